"""The meeting laws as the check states them, apart from the solvers' own on purpose."""

import numpy as np

from flagfall.equilibrium.solution import Solution, per_origin, street_traffic
from flagfall.market.equations.meeting import LAST_IDLE_TAXI, LONGEST_WAIT
from flagfall.market.equations.street_meeting import LEAST_FRICTION
from flagfall.market.model import Market, Skims
from flagfall.market.network import Corners
from flagfall.market.scenario.fleet_keys import App, Hail
from flagfall.market.support.arrays import Floats, ratio, totals


class Meetings:
    """Each offer's law at a solution's traffic. It shares only the map's tables."""

    def __init__(self, market: Market, solution: Solution, link_time: Floats, skims: Skims) -> None:
        plan, zones = solution.plan, market.network.zones
        self.pickups = per_origin(market.trips, plan.travel.taxi, zones)
        searching = self.pickups * np.where(np.isfinite(plan.wait), plan.search, 0.0)
        self.idle = plan.streets.idle if plan.streets else searching
        self.friction, self.hires = market.offers.friction.copy(), self.pickups.copy()
        self.crossing, self.fetch, self.app_wait = np.zeros((3, *plan.wait.shape))
        self.by_app = np.array([isinstance(service, App) for service in market.services])
        self._a, self._b = market.offers.exponents
        traffic = street_traffic(market, plan, solution.flow, link_time, skims)
        for offer, service in enumerate(market.services):
            fleet, factor = market.offers.fleet[offer], service.wait_factor or 1.0
            if isinstance(service, App):
                corners = market.corners[fleet]
                drive, served_from = _first_taxi(corners, self.idle[offer])
                free = corners.per_zone(market.network.free_time)
                self.fetch[offer] = factor * drive * ratio(corners.per_zone(link_time), free, 1.0)
                batch = service.batch_time * (service.matching == "batched")
                self.app_wait[offer] = self.fetch[offer] + service.response_time + batch / 2
                self.hires[offer] = self.pickups[offer] @ served_from
            elif isinstance(service, Hail) and market.corners:
                corners = market.corners[fleet]
                self.friction[offer] = _between_visits(corners, link_time)
                if service.on_the_way is not False:
                    driving = traffic.vacant_flow[fleet] * link_time
                    self.crossing[offer] = (
                        corners.per_zone(driving) * traffic.share_of_vacant[offer]
                    )
            self.friction[offer] *= factor ** (service.customer_exponent or 1.0)

    def waits(self) -> Floats:
        """W = c / O, where O = n^a c^b / friction."""
        pickups = np.where(self.pickups > 0, self.pickups, 1.0)
        by_law = (self.friction * pickups ** (1 - self._b)) ** (1 / self._b) / self.friction
        return self.wait(self.idle ** (self._a / self._b)) * np.where(self._b == 1, 1.0, by_law)

    def idle_for(self, tried: Floats, pickups: Floats, zone: int) -> Floats:
        """The idle taxis at which the law gives these pickups the `wait` of the `tried` counts."""
        friction = self.friction[:, zone, None]
        waiting = pickups * ratio(friction, tried, np.inf)
        by_law = ratio(pickups * friction, waiting**self._b, 0.0) ** (1 / self._a)
        return np.where((self._a == 1) & (self._b == 1), tried, np.nan_to_num(by_law))

    def wait(self, idle: Floats, zone: int | slice = slice(None)) -> Floats:
        """At exponents of 1: by [offer, zone], or in one `zone` by [offer, count to try]."""
        friction, crossing, by_app = (
            each[:, zone].reshape(len(idle), -1)
            for each in (self.friction, self.crossing, self.app_wait)
        )
        in_sight = idle * (1 + crossing / (idle + LAST_IDLE_TAXI))
        return np.where(self.by_app[:, None], by_app, ratio(friction, in_sight, np.inf))

    def fewest_idle(self, offer: int, zone: int) -> float:
        """About where the wait reaches `LONGEST_WAIT`."""
        in_sight = self.friction[offer, zone] / LONGEST_WAIT
        return float(in_sight / (1 + self.crossing[offer, zone] / LAST_IDLE_TAXI))


def _between_visits(corners: Corners, link_time: Floats) -> Floats:
    sizes = np.diff(corners.first)
    zone = np.repeat(np.arange(corners.zones), sizes)
    hours = corners.per_zone(link_time)[zone] / np.maximum(corners.links_in, 1) * (sizes[zone] > 1)
    return np.maximum(totals(zone, hours * corners.share, corners.zones), LEAST_FRICTION)


def _first_taxi(corners: Corners, idle: Floats) -> tuple[Floats, Floats]:
    """Walks outward from each sample corner, with the chance that no taxi has been met yet."""
    zones, samples, places = corners.nearby.zone.shape
    drive, served_from = np.zeros((zones, samples)), np.zeros((zones, samples, zones))
    none_yet, (row, column) = np.ones((zones, samples)), np.indices((zones, samples))
    for place in range(places):
        zone = corners.nearby.zone[:, :, place]
        hours, share = corners.nearby.hours[:, :, place], corners.nearby.share[:, :, place]
        met = none_yet * -np.expm1(-idle[zone] * share)
        drive += met * hours
        served_from[row, column, zone] += met
        none_yet = none_yet * np.exp(-idle[zone] * share)
    found = served_from.sum(axis=2)
    return ratio(drive, found, 0.0).mean(axis=1), ratio(served_from, found[:, :, None], 0.0).mean(
        axis=1
    )
