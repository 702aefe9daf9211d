"""The taxis on the path that are under way, and those that come on shift or go home."""

from functools import partial

import numpy as np
import scipy

from flagfall.equilibrium.path.queues import Queues, UnderWay
from flagfall.equilibrium.path.roads import PathRoads
from flagfall.market.equations.accounts import takings
from flagfall.market.equations.driver_choice import where_to_start
from flagfall.market.model import Market, SteadyState
from flagfall.market.network import Lookup
from flagfall.market.scenario.keys import RideTime
from flagfall.market.support.arrays import Floats, or_zero, ratio

PACES = 12  # Equally likely ride times stand for their distribution.


class PathTaxis:
    """Arrays of taxis have a first axis for each kind of driver: with live news, and without."""

    def __init__(self, market: Market, kinds: int, step: float) -> None:
        offers, zones = market.offers.friction.shape
        self._step, fleets = step, len(market.fleets)
        # Those who will work on afterward: with a customer, and driving vacant.
        self.freed, self.coming = UnderWay(kinds, fleets, zones), UnderWay(kinds, fleets, zones)
        # All of them, for the head counts. Rides, fares and ride hours are by pickup zone.
        self.rides, self.heading = UnderWay(3, offers, zones), UnderWay(fleets, zones)
        self.fares_by_class = UnderWay(len(market.classes))
        fleet, trips = market.offers.fleet[:, None], market.trips
        self._ends = (fleet * zones + trips.destination).ravel()
        self._starts = (np.arange(offers)[:, None] * zones + trips.origin).ravel()
        self._classes = np.tile(trips.kind, offers)
        self._goals = np.broadcast_to(
            np.arange(fleets * zones).reshape(fleets, 1, zones), (fleets, zones, zones)
        ).ravel()

    def use(self, market: Market, roads: PathRoads, ride_time: Floats) -> None:
        """Takes in new times and fares. `ride_time` is by [offer, trip]."""
        self._market, fleet = market, market.offers.fleet
        self._fare, self._hours = roads.fare[fleet], or_zero(ride_time)
        self._takings = takings(market, roads.fare)[fleet]
        boarding = market.per_fleet("boarding_time")[fleet, None]
        paces = _paces(market.scenario.ride_time)[:, None, None]
        # Steps are counted from the next one, so a ride takes one at least. The longest make up.
        steps = ((boarding + paces * (self._hours - boarding)) / self._step - 1).reshape(
            len(paces), -1
        )
        steps[-1] += np.minimum(steps[:-1], 0.0).sum(axis=0)
        self._ride_steps = np.maximum(steps, 0.0)
        short = (self._hours < self._step) & market.carries[fleet]
        self.too_short = float(short.any(axis=0) @ market.trips.rate)
        self._drive_steps = or_zero(roads.skims.time[market.vehicles.vacant]).ravel() / self._step

    def carry(self, rides: Floats) -> None:
        """`rides` are by [kind of driver, offer, trip]."""
        rides = rides / len(self._ride_steps)
        total = rides.sum(axis=0)
        carried = np.array([total, total * self._fare, total * self._hours])
        for steps in self._ride_steps:
            self.freed.add(self._ends, rides, steps)
            self.rides.add(self._starts, carried, steps)
            self.fares_by_class.add(self._classes, total * self._takings, steps)

    def drive(self, vacant: Floats, after_arrivals: bool = False) -> None:
        """`vacant` is by [kind of driver, fleet, origin, destination]."""
        steps = np.maximum(self._drive_steps - 1, 0.0) if after_arrivals else self._drive_steps
        self.coming.add(self._goals, vacant, steps)
        self.heading.add(self._goals, vacant.sum(axis=0), steps)

    def resume(self, steady: SteadyState, kinds: Floats) -> None:
        """Fills the roads as a steady state would have."""
        longest = max(each.max(initial=0.0) for each in (*self._ride_steps, self._drive_steps))
        for _ in range(int(longest) + 2):
            self.drive(np.multiply.outer(kinds, steady.vacant * self._step))
            for each in (self.freed, self.coming, self.rides, self.heading, self.fares_by_class):
                each.take()
            self.carry(np.multiply.outer(kinds, steady.taxi * self._step))

    def resize(self, idle: Floats, queues: Queues, kinds: Floats, where: str = "demand") -> None:
        """Brings each fleet to its size. `idle` is by [kind of driver, offer, zone]."""
        market = self._market
        for fleet, size in enumerate(market.size):
            own = market.offers.fleet == fleet
            busy = self.freed.pending[:, fleet].sum() + self.coming.pending[:, fleet].sum()
            more = size - busy - idle[:, own].sum()
            if more > 1e-9 * size:
                self._join(fleet, more * kinds, where)
            elif more < -1e-9 * size:
                stay, busy_stay = _staying(market, fleet, queues, busy, size)
                for each in (idle, queues.taxis, queues.taxis_age):
                    each[..., own, :] *= stay
                by_fleet = np.where(np.arange(len(market.size)) == fleet, busy_stay, 1.0)[:, None]
                for ring in (self.freed, self.coming):  # They finish what they are doing.
                    ring.apply(partial(np.multiply, by_fleet))

    def _join(self, fleet: int, counts: Floats, where: str) -> None:
        market, joining = self._market, np.zeros_like(self.coming.pending)
        if where == "depot":
            depot = Lookup("zone", market.zone_ids)(str(market.scenario.start.depot))
            joining[:, fleet, depot] = counts
            self.freed.join(joining)
        else:
            weights = where_to_start(market, fleet, where)
            joining[:, fleet] = np.outer(counts, weights / weights.sum())
            self.coming.join(joining)


def _staying(
    market: Market, fleet: int, queues: Queues, busy: float, size: float
) -> tuple[Floats | float, float]:
    """The shares that stay on shift: of the idle taxis by [offer, zone], and of the busy ones."""
    own = market.offers.fleet == fleet
    idle = queues.taxis[own]
    if market.fleets[fleet].going_home != "longest_idle":
        return (size / (busy + idle.sum()),) * 2
    if size <= busy:
        return 0.0, size / busy if busy else 0.0
    # Within a pool, the hours that taxis have been idle are taken to be exponential.
    mean = np.maximum(ratio(queues.taxis_age[own], idle, 0.0), 1e-6)

    def staying(log_hours: float) -> Floats:
        shares: Floats = -np.expm1(-np.exp(log_hours) / mean)
        return shares

    limit = scipy.optimize.brentq(lambda x: (idle * staying(x)).sum() + busy - size, -60, 20)
    return staying(limit), 1.0


def _paces(ride_time: RideTime) -> Floats:
    """A ride's time over its mean: the mean of each of `PACES` equally likely parts."""
    if ride_time.distribution == "fixed":
        return np.ones(1)
    chances = (np.arange(100 * PACES) + 0.5) / (100 * PACES)
    paces = -np.log1p(-chances)
    if ride_time.distribution == "normal":
        paces = np.maximum(1 + ride_time.variation * scipy.special.ndtri(chances), 0.0)
    parts: Floats = paces.reshape(PACES, -1).mean(axis=1) / paces.mean()
    return parts
