"""What every reliability method returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

from geobayes._utils.errors import InputError
from geobayes.records.limits import Probability
from geobayes.records.notices import Notice, texts_of
from geobayes.reporting.blocks import Display
from geobayes.reporting.display import as_html

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

BY_INPUT = ("design_point", "score", "alpha", "importance", "gamma", "sobol", "sobol_total")


def tail(beta: float) -> float:
    """Phi(-beta)."""
    return 0.5 * math.erfc(beta / math.sqrt(2))


def beta_of(pf: float) -> float:
    return -NormalDist().inv_cdf(min(max(pf, 1e-300), 1 - 2**-53))


@dataclass(frozen=True, eq=False, repr=False)
class Reliability:
    """One limit by one method: `pf`, the probability that it is not met, and `beta` = -Phi^-1(pf).

    `pf_error` is a standard error and `interval` holds 95%, where the method has them. If `bound` is "upper", no
    failure was seen and `pf` is only the most that it can be; "lower" is the reverse. `details` has what is the
    method's own. A chaos has the response's `surface`, which makes a PyTensor graph of a vector of standard normals.

    Examples
    --------
    >>> result = gb.assess(gb.load("stone-columns/model.toml"), "settlement")
    >>> result.inputs["importance"].idxmax()
    'mv'
    """

    name: str
    method: str
    beta: float
    evaluations: int
    pf_error: float | None = None
    interval: tuple[float, float] | None = None
    bound: str | None = None
    converged: bool = True
    notices: tuple[Notice, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    bayesian: Reliability | None = None
    surface: Any = None

    @property
    def pf(self) -> float:
        return tail(self.beta)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(texts_of(self.notices))

    @property
    def inputs(self) -> pd.DataFrame:
        """For each input, what the method says of it, such as FORM's `design_point`, `importance` and `gamma`."""
        import pandas as pd

        return pd.DataFrame({key: self.details[key] for key in BY_INPUT if key in self.details})

    def summary(self) -> dict[str, Any]:
        """A row of a summary's `limits`."""
        return {"name": self.name, "method": self.method, **probability_of(self).as_row()}

    def plot(self) -> Figure:
        """Pf with its interval; and each input's share of the uncertainty, if the method gives that."""
        from geobayes.reporting import answer_display
        from geobayes.reporting.drawing import draw

        if not probability_of(self).pf:
            raise InputError("this result has no probability above zero to plot")
        return draw(lambda: answer_display.figure(self.name, _by_method(self)))

    def _repr_html_(self) -> str:
        return as_html(display_of(self))

    def __repr__(self) -> str:
        sign = {"upper": "<", "lower": ">", None: "="}[self.bound]
        text = f"{self.name} by {self.method}: Pf {sign} {self.pf:.4g}, beta {self.beta:.3f}"
        if self.interval and not self.bound:
            text += " (95%: {:.3g} to {:.3g})".format(*self.interval)
        if not self.converged:
            text += ", NOT CONVERGED"
        return f"<{text}>\n{self.bayesian!r}" if self.bayesian else f"<{text}>"


def probability_of(result: Reliability) -> Probability:
    """What a fit keeps of a result. One that did not converge has no number."""
    is_known = result.converged and math.isfinite(result.beta)
    return Probability(
        beta=result.beta if is_known else None,
        pf=result.pf if is_known else None,
        pf_error=result.pf_error,
        interval=result.interval,
        converged=result.converged,
        evaluations=result.evaluations,
        bound=result.bound,
        details=result.details,
    )


def display_of(result: Reliability) -> Display:
    from geobayes.reporting import answer_display  # which loads Matplotlib

    return Display(
        title=result.name,
        converged=result.converged,
        headlines=answer_display.headlines(_by_method(result)),
        warnings=result.warnings,
        blocks=[answer_display.input_table(probability_of(result))],
    )


def _by_method(result: Reliability) -> dict[str, Probability]:
    return {each.method: probability_of(each) for each in (result, result.bayesian) if each}


def of_the_other_side(result: Reliability) -> Reliability:
    """From an estimate of the probability of being safe, the probability of failure."""
    interval = result.interval and (1 - result.interval[1], 1 - result.interval[0])
    bound = {"upper": "lower", "lower": "upper", None: None}[result.bound]
    return replace(result, beta=-result.beta, interval=interval, bound=bound)
