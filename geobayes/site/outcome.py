"""All that a site's run found, as it is saved and reported."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geobayes.records.forecasts import Forecast
from geobayes.records.readings import Readings
from geobayes.site.readings import SiteCase
from geobayes.site.summary import SiteSummary


@dataclass(frozen=True, eq=False, kw_only=True)
class SiteOutcome:
    """By place: its `readings`, its forecast `curves`, and for an instrument some `draws` of its normal scores."""

    case: SiteCase
    summary: SiteSummary
    sampler: dict[str, Any]  # its settings, as a model file would state them
    readings: dict[str, Readings[Any]]
    curves: dict[str, list[Forecast]]
    draws: dict[str, np.ndarray]
