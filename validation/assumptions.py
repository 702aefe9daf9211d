"""Breaks the equilibrium's assumptions one at a time, and ranks what each does."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium, hourly_activity
from flagfall.equilibrium.solving import solve_market
from flagfall.market.arrays import Floats, ratio
from flagfall.market.build import changed
from flagfall.market.metrics import CORE_METRICS, Activity, as_json, fractions, optional
from flagfall.market.model import Market
from flagfall.market.showing import Shown
from flagfall.sim.record import Record
from flagfall.sim.rules import Rules
from flagfall.validation import laws
from flagfall.validation.cases import (
    PROFILE,
    Case,
    cases_for,
    streets_for,
    typical_friction,
)
from flagfall.validation.comparison import WAIT_FLOOR
from flagfall.validation.findings import findings
from flagfall.validation.parallel import Workers
from flagfall.validation.settings import Settings, require_steady
from flagfall.validation.simulation import jobs_for, run_jobs, summarize
from flagfall.validation.statistics import estimate

STEADY = 0.05  # The largest drift over the measured hours that counts as settled.


@dataclass(frozen=True, eq=False, repr=False)
class Assumptions(Shown):
    """The result of `flagfall.assumptions`. docs/assumptions.md describes the tables."""

    market: Market
    settings: Settings
    findings: list[str]
    cases: pd.DataFrame  # In order of rank.
    effects: pd.DataFrame
    fits: pd.DataFrame
    law_points: pd.DataFrame
    collapse: pd.DataFrame

    def __repr__(self) -> str:
        return "\n".join([f"<Assumptions of {self.market.name!r}>", *self.findings])

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return f"Assumptions of {self.market.name!r}", self.cases

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        cases = as_json(self.cases.set_index("case"))
        for name, rows in self.effects.groupby("case"):
            cases[str(name)] |= as_json(rows.drop(columns="case").set_index("metric"))
        return {
            "scenario": self.market.name,
            **vars(self.settings),
            "findings": self.findings,
            "cases": cases,
            "fits": list(as_json(self.fits).values()),
            "collapse": list(as_json(self.collapse).values()),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        names = ("cases", "effects", "fits", "law_points", "collapse")
        return {name: getattr(self, name) for name in names}


def break_assumptions(
    market: Market,
    settings: Settings,
    largest: float,
    workers: Workers,
    rules: Rules | None,
) -> Assumptions:
    """Every case has the same seed and warm-up, so the cases share their random numbers."""
    require_steady(market)
    base, cases = solve_market(market), cases_for(market, largest)
    predictions = [
        solve_market(changed(case.market, {"solver.unserved_margin": 1.0}))
        if case.own_equilibrium
        else base
        for case in cases
    ]
    in_one_zone = Settings(laws.HOURS, None, settings.seed, settings.replications)
    zones = laws.law_markets(streets_for(typical_friction(market), fewest=10, most=30))
    jobs = [job for case in cases for job in jobs_for(case.market, settings, rules)]
    jobs += [job for zone in zones for job in jobs_for(zone, in_one_zone, None)]
    done = iter(run_jobs(jobs, workers))
    runs = [list(islice(done, settings.replications)) for _ in [*cases, *zones]]

    scale = _predicted(base)
    scale[2:] = np.maximum(scale[2:], WAIT_FLOOR)
    rows, effects, baseline = [], [], None
    for case, prediction, records in zip(cases, predictions, runs, strict=False):
        row, top, bottom = _measure(case, prediction, settings, records)
        top[:, 0] /= row["market_size"] / market.scenario.market_size
        values, predicted = ratio(top, bottom), _predicted(prediction)
        baseline = values if baseline is None else baseline
        mean, low, high, _ = estimate(top, bottom)
        paired = estimate((values - baseline) / scale, np.ones_like(values))
        columns = {
            "equilibrium": predicted,
            "simulated": mean,
            "gap": (mean - predicted) / scale,
            "gap_low": (low - predicted) / scale,
            "gap_high": (high - predicted) / scale,
            "change": paired.mean,
            "change_low": paired.low,
            "change_high": paired.high,
        }
        table = {key: optional(column) for key, column in columns.items()}
        effects.append(pd.DataFrame({"case": case.name, "metric": CORE_METRICS, **table}))
        rows.append(row | {"largest_gap": np.nanmax(np.abs(columns["gap"]))})

    ranked = pd.DataFrame(rows).sort_values("largest_gap", ascending=False, ignore_index=True)
    ranked.insert(0, "rank", ranked.index + 1)
    measured, all_effects = (
        laws.measure_laws(runs[len(cases) :]),
        pd.concat(effects, ignore_index=True),
    )
    sentences = findings(ranked, all_effects, measured)
    return Assumptions(market, settings, sentences, ranked, all_effects, *measured)


def _totals(market: Market, activity: Activity) -> Floats:
    """[numerator | denominator, metric], over all fleets together."""
    parts = fractions(market, activity, "fleets")
    totals: Floats = np.array([parts[metric] for metric in CORE_METRICS]).sum(axis=2).T
    totals[1, 0] = activity.hours
    return totals


def _predicted(equilibrium: Equilibrium) -> Floats:
    top, bottom = _totals(
        equilibrium.market, hourly_activity(equilibrium.market, equilibrium.state)
    )
    return ratio(top, bottom)


def _measure(
    case: Case, prediction: Equilibrium, settings: Settings, records: list[Record]
) -> tuple[dict[str, Any], Floats, Floats]:
    """The case's row, and each metric's two totals by [replication, metric]."""
    simulation, first = summarize(case.market, settings, records, STEADY)
    top, bottom = np.array([_totals(case.market, each.since(first)) for each in records]).transpose(
        1, 0, 2
    )
    size = case.market.scenario.market_size
    idle = prediction.zones.query("served")["idle_taxis"].mean()
    row = {
        "case": case.name,
        "assumption": case.assumption,
        "market_size": size,
        "idle_taxis_per_zone": idle * size / prediction.market.scenario.market_size,
        # Demand that changes by the hour is not meant to settle.
        "settled": simulation.settled or case.name == PROFILE,
        "abandoned_per_hour": simulation.fleets["abandoned_per_hour"].sum(),
        "waiting_at_end": simulation.fleets["waiting_at_end"].sum(),
    }
    return row, top, bottom
