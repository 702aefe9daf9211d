"""The trace for a replay: the paths of some taxis, and head counts of them all."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, Ints

MOST_TAXIS = 4000  # More than this merge into solid lines on a screen.
MOST_STEPS = 3_200_000  # A step takes a byte or two of a page.
MOST_FRAMES = 480
MOST_CELLS = 3_000_000  # Of the counts and link times in all frames.


# The first four follow `DisplayState`. The last two are totals since the frame before.
COUNTS = ("occupied", "vacant", "cruising", "queued", "waiting_customers", "rides", "waited_h")

# A customer's wait at a corner. A time that never came is infinite, and no taxi is -1.
WAIT = np.dtype(
    [
        *((name, "<f8") for name in ("asked", "matched", "ended")),
        *((name, "<i4") for name in ("node", "fleet", "taxi")),
    ]
)


class Trace(NamedTuple):
    """A step lasts until the same taxi's next one. Steps are in order of taxi, and then of time."""

    hours: Floats  # [frame]
    counts: Floats  # [frame, one of COUNTS, fleet, zone]
    slowdown: NDArray[np.float32]  # [frame, link]: its time over its free-flow time
    number: Ints  # [taxi]: its id in the model
    fleet: Ints  # [taxi]
    taxi: NDArray[np.int32]  # [step]
    time: Floats  # [step]
    seen: NDArray[np.int8]  # [step]
    place: NDArray[np.int32]  # [step]: a link, or else -1 - zone; door to door, -1 - node
    # Door to door: rows of `WAIT` in order of asking, whose taxis are places in `number`.
    waits: NDArray[np.void] = np.zeros(0, WAIT)


class TracePlan(NamedTuple):
    """What to record."""

    first_tick: int
    ticks_per_frame: int
    share: float  # Of the taxis, whose paths are kept.


def plan_trace(
    market: Market, first_tick: int, last_tick: int, taxis: int | None, runs: int = 1
) -> TracePlan:
    """Unless `taxis` says how many to follow, as many as fit in a page that can be mailed.

    That page holds so many `runs`.
    """
    network, ticks = market.network, last_tick - first_tick
    if taxis is None:
        driven = network.free_time[network.free_time > 0]
        steps_per_hour = 10 + (1 / np.median(driven) if len(driven) else 0)
        taxis = int(np.clip(MOST_STEPS / (runs * steps_per_hour * ticks / 60), 50, MOST_TAXIS))
    cells = network.links + len(COUNTS) * len(market.fleets) * network.zones
    frames = np.clip(MOST_CELLS / runs / cells, 24, MOST_FRAMES)
    return TracePlan(
        first_tick, math.ceil(ticks / frames), min(taxis / market.size.round().sum(), 1.0)
    )
