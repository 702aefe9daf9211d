"""Two markets through their whole day: on the path, and in paired runs."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from flagfall.equilibrium.path.running import predict_path, why_no_path
from flagfall.market.groups import group_fractions, group_keys
from flagfall.market.metrics import ABANDONED, Activity, Course, add_up, by_hour, with_missing
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio
from flagfall.market.timeline import cycle_hours
from flagfall.policy.compare.paired import SHARE_OF_BASE, SHARE_OF_DIFFERENCE
from flagfall.validation.stats.intervals import estimate, verdict

DayKey = tuple[str, str, str]  # A kind of group, its name and a metric. The whole market is "", "".
KEYS = ["kind", "name", "metric"]
TOTALS = {"rides_per_hour": "rides", ABANDONED: "abandoned", "revenue_per_hour": "revenue"}
CLOSE = 1e-4  # Drivers' income, to their reservation income.


def has_a_day(markets: Sequence[Market]) -> bool:
    return any(cycle_hours(market) == 24 for market in markets)


def with_keys(market: Market, **keys: object) -> Market:
    return dataclasses.replace(market, scenario=market.scenario.model_copy(update=keys))


def with_lead_in(market: Market) -> Market:
    """A day follows another like it, unless the scenario says how much of one."""
    start = market.scenario.start
    lead_in = 24.0 if start.lead_in is None else start.lead_in
    return with_keys(market, start=start.model_copy(update={"lead_in": lead_in}))


def with_fleets(market: Market, sizes: Floats, reservation: Sequence[float | None] = ()) -> Market:
    """With these sizes, and with fixed hours but for fleets that get a `reservation` income."""
    least, scale = list(reservation) or [None] * len(sizes), market.scenario.market_size
    fleets = {
        name: fleet.model_copy(update={"size": size / scale, "reservation_income": income})
        for (name, fleet), size, income in zip(
            market.scenario.fleets.items(), sizes.tolist(), least, strict=True
        )
    }
    return dataclasses.replace(with_keys(market, fleets=fleets), size=sizes)


def incomes(market: Market, day: Activity) -> Floats:
    """By fleet, for each taxi-hour."""
    hours = (market.by_fleet(day.occupied + day.idle) + day.heading).sum(axis=1)
    return ratio(market.by_fleet(day.fares).sum(axis=1) - day.driver_costs, hours, 0.0)


def through_the_day(market: Market, hours: float = 24.0) -> tuple[Market, Course | None]:
    """The market with the taxis that work, and its path if it has one.

    With a reservation income, all of a fleet's shifts shrink alike until the day pays that much.
    """
    market, least = with_lead_in(market), market.per_fleet("reservation_income")
    if why_no_path(market):
        return market, None
    sizes, power, last = market.licences, np.ones(len(least)), None
    for _ in range(12):
        path = predict_path(working := with_fleets(market, sizes), hours)
        pay = np.log(np.maximum(ratio(incomes(working, path.since(0)), least, 1.0), 0.1))
        if np.allclose(np.minimum(sizes * np.exp(pay), market.licences), sizes, rtol=CLOSE):
            break
        if last is not None:  # The secant method. Income falls about in step with the fleet.
            power = np.clip(ratio(np.log(last[0] / sizes), pay - last[1], 1.0), 0.3, 4.0)
        last, sizes = (sizes, pay), np.minimum(sizes * np.exp(power * pay), market.licences)
    return working, path


def day_figures(market: Market, course: Course) -> dict[DayKey, float]:
    """Totals for a day, and means over it."""
    day, found = course.since(0), dict[DayKey, float]()
    for metric, parts in group_fractions(market, day).items():
        values = ratio(*parts) * (24 if metric in TOTALS else 1)
        keys = (((*key, TOTALS.get(metric, metric))) for key in group_keys(market))
        found |= dict(zip(keys, values.tolist(), strict=True))
    rides, fares, days = day.rides.sum(), day.fares.sum(), day.hours / 24
    taxi_hours = day.occupied.sum() + day.idle.sum() + day.heading.sum()
    whole = {
        "rides": rides / days,
        "abandoned": day.lost.sum() / days,
        "customer_wait_h": ratio(day.waited.sum(), rides),
        "revenue": fares / days,
        "driver_income_per_hour": ratio(fares - day.driver_costs.sum(), taxi_hours),
        "taxi_hours": taxi_hours / days,
        "treasury": day.tolls.sum() / days,
    }
    return {("", "", metric): float(value) for metric, value in whole.items()} | found


def _hour_figures(market: Market, course: Course) -> dict[DayKey, float]:
    found, hour = {}, by_hour(course, np.ones(len(course.ends))).cumsum().astype(int)
    parts = [course.activity[start:end] for start, end in zip([0, *hour], hour, strict=False)]
    for at in range(24):
        own = Course(
            np.ones(1),
            [add_up([each for part in parts[at::24] for each in part])],
            course.waiting,
            course.by_request,
        )
        for (kind, _, metric), value in day_figures(market, own).items():
            if not kind:
                found["hours", str(at), metric] = value / (
                    1 if metric.endswith(("_h", "hour")) else 24
                )
    return found


def day_table(
    markets: Sequence[Market], paths: Sequence[Course | None], runs: Sequence[Sequence[Course]]
) -> pd.DataFrame:
    """For the whole, each district, each class and each hour. Each argument has the base first.

    Where either has no path, the runs' means stand in for both.
    """
    sides = [[path] for path in paths if path] if all(paths) else []
    found = [
        pd.DataFrame([day_figures(market, each) | _hour_figures(market, each) for each in courses])
        for market, courses in zip([*markets] * 2, [*sides, *runs], strict=False)
    ]
    keys = list(dict.fromkeys([*found[0], *found[1]]))
    values = [each.reindex(columns=keys).to_numpy() for each in found]
    base, changed = (pd.DataFrame(each).mean().to_numpy() for each in values[:2])
    table = pd.DataFrame(keys, columns=KEYS).assign(
        base=base, changed=changed, difference=changed - base
    )
    if runs:
        before, after = values[-2:]
        mean, low, high, _ = estimate(after - before, np.ones_like(before))
        margin = np.maximum(
            SHARE_OF_DIFFERENCE * np.abs(changed - base), SHARE_OF_BASE * np.abs(base)
        )
        verdicts = list(map(verdict, changed - base, low, high, margin + 1e-9)) if sides else ""
        table = table.assign(
            simulated=mean, low=low, high=high, simulated_base=before.mean(axis=0), verdict=verdicts
        )
    return with_missing(table)
