"""Sets the equilibrium beside the simulation, in one round of runs or until the verdict is clear.

Looking again and again would in the end give a clear verdict by luck. So each round has fresh
runs, and half the chance of error of the round before: 2.5%, then 1.25%, and so on. All the
rounds together then stay within the 5% of a single validation.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solution import tie_spread
from flagfall.equilibrium.solving import solve_market
from flagfall.market.errors import InputError
from flagfall.market.metrics import ABANDONED, CORE_METRICS, LEVELS, fractions, row_keys
from flagfall.market.model import Market
from flagfall.validation.replications.jobs import Runs, replicate, require_simulable, require_steady
from flagfall.validation.replications.settings import NO_EXTRAS, Extras, Settings
from flagfall.validation.simulate.result import summarize
from flagfall.validation.stability.diagnosis import diagnose
from flagfall.validation.stats.intervals import CONFIDENCE
from flagfall.validation.stats.verdicts import NO_DRIFT, Judge, Standard, overall_verdict
from flagfall.validation.validate.result import FEW_IDLE_TAXIS, Validation, deciding_metrics
from flagfall.workers.jobs import Workers

NO_FLOW = 1e-6  # Vehicles an hour. A logit never quite reaches zero.


def validate_market(
    market: Market,
    settings: Settings,
    tolerance: float,
    workers: Workers,
    extras: Extras = NO_EXTRAS,
) -> Validation:
    equilibrium = predict(market, settings)
    runs = replicate(market, settings, workers, extras)
    return compare(equilibrium, settings, runs, Standard(tolerance))


def predict(market: Market, settings: Settings) -> Equilibrium:
    """The equilibrium comes first, as it is quick and may refuse."""
    require_steady(market)
    require_simulable(market, settings.hours, settings.replications)
    return solve_market(market)


def compare(
    equilibrium: Equilibrium, settings: Settings, runs: Runs, standard: Standard
) -> Validation:
    market = equilibrium.market
    simulation, settling = summarize(market, settings, runs, standard.tolerance)
    measured = [record.since(settling.first) for record in runs.records]
    judge, tables = Judge(standard, simulation.state), {}
    for level in LEVELS:
        predicted = getattr(equilibrium, level)
        by_run = [fractions(market, activity, level) for activity in measured]
        keys, parts = row_keys(market, level), []
        for metric in (
            CORE_METRICS if "zone" in keys else (*CORE_METRICS, "profit_per_hour", ABANDONED)
        ):
            totals = np.stack([each[metric] for each in by_run], axis=1)
            values = predicted[metric].to_numpy(float, na_value=np.nan)
            drifts = settling.drifts(metric) if level == "fleets" else NO_DRIFT
            # Next to no lost requests are no disagreement, whatever their ratio.
            rides = predicted["rides_per_hour"].to_numpy(float)
            floor = 0.1 * standard.tolerance * rides if metric == ABANDONED else 0.0
            part = keys.join(judge.rows(metric, values, totals, drifts, floor))
            if "zone" in keys:
                few = predicted["idle_taxis"].to_numpy(float) < FEW_IDLE_TAXIS
                part.insert(len(part.columns) - 1, "few_idle_taxis", few)
            parts.append(part)
        tables[level] = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)

    counts = np.array([run.entries[settling.first :].sum(axis=(0, 1)) for run in runs.records])
    hours, background = np.full(counts.shape, measured[0].hours), market.network.background
    flow = equilibrium.links["flow"].to_numpy()
    links = judge.rows("flow", flow, np.array([counts + background * hours, hours]))
    links["unused"] = (flow - background < NO_FLOW) & ~counts.any(axis=0)
    if (differs := (links["verdict"] == "differs").to_numpy()).any():
        tied = differs & (tie_spread(market, equilibrium.state) > links["margin"].to_numpy(float))
        links.loc[tied, ["verdict", "cause"]] = "inconclusive", "routes tie"

    deciding = tables["fleets"][tables["fleets"]["metric"].isin(deciding_metrics(market))]
    swings = simulation.state == "oscillating"
    return Validation(
        verdict=overall_verdict(deciding["verdict"], simulation.state),
        tolerance=standard.tolerance,
        equilibrium=equilibrium,
        simulation=simulation,
        links=pd.DataFrame(market.network.link_keys()).join(links),
        confidence=standard.confidence,
        stopped_by="",
        stability=None if simulation.settled else diagnose(equilibrium, swings, runs.rules),
        **tables,
    )


@dataclass(frozen=True)
class RoundPlan:
    """How `validate` goes on until its verdict is clear."""

    first: Settings
    tolerance: float
    budget: float  # Simulated hours, over all the runs of all the rounds.

    @classmethod
    def of(cls, first: Settings, tolerance: float, budget: float | None) -> Self:
        """By default the budget allows five rounds that each double."""
        least = first.hours * first.replications
        if budget is not None and not least <= budget < math.inf:
            raise InputError(
                f"budget: must be at least the {least:g} simulated hours of the first round "
                f"({first.replications} runs of {first.hours:g}), not {budget:g}"
            )
        return cls(first, tolerance, 31 * least if budget is None else budget)


def validate_until_decided(
    market: Market, plan: RoundPlan, workers: Workers, extras: Extras
) -> Validation:
    settings, equilibrium, left = plan.first, predict(market, plan.first), plan.budget
    rounds: list[dict[str, Any]] = []
    while True:
        standard = Standard(plan.tolerance, confidence_of_round(len(rounds) + 1))
        runs = replicate(market, settings, workers, extras)
        result = compare(equilibrium, settings, runs, standard)
        rounds.append(
            {
                "round": len(rounds) + 1,
                "hours": settings.hours,
                "replications": settings.replications,
                "confidence": standard.confidence,
                "state": result.state,
                "verdict": result.verdict,
            }
        )
        left -= settings.hours * settings.replications
        workers = replace(workers, first_number=workers.first_number + settings.replications)
        if result.verdict != "inconclusive":
            break
        try:
            settings = _next_round(result, settings, left, plan.budget)
        except InputError as limit:  # It is no reason to lose the last round.
            result = replace(result, stopped_by=str(limit))
            break
    return replace(result, rounds=pd.DataFrame(rounds))


def confidence_of_round(number: int) -> float:
    return 1 - (1 - CONFIDENCE) * 0.5**number


def _next_round(last: Validation, settings: Settings, left: float, budget: float) -> Settings:
    """Longer runs if they were still on the move, and else more of them."""
    if left < (least := 2 * settings.hours * settings.replications) - 1e-9:
        raise InputError(
            f"it needs {least:g} simulated hours, and {left:g} are left of a --budget of {budget:g}"
        )
    hours, replications, warm_up = settings.hours, settings.replications, settings.warm_up
    if not last.settled or (last.deciding["cause"] == "drifting").any():
        hours, warm_up = 2 * hours, None if warm_up is None else hours
    else:  # The advice rests on a noisy gap, so it is followed only up to fourfold.
        advised = min(last.replications_needed or 0, 4 * replications, int(left // hours))
        replications = max(2 * replications, advised)
    require_simulable(last.market, hours, replications)
    return Settings(hours, warm_up, settings.seed, replications)
