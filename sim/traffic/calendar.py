"""A queue of taxis by the time at which each is due (Brown, 1988).

Time is cut into slots that wrap around, each with a short sorted list. With thousands of taxis that
each reach a corner every few seconds, this is several times quicker than a heap.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flagfall.market.support.arrays import Floats, Ints, lean_kernel

NOBODY = -1
# Hours. Where links take whole seconds, hundreds of taxis are due together but for rounding, and
# sorting those would be slow.
SAME_TIME = 1e-10


class DueQueue(NamedTuple):
    first: NDArray[np.int32]  # [slot]
    after: NDArray[np.int32]  # [taxi]: the next in its slot
    due: Floats  # [taxi]
    state: Ints  # The earliest slot that may be in use, counted from time 0; and the taxis queued.
    slots_an_hour: float


def new_calendar(taxis: int, usual_wait: float) -> DueQueue:
    """`usual_wait` is the hours for which a taxi is commonly queued."""
    slots = 1 << (8 * (taxis + 8)).bit_length()
    lists = (np.full(slots, NOBODY, np.int32), np.full(taxis, NOBODY, np.int32))
    return DueQueue(*lists, np.zeros(taxis), np.zeros(2, np.int64), (taxis + 1) / usual_wait)


@lean_kernel
def enqueue(calendar: DueQueue, taxi: int, time: float) -> None:
    first, after, due, state, slots_an_hour = calendar
    slot = _slot(time, slots_an_hour)
    state[0] = min(state[0], slot) if state[1] else slot
    state[1] += 1
    due[taxi], slot = time, slot & (len(first) - 1)
    before, other = NOBODY, first[slot]
    for _place in range(len(after)):
        if other == NOBODY or due[other] >= time - SAME_TIME:
            break
        before, other = other, after[other]
    after[taxi] = other
    if before == NOBODY:
        first[slot] = taxi
    else:
        after[before] = taxi


@lean_kernel
def soonest(calendar: DueQueue) -> int:
    """The taxi that is due first, which stays queued."""
    first, _, due, state, slots_an_hour = calendar
    if not state[1]:
        return NOBODY
    for slot in range(state[0], state[0] + len(first)):
        taxi = first[slot & (len(first) - 1)]
        if taxi != NOBODY and _slot(due[taxi], slots_an_hour) <= slot:
            state[0] = slot
            return int(taxi)
    best = NOBODY  # No one is due for a whole lap, so look at each list's head.
    for taxi in first:
        if taxi != NOBODY and (best == NOBODY or due[taxi] < due[best]):
            best = taxi
    state[0] = _slot(due[best], slots_an_hour)
    return best


@lean_kernel
def dequeue(calendar: DueQueue, taxi: int) -> None:
    """`taxi` is the one that `soonest` has just given."""
    first, after, _, state, _ = calendar
    first[state[0] & (len(first) - 1)] = after[taxi]
    state[1] -= 1


@lean_kernel
def _slot(time: float, slots_an_hour: float) -> int:
    return int(min((time + 1000.0) * slots_an_hour, 2.0**60))  # A lead-in comes before hour 0.
