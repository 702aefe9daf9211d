"""Breaks the equilibrium's assumptions one at a time, and ranks what each does."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium, hourly_activity
from flagfall.equilibrium.solving import solve_market
from flagfall.loading.from_scenario import changed
from flagfall.market.metrics import CORE_METRICS, Activity, as_json, as_rows, fractions, optional
from flagfall.market.model import Market
from flagfall.market.readers import asks_for_equilibrium, simulator_only, start_summary
from flagfall.market.support.arrays import Floats, ratio
from flagfall.market.support.display import Displayable
from flagfall.sim.recording.record import Record
from flagfall.sim.rules import Rules
from flagfall.validation.assumptions import laws
from flagfall.validation.assumptions.cases import (
    PROFILE,
    Case,
    cases_for,
    lattice_for,
    typical_friction,
)
from flagfall.validation.assumptions.findings import findings
from flagfall.validation.replications.jobs import Runs, replications_of, require_steady, run_all
from flagfall.validation.replications.settings import Extras, Settings
from flagfall.validation.simulate.result import summarize
from flagfall.validation.stats.intervals import estimate
from flagfall.validation.stats.verdicts import WAIT_FLOOR
from flagfall.workers.jobs import Workers

STEADY = 0.05  # The largest drift over the measured hours that counts as settled.


@dataclass(frozen=True, eq=False, repr=False)
class Assumptions(Displayable):
    """The result of `flagfall.assumptions`. A case is the market with one assumption broken.

    Attributes:
        market: The market as it was given.
        settings: The `hours`, `warm_up`, `seed` and `replications` of each case.
        findings: What the tables show, in sentences.
        cases: A row for each case, with the largest gap from the prediction first.
        effects: A row for each case and metric: its gap from the prediction, with an interval.
        fits: How the wait depends on idle taxis on simulated streets, as a power law.
        law_points: The waits to which those laws were fitted.
        collapse: How nearest-taxi dispatch fares as its load rises.
    """

    market: Market
    settings: Settings
    findings: list[str]
    cases: pd.DataFrame
    effects: pd.DataFrame
    fits: pd.DataFrame
    law_points: pd.DataFrame
    collapse: pd.DataFrame

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        cases = as_json(self.cases.set_index("case"))
        for name, rows in self.effects.groupby("case"):
            cases[str(name)] |= as_json(rows.drop(columns="case").set_index("metric"))
        return {
            "scenario": self.market.name,
            **vars(self.settings),
            **start_summary(self.market),
            "simulator_only": simulator_only(self.market),
            "findings": self.findings,
            "cases": cases,
            "fits": as_rows(self.fits),
            "collapse": as_rows(self.collapse),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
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
    zones = laws.law_markets(lattice_for(typical_friction(market), fewest=10, most=30))
    jobs = [job for case in cases for job in replications_of(case.market, settings, Extras(rules))]
    jobs += [job for zone in zones for job in replications_of(zone, in_one_zone)]
    done = iter(run_all(jobs, workers))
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
    for added in ("state", "given_equilibrium"):  # Last, so that older columns keep their places.
        ranked[added] = ranked.pop(added)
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
    simulation, settling = summarize(case.market, settings, Runs(records), STEADY)
    first = settling.first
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
    later = {"state": simulation.state, "given_equilibrium": asks_for_equilibrium(case.market)}
    return row | later, top, bottom
