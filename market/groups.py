"""Results by district and by class of rider. A ride belongs to the district in which it begins."""

from typing import Any

import numpy as np
import pandas as pd

from flagfall.market.metrics import ABANDONED, Activity, Fraction, as_json, optional
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, ratio

KINDS = ("districts", "classes")
ELSEWHERE = "elsewhere"


def district_zones(market: Market) -> dict[str, Flags]:
    """Zones that are in no district make one of their own, so that the parts add up."""
    zones = np.arange(market.network.zones)
    found = {name: np.isin(zones, places) for name, places in market.districts.items()}
    rest = market.pickup_zones.any(axis=0) & ~np.any(list(found.values()), axis=0)
    name = f"{ELSEWHERE} (in no district)" if ELSEWHERE in found else ELSEWHERE
    return found | ({name: rest} if found and rest.any() else {})


def group_keys(market: Market) -> list[tuple[str, str]]:
    names = (list(district_zones(market)), list(market.scenario.classes))
    return [(kind, name) for kind, own in zip(KINDS, names, strict=True) for name in own]


def group_fractions(market: Market, activity: Activity) -> dict[str, Fraction]:
    """Each metric's numerator and denominator, for the rows of `group_keys`."""
    by_zone = np.array([activity.rides, activity.waited, activity.lost, activity.fares]).sum(axis=1)
    inside = np.reshape(list(district_zones(market).values()), (-1, market.network.zones))
    rides, waited, lost, fares = np.hstack([by_zone @ inside.T, activity.by_class])
    hours = np.full(len(rides), activity.hours)
    return {
        "rides_per_hour": (rides, hours),
        "customer_wait_h": (waited, rides),
        ABANDONED: (lost, hours),
        "revenue_per_hour": (fares, hours),
    }


def group_table(market: Market, activity: Activity) -> pd.DataFrame:
    table = pd.DataFrame(group_keys(market), columns=["kind", "name"])
    metrics = group_fractions(market, activity).items()
    return table.assign(**{metric: optional(ratio(*parts)) for metric, parts in metrics})


def groups_as_json(table: pd.DataFrame) -> dict[str, Any]:
    """By kind and name, and then by metric, whether that is a column or has rows of its own."""
    found: dict[str, Any] = {kind: {} for kind in KINDS}
    for row in as_json(table).values():
        own = found[row.pop("kind")].setdefault(row.pop("name"), {})
        own |= {row.pop("metric"): row} if "metric" in row else row
    return found


def worth_showing(table: pd.DataFrame) -> pd.DataFrame:
    """A lone class would only repeat the whole market."""
    if table.empty:
        return table
    alone = table["name"][table["kind"] == "classes"].nunique() < 2
    return table[(table["kind"] == "districts") | ((table["kind"] == "classes") & (not alone))]
