"""A settlement case as a PyMC model: consolidation gives each instrument's model value, and `drift` the likelihood."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from geobayes.cases import pooled_prior as borrowing
from geobayes.cases.base import Readings
from geobayes.cases.embankment.model import Probes
from geobayes.cases.plate.model import REFERENCE_LOAD
from geobayes.cases.settlement.schedule import Plan, Schedule
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.inference.drift import ahead, filtering, sharing, tails
from geobayes.inference.drift.terms import Curves, Groups, Sizes
from geobayes.mechanics import compression, consolidation
from geobayes.priors.families import Prior
from geobayes.priors.joint import JointPrior

LEAST_SETTLEMENT = 0.01  # m; added to the scale of every error, so that none vanishes
LEAST_PRESSURE = 5.0  # kPa; the same for pore pressures
_NO_DRIVE = 1e-9  # m
_MILLIMETRE = 1e-3


class Graph:
    def __init__(self, case: SettlementCase, readings: Readings) -> None:
        self.case = case
        with pm.Model() as self.model:
            self.inputs = inputs = JointPrior(case.inputs(), case.correlations)
            schedule = Schedule(Plan(case, readings))
            self.given = given = {name: pm.Data(name, array) for name, array in schedule.data.items()}
            self.column, probes = case.column(inputs, given["reference_fill"])
            self.old_load = case.old_load(inputs)
            self.vacuum = inputs["vacuum_pressure"] if getattr(case, "vacuum", None) else pt.zeros(())
            self.curves = self._curves(probes)
            self.sizes = self._sizes()
            self.filtered = filtering.run(given["row_table"], self.curves, self.sizes)
            self.log_likelihood = self.filtered.log_likelihood
            if case.shares_errors():
                groups = Groups(*(given[f"survey_{key}"] for key in Groups._fields))
                correlation = inputs.scalar(case.model_error.shared or 0.0)
                self.log_likelihood += sharing.log_copula(self.filtered, self.sizes, groups, correlation)
            pm.Potential("readings", self.log_likelihood.sum())
            borrowing.add_to_model(given)

    def _curves(self, probes: Probes) -> Curves:
        """What the model gives at each row of the filter, with settlements counted from their instrument's zero."""
        given, inputs = self.given, self.inputs
        steps = given["step_days"] + (inputs["fill_age"] * given["step_age"] if self.case.lumped else 0)
        suction = self.vacuum * given["step_vacuum"]
        fill = self._fill("step_fill")
        self.state = self.case.consolidate(self.column, steps, fill, given["step_drains"], suction)

        values = self.state.strain @ probes.on_strain
        if probes.on_pressure is not None:
            values += self.state.pressure @ probes.on_pressure + suction[:, None] * probes.on_vacuum + probes.constant
        values, settles = values.ravel(), given["row_settles"]
        self.total = values[given["row_cell"]]
        at_zero = values[given["row_zero_cell"]]
        under_old_load = pt.zeros_like(settles)
        if self.old_load:
            under_old_load = self.old_load.settlement(given["row_days"])
            self.total += under_old_load
            at_zero += self.old_load.settlement(given["row_zero_days"])

        scale = abs(self.total) + LEAST_SETTLEMENT
        if probes.on_pressure is not None:
            load = given["row_fill"] * inputs["fill_unit_weight"] + self.vacuum
            scale = pt.switch(settles, scale, load + LEAST_PRESSURE)
        virgin_strain = compression.virgin_strain(self.column.soil, REFERENCE_LOAD * self.column.influence)
        compressibility = (virgin_strain @ probes.on_strain)[given["row_gauge"]]
        return Curves(
            model=self.total - settles * at_zero + given["row_zero"],
            under_old_load=under_old_load,
            scale=scale,
            abrupt_size=inputs["model_error_abrupt_size"] * compressibility,
        )

    def _sizes(self) -> Sizes:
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
            tail_weight=self.inputs.scalar(max(tail_weight, tails.LEAST_WEIGHT)),
            peak_density=self.inputs.scalar(tails.peak_density(tail_weight)),
        )
        if self.case.drifts_unread:
            return sizes
        has_readings = self.given["drifts"]
        switched = ("rate", "floor", "walk", "lift_response", "abrupt_rate")
        errors = {key: getattr(sizes, key) * has_readings for key in switched}
        return sizes._replace(**errors, noise=sizes.noise * has_readings + 1e-6)

    def _fill(self, name: str) -> Tensor:
        uncertain = [
            f"fill_{i}_thickness" for i, lift in enumerate(self.case.fill, start=1) if isinstance(lift.thickness, Prior)
        ]
        if not uncertain:
            return self.given[name]
        return self.given[name] + self.given[f"{name}_weights"] @ pt.stack([self.inputs[each] for each in uncertain])

    def checks(self) -> dict[str, Tensor]:
        """At each row: the model's value, what the earlier readings led it to expect, and how the reading came out."""
        kept = ("model", "mean", "sd", "anomaly", "abrupt")
        found = {name: getattr(self.filtered, name) for name in kept}
        return found | {"scale": self.curves.scale, "log_likelihood": self.log_likelihood}

    def simulated(self, normals: Tensor, blunders: bool = False) -> Tensor:
        """A record drawn from the model, with three standard `normals` for each row. Each instrument is drawn alone."""
        sizes = self.sizes if blunders else self.sizes._replace(anomalies=pt.zeros(()))
        return filtering.run(self.given["row_table"], self.curves, sizes, normals).reading

    def forecasts(self, scores: ahead.Scores) -> dict[str, Tensor]:
        """Means and sds: of the reading at each row, and of the column's outlook at each of the `outlook` rows.

        The last outlook row is for the ultimate settlement.
        """
        outlook = self._outlook_data()
        filtered, sizes, row = self.filtered, self.sizes, outlook["row"]
        log_mean, log_sd = map(self.inputs.scalar, tails.log_factor_moments(self.case.model_error.tail_weight or 0.0))
        roughness = pt.exp(log_mean + log_sd * scores.tail)
        unforeseen = ahead.unforeseen(self.given["row_table"], self.curves, sizes, scores)
        under_lifts, residual, degree = self._outlook(outlook)

        # What is still to come has the relative error of the surface's own remaining movement. The floor's part
        # shrinks with it where taking a surcharge off stops that movement.
        to_come = ahead.still_to_come(self.given["row_table"], filtered, sizes)
        drive, floor, mean, variance = (each[row] for each in to_come)
        shift = mean / (drive + _NO_DRIVE)
        spread = pt.switch(drive > _NO_DRIVE, pt.sqrt(variance + 1e-40) / (drive + _NO_DRIVE), sizes.rate)
        exposed = residual + floor * pt.minimum((residual + _MILLIMETRE) / (drive - floor + _MILLIMETRE), 1.0)
        lift_shift = sizes.lift_response * filtered.lift[row] + unforeseen.lift_error[row]
        lift_variance = pt.sqr(sizes.lift_response * under_lifts) * filtered.lift_variance[row]

        end = row[-1]
        level = self.curves.model[end] if self.case.lumped else self.total[end]
        ultimate_variance = filtered.offset_variance[end] + pt.sqr(sizes.rate * residual[-1])
        return {
            "model": self.curves.model,
            "mean": filtered.mean + unforeseen.total,
            "sd": roughness * filtered.sd,
            "residual_settlement_mean": residual + exposed * shift + under_lifts * lift_shift,
            "residual_settlement_sd": roughness * pt.sqrt(pt.sqr(exposed * spread) + lift_variance + 1e-40),
            "degree_of_consolidation_mean": degree - degree * (1 - degree) * shift,
            "degree_of_consolidation_sd": degree * (1 - degree) * pt.minimum(roughness * spread, 1.0),
            "ultimate_settlement_mean": level + filtered.offset[end] + unforeseen.total[end] + residual[-1],
            "ultimate_settlement_sd": roughness * pt.sqrt(ultimate_variance),
        }

    def _outlook_data(self) -> dict[str, Tensor]:
        """Placeholders for what `forecasting.Horizon` supplies."""
        empty = {name: np.zeros(0, int) for name in ("node", "row", "peak_node")}
        empty |= {name: np.zeros(0) for name in ("days", "peak_days", "in_service", "fill", "peak_fill")}
        empty |= {"fill_weights": np.zeros((0, 0)), "peak_fill_weights": np.zeros((0, 0)), "vacuum": np.zeros(())}
        data = {key: pytensor.shared(array, f"outlook_{key}") for key, array in empty.items()}
        self.given |= {f"outlook_{key}": each for key, each in data.items()}
        return data

    def _outlook(self, outlook: dict[str, Tensor]) -> tuple[Tensor, Tensor, Tensor]:
        """Without model error: the residual settlement under the fill, all of it, and the degree of consolidation."""
        fill = self._fill("outlook_fill")
        if self.case.permanent_fill is not None:
            fill += outlook["in_service"] * (self.inputs["permanent_fill"] - fill)
        state = self.state.at(outlook["node"])
        under_lifts = residual = consolidation.residual_settlement(self.column, state, fill, outlook["days"])
        at_peak, peak_fill = self.state.at(outlook["peak_node"]), self._fill("outlook_peak_fill")
        so_far, to_come = consolidation.primary_settlement(
            self.column, at_peak, peak_fill, outlook["vacuum"] * self.vacuum
        )
        if self.old_load:
            days = self.given["row_days"][outlook["row"]]
            residual += self.old_load.settlement(days[-1]) - self.old_load.settlement(days)
            old_so_far = self.old_load.settlement(outlook["peak_days"])
            so_far += old_so_far
            to_come += self.old_load.final - old_so_far
        return under_lifts, residual, pt.maximum(so_far, 0.0) / pt.maximum(so_far + to_come, 1e-12)
