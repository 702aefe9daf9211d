"""Adds a running model's counts up into a `Record`."""

from operator import attrgetter

import numpy as np

from flagfall.market.equations import accounts
from flagfall.market.metrics import Activity
from flagfall.market.support.arrays import Floats, Ints
from flagfall.market.timeline import TICKS_PER_HOUR
from flagfall.sim.agents import TaxiState
from flagfall.sim.model import TaxiModel
from flagfall.sim.recording.record import Record


class Recorder:
    """Waits come from timestamps; occupancy and queues from a head count at each tick's end."""

    def __init__(self, model: TaxiModel) -> None:
        self._model, self._market = model, model.market
        self._sums: dict[str, Floats] = {}  # Over the ticks of this interval.
        self._running: dict[str, Floats] = {}  # The model's running totals as it began.
        self._intervals: list[dict[str, Floats]] = []
        self._ends: list[float] = []
        self._waits: list[Ints] = []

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
        tick["driver_costs"] = accounts.driver_costs(model.market, traffic.entries)
        tick["tolls"] = np.array([accounts.toll_revenue(model.market, traffic.entries)])
        self._sums = {key: self._sums.get(key, 0.0) + value for key, value in tick.items()}

    def end_interval(self) -> None:
        model, market = self._model, self._market
        running = {
            "rides": model.pickups,
            "waited": model.per_pool(attrgetter("waited")),
            "searched": model.per_pool(attrgetter("searched")),
            "fares": model.per_pool(attrgetter("fares")),
            "charges": model.per_pool(attrgetter("charges")),
            "lost": model.per_pool(attrgetter("abandoned")).sum(axis=2),
            "abandoned": model.per_pool(attrgetter("abandoned")).sum(axis=1),
            "given_up": model.per_pool(attrgetter("given_up")).sum(axis=1),
            "trips_by_mode": model.trips_by_mode.copy(),
        }
        sums = self._sums | {
            key: value - self._running.get(key, 0.0) for key, value in running.items()
        }
        end = model.ticks / TICKS_PER_HOUR
        sums["tolls"] = sums["tolls"] + sums.pop("charges").sum()
        entries = sums["entries"]
        sums["vacant_km"] = accounts.vacant_km(market, entries)
        sums["entries"] = market.vehicles.by_use(entries)
        for offer, row in enumerate(model.pools):
            counts = [(len(self._ends), offer, *each) for each in row[0].waits.items()]
            self._waits.append(np.array(counts, np.int64).reshape(-1, 4))
            row[0].waits.clear()
        self._intervals.append(sums)
        self._ends.append(end)
        self._sums, self._running = {}, running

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
