"""A layered strength field as a whole. The sites are synthetic, but for those that are read from the shared data."""

import math
import runpy

import meshio
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from conftest import ROOT, notes_of, quietly, readings_of, shared_data
from scipy import stats
from typer.testing import CliRunner

import geobayes as gb
from geobayes.cases.strength.mechanism import likeliest
from geobayes.cli.commands import app

FOLDER = ROOT / "models" / "layered-site"
SYNTHETIC = runpy.run_path(FOLDER / "generate.py")
CPTS, VANES, TRUE_SU = SYNTHETIC["generate"]()
KNOWN = {"top": 0, "base": 16, "unit_weight": 17, "water_table": 0, "area_ratio": 0.8, "spike_length": 0}
LISTED = [{"name": "<i>Soft", "base": 5}, {"name": "Sand", "base": 10}, {"name": "Firm"}]


def case_of(**keys):
    return gb.StrengthField(**KNOWN | {"layers": "auto"} | keys)


def layering_of(table=CPTS, **keys):
    return readings_of(case_of(**keys), table).context.layering


def true_labels():
    layers = sum((CPTS["depth (m)"] > base).astype(int) for base in SYNTHETIC["bases"](CPTS["x (m)"], CPTS["y (m)"]))
    return layers.to_numpy().reshape(20, -1).T


def scattered(table):
    return [xr.DataArray(table[f"{name} (m)"].to_numpy(), dims="point") for name in ("x", "y", "depth")]


@pytest.mark.parametrize("layers", ["auto", LISTED], ids=["found", "listed a metre out"])
def test_the_three_layers_are_recovered(layers):
    found = layering_of(layers=layers)
    assert found.is_clay == [True, False, True]
    assert (found.labels == true_labels()).mean() > 0.998


def test_a_stated_base_can_be_held():
    layers = [{"base": 3, "base_sd": 0, "bases": {"CPT2": 4}}, {"base": 6}, {"base": 9}, {}]
    thicknesses = 0.1 * (np.array(layering_of(layers=layers).labels) == 0).sum(axis=0)
    assert thicknesses == pytest.approx([3, 4, *[3] * 18])


def test_level_layers_under_uneven_ground_are_followed_by_elevation():
    ground_level = -0.8 * (CPTS["id"].str[3:].astype(int) % 5)
    dug = CPTS.assign(**{"ground level (m)": ground_level, "depth (m)": (CPTS["depth (m)"] + ground_level).round(2)})
    found = layering_of(dug[dug["depth (m)"] > 0], base=12)
    assert found.by_elevation
    assert found.is_clay == [True, False, True]
    assert not layering_of(CPTS.assign(**{"ground level (m)": ground_level}), layers=LISTED).by_elevation


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"layers": "yes"}, 'layers: expected "auto"'),
        ({"layers": [{"base": 5}, {"base": 4}, {}]}, "must lie below"),
        ({"layers": [{}, {}]}, "every layer but the last"),
        ({"layers": [{"base": 5}, {"base": 9}]}, "last layer ends at the model's base"),
        ({"layers": [{"base": 5, "nkt": -1}, {}]}, "nkt: is -1"),
        ({"layers": None}, "unit_weight: applies only to a model with layers"),
        ({"layers": [{"base": 5}, {"name": "Seam", "base": 5.01}, {}]}, "'Seam' has too few readings: 0"),
        ({"layers": [{"base": 5, "bases": {"CPT99": 4}}, {}]}, "no sounding 'CPT99'"),
        ({"vertical": "elevation"}, "need every sounding's ground level"),
        ({"layers": LISTED, "volumes": [{"layer": "firm"}]}, "no layer 'firm'"),
    ],
)
def test_bad_layers_get_a_clear_error(keys, message):
    with pytest.raises(gb.InputError, match=message):
        layering_of(**keys)


def test_thin_evidence_and_tests_in_sand_are_reported():
    in_sand = pd.DataFrame([["V9", 50, 30, 7.5, 40]], columns=VANES.columns)
    assert "1 of the 1 strength tests lie in sand" in " ".join(notes_of(readings_of(case_of(vanes=in_sand), CPTS)))
    one_sounding = readings_of(case_of(layers=LISTED), CPTS[CPTS["id"] == "CPT1"])
    assert "Sand has few readings" in " ".join(notes_of(one_sounding))


def test_the_shipped_site_is_its_seeds():
    for table, name in ((CPTS, "cpt.csv"), (VANES, "vanes.csv")):
        assert table.to_csv(index=False, float_format="%g", lineterminator="\n") == (FOLDER / name).read_text()


@pytest.fixture(scope="module")
def fit():
    """Laboratory strengths are 0.7 of the truth. The footing is deep enough for its rupture to meet the sand."""
    samples = TRUE_SU.iloc[7::20].dropna()
    samples = samples.assign(**{"su (kPa)": 0.7 * samples["su (kPa)"]})
    footing = {
        "x": 50,
        "y": 30,
        "width": 6,
        "length": 12,
        "depth": 3,
        "vertical_load": gb.Normal(mean=6500, cov=0.1),
    }
    case = case_of(layers=LISTED, vanes=VANES, laboratory=samples, foundation=footing)
    return quietly(gb.update, case, CPTS.assign(**{"ground level (m)": 10.0}))


@pytest.fixture(scope="module")
def field(fit):
    return gb.FittedField(fit)


@pytest.mark.slow
class TestTheFittedSite:
    def test_the_parameters_are_recovered(self, fit):
        """The vertical scale shares the correlation with an offset, so the two are judged together.

        Alone, the scale comes out short; benchmarks/layered_recovery.py measures by how much.
        """
        draws = dict(fit.trace["posterior"].data_vars)
        truth = {"layer_1_nkt": 12, "layer_3_nkt": 17, "laboratory_bias": 0.7, "vane_error": 0.1}
        for layer in (1, 3):
            _, slope, sd, vertical, horizontal, *_ = SYNTHETIC["SOILS"][layer - 1]
            prefix = f"layer_{layer}_log_qnet_"
            offset_share = draws[prefix + "level_share"]
            decay = np.exp(-vertical / draws[prefix + "vertical_scale"])
            draws[prefix + "correlation_at_half_the_scale"] = offset_share + (1 - offset_share) * decay
            own = {"slope": slope, "sd": sd, "horizontal_scale": horizontal}
            own["correlation_at_half_the_scale"] = math.exp(-1)
            truth |= {prefix + name: value for name, value in own.items()}
        ranks = {name: float((draws[name] < value).mean()) for name, value in truth.items()}
        assert not {name: rank for name, rank in ranks.items() if not 0.005 < rank < 0.995}

    def test_the_band_holds_the_true_strength_and_sand_has_none(self, field):
        with pytest.warns(gb.GeobayesWarning, match="are in sand"):
            found = field.krige(*scattered(TRUE_SU), draws=16)
        truth = TRUE_SU["su (kPa)"].to_numpy()
        assert (np.isnan(truth) == found["mean"].isnull()).mean() > 0.97
        both = np.isfinite(truth + found["mean"])
        # Five holes are a small sample, so the share scatters by about 0.04 from one site to the next.
        assert 0.8 < ((found["q05"] < truth) & (truth < found["q95"]))[both].mean() < 0.98

    def test_the_boundaries_hold_the_true_ones(self, field):
        scores = []
        for x, y in np.random.default_rng(0).uniform((0, 0), (100, 60), (4, 2)):
            layers = field.layers(x, y)
            assert [(each["name"], "su" in each) for each in layers] == [
                ("<i>Soft", True),
                ("Sand", False),
                ("Firm", True),
            ]
            truth = np.diff([0, *SYNTHETIC["bases"](x, y), 16])
            scores += [
                (each["thickness"].mean - own) / each["thickness"].sd for each, own in zip(layers, truth, strict=True)
            ]
        assert 0.2 < np.sqrt(np.mean(np.square(scores))) < 1.5

    def test_a_vane_informs_the_field_where_it_stands(self, field):
        x, y, depth = VANES.iloc[1, 1:4]
        found = field.krige(x, y, [depth, depth + 0.9])
        at_vane, between_tests = (found["sd"] / found["mean"]).values
        assert at_vane < 0.8 * between_tests

    def test_an_average_across_layers_is_that_of_simulated_clay(self, field):
        volume = gb.Volume(x=(45, 45), y=(35, 35), elevation=(-2, 6))
        with pytest.warns(gb.GeobayesWarning, match="is sand"):
            found = field.average(volume)
        averages = quietly(field.simulate, 45, 35, elevation=np.arange(-1.95, 6, 0.1), draws=400).mean("elevation")
        assert found["mean"] == pytest.approx(float(averages.mean()), rel=0.015)
        assert found["sd"] == pytest.approx(float(averages.std()), rel=0.15)
        with pytest.raises(gb.InputError, match="holds no clay"):
            field.average({"layer": "Sand"})

    def test_the_foundations_pf_matches_simulated_ground(self, fit, field):
        mechanism, _ = likeliest(field._posterior, 0.0)
        points = (xr.DataArray(each, dims="point") for each in mechanism.points.T)
        su = quietly(field.simulate, *points, draws=500).fillna(0).values
        capacity = mechanism.end_correction(0.5, 12) * (su @ mechanism.weights) / mechanism.figure.down
        simulated = -stats.norm.ppf(stats.norm.sf(capacity, 6500, 650).mean())
        assert list(fit.limits["beta"]) == pytest.approx([simulated] * 2, abs=0.15)
        assert any("rupture figure" in text and "sand" in text for text in fit.warnings)

    def test_the_layers_are_priors_for_an_embankment_and_for_basal_heave(self, field):
        rest = {"unit_weight": 17, "mv": 1e-3, "cv": 2}
        layers = [
            gb.Layer(**keys, **rest, friction_angle=None if "su" in keys else 33) for keys in field.layers(50, 30)
        ]
        soft = field.average({"x": (50, 50), "y": (30, 30), "layer": "<i>Soft"})
        assert layers[0].su.mean == soft["mean"] == pytest.approx(1000 * math.exp(-1.7 + 0.07 * 3.3) / 12, rel=0.15)
        ratio = field.su_ratio({"layer": "Firm"}, unit_weight=17, water_table=0, as_field=True)
        assert ratio.mean == pytest.approx(1000 * math.exp(-0.7 + 0.04 * 12.3) / 17 / (7.19 * 12.3), rel=0.1)

    def test_a_saved_fit_gives_its_report_and_its_grid(self, fit, field, tmp_path):
        fit.save(tmp_path / "result.nc")
        again = gb.load_fit(tmp_path / "result.nc")
        assert again.summary() == fit.summary()
        gb.report(again, tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        assert "<i>" not in page
        assert "likeliest layer along each section" in page

        axes = [10, 50, 90], [20, 40], [1, 7.5, 12, 15]
        grid = gb.FittedField(again).export(tmp_path / "grid.nc", *axes)
        assert xr.load_dataset(tmp_path / "grid.nc").equals(grid)
        assert grid["su_q05"].equals(quietly(field.krige, *axes, draws=16)["q05"])
        field.export(tmp_path / "grid.vtk", *axes)
        mesh = meshio.read(tmp_path / "grid.vtk")
        x, y, elevation = (xr.DataArray(each.astype(float), dims="point") for each in mesh.points.T)
        expected = grid["su_mean"].sel(x=x, y=y, depth=10 - elevation, method="nearest")
        assert mesh.point_data["su_mean"].ravel() == pytest.approx(expected.values, nan_ok=True)


@pytest.mark.slow
def test_a_released_field_is_exported_by_the_command(tmp_path):
    saved = str(ROOT / "tests" / "formats" / "strength_field-1.nc")
    assert CliRunner().invoke(app, ["export", saved, "--out", str(tmp_path / "grid.txt")]).exit_code == 2
    assert CliRunner().invoke(app, ["export", saved, "--out", str(tmp_path / "grid.nc")]).exit_code == 0
    grid = xr.load_dataset(tmp_path / "grid.nc")
    assert (grid["su_q05"] < grid["su_q95"]).all()


@pytest.mark.slow
def test_tiller_flottens_bands_hold_in_both_halves():
    case = gb.StrengthField(readings=shared_data("site/tiller-flotten/cpt.csv"), top=4, base=20, layers="auto")
    summary = quietly(gb.update, case).summary()
    facts = {row["name"].removeprefix("cross_validation_"): row["value"] for row in summary["facts"]}
    assert summary["layers"][-1]["soil"] == "clay"
    assert 0.85 <= facts["coverage"] <= 0.95
    assert all(0.8 <= facts[f"coverage_in_{half}_half"] <= 0.98 for half in ("upper", "lower"))
    assert facts["error"] <= 0.176  # that of GSTools, leaving out one sounding at a time
