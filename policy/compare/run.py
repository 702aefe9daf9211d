"""The result of `compare`, and the steps that make it."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from flagfall.defaults import DAYS_A_YEAR
from flagfall.equilibrium.result import Equilibrium
from flagfall.equilibrium.solving import solve_market
from flagfall.market import fixed_demand
from flagfall.market.errors import NoEquilibrium
from flagfall.market.groups import KINDS, groups_as_json
from flagfall.market.metrics import as_json, as_rows
from flagfall.market.model import Market
from flagfall.market.readers import Model, different_markets, read_only_by
from flagfall.market.support.display import Displayable
from flagfall.market.support.progress import step
from flagfall.policy.compare.cases import options_differ, shares_pivot, why_gains_mislead
from flagfall.policy.compare.day import day_table, has_a_day, through_the_day
from flagfall.policy.compare.differences import (
    Key,
    both_sides,
    by_group,
    by_zone,
    figures,
    side_by_side,
)
from flagfall.policy.compare.paired import paired
from flagfall.policy.compare.sensitivity import vary_guesses, with_ranges
from flagfall.sim.recording.record import Record
from flagfall.validation.replications.jobs import replications_of, run_all
from flagfall.validation.replications.settings import Settings
from flagfall.workers.jobs import Workers


@dataclass(frozen=True, eq=False, repr=False)
class ComparedCase:
    """One case of a `Comparison`.

    Attributes:
        name: What the tables call it.
        market: Its market, with the base's pivot.
        equilibrium: Its equilibrium, or None if it has none.
        reason: Why it has none, or else empty.
        warnings: What to know before relying on its differences.
        warm_up: The first hours, which its simulated differences leave out, if it was simulated.
    """

    name: str
    market: Market
    equilibrium: Equilibrium | None
    reason: str
    warnings: list[str]
    warm_up: float | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayable):
    """The result of `flagfall.compare`. A difference is the case's figure less the base's.

    Attributes:
        base: The base's equilibrium.
        cases: The cases, in the order given.
        differences: A row for each case, fleet and metric. The fleet is "" for the whole market.
        zones: A row for each case, zone and metric, over all fleets.
        settings: The `hours`, `warm_up`, `seed` and `replications`, if the cases were simulated.
        sensitivity: If asked for, each difference with each guess halved and doubled.
        day: For a market with 24 hours, a row for each case and metric: of the whole day, whose
            `kind` is "", and of each of the "districts", "classes" and "hours".
        days_a_year: How many such days a year has.
        by_group: A row for each case, district or class, and metric, in equilibrium.
    """

    base: Equilibrium
    cases: list[ComparedCase]
    differences: pd.DataFrame
    zones: pd.DataFrame
    settings: Settings | None = None
    sensitivity: pd.DataFrame | None = None
    day: pd.DataFrame = field(default_factory=pd.DataFrame)
    days_a_year: float = DAYS_A_YEAR
    by_group: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def market(self) -> Market:
        """The base's market."""
        return self.base.market

    @property
    def warnings(self) -> list[str]:
        """The base's, and then each case's under its name."""
        own = (f"{case.name}: {warning}" for case in self.cases for warning in case.warnings)
        unread = different_markets(self.market, read_only_by(self.market, "simulator", "solver"))
        return [*self.base.warnings, *(unread if self.settings else []), *own]

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        runs = vars(self.settings) if self.settings else {}
        cases = [self._case_summary(case) for case in self.cases]
        return {"scenario": self.market.name, **runs, "warnings": self.warnings, "cases": cases}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        cases = pd.DataFrame(
            [(case.name, case.reason) for case in self.cases], None, ["case", "reason"]
        )
        varied = {} if self.sensitivity is None else {"sensitivity": self.sensitivity}
        varied |= {key: each for key in ("day", "by_group") if len(each := getattr(self, key))}
        return {"cases": cases, "differences": self.differences, "zones": self.zones} | varied

    def _case_summary(self, case: ComparedCase) -> dict[str, Any]:
        rows = self.differences[self.differences["case"] == case.name].drop(columns="case")
        fleets = {
            str(fleet): as_json(own.drop(columns="fleet").set_index("metric"))
            for fleet, own in rows.groupby("fleet", sort=False)
        }
        summary = {
            "name": case.name,
            "converged": case.equilibrium is not None,
            "reason": case.reason,
            "warnings": case.warnings,
            "totals": fleets.pop("", {}),
            "fleets": fleets,
        }
        summary |= groups_as_json(_of_case(self.by_group, case))
        summary["day"] = self._day_summary(_of_case(self.day, case))
        if self.settings:
            summary["warm_up_h"] = case.warm_up
        if self.sensitivity is not None:
            varied = self.sensitivity.query("fleet == ''")
            varied = varied[varied["case"] == case.name].drop(columns=["case", "fleet"])
            summary["sensitivity"] = as_rows(varied)
        return summary

    def _day_summary(self, rows: pd.DataFrame) -> dict[str, Any] | None:
        if rows.empty:
            return None
        whole, hours = (rows[rows["kind"] == kind].set_index("metric") for kind in ("", "hours"))
        found: dict[str, Any] = as_json(whole.drop(columns=["kind", "name"]))
        sums = (key for key in found if not key.endswith(("_h", "_per_hour")))
        return (
            found
            | groups_as_json(rows[rows["kind"].isin(KINDS)])
            | {
                "days_a_year": self.days_a_year,
                "year": {key: found[key]["difference"] * self.days_a_year for key in sums},
                "by_hour": [
                    {"hour": hour}
                    | as_json(hours[hours["name"] == str(hour)].drop(columns=["kind", "name"]))
                    for hour in range(24)
                ],
            }
        )


def _of_case(table: pd.DataFrame, case: ComparedCase) -> pd.DataFrame:
    return table[table["case"] == case.name].drop(columns="case") if len(table) else table


def compare_markets(
    base: Market,
    cases: list[Market],
    settings: Settings | None,
    sensitivity: bool,
    workers: Workers,
    days_a_year: float = DAYS_A_YEAR,
) -> Comparison:
    """The markets have been `with_common_pivot`, and their names differ."""
    before, found = solve_market(base), []
    with step("cases solved") as solved:
        for number, market in enumerate(cases):
            solved.count(number, len(cases))
            found.append(_solved(market, before))
    both = {case.name: (before, case.equilibrium) for case in found if case.equilibrium}
    tables = {name: side_by_side(*both_sides(*pair)) for name, pair in both.items()}
    is_day = has_a_day([base, *cases])
    # A day has a path even where its mean hour has no equilibrium.
    markets = [base, *(case for case in cases if is_day or case.name in both)]
    hours = settings.hours if settings else 24.0
    followed = [through_the_day(each, hours) if is_day else (each, None) for each in markets]
    runs: list[list[Record]] = []
    if settings and len(markets) > 1:
        jobs = [job for market, _ in followed for job in replications_of(market, settings)]
        records, count = run_all(jobs, workers), settings.replications
        runs = [records[start : start + count] for start in range(0, len(jobs), count)]
        workers = dataclasses.replace(workers, first_number=len(jobs))
    days, names = {}, [case.name for case in found]
    for at, (market, path) in enumerate(followed[1:], start=1):
        pair, case = (followed[0][0], market), found[place := names.index(market.name)]
        if is_day and (runs or (path and followed[0][1])):
            days[case.name] = day_table(pair, (followed[0][1], path), runs and (runs[0], runs[at]))
        if settings and case.equilibrium:
            sides = {"the base": (pair[0], runs[0]), "this case": (market, runs[at])}
            tables[case.name], warm_up, doubts = paired(tables[case.name], sides, settings.warm_up)
            found[place] = dataclasses.replace(
                case, warnings=case.warnings + doubts, warm_up=warm_up
            )
    differences, varied = _stacked(tables, "fleet"), None
    if sensitivity and len(markets) > 1:
        varied = vary_guesses(base, markets[1:], workers)
        differences = with_ranges(differences, varied)
    zones = _stacked({name: by_zone(*pair) for name, pair in both.items()}, "zone")
    groups = _stacked({name: by_group(*pair) for name, pair in both.items()}, "kind")
    day = _stacked(days, "kind") if days else pd.DataFrame()
    return Comparison(before, found, differences, zones, settings, varied, day, days_a_year, groups)


def _solved(case: Market, base: Equilibrium) -> ComparedCase:
    try:
        after = solve_market(case)
    except NoEquilibrium as error:
        return ComparedCase(case.name, case, None, str(error).removeprefix(f"{case.name}: "), [])
    # A loss at guessed costs is said once, of the base.
    own = [
        each for each in after.warnings if each not in base.warnings and "is a guess" not in each
    ]
    warnings = [*_unmoved(base, after), *_doubts(case, base.market), *own]
    return ComparedCase(case.name, case, after, "", warnings)


def _doubts(case: Market, base: Market) -> Iterator[str]:
    """What makes a difference mean less than it seems to."""
    if case.scenario.demand.answers and not shares_pivot(case, base):
        yield "It cannot take the base's demand.pivot, so its demand pivots about its own."
    if why := why_gains_mislead(case, base):
        yield why
    elif options_differ(case, base):
        yield (
            "Riders have other options than in the base. Consumer surplus gives a value to having "
            "more options, whatever their service, so the answer uses the service gain."
        )
    if len(case.offers.fleet) > len(base.offers.fleet):
        yield (
            "A rider waits for one fleet and service only, so splitting a fleet lengthens waits."
        )
    ignoring: dict[Model, tuple[Model, str]] = {
        "simulator": ("solver", "prediction"),
        "solver": ("simulator", "simulation"),
    }
    for model, (other, result) in ignoring.items():
        ours, theirs = (read_only_by(each, model, other) for each in (case, base))
        if unread := [key for key in ours | theirs if ours.get(key) != theirs.get(key)]:
            yield (
                f"Only the {model} reads {', '.join(unread)}, so the {result} ignores that change."
            )


def _unmoved(base: Equilibrium, case: Equilibrium) -> Iterator[str]:
    before, after = figures(base), figures(case)

    def moved(*metrics: str, by: float = 1e-3) -> bool:
        keys: list[Key] = [("", metric) for metric in metrics]
        return any(not np.isclose(before[key], after[key], rtol=by) for key in keys)

    prices = moved("fare_per_ride", "toll_revenue_per_hour", "link_charges_per_hour")
    if prices and fixed_demand.ignores_prices(case.market):
        yield fixed_demand.PRICES_IGNORED
    # Where a fare has moved the rides, the small change in waits that follows is no news.
    notable = 0.1 if moved("taxi_trips_per_hour", by=1e-4) else 1e-3
    if moved("customer_wait_h", by=notable) and fixed_demand.ignores_waits(case.market):
        yield fixed_demand.WAITS_IGNORED


def _stacked(tables: dict[str, pd.DataFrame], place: str) -> pd.DataFrame:
    if not tables:
        return pd.DataFrame(columns=["case", place, "metric", "base", "changed", "difference"])
    table = pd.concat([each.assign(case=name) for name, each in tables.items()], ignore_index=True)
    return table[["case", *table.columns[:-1]]]
