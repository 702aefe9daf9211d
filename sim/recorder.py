"""Adds a running model's counts up into a `Record`."""

from collections import defaultdict
from operator import attrgetter
from typing import Any

import numpy as np

from flagfall.market.equations import accounts
from flagfall.market.metrics import BINS, Activity, wait_bins
from flagfall.market.support.arrays import Floats, Ints, totals
from flagfall.market.timeline import TICKS_PER_HOUR
from flagfall.sim.agents import TaxiState
from flagfall.sim.matching.pool import PoolCounts
from flagfall.sim.model import TaxiModel
from flagfall.sim.recording.record import Record

LONGEST_LOG = 200_000  # Numbers. It keeps the memory flat when an interval is many hours.


class Recorder:
    """Waits come from timestamps; occupancy and queues from a head count at each tick's end."""

    def __init__(self, model: TaxiModel) -> None:
        self._model, self._market = model, model.market
        self._priced = model.market
        self._sums: dict[str, Any] = defaultdict(float)  # Over the ticks at these prices.
        self._settled: dict[str, Floats] = {}  # Over the interval's earlier ticks.
        self._by_request: list[Floats] = []
        self._by_class = np.zeros((4, len(model.market.classes)))
        self._running: dict[str, Floats] = {}  # The model's running totals as it began.
        self._intervals: list[dict[str, Floats]] = []
        self._ends: list[float] = []
        self._waits: list[Ints] = []

    def add_tick(self) -> None:
        model, traffic = self._model, self._model.roads.traffic
        if model.market is not self._priced:
            self._settle_accounts()
        sums = self._sums
        sums["counts"] += model.counts
        sums["heading"] += np.array(model.heading)
        sums["entries"] += traffic.entries
        sums["link_hours"] += traffic.entries.sum(axis=0) * traffic.link_time
        if len(model.pools[0][0].log.pickups) > LONGEST_LOG:
            self._read_log()

    def _settle_accounts(self) -> None:
        """Adds the ticks so far to the interval, at the prices that were in force in them."""
        market, sums = self._priced, self._sums
        self._priced, self._sums = self._model.market, defaultdict(float)
        if not sums:
            return
        hours = PoolCounts(*sums["counts"] / TICKS_PER_HOUR)
        heading = sums["heading"] / TICKS_PER_HOUR + market.by_fleet(hours.fetching)
        working = (market.by_fleet(hours.idle + hours.riding) + heading).sum(axis=1)
        driven = accounts.driven(market, sums["entries"])
        settled = {
            "idle": hours.idle,
            "waiting": hours.queued + hours.fetching,
            "occupied": hours.riding,
            "heading": heading,
            "entries": market.vehicles.by_use(sums["entries"]),
            "link_hours": sums["link_hours"],
            "costs": accounts.owner_costs(market, driven, working),
            "driver_costs": accounts.driver_costs(market, driven),
            "vacant_km": driven.km[market.vehicles.vacant],
            "tolls": driven.tolls.sum(keepdims=True),
        }
        self._settled = {key: self._settled.get(key, 0.0) + each for key, each in settled.items()}

    def end_interval(self) -> None:
        self._settle_accounts()
        model = self._model
        keys = ("pickups", "waited", "searched", "fares", "charges", "bonuses", "given_up")
        rides, waited, searched, fares, charges, bonuses, given_up = model.per_pool(
            attrgetter(*keys)
        ).transpose(2, 0, 1)
        abandoned = model.per_pool(attrgetter("abandoned"))
        running = {
            "rides": rides,
            "waited": waited,
            "searched": searched,
            "fares": fares + bonuses,
            "charges": charges - bonuses,
            "lost": abandoned.sum(axis=2),
            "abandoned": abandoned.sum(axis=1),
            "given_up": given_up.sum(axis=1),
            "trips_by_mode": model.trips_by_mode.copy(),
        }
        sums = self._settled | {
            key: each - self._running.get(key, 0.0) for key, each in running.items()
        }
        sums["tolls"] = sums["tolls"] + sums.pop("charges").sum()
        self._read_log()
        sums["by_class"], self._by_class = self._by_class, np.zeros_like(self._by_class)
        self._ends.append(model.ticks / TICKS_PER_HOUR)
        self._intervals.append(sums)
        self._settled, self._running = {}, running

    def _read_log(self) -> None:
        """Counts the logged pickups by wait, by the time of asking, and by class."""
        rows, lost_and_fares = self._model.pools[0][0].log.take()
        (pool, kind), (asked, wait) = rows.T[:2].astype(np.int64), rows.T[2:]
        offer, pools = pool // self._market.network.zones, self._market.offers.friction.size
        places, counts = np.unique(offer * BINS + wait_bins(wait), return_counts=True)
        interval = np.full(len(places), len(self._ends))
        self._waits.append(np.column_stack([interval, *np.divmod(places, BINS), counts]))
        if len(self._by_request) == len(self._ends):
            self._by_request.append(np.zeros((2, pools)))
        when = np.searchsorted(self._ends, asked, "right")
        for earlier in np.flatnonzero(np.bincount(when)).tolist():
            own = (when == earlier) & (asked >= 0)
            self._by_request[earlier] += (
                np.bincount(pool[own], None, pools),
                totals(pool[own], wait[own], pools),
            )
        classes = lost_and_fares.shape[1]
        self._by_class += np.array(
            [np.bincount(kind, None, classes), totals(kind, wait, classes), *lost_and_fares]
        )

    def finish(self) -> Record:
        model = self._model
        on_streets = model.streets.path_ends() if model.streets else {}

        def stacked(key: str) -> Floats:
            return np.array([sums[key] for sums in self._intervals])

        return Record(
            ends=np.array(self._ends),
            activity=[
                Activity(hours, *(sums[key] for key in Activity._fields[1:]))
                for hours, sums in zip(np.diff([0, *self._ends]), self._intervals, strict=True)
            ],
            waiting=stacked("waiting"),
            by_request=np.reshape(self._by_request, (len(self._ends), 2, *model.idle.shape)),
            entries=stacked("entries"),
            link_hours=stacked("link_hours"),
            trips_by_mode=stacked("trips_by_mode"),
            abandoned=stacked("abandoned"),
            given_up=stacked("given_up"),
            lost=model.per_pool(attrgetter("abandoned")),
            wait_counts=np.concatenate(self._waits, dtype=np.int32),
            still_riding=model.riding,
            requests=model.per_pool(attrgetter("requests")),
            completed=model.per_pool(attrgetter("dropoffs")),
            still_waiting=model.waiting,
            longest_wait=self._longest_waits(),
            trace=model.tracer.finish(model.agents, on_streets) if model.tracer else None,
        )

    def _longest_waits(self) -> Floats:
        """A customer whose taxi is on its way is still waiting."""
        model, now = self._model, self._model.env.now
        asked = model.per_pool(
            lambda pool: min((c.requested_at for c in pool.customers), default=now)
        )
        for taxi in model.agents:
            if taxi.customer is not None and taxi.state != TaxiState.OCCUPIED:
                pool = taxi.customer.offer, taxi.customer.origin
                asked[pool] = min(asked[pool], taxi.customer.requested_at)
        return now - asked
