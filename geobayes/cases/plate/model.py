"""A plate's ground: layers that differ only in how fast they drain, and the load that was there before the record."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases.embankment.model import FREE_FLOW, Probes
from geobayes.mechanics.compression import NO_CREEP, Soil
from geobayes.mechanics.consolidation import Column
from geobayes.mechanics.loading import Ground
from geobayes.priors.joint import JointPrior

REFERENCE_LOAD = 100.0  # kPa, under which `compression` is stated
IMMEDIATE_RATE = 1e4  # for each day; the immediate layer drains within any time step


class OldLoad(NamedTuple):
    """Settlement that no recorded lift causes. It follows the hyperbola, final x t / (t + half_time)."""

    final: Tensor  # m
    half_time: Tensor  # days

    def settlement(self, days: Tensor) -> Tensor:
        return self.final * days / (days + self.half_time)


def _per_log_stress(inputs: JointPrior) -> Tensor:
    """Virgin settlement (m) for each unit of ln(stress)."""
    return inputs["compression"] / pt.log1p(REFERENCE_LOAD / inputs["initial_stress"])


def old_load(inputs: JointPrior) -> OldLoad:
    """An old load first uses up the preconsolidation. Only the rest of it, which is virgin, makes the ground settle."""
    virgin_load = pt.maximum(inputs["old_load"] - inputs["pop"], 0.0)
    final = _per_log_stress(inputs) * pt.log1p(virgin_load / (inputs["initial_stress"] + inputs["pop"]))
    return OldLoad(final, inputs["old_load_time"])


def column(inputs: JointPrior, has_immediate: bool) -> tuple[Column, Probes]:
    """Sublayers with no flow between them. Their "thickness" is their settlement for each unit of ln(stress)."""
    shares = [inputs["fast_share"], 1 - inputs["fast_share"]]
    rates = [1 / (inputs["fast_time_ratio"] * inputs["slow_time"]), 1 / inputs["slow_time"]]
    if has_immediate:
        immediate = inputs["immediate_share"]
        shares = [*(share * (1 - immediate) for share in shares), immediate]
        rates = [*rates, IMMEDIATE_RATE]
    count = len(shares)
    thickness = _per_log_stress(inputs) * _vector(shares)

    used_up = pt.clip(inputs["old_load"], 0.0, inputs["pop"])
    stress = inputs["initial_stress"] + used_up
    hardening = pt.log1p((inputs["pop"] - used_up) / stress)
    elastic = inputs["recompression"]
    viscosity = inputs["creep"] / (1 - elastic) + NO_CREEP
    ones = np.ones(count)
    soil = Soil(*(each * ones for each in (stress, hardening, elastic, 1 - elastic, viscosity, 0)))

    nothing = pt.zeros(())
    ground = Ground(inputs["fill_unit_weight"], buoyancy=nothing, water_table=nothing, shortening=nothing)
    closed_faces, ideal_drain = np.zeros(count + 1), np.full(count + 1, FREE_FLOW)
    layers = Column(thickness, ones, ones, _vector(rates), soil, closed_faces, ideal_drain, ground)
    return layers, Probes(thickness[:, None])


def _vector(entries: list[Tensor | float]) -> Tensor:
    """As `pt.stack`, which NumPy could not run on many draws at once."""
    return pt.add(*(entry * unit for entry, unit in zip(entries, np.eye(len(entries)), strict=True)))
