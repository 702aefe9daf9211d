"""Runs the model for some hours and records it."""

import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter

import numpy as np

from flagfall.market import accounts
from flagfall.market.arrays import Floats
from flagfall.market.metrics import Activity
from flagfall.market.model import Market
from flagfall.market.threads import one_blas_thread
from flagfall.market.timeline import TICKS_PER_HOUR, tick_of
from flagfall.sim.given import Given
from flagfall.sim.model import TaxiModel
from flagfall.sim.record import Record
from flagfall.sim.rules import Rules
from flagfall.sim.trace import Watch

MOST_INTERVALS = 240  # Keeps a record's size flat however long the run is.


def stream(seed: int, replication: int) -> np.random.SeedSequence:
    """Each (seed, replication) has its own independent stream, wherever it runs."""
    return np.random.SeedSequence(seed, spawn_key=(replication,))


def run_once(
    market: Market,
    hours: float,
    seed: int,
    replication: int,
    rules: Rules | None = None,
    given: Given | None = None,
    watch: Watch | None = None,
) -> Record:
    with _no_collecting(), one_blas_thread():
        return _run(TaxiModel(market, stream(seed, replication), rules, given, watch=watch), hours)


def _run(model: TaxiModel, hours: float) -> Record:
    ticks = max(tick_of(hours), 1)
    interval, recorder = _interval(ticks), Recorder(model)
    try:
        for tick in range(1, ticks + 1):
            model.step()
            recorder.add_tick()
            if tick % interval == 0 or tick == ticks:
                recorder.end_interval()
            if model.tracer is not None:
                model.tracer.end_tick(last=tick == ticks)
        return recorder.finish()
    finally:
        model.release()


@contextmanager
def _no_collecting() -> Iterator[None]:
    """A run sheds no reference cycles as it goes, so sweeping all its agents is wasted time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.collect(0)  # All of the model is still young, so this frees it and looks at little else.
        if collecting:
            gc.enable()


def _interval(ticks: int) -> int:
    """Minutes per interval: a round number, so that a warm-up given in hours ends on one."""
    least = math.ceil(ticks / MOST_INTERVALS)
    return next((size for size in (1, 2, 3, 5, 10, 15, 30) if size >= least), 60 * -(-least // 60))


class Recorder:
    """Waits come from timestamps; occupancy and queues from a head count at each tick's end."""

    def __init__(self, model: TaxiModel) -> None:
        self._model, self._market = model, model.market
        self._sums: dict[str, Floats] = {}  # Over the ticks of this interval.
        self._running: dict[str, Floats] = {}  # The model's running totals as it began.
        self._intervals: list[dict[str, Floats]] = []
        self._ends: list[float] = []

    def add_tick(self) -> None:
        model, traffic, hours = self._model, self._model.roads.traffic, 1 / TICKS_PER_HOUR
        tick = {
            "idle": model.idle * hours,
            "waiting": model.waiting * hours,
            "occupied": model.riding * hours,
            "heading": (np.array(model.heading) + self._market.by_fleet(model.fetching)) * hours,
            "entries": traffic.entries,
            "link_hours": traffic.entries.sum(axis=0) * traffic.link_time,
        }
        working = self._market.by_fleet(tick["idle"] + tick["occupied"]) + tick["heading"]
        tick["costs"] = accounts.owner_costs(model.market, traffic.entries, working.sum(axis=1))
        self._sums = {key: self._sums.get(key, 0.0) + value for key, value in tick.items()}

    def end_interval(self) -> None:
        model, market = self._model, self._market
        running = {
            "rides": model.pickups,
            "waited": model.per_pool(attrgetter("waited")),
            "searched": model.per_pool(attrgetter("searched")),
            "fares": model.per_pool(attrgetter("fares")),
            "abandoned": model.per_pool(attrgetter("abandoned")).sum(axis=1),
            "given_up": model.per_pool(attrgetter("given_up")).sum(axis=1),
            "trips_by_mode": model.trips_by_mode.copy(),
        }
        sums = self._sums | {
            key: value - self._running.get(key, 0.0) for key, value in running.items()
        }
        end = model.ticks / TICKS_PER_HOUR
        entries = sums["entries"]
        sums["vacant_km"] = accounts.vacant_km(market, entries)
        sums["entries"] = market.vehicles.by_use(entries)
        self._intervals.append(sums)
        self._ends.append(end)
        self._sums, self._running = {}, running

    def finish(self) -> Record:
        model, now = self._model, self._model.env.now

        def stacked(key: str) -> Floats:
            return np.array([sums[key] for sums in self._intervals])

        return Record(
            ends=np.array(self._ends),
            activity=[
                Activity(hours, *(sums[key] for key in Activity._fields[1:]))
                for hours, sums in zip(np.diff([0, *self._ends]), self._intervals, strict=True)
            ],
            waiting=stacked("waiting"),
            entries=stacked("entries"),
            link_hours=stacked("link_hours"),
            trips_by_mode=stacked("trips_by_mode"),
            abandoned=stacked("abandoned"),
            given_up=stacked("given_up"),
            still_riding=model.riding,
            requests=model.per_pool(attrgetter("requests")),
            completed=model.per_pool(attrgetter("dropoffs")),
            still_waiting=model.waiting,
            longest_wait=model.per_pool(
                lambda pool: now - min((each.requested_at for each in pool.customers), default=now)
            ),
            trace=model.tracer.finish() if model.tracer else None,
        )
