"""Travellers arrive as a Poisson stream and choose a mode, a tick's worth at a time."""

from typing import NamedTuple

import numpy as np

from flagfall.market.equations.beliefs import SeenRiders
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims, SteadyState, Trips
from flagfall.market.support.arrays import Floats, Ints
from flagfall.market.support.limits import MOST_TRIPS_PER_HOUR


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
        trips, count, draws = market.trips.take(which), len(which), rng.random((2, len(which)))
        shares = TravelOptions(market, trips, skims).shares(
            wait[:, trips.origin], self._riders.on(trips)
        )
        cumulative = np.vstack(shares[:3]).cumsum(axis=0)
        mode = (cumulative <= draws[0] * cumulative[-1]).sum(axis=0)
        # In an outage, those with no other way still call, and are turned away.
        if (stranded := market.captive[which] & np.isinf(shares.logsum)).any():
            mode[stranded] = market.carries[:, which[stranded]][market.offers.fleet].argmax(axis=0)
            cumulative[-1, stranded] = 1.0
        # With elastic demand a would-be trip is made `cumulative[-1]` times on average.
        if not cumulative[-1].sum() <= MOST_TRIPS_PER_HOUR * (end - start) + count:
            raise InputError(
                f"{market.name}: at these costs, elastic demand makes over {MOST_TRIPS_PER_HOUR:,} "
                "trips an hour; lower demand.elasticity, or the biases"
            )
        made = np.repeat(np.arange(count), (cumulative[-1].round(12) + draws[1]).astype(int))
        departures = Departures(trips.take(made), time[made], mode[made])
        if market.transit is not None:
            self._riders.observe(
                end - start, departures.trips, 1.0 * (departures.mode == self.transit)
            )
        return departures
