"""The exceptions and warnings that geobayes raises, and the wording they share."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

Keys = tuple[str | int, ...]


class GeobayesError(Exception):
    """Base of every error that geobayes raises on purpose."""


class InputError(GeobayesError, ValueError):
    """Input that cannot be used. `file`, `place` and `cause` say where and why; the first two may be empty."""

    def __init__(self, cause: str, *, file: object = "", place: str = "", keys: Keys = ()) -> None:
        super().__init__(cause)
        self.cause = cause
        self.file = str(file)
        self.keys = keys
        self.place = ", ".join(part for part in (place, spell(keys)) if part)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class ConvergenceError(GeobayesError):
    """A reliability method did not reach an answer. `result` holds how far it got, marked `converged = False`."""

    def __init__(self, cause: str, result: Any = None) -> None:
        super().__init__(cause)
        self.result = result


class GeobayesWarning(UserWarning):
    """Something about a result that its reader must know. The same text is in the result's `warnings`."""


class ConvergenceWarning(GeobayesWarning):
    """The sampler failed its diagnostics twice. The result is marked `converged = False`."""


def announce(messages: list[str], converged: bool) -> None:
    """Raise a result's warnings in the code that asked for it."""
    for message in messages:
        category = ConvergenceWarning if not converged and "did not converge" in message else GeobayesWarning
        warnings.warn(message, category, stacklevel=3)


def spell(keys: Keys) -> str:
    """Write ("stages", 1, "depth") as stages[2].depth: people count from one."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys).removeprefix(".")


def listed(names: Iterable[str], most: int = 10) -> str:
    """Names for a message: the first few, and how many more there are."""
    every = list(names)
    shown = ", ".join(every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most:,} more"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest neighbour, or else all the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if near := get_close_matches(word.lower(), by_lower_case, n=1):
        return f"did you mean {by_lower_case[near[0]]!r}?"
    return "choose from " + ", ".join(by_lower_case.values()) if by_lower_case else "there is none to choose from"
