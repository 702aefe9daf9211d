"""Fits the drivers' choice of zone to the moves and gaps between their recorded rides."""

from collections.abc import Callable, Collection

import numpy as np
from scipy.optimize import brentq, lsq_linear

from flagfall.city.draft import Draft, rounded
from flagfall.city.records.fares import SCALES, usable_fares
from flagfall.city.records.observed import ENOUGH_RECORDS, GAP, ObservedRides, weights_of
from flagfall.city.sizing import LEAST_SEARCH, Searches, balanced_flows, first_skims
from flagfall.equilibrium.solution import choose
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Floats, Ints, ratio
from flagfall.market.support.notes import note
from flagfall.market.support.progress import step

TAXI = "fleets.taxi"
FEWEST_MOVES = 100
PER_HOUR = (0.25, 256.0)  # The range of search_dispersion x cost_per_hour that is tried.
MOST_WEIGHT = 2.0
PRIOR_RECORDS = 9  # A zone's constant is shrunk toward 0, as if by so many more records.
SHORTEST = 0.45  # A zone's search, over the mean one. Other days need some room.
PULL = "pull_by_zone"
LEAST_SPREAD = 0.5 / 60  # Hours. If the zones' worths differ by less, the gaps say nothing of them.


@step("fitting the drivers' choices")
def fit_drivers(
    draft: Draft, build: Callable[[], Market], observed: ObservedRides, own: Collection[str]
) -> None:
    """`own` are the fleet's keys that the user set."""
    market = build()
    skims = first_skims(market)
    if "search_dispersion" not in own:
        cost = skims.cost[market.vehicles.vacant[0]]
        if found := _dispersion(observed.moves(), cost, market.fleets[0].cost_per_hour):
            why = "to where taxis found their next customer, at this cost_per_hour"
            draft.fit(f"{TAXI}.search_dispersion", rounded(found, 3), why)
        else:
            note("assumed", "The taxis' moves are too few or too alike to fit search_dispersion.")
    _fit_searches(draft, build(), skims, observed, own)
    hail = market.fleets[0].hail
    in_zones = hail and hail.ranks is None and hail.streets is None and not market.corners
    if in_zones and (ranks := [market.zone_ids[zone] for zone in observed.queues]):
        why = "zones where taxis wait long, and about equally long, as in a queue"
        draft.measure(f"{TAXI}.hail.ranks", ranks, why)


def _dispersion(moves: Floats, cost: Floats, cost_per_hour: float) -> float | None:
    """By maximum likelihood, with the flows balanced to the moves' row and column sums.

    The likelihood is greatest where the modelled moves cost as much in all as the recorded ones.
    """
    moves = moves * np.isfinite(cost)
    used = np.ix_(moves.any(axis=1), moves.any(axis=0))
    moves, cost = moves[used], cost[used]
    if moves.sum() < FEWEST_MOVES:
        return None
    margins, finite = (moves.sum(axis=1), moves.sum(axis=0)), np.nan_to_num(cost, posinf=0.0)

    def excess(dispersion: float) -> float:
        flows = balanced_flows(dispersion * cost, *margins, np.ones(moves.shape[1]))[0]
        return float(((flows - moves) * finite).sum() / ((moves * finite).sum() or 1.0))

    # Upward, since balancing is slow where drivers hardly roam.
    low = PER_HOUR[0] / cost_per_hour
    if not excess(low) > 1e-4:
        return None
    while (high := 2 * low) <= PER_HOUR[1] / cost_per_hour:
        if excess(high) < 0:
            return float(brentq(excess, low, high, rtol=1e-4)) if excess(2 * high) < -1e-4 else None
        low = high
    return None


def searches_in(market: Market, skims: Skims) -> Searches:
    """For the market's own trips, all of which are rides."""
    options, served = TravelOptions(market, market.trips, skims), market.pickup_zones[0]
    rides = choose(options, np.where(served, 0.0, np.inf)[None]).taxi[0] + 1e-30
    return Searches(market, options, skims, rides, np.ones(served.sum()))


def put_by_zone(draft: Draft, market: Market, key: str, values: Floats) -> None:
    """One of the fleet's fitted tables, with `values` for the zones that have pickups."""
    zones = (str(market.zone_ids[zone]) for zone in np.flatnonzero(market.pickup_zones[0]))
    how = "hours: to the time between rides" if key == PULL else "to each zone's mean fare"
    draft.fit(f"{TAXI}.{key}", dict(zip(zones, values.round(4).tolist(), strict=True)), how)


def _fit_searches(
    draft: Draft, market: Market, skims: Skims, observed: ObservedRides, own: Collection[str]
) -> None:
    """By least squares on the gap by drop-off zone, which is linear in the weight and the pulls."""
    recorded, searches = observed.means(GAP), searches_in(market, skims)
    size = observed.taxis * market.scenario.demand.scale * market.scenario.market_size
    plain, gain = searches.at(size, 0.0), searches.at(size, 1.0) - searches.at(size, 0.0)
    shares = ratio(searches.flows, searches.flows.sum(axis=1, keepdims=True), 0.0)
    weights = weights_of(recorded)[searches.freed]
    if np.count_nonzero(weights) < 2:
        return
    miss = np.nan_to_num(recorded.mean[searches.freed]) - (shares * searches.drive).sum(axis=1)
    slope = shares @ gain - np.average(shares @ gain, weights=weights)
    weight = market.fleets[0].fare_weight or 0.0
    if (
        "fare_weight" not in own
        and (spread := np.average(slope**2, weights=weights)) > LEAST_SPREAD**2
    ):
        best = np.average(slope * (miss - shares @ plain), weights=weights) / spread
        weight = round(float(np.clip(best, 0, MOST_WEIGHT)), 3)
        draft.fit(f"{TAXI}.fare_weight", weight, "to the time between rides, by zone")
    if PULL not in own:
        search, records = plain + weight * gain, recorded.records[searches.freed]
        pull = _pulls(shares, miss - shares @ search, records, search, searches.pickups)
        put_by_zone(draft, market, PULL, pull)
    if market.scenario.drivers.look_ahead is None:
        why = "assumed: simulated drivers would otherwise rush to a distant queue all at once"
        draft.put("drivers.look_ahead", True, why)


def shortest_search(search: Floats, pickups: Floats) -> float:
    return max(2 * LEAST_SEARCH, SHORTEST * float(np.average(search, weights=pickups)))


def _pulls(shares: Floats, miss: Floats, records: Ints, search: Floats, pickups: Floats) -> Floats:
    """They move spare hours between zones, but leave enough in each for an equilibrium."""
    miss = np.sqrt(records) * (miss - np.average(miss, weights=records))
    terms = np.sqrt(records)[:, None] * (shares - np.average(shares, axis=0, weights=records))
    no_more_hours = 1e4 * pickups / pickups.sum()
    terms = np.vstack([terms, np.sqrt(PRIOR_RECORDS) * np.eye(len(search)), no_more_hours])
    least = shortest_search(search, pickups) - search
    wanted = np.append(miss, np.zeros(len(search) + 1))
    pull: Floats = lsq_linear(terms, wanted, (least, np.inf), "bvls").x
    return pull


def fit_zone_fares(draft: Draft, market: Market, observed: ObservedRides) -> None:
    """One tariff between zones' centres misses long and flat-rate rides. This takes up the rest."""
    fares, served = usable_fares(observed.rides), market.pickup_zones[0]
    if fares.count() < ENOUGH_RECORDS or not served.any():
        return
    by_zone = fares.groupby(observed.rides["start"]).agg(["sum", "count"])
    taken, count = by_zone.reindex(range(len(served)), fill_value=0).to_numpy().T[:, served]
    fare = searches_in(market, first_skims(market)).fare
    usual = taken.sum() / (count @ fare)
    scales = ratio(taken + PRIOR_RECORDS * usual * fare, (count + PRIOR_RECORDS) * fare, 1.0)
    put_by_zone(draft, market, SCALES, scales * taken.sum() / (count @ (scales * fare)))
