"""Fitting a strength field, and what its report shows."""

from dataclasses import replace

import numpy as np
import xarray as xr

from geobayes._backend.program import Program
from geobayes.cases.base import Analysis, Findings, Readings, Row
from geobayes.cases.limits import Threshold
from geobayes.cases.strength import design, foundation
from geobayes.cases.strength import model as graph
from geobayes.cases.strength.field import Grounds, Total
from geobayes.cases.strength.readings import Site
from geobayes.cases.strength.spec import StrengthField, Volume
from geobayes.fields.kriging import apart
from geobayes.inference import sampling
from geobayes.inference.diagnostics import describe
from geobayes.inference.sampling import Run
from geobayes.inference.settings import NUTS, Sampler
from geobayes.reliability.problem import Problem

SECTION_DRAWS = 32
_FAINT, _NEARLY_ONE = 0.1, 0.9  # correlations that tell nothing of a scale
_ROUGH = 0.03  # the sd of the logarithm by which the surface may miss the mean dissipation


def sample(site: Site, sampler: Sampler, seed: int) -> tuple[Run, xr.Dataset]:
    """The posterior of the soundings, then of the vanes; and the prior's draws. The vanes do not move the first."""
    rng, (model, inputs) = np.random.default_rng([seed, 1]), graph.of_soundings(site)
    program, names = Program(model, peaked=True), inputs.parameters()
    run, before = (each(program, names, sampler, 0, rng) for each in (sampling.fit, sampling.simulate))

    size = run.sample_stats.sizes["chain"], run.sample_stats.sizes["draw"]
    numbers = {
        item.name: run.values.get(item.name, np.full(size, item.value)) for item in graph.soil_inputs(site, False)
    }
    trend = np.stack([numbers[name].ravel() for name in graph.TREND], axis=1)
    settings, linking = NUTS(chains=size[0], draws=size[1], tune=400, target_accept=0.9), graph.of_link(site)
    second = before_vanes = sampling.simulate(Program(linking[0]), own := linking[1].parameters(), settings, 0, rng)
    if len(site.vanes):
        medians = {name: float(np.median(each)) for name, each in numbers.items()}
        second = sampling.fit(Program(graph.of_vanes(site, medians, trend)[0]), own, settings, 0, rng)
    linked = {name: second.values[name][:, :: second.values[name].shape[1] // size[1]] for name in own}
    if len(site.vanes) and "cone_factor" in linked:
        # The cone factor goes with the trend, so each draw of it is moved to the trend that it is paired with.
        theirs = second.values["trend"][:, :: second.values["trend"].shape[1] // size[1]].reshape(-1, 2)
        logs = np.log(linked["cone_factor"]).ravel()
        slopes = np.linalg.lstsq(theirs - theirs.mean(axis=0), logs - logs.mean(), rcond=1e-6)[0]
        linked["cone_factor"] = np.exp(logs + (trend - theirs) @ (slopes * (trend.std(axis=0) > 1e-9))).reshape(size)
    posterior = run.posterior.assign({name: (("chain", "draw"), each) for name, each in linked.items()})
    parameters = run.parameters | {name: second.parameters[name] | describe(linked[name]) for name in own}
    diagnostics = run.diagnostics | {
        key: run.diagnostics[key] + second.diagnostics[key] for key in ("failures", "divergences")
    }
    prior = xr.merge([before.posterior[names], before_vanes.posterior[own]], join="inner")
    return replace(run, posterior=posterior, parameters=parameters, diagnostics=diagnostics), prior


class StrengthAnalysis(Analysis):
    def __init__(self, case: StrengthField) -> None:
        self.case = case
        self._ruptures: dict[tuple[bytes, float], tuple[foundation.Mechanism, bool, Total]] = {}

    def fit(self, readings: Readings, sampler: Sampler, seed: int) -> tuple[Run, Findings]:
        run, prior = sample(site := Site(self.case, readings), sampler, seed)
        grounds, volumes = Grounds(site, run.posterior), self.case.volumes or (self._usual_volume(),)
        gains = design.next_sounding(grounds, volumes[0])
        groups = {"posterior": run.posterior, "prior": prior, "section": _section(grounds), "plan": gains.to_dataset()}
        facts, warnings = _about_vanes(grounds), _cautions(grounds)
        if len(site.ids) > 1:
            found = design.scores(checked := design.cross_validate(grounds))
            groups["cross_validation"] = checked
            facts += [_fact(f"cross_validation_{key}", value) for key, value in found.items()]
            if not 0.8 <= found["coverage"] <= 0.97:
                warnings.append(
                    f"Leaving out one sounding at a time, the 90% band holds {found['coverage']:.0%} of its readings. "
                    "The layer may not be one soil; check its top and base."
                )
        best = gains[gains.argmax(...)]
        facts += [_fact(f"next_sounding_{key}", float(best[key]), "m") for key in "xy"]
        facts.append(_fact("next_sounding_share_of_variance_cut", float(best)))
        averages = [
            {"name": each.name, "unit": "kPa", "box": design.box(site, each).tolist()}
            | design.average(grounds, design.inside(site, each), np.ones(design.POINTS))
            for each in volumes
        ]
        more = {"facts": facts, "volumes": averages}
        if self.case.foundation:
            more["ruptures"] = [
                self._describe_rupture(grounds, each, warnings) for each in self.case.thresholds(readings)
            ]
        return run, Findings(groups, warnings=list(dict.fromkeys(warnings)), more=more)

    def problem(self, threshold: Threshold, readings: Readings, posterior: xr.Dataset | None) -> Problem:
        assert posterior is not None
        grounds, mode = Grounds(Site(self.case, readings), posterior), self.case.limit_of(threshold).exponent
        mechanism, _, total = self._rupture(grounds, mode)
        return foundation.build(grounds, mechanism, total, mode).problem(threshold)

    def _rupture(self, grounds: Grounds, mode: str) -> tuple[foundation.Mechanism, bool, Total]:
        power = foundation.usual_exponent(grounds.site, mode)
        key = b"".join(each.tobytes() for each in (grounds.site.values, *grounds.draws.values())), power
        if key not in self._ruptures:
            mechanism, bounded = foundation.likeliest(grounds, power)
            total = grounds.total(mechanism.points, mechanism.weights * mechanism.gains**power)
            self._ruptures[key] = mechanism, bounded, total
        return self._ruptures[key]

    def _describe_rupture(self, grounds: Grounds, threshold: Threshold, warnings: list[str]) -> Row:
        footing = self.case.foundation
        assert footing
        mechanism, bounded, total = self._rupture(grounds, self.case.limit_of(threshold).exponent)
        if bounded:
            warnings.append(
                "The rupture figure reaches the base of the layer. If the ground below is no stronger, Pf is too low."
            )
        if total.error > _ROUGH:
            warnings.append(
                f"The mean dissipation follows the parameters only to within {total.error:.0%}, so Pf is rough."
            )
        (mean, cov), (x, z) = grounds.over_draws(total), mechanism.figure.outline.T
        along = footing.eccentricity + mechanism.side * (x + mechanism.width / 2)
        row = {"name": threshold.name, "dissipation_mean": float(mean.mean()), "unit": "kN"}
        row |= {"dissipation_sd": float(np.sqrt(np.mean((mean * cov) ** 2))), "statistical_sd": float(mean.std())}
        row |= {"down": mechanism.figure.down, "forwards": mechanism.figure.forwards}
        return row | {"outline": np.c_[along, z + self.case.footing_depth()].round(3).tolist()}

    def _usual_volume(self) -> Volume:
        if not (footing := self.case.foundation):
            return Volume(name="the layer")
        cos, sin = abs(np.cos(turn := np.radians(footing.direction))), abs(np.sin(turn))
        dx, dy = (footing.width * cos + footing.length * sin) / 2, (footing.width * sin + footing.length * cos) / 2
        top = self.case.footing_depth()
        depth = top, min(top + min(footing.width, footing.length) / 2, self.case.base)
        return Volume(
            name="under the foundation",
            x=(footing.x - dx, footing.x + dx),
            y=(footing.y - dy, footing.y + dy),
            depth=depth,
        )


def _fact(name: str, value: float, unit: str = "") -> Row:
    return {"name": name, "value": value, "unit": unit}


def _section(grounds: Grounds) -> xr.Dataset:
    """Of su, along the site's longer side, through the sounding nearest its middle."""
    site = grounds.site
    along = int(np.ptp(site.positions, axis=0).argmax())
    through = site.positions[apart(site.positions, np.median(site.positions, axis=0)[None]).argmin()]
    low, high = site.positions[:, along].min(), site.positions[:, along].max()
    on_line = site.positions[abs(site.positions[:, 1 - along] - through[1 - along]) < 1e-6, along]
    line = np.unique(np.r_[np.linspace(low - (margin := 0.05 * (high - low) + 1), high + margin, 120), on_line])
    depths = site.depths[:: -(-len(site.depths) // 150)]
    points = np.tile([*through, 0.0], (len(depths), len(line), 1))
    points[..., along], points[..., 2] = line, depths[:, None]
    mean, sd = (each.reshape(points.shape[:2]) for each in grounds.at(points.reshape(-1, 3), "su", SECTION_DRAWS))
    dims = ("depth", "xy"[along])
    return xr.Dataset(
        {"log_mean": (dims, mean), "log_sd": (dims, sd)},
        {"depth": depths, dims[1]: line, "xy"[1 - along]: through[1 - along]},
    )


def _about_vanes(grounds: Grounds) -> list[Row]:
    """The cone factor beside the customary estimate: each vane against the nearest sounding at its depth."""
    site, facts = grounds.site, [_fact("cone_factor", grounds.central.numbers["cone_factor"])]
    if len(vanes := site.vanes[site.vanes[:, 4] == 0]):
        logs = site.values[site.levels(vanes[:, 2])]
        nearest = np.where(np.isfinite(logs), apart(vanes[:, :2], site.positions), np.inf).argmin(axis=1)
        ratios = 1000 * np.exp(logs[np.arange(len(vanes)), nearest]) / vanes[:, 3]
        if np.isfinite(ratios).any():
            facts.append(_fact("raw_ratio_of_qc_to_the_vanes", float(np.nanmedian(ratios))))
    return facts + [_fact("vanes", len(site.vanes)), _fact("censored_vanes", int(site.vanes[:, 4].sum()))]


def _cautions(grounds: Grounds) -> list[str]:
    site, found = grounds.site, []
    if not len(site.vanes) and "cone_factor" in grounds.draws:
        found.append("There are no vanes, so su rests on the priors of the cone factor and the true share alone.")
    if "horizontal_scale" not in grounds.draws:
        return found
    distances = apart(site.positions, site.positions)
    nearest = np.median(np.where(distances > graph.SAME_HOLE, distances, np.inf).min(axis=1))
    field = grounds.central.field
    near, far = (
        sum(part.across(np.array(min(each, 1e9))) for part in field.parts) / field.variance
        for each in (nearest, distances.max())
    )
    if near < _FAINT or far > _NEARLY_ONE:
        how = "all at one place" if np.isinf(nearest) else f"{nearest:.3g} m apart, with a correlation of {near:.2f}"
        found.append(
            f"The soundings cannot resolve the horizontal scale of fluctuation: they are {how}. It rests largely on "
            "its prior, and so does the averaging over an area."
        )
    return found
