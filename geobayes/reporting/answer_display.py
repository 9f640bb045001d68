"""One limit's probability on its own, as `assess` returns it, for a notebook."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from geobayes.records.limits import Probability
from geobayes.reporting.blocks import Headline, Table
from geobayes.reporting.drawing import TITLE_SIZE, new_panels
from geobayes.reporting.glossary import Glossary
from geobayes.reporting.limit_figures import draw_answers, draw_shares, shares_of
from geobayes.reporting.numbers import format_chance, format_number, format_probability, method_name

MAX_INPUTS = 12
_COLUMNS = {"design_point": "Design point", "score": "In sd", "importance": "Importance", "gamma": "Gamma"}
_COLUMNS |= {"sobol": "Sobol index", "sobol_total": "Total Sobol index"}


def headlines(by_method: Mapping[str, Probability]) -> list[Headline]:
    found = []
    for method, answer in by_method.items():
        details = []
        if answer.beta is not None and not answer.bound and method != "fuzzy":
            details.append(f"beta {answer.beta:.2f}")
        if answer.interval and not answer.bound:
            details.append("95% interval " + " to ".join(map(format_probability, answer.interval)))
        found.append(
            Headline(f"Chance of failing: {method_name(method)}", format_chance(answer, method), "; ".join(details))
        )
    return found


def input_table(answer: Probability) -> Table:
    """The inputs that count most."""
    shares = shares_of(answer)
    names = sorted(shares, key=lambda name: -shares[name])[:MAX_INPUTS]
    columns = {"Input": names}
    for key, heading in _COLUMNS.items():
        if key in answer.details:
            spread = None if key == "design_point" else 0.1  # which gives two decimals
            columns[heading] = [format_number(answer.details[key].get(name), spread) for name in names]
    return Table.of_columns(columns)


def figure(name: str, by_method: Mapping[str, Probability]) -> Figure:
    """Pf by each method; and the inputs' shares of the uncertainty, if a method gives them."""
    shares = next(filter(None, map(shares_of, by_method.values())), {})
    drawn, panels = new_panels(1, 2 if shares else 1, 2.6 if shares else 1.6)
    draw_answers(panels[0], by_method)
    panels[0].set_title(name, fontsize=TITLE_SIZE, loc="left", fontweight="bold")
    if shares:
        draw_shares(panels[1], shares, Glossary())
    return drawn
