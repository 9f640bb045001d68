"""Keeping a case's analysis, with its graph and its solver's runs, for as long as the question is the same."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

from geobayes._utils.identity import identity_of

_IN_THIS_CALL: ContextVar[dict[Hashable, Any] | None] = ContextVar("geobayes_analyses", default=None)


@contextmanager
def one_question() -> Iterator[None]:
    """Marks one call of the package, during which the user cannot change their function, so one analysis serves."""
    within = _IN_THIS_CALL.get()
    token = _IN_THIS_CALL.set({} if within is None else within)
    try:
        yield
    finally:
        _IN_THIS_CALL.reset(token)


def analysis_of(case: Any, function: Callable[..., Any] | None) -> Any:
    """`function` is the user's, if the case has one. Two cases can be equal while what it does has changed."""
    if function is None:
        return _kept(case, "")
    within = _IN_THIS_CALL.get()
    if within is not None and case in within:
        return within[case]
    identity = identity_of(function)
    analysis = case._analysis() if identity is None else _kept(case, identity)
    if within is not None:
        within[case] = analysis
    return analysis


@lru_cache(maxsize=8)
def _kept(case: Any, identity: str) -> Any:
    return case._analysis()
