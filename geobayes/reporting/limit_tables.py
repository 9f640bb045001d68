"""Limits, design points and designs as headlines and tables."""

from geobayes.records.limits import (
    OWN_DRAWS,
    THRESHOLD,
    TIME,
    EarliestDay,
    LimitResult,
    Requirement,
    SweepResult,
    by_limit,
    governing,
)
from geobayes.reporting.blocks import Headline, Table
from geobayes.reporting.numbers import (
    as_heading,
    format_number,
    format_pf,
    format_probability,
    in_words,
    is_beyond_draws,
    method_name,
)
from geobayes.reporting.view import View

MIN_GAMMA = 0.01  # an input that counts for less is left out of the design point


def limit_name(result: LimitResult) -> str:
    """A limit that was given no name has that of its quantity."""
    return as_heading(result.name) if result.name == result.requirement.quantity else result.name


def name_in(view: View, name: str) -> str:
    """The same, from the name as a summary has it."""
    return next((limit_name(result) for result in view.fit.limits if result.name == name), name)


def varied(view: View, sweep: SweepResult) -> str:
    """What a sweep varies, in words."""
    if sweep.vary == TIME:
        return view.axis.name.capitalize()
    if sweep.vary == THRESHOLD:
        return "Response"
    return as_heading(sweep.vary.replace(".cov", ", COV").replace(".", ": "))


def headlines(view: View, with_chances: bool) -> list[Headline]:
    found = []
    for result in governing(view.fit.limits):
        name = limit_name(result)
        condition = f"{in_words(result.requirement.quantity)} {required(result.requirement)}"
        if result.earliest:
            label = "Earliest removal" if result.method == OWN_DRAWS else "Earliest day"
            confidence = f", with {100 * result.earliest.confidence:g}% confidence"
            detail = condition if view.is_design_run else condition + confidence
            found.append(Headline(f"{label}: {name}", _earliest(view, result.earliest), detail))
        if with_chances:
            detail = f"{condition}; {method_name(result.method)}"
            found.append(Headline(f"Chance of failing: {name}", format_pf(result), detail))
    return found


def limits(view: View) -> Table:
    """A row for each limit and method. What is the same for all its methods stands in a limit's first row."""
    groups = by_limit(view.fit.limits).values()
    results = [result for group in groups for result in group]
    is_first = [result is group[0] for group in groups for result in group]
    names_methods = any(result.method != OWN_DRAWS for result in results)

    def once(cells: list[str]) -> list[str]:
        return [cell if first else "" for cell, first in zip(cells, is_first, strict=True)]

    columns = {
        "Limit": once([limit_name(result) for result in results]),
        "Requires": once([required(result.requirement) for result in results]),
    }
    places = [result.requirement.at for result in results]
    if any(at is not None for at in places):
        columns[view.axis.name.capitalize()] = once(["" if at is None else view.label(at) for at in places])
    labels = 1
    if names_methods:
        columns["Method"] = [method_name(result.method) for result in results]
        labels = len(columns)
    if view.is_design_run:
        columns["Value"] = [_certain_value(result) for result in results]
        columns["Is it met?"] = ["No" if result.pf else "Yes" for result in results]
    else:
        columns["Chance of failing it"] = [format_pf(result) for result in results]
    if names_methods:
        columns["95%"] = [_interval(result) for result in results]
        columns["Beta"] = [f"{result.probability.beta:.2f}" if _has_value(result) else "" for result in results]
    if any(result.earliest for result in results):
        columns["Met from"] = once([_earliest(view, each.earliest) if each.earliest else "" for each in results])
    return Table.of_columns(columns, labels)


def designs(view: View) -> Table:
    rows = []
    for sweep in view.fit.sweeps:
        if sweep.target_beta is not None:
            cells = [name_in(view, sweep.name), varied(view, sweep), method_name(sweep.method)]
            rows.append([*cells, f"{sweep.target_beta:g}", _design(view, sweep)])
    return Table(["Limit", "Varying", "Method", "Target beta", "Met at"], rows, labels=3)


def design_points(view: View) -> Table:
    rows = []
    for group in by_limit(view.fit.limits).values():
        answered = [result.probability.details for result in group if result.pf is not None]
        found = next((details for details in answered if "design_point" in details), None)
        if found is None:
            continue
        inputs = [key for key, gamma in found["gamma"].items() if abs(gamma) > MIN_GAMMA]
        for key in inputs:
            rows.append(
                [
                    limit_name(group[0]) if key == inputs[0] else "",
                    view.glossary[key].label,
                    format_number(found["design_point"][key]),
                    f"{found['score'][key]:.2f}",
                    f"{found['importance'][key]:.3f}",
                    f"{found['gamma'][key]:.2f}",
                ]
            )
    return Table(["Limit", "Input", "Design point", "In sd", "Importance", "Gamma"], rows, labels=2)


def _has_value(result: LimitResult) -> bool:
    """Whether its Pf is a probability, and more than a bound on one."""
    if result.pf is None or result.probability.bound or result.method == "fuzzy":
        return False
    return not (result.method == OWN_DRAWS and is_beyond_draws(result.pf))


def _certain_value(result: LimitResult) -> str:
    unit = result.requirement.unit
    return f"{format_number(result.probability.details['value'], unit=unit)} {unit}".strip()


def _interval(result: LimitResult) -> str:
    if not (result.probability.interval and _has_value(result)):
        return ""
    return " to ".join(map(format_probability, result.probability.interval))


def required(requirement: Requirement) -> str:
    word = "most" if requirement.sense == "maximum" else "least"
    return f"at {word} {requirement.value:.4g} {requirement.unit}".strip()


def _earliest(view: View, earliest: EarliestDay) -> str:
    return "not in sight" if earliest.day is None else view.label(earliest.day)


def _design(view: View, sweep: SweepResult) -> str:
    if sweep.design is None:
        return "none in the range"
    rounded = format_number(sweep.design)
    return view.label(float(rounded)) if sweep.vary == TIME else f"{rounded} {sweep.unit}".strip()
