"""The result of `transient`."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from flagfall.market.metrics import as_json
from flagfall.market.model import Market
from flagfall.market.readers import follows_the_clock, start_summary
from flagfall.market.support.display import Displayable
from flagfall.validation.replications.measured import WAIT_PERCENTILES
from flagfall.validation.simulate.result import Simulation
from flagfall.validation.stability.diagnosis import Diagnosis


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Displayable):
    """The result of `flagfall.transient`. A phase is a stretch of time with no event in it.

    Attributes:
        tolerance: How near its equilibrium a metric must stay to count as settled.
        phases: A row for each phase: whether and when it settles, and the period of any swing.
        responses: A row for each phase, fleet and metric: its extremes and its time to settle.
        bands: Each metric through time, with its 95% interval and the phase's equilibrium.
        swings: Idle taxis through one run, in the four zones where they vary most.
        simulation: Totals over the whole run.
        stability: By phase, why it swings or will not settle, from its equilibrium's stability.
        by_hour: With an hourly profile, a row for each hour and fleet: the simulated wait and
            utilization beside that hour's equilibrium, and whether that is a `fair_guide`.
    """

    tolerance: float
    phases: pd.DataFrame
    responses: pd.DataFrame
    bands: pd.DataFrame
    swings: pd.DataFrame
    simulation: Simulation
    stability: dict[int, Diagnosis] = field(default_factory=dict)
    by_hour: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def market(self) -> Market:
        """The market that was simulated."""
        return self.simulation.market

    @property
    def trips(self) -> pd.DataFrame | None:
        """A row for each request, or None unless the run was made with `trips=True`."""
        return self.simulation.trips

    @property
    def simulator_only(self) -> dict[str, str]:
        """The settings in force that no phase's equilibrium knows of, each with what it does."""
        found = self.simulation.simulator_only.items()
        return {key: does for key, does in found if not follows_the_clock(key)}

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        phases = list(as_json(self.phases).values())
        for phase in phases:
            found = self.stability.get(phase["phase"])
            phase["stability"] = found and found._asdict()
        for row in as_json(self.responses).values():
            fleets = phases[row.pop("phase") - 1].setdefault("fleets", {})
            fleet, metric = row.pop("fleet"), row.pop("metric")
            fleets.setdefault(fleet, {})[metric] = row
        run = self.simulation.run_summary()
        kept = ("scenario", "hours", "seed", "replications", "rides", "abandoned", "waiting_at_end")
        waits = as_json(self.simulation.fleets[list(WAIT_PERCENTILES)])
        own = {"tolerance": self.tolerance, "phases": phases, "fleets": waits}
        own |= start_summary(self.market) | {"simulator_only": self.simulator_only}
        own["warnings"] = self.simulation.warnings
        own["by_hour"] = list(as_json(self.by_hour).values())
        return {key: run[key] for key in kept} | own

    def tables(self, *, trips: bool = True) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name.

        Args:
            trips: Include the trip table, if there is one. It may be large.
        """
        own = {name: getattr(self, name) for name in ("phases", "responses", "bands", "swings")}
        if not self.by_hour.empty:
            own["by_hour"] = self.by_hour
        if trips and self.simulation.trips is not None:
            own["trips"] = self.simulation.trips
        counts = [
            "replication",
            "fleet",
            "requests",
            "completed",
            "riding_at_end",
            "waiting_at_end",
            "abandoned",
        ]
        return own | {
            "replications": self.simulation.replications[counts],
            "abandoned": self.simulation.abandoned,
            "unserved": self.simulation.unserved,
        }
