"""Fits the drivers' choice of zone to the moves and gaps between their recorded rides."""

from collections.abc import Callable, Collection

import numpy as np
from scipy.optimize import brentq

from flagfall.city.draft import Draft, rounded
from flagfall.city.records.observed import ENOUGH_RECORDS, GAP, ObservedRides, weights_of
from flagfall.city.sizing import LEAST_SEARCH, Searches, balanced_flows, first_skims
from flagfall.equilibrium.solution import choose
from flagfall.market.equations.mode_choice import TravelOptions
from flagfall.market.model import Market, Skims
from flagfall.market.support.arrays import Floats, ratio
from flagfall.market.support.notes import note
from flagfall.market.support.progress import step

TAXI = "fleets.taxi"
FEWEST_MOVES = 100
PER_HOUR = (0.25, 256.0)  # The range of search_dispersion x cost_per_hour that is tried.
MOST_WEIGHT = 2.0
MAX_QUEUE_CV = 0.75  # A standard deviation over a mean.
MIN_ZONE_VALUE_SPREAD_H = (
    0.5 / 60
)  # Hours. If the zones' worths differ by less, the gaps say nothing of them.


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
    if "fare_weight" not in own:
        _fit_fare_weight(draft, build(), skims, observed)
    hail = market.fleets[0].hail
    in_zones = hail and hail.ranks is None and hail.streets is None and not market.corners
    if in_zones and (ranks := [market.zone_ids[zone] for zone in _ranks(observed)]):
        why = "zones where taxis wait long, and about equally long, as in a queue"
        draft.measure(f"{TAXI}.hail.ranks", ranks, why)


def _ranks(observed: ObservedRides) -> list[int]:
    """Searches that end by chance vary by as much as their mean, and those in a queue by less."""
    rides = observed.rides
    stays = rides[(rides["next"] == rides["end"]) & rides["gap"].notna()]
    by_zone = stays.groupby("end")["gap"].agg(["size", "mean", "std"])
    long = (by_zone["size"] >= ENOUGH_RECORDS) & (by_zone["mean"] > 2 * stays["gap"].mean())
    return list(by_zone.index[long & (by_zone["std"] < MAX_QUEUE_CV * by_zone["mean"])])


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


def _fit_fare_weight(draft: Draft, market: Market, skims: Skims, observed: ObservedRides) -> None:
    """By least squares on the gap by drop-off zone, which is linear in the weight."""
    recorded, served = observed.means(GAP), market.pickup_zones[0]
    options = TravelOptions(market, market.trips, skims)
    rides = choose(options, np.where(served, 0.0, np.inf)[None]).taxi[0] + 1e-30
    searches = Searches(market, options, skims, rides, np.ones(served.sum()))
    size = observed.taxis * market.scenario.demand.scale * market.scenario.market_size
    plain, gain = searches.at(size, 0.0), searches.at(size, 1.0) - searches.at(size, 0.0)
    shares = ratio(searches.flows, searches.flows.sum(axis=1, keepdims=True), 0.0)
    weights = weights_of(recorded)[searches.freed]
    if np.count_nonzero(weights) < 2:
        return

    def centred(values: Floats) -> Floats:
        return values - np.average(values, weights=weights)

    slope = centred(shares @ gain)
    miss = np.nan_to_num(recorded.mean[searches.freed]) - (shares * searches.drive).sum(axis=1)
    if (spread := np.average(slope**2, weights=weights)) < MIN_ZONE_VALUE_SPREAD_H**2:
        return
    best = np.average(slope * (miss - shares @ plain), weights=weights) / spread
    weight, why = float(np.clip(best, 0, MOST_WEIGHT)), "to the time between rides, by zone"
    # No search can be negative, and each zone's bounds the weight from one side.
    bound = ratio(1.2 * LEAST_SEARCH - plain, gain)
    low, high = bound[gain > 0].max(initial=0.0), bound[gain < 0].min(initial=MOST_WEIGHT)
    if low < high and not low <= weight <= high:
        why += f"; the best fit, {weight:.2f}, has no equilibrium"
        weight = float(np.clip(weight, low, high))
    draft.fit(f"{TAXI}.fare_weight", round(weight, 3), why)
    if weight and market.scenario.drivers.look_ahead is None:
        why = "assumed: simulated drivers would otherwise rush to a distant queue all at once"
        draft.put("drivers.look_ahead", True, why)
