"""From a market and its settings to the records of its runs."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flagfall.loading.changes import event_markets
from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.readers import from_the_solver
from flagfall.market.support.arrays import totals
from flagfall.market.support.limits import (
    MOST_TAXIS,
    MOST_TRIPS_PER_HOUR,
    require_memory,
    simulator_bytes,
)
from flagfall.market.timeline import tick_of
from flagfall.sim.recording.record import Record
from flagfall.sim.recording.trace import plan_trace
from flagfall.sim.recording.trip_table import TripTable
from flagfall.sim.replication import Replication
from flagfall.sim.rules import Rules
from flagfall.validation.replications.settings import NO_EXTRAS, Extras, Settings
from flagfall.workers.jobs import Workers

MOST_TRIPS = 2_000_000_000  # In one replication.


class Runs(NamedTuple):
    records: list[Record]
    trips: TripTable | None = None
    rules: Rules | None = None


def replicate(
    market: Market, settings: Settings, workers: Workers, extras: Extras = NO_EXTRAS
) -> Runs:
    """The runs are numbered from `workers.first_number`, so that a later batch has fresh draws."""
    jobs = replications_of(market, settings, extras)
    jobs = [replace(job, number=workers.first_number + job.number) for job in jobs]
    # A cluster's workers share no disk with us, so their rows come back in their records.
    if extras.trips and workers.checkpoints and workers.scheduler is None:
        jobs = [replace(job, trips_file=workers.checkpoints.side_file(job.number)) for job in jobs]
    records = run_all(jobs, workers)
    if not extras.trips:
        return Runs(records, None, extras.rules)
    rows = [_rows_of(run, job, workers) for job, run in zip(jobs, records, strict=True)]
    return Runs(records, TripTable(market, rows), extras.rules)


def _rows_of(run: Record, job: Replication, workers: Workers) -> NDArray[np.void] | Path:
    """A run from an earlier try may have its rows on disk, though this try has a scheduler."""
    if run.trips is not None:
        return run.trips
    assert workers.checkpoints is not None
    return workers.checkpoints.side_file(job.number)


def replications_of(
    market: Market, settings: Settings, extras: Extras = NO_EXTRAS
) -> list[Replication]:
    require_simulable(market, settings.hours, settings.replications)
    given = None
    if from_the_solver(market):  # Any other simulation runs without the analytic side loaded.
        from flagfall.equilibrium.givens import as_simulated, steady_state_for

        given = steady_state_for(market := as_simulated(market))
    first = Replication(
        market,
        settings.hours,
        settings.seed,
        0,
        extras.rules,
        given,
        trips=extras.trips,
    )
    jobs = [replace(first, number=number) for number in range(settings.replications)]
    if extras.record:
        jobs[0] = replace(first, trace=plan_trace(market, 0, max(tick_of(settings.hours), 1), None))
    return jobs


def run_all(jobs: list[Replication], workers: Workers) -> list[Record]:
    from flagfall.sim.running import run_once  # Mesa is slow to load, and a solve needs none of it.

    return workers.run(run_once, Record, jobs.__getitem__, len(jobs))


def require_simulable(market: Market, hours: float = 0.0, replications: int = 1) -> None:
    markets, peak = [market, *event_markets(market)], max(market.scenario.demand.profile or [1])
    if market.hourly is not None:
        leaving = totals(market.trips.origin, market.trips.rate, market.network.zones)
        peak *= float((market.hourly @ leaving).max() / leaving.sum())
    shifts = max(max(fleet.profile or [1]) for fleet in market.fleets)
    rate = peak * max(each.trips.rate.sum() for each in markets)
    for count, most, what, fix in (
        (shifts * max(each.size.sum() for each in markets), MOST_TAXIS, "taxis", "market_size"),
        (rate, MOST_TRIPS_PER_HOUR, "trips an hour", "market_size"),
        (rate * hours, MOST_TRIPS, "trips in a run", "market_size or the hours"),
    ):
        if count > most:
            raise InputError(
                f"{market.name}: {count:,.0f} {what} is over the simulator's limit of {most:,}; "
                f"lower {fix}"
            )
    _require_memory(market, hours, replications)


def _require_memory(market: Market, hours: float, replications: int) -> None:
    network, intervals = market.network, min(60 * hours, 240)
    record = intervals * (2000 + 32 * network.links + 64 * market.offers.friction.size)
    agents = 2500 * market.size.sum()
    # Each record is held twice while the tables are made. The market itself is in memory already.
    needed = simulator_bytes(*market.dimensions[:3], 0) + agents + 2 * replications * record
    fix = "lower market_size or the replications, or merge zones"
    require_memory(needed, f"{market.name}: simulating it", fix)


def require_steady(market: Market) -> None:
    if market.scenario.events:
        raise InputError(
            f"{market.name}: events: a market with events has no one equilibrium to compare with; "
            "use transient, or --set events=[]"
        )
