"""The two meeting laws on real streets, from the map alone. The simulator uses neither."""

import numpy as np

from flagfall.market.network import Corners
from flagfall.market.scenario.fleet_keys import App
from flagfall.market.support.arrays import Floats, ratio, totals

LEAST_FRICTION = 1e-6  # For a zone of one corner, where there is no street to search.


def hailing_friction(corners: Corners, link_time: Floats) -> Floats:
    """By zone: the mean over its corners of (hours to drive all its streets) / (streets into it).

    A cruising taxi is as likely to be on one minute of street as on another, so that is the time
    from one of its visits to a corner to the next.
    """
    per_street = corners.share / np.maximum(corners.links_in, 1)
    mean = np.add.reduceat(per_street, corners.first[:-1])
    return np.maximum(
        corners.per_zone(link_time) * mean * (np.diff(corners.first) > 1), LEAST_FRICTION
    )


def crossing_taxis(corners: Corners, vacant_flow: Floats, link_time: Floats) -> Floats:
    """By zone: flow x time on its streets, of vacant taxis on their way (Little's law)."""
    return corners.per_zone(vacant_flow * link_time)


def nearest_taxi(corners: Corners, idle: Floats) -> tuple[Floats, Floats]:
    """The mean drive to a pickup on empty roads by zone, and the shares by [zone, taxi's zone].

    Idle taxis are a Poisson scatter over each zone's corners. With m(r) expected among the r
    nearest corners, the r-th has the nearest taxi with a chance of exp(-m(r - 1)) - exp(-m(r)).
    """
    zone, hours, share = corners.nearby
    expected = idle[zone] * share + 1e-300 * (share > 0)
    chance = np.exp(expected - expected.cumsum(axis=2)) * -np.expm1(-expected)
    chance = ratio(chance, chance.sum(axis=2, keepdims=True) * chance.shape[1], 0.0)
    pair = np.arange(corners.zones)[:, None, None] * corners.zones + zone
    served_from = totals(pair.ravel(), chance.ravel(), corners.zones**2).reshape(corners.zones, -1)
    return (chance * hours).sum(axis=(1, 2)), served_from


def slowdown(corners: Corners, link_time: Floats, free_time: Floats) -> Floats:
    """By zone: the time to drive its streets, over that when they are empty."""
    return ratio(corners.per_zone(link_time), corners.per_zone(free_time), 1.0)


def roaming_flow(corners: Corners, taxis: Floats, link_time: Floats) -> Floats:
    """By link: the flow of each zone's cruising or fetching `taxis`, spread over its streets."""
    laps = ratio(taxis * (np.diff(corners.first) > 1), corners.per_zone(link_time), 0.0)
    flow: Floats = np.append(laps, 0.0)[corners.zone_of_link]
    return flow


def app_delay(app: App) -> float:
    """The hours before a taxi sets off: the response time, and half a batch."""
    return app.response_time + (app.batch_time / 2 if app.matching == "batched" else 0.0)
