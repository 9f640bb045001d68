"""Draws the manual's PNG pictures again: ./dev python tools/manual_pictures.py. It needs Chromium."""

import re
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from playwright.sync_api import sync_playwright
from scipy import stats

import geobayes as gb

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
BLUE, GREY, RED = "#1f5f9e", "#9a9a9a", "#b3261e"
DPI = 100
PAGE_WIDTH = 880  # pixels


def surcharge(folder: Path) -> None:
    case = gb.load(ROOT / "models" / "surcharge" / "model.toml")
    fit = gb.update(case.replace(title="SP-07", project=None, revision=None))  # as the tutorial's command has it
    fit.plot().savefig(IMAGES / "tutorial-forecast.png", dpi=DPI)
    gb.report(fit, folder / "report.html")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": PAGE_WIDTH, "height": PAGE_WIDTH})
        page.goto((folder / "report.html").as_uri())
        first_heading = page.locator("h2").first.bounding_box()
        assert first_heading
        page.screenshot(
            path=IMAGES / "tutorial-answer.png",
            clip={"x": 0, "y": 0, "width": PAGE_WIDTH, "height": first_heading["y"]},
        )
        page.locator(".slider").screenshot(path=IMAGES / "tutorial-slider.png")


def excavation(folder: Path) -> None:
    tutorial = (ROOT / "docs" / "tutorials" / "excavation.md").read_text(encoding="utf-8")
    for name, text in re.findall(r'title="(.+)"\n([^`]*)```', tutorial):
        (folder / name).write_text(text, encoding="utf-8")
    history = gb.update_in_stages(gb.load(folder / "pit.toml"))
    history.plot().savefig(IMAGES / "tutorial-excavation.png", dpi=DPI)


def terms() -> None:
    """A sketch, with assumed numbers."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 2.6), layout="constrained")
    ch = np.linspace(0, 8, 300)
    left.fill_between(ch, stats.lognorm(0.47, scale=2.7).pdf(ch), color=GREY, alpha=0.5, label="Prior: before readings")
    left.plot(ch, stats.lognorm(0.15, scale=2.2).pdf(ch), color=BLUE, label="Posterior: after them")
    left.set_xlabel("An input: ch (m2/year)")

    forecast = stats.lognorm(0.35, scale=65)
    limit = 100
    settlement = np.linspace(0, 200, 600)
    density = forecast.pdf(settlement)
    right.plot(settlement, density, color=BLUE)
    right.hlines(-0.001, *forecast.interval(0.9), color=BLUE, linewidth=4, label="90% band")
    right.axvline(limit, color=RED, label="Limit")
    right.fill_between(settlement, density, where=settlement > limit, color=RED, alpha=0.3, label="Pf is this area")
    right.set_xlabel("A forecast: residual settlement (mm)")
    for axes in (left, right):
        axes.set(yticks=[], ylabel="How likely")
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False, fontsize=9)
    figure.savefig(IMAGES / "terms.png", dpi=DPI)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        surcharge(Path(name))
        excavation(Path(name))
    terms()
