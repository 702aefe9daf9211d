"""Gives both models later days' trips and taxi hours, and scores what they were not given."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from flagfall.city.records.observed import (
    ENOUGH_RECORDS,
    GAP,
    RIDE,
    WAIT,
    ObservedRides,
    weights_of,
)
from flagfall.defaults import TOLERANCE
from flagfall.market.metrics import as_json, optional
from flagfall.market.model import Market
from flagfall.market.readers import different_markets, follows_the_clock, read_only_by
from flagfall.market.support.arrays import Floats
from flagfall.market.support.display import Displayable
from flagfall.market.support.progress import step
from flagfall.validation.backtest import predicted, scores
from flagfall.validation.backtest.by_hour import hour_table
from flagfall.validation.backtest.later_days import LaterDays
from flagfall.validation.backtest.predicted import Side
from flagfall.validation.replications.jobs import replicate
from flagfall.validation.replications.settings import Extras, Settings
from flagfall.validation.simulate.result import summarize
from flagfall.validation.stats.steadiness import RunState
from flagfall.workers.jobs import Workers

TOTALS = ("rides_per_hour", "taxis", "utilization", GAP, WAIT, RIDE)
_COUNTS = ("rides_per_hour", "taxis")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Displayable):
    """The result of `flagfall.backtest`.

    Attributes:
        market: The scenario's market, as it was given.
        settings: The `hours`, `warm_up`, `seed` and `replications` that were simulated.
        records: How many records were read, kept and dropped, their hours, and the first and last.
        given: What the models were told, in sentences.
        totals: A row for each metric: recorded, in equilibrium and simulated.
        skill: A row for each metric and predictor, with its `r2`, `correlation` and `error` over
            the zones, and `r2_of_rest` and `error_of_rest` without the `most_unusual_zone`.
        zones: A row for each metric and zone: the recorded value and each prediction of it.
        vacant_flows: For each predictor, the share of the recorded moves from a drop-off to the
            next pickup that it has too. Empty if the records have no vehicle ids.
        distributions: The share of gaps and of waits that are within each length, recorded and
            simulated.
        has_equilibrium: Whether these trips and taxis have one. If not, `warnings` says why.
        state: After its warm-up the simulation is "steady", "warming", "diverging" or
            "oscillating".
        notes: What was read, dropped and assumed.
        warnings: What to know before relying on the scores, such as an overlap with the fitted
            records.
        by_hour: For a whole-day scenario, a row for each hour and metric: recorded, on the
            `predicted` path, and simulated. The equilibrium is then that of the mean hour.
    """

    market: Market
    settings: Settings
    records: dict[str, Any]
    given: list[str]
    totals: pd.DataFrame
    skill: pd.DataFrame
    zones: pd.DataFrame
    vacant_flows: dict[str, float]
    distributions: pd.DataFrame
    has_equilibrium: bool
    state: RunState
    notes: list[str]
    warnings: list[str]
    by_hour: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def metrics(self) -> list[str]:
        """Those that are scored by zone, the main one first."""
        return list(self.skill["metric"].unique())

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        zones: dict[Any, dict[str, Any]] = {}
        for row in as_json(self.zones).values():
            place = {key: row.pop(key) for key in ("zone", "x", "y")}
            zone = zones.setdefault(place["zone"], place | {"records": row["records"]})
            zone[row.pop("metric")] = row
        skill = {
            str(metric): as_json(rows.drop(columns="metric").set_index("predictor"))
            for metric, rows in self.skill.groupby("metric", sort=False)
        }
        hours: dict[int, dict[str, Any]] = {}
        for row in as_json(self.by_hour).values():
            hour = row.pop("hour")
            hours.setdefault(hour, {"hour": hour})[row.pop("metric")] = row
        plain = ("records", "given", "has_equilibrium", "state", "notes", "warnings")
        return {
            "scenario": self.market.name,
            **{key: getattr(self.settings, key) for key in ("hours", "seed", "replications")},
            "warm_up_h": self.settings.warm_up,
            **{key: getattr(self, key) for key in plain},
            "totals": as_json(self.totals.set_index("metric")),
            "skill": skill,
            "vacant_flows": self.vacant_flows,
            "zones": list(zones.values()),
            "by_hour": list(hours.values()),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        names = [
            "totals",
            "skill",
            "zones",
            "distributions",
            *["by_hour"] * bool(len(self.by_hour)),
        ]
        return {key: getattr(self, key) for key in names}


def backtest_market(
    market: Market, later: LaterDays, settings: Settings, workers: Workers
) -> Backtest:
    observed, tested = later.observed, later.market
    if later.day:
        settings = replace(settings, hours=24.0, warm_up=0.0)
    else:
        tested = _in_the_mean_hour(tested)
    equilibrium, why_none = predicted.equilibrium_for(tested)
    runs = replicate(tested, settings, workers, Extras(trips=True))
    assert runs.trips is not None
    assert settings.warm_up is not None
    with step("scoring"):
        simulation = summarize(tested, settings, runs, TOLERANCE)[0]
        rides = predicted.simulated_rides(
            tested, runs.trips, settings.warm_up, settings.hours, observed
        )
    models = {"equilibrium": predicted.solved_side(equilibrium)} if equilibrium else {}
    models["simulated"] = predicted.side_of(rides)
    models["simulated"].totals.update(predicted.fleet_totals(simulation.fleets))
    # Where ids are only logins, the waits are the better test.
    order = (GAP, WAIT, RIDE) if later.reveals_fleet else (WAIT, GAP, RIDE)
    metrics = [metric for metric in order if observed.has(metric)]
    zones, skill = _by_zone(market, later, models, metrics)
    flows = scores.flows_matched(observed.moves(), {name: m.moves for name, m in models.items()})
    warnings = [note.text for note in later.notes if note.kind == "warning"]
    warnings += ([why_none] if why_none else []) + (equilibrium.warnings if equilibrium else [])
    unread = read_only_by(tested, "simulator", "solver").items()
    warnings += different_markets(tested, {k: v for k, v in unread if not follows_the_clock(k)})
    hours = pd.DataFrame()
    if later.day:
        hours = hour_table(tested, observed, later.day, later.reveals_fleet, [*runs.records])
    elif simulation.state in ("diverging", "oscillating"):
        warnings.append(f"The simulation is {simulation.state}: {'; '.join(simulation.unsettled)}.")
    if (scored := np.count_nonzero(weights_of(observed.means(metrics[0])))) < 3:
        warnings.append(
            f"Only {scored} of the zones have {ENOUGH_RECORDS} records or more, so the scores say "
            "little. Give more records, or make fewer zones."
        )
    return Backtest(
        market=market,
        settings=settings,
        records=later.records,
        given=later.given,
        totals=_totals(later, models, metrics),
        skill=skill,
        zones=zones,
        vacant_flows={name: share for name, share in flows.items() if np.isfinite(share)},
        distributions=_distributions({"recorded": observed, "simulated": rides}, metrics),
        has_equilibrium=not why_none,
        state=simulation.state,
        notes=[note.text for note in later.notes if note.kind != "warning"],
        warnings=warnings,
        by_hour=hours,
    )


def _in_the_mean_hour(market: Market) -> Market:
    """The records' trips come as one steady demand, so the roads must not follow the clock."""
    roads = market.scenario.network.model_copy(update={"profile": None})
    return replace(market, scenario=market.scenario.model_copy(update={"network": roads}))


def _totals(later: LaterDays, models: dict[str, Side], metrics: list[str]) -> pd.DataFrame:
    """The models' counts are brought back to the size of the records."""
    observed, scenario = later.observed, later.market.scenario
    recorded = predicted.side_of(observed).totals
    recorded = {key: recorded[key] for key in ("rides_per_hour", *metrics)}
    if later.reveals_fleet:
        recorded |= {"taxis": observed.taxis, "utilization": observed.occupied / observed.taxis}
    scale = np.where(np.isin(TOTALS, _COUNTS), scenario.market_size * scenario.demand.scale, 1.0)
    table = pd.DataFrame({"metric": TOTALS, "recorded": optional(_in_order(recorded))})
    for name in scores.MODELS:
        table[name] = optional(_in_order(models[name].totals if name in models else {}) / scale)
    # These were given, or follow from what was by arithmetic.
    given = [*_COUNTS, "utilization", *([GAP] if later.reveals_fleet else [])]
    return table.assign(given=table["metric"].isin(given))


def _in_order(totals: dict[str, float]) -> Floats:
    return np.array([totals.get(metric, np.nan) for metric in TOTALS])


def _by_zone(
    market: Market, later: LaterDays, models: dict[str, Side], metrics: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    section, ids = market.scenario.records, market.zone_ids
    history, zones, skill = (section.history if section else None) or {}, [], []
    for metric in metrics:
        recorded = later.observed.means(metric)
        fitted = np.array([history.get(metric, {}).get(str(zone), np.nan) for zone in ids])
        values = dict.fromkeys(scores.MODELS, np.full(len(ids), np.nan))
        values |= {name: side.by_zone[metric] for name, side in models.items()}
        values |= scores.baselines(recorded, fitted)
        columns = dict(zip("xy", later.places.T, strict=True))
        table = pd.DataFrame({"zone": ids, **{k: optional(v) for k, v in columns.items()}})
        table = table.assign(metric=metric, records=recorded.records)
        values = {"recorded": recorded.mean, **values}
        zones.append(table.assign(**{name: optional(each) for name, each in values.items()}))
        unusual, rest = scores.without_most_unusual(recorded)
        skill += [
            {"metric": metric, "predictor": name, **scores.score(recorded, values[name])}
            | {
                "most_unusual_zone": ids[unusual],
                "r2_of_rest": scores.score(rest, values[name])["r2"],
                "error_of_rest": scores.score(rest, values[name])["error"],
            }
            for name in scores.PREDICTORS
        ]
    table = pd.DataFrame(skill)
    figures = ("r2", "correlation", "error", "r2_of_rest", "error_of_rest")
    floats = {key: optional(table[key].to_numpy(float)) for key in figures}
    return pd.concat(zones, ignore_index=True), table.assign(**floats)


def _distributions(sides: dict[str, ObservedRides], metrics: list[str]) -> pd.DataFrame:
    """The equilibrium has only means, and so no part in this."""
    tables = []
    for metric in (metric for metric in metrics if metric != RIDE):
        lengths = np.linspace(0, np.quantile(sides["recorded"].values(metric)[0], 0.99), 61)
        table = pd.DataFrame({"metric": metric, "within_h": lengths})
        for name, observed in sides.items():
            value, weight, _ = observed.values(metric)
            within = np.bincount(lengths.searchsorted(value), weight, len(lengths) + 1).cumsum()
            table[name] = optional(within[:-1] / (within[-1] or np.nan))
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
