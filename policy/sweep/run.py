"""One job over a grid of scenario settings, into one tidy table."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import pandas as pd

from flagfall.equilibrium.solving import pivoted, solve_market
from flagfall.loading.from_scenario import changed
from flagfall.market.errors import FlagfallError, InputError, NoEquilibrium, suggest
from flagfall.market.fixed_demand import warn_if_prices_are_ignored
from flagfall.market.metrics import ABANDONED, BY_REQUEST, as_json, as_rows
from flagfall.market.model import Market
from flagfall.market.readers import Model, ignored_keys, start_summary
from flagfall.market.scenario.file_keys import ELASTICITIES
from flagfall.market.support.display import Displayable
from flagfall.market.support.notes import note
from flagfall.policy.optimize.competition import optimize_market
from flagfall.validation.replications.jobs import replicate
from flagfall.validation.replications.settings import MOST_POINTS, Extras, Settings
from flagfall.validation.simulate.result import Simulation, summarize
from flagfall.validation.transient.result import Transient
from flagfall.validation.transient.run import follow_market
from flagfall.validation.validate.run import validate_market
from flagfall.workers.jobs import SavedAsJson, Workers

JOBS: dict[str, tuple[Model, ...]] = {  # With the models that each runs.
    "solve": ("solver",),
    "simulate": ("simulator",),
    "validate": ("solver", "simulator"),
    "optimize": ("solver",),
    "transient": ("path", "simulator"),
}


@dataclass(frozen=True)
class SweepPoint(SavedAsJson):
    """The result at one point."""

    status: str
    reason: str  # Why it failed or did not settle, or a warning about its equilibrium.
    rows: list[dict[str, Any]]
    types: dict[str, str]
    about_run: dict[str, Any]  # Further columns of `points`, where the point was simulated.

    @classmethod
    def of(cls, table: pd.DataFrame, status: str = "ok", run: Simulation | None = None) -> Self:
        rows = list(as_json(table.reset_index(drop=True)).values())
        types = {str(name): str(kind) for name, kind in table.dtypes.items()}
        if run is None:
            return cls(status, "", rows, types, {})
        only = "; ".join(f"{key} {does}" for key, does in run.simulator_only.items())
        about = {"state": run.state, **start_summary(run.market), "simulator_only": only}
        return cls(status, "; ".join(run.unsettled), rows, types, about)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows).astype(self.types)


class PointJob(NamedTuple):
    market: Market | InputError  # An error where the point's settings make no market.
    command: str
    settings: Settings
    tolerance: float


def run_point(point: PointJob) -> SweepPoint:
    market, job, settings, tolerance = point
    try:
        if isinstance(market, InputError):
            raise market
        if job == "validate":
            validation = validate_market(market, settings, tolerance, Workers())
            rows = pd.concat([validation.fleets, validation.services])
            rows.insert(1, "service", rows.pop("service"))
            return SweepPoint.of(rows, validation.verdict, validation.simulation)
        if job in ("transient", "path"):
            found = follow_market(
                market, settings, job == "transient", tolerance, Workers(), Extras()
            )
            return SweepPoint.of(_peak_and_recovery(found), found.verdict or "ok")
        if job == "simulate":
            run = summarize(market, settings, replicate(market, settings, Workers()), tolerance)[0]
            return SweepPoint.of(_melt(run.fleets, run.services, run.totals), run=run)
        solved = (
            optimize_market(market, False).equilibrium
            if job == "optimize"
            else solve_market(market)
        )
        point_found = SweepPoint.of(_melt(solved.fleets, solved.services, solved.totals))
        return replace(point_found, reason=" ".join(solved.warnings))
    except Exception as error:  # Whatever went wrong here, the other points are still wanted.
        reason = str(error) if isinstance(error, FlagfallError) else repr(error)
        # Only the model's own answer is sure to be the same next time. A full disk may not be.
        return SweepPoint(
            "failed", reason, [], {}, {}, worth_saving=isinstance(error, NoEquilibrium)
        )


def _peak_and_recovery(result: Transient) -> pd.DataFrame:
    """Over the whole run, and all events. The plain names are the runs', if there are any."""
    waits, rows = result.bands[result.bands["metric"] == BY_REQUEST], {}
    sums = result.bands.groupby("metric")[
        lead := "simulated" if result.simulation else "predicted"
    ].mean()
    for prefix, side in (("", lead), ("predicted_", "predicted")):
        own = result.stories[result.stories["side"] == side] if len(result.stories) else None
        rows[f"{prefix}peak_wait_h"] = waits[side].max()
        ends = {"recovery_h": "recovery_h"}
        ends |= {"recovery_low_h": "low", "recovery_high_h": "high"} if side == "simulated" else {}
        for name, column in ends.items():
            rows[prefix + name] = pd.NA if own is None else own[column].max(skipna=False)
    rows |= {key: sums.get(key, 0.0) for key in ("rides_per_hour", ABANDONED)}
    table = pd.DataFrame({"fleet": "all", "service": "", "metric": list(rows)})
    return table.assign(value=pd.array(list(rows.values()), "Float64"))


def _melt(fleets: pd.DataFrame, services: pd.DataFrame, totals: dict[str, float]) -> pd.DataFrame:
    keys = ["fleet", "service"]
    wide = (
        fleets.reset_index().assign(service=""),
        services,
        pd.DataFrame([totals]).assign(fleet="", service=""),
    )
    return pd.concat(
        [each.melt(keys, var_name="metric").astype({"value": "Float64"}) for each in wide]
    )


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Displayable):
    """The result of `flagfall.sweep`. A point is one combination of the settings.

    Attributes:
        market: The market before any setting was varied.
        job: What was done at each point.
        keys: The scenario keys that were varied.
        points: A row for each point: its settings, its status, and the reason if it failed.
        table: A row for each point, fleet, service and metric. A failed point has one row.
        warnings: Which of the keys a model that was run does not read.
    """

    market: Market
    job: str
    keys: list[str]
    points: pd.DataFrame
    table: pd.DataFrame
    warnings: list[str] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        return {
            "scenario": self.market.name,
            "job": self.job,
            "keys": self.keys,
            "warnings": self.warnings,
            "failed": int((self.points["status"] == "failed").sum()),
            "points": as_rows(self.points),
            "rows": as_rows(self.table),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        return {"sweep": self.table, "points": self.points}


def sweep_market(
    market: Market,
    vary: Mapping[str, Sequence[Any]],
    job: str,
    settings: Settings,
    tolerance: float,
    workers: Workers,
    simulate: bool = True,
) -> Sweep:
    """Every point uses the same seed, so that differences between points are less noisy.

    Without `simulate`, a transient is its path alone.
    """
    if job not in JOBS:
        raise InputError(f'job: cannot sweep "{job}"; {suggest(job, JOBS)}')
    count = math.prod(map(len, vary.values())) if vary else 0
    if not 1 <= count <= MOST_POINTS:
        raise InputError(f"vary: that makes {count:,} points; give from 1 to {MOST_POINTS:,}")
    grid = [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]
    # A misspelt key is bad input, and not a sweep of failures.
    if all(isinstance(_market_at(market, point), InputError) for point in grid):
        changed(market, grid[0])
    warn_if_prices_are_ignored(market, () if "demand.price_elasticity" in vary else vary)
    answering = market.scenario.demand.answers or {f"demand.{key}" for key in ELASTICITIES} & {
        *vary
    }
    base = market
    if answering and market.pivot is None and not market.scenario.has_logit_demand:
        note("assumed", "The scenario has no demand.pivot, so one was solved before any --vary.")
        base = pivoted(market)

    def job_at(number: int) -> PointJob:
        # Built here, so that a worker reads no file.
        return PointJob(
            _market_at(base, grid[number]), job if simulate else "path", settings, tolerance
        )

    results = workers.run(run_point, SweepPoint, job_at, len(grid))

    points, rows = [], []
    for number, (point, result) in enumerate(zip(grid, results, strict=True), start=1):
        shown = {key: _cell(value) for key, value in point.items()}
        points.append({"point": number, **shown, "status": result.status, "reason": result.reason})
        if result.rows:
            rows.append(result.table().assign(point=number))
    by_point = pd.DataFrame(points)
    found = pd.concat(rows) if rows else pd.DataFrame({"point": pd.Series(dtype=int)})
    table = by_point.merge(found, "left", on="point")
    names = ["fleet", "service", "metric"]
    table[names] = table.reindex(columns=names).astype(object).fillna("")
    table["reason"] = table.pop("reason")
    if "cause" in table:
        table["cause"] = table.pop("cause").fillna("")
    about_runs = pd.DataFrame([result.about_run for result in results])
    by_point = by_point.join(about_runs.convert_dtypes())
    unread = ignored_keys(_first_market(base, grid), list(vary), *JOBS[job])
    return Sweep(market, job, list(vary), by_point, table, unread)


def _first_market(base: Market, grid: list[dict[str, Any]]) -> Market:
    markets = (_market_at(base, point) for point in grid)
    return next((each for each in markets if isinstance(each, Market)), base)


def _market_at(market: Market, point: dict[str, Any]) -> Market | InputError:
    try:
        return changed(market, point)
    except InputError as error:
        return error


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value
