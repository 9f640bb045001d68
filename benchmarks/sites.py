"""Real site investigations: each sounding from the others, beside a depth trend and GSTools; and the cone factors."""

import gstools
import numpy as np
from common import ROOT, table, timed

import geobayes as gb

DATA = ROOT.parent / "shared" / "data" / "site"
SITES = {
    "Tiller-Flotten, quick clay, 8-20 m": {"readings": DATA / "tiller-flotten/cpt.csv", "top": 8, "base": 20},
    "Tiller-Flotten, all, 4-20 m": {"readings": DATA / "tiller-flotten/cpt.csv", "top": 4, "base": 20},
    "Kowloon Bay, 0.5-4.5 m": {
        "readings": DATA / "kowloon-bay/cpt.csv.gz", "vanes": DATA / "kowloon-bay/vane.csv", "top": 0.5, "base": 4.5,
    },
    "Morpeth, 1-5 m": {
        "readings": DATA / "morpeth/morpeth_ags3.ags", "vanes": DATA / "morpeth/morpeth_ags3.ags", "top": 1, "base": 5,
        "x": (415_000, 416_000), "vane_limit": 120,
    },
}  # fmt: skip


def with_gstools(values, depths, positions):
    """Ordinary kriging at each depth, with one exponential variogram for all depths. Its root-mean-square error."""
    bins = gstools.standard_bins(positions.T, dim=2)
    model = gstools.Exponential(dim=2)
    model.fit_variogram(*gstools.vario_estimate(positions.T, values, bins, no_data=np.nan), nugget=True)
    model.nugget, errors = max(model.nugget, 1e-6), []
    for row in values:
        for index in (read := np.flatnonzero(np.isfinite(row))) if np.isfinite(row).sum() > 1 else ():
            others = read[read != index]
            kriging = gstools.krige.Ordinary(model, positions[others].T, row[others], pseudo_inv=False)
            errors.append(kriging(positions[index], return_var=False)[0] - row[index])
    return np.sqrt(np.mean(np.square(errors)))


def facts_of(fit):
    return {row["name"].removeprefix("cross_validation_"): row["value"] for row in fit.summary()["facts"]}


def fitted(name, case):
    seconds, fit = timed(gb.update, case)
    lines = [f"{seconds:.0f} s", f"converged: {fit.converged}", *fit.warnings, fit.parameters.round(3)]
    print(name, *lines, sep="\n  ", flush=True)
    return fit


def from_soundings(fit):
    facts = facts_of(fit)
    observed = fit.trace["cross_validation"]["observed"]
    positions = np.array([[row["x"], row["y"]] for row in fit.summary()["readings"]])
    peer = with_gstools(observed.values, observed["depth"], positions - positions.mean(axis=0))
    errors = [f"{each:.3f}" for each in (facts["error"], facts["error_of_trend_alone"], peer)]
    return [len(positions), f"{facts['coverage']:.1%}", *errors]


def from_vanes(fit):
    facts = facts_of(fit)
    return [
        f"{facts['vanes']} ({facts['censored_vanes']})",
        "{q50:.1f} ({q05:.1f} to {q95:.1f})".format(**fit.summary()["parameters"]["cone_factor"]),
        f"{facts['raw_ratio_of_qc_to_the_vanes']:.1f}",
    ]


rows = []
for name, keys in SITES.items():
    case = gb.StrengthField(**keys)
    row = [name, *from_soundings(fitted(name, case.replace(vanes=None, vane_limit=None)))]
    rows.append(row + (from_vanes(fitted(name, case)) if case.vanes else ["", "", ""]))
of_soundings = ["Soundings", "90% band held", "Error", "Trend alone", "GSTools"]
table(["Site", *of_soundings, "Vanes (censored)", "Cone factor", "Raw ratio"], rows)
