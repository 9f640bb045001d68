"""What a client sees: the report's head, words and figures, its workbook, and a result in a notebook."""

import itertools
import re
from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from conftest import ROOT, quietly, words_of
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from test_cli import geobayes

import geobayes as gb
from geobayes.api.results import reporter_for
from geobayes.reporting import hover
from geobayes.reporting.calendar import date_ticks
from geobayes.reporting.numbers import format_number
from geobayes.site.contours import contours

SAVED = ROOT / "tests" / "formats"
HOSTILE = "=1+2 <b>$\\nope$</b>"
FINAL, TIME_CONSTANT = 800.0, 60.0  # mm and days, of an exponential record
START = date(2025, 3, 3)
DAYS = np.arange(0, 141, 7)
EXACT = FINAL * (1 - np.exp(-DAYS / TIME_CONSTANT))


@pytest.fixture(scope="module")
def plate():
    dates = [START + timedelta(days=int(day)) for day in DAYS]
    noise = np.random.default_rng(0).normal(0, 0.5, len(DAYS)) * (DAYS > 0)
    readings = pd.DataFrame({"date": dates, "settlement (mm)": EXACT + noise, "fill (m)": np.minimum(DAYS, 4)})
    limits = [{"quantity": "residual_settlement", "maximum": "150 mm"}]
    return quietly(gb.update, gb.Plate(permanent_fill=3, limits=limits), readings)


def drawn(figure):
    FigureCanvasAgg(figure).draw()
    return figure


def line(axes, label):
    return next(each for each in axes.lines if each.get_label() == label)


def test_the_head_is_the_cases_unless_the_report_is_given_another(tmp_path):
    saved = gb.load_fit(SAVED / "plate-4.nc")
    assert (saved.case.project, saved.case.author, saved.case.revision) == ("Approach embankment", "Site office", "2")
    geobayes("report", SAVED / "plate-4.nc", "--out", tmp_path, "--revision", "C", "--title", HOSTILE)
    head = re.search("<header>.*</header>", words_of(tmp_path / "report.html"), re.DOTALL)[0]
    texts = [text for text in re.split(r"\s*<[^>]+>\s*", head) if text]
    title = HOSTILE.replace("<", "&lt;").replace(">", "&gt;")
    particulars = ["Project", "Approach embankment", "Author", "Site office", "Revision", "C"]
    assert texts == ["Settlement forecast", title, *particulars]


@pytest.mark.parametrize(("name", "title"), [("readings", "Settlement forecast"), ("SP3", "Settlement forecast: SP3")])
def test_a_files_name_alone_is_no_title(name, title):
    from geobayes.cases.reporter import title_block_of

    block = title_block_of(gb.Plate(title=name), "Settlement forecast", f"{name}.csv")
    assert (block.title or block.subject) == title


def test_the_fitted_curve_passes_through_the_readings_over_dates(plate):
    axes = drawn(plate.plot()).axes[-1]
    days, fitted = line(axes, "Fitted curve").get_data()
    assert list(days) == list(DAYS[1:])
    assert fitted[3:] == pytest.approx(EXACT[4:], abs=0.015 * FINAL)
    for day, label in zip(axes.get_xticks(), axes.get_xticklabels(), strict=True):
        assert pd.Timestamp(label.get_text().replace("\n", " ")).date() == START + timedelta(days=day)


def test_asaokas_plot_finds_the_end_of_an_exponential(plate):
    (text,) = [each.get_text() for each in plate.plot("asaoka").axes[0].texts]
    slope, ultimate = map(float, re.search(r"β1 = ([\d.]+)\s+Ultimate: ([\d.]+)", text).groups())
    interval = (DAYS[-1] - DAYS[1]) / 10
    assert slope == pytest.approx(np.exp(-interval / TIME_CONSTANT), abs=0.003)
    assert ultimate == pytest.approx(FINAL, rel=0.005)


def test_the_sliders_stops_agree_with_forecasts_made_for_those_days(plate):
    summary = plate.summary()
    (limit,) = summary["limits"]
    stops = {row["at"]: row for row in summary["removal"]}
    for day in list(stops)[:: len(stops) // 3]:
        direct = plate.forecast(day).set_index("quantity").loc["residual_settlement"]
        width = direct["q95"] - direct["q05"]
        for key in ("mean", "q05", "q95"):
            assert stops[day][key] == pytest.approx(direct[key], abs=0.02 * width)
    assert stops[limit["at"]]["chances"][limit["name"]] == pytest.approx(1 - limit["pf"], abs=0.005)
    first_met = min(day for day, row in stops.items() if row["chances"][limit["name"]] >= limit["confidence"])
    assert first_met == limit["earliest"]


def test_a_reading_shows_its_date_and_value_where_it_is_drawn(plate):
    figure = drawn(plate.plot())
    axes = figure.axes[-1]
    day, value = line(axes, "Reading").get_xydata()[10]
    across, up = axes.transData.transform((day, value)) / figure.bbox.size
    place = hover.PER_SIDE * np.array([across, 1 - up])
    nearest = min(hover.spots_of(figure), key=lambda spot: np.hypot(*(place - spot[:2])))
    assert np.hypot(*(place - nearest[:2])) < 1
    assert "Day 70 (2025-05-12)" in nearest.text
    assert f"Reading: {value:.4g}" in nearest.text


@pytest.mark.parametrize("name", ["plate-4", "embankment-4", "excavation-2", "basal_heave-1", "strength_field-4"])
def test_no_tick_labels_overlap(name):
    reporter = reporter_for(gb.load_history(SAVED / f"{name}.nc"))
    figures = {title: reporter.figure(title) for title in reporter.figures}
    assert any(figures.values())
    for title, figure in figures.items():
        for axes in drawn(figure).axes if figure else []:
            for axis in (axes.xaxis, axes.yaxis):
                low, high = sorted(axis.get_view_interval())
                ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
                shown = [label for at, label in ticks if low <= at <= high and label.get_text()]
                for first, second in itertools.pairwise(shown):
                    overlaps = first.get_window_extent().overlaps(second.get_window_extent())
                    assert not overlaps, (title, first.get_text(), second.get_text())


@pytest.mark.parametrize("span", [5, 40, 300, 4000, 40_000])
def test_date_ticks_are_few_and_stand_on_their_days(span):
    ticks = date_ticks("2024-02-27T00:00:00", 3.5, 3.5 + span, most=6)
    assert 2 <= len(ticks) <= 7
    for day, label in ticks:
        assert pd.Timestamp(label.replace("\n", " ")) == pd.Timestamp("2024-02-27") + pd.Timedelta(days=day)


def test_a_length_has_no_more_decimals_than_a_survey():
    assert [format_number(3.5e-6, 2e-6, unit) for unit in ("m", "mm")] == ["0.0000", "0.0"]


def test_contours_of_a_plane_are_its_level_lines():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 30))
    found = contours(x, y, 2 * x + y, levels=[100, 200])
    for level, path in zip([100, 200], found.lines, strict=True):
        points = np.array(re.findall(r"([\d.]+) ([\d.]+)", path), dtype=float)
        assert points @ [2, 1] == pytest.approx(level, abs=0.2)
    assert contours(x, 0.5 * x, x, levels=[50]) is None  # plates along a road


def test_the_workbook_has_the_summarys_numbers_and_keeps_text_as_text(plate, tmp_path):
    gb.report(plate, tmp_path / "tables.xlsx", project=HOSTILE)
    sheets = pd.read_excel(tmp_path / "tables.xlsx", sheet_name=None)
    summary = plate.summary()
    for sheet, key in (("Forecasts", "forecasts"), ("Removal", "removal")):
        assert list(sheets[sheet]["q95"]) == pytest.approx([row["q95"] for row in summary[key]], rel=1e-12)
    assert list(sheets["Limits"]["pf"]) == pytest.approx([row["pf"] for row in summary["limits"]])
    assert len(sheets["Readings"]) == len(DAYS)
    assert sheets["Inputs"].set_index("input").loc["Permanent fill"].tolist() == ["m", "3"]
    about = {item.value: text for item, text in openpyxl.load_workbook(tmp_path / "tables.xlsx")["About"]}
    assert (about["Project"].value, about["Project"].data_type) == (HOSTILE, "s")


def test_a_result_that_did_not_converge_says_so_in_a_notebook_and_a_workbook(tmp_path):
    fit = gb.load_fit(SAVED / "plate-4.nc")
    assert "did not converge" in fit._repr_html_()
    gb.report(fit, tmp_path / "tables.xlsx")
    assert pd.read_excel(tmp_path / "tables.xlsx", index_col="item").loc["Converged", "text"].startswith("NO")


def normal_margin(name="margin"):
    variables = {"capacity": gb.Normal(mean=900, sd=80), "load": gb.Normal(mean=600, sd=60)}
    return gb.LimitState(function=lambda capacity, load: capacity - load, variables=variables, name=name)


def oedometer():
    return gb.fit_oedometer(ROOT / "models" / "oedometer" / "tests.csv")


RESULTS = {  # how to make each, and something that its display must say
    "Fit": (lambda history: history[-1], "78.2 mm"),
    "History": (lambda history: history, "After each stage"),
    "Backtest": (lambda history: gb.backtest(history[-1].case, cuts=[15.2]), "90% band held"),
    "Comparison": (lambda history: gb.compare(history[-1].case), "The samplers agree"),
    "Reliability": (lambda _: gb.assess(normal_margin(HOSTILE)), "0.135%"),
    "Design": (lambda _: gb.design(normal_margin(), "capacity", (700, 1200), beta=2), "<strong>800</strong>"),
    "PriorRanking": (lambda _: gb.fit_priors(np.random.default_rng(0).lognormal(size=50)), "From 50 tests"),
    "OedometerTests": (lambda _: oedometer(), "BH1 3 m"),
    "LayerPriors": (lambda _: oedometer().pool(), "From 5 specimens"),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_shows_its_answer_in_a_notebook_and_plots(history, name):
    make, expected = RESULTS[name]
    result = quietly(make, history)
    assert type(result).__name__ == name
    assert expected in result._repr_html_()
    assert "<b>" not in result._repr_html_()
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
