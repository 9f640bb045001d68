"""Convergence diagnostics, by ArviZ, and the verdict on them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

MAX_R_HAT = 1.01
MIN_ESS = 400

type Row = dict[str, Any]


def elements(dataset: xr.Dataset, names: Sequence[str] | None = None) -> Iterator[tuple[str, np.ndarray]]:
    """Each scalar in the named variables, as ("theta[a]", its values over any chains and draws)."""
    for name in dataset.data_vars if names is None else names:
        variable = dataset.variables[name]
        dims = [dim for dim in variable.dims if dim not in ("chain", "draw")]
        labels = [dataset.variables[dim].values if dim in dataset else range(dataset.sizes[dim]) for dim in dims]
        for index in np.ndindex(*(dataset.sizes[dim] for dim in dims)):
            where = ", ".join(str(along[i]) for along, i in zip(labels, index, strict=True))
            yield f"{name}[{where}]" if dims else str(name), variable.values[(..., *index)]


def describe(draws: np.ndarray) -> Row:
    """Mean, sd and the 5%, 50% and 95% quantiles."""
    q05, q50, q95 = np.quantile(draws, [0.05, 0.5, 0.95]).tolist()
    return {"mean": float(draws.mean()), "sd": float(draws.std(ddof=1)), "q05": q05, "q50": q50, "q95": q95}


def diagnose(draws: np.ndarray) -> Row:
    """Rank-normalised R-hat and bulk and tail ESS of one scalar's (chain, draw) values. None where undefined."""
    from arviz_stats.base import array_stats

    if not np.isfinite(draws).all() or not np.ptp(draws):
        return {"r_hat": None, "ess": None, "ess_tail": None}
    with np.errstate(all="ignore"):
        found = {
            "r_hat": array_stats.rhat(draws),
            "ess": array_stats.ess(draws, method="bulk"),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        }
    return {key: float(value) if np.isfinite(value) else None for key, value in found.items()}


def failures(parameters: Mapping[str, Row], divergences: int) -> list[str]:
    """What is wrong with a run, in words. Empty if it converged."""
    found = [f"{divergences} divergent transitions"] if divergences else []
    if parameters:
        r_hat, name = max((row["r_hat"], name) for name, row in parameters.items())
        if r_hat > MAX_R_HAT:
            found.append(f"R-hat of {name} is {r_hat:.3f}, above {MAX_R_HAT}")
        ess, name = min((min(row["ess"] or 0, row["ess_tail"] or 0), name) for name, row in parameters.items())
        if ess < MIN_ESS:
            found.append(f"the effective sample size of {name} is {ess:.0f}, below {MIN_ESS}")
    return found
