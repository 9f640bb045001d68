"""Asking a fitted strength field for values, averages and priors."""

from typing import Any

import numpy as np
import xarray as xr

from geobayes._utils import units
from geobayes._utils.errors import ConvergenceError, InputError
from geobayes.api.results import Fit, result_of
from geobayes.cases.strength import design
from geobayes.cases.strength.field import FieldPosterior
from geobayes.cases.strength.soundings import Soundings
from geobayes.cases.strength.spec import StrengthField, Volume
from geobayes.inference.settings import check_seed
from geobayes.mechanics.water import WATER_UNIT_WEIGHT
from geobayes.priors.families import LogNormal

MAX_PLACES = 4000  # in plan, for a simulation
MAX_UNIT_WEIGHT = 30  # kN/m3
_QUANTILE_SCORES = {"q05": -1.6448536, "q50": 0, "q95": 1.6448536}
_UNITS = {"su": "kPa", "qc": "MPa"}


class FittedField:
    """The field of a `StrengthField`'s fit, with the parameters' uncertainty included.

    `x`, `y` and `depth` (m) are numbers or lists, which make a grid; or DataArrays, which broadcast by their
    dimensions, so that three on one dimension are scattered points. `quantity` is "su", the true strength, or "qc".
    """

    def __init__(self, fit: Fit) -> None:
        if not isinstance(fit, Fit) or not isinstance(fit.case, StrengthField):
            raise InputError("expected the fit of a strength field")
        result = result_of(fit)
        if result.diagnostics.failures:
            cause = "this fit did not converge, so its field cannot be trusted; update it with more effort"
            raise ConvergenceError(cause)
        self._posterior = FieldPosterior(Soundings(fit.case, result.readings), result.posterior)

    def krige(self, x: Any, y: Any, depth: Any, *, quantity: str = "su", draws: int = 64) -> xr.Dataset:
        """`mean`, `sd`, `q05`, `q50` and `q95` at each point, over that many `draws` of the parameters."""
        _check(quantity, draws)
        grid, points = _grid(x, y, depth)
        log_mean, log_sd = (
            grid.copy(data=each.reshape(grid.shape)) for each in self._posterior.at(points, quantity, draws)
        )
        mean = np.exp(log_mean + log_sd**2 / 2)
        statistics = {"mean": mean, "sd": mean * np.sqrt(np.expm1(log_sd**2))}
        statistics |= {key: np.exp(log_mean + score * log_sd) for key, score in _QUANTILE_SCORES.items()}
        return xr.Dataset(statistics, attrs={"quantity": quantity, "unit": _UNITS[quantity]})

    def simulate(
        self, x: Any, y: Any, depth: Any, *, quantity: str = "su", draws: int = 1, seed: int = 0
    ) -> xr.DataArray:
        """Conditional realisations, each with its own draw of the parameters."""
        check_seed(seed)
        _check(quantity, draws)
        grid, points = _grid(x, y, depth)
        places = len(np.unique(points[:, :2], axis=0))
        if places > MAX_PLACES:
            cause = f"a simulation takes at most {MAX_PLACES:,} places in plan, not {places:,}; krige has no such limit"
            raise InputError(cause)
        rng = np.random.default_rng(seed)
        fields = map(self._posterior.draw, rng.integers(self._posterior.count, size=draws))
        values = np.exp([field.simulate(points, quantity, rng) for field in fields]).reshape(draws, *grid.shape)
        return grid.expand_dims(draw=draws).copy(data=values).rename(quantity).assign_attrs(unit=_UNITS[quantity])

    def average(self, volume: Any = None) -> dict[str, float]:
        """su (kPa) averaged over a `Volume`: `mean`, `sd` and quantiles, of which `q05` is the characteristic value."""
        return design.average(self._posterior, _volume(volume)).as_row()

    def su_ratio(self, volume: Any = None, *, unit_weight: Any, water_table: Any, as_field: bool = False) -> LogNormal:
        """A prior for su over the vertical effective stress: for an excavation, or `as_field` for basal heave.

        `unit_weight` (kN/m3) is the total one of all the ground above, and `water_table` a depth (m).
        """
        weight = units.number(unit_weight, "kN/m3")
        water = units.number(water_table, "m")
        if not WATER_UNIT_WEIGHT < weight < MAX_UNIT_WEIGHT:
            cause = f"must be a total unit weight, from {WATER_UNIT_WEIGHT} to {MAX_UNIT_WEIGHT} kN/m3"
            raise InputError(cause, keys=("unit_weight",))
        return design.ratio_prior(self._posterior, _volume(volume), weight, water, as_field)

    def next_sounding(self, volume: Any = None) -> xr.DataArray:
        """On a grid over a `Volume`: the share of the variance of its average that a sounding there would cut."""
        return design.next_sounding(self._posterior, _volume(volume))


def _check(quantity: str, draws: int) -> None:
    if quantity not in _UNITS or draws < 1:
        raise InputError('quantity must be "su" or "qc", and draws at least 1')


def _grid(x: Any, y: Any, depth: Any) -> tuple[xr.DataArray, np.ndarray]:
    """An array with the results' shape and coordinates; and its points, as rows."""
    axes = {"x": _axis("x", x), "y": _axis("y", y), "depth": _axis("depth", depth)}
    broadcast = xr.broadcast(*axes.values())
    points = np.stack([each.values.ravel() for each in broadcast], axis=1).astype(float)
    if not len(points) or not np.isfinite(points).all():
        raise InputError("x, y and depth must be finite numbers")
    return broadcast[0].assign_coords({name: each.variable for name, each in axes.items()}), points


def _axis(name: str, given: Any) -> xr.DataArray:
    if isinstance(given, xr.DataArray):
        return given
    if np.ndim(given) > 1:
        raise InputError("must be a number, a list or a DataArray", keys=(name,))
    return xr.DataArray(np.array(given, float), dims=[name] if np.ndim(given) else [])


def _volume(given: Any) -> Volume:
    return given if isinstance(given, Volume) else Volume(**given or {})
