"""The equilibrium beside the simulation, metric by metric, with a verdict on each."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from flagfall.equilibrium.result import Equilibrium
from flagfall.market.groups import groups_as_json
from flagfall.market.metrics import ABANDONED, CORE_METRICS, LEVELS, ByZone, as_json, as_rows
from flagfall.market.model import Market
from flagfall.market.support.display import Displayable
from flagfall.validation.replications.measured import WAIT_PERCENTILES
from flagfall.validation.simulate.result import Simulation
from flagfall.validation.stability.diagnosis import Diagnosis
from flagfall.validation.stats.intervals import CONFIDENCE, Verdict
from flagfall.validation.stats.steadiness import RunState

FEW_IDLE_TAXIS = 50


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Displayable):
    """The result of `flagfall.validate`.

    Each table has a row for each place and metric: the prediction, the simulated mean, its
    interval and a verdict.

    Attributes:
        verdict: "agrees", "differs" or "inconclusive", for the market as a whole.
        tolerance: The relative difference that still counts as agreeing.
        equilibrium: The prediction.
        simulation: The simulated runs.
        fleets: The comparison for each fleet.
        services: The comparison for each fleet and service.
        zones: The comparison for each fleet and zone.
        zone_services: The comparison for each fleet, service and zone.
        links: The comparison of each link's flow.
        confidence: That of the intervals: 0.95, or more with `until_decided`.
        rounds: With `until_decided`, a row for each round of runs. The last gives the verdict.
        stopped_by: Why there was no further round, if the rounds ended inconclusive.
        stability: Why the run swings, or will not settle, from the equilibrium's stability.
    """

    verdict: Verdict
    tolerance: float
    equilibrium: Equilibrium
    simulation: Simulation
    fleets: pd.DataFrame
    services: pd.DataFrame
    zones: pd.DataFrame
    zone_services: pd.DataFrame
    links: pd.DataFrame
    confidence: float = CONFIDENCE
    rounds: pd.DataFrame | None = None
    stopped_by: str = ""
    stability: Diagnosis | None = None

    @property
    def market(self) -> Market:
        """The market that was validated."""
        return self.equilibrium.market

    @property
    def groups(self) -> pd.DataFrame:
        """A row for each model, and each district and class of rider."""
        sides = {"equilibrium": self.equilibrium.groups, "simulated": self.simulation.groups}
        return pd.concat(
            [each.assign(model=name) for name, each in sides.items()], ignore_index=True
        )

    @property
    def settled(self) -> bool:
        """Whether the simulation is steady after its warm-up."""
        return self.simulation.settled

    @property
    def state(self) -> RunState:
        """The simulation is "steady", still "warming", "diverging" or "oscillating"."""
        return self.simulation.state

    @property
    def trips(self) -> pd.DataFrame | None:
        """A row for each request, or None unless the run was made with `trips=True`."""
        return self.simulation.trips

    @property
    def wild_goose_chase(self) -> list[str]:
        """The fleets whose app has collapsed: hardly a taxi is idle, so each is sent far."""
        predicted, simulated = self.equilibrium.services, self.simulation.services
        collapsed = (
            (predicted["service"] == "app")
            & (simulated["idle_taxis"] < 0.5 * predicted["idle_taxis"])
            & (simulated["customer_wait_h"] > 3 * predicted["customer_wait_h"])
        )
        overloaded = "demand.profile" in self.simulation.simulator_only
        return [] if overloaded else predicted["fleet"][collapsed.fillna(False)].tolist()

    @property
    def deciding(self) -> pd.DataFrame:
        """The rows of `fleets` that make the overall verdict."""
        return self.fleets[self.fleets["metric"].isin(deciding_metrics(self.market))]

    @property
    def replications_needed(self) -> int | None:
        """The replications likely to settle an inconclusive verdict, if more of them can."""
        needed = self.deciding.query("verdict == 'inconclusive'")["replications_needed"]
        if self.verdict != "inconclusive" or not self.settled or needed.isna().any():
            return None
        return int(needed.max())

    @property
    def _by_prefix(self) -> dict[str, ByZone]:
        """What a run folder exports for a GIS, by the prefix of its fields."""
        return {"": self.equilibrium, "simulated_": self.simulation}

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""

        def by_metric(rows: pd.DataFrame) -> dict[str, Any]:
            keys = ["fleet", "service"]
            return as_json(rows.set_index("metric").drop(columns=keys, errors="ignore"))

        fleets = {
            str(name): by_metric(rows) for name, rows in self.fleets.groupby("fleet", sort=False)
        }
        for fleet, simulated in as_json(self.simulation.fleets[list(WAIT_PERCENTILES)]).items():
            # The equilibrium has only the mean, so these have no prediction and no verdict.
            blank = dict.fromkeys(fleets[fleet]["customer_wait_h"])
            fleets[fleet] |= {key: blank | {"simulated": wait} for key, wait in simulated.items()}
        services: dict[str, Any] = {}
        for (name, service), rows in self.services.groupby(["fleet", "service"], sort=False):
            services.setdefault(str(name), {})[service] = by_metric(rows)
        groups = self.groups
        if len(groups):
            groups = groups.melt(["kind", "name", "model"], var_name="metric")
            groups = groups.pivot(
                index=["kind", "name", "metric"], columns="model", values="value"
            ).reset_index()
        return {
            "verdict": self.verdict,
            "tolerance": self.tolerance,
            "confidence": self.confidence,
            "replications_needed": self.replications_needed,
            **self.simulation.run_summary(),
            "residual": self.equilibrium.residual,
            "wild_goose_chase": self.wild_goose_chase,
            "stability": self.stability and self.stability._asdict(),
            "warnings": self.equilibrium.warnings,
            **({} if self.rounds is None else {"rounds": as_rows(self.rounds)}),
            "zone_verdicts": count_verdicts(self.zones),
            "link_verdicts": count_verdicts(self.links),
            "fleets": fleets,
            "services": services,
            **groups_as_json(groups),
        }

    def tables(self, *, trips: bool = True) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name.

        Args:
            trips: Include the trip table, if there is one. It may be large.
        """
        compared = {name: getattr(self, name) for name in (*LEVELS, "links")}
        rounds = {} if self.rounds is None else {"rounds": self.rounds}
        simulated = self.simulation.tables(trips=trips)
        return simulated | compared | {"convergence": self.equilibrium.history} | rounds


def deciding_metrics(market: Market) -> tuple[str, ...]:
    return (*CORE_METRICS, ABANDONED) if market.counted_patience else CORE_METRICS


def count_verdicts(table: pd.DataFrame) -> dict[str, int]:
    """A link that is empty on both sides is no evidence, so it is counted apart."""
    verdicts = table["verdict"][~table["unused"]] if "unused" in table else table["verdict"]
    counts = {each: int((verdicts == each).sum()) for each in ("agrees", "differs", "inconclusive")}
    return counts | ({"unused": len(table) - len(verdicts)} if "unused" in table else {})
