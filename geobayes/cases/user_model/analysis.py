"""Fitting a user's PyMC model. Its prior may be improper, so PyMC's own simulations give the predictive groups."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pymc as pm
import xarray as xr

from geobayes._backend.object_mode import without_object_mode_warning
from geobayes._backend.program import Program
from geobayes.cases.analysis import Analysis, Findings, FitPlan
from geobayes.cases.limits import Threshold
from geobayes.cases.user_model.spec import UserModel
from geobayes.inference.sampling import Run, Target
from geobayes.inference.settings import Sampler
from geobayes.records.notices import Code, Notice
from geobayes.records.readings import Context, Readings
from geobayes.reliability.problem import Problem

PRIOR_DRAWS = 4000
_NOT_CHECKED = Notice(
    Code.NOT_CHECKED,
    "The readings were not checked against the prior, because the model has a Potential or a distribution that "
    "cannot be simulated.",
)


class UserModelAnalysis(Analysis[UserModel]):
    def model(self, readings: Readings[Context]) -> pm.Model:
        return self.case.pymc_model

    def problem(self, threshold: Threshold, readings: Readings[Context], posterior: xr.Dataset | None) -> Problem:
        problem = Problem(self.case.pymc_model, self.case.margin, 0.0)
        return problem.given(threshold.name, threshold.is_maximum, {}, posterior)

    def plan_fit(self, readings: Readings[Context], sampler: Sampler, seed: int) -> FitPlan:
        model = self.case.pymc_model
        rng = np.random.default_rng(seed)
        scalars = [variable for variable in model.deterministics if not variable.ndim]
        parameters = [variable.name for variable in model.free_RVs + scalars]
        posterior = Target(Program(model), parameters, rng)
        return FitPlan(posterior=posterior, prior=None, interpret=partial(_interpret, model, rng))


def _interpret(model: pm.Model, rng: np.random.Generator, run: Run, prior: Run) -> Findings:
    fitted = xr.DataTree.from_dict({"posterior": run.posterior})
    if model.observed_RVs:
        pm.compute_log_likelihood(fitted, model=model, progressbar=False)
    trees = [fitted]
    is_simulated = not model.potentials  # PyMC's simulations cannot see one
    if is_simulated:
        try:
            with _quiet(), without_object_mode_warning():
                if model.observed_RVs:
                    trees.append(pm.sample_posterior_predictive(fitted, model, random_seed=rng, progressbar=False))
                trees.append(pm.sample_prior_predictive(PRIOR_DRAWS, model, random_seed=rng))
        except NotImplementedError:  # an improper prior, or a bare log density
            is_simulated = False
    groups = {name: node.to_dataset().drop_attrs() for tree in trees for name, node in tree.children.items()}
    return Findings(groups=groups, notices=[] if is_simulated else [_NOT_CHECKED])


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
