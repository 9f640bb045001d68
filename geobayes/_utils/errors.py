"""The exceptions and warnings that geobayes raises, and the wording they share."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

Keys = tuple[str | int, ...]  # the way to one value in a specification, as ("stages", 1, "depth")

MAX_LISTED = 10
MAX_QUOTED = 40  # characters
MAX_HEADERS = 12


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


@contextmanager
def under_keys(*keys: str | int) -> Iterator[None]:
    """Say of an `InputError` from within that it concerns the value at these keys."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, keys=keys) from None


def describe_failure(error: Exception) -> str:
    """What a worker raised, in words. An error that is not ours needs its type."""
    return str(error) if isinstance(error, GeobayesError) else f"{type(error).__name__}: {error}"


def spell(keys: Keys) -> str:
    """Write ("stages", 1, "depth") as stages[2].depth: people count from one."""
    steps = (f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
    return "".join(steps).removeprefix(".")


def quoted(text: object) -> str:
    """A cell or a header in quotation marks, cut to a length that suits a message."""
    return repr(str(text)[:MAX_QUOTED])


def quoted_headers(headers: Sequence[str]) -> str:
    """The first of a table's headers, less any that are blank."""
    return ", ".join(quoted(header) for header in headers[:MAX_HEADERS] if header)


def listed(names: Iterable[str], most: int = MAX_LISTED) -> str:
    """Names for a message: the first few, and how many more there are."""
    every = list(names)
    shown = ", ".join(every[:most])
    if len(every) <= most:
        return shown
    return f"{shown} and {len(every) - most:,} more"


def first_few(names: Iterable[str]) -> str:
    """Names for a message: the first few alone."""
    return ", ".join(list(names)[:MAX_LISTED])


def choose_from(choices: Iterable[str]) -> str:
    """The end of a message that lists what is allowed."""
    every = list(choices)
    return "choose from " + ", ".join(every) if every else "there is none to choose from"


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: its nearest neighbour, or else all the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean {by_lower_case[nearest[0]]!r}?"
    return choose_from(by_lower_case.values())
