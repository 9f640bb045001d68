"""Convergence diagnostics, by ArviZ, and the verdict on them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from geobayes.records.diagnostics import Mixing
from geobayes.records.forecasts import BAND_QUANTILES, Band

# Vehtari et al. (2021), for four chains
MAX_R_HAT = 1.01
MIN_ESS = 400


def elements(dataset: xr.Dataset, names: Sequence[str] | None = None) -> Iterator[tuple[str, np.ndarray]]:
    """Each scalar in the named variables, as ("theta[a]", its values over any chains and draws)."""
    for name in dataset.data_vars if names is None else names:
        variable = dataset.variables[name]
        dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
        labels = [dataset.variables[dim].values if dim in dataset else range(dataset.sizes[dim]) for dim in dims]
        for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
            subscript = ", ".join(str(along[i]) for along, i in zip(labels, index, strict=True))
            label = f"{name}[{subscript}]" if dims else str(name)
            yield label, variable.values[(..., *index)]


def describe(draws: np.ndarray) -> Band:
    q05, q50, q95 = np.quantile(draws, BAND_QUANTILES).tolist()
    return Band(float(draws.mean()), float(draws.std(ddof=1)), q05, q50, q95)


def diagnose(draws: np.ndarray) -> Mixing:
    """How well the chains mix in one scalar's (chain, draw) values."""
    from arviz_stats.base import array_stats

    if not np.isfinite(draws).all() or not np.ptp(draws):
        return Mixing(None, None, None)
    with np.errstate(all="ignore"):
        r_hat = array_stats.rhat(draws)
        ess = array_stats.ess(draws, method="bulk")
        ess_tail = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    return Mixing(finite_or_none(r_hat), finite_or_none(ess), finite_or_none(ess_tail))


def finite_or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def failures(mixing: Mapping[str, Mixing], divergences: int) -> list[str]:
    """What is wrong with a run, in words. Empty if it converged. A scalar that does not vary is not judged."""
    found = [f"{divergences} divergent transitions"] if divergences else []
    varying = {name: each for name, each in mixing.items() if each.r_hat is not None}
    if not varying:
        return found
    r_hat, name = max((each.r_hat or 0.0, name) for name, each in varying.items())
    if r_hat > MAX_R_HAT:
        found.append(f"R-hat of {name} is {r_hat:.3f}, above {MAX_R_HAT}")
    ess, name = min((min(each.ess or 0, each.ess_tail or 0), name) for name, each in varying.items())
    if ess < MIN_ESS:
        found.append(f"the effective sample size of {name} is {ess:.0f}, below {MIN_ESS}")
    return found
