"""NUTS beside Metropolis-Hastings, on one posterior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from geobayes._utils.errors import InputError
from geobayes.api.comparison_report import Agreement, Efficiency, agreement_table, efficiency_table, posteriors
from geobayes.api.results import Fit, reporter_for, result_of
from geobayes.api.subjects import case_and_readings
from geobayes.cases.base import Case
from geobayes.cases.remembering import one_question
from geobayes.cases.updating import fit_once
from geobayes.inference.diagnostics import elements
from geobayes.inference.settings import NUTS, Metropolis
from geobayes.records.base import as_plain
from geobayes.records.fits import SUMMARY_FORMAT
from geobayes.records.notices import Notice, announce, texts_of
from geobayes.records.readings import Readings
from geobayes.reporting.blocks import Display, Table
from geobayes.reporting.display import as_html
from geobayes.reporting.drawing import draw

FALSE_ALARM = 0.001  # how often two correct samplers are said to disagree
_TESTS_PER_PARAMETER = 4  # both sides of its mean and of its sd


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two fits of one posterior, and whether they agree within Monte Carlo error.

    Attributes
    ----------
    nuts, metropolis
        Each sampler's `Fit`.

    Examples
    --------
    >>> comparison = gb.compare(gb.load("tnec/model.toml"))
    >>> figure = comparison.plot()
    """

    nuts: Fit
    metropolis: Fit

    @property
    def samplers(self) -> pd.DataFrame:
        """For each sampler: convergence, acceptance rate, least bulk ESS, seconds to tune and sample, and ESS/s."""
        return pd.DataFrame.from_dict(as_plain(efficiencies(self)), orient="index")

    @property
    def parameters(self) -> pd.DataFrame:
        """Both means and sds, and their differences in Monte Carlo standard errors (`mean_gap`, `sd_gap`)."""
        return pd.DataFrame.from_dict(as_plain(agreements(self)), orient="index")

    @property
    def agree(self) -> bool:
        return all(each.agree for each in agreements(self).values())

    def summary(self) -> dict[str, Any]:
        """What `geobayes compare --json` prints."""
        return {
            "format": SUMMARY_FORMAT,
            "kind": self.nuts.case.kind,
            "converged": self.nuts.converged and self.metropolis.converged,
            "agree": self.agree,
            "warnings": texts_of(notices_of(self)),
            "samplers": as_plain(efficiencies(self)),
            "parameters": as_plain(agreements(self)),
        }

    def plot(self) -> Figure:
        """Each parameter's posterior by both samplers. The two outlines should coincide."""
        varying = agreements(self)
        nuts, metropolis = (
            {name: draws for name, draws in elements(result_of(fit).posterior) if name in varying}
            for fit in (self.nuts, self.metropolis)
        )
        return draw(lambda: posteriors(nuts, metropolis, reporter_for(self.nuts).glossary()))

    def _repr_html_(self) -> str:
        shown = Display(
            title="NUTS and Metropolis-Hastings",
            opening=verdict(self),
            converged=self.nuts.converged and self.metropolis.converged,
            warnings=texts_of(notices_of(self)),
            blocks=tables_of(self),
        )
        return as_html(shown)

    def __repr__(self) -> str:
        return f"{self.parameters.to_string()}\n\n{self.samplers.to_string()}\n\n{verdict(self)}"


def compare(
    case: Any, readings: Any = ..., *, nuts: NUTS | None = None, metropolis: Metropolis | None = None, seed: int = 0
) -> Comparison:
    """Fit a case, or a `pm.Model`, with both samplers.

    Parameters
    ----------
    nuts, metropolis
        Their settings. Left out, they are the case's.
    case, readings, seed
        As for `update`.

    Returns
    -------
    Comparison
        Both fits, and whether they agree.

    Examples
    --------
    >>> gb.compare(gb.load("tnec/model.toml")).agree
    True
    """
    comparison = run_comparison(*case_and_readings(case, readings), seed, nuts, metropolis)
    announce(notices_of(comparison))
    return comparison


@one_question()
def run_comparison(
    case: Case, readings: Readings[Any], seed: int, nuts: NUTS | None = None, metropolis: Metropolis | None = None
) -> Comparison:
    fits = []
    for method, settings in (("nuts", nuts), ("metropolis", metropolis)):
        asked = {"method": method, **settings} if isinstance(settings, Mapping) else settings or method
        result = fit_once(case, readings, case.choose_sampler(asked), seed, limits=False)
        if "sampling_time" not in result.trace["sample_stats"].attrs:
            raise InputError("there is nothing to sample: comparing samplers needs readings and an input with a prior")
        fits.append(Fit(case, result))
    return Comparison(*fits)


def notices_of(comparison: Comparison) -> list[Notice]:
    return list(dict.fromkeys(result_of(comparison.nuts).notices + result_of(comparison.metropolis).notices))


def verdict(comparison: Comparison) -> str:
    return f"The samplers {'agree' if comparison.agree else 'DO NOT agree'} within Monte Carlo error."


def tables_of(comparison: Comparison) -> list[Table]:
    return [agreement_table(agreements(comparison)), efficiency_table(efficiencies(comparison))]


def efficiencies(comparison: Comparison) -> dict[str, Efficiency]:
    by_sampler = {}
    for name, fit in (("nuts", comparison.nuts), ("metropolis", comparison.metropolis)):
        result = result_of(fit)
        seconds = result.trace["sample_stats"].attrs["sampling_time"]
        ess = min((each.mixing.ess for each in result.parameters.values() if each.mixing.ess), default=0.0)
        by_sampler[name] = Efficiency(result.converged, result.diagnostics.acceptance, ess, seconds, ess / seconds)
    return by_sampler


def agreements(comparison: Comparison) -> dict[str, Agreement]:
    """For each parameter that varies. The widest gap allowed is Bonferroni's, for all of them together."""
    from arviz_stats.base import array_stats

    results = [result_of(comparison.nuts), result_of(comparison.metropolis)]
    draws = [dict(elements(result.posterior)) for result in results]
    varying = [name for name in results[0].parameters if any(each.parameters[name].mixing.ess for each in results)]
    widest_gap = -ndtri(FALSE_ALARM / (_TESTS_PER_PARAMETER * max(len(varying), 1)))

    def standard_error(name: str, statistic: str) -> float:
        return math.hypot(
            *(float(array_stats.mcse(each[name], method=statistic)) for each in draws if each[name].std())
        )

    by_parameter = {}
    for name in varying:
        nuts, metropolis = (result.parameters[name].band for result in results)
        mean_gap = abs(nuts.mean - metropolis.mean) / standard_error(name, "mean")
        sd_gap = abs(nuts.sd - metropolis.sd) / standard_error(name, "sd")
        agree = bool(max(mean_gap, sd_gap) < widest_gap)
        by_parameter[name] = Agreement(nuts.mean, nuts.sd, metropolis.mean, metropolis.sd, mean_gap, sd_gap, agree)
    return by_parameter
