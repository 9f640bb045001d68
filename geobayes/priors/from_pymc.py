"""A PyMC distribution as a prior. Its quantiles are kept, so that it can be saved, and has a slope everywhere."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import ancestors
from scipy.special import ndtr

from geobayes._utils.errors import InputError
from geobayes.priors.quantiles import SCORES

_HOW = "use a distribution's dist method with plain numbers, as in pm.Weibull.dist(2, 0.3)"


def as_table(distribution: Any) -> dict[str, Any]:
    """The keys of the prior that stands for it."""
    if distribution.ndim or not distribution.dtype.startswith("float"):
        raise InputError(f"a prior is one continuous number; {_HOW}")
    variables = [each for each in ancestors([distribution]) if each.owner and hasattr(each.owner.op, "dist_params")]
    if any(each.name for each in variables):
        raise InputError(f"belongs to a PyMC model; {_HOW}. For a hyperprior, extend the model that build gives")

    probability = pt.dvector()
    try:
        graph = pm.icdf(distribution, probability, warn_rvs=False)
    except (NotImplementedError, ValueError, RuntimeError):
        raise InputError(f"PyMC has no inverse CDF for this distribution; {_HOW}") from None
    if any(each.owner and hasattr(each.owner.op, "dist_params") for each in ancestors([graph])):
        raise InputError(f"has a parameter that is itself random; {_HOW}")
    try:
        with np.errstate(all="ignore"):
            values = pytensor.function([probability], graph, mode="FAST_COMPILE")(ndtr(SCORES))
    except ValueError as error:
        raise InputError(f"has a parameter out of its range: {str(error).splitlines()[0]}") from None
    if not np.isfinite(values).all():
        raise InputError("PyMC's inverse CDF for this distribution is not finite in its tails")
    values = np.maximum.accumulate(values)  # rounding may turn it back, where it has reached a bound
    return {"dist": "tabulated", "name": _name(distribution), "quantiles": values.tolist()}


def _name(distribution: Any) -> str:
    operation = distribution.owner.op
    return f"PyMC's {type(operation).__name__.removesuffix('RV')}" if hasattr(operation, "dist_params") else "from PyMC"
