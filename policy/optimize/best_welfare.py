"""The fleet sizes and fares that a regulator would choose, beside those that firms would."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solving import pivoted, solve_market
from flagfall.market.errors import FlagfallError, InputError, NoEquilibrium
from flagfall.market.fixed_demand import ignores_prices
from flagfall.market.metrics import ABANDONED, CORE_METRICS, added_last, as_json
from flagfall.market.model import Market
from flagfall.market.scenario.fleet_keys import FARE_KEYS
from flagfall.market.support.arrays import Floats
from flagfall.market.support.progress import step
from flagfall.policy.optimize.competition import (
    Optimum,
    choice_row,
    chosen_fleets,
    optimize_market,
    why_no_best_fare,
    why_no_best_fleet,
)
from flagfall.policy.optimize.trials import FARE_SCALE, SIZE, with_choice
from flagfall.policy.optimize.welfare_search import LOWEST_LEVEL, WelfareSearch

GIVEN, BEST, FIRMS = "as given", "most welfare", "most profit"


@dataclass(frozen=True, eq=False, repr=False)
class BestWelfare(Optimum):
    """The result of `flagfall.optimize` with `objective="welfare"`.

    Attributes:
        converged: Always true: a search that fails raises.
        fleets: Each fleet's best size and fare scale, and its metrics there.
        history: The given choice, as round 0 if it has an equilibrium, and the best one.
        deviations: Welfare, income and profit at other sizes of each fleet. `gain` is in welfare.
        equilibrium: The equilibrium at the best choice.
        beside: A row for each fleet "as given", at "most welfare" and at "most profit".
        least_income: The floor on drivers' income, if one was asked for.
        notes: What limits the choice, and why `beside` lacks a row, in sentences.
    """

    beside: pd.DataFrame
    least_income: float | None
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        beside = {
            str(choice): as_json(rows.drop(columns="choice").set_index("fleet"))
            for choice, rows in self.beside.groupby("choice", sort=False)
        }
        return super().summary() | {
            "objective": "welfare",
            "least_income": self.least_income,
            "as_given": beside.get(GIVEN),
            "monopoly": beside.get(FIRMS),
            "notes": self.notes,
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        return super().tables() | {"beside": self.beside}


def best_welfare(market: Market, fares: bool, least_income: float | None) -> BestWelfare:
    """A reservation income is a floor too, since no more drivers than earn it would come."""
    _refuse(market, fares, least_income)
    market = pivoted(market) if market.lacks_pivot else market
    floor = -np.inf if least_income is None else least_income
    least = np.array([max(fleet.reservation_income or -np.inf, floor) for fleet in market.fleets])
    search = WelfareSearch(market, least)
    with step("seeking the most welfare"):
        choices = search.best(fares)
        deviations = pd.DataFrame(
            [
                _row(search, trial, fleet, choices)
                for fleet in range(len(market.fleets))
                for trial in search.neighbours(choices, fleet)
                if np.isfinite(search.trials.payoffs(trial).welfare)
            ]
        )
    best = solve_market(search.trials.market_at(choices))
    others, notes = _others(market, fares)
    solved = {GIVEN: others.get(GIVEN), BEST: best, FIRMS: others.get(FIRMS)}
    history = [
        {"round": number, **_row(search, each, fleet, choices)}
        for number, each in enumerate((search.trials.given, choices))
        for fleet in range(len(market.fleets))
        if np.isfinite(search.trials.payoffs(each).welfare)
    ]
    return BestWelfare(
        converged=True,
        fleets=chosen_fleets(best, deviations[deviations["meets_floor"]]),
        history=pd.DataFrame(history),
        deviations=deviations,
        equilibrium=best,
        beside=pd.concat(
            [_beside(name, each) for name, each in solved.items() if each], ignore_index=True
        ),
        least_income=least_income,
        notes=[*_limits(search, choices, least), *notes],
    )


def _refuse(market: Market, fares: bool, least_income: float | None) -> None:
    if least_income is not None and not math.isfinite(least_income):
        raise InputError(f"least-income: must be money an hour, not {least_income:g}")
    if any(kind.prospect for kind in market.classes):
        raise InputError(
            f"{market.name}: there is no welfare under prospect theory, whose values are not "
            "money; remove the classes' prospect"
        )
    if fares and ignores_prices(market) and len(market.fleets) == 1:
        raise InputError(
            f"{market.name}: the demand ignores fares, so they only move money and none is best; "
            "set demand.price_elasticity"
        )
    if fares and not any(market.per_fleet(key).any() for key in FARE_KEYS):
        raise InputError(f"{market.name}: there is no fare to scale; set a fleet's flag_fall")


def _row(search: WelfareSearch, trial: Floats, fleet: int, best: Floats) -> dict[str, Any]:
    _, income, welfare = search.trials.payoffs(trial)
    return choice_row(search.trials, trial, fleet) | {
        "gain": welfare - search.trials.payoffs(best).welfare,
        "fare_scale": trial[FARE_SCALE, fleet],
        "welfare_per_hour": welfare,
        "driver_income_per_hour": income[fleet],
        "meets_floor": bool(np.isfinite(search.welfare(trial))),
    }


def _others(market: Market, fares: bool) -> tuple[dict[str, Equilibrium], list[str]]:
    """The market as given and as firms would have it, or why there is no such market."""
    found, notes = {}, []
    try:
        found[GIVEN] = solve_market(market)
    except NoEquilibrium as error:
        notes.append(f"As given, {error}.")
    reasons = [why_no_best_fare(market) if fares else "", why_no_best_fleet(market)]
    notes += [f"{why[0].upper()}{why[1:]}." for why in reasons if why]
    if not any(reasons):
        try:
            with step("seeking the most profit"):
                found[FIRMS] = optimize_market(market, False, fares).equilibrium
        except FlagfallError as error:
            notes.append(f"No choice for the most profit was found: {error}.")
    return found, notes


def _limits(search: WelfareSearch, choices: Floats, least: Floats) -> list[str]:
    trials, notes = search.trials, []
    for fleet, name in enumerate(trials.market.fleet_names):
        more = with_choice(choices, SIZE, fleet, choices[SIZE, fleet] + 1)
        if trials.payoffs(more).income[fleet] < least[fleet]:
            notes.append(
                f"With one more taxi, drivers of {name} would earn under {least[fleet]:g}."
            )
    if choices[FARE_SCALE, 0] < 1.5 * LOWEST_LEVEL * trials.given[FARE_SCALE, 0]:
        notes.append("The best fare is next to nothing: the search stops at a fiftieth of today's.")
    return notes


def _beside(choice: str, equilibrium: Equilibrium) -> pd.DataFrame:
    kept = ["size", "taxis_on_road", *CORE_METRICS, "driver_income_per_hour", "profit_per_hour"]
    table = equilibrium.fleets[kept].reset_index()
    table.insert(0, "choice", choice)
    welfare = equilibrium.totals["welfare_per_hour"]
    return added_last(
        table.assign(fare_scale=equilibrium.market.fare_scale, welfare_per_hour=welfare),
        [ABANDONED],
    )
