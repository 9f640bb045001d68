"""The two PyMC models of a strength field: that of the soundings, and that of the vanes given the soundings."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from geobayes._backend.gaussian import NormalDensity
from geobayes.cases.strength.readings import Site
from geobayes.fields import markov
from geobayes.fields.correlation import Kernel, namespace
from geobayes.fields.kriging import Kriged, Separable, apart
from geobayes.priors.joint import JointPrior

OF_VANES = ("cone_factor", "true_share", "vane_error")
TREND = ("log_qc_mean", "log_qc_slope")
KPA = math.log(1000)  # in a MPa
SAME_HOLE = 0.05  # m


def soil_inputs(site: Site, vanes: bool) -> list[Any]:
    """The inputs of one of the two models. Those that the case switches off become zero."""
    case = site.case
    unused = {"log_qc_slope": case.trend == "none", "level_local_share": case.soil.level_sd == 0}
    items = [item for item in case.inputs() if item.keys[0] == "soil" and (item.name in OF_VANES) == vanes]
    return [replace(item, value=0.0) if unused.get(item.name) else item for item in items]


def parts(site: Site, numbers: Any) -> list[Separable]:
    """The field for `numbers` by name, which may be tensors."""
    kernel, scale = Kernel(site.case.horizontal_correlation), numbers["horizontal_scale"]
    rho = namespace(numbers["vertical_scale"]).exp(-2 * numbers["step"] / numbers["vertical_scale"])
    found = [Separable(kernel, scale, numbers["log_qc_sd"] ** 2, numbers["local_share"], rho)]
    if site.case.soil.level_sd != 0:
        found.append(Separable(kernel, scale, numbers["level_sd"] ** 2, numbers["level_local_share"], 1.0))
    return found


def kriged(site: Site, numbers: Mapping[str, float], values: np.ndarray) -> Kriged:
    return Kriged(parts(site, {**numbers, "step": site.step}), numbers["nugget"] ** 2, site.positions, values)


def of_soundings(site: Site) -> tuple[pm.Model, JointPrior]:
    items = soil_inputs(site, vanes=False)
    with pm.Model() as model:
        inputs = JointPrior(items, ())
        numbers = {item.name: inputs[item.name] for item in items} | {"step": inputs.scalar(site.step)}
        distances, own = (
            pm.Data("distances", apart(site.positions, site.positions)),
            pm.Data("own", np.eye(len(site.ids))),
        )
        trend = numbers["log_qc_mean"] + numbers["log_qc_slope"] * pm.Data("lever", site.lever)
        values, read = pm.Data("log_qc", np.nan_to_num(site.values)), pm.Data("read", np.isfinite(site.values) * 1.0)
        field = parts(site, numbers)
        across = pt.stack([part.across(distances, own) for part in field])
        pm.Potential(
            "soundings",
            markov.log_likelihood(values - trend[:, None], read, across, field[0].rho, numbers["nugget"] ** 2),
        )
    return model, inputs


def of_link(site: Site) -> tuple[pm.Model, JointPrior]:
    """The priors of what links su to qc."""
    with pm.Model() as model:
        return model, JointPrior(soil_inputs(site, vanes=True), ())


def of_vanes(site: Site, numbers: Mapping[str, float], trend: np.ndarray) -> tuple[pm.Model, JointPrior]:
    """Ditlevsen & Gluver's Eqs. 23-25, at the soundings' likeliest covariance. `trend` has draws of its two numbers.

    A censored vane's strength is one more unknown, so all are integrated over together.
    """
    places, levels, censored = site.vanes[:, :2], site.levels(site.vanes[:, 2]), site.vanes[:, 4] > 0
    design, gaps = np.c_[np.ones(len(site.lever)), site.lever], 0 * site.values
    fields = [kriged(site, numbers, each) for each in (site.values, gaps + design[:, :1], gaps + design[:, 1:])]
    seen, *of_trend = (field.at(places, levels)[0] for field in fields)
    spreads, axes = np.linalg.eigh(np.cov(trend, rowvar=False))
    model, inputs = of_link(site)
    with model:
        share, root = inputs["true_share"], pm.Data("trend_root", axes * np.sqrt(spreads.clip(0)))
        line = pm.Deterministic(
            "trend", pm.Data("trend_mean", trend.mean(axis=0)) + root @ pm.Normal("trend_z", shape=2)
        )
        departure = pm.Data("seen", seen) - pm.Data("seen_of_trend", np.transpose(of_trend)) @ line
        mean = pm.Data("design", design[levels]) @ line + share * departure + KPA - pt.log(inputs["cone_factor"])
        covariance = share * pm.Data("prior", fields[0].prior(places, levels, apart(places, places) < SAME_HOLE))
        covariance -= share**2 * pm.Data("explained", fields[0].explained(places, levels))
        covariance += inputs["vane_error"] ** 2 * pm.Data("identity", np.eye(len(places)))
        values = pm.Data("log_su", np.log(site.vanes[:, 3]))
        if censored.any():
            # Softplus is straight far above the limit, where an exponential would make a cliff of the normal's tail.
            raw = pm.Normal("excess", shape=int(censored.sum()))  # made flat below; pm.Flat cannot be drawn from
            values = values + pm.Data("censored", np.eye(len(places))[:, censored]) @ (0.2 * pt.softplus(raw))
            pm.Potential("stretch", (raw**2 / 2 - pt.softplus(-raw)).sum())
        pm.Potential("vanes", NormalDensity()(values - mean, covariance)[0])
    return model, inputs
