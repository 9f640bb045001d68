"""A site's plan, in pixels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geobayes.reporting.numbers import format_mean_and_band, with_unit
from geobayes.site.contours import Contours, contours
from geobayes.site.scale import Scale, round_step
from geobayes.site.summary import Place, Status
from geobayes.site.wording import SiteWording, chance_of_meeting

# From best to worst; ColorBrewer's red-yellow-blue, which the colour-blind can tell apart
COLOURS = ("#2c7bb6", "#abd9e9", "#ffffbf", "#fdae61", "#d7191c")
MAX_LABELS = 80
_CHANCE_CLASSES = (0.1, 0.5, 0.75)  # and the limits' own confidence
_CLASSES_TO_MOST = 6  # steps of movement, up to that which nine places in ten stay below

_LEFT, _RIGHT, _TOP = 60, 800, 4
_MARGIN = 50  # in all, around the places
_MAX_HEIGHT = 460
_MIN_HEIGHT = 20.0
_CAPTION_HEIGHT = 40


@dataclass(frozen=True)
class Colouring:
    """`classes` has each place's index among the `labels`. The bands of any `contours` are those classes too."""

    caption: str
    labels: list[str]
    classes: dict[str, int]
    contours: Contours | None = None


@dataclass(frozen=True, kw_only=True)
class SitePlan:
    """It is drawn once for each of its `colourings`. `values` has what each place shows under the pointer."""

    colourings: list[Colouring]
    places: list[Place]
    values: dict[str, str]
    x: Scale
    y: Scale
    height: int
    has_labels: bool
    colours: Sequence[str] = COLOURS

    @property
    def radius(self) -> int:
        return 9 if self.has_labels else 6


def site_plan(wording: SiteWording) -> SitePlan | None:
    """By the chance of meeting the limits, if there are any, and by the size of the movement.

    Only the movement has contours. Between plates the ground is less well known, so a chance cannot be interpolated.
    """
    placed = [place for place in wording.summary.places if place.x is not None]
    done = [place for place in placed if place.status is Status.DONE]
    if not done:
        return None

    xs, ys = np.array([(place.x, place.y) for place in placed]).T
    y_range = float(np.ptp(ys))
    width = _RIGHT - _LEFT
    pixels_per_metre = min((width - _MARGIN) / max(float(np.ptp(xs)), 1.0), _MAX_HEIGHT / max(y_range, 1.0))
    height = max(y_range * pixels_per_metre, _MIN_HEIGHT) + _MARGIN
    x = Scale(*_about_the_middle(xs, width / 2 / pixels_per_metre), _LEFT, _RIGHT)
    y = Scale(*_about_the_middle(ys, height / 2 / pixels_per_metre), height + _TOP, _TOP)

    colourings = [_by_movement(done, with_unit(wording.movement, wording.unit), x, y)]
    if all(place.probability is not None for place in done):
        colourings.insert(0, _by_chance(done))
    return SitePlan(
        colourings=colourings,
        places=placed,
        values={place.name: _values(place, wording) for place in placed},
        x=x,
        y=y,
        height=round(height + _CAPTION_HEIGHT),
        has_labels=len(placed) <= MAX_LABELS,
    )


def _by_chance(places: list[Place]) -> Colouring:
    edges = sorted({*_CHANCE_CLASSES, places[0].confidence}, reverse=True)
    labels = [*(f"{edge:.0%} or more" for edge in edges), f"under {edges[-1]:.0%}"]
    classes = {place.name: sum((place.probability or 0) < edge for edge in edges) for place in places}
    return Colouring("Chance of meeting the limits", labels, classes)


def _by_movement(places: list[Place], caption: str, x: Scale, y: Scale) -> Colouring:
    means = np.array([place.state.movement.mean for place in places if place.state])
    step = round_step(max(float(np.quantile(means, 0.9)), 1e-6) / _CLASSES_TO_MOST)
    levels = [float(f"{step * count:.6g}") for count in range(1, len(COLOURS))]
    labels = [*(f"under {level:g}" for level in levels), f"{levels[-1]:g} or more"]
    classes = {place.name: sum(mean >= level for level in levels) for place, mean in zip(places, means, strict=True)}
    across = np.array([x(place.x or 0.0) for place in places])
    down = np.array([y(place.y or 0.0) for place in places])
    return Colouring(caption, labels, classes, contours(across, down, means, levels))


def _values(place: Place, wording: SiteWording) -> str:
    lines = [place.name]
    if place.state:
        movement = format_mean_and_band(place.state.movement, wording.unit)
        lines.append(f"{with_unit(wording.movement, wording.unit)}: {movement}")
    if place.probability is not None:
        lines.append(f"Chance of meeting the limits: {chance_of_meeting(place)}")
    return "\n".join(filter(None, [*lines, wording.note(place)]))


def _about_the_middle(values: np.ndarray, half_range: float) -> tuple[float, float]:
    middle = (values.min() + values.max()) / 2
    return middle - half_range, middle + half_range
