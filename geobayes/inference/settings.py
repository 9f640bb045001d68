"""The samplers' settings."""

from collections.abc import Mapping
from numbers import Integral
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from geobayes._utils.errors import InputError, suggest
from geobayes._utils.spec import Count, Spec, select
from geobayes.priors.measure import Measure

# A second attempt takes this much more of each.
_MORE_TUNING = 4
_MORE_DRAWS = 2
_MORE_THINNING = 4
_CAREFUL_ACCEPTANCE = 0.98

MAX_FOR_MIXTURE = 20  # unknowns; with more, points cannot show a shape

LUO_SCALE = 3.0
LUO_BURN_IN = 1000
_MIN_TUNING = 2000
_MAX_TUNING = 200_000
_TUNING_PER_COVARIANCE = 100  # steps, for each entry of the matrix that is to be learnt


class _Chains(Spec):
    chains: Annotated[Count, Field(ge=2, le=32)] = 4
    draws: Annotated[Count, Field(ge=10, le=1_000_000)] = 1500


class NUTS(_Chains):
    """The No-U-Turn sampler, through nutpie.

    Parameters
    ----------
    chains, draws
        How many chains, and the draws that each keeps.
    tune
        The steps that each discards first.
    target_accept
        Raise it towards 1 if there are divergences.

    Examples
    --------
    >>> sampler = gb.NUTS(draws=3000, target_accept=0.95)
    """

    method: Literal["nuts"] = "nuts"
    tune: Annotated[Count, Field(ge=10, le=1_000_000)] = 300
    target_accept: Annotated[float, Measure("", 0, 1, uncertain=False)] = 0.8

    def harder(self) -> Self:
        """The settings for a second attempt."""
        effort = {
            "tune": _MORE_TUNING * self.tune,
            "draws": _MORE_DRAWS * self.draws,
            "target_accept": max(self.target_accept, _CAREFUL_ACCEPTANCE),
        }
        return self.model_copy(update=effort)


class Metropolis(_Chains):
    """Metropolis-Hastings. Adaptive chains that nearly converge run on, for up to 20 times the steps.

    Parameters
    ----------
    chains, draws
        How many chains, and the draws that each keeps.
    tune, thin
        The steps that each discards first, and the steps for each draw that it keeps. The defaults grow with the number
        of unknowns.
    proposal
        "adaptive", which is learnt during tuning; or "random_walk", which is Luo's (2011, chapter VI).
    scale
        The random walk's covariance over the prior's. It is 3 by default.

    Examples
    --------
    >>> sampler = gb.Metropolis(draws=2000, thin=20)
    """

    method: Literal["metropolis"] = "metropolis"
    proposal: Literal["adaptive", "random_walk"] = "adaptive"
    scale: Annotated[float, Measure("", 0, uncertain=False)] | None = None
    tune: Annotated[Count, Field(ge=0, le=100_000_000)] | None = None
    thin: Annotated[Count, Field(ge=1, le=100_000)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.scale is not None and self.proposal == "adaptive":
            raise InputError('the adaptive proposal finds its own; set proposal = "random_walk"', keys=("scale",))
        return self

    def sized(self, unknowns: int) -> Self:
        """These settings with every default filled in."""
        defaults: dict[str, float]
        if self.proposal == "adaptive":
            can_run_on = unknowns <= MAX_FOR_MIXTURE  # so the first run may be short
            tune = (_TUNING_PER_COVARIANCE // 4 if can_run_on else _TUNING_PER_COVARIANCE) * unknowns**2
            thin = (unknowns + 1) // 2 if can_run_on else unknowns + 1
            defaults = {"tune": max(_MIN_TUNING, min(tune, _MAX_TUNING)), "thin": max(4, thin)}
        else:
            defaults = {"tune": LUO_BURN_IN, "thin": max(10, 4 * unknowns), "scale": LUO_SCALE}
        return self.model_copy(update={key: value for key, value in defaults.items() if getattr(self, key) is None})

    def harder(self) -> Self:
        """The settings for a second attempt, from `sized` ones."""
        effort = {
            "tune": _MORE_TUNING * (self.tune or 0),
            "draws": _MORE_DRAWS * self.draws,
            "thin": _MORE_THINNING * (self.thin or 1),
        }
        return self.model_copy(update=effort)


type Sampler = NUTS | Metropolis
SAMPLERS: dict[str, type[Sampler]] = {"nuts": NUTS, "metropolis": Metropolis}


def read_sampler(given: object, default: str = "nuts") -> Sampler:
    """Settings from a sampler's name, a table of them, or themselves.

    A table that names no method is for the one that has all of its keys, or if both have, for the `default`.
    """
    if isinstance(given, NUTS | Metropolis):
        return given
    if isinstance(given, Mapping):
        return select({"method": method_of(given) or default, **given}, "method", SAMPLERS)
    if str(given).lower() not in SAMPLERS:
        raise InputError(f"unknown sampler {given!r}; {suggest(str(given), SAMPLERS)}")
    return SAMPLERS[str(given).lower()]()


def method_of(table: Mapping[str, object]) -> str | None:
    """The method that a table of settings names or implies, if it does."""
    if "method" in table:
        return str(table["method"])
    fitting = [name for name, settings in SAMPLERS.items() if table.keys() <= settings.model_fields.keys()]
    return fitting[0] if len(fitting) == 1 else None


def with_usual(given: object, nuts: Mapping[str, float], metropolis: Mapping[str, float]) -> Sampler:
    """For a kind whose default is Metropolis-Hastings, with its own values for whatever is left out."""
    chosen = read_sampler(given, default="metropolis")
    usual = nuts if isinstance(chosen, NUTS) else metropolis
    return chosen.replace(**{key: value for key, value in usual.items() if key not in chosen.model_fields_set})


def check_seed(seed: int) -> None:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"must be a whole number, zero or more, but is {seed!r}", keys=("seed",))
