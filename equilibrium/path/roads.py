"""The roads on the path: link times follow the flow, smoothed as the simulator smooths it."""

import numpy as np

from flagfall.equilibrium.solution import Travel, new_assignment, road_demand, skims_of
from flagfall.market.equations.accounts import Driven
from flagfall.market.equations.fares import link_fares, ride_fares
from flagfall.market.equations.link_costs import link_times
from flagfall.market.model import Market, SteadyState
from flagfall.market.support.arrays import Floats, or_zero
from flagfall.market.timeline import FLOW_MEMORY

GAP = 1e-5
NO_DELAY = 1e-4  # Of a link's time. Roads that cannot be slowed by more are left as they are.


class PathRoads:
    """Each review assigns the newest trips on top of what is left of the earlier flow.

    The routes are then the cheapest at the link times that they cause, so they do not swing, and
    at rest they are the user equilibrium.
    """

    def __init__(self, market: Market, steady: SteadyState | None) -> None:
        self._flow = np.zeros(market.network.links) if steady is None else steady.flow.sum(axis=0)
        self._trips = np.zeros((len(market.vehicles), *market.reach.shape[1:]))
        self._hours, self._roads = 0.0, list[bytes]()
        self.use(market)
        if steady is not None:
            travel = Travel(steady.taxi, steady.car, steady.transit, steady.car, steady.taxi)
            self.add(road_demand(market, travel, steady.vacant), 1.0)
            self.review()

    def use(self, market: Market) -> None:
        self._market, network = market, market.network
        arrays = (
            market.vehicles.per_link,
            market.vehicles.per_hour,
            network.free_time,
            network.capacity,
        )
        roads = [each.tobytes() for each in (*arrays, network.a, network.b, network.background)]
        most = link_times(network, np.full(network.links, 4 * market.trips.rate.sum()))
        self._congests = bool((most > (1 + NO_DELAY) * network.free_time).any() or self._flow.any())
        if roads != self._roads:
            self._roads, self._assignment = roads, new_assignment(market)
            self._assignment.other_flow = self._flow
            self._assignment.solve(np.zeros_like(self._trips), GAP)
        self._read_skims()

    def add(self, trips: Floats, hours: float) -> Driven:
        """Takes the vehicles that set off in `hours`, by [vehicle, origin, destination]."""
        if self._congests:
            self._trips += trips
            self._hours += hours
        return Driven(*np.einsum("avij,vij->av", self._per_trip, trips))

    def review(self) -> bool:
        """Whether the skims have changed."""
        if not self._hours:
            return False
        weight = -np.expm1(-self._hours / FLOW_MEMORY)
        self._assignment.other_flow = (1 - weight) * self._flow
        self._assignment.solve(self._trips * weight / self._hours, GAP, most_iterations=20)
        self._flow = self._assignment.other_flow + self._assignment.flow.sum(axis=0)
        self._trips[:], self._hours = 0.0, 0.0
        self._read_skims()
        return True

    def _read_skims(self) -> None:
        market, means, vehicles = self._market, self._assignment.path_means, self._market.vehicles
        self.skims = skims_of(market, self._assignment)
        self.fare = or_zero(
            ride_fares(market, means(link_fares(market, self._assignment.link_time)))
        )
        by_link = (market.network.length, vehicles.toll, vehicles.charge)
        self._per_trip = or_zero(
            np.array([means(x) if x.any() else 0 * self._trips for x in by_link])
        )
        if market.off_links is not None:
            self._per_trip[0] += market.off_links.km
