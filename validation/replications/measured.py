"""The hours after the warm-up, pooled over the replications, as tables."""

import functools
from typing import Any

import numpy as np
import pandas as pd

from flagfall.market.equations.link_costs import link_times
from flagfall.market.groups import group_table
from flagfall.market.metrics import (
    ABANDONED,
    LATER_METRICS,
    activity_tables,
    add_up,
    added_last,
    fractions,
    link_table,
    optional,
    row_keys,
    wait_percentile,
)
from flagfall.market.model import Market
from flagfall.market.support.arrays import Floats, ratio
from flagfall.sim.agents import REASONS
from flagfall.sim.recording.record import Record

WAIT_PERCENTILES = {"customer_wait_median_h": 0.5, "customer_wait_p90_h": 0.9}


class PooledRuns:
    """The runs from interval `first` on."""

    def __init__(self, market: Market, records: list[Record], first: int) -> None:
        self._market, self._records, self._first = market, records, first
        self._by_run = [record.since(first) for record in records]
        self._pooled = add_up(self._by_run)
        self._flow = self._per_hour("entries")  # [car | occupied | vacant, link]
        driven, link_hours = self._flow.sum(axis=0), self._per_hour("link_hours")
        self._link_time = np.where(
            driven > 0, ratio(link_hours, driven), link_times(market.network, driven)
        )

    def totals(self) -> dict[str, float]:
        flow = self._flow.sum(axis=0) + self._market.network.background
        modes = self._per_hour("trips_by_mode")
        return {
            "vehicle_hours": float(flow @ self._link_time),
            "car_trips_per_hour": float(modes[-2]),
            "transit_trips_per_hour": float(modes[-1]),
            "taxi_trips_per_hour": float(self._pooled.rides.sum() / self._pooled.hours),
            "toll_revenue_per_hour": float(self._pooled.tolls.sum() / self._pooled.hours),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        market, replications = self._market, self._replications()
        tables = activity_tables(market, self._pooled)
        fleets, by_fleet = tables["fleets"], replications.groupby("fleet", sort=False)
        fleets["waiting_at_end"] = by_fleet["waiting_at_end"].mean()
        fleets["longest_wait_at_end_h"] = by_fleet["longest_wait_at_end_h"].max()
        fleets[ABANDONED] = fleets.pop(ABANDONED)
        fleets["searches_given_up_per_hour"] = market.by_fleet(self._per_hour("given_up"))
        waits = functools.reduce(np.add, (each.waits_since(self._first) for each in self._records))
        return tables | {
            "fleets": added_last(
                fleets.assign(**_percentiles(market.by_fleet(waits))), LATER_METRICS[:2]
            ),
            "services": added_last(tables["services"].assign(**_percentiles(waits))),
            "links": link_table(market, self._flow, self._link_time),
            "replications": replications,
            "groups": group_table(market, self._pooled),
            "abandoned": self._abandoned(),
            "unserved": self._unserved(),
        }

    def _per_hour(self, key: str) -> Floats:
        by_run = [getattr(each, key)[self._first :].sum(axis=0) for each in self._records]
        total: Floats = np.sum(by_run, axis=0)
        return total / self._pooled.hours

    def _abandoned(self) -> pd.DataFrame:
        reasons = pd.Series(REASONS, name="reason")
        table = row_keys(self._market, "services").merge(reasons, "cross")
        table["trips_per_hour"] = self._per_hour("abandoned").ravel()
        table["trips"] = (
            np.sum([run.abandoned for run in self._records], (0, 1)).ravel().astype(int)
        )
        return table

    def _unserved(self) -> pd.DataFrame:
        """Over the whole of every run. A row with no request is left out."""
        market, reasons = self._market, [*REASONS, "waiting at the end"]
        counts = np.sum([np.dstack([run.lost, run.still_waiting]) for run in self._records], axis=0)
        table = row_keys(market, "zone_services").merge(pd.Series(reasons, name="reason"), "cross")
        table["requests"] = counts[market.pickup_zones[market.offers.fleet]].ravel().astype(int)
        return table[table["requests"] > 0].reset_index(drop=True)

    def _replications(self) -> pd.DataFrame:
        market, tables = self._market, []
        for number, (record, activity) in enumerate(zip(self._records, self._by_run, strict=True)):
            table = pd.DataFrame({"replication": number + 1, "fleet": market.fleet_names})
            for name, (top, bottom) in fractions(market, activity, "fleets").items():
                table[name] = optional(ratio(top, bottom))
            for name, counts in (
                ("requests", record.requests),
                ("completed", record.completed),
                ("riding_at_end", record.still_riding),
                ("waiting_at_end", record.still_waiting),
            ):
                table[name] = market.by_fleet(counts).sum(axis=1).astype(int)
            table["abandoned"] = market.by_fleet(record.abandoned.sum(axis=(0, 2))).astype(int)
            table["longest_wait_at_end_h"] = [
                record.longest_wait[market.offers.fleet == fleet].max() for fleet in table.index
            ]
            waits = market.by_fleet(record.waits_since(self._first))
            tables.append(table.assign(**_percentiles(waits)))
        return added_last(pd.concat(tables, ignore_index=True))


def _percentiles(waits: Floats) -> dict[str, Any]:
    """A column for each percentile, from pickups by [row, `wait_bins`]."""
    return {
        name: optional(np.array([wait_percentile(row, share) for row in waits]))
        for name, share in WAIT_PERCENTILES.items()
    }
