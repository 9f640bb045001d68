"""Asking a fitted strength field for values, averages and priors."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from geobayes._utils import units
from geobayes._utils.arrays import ceil_div
from geobayes._utils.atomic import write_files
from geobayes._utils.blas import single_threaded_blas
from geobayes._utils.errors import ConvergenceError, InputError
from geobayes.api import field_files
from geobayes.api.results import Fit, reporter_for, result_of
from geobayes.cases.strength import column, design, kriged
from geobayes.cases.strength.choice import analysis_for
from geobayes.cases.strength.layered.field import LayeredPosterior
from geobayes.cases.strength.spec import NEEDS_LAYERS, StrengthField, Volume
from geobayes.inference.settings import check_seed
from geobayes.mechanics.water import WATER_UNIT_WEIGHT
from geobayes.priors.families import LogNormal
from geobayes.records.notices import Code, Notice, announce
from geobayes.reporting.display import as_html

MAX_PLACES = 4000  # in plan, for a simulation; with layers, so many points in all
MAX_UNIT_WEIGHT = 30  # kN/m3
_UNITS = {"su": "kPa", "qc": "MPa"}
_OF_LAYERS = ("layer", "chance_of_layer", "chance_of_sand")
# Of an exported grid, unless it is given
_GRID_COLUMNS = 30
_GRID_LEVELS = 60
_GRID_DRAWS = 16


class FittedField:
    """The field of a `StrengthField`'s fit, with the parameters' uncertainty included.

    In its methods, `x`, `y` and `depth` (m) are numbers or lists, which make a grid; or DataArrays, which broadcast
    by their dimensions, so that three on one dimension are scattered points. With layers, `elevation` may stand for
    `depth`. `quantity` is "su", the true strength, or "qc". Sand has no su: it is NaN there, with a warning.

    Parameters
    ----------
    fit
        The fit of a `StrengthField`, which must have converged.

    Examples
    --------
    >>> field = gb.FittedField(gb.update(gb.load("layered-site/model.toml")))
    >>> characteristic_su = field.average(gb.Volume(depth=(1, 4)))["q05"]
    """

    def __init__(self, fit: Fit) -> None:
        if not isinstance(fit, Fit) or not isinstance(fit.case, StrengthField):
            raise InputError("expected the fit of a strength field")
        result = result_of(fit)
        if result.diagnostics.failures:
            cause = "this fit did not converge, so its field cannot be trusted; update it with more effort"
            raise ConvergenceError(cause)
        self._fit = fit
        self._posterior = analysis_for(fit.case).field(result.readings, result.posterior)

    def krige(
        self, x: Any, y: Any, depth: Any = None, *, quantity: str = "su", draws: int = 64, elevation: Any = None
    ) -> xr.Dataset:
        """`mean`, `sd`, `q05`, `q50` and `q95` at each point, over that many `draws` of the parameters.

        With layers, it also has the likeliest `layer`, counted from 1, the `chance_of_layer` and the `chance_of_sand`.
        """
        found = self._kriged(x, y, depth, elevation, quantity, draws)
        announce(_sand_notices(found["mean"].values))
        return found

    def simulate(
        self,
        x: Any,
        y: Any,
        depth: Any = None,
        *,
        quantity: str = "su",
        draws: int = 1,
        seed: int = 0,
        elevation: Any = None,
    ) -> xr.DataArray:
        """Conditional realisations, each with its own draw of the parameters, and of the layers."""
        check_seed(seed)
        _check(quantity, draws)
        grid, points = self._points(x, y, depth, elevation)
        if isinstance(self._posterior, LayeredPosterior):
            count, what = len(points), "points"
        else:
            count, what = len(np.unique(points[:, :2], axis=0)), "places in plan"
        if count > MAX_PLACES:
            raise InputError(
                f"a simulation takes at most {MAX_PLACES:,} {what}, not {count:,}; krige has no such limit"
            )
        rng = np.random.default_rng(seed)
        indices = rng.integers(self._posterior.count, size=draws)
        values = np.exp([self._posterior.simulate(points, quantity, index, rng) for index in indices])
        announce(_sand_notices(values))
        realisations = grid.expand_dims(draw=draws).copy(data=values.reshape(draws, *grid.shape))
        return realisations.rename(quantity).assign_attrs(unit=_UNITS[quantity])

    def average(self, volume: Any = None) -> dict[str, float]:
        """su (kPa) averaged over a `Volume`: `mean`, `sd` and quantiles, of which `q05` is the characteristic value."""
        band = design.average(self._posterior, _volume(volume))
        announce(self._posterior.volume_notices(_volume(volume)))
        return band.as_row()

    def su_ratio(self, volume: Any = None, *, unit_weight: Any, water_table: Any, as_field: bool = False) -> LogNormal:
        """A prior for su over the vertical effective stress: for an excavation, or `as_field` for basal heave.

        `unit_weight` (kN/m3) is the total one of all the ground above, and `water_table` a depth (m).
        """
        weight = units.number(unit_weight, "kN/m3")
        water = units.number(water_table, "m")
        if not WATER_UNIT_WEIGHT < weight < MAX_UNIT_WEIGHT:
            cause = f"must be a total unit weight, from {WATER_UNIT_WEIGHT} to {MAX_UNIT_WEIGHT} kN/m3"
            raise InputError(cause, keys=("unit_weight",))
        prior = design.ratio_prior(self._posterior, _volume(volume), weight, water, as_field)
        announce(self._posterior.volume_notices(_volume(volume)))
        return prior

    def layers(self, x: Any, y: Any) -> list[dict[str, Any]]:
        """The layers under one place, from the ground surface down, as keys for an embankment's `Layer`.

        Each has a `name` and a prior for its `thickness` (m). A clay also has a prior for its average `su` (kPa).
        """
        found, notices = column.layer_priors(self._posterior, units.number(x, "m"), units.number(y, "m"))
        announce(notices)
        return found

    def next_sounding(self, volume: Any = None) -> xr.DataArray:
        """On a grid over a `Volume`: the share of the variance of its average that a sounding there would cut."""
        return design.next_sounding(self._posterior, _volume(volume))

    def export(self, path: str | os.PathLike[str], x: Any = None, y: Any = None, depth: Any = None) -> xr.Dataset:
        """Write kriged su and qc as NetCDF (.nc) or VTK (.vtk), and return them.

        `x`, `y` and `depth` are lists (m). Left out, they span the soundings.
        """
        field_files.check_suffix(Path(path))
        soundings = self._posterior.soundings
        spans = self._posterior.box(Volume())
        usual = [np.unique(np.linspace(low, high, _GRID_COLUMNS)) for low, high in spans[:2]]
        usual.append(soundings.depths[:: ceil_div(len(soundings.depths), _GRID_LEVELS)])
        axes = [own if given is None else np.unique(given) for given, own in zip((x, y, depth), usual, strict=True)]

        grid = xr.Dataset()
        for quantity, unit in _UNITS.items():
            for name, array in self._kriged(axes[0], axes[1], axes[2], None, quantity, _GRID_DRAWS).items():
                if name in _OF_LAYERS:
                    grid[name] = array
                else:
                    grid[f"{quantity}_{name}"] = array.assign_attrs(units=unit)
        if isinstance(self._posterior, LayeredPosterior):
            grid["layer"].attrs["names"] = "; ".join(self._posterior.ground.layering.names)
            surface = self._posterior.ground.grid.surface
            if surface:
                shape, points = self._points(axes[0], axes[1], axes[2], None)
                grid["elevation"] = shape.copy(data=(surface(points) - points[:, 2]).reshape(shape.shape))
        for name in {"x", "y", "depth", "elevation"} & set(grid.variables):
            grid[name].attrs["units"] = "m"
        write_files({Path(path): field_files.encoded(grid, Path(path))})
        return grid

    def plot(self, name: str = "sections") -> Figure:
        """The strength along the sections; or by `name`, another figure of the fit, such as "plan" or "profiles"."""
        return self._fit.plot(name)

    def _repr_html_(self) -> str:
        return as_html(reporter_for(self._fit).display())

    def _kriged(self, x: Any, y: Any, depth: Any, elevation: Any, quantity: str, draws: int) -> xr.Dataset:
        _check(quantity, draws)
        grid, points = self._points(x, y, depth, elevation)
        with single_threaded_blas():
            statistics = kriged.statistics(self._posterior, points, quantity, draws)
        arrays = {name: grid.copy(data=each.reshape(grid.shape)) for name, each in statistics.items()}
        return xr.Dataset(arrays, attrs={"quantity": quantity, "unit": _UNITS[quantity]})

    def _points(self, x: Any, y: Any, depth: Any, elevation: Any) -> tuple[xr.DataArray, np.ndarray]:
        """An array with the results' shape and coordinates; and its points, as rows of x, y and depth."""
        if (depth is None) == (elevation is None):
            raise InputError("give either depth or elevation")
        if elevation is None:
            return _grid(x=x, y=y, depth=depth)
        if not isinstance(self._posterior, LayeredPosterior):
            raise InputError(NEEDS_LAYERS, keys=("elevation",))
        grid, points = _grid(x=x, y=y, elevation=elevation)
        points[:, 2] = self._posterior.depths_at(points, points[:, 2])
        return grid, points


def _check(quantity: str, draws: int) -> None:
    if quantity not in _UNITS or draws < 1:
        raise InputError('quantity must be "su" or "qc", and draws at least 1')


def _sand_notices(values: np.ndarray) -> list[Notice]:
    count = int(np.isnan(values).sum())
    text = f"{count:,} of the {values.size:,} values are in sand, which has no su, and are NaN."
    return [Notice(Code.OUTSIDE_MODEL, text)] if count else []


def _grid(**given: Any) -> tuple[xr.DataArray, np.ndarray]:
    axes = {name: _axis(name, each) for name, each in given.items()}
    broadcast = xr.broadcast(*axes.values())
    points = np.stack([each.values.ravel() for each in broadcast], axis=1).astype(float)
    if not len(points) or not np.isfinite(points).all():
        raise InputError("{}, {} and {} must be finite numbers".format(*axes))
    return broadcast[0].assign_coords({name: each.variable for name, each in axes.items()}), points


def _axis(name: str, given: Any) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        return given
    if np.ndim(given) > 1:
        raise InputError("must be a number, a list or a DataArray", keys=(name,))
    return xr.DataArray(np.array(given, float), dims=[name] if np.ndim(given) else [])


def _volume(given: Any) -> Volume:
    return given if isinstance(given, Volume) else Volume(**given or {})
