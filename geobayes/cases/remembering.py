"""Keeping a case's analysis, with its graph and its solver's runs, for as long as the question is the same."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any

from geobayes._utils.identity import identity_of
from geobayes.cases import registry

MAX_KEPT = 8  # analyses; each may hold compiled code and thousands of draws

_IN_THIS_CALL: ContextVar[dict[Hashable, Any] | None] = ContextVar("geobayes_analyses", default=None)


@contextmanager
def one_question() -> Iterator[None]:
    """Marks one call of the package, during which the user cannot change their function, so one analysis serves."""
    outer = _IN_THIS_CALL.get()
    token = _IN_THIS_CALL.set({} if outer is None else outer)
    try:
        yield
    finally:
        _IN_THIS_CALL.reset(token)


def kept_analysis(case: Any) -> Any:
    """Two cases can be equal while the user's function in them has changed, so its identity must be equal too."""
    if not case.keeps_analysis:
        return _new_analysis(case)
    function = case.user_function()
    if function is None:
        return _kept(case, "")
    in_this_call = _IN_THIS_CALL.get()
    if in_this_call is not None and case in in_this_call:
        return in_this_call[case]
    identity = identity_of(function)
    analysis = _new_analysis(case) if identity is None else _kept(case, identity)
    if in_this_call is not None:
        in_this_call[case] = analysis
    return analysis


@lru_cache(maxsize=MAX_KEPT)
def _kept(case: Any, identity: str) -> Any:
    return _new_analysis(case)


def _new_analysis(case: Any) -> Any:
    return registry.class_for(case.kind, "analysis")(case)
