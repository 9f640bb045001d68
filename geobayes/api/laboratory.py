"""Priors from test results."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from geobayes._utils.errors import InputError
from geobayes.priors import fitting
from geobayes.priors.families import Prior
from geobayes.readers.tables.header import words
from geobayes.readers.tables.reader import read_table
from geobayes.readers.tables.source import Column, ReadingsFile
from geobayes.records.notices import Code, Notice, announce
from geobayes.reporting.blocks import Display, Table
from geobayes.reporting.display import as_html
from geobayes.reporting.drawing import BLUE, GREY, TITLE_SIZE, draw, panel_grid
from geobayes.reporting.numbers import as_heading, format_number, in_words

MIN_TESTS = 5
MIN_DISTINCT = 3
FEW_TESTS = 30  # fewer get a warning


@dataclass(frozen=True, eq=False, repr=False)
class PriorRanking:
    """`priors` has each family that fits, by name, best first by Anderson and Darling's statistic.

    Examples
    --------
    >>> ranking = gb.fit_priors("tnec-design/triaxial.csv", "su_ratio")
    >>> prior = ranking.best
    """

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
            parameters = 3 if np.isfinite(lower) else 2
            rows[name] = {
                "anderson_darling": fitting.anderson_darling(self.values, prior),
                "aic": 2 * (parameters - prior.form().frozen().logpdf(self.values).sum()),
                "mean": prior.mean,
                "sd": prior.sd,
                "lower": lower,
            }
        return pd.DataFrame.from_dict(rows, orient="index")

    def plot(self) -> Figure:
        """A P-P plot of each family. A good fit follows the diagonal."""
        return draw(self._probability_plots)

    def _probability_plots(self) -> Figure:
        ordered = np.sort(self.values)
        observed = (np.arange(len(ordered)) + 0.5) / len(ordered)
        figure, panels = panel_grid(len(self.priors), columns=3, row_height=2.5, margin=0.2)
        for axes, (name, prior) in zip(panels, self.priors.items(), strict=True):
            axes.plot([0, 1], [0, 1], color=GREY, linewidth=1)
            axes.plot(observed, prior.form().frozen().cdf(ordered), ".", color=BLUE, ms=3)
            axes.set(xlabel="Share of the tests", ylabel="Fitted probability", aspect=1)
            statistic = fitting.anderson_darling(ordered, prior)
            axes.set_title(f"{in_words(name)}, A² = {statistic:.2f}", fontsize=TITLE_SIZE)
        return figure

    def _repr_html_(self) -> str:
        rows = [
            [
                as_heading(str(name)),
                *map(format_number, (row["mean"], row["sd"])),
                f"{row['anderson_darling']:.2f}",
                f"{row['aic']:.1f}",
            ]
            for name, row in self.table.iterrows()
        ]
        table = Table(["Family", "Mean", "Standard deviation", "Anderson-Darling A²", "AIC"], rows)
        opening = f"From {len(self.values)} tests, the best first. A smaller A² or AIC is a better fit."
        return as_html(Display(title="Priors from tests", opening=opening, blocks=[table]))

    def __repr__(self) -> str:
        return str(self.table)


def fit_priors(tests: Any, column: str | None = None, *, unit: str | None = None) -> PriorRanking:
    """Fit each family to test results by maximum likelihood, and rank them.

    Parameters
    ----------
    tests, column
        A list of numbers; or a file or DataFrame, with the name of its column.
    unit
        A column is converted to it, and the priors carry it. A column whose header has a unit needs one.

    Returns
    -------
    PriorRanking
        The fitted priors, the best first.

    Examples
    --------
    >>> ranking = gb.fit_priors("tnec-design/triaxial.csv", "su_ratio")
    >>> round(ranking.priors["normal"].mean, 2)
    0.31
    """
    notices: list[Notice] = []
    if isinstance(tests, str | os.PathLike | ReadingsFile | pd.DataFrame):
        tests, notices = _read_column(tests, column, unit)
    try:
        values = np.array(tests, dtype=float).ravel()
    except (TypeError, ValueError):
        raise InputError("expected a list of numbers, a file or a DataFrame") from None
    is_blank = np.isnan(values)
    if is_blank.any():
        notices.append(Notice(Code.READINGS, f"{is_blank.sum()} of the tests have no result, and were left out."))
    values = values[~is_blank]
    if len(values) < MIN_TESTS or not np.isfinite(values).all() or len(np.unique(values)) < MIN_DISTINCT:
        raise InputError(f"needs at least {MIN_TESTS} finite results, three of them different")
    if len(values) < FEW_TESTS:
        text = f"{len(values)} tests can hardly tell the families apart, and leave the mean and sd uncertain too."
        notices.append(Notice(Code.FEW_TESTS, text))
    announce(notices)
    ranked = sorted(fitting.fits(values), key=lambda prior: fitting.anderson_darling(values, prior))
    return PriorRanking(values, {prior.dist: prior.replace(unit=unit) if unit else prior for prior in ranked})


def _read_column(source: Any, column: str | None, unit: str | None) -> tuple[list[float], list[Notice]]:
    """With NaN for each row that lacks it."""
    if not column:
        raise InputError("name the column that holds the results")
    table = read_table(source, [Column(column, unit or "", (words(column),))])
    if column not in table.columns:
        raise InputError(f"has no column {column!r}", file=table.source, place="header")
    return table.columns[column] + [np.nan] * len(table.blank), table.notices_but(Code.UNUSED_COLUMNS)
