"""Forecasts as headlines and tables, for the page and the terminal alike."""

from collections.abc import Collection, Mapping

from geobayes.records.forecasts import Forecast, ScoredForecast
from geobayes.records.readings import Reading
from geobayes.reporting.blocks import Headline, Table
from geobayes.reporting.numbers import as_heading, format_band, format_mean, format_number, format_observed, series_name
from geobayes.reporting.view import View

type Place = tuple[str, float | None]  # a series, and a time or stage


def place_of(row: Reading | Forecast) -> Place:
    return row.series, row.at


def headlines(view: View, from_priors: Collection[Forecast] = ()) -> list[Headline]:
    """Each leading forecast; or the reading, if it has been made. Those `from_priors` say so."""
    measured = _measured(view)
    earlier = _earlier_forecasts(view)
    found = []
    for forecast in view.leading_forecasts():
        place = place_of(forecast)
        label = f"{as_heading(forecast.quantity)} at {view.place(forecast.at)}"
        if view.is_design_run:
            found.append(Headline(label, _mean_with_unit(forecast), "with every input at its mean"))
        elif place not in measured:
            basis = "rests mostly on the priors, not on the readings" if forecast in from_priors else "forecast"
            found.append(Headline(label, _mean_with_unit(forecast), f"{basis}; {_band_with_unit(forecast)}"))
        else:
            detail = "as read"
            if place in earlier:
                before = earlier[place].forecast
                detail += f"; the forecast before was {_mean_with_unit(before)}, {_band_with_unit(before)}"
            found.append(Headline(label, f"{measured[place]:g} {forecast.unit}", detail))
    return found


def _mean_with_unit(forecast: Forecast) -> str:
    return f"{format_mean(forecast.band, forecast.unit)} {forecast.unit}".strip()


def _band_with_unit(forecast: Forecast) -> str:
    return f"90% band {format_band(forecast.band, forecast.unit)} {forecast.unit}".strip()


def forecasts(view: View, baselines: Mapping[str, Mapping[Place, float]] | None = None) -> Table:
    """Each place's latest forecast; or, where it has been read, the one made just before.

    `baselines` are the customary methods' forecasts, by method.
    """
    measured = _measured(view)
    earlier = _earlier_forecasts(view)
    latest = {place_of(forecast): forecast for forecast in view.fit.forecasts}
    baselines = {method: values for method, values in (baselines or {}).items() if values.keys() & latest.keys()}
    is_any_measured = bool(measured.keys() & latest.keys())

    rows = []
    for place, forecast in latest.items():
        cells = [series_name(forecast), "" if forecast.at is None else view.place(forecast.at)]
        if place not in measured:
            cells += [format_mean(forecast.band, forecast.unit), format_band(forecast.band, forecast.unit)]
            outcome = [view.place(view.fit.after), ""]
        elif place in earlier:
            scored = earlier[place]
            cells += [
                format_mean(scored.forecast.band, forecast.unit),
                format_band(scored.forecast.band, forecast.unit),
            ]
            outcome = [view.place(scored.after), format_observed(measured[place], scored.inside)]
        else:
            cells += ["", ""]
            outcome = ["", f"{measured[place]:g}"]
        for values in baselines.values():
            cells.append(
                format_number(values[place], forecast.band.half_width, forecast.unit) if place in values else ""
            )
        rows.append(cells + outcome if is_any_measured else cells)

    headings = ["Quantity", view.axis.name.capitalize(), "Forecast", "90% band", *map(str.capitalize, baselines)]
    if is_any_measured:
        headings += ["Made after", "Reading"]
    table = Table(headings, rows)
    return table.without("90% band") if view.is_design_run else table


def track_record(view: View) -> Table:
    """The readings that earlier fits forecast, where the table of forecasts does not hold them."""
    in_forecast_table = {place_of(forecast) for forecast in view.fit.forecasts}
    rows = []
    for place, scored in _earlier_forecasts(view).items():
        is_from_vague_prior = scored.after is None and not view.informed_prior
        if place in in_forecast_table or is_from_vague_prior:
            continue
        forecast = scored.forecast
        rows.append(
            [
                series_name(forecast),
                view.place(scored.after),
                view.place(forecast.at),
                format_mean(forecast.band, forecast.unit),
                format_band(forecast.band, forecast.unit),
                format_observed(scored.observed, scored.inside),
            ]
        )
    return Table(["Quantity", "Made after", "For", "Forecast", "90% band", "Reading"], rows)


def _measured(view: View) -> dict[Place, float]:
    """Of the places that have a forecast."""
    forecast_at = {forecast.at for forecast in view.fit.forecasts}
    return {place_of(reading): reading.value for reading in view.fit.readings.rows if reading.at in forecast_at}


def _earlier_forecasts(view: View) -> dict[Place, ScoredForecast]:
    return {place_of(scored.forecast): scored for scored in view.track_record}
