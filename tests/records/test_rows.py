"""Records go to rows and back without loss, and notices warn by their code."""

import json
import warnings

import pytest
import xarray as xr
from conftest import ROOT

import geobayes as gb
from geobayes.records.base import as_plain
from geobayes.records.forecasts import Band, Forecast
from geobayes.records.limits import LimitResult, SweepResult, governing
from geobayes.records.notices import Code, Notice, announce


@pytest.fixture(scope="module")
def saved_fits():
    fits = []
    for name in ("stone_columns-1", "basal_heave-1", "plate-2"):
        with xr.open_dataset(ROOT / "tests" / "formats" / f"{name}.nc", engine="h5netcdf") as root:
            fits += json.loads(root.attrs["geobayes"])["fits"]
    return fits


def test_an_inline_record_shares_the_row_and_an_absent_option_has_no_key():
    forecast = Forecast("settlement", 30.0, "mm", Band(5.0, 1.0, 3.4, 5.0, 6.6), instrument="P1")
    row = {"quantity": "settlement", "at": 30.0, "unit": "mm", "mean": 5.0, "sd": 1.0, "q05": 3.4, "q50": 5.0}
    assert list(forecast.as_row().items()) == list((row | {"q95": 6.6, "instrument": "P1"}).items())
    assert Forecast.from_row(forecast.as_row()) == forecast


@pytest.mark.parametrize(("key", "record"), [("limits", LimitResult), ("sweeps", SweepResult)])
def test_every_released_row_comes_back_as_it_was(saved_fits, key, record):
    rows = [row for fit in saved_fits for row in fit.get(key, [])]
    assert rows
    assert as_plain([record.from_row(row) for row in rows]) == rows


def test_a_value_governs_before_a_bound_and_a_simulation_before_form():
    def result(method, **more):
        needs = {"quantity": "settlement", "at": None, "maximum": 1.0, "unit": "m"}
        return LimitResult.from_row({"name": "a", "method": method, "beta": 2.0, "pf": 0.02, **needs, **more})

    assert governing([result("form"), result("monte_carlo")])[0].method == "monte_carlo"
    assert governing([result("form"), result("monte_carlo", bound="upper")])[0].method == "form"


def test_a_warnings_category_follows_its_code_and_not_its_words():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        announce([Notice(Code.READINGS, "The plate 'did not converge' was read."), Notice(Code.NOT_CONVERGED, "No.")])
    assert [each.category for each in caught] == [gb.GeobayesWarning, gb.ConvergenceWarning]
