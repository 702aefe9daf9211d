"""What flagfall and its peers share: the taxi workload, and how a process reports a timing."""

import json
import os
import random
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

SIDE, LINK_KM, KM_PER_HOUR = 8, 3.0, 54.0
TAXIS, REQUESTS, HOURS = 1000, 3000, 2.0
# Two different nodes of an n x n grid lie 2n/3 links apart on average.
MEAN_RIDE_HOURS = 2 * SIDE / 3 * LINK_KM / KM_PER_HOUR

Found = dict[str, Any]


def streets() -> list[tuple[int, int]]:
    """Each pair of neighbouring nodes, once."""
    nodes = range(SIDE * SIDE)
    return [(n, n + 1) for n in nodes if (n + 1) % SIDE] + [(n - SIDE, n) for n in nodes[SIDE:]]


def requests() -> list[tuple[float, int, int]]:
    """The second, origin and destination of each."""
    chance = random.Random(1)
    times = sorted(chance.uniform(0, HOURS * 3600) for _ in range(REQUESTS))
    return [(when, *chance.sample(range(SIDE * SIDE), 2)) for when in times]  # type: ignore[misc]


@contextmanager
def stopwatch() -> Iterator[Found]:
    found: Found = {}
    started = time.process_time()
    yield found
    found["seconds"] = time.process_time() - started


def serve(jobs: dict[str, Callable[..., Found]]) -> None:
    """Runs the job named on the command line on one core, and writes what it found as JSON.

    A job is repeated five times, or until 15 s are spent; the median counts.
    """
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    answer, name, *words = sys.argv[1:]
    runs = [jobs[name](*words)]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # Kilobytes, but bytes on a Mac.
    while len(runs) < 5 and sum(run["seconds"] for run in runs) < 15:
        runs.append(jobs[name](*words))
    found = runs[0] | {
        "seconds": statistics.median(run["seconds"] for run in runs),
        "megabytes": peak / (1e6 if sys.platform == "darwin" else 1e3),
    }
    Path(answer).write_text(json.dumps(found))
