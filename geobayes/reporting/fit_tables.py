"""The fit itself in tables and sentences: parameters, convergence and predictive checks."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple

from markupsafe import Markup

from geobayes.inference.checks import MAX_PARETO_K, MIN_P_VALUE
from geobayes.inference.diagnostics import MAX_R_HAT, MIN_ESS
from geobayes.records.details import Fact
from geobayes.records.diagnostics import CrossValidation, Diagnostics, Mixing, Parameter, PredictiveCheck
from geobayes.records.fits import FitResult
from geobayes.records.forecasts import Band
from geobayes.records.limits import by_limit, governing
from geobayes.reporting.blocks import Block, Bullets, Folded, Paragraph, Subheading, Table
from geobayes.reporting.glossary import Glossary, Term
from geobayes.reporting.limit_tables import limit_name
from geobayes.reporting.numbers import (
    as_heading,
    format_band,
    format_mean,
    format_mean_and_band,
    format_number,
    format_pf,
)
from geobayes.reporting.view import View

STAGE_PARAMETERS = 2  # as many as fit across the table of stages
MAX_UNFOLDED = 25  # parameters, in the table of their convergence
_SMALL_LENGTH = 0.05  # m; a parameter whose median is smaller is shown in mm
_MILLIMETRES = 1000.0


def parameter_order(names: Iterable[str]) -> list[str]:
    """Those of the ground, and then those of the model's error."""
    return sorted(names, key=lambda name: name.startswith("model_error"))


def shown_term(term: Term, band: Band) -> tuple[Term, float]:
    """A parameter's words and unit as they are shown, and the factor that converts its values to that unit."""
    is_small_length = term.unit == "m" and abs(band.q50) < _SMALL_LENGTH
    return (Term(term.words, "mm"), _MILLIMETRES) if is_small_length else (term, 1.0)


def parameters(posterior: Mapping[str, Parameter], glossary: Glossary, with_mixing: bool = False) -> Table:
    rows = []
    for name in parameter_order(posterior):
        parameter = posterior[name]
        term, factor = shown_term(glossary[name], parameter.band)
        band = Band(*(factor * value for value in astuple(parameter.band)))
        r_hat, ess, _ = _mixing(parameter.mixing)
        cells = [term.label, format_mean(band), format_number(band.sd, band.sd), format_band(band)]
        rows.append([*cells, r_hat, ess] if with_mixing else cells)
    headings = ["Parameter", "Mean", "Standard deviation", "90% band"]
    return Table([*headings, "R-hat", "ESS"] if with_mixing else headings, rows)


def facts(fit: FitResult) -> Table:
    rows = [[as_heading(fact.name, fact.unit), _fact(fact)] for fact in fit.details.facts or ()]
    return Table(["Quantity", "Value"], rows)


def stages(view: View) -> Table:
    """The first parameters, and each limit's chance, after each stage."""
    names = [name for name in view.fit.parameters if "error" not in name][:STAGE_PARAMETERS]
    limits = {name: limit_name(results[0]) for name, results in by_limit(view.fit.limits).items()}
    rows = []
    for stage in view.stages:
        after = view.place(stage.after)
        chances = {result.name: format_pf(result) for result in governing(stage.limits)}
        cells = [after if stage.converged else f"{after} (not converged)"]
        cells += [format_mean_and_band(stage.parameters[name].band) for name in names]
        cells += [chances.get(name, "") for name in limits]
        rows.append(cells)
    labels = [view.glossary[name].label for name in names]
    return Table(["After", *labels, *(f"Chance of failing: {name}" for name in limits.values())], rows)


def convergence(view: View) -> list[Block]:
    fit = view.fit
    diagnostics = fit.diagnostics
    if not diagnostics.was_sampled:
        return [Paragraph("The draws are independent draws from the priors, so no sampler was needed.")]
    verdict = Markup("<strong>{}</strong>").format("did not converge" if diagnostics.failures else "converged")
    if diagnostics.attempts > 1:
        verdict += " at the second attempt"
    rest = (
        f", with {diagnostics.divergences} divergent transitions and an acceptance rate of "
        f"{diagnostics.acceptance:.0%}. Convergence needs no divergences and, by ArviZ, every R-hat at most "
        f"{MAX_R_HAT} and every effective sample size (ESS) at least {MIN_ESS}."
    )
    names = parameter_order(fit.parameters)
    rows = [[view.glossary[name].words, *_mixing(fit.parameters[name].mixing)] for name in names]
    table = Table(["Parameter", "R-hat", "Bulk ESS", "Tail ESS"], rows)
    shown = Folded(f"All {len(rows)} parameters", table) if len(rows) > MAX_UNFOLDED else table
    return [Paragraph("The last fit " + verdict + rest), shown]


def predictive_checks(diagnostics: Diagnostics, is_time_series: bool) -> list[Block]:
    prior = diagnostics.prior_predictive
    posterior = diagnostics.posterior_predictive
    items = []
    if prior:
        items.append(_check("Prior", prior, is_of_fewer=False))
    if posterior:
        items.append(_check("Posterior", posterior, is_of_fewer=bool(prior and posterior.readings < prior.readings)))
    if diagnostics.loo:
        items.append(_cross_validation(diagnostics.loo, is_time_series))
    return [Subheading("Does the model fit the readings?"), Bullets(items)]


def _check(label: str, check: PredictiveCheck, is_of_fewer: bool) -> str:
    held = f"{check.inside_band} of {check.readings} readings"
    if is_of_fewer:
        held += " that are not suspected outliers or jumps"
    return (
        f"{label} predictive check: the 90% bands hold {held}. A simulated record is as extreme as the real one with "
        f"probability {check.p_value:.3f}; below {MIN_P_VALUE} gives a warning."
    )


def _cross_validation(loo: CrossValidation, is_time_series: bool) -> str:
    method = "Leave-one-out cross-validation"
    if is_time_series:
        method = "Forecasts one reading ahead, each from the readings before it"
    text = (
        f"{method}: elpd {format_number(loo.elpd, loo.se)}, standard error {format_number(loo.se, loo.se)}, "
        f"largest Pareto k {format_number(loo.max_pareto_k, 0.1)}."
    )
    if not loo.reliable:
        text += (
            f" This estimate is unreliable, because one reading weighs too much (k should be at most {MAX_PARETO_K}). "
            "The forecast does not depend on it."
        )
    return text


def _mixing(mixing: Mixing) -> list[str]:
    """R-hat, bulk ESS and tail ESS."""
    formats = ((mixing.r_hat, ".3f"), (mixing.ess, ".0f"), (mixing.ess_tail, ".0f"))
    return ["n/a" if value is None else format(value, style) for value, style in formats]


def _fact(fact: Fact) -> str:
    if isinstance(fact.value, int):
        return str(fact.value)
    is_position = fact.unit == "m"  # which needs its decimetres however large it is
    return format_number(fact.value, 1.0 if is_position else None, fact.unit)
