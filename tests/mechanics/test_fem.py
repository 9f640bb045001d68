"""The finite elements against closed forms, and TNEC against its measurement."""

import math

import numpy as np
import pytest
from conftest import ROOT

import geobayes as gb
from geobayes.mechanics.fem import excavation
from geobayes.mechanics.fem.body import Body
from geobayes.mechanics.fem.soil import Soil, Stress, respond, tangent

TNEC = gb.load(ROOT / "models" / "tnec-fem" / "model.toml")


def uniform(count, shear=1e4, poisson=0.3, strength=1e9, elastic=1.0):
    soil = Soil(*(np.full(count, each) for each in (shear, poisson, strength, elastic)))
    return soil, Stress.at_rest(soil, np.zeros(count), np.zeros(count))


def elastic(depths, modulus=3e4, **keys):
    layers = [{"thickness": 30, "unit_weight": 20, "modulus": modulus, "k0": 0.7}]
    wall = {"length": 18, "thickness": 0.8, "modulus": "25 GPa"}
    stages = [each if isinstance(each, dict) else {"depth": each} for each in depths]
    return gb.FEMExcavation(**{"width": 20, "water_table": 40, "wall": wall, "layers": layers, "stages": stages} | keys)


def test_a_distorted_patch_holds_a_uniform_strain():
    def move(corners):
        inner = ((corners > 0) & (corners < 3)).all(axis=0)
        return corners + inner * np.random.default_rng(0).uniform(-0.3, 0.3, corners.shape)

    body = Body(np.arange(4.0), np.arange(4.0), move)
    soil, stress = uniform(count := body.points.shape[1])
    exact = 1e-4 * (np.array([[2, 3], [1, -5]]) @ body.nodes).T.ravel()
    free = np.repeat(((body.nodes > 0) & (body.nodes < 3)).all(axis=0), 2)
    step, stress = body.settle(soil, stress, np.ones(count, bool), free, 0 * exact, exact * ~free)
    assert step == pytest.approx(exact, abs=1e-8)
    assert stress.total() == pytest.approx(np.tile([-3 / 0.4, 7, 4], (count, 1)), rel=1e-4)


def test_the_soil_follows_the_hyperbola_and_its_tangent_is_exact():
    strains = np.r_[1e-5, np.geomspace(1e-4, 0.1, 30)]
    soil, rest = uniform(len(strains), shear=4e4, strength=50, elastic=1.5e-5)
    radii, step = soil.radii(), np.outer(strains, [0, 0.6, 0.8])
    stress, kept = respond(soil, radii, rest, step)
    shear = np.linalg.norm(stress.total(), axis=1)
    assert shear[0] == pytest.approx(4e4 * 1e-5)
    assert shear == pytest.approx(np.minimum(strains / (1 / 4e4 + 0.9 * strains / 50), 50), rel=0.025)
    for column, nudge in enumerate(1e-10 * np.eye(3)):
        slope = (respond(soil, radii, rest, step + nudge)[0].total() - stress.total()) / 1e-10
        assert tangent(soil, radii, stress, kept)[:, :, column] == pytest.approx(slope, abs=1, rel=1e-3)


def test_an_undrained_footing_carries_two_plus_pi():
    """It would carry far more, and without limit, if the elements locked."""
    near = np.r_[0, np.geomspace(0.03, 1, 8)]
    body = Body(np.r_[1 - near[::-1], 1 + near[1:], 2.5, 3, 4, 6], np.r_[near, 1.4, 2, 4])
    (x, z), present = body.nodes, np.ones(body.points.shape[1], bool)
    soil, stress = uniform(len(present), shear=2e4, poisson=0.495, strength=20, elastic=1e-5)
    pushed = np.c_[0 * x, (z == 0) & (x <= 1)].ravel()
    free, step, loads = ~np.c_[(x == 0) | (x == 6) | (z == 4), z == 4].ravel() & (pushed == 0), 0.005 * pushed, []
    for _ in range(20):
        step, stress = body.settle(soil, stress, present, free, 0 * pushed, step)
        loads.append(body.forces(stress, present) @ pushed / 20)
    assert loads[-1] == pytest.approx(2 + math.pi, rel=0.05)
    assert loads[-1] == pytest.approx(loads[-4], rel=0.002)


def test_an_elastic_layer_and_a_beam_match_their_closed_forms():
    body = Body(np.array([0.0, 2, 5]), np.array([0.0, 1, 4, 10]))
    (x, z), present = body.nodes, np.ones(body.points.shape[1], bool)
    free = ~np.c_[(x == 0) | (x == 5), z == 10].ravel()
    step = body.settle(*uniform(len(present)), present, free, body.weight(20.0 * present), np.zeros(body.size))[0]
    assert step[1::2] == pytest.approx(20 * (100 - z**2) / (2 * 1e4 * 2 * 0.7 / 0.4), rel=1e-4, abs=1e-9)
    stiffness = excavation.beam(np.array([0, 1, 3, 4.5, 6]), 500, 1)[1:4, 1:4]
    assert np.linalg.solve(stiffness, [0, 10, 0])[1] == pytest.approx(10 * 6**3 / (48 * 500))


def test_an_elastic_excavation_does_not_depend_on_its_stages():
    once, thrice = (elastic(depths).solve().isel(stage=-1) for depths in ([7.2], [2.4, 4.8, 7.2]))
    for name in ("deflection", "settlement"):
        assert thrice[name].values == pytest.approx(once[name].values, abs=1e-3)
    assert once["deflection"].max() > 5


def test_a_rigid_support_holds_the_wall_from_when_it_is_installed():
    found = elastic([{"depth": 3, "supports": [{"depth": 2, "stiffness": 1e10}]}, 8]).solve()["deflection"]
    assert found.sel(depth=2).values == pytest.approx([float(found.sel(depth=2)[0])] * 2, abs=1e-3)
    assert found.sel(depth=8).diff("stage") > 1


def test_tnec_converges_with_the_mesh_and_is_near_the_measured_deflection():
    coarse, fine = (TNEC.replace(refinement=each).solve().max(("depth", "distance")) for each in (1, 2))
    assert coarse["deflection"][-1] == pytest.approx(106, rel=0.25)
    for name in ("deflection", "settlement"):
        assert coarse[name].values[2:] == pytest.approx(fine[name].values[2:], rel=0.025)


@pytest.mark.slow
def test_refining_the_mesh_again_changes_less():
    first, second, third = (float(TNEC.replace(refinement=each).solve()["deflection"].max()) for each in (1, 2, 3))
    print(first, second, third)
    assert abs(third - second) < abs(second - first)


def test_scatter_falls_as_the_checkerboard_gets_finer():
    def peak(count, sign):
        signs = sign * (-1) ** (np.arange(16) * count // 16)
        keys = [{"su_ratio": 0.32 * (1 + 0.16 * each), "modulus_ratio": 672 * (1 + 0.16 * each)} for each in signs]
        clay = [TNEC.layers[2].replace(thickness=25 / 16, **each) for each in keys]
        return float(TNEC.replace(layers=[*TNEC.layers[:2], *clay, *TNEC.layers[3:]]).solve()["deflection"].max())

    scatter = [abs(peak(count, 1) - peak(count, -1)) for count in (1, 4, 16)]
    assert scatter == sorted(scatter, reverse=True)
    assert scatter[-1] < 0.1 * scatter[0]


def test_a_collapse_and_a_muddled_layer_are_errors():
    soft = [{"thickness": 40, "unit_weight": 18, "su_ratio": 0.1, "modulus_ratio": 100}]
    with pytest.raises(gb.GeobayesError, match="while digging to 15 m, no equilibrium"):
        elastic([15], layers=soft, water_table=0).solve()
    with pytest.raises(gb.InputError, match=r"layers\[1\]: give su_ratio and modulus_ratio for clay"):
        elastic([5], layers=[soft[0] | {"friction_angle": 30}])
