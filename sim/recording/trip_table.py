"""The trip table: a row for each request, under the names that the user gave."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from flagfall.market.metrics import optional
from flagfall.market.model import Market
from flagfall.market.support.arrays import Ints
from flagfall.sim.recording.trips import NO_TAXI, OUTCOMES, TRIP

ROWS_IN_A_PART = 50_000


class TripTable:
    """The rows stay where the runs left them, in memory or on disk, until they are asked for."""

    def __init__(self, market: Market, by_replication: list[NDArray[np.void] | Path]) -> None:
        self._market, self._by_replication = market, by_replication
        self._read: Callable[[], pd.DataFrame] | None = None

    @cached_property
    def whole(self) -> pd.DataFrame:
        return self._read() if self._read else pd.concat(self.parts(), ignore_index=True)

    def parts(self) -> Iterator[pd.DataFrame]:
        """The table a part at a time. There is always one, for its columns."""
        for number, source in enumerate(self._by_replication, start=1):
            for start in itertools.count(0, ROWS_IN_A_PART):
                if isinstance(source, Path):
                    rows = np.fromfile(source, TRIP, ROWS_IN_A_PART, offset=start * TRIP.itemsize)
                else:
                    rows = source[start : start + ROWS_IN_A_PART]
                yield self._named(rows, number)
                if len(rows) < ROWS_IN_A_PART:
                    break

    def read_from(self, read: Callable[[], pd.DataFrame]) -> None:
        """The runs' own files are about to go, and `read` gives the table from now on."""
        if any(isinstance(source, Path) for source in self._by_replication):
            self._read = read

    def _named(self, rows: NDArray[np.void], replication: int) -> pd.DataFrame:
        market = self._market

        def names(known: Sequence[int | str], places: Ints) -> Any:
            return pd.Series(known).array.take(places)

        times = ("request_h", "match_h", "pickup_h", "dropoff_h")
        return pd.DataFrame(
            {
                "replication": np.full(len(rows), replication),
                **{key: optional(rows[key]) for key in times},
                "origin": names(market.zone_ids, rows["origin"]),
                "destination": names(market.zone_ids, rows["destination"]),
                "class": names(list(market.scenario.classes), rows["kind"]),
                "fleet": names(market.fleet_names, market.offers.fleet[rows["offer"]]),
                "service": names(market.offers.service, rows["offer"]),
                "taxi": pd.arrays.IntegerArray(rows["taxi"].astype(int), rows["taxi"] == NO_TAXI),
                "fare": optional(rows["fare"]),
                "outcome": names(OUTCOMES, rows["outcome"]),
            }
        )
