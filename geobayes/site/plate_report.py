"""How a site of settlement plates is worded."""

from collections.abc import Sequence

from geobayes.reporting.blocks import Headline, Table
from geobayes.reporting.numbers import format_band, format_mean, format_number
from geobayes.site.summary import Flag, Place, PlateState
from geobayes.site.wording import SiteWording, chance_of_meeting, changed_chance

_SHOWN_SHARE = 1 / 30  # of the ultimate settlement; a change is shown to the second digit of this


class PlateWording(SiteWording):
    subject = "Settlement forecast for a site"
    instrument = "plate"
    movement = "Residual settlement"
    table_note = (
        "The residual settlement is from the last reading, or from the end of filling if that is later. The chance is "
        "that of the limit least likely to be met."
    )
    plot_note = "Settlement downwards, with the forecast's 90% band and the fill above it."
    likeness = (
        "The plates stand on one kind of ground, with one kind of drain. A young plate's forecast is only as good as "
        "that likeness."
    )

    def own_headlines(self) -> list[Headline]:
        headlines = []
        residuals = {place.name: place.state.movement for place in self.done if place.state}
        if residuals:
            name, band = max(residuals.items(), key=lambda item: item[1].mean)
            detail = f"at {name}; 90% band {format_band(band, self.unit)} {self.unit}"
            headlines.append(
                Headline("Largest residual settlement", f"{format_mean(band, self.unit)} {self.unit}", detail)
            )
        young = sum(place.rests_on_priors for place in self.done)
        if young:
            label = "Forecasts that rest mostly on the priors"
            headlines.append(Headline(label, str(young), "their readings say little yet"))
        return headlines

    def place_table(self, places: Sequence[Place], are_points: bool = False) -> Table:
        unit = self.unit
        has_limits = any(place.probability is not None for place in places)
        has_dates = any(place.earliest for place in places)
        headings = ["Point", "Fill as at"] if are_points else ["Plate", "Last read", f"Reading ({unit})"]
        headings += [f"Residual ({unit})", "90% band", f"Ultimate ({unit})"]
        if has_limits:
            headings.append("Chance of meeting")
        if has_dates:
            headings.append("Met from")

        rows = []
        for place in places:
            state = place.state
            cells = [""] * (len(headings) - 1)
            if isinstance(state, PlateState):
                cells = [state.like] if state.like else [state.date or f"day {state.after:g}", f"{state.settlement:g}"]
                cells += [format_mean(state.movement, unit), format_band(state.movement, unit)]
                cells.append(format_mean(state.ultimate_settlement.band, unit))
                if has_limits:
                    cells.append(chance_of_meeting(place))
                if has_dates:
                    cells.append(_met_from(place))
            rows.append([place.name, *cells, self.note(place)])
        return Table([*headings, "Note"], rows)

    def change_table(self) -> Table:
        changes = self.summary.moved
        spreads = [(each.ultimate_settlement or 0) * _SHOWN_SHARE for each in changes]
        ultimate = [(each.ultimate_settlement_before, each.ultimate_settlement) for each in changes]
        residual = [(each.residual_settlement_before, each.residual_settlement) for each in changes]
        columns = {
            "Plate": [each.plate for each in changes],
            "New readings": [str(each.new_readings) for each in changes],
            f"Ultimate ({self.unit})": list(map(_before_and_after, ultimate, spreads)),
            f"Residual ({self.unit})": list(map(_before_and_after, residual, spreads)),
        }
        if any(each.probability is not None for each in changes):
            columns["Chance of meeting"] = list(map(changed_chance, changes))
        return Table.of_columns(columns)

    def when_read(self, flag: Flag) -> str:
        return flag.date or f"day {flag.check.at:g}"


def _met_from(place: Place) -> str:
    if place.earliest is None or place.earliest.day is None:
        return "not in sight"
    return place.earliest.date or f"day {place.earliest.day:g}"


def _before_and_after(means: tuple[float | None, float | None], spread: float) -> str:
    return " → ".join(format_number(mean, spread) for mean in means)
