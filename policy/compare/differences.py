"""Two equilibria side by side: for each fleet, in total, and by zone."""

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium, hourly_activity
from flagfall.equilibrium.welfare import consumer_surplus, service_gain
from flagfall.market.metrics import ABANDONED, Activity, Fraction, optional
from flagfall.market.support.arrays import Floats, ratio, totals
from flagfall.policy.compare.cases import why_gains_mislead

SERVICE_GAIN = "service_gain_per_hour"
Key = tuple[str, str]  # The fleet, or "" for the whole market, and the metric.


def over_all_fleets(activity: Activity) -> dict[str, Fraction]:
    """Metrics of the whole market that neither model's own totals have."""
    rides, fares = activity.rides.sum(), activity.fares.sum()
    taxi_hours = activity.occupied.sum() + activity.idle.sum() + activity.heading.sum()
    parts = {
        "customer_wait_h": (activity.waited.sum(), rides),
        "fare_per_ride": (fares, rides),
        "driver_income_per_hour": (fares - activity.driver_costs.sum(), taxi_hours),
        "driver_costs_per_hour": (activity.driver_costs.sum(), activity.hours),
        "profit_per_hour": (fares - activity.costs.sum(), activity.hours),
        ABANDONED: (activity.lost.sum(), activity.hours),
    }
    return {name: (np.array([top]), np.array([bottom])) for name, (top, bottom) in parts.items()}


def figures(equilibrium: Equilibrium) -> dict[Key, float]:
    """NaN where one is missing."""
    fleets = equilibrium.fleets
    values = fleets.to_numpy(float, na_value=np.nan)
    found = {
        (str(fleet), str(metric)): float(value)
        for fleet, row in zip(fleets.index, values, strict=True)
        for metric, value in zip(fleets.columns, row, strict=True)
    }
    pooled = over_all_fleets(hourly_activity(equilibrium.market, equilibrium.state))
    whole = equilibrium.totals | {name: ratio(*parts).item() for name, parts in pooled.items()}
    return found | {("", name): value for name, value in whole.items()}


def both_sides(base: Equilibrium, case: Equilibrium) -> tuple[dict[Key, float], dict[Key, float]]:
    """Their `figures`, and the service gain, which is counted from the base."""
    gain = {("", SERVICE_GAIN): float(_service_gain(base, case).sum())}
    return figures(base) | dict.fromkeys(gain, 0.0), figures(case) | gain


def _service_gain(base: Equilibrium, case: Equilibrium) -> Floats:
    if why_gains_mislead(case.market, base.market):
        return np.full(len(base.market.trips.rate), np.nan)
    return service_gain((base.market, base.state), (case.market, case.state))


def side_by_side(base: dict[Key, float], changed: dict[Key, float]) -> pd.DataFrame:
    """A fleet that only one side has is missing on the other."""
    keys = list(base | changed)
    before, after = (np.array([side.get(key, np.nan) for key in keys]) for side in (base, changed))
    table = pd.DataFrame(keys, columns=["fleet", "metric"])
    return table.assign(
        base=optional(before), changed=optional(after), difference=optional(after - before)
    )


def by_group(base: Equilibrium, changed: Equilibrium) -> pd.DataFrame:
    """A district or class that only one side has is missing on the other."""
    before, after = (
        side.groups.melt(["kind", "name"], var_name="metric", value_name=name)
        for side, name in ((base, "base"), (changed, "changed"))
    )
    table = before.merge(after, "outer")
    return table.assign(difference=table["changed"] - table["base"])


def by_zone(base: Equilibrium, changed: Equilibrium) -> pd.DataFrame:
    """By the zone in which trips start, over all fleets, for the zones that both sides have."""
    before, after = _zone_figures(base).align(_zone_figures(changed), "inner", axis=0)
    gain = totals(base.market.trips.origin, _service_gain(base, changed), base.market.network.zones)
    before[SERVICE_GAIN] = 0.0
    after[SERVICE_GAIN] = pd.Series(gain, list(map(str, base.market.zone_ids)))
    ids = [zone for zone in base.market.zone_ids if str(zone) in before.index]
    parts = [
        pd.DataFrame(
            {
                "zone": ids,
                "metric": metric,
                "base": optional(before[metric].to_numpy()),
                "changed": optional(after[metric].to_numpy()),
                "difference": optional((after[metric] - before[metric]).to_numpy()),
            }
        )
        for metric in before
    ]
    return pd.concat(parts, ignore_index=True)


def _zone_figures(equilibrium: Equilibrium) -> pd.DataFrame:
    market, solution = equilibrium.market, equilibrium.state
    activity = hourly_activity(market, solution)
    rides, surplus = activity.rides.sum(axis=0), consumer_surplus(market, solution)
    columns = {
        "rides_per_hour": rides,
        "customer_wait_h": ratio(activity.waited.sum(axis=0), rides),
        "revenue_per_hour": activity.fares.sum(axis=0),
        "consumer_surplus_per_hour": totals(market.trips.origin, surplus, market.network.zones),
    }
    return pd.DataFrame(columns, index=list(map(str, market.zone_ids)))
