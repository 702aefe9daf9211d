"""Splits the recorded ride times into boarding and driving."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flagfall.city.draft import Draft, rounded
from flagfall.city.records.observed import ENOUGH_RECORDS, ObservedRides
from flagfall.city.records.zone_links import as_matrix
from flagfall.city.sizing import first_skims
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id
from flagfall.market.support.notes import note

BOARDING = "fleets.taxi.boarding_time"
WELL_TIMED = 10  # Records of a pair of zones.
MOST_OF_SHORT_RIDE = 0.8
LEAST_BOARDING = 5 / 3600  # Hours. Less is rounding.


def boarding_without_roads(pairs: pd.DataFrame, zones: list[Id]) -> float:
    """The part of a ride's time that does not grow with its length: the least of three estimates.

    One is the intercept of time on distance, which fast roads on long trips exaggerate. One is how
    much longer two rides take than one that passes the same zones. And no ride is all boarding.
    """
    counts, hours = (as_matrix(pairs, zones, key) for key in ("records", "hours"))
    direct = np.where((counts >= WELL_TIMED) & ~np.eye(len(zones), dtype=bool), hours, np.nan)
    detours = np.array([np.fmin.reduce(row[:, None] + direct) - row for row in direct])
    known = pairs.dropna(subset="km")
    if known.empty or np.isnan(detours).all():
        return 0.0
    intercept = _line(*(known[key].to_numpy() for key in ("km", "hours", "records")))[0]
    within = np.trace(counts * hours) / np.trace(counts) if np.trace(counts) else np.nanmin(direct)
    boarding = min(intercept, np.nanmedian(detours), MOST_OF_SHORT_RIDE * within)
    return rounded(boarding, 3) if boarding > LEAST_BOARDING else 0.0


def fit_to_roads(
    draft: Draft, market: Market, observed: ObservedRides, own: Mapping[str, Any]
) -> None:
    """Regresses each ride's time on what the market, as it stands, takes between its zones."""
    given_scale, given_boarding = market.scenario.network.time_scale, market.fleets[0].boarding_time
    rides = observed.rides
    if not market.corners:  # A ride within a zone then uses no link.
        rides = rides[rides["start"] != rides["end"]]
    time = first_skims(market).time[market.vehicles.occupied[0, 0], rides["start"], rides["end"]]
    driving, hours = (time - (given_boarding or 0.0)) / (given_scale or 1.0), rides["hours"]
    if len(rides) < ENOUGH_RECORDS or not driving.mean() > 0:
        return
    if given_boarding is not None:
        boarding = given_boarding
    elif given_scale is not None:
        boarding = hours.mean() - given_scale * driving.mean()
    else:
        boarding = _line(driving, hours.to_numpy(), np.ones(len(rides)))[0]
    if given_boarding is None:
        boarding = rounded(boarding, 3) if boarding > LEAST_BOARDING else 0.0
        draft.fit(BOARDING, boarding, "hours: the part of a ride that the roads do not explain")
    scale = given_scale or rounded(np.clip((hours.mean() - boarding) / driving.mean(), 0.01, 100))
    if given_scale is None:
        draft.fit("network.time_scale", scale, "so that the mean ride takes as long as recorded")
    within = draft.data["network"].get("intrazonal_time")
    if within and "intrazonal_time" not in own.get("network", {}):
        why = "hours: the mean of the records, less boarding"
        draft.measure("network.intrazonal_time", rounded(max(within - boarding, 0.0)), why)
    line = f"A recorded ride takes {60 * boarding:.1f} minutes + {scale:.2f} x the network's time."
    if 1 / 3 < scale < 3:
        note("read", line)
    else:
        note("warning", f"{line} That is far from 1: check the network's units.")


def _line(x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    """The intercept and the slope; through the origin where `x` says too little of `y`."""
    mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
    variance = np.average((x - mean_x) ** 2, weights=weights)
    if variance > (0.05 * mean_x) ** 2:
        slope = np.average((x - mean_x) * y, weights=weights) / variance
        if 0.25 * mean_y < slope * mean_x < mean_y:
            return float(mean_y - slope * mean_x), float(slope)
    return 0.0, float(mean_y / mean_x) if mean_x else 0.0
