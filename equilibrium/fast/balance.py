"""The market's equations at fixed road costs, in the log of idle taxis by [offer, zone].

Waits, pickups, search times and vacant flows all follow from the idle counts. Waits are
positive by construction, and an unserved zone is a log count of minus infinity. Where the meeting
law's exponents are not 1, the count is the equivalent one of `meeting.idle_under_law`.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from flagfall.equilibrium.fast.meeting_terms import NO_TAXI, MeetingTerms
from flagfall.equilibrium.solution import Plan, Travel, choose, per_origin, per_pair
from flagfall.market.equations.driver_choice import service_shares, zone_choice
from flagfall.market.equations.fleet_hours import occupied_hours, search_time
from flagfall.market.equations.logit import logit
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Flags, Floats, ratio

TINY = 1e-100  # Keeps logs and ratios finite where a logit has underflowed.
# Any positive weight gives the same solution: arrivals and pickups have equal totals.
HOURS_WEIGHT = 4.0


class ZoneTerms(NamedTuple):
    """All that depends only on a zone's own idle counts."""

    travel: Travel
    idle: Floats  # [offer, zone]
    wait: Floats  # [offer, zone]
    search: Floats  # [offer, zone]
    log_taxis_needed: Floats  # [offer, zone]: log of hires over the offer's share of drivers
    mean_search: Floats  # [fleet, zone]


class Iterate(NamedTuple):
    """The equations, evaluated at `log_idle`."""

    log_idle: Floats
    local: ZoneTerms
    rides: Floats  # [fleet, origin, destination]
    zone_hours: Floats  # [fleet, zone]: taxis idle there, or busy with a customer from there
    heading: Floats  # [fleet, j, i]: the share of taxis freed in j that go to i
    source: Floats  # [fleet, j, i]: the share of taxis reaching i that were freed in j
    logsum: Floats  # [fleet, j]: the drivers' expected cost
    error: Floats  # [offer, zone]: log of arrivals over pickups, plus the fleet's spare hours

    @property
    def plan(self) -> Plan:
        vacant = self.rides.sum(axis=1)[:, :, None] * self.heading
        return Plan(self.local.travel, vacant, self.local.wait, self.local.search)


class Balance:
    """`bonus` is the hours that drivers take off each zone's search for its fares."""

    def __init__(
        self, market: Market, skims: Skims, terms: MeetingTerms, bonus: Floats | None = None
    ) -> None:
        self.market, self.skims, self.size = market, skims, market.size
        self.terms, self.bonus = terms, bonus
        self.options = TravelOptions(market, market.trips, skims)
        self._vacant_cost = skims.cost[market.vehicles.vacant]
        self._vacant_time = skims.time[market.vehicles.vacant]
        self._dispersion = market.per_fleet("search_dispersion")[:, None, None]
        self._hourly = market.per_fleet("cost_per_hour")[:, None, None]
        if (pull := market.pull if bonus is None else market.pull + bonus).any():
            self._vacant_cost = self._vacant_cost - self._hourly * pull[:, None]
        self.fewest_idle = np.log(terms.fewest_idle())
        # An app's zone that its neighbours can serve may be shunned by every driver.
        self.may_be_empty = terms.by_app & (self.fewest_idle <= np.log(NO_TAXI))
        if len(market.offers.fleet) == 1:  # So may one whose customers all give up.
            self.may_be_empty = self.may_be_empty | terms.endless

    def local(self, log_idle: Floats, options: TravelOptions) -> ZoneTerms:
        wait = self.terms.wait(equivalent := np.exp(log_idle))
        travel = choose(options, wait)
        pickups = per_origin(options.trips, travel.taxi, self.market.network.zones) + TINY
        idle = self.terms.idle(equivalent, pickups)
        hires = self.terms.hires(idle, pickups)
        search = search_time(idle, hires)
        shares, mean_search = service_shares(self.market, search)
        return ZoneTerms(
            travel, idle, wait, search, np.log(hires / (shares + TINY**2)), mean_search
        )

    def at(self, log_idle: Floats) -> Iterate:
        local = self.local(log_idle, self.options)
        rides, zone_hours = self._rides(local)
        dropoffs = rides.sum(axis=1)
        search = local.mean_search[:, None]
        heading, logsum = zone_choice(self._vacant_cost, search, self._hourly, self._dispersion)
        source, access = self._access(dropoffs, logsum)
        driving = np.einsum("qj,qji,qji->q", dropoffs, heading, self._vacant_time)
        spare = 1 - (zone_hours.sum(axis=1) + driving) / self.size
        log_arrivals = -self._dispersion[:, 0] * (access + (self._hourly * search)[:, 0])
        by_fleet = log_arrivals + HOURS_WEIGHT * spare[:, None]
        error = by_fleet[self.market.offers.fleet] - local.log_taxis_needed
        error[np.isinf(log_idle)] = 0.0
        return Iterate(log_idle, local, rides, zone_hours, heading, source, logsum, error)

    def worst_error(self, iterate: Iterate) -> float:
        empty = self.may_be_empty & (iterate.log_idle <= self.fewest_idle) & (iterate.error < 0)
        has_idle_taxis = (
            self.market.by_fleet(1.0 * (np.isfinite(iterate.log_idle) & ~empty)).sum(axis=1) > 0
        )
        # If a whole fleet's zones are empty, it is short of taxis.
        at_lower_bound = empty & has_idle_taxis[self.market.offers.fleet, None]
        return float(np.abs(iterate.error[~at_lower_bound]).max())

    def jacobian(self, iterate: Iterate) -> Floats:
        """d error / d log_idle over the served (offer, zone) pairs, in row-major order.

        A zone's local terms ignore every other zone, so one difference per offer gives them
        for all zones at once, whatever the choice rule. The drivers' logit is differentiated
        exactly.
        """
        served = np.isfinite(iterate.log_idle)
        offer_fleet, step = self.market.offers.fleet, 1e-7
        present = np.isfinite(iterate.local.mean_search)
        gain = (self._dispersion * self._hourly)[:, 0]
        dropoffs = iterate.rides.sum(axis=1)
        # How arrivals and vacant driving answer to drop-offs and to search times.
        by_dropoffs = ratio(iterate.source, dropoffs[:, :, None], 0.0).transpose(0, 2, 1)
        by_search = iterate.source.transpose(0, 2, 1) @ iterate.heading - np.eye(served.shape[1])
        mean_drive = (iterate.heading * self._vacant_time).sum(axis=2)
        longer = self._vacant_time - mean_drive[:, :, None]
        driving_by_search = -gain * np.einsum("qj,qji,qji->qi", dropoffs, iterate.heading, longer)

        columns = []
        for offer, zones in enumerate(served):
            nudged = iterate.log_idle.copy()
            nudged[offer] += step
            local = self.local(nudged, self.options)
            rides, zone_hours = self._rides(local)
            d_rides = (rides - iterate.rides) / step
            d_search = np.zeros(present.shape)
            np.subtract(local.mean_search, iterate.local.mean_search, out=d_search, where=present)
            d_search /= step
            d_hours = (zone_hours - iterate.zone_hours) / step + driving_by_search * d_search
            d_hours += np.einsum("qmj,qj->qm", d_rides, mean_drive)
            d_arrivals = by_dropoffs @ d_rides.transpose(0, 2, 1)
            d_arrivals += by_search * (gain * d_search)[:, None]
            block = (d_arrivals - (HOURS_WEIGHT * d_hours / self.size[:, None])[:, None])[
                offer_fleet
            ]
            own = np.arange(len(zones))
            block[:, own, own] -= (local.log_taxis_needed - iterate.local.log_taxis_needed) / step
            columns.append(block[served][:, zones])
        return np.hstack(columns)

    def scan(self, iterate: Iterate, offer: int, zones: Flags) -> tuple[Floats, Floats]:
        """Try every idle count in each of `zones`, with the other zones as they are.

        Returns the best log of arrivals over pickups, and a log count just above the stable
        solution, from which Newton's method falls onto it.
        """
        market, fleet = self.market, self.market.offers.fleet[offer]
        options = TravelOptions(market, market.trips.take(zones[market.trips.origin]), self.skims)
        dispersion, hourly = self._dispersion[fleet, 0, 0], self._hourly[fleet, 0, 0]
        dropoffs = iterate.rides[fleet].sum(axis=0)
        freed = dropoffs > 0
        rivals = np.maximum(1 - iterate.heading[fleet][np.ix_(freed, zones)], TINY)
        behind = self._vacant_cost[fleet][np.ix_(freed, zones)] - iterate.logsum[fleet, freed, None]
        handicap = dispersion * behind + np.log(rivals)

        def surplus(log_count: Floats) -> Floats:
            trial = iterate.log_idle.copy()
            trial[offer, zones] = log_count
            local = self.local(trial, options)
            odds = handicap + dispersion * hourly * local.mean_search[fleet, zones]
            arrivals = dropoffs[freed] @ expit(-odds)
            gain: Floats = np.log(arrivals + TINY**3) - local.log_taxis_needed[offer, zones]
            return gain

        low = self.fewest_idle[offer, zones]
        wanted = per_origin(market.trips, market.trips.rate[None], len(zones)) + TINY
        most = self.terms.equivalent(np.full(iterate.log_idle.shape, self.size[fleet]), wanted)
        high = np.maximum(np.log(np.maximum(most[offer, zones], self.size[fleet])), low + 1)
        counts = np.linspace(low, high, 8 + int((high - low).max() * 3))
        values = np.array([surplus(count) for count in counts])
        each = np.arange(len(low))
        peak, best = counts[values.argmax(axis=0), each], values.max(axis=0)
        spacing = counts[1] - counts[0]
        # The peak matters only where it is close to zero, and is costly to find.
        for halving in range(1, 14 if ((best > -5) & (best < 0)).any() else 0):
            for trial in (peak - spacing / 2**halving, peak + spacing / 2**halving):
                value = surplus(trial)
                peak, best = np.where(value > best, trial, peak), np.maximum(value, best)
        last_gain = np.where(values > 0, counts, -np.inf).max(axis=0)
        return best, np.maximum(last_gain, peak) + spacing

    def _rides(self, local: ZoneTerms) -> tuple[Floats, Floats]:
        market, zones = self.market, self.market.network.zones
        occupied = occupied_hours(local.travel.taxi, self.options.ride_time)
        carrying = per_origin(market.trips, occupied, zones)
        rides = per_pair(market.trips, market.by_fleet(local.travel.taxi), zones)
        if self.terms.by_app.any():
            pickups = per_origin(market.trips, local.travel.taxi, zones)
            carrying += pickups * self.terms.fetch(local.wait)
        return rides, market.by_fleet(carrying + local.idle)

    def _access(self, dropoffs: Floats, logsum: Floats) -> tuple[Floats, Floats]:
        """Where each zone's arrivals come from, and the logsum that gives their number.

        Working in logs keeps the arrivals at a zone that nobody picks from underflowing.
        """
        freed = (dropoffs > 0) & np.isfinite(logsum)
        size = np.log(np.where(freed, dropoffs, 1.0)) / self._dispersion[:, 0]
        offset = np.where(freed, -logsum - size, np.inf)
        return logit(self._vacant_cost + offset[:, :, None], self._dispersion, axis=1)
