"""Asking a fitted strength field for values, averages and priors."""

from typing import Any

import numpy as np
import xarray as xr

from geobayes._utils import units
from geobayes._utils.errors import ConvergenceError, InputError
from geobayes.api.results import Fit
from geobayes.cases.strength import design
from geobayes.cases.strength.field import Grounds
from geobayes.cases.strength.readings import Site
from geobayes.cases.strength.spec import StrengthField, Volume
from geobayes.inference.settings import check_seed
from geobayes.priors.families import LogNormal

MOST_PLACES = 4000  # in plan, for a simulation
_UNITS = {"su": "kPa", "qc": "MPa"}


class FittedField:
    """The field of a `StrengthField`'s fit, with the parameters' uncertainty included.

    `x`, `y` and `depth` (m) are numbers or lists, which make a grid; or DataArrays, which broadcast by their
    dimensions, so that three on one dimension are scattered points. `quantity` is "su", the true strength, or "qc".
    """

    def __init__(self, fit: Fit) -> None:
        if not isinstance(case := getattr(fit, "case", None), StrengthField):
            raise InputError("expected the fit of a strength field")
        if fit._record["diagnostics"]["failures"]:
            raise ConvergenceError(
                "this fit did not converge, so its field cannot be trusted; update it with more effort"
            )
        self._grounds = Grounds(Site(case, fit._given()), fit.trace["posterior"].to_dataset())

    def krige(self, x: Any, y: Any, depth: Any, *, quantity: str = "su", draws: int = 64) -> xr.Dataset:
        """`mean`, `sd`, `q05`, `q50` and `q95` at each point, over that many `draws` of the parameters."""
        like, points = self._points(x, y, depth, quantity, draws)
        mean, sd = (like.copy(data=each.reshape(like.shape)) for each in self._grounds.at(points, quantity, draws))
        found = {"mean": np.exp(mean + sd**2 / 2), "sd": np.exp(mean + sd**2 / 2) * np.sqrt(np.expm1(sd**2))}
        found |= {
            key: np.exp(mean + score * sd) for key, score in (("q05", -1.6448536), ("q50", 0), ("q95", 1.6448536))
        }
        return xr.Dataset(found, attrs={"quantity": quantity, "unit": _UNITS[quantity]})

    def simulate(
        self, x: Any, y: Any, depth: Any, *, quantity: str = "su", draws: int = 1, seed: int = 0
    ) -> xr.DataArray:
        """Conditional realisations, each with its own draw of the parameters."""
        check_seed(seed)
        (like, points), rng = self._points(x, y, depth, quantity, draws), np.random.default_rng(seed)
        if (places := len(np.unique(points[:, :2], axis=0))) > MOST_PLACES:
            raise InputError(
                f"a simulation takes at most {MOST_PLACES:,} places in plan, not {places:,}; krige has no such limit"
            )
        grounds = map(self._grounds.one, rng.integers(self._grounds.count, size=draws))
        values = np.exp([ground.simulate(points, quantity, rng) for ground in grounds]).reshape(draws, *like.shape)
        return like.expand_dims(draw=draws).copy(data=values).rename(quantity).assign_attrs(unit=_UNITS[quantity])

    def average(self, volume: Any = None) -> dict[str, float]:
        """su (kPa) averaged over a `Volume`: `mean`, `sd` and quantiles, of which `q05` is the characteristic value."""
        return design.average(self._grounds, design.inside(self._grounds.site, _volume(volume)), np.ones(design.POINTS))

    def su_ratio(self, volume: Any = None, *, unit_weight: Any, water_table: Any, as_field: bool = False) -> LogNormal:
        """A prior for su over the vertical effective stress: for an excavation, or `as_field` for basal heave.

        `unit_weight` (kN/m3) is the total one of all the ground above, and `water_table` a depth (m).
        """
        weight, water = units.number(unit_weight, "kN/m3"), units.number(water_table, "m")
        if not 9.81 < weight < 30:
            raise InputError("must be a total unit weight, from 9.81 to 30 kN/m3", keys=("unit_weight",))
        return design.ratio_prior(self._grounds, _volume(volume), weight, water, as_field)

    def next_sounding(self, volume: Any = None) -> xr.DataArray:
        """On a grid over a `Volume`: the share of the variance of its average that a sounding there would cut."""
        return design.next_sounding(self._grounds, _volume(volume))

    def _points(self, x: Any, y: Any, depth: Any, quantity: str, draws: int) -> tuple[xr.DataArray, np.ndarray]:
        if quantity not in _UNITS or draws < 1:
            raise InputError('quantity must be "su" or "qc", and draws at least 1')
        axes = {}
        for name, given in (("x", x), ("y", y), ("depth", depth)):
            if not isinstance(given, xr.DataArray) and np.ndim(given) > 1:
                raise InputError("must be a number, a list or a DataArray", keys=(name,))
            axes[name] = (
                given
                if isinstance(given, xr.DataArray)
                else xr.DataArray(np.array(given, float), dims=[name][: np.ndim(given)])
            )
        spread = xr.broadcast(*axes.values())
        points = np.stack([each.values.ravel() for each in spread], axis=1).astype(float)
        if not len(points) or not np.isfinite(points).all():
            raise InputError("x, y and depth must be finite numbers")
        return spread[0].assign_coords({name: each.variable for name, each in axes.items()}), points


def _volume(given: Any) -> Volume:
    return given if isinstance(given, Volume) else Volume(**given or {})
