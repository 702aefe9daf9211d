"""Plain traffic assignment of one demand matrix, in the files' own units."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flagfall.equilibrium.assignment import Assignment
from flagfall.market.errors import InputError, NotConverged
from flagfall.market.formats import tntp


@dataclass(frozen=True, eq=False)
class UserEquilibrium:
    """The result of `flagfall.assign`."""

    converged: bool
    objective: float  # Beckmann's
    relative_gap: float
    iterations: int
    seconds: float  # Solving alone
    links: pd.DataFrame

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in vars(self).items() if key != "links"}

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"links": self.links}


def assign_files(
    network_file: Path, demand_file: Path, gap: float, distance_weight: float, toll_weight: float
) -> UserEquilibrium:
    network = tntp.read_network(network_file)
    demand = tntp.read_trips(demand_file, network.zones)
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
    mean_delay = (link_time - network.free_time) / (network.b + 1)
    result = UserEquilibrium(
        converged=assignment.gap <= gap,
        objective=float(flow @ (network.free_time + mean_delay + extra)),
        relative_gap=assignment.gap,
        iterations=assignment.iterations,
        seconds=seconds,
        links=pd.DataFrame(
            {**network.link_keys(), "flow": flow, "time": link_time, "cost": link_time + extra}
        ),
    )
    if not result.converged:
        raise NotConverged(
            f"the relative gap stopped at {assignment.gap:.1e}; ask for a wider one than {gap:g}",
            result,
        )
    return result
