"""Inferring how alike a site's plates are, by the model in `pooling`; and from that, each plate's pooled prior."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm

from geobayes._backend.gaussian import normal_density
from geobayes._backend.program import Program
from geobayes._utils.blas import single_threaded_blas
from geobayes.cases.analysis import POOLING_STREAM
from geobayes.inference.sampling import Run, Target, sample_posterior
from geobayes.inference.settings import NUTS
from geobayes.site import pooling
from geobayes.site.pooling import Evidence, Normal, Pool, Stack
from geobayes.site.results import PoolingResult

CLUSTERS = 9  # of plates, from which the spreads, the share and the scale are inferred
CLUSTER_SIZE = 4
SETTINGS = 16  # draws of those, over which a pooled prior is averaged
MIN_P_VALUE = 1e-3  # below this, a plate is not like the others
_SAMPLER = NUTS(draws=300, tune=250, target_accept=0.9)
_BATCH = 50
# The priors, on the scale of logits
_SPREAD_MEAN = -0.5
_SHARE_SD = 1.5
_COMMON, _SHARE, _SCALE, _FIRST_INPUT = range(4)  # places among the model's standard normals
_HYPERPARAMETERS = ("spread", "spatial_share", "scale_of_fluctuation")


def pool_plates(evidence: Mapping[str, Evidence], donors: list[str], inputs: list[str], seed: int) -> PoolingResult:
    """`donors` are those of the plates whose fits can be relied on."""
    run = infer([evidence[name] for name in donors], inputs, seed)
    draws = np.dstack([run.values[name] for name in _HYPERPARAMETERS]).reshape(-1, len(inputs) + 2)
    settings = draws[np.linspace(0, len(draws) - 1, SETTINGS).astype(int)].tolist()

    expected = _from_the_others(evidence, donors, settings)
    unlike = {name for name, each in evidence.items() if each.p_value(expected[name]) < MIN_P_VALUE}
    alike = [name for name in donors if name not in unlike]
    if unlike and len(alike) > 1:
        donors = alike
        expected = _from_the_others(evidence, donors, settings)
    return PoolingResult(
        parameters=run.parameters,
        failures=run.diagnostics.failures,
        settings=settings,
        donor_plates=donors,
        pooled_priors={name: pooling.pooled_prior(each) for name, each in expected.items() if name not in unlike},
    )


def infer(plates: Sequence[Evidence], inputs: list[str], seed: int) -> Run:
    """The posterior of each input's spread, and of the spatial share and scale if the plates have positions."""
    stack = Stack(_sample_of(plates))
    usual_scale = _usual_scale(plates)
    with pm.Model(model=None, coords={"input": inputs}) as model:
        scores = pm.Normal("scores", shape=_FIRST_INPUT + len(inputs))
        # Through the common score, inputs that no plate reveals take after those that some do.
        logits = scores[_COMMON] + scores[_FIRST_INPUT:]
        spread = pm.Deterministic("spread", pm.math.sigmoid(logits + _SPREAD_MEAN), dims="input")
        share = pm.Deterministic("spatial_share", pm.math.sigmoid(_SHARE_SD * scores[_SHARE]))
        scale = pm.Data("usual", usual_scale or 1.0) * pm.math.exp(scores[_SCALE])
        scale = pm.Deterministic("scale_of_fluctuation", scale)

        distances = pm.Data("distances", pooling.distances_between(stack.positions, stack.positions))
        by_plate = pooling.departure_correlation(distances, pm.Data("own", np.eye(len(stack.positions))), share, scale)
        directions = pm.Data("directions", stack.directions)
        owners = pm.Data("owners", stack.owners)
        covariance = pooling.score_covariance(directions, owners @ by_plate @ owners.T, spread)
        covariance += pm.Data("noise", np.diag(stack.variances))
        log_density, _, _ = normal_density(pm.Data("values", stack.values), covariance, is_large=True)
        pm.Potential("plates", log_density)
    reported = _HYPERPARAMETERS if usual_scale else _HYPERPARAMETERS[:1]
    target = Target(Program(model, batch=_BATCH), reported, np.random.default_rng([seed, POOLING_STREAM]))
    with single_threaded_blas():
        return sample_posterior(target, _SAMPLER)


def _from_the_others(
    evidence: Mapping[str, Evidence], donors: list[str], settings: list[list[float]]
) -> dict[str, Normal]:
    pool = Pool([evidence[name] for name in donors], settings)
    itself = {name: [index] for index, name in enumerate(donors)}
    with single_threaded_blas():
        return {name: pool.at([each.position], without=itself.get(name, ())) for name, each in evidence.items()}


def _usual_scale(plates: Sequence[Evidence]) -> float | None:
    """The centre of the scale's prior (m): the geometric mean of the plates' spacing and the site's size."""
    positions = pooling.positions_of(plates)
    distances = pooling.distances_between(positions, positions)
    distances = np.where((distances > 0) & (distances < pooling.NOWHERE), distances, np.nan)
    has_neighbour = np.isfinite(distances).any(axis=1)
    if not has_neighbour.any():
        return None
    spacing = np.median(np.nanmin(distances[has_neighbour], axis=1))
    return float(np.sqrt(spacing * np.nanmax(distances)))


def _sample_of(plates: Sequence[Evidence]) -> Sequence[Evidence]:
    """Small clusters spread over the site, so that near pairs and far ones both count."""
    wanted = CLUSTERS * CLUSTER_SIZE
    if len(plates) <= wanted:
        return plates
    candidates = pooling.better_known_half(plates) if len(plates) >= 2 * wanted else list(range(len(plates)))
    positions = pooling.positions_of(plates)
    chosen: list[int] = []
    for _ in range(CLUSTERS):
        left = [index for index in candidates if index not in chosen]
        to_chosen = pooling.distances_between(positions[left], positions[chosen]).min(axis=1, initial=np.inf)
        furthest = left[int(to_chosen.argmax())]
        chosen += pooling.nearest_first(plates, positions[furthest], left)[:CLUSTER_SIZE]
    return [plates[index] for index in chosen]
