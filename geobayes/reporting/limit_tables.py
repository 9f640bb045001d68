"""A summary's limits, design points and designs as tables."""

from geobayes.cases.base import Case, Row
from geobayes.cases.limits import TIME, by_limit, governing
from geobayes.reporting.forecast_tables import Table, figure, place, titled

_NAMES = {"form": "FORM", "sorm": "SORM", "monte_carlo": "Monte Carlo", "posterior": "The fit's draws"}
_NAMES["fuzzy"] = "Fuzzy (area ratio)"


def method_name(row: Row) -> str:
    return _NAMES.get(row["method"], titled(row["method"]).capitalize())


def _number(probability: float, finer: int = 10) -> str:
    if 0 < probability < 1e-4:
        return f"{probability:.1e}".replace("e-0", "e-")
    if 1 - 1e-4 < probability < 1:
        return f"1 - {_number(1 - probability)}"
    return f"{figure(100 * probability, 100 * min(probability, 1 - probability) / finer)}%"


def chance(row: Row) -> str:
    """A row's Pf. A fit's own draws do not reach far enough into a tail to give more than a bound there."""
    if row["pf"] is None:
        return "no answer"
    if row["method"] == "posterior" and not 1e-3 <= row["pf"] <= 1 - 1e-3:
        return "below 0.1%" if row["pf"] < 0.5 else "above 99.9%"
    if row["method"] == "fuzzy":
        return f"{row['pf']:.1%}"
    if row["pf"] == 1:
        return "all but certain"
    return {"upper": "below ", "lower": "above "}.get(row.get("bound", ""), "") + _number(
        row["pf"], 1 if row["method"] == "posterior" else 10
    )


def headlines(case: Case, summary: Row) -> list[tuple[str, str, str]]:
    found = []
    for row in governing(summary["limits"]):
        if "earliest" in row:
            detail = f"{titled(row['quantity'])} {_bound(row)}, with {100 * row['confidence']:g}% confidence"
            label = "Earliest removal for" if row["method"] == "posterior" else "Earliest day for"
            found.append((f"{label} {titled(row['name'])}", _earliest(case, summary, row), detail))
        if not case.leading or case.usual_methods[0] != ("posterior",):
            detail = f"{titled(row['quantity'])} {_bound(row)}; {method_name(row)}"
            found.append((f"Chance of failing: {titled(row['name'])}", chance(row), detail))
    return found


def limit_table(case: Case, summary: Row) -> Table:
    limits = summary["limits"]
    dated, placed = any("earliest" in row for row in limits), any(row["at"] is not None for row in limits)
    detailed, rows = any(row["method"] != "posterior" for row in limits), []
    for name, group in by_limit(limits).items():
        for row in group:
            first = row is group[0]
            cells = [name * first, _bound(row) * first]
            cells += [place(case, summary, row["at"]) if first and row["at"] is not None else ""] * placed
            cells += [method_name(row)] * detailed + [chance(row)]
            if detailed:
                unknown = row["pf"] is None or "bound" in row or chance(row).startswith(("below", "above"))
                unknown |= row["method"] == "fuzzy"
                interval = "pf_low" in row and not unknown
                cells.append(f"{_number(row['pf_low'])} to {_number(row['pf_high'])}" if interval else "")
                cells.append("" if unknown else f"{row['beta']:.2f}")
            rows.append(cells + [_earliest(case, summary, row) if first and "earliest" in row else ""] * dated)
    headings = ["Limit", "Requires", *[case.axis[0].capitalize()] * placed, *["Method"] * detailed]
    labels = len(headings) if detailed else 1
    return Table([*headings, "Chance of failing it", *["95%", "Beta"] * detailed, *["Met from"] * dated], rows, labels)


def design_table(case: Case, summary: Row) -> Table:
    def needed(curve: Row) -> str:
        if curve["design"] is None:
            return "none in the range"
        if curve["vary"] == TIME:
            return place(case, summary, float(figure(curve["design"])))
        return f"{figure(curve['design'])} {curve['unit']}".strip()

    rows = [
        [curve["name"], case.axis[0] if curve["vary"] == TIME else curve["vary"], method_name(curve)]
        + [f"{curve['target_beta']:g}", needed(curve)]
        for curve in summary.get("sweeps", [])
        if "target_beta" in curve
    ]
    return Table(["Limit", "Varying", "Method", "Target beta", "Met at"], rows, labels=3)


def design_point_table(case: Case, summary: Row) -> Table:
    units, rows = {item.name: item.measure.unit for item in case.inputs()}, []
    for name, group in by_limit(summary["limits"]).items():
        row: Row = next((each for each in group if "design_point" in each and each["pf"] is not None), {"gamma": {}})
        for index, key in enumerate(key for key, gamma in row["gamma"].items() if abs(gamma) > 0.01):
            rows.append(
                ["" if index else name, key + f" ({units[key]})" * bool(units[key]) if key in units else key]
                + [figure(row["design_point"][key]), f"{row['score'][key]:.2f}"]
                + [f"{row['importance'][key]:.3f}", f"{row['gamma'][key]:.2f}"]
            )
    return Table(["Limit", "Input", "Design point", "In sd", "Importance", "Gamma"], rows, labels=2)


def _bound(limit: Row) -> str:
    word, key = ("least", "minimum") if "minimum" in limit else ("most", "maximum")
    return f"at {word} {limit[key]:.4g} {limit['unit']}".strip()


def _earliest(case: Case, summary: Row, limit: Row) -> str:
    return "not in sight" if limit["earliest"] is None else place(case, summary, limit["earliest"])
