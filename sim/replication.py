"""One run of the simulator, as a job that can be sent to another process or machine."""

from dataclasses import dataclass
from pathlib import Path

from flagfall.market.model import Market, SteadyState
from flagfall.sim.recording.trace import TracePlan
from flagfall.sim.rules import Rules


@dataclass(frozen=True, eq=False)
class Replication:
    market: Market
    hours: float
    seed: int
    number: int  # From 0.
    rules: Rules | None = None
    steady: SteadyState | None = None  # Only if the scenario asks for the equilibrium's values.
    trace: TracePlan | None = None
    trips: bool = False  # Keep a row for each request.
    trips_file: Path | None = None  # Where they go. With none they come back in the record.
