"""Travellers arrive as a Poisson stream and choose a mode, a tick's worth at a time."""

from typing import NamedTuple

import numpy as np

from flagfall.market.equations.beliefs import SeenRiders
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.errors import InputError
from flagfall.market.model import Market, Skims, SteadyState, Trips
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.limits import MOST_TRIPS_PER_HOUR

OVERHEAD = 1000  # Weighing any trips' options at all takes about as long as this many more do.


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
        self._kept: tuple[Floats, Flags] | None = None  # `_weigh`, for every kind of trip.
        self._absent, self._spent = b"", 0

    def use(self, market: Market) -> None:
        self._market, self._cumulative = market, market.trips.rate.cumsum()
        self._skims: Skims | None = None
        demand, alone = (
            market.scenario.demand,
            market.transit is None and market.scenario.car is None,
        )
        self._ignores_waits = (
            alone
            and len(market.services) == 1
            and not (demand.elasticity or demand.wait_elasticity)
        )

    def depart(self, start: float, end: float, skims: Skims, wait: Floats) -> Departures:
        """Everyone who sets out from `start` to `end`, given the waits that they expect."""
        market, rng, total = self._market, self._rng, self._cumulative[-1]
        burst = market.scenario.demand.burst_size
        groups = rng.poisson(total * (end - start) / burst)
        which = self._cumulative.searchsorted(rng.random(groups) * total)
        time = rng.uniform(start, end, groups)
        time.sort()
        if burst > 1:
            sizes = rng.geometric(1 / burst, groups)
            which, time = np.repeat(which, sizes), np.repeat(time, sizes)
        count, draws = len(which), rng.random((2, len(which)))
        cumulative, stranded = self._choices(which, skims, wait)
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

    def _choices(self, which: Ints, skims: Skims, wait: Floats) -> tuple[Floats, Flags]:
        """Where no choice turns on the length of a wait, they hold for as long as the skims do."""
        kinds, absent = len(self._cumulative), np.isinf(wait).tobytes()
        if skims is not self._skims or absent != self._absent:
            self._skims, self._absent, self._kept, self._spent = skims, absent, None, 0
        # All kinds are weighed only once as much has been spent on a few at a time.
        if self._kept is None and self._ignores_waits and self._spent >= kinds + OVERHEAD:
            self._kept = self._weigh(np.arange(kinds), skims, wait)
        if self._kept is not None:
            return self._kept[0].take(which, axis=1), self._kept[1][which]
        self._spent += len(which) + OVERHEAD
        return self._weigh(which, skims, wait)

    def _weigh(self, which: Ints, skims: Skims, wait: Floats) -> tuple[Floats, Flags]:
        """The summed shares by [mode, trip], and which trips must be made but cannot be."""
        market, trips = self._market, self._market.trips.take(which)
        options = TravelOptions(market, trips, skims)
        shares = options.shares(wait[:, trips.origin], self._riders.on(trips))
        return np.vstack(shares[:3]).cumsum(axis=0), market.captive[which] & np.isinf(shares.logsum)
