"""The result of `transient`."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import pandas as pd

from flagfall.loading.event_warnings import event_warnings
from flagfall.market.groups import groups_as_json
from flagfall.market.metrics import CORE_METRICS, as_json, as_rows
from flagfall.market.model import Market
from flagfall.market.readers import follows_the_clock, simulator_only, start_summary
from flagfall.market.support.display import Displayable
from flagfall.validation.replications.measured import WAIT_PERCENTILES
from flagfall.validation.simulate.result import Simulation
from flagfall.validation.stability.diagnosis import Diagnosis
from flagfall.validation.stats.intervals import Verdict
from flagfall.validation.stats.verdicts import overall_verdict

NOISY = "not seen to settle, but noisy; try more replications"
RECOVERY = {key: f"recovery_{key}_h" for key in ("predicted", "simulated", "low", "high")}
_COUNTS = ["requests", "completed", "riding_at_end", "waiting_at_end", "abandoned"]


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Displayable):
    """The result of `flagfall.transient`. A phase is a stretch of time with no event in it.

    Attributes:
        tolerance: How near its equilibrium a metric must stay to count as settled.
        phases: A row for each phase: whether and when it settles, the period of any swing, and
            the recovery from an event that ends as it begins.
        responses: A row for each phase, fleet and metric: its extremes and its time to settle.
        bands: Each metric through time: the runs' mean with its 95% interval, the phase's
            equilibrium, and the `predicted` path.
        swings: Idle taxis through one run, in the four zones where they vary most.
        simulation: Totals over the whole run, or None with no replications.
        stability: By phase, why it swings or will not settle, from its equilibrium's stability.
        by_hour: With an hourly profile, a row for each hour and fleet: the wait and utilization
            beside that hour's equilibrium, and whether that is a `fair_guide`.
        zone_bands: As `bands`, for each fleet and zone.
        stories: For each event, on the path and in the runs: its peak and its recovery.
        story_zones: For each event and zone, the wait of those who ask during it, and without it.
        path: For each fleet and metric, the path's `error` against the runs, with a verdict.
            It is None unless there are both.
        no_path: Why there is no path, or empty if there is one.
        nudged: Whether a few taxis on the path were moved, so that an unstable balance could tip.
        groups: A row for each district and each class of rider, over the whole run.
        given: The market. Use `market`, which earlier releases have too.
    """

    tolerance: float
    phases: pd.DataFrame
    responses: pd.DataFrame
    bands: pd.DataFrame
    swings: pd.DataFrame
    simulation: Simulation | None
    stability: dict[int, Diagnosis] = field(default_factory=dict)
    by_hour: pd.DataFrame = field(default_factory=pd.DataFrame)
    zone_bands: pd.DataFrame = field(default_factory=pd.DataFrame)
    stories: pd.DataFrame = field(default_factory=pd.DataFrame)
    story_zones: pd.DataFrame = field(default_factory=pd.DataFrame)
    path: pd.DataFrame | None = None
    no_path: str = "the release that made this run had none"
    nudged: bool = False
    given: Market | None = None
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def market(self) -> Market:
        """The market that was followed."""
        return self.simulation.market if self.simulation else cast(Market, self.given)

    @property
    def trips(self) -> pd.DataFrame | None:
        """A row for each request, or None unless the run was made with `trips=True`."""
        return self.simulation.trips if self.simulation else None

    @property
    def simulator_only(self) -> dict[str, str]:
        """The settings in force that no phase's equilibrium knows of, each with what it does."""
        found = self.simulation.simulator_only if self.simulation else simulator_only(self.market)
        return {key: does for key, does in found.items() if not follows_the_clock(key)}

    @property
    def verdict(self) -> Verdict | None:
        """Whether the path "agrees" with the runs, "differs", or is "inconclusive"."""
        if self.path is None:
            return None
        return overall_verdict(
            self.path["verdict"][self.path["metric"].isin(CORE_METRICS)], "steady"
        )

    @cached_property
    def warnings(self) -> list[str]:
        """What to know before relying on the result, such as an event that the run never met."""
        return event_warnings(self.market, float(self.phases["end_h"].max()))

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        phases = as_rows(self.phases)
        for phase in phases:
            found = self.stability.get(phase["phase"])
            phase["stability"] = found and found._asdict()
            phase["recovery_h"] = {key: phase.pop(column, None) for key, column in RECOVERY.items()}
        for row in as_rows(self.responses):
            fleets = phases[row.pop("phase") - 1].setdefault("fleets", {})
            fleet, metric = row.pop("fleet"), row.pop("metric")
            fleets.setdefault(fleet, {})[metric] = row
        run = {"scenario": self.market.name, "hours": phases[-1]["end_h"], "replications": 0}
        waits = {}
        if self.simulation:
            whole = self.simulation.run_summary()
            run = {
                key: whole[key] for key in (*run, "seed", "rides", "abandoned", "waiting_at_end")
            }
            waits = as_json(self.simulation.fleets[list(WAIT_PERCENTILES)])
        return run | {
            "tolerance": self.tolerance,
            "phases": phases,
            "fleets": waits,
            **start_summary(self.market),
            "simulator_only": self.simulator_only,
            "warnings": self.warnings,
            "by_hour": as_rows(self.by_hour),
            "stories": as_rows(self.stories),
            "path": None if self.no_path else self._path_summary(),
            "no_path": self.no_path or None,
            **groups_as_json(self.groups),
        }

    def tables(self, *, trips: bool = True) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name.

        Args:
            trips: Include the trip table, if there is one. It may be large.
        """
        names = (
            "phases",
            "responses",
            "bands",
            "swings",
            "by_hour",
            "zone_bands",
            "stories",
            "story_zones",
            "path",
            "groups",
        )
        found = {name: getattr(self, name) for name in (*names, *(["trips"] if trips else []))}
        if run := self.simulation:
            found["replications"] = run.replications[["replication", "fleet", *_COUNTS]]
            found |= {"abandoned": run.abandoned, "unserved": run.unserved}
        return {
            name: each for name, each in found.items() if each is not None and len(each.columns)
        }

    def _path_summary(self) -> dict[str, Any]:
        fleets: dict[str, Any] = {}
        for row in [] if self.path is None else as_rows(self.path):
            fleet, metric = row.pop("fleet"), row.pop("metric")
            fleets.setdefault(fleet, {})[metric] = row
        return {"verdict": self.verdict, "nudged": self.nudged, "fleets": fleets}
