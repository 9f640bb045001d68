"""The work on one plate or inclinometer, and the little of it that a site keeps."""

from typing import Any

import numpy as np

from geobayes._utils.errors import GeobayesError
from geobayes._utils.store import pack
from geobayes.cases.base import Case, Readings, Row
from geobayes.cases.settlement.schedule import Plan
from geobayes.cases.settlement.spec import SettlementCase
from geobayes.inference.settings import Sampler

KEPT_DRAWS = 250  # of each chain
MOST_CHECKED = 30  # of the latest readings
FEWEST_EARLIER = 2  # fitted readings, for a band to mean something
HINDCAST_FROM = 0.6  # the share of a plate's record from which its last reading is forecast, for the report
_KEPT = ("converged", "warnings", "parameters", "forecasts", "limits")


def fit_plate(case: Case, sampler: Sampler, seed: int, readings: Readings) -> Row:
    """The plate's rows, the mean and covariance of its normal scores, and some draws of them; or an `error`."""
    from geobayes.api.updating import fit_once

    try:
        fit = fit_once(case, readings, sampler, seed, sweeps=False)
    except GeobayesError as error:
        return {"error": str(error)}
    analysis: Any = case.analysis()
    points = analysis.points(fit.trace["posterior"].to_dataset(), readings)
    kept, flat = points[:, :: -(-points.shape[1] // KEPT_DRAWS)], points.reshape(points[..., :1].size or 2, -1)
    found = {key: fit._record[key] for key in _KEPT} | {"curves": fit._record.get("curves", []), "draws": pack(kept)}
    found |= {"mean": flat.mean(axis=0).tolist(), "covariance": np.atleast_2d(np.cov(flat, rowvar=False)).tolist()}
    expected = analysis.expectations(points, readings)[FEWEST_EARLIER:] if readings.rows else []
    if not isinstance(case, SettlementCase):
        return found | {"checks": _checks(expected[-1:])}  # only of the last are all the other readings earlier

    found |= {"ready": Plan(case, readings).ready(), "checks": _checks(expected)}
    found["rests_on_priors"] = bool(fit._record["rests_on_priors"])
    if "borrowed" not in readings.context:
        rows = analysis.hindcasts(readings, [HINDCAST_FROM], sampler, seed)
        found["hindcasts"] = [row for row in rows if row["instrument"] == case.surface().name][-1:]
    return found


def _checks(expected: list[tuple[Row, np.ndarray]]) -> list[Row]:
    """The latest readings, each beside the band that the earlier ones alone give it.

    The draws have seen every reading, so each is weighted by one over its likelihood of the later ones.
    """
    from scipy.special import log_ndtr, logsumexp, ndtri_exp

    from geobayes.inference import mixture

    rows, unseen = [], np.zeros(1)
    for reading, (means, sds, log_likelihood) in expected[::-1][:MOST_CHECKED]:
        unseen = unseen - log_likelihood
        weights = np.exp(unseen - unseen.max())
        shares = np.cumsum(np.minimum(weights, weights.mean() * np.sqrt(len(weights))))  # capped, after Ionides 2008
        picks = np.searchsorted(shares, (np.arange(500) + 0.5) / 500 * shares[-1])
        band, scores = mixture.describe(means[picks], sds[picks]), (reading["value"] - means[picks]) / sds[picks]
        below, above = (logsumexp(log_ndtr(side)) - np.log(len(picks)) for side in (scores, -scores))
        score = float(np.clip(ndtri_exp(below) if below < above else -ndtri_exp(above), -99, 99))
        rows.append(
            {"at": reading["at"], "observed": reading["value"], "unit": reading["unit"], **band, "score": score}
        )
    return rows[::-1]
