"""The slider with which a report's reader tries dates for taking the surcharge off."""

from collections.abc import Sequence

from geobayes.cases.settlement.records import Removal
from geobayes.records.limits import LimitResult, governing
from geobayes.reporting.blocks import Headline, Slider
from geobayes.reporting.limit_tables import limit_name, required
from geobayes.reporting.numbers import format_band, format_mean, format_share_of_draws
from geobayes.reporting.view import View


def removal_slider(view: View, removals: Sequence[Removal], has_surcharge: bool) -> Slider | None:
    """It starts on the first day on which every limit is met; or if there is none, on its first day."""
    if not removals:
        return None
    limits = [result for result in governing(view.fit.limits) if result.name in removals[0].chances]
    earliest = [result.earliest.day for result in limits if result.earliest]
    days = [removal.residual.when for removal in removals]
    start = max((days.index(day) for day in earliest if day in days), default=0) if None not in earliest else 0
    label = "Removal on" if has_surcharge else "Counted from"
    stops = [_cards(view, label, removal, limits) for removal in removals]
    return Slider("Slide to try another date.", stops, start)


def _cards(view: View, label: str, removal: Removal, limits: Sequence[LimitResult]) -> list[Headline]:
    residual = removal.residual
    day = f"day {residual.when:g}"
    unit = residual.unit
    band = (
        "with every input at its mean" if view.is_design_run else f"90% band {format_band(residual.band, unit)} {unit}"
    )
    cards = [
        Headline(label, residual.date, day) if residual.date else Headline(label, day, ""),
        Headline("Residual settlement", f"{format_mean(residual.band, unit)} {unit}", band),
    ]
    for result in limits:
        chance = removal.chances[result.name]
        name = limit_name(result)
        if view.is_design_run:
            cards.append(Headline(name, "Met" if chance else "Not met", required(result.requirement)))
        else:
            cards.append(
                Headline(f"Chance of meeting: {name}", format_share_of_draws(chance), required(result.requirement))
            )
    return cards
