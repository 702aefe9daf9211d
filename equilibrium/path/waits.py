"""The wait of those who ask in each minute, from the later rates of pickup and of giving up."""

from typing import NamedTuple

import numpy as np

from flagfall.market.support.arrays import Flags, Floats, kernel, ratio
from flagfall.market.timeline import TICKS_PER_HOUR

MINUTE = 1 / TICKS_PER_HOUR


class Prospects(NamedTuple):
    """For a customer who asks in each minute, by [minute, pool]."""

    served: Floats  # The chance of being picked up.
    wait: Floats  # The mean wait if so.
    in_time: Floats  # The chance of being picked up within the limit.


def prospects(
    pickups: Floats, lost: Floats, waiting: Floats, in_turn: Flags, limit: float
) -> Prospects:
    """The first three are each minute's totals by [minute, pool]. The last minute's rates last."""
    found = Prospects(*np.zeros((3, *pickups.shape)))
    taking, leaving = (each / np.maximum(waiting, 1e-250) for each in (pickups, lost))
    _at_random(taking, leaving, limit, found)
    for pool in np.flatnonzero(in_turn).tolist():
        served = pickups[:, pool] / MINUTE
        _in_turn(served, leaving[:, pool], waiting[:, pool] / MINUTE, limit, pool, found)
    return found


def wait_at_pickup(wait_by_request: Floats) -> Floats:
    """By minute, in a queue that is served in turn: the wait of the one who is at its head."""
    asked = (np.arange(len(wait_by_request)) + 0.5) * MINUTE
    return np.interp(asked, np.maximum.accumulate(asked + wait_by_request), wait_by_request)


def _at_random(taking: Floats, leaving: Floats, limit: float, found: Prospects) -> None:
    """Backward in time, where each waiting customer is picked up at the rate `taking`."""
    rate = np.maximum(taking + leaving, 1e-9)
    stays, won = np.exp(-rate * MINUTE), taking / rate
    gone = -np.expm1(-rate * MINUTE)
    served, waited = np.zeros((2, len(rate) + 1, rate.shape[1]))
    served[-1], waited[-1] = won[-1], won[-1] / rate[-1]
    in_minute = won * np.maximum(gone / rate - MINUTE * stays, 0.0)
    for at in reversed(range(len(rate))):
        served[at] = won[at] * gone[at] + stays[at] * served[at + 1]
        waited[at] = in_minute[at] + stays[at] * (waited[at + 1] + MINUTE * served[at + 1])
    found.served[:] = (served[1:] + served[:-1]) / 2
    found.wait[:] = ratio((waited[1:] + waited[:-1]) / 2, found.served, 0.0)
    # Those picked up later are those who are still there at the limit, and are served after it.
    edges = np.arange(len(served)) * MINUTE
    hazard = np.vstack([0 * rate[0], np.minimum(rate * MINUTE, 50.0).cumsum(axis=0)])
    for pool in range(rate.shape[1] if limit else 0):
        beyond = rate[-1, pool] * np.maximum(edges + limit - edges[-1], 0.0)
        then = np.interp(edges + limit, edges, hazard[:, pool]) + beyond
        late = np.exp(hazard[:, pool] - then) * np.interp(edges + limit, edges, served[:, pool])
        found.in_time[:, pool] = found.served[:, pool] - (late[1:] + late[:-1]) / 2


@kernel
def _in_turn(
    pickups: Floats, leaving: Floats, queue: Floats, limit: float, pool: int, found: Prospects
) -> None:
    """Follows the customers ahead, who are picked up or give up, until there are none."""
    last = len(queue) - 1
    for asked in range(len(queue)):
        ahead, wait, stays = queue[asked], 0.0, 1.0
        for later in range(24 * 60):
            at, span = min(asked + later, last), MINUTE if later else MINUTE / 2
            taking, rate = max(pickups[at], 1e-250), max(leaving[at], 1e-9)
            needed = np.log1p(rate * ahead / taking) / rate
            span = min(span, needed)
            wait, stays = wait + span, stays * np.exp(-rate * span)
            if span == needed or stays < 1e-9:
                break
            ahead += (ahead + taking / rate) * np.expm1(-rate * span)
        found.served[asked, pool], found.wait[asked, pool] = stays, wait
        found.in_time[asked, pool] = stays if wait <= limit else 0.0
