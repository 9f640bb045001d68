"""Fitting a strength field, and what its report shows."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from geobayes._backend.program import Program
from geobayes._utils.arrays import ceil_div
from geobayes._utils.errors import InputError
from geobayes.cases.analysis import POSTERIOR_STREAM, Analysis, Findings, FitPlan
from geobayes.cases.limits import Threshold
from geobayes.cases.naming import READING_VALUE, labelled_draws, numbered
from geobayes.cases.strength import checking, design, foundation, model
from geobayes.cases.strength.field import FieldPosterior, WeightedSum
from geobayes.cases.strength.limits import FoundationLimits
from geobayes.cases.strength.mechanism import Mechanism, likeliest
from geobayes.cases.strength.model import StrengthModel
from geobayes.cases.strength.reading_draws import at_readings
from geobayes.cases.strength.records import VANE_SU, RuptureSummary, StrengthDetails, StrengthReadings, VolumeAverage
from geobayes.cases.strength.soundings import Soundings
from geobayes.cases.strength.spec import StrengthField
from geobayes.fields.kriging import distances_between
from geobayes.inference.sampling import Run
from geobayes.inference.settings import Sampler
from geobayes.records.details import Fact
from geobayes.records.notices import Code, Notice
from geobayes.reliability.problem import Problem

_MAX_SURFACE_ERROR = 0.03  # the sd of the logarithm by which the surface may miss the mean dissipation
_SECTION_COLUMNS = 120
_MAX_SECTION_LEVELS = 150
_SECTION_OVERHANG = 0.05  # of its length, and a metre more, at each end
_ON_THE_LINE = 1e-6  # m


class _Rupture(NamedTuple):
    mechanism: Mechanism
    reaches_base: bool
    dissipation: WeightedSum


class StrengthAnalysis(Analysis[StrengthField]):
    def __init__(self, case: StrengthField) -> None:
        super().__init__(case)
        self._limits = FoundationLimits(case)
        self._ruptures: dict[tuple[bytes, float], _Rupture] = {}

    def model(self, readings: StrengthReadings) -> pm.Model:
        return model.build(Soundings(self.case, readings)).model

    def with_values(self, readings: StrengthReadings, values: np.ndarray) -> StrengthReadings:
        if values.min() <= 0:
            raise InputError("a qc or an su must be above zero", keys=(READING_VALUE,))
        soundings = Soundings(self.case, readings)
        log_qc = soundings.log_qc.copy()
        is_read = np.isfinite(log_qc)
        log_qc[is_read] = np.log(values[: is_read.sum()])
        vanes = [list(vane) for vane in readings.context.vanes]
        for index, su in zip(soundings.vane_order, values[is_read.sum() :].tolist(), strict=True):
            vanes[index][VANE_SU] = su
        by_level = [[None if math.isnan(each) else each for each in level] for level in log_qc.tolist()]
        return readings.with_context(log_qc=by_level, vanes=vanes)

    def plan_fit(self, readings: StrengthReadings, sampler: Sampler, seed: int) -> FitPlan:
        built = model.build(Soundings(self.case, readings))
        rng = np.random.default_rng([seed, POSTERIOR_STREAM])
        target = self.target(Program(built.model, peaked=True), built.inputs.parameters(), rng)
        return FitPlan(posterior=target, prior=target, interpret=partial(self._interpret, readings, built, rng))

    def problem(self, threshold: Threshold, readings: StrengthReadings, posterior: xr.Dataset | None) -> Problem:
        assert posterior is not None
        field = FieldPosterior(Soundings(self.case, readings), posterior)
        rupture = self._rupture(field, threshold)
        mode = self._limits.stated(threshold).exponent
        return foundation.build(field, rupture.mechanism, rupture.dissipation, mode).problem(threshold)

    def _interpret(
        self, readings: StrengthReadings, built: StrengthModel, rng: np.random.Generator, run: Run, prior: Run
    ) -> Findings:
        soundings = Soundings(self.case, readings)
        field = FieldPosterior(soundings, run.posterior)
        volumes = self.case.volumes or (design.usual_volume(self.case),)
        variance_cut = design.next_sounding(field, volumes[0])
        groups = {"section": _section(field), "plan": variance_cut.to_dataset()}

        facts = checking.vane_facts(field)
        notices = checking.prior_notices(field)
        if len(soundings.ids) > 1:
            groups["cross_validation"] = checking.cross_validate(field)
            scores, misfits = checking.scores(groups["cross_validation"])
            facts += scores
            notices += misfits
        facts += _next_sounding_facts(variance_cut)

        moments = [design.average_moments(field, volume) for volume in volumes]
        averages = [
            VolumeAverage(volume.name, "kPa", design.box(soundings, volume).tolist(), design.lognormal_band(*own))
            for volume, own in zip(volumes, moments, strict=True)
        ]
        drawn = np.stack([design.lognormal_draws(*own, rng) for own in moments], axis=-1)
        by_chain = drawn.reshape(run.sample_stats.sizes["chain"] if field.draws else 1, -1, len(volumes))
        names = numbered([volume.name for volume in volumes])
        ruptures = []
        for threshold in self._limits.thresholds(readings):
            rupture = self._rupture(field, threshold)
            ruptures.append(_summarised(threshold.name, rupture, field))
            notices += _rupture_notices(rupture)
        details = StrengthDetails(facts=facts, volumes=averages, ruptures=ruptures or None)
        return Findings(
            at_readings=at_readings(soundings, built, run, prior, rng),
            groups=groups,
            predictions=labelled_draws({"su": (("volume",), by_chain)}, {"volume": names}),
            notices=list(dict.fromkeys(notices)),
            details=details,
        )

    def _rupture(self, field: FieldPosterior, threshold: Threshold) -> _Rupture:
        exponent = foundation.usual_exponent(field.soundings, self._limits.stated(threshold).exponent)
        key = b"".join(each.tobytes() for each in (field.soundings.log_qc, *field.draws.values())), exponent
        if key not in self._ruptures:
            mechanism, reaches_base = likeliest(field, exponent)
            dissipation = field.weighted_sum(mechanism.points, mechanism.gained_weights(exponent))
            self._ruptures[key] = _Rupture(mechanism, reaches_base, dissipation)
        return self._ruptures[key]


def _summarised(name: str, rupture: _Rupture, field: FieldPosterior) -> RuptureSummary:
    case = field.soundings.case
    assert case.foundation
    mechanism = rupture.mechanism
    means, covs = field.means_and_covs(rupture.dissipation)
    x, z = mechanism.figure.outline.T
    along = case.foundation.eccentricity + mechanism.side * (x + mechanism.width / 2)
    return RuptureSummary(
        name=name,
        dissipation_mean=float(means.mean()),
        unit="kN",
        dissipation_sd=float(np.sqrt(np.mean((means * covs) ** 2))),
        statistical_sd=float(means.std()),
        down=mechanism.figure.down,
        forwards=mechanism.figure.forwards,
        outline=np.c_[along, z + case.footing_depth()].round(3).tolist(),
    )


def _rupture_notices(rupture: _Rupture) -> list[Notice]:
    notices = []
    if rupture.reaches_base:
        text = "The rupture figure reaches the base of the layer. If the ground below is no stronger, Pf is too low."
        notices.append(Notice(Code.OUTSIDE_MODEL, text))
    error = rupture.dissipation.error
    if error > _MAX_SURFACE_ERROR:
        text = f"The mean dissipation follows the parameters only to within {error:.0%}, so Pf is rough."
        notices.append(Notice(Code.SURFACE_ERROR, text))
    return notices


def _next_sounding_facts(variance_cut: xr.DataArray) -> list[Fact]:
    best = variance_cut[variance_cut.argmax(...)]
    return [
        Fact("next_sounding_x", float(best["x"]), "m"),
        Fact("next_sounding_y", float(best["y"]), "m"),
        Fact("next_sounding_share_of_variance_cut", float(best)),
    ]


def _section(field: FieldPosterior) -> xr.Dataset:
    """Of su, along the site's longer side, through the sounding nearest its middle."""
    soundings = field.soundings
    positions = soundings.positions
    along = int(np.ptp(positions, axis=0).argmax())
    across = 1 - along
    through = positions[distances_between(positions, np.median(positions, axis=0)[None]).argmin()]

    low = positions[:, along].min()
    high = positions[:, along].max()
    overhang = _SECTION_OVERHANG * (high - low) + 1
    at_soundings = positions[abs(positions[:, across] - through[across]) < _ON_THE_LINE, along]
    line = np.unique(np.r_[np.linspace(low - overhang, high + overhang, _SECTION_COLUMNS), at_soundings])
    depths = soundings.depths[:: ceil_div(len(soundings.depths), _MAX_SECTION_LEVELS)]

    points = np.tile([*through, 0.0], (len(depths), len(line), 1))
    points[..., along] = line
    points[..., 2] = depths[:, None]
    mean, sd = field.at(points.reshape(-1, 3), "su", design.PARAMETER_DRAWS)
    dims = ("depth", "xy"[along])
    variables = {"log_mean": (dims, mean.reshape(points.shape[:2])), "log_sd": (dims, sd.reshape(points.shape[:2]))}
    return xr.Dataset(variables, {"depth": depths, "xy"[along]: line, "xy"[across]: through[across]})
