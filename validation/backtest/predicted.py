"""Each model's predictions of the quantities that records show."""

import dataclasses
from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.city.records.observed import BY_ZONE, GAP, RIDE, WAIT, ObservedRides
from flagfall.equilibrium.result import Equilibrium, hourly_activity
from flagfall.equilibrium.solution import per_origin
from flagfall.equilibrium.solving import solve_market
from flagfall.market.equations.street_meeting import nearest_taxi
from flagfall.market.errors import FleetTooSmall, NoEquilibrium
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio
from flagfall.sim.recording.trip_table import TripTable

NEAR_FLEET = 0.1  # An equilibrium that needs this many more taxis is still worth scoring.


class Side(NamedTuple):
    """The records, or one model."""

    totals: dict[str, float]
    by_zone: dict[str, Floats]  # By metric. NaN where there is none.
    moves: Floats  # From each drop-off zone to the next pickup's, in any unit.


def side_of(observed: ObservedRides) -> Side:
    means = {metric: observed.means(metric) for metric in BY_ZONE}
    totals = {metric: each.overall for metric, each in means.items()}
    totals["rides_per_hour"] = len(observed.rides) / observed.hours
    return Side(totals, {metric: each.mean for metric, each in means.items()}, observed.moves())


def equilibrium_for(market: Market) -> tuple[Equilibrium | None, str]:
    """With the reason if these taxis have none. A few more may stand in for them."""
    try:
        return solve_market(market), ""
    except FleetTooSmall as error:
        least = sum(error.smallest.values()) * market.scenario.market_size
        why = (
            f"There is no equilibrium with {market.size.sum():,.0f} taxis: some zone would draw "
            "too few of them even if its customers were always waiting."
        )
    except NoEquilibrium as error:
        return None, f"There is no equilibrium: {error}."
    if not least:
        return None, why
    why += f" The smallest fleet that has one is {least:,.0f}"
    if least > (1 + NEAR_FLEET) * market.size.sum():
        return None, f"{why}, which is too far off to score."
    try:
        near = solve_market(dataclasses.replace(market, size=np.array([least])))
    except NoEquilibrium:
        return None, f"{why}."
    return near, f"{why}, and that equilibrium is scored in its place."


def solved_side(equilibrium: Equilibrium) -> Side:
    """The gap after a drop-off in j is the sum over i of share(j, i) x (drive(j, i) + w_i).

    An app's taxi may then be sent to another zone, and the drive to its customer is part of w.
    """
    market, solution = equilibrium.market, equilibrium.state
    plan, activity = solution.plan, hourly_activity(market, solution)
    pickups = per_origin(market.trips, plan.travel.taxi, market.network.zones)
    hired = np.array([np.diag(each) for each in pickups])  # [offer, taxi's zone, pickup zone]
    standing = activity.idle.sum(axis=0)
    for offer, service in enumerate(market.offers.service):
        if service == "app" and plan.streets is not None:
            served_from = nearest_taxi(market.corners[0], plan.streets.idle[offer])[1]
            hired[offer] = served_from.T * pickups[offer]
            standing += hired[offer] @ plan.streets.fetch[offer]
    hires, vacant = hired.sum(axis=(0, 2)), plan.vacant[0]
    hours = solution.time[market.vehicles.vacant[0]] + ratio(standing, hires, 0.0)
    rides = activity.rides.sum(axis=0)
    sums = {
        GAP: ((vacant * np.where(vacant > 0, hours, 0.0)).sum(axis=1), vacant.sum(axis=1)),
        WAIT: (activity.waited.sum(axis=0), rides),
        RIDE: (activity.occupied.sum(axis=0), rides),
    }
    totals = {metric: float(top.sum() / bottom.sum()) for metric, (top, bottom) in sums.items()}
    return Side(
        totals | fleet_totals(equilibrium.fleets),
        {metric: ratio(top, bottom) for metric, (top, bottom) in sums.items()},
        vacant @ ratio(hired.sum(axis=0), hires[:, None], 0.0),
    )


def fleet_totals(fleets: pd.DataFrame) -> dict[str, float]:
    row = fleets[["size", "rides_per_hour", "utilization"]].to_numpy(float, na_value=np.nan)[0]
    return dict(zip(("taxis", "rides_per_hour", "utilization"), row.tolist(), strict=True))


def simulated_rides(
    market: Market, trips: TripTable, warm_up: float, hours: float, recorded: ObservedRides
) -> ObservedRides:
    """The runs' rides after the warm-up, as if they were records. Their gaps are cut alike."""
    place = {zone: index for index, zone in enumerate(market.zone_ids)}
    last = hours - min(1.0, (hours - warm_up) / 4)  # Later, a long ride could not end in time.
    parts, runs = [], 0
    for part in trips.parts():
        runs = max(runs, part["replication"].to_numpy().max(initial=0))
        rows = part[(part["pickup_h"] >= warm_up).fillna(False)]
        request, pickup, dropoff = (
            rows[key].to_numpy(float, na_value=np.nan)
            for key in ("request_h", "pickup_h", "dropoff_h")
        )
        table = {
            "start": rows["origin"].map(place).to_numpy(np.int64),
            "end": rows["destination"].map(place).to_numpy(np.int64),
            "pickup": pickup,
            "hours": dropoff - pickup,
            "wait": pickup - request,
            "vehicle": (rows["replication"] * 2**32 + rows["taxi"]).to_numpy(np.int64),
            "censored_at": np.full(len(rows), hours),
            "kept": (pickup < last) & np.isfinite(dropoff),
        }
        parts.append(pd.DataFrame(table))
    rides = pd.concat(parts, ignore_index=True)
    covered = max(runs, 1) * (last - warm_up)
    return ObservedRides(rides, market.network.zones, covered, recorded.longest, recorded.queues)
