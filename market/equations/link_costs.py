"""How long a link takes, and what it costs each kind of vehicle."""

from typing import NamedTuple

import numpy as np

from flagfall.market.equations.fares import metered_fare
from flagfall.market.network import Network
from flagfall.market.scenario.fleet_keys import Fleet
from flagfall.market.support.arrays import Floats


class LinkCost(NamedTuple):
    """Every vehicle's cost of a link is `per_hour * time + per_link`."""

    per_hour: float
    per_link: Floats


def link_times(network: Network, flow: Floats) -> Floats:
    """t = t0 (1 + a (v / capacity)^b), where v is `flow` plus the background flow.

    This is the function of the US Bureau of Public Roads. Wong et al. (2008) use a = 0.5, b = 2.
    """
    load = (flow + network.background) / network.capacity
    return network.free_time * (1 + network.a * load**network.b)


def link_time_and_slope(
    free_time: float, capacity: float, a: float, b: float, flow: float
) -> tuple[float, float]:
    """`link_times` for one link, with dt/dv. Assignment compiles it into its innermost kernel."""
    load = flow / capacity
    if b == 4.0:  # The usual powers, spared the general routine.
        lower_power = load * load * load
    elif b == 2.0:
        lower_power = load
    else:
        lower_power = load ** (b - 1.0)
    rise = free_time * a * lower_power
    return free_time + rise * load, rise * b / capacity


def beckmann_objective(network: Network, flow: Floats, link_time: Floats, extra: Floats) -> float:
    """The sum over links of the integral of t(v) + extra, which a user equilibrium minimizes."""
    mean_delay = (link_time - network.free_time) / (network.b + 1)
    return float(flow @ (network.free_time + mean_delay + extra))


def car_cost(network: Network, value_of_time: float, cost_per_km: float) -> LinkCost:
    """value_of_time t + cost_per_km d + toll (Wong et al. 2008, eq. 7)."""
    per_link = cost_per_km * network.length + network.toll + network.closures_for_cars()
    return LinkCost(value_of_time, per_link)


def occupied_taxi_cost(
    network: Network, value_of_time: float, fleet: Fleet, charges: Floats
) -> LinkCost:
    """value_of_time t + the metered fare + toll + the fleet's charge (Wong et al. 2008, eq. 8).

    The customer bears it. Tolls and the delay fare are from Zhu et al. (2013) eq. 4.
    """
    fare_per_hour = metered_fare(fleet, 0.0, 1.0, 0.0)
    fare_per_link = metered_fare(fleet, network.length, np.zeros(network.links), network.free_time)
    return LinkCost(value_of_time + fare_per_hour, fare_per_link + network.toll + charges)


def vacant_taxi_cost(network: Network, fleet: Fleet, charges: Floats, exempt: bool) -> LinkCost:
    """cost_per_hour t + cost_per_km d + toll + the fleet's charge (Wong et al. 2008, eq. 9).

    The driver bears it, and pays no toll if `exempt`.
    """
    toll = 0.0 if exempt else network.toll
    return LinkCost(fleet.cost_per_hour, fleet.cost_per_km * network.length + toll + charges)
