"""How a pit's inclinometers are worded."""

from collections.abc import Sequence

from geobayes.reporting.blocks import Headline, Table
from geobayes.reporting.numbers import format_band, format_mean, format_mean_and_band, format_number
from geobayes.site.summary import BandAt, Flag, Place, WallState
from geobayes.site.wording import SiteWording, chance_of_meeting, changed_chance

_WHOLE_MILLIMETRES = 10  # as a spread, for `format_number`
_HEADINGS = (
    "Dug to (m)",
    "Reading (mm)",
    "Latest survey (mm)",
    "Next stage (mm)",
    "Final stage (mm)",
    "Chance of meeting",
)


class PitWording(SiteWording):
    subject = "Wall deflection forecast for a pit"
    instrument = "inclinometer"
    movement = "Final deflection"
    table_note = (
        "Each forecast is of the largest deflection along the tube, on the day that the dig reaches that stage. The "
        "chance is that of the limit least likely to be met."
    )
    plot_note = "The largest deflection against the depth of the dig, with the forecast's 90% band."
    likeness = "The inclinometers are in one kind of wall and ground. One near a corner will move less than the rest."

    def own_headlines(self) -> list[Headline]:
        states = {place.name: place.state for place in self.done if isinstance(place.state, WallState)}
        at_next = {name: state.next_deflection for name, state in states.items() if state.next_deflection}
        at_final = {name: state.final_deflection for name, state in states.items()}
        return _largest("next", at_next) + _largest("final", at_final)

    def place_table(self, places: Sequence[Place], are_points: bool = False) -> Table:
        """A column that no inclinometer fills is left out."""
        by_heading = dict(zip(_HEADINGS, zip(*map(_cells, places), strict=True), strict=False))
        columns: dict[str, Sequence[str]] = {"Inclinometer": [place.name for place in places]}
        columns |= {heading: cells for heading, cells in by_heading.items() if any(cells)}
        columns["Note"] = [self.note(place) for place in places]
        return Table.of_columns(columns)

    def change_table(self) -> Table:
        rows = []
        for each in self.summary.moved:
            means = (each.final_deflection_before, each.final_deflection)
            deflections = " → ".join(format_number(mean, _WHOLE_MILLIMETRES) for mean in means)
            rows.append([each.plate, str(each.new_readings), deflections, changed_chance(each)])
        return Table(["Inclinometer", "New readings", "Final stage (mm)", "Chance of meeting"], rows)

    def when_read(self, flag: Flag) -> str:
        return f"at {flag.check.at:g} m"


def _largest(stage: str, forecasts: dict[str, BandAt]) -> list[Headline]:
    if not forecasts:
        return []
    name, largest = max(forecasts.items(), key=lambda item: item[1].band.mean)
    detail = f"{name}, dug to {largest.at:g} m; 90% band {format_band(largest.band)} mm"
    return [Headline(f"Largest deflection at the {stage} stage", f"{format_mean(largest.band)} mm", detail)]


def _cells(place: Place) -> list[str]:
    """Under `_HEADINGS`."""
    state = place.state
    if not isinstance(state, WallState):
        return [""] * len(_HEADINGS)
    measured = (state.after, state.deflection, state.latest_deflection)
    cells = ["" if value is None else f"{value:g}" for value in measured]
    cells += [
        format_mean_and_band(each.band) if each else "" for each in (state.next_deflection, state.final_deflection)
    ]
    return [*cells, chance_of_meeting(place)]
