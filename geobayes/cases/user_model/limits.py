"""A PyMC model's limit is a tensor of its own graph."""

from typing import Any

from geobayes._utils.arrays import is_tensor
from geobayes._utils.errors import InputError
from geobayes.cases.limits import BY_OWN_DRAWS, Limits, Threshold
from geobayes.cases.user_model.spec import UserModel
from geobayes.records.readings import Context, Readings


class UserModelLimits(Limits[UserModel]):
    usual_methods = BY_OWN_DRAWS

    def thresholds(self, readings: Readings[Context]) -> list[Threshold]:
        margin = self.case.margin
        if margin is None:
            return []
        return [Threshold(index=0, name=margin.name or "limit state", quantity="margin", sense="minimum", factor=0.0)]

    def case_with(self, limit: Any) -> UserModel:
        from pytensor.graph import ancestors

        if not is_tensor(limit) or getattr(limit, "ndim", None) != 0:
            raise InputError("the limit of a PyMC model is a scalar tensor that is zero or less at failure")
        if set(ancestors([limit])).isdisjoint(self.case.pymc_model.free_RVs):
            raise InputError("the limit does not depend on this model's free variables")
        return self.case.with_margin(limit)

    def need_posterior(self, readings: Readings[Context]) -> bool:
        from geobayes._backend.graphs import is_standard_normal

        model = self.case.pymc_model
        return bool(model.observed_RVs or model.potentials or not is_standard_normal(model))
