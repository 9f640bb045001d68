"""Numbers and names in an engineer's words and sensible digits."""

import math

from geobayes.records.forecasts import Band, Forecast
from geobayes.records.limits import OWN_DRAWS, LimitResult, Probability
from geobayes.records.readings import Reading

_NO_SPREAD = 1e-9  # of the value
_MAX_DECIMALS = 6
# Finer than any survey, so that a settlement which has ended reads as nothing
_DECIMALS_OF_UNIT = {"m": 4, "cm": 2, "mm": 1, "ft": 4, "in": 3, "kPa": 2}
_MAX_PLAIN = 1e9  # larger numbers get an exponent
_MIN_PERCENTAGE = 1e-4  # smaller probabilities get an exponent
_REACH_OF_DRAWS = 1e-3  # a fit's own draws give only a bound on a probability that is nearer than this to 0 or 1
_METHOD_NAMES = {
    "form": "FORM",
    "sorm": "SORM",
    "monte_carlo": "Monte Carlo",
    OWN_DRAWS: "The fit's draws",
    "fuzzy": "Fuzzy (area ratio)",
}
_SYMBOLS = ("su", "qc", "cv", "ch", "mv")
_BOUND_WORDS = {"upper": "below ", "lower": "above ", None: ""}


def format_number(value: float | None, spread: float | None = None, unit: str = "") -> str:
    """`value` to the place of the second digit of `spread`, or to three digits of its own.

    With the `unit` of something that is measured, it has no more decimals than could be.
    """
    if value is None:
        return "n/a"
    has_spread = spread is not None and spread > _NO_SPREAD * abs(value)
    scale = spread if spread and has_spread else (abs(value) / 10 or 10)
    decimals = 1 - math.floor(math.log10(scale))
    decimals = min(decimals, _DECIMALS_OF_UNIT.get(unit, decimals))
    if decimals > _MAX_DECIMALS or abs(value) >= _MAX_PLAIN:
        return f"{value:.3g}"
    return f"{round(value, decimals) + 0.0:.{max(decimals, 0)}f}"  # adding zero turns -0.0 into 0.0


def format_mean(band: Band, unit: str = "") -> str:
    return format_number(band.mean, band.half_width, unit)


def format_band(band: Band, unit: str = "") -> str:
    return " to ".join(format_number(edge, band.half_width, unit) for edge in (band.q05, band.q95))


def format_mean_and_band(band: Band, unit: str = "") -> str:
    return f"{format_mean(band, unit)} ({format_band(band, unit)})"


def format_observed(value: float, is_inside: bool) -> str:
    return f"{value:g}" if is_inside else f"{value:g} (outside)"


def format_probability(probability: float, digits: int = 3) -> str:
    """With that many significant `digits` of its distance from 0 or 1."""
    if 0 < probability < _MIN_PERCENTAGE:
        return f"{probability:.1e}".replace("e-0", "e-")
    if 1 - _MIN_PERCENTAGE < probability < 1:
        return f"1 - {format_probability(1 - probability)}"
    distance = 100 * min(probability, 1 - probability)
    return f"{format_number(100 * probability, distance / 10 ** (digits - 2))}%"


def is_beyond_draws(probability: float) -> bool:
    return not _REACH_OF_DRAWS <= probability <= 1 - _REACH_OF_DRAWS


def format_share_of_draws(probability: float) -> str:
    """A probability from a fit's own draws."""
    if is_beyond_draws(probability):
        return "below 0.1%" if probability < 0.5 else "above 99.9%"
    return format_probability(probability, digits=2)


def format_pf(result: LimitResult) -> str:
    return format_chance(result.probability, result.method)


def format_chance(answer: Probability, method: str) -> str:
    if answer.pf is None:
        return "no answer"
    bound = _BOUND_WORDS[answer.bound]
    if method == OWN_DRAWS:
        return ("" if is_beyond_draws(answer.pf) else bound) + format_share_of_draws(answer.pf)
    if method == "fuzzy":
        return f"{answer.pf:.1%}"
    if answer.pf == 1:
        return "all but certain"
    return bound + format_probability(answer.pf)


def method_name(method: str) -> str:
    return _METHOD_NAMES.get(method, in_words(method).capitalize())


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def in_words(name: str, unit: str = "") -> str:
    return with_unit(name.replace("_", " "), unit)


def as_heading(name: str, unit: str = "") -> str:
    """In words, with a capital. Symbols and units keep their case."""
    words = in_words(name, unit)
    return words if name.split("_")[0] in _SYMBOLS else words[:1].upper() + words[1:]


def series_name(row: Reading | Forecast) -> str:
    """The quantity and its unit; and the instrument, if that has a name of its own."""
    quantity = as_heading(row.quantity, row.unit)
    return quantity if row.series == row.quantity else f"{quantity}, {row.series}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"
