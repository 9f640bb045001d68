"""The probability of exceeding one limit; how it varies with an input; and the design that meets a target."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from geobayes._utils.errors import ConvergenceError, InputError, announce, suggest
from geobayes._utils.spec import with_part
from geobayes.api.results import Fit
from geobayes.api.updating import as_case
from geobayes.cases.assessment import Subject, converged_posterior
from geobayes.cases.base import Case
from geobayes.cases.limits import TIME, Sweep
from geobayes.cases.remembering import one_question
from geobayes.cases.sweeping import Dial, run_sweep
from geobayes.inference.settings import check_seed
from geobayes.reliability.result import Reliability
from geobayes.reliability.settings import read_method


@dataclass(frozen=True, eq=False)
class Design:
    """The `value`, in `unit`, that meets a target beta; the `case` with that value; and its `reliability`."""

    value: float
    unit: str
    reliability: Reliability
    case: Case

    def __repr__(self) -> str:
        return f"<Design: {f'{self.value:.5g} {self.unit}'.strip()}, for {self.reliability!r}>"


@one_question()
def assess(subject: Any, limit: Any = None, *, method: Any = "form", seed: int = 0) -> Reliability:
    """The probability that one limit is not met.

    `subject` is a case, a `LimitState` or a `pm.Model`, or the `Fit` of one. A case that names readings is updated
    with them first. `limit` is a limit's name, which may be left out if there is only one, or a new limit; for a
    PyMC model it is a scalar tensor that is zero or less at failure. `method` is a name, or settings such as
    `MonteCarlo(samples=10**6)`. A method that fails raises `ConvergenceError`.
    """
    result = _subject(subject, limit, seed).solve(read_method(method))
    announce(list(result.warnings), converged=True)
    return result


@one_question()
def sweep(
    subject: Any, vary: str, values: Any = (), *, limit: Any = None, method: Any = "form", seed: int = 0
) -> pd.DataFrame:
    """`beta` and `pf` at each of `values` of `vary`, which is as for `Sweep`. Other arguments are as for `assess`.

    Varying the "threshold" adds the response's `cdf` and `pdf`, and needs no values.
    """
    curve, warnings = run_sweep(_subject(subject, limit, seed), Sweep(vary=vary, values=values, method=method))
    announce(warnings, converged=True)
    return pd.json_normalize(curve["rows"], sep="_").astype({"beta": float, "pf": float})


@one_question()
def design(
    subject: Any, vary: str, between: Any, *, beta: float, limit: Any = None, method: Any = "form", seed: int = 0
) -> Design:
    """The value of `vary`, in the range `between`, that gives the target `beta`. The rest is as for `sweep`."""
    asked = Sweep(vary=vary, between=between, target_beta=beta, method=method)
    dial = Dial(_subject(subject, limit, seed), vary, asked.method)
    value, result = dial.meeting(asked.target_beta or 0.0, *dial.scan(asked, count=5))
    announce(list(result.warnings), converged=True)
    case, threshold = dial.subject.case, dial.subject.threshold
    if dial.knob:
        case = dial.knob.turn(case, value)
    elif vary == TIME:
        case = with_part(case, ("limits", threshold.index, "at"), value)
    return Design(value, dial.unit, result, case)


def _subject(subject: Any, limit: Any, seed: int) -> Subject:
    check_seed(seed)
    fit = subject if isinstance(subject, Fit) else None
    if fit and fit._record["diagnostics"]["failures"]:
        raise ConvergenceError("this fit did not converge, so it gives no probability; update it with more effort")
    first = fit.case if fit else as_case(subject)
    case = first if limit is None or isinstance(limit, str) else first.with_limit(limit)
    readings = case.reread(fit._given()) if fit else case.read()

    thresholds = {each.name: each for each in case.thresholds(readings)}
    if isinstance(limit, str) and limit not in thresholds:
        raise InputError(f"there is no limit {limit!r}; {suggest(limit, thresholds)}")
    if not isinstance(limit, str) and len(thresholds) != 1:
        raise InputError(f"name one limit; {suggest('', thresholds)}" if thresholds else "give a limit; there is none")

    posterior = None
    if case.is_updated(readings):
        reusable = fit and (case is first or case.can_use_draws_of(first, roughly=False))
        posterior = (
            fit.trace["posterior"].to_dataset() if fit and reusable else converged_posterior(case, readings, seed)
        )
    threshold = thresholds[limit] if isinstance(limit, str) else next(iter(thresholds.values()))
    return Subject(case, readings, posterior, threshold, int(seed))
