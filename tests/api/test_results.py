"""Saved results and the report."""

import base64
import json
import os
import re

import arviz as az
import pymc as pm
import pytest
from conftest import ROOT, frame, quietly, settlements, words_of

import geobayes as gb
from geobayes._utils.atomic import write_files
from geobayes.reporting.numbers import format_number, format_share_of_draws

RELEASED = ROOT / "tests" / "formats"
SITES = {"site-1": "P1 less P2", "pit-2": "Inclinometers, the worst first"}  # and some words of each one's report
WITHOUT_MODEL_FILE = ("function-2", "extended-2")  # synthetic; the second has a PyMC prior and a further observation


def page(result, folder):
    gb.report(result, folder / "report.html")
    return (folder / "report.html").read_text(encoding="utf-8")


def test_a_saved_history_opens_whole_without_its_original_files(model_file, tmp_path):
    path = model_file()
    history = gb.update_in_stages(gb.load(path), seed=7)
    history.save(tmp_path / "result.nc")
    path.unlink()
    (tmp_path / "readings.csv").unlink()

    again = gb.load_history(tmp_path / "result.nc")
    assert again.summary() == history.summary()
    for saved, original in zip(again, history, strict=True):
        assert saved.case == original.case
        assert saved.trace.identical(original.trace)
    gb.report(history, tmp_path / "first.html")
    gb.report(again, tmp_path / "again.html")
    assert words_of(tmp_path / "again.html") == words_of(tmp_path / "first.html")
    last = gb.load_fit(tmp_path / "result.nc")
    assert last.forecast(at="1970 cm").equals(history[-1].forecast(at=[19.7]))
    assert gb.update(last.case, last.readings, seed=last.seed).parameters.equals(last.parameters)
    assert last.summary()["versions"]["pymc"] == pm.__version__
    opened = az.from_netcdf(tmp_path / "result.nc")
    assert az.loo(opened).elpd == pytest.approx(last.summary()["diagnostics"]["loo"]["elpd"], abs=0.02)


@pytest.mark.parametrize("name", sorted({path.stem for path in RELEASED.glob("*.nc")} - SITES.keys()))
def test_files_of_every_format_still_open(tmp_path, name):
    """The files in tests/formats are never regenerated: they stand for what users have kept."""
    history = gb.load_history(RELEASED / f"{name}.nc")
    fit, expected = history[-1], json.loads((RELEASED / f"{name}.json").read_text())
    assert {key: history.summary()[key] for key in expected} == expected
    for parameter, row in expected["parameters"].items():
        assert fit.trace["posterior"][parameter].mean() == pytest.approx(row["mean"])
    case = fit.case if name in WITHOUT_MODEL_FILE else gb.load(RELEASED / f"{name}.toml")
    assert (case.kind, case.limits) == (fit.case.kind, fit.case.limits)
    for key in ("method", "chains", "draws", "tune"):  # `thin` is a default in some files, and defaults may change
        assert getattr(case.sampler, key) == getattr(fit.case.sampler, key)
    assert ("did not converge" in page(history, tmp_path)) == (not fit.converged)
    if name in ("plate-1", "plate-2", "embankment-1"):  # forecasting again from the saved draws gives what was saved
        assert list(fit.replan().forecast()["mean"]) == pytest.approx(list(fit.forecast()["mean"]), rel=0.01, abs=0.01)
    if name == "embankment-4":  # the same, without judging its lifts again
        again = fit.forecast([400, 401]).query("at == 400")
        assert list(again["mean"]) == pytest.approx(list(fit.forecast(400)["mean"]), rel=0.01)


@pytest.mark.parametrize("name", SITES)
def test_a_saved_site_still_opens(tmp_path, name):
    site, expected = gb.load_site(RELEASED / f"{name}.nc"), json.loads((RELEASED / f"{name}.json").read_text())
    assert {key: site.summary()[key] for key in expected} == expected
    assert site.case.site == gb.load(RELEASED / f"{name}.toml").site
    assert SITES[name] in page(site, tmp_path)


def test_what_is_not_a_result_is_refused(history, tmp_path):
    history[0].save(whole := tmp_path / "whole.nc")
    (tmp_path / "cut.nc").write_bytes(whole.read_bytes()[:20_000])
    history[0].trace.to_netcdf(tmp_path / "bare.nc")
    (tmp_path / "empty.nc").touch()
    for name in ("cut.nc", "bare.nc", "empty.nc"):
        with pytest.raises(gb.InputError, match=f"{name}: is not a result saved by geobayes"):
            gb.load_fit(tmp_path / name)
    with pytest.raises(gb.InputError, match="is a saved result"):
        gb.load(RELEASED / "excavation-1.nc")


def test_a_failed_write_leaves_the_old_files_and_nothing_else(tmp_path, monkeypatch):
    files = {tmp_path / name: b"old" for name in "ab"}
    write_files(files)
    outcomes = iter([None, OSError(28, "No space left on device")])

    def fsync(descriptor):
        if error := next(outcomes):
            raise error

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(gb.InputError, match="b: cannot be written: No space left"):
        write_files(dict.fromkeys(files, b"new"))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == files


def test_the_report_leads_with_the_answer_and_needs_nothing_outside_itself(tnec, tmp_path):
    history = gb.update_in_stages(tnec, frame(settlements(3)))
    html, row = page(history, tmp_path), history[-1].forecast(19.7).iloc[0]
    answer = f'<strong>{row["mean"]:.0f} mm</strong><span class="quiet">forecast; 90% band {row["q05"]:.0f} to'
    order = [answer, "Chance of failing", "Forecast and readings", "How the forecast moved", "Prior and posterior",
             "Inputs and assumptions", "Diagnostics", "Seed 0", "pymc "]  # fmt: skip
    assert sorted(order, key=html.index) == order
    assert [link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', html)] == ["data:"] * 5


def test_users_text_stays_text(tnec, tmp_path):
    text = "<script>alert(1)</script> $\\nope$ {{ 7*7 }}"
    html = page(gb.update(tnec.replace(title=text, limits=[{"name": text, "protection_level": "III"}]), None), tmp_path)
    assert "<script>" not in html
    assert html.count("&lt;script&gt;alert(1)&lt;/script&gt; $\\nope$ {{ 7*7 }}") == 4  # two titles and two limits


def test_a_users_model_is_saved_and_reported(tmp_path):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("$\\nope$ <b>", 0, 1), 0.1, observed=[9.0, 9.1])
    quietly(gb.update, model).save(tmp_path / "own.nc")
    html = page(gb.load_fit(tmp_path / "own.nc"), tmp_path)
    assert "The readings contradict the prior" in html
    assert "<b>" not in html
    assert b"$\\nope$ &lt;b&gt;" in base64.b64decode(re.search(r'base64,([^"]*)', html)[1])


def test_settlement_is_plotted_downwards_under_its_load(history):
    load, settlement, deflection = gb.plot(history).axes
    assert [axes.yaxis_inverted() for axes in (load, settlement, deflection)] == [True, True, False]
    readings = next(line for line in settlement.lines if line.get_label() == "Reading")
    assert list(readings.get_ydata()) == [18.2, 34.0, 51.5, 63.4, 78.2]
    with pytest.raises(gb.InputError, match="nothing to show"):
        gb.plot(history[0], "history")


def test_digits_follow_the_uncertainty():
    assert [format_number(*each) for each in [(69.43, 14), (0.30297, 0.057), (546.2, 105), (-0.01, 5), (2.5e-9,)]] == [
        "69", "0.303", "550", "0.0", "2.5e-09",
    ]  # fmt: skip
    assert [format_share_of_draws(each) for each in (1e-50, 0.0072, 0.324, 0.995, 1)] == [
        "below 0.1%", "0.72%", "32%", "99.50%", "above 99.9%",
    ]  # fmt: skip
