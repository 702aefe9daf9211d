"""One job over a grid of scenario settings, into one tidy table."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from flagfall.equilibrium.competition import optimize_market
from flagfall.equilibrium.solving import solve_market
from flagfall.market.build import changed
from flagfall.market.errors import FlagfallError, InputError, suggest
from flagfall.market.metrics import as_json
from flagfall.market.model import Market
from flagfall.validation.comparison import validate_market
from flagfall.validation.parallel import Progress, run_all
from flagfall.validation.settings import MOST_POINTS, Settings, require_whole
from flagfall.validation.simulation import replicate, summarize

JOBS = ("solve", "simulate", "validate", "optimize")


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """The result of `flagfall.sweep`. A failed point has one row in `table`, with its reason."""

    market: Market
    job: str
    keys: list[str]
    points: pd.DataFrame  # A row for each point: its settings, status and reason.
    table: pd.DataFrame  # A row for each point, fleet, service and metric.

    def __repr__(self) -> str:
        return f"<Sweep of {self.market.name!r}>\n{self.points}"

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {
            "scenario": self.market.name,
            "job": self.job,
            "keys": self.keys,
            "failed": int((self.points["status"] == "failed").sum()),
            "points": list(as_json(self.points).values()),
            "rows": list(as_json(self.table).values()),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sweep": self.table, "points": self.points}


def sweep_market(
    market: Market,
    vary: Mapping[str, Sequence[Any]],
    job: str,
    settings: Settings,
    tolerance: float,
    workers: int | None,
    progress: Progress | None,
) -> Sweep:
    """Every point uses the same seed, so that differences between points are less noisy."""
    if job not in JOBS:
        raise InputError(f'job: cannot sweep "{job}"; {suggest(job, JOBS)}')
    require_whole("workers", workers, 1)
    count = math.prod(map(len, vary.values())) if vary else 0
    if not 1 <= count <= MOST_POINTS:
        raise InputError(f"vary: that makes {count:,} points; give from 1 to {MOST_POINTS:,}")
    grid = [dict(zip(vary, values, strict=True)) for values in itertools.product(*vary.values())]
    _refuse_if_all_wrong(market, grid)
    arguments = [(market, point, job, settings, tolerance) for point in grid]
    results = run_all(_run_point, arguments, workers, progress)

    points, rows = [], []
    for number, (point, result) in enumerate(zip(grid, results, strict=True), start=1):
        shown = {key: _cell(value) for key, value in point.items()}
        status, reason = ("failed", str(result)) if isinstance(result, Exception) else result[1:]
        points.append({"point": number, **shown, "status": status, "reason": reason})
        if not isinstance(result, Exception):
            rows.append(result[0].assign(point=number))
    by_point = pd.DataFrame(points)
    found = pd.concat(rows) if rows else pd.DataFrame({"point": pd.Series(dtype=int)})
    table = by_point.merge(found, "left", on="point")
    names = ["fleet", "service", "metric"]
    table[names] = table.reindex(columns=names).astype(object).fillna("")
    table["reason"] = table.pop("reason")
    return Sweep(market, job, list(vary), by_point, table)


def _refuse_if_all_wrong(market: Market, grid: list[dict[str, Any]]) -> None:
    """A misspelt key is bad input, and not a sweep of failures."""
    errors = []
    for point in grid:
        try:
            changed(market, point)
        except InputError as error:
            errors.append(error)
        else:
            return
    raise errors[0]


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict) else value


def _run_point(
    market: Market, point: dict[str, Any], job: str, settings: Settings, tolerance: float
) -> tuple[pd.DataFrame, str, str] | Exception:
    """The point's rows, its status and any remark; or why it failed."""
    try:
        market = changed(market, point)
        if job == "validate":
            validation = validate_market(market, settings, tolerance, 1, None)
            rows = pd.concat([validation.fleets, validation.services])
            rows.insert(1, "service", rows.pop("service"))
            return rows, validation.verdict, "; ".join(validation.simulation.unsettled)
        if job == "simulate":
            run = summarize(market, settings, replicate(market, settings, 1, None), tolerance)[0]
            return _melt(run.fleets, run.services, run.totals), "ok", "; ".join(run.unsettled)
        solved = (
            optimize_market(market, False).equilibrium
            if job == "optimize"
            else solve_market(market)
        )
        return _melt(solved.fleets, solved.services, solved.totals), "ok", ""
    except Exception as error:  # Whatever went wrong here, the other points are still wanted.
        return Exception(str(error) if isinstance(error, FlagfallError) else repr(error))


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
