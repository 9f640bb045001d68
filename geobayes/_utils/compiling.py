"""Telling the user, once, that a fit is slow because code is being compiled."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MESSAGE = "geobayes is compiling code for this kind of model. That can take a minute, and later runs reuse it."

_fits: list[object] = []  # those under way; code that is compiled at other times is not geobayes's
_permit: Any = threading.Semaphore(1)  # to speak


@contextmanager
def announced() -> Iterator[None]:
    fit = object()
    _fits.append(fit)
    try:
        yield
    finally:
        _fits.remove(fit)


def begins() -> None:
    """To be called when code is not found on disk."""
    if _fits and _permit.acquire(False):
        logging.getLogger("geobayes").warning(MESSAGE)


def share_permit(semaphore: Any) -> None:
    """For the processes of a pool, of which only one should speak."""
    global _permit
    _permit = semaphore
