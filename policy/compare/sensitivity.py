"""Halves and doubles each guess in turn, and finds every case's differences again."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.equilibrium.pivoting import with_pivot_of
from flagfall.equilibrium.solving import pivoted, solve_market
from flagfall.loading.from_scenario import changed
from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.metrics import optional
from flagfall.market.model import Market
from flagfall.market.readers import readers_of
from flagfall.market.scenario.dotted import dotted, key_parts, value_at
from flagfall.market.support.notes import gathering
from flagfall.policy.compare.cases import shares_pivot
from flagfall.policy.compare.differences import both_sides
from flagfall.workers.jobs import SavedAsJson, Workers

FACTORS = (0.5, 2.0)
NO_CHANGE = 1e-5  # Of the base. The solver's own error is smaller.
COLUMNS = ["case", "guess", "factor", "fleet", "metric", "difference", "reason"]


class Variant(NamedTuple):
    """The base and the cases with one guess changed. An error stands where that makes no market."""

    base: Market | InputError
    cases: list[Market | InputError]


@dataclass(frozen=True)
class VariantResult(SavedAsJson):
    """For each case: rows of fleet, metric and difference, or why there are none."""

    cases: list[list[tuple[str, str, float]] | str]


def guesses_to_vary(market: Market) -> list[str]:
    """The numbers, and tables of numbers, that describe the market to the solver."""

    def is_amount(value: Any) -> bool:
        if isinstance(value, dict):
            return bool(value) and all(map(is_amount, value.values()))
        return type(value) is float and value != 0

    return [
        key
        for key, value in market.scenario.guesses.items()
        if is_amount(value)
        and key_parts(key)[0] != "solver"
        and "solver" in readers_of(market, key)
    ]


def vary_guesses(base: Market, cases: list[Market], workers: Workers) -> pd.DataFrame:
    """A row for each case, guess, factor and metric. Where one fails, a row with the reason."""
    trials = [(key, factor) for key in guesses_to_vary(base) for factor in FACTORS]

    def variant(number: int) -> Variant:
        # Built here, so that a worker reads none of the user's files.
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
    return table.assign(difference=optional(table["difference"].to_numpy(float)))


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
    try:
        value = value_at(market.scenario, key)
    except LookupError:
        return market
    if value is None or (
        key not in market.scenario.guesses and value != base.scenario.guesses[key]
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


def _run(variant: Variant) -> VariantResult:
    """The given trips are a fact whatever the guess, so the base is pivoted again."""
    with gathering():
        try:
            base = _market(variant.base)
            base = base if base.pivot is None else pivoted(base)
            solved = solve_market(base)
        except FlagfallError as error:
            return VariantResult([str(error)] * len(variant.cases))
        found: list[list[tuple[str, str, float]] | str] = []
        for each in variant.cases:
            try:
                case = _market(each)
                before, after = both_sides(
                    solved,
                    solve_market(with_pivot_of(case, base) if shares_pivot(case, base) else case),
                )
                found.append([(*key, after[key] - before[key]) for key in before if key in after])
            except FlagfallError as error:
                found.append(str(error))
    return VariantResult(found)


def _market(market: Market | InputError) -> Market:
    if isinstance(market, InputError):
        raise market
    return market
