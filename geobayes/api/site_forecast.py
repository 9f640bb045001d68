"""The result of updating a site. pandas and xarray load only when a table or a file is asked for."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from geobayes._utils.atomic import write_files
from geobayes._utils.errors import InputError, suggest
from geobayes.cases.base import TITLE_KEYS
from geobayes.inference.settings import read_sampler
from geobayes.records.base import Row, as_plain
from geobayes.records.notices import texts_of
from geobayes.reporting.display import as_html
from geobayes.site.choice_of_wording import wording_of
from geobayes.site.outcome import SiteOutcome
from geobayes.site.readings import SiteCase, for_one_plate
from geobayes.site.summary import Status, named_rows

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from geobayes.api.results import Fit


@dataclass(frozen=True, eq=False, repr=False)
class SiteForecast:
    """The forecasts of every plate and point of a site. Each table has a `plate` column.

    For a pit, the "plates" are its inclinometers.

    Examples
    --------
    >>> readings = pd.read_csv("site/readings.csv").query("plate in ['P01', 'P04']")
    >>> figure = gb.update_site(gb.Plate(), readings).plot("ranking")
    """

    _outcome: SiteOutcome

    @property
    def case(self) -> SiteCase:
        return self._outcome.case

    @property
    def converged(self) -> bool:
        """Whether every fit finished and converged. A plate with bad readings has no fit; see `failed`."""
        return self._outcome.summary.converged

    @property
    def warnings(self) -> list[str]:
        """The site's. Each plate's own are in `plates`."""
        return texts_of(self._outcome.summary.notices)

    @property
    def failed(self) -> dict[str, str]:
        """Why each plate or point that has no forecast has none."""
        return {place.name: place.error for place in self._outcome.summary.places if place.error}

    @property
    def plates(self) -> pd.DataFrame:
        """A row for each plate, the worst first, and then for each point. `probability` is of meeting the limits."""
        rows = [place.as_row() | {"warnings": " ".join(place.warnings)} for place in self._outcome.summary.places]
        return _table(rows).drop(columns="key", errors="ignore")

    @property
    def limits(self) -> pd.DataFrame:
        return _table(named_rows(self._outcome.summary.limits))

    @property
    def flags(self) -> pd.DataFrame:
        """New readings outside the 90% band that the earlier ones gave them, the strangest first."""
        return _table(as_plain(self._outcome.summary.flags))

    @property
    def moved(self) -> pd.DataFrame:
        """Forecasts before and after, for the places that changed since the last run into the same folder."""
        return _table(as_plain(self._outcome.summary.moved))

    @property
    def differentials(self) -> pd.DataFrame:
        """The settlement of `plate` less that of `other`, and the chance `pf` that its size exceeds the `maximum`."""
        rows = []
        for differential in self._outcome.summary.differentials:
            row = differential.as_row()
            plate, other = row.pop("between")
            rows.append({"plate": plate, "other": other, **row})
        return _table(rows)

    def forecast(self) -> pd.DataFrame:
        """As `Fit.forecast`, for all. `converged` is each plate's own."""
        summary = self._outcome.summary
        converged = {place.name: place.status is Status.DONE for place in summary.places}
        return _table([row | {"converged": converged[row["plate"]]} for row in named_rows(summary.forecasts)])

    def fit(self, plate: str) -> Fit:
        """One plate's whole `Fit`, to plot, report or replan.

        It is sampled afresh. That gives the site's numbers: exactly, or within Monte Carlo error if a weekly run
        carried that plate's draws over.
        """
        from geobayes.api.results import Fit
        from geobayes.cases.updating import fit_once

        site = self._outcome
        if plate not in site.draws:
            raise InputError(f"there is no fit of {plate!r}; {self.failed.get(plate) or suggest(plate, site.draws)}")
        titles = {key: getattr(self.case, key) for key in TITLE_KEYS} | {"title": plate}
        case = for_one_plate(self.case).replace(**titles)
        return Fit(case, fit_once(case, site.readings[plate], read_sampler(site.sampler), site.summary.seed))

    def summary(self) -> dict[str, Any]:
        """What the command writes as summary.json."""
        return self._outcome.summary.as_row()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a NetCDF file that `load_site` opens."""
        from geobayes.api import result_file

        write_files({Path(path): result_file.encode_site(self._outcome)})

    def plot(self, name: str | None = None) -> Figure:
        """Draw the residual settlement, or a pit's final deflection.

        Parameters
        ----------
        name
            "plan" gives its contours, and "ranking" its band at the worst 40 instruments. Left out, it is the plan if
            the instruments have positions.

        Returns
        -------
        Figure
            A Matplotlib figure.
        """
        from geobayes.reporting.drawing import draw
        from geobayes.site import figures

        drawings = {"plan": figures.plan, "ranking": figures.ranking}
        if name is not None and name not in drawings:
            raise InputError(f"unknown plot {name!r}; {suggest(name, drawings)}")
        for each in drawings if name is None else [name]:
            figure = draw(partial(drawings[each], wording_of(self._outcome)))
            if figure is not None:
                return figure
        raise InputError("this site has nothing to show: a plot needs sound forecasts, and a plan needs positions")

    def _repr_html_(self) -> str:
        from geobayes.site.page import display

        return as_html(display(self._outcome))

    def __repr__(self) -> str:
        state = f"{len(self._outcome.summary.plates)} plates, {len(self.failed)} failed"
        if not self.converged:
            state += ", NOT CONVERGED"
        return f"<SiteForecast of {self.case.title or 'a site'!r}: {state}>"


def load_site(path: str | os.PathLike[str]) -> SiteForecast:
    """Open a site's saved result.

    Parameters
    ----------
    path
        A file that `SiteForecast.save` or the command wrote.

    Returns
    -------
    SiteForecast
        It has the same numbers as when it was saved.

    Examples
    --------
    >>> readings = pd.read_csv("site/readings.csv").query("plate in ['P01', 'P04']")
    >>> gb.update_site(gb.Plate(), readings).save("site.nc")
    >>> len(gb.load_site("site.nc").plates)
    2
    """
    from geobayes.api import result_file

    with result_file.opened(Path(path)) as saved:
        return SiteForecast(result_file.decode_site(saved))


def outcome_of(site: SiteForecast) -> SiteOutcome:
    """The records behind a site's forecast, for the rest of the package."""
    return site._outcome  # noqa: SLF001 (this module's own class)


def _table(rows: list[Row]) -> pd.DataFrame:
    import pandas as pd

    return pd.json_normalize(rows, sep="_") if rows else pd.DataFrame(columns=["plate"])
