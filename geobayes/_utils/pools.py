"""Feeding tasks to a pool of workers that may die. `waiting` holds the indices of the tasks not yet sent."""

import gc
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from geobayes._utils import compiling
from geobayes._utils.allocator import keep_freed_memory
from geobayes._utils.errors import GeobayesError

GC_THRESHOLD = 200_000  # imports and graphs make millions of objects that all stay alive
_WATCH_SECONDS = 0.5
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_THIS_THREAD = threading.local()


def become_worker() -> None:
    """This thread is one of a pool that has a thread for each core, so it should start no others."""
    _THIS_THREAD.is_worker = True


def is_worker() -> bool:
    return getattr(_THIS_THREAD, "is_worker", False)


class LostWork(GeobayesError):
    """The worker died, and so did the one that took over."""


@dataclass(frozen=True)
class Portable:
    """Work that is pickled once, and unpickled once by each worker, so that what it compiles serves later tasks."""

    pickled: bytes

    def load(self) -> None:
        _unpickled(self.pickled)

    def __call__(self, task: Any) -> Any:
        keep_freed_memory()
        return _unpickled(self.pickled)(task)


def portable(work: Any) -> Portable:
    import cloudpickle

    return Portable(cloudpickle.dumps(work))


def can_travel(work: Any) -> bool:
    try:
        portable(work)
    except Exception:  # pickling can raise anything
        return False
    return True


@lru_cache(maxsize=4)
def _unpickled(pickled: bytes) -> Any:
    import cloudpickle

    return cloudpickle.loads(pickled)


def through(
    pool: Executor, work: Any, tasks: Sequence[Any], waiting: deque[int], at_once: int, give_up: bool = True
) -> Iterator[tuple[int, Any]]:
    """If the pool breaks, what was under way is lost; and, with `give_up`, so is what still waits."""
    running: dict[Future[Any], int] = {}
    is_broken = False
    try:
        while running or (waiting and not is_broken):
            while waiting and not is_broken and len(running) < at_once:
                index = waiting.popleft()
                try:
                    running[pool.submit(work, tasks[index])] = index
                except BrokenExecutor:
                    is_broken = True
                    yield index, LostWork("its worker was lost")
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                error = BrokenExecutor() if future.cancelled() else future.exception()
                is_broken |= isinstance(error, BrokenExecutor)
                if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":  # Dask's
                    error = LostWork("its worker was lost")
                yield running.pop(future), error or future.result()
        while waiting and give_up:
            yield waiting.popleft(), LostWork("the workers were lost")
    finally:
        for future in running:
            future.cancel()


def in_processes(work: Any, tasks: Sequence[Any], waiting: deque[int], count: int) -> Iterator[tuple[int, Any]]:
    """A death breaks the whole pool. What was under way is then tried alone, so that only the cause is lost."""
    while waiting:
        suspects = []
        with processes(count) as pool:
            for index, result in through(pool, work, tasks, waiting, count + 1, give_up=False):
                if isinstance(result, LostWork):
                    suspects.append(index)
                else:
                    yield index, result
        for index in suspects:
            with processes(1) as pool:
                yield from through(pool, work, tasks, deque([index]), 1)


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    """Fresh interpreters on every platform. Unlike the standard pool, loky does not run the user's script again."""
    from loky import ProcessPoolExecutor
    from loky.backend import get_context

    shared = (os.getpid(), get_context().Semaphore(1))
    pool = ProcessPoolExecutor(count, initializer=_start_worker, initargs=shared, env=_ONE_THREAD)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker(parent: int, permit: Any) -> None:
    compiling.share_permit(permit)
    gc.set_threshold(GC_THRESHOLD)
    become_worker()
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    """A worker whose run was killed must not linger."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        while psutil.Process(parent).status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)
