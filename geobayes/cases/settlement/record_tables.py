"""Tables on a settlement record's past: how earlier forecasts turned out, and the readings that were not expected."""

from collections.abc import Callable, Sequence

from geobayes.cases.settlement.records import Hindcast, IrregularReading
from geobayes.mechanics.observational import METHODS
from geobayes.reporting.blocks import Table
from geobayes.reporting.numbers import format_band, format_mean, format_number, format_observed, series_name

MAX_IRREGULAR = 20  # rows; the largest are shown

type DayLabel = Callable[[float], str]


def hindcast_table(heading: str, named: Sequence[tuple[str, Hindcast]], label: DayLabel) -> Table:
    """Each hindcast's name stands under the `heading`."""
    rows = []
    for name, hindcast in named:
        band = hindcast.forecast.band
        unit = hindcast.forecast.unit
        mean = format_mean(band, unit) + ("" if hindcast.converged else " (not converged)")
        cells = [name, label(hindcast.after), label(hindcast.forecast.when)]
        cells += [format_observed(hindcast.observed, hindcast.inside), mean, format_band(band, unit)]
        for value in hindcast.baselines.values():
            cells.append("none" if value is None else format_number(value, band.half_width, unit))
        rows.append(cells)
    return Table([heading, "Made after", "For", "Reading", "Forecast", "90% band", *map(str.capitalize, METHODS)], rows)


def hindcast_verdict(hindcasts: Sequence[Hindcast]) -> str:
    """The band's count, and each method's mean error over the settlements that all of them forecast."""
    verdict = f"The 90% band held {sum(each.inside for each in hindcasts)} of these {len(hindcasts)} readings."
    shared = [each for each in hindcasts if None not in each.baselines.values()]
    if not shared:
        return verdict
    forecasts = {"geobayes": [each.forecast.band.mean for each in shared]}
    forecasts |= {method.capitalize(): [each.baselines[method] or 0.0 for each in shared] for method in METHODS}
    unit = shared[0].forecast.unit
    errors = []
    for name, values in forecasts.items():
        error = sum(abs(value - each.observed) for value, each in zip(values, shared, strict=True)) / len(shared)
        errors.append(f"{name} {format_number(error, unit=unit)} {unit}")
    return f"{verdict} All three methods forecast {len(shared)} of them, with these mean errors: {', '.join(errors)}."


def irregular_table(irregular: Sequence[IrregularReading], label: DayLabel) -> Table:
    largest = sorted(irregular, key=lambda each: -each.share)[:MAX_IRREGULAR]
    rows = []
    for each in sorted(largest, key=lambda each: each.reading.at):
        reading = each.reading
        departure = format_number(each.departure, unit=reading.unit)
        rows.append([series_name(reading), each.cause.value, label(reading.at), f"{reading.value:g}", departure])
    return Table(["Quantity", "Taken as", "Time", "Reading", "More than expected"], rows, labels=2)
