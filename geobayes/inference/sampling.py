"""One fit: run a sampler, diagnose it, and run it once more with more effort if it fails."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from geobayes._backend.program import Program, Values
from geobayes._utils.errors import GeobayesError
from geobayes.inference import metropolis
from geobayes.inference.diagnostics import Row, describe, diagnose, elements, failures
from geobayes.inference.peak import peak
from geobayes.inference.settings import NUTS, Metropolis, Sampler


@dataclass(frozen=True)
class Run:
    """Draws and their diagnosis. `values` has the model's variables and the program's extras."""

    values: Values
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    parameters: dict[str, Row]
    diagnostics: Row


def fit(program: Program, parameters: Sequence[str], settings: Sampler, noise: int, rng: np.random.Generator) -> Run:
    """Sample the posterior. `parameters` are the variables to summarise; `noise` is the length the extras need."""
    if not program.size:
        return simulate(program, parameters, settings, noise, rng)
    if isinstance(settings, Metropolis):
        settings = settings.sized(program.size)
    for attempt in (1, 2):
        points, stats, seconds = draw(program, settings, rng)
        record = {"sampler": settings.method, "settings": settings.model_dump(exclude_none=True), "attempts": attempt}
        run = _diagnosed(program, parameters, points, stats, record, noise, rng)
        if not run.diagnostics["failures"]:
            break
        settings = settings.harder()
    run.sample_stats.attrs["sampling_time"] = seconds
    return run


def simulate(
    program: Program, parameters: Sequence[str], settings: Sampler, noise: int, rng: np.random.Generator
) -> Run:
    """Independent draws from a proper prior, in the shape of a fit. They need no sampler."""
    shape = (settings.chains, settings.draws)
    points = program.prior_points(settings.chains * settings.draws, rng)
    assert points is not None
    record = {"sampler": "prior", "settings": {"chains": settings.chains, "draws": settings.draws}, "attempts": 1}
    stats = {"diverging": np.zeros(shape, bool)}
    return _diagnosed(program, parameters, points.reshape(*shape, program.size), stats, record, noise, rng)


def draw(program: Program, settings: Sampler, rng: np.random.Generator) -> tuple[np.ndarray, Values, float]:
    """Points, the sampler's statistics, and the seconds that tuning and sampling took, compilation apart."""
    density = program.density(gradient=isinstance(settings, NUTS))
    count = settings.chains * (8 if isinstance(settings, NUTS) else 1)  # NUTS's chains pick, and should seldom share
    starts, shape = program.starts(density, count, rng), None
    if program.peaked:
        mode, shape = peak(program.density(gradient=False), starts[:2])
        starts = rng.multivariate_normal(mode, 2 * shape, count)  # still wider than the posterior, for R-hat's sake
    if isinstance(settings, NUTS):
        from geobayes._backend import nuts

        nuts.prepare()
        began = time.perf_counter()
        points, stats = nuts.sample(density, starts, settings, rng)
    else:
        covariance = program.prior_covariance(rng)
        metropolis.prepare(density, starts[0])
        began = time.perf_counter()
        points, stats = metropolis.sample(density, starts, covariance, settings.sized(program.size), rng, shape)
    return points, stats, time.perf_counter() - began


def _diagnosed(
    program: Program,
    names: Sequence[str],
    points: np.ndarray,
    stats: Values,
    record: Row,
    noise: int,
    rng: np.random.Generator,
) -> Run:
    values = program.evaluate(points, rng.standard_normal((*points.shape[:2], noise)))
    if broken := [name for name, draws in values.items() if not np.isfinite(draws).all()]:
        raise GeobayesError(f"{broken[0]} is not finite in some draws; check the priors and the readings")
    posterior = program.dataset({name: values[name] for name in program.variables})
    parameters = {label: describe(draws) | diagnose(draws) for label, draws in elements(posterior, names)}

    # A derived quantity may be constant in a sound fit. Independent draws have nothing to converge to.
    judged = {label: row for label, row in parameters.items() if row["r_hat"] is not None}
    divergences = int(stats["diverging"].sum())
    stuck = ["a chain never moved"] if (np.ptp(points, axis=1) == 0).any() else []
    record = record | {
        "divergences": divergences,
        "acceptance": float(stats["acceptance_rate"].mean()) if "acceptance_rate" in stats else None,
        "failures": [] if record["sampler"] == "prior" else stuck + failures(judged, divergences),
    }
    return Run(values, posterior, program.dataset(stats), parameters, record)
