"""Figures of a strength field: its plan, profiles, sections, cross-validation and rupture figure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtr

from geobayes.api.results import History
from geobayes.reporting.drawing import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    SAND,
    add_legend,
    column,
    new_panels,
    plain_logarithms,
)

_BAND = 1.6449
_PROFILES = 4


def _group(history: History, name: str) -> Any:
    return history[-1].trace[name].to_dataset() if name in history[-1].trace.children else None


def _vanes(history: History) -> np.ndarray:
    return np.reshape(history[-1].summary()["readings_context"]["vanes"], (-1, 5))


def plan(history: History) -> Figure | None:
    if (gains := _group(history, "plan")) is None:
        return None
    summary, cuts, vanes = history[-1].summary(), 100 * gains["variance_cut"], _vanes(history)
    figure, (axes,) = new_panels(1, 1, 4.8)
    if min(cuts.shape) > 1:
        shading = axes.pcolormesh(cuts["x"], cuts["y"], cuts, cmap="Greens", shading="gouraud", vmin=0, rasterized=True)
        figure.colorbar(shading, ax=axes, label="Variance that one more sounding would cut (%)", shrink=0.8)
    best = cuts[cuts.argmax(...)]
    axes.plot(column(summary["readings"], "x"), column(summary["readings"], "y"), "v", color=BLUE, ms=5, label="CPT")
    if len(vanes):
        axes.plot(*vanes[:, :2].T, "x", color=ORANGE, ms=5, label="Vane")
    axes.plot(best["x"], best["y"], "*", color=RED, ms=11, label="Next sounding")
    section = _group(history, "section")
    axes.plot(
        *np.broadcast_arrays(section["x"], section["y"]), color=GREY, linestyle="--", linewidth=1, label="Section"
    )
    if footing := getattr(history[-1].case, "foundation", None):
        corners = (
            footing.width * np.array([-1, 1, 1, -1, -1]) + 1j * footing.length * np.array([-1, -1, 1, 1, -1])
        ) / 2
        corners *= np.exp(1j * np.radians(footing.direction))
        axes.plot(footing.x + corners.real, footing.y + corners.imag, color="black", linewidth=1, label="Foundation")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect(1, adjustable="datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    add_legend(figure)
    return figure


def profiles(history: History) -> Figure | None:
    """Soundings from the best foretold to the worst, each under the band from the others; and su over the section."""
    if (section := _group(history, "section")) is None:
        return None
    checked, shown, vanes = _group(history, "cross_validation"), [], _vanes(history)
    if checked is not None:
        order = np.argsort(((checked["observed"] - checked["mean"]) ** 2).mean("depth").values)
        shown = order[np.unique(np.linspace(0, len(order) - 1, _PROFILES - 1).astype(int))]
    figure, panels = new_panels(1, len(shown) + 1, 4.2, sharey=True)

    def band(axes: Any, depth: Any, mean: Any, sd: Any) -> None:
        axes.fill_betweenx(
            depth, np.exp(mean - _BAND * sd), np.exp(mean + _BAND * sd), color=BLUE, alpha=0.2, lw=0, label="90% band"
        )
        axes.plot(np.exp(mean), depth, color=BLUE, linewidth=1, label="Median")

    for axes, index in zip(panels, shown, strict=False):
        one = checked.isel(sounding=index)
        band(axes, one["depth"], one["mean"], one["sd"])
        axes.plot(np.exp(one["observed"]), one["depth"], color="black", linewidth=0.8, label="Sounding")
        axes.set(xlabel="qc (MPa)", xlim=(0, None))
        axes.set_title(str(one["sounding"].item()), fontsize=9)
    along = section["log_mean"].dims[1]
    spread = np.sqrt((section["log_sd"] ** 2).mean(along) + section["log_mean"].var(along))
    band(panels[-1], section["depth"], section["log_mean"].mean(along), spread)
    for censored, marker, label in ((0, "x", "Vane"), (1, ">", "Censored vane")):
        if len(own := vanes[vanes[:, 4] == censored]):
            panels[-1].plot(own[:, 3], own[:, 2], marker, color=ORANGE, ms=4, label=label)
    panels[-1].set(xlabel="True su (kPa)", xlim=(0, None))
    panels[-1].set_title("Along the section", fontsize=9)
    panels[0].set_ylabel("Depth (m)")
    panels[0].invert_yaxis()
    add_legend(figure)
    return figure


def sections(history: History) -> Figure | None:
    if (section := _group(history, "section")) is None:
        return None
    along, mean = section["log_mean"].dims[1], np.exp(section["log_mean"] + section["log_sd"] ** 2 / 2)
    figure, panels = new_panels(2, 1, 5.0, sharex=True, sharey=True)
    layers = (
        (mean, "Mean su (kPa)", "viridis"),
        (mean * np.sqrt(np.expm1(section["log_sd"] ** 2)), "Sd of su (kPa)", "magma"),
    )
    for axes, (values, label, colours) in zip(panels, layers, strict=True):
        shading = axes.pcolormesh(section[along], section["depth"], values, cmap=colours, rasterized=True)
        figure.colorbar(shading, ax=axes, label=label)
        axes.set_ylabel("Depth (m)")
    other = "y" if along == "x" else "x"
    panels[1].set_xlabel(f"{along} (m), at {other} = {float(section[other]):.1f} m")
    panels[1].ticklabel_format(useOffset=False, style="plain")
    panels[1].invert_yaxis()
    return figure


def cross_validation(history: History) -> Figure | None:
    if (checked := _group(history, "cross_validation")) is None:
        return None
    read = checked["observed"].notnull().values
    observed, mean, sd = (checked[key].values[read] for key in ("observed", "mean", "sd"))
    figure, (left, right) = new_panels(1, 2, 3.2)
    left.loglog(np.exp(mean), np.exp(observed), ".", color=BLUE, ms=2, alpha=0.3, rasterized=True)
    left.plot(*[np.exp([observed.min(), observed.max()])] * 2, color=GREY, linewidth=1)
    left.set(xlabel="qc from the other soundings (MPa)", ylabel="qc as read (MPa)")
    plain_logarithms(left.xaxis, left.yaxis)
    if np.ptp(observed) < 3:
        left.set(xscale="linear", yscale="linear")
    claimed = np.linspace(0, 1, 51)
    held = (abs(2 * ndtr((observed - mean) / sd) - 1)[:, None] <= claimed).mean(axis=0)
    right.plot([0, 100], [0, 100], color=GREY, linewidth=1)
    right.plot(100 * claimed, 100 * held, color=GREEN)
    right.set(xlabel="Width of the band (%)", ylabel="Readings that it held (%)")
    return figure


def rupture(history: History) -> Figure | None:
    case: Any = history[-1].case
    if not (rows := history[-1].summary().get("ruptures")):
        return None
    figure, (axes,) = new_panels(1, 1, 2.9)
    axes.axhspan(case.top, case.base, color=SAND, alpha=0.25, linewidth=0, label="The layer")
    half, depth = case.foundation.width / 2, case.footing_depth()
    axes.fill_between([-half, half], depth - half / 8, depth, color=GREY, label="Foundation")
    for row, style in zip(rows, ("-", "--", ":", "-."), strict=False):
        axes.plot(*np.transpose(row["outline"]), style, color=RED, label=f"Slip surface: {row['name']}")
    axes.set(xlabel="Along the horizontal load (m)", ylabel="Depth (m)", aspect=1)
    axes.invert_yaxis()
    add_legend(figure)
    return figure
