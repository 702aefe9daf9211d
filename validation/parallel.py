"""Runs independent jobs on several processes, with results in a fixed order."""

from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from typing import Any, TypeVar

import loky

from flagfall.market.errors import FlagfallError

Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # Jobs done, and jobs in all.


def run_all(
    job: Callable[..., Result],
    arguments: Sequence[tuple[Any, ...]],
    workers: int | None,
    progress: Progress | None,
) -> list[Result]:
    workers = min(workers or loky.cpu_count(), len(arguments))
    report = progress or (lambda done, total: None)
    report(0, len(arguments))
    if workers <= 1:
        results = []
        for each in arguments:
            results.append(job(*each))
            report(len(results), len(arguments))
        return results
    # Unlike the standard pool, loky's works from a notebook or a script with no main guard.
    pool = loky.ProcessPoolExecutor(workers)
    try:
        futures = [pool.submit(job, *each) for each in arguments]
        for done, future in enumerate(as_completed(futures), start=1):
            future.result()
            report(done, len(arguments))
        pool.shutdown()
        return [future.result() for future in futures]
    except loky.BrokenProcessPool:
        raise FlagfallError("a worker died, perhaps short of memory; try fewer workers") from None
    finally:
        pool.shutdown(kill_workers=True)
