"""Priors from test results."""

import os
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geobayes._utils.errors import InputError, announce
from geobayes.priors import fitting
from geobayes.priors.families import Prior
from geobayes.readers.tables.header import words
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, ReadingsFile
from geobayes.reporting.drawing import BLUE, GREY, STYLE, new_panels

FEWEST, FEW = 5, 30


@dataclass(frozen=True, eq=False, repr=False)
class PriorRanking:
    """`priors` has each family that fits, by name, best first by Anderson and Darling's statistic."""

    values: np.ndarray
    priors: dict[str, Prior]

    @property
    def best(self) -> Prior:
        return next(iter(self.priors.values()))

    @property
    def table(self) -> pd.DataFrame:
        """Each family's `anderson_darling`, its `aic`, which charges for a third parameter, and its numbers."""
        rows = {}
        for name, prior in self.priors.items():
            lower = getattr(prior, "lower", np.nan)
            aic = 2 * (2 + np.isfinite(lower) - prior.form().frozen().logpdf(self.values).sum())
            rows[name] = {"anderson_darling": fitting.anderson_darling(self.values, prior), "aic": aic}
            rows[name] |= {"mean": prior.mean, "sd": prior.sd, "lower": lower}
        return pd.DataFrame.from_dict(rows, orient="index")

    def plot(self) -> Figure:
        """A P-P plot of each family. A good fit follows the diagonal."""
        ordered, rows = np.sort(self.values), -(-len(self.priors) // 3)
        with matplotlib.rc_context(STYLE):
            figure, panels = new_panels(rows, 3, 0.2 + 2.5 * rows)
            for axes, (name, prior) in zip(panels, self.priors.items(), strict=False):
                axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
                observed = (np.arange(len(ordered)) + 0.5) / len(ordered)
                axes.plot(observed, prior.form().frozen().cdf(ordered), ".", color=BLUE, ms=3)
                axes.set(xlabel="Share of the tests", ylabel="Fitted probability", aspect=1)
                axes.set_title(
                    f"{name.replace('_', ' ')}, A² = {fitting.anderson_darling(ordered, prior):.2f}", fontsize=9
                )
            for axes in panels[len(self.priors) :]:
                axes.remove()
        return figure

    def __repr__(self) -> str:
        return str(self.table)


def fit_priors(tests: Any, column: str | None = None, *, unit: str | None = None) -> PriorRanking:
    """Fit each family to test results by maximum likelihood, and rank them.

    `tests` is a list of numbers; or a file or DataFrame, with the name of its `column`. With a `unit`, a column is
    converted to it and the priors carry it; a column whose header has a unit needs one.
    """
    notes = []
    if isinstance(tests, str | os.PathLike | ReadingsFile | pd.DataFrame):
        if not column:
            raise InputError("name the column that holds the results")
        table = read_table(tests, [Column(column, unit or "", (words(column),))])
        if column not in table.columns:
            raise InputError(f"has no column {column!r}", file=table.source, place="header")
        tests, notes = (
            table.columns[column] + [np.nan] * len(table.blank),
            [note for note in table.notes if "were not used" not in note],
        )
    try:
        values = np.array(tests, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError("expected a list of numbers, a file or a DataFrame") from None
    if blank := int(np.isnan(values).sum()):
        notes.append(f"{blank} of the tests have no result, and were left out.")
    values = values[~np.isnan(values)]
    if len(values) < FEWEST or not np.isfinite(values).all() or len(np.unique(values)) < 3:
        raise InputError(f"needs at least {FEWEST} finite results, three of them different")
    if len(values) < FEW:
        notes.append(
            f"{len(values)} tests can hardly tell the families apart, and leave the mean and sd uncertain too."
        )
    announce(notes, converged=True)
    ranked = sorted(fitting.fits(values), key=lambda prior: fitting.anderson_darling(values, prior))
    return PriorRanking(values, {prior.dist: prior.replace(unit=unit) if unit else prior for prior in ranked})
