"""Runs the model for some hours and records it."""

import dataclasses
import gc
import math
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import chain

import numpy as np

from flagfall.market.errors import InputError
from flagfall.market.support.arrays import explaining_breakdowns
from flagfall.market.support.output_files import replacing
from flagfall.market.support.progress import Step, step
from flagfall.market.support.threads import one_blas_thread
from flagfall.market.timeline import TICKS_PER_HOUR, tick_of, ticks_per_interval
from flagfall.sim.model import TaxiModel
from flagfall.sim.recorder import Recorder
from flagfall.sim.recording.record import Record
from flagfall.sim.recording.trips import TRIP, TripLog
from flagfall.sim.replication import Replication


def stream(seed: int, replication: int) -> np.random.SeedSequence:
    """Each (seed, replication) has its own independent stream, wherever it runs."""
    return np.random.SeedSequence(seed, spawn_key=(replication,))


def run_once(job: Replication) -> Record:
    broken = explaining_breakdowns(InputError, f"{job.market.name}: the simulation")
    with _no_collecting(), one_blas_thread(), broken, step("simulating") as shown:
        if not job.trips:
            return _run(job, None, shown)
        if job.trips_file is None:
            record = _run(job, TripLog(rows := BytesIO()), shown)
            return dataclasses.replace(record, trips=np.frombuffer(rows.getbuffer(), TRIP))
        with replacing(job.trips_file) as partial, partial.open("wb") as file:
            return _run(job, TripLog(file), shown)


def _run(job: Replication, trip_log: TripLog | None, shown: Step) -> Record:
    seed, ticks = stream(job.seed, job.number), max(tick_of(job.hours), 1)
    model = TaxiModel(job.market, seed, job.rules, job.steady, watch=job.trace, trip_log=trip_log)
    interval, recorder = ticks_per_interval(ticks), Recorder(model)
    for tick in range(1, ticks + 1):
        model.step()
        recorder.add_tick()
        shown.so_far = f"hour {math.ceil(tick / TICKS_PER_HOUR)} of {job.hours:g}"
        if tick % interval == 0 or tick == ticks:
            recorder.end_interval()
        if model.tracer is not None:
            model.tracer.end_tick(tick, last=tick == ticks)
    if trip_log is not None:
        pools = chain(*model.pools)
        trip_log.finish(model.agents, chain(*(pool.customers for pool in pools)))
    return recorder.finish()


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
