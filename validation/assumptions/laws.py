"""The meeting laws, measured in one zone of simulated streets that knows no such law."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.loading.from_scenario import build_market
from flagfall.market.metrics import optional
from flagfall.market.model import Market
from flagfall.market.scenario.reading import check_scenario
from flagfall.market.scenario.simulator_keys import LatticeKeys
from flagfall.market.support.arrays import Floats
from flagfall.sim.recording.record import Record
from flagfall.validation.stats.intervals import estimate

HOURS, FIRST_INTERVAL = 6.0, 30  # The first hour is dropped.
DENSITIES = (0.1, 0.2, 0.4, 0.8, 1.6)  # Idle taxis for each street corner.
LOADS = (0.5, 0.6, 0.7, 0.8, 0.9)  # The share of the fleet's hours that the rides alone need.
LOADED_FLEET, RIDE = 100, 0.15
# Each service's name for its law's constant, and the exponent at which that is read.
LAWS = {"hail": ("friction", -1.0), "dispatch": ("coefficient", -0.5)}


class Laws(NamedTuple):
    fits: pd.DataFrame
    law_points: pd.DataFrame
    collapse: pd.DataFrame


def law_markets(streets: LatticeKeys) -> list[Market]:
    """Instant rides and light demand for each law, then nearest-taxi dispatch under load."""
    corners = round(streets.side / streets.block) ** 2
    light = [
        _one_zone(service, streets, round(density * corners), corners / 2, 0.0)
        for service in LAWS
        for density in DENSITIES
    ]
    rates = [load * LOADED_FLEET / RIDE for load in LOADS]
    return light + [_one_zone("dispatch", streets, LOADED_FLEET, rate, RIDE) for rate in rates]


def measure_laws(runs: list[list[Record]]) -> Laws:
    """`runs` holds the replications of each of `law_markets`."""

    def total(key: str) -> Floats:
        """By [replication, market]."""
        sums = [[np.sum(getattr(run.since(FIRST_INTERVAL), key)) for run in row] for row in runs]
        return np.array(sums).T

    waited, rides, hours = total("waited"), total("rides"), total("hours")
    fits, points = [], []
    for index, (service, (constant, power)) in enumerate(LAWS.items()):
        own = slice(index * len(DENSITIES), (index + 1) * len(DENSITIES))
        idle, wait = (total("idle") / hours)[:, own], (waited / rides)[:, own]
        exponents = [
            np.polyfit(np.log(n), np.log(w), 1)[0] for n, w in zip(idle, wait, strict=True)
        ]
        values = np.column_stack([exponents, (wait / idle**power).mean(axis=1)])
        fit = _columns("estimate", values, np.ones_like(values))
        fits.append(pd.DataFrame({"service": service, "parameter": ["exponent", constant], **fit}))
        found = _columns("customer_wait_h", waited[:, own], rides[:, own])
        points.append(pd.DataFrame({"service": service, "idle_taxis": idle.mean(axis=0), **found}))

    own = slice(-len(LOADS), None)
    collapse = pd.DataFrame(
        {
            "load": LOADS,
            **_columns("customer_wait_h", waited[:, own], rides[:, own]),
            "share_fetching": (total("heading") / hours)[:, own].mean(axis=0) / LOADED_FLEET,
            "share_served": (rides / hours)[:, own].mean(axis=0) * RIDE / LOADED_FLEET / LOADS,
        }
    )
    return Laws(pd.concat(fits, ignore_index=True), pd.concat(points, ignore_index=True), collapse)


def _columns(name: str, top: Floats, bottom: Floats) -> dict[str, Any]:
    return dict(zip((name, "low", "high"), map(optional, estimate(top, bottom)[:3]), strict=True))


def _one_zone(service: str, streets: LatticeKeys, taxis: int, rate: float, ride: float) -> Market:
    # A friction is required, but the simulator never reads it where there are streets.
    offer = {"friction": 1.0, "streets": streets.model_dump()}
    data = {
        "format": 1,
        "name": "one zone",
        "network": {
            "grid": {"rows": 1, "columns": 1, "time": 1, "capacity": 1},
            "intrazonal_time": ride,
        },
        "demand": {"per_zone": rate},
        "classes": {"all": {"value_of_time": 1, "value_of_waiting": 1, "mode_dispersion": 1}},
        "fleets": {
            "taxi": {"size": taxis, "cost_per_hour": 1, "search_dispersion": 1, service: offer}
        },
    }
    return build_market(check_scenario(data, {}, "one zone"), Path())
