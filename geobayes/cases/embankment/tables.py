"""An embankment's lifts, trough and extra fill, as headlines and tables."""

from collections.abc import Callable, Sequence

from geobayes.cases.embankment.advice import GREATEST_LIFT
from geobayes.cases.embankment.records import Difference, LiftAdvice, ToppedUp
from geobayes.records.forecasts import Band, Forecast
from geobayes.reporting.blocks import Headline, Table
from geobayes.reporting.numbers import format_band, format_mean, format_mean_and_band
from geobayes.reporting.view import View

NOT_CHECKED = Headline("Stability", "Not checked", "the layers have no strengths")
_VERDICTS = {True: "Yes", False: "No", None: ""}
_FLAT = 1e-5  # a slope that is no slope


def next_lift(view: View, lift: LiftAdvice) -> Headline:
    target = f"beta {lift.target_beta:g}" if lift.target_beta else f"a factor of safety of {lift.minimum:g}"
    greatest = "" if lift.greatest is None else f"at most {_height(lift, lift.greatest)} m on {view.label(lift.start)}"
    if lift.factor_of_safety is None:
        answer = "No answer" if lift.greatest is None else f"{_height(lift, lift.greatest)} m"
        return Headline("Greatest further lift", answer, f"for {target}, starting on {view.label(lift.start)}")
    answer = {True: "Meets its target", False: "Below its target", None: "No answer"}[lift.is_met]
    earliest = "waiting is not enough" if lift.earliest is None else f"start from {view.label(lift.earliest)}"
    detail = f"for {target}: {'; '.join(filter(None, [earliest, greatest]))}"
    return Headline(f"Stability of the next lift (lift {lift.lift})", answer, detail)


def lifts(view: View, advised: Sequence[LiftAdvice], date_of: Callable[[float], str]) -> Table:
    planned = [lift for lift in advised if lift.factor_of_safety]
    table = Table.of_columns(
        {
            "Lift": [str(lift.lift) for lift in planned],
            "Planned start": [date_of(lift.start) for lift in planned],
            "Height (m)": [_height(lift, lift.height) if lift.height else "a load" for lift in planned],
            "Factor of safety": [_with_band(view, lift.factor_of_safety) for lift in planned],
            "Beta": ["" if lift.beta is None else f"{lift.beta:.2f}" for lift in planned],
            "Meets target": [_VERDICTS[lift.is_met] for lift in planned],
            "Earliest start": ["none" if lift.earliest is None else date_of(lift.earliest) for lift in planned],
            "Greatest (m)": [_height(lift, lift.greatest) for lift in planned],
        }
    )
    return table.without("Beta") if view.is_design_run else table


def extra_fill(view: View, topped_up: Sequence[ToppedUp]) -> Table:
    rows = [
        [f"{each.level:g}", view.label(each.forecast.when), _with_band(view, each.forecast.band, "m")]
        for each in topped_up
    ]
    return Table(["Fill to a level of (m)", "Reached on", "Extra fill in all (m)"], rows)


def trough(view: View, forecasts: Sequence[Forecast]) -> Table:
    rows = [
        [
            view.label(each.when),
            f"{each.position:g}",
            format_mean(each.band, each.unit),
            format_band(each.band, each.unit),
        ]
        for each in forecasts
    ]
    unit = forecasts[0].unit if forecasts else ""
    table = Table(["Time", "Offset (m)", f"Settlement ({unit})", "90% band"], rows)
    return table.without("90% band") if view.is_design_run else table


def differentials(view: View, differences: Sequence[Difference]) -> Table:
    rows = []
    for each in differences:
        first, second = each.between
        band = each.forecast.band
        slope = f"1 in {1 / abs(each.slope):.0f}" if abs(each.slope) > _FLAT else "none"
        rows.append(
            [
                view.label(each.forecast.when),
                f"{first:g} and {second:g}",
                _with_band(view, band, each.forecast.unit),
                slope,
            ]
        )
    unit = differences[0].forecast.unit if differences else ""
    return Table(["Time", "Between offsets (m)", f"Differential settlement ({unit})", "Slope"], rows)


def _with_band(view: View, band: Band | None, unit: str = "") -> str:
    if band is None:
        return ""
    return format_mean(band, unit) if view.is_design_run else format_mean_and_band(band, unit)


def _height(lift: LiftAdvice, height: float | None) -> str:
    if height is None:
        return ""
    number = f"{GREATEST_LIFT:g}+" if height == GREATEST_LIFT else f"{height:.2f}"
    return f"level {number}" if lift.is_to_level else number
