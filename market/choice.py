"""How travellers choose a mode, and how vacant drivers choose a zone and a service."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from flagfall.market.arrays import Floats, ratio
from flagfall.market.model import Market, Skims, Trips
from flagfall.market.prospect import prospect_value


def logit(cost: Floats, dispersion: Floats | float, axis: int = 0) -> tuple[Floats, Floats]:
    """Shares along `axis`, and the logsum. An infinite cost is an option that is not there."""
    if cost.shape[axis] == 1:  # As with one fleet, which is usual enough to be worth sparing.
        return np.isfinite(cost).astype(float), cost.squeeze(axis)
    least = cost.min(axis=axis, keepdims=True)
    weights = np.exp(dispersion * (np.where(np.isfinite(least), least, 0.0) - cost))
    total = np.maximum(weights.sum(axis=axis, keepdims=True), 1.0)  # Below 1 only with no option.
    return weights / total, (least - np.log(total) / dispersion).squeeze(axis)


class Shares(NamedTuple):
    """The shares of each trip's potential demand. They sum to 1 unless demand is elastic."""

    taxi: Floats  # [offer, trip]
    car: Floats
    transit: Floats
    logsum: Floats


class Options:
    """The options open to some trips, at given road costs."""

    def __init__(self, market: Market, trips: Trips, skims: Skims) -> None:
        self.market, self.trips = market, trips
        kind, origin, destination, _ = trips
        classes, vehicles, fleet = market.classes, market.vehicles, market.offers.fleet
        self._value_of_time = np.array([each.value_of_time for each in classes])[kind]
        self._value_of_waiting = np.array([each.value_of_waiting for each in classes])[kind]
        upper = np.array([each.mode_dispersion for each in classes])
        lower = np.array([each.fleet_dispersion or each.mode_dispersion for each in classes])
        self._mode_dispersion, self._fleet_dispersion = upper[kind], lower[kind]

        vehicle = vehicles.occupied[fleet][:, kind]
        bias = np.array([self._bias(market.fleet_names[each]) for each in fleet])
        flag_fall = market.per_fleet("flag_fall")[fleet, None]
        self.ride_time: Floats = skims.time[vehicle, origin, destination]  # [offer, trip]
        self._taxi = skims.cost[vehicle, origin, destination] + flag_fall - bias
        self._taxi_time_cost = vehicles.per_hour[vehicle] * self.ride_time

        self._car = np.full(len(kind), np.inf)
        if market.scenario.car is not None:
            route = (vehicles.car[kind], origin, destination)
            cost = skims.cost[route] - self._bias("car")
            self._car = self._disutility(cost, self._value_of_time * skims.time[route])
        self._transit, self._transit_time_cost = self._transit_costs()

    def shares(self, wait: Floats, riders: Floats) -> Shares:
        """The nested logit of Wong et al. eq. 17-18, with Zhu et al.'s elastic demand (eq. 65).

        `wait` is the customer wait by [offer, trip], infinite where the offer is absent.
        `riders` is the transit flow an hour between each trip's two zones.
        """
        return self.at_waits(wait)(riders)

    def at_waits(self, wait: Floats) -> Callable[[Floats], Shares]:
        """`shares` as a function of the riders alone, for trying many of them."""
        absent = np.isinf(wait)
        cost = self._taxi + self._value_of_waiting * np.where(absent, 0.0, wait)
        cost[absent] = np.inf
        within, taxi = logit(self._disutility(cost, self._taxi_time_cost), self._fleet_dispersion)
        return partial(self._modes, within, taxi)

    def _modes(self, within: Floats, taxi: Floats, riders: Floats) -> Shares:
        transit = self._disutility(self._transit + self._crowding(riders), self._transit_time_cost)
        modes, logsum = logit(np.array([taxi, self._car, transit]), self._mode_dispersion)
        if elasticity := self.market.scenario.demand.elasticity:
            modes *= np.exp(np.minimum(-elasticity * logsum, 50.0))
        return Shares(within * modes[0], modes[1], modes[2], logsum)

    def _bias(self, option: str) -> Floats:
        bias = np.array([each.bias.get(option, 0.0) for each in self.market.classes])
        return bias[self.trips.kind]

    def _transit_costs(self) -> tuple[Floats, Floats]:
        """Zhu et al. eq. 8 without crowding, and the part of it that is riding time."""
        transit, times = self.market.scenario.transit, self.market.transit
        if transit is None or times is None:
            return np.full(len(self.trips.kind), np.inf), np.zeros(len(self.trips.kind))
        pair = (self.trips.origin, self.trips.destination)
        runs = np.isfinite(times.ride[pair])
        riding = self._value_of_time if transit.value_of_time is None else transit.value_of_time
        waiting = transit.value_of_waiting
        time_cost = riding * np.where(runs, times.ride[pair], 0.0)
        wait_cost = (self._value_of_waiting if waiting is None else waiting) * times.wait[pair]
        cost = time_cost + wait_cost + transit.fare - self._bias("transit")
        return np.where(runs, cost, np.inf), time_cost

    def _crowding(self, riders: Floats) -> Floats | float:
        """Zhu et al. eq. 66."""
        scenario = self.market.scenario
        if scenario.transit is None:
            return 0.0
        load, crowding = riders / scenario.market_size, scenario.transit.crowding
        return load * (crowding.linear + crowding.quadratic * load)

    def _disutility(self, cost: Floats, time_cost: Floats) -> Floats:
        """The cost itself, or minus the prospect value of what it saves on the reference."""
        ride_time = self.market.scenario.ride_time
        variation = ride_time.variation if ride_time.distribution == "normal" else 0.0
        for index, kind in enumerate(self.market.classes):
            if kind.prospect is not None:
                these = (self.trips.kind == index) & np.isfinite(cost)
                gain = kind.value_of_time * kind.prospect.reference_time - cost[these]
                cost = cost.copy()
                cost[these] = -prospect_value(gain, variation * time_cost[these], kind.prospect)
        return cost


def service_shares(market: Market, search: Floats) -> tuple[Floats, Floats]:
    """Drivers' shares by [offer, zone] (Wang et al. eq. 23-24), and their mean search time.

    `search` is by [offer, zone], and the mean by [fleet, zone]; both are infinite where absent.
    """
    shares = np.isfinite(search).astype(float)
    for index, fleet in enumerate(market.fleets):
        if fleet.service_dispersion is not None:
            offers = market.offers.fleet == index
            shares[offers] = logit(search[offers], fleet.service_dispersion)[0]
    hours = market.by_fleet(shares * np.where(shares > 0, search, 0.0))
    return shares, ratio(hours, market.by_fleet(shares), np.inf)


def zone_shares(market: Market, fleet: int, vacant_cost: Floats, search: Floats) -> Floats:
    """Where a freed taxi goes, by [drop-off zone, search zone] (Wong et al. eq. 16)."""
    drivers = market.fleets[fleet]
    cost = vacant_cost + drivers.cost_per_hour * search
    return logit(cost, drivers.search_dispersion, axis=1)[0]
