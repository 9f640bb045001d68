"""A site as Matplotlib figures, for a notebook."""

import numpy as np
from matplotlib.figure import Figure

from geobayes.reporting.drawing import BLUE, new_panels
from geobayes.reporting.numbers import with_unit
from geobayes.site.contours import triangles
from geobayes.site.plan import MAX_LABELS
from geobayes.site.summary import Status
from geobayes.site.wording import SiteWording

MAX_RANKED = 40
_COLOUR_MAP = "RdYlBu_r"
_LEVELS = 6


def plan(wording: SiteWording) -> Figure | None:
    """The mean movement at each place that has a position and a sound forecast, with contours between them."""
    places = [each for each in wording.summary.places if each.x is not None and each.status is Status.DONE]
    if not places:
        return None
    x, y, means = np.array([(place.x, place.y, place.state.movement.mean) for place in places if place.state]).T
    figure, (axes,) = new_panels(1, 1, 4.5)
    colours = {"cmap": _COLOUR_MAP, "vmin": means.min(), "vmax": means.max()}
    mesh = triangles(x, y)
    if mesh is not None and np.ptp(means):
        bands = axes.tricontourf(mesh, means, levels=_LEVELS, alpha=0.45, **colours)
        lines = axes.tricontour(mesh, means, levels=np.array(bands.levels), colors="#555555", linewidths=0.6)
        axes.clabel(lines, fontsize=7)
    dots = axes.scatter(x, y, c=means, edgecolors="#444444", zorder=3, **colours)
    for place, position in zip(places, zip(x, y, strict=True), strict=True) if len(places) <= MAX_LABELS else ():
        axes.annotate(place.name, position, (0, 6), textcoords="offset points", ha="center", fontsize=7)
    figure.colorbar(dots, label=with_unit(wording.movement, wording.unit))
    axes.use_sticky_edges = False
    axes.margins(0.08)
    axes.set_aspect("equal", adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    return figure


def ranking(wording: SiteWording) -> Figure | None:
    """The movement and its 90% band, for the worst instruments that have a sound forecast."""
    bands = {place.name: place.state.movement for place in wording.done[:MAX_RANKED] if place.state}
    if not bands:
        return None
    figure, (axes,) = new_panels(1, 1, 1.0 + 0.22 * len(bands))
    rows = range(len(bands))
    axes.hlines(rows, [band.q05 for band in bands.values()], [band.q95 for band in bands.values()], color=BLUE)
    axes.plot([band.mean for band in bands.values()], rows, "D", ms=4, color=BLUE)
    axes.set_yticks(rows, list(bands))
    axes.set_ylim(len(bands) - 0.4, -0.6)
    axes.set_xlabel(f"{with_unit(wording.movement, wording.unit)}, with its 90% band")
    return figure
