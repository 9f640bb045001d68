"""The strength field as a whole: recovery, the link to vanes, design values and the foundation. Sites are synthetic."""

import math
import runpy

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, notes_of, quietly, readings_of, shared_data
from scipy import stats

import geobayes as gb
from geobayes.cases.strength.mechanism import likeliest

FOLDER = ROOT / "models" / "storebaelt"
SYNTHETIC = runpy.run_path(FOLDER / "generate.py")
KNOWN = {
    "log_qc_mean": 0.0, "log_qc_slope": 0.05, "log_qc_sd": 0.3, "vertical_scale": 2.0, "horizontal_scale": 30.0,
    "local_share": 0, "level_sd": 0, "nugget": 0.05, "true_share": 0.7, "vane_error": 0.15,
}  # fmt: skip
POSITIONS = np.array([[0, 0], [20, 0], [0, 15], [25, 20.0]])


def covariance(first, second):
    first, second = (np.c_[each[:, :2], np.floor(each[:, 2] / 0.5)] for each in (first, second))
    plan = np.linalg.norm(first[:, None, :2] - second[:, :2], axis=2)
    return 0.09 * np.exp(-plan / 15 - abs(first[:, None, 2] - second[:, 2]) * 0.5)


def trend(points):
    return 0.05 * (np.floor(points[:, 2] / 0.5) * 0.5 + 0.25 - 4)


READ = np.array([[x, y, depth] for index, (x, y) in enumerate(POSITIONS) for depth in np.arange(0.25, 8 - index, 0.5)])
LOGS = np.random.default_rng(0).multivariate_normal(trend(READ), covariance(READ, READ) + 0.0025 * np.eye(len(READ)))
CPTS = pd.DataFrame(
    {
        "id": [f"<i>{x:g}-{y:g}" for x, y, _ in READ],
        "x": READ[:, 0],
        "y": READ[:, 1],
        "depth": READ[:, 2],
        "qc (MPa)": np.exp(LOGS),
    }
)


def true_field(points):
    """Eqs. 26-27 by dense algebra: the mean and covariance of ln su, for a cone factor of 1."""
    gain = np.linalg.solve(covariance(READ, READ) + 0.0025 * np.eye(len(READ)), covariance(READ, points)).T
    mean = trend(points) + 0.7 * gain @ (LOGS - trend(READ)) + math.log(1000)
    return mean, 0.7 * covariance(points, points) - 0.49 * gain @ covariance(READ, points)


def small(**keys):
    soil = KNOWN | keys.pop("soil", {})
    return gb.StrengthField(**{"top": 0, "base": 8, "step": 0.5, "spike_length": 0, "soil": soil} | keys)


@pytest.fixture(scope="module")
def fit():
    """Only the cone factor is unknown."""
    footing = {"x": 10, "y": 8, "width": 6, "length": 12, "vertical_load": gb.Normal(mean=14_000, cov=0.1)}
    case = small(
        soil={"cone_factor": gb.LogNormal(mean=15, cov=0.1)},
        foundation=footing,
        sampler={"method": "metropolis", "draws": 2000},
    )
    return quietly(gb.update, case, CPTS)


def test_kriging_includes_the_parameters_uncertainty(fit):
    points = np.array([[5, 5, 1.1], [20, 0, 7.6], [100, 100, 4.0]])
    (mean, spread), own = true_field(points), math.log(1.01)
    found = gb.FittedField(fit).krige(*(xr.DataArray(each, dims="point") for each in points.T))
    assert found["q50"].values == pytest.approx(np.exp(mean + own / 2) / 15, rel=0.005)
    assert np.log(found["q95"] / found["q50"]).values == pytest.approx(
        1.645 * np.sqrt(np.diag(spread) + own), rel=0.005
    )
    assert gb.FittedField(fit).krige([0, 1, 2], 5, [1, 2])["mean"].sizes == {"x": 3, "depth": 2}
    with pytest.raises(gb.InputError, match="only in its layer, from 0 to 8 m"):
        gb.FittedField(fit).krige(0, 0, 9)


def test_the_characteristic_value_is_the_quantile_of_simulated_averages(fit):
    field, volume = gb.FittedField(fit), gb.Volume(x=(0, 20), y=(0, 10), depth=(1, 5))
    draws = field.simulate(np.arange(2, 20, 4), np.arange(1, 10, 2), np.arange(1.25, 5, 0.5), draws=1500)
    averages, found = draws.mean(("x", "y", "depth")).values, field.average(volume)
    assert (found["mean"], found["q05"]) == pytest.approx((averages.mean(), np.quantile(averages, 0.05)), rel=0.015)

    options = {"unit_weight": 18, "water_table": 0}
    single, spread = field.su_ratio(volume, **options), field.su_ratio(volume, as_field=True, **options)
    assert (single.mean, single.sd) == pytest.approx((found["mean"] / (8.19 * 3), found["sd"] / (8.19 * 3)), rel=0.01)
    reduced = math.log1p(spread.cov**2) * spread.field.variance_reduction(vertical=4)
    assert reduced == pytest.approx(math.log1p((single.sd / single.mean) ** 2), rel=0.02)


def test_the_next_sounding_cuts_the_variance_that_it_claims(fit):
    volume = gb.Volume(x=(30, 40), y=(-10, 0), depth=(0, 8))
    cuts = gb.FittedField(fit).next_sounding(volume)
    best = cuts[cuts.argmax(...)]
    assert (best["x"], best["y"]) == pytest.approx((35, -5), abs=1.1)
    points = np.random.default_rng(0).uniform((30, -10, 0), (40, 0, 8), (1500, 3))
    more = np.r_[READ, [[best["x"], best["y"], depth] for depth in np.arange(0.25, 8, 0.5)]]
    link = covariance(more, points).mean(axis=1)
    after = 0.7 * covariance(points, points).mean() - 0.49 * link @ np.linalg.solve(
        covariance(more, more) + 0.0025 * np.eye(len(more)), link
    )
    assert float(best) == pytest.approx(1 - after / true_field(points)[1].mean(), abs=0.02)


def test_the_foundations_pf_matches_a_direct_calculation(fit):
    mechanism = likeliest(gb.FittedField(fit)._posterior, 0.0)[0]
    (mean, spread), rng = true_field(mechanism.points), np.random.default_rng(0)
    parts = mechanism.weights * np.exp(mean + np.diag(spread) / 2)
    scores = rng.standard_normal((4, 1_000_000))
    dissipation = (parts.sum() + math.sqrt(parts @ np.expm1(spread) @ parts) * scores[0]) / gb.LogNormal(
        mean=15, cov=0.1
    ).form().frozen().ppf(stats.norm.cdf(scores[1]))
    fails = (
        mechanism.end_correction(0.5 + 0.0375 * scores[2], 12) * dissipation
        < (14_000 + 1400 * scores[3]) * mechanism.figure.down
    )
    first, sampled = fit.summary()["limits"]
    assert sampled["pf"] == pytest.approx(fails.mean(), rel=0.1)
    assert sum(first["importance"].values()) == pytest.approx(1)
    assert first["importance"]["cone_factor"] > 0.1


@pytest.mark.slow
def test_a_design_point_beyond_the_posteriors_draws_gets_a_warning(fit):
    assert not any("outside the posterior" in text for text in fit.warnings)
    light = fit.case.foundation.replace(vertical_load=gb.Normal(mean=4000, cov=0.02))
    soil = fit.case.soil.replace(cone_factor=gb.LogNormal(mean=15, cov=0.3))
    safer = quietly(gb.update, fit.case.replace(foundation=light, soil=soil), CPTS)
    reached = safer.summary()["limits"][0]["design_point"]["cone_factor"]
    assert reached > safer.trace["posterior"]["cone_factor"].max()
    assert any(f"outside the posterior: cone_factor is {reached:.3g}" in text for text in safer.warnings)


def test_the_report_and_a_saved_field(fit, tmp_path):
    fit.save(tmp_path / "result.nc")
    again = gb.load_fit(tmp_path / "result.nc")
    assert gb.FittedField(again).average() == gb.FittedField(fit).average()
    assert "Characteristic su" in gb.FittedField(again)._repr_html_()
    assert gb.FittedField(again).plot().axes
    gb.report(again, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<i>" not in page
    assert all(
        text in page for text in ("tests in plan", "Leaving out one sounding", "Characteristic", "rupture figure")
    )


@pytest.mark.slow
def test_uniform_clay_carries_two_plus_pi_and_gains_as_its_exponent_says():
    clay = {"log_qc_slope": 0, "log_qc_sd": 1e-5, "true_share": 0, "cone_factor": 20}
    footing = {
        "x": 0,
        "y": 0,
        "width": 4,
        "length": 10,
        "vertical_load": gb.Normal(mean=8000, cov=0.1),
        "end_factor": 0,
    }
    case = small(soil=clay, foundation=footing)
    assert gb.assess(quietly(gb.update, case, CPTS)).beta == pytest.approx(
        ((2 + math.pi) * 50 * 40 - 8000) / 800, abs=2e-3
    )

    # Five tests with one exponent, under a stress that the footing doubles nowhere but right beneath it
    tests = {"p0": [100] * 5, "p": [200] * 5, "su0": [50] * 5, "su": [50 * 2**b for b in (0.2, 0.25, 0.3, 0.35, 0.4)]}
    limits = [
        {"name": mode, "exponent": mode, "method": "importance_sampling"}
        for mode in ("none", "variable", "white_noise")
    ]
    gain = {"load": 4000, "effective_unit_weight": 1e-6, "surface_stress": 100, "tests": tests}
    none, variable, white = quietly(gb.update, case.replace(gain=gain, limits=limits), CPTS).limits["beta"]
    assert none == pytest.approx(2.854, abs=0.02)
    assert none < variable < white < ((2 + math.pi) * 50 * 40 * 2**0.3 - 8000) / 800


@pytest.mark.slow
def test_censored_vanes_are_integrated_jointly():
    points = np.array([[5, 5, 1.2], [5, 5, 1.7], [5, 5, 2.2], [18, 3, 4.1]])
    vanes = pd.DataFrame(
        {"id": "V", "x": points[:, 0], "y": points[:, 1], "depth": points[:, 2], "su (kPa)": [">80", ">80", ">80", 60]}
    )
    prior = gb.LogNormal(mean=15, cov=0.4)
    fit = quietly(
        gb.update,
        small(soil={"cone_factor": prior}, vanes=vanes, sampler={"method": "metropolis", "draws": 2000}),
        CPTS,
    )

    mean, spread = true_field(points)
    spread, factors = spread + 0.0225 * np.eye(4), np.linspace(4, 30, 100)
    gaps = math.log(60) - mean[3] + np.log(factors)
    rest = stats.multivariate_normal(cov=spread[:3, :3] - np.outer(spread[3, :3], spread[3, :3]) / spread[3, 3])
    above = [
        rest.cdf(mean[:3] - math.log(f * 80) + spread[3, :3] / spread[3, 3] * gap)
        for f, gap in zip(factors, gaps, strict=True)
    ]
    weights = prior.form().frozen().pdf(factors) * stats.norm.pdf(gaps, 0, spread[3, 3] ** 0.5) * above
    centre = np.average(factors, weights=weights)
    exact = centre, math.sqrt(np.average((factors - centre) ** 2, weights=weights))
    assert tuple(fit.parameters.loc["cone_factor", ["mean", "sd"]]) == pytest.approx(exact, abs=0.06 * exact[1])


def test_what_is_left_out_is_reported():
    extra = pd.DataFrame(
        {
            "id": ["lost", "shallow", "<i>0-0"],
            "x": [None, 1, 0],
            "y": [None, 1, 0],
            "depth": [1, 0.2, 3.3],
            "qc (MPa)": [1, 1, -0.1],
        }
    )
    notes = " ".join(notes_of(readings_of(small(top=0.5), pd.concat([CPTS, extra]))))
    assert all(
        text in notes
        for text in (
            "no position, and were left out: lost",
            "into the layer: shallow",
            "1 readings in the layer have a qc of zero",
        )
    )
    with pytest.raises(gb.InputError, match="exclude: there is no test 'C9'"):
        readings_of(small(exclude=["C9"]), CPTS)
    with pytest.raises(gb.InputError, match="has no CPT readings from 20 to 30 m"):
        readings_of(small(top=20, base=30), CPTS)


def test_the_shipped_site_is_its_seeds():
    for table, name in zip(SYNTHETIC["generate"](), ("cpt.csv", "vanes.csv"), strict=True):
        assert table.to_csv(index=False, float_format="%g", lineterminator="\n") == (FOLDER / name).read_text()


@pytest.mark.slow
@pytest.mark.parametrize("limit", [350, math.inf], ids=["censored", "uncensored"])
def test_the_9000_point_site_is_recovered(limit):
    case = gb.load(FOLDER / "model.toml").replace(
        vanes=SYNTHETIC["generate"](vane_limit=limit)[1], foundation=None, gain=None, limits=[]
    )
    fit = quietly(gb.update, case)
    truth = {
        "log_qc_mean": 0.946,
        "log_qc_sd": 0.35,
        "vertical_scale": -0.2 / math.log(0.984),
        "true_share": 0.55,
        "vane_error": 0.2,
    }
    truth |= {"horizontal_scale": 20 * math.sqrt(-math.pi / math.log(0.016)), "cone_factor": math.exp(2.255)}
    print(fit.parameters.assign(truth=pd.Series(truth)).round(3))
    assert fit.converged
    for name, value in truth.items():
        low, high = np.quantile(fit.trace["posterior"][name], [0.005, 0.995])
        assert low < value < high
    assert any("cannot resolve the horizontal scale" in text for text in fit.warnings)


@pytest.mark.slow
def test_tiller_flottens_bands_hold():
    case = gb.StrengthField(readings=shared_data("site/tiller-flotten/cpt.csv"), top=8, base=20)
    facts = {
        row["name"].removeprefix("cross_validation_"): row["value"]
        for row in quietly(gb.update, case).summary()["facts"]
    }
    assert 0.85 <= facts["coverage"] <= 0.95
    assert facts["error"] <= facts["error_of_trend_alone"]
