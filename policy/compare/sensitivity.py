"""Halves and doubles each guess in turn, and finds every case's differences again."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.equilibrium.pivoting import with_pivot_of
from flagfall.equilibrium.solving import pivoted, solve_market
from flagfall.loading.from_scenario import changed
from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.metrics import Course, optional
from flagfall.market.model import Market
from flagfall.market.readers import readers_of
from flagfall.market.scenario.dotted import dotted, key_parts, value_at
from flagfall.market.support.arrays import ratio
from flagfall.market.support.notes import gathering
from flagfall.policy.compare.cases import shares_pivot
from flagfall.policy.compare.day import (
    day_figures,
    has_a_day,
    incomes,
    through_the_day,
    with_fleets,
)
from flagfall.policy.compare.differences import both_sides
from flagfall.workers.jobs import SavedAsJson, Workers

FACTORS = (0.5, 2.0)
PATIENCE, BREAK, HOURS = "customers.patience", "records.break_minutes", "drivers' hours"
FREE_ENTRY = 10.0  # Times the fleet: so many licences that they are no limit.
NO_CHANGE = 1e-5  # Of the base. The solver's own error is smaller.
COLUMNS = ["case", "guess", "factor", "fleet", "metric", "difference", "reason"]


class Variant(NamedTuple):
    """The base and the cases with one guess changed. An error stands where that makes no market."""

    base: Market | InputError
    cases: list[Market | InputError]
    swaps_hours: bool = (
        False  # Drivers' hours follow their pay if they were fixed, and the reverse.
    )


@dataclass(frozen=True)
class VariantResult(SavedAsJson):
    """For each case: rows of fleet, metric and difference, or why there are none."""

    cases: list[list[tuple[str, str, float]] | str]


def guesses_to_vary(market: Market) -> list[str]:
    """The numbers, and tables of numbers, that describe the market to the solver or the path."""

    def is_amount(value: Any) -> bool:
        if isinstance(value, dict):
            return bool(value) and all(map(is_amount, value.values()))
        return type(value) is float and value != 0

    return [
        key
        for key, value in market.scenario.guesses.items()
        if is_amount(value)
        and key_parts(key)[0] != "solver"
        and {"solver", *["path"] * has_a_day([market])} & set(readers_of(market, key))
    ]


def vary_guesses(base: Market, cases: list[Market], workers: Workers) -> pd.DataFrame:
    """A row for each case, guess, factor and metric. Where one fails, a row with the reason."""
    keys, is_day, records = guesses_to_vary(base), has_a_day([base, *cases]), base.scenario.records
    if is_day:  # The patience and the limit on a break decide much, whoever chose them.
        keys += [PATIENCE] * bool(base.scenario.customers.patience and PATIENCE not in keys)
        keys += [BREAK] * bool(records and records.taxis_by_break and base.fleets[0].profile)
    trials = [(key, factor) for key in keys for factor in FACTORS] + [(HOURS, np.nan)] * is_day

    def variant(number: int) -> Variant:
        # Built here, so that a worker reads none of the user's files.
        if trials[number][0] == HOURS:
            return Variant(base, [*cases], swaps_hours=True)
        varied, *others = (_scaled(each, base, *trials[number]) for each in (base, *cases))
        return Variant(varied, others)

    rows: list[tuple[Any, ...]] = []
    for trial, found in zip(
        trials, workers.run(_run, VariantResult, variant, len(trials)), strict=True
    ):
        for case, each in zip(cases, found.cases, strict=True):
            if isinstance(each, str):
                rows.append((case.name, *trial, "", "", np.nan, each))
            else:
                rows += [(case.name, *trial, *row, "") for row in each]
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.assign(
        **{key: optional(table[key].to_numpy(float)) for key in ("factor", "difference")}
    )


def with_ranges(differences: pd.DataFrame, varied: pd.DataFrame) -> pd.DataFrame:
    """Adds each difference's least and greatest value, and whether its sign holds throughout."""
    keys = ["case", "fleet", "metric"]
    both = pd.concat([each[[*keys, "difference"]] for each in (differences, varied)])
    spans = both.groupby(keys)["difference"].agg(least="min", most="max")
    table = differences.join(spans, on=keys)
    zero = NO_CHANGE * table["base"].abs() + 1e-9
    least, most = ((table[end] > zero) * 1 - (table[end] < -zero) * 1 for end in ("least", "most"))
    return table.assign(sign_holds=(least == most).astype("boolean"))


def _scaled(market: Market, base: Market, key: str, factor: float) -> Market | InputError:
    """A case that has set the key to a value of its own keeps that."""
    if key == BREAK:
        return _with_other_breaks(market, base, factor)
    try:
        value = value_at(market.scenario, key)
    except LookupError:
        return market
    if value is None or (
        key not in market.scenario.guesses and value != value_at(base.scenario, key)
    ):
        return market
    scaled = (
        {k: v * factor for k, v in value.items()} if isinstance(value, dict) else value * factor
    )
    overrides, (*section, last) = {key: scaled}, key_parts(key)
    if last == "cost_per_hour":  # Records measure only the product of these two.
        dispersion = dotted(*section, "search_dispersion")
        overrides[dispersion] = value_at(market.scenario, dispersion) / factor
    try:
        return changed(market, overrides)
    except InputError as error:
        return error


def _with_other_breaks(market: Market, base: Market, factor: float) -> Market:
    """With the taxis that the records show by that limit, and whatever the case does to them."""
    records, name = base.scenario.records, base.fleet_names[0]
    if not (records and records.taxis_by_break) or name not in market.fleet_names:
        return market
    other, fleet = (
        np.array(records.taxis_by_break["half" if factor < 1 else "double"]),
        market.scenario.fleets[name],
    )
    own = np.resize(fleet.profile or 1.0, 24)
    profile = own * ratio(other, np.resize(base.fleets[0].profile or 1.0, 24), 1.0)
    more = profile.sum() / own.sum()
    keys = {"size": float(fleet.size * more), "profile": (profile / more).tolist()}
    return changed(market, {dotted("fleets", name, key): value for key, value in keys.items()})


def _run(variant: Variant) -> VariantResult:
    """The given trips are a fact whatever the guess, so the base is pivoted again."""
    with gathering():
        try:
            base = _market(variant.base)
            base = base if base.pivot is None or variant.swaps_hours else pivoted(base)
            solved = None if variant.swaps_hours else solve_market(base)
            is_day = has_a_day(
                [base, *(each for each in variant.cases if isinstance(each, Market))]
            )
            working, path = through_the_day(base) if is_day else (base, None)
        except FlagfallError as error:
            return VariantResult([str(error)] * len(variant.cases))
        found: list[list[tuple[str, str, float]] | str] = []
        for each in variant.cases:
            rows: list[tuple[str, str, float]] = []
            try:
                case = _market(each)
                case = with_pivot_of(case, base) if shares_pivot(case, base) else case
                if path:
                    own = _other_hours(case, base, working, path) if variant.swaps_hours else case
                    rows += _day_differences((working, path), through_the_day(own))
                if solved:
                    before, after = both_sides(solved, solve_market(case))
                    rows += [(*key, after[key] - before[key]) for key in before if key in after]
                found.append(rows)
            except FlagfallError as error:
                found.append(rows or str(error))
    return VariantResult(found)


def _other_hours(case: Market, base: Market, working: Market, path: Course) -> Market:
    """With entry at the base's income, or else with its taxis. A resized fleet keeps its size."""
    sizes, least = case.licences.copy(), [fleet.reservation_income for fleet in case.fleets]
    for at, (name, income) in enumerate(
        zip(base.fleet_names, incomes(working, path.since(0)), strict=True)
    ):
        if (
            name in case.fleet_names
            and sizes[own := case.fleet_names.index(name)] == base.licences[at]
        ):
            enters = not least[own] and income > 0
            sizes[own] = working.size[at] * (FREE_ENTRY if enters else 1.0)
            least[own] = float(income) if enters else None
    return with_fleets(case, sizes, least)


def _day_differences(*sides: tuple[Market, Course | None]) -> list[tuple[str, str, float]]:
    before, after = (day_figures(market, path) if path else {} for market, path in sides)
    return [("", f"day.{key[2]}", after[key] - before[key]) for key in after if not key[0]]


def _market(market: Market | InputError) -> Market:
    if isinstance(market, InputError):
        raise market
    return market
