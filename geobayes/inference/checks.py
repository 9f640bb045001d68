"""Does the model fit the readings? Predictive checks and leave-one-out cross-validation, from a trace's groups."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from geobayes.inference.diagnostics import describe, elements, finite_or_none
from geobayes.records.diagnostics import CrossValidation, Diagnostics, ExtremeReading, PredictiveCheck
from geobayes.records.notices import Code, Notice

MIN_P_VALUE = 0.02  # a predictive check warns below this
MAX_PARETO_K = 0.7  # Vehtari, Gelman & Gabry (2017)

# Attributes of a trace's groups
GIVEN = "given"  # what each log likelihood is conditional on,
EARLIER = "the earlier readings"  # if not on all the other readings
SET_ASIDE = "set_aside"  # the indices of readings not to check

_KNOT_SCORES = ndtri(np.array([0.005, 0.05, 0.5, 0.95, 0.995]))
_MIN_KNOT_GAP = 0.05  # sd; counts can have no spread between two quantiles
_CONSTANT = 1e-9  # a log likelihood that varies less than this depends on nothing uncertain


def with_predictive_checks(diagnostics: Diagnostics, groups: Mapping[str, xr.Dataset]) -> Diagnostics:
    """The diagnostics with those that the trace's groups allow."""
    if "observed_data" not in groups:
        return diagnostics
    observed = dict(elements(groups["observed_data"]))

    def predictive(name: str) -> PredictiveCheck | None:
        return _predictive_check(groups[name], observed) if name in groups else None

    return replace(
        diagnostics,
        prior_predictive=predictive("prior_predictive"),
        posterior_predictive=predictive("posterior_predictive"),
    )


def with_cross_validation(
    diagnostics: Diagnostics, groups: Mapping[str, xr.Dataset], relative_ess: float
) -> Diagnostics:
    if "observed_data" not in groups:
        return diagnostics
    return replace(diagnostics, loo=_cross_validation(groups["log_likelihood"], relative_ess))


def failed_checks(diagnostics: Diagnostics) -> list[Notice]:
    notices = []
    prior = diagnostics.prior_predictive
    if prior and prior.p_value < MIN_P_VALUE:
        text = _explain(prior, "The readings contradict the prior", "the prior", "the priors and the readings' units")
        notices.append(Notice(Code.PRIOR_CONFLICT, text))
    fitted = diagnostics.posterior_predictive
    if fitted and fitted.p_value < MIN_P_VALUE:
        text = _explain(fitted, "The model does not fit a reading", "the fitted model", "that reading and the model")
        notices.append(Notice(Code.MISFIT, text))
    return notices


def _explain(check: PredictiveCheck, opening: str, source: str, suspects: str) -> str:
    worst = check.most_extreme
    return (
        f"{opening}: {worst.name} is {worst.observed:.4g}, where {source} expects {worst.band.q05:.3g} to "
        f"{worst.band.q95:.3g} (90% band). Check {suspects} before relying on the forecast."
    )


def reading_name(label: str) -> str:
    """A case labels its readings in words, so "reading[settlement at 8.6 m]" needs no variable's name."""
    if label.startswith("reading[") and " " in label:
        return label.removeprefix("reading[").removesuffix("]")
    return label


def _predictive_check(group: xr.Dataset, observed: dict[str, np.ndarray]) -> PredictiveCheck:
    """Comparing whole records allows for the number of readings and for their correlation."""
    set_aside = set(map(int, group.attrs.get(SET_ASIDE, "").split()))
    labels = [label for index, label in enumerate(observed) if index not in set_aside] or list(observed)
    simulated = dict(elements(group))
    draws = np.stack([simulated[label].ravel() for label in labels], axis=1).astype(float)
    real = np.array([observed[label] for label in labels], dtype=float)

    knots = np.quantile(draws, ndtr(_KNOT_SCORES), axis=0)
    gaps = np.maximum(np.diff(knots, axis=0), _MIN_KNOT_GAP * draws.std(axis=0) + 1e-12)
    _, q05, median, q95, _ = knots
    far_below, just_below, just_above, far_above = gaps
    band_score, tail_score = _KNOT_SCORES[-2:]

    def distance(values: np.ndarray) -> np.ndarray:
        """Roughly the normal score's size: straight between the quantiles, and straight on beyond them."""
        is_above = values > median
        inner_gap = np.where(is_above, just_above, just_below)
        outer_gap = np.where(is_above, far_above, far_below)
        away = abs(values - median)
        within_band = np.minimum(away / inner_gap, 1) * band_score
        return within_band + np.maximum(away - inner_gap, 0) / outer_gap * (tail_score - band_score)

    worst = int(distance(real).argmax())
    return PredictiveCheck(
        p_value=float(np.mean(distance(draws).max(axis=1) >= distance(real).max())),
        readings=len(real),
        inside_band=int(np.sum((q05 <= real) & (real <= q95))),
        most_extreme=ExtremeReading(reading_name(labels[worst]), float(real[worst]), describe(draws[:, worst])),
    )


def _cross_validation(log_likelihood: xr.Dataset, relative_ess: float) -> CrossValidation:
    """ArviZ's Pareto-smoothed leave-one-out estimate, over all observed variables together.

    For a time series the terms are each reading's density given the earlier ones, so their sum scores forecasts one
    step ahead, and is no leave-one-out estimate.
    """
    terms = [_left_out(draws, relative_ess) for _, draws in elements(log_likelihood)]
    elpd, pareto_k, effective_parameters = np.array(terms, dtype=float).T
    is_sequential = log_likelihood.attrs.get(GIVEN) == EARLIER
    return CrossValidation(
        elpd=finite_or_none(elpd.sum()),
        se=finite_or_none(math.sqrt(len(elpd) * elpd.var())),
        p_loo=finite_or_none(effective_parameters.sum()),
        max_pareto_k=finite_or_none(pareto_k.max()),
        reliable=bool(pareto_k.max() <= MAX_PARETO_K),
        method="one_step_ahead" if is_sequential else "leave_one_out",
    )


def _left_out(draws: np.ndarray, relative_ess: float) -> tuple[float, ...]:
    """One reading's elpd, Pareto k and effective number of parameters, from draws of its log likelihood."""
    from arviz_stats.base import array_stats

    if np.ptp(draws) < _CONSTANT:
        return draws.mean(), 0.0, 0.0
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # what ArviZ warns of is reported as `reliable`
        try:
            return tuple(array_stats.loo(draws, r_eff=relative_ess))
        except ValueError:  # too few distinct draws to fit a tail to
            return math.nan, math.nan, math.nan
