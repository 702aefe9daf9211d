"""One point of a sweep: its job, and its result in a form that can be saved."""

import json
from typing import Any, NamedTuple, Self

import pandas as pd

from flagfall.equilibrium.competition import optimize_market
from flagfall.equilibrium.solving import solve_market
from flagfall.market.errors import FlagfallError, InputError
from flagfall.market.metrics import as_json
from flagfall.market.model import Market
from flagfall.validation.comparison import validate_market
from flagfall.validation.parallel import Workers
from flagfall.validation.settings import Settings
from flagfall.validation.simulation import replicate, summarize


class Point(NamedTuple):
    """Plain values, so that a point read back from disk is the same as a fresh one."""

    status: str
    reason: str  # Why it failed, or did not settle.
    rows: list[dict[str, Any]]
    types: dict[str, str]

    @classmethod
    def of(cls, table: pd.DataFrame, status: str = "ok", remarks: list[str] | None = None) -> Self:
        rows = list(as_json(table.reset_index(drop=True)).values())
        types = {str(name): str(kind) for name, kind in table.dtypes.items()}
        return cls(status, "; ".join(remarks or []), rows, types)

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows).astype(self.types)

    def to_bytes(self) -> bytes:
        return json.dumps(self).encode()

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        return cls(*json.loads(data))


def run_point(market: Market | InputError, job: str, settings: Settings, tolerance: float) -> Point:
    """`market` is an error where the point's settings make no market."""
    try:
        if isinstance(market, InputError):
            raise market
        if job == "validate":
            validation = validate_market(market, settings, tolerance, Workers())
            rows = pd.concat([validation.fleets, validation.services])
            rows.insert(1, "service", rows.pop("service"))
            return Point.of(rows, validation.verdict, validation.simulation.unsettled)
        if job == "simulate":
            run = summarize(market, settings, replicate(market, settings, Workers()), tolerance)[0]
            return Point.of(_melt(run.fleets, run.services, run.totals), remarks=run.unsettled)
        solved = (
            optimize_market(market, False).equilibrium
            if job == "optimize"
            else solve_market(market)
        )
        return Point.of(_melt(solved.fleets, solved.services, solved.totals))
    except Exception as error:  # Whatever went wrong here, the other points are still wanted.
        return Point(
            "failed", str(error) if isinstance(error, FlagfallError) else repr(error), [], {}
        )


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
