"""The one seam through which independent pieces of work reach other processes and machines."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal

from geobayes._utils import pools
from geobayes._utils.errors import GeobayesError, InputError

MIN_FITS_FOR_A_PROCESS = 5  # starting one costs about as much
CONNECT_SECONDS = 10
WAIT_FOR_WORKERS_SECONDS = 60
_MAX_CHUNKS = 64

type Local = Literal["fits", "threads", "processes"]
type Progress = Callable[[str], None]  # is told what is being done


def no_progress(text: str) -> None:
    """For work that nobody watches."""


class Scratch(dict[Any, Any]):
    """For compiled code, which stays behind when its owner is sent to a worker."""

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, ()


@dataclass(frozen=True)
class _Choice:
    executor: Executor | None = None
    workers: int | None = None


_CHOSEN: ContextVar[_Choice | None] = ContextVar("geobayes_parallel", default=None)
_STOPS: set[Callable[[], None]] = set()


@contextmanager
def parallel(
    executor: Executor | None = None, *, scheduler: str | None = None, workers: int | None = None
) -> Iterator[None]:
    """Choose the workers for plates, backtests, simulation batches and solver runs.

    Outside this context all local cores are used. The results are the same either way.

    Parameters
    ----------
    executor
        Any `concurrent.futures` executor.
    scheduler
        The address of a Dask scheduler.
    workers
        A number of local cores.

    Returns
    -------
    context manager
        For a `with` statement.

    Examples
    --------
    >>> with gb.parallel(workers=1):
    ...     result = gb.backtest(gb.load("tnec/model.toml"), cuts=[15.2])
    """
    if sum(each is not None for each in (executor, scheduler, workers)) > 1:
        raise InputError("give only one of an executor, a scheduler and a number of workers")
    if workers is not None and (type(workers) is not int or workers < 1):
        raise InputError(f"must be a whole number, 1 or more, but is {workers!r}", keys=("workers",))
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(f"expected a concurrent.futures executor, not {type(executor).__name__}")
    with ExitStack() as stack:
        if scheduler is not None:
            executor = stack.enter_context(_connect(scheduler)).get_executor(pure=False)
        stack.callback(_CHOSEN.reset, _CHOSEN.set(_Choice(executor, workers)))
        yield


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('needs Dask: pip install "geobayes[cluster]"', keys=("scheduler",)) from None
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("the address is empty")
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address!r}: {error}", keys=("scheduler",)) from None
    try:
        client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"the Dask scheduler at {address!r} has no workers", keys=("scheduler",)) from None
    return client


def cores() -> int:
    """How many processors this process may use."""
    choice = _CHOSEN.get()
    if pools.is_worker():
        return 1
    if choice and choice.workers:
        return choice.workers
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side[T](work: Callable[[Any], T], tasks: Sequence[Any]) -> list[T]:
    """The results in order, from this process's threads. It is for short work that releases the interpreter's lock."""
    if cores() == 1 or len(tasks) <= 1:
        return [work(task) for task in tasks]
    return list(_threads(cores(), os.getpid()).map(work, tasks))


@lru_cache(maxsize=1)
def _threads(count: int, process: int) -> Executor:
    """A forked `process` has none of its parent's threads, and needs its own."""
    return ThreadPoolExecutor(count, initializer=pools.become_worker)


def completed[T](
    work: Callable[[Any], T], tasks: Sequence[Any], local: Local = "fits"
) -> Iterator[tuple[int, T | Exception]]:
    """Each task's index with its result, or with what it raised, as they finish.

    `local` says how to use this machine. "fits" go to processes only if there are enough to repay starting them.
    "processes" is for work that starts quickly; it is done here if there is one core, or if it cannot be pickled.
    """
    waiting = deque(range(len(tasks)))
    chosen = (_CHOSEN.get() or _Choice()).executor
    if chosen:
        sent = work if isinstance(chosen, ThreadPoolExecutor) else pools.portable(work)
        yield from pools.through(chosen, sent, tasks, waiting, len(tasks))
    elif local == "threads":
        yield from _in_threads(work, tasks, waiting)
    elif local == "processes" and cores() > 1 and tasks and pools.can_travel(work):
        yield from pools.in_processes(work, tasks, waiting, min(cores(), len(tasks)))
    else:
        processes = min(cores(), len(tasks) // MIN_FITS_FOR_A_PROCESS) if local == "fits" else 1
        if processes > 1:
            yield from pools.in_processes(work, tasks, waiting, processes)
        for index in waiting:
            try:
                yield index, work(tasks[index])
            except Exception as error:
                yield index, error


def mapped[T](work: Callable[[Any], T], tasks: Sequence[Any], local: Local = "fits") -> list[T]:
    """The results in order. Many small tasks travel in chunks. Of those that fail, the first one's error is raised."""
    size = max(math.ceil(len(tasks) / _MAX_CHUNKS), 1) if local == "threads" else 1
    chunks = [tasks[start : start + size] for start in range(0, len(tasks), size)]
    by_chunk = dict(completed(partial(_each, work), chunks, local))
    results: list[T] = []
    for index in range(len(chunks)):
        chunk = by_chunk[index]
        if isinstance(chunk, Exception):
            raise chunk
        results += chunk
    return results


@contextmanager
def stopping(stop: Callable[[], None]) -> Iterator[None]:
    """For a thread that waits on another program: `stop` is called if the user interrupts the work."""
    _STOPS.add(stop)
    try:
        yield
    finally:
        _STOPS.discard(stop)


def within[T](seconds: float, work: Callable[[Any], T], task: Any) -> T:
    """In a process of its own, since nothing else can be stopped. Starting that process is not counted."""
    portable = pools.portable(work)
    with pools.processes(1) as pool:
        pool.submit(portable.load).result()
        future = pool.submit(portable, task)
        if not wait([future], seconds).done:
            raise GeobayesError(f"it was stopped at the time-out of {seconds:g} s")
        result: T = future.result()
        return result


def _each[T](work: Callable[[Any], T], chunk: Sequence[Any]) -> list[T]:
    return [work(task) for task in chunk]


def _in_threads(work: Any, tasks: Sequence[Any], waiting: deque[int]) -> Iterator[tuple[int, Any]]:
    with ThreadPoolExecutor(cores()) as pool:
        try:
            yield from pools.through(pool, work, tasks, waiting, 2 * cores())
        except BaseException:
            for stop in list(_STOPS):
                stop()
            raise
