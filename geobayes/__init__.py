"""Bayesian updating and forecasts for geotechnical engineers.

Only the names in `__all__` are public. Each is imported when it is first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geobayes._utils.home import redirect_caches as _redirect_caches

if TYPE_CHECKING:
    from geobayes._utils.errors import ConvergenceError, ConvergenceWarning, GeobayesError, GeobayesWarning, InputError
    from geobayes._utils.workers import parallel
    from geobayes.api.assessing import Design, assess, design, sweep
    from geobayes.api.backtesting import Backtest, backtest
    from geobayes.api.comparison import Comparison, compare
    from geobayes.api.fitted_field import FittedField
    from geobayes.api.laboratory import PriorRanking, fit_priors
    from geobayes.api.model_file import load
    from geobayes.api.planning_runs import plan_runs
    from geobayes.api.plotting import plot
    from geobayes.api.results import Fit, History, load_fit, load_history
    from geobayes.api.sampling_fields import sample_fields
    from geobayes.api.site_forecast import SiteForecast, load_site
    from geobayes.api.updating import update, update_in_stages
    from geobayes.api.whole_site import update_site
    from geobayes.cases.drain_cell.spec import DrainCell, DrainCellLimit
    from geobayes.cases.embankment.spec import (
        CrossSection,
        Drains,
        Embankment,
        Layer,
        SoilFactors,
        StressPoint,
        Vacuum,
    )
    from geobayes.cases.excavation.bias import ExcavationBias
    from geobayes.cases.excavation.spec import Excavation, ExcavationLimit, ExcavationSoil, MeasurementError, Stage
    from geobayes.cases.fem_excavation.spec import FEMExcavation, FEMLayer, FEMStage, Support, Wall
    from geobayes.cases.heave.spec import BasalHeave, HeaveCharts, HeaveLimit, HeaveStage
    from geobayes.cases.limit_state.spec import LimitState
    from geobayes.cases.limits import Sweep
    from geobayes.cases.plate.spec import Plate, PlateSoil
    from geobayes.cases.settlement.model_error import ModelError
    from geobayes.cases.settlement.spec import Instrument, Lift, SettlementLimit
    from geobayes.cases.site_spec import Differential, Site, SitePoint
    from geobayes.cases.solver.outside import Command, RunTable
    from geobayes.cases.solver.spec import Output, OutputError, SolverLimit, SolverModel, SolverRuns
    from geobayes.cases.stone_columns.spec import StoneColumns
    from geobayes.cases.strength.spec import (
        Foundation,
        FoundationLimit,
        StrengthField,
        StrengthGain,
        StrengthSoil,
        Volume,
    )
    from geobayes.inference.settings import NUTS, Metropolis
    from geobayes.priors.correlation import Correlation
    from geobayes.priors.families import (
        Beta,
        Exponential,
        Gamma,
        Gumbel,
        LogLogistic,
        LogNormal,
        Normal,
        ShiftedLogNormal,
        Triangular,
        TruncatedNormal,
        Uniform,
        Weibull,
    )
    from geobayes.priors.field import RandomField
    from geobayes.readers.investigation.reading import read_cpt, read_vanes
    from geobayes.readers.tables.source import ReadingsFile
    from geobayes.reliability.result import Reliability
    from geobayes.reliability.settings import Bootstrap, Chaos, Fuzzy, ImportanceSampling, MonteCarlo, SubsetSimulation
    from geobayes.reporting.page import report

__all__ = [
    "NUTS",
    "Backtest",
    "BasalHeave",
    "Beta",
    "Bootstrap",
    "Chaos",
    "Command",
    "Comparison",
    "ConvergenceError",
    "ConvergenceWarning",
    "Correlation",
    "CrossSection",
    "Design",
    "Differential",
    "DrainCell",
    "DrainCellLimit",
    "Drains",
    "Embankment",
    "Excavation",
    "ExcavationBias",
    "ExcavationLimit",
    "ExcavationSoil",
    "Exponential",
    "FEMExcavation",
    "FEMLayer",
    "FEMStage",
    "Fit",
    "FittedField",
    "Foundation",
    "FoundationLimit",
    "Fuzzy",
    "Gamma",
    "GeobayesError",
    "GeobayesWarning",
    "Gumbel",
    "HeaveCharts",
    "HeaveLimit",
    "HeaveStage",
    "History",
    "ImportanceSampling",
    "InputError",
    "Instrument",
    "Layer",
    "Lift",
    "LimitState",
    "LogLogistic",
    "LogNormal",
    "MeasurementError",
    "Metropolis",
    "ModelError",
    "MonteCarlo",
    "Normal",
    "Output",
    "OutputError",
    "Plate",
    "PlateSoil",
    "PriorRanking",
    "RandomField",
    "ReadingsFile",
    "Reliability",
    "RunTable",
    "SettlementLimit",
    "ShiftedLogNormal",
    "Site",
    "SiteForecast",
    "SitePoint",
    "SoilFactors",
    "SolverLimit",
    "SolverModel",
    "SolverRuns",
    "Stage",
    "StoneColumns",
    "StrengthField",
    "StrengthGain",
    "StrengthSoil",
    "StressPoint",
    "SubsetSimulation",
    "Support",
    "Sweep",
    "Triangular",
    "TruncatedNormal",
    "Uniform",
    "Vacuum",
    "Volume",
    "Wall",
    "Weibull",
    "assess",
    "backtest",
    "compare",
    "design",
    "fit_priors",
    "load",
    "load_fit",
    "load_history",
    "load_site",
    "parallel",
    "plan_runs",
    "plot",
    "read_cpt",
    "read_vanes",
    "report",
    "sample_fields",
    "sweep",
    "update",
    "update_in_stages",
    "update_site",
]

# Searched in this order, lightest first.
_HOMES = (
    "_utils.errors", "_utils.workers", "cases.site_spec", "cases.settlement.model_error",
    "priors.families", "priors.correlation", "priors.field", "inference.settings", "readers.tables.source",
    "reliability.settings", "reliability.result", "cases.limits", "cases.limit_state.spec", "cases.excavation.spec",
    "cases.settlement.spec", "cases.embankment.spec", "cases.plate.spec", "cases.stone_columns.spec",
    "cases.heave.spec", "cases.drain_cell.spec", "cases.strength.spec", "readers.investigation.reading",
    "cases.solver.outside", "cases.solver.spec", "cases.fem_excavation.spec",
    "api.model_file", "api.results", "api.updating", "api.assessing", "api.comparison", "api.backtesting", "api.plotting",
    "reporting.page", "api.sampling_fields", "api.laboratory", "api.fitted_field",
    "api.site_forecast", "api.whole_site", "api.planning_runs",
)  # fmt: skip


_redirect_caches()


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name in __all__:
        for home in _HOMES:
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return globals().setdefault(name, getattr(module, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
