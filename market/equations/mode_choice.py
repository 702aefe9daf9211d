"""How travellers choose a mode and a fleet: a nested logit."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from flagfall.market.equations.logit import logit
from flagfall.market.equations.pivoted_demand import demand_factor, pivot_of
from flagfall.market.equations.prospect import prospect_value
from flagfall.market.model import Market, Skims, Trips
from flagfall.market.scenario.keys import Crowding
from flagfall.market.support.arrays import Floats

FREE = 1e-4  # A fare below this share of the ride's time cost is only rounding.


class Shares(NamedTuple):
    """The shares of each trip's potential demand. They sum to 1 unless demand is elastic."""

    taxi: Floats  # [offer, trip]
    car: Floats
    transit: Floats
    logsum: Floats


def fleet_choice(cost: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """The lower nest: shares by [offer, trip], and the taxi's logsum (Wong et al. 2008, eq. 18).

    It is the logit, with `fleet_dispersion`, of each offer's cost (their eq. 11):
    route cost + flag fall + value_of_waiting W - bias.
    """
    return logit(cost, dispersion)


def mode_choice(
    taxi: Floats, car: Floats, transit: Floats, dispersion: Floats
) -> tuple[Floats, Floats]:
    """The upper nest: shares by [mode, trip], and the logsum (Wong et al. 2008, eq. 17).

    It is the logit, with `mode_dispersion`, of the taxi's logsum and the other two modes' costs.
    """
    return logit(np.array([taxi, car, transit]), dispersion)


def elastic_demand(logsum: Floats, elasticity: float) -> Floats:
    """exp(-elasticity logsum): trips made over potential trips (Zhu et al. 2013, eq. 65)."""
    return np.exp(np.minimum(-elasticity * logsum, 50.0))


def crowding_cost(crowding: Crowding, riders: Floats) -> Floats:
    """linear x + quadratic x^2, for x transit riders an hour (Zhu et al. 2013, eq. 66)."""
    return riders * (crowding.linear + crowding.quadratic * riders)


class TravelOptions:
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
        flag_fall = (market.per_fleet("flag_fall") * market.fare_scale)[fleet, None]
        self.ride_time: Floats = skims.time[vehicle, origin, destination]  # [offer, trip]
        self._taxi = skims.cost[vehicle, origin, destination] + flag_fall - bias
        self._taxi_time_cost = vehicles.per_hour[vehicle] * self.ride_time
        self._taxi_bias, self._pivot = bias, pivot_of(market, trips)
        if not market.may_carry.all():
            self._taxi[~market.may_carry[fleet][:, kind]] = np.inf
        if market.fare_by_zone is not None:
            self._taxi += (market.fare_by_zone[fleet][:, origin] - 1) * self.fares()

        self._car = self._car_cost = np.full(len(kind), np.inf)
        if market.scenario.car is not None:
            route = (vehicles.car[kind], origin, destination)
            self._car_cost = skims.cost[route]
            cost = self._car_cost - self._bias("car")
            self._car = self._disutility(cost, self._value_of_time * skims.time[route])
        self._transit, self._transit_time_cost = self._transit_costs()

    def shares(self, wait: Floats, riders: Floats) -> Shares:
        """Both nests together.

        `wait` is the customer wait by [offer, trip], infinite where the offer is absent.
        `riders` is the transit flow an hour between each trip's two zones.
        """
        return self.at_waits(wait)(riders)

    def at_waits(self, wait: Floats) -> Callable[[Floats], Shares]:
        """`shares` as a function of the riders alone, for trying many of them."""
        within, taxi = self._among_offers(wait)
        if self._pivot is not None:
            means = self._means(within, wait)
            within = within * demand_factor(self.market.scenario.demand, *means, self._pivot)
        return partial(self._modes, within, taxi)

    def fare_and_wait(self, wait: Floats) -> tuple[Floats, Floats]:
        """By trip: what the customer pays, tolls and charges too, and waits, over all offers."""
        return self._means(self._among_offers(wait)[0], wait)

    def costs(self, wait: Floats, riders: Floats) -> Floats:
        """By [taxi | car | transit, trip]: the mean cost in money and time, without any bias."""
        within = self._among_offers(wait)[0]
        ride = (within * np.where(within > 0, self.ride_cost, 0.0)).sum(axis=0)
        taxi = ride + self._value_of_waiting * self._means(within, wait)[1]
        transit = self._transit + self._crowding(riders) + self._bias("transit")
        return np.array([np.where(within.any(axis=0), taxi, np.inf), self._car_cost, transit])

    @property
    def ride_cost(self) -> Floats:
        """[offer, trip]: the fare, the tolls and the time of the ride."""
        cost: Floats = self._taxi + self._taxi_bias
        return cost

    @cached_property
    def _paid(self) -> Floats:
        return self._money()

    def _money(self) -> Floats:
        """[offer, trip]: all of the cost that is not the customer's own time."""
        carried = np.isfinite(self._taxi)
        hours = np.where(carried, self.ride_time, 0.0)
        paid = np.where(carried, self._taxi + self._taxi_bias - self._value_of_time * hours, 0.0)
        return np.where(paid > FREE * self._value_of_time * hours, paid, 0.0)

    def fares(self) -> Floats:
        """[offer, trip]: what is paid, less tolls and charges."""
        market, (kind, origin, destination, _) = self.market, self.trips
        fare, vehicle = self._money(), market.vehicles.occupied[market.offers.fleet][:, kind]
        if market.trip_charge is not None:
            fare -= market.trip_charge[origin, destination]
        if market.route_tolls is not None:
            fare -= market.route_tolls[vehicle, origin, destination]
        return np.maximum(fare, 0.0)

    def _means(self, within: Floats, wait: Floats) -> tuple[Floats, Floats]:
        waited = within * np.where(within > 0, wait, 0.0)
        return (within * self._paid).sum(axis=0), waited.sum(axis=0)

    def _among_offers(self, wait: Floats) -> tuple[Floats, Floats]:
        absent = np.isinf(wait)
        cost = self._taxi + self._value_of_waiting * np.where(absent, 0.0, wait)
        cost[absent] = np.inf
        return fleet_choice(self._disutility(cost, self._taxi_time_cost), self._fleet_dispersion)

    def _modes(self, within: Floats, taxi: Floats, riders: Floats) -> Shares:
        if self.market.scenario.car is None and self.market.transit is None:  # Nothing to weigh.
            modes, logsum = np.zeros((3, len(taxi))), taxi
            modes[0] = np.isfinite(taxi)
        else:
            cost = self._transit + self._crowding(riders)
            transit = self._disutility(cost, self._transit_time_cost)
            modes, logsum = mode_choice(taxi, self._car, transit, self._mode_dispersion)
        if elasticity := self.market.scenario.demand.elasticity:
            modes *= elastic_demand(logsum, elasticity)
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
        scenario = self.market.scenario
        if scenario.transit is None:
            return 0.0
        return crowding_cost(scenario.transit.crowding, riders / scenario.market_size)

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
