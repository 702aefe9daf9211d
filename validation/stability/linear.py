"""The simulator's zone-level rules, linearized about an equilibrium.

Link times and the taxis on the road are held fixed. So is what drivers think of each zone's fares,
which they learn over a day: `fare_weight` acts through the equilibrium's vacant flows.

A pool has n idle taxis, who search for w hours, and c customers, who wait for W. They meet at
m = n^a c^b / friction an hour, and customers give up after a mean of P hours.
 Below, n, c and m are small changes that go as exp(s t), and every
array is such a change for one more idle taxi in some pool.

    s n = arrivals - m        s c = requests - m - c / P        m = a n / w + b c / W
"""

from typing import NamedTuple

import numpy as np

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solution import per_pair, skims_at
from flagfall.market.equations.beliefs import MEMORY, PRIOR_PICKUPS, travellers_memory
from flagfall.market.equations.driver_choice import service_shares
from flagfall.market.equations.meeting import share_served, wait_of_served
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Floats, or_zero, ratio
from flagfall.market.support.limits import require_memory
from flagfall.market.timeline import TICKS_PER_HOUR
from flagfall.validation.stability.requests import Complexes, RequestSlopes

REFRESH = 1 / TICKS_PER_HOUR  # Hours. Beliefs stand for a tick, so they are half of one late.


class Terms(NamedTuple):
    """By [pool, pool]. A swing n lasts by itself if (rest + exp(-s delay) news + learnt) n = 0."""

    rest: Complexes  # All that happens while drivers' beliefs about searches stand still.
    news: Complexes  # What the drivers with live information do.
    learnt: Complexes  # What those who go by experience do.

    def at_delay(self, s: complex, delay: float) -> Complexes:
        whole: Complexes = self.rest + np.exp(-s * delay) * self.news + self.learnt
        return whole


class LinearMarket:
    """Its pools are the served ones, in the order of `served`, which is by [offer, zone]."""

    def __init__(self, equilibrium: Equilibrium) -> None:
        market, solution = equilibrium.market, equilibrium.state
        plan, trips, zones = solution.plan, market.trips, market.network.zones
        self._market, self._fleet = market, market.offers.fleet
        require_memory(250.0 * plan.wait.size**2, f"{market.name}: finding its stability")
        drivers, self._memory = market.scenario.drivers, travellers_memory(market)
        self.informed = drivers.with_news
        self.learning = 1 - self.informed if drivers.others == "experience" else 0.0

        options = TravelOptions(market, trips, skims_at(market, solution.total_flow, solution.time))
        self._requests = RequestSlopes(options, plan)
        rides = per_pair(trips, plan.travel.taxi, zones)
        self.pickups = rides.sum(axis=2)
        self.served = (self.pickups > 1e-6) & np.isfinite(plan.search)
        if not self.served.any():
            raise InputError(f"{market.name}: no one takes a taxi, so there is nothing to unsettle")
        pools = np.flatnonzero(self.served)
        self._between_served = pools[:, None] * self.served.size + pools
        self._wait = np.where(self.served, plan.wait, 0.0)
        self._search = np.where(self.served, plan.search, 1.0)
        self.idle = self.pickups * self._search
        self._in_turn = market.in_turn

        self._bound_for = ratio(rides, self.pickups[:, :, None], 0.0)
        hours = per_pair(trips, plan.travel.taxi * or_zero(options.ride_time), zones)
        self._ride_time = ratio(market.by_fleet(hours), market.by_fleet(rides), 0.0)
        self._vacant, self._drive_time = plan.vacant, or_zero(solution.time[market.vehicles.vacant])
        self._heading = ratio(plan.vacant, plan.vacant.sum(axis=2, keepdims=True), 0.0)
        self._service, mean = service_shares(market, np.where(self.served, plan.search, np.inf))
        # A service's search moves the zone's mean, and also that service's share in the mean.
        dispersion = market.per_fleet("service_dispersion")[self._fleet, None]
        longer = self._search - or_zero(mean)[self._fleet]
        self._in_mean = self._service * (1 - dispersion * longer)
        self._switching = dispersion * self.pickups

    def terms(self, s: complex) -> Terms:
        offers, zones = self.served.shape
        own = np.eye(offers)[:, :, None] * np.ones(zones)
        meetings, rides = self._meetings(s, own)
        drive = np.exp(-s * self._drive_time)
        # By [offer, zone, offer, zone], until the served pools are picked out.
        rest = -self._service[:, :, None, None] * self._arrivals(s, rides, drive)[self._fleet]
        each = np.arange(zones)
        rest[:, each, :, each] += (s * own + meetings).transpose(2, 0, 1)
        shunning, stale = self._shunning(drive), np.exp(-s * REFRESH / 2)

        def drivers(share: float, belief: Complexes) -> Complexes:
            if not share:
                return np.zeros((self.served.sum(),) * 2, complex)
            return self._pools(np.einsum("akpi,pqi->akqi", shunning, share * stale * belief))

        return Terms(
            self._pools(rest),
            drivers(self.informed, self._live_search(s, own, meetings)),
            drivers(self.learning, self._learnt_search(s, own, meetings)),
        )

    def _meetings(self, s: complex, own: Floats) -> tuple[Complexes, Complexes]:
        """By [offer, offer with one more taxi, zone], and the same by destination too."""
        wait, remembered, patience = (
            self._wait,
            _remembered(s, self._memory),
            self._market.counted_patience,
        )
        a, b = self._market.offers.exponents
        slopes = self._requests.by_wait(remembered)
        by_wait, queueing = slopes.sum(axis=3), (s + 1 / (patience or np.inf)) * wait / b
        # Travellers expect the waiting over the meetings, and c - W m = W (m - a n / w - b m) / b.
        heard = remembered * np.exp(-s * REFRESH / 2) * wait / b / self._counted(self._memory)
        direct = own * (a / self._search)[:, None]
        given = queueing[:, None] * direct - by_wait * (heard * a / self._search)
        if (b == 1).all():
            meetings = given / (1 + queueing[:, None])
        else:
            loop = own * (1 + queueing[:, None]) - by_wait * (heard * (1 - b))
            meetings = np.linalg.solve(*(x.transpose(2, 0, 1) for x in (loop, given))).transpose(
                1, 2, 0
            )
        expected = heard[:, None] * ((1 - b)[:, None] * meetings - direct)
        asked = np.einsum("opzd,pkz->okzd", slopes, expected)
        # A change in where the customers are bound for reaches the taxis after their wait.
        lag = s * wait_of_served(wait, patience, self._in_turn)
        waited = share_served(wait, patience) * np.where(self._in_turn, np.exp(-lag), 1 / (1 + lag))
        shifted = asked - asked.sum(axis=3, keepdims=True) * self._bound_for[:, None]
        rides = meetings[..., None] * self._bound_for[:, None] + waited[:, None, :, None] * shifted
        return meetings, rides

    def _arrivals(self, s: complex, rides: Complexes, drive: Complexes) -> Complexes:
        """By [fleet, zone, offer, zone]: the taxis that those rides free, after their drive."""
        offers, zones = self.served.shape
        by_fleet = np.array([rides[self._fleet == f].sum(axis=0) for f in range(len(drive))])
        freed = by_fleet * self._after_ride(s)[:, None]
        arriving = freed.reshape(-1, offers * zones, zones) @ (self._heading * drive)
        by_zone: Complexes = arriving.transpose(0, 2, 1).reshape(-1, zones, offers, zones)
        return by_zone

    def _after_ride(self, s: complex) -> Complexes:
        """The mean of exp(-s hours) over the rides, by [fleet, origin, destination]."""
        spread = self._market.scenario.ride_time
        boarding = self._market.per_fleet("boarding_time")[:, None, None]
        late = s * np.maximum(self._ride_time - boarding, 0.0)
        if spread.distribution == "exponential":
            moving = 1 / (1 + late)
        elif spread.distribution == "normal":
            moving = np.exp((spread.variation * late) ** 2 / 2 - late)
        else:
            moving = np.exp(-late)
        whole: Complexes = np.exp(-s * boarding) * moving
        return whole

    def _shunning(self, drive: Complexes) -> Complexes:
        """The arrivals that a pool loses when a pool's search is believed an hour longer.

        Drivers choose a zone before their drive, and a service after it.
        """
        market, fleet, each = self._market, self._fleet, np.arange(self.served.shape[1])
        arriving = self._vacant * drive
        by_zone = -arriving.transpose(0, 2, 1) @ self._heading
        by_zone[:, each, each] += arriving.sum(axis=1)
        gain = market.per_fleet("search_dispersion") * market.per_fleet("cost_per_hour")
        by_offer = (gain[:, None, None] * by_zone)[fleet] * self._service[:, :, None]
        same = fleet[:, None] == fleet
        lost: Complexes = by_offer[:, :, None] * (same[:, :, None] * self._in_mean)[:, None]
        rivals = np.eye(len(fleet)) - same * self._service.T[:, None]
        lost[:, each, :, each] += self._switching.T[:, :, None] * rivals
        return lost

    def _live_search(self, s: complex, own: Floats, meetings: Complexes) -> Complexes:
        """The idle taxis now, over the remembered meetings."""
        hours = own - self._search[:, None] * _remembered(s, MEMORY) * meetings
        belief: Complexes = hours / self._counted(MEMORY)[:, None]
        return belief

    def _learnt_search(self, s: complex, own: Floats, meetings: Complexes) -> Complexes:
        """The remembered length of the searches that have ended."""
        search, arrivals = self._search[:, None], s * own + meetings
        # A dispatcher takes the taxi that has stood longest, and a hail takes any.
        oldest = own + arrivals * np.expm1(-s * search) / s
        anyone = (own - search * arrivals) / (1 + s * search)
        memory = self._market.scenario.drivers.memory
        hours = _remembered(s, memory) * np.where(self._in_turn[:, None], oldest, anyone)
        belief: Complexes = hours / self._counted(memory)[:, None]
        return belief

    def _counted(self, memory: float) -> Floats:
        """The pickups an hour that a belief divides by."""
        counted: Floats = self.pickups + PRIOR_PICKUPS / memory
        return counted

    def _pools(self, matrix: Complexes) -> Complexes:
        served: Complexes = matrix.take(self._between_served)
        return served


def _remembered(s: complex, memory: float) -> complex:
    """1 / (1 + memory s): what a fading mean keeps of a swing."""
    return 1 / (1 + memory * s)
