import re

import pytest
from conftest import ROOT

import geobayes as gb

LEVEL = 'protection_level = "III"'


def correlations(*pairs):
    return "".join(f'\n[[correlations]]\nbetween = ["{a}", "{b}"]\nvalue = {value}' for a, b, value in pairs)


def test_a_model_file_is_the_same_case_as_its_python(model_file):
    path = model_file(("41.2 ", '"4120 cm" '))
    assert gb.load(path) == gb.Excavation(
        title="TNEC, Taipei",
        readings=path.parent / "readings.csv",
        width=41.2,
        clay_fraction=0.87,
        stages=[
            gb.Stage(depth=depth, stiffness=stiffness)
            for depth, stiffness in [(8.6, 1023), (11.8, 966), (15.2, 1109), (17.3, 1115), (19.7, 1294)]
        ],
        soil=gb.ExcavationSoil(su_ratio=gb.Normal(mean=0.25, cov=0.16), modulus_ratio=gb.Normal(mean=500, cov=0.16)),
        bias=gb.ExcavationBias(model="persistent"),
        limits=[gb.ExcavationLimit(protection_level="III")],
    )


def test_a_case_is_frozen(tnec):
    with pytest.raises(ValueError, match="frozen"):
        tnec.width = 30
    assert (tnec.replace(width=30).width, tnec.width) == (30, 41.2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("width =", "widht =", "line 8, widht: unknown key; did you mean 'width'?"),
        ("width = 41.2", "", "width: missing"),
        ("41.2", '"41.2 kPa"', "line 8, width: wrong dimension"),
        ("41.2", "120", "width: is 120 m, but must be above 0 and below 100 m (the range of the KJHH model)"),
        ("41.2", "nan", "width: expected a finite number"),
        ("41.2", "41,2", "line 8, column 11: not valid TOML"),
        ("0.87", "87", "clay_fraction: is 87, but must be at least 0 and at most 1"),
        ("500, cov = 0.16", "500, cov = -0.16", "line 20, soil.modulus_ratio.cov: must be positive"),
        ("0.25, cov", "0.5, cov", "line 19, soil.su_ratio: 75% of this prior lies outside its range"),
        ('"normal", mean = 500', '"lognorm", mean = 500', "dist: unknown dist 'lognorm'; did you mean 'lognormal'?"),
        ("15.2, stiffness", "15.2, stifness", "line 13, stages[3].stifness: unknown key; did you mean 'stiffness'?"),
        ("15.2", "10", "line 13, stages[3].depth: is 10 m, but must be deeper"),
        ("stiffness = 966", "support_spacing = 3", "wall_ei: missing"),
        (", stiffness = 966", "", "line 12, stages[2]: give either stiffness or support_spacing"),
        ('model = "persistent"', 'model = "persistant"', "line 23, bias.model: unknown choice 'persistant'; did you"),
        ('model = "persistent"', "correlation = 1.0", "bias.correlation: is 1, but must be above -1 and below 1"),
        ('model = "persistent"', 'model = "published"\nscale_of_fluctuation = 9', "applies only to"),
        ('"excavation"', '"excavaton"', "line 4, kind: unknown kind 'excavaton'; did you mean 'excavation'?"),
        ("format = 1", "format = 2", "line 3, format: is 2, but this geobayes reads up to 1"),
        ("format = 1", "", "format: missing"),
        (LEVEL, "maximum = 50", "line 25, limits[1].quantity: missing"),
        (LEVEL, LEVEL + "\nat = 16", "line 27, limits[1].at: no stage has a depth of 16 m"),
        (LEVEL, LEVEL + "\n[sampler]\nchains = 1", "line 28, sampler.chains: should be greater than or equal to 2"),
        (LEVEL, LEVEL + correlations(("su_ratio", "modulus", 0.5)), "did you mean 'modulus_ratio'?"),
        (
            LEVEL,
            LEVEL + correlations(("su_ratio", "modulus_ratio", 0.9), ("su_ratio", "bias_scale_of_fluctuation", 0.55)),
            "line 27, correlations: the correlation matrix is not positive definite",
        ),
    ],
)
def test_a_bad_model_file_is_refused_with_file_place_and_cause(model_file, old, new, message):
    path = model_file((old, new))
    with pytest.raises(gb.InputError, match=f"^{re.escape(str(path))}: .*{re.escape(message)}"):
        gb.load(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_file_saved_on_windows(model_file, encoding):
    path = model_file(("Taipei", "Süd"))
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert gb.load(path).title == "TNEC, Süd"


def test_a_model_file_in_a_code_page_is_refused_rather_than_garbled(model_file):
    path = model_file(("TNEC, Taipei", "台北"))
    path.write_bytes(path.read_text(encoding="utf-8").encode("gbk"))
    with pytest.raises(gb.InputError, match="line 5: is not UTF-8"):
        gb.load(path)


def test_the_api_page_lists_exactly_the_public_names():
    listed = set(re.findall(r"`gb\.(\w+)", (ROOT / "docs" / "api.md").read_text()))
    assert listed == set(gb.__all__)
    assert all(getattr(gb, name).__doc__ for name in gb.__all__)


def test_the_docs_model_file_loads(tmp_path):
    text = re.search(r"```toml\n(format.*?)```", (ROOT / "docs" / "model-files.md").read_text(), re.DOTALL)[1]
    (tmp_path / "model.toml").write_text(text)
    assert gb.load(tmp_path / "model.toml").correlations
