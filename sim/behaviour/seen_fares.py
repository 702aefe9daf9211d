"""What drivers think a ride from each zone is worth, from the rides that their fleet has made."""

from typing import NamedTuple

import numpy as np

from flagfall.market.equations.driver_choice import zone_value
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio
from flagfall.sim.behaviour.beliefs import MEMORY, PRIOR_PICKUPS, Tally

# Where the long rides start changes slowly, and a quiet zone needs many hours to show it.
FARE_MEMORY = 24.0
# Hours over which drivers come to trust what they have seen. Were an airport's fares news to them
# all at once, the whole fleet would set off for it before the first arrived and formed a queue.
LEARNING = 3.0


class RideTotals(NamedTuple):
    """Since the run began, by [fleet, pickup zone]. The last two are of completed rides."""

    pickups: Floats
    dropoffs: Floats
    fares: Floats
    hours: Floats


class SeenFares:
    def __init__(self, market: Market) -> None:
        shape = (len(market.fleets), market.network.zones)
        self._last = RideTotals(*np.zeros((4, *shape)))
        self._fares, self._hours = Tally(FARE_MEMORY, shape), Tally(FARE_MEMORY, shape)
        self._work = Tally(MEMORY, shape[:1])  # How busy the fleet is changes by the hour.

    def observe(self, hours: float, totals: RideTotals, taxis: Floats) -> None:
        """`taxis` is each fleet's head count in the last `hours`."""
        new = RideTotals(*(now - last for now, last in zip(totals, self._last, strict=True)))
        self._last = totals
        self._fares.add(hours, new.dropoffs, new.fares)
        self._hours.add(hours, new.dropoffs, new.hours)
        self._work.add(hours, new.pickups.sum(axis=1), taxis * hours)

    def worth(self) -> Floats:
        """Hours by [fleet, zone]. A zone that has had no ride yet is taken to be ordinary."""
        (usual_fare, fare), (_, hours) = _means(self._fares), _means(self._hours)
        rides_per_taxi_hour = ratio(self._work.pickups, self._work.hours, 0.0)
        trust = min(self._fares.span / LEARNING, 1.0)
        return trust * zone_value(fare, hours, usual_fare * rides_per_taxi_hour)


def _means(tally: Tally) -> tuple[Floats, Floats]:
    """For each ride: by fleet, and by [fleet, zone]."""
    usual = ratio(tally.hours.sum(axis=1), tally.pickups.sum(axis=1), 0.0)
    return usual, (tally.hours + PRIOR_PICKUPS * usual[:, None]) / (tally.pickups + PRIOR_PICKUPS)
