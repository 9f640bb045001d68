"""Does the model fit the readings? Predictive checks and leave-one-out cross-validation, from a trace's groups."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from geobayes.inference.diagnostics import Row, describe, elements

SURPRISE = 0.02  # a predictive check warns below this probability
MAX_PARETO_K = 0.7
# Attributes of a trace's groups: what each log likelihood is conditional on, and the indices of readings not to check
GIVEN, EARLIER = "given", "the earlier readings"
SET_ASIDE = "set_aside"
_SCORES = ndtri(np.array([0.005, 0.05, 0.5, 0.95, 0.995]))


def check(groups: Mapping[str, xr.Dataset], relative_ess: float) -> tuple[Row, list[str]]:
    """The checks that the groups allow, and a plain warning for each that fails."""
    if "observed_data" not in groups:
        return {}, []
    observed = dict(elements(groups["observed_data"]))
    results = {
        group: _predictive(dict(elements(groups[group])), _to_check(observed, groups[group]))
        for group in ("prior_predictive", "posterior_predictive")
        if group in groups
    }
    results["loo"] = _loo(dict(elements(groups["log_likelihood"])), relative_ess)
    is_sequential = groups["log_likelihood"].attrs.get(GIVEN) == EARLIER
    results["loo"]["method"] = "one_step_ahead" if is_sequential else "leave_one_out"

    found = []
    for group, opening, source, advice in (
        ("prior_predictive", "The readings contradict the prior", "the prior", "the priors and the readings' units"),
        ("posterior_predictive", "The model does not fit a reading", "the fitted model", "that reading and the model"),
    ):
        if group in results and results[group]["p_value"] < SURPRISE:
            worst = results[group]["most_extreme"]
            found.append(
                f"{opening}: {worst['name']} is {worst['observed']:.4g}, where {source} expects "
                f"{worst['q05']:.3g} to {worst['q95']:.3g} (90% band). Check {advice} before relying on the forecast."
            )
    return results, found


def _to_check(observed: dict[str, np.ndarray], simulated: xr.Dataset) -> dict[str, np.ndarray]:
    set_aside = set(map(int, simulated.attrs.get(SET_ASIDE, "").split()))
    return {label: value for index, (label, value) in enumerate(observed.items()) if index not in set_aside} or observed


def plain(label: str) -> str:
    """A case labels its readings in words, so "reading[settlement at 8.6 m]" needs no variable's name."""
    return label.removeprefix("reading[")[:-1] if label.startswith("reading[") and " " in label else label


def _predictive(simulated: Mapping[str, np.ndarray], observed: Mapping[str, np.ndarray]) -> Row:
    """How often a simulated record has a reading as far out as the real record's farthest.

    Comparing whole records allows for the number of readings and for their correlation.
    """
    draws = np.stack([simulated[label].ravel() for label in observed], axis=1).astype(float)
    real = np.array(list(observed.values()), dtype=float)
    knots = np.quantile(draws, ndtr(_SCORES), axis=0)
    # Counts can have no spread between two quantiles; their sd then gives the scale.
    gaps = np.maximum(np.diff(knots, axis=0), 0.05 * draws.std(axis=0) + 1e-12)
    q05, q95 = knots[1], knots[3]

    def distance(values: np.ndarray) -> np.ndarray:
        """Roughly the normal score's size: straight between the quantiles, and straight on beyond them."""
        above = values > knots[2]
        inner, outer = np.where(above, gaps[2], gaps[1]), np.where(above, gaps[3], gaps[0])
        away = abs(values - knots[2])
        return np.minimum(away / inner, 1) * _SCORES[3] + np.maximum(away - inner, 0) / outer * (
            _SCORES[4] - _SCORES[3]
        )

    worst = int(distance(real).argmax())
    return {
        "p_value": float(np.mean(distance(draws).max(axis=1) >= distance(real).max())),
        "readings": len(real),
        "inside_band": int(np.sum((q05 <= real) & (real <= q95))),
        "most_extreme": {"name": plain(list(observed)[worst]), "observed": float(real[worst])}
        | describe(draws[:, worst]),
    }


def _loo(log_likelihood: Mapping[str, np.ndarray], relative_ess: float) -> Row:
    """ArviZ's Pareto-smoothed leave-one-out estimate, over all observed variables together.

    For a time series the terms are each reading's density given the earlier ones, so their sum scores forecasts one
    step ahead, and is no leave-one-out estimate.
    """
    from arviz_stats.base import array_stats

    rows = []
    for draws in log_likelihood.values():
        if np.ptp(draws) < 1e-9:  # nothing uncertain bears on this reading
            rows.append((draws.mean(), 0.0, 0.0))
            continue
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # what ArviZ warns of is reported as `reliable`
            try:
                rows.append(array_stats.loo(draws, r_eff=relative_ess))
            except ValueError:  # too few distinct draws to fit a tail to
                rows.append((math.nan, math.nan, math.nan))
    elpd, pareto_k, effective = np.array(rows, dtype=float).T
    found = {
        "elpd": elpd.sum(),
        "se": math.sqrt(len(elpd) * elpd.var()),
        "p_loo": effective.sum(),
        "max_pareto_k": pareto_k.max(),
    }
    finite = {key: float(value) if np.isfinite(value) else None for key, value in found.items()}
    return finite | {"reliable": bool(pareto_k.max() <= MAX_PARETO_K)}
