"""The fleet sizes that profit-seeking firms would choose (Zhu et al. 2013).

Each fleet is a firm. The firms take turns to make their best reply until none moves, which is
a Nash equilibrium; with one firm it is the monopoly's optimum.
"""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.result import Equilibrium, totals_as_json
from flagfall.equilibrium.solving import pivoted, solve_market
from flagfall.market.errors import InputError, NoEquilibrium, NotConverged
from flagfall.market.metrics import ABANDONED, ByZone, added_last, as_json, as_rows
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats
from flagfall.market.support.display import Displayable
from flagfall.policy.optimize.trials import (
    DEVIATIONS,
    FARE_SCALE,
    FLAG_FALL,
    SIZE,
    Trials,
    climb,
    with_choice,
)

MOST_ROUNDS = 40
SETTLED = 5e-4  # The largest relative move of a round that ends the search.
NEGLIGIBLE_GAIN = 1e-4  # Of a firm's costs.


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Displayable):
    """The result of `flagfall.optimize`. Each fleet is a firm.

    Attributes:
        converged: Whether the firms' choices settled.
        fleets: Each firm's size, flag fall and profit, and its metrics at those choices.
        history: Each firm's choice and profit after each round of replies.
        deviations: What each firm would earn by changing its choice alone.
        equilibrium: The equilibrium at the firms' choices.
    """

    converged: bool
    fleets: pd.DataFrame
    history: pd.DataFrame
    deviations: pd.DataFrame
    equilibrium: Equilibrium

    @property
    def market(self) -> Market:
        """The market with the firms' choices in it."""
        return self.equilibrium.market

    @property
    def rounds(self) -> int:
        """How many rounds of best replies it took."""
        return int(self.history["round"].max())

    @property
    def _by_prefix(self) -> dict[str, ByZone]:
        """What a run folder exports for a GIS, by the prefix of its fields."""
        return {"": self.equilibrium}

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        return {
            "scenario": self.market.name,
            "converged": self.converged,
            "rounds": self.rounds,
            "warnings": self.equilibrium.warnings,
            **totals_as_json(self.equilibrium.totals),
            "fleets": as_json(self.fleets),
            "history": as_rows(self.history),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        own = {"history": self.history, "deviations": self.deviations}
        return self.equilibrium.tables() | {"fleets": self.fleets.reset_index()} | own


class Profits(Trials):
    """Each firm's profit for choices by [size | flag fall | fare scale, fleet]."""

    def __call__(self, choices: Floats) -> Floats:
        """Minus infinity with no equilibrium, or too few drivers. Rows left out are as given."""
        profit, income, _ = self.payoffs(np.vstack([choices, self.given[len(choices) :]]))
        least = self.market.per_fleet("reservation_income")
        return np.where((least > 0) & (income < least * (1 - 1e-6)), -np.inf, profit)

    def alone(self, choices: Floats, lever: int, firm: int, value: float) -> float:
        """One firm's profit if it alone changes one choice."""
        return float(self(with_choice(choices, lever, firm, value))[firm])


def why_no_best_fare(market: Market) -> str:
    """Empty unless a higher fare always pays."""
    elasticity = market.scenario.demand.price_elasticity or 0.0
    if market.scenario.demand.answers and -1 <= elasticity < 0 and len(market.fleets) == 1:
        return (
            f"at a price elasticity of {elasticity:g} a higher fare always earns more, so a "
            "monopoly's best fare is infinite"
        )
    if not elasticity and market.needs_taxi.any() and not market.scenario.demand.elasticity:
        return "some customers ride at any price, so a firm's best fare is infinite"
    return ""


def why_no_best_fleet(market: Market) -> str:
    """Empty unless a smaller fleet always pays."""
    if market.captive.all() and len(market.fleets) == 1 and not market.counted_patience:
        return (
            "no customer is lost to a longer wait, so a monopoly's best fleet is simply the least "
            "one that has an equilibrium"
        )
    return ""


def optimize_market(market: Market, flag_fall: bool, fares: bool = False) -> Optimum:
    if (flag_fall or fares) and (why := why_no_best_fare(market)):
        raise InputError(
            f"{market.name}: {why}, and no {'fare' if fares else 'flag fall'} is best; give "
            "customers a way out, with [car], [transit] or demand.elasticity"
        )
    enters = market.per_fleet("reservation_income").any()
    if enters and len(market.fleets) > 1:
        raise InputError(
            f"{market.name}: firms cannot choose their sizes while drivers choose between them; "
            "remove reservation_income, or use --objective welfare"
        )
    market = pivoted(market) if market.lacks_pivot else market
    profits, levers = (
        Profits(market),
        (SIZE, *([FLAG_FALL] if flag_fall else []), *([FARE_SCALE] if fares else [])),
    )
    choices = profits.given.copy()
    if np.isinf(profits(choices)).any():
        choices[SIZE] = solve_market(market).market.size  # Raises, unless entry was the cause.
    history, converged = [choices.copy()], False
    while not converged and len(history) <= MOST_ROUNDS:
        for firm in range(len(market.fleets)):
            for lever in levers:
                choices[lever, firm] = _best_reply(profits, choices, lever, firm)
        if np.allclose(choices, history[-1], rtol=SETTLED, atol=1e-3):
            choices[SIZE] = _whole(profits, choices)
            deviations = _deviations(profits, choices, levers)
            best = deviations.iloc[int(deviations["gain"].argmax())]
            firm = market.fleet_names.index(best["fleet"])
            costs = market.fleets[firm].cost_per_hour * choices[SIZE, firm]
            converged = bool(best["gain"] <= NEGLIGIBLE_GAIN * costs)
            if not converged:  # Only a local peak: carry on from the better choice.
                choices[:, firm] = best["size"], best["flag_fall"], best["fare_scale"]
        history.append(choices.copy())

    deviations = _deviations(profits, choices, levers)
    equilibrium = solve_market(profits.market_at(choices))
    if why := why_no_best_fleet(market):
        warning = f"Do not rely on this size: {why}. Set demand.wait_elasticity."
        equilibrium = dataclasses.replace(equilibrium, warnings=[*equilibrium.warnings, warning])
    optimum = Optimum(
        converged,
        chosen_fleets(equilibrium, deviations),
        pd.DataFrame(
            [
                {"round": number, **choice_row(profits, each, firm)}
                | {"fare_scale": each[FARE_SCALE, firm]}
                for number, each in enumerate(history)
                for firm in range(len(market.fleets))
            ]
        ),
        deviations,
        equilibrium,
    )
    if not converged:
        raise NotConverged(
            f"{market.name}: the firms' best replies did not settle in {MOST_ROUNDS} rounds; "
            "there may be no Nash equilibrium, or try other starting sizes",
            optimum,
        )
    return optimum


def chosen_fleets(equilibrium: Equilibrium, deviations: pd.DataFrame) -> pd.DataFrame:
    market, fleets = equilibrium.market, equilibrium.fleets.copy()
    fleets.insert(1, "flag_fall", market.per_fleet("flag_fall"))
    fleets["best_deviation_gain"] = deviations.groupby("fleet")["gain"].max()
    return added_last(added_last(fleets).assign(fare_scale=market.fare_scale), [ABANDONED])


def choice_row(trials: Trials, choices: Floats, fleet: int) -> dict[str, Any]:
    return {
        "fleet": trials.market.fleet_names[fleet],
        "size": choices[SIZE, fleet],
        "flag_fall": choices[FLAG_FALL, fleet],
        "profit_per_hour": trials.payoffs(choices).profit[fleet],
    }


def _best_reply(profits: Profits, choices: Floats, lever: int, firm: int) -> float:
    least = (1.0, 0.0, 0.01)[lever]
    start = max(float(choices[lever, firm]), least)
    most = 500.0 if lever == FARE_SCALE else 1e4 * max(profits.given[lever, firm], 100.0)
    profit = partial(profits.alone, choices, lever, firm)
    best = climb(profit, start, 0.02 * max(start, 5.0), (least, most), SETTLED / 5)
    if best is None:
        cause = "its customers' choices" if lever == FARE_SCALE else "its owner_cost_per_hour"
        raise NoEquilibrium(
            f"{profits.market.name}: the profit of {profits.market.fleet_names[firm]} "
            f"has no peak; check {cause}"
        )
    return best


def _whole(profits: Profits, choices: Floats) -> Floats:
    """Sizes in whole taxis: the nearest, unless that leaves no equilibrium or too few drivers."""
    for rounding in (np.round, np.floor, np.ceil):
        sizes: Floats = rounding(choices[SIZE])
        if np.isfinite(profits(np.vstack([sizes, choices[1:]]))).all():
            break
    return sizes


def _deviations(profits: Profits, choices: Floats, levers: tuple[int, ...]) -> pd.DataFrame:
    rows = []
    for firm in range(len(profits.market.fleets)):
        trials = [choices]
        for lever in levers:
            own = choices[lever, firm]
            values = (own if lever == FARE_SCALE else max(own, 1.0)) * np.array(DEVIATIONS)
            for value in np.unique(np.maximum(values.round(), 1)) if lever == SIZE else values:
                trials.append(with_choice(choices, lever, firm, value))
        for trial in trials:
            if np.isfinite(profit := profits(trial)[firm]):
                gain = {
                    "gain": profit - profits(choices)[firm],
                    "fare_scale": trial[FARE_SCALE, firm],
                }
                rows.append(choice_row(profits, trial, firm) | gain)
    return pd.DataFrame(rows)
