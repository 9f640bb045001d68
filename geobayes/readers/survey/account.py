"""The account of how a file was read, for `geobayes check` and the report."""

from dataclasses import dataclass, field

from geobayes._utils.errors import listed
from geobayes.records.readings import ColumnRole, FileAccount

MAX_LISTED = 4  # places or plates that share one entry


@dataclass
class Account:
    """Entries that are the same for many sheets or plates are kept once, with the places or plates that they cover."""

    columns: dict[tuple[str, str, str], list[str]] = field(default_factory=dict)  # places, by header, use and unit
    steps: dict[str, list[str]] = field(default_factory=dict)  # plates, by sentence

    def add_column(self, place: str, header: str, use: str, unit: str | None = None) -> None:
        places = self.columns.setdefault((header, use, unit or ""), [])
        if place not in places[-1:]:
            places.append(place)

    def add_step(self, sentence: str, plate: str = "") -> None:
        self.steps.setdefault(sentence, []).extend([plate] if plate else [])

    def finished(self, notes: list[str]) -> FileAccount:
        """`notes` are the warnings that the reading gave."""
        columns = [
            ColumnRole(_places(places), header, use, unit)
            for (header, use, unit), places in sorted(self.columns.items(), key=lambda entry: _order(entry[1][0]))
        ]
        steps = [for_plates(text, plates) for text, plates in self.steps.items()]
        return FileAccount(columns, steps, list(notes))


def for_plates(sentence: str, plates: list[str]) -> str:
    return f"{listed(plates, MAX_LISTED)}: {sentence}" if plates else sentence


def _order(place: str) -> tuple[str, int, str]:
    """By sheet, and then from left to right."""
    sheet, _, column = place.rpartition(" ")
    return sheet, len(column), column


def _places(places: list[str]) -> str:
    distinct = list(dict.fromkeys(places))
    more = len(distinct) - MAX_LISTED
    return "; ".join(distinct[:MAX_LISTED]) + (f"; and {more:,} more" if more > 0 else "")
