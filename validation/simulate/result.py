"""Replicated simulations, and their steady-state means as tables."""

import dataclasses
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from flagfall.loading.event_warnings import event_warnings
from flagfall.market.groups import groups_as_json
from flagfall.market.metrics import ByZone, as_json, services_as_json
from flagfall.market.model import Market
from flagfall.market.readers import from_the_solver, simulator_only, start_summary
from flagfall.market.support.display import Displayable
from flagfall.sim.recording.trace import Trace
from flagfall.sim.recording.trip_table import TripTable
from flagfall.sim.rules import Rules
from flagfall.validation.replications.jobs import Runs
from flagfall.validation.replications.measured import PooledRuns
from flagfall.validation.replications.settings import Settings
from flagfall.validation.replications.settling import Settling
from flagfall.validation.stats.steadiness import RunState


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Displayable):
    """The result of `flagfall.simulate`. Means are over all replications, after the warm-up.

    Attributes:
        market: The market that was simulated.
        settings: The `hours`, `warm_up`, `seed` and `replications` that were run.
        warm_up: The first hours, which the means leave out.
        unsettled: Why the run is not steady after the warm-up, in words. Empty if it is.
        rides: The rides completed in all replications, the warm-up included.
        totals: Figures for the whole market, such as `vehicle_hours`.
        fleets: A row for each fleet, with its name as the index.
        services: A row for each fleet and service.
        zones: A row for each fleet and each zone in which it has customers.
        zone_services: A row for each fleet, service and zone.
        links: A row for each link, with its flows and its time.
        series: Each fleet's metrics through time, as a mean over the replications.
        replications: A row for each replication and fleet.
        abandoned: Requests that were never served, by fleet, service and reason.
        trace: The recording for a replay, if one was asked for. It is internal.
        trip_table: Where the rows of `trips` are kept. It is internal.
        state: After the warm-up the run is "steady", still "warming", "diverging" or
            "oscillating".
        simulator_only: The settings in force that the solver does not read, each with what it
            does.
        unserved: Requests that got no taxi, by zone and reason, over the whole of every run.
        groups: A row for each district and each class of rider.
    """

    market: Market
    settings: Settings
    warm_up: float
    unsettled: list[str]
    rides: int
    totals: dict[str, float]
    fleets: pd.DataFrame
    services: pd.DataFrame
    zones: pd.DataFrame
    zone_services: pd.DataFrame
    links: pd.DataFrame
    series: pd.DataFrame
    replications: pd.DataFrame
    abandoned: pd.DataFrame
    trace: Trace | None = None
    trip_table: TripTable | None = None
    state: RunState = "steady"
    simulator_only: dict[str, str] = field(default_factory=dict)
    unserved: pd.DataFrame = field(default_factory=pd.DataFrame)
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def trips(self) -> pd.DataFrame | None:
        """A row for each request, or None unless the run was made with `trips=True`."""
        return self.trip_table.whole if self.trip_table else None

    @property
    def settled(self) -> bool:
        """Whether the run is steady after the warm-up."""
        return not self.unsettled

    @property
    def _by_prefix(self) -> dict[str, ByZone]:
        """What a run folder exports for a GIS, by the prefix of its fields."""
        return {"": self}

    @cached_property
    def warnings(self) -> list[str]:
        """What to know before relying on the result, such as an event that the run never met."""
        return event_warnings(self.market, self.settings.hours)

    def run_summary(self) -> dict[str, Any]:
        """The part of `summary` that says how the run was made and how it went."""
        return {
            "scenario": self.market.name,
            "hours": self.settings.hours,
            "seed": self.settings.seed,
            "replications": self.settings.replications,
            "warm_up_h": self.warm_up,
            "settled": self.settled,
            "state": self.state,
            "unsettled": self.unsettled,
            **start_summary(self.market),
            "from_the_solver": from_the_solver(self.market),
            "simulator_only": self.simulator_only,
            "rides": self.rides,
            "abandoned": {
                why: int(rows["trips"].sum()) for why, rows in self.abandoned.groupby("reason")
            },
            "waiting_at_end": float(self.fleets["waiting_at_end"].sum()),
        }

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        nested = {"fleets": as_json(self.fleets), "services": services_as_json(self.services)}
        nested |= groups_as_json(self.groups)
        return self.run_summary() | self.totals | nested | {"warnings": self.warnings}

    def tables(self, *, trips: bool = True) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name.

        Args:
            trips: Include the trip table, if there is one. It may be large.
        """
        names = (
            "services",
            "zones",
            "zone_services",
            "links",
            "series",
            "replications",
            "abandoned",
            "unserved",
        )
        tables = {"fleets": self.fleets.reset_index()} | {key: getattr(self, key) for key in names}
        tables |= {"groups": self.groups} if len(self.groups) else {}
        return tables | ({"trips": self.trip_table.whole} if trips and self.trip_table else {})


def summarize(
    market: Market, settings: Settings, runs: Runs, tolerance: float
) -> tuple[Simulation, Settling]:
    """A change of less than `tolerance` over the measured hours counts as steady."""
    settling = Settling(market, runs.records, settings.warm_up)
    state, reasons = settling.steadiness(tolerance)
    measured = PooledRuns(market, runs.records, settling.first)
    tables = measured.tables()
    simulation = Simulation(
        market=market,
        settings=dataclasses.replace(settings, hours=float(runs.records[0].ends[-1])),
        warm_up=settling.warm_up,
        unsettled=reasons,
        rides=int(tables["replications"]["completed"].sum()),
        totals=measured.totals(),
        series=settling.series(),
        trace=runs.records[0].trace,
        trip_table=runs.trips,
        state=state,
        simulator_only=simulator_only(market) | _own_rules(runs.rules),
        **tables,
    )
    return simulation, settling


def _own_rules(rules: Rules | None) -> dict[str, str]:
    names = rules.names() if rules else {}
    return {f"rules.{key}": f"is your function {name}" for key, name in names.items()}
