"""The drain cell, against Terzaghi, Barron, a sparse solver of the whole mesh, and Bong et al. (2014) as recomputed."""

import math

import numpy as np
import oracle
import pandas as pd
import pytensor.tensor as pt
import pytest
from conftest import ROOT, quietly
from scipy import optimize, special, stats

import geobayes as gb
from geobayes.cases.drain_cell.model import depth_edges, radii, ring_edges
from geobayes.mechanics import diffusion

OUTER = 1.5 * math.sqrt(2 * math.sqrt(3) / math.pi)


@pytest.fixture(scope="module")
def shipped():
    return gb.load(ROOT / "models" / "drain-cell" / "model.toml")


def degree(case, **changes):
    return gb.update(case.replace(limits=[], sampler={"draws": 10}, **changes)).forecast()["mean"].item()


def terzaghi(factor):
    roots = (np.arange(5000) + 0.5) * math.pi
    return 1 - np.sum(2 / roots**2 * np.exp(-(roots**2) * factor))


def barron(factor, n):
    """Free strain, with the time factor on the drain's radius."""

    def condition(a):
        return special.j1(a * n) * special.y0(a) - special.y1(a * n) * special.j0(a)

    grid = np.linspace(1e-4, 3, 6000)
    roots = np.array(
        [optimize.brentq(condition, *grid[i : i + 2]) for i in np.flatnonzero(np.diff(np.sign(condition(grid))))]
    )
    inner = special.j1(roots) * special.y0(roots) - special.y1(roots) * special.j0(roots)
    outer = special.j0(roots * n) * special.y0(roots) - special.y0(roots * n) * special.j0(roots)
    return 1 - np.sum(
        4 * inner**2 / (roots**2 * (n**2 - 1) * (n**2 * outer**2 - inner**2)) * np.exp(-(roots**2) * factor)
    )


@pytest.mark.parametrize(
    ("changes", "exact"),
    [
        ({"cv": "0.5 m2/day", "ch": 1e-11}, terzaghi(12.5 / 400)),
        ({"cv": "0.5 m2/day", "ch": 1e-11, "base": "drained", "varies": "permeability"}, terzaghi(12.5 / 100)),
        ({"cv": 1e-11, "ch": "0.1 m2/day"}, barron(2.5 / 0.075**2, OUTER / 0.075)),
    ],
)
@pytest.mark.unreal_soil
def test_the_cell_converges_on_terzaghi_and_barron(shipped, changes, exact):
    errors = [abs(degree(shipped, refinement=each, **changes) - exact) for each in (1, 2, 4)]
    print(errors)
    assert errors[0] < 1e-3
    assert errors[0] > 3.5 * errors[1] > 3.5**2 * errors[2]


def test_separating_the_directions_loses_nothing(shipped):
    fit = quietly(gb.update, shipped.replace(limits=[], sampler={"draws": 10}))
    down, out = depth_edges(shipped), ring_edges(shipped)
    posterior = fit.trace["posterior"]
    fields = (posterior[name].values.reshape(40, -1) / 365.25 for name in ("cv", "ch"))
    solved = [
        oracle.drain_cell(cv, ch, 20 * down, radii(0.15, 2 * OUTER, out), 25, 200)
        for cv, ch in zip(*fields, strict=True)
    ]
    row = fit.forecast().iloc[0]
    assert (row["mean"], row["sd"]) == pytest.approx((np.mean(solved), np.std(solved, ddof=1)), abs=2e-5)


def test_the_solvers_gradient():
    cells, rng = pt.dvector(), np.random.default_rng(0)
    left = diffusion.remaining(cells[:4], cells[4:8], cells[8:12], cells[12], pt.as_tensor([0.7, 3.0])) @ np.array(
        [1.0, -2.0]
    )
    start, options = rng.uniform(0.5, 2, 13), {"mode": "FAST_COMPILE"}
    slopes = optimize.approx_fprime(start, lambda x: left.eval({cells: x}, **options), 1e-6)
    assert pt.grad(left, cells).eval({cells: start}, **options) == pytest.approx(slopes, abs=1e-5)


def with_scale(case, scale):
    cv, ch = case.cv.field.replace(vertical=scale), case.ch.field.replace(horizontal=scale)
    return case.replace(cv=case.cv.replace(field=cv), ch=case.ch.replace(field=ch))


@pytest.mark.parametrize(
    ("scale", "minimum", "recomputed"), [(2, 0.8, 0.10), (4, 0.8, 0.12), (2, 0.85, 0.23), (4, 0.85, 0.24)]
)
@pytest.mark.slow
def test_chaos_from_333_solves_is_within_0_005_of_100_000(shipped, scale, minimum, recomputed):
    case, limit = with_scale(shipped, scale), {"minimum": minimum}
    surface = gb.assess(case, limit, method=gb.Chaos(order=3, groups=8))
    simulated = gb.assess(case, limit, method=gb.MonteCarlo(samples=100_000))
    print(surface, simulated, surface.details["loo_error"])
    assert surface.evaluations == 333
    assert surface.pf == pytest.approx(simulated.pf, abs=0.005)
    # The recomputed figures are from 3,000 samples, and rounded to a whole per cent.
    assert simulated.pf == pytest.approx(recomputed, abs=0.005 + 2.5 * math.sqrt(recomputed / 3000))


def test_what_the_papers_stated_inputs_give(shipped):
    fit = quietly(gb.update, shipped.replace(spacing=6, limits=[]))
    summary = fit.summary()
    assert summary["forecasts"][0]["mean"] == pytest.approx(0.41, abs=0.015)
    assert summary["fields"][0]["variance_kept"] == pytest.approx(0.415, abs=0.002)  # the closed form; see test_fields
    assert any("1.1% of the prior of cv" in text for text in fit.warnings)
    slopes = [abs(row["slope"]) for row in summary["sensitivity"]]
    assert slopes[0] > 3 * max(slopes[2:])


@pytest.mark.slow
@pytest.mark.unreal_soil
def test_updating_a_cell_matches_quadrature(shipped):
    case = shipped.replace(cv=1e-11, ch=gb.LogNormal(mean=60, cov=0.5), limits=[{"minimum": 0.6}])
    fit = gb.update(case, pd.DataFrame({"time (day)": [5, 10], "U (%)": [20, 36]}), sampler="metropolis")  # synthetic
    ch = np.linspace(20, 120, 200)
    at = [np.array([barron(each / 365.25 * day / 0.075**2, OUTER / 0.075) for each in ch]) for day in (5, 10, 25)]
    weights = case.ch.form().frozen().pdf(ch) * stats.norm.pdf(0.2, at[0], 0.03) * stats.norm.pdf(0.36, at[1], 0.03)
    assert fit.forecast()["mean"].item() == pytest.approx(np.average(at[2], weights=weights), abs=0.003)
    assert fit.limits["pf"].iloc[-1] == pytest.approx(np.average(at[2] < 0.6, weights=weights), rel=0.2)
