"""Runs independent jobs, saves each as it arrives, and returns the results in a fixed order."""

import json
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Protocol, Self, TypeVar

import loky

from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.support.limits import require_whole
from flagfall.market.support.progress import Step, step
from flagfall.market.support.threads import with_threads
from flagfall.workers.schedulers import OpenExecutor, Progress, Scheduler


class Saveable(Protocol):
    @property
    def worth_saving(self) -> bool:
        """False for a failure that may not happen again, so that resuming tries it anew."""

    def to_bytes(self) -> bytes: ...

    @classmethod
    def from_bytes(cls, data: bytes) -> Self: ...


@dataclass(frozen=True)
class SavedAsJson:
    """For a job's result whose fields are plain values, so that one read back is the same."""

    worth_saving: bool = field(default=True, kw_only=True)

    def to_bytes(self) -> bytes:
        return json.dumps(vars(self)).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(**json.loads(data))


class Checkpoints(Protocol):
    def read(self, number: int) -> bytes | None: ...
    def write(self, number: int, data: bytes) -> None: ...

    def side_file(self, number: int) -> Path:
        """Where a job on this machine may put what is too large to hand back."""


Job = TypeVar("Job")
Result = TypeVar("Result", bound=Saveable)


@dataclass(frozen=True)
class Workers:
    """Where jobs run, who hears of them, and where they are saved."""

    count: int | None = 1  # Local cores; None for all.
    scheduler: Scheduler = None
    progress: Progress | None = None
    checkpoints: Checkpoints | None = None
    first_number: int = 0  # Of this batch of jobs, where a run has several.

    def __post_init__(self) -> None:
        require_whole("workers", self.count, 1)

    def run(
        self,
        work: Callable[[Job], Result],
        gives: type[Result],
        job_at: Callable[[int], Job],
        total: int,
    ) -> list[Result]:
        """Does `work` on each job. Jobs are made only as they are needed, since each is large."""
        results = self._saved(gives, total)
        left = [number for number in range(total) if number not in results]
        with step("runs done") as runs, closing(self._as_they_finish(work, job_at, left)) as jobs:
            self._report(runs, len(results), total)
            for number, result in jobs:
                if self.checkpoints and result.worth_saving:
                    self.checkpoints.write(self.first_number + number, result.to_bytes())
                results[number] = result
                self._report(runs, len(results), total)
        return [results[number] for number in range(total)]

    def _report(self, runs: Step, done: int, total: int) -> None:
        runs.count(done, total)
        if self.progress:
            self.progress(done, total)

    def _saved(self, gives: type[Result], total: int) -> dict[int, Result]:
        if self.checkpoints is None:
            return {}
        found = (
            (number, self.checkpoints.read(self.first_number + number)) for number in range(total)
        )
        return {number: gives.from_bytes(data) for number, data in found if data is not None}

    def _as_they_finish(
        self, work: Callable[[Job], Result], job_at: Callable[[int], Job], left: list[int]
    ) -> Generator[tuple[int, Result], None, None]:
        if not left:
            return
        cores = self.count or loky.cpu_count()
        count = min(cores, len(left))
        # Cores that no process needs go to the jobs' threads. A cluster's are not ours to use.
        work = partial(with_threads, cores // count if self.scheduler is None else 1, work)
        if count == 1 and self.scheduler is None:
            yield from ((number, work(job_at(number))) for number in left)
            return
        waiting = left[::-1]
        running: dict[Future[Result], int] = {}
        with executor_for(self.scheduler, count) as (executor, room):
            try:
                while waiting or running:
                    # Each job carries a whole market, so only a few are handed over ahead.
                    for _ in range(min(room() - len(running), len(waiting))):
                        number = waiting.pop()
                        running[executor.submit(work, job_at(number))] = number
                    done, _ = wait(running, timeout=5, return_when=FIRST_COMPLETED)
                    # Failures last, so that whatever finished beside one is still saved.
                    for future in sorted(done, key=_failed):
                        yield running.pop(future), future.result()
            finally:
                # Our own pool is killed with its jobs, and trips over any that were cancelled.
                for future in running if self.scheduler is not None else ():
                    future.cancel()


def _failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


@contextmanager
def executor_for(scheduler: Scheduler, processes: int) -> Iterator[OpenExecutor]:
    try:
        if scheduler is None:
            with _local(processes) as executor:
                yield OpenExecutor(executor, lambda: 2 * processes)
        elif isinstance(scheduler, Executor):
            yield OpenExecutor(scheduler, lambda: 256)
        elif isinstance(scheduler, str) or hasattr(scheduler, "get_executor"):
            from flagfall.workers.cluster import on_dask

            with on_dask(scheduler) as cluster:
                yield cluster
        else:
            raise InputError(
                f"scheduler: must be an address, a Dask client or an executor, not {scheduler!r}"
            )
    except BrokenExecutor:
        raise FlagfallError("a worker died, perhaps short of memory; try fewer workers") from None


@contextmanager
def _local(processes: int) -> Iterator[Executor]:
    # Unlike the standard pool, loky's works from a notebook or a script with no main guard.
    pool = loky.ProcessPoolExecutor(processes, initializer=_serve, initargs=(os.getpid(),))
    try:
        yield pool
        pool.shutdown()
    finally:
        pool.shutdown(kill_workers=True)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive a parent that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # Elsewhere an orphan keeps its parent's id.
        threading.Thread(target=watch, daemon=True).start()
