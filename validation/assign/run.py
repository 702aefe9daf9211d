"""Plain traffic assignment of one demand matrix, in the files' own units."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.assignment.algorithm_b import Assignment
from flagfall.formats.demand.choosing import trips_among
from flagfall.formats.demand.matrices import read_matrices
from flagfall.formats.networks.reading import read_roads
from flagfall.loading.overload import warn_if_overloaded
from flagfall.loading.unit_inference import find_units, in_hours_and_km, with_lengths
from flagfall.loading.zoning import aligned, zoned, zones_in_use
from flagfall.market.equations.link_costs import beckmann_objective
from flagfall.market.errors import InputError, NotConverged, at
from flagfall.market.network import Network
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support.arrays import Floats
from flagfall.market.support.display import Displayable
from flagfall.market.support.limits import require_room
from flagfall.market.support.notes import counted, gathering, listed, note
from flagfall.market.support.units import AUTO, HOURS


@dataclass(frozen=True, eq=False, repr=False)
class UserEquilibrium(Displayable):
    """The result of `flagfall.assign`, in the files' own units.

    Attributes:
        converged: Whether the relative gap came down to the one asked for.
        objective: Beckmann's objective, which the user equilibrium minimizes.
        relative_gap: The share by which trips cost more than their cheapest routes.
        iterations: How many iterations it took.
        seconds: The time spent on solving alone, without reading or compiling.
        links: Each link's flow, time and cost.
        network: The network's arrays. They are internal, and may change.
    """

    converged: bool
    objective: float
    relative_gap: float
    iterations: int
    seconds: float
    links: pd.DataFrame
    network: Network | None = None

    def summary(self) -> dict[str, Any]:
        """What `--json` prints, as a dictionary."""
        return {key: value for key, value in vars(self).items() if key not in ("links", "network")}

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of a run folder, by name."""
        return {"links": self.links}


def assign_files(
    network_file: Path,
    demand_file: Path,
    gap: float,
    distance_weight: float,
    toll_weight: float,
    matrix: str | None = None,
    layer: str | None = None,
) -> UserEquilibrium:
    with gathering(pass_on=True):
        network, demand = _read(network_file, demand_file, matrix, layer)
    extra = distance_weight * network.length + toll_weight * network.toll
    # Load the kernels first, so that `seconds` times the solving and not the compiler.
    rehearsal = Assignment(network, extra[None])
    stranded = np.argwhere((demand > 0) & np.isinf(rehearsal.cheapest[0]))
    if len(stranded):
        start, end = (network.zone_ids[zone] for zone in stranded[0])
        raise InputError(
            f"{network_file}: zone {end} cannot be reached from zone {start}, which sends trips "
            "to it; add a link or remove that demand"
        )
    rehearsal.solve(np.zeros_like(demand)[None], gap=-1.0, most_iterations=1)

    started = time.perf_counter()
    assignment = Assignment(network, extra[None])
    assignment.solve(demand[None], gap, most_iterations=1000)
    seconds = time.perf_counter() - started

    flow, link_time = assignment.flow[0], assignment.link_time
    result = UserEquilibrium(
        converged=assignment.gap <= gap,
        objective=beckmann_objective(network, flow, link_time, extra),
        relative_gap=assignment.gap,
        iterations=assignment.iterations,
        seconds=seconds,
        links=pd.DataFrame(
            {**network.link_keys(), "flow": flow, "time": link_time, "cost": link_time + extra}
        ),
        network=network,
    )
    if not result.converged:
        raise NotConverged(
            f"the relative gap stopped at {assignment.gap:.1e}; ask for a wider one than {gap:g}",
            result,
        )
    return result


def _read(
    network_file: Path, demand_file: Path, matrix: str | None, layer: str | None
) -> tuple[Network, Floats]:
    section = NetworkSection(file=str(network_file), time_unit=AUTO, length_unit=AUTO, layer=layer)
    roads = with_lengths(read_roads(section, Path(), None))
    wanted = [] if matrix is None else [matrix]
    matrices = read_matrices(demand_file, wanted=wanted, expected_zones=roads.network.zones)
    matrices = trips_among(demand_file, matrices, choosing="add --matrix")
    with at(str(demand_file)):
        roads = zoned(roads, None, zones_in_use(matrices), None)
        network = roads.network
        require_room(1, network.zones, max(network.links, network.nodes))
        trips = aligned(matrices, network)
    if len(trips) > 1:
        note("assumed", f"{demand_file.name}: the matrices {listed(list(trips))} are added up.")
    if (untimed := np.isnan(network.free_time)).any():
        found = find_units(roads, section)
        for role, unit in found._asdict().items():
            if unit.doubt:
                note("assumed", f"The {role} unit is {unit.name} ({unit.doubt}).")
        note("assumed", f"Times from lengths and speeds are in {found.time.name}.")
        times = in_hours_and_km(roads, found).free_time / HOURS[found.time.name]
        network = replace(network, free_time=np.where(untimed, times, network.free_time))
    if network.taxi_only is not None:
        count = counted(int(network.taxi_only.sum()), "link")
        note("dropped", f"{network_file.name}: {count} for taxis alone.")
        network = network.with_links(~network.taxi_only)
    demand = np.sum(list(trips.values()), axis=0)
    warn_if_overloaded(network, demand)
    return network, demand
