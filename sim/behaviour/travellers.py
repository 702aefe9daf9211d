"""Travellers arrive as a Poisson stream and choose a mode, a tick's worth at a time."""

from typing import NamedTuple

import numpy as np

from flagfall.market.equations.beliefs import SeenRiders
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims, SteadyState, Trips
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.limits import MOST_TRIPS_PER_HOUR

FEW_KINDS = 3000  # Of trip. Weighing them all costs little more than weighing a tick's travellers.


class Departures(NamedTuple):
    """Travellers in order of time. `mode` is an offer's number, `Travellers.car` or `.transit`."""

    trips: Trips
    time: Floats
    mode: Ints


class Travellers:
    def __init__(
        self, market: Market, rng: np.random.Generator, steady: SteadyState | None
    ) -> None:
        self._rng = rng
        self.use(market)
        self.car = len(market.offers.fleet)
        self.transit = self.car + 1
        self._riders = SeenRiders(market, steady)

    def use(self, market: Market) -> None:
        self._market, self._cumulative = market, market.trips.rate.cumsum()
        demand, taxi_only = market.scenario.demand, not (market.scenario.car or market.transit)
        # Where no choice turns on the wait, all hold for as long as the skims do.
        weighs_waits = len(market.services) > 1 or demand.elasticity or demand.wait_elasticity
        self._keeps = taxi_only and not weighs_waits and len(self._cumulative) <= FEW_KINDS
        self._kept: tuple[Skims, Floats, Flags] | None = None

    def depart(self, start: float, end: float, skims: Skims, wait: Floats) -> Departures:
        """Everyone who sets out from `start` to `end`, given the waits that they expect."""
        market, rng, total = self._market, self._rng, self._cumulative[-1]
        burst = market.scenario.demand.burst_size
        groups = rng.poisson(total * (end - start) / burst)
        which = self._cumulative.searchsorted(rng.random(groups) * total)
        time = np.sort(rng.uniform(start, end, groups))
        if burst > 1:
            sizes = rng.geometric(1 / burst, groups)
            which, time = np.repeat(which, sizes), np.repeat(time, sizes)
        count, draws = len(which), rng.random((2, len(which)))
        if self._keeps:
            if self._kept is None or self._kept[0] is not skims:
                self._kept = skims, *self._weigh(np.arange(len(self._cumulative)), skims, wait)
            cumulative, stranded = self._kept[1].take(which, axis=1), self._kept[2][which]
        else:
            cumulative, stranded = self._weigh(which, skims, wait)
        mode = (cumulative <= draws[0] * cumulative[-1]).sum(axis=0)
        # In an outage, those with no other way still call, and are turned away.
        if stranded.any():
            mode[stranded] = market.carries[:, which[stranded]][market.offers.fleet].argmax(axis=0)
            cumulative[-1, stranded] = 1.0
        # With elastic demand a would-be trip is made `cumulative[-1]` times on average.
        if not cumulative[-1].sum() <= MOST_TRIPS_PER_HOUR * (end - start) + count:
            raise InputError(
                f"{market.name}: at these costs, elastic demand makes over {MOST_TRIPS_PER_HOUR:,} "
                "trips an hour; lower demand.elasticity, or the biases"
            )
        made = np.arange(count).repeat((cumulative[-1].round(12) + draws[1]).astype(int))
        departures = Departures(market.trips.take(which[made]), time[made], mode[made])
        if market.transit is not None:
            self._riders.observe(
                end - start, departures.trips, 1.0 * (departures.mode == self.transit)
            )
        return departures

    def _weigh(self, which: Ints, skims: Skims, wait: Floats) -> tuple[Floats, Flags]:
        """The summed shares by [mode, trip], and which trips must be made but cannot be."""
        market, trips = self._market, self._market.trips.take(which)
        options = TravelOptions(market, trips, skims)
        shares = options.shares(wait[:, trips.origin], self._riders.on(trips))
        return np.vstack(shares[:3]).cumsum(axis=0), market.captive[which] & np.isinf(shares.logsum)
