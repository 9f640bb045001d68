"""Figures of the limits: each method's answer, what drives it, and how it varies."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from geobayes.records.limits import THRESHOLD, Probability, SweepResult, by_limit, governing
from geobayes.reporting.drawing import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    TITLE_SIZE,
    add_legend,
    new_panels,
    panel_grid,
    plain_logarithms,
    wrapped,
)
from geobayes.reporting.glossary import Glossary
from geobayes.reporting.limit_tables import limit_name, name_in, varied
from geobayes.reporting.numbers import as_heading, format_pf, method_name, with_unit
from geobayes.reporting.view import View

MAX_INPUTS = 8
_NAME_WIDTH = 46  # characters
_INCHES_FOR_AN_INPUT = 0.22
_MIN_PF = 1e-299  # less is the floor that stands for zero
_MIN_SHARE = 5e-4  # less would be labelled 0%
_LOGARITHMIC_RATIO = 20  # answers further apart than this get a logarithmic axis
_MARKERS = {"upper": "<", "lower": ">", None: "o"}  # by the kind of bound


def methods(view: View) -> Figure | None:
    """For each limit: Pf by each method, beside the inputs' importance."""
    groups = by_limit(result for result in view.fit.limits if (result.pf or 0) > _MIN_PF)
    shares = {
        name: next(filter(None, (shares_of(each.probability) for each in results)), {})
        for name, results in groups.items()
    }
    groups = {name: results for name, results in groups.items() if len(results) > 1 or shares[name]}
    if not groups:
        return None
    columns = 2 if any(shares.values()) else 1
    most_inputs = min(max(map(len, shares.values())), MAX_INPUTS)
    row_height = max(1.75, 0.7 + _INCHES_FOR_AN_INPUT * most_inputs)
    figure, panels = new_panels(len(groups), columns, 0.3 + row_height * len(groups))
    for row, (name, results) in enumerate(groups.items()):
        left, *right = panels[columns * row : columns * (row + 1)]
        draw_answers(left, {result.method: result.probability for result in results})
        left.set_title(limit_name(results[0]), fontsize=TITLE_SIZE, loc="left", fontweight="bold")
        if shares[name]:
            draw_shares(right[0], shares[name], view.glossary)
        elif right:
            right[0].remove()
    return figure


def draw_answers(axes: Axes, by_method: Mapping[str, Probability]) -> None:
    answers = list(by_method.values())
    pfs = np.array([answer.pf for answer in answers], dtype=float)
    for y, answer in enumerate(answers):
        if answer.interval and not answer.bound:
            axes.hlines(y, *answer.interval, color=BLUE, linewidth=2)
        axes.plot(pfs[y], y, _MARKERS[answer.bound], color=BLUE, ms=5)
    axes.set_yticks(range(len(answers)), list(map(method_name, by_method)))
    axes.set(ylim=(len(answers) - 0.4, -0.6), xlabel="Pf, with its 95% interval")
    if pfs.max() > _LOGARITHMIC_RATIO * pfs.min() > 0:
        axes.set_xscale("log")
        axes.locator_params(axis="x", numticks=4)
        plain_logarithms(axes.xaxis)
        return
    largest = max([pfs.max(), *(answer.interval[1] for answer in answers if answer.interval)])
    axes.set_xlim(0, min(1.15 * largest, 1.01))
    axes.locator_params(axis="x", nbins=3)
    axes.xaxis.set_major_formatter("{x:.3g}")


def shares_of(answer: Probability) -> dict[str, float]:
    """FORM's gamma squared; or a chaos's total Sobol indices, of a field's terms where it has them."""
    details = answer.details
    totals = details.get("sobol_total", {})
    sobol = {name: share for name, share in totals.items() if f"{name}[1]" not in totals}
    return sobol or {name: gamma**2 for name, gamma in details.get("gamma", {}).items()}


def draw_shares(axes: Axes, shares: dict[str, float], glossary: Glossary) -> None:
    largest = sorted(((share, name) for name, share in shares.items() if share > _MIN_SHARE), reverse=True)
    sizes, names = zip(*largest[:MAX_INPUTS] or [(0.0, "")], strict=True)
    bars = axes.barh(range(len(names)), 100 * np.array(sizes), 0.6, color=ORANGE)
    axes.bar_label(bars, fmt="%.0f%%", padding=2)
    axes.set_yticks(range(len(names)), [wrapped(glossary[name].words, _NAME_WIDTH) for name in names])
    axes.set(xlim=(0, 125), ylim=(max(len(names), 2) - 0.4, -0.6), xlabel="Share of the uncertainty (%)")
    axes.set_xticks(range(0, 101, 50))


def fuzzy(view: View) -> Figure | None:
    """Each fuzzy response, with the area past its limit and the probabilistic answer."""
    results = [result for result in view.fit.limits if "cuts" in result.probability.details]
    if not results:
        return None
    probabilistic = {result.name: result for result in governing(view.fit.limits)}
    figure, panels = panel_grid(len(results), columns=min(len(results), 2), row_height=2.4)
    for axes, result in zip(panels, results, strict=True):
        limit = result.requirement
        alphas, low, high = np.transpose(result.probability.details["cuts"])
        responses = np.r_[low, high[::-1]]
        memberships = np.r_[alphas, alphas[::-1]]
        fine = np.linspace(responses[0], responses[-1], 400)
        is_past = fine > limit.value if limit.sense == "maximum" else fine < limit.value
        outline = np.interp(fine, responses, memberships)
        axes.fill_between(fine, outline, where=is_past.tolist(), color=RED, alpha=0.25, label="Past the limit")
        axes.plot(responses, memberships, ".-", color=BLUE, label="Alpha cuts")
        axes.axvline(limit.value, color=RED, linewidth=1, label="Limit")
        title = f"{limit_name(result)}: area {format_pf(result)}; probability {format_pf(probabilistic[result.name])}"
        axes.set_title(title, fontsize=TITLE_SIZE, loc="left")
        axes.set(xlabel=as_heading(limit.quantity, limit.unit), ylabel="Membership", ylim=(0, 1.05))
    add_legend(figure)
    return figure


def sweeps(view: View) -> Figure | None:
    """Beta against each swept input; for a threshold, the CDF and PDF."""
    wanted = []
    for sweep in view.fit.sweeps:
        curves = (_draw_cdf, _draw_pdf) if sweep.vary == THRESHOLD else (_draw_beta,)
        wanted += [(draw, sweep) for draw in curves]
    if not wanted:
        return None
    figure, panels = panel_grid(len(wanted), columns=2 if len(wanted) in (1, 2, 4) else 3, row_height=2.3)
    for axes, (draw, sweep) in zip(panels, wanted, strict=True):
        draw(axes, sweep)
        axes.set_xlabel(with_unit(varied(view, sweep), sweep.unit))
        axes.set_title(name_in(view, sweep.name), fontsize=TITLE_SIZE, loc="left")
    add_legend(figure)
    return figure


def _draw_curve(axes: Axes, curve: dict[float, float | None], label: str) -> None:
    known = {x: y for x, y in curve.items() if y is not None}
    axes.plot(list(known), list(known.values()), ".-", color=BLUE, label="Sweep")
    axes.set_ylabel(label)


def _draw_beta(axes: Axes, sweep: SweepResult) -> None:
    _draw_curve(axes, {point.value: point.beta for point in sweep.rows}, f"Beta by {method_name(sweep.method)}")
    if sweep.target_beta is None:
        return
    axes.axhline(sweep.target_beta, color=RED, linewidth=1, label="Target")
    if sweep.design is not None:
        axes.plot(sweep.design, sweep.target_beta, "o", color=RED, label="Design")


def _draw_cdf(axes: Axes, sweep: SweepResult) -> None:
    by_value = {point.value: point.distribution for point in sweep.rows if point.distribution}
    _draw_curve(axes, {value: each.cdf for value, each in by_value.items()}, "CDF")
    axes.plot(list(by_value), [each.simulated_cdf for each in by_value.values()], "x", color=GREY, label="Simulated")


def _draw_pdf(axes: Axes, sweep: SweepResult) -> None:
    _draw_curve(axes, {point.value: point.distribution.pdf for point in sweep.rows if point.distribution}, "PDF")
