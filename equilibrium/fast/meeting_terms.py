"""The terms of each zone's meeting law, with the effect of traffic and of other zones' taxis.

Newton's method needs a zone's wait and search to depend on its own idle taxis alone. Door to door
they also depend on the traffic and on other zones' taxis, so those are held fixed here while it
works, and brought up to date between its solves.
"""

from typing import NamedTuple

import numpy as np

from flagfall.equilibrium.solution import StreetTraffic
from flagfall.market.equations import meeting
from flagfall.market.equations.street_meeting import (
    app_delay,
    crossing_taxis,
    hailing_friction,
    nearest_taxi,
    slowdown,
)
from flagfall.market.model import Market
from flagfall.market.scenario.fleet_keys import App, Hail
from flagfall.market.support.arrays import Flags, Floats, ratio

NO_TAXI = 1e-12  # As a count of idle taxis. Its log is still finite.


class MeetingTerms(NamedTuple):
    """By [offer, zone]. A customer waits friction / (the taxis that could come) + delay."""

    friction: Floats
    delay: Floats
    crossing: Floats  # Hail: vacant taxis on their way through the zone.
    neighbours: Floats  # App: how many taxis of its own the other zones' taxis are worth.
    outside_calls_per_taxi: Floats  # App: an idle taxi's calls an hour from other zones.
    by_app: Flags  # [offer, 1]
    exponents: Floats | None  # None if all are 1.
    endless: Flags  # Customers there keep asking, however few of them are served.

    def idle(self, equivalent: Floats, pickups: Floats) -> Floats:
        """The idle taxis that an `equivalent` count stands for, at these pickups."""
        if self.exponents is None:
            return equivalent
        return meeting.idle_under_law(equivalent, self.friction, pickups, self.exponents)

    def equivalent(self, idle: Floats, pickups: Floats) -> Floats:
        if self.exponents is None:
            return idle
        return meeting.equivalent_idle(idle, self.friction, pickups, self.exponents)

    def wait(self, idle: Floats) -> Floats:
        """`idle` is the equivalent count."""
        taxis = meeting.taxis_in_sight(idle, self.crossing) + self.neighbours * (idle > 0)
        # In a plane, the nearest of n taxis is 1 / sqrt(n) away.
        return (
            meeting.customer_wait(self.friction, np.where(self.by_app, np.sqrt(taxis), taxis))
            + self.delay
        )

    def hires(self, idle: Floats, pickups: Floats) -> Floats:
        """The zone's idle taxis that get a customer in an hour, there or elsewhere."""
        return (
            pickups * ratio(idle, idle + self.neighbours, 1.0) + idle * self.outside_calls_per_taxi
        )

    def fetch(self, wait: Floats) -> Floats:
        return np.where(self.by_app & np.isfinite(wait), wait - self.delay, 0.0)

    def fewest_idle(self) -> Floats:
        """With fewer, a zone is not served. An app serves a zone from its neighbours."""
        alone = meeting.idle_taxis_for_wait(self.friction, meeting.LONGEST_WAIT)
        alone = np.where(self.endless, self.friction / meeting.ENDLESS_WAIT, alone)
        by_app = np.maximum(alone**2 - self.neighbours, NO_TAXI)
        return np.where(self.by_app, by_app, alone / (1 + self.crossing / meeting.LAST_IDLE_TAXI))


def meeting_terms(
    market: Market, idle: Floats, pickups: Floats, traffic: StreetTraffic
) -> MeetingTerms:
    """`idle` and `pickups` are by [offer, zone]. They and the traffic matter door to door."""
    friction = market.offers.friction.copy()
    delay, crossing, neighbours, outside_calls_per_taxi = np.zeros((4, *friction.shape))
    for offer, (fleet, service) in enumerate(
        zip(market.offers.fleet, market.services, strict=True)
    ):
        if isinstance(service, Hail) and market.corners:
            corners = market.corners[fleet]
            friction[offer] = hailing_friction(corners, traffic.link_time)
            if service.on_the_way is not False:
                flow = traffic.vacant_flow[fleet] * traffic.share_of_vacant[offer]
                crossing[offer] = crossing_taxis(corners, flow, traffic.link_time)
        elif isinstance(service, App):
            corners, taxis = market.corners[fleet], idle[offer]
            drive, served_from = nearest_taxi(corners, taxis)
            drive *= slowdown(corners, traffic.link_time, market.network.free_time)
            own = np.maximum(served_from.diagonal(), 1e-200)
            neighbours[offer] = taxis * (1 - own) / own
            friction[offer] = np.maximum(drive * np.sqrt(taxis / own), 1e-200)
            np.fill_diagonal(served_from, 0.0)
            outside_calls_per_taxi[offer] = ratio(pickups[offer] @ served_from, taxis, 0.0)
            delay[offer] = app_delay(service)
        friction[offer] *= (service.wait_factor or 1.0) ** (service.customer_exponent or 1.0)
    by_app = np.array([[isinstance(service, App)] for service in market.services])
    exponents = None if (market.offers.exponents == 1).all() else market.offers.exponents
    endless = np.zeros(friction.shape, dtype=bool)
    if market.counted_patience:
        endless[:, market.trips.origin[market.captive]] = True
    calls = outside_calls_per_taxi
    return MeetingTerms(friction, delay, crossing, neighbours, calls, by_app, exponents, endless)
