"""What each reported metric means, as a ratio of two totals.

The solver and the simulator each fill in an `Activity` their own way. Both are tabulated here,
so that a comparison is always of like with like.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, Ints, ratio

LEVELS = ("fleets", "services", "zones", "zone_services")
CORE_METRICS = ("rides_per_hour", "utilization", "customer_wait_h", "taxi_search_h")
BY_REQUEST = "wait_by_request_h"  # The wait of those who ask at a time, and are picked up later.
ABANDONED = "abandoned_per_hour"
LATER_METRICS = ("driver_income_per_hour", "taxis_on_road", "licence_income_per_hour", ABANDONED)

Fraction = tuple[Floats, Floats]
FOLLOWED = (*CORE_METRICS, "idle_taxis", "waiting_customers", BY_REQUEST)
SHORTEST = 1e-6  # Hours. Bin 0 holds all shorter waits, which count as none.
BINS_PER_E = 50
BINS = 1300  # Up to 190,000 hours, which is far past the longest run.


class Activity(NamedTuple):
    """Totals over some `hours`. The first six arrays are by [offer, pickup zone]."""

    hours: float
    rides: Floats
    waited: Floats  # Hours that the customers of those rides waited.
    searched: Floats  # Hours that their taxis searched.
    idle: Floats  # Taxi hours spent idle in the zone.
    occupied: Floats  # Taxi hours spent carrying customers from the zone.
    fares: Floats
    heading: Floats  # [fleet, zone]: taxi hours spent driving vacant to the zone.
    costs: Floats  # [fleet]
    vacant_km: Floats  # [fleet]
    driver_costs: Floats  # [fleet]
    tolls: Floats  # [1]: from all vehicles and customers, with the areas' charges
    lost: Floats  # [offer, pickup zone]: requests that were abandoned
    by_class: Floats  # [rides | waited | lost | fares, class]


@dataclass(frozen=True, eq=False)
class Course:
    """A market through time, as the path predicts it or as one run went. Axis 0 is the interval."""

    ends: Floats  # Hours
    activity: list[Activity]
    waiting: Floats  # [interval, offer, zone]: customer hours spent waiting, from head counts
    by_request: Floats  # [interval, rides | waited, offer, zone], by when the customer asked

    @property
    def starts(self) -> Floats:
        return np.concatenate([[0.0], self.ends[:-1]])

    def since(self, first: int) -> Activity:
        """The totals from interval `first` on."""
        return add_up(self.activity[first:])


def per_class(market: Market, by_trip: Floats) -> Floats:
    """Sums an array by [..., offer, trip] into one by [..., class]."""
    of_class = market.trips.kind[:, None] == np.arange(len(market.classes))
    sums: Floats = by_trip.sum(axis=-2) @ of_class
    return sums


def row_keys(market: Market, level: str) -> pd.DataFrame:
    """The columns that name each row of a level's table."""
    by_service, by_zone = level.endswith("services"), level.startswith("zone")
    owner = market.offers.fleet if by_service else np.arange(len(market.fleets))
    row, zone = market.pickup_zones[owner].nonzero()
    if not by_zone:
        row = np.arange(len(owner))
    keys: dict[str, list[Any]] = {"fleet": [market.fleet_names[owner[each]] for each in row]}
    if by_service:
        keys["service"] = [market.offers.service[each] for each in row]
    if by_zone:
        keys["zone"] = [market.network.zone_ids[each] for each in zone]
    return pd.DataFrame(keys)


def fractions(market: Market, activity: Activity, level: str) -> dict[str, Fraction]:
    """Each metric's numerator and denominator, for the rows of `row_keys`."""
    fleet = market.offers.fleet

    def total(values: Floats) -> Floats:
        wanted = market.pickup_zones[fleet]
        if not level.endswith("services"):
            values, wanted = market.by_fleet(values), market.pickup_zones
        return values[wanted] if level.startswith("zone") else values.sum(axis=1)

    # A driver picks a service only on arrival, so the drive there is shared out by rides.
    evenly = 1 / np.bincount(fleet)[fleet, None]
    share = ratio(activity.rides, market.by_fleet(activity.rides)[fleet])
    heading = activity.heading[fleet] * np.where(np.isnan(share), evenly, share)
    taxi_hours = activity.occupied + activity.idle + heading

    def shared_out(by_fleet: Floats, by: Floats) -> Floats:
        return total(by * ratio(by_fleet, market.by_fleet(by).sum(axis=1), 0.0)[fleet, None])

    rides, fares = total(activity.rides), total(activity.fares)
    hours = np.full(len(rides), activity.hours)
    metrics = {
        "rides_per_hour": (rides, hours),
        "utilization": (total(activity.occupied), total(taxi_hours)),
        "customer_wait_h": (total(activity.waited), rides),
        "taxi_search_h": (total(activity.searched), rides),
        "idle_taxis": (total(activity.idle), hours),
        "revenue_per_hour": (fares, hours),
    }
    if not level.startswith("zone"):
        metrics["profit_per_hour"] = (fares - shared_out(activity.costs, taxi_hours), hours)
        metrics["vacant_km_per_hour"] = (shared_out(activity.vacant_km, heading), hours)
    if level == "fleets":
        metrics["driver_income_per_hour"] = (fares - activity.driver_costs, total(taxi_hours))
        metrics["taxis_on_road"] = (total(taxi_hours), hours)
    metrics[ABANDONED] = (total(activity.lost), hours)
    return metrics


def activity_tables(market: Market, activity: Activity) -> dict[str, pd.DataFrame]:
    """A table for each level. A mean over no rides is missing (`pd.NA`), never a number."""
    tables = {}
    for level in LEVELS:
        table = row_keys(market, level)
        for metric, (top, bottom) in fractions(market, activity, level).items():
            table[metric] = optional(ratio(top, bottom))
        tables[level] = table
    tables["fleets"].insert(1, "size", market.licences)
    tables["fleets"] = tables["fleets"].set_index("fleet")
    return tables


def added_last(table: pd.DataFrame, later: Sequence[str] = LATER_METRICS) -> pd.DataFrame:
    """Moves the columns that early releases lacked to the end, so theirs keep their places."""
    last = [name for name in later if name in table]
    return table[[name for name in table if name not in last] + last]


def link_table(market: Market, flow: Floats, link_time: Floats) -> pd.DataFrame:
    """`flow` is vehicles an hour by [car | occupied | vacant, link]."""
    network = market.network
    return pd.DataFrame(
        {
            **network.link_keys(),
            "flow": flow.sum(axis=0) + network.background,
            "car_flow": flow[0],
            "occupied_flow": flow[1],
            "vacant_flow": flow[2],
            "time_h": link_time,
            "free_time_h": network.free_time,
            "capacity": network.capacity,
        }
    )


def optional(values: Floats) -> Any:
    """A column in which NaN has become a missing value."""
    return pd.arrays.FloatingArray(np.nan_to_num(values), ~np.isfinite(values))


def as_json(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A table's rows by index, in plain Python types, with `None` for what is missing."""
    return {
        str(name): {str(key): None if pd.isna(value) else value for key, value in row.items()}
        for name, row in table.to_dict("index").items()
    }


def as_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return list(as_json(table.reset_index(drop=True)).values())


def services_as_json(services: pd.DataFrame) -> dict[str, Any]:
    return {
        str(name): as_json(rows.drop(columns="fleet").set_index("service"))
        for name, rows in services.groupby("fleet", sort=False)
    }


class ByZone(Protocol):
    """Either model's result, as maps and exports read it."""

    @property
    def market(self) -> Market: ...
    @property
    def zones(self) -> pd.DataFrame: ...
    @property
    def links(self) -> pd.DataFrame: ...


def wait_bins(hours: Floats) -> Ints:
    """Percentiles need only counts in bins that are each 2% wide, and so take constant memory."""
    logs = np.log(np.maximum(hours, SHORTEST) / SHORTEST)
    return np.where(hours >= SHORTEST, 1 + (BINS_PER_E * logs).astype(np.int64), 0)


def wait_percentile(counts: Floats, share: float) -> float:
    """The wait that `share` of the pickups stay under, from their `counts` by bin; NaN if none.

    Like NumPy's quantile it interpolates between neighbouring ranks, and it is within 2% of that.
    """
    below = counts.cumsum()
    if not below[-1]:
        return math.nan
    rank = share * (below[-1] - 1)
    ranks = np.array([math.floor(rank), math.ceil(rank)]) + 0.5
    bins = below.searchsorted(ranks)
    within = 1 - (below[bins] - ranks) / counts[bins]  # A bin's waits are spread evenly over it.
    low, high = np.where(bins > 0, SHORTEST * np.exp((bins - 1 + within) / BINS_PER_E), 0.0)
    return float(low + (high - low) * (rank % 1))


def add_up(parts: list[Activity]) -> Activity:
    return Activity(*(sum(values[1:], values[0]) for values in zip(*parts, strict=True)))


def course_series(market: Market, course: Course, level: str = "fleets") -> dict[str, Fraction]:
    """Each metric's numerator and denominator by [interval, row], for "fleets" or "zones"."""
    rows = [fractions(market, activity, level) for activity in course.activity]
    found = {
        name: (np.array([row[name][0] for row in rows]), np.array([row[name][1] for row in rows]))
        for name in (*CORE_METRICS, "idle_taxis")
    }

    def by_row(values: Floats) -> Floats:
        by_zone = market.by_fleet(values.swapaxes(0, 1)).swapaxes(0, 1)
        return by_zone[:, market.pickup_zones] if level == "zones" else by_zone.sum(axis=2)

    hours, lost = found["idle_taxis"][1], np.array([each.lost for each in course.activity])
    return found | {
        "waiting_customers": (by_row(course.waiting), hours),
        BY_REQUEST: (by_row(course.by_request[:, 1]), by_row(course.by_request[:, 0])),
        ABANDONED: (by_row(lost), hours),
    }


def with_missing(table: pd.DataFrame) -> pd.DataFrame:
    floats = table.select_dtypes(float)
    return table.assign(
        **{str(name): optional(column.to_numpy()) for name, column in floats.items()}
    )


def by_hour(course: Course, values: Floats) -> Floats:
    """Sums `values` by [interval, ...] into whole hours, for intervals that divide an hour."""
    hour = (course.starts + 1e-9).astype(np.int64)
    return np.add.reduceat(values, np.flatnonzero(np.diff(hour, prepend=-1)))
