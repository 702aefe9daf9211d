"""A day hour by hour beside each hour's equilibrium, and whether that is a fair guide to it."""

import math
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.phases import Phase
from flagfall.market import timeline
from flagfall.market.metrics import ABANDONED
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags
from flagfall.validation.stats.verdicts import margin_of
from flagfall.validation.transient.ensemble import Ensemble

JUDGED = {"customer_wait_h": "wait", "utilization": "utilization"}


def near_equilibrium(
    ensemble: Ensemble, phase: Phase, span: tuple[float, float], tolerance: float
) -> dict[str, Flags]:
    """By metric and fleet, for the means over `span`. A fair guide is near in all of them."""
    means, targets = ensemble.means(*span), ensemble.targets(phase)
    return {
        metric: np.abs(means[metric] - targets[metric])
        <= margin_of(metric, targets[metric], tolerance)
        for metric in JUDGED
    }


def hour_table(
    market: Market,
    sides: tuple[Ensemble | None, Ensemble | None],
    phases: list[Phase],
    tolerance: float,
) -> pd.DataFrame:
    """A row for each whole hour and fleet. Empty unless something follows an hourly profile."""
    simulated, predicted = sides
    ensemble = simulated or predicted
    assert ensemble is not None
    if not timeline.cycle_hours(market) or ensemble.ends[0] > 1:
        return pd.DataFrame()
    section, rows = market.scenario.records, list[dict[str, Any]]()
    is_recorded_day = market.hourly is not None and len(market.fleets) == 1
    recorded = (section.utilization_by_hour if section and is_recorded_day else None) or {}
    for hour in range(math.floor(ensemble.ends[-1] + 1e-9)):
        phase = next(each for each in phases if each.end > hour)
        if phase.end < hour + 1 - 1e-9:
            phase = Phase(*phase[:4], None, "an event begins or ends in it")
        means, targets = ensemble.means(hour, hour + 1), ensemble.targets(phase)
        blank = dict.fromkeys(means, np.full(len(market.fleets), np.nan))
        runs, path = (each.means(hour, hour + 1) if each else blank for each in sides)
        near = near_equilibrium(ensemble, phase, (hour, hour + 1), tolerance)
        for at, fleet in enumerate(market.fleet_names):
            off = " and ".join(name for metric, name in JUDGED.items() if not near[metric][at])
            rows.append(
                {
                    "hour": hour,
                    "fleet": fleet,
                    "taxis": means["taxis"][at],
                    "rides_per_hour": means["rides_per_hour"][at],
                    "simulated_utilization": runs["utilization"][at],
                    "equilibrium_utilization": targets["utilization"][at],
                    "recorded_utilization": recorded.get(str(hour % 24), np.nan),
                    "simulated_wait_h": runs["customer_wait_h"][at],
                    "equilibrium_wait_h": targets["customer_wait_h"][at],
                    "has_equilibrium": phase.equilibrium is not None,
                    "taxis_needed": phase.taxis_needed,
                    "fair_guide": not off,
                    "note": phase.why_none or (off and f"{off} outside the tolerance"),
                    ABANDONED: means[ABANDONED][at],
                    "predicted_rides_per_hour": path["rides_per_hour"][at],
                    "predicted_utilization": path["utilization"][at],
                    "predicted_wait_h": path["customer_wait_h"][at],
                }
            )
    return pd.DataFrame(rows)
