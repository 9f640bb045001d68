"""A site's summary in headlines and tables, for the page and the terminal alike."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from geobayes.reporting.blocks import Headline, Table
from geobayes.reporting.numbers import counted, format_band, format_mean, format_share_of_draws, in_words
from geobayes.site.summary import Change, Flag, Place, SiteSummary, Status


class SiteWording(ABC):
    subject: ClassVar[str]
    instrument: ClassVar[str]
    movement: ClassVar[str]  # that by which places are ranked
    table_note: ClassVar[str]
    plot_note: ClassVar[str]
    likeness: ClassVar[str]  # what pooling assumes

    def __init__(self, summary: SiteSummary) -> None:
        self.summary = summary
        self.done = [place for place in summary.plates if place.status is Status.DONE]
        self.unit = next((place.state.unit for place in summary.plates if place.state), "")
        self._to_check = summary.to_check

    @abstractmethod
    def own_headlines(self) -> list[Headline]: ...

    @abstractmethod
    def place_table(self, places: Sequence[Place], are_points: bool = False) -> Table: ...

    @abstractmethod
    def change_table(self) -> Table: ...

    @abstractmethod
    def when_read(self, flag: Flag) -> str: ...

    def opening(self) -> str:
        summary = self.summary
        source = f" from {summary.readings_file}" if Path(summary.readings_file).suffix else ""
        pooling = "each borrowing from the others" if summary.is_pooled else "each on its own"
        return f"{counted(len(summary.plates), self.instrument)}{source}, {pooling}."

    def headlines(self) -> list[Headline]:
        headlines = []
        judged = [place for place in self.done if place.probability is not None]
        if judged:
            count = f"{sum(place.meets_limits for place in self.done)} of {len(self.summary.plates)}"
            detail = f"with a chance of at least {judged[0].confidence:.0%}"
            headlines.append(Headline(f"{self.instrument.capitalize()}s that meet the limits", count, detail))
        far = sum(flag.far for flag in self.summary.flags)
        others = len(self.summary.flags) - far
        detail = f"far outside their band; {others} more are outside it, as one in ten should be"
        return [*headlines, *self.own_headlines(), Headline("New readings to check", str(far), detail)]

    def flag_table(self) -> Table:
        rows = []
        for flag in self.summary.flags:
            check = flag.check
            cells = [flag.plate, self.when_read(flag), f"{check.observed:g}", format_mean(check.band)]
            rows.append([*cells, format_band(check.band), f"{check.score:+.1f}", "check" if flag.far else ""])
        reading = f"Reading ({self.unit})"
        return Table([self.instrument.capitalize(), "Read", reading, "Expected", "90% band", "Score", "Note"], rows)

    def differential_table(self) -> Table:
        rows = [
            [
                " less ".join(each.between),
                in_words(each.quantity, each.unit),
                f"day {each.at:g}",
                format_mean(each.band, each.unit),
                format_band(each.band, each.unit),
                f"±{each.maximum:g}",
                format_share_of_draws(each.pf),
            ]
            for each in self.summary.differentials
        ]
        headings = ["Difference", "In", "On", "Forecast", "90% band", "Limit", "Chance of exceeding it"]
        return Table(headings, rows, labels=2)

    def work_done(self) -> str:
        names = [place.name for place in self.summary.plates if place.state]
        count = sum(name in self.summary.refitted for name in names)
        if not count:
            return f"Nothing needed fitting: all {len(names)} {self.instrument}s were as kept from before."
        rest = " The rest were as kept from before." if count < len(names) else ""
        return f"Fitted {count} of {len(names)} {self.instrument}s.{rest}"

    def note(self, place: Place) -> str:
        if place.status is not Status.DONE:
            return "no forecast" if place.status is Status.FAILED else "NOT CONVERGED"
        if place.name in self._to_check:
            return "check reading"
        return "mostly priors" if place.rests_on_priors else ""


def chance_of_meeting(place: Place) -> str:
    return "" if place.probability is None else format_share_of_draws(place.probability)


def changed_chance(change: Change) -> str:
    if change.probability is None or change.probability_before is None:
        return ""
    return f"{format_share_of_draws(change.probability_before)} → {format_share_of_draws(change.probability)}"
