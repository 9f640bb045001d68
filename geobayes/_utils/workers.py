"""The one seam through which independent pieces of work reach other processes and machines."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal

from geobayes._utils.errors import GeobayesError, InputError

FEWEST_FOR_A_PROCESS = 5  # fits; starting one costs about as much
CONNECT_SECONDS = 10
_MOST_CHUNKS = 64

type Local = Literal["fits", "threads", "processes"]


class LostWork(GeobayesError):
    """The worker died, and so did the one that took over."""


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
    """Within this context, plates, backtests, simulation batches and solver runs go to the workers given.

    Give any `concurrent.futures` executor, or the address of a Dask `scheduler`, or a number of local `workers`.
    Outside it all local cores are used. Results are the same either way.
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
        client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(f"the Dask scheduler at {address!r} has no workers", keys=("scheduler",)) from None
    return client


def cores() -> int:
    """How many processors this process may use."""
    if (choice := _CHOSEN.get()) and choice.workers:
        return choice.workers
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def completed[T](
    work: Callable[[Any], T], tasks: Sequence[Any], local: Local = "fits"
) -> Iterator[tuple[int, T | Exception]]:
    """Each task's index with its result, or with what it raised, as they finish.

    `local` says how to use this machine. "fits" go to processes only if there are enough to repay starting them, and
    the first is done here, so that the others find its compiled code on disk. "processes" is for work that
    starts quickly; it is done here if there is one core, or if it cannot be pickled.
    """
    waiting, chosen = deque(range(len(tasks))), (_CHOSEN.get() or _Choice()).executor
    if chosen:
        sent = work if isinstance(chosen, ThreadPoolExecutor) else partial(_unpacked_call, _packed(work))
        yield from _through(chosen, sent, tasks, waiting, len(tasks))
    elif local == "threads":
        with ThreadPoolExecutor(cores()) as pool:
            try:
                yield from _through(pool, work, tasks, waiting, 2 * cores())
            except BaseException:
                for stop in list(_STOPS):
                    stop()
                raise
    elif local == "processes" and cores() > 1 and tasks and _travels(work):
        yield from _in_processes(work, tasks, waiting, min(cores(), len(tasks)))
    else:
        count = min(cores(), len(tasks) // FEWEST_FOR_A_PROCESS) if local == "fits" else 1
        for _ in range(1 if count > 1 else len(tasks)):
            index = waiting.popleft()
            try:
                yield index, work(tasks[index])
            except Exception as error:
                yield index, error
        yield from _in_processes(work, tasks, waiting, count)


def mapped[T](work: Callable[[Any], T], tasks: Sequence[Any], local: Local = "fits") -> list[T]:
    """The results in order. Many small tasks travel in chunks. Of those that fail, the first one's error is raised."""
    size = -(-len(tasks) // _MOST_CHUNKS) if local == "threads" else 1
    chunks = [tasks[start : start + size] for start in range(0, len(tasks), size or 1)]
    found, results = dict(completed(partial(_each, work), chunks, local)), list[T]()
    for index in range(len(chunks)):
        if isinstance(chunk := found[index], Exception):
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
    with _processes(1) as pool:
        pool.submit(_prepare, packed := _packed(work)).result()
        if not wait([future := pool.submit(_unpacked_call, packed, task)], seconds).done:
            raise GeobayesError(f"it was stopped at the time-out of {seconds:g} s")
        return future.result()


def _prepare(packed: bytes) -> None:
    _unpacked(packed)


def _travels(work: Any) -> bool:
    try:
        return bool(_packed(work))
    except Exception:
        return False


def _each[T](work: Callable[[Any], T], chunk: Sequence[Any]) -> list[T]:
    return [work(task) for task in chunk]


def _in_processes(work: Any, tasks: Sequence[Any], waiting: deque[int], count: int) -> Iterator[tuple[int, Any]]:
    """A death breaks the whole pool. What was under way is then tried alone, so that only the cause is lost."""
    while waiting:
        suspects = []
        with _processes(count) as pool:
            for index, result in _through(pool, work, tasks, waiting, count + 1, give_up=False):
                if isinstance(result, LostWork):
                    suspects.append(index)
                else:
                    yield index, result
        for index in suspects:
            with _processes(1) as pool:
                yield from _through(pool, work, tasks, deque([index]), 1)


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """Fresh interpreters on every platform. Unlike the standard pool, loky does not run the user's script again."""
    from loky import ProcessPoolExecutor

    single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(count, initializer=_start_worker, initargs=(os.getpid(),), env=single)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int) -> None:
    import gc
    import threading
    import time

    import psutil

    def watch() -> None:
        """A worker whose run was killed must not linger."""
        with suppress(psutil.NoSuchProcess):
            while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    gc.set_threshold(200_000)
    threading.Thread(target=watch, daemon=True).start()


def _through(
    pool: Executor, work: Any, tasks: Sequence[Any], waiting: deque[int], most: int, give_up: bool = True
) -> Iterator[tuple[int, Any]]:
    """If the pool breaks, what was under way is lost; and, with `give_up`, so is what still waits."""
    running: dict[Future[Any], int] = {}
    broken = False
    try:
        while running or (waiting and not broken):
            while waiting and not broken and len(running) < most:
                index = waiting.popleft()
                try:
                    running[pool.submit(work, tasks[index])] = index
                except BrokenExecutor:
                    broken = True
                    yield index, LostWork("its worker was lost")
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                error = BrokenExecutor() if future.cancelled() else future.exception()
                broken |= isinstance(error, BrokenExecutor)
                if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
                    error = LostWork("its worker was lost")
                yield running.pop(future), error or future.result()
        while waiting and give_up:
            yield waiting.popleft(), LostWork("the workers were lost")
    finally:
        for future in running:
            future.cancel()


def _packed(work: Any) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(work))


def _unpacked_call(packed: bytes, task: Any) -> Any:
    return _unpacked(packed)(task)


@lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Any:
    """Once for each worker, so that what the work compiles serves its later tasks."""
    import cloudpickle

    return cloudpickle.loads(packed)
