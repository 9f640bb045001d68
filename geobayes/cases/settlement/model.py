"""A settlement case as a PyMC model: consolidation gives each instrument's model value, and `drift` the likelihood."""

from collections.abc import Callable

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases import pooled_prior
from geobayes.cases.settlement.ground import REFERENCE_LOAD, Ground
from geobayes.cases.settlement.load_history import LoadHistory
from geobayes.cases.settlement.records import SettlementReadings
from geobayes.cases.settlement.schedule import Schedule
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.inference.drift import filtering, sharing, tails
from geobayes.inference.drift.terms import Curves, Groups, Sizes
from geobayes.mechanics import compression
from geobayes.mechanics.consolidation import Steps
from geobayes.priors.families import Prior
from geobayes.priors.joint import JointPrior

MIN_SETTLEMENT = 0.01  # m; added to the scale of every error, so that none vanishes
MIN_PRESSURE = 5.0  # kPa; the same for pore pressures
_NO_NOISE = 1e-6  # m; keeps the filter's variance positive where the equations are taken as exact

type GroundBuilder = Callable[[JointPrior, Tensor], Ground]  # from the inputs and the greatest fill


class SettlementModel:
    """`data` holds the `pm.Data` of a `Schedule`. Lengths are in m, pressures in kPa and times in days."""

    def __init__(self, case: SettlementCase, readings: SettlementReadings, build_ground: GroundBuilder) -> None:
        self.case = case
        with pm.Model() as self.model:
            self.inputs = JointPrior(case.inputs(), case.correlations)
            schedule = Schedule(LoadHistory(case, readings))
            self.data = {name: pm.Data(name, array) for name, array in schedule.data.items()}
            self.ground = build_ground(self.inputs, self.data["reference_fill"])
            self.vacuum = self.inputs["vacuum_pressure"] if case.vacuum_pressure() else pt.zeros(())

            self.steps = self._steps()
            self.state = self.ground.consolidate(self.ground.column, self.steps)
            self.total, self.curves = self._at_rows()

            self.sizes = self._error_sizes()
            self.filtered = filtering.run(self.data["row_table"], self.curves, self.sizes)
            self.log_likelihood = self.filtered.log_likelihood
            if case.shares_errors():
                self.log_likelihood += self._shared_errors()
            pm.Potential("readings", self.log_likelihood.sum())
            pooled_prior.add_to_model(self.data)

    def fill(self, known: Tensor, weights: Tensor) -> Tensor:
        """The thickness, from the two parts that `LoadHistory.fill_parts` gives."""
        lifts = enumerate(self.case.fill, start=1)
        uncertain = [f"fill_{number}_thickness" for number, lift in lifts if isinstance(lift.thickness, Prior)]
        if not uncertain:
            return known
        return known + weights @ pt.stack([self.inputs[name] for name in uncertain])

    def checks(self) -> dict[str, Tensor]:
        """At each row: the model's value, what the earlier readings led it to expect, and how the reading came out."""
        return {
            "model": self.filtered.model,
            "mean": self.filtered.mean,
            "sd": self.filtered.sd,
            "anomaly": self.filtered.anomaly,
            "abrupt": self.filtered.abrupt,
            "scale": self.curves.scale,
            "log_likelihood": self.log_likelihood,
        }

    def simulated(self, normals: Tensor, blunders: bool = False) -> Tensor:
        """A record drawn from the model, with three standard `normals` for each row. Each instrument is drawn alone."""
        sizes = self.sizes if blunders else self.sizes._replace(anomalies=pt.zeros(()))
        return filtering.run(self.data["row_table"], self.curves, sizes, normals).reading

    def _steps(self) -> Steps:
        data = self.data
        ageing = self.inputs["fill_age"] * data["step_age"] if self.case.is_lumped else 0
        return Steps(
            days=data["step_days"] + ageing,
            fill=self.fill(data["step_fill"], data["step_fill_weights"]),
            drains=data["step_drains"],
            vacuum=self.vacuum * data["step_vacuum"],
        )

    def _at_rows(self) -> tuple[Tensor, Curves]:
        """Each row's value since the start of loading; and the filter's curves, counted from the instrument's zero."""
        data = self.data
        column = self.ground.column
        probes = self.ground.probes
        settles = data["row_settles"]

        by_step = self.state.strain @ probes.on_strain
        if probes.on_pressure is not None:
            from_pressure = self.state.pressure @ probes.on_pressure
            by_step += from_pressure + self.steps.vacuum[:, None] * probes.on_vacuum + probes.constant
        cells = by_step.ravel()
        total = cells[data["row_cell"]]
        at_zero = cells[data["row_zero_cell"]]
        under_old_load = pt.zeros_like(settles)
        if self.ground.old_load:
            under_old_load = self.ground.old_load.settlement(data["row_days"])
            total += under_old_load
            at_zero += self.ground.old_load.settlement(data["row_zero_days"])

        scale = abs(total) + MIN_SETTLEMENT
        if probes.on_pressure is not None:
            greatest_load = data["row_fill"] * self.inputs["fill_unit_weight"] + self.vacuum
            scale = pt.switch(settles, scale, greatest_load + MIN_PRESSURE)
        virgin_strain = compression.virgin_strain(column.soil, REFERENCE_LOAD * column.influence)
        compressibility = (virgin_strain @ probes.on_strain)[data["row_gauge"]]
        return total, Curves(
            model=total - settles * at_zero + data["row_zero"],
            under_old_load=under_old_load,
            scale=scale,
            abrupt_size=self.inputs["model_error_abrupt_size"] * compressibility,
        )

    def _error_sizes(self) -> Sizes:
        def size(key: str) -> Tensor:
            return self.inputs[f"model_error_{key}"]

        tail_weight = self.case.model_error.tail_weight or 0.0
        sizes = Sizes(
            rate=size("rate"),
            memory=size("memory"),
            floor=size("floor"),
            walk=size("walk"),
            noise=size("settlement_noise"),
            anomalies=size("anomalies"),
            level_noise=size("pressure_noise"),
            level_error=size("pressure"),
            lift_response=size("lift_response"),
            abrupt_rate=size("abrupt_rate"),
            tail_weight=self.inputs.scalar(max(tail_weight, tails.MIN_WEIGHT)),
            peak_density=self.inputs.scalar(tails.peak_density(tail_weight)),
        )
        if self.case.drifts_unread:
            return sizes
        has_readings = self.data["drifts"]
        switched = ("rate", "floor", "walk", "lift_response", "abrupt_rate")
        errors = {key: getattr(sizes, key) * has_readings for key in switched}
        return sizes._replace(**errors, noise=sizes.noise * has_readings + _NO_NOISE)

    def _shared_errors(self) -> Tensor:
        surveys = Groups(*(self.data[f"survey_{key}"] for key in Groups._fields))
        correlation = self.inputs.scalar(self.case.model_error.shared or 0.0)
        return sharing.log_copula(self.filtered, self.sizes, surveys, correlation)
