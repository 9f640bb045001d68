"""What the common tables and figures need to know of a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from geobayes.records.fits import FitResult, track_record
from geobayes.records.forecasts import Forecast, ScoredForecast, of_quantity
from geobayes.records.readings import Axis
from geobayes.reporting.glossary import Glossary


@dataclass(frozen=True, kw_only=True)
class View:
    """The fits after each of the `stages`. `label` names a time or stage, and `leading` the quantities that come first.

    Unless the prior is `informed`, it is a statement of ignorance, and its forecasts are not shown. A design run
    has one value for everything, and so no bands or chances.
    """

    stages: Sequence[FitResult]
    axis: Axis
    label: Callable[[float], str]
    glossary: Glossary
    leading: Sequence[str]
    informed_prior: bool
    is_design_run: bool = False

    @property
    def has_posterior(self) -> bool:
        """Whether anything has updated the priors."""
        return bool(self.fit.readings.rows or self.fit.diagnostics.was_sampled)

    @property
    def fit(self) -> FitResult:
        return self.stages[-1]

    @cached_property
    def track_record(self) -> list[ScoredForecast]:
        return track_record(self.stages)

    def place(self, at: float | None) -> str:
        return "no readings" if at is None else self.label(at)

    def leading_forecasts(self) -> list[Forecast]:
        """For each leading quantity: the last forecast of its first series."""
        furthest = []
        for quantity in self.leading:
            forecasts = of_quantity(self.fit.forecasts, quantity)
            if forecasts:
                furthest.append([each for each in forecasts if each.series == forecasts[0].series][-1])
        return furthest


@dataclass(frozen=True, kw_only=True)
class Timeline:
    """How a forecast's figure is laid out: each time or stage in `at` stands at its `x`, under its `load`, if any.

    The axis is marked at the `ticks`; or if there are none, at every one of `at`. With `logarithmic_from`, it shows
    the logarithm of the time since then. With an `origin`, which is the date of day 0, it is marked with dates.
    """

    at: Sequence[float]
    x: Sequence[float]
    x_label: str
    ticks: Sequence[float] = ()
    load: Sequence[float] = ()
    load_label: str = ""
    load_downwards: bool = False
    logarithmic_from: float | None = None
    origin: str | None = None
