"""Bayesian updating and forecasts for geotechnical engineers.

Only the names in `__all__` are public. Each is imported when it is first used, so that the command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geobayes.home import redirect_caches as _redirect_caches

if TYPE_CHECKING:
    from geobayes.assessing import Design, assess, design, sweep
    from geobayes.backtesting import Backtest, backtest
    from geobayes.cases.drain_cell.spec import DrainCell, DrainCellLimit
    from geobayes.cases.excavation.bias import ExcavationBias
    from geobayes.cases.excavation.spec import (
        Excavation,
        ExcavationLimit,
        ExcavationSoil,
        MeasurementError,
        Stage,
    )
    from geobayes.cases.heave.spec import BasalHeave, HeaveCharts, HeaveLimit, HeaveStage
    from geobayes.cases.limit_state import LimitState
    from geobayes.cases.limits import Sweep
    from geobayes.cases.settlement.embankment import (
        CrossSection,
        Drains,
        Embankment,
        Layer,
        SoilFactors,
        StressPoint,
        Vacuum,
    )
    from geobayes.cases.settlement.model_error import ModelError
    from geobayes.cases.settlement.plate import Plate, PlateSoil
    from geobayes.cases.settlement.site import Differential, Site, SitePoint
    from geobayes.cases.settlement.spec import Instrument, Lift, SettlementLimit
    from geobayes.cases.settlement.stone_columns import StoneColumns
    from geobayes.cases.solver.finite_element import FEMExcavation, FEMLayer, FEMStage, Support, Wall
    from geobayes.cases.solver.outside import Command, RunTable
    from geobayes.cases.solver.spec import Output, OutputError, SolverLimit, SolverModel, SolverRuns
    from geobayes.cases.strength.spec import (
        Foundation,
        FoundationLimit,
        StrengthField,
        StrengthGain,
        StrengthSoil,
        Volume,
    )
    from geobayes.comparison import Comparison, compare
    from geobayes.errors import ConvergenceError, ConvergenceWarning, GeobayesError, GeobayesWarning, InputError
    from geobayes.fitted_field import FittedField
    from geobayes.inference.settings import NUTS, Metropolis
    from geobayes.investigation.reading import read_cpt, read_vanes
    from geobayes.io.model_file import load
    from geobayes.laboratory import PriorRanking, fit_priors
    from geobayes.monitoring.result import SiteForecast, load_site
    from geobayes.planning_runs import plan_runs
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
    from geobayes.reliability.result import Reliability
    from geobayes.reliability.settings import Bootstrap, Chaos, Fuzzy, ImportanceSampling, MonteCarlo, SubsetSimulation
    from geobayes.reporting.page import report
    from geobayes.reporting.plots import plot
    from geobayes.results import Fit, History, load_fit, load_history
    from geobayes.sampling_fields import sample_fields
    from geobayes.tables.source import ReadingsFile
    from geobayes.updating import update, update_in_stages
    from geobayes.whole_site import update_site
    from geobayes.workers import parallel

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
    "errors", "workers", "cases.settlement.site", "cases.settlement.model_error",
    "priors.families", "priors.correlation", "priors.field", "inference.settings", "tables.source",
    "reliability.settings", "reliability.result", "cases.limits", "cases.limit_state", "cases.excavation.spec",
    "cases.settlement.spec", "cases.settlement.embankment", "cases.settlement.plate", "cases.settlement.stone_columns",
    "cases.heave.spec", "cases.drain_cell.spec", "cases.strength.spec", "investigation.reading",
    "cases.solver.outside", "cases.solver.spec", "cases.solver.finite_element",
    "io.model_file", "results", "updating", "assessing", "comparison", "backtesting", "reporting.plots",
    "reporting.page", "sampling_fields", "laboratory", "fitted_field",
    "monitoring.result", "whole_site", "planning_runs",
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
