"""Every kind's report in Chromium, on the screen and on paper."""

import json
import math
import re
import shutil
from contextlib import contextmanager

import pymc as pm
import pytest
from conftest import ROOT, converged_or_not
from playwright.sync_api import sync_playwright
from test_cli import geobayes

import geobayes as gb
from geobayes.api.reports import load_any
from geobayes.cases import registry

pytestmark = pytest.mark.slow

SAVED = ROOT / "tests" / "formats"
SAMPLES = (
    "plate-4", "embankment-4", "stone_columns-1", "excavation-2", "basal_heave-1", "drain_cell-1", "strength_field-1",
    "strength_field-4", "solver-1", "fem_excavation-1", "function-2", "site-1", "pit-2",
)  # fmt: skip
A4 = (595.3, 841.9)  # points
PRINTED_WIDTH = 673  # pixels, inside the margins of A4


def limit_state():
    variables = {"capacity": gb.Normal(mean=900, sd=80), "load": gb.Normal(mean=600, sd=60)}
    return gb.LimitState(function=lambda capacity, load: capacity - load, variables=variables)


def pymc_model():
    with pm.Model() as model:
        pm.Normal("reading", pm.Normal("level", 0, 1), 0.5, observed=[0.2, 0.4])
    return model


UNSAVED = {"limit_state": limit_state, "pymc": pymc_model}


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or pytest.fail("needs Chromium, which .ci/run installs")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def opened(browser, report):
    """The page must say nothing on the console, and ask for nothing but itself."""
    page = browser.new_page()
    complaints = []
    requests = []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.as_uri())
    yield page
    page.close()
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def check_hover(page):
    picture = page.locator("[data-values]").first
    picture.scroll_into_view_if_needed()
    page.wait_for_timeout(100)  # scrolling hides the values
    spots = json.loads(picture.get_attribute("data-values"))
    _, left, top, *_ = spots[-1]
    box = picture.bounding_box()
    page.mouse.move(box["x"] + box["width"] * left / 1000, box["y"] + box["height"] * top / 1000)
    texts_there = [text for text, *places in spots if (left, top) in zip(places[::2], places[1::2], strict=True)]
    assert page.locator(".tip").is_visible()
    assert page.locator(".tip").text_content() in texts_there


def check_print(page):
    page.emulate_media(media="print")
    page.set_viewport_size({"width": PRINTED_WIDTH, "height": 1000})
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate("document.documentElement.scrollWidth") <= PRINTED_WIDTH
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", page.pdf(prefer_css_page_size=True))
    assert sizes
    for size in sizes:
        assert tuple(map(float, size)) == pytest.approx(A4, abs=1)


def test_the_samples_cover_every_kind():
    kinds = {load_any(SAVED / f"{name}.nc")[-1].case.kind for name in SAMPLES if name not in ("site-1", "pit-2")}
    assert kinds | set(UNSAVED) == set(registry.every_class("reporter"))


@pytest.mark.parametrize("name", [*SAMPLES, *UNSAVED, "oedometer"])
def test_a_report_opens_offline_answers_the_pointer_and_prints(browser, name, tmp_path):
    report = tmp_path / "report.html"
    if name == "oedometer":
        geobayes("oedometer", ROOT / "models" / "oedometer" / "tests.csv", "--out", tmp_path)
    elif name in UNSAVED:
        gb.report(converged_or_not(gb.update, UNSAVED[name]()), report)
    else:
        gb.report(load_any(SAVED / f"{name}.nc"), report)

    with opened(browser, report) as page:
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        cells = " ".join(page.locator("td, th").all_text_contents())
        assert not re.search(r"\b(model_error|layer_\d|bias|stage_\d)_\w+|0\.0000\d*[1-9] m\b", cells)
        check_hover(page)
        check_print(page)


def rounded_like(value, spread):
    """The report rounds to the second digit of a band's half width, or of a chance's distance from 0 or 100%."""
    return pytest.approx(round(value, 1 - math.floor(math.log10(spread))))


def numbers_in(text):
    return [float(each) for each in re.findall(r"[\d.]+", text)]


def test_the_slider_shows_the_summarys_figures_at_every_stop(browser, tmp_path):
    assert geobayes("forecast", ROOT / "models" / "surcharge" / "model.toml", "--out", tmp_path).exit_code == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    (limit,) = summary["limits"]
    with opened(browser, tmp_path / "report.html") as page:
        slider = page.locator(".slider input")
        assert page.locator(".slider strong").first.text_content() == limit["earliest_date"]
        slider.press("Home")
        assert len(summary["removal"]) == int(slider.get_attribute("max")) + 1 > 50
        for row in summary["removal"]:
            day, residual, chance = page.locator(".slider strong").all_text_contents()
            band = page.locator(".slider .answers span").nth(1).text_content().removeprefix("90% band")
            half_width = (row["q95"] - row["q05"]) / 2
            percentage = 100 * row["chances"][limit["name"]]
            assert day == row["date"]
            assert numbers_in(residual + band) == [rounded_like(row[key], half_width) for key in ("mean", "q05", "q95")]
            assert numbers_in(chance) == [rounded_like(percentage, min(percentage, 100 - percentage))]
            slider.press("ArrowRight")
