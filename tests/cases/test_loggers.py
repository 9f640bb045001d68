"""Records of many thousands of readings. All are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
from conftest import converged_or_not, readings_of
from typer.testing import CliRunner

import geobayes as gb
from geobayes.api import outputs
from geobayes.cli import app
from geobayes.reporting.drawing import MAX_POINTS, extremes

LIFT_DAYS = [0, 30, 100, 100.01]
LIFT_FILL = [0, 2, 2, 4]


def logged(count):
    days = np.linspace(0, 400, count)
    settlement = 0.3 * -np.expm1(-days / 120) + 0.4 * -np.expm1(-np.maximum(days - 100, 0) / 150)
    noise = np.random.default_rng(0).normal(0, 0.002, count) * (days > 0)
    fill = np.interp(days, LIFT_DAYS, LIFT_FILL).round(3)
    return pd.DataFrame({"time (d)": days, "settlement (m)": (settlement + noise).round(4), "fill (m)": fill})


def test_a_logged_fill_keeps_its_shape_in_few_corners():
    days, thicknesses = np.transpose(readings_of(gb.Plate(), logged(10_000)).context.fill)
    tried = [5, 15, 29, 60, 99.5, 100.5, 400]
    assert len(days) < 10
    assert np.interp(tried, days, thicknesses) == pytest.approx(np.interp(tried, LIFT_DAYS, LIFT_FILL), abs=0.01)


def test_a_plot_of_a_logger_keeps_a_lone_spike():
    days = np.arange(100_000.0)
    values = np.sqrt(days) - 500 * (days == 54_321)
    shown_days, _ = extremes(days, values)
    assert len(shown_days) <= MAX_POINTS
    assert {0, 54_321, 99_999} <= set(shown_days)


def test_readings_that_are_written_in_pieces_come_back_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "_MAX_AT_ONCE", 7)
    table = logged(30)
    table.to_csv(tmp_path / "logger.csv", index=False)
    (tmp_path / "model.toml").write_text('format = 1\nkind = "plate"\nreadings = "logger.csv"\nsampler.draws = 20\n')
    CliRunner().invoke(app, ["run", str(tmp_path / "model.toml"), "--out", str(tmp_path / "out")])
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert [each["value"] for each in summary["readings"]] == pytest.approx(table["settlement (m)"].tolist())
    assert summary == gb.load_history(tmp_path / "out" / "result.nc").summary()


@pytest.mark.slow
def test_a_loggers_report_is_small_and_its_result_is_whole(tmp_path):
    table = logged(30_000)
    fit = converged_or_not(gb.update, gb.Plate(), table, sampler=gb.Metropolis(draws=100, tune=500, thin=2))
    gb.report(fit, tmp_path / "report.html")
    fit.save(tmp_path / "result.nc")
    assert (tmp_path / "report.html").stat().st_size < 3e6
    assert "2,000 of the 30,000 readings" in (tmp_path / "report.html").read_text(encoding="utf-8")
    saved = gb.load_fit(tmp_path / "result.nc").summary()["readings"]
    assert [each["value"] for each in saved] == pytest.approx(table["settlement (m)"].tolist())
