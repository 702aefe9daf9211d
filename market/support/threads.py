"""Shares a kernel's zones among the cores that no other job is using."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

import loky
import numpy as np
from threadpoolctl import ThreadpoolController

LEAST_WORK = 50_000  # Zones times links for each thread. With less, starting it costs too much.

_BLAS_LOCK = threading.Lock()
_BLAS_LIMITS: list[Any] = []  # One entry for each block that is open; the first can restore them.
_ALLOWED: ContextVar[int | None] = ContextVar("threads", default=None)
Result = TypeVar("Result")


def with_threads(count: int, job: Callable[..., Result], *arguments: Any) -> Result:
    """Does the job on at most `count` cores."""
    before = _ALLOWED.set(count)
    try:
        return job(*arguments)
    finally:
        _ALLOWED.reset(before)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limits BLAS to one thread: more only slow small matrices, and vary results by machine.

    The limit is the whole process's, so it is lifted only when the last thread has left its block.
    """
    with _BLAS_LOCK:
        _BLAS_LIMITS.append(None if _BLAS_LIMITS else _libraries().limit(limits=1))
    try:
        yield
    finally:
        with _BLAS_LOCK:
            if (first := _BLAS_LIMITS.pop()) is not None:
                first.restore_original_limits()


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a small solve does."""
    return ThreadpoolController()


def over_zones(zones: int, links: int, work: Callable[[int, int], None]) -> None:
    """Calls `work(first, stop)` on runs of zones.

    It must write only its own zones' results, which are then the same for any number of threads.
    """
    count = zones * links // LEAST_WORK
    if count > 1:
        count = min(count, _ALLOWED.get() or loky.cpu_count())
    if count <= 1:
        work(0, zones)
        return
    edges = np.linspace(0, zones, count + 1).astype(int).tolist()
    with ThreadPoolExecutor(count) as threads:
        list(threads.map(work, edges, edges[1:]))
