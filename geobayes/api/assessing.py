"""The probability of exceeding one limit; how it varies with an input; and the design that meets a target."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from geobayes._utils.arrays import is_tensor
from geobayes._utils.errors import ConvergenceError, InputError, choose_from, suggest
from geobayes.api.results import Fit, model_of, result_of
from geobayes.api.subjects import as_case
from geobayes.cases.base import Case
from geobayes.cases.limit_spec import Sweep
from geobayes.cases.limits import Threshold, limits_of
from geobayes.cases.reader import reader_of
from geobayes.cases.remembering import one_question
from geobayes.cases.subject import Subject, converged_posterior
from geobayes.cases.sweeping import ParameterSweep, run_sweep
from geobayes.inference.settings import check_seed
from geobayes.records.base import as_plain
from geobayes.records.notices import announce
from geobayes.reliability.result import Reliability, display_of
from geobayes.reliability.settings import read_method
from geobayes.reporting.blocks import Headline
from geobayes.reporting.display import as_html

_DESIGN_TRIALS = 5  # values across the range, to bracket the design


@dataclass(frozen=True, eq=False)
class Design:
    """The `value`, in `unit`, that meets a target beta; the `case` with that value; and its `reliability`.

    Examples
    --------
    >>> tank = gb.load("stone-columns/model.toml")
    >>> gb.design(tank, "spacing", (1.0, 2.0), beta=2.5, limit="settlement").unit
    'm'
    """

    value: float
    unit: str
    reliability: Reliability
    case: Case

    def plot(self) -> Figure:
        """As `Reliability.plot`, of the design. `sweep` gives beta across the whole range."""
        return self.reliability.plot()

    def _repr_html_(self) -> str:
        shown = display_of(self.reliability)
        value = Headline("Design value", f"{self.value:.4g} {self.unit}".strip(), "which meets the target beta")
        return as_html(replace(shown, headlines=[value, *shown.headlines]))

    def __repr__(self) -> str:
        return f"<Design: {f'{self.value:.5g} {self.unit}'.strip()}, for {self.reliability!r}>"


@one_question()
def assess(subject: Any, limit: Any = None, *, method: Any = "form", seed: int = 0) -> Reliability:
    """Find the probability that one limit is not met.

    A method that reaches no answer raises `ConvergenceError`.

    Parameters
    ----------
    subject
        A case, a `LimitState` or a `pm.Model`, or the `Fit` of one. A case that names readings is updated with them.
    limit
        A limit's name, which may be left out if there is only one, or a new limit. For a PyMC model it is a scalar
        tensor that is zero or less at failure.
    method
        A name, or settings such as `MonteCarlo(samples=10**6)`.
    seed
        The same seed repeats a simulation exactly.

    Returns
    -------
    Reliability
        Pf and beta, with what the method says of each input.

    Examples
    --------
    >>> tank = gb.load("stone-columns/model.toml")
    >>> round(gb.assess(tank, "settlement").beta, 2)
    2.05
    """
    result = _subject(subject, limit, seed).solve(read_method(method))
    announce(result.notices)
    return result


@one_question()
def sweep(
    subject: Any, vary: str, values: Any = (), *, limit: Any = None, method: Any = "form", seed: int = 0
) -> pd.DataFrame:
    """Find how a limit's reliability changes with one number.

    Parameters
    ----------
    vary
        An input, as "drains.spacing"; a number of its prior, as "diameter.cov"; "at", the limit's time; or "threshold",
        the limit itself.
    values
        The values to try. The threshold needs none.
    subject, limit, method, seed
        As for `assess`.

    Returns
    -------
    DataFrame
        `beta` and `pf` at each `value`. Varying the threshold adds the response's `cdf` and `pdf`.

    Examples
    --------
    >>> tank = gb.load("stone-columns/model.toml")
    >>> table = gb.sweep(tank, "diameter.cov", [0.1, 0.3], limit="consolidation")
    >>> table["beta"].round(2).tolist()
    [4.16, 1.75]
    """
    swept, notices = run_sweep(_subject(subject, limit, seed), Sweep(vary=vary, values=values, method=method))
    announce(notices)
    return pd.json_normalize(as_plain(swept.rows), sep="_").astype({"beta": float, "pf": float})


@one_question()
def design(
    subject: Any, vary: str, between: Any, *, beta: float, limit: Any = None, method: Any = "form", seed: int = 0
) -> Design:
    """Find the value of one number that gives a target beta.

    Parameters
    ----------
    vary
        As for `sweep`.
    between
        The lowest and the highest value to consider.
    beta
        The target reliability index.
    subject, limit, method, seed
        As for `assess`.

    Returns
    -------
    Design
        The value, the case with that value, and its reliability.

    Examples
    --------
    >>> tank = gb.load("stone-columns/model.toml")
    >>> found = gb.design(tank, "spacing", (1.0, 2.0), beta=2.5, limit="settlement")
    >>> round(found.reliability.beta, 2)
    2.5
    """
    asked = Sweep(vary=vary, between=between, target_beta=beta, method=method)
    sweeper = ParameterSweep(_subject(subject, limit, seed), vary, asked.method)
    value, result = sweeper.solve_for_beta(asked.target_beta or 0.0, sweeper.scan(asked, _DESIGN_TRIALS))
    announce(result.notices)
    return Design(value, sweeper.unit, result, sweeper.case_at(value))


def _subject(subject: Any, limit: Any, seed: int) -> Subject:
    check_seed(seed)
    fit = result_of(subject) if isinstance(subject, Fit) else None
    if fit and fit.diagnostics.failures:
        raise ConvergenceError("this fit did not converge, so it gives no probability; update it with more effort")
    given_case = subject.case if fit else as_case(subject)
    if fit and model_of(subject) is not None and is_tensor(limit):
        given_case = as_case(model_of(subject))
    is_new_limit = limit is not None and not isinstance(limit, str)
    case = limits_of(given_case).case_with(limit) if is_new_limit else given_case
    reader = reader_of(case)
    readings = reader.reread(fit.readings) if fit else reader.read()
    limits = limits_of(case)
    threshold = _threshold(limits.thresholds(readings), None if is_new_limit else limit)

    if not limits.need_posterior(readings):
        posterior = None
    elif fit and (not is_new_limit or limits.can_use_draws_of(given_case, as_starts=False)):
        posterior = fit.posterior
    else:
        posterior = converged_posterior(case, readings, seed)
    return Subject(case, readings, posterior, threshold, int(seed))


def _threshold(thresholds: list[Threshold], name: str | None) -> Threshold:
    by_name = {each.name: each for each in thresholds}
    if name is not None:
        if name not in by_name:
            raise InputError(f"there is no limit {name!r}; {suggest(name, by_name)}")
        return by_name[name]
    if not thresholds:
        raise InputError("give a limit; there is none")
    if len(thresholds) > 1:
        raise InputError(f"name one limit; {choose_from(by_name)}")
    return thresholds[0]
