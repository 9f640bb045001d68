"""NUTS beside Metropolis-Hastings, on one posterior."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from scipy.special import ndtri

from geobayes._utils.errors import InputError, announce
from geobayes.api.results import SUMMARY_FORMAT, Fit
from geobayes.api.updating import as_case, fit_once
from geobayes.cases.base import Case, Readings, Row
from geobayes.cases.remembering import one_question
from geobayes.inference.diagnostics import elements
from geobayes.inference.settings import NUTS, Metropolis

FALSE_ALARM = 0.001  # how often two correct samplers are said to disagree


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Two fits of one posterior, and whether they agree within Monte Carlo error."""

    nuts: Fit
    metropolis: Fit

    @property
    def samplers(self) -> pd.DataFrame:
        """For each sampler: convergence, acceptance rate, least bulk ESS, seconds to tune and sample, and ESS/s."""
        return pd.DataFrame.from_dict(self._samplers(), orient="index")

    @property
    def parameters(self) -> pd.DataFrame:
        """Both means and sds, and their differences in Monte Carlo standard errors (`mean_gap`, `sd_gap`)."""
        return pd.DataFrame.from_dict(self._parameters(), orient="index")

    @property
    def agree(self) -> bool:
        return all(row["agree"] for row in self._parameters().values())

    def summary(self) -> dict[str, Any]:
        """What `geobayes compare --json` prints."""
        return {
            "format": SUMMARY_FORMAT,
            "kind": self.nuts.case.kind,
            "converged": self.nuts.converged and self.metropolis.converged,
            "agree": self.agree,
            "warnings": list(dict.fromkeys(self.nuts.warnings + self.metropolis.warnings)),
            "samplers": self._samplers(),
            "parameters": self._parameters(),
        }

    def _fits(self) -> dict[str, Fit]:
        return {"nuts": self.nuts, "metropolis": self.metropolis}

    def _samplers(self) -> dict[str, Row]:
        rows = {}
        for name, fit in self._fits().items():
            summary, seconds = fit.summary(), fit.trace["sample_stats"].attrs["sampling_time"]
            ess = min((row["ess"] for row in summary["parameters"].values() if row["ess"]), default=0.0)
            verdict = {"converged": fit.converged, "acceptance": summary["diagnostics"]["acceptance"]}
            rows[name] = verdict | {"ess": ess, "seconds": seconds, "ess_per_second": ess / seconds}
        return rows

    def _parameters(self) -> dict[str, Row]:
        from arviz_stats.base import array_stats

        stated = {name: fit.summary()["parameters"] for name, fit in self._fits().items()}
        draws = [dict(elements(fit.trace["posterior"].to_dataset())) for fit in self._fits().values()]
        varying = [label for label in stated["nuts"] if any(each[label]["ess"] for each in stated.values())]
        widest = -ndtri(FALSE_ALARM / (4 * max(len(varying), 1)))  # two-sided, for a mean and an sd of each
        rows = {}
        for label in varying:
            row = {f"{name}_{key}": each[label][key] for name, each in stated.items() for key in ("mean", "sd")}
            for key in ("mean", "sd"):
                errors = [float(array_stats.mcse(each[label], method=key)) for each in draws if each[label].std()]
                row[f"{key}_gap"] = abs(row[f"nuts_{key}"] - row[f"metropolis_{key}"]) / math.hypot(*errors)
            rows[label] = row | {"agree": bool(max(row["mean_gap"], row["sd_gap"]) < widest)}
        return rows

    def __repr__(self) -> str:
        verdict = "agree" if self.agree else "DO NOT agree"
        return f"{self.parameters}\n\n{self.samplers}\n\nThe samplers {verdict} within Monte Carlo error."


def compare(
    case: Any, readings: Any = ..., *, nuts: NUTS | None = None, metropolis: Metropolis | None = None, seed: int = 0
) -> Comparison:
    """Fit a case, or a `pm.Model`, with both samplers. `nuts` and `metropolis` are their settings."""
    case = as_case(case)
    comparison = compare_on(case, case.read(readings), seed, nuts, metropolis)
    summary = comparison.summary()
    announce(summary["warnings"], summary["converged"])
    return comparison


@one_question()
def compare_on(
    case: Case, readings: Readings, seed: int, nuts: NUTS | None = None, metropolis: Metropolis | None = None
) -> Comparison:
    fits = []
    for method, settings in (("nuts", nuts), ("metropolis", metropolis)):
        sampler = {"method": method, **settings} if isinstance(settings, Mapping) else settings or method
        fits.append(fit_once(case, readings, case.choose_sampler(sampler), seed, limits=False))
        if "sampling_time" not in fits[-1].trace["sample_stats"].attrs:
            raise InputError("there is nothing to sample: comparing samplers needs readings and an input with a prior")
    return Comparison(*fits)
