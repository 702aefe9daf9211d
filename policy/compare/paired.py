"""The simulated difference between two markets, from runs that share their seeds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.market.metrics import fractions, optional
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio
from flagfall.market.timeline import cycle_hours, varies_by_hour
from flagfall.policy.compare.differences import Key, over_all_fleets
from flagfall.sim.recording.record import Record
from flagfall.validation.replications.measured import PooledRuns
from flagfall.validation.replications.settings import Settings
from flagfall.validation.replications.settling import Settling
from flagfall.validation.stats.intervals import CONFIDENCE, estimate, t_quantile, verdict

# The simulation bears a difference out if it is within this share of it, or this of the base.
SHARE_OF_DIFFERENCE, SHARE_OF_BASE = 0.25, 0.005
STEADY = 0.05  # The largest drift over the measured hours that counts as settled.


class Paired(NamedTuple):
    table: pd.DataFrame
    warm_up: float
    doubts: list[str]  # Why the runs give no verdict.


def in_whole_cycles(settings: Settings, markets: list[Market]) -> Settings:
    """The solver takes a profile's mean hour, so the runs must measure every hour alike."""
    cycles = [cycle_hours(market) for market in markets if varies_by_hour(market)]
    if not cycles:
        return settings
    cycle = max(cycles)
    warm_up = min(settings.hours / 2, 4.0) // 1 if settings.warm_up is None else settings.warm_up
    measured = cycle * math.ceil((settings.hours - warm_up) / cycle)
    return replace(settings, hours=warm_up + measured, warm_up=warm_up)


def paired(
    predicted: pd.DataFrame,
    sides: dict[str, tuple[Market, list[Record]]],
    warm_up: float | None,
) -> Paired:
    """`predicted` with the simulation's columns. `sides` are the base and then the case, by name.

    Both drop the same hours, or the same seeds would not mean the same customers.
    """
    if warm_up is None:
        warm_up = max(Settling(*side, None).warm_up for side in sides.values())
    keys = list(zip(predicted["fleet"], predicted["metric"], strict=True))
    values, doubts = [], []
    for name, (market, records) in sides.items():
        settling = Settling(market, records, warm_up)
        if (
            not varies_by_hour(market)
            and (steadiness := settling.steadiness(STEADY)).state != "steady"
        ):
            reasons = "; ".join(steadiness.reasons)
            doubts.append(f"The simulation of {name} is {steadiness.state}: {reasons}.")
        runs = [_figures(market, record, settling.first) for record in records]
        values.append(np.array([[run.get(key, np.nan) for key in keys] for run in runs]))

    doubts += _rounding(*(market for market, _ in sides.values()))
    before, after = values
    mean, low, high, _ = estimate(after - before, np.ones_like(before))
    count, variance = len(before), before.var(axis=0, ddof=1) + after.var(axis=0, ddof=1)
    apart = t_quantile(2 * count - 1, CONFIDENCE) * np.sqrt(variance / count)
    base, difference = (
        predicted[key].to_numpy(float, na_value=np.nan) for key in ("base", "difference")
    )
    margin = np.maximum(SHARE_OF_DIFFERENCE * np.abs(difference), SHARE_OF_BASE * np.abs(base))
    verdicts = np.array(list(map(verdict, difference, low, high, margin + 1e-9)), object)
    verdicts[:] = "inconclusive" if doubts else verdicts
    columns: dict[str, Floats] = {
        "simulated": mean,
        "low": low,
        "high": high,
        "simulated_base": before.mean(axis=0),
        "simulated_changed": after.mean(axis=0),
        "unpaired_low": mean - apart,
        "unpaired_high": mean + apart,
    }
    table = predicted.assign(**{name: optional(each) for name, each in columns.items()})
    table["verdict"] = np.where(np.isnan(mean + difference), "", verdicts).astype(object)
    return Paired(table, warm_up, doubts)


def _rounding(base: Market, case: Market) -> Iterator[str]:
    """Whole taxis can make the simulated change quite another than the one that was asked for."""
    before = dict(zip(base.fleet_names, zip(base.size, base.whole_taxis, strict=True), strict=True))
    for name, size, whole in zip(case.fleet_names, case.size, case.whole_taxis, strict=True):
        old_size, old_whole = before.get(name, (size, whole))
        asked, made = size - old_size, whole - old_whole
        if abs(made - asked) > SHARE_OF_DIFFERENCE * abs(asked) + 1e-9:
            yield (
                f"The simulator has whole taxis, so it ran {old_whole} and {whole} of {name}, for "
                f"{old_size:g} and {size:g}. That does not test this change; try a larger one, or "
                "a larger market_size."
            )


def _figures(market: Market, record: Record, first: int) -> dict[Key, float]:
    activity = record.since(first)
    found = {
        (fleet, metric): value
        for metric, parts in fractions(market, activity, "fleets").items()
        for fleet, value in zip(market.fleet_names, ratio(*parts).tolist(), strict=True)
    }
    whole = PooledRuns(market, [record], first).totals()
    whole["vacant_km_per_hour"] = float(activity.vacant_km.sum() / activity.hours)
    whole |= {name: ratio(*parts).item() for name, parts in over_all_fleets(activity).items()}
    return found | {("", name): value for name, value in whole.items()}
