"""A user's own PyMC model, standing where a case stands."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import PrivateAttr

from geobayes._utils.errors import InputError
from geobayes.cases.base import Analysis, Case, Findings, Readings
from geobayes.cases.limits import Threshold

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from geobayes.inference.sampling import Run
    from geobayes.inference.settings import Sampler
    from geobayes.reliability.problem import Problem


class UserModel(Case):
    """Holds the model while it is in memory. A saved result keeps its `description` and its draws, not its code."""

    kind: Literal["pymc"] = "pymc"
    description: str = ""
    _model: Any = PrivateAttr(None)
    _margin: Any = PrivateAttr(None)

    @classmethod
    def of(cls, model: Any) -> Self:
        if not hasattr(model, "free_RVs"):
            raise InputError(f"expected a case or a pm.Model, not {type(model).__name__}; load() reads a model file")
        if not model.free_RVs:
            raise InputError("the model has no free variables")
        case = cls(title=model.name or "PyMC model", description=model.str_repr())
        case._model = model
        return case

    def assumptions(self) -> list[str]:
        return self.description.splitlines()

    def is_updated(self, readings: Readings) -> bool:
        from geobayes._backend.program import is_standard_normal

        model = self._build(readings)
        return bool(model.observed_RVs or model.potentials or not is_standard_normal(model))

    def thresholds(self, readings: Readings) -> list[Threshold]:
        if self._margin is None:
            return []
        return [Threshold(0, self._margin.name or "limit state", "margin", "minimum", 0.0, None)]

    def with_limit(self, limit: Any) -> Self:
        from pytensor.graph import ancestors

        if getattr(limit, "ndim", None) != 0 or not hasattr(limit, "owner"):
            raise InputError("the limit of a PyMC model is a scalar tensor that is zero or less at failure")
        if set(ancestors([limit])).isdisjoint(self._build(Readings()).free_RVs):
            raise InputError("the limit does not depend on this model's free variables")
        changed = self.model_copy()
        changed._margin = limit
        return changed

    def analysis(self) -> Analysis:
        return self._analysis()  # not remembered, since the model's data may change

    def _analysis(self) -> Analysis:
        return _UserAnalysis(self._build(Readings()), self._margin)

    def _read(self, source: Any) -> Readings:
        raise InputError("a PyMC model holds its own readings; change them with pm.set_data")

    def _build(self, readings: Readings) -> pm.Model:
        if self._model is None:
            raise InputError("a saved result does not hold the code of a PyMC model; pass the model itself")
        return self._model


class _UserAnalysis(Analysis):
    def __init__(self, model: pm.Model, margin: Any) -> None:
        self.model, self.margin = model, margin

    def problem(self, threshold: Threshold, readings: Readings, posterior: xr.Dataset | None) -> Problem:
        from geobayes.reliability.problem import Problem

        return Problem(self.model, self.margin, 0.0).given(threshold.name, False, {}, posterior)

    def fit(self, readings: Readings, sampler: Sampler, seed: int) -> tuple[Run, Findings]:
        import numpy as np
        import pymc as pm
        import xarray as xr

        from geobayes._backend.program import Program
        from geobayes.inference import sampling

        model, rng = self.model, np.random.default_rng(seed)
        names = [variable.name for variable in model.free_RVs + [d for d in model.deterministics if not d.ndim]]
        run = sampling.fit(Program(model), names, sampler, 0, rng)
        trees, warnings = [xr.DataTree.from_dict({"posterior": run.posterior})], []
        if model.observed_RVs:
            pm.compute_log_likelihood(trees[0], model=model, progressbar=False)
        # PyMC's simulations cannot see a Potential, and an improper prior or a bare log density gives no draws.
        try:
            if model.potentials:
                raise NotImplementedError
            with _quiet():
                if model.observed_RVs:
                    trees.append(pm.sample_posterior_predictive(trees[0], model, random_seed=rng, progressbar=False))
                trees.append(pm.sample_prior_predictive(4000, model, random_seed=rng))
        except NotImplementedError:
            warnings.append(
                "The readings were not checked against the prior, because the model has a Potential or a "
                "distribution that cannot be simulated."
            )
        groups = {name: node.to_dataset() for tree in trees for name, node in tree.children.items()}
        return run, Findings({name: group.drop_attrs() for name, group in groups.items()}, warnings=warnings)


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
