"""The `assign` function and command."""

from __future__ import annotations

import math
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from flagfall import defaults
from flagfall.api.calling import shows_progress
from flagfall.market.errors import InputError
from flagfall.market.support.input_folder import InputFolder
from flagfall.run_folder.writing import Folder, RunFolder

if TYPE_CHECKING:
    from flagfall.validation.assign.run import UserEquilibrium


@shows_progress("Assigning")
def assign(
    network: str | PathLike[str],
    demand: str | PathLike[str],
    *,
    gap: float = defaults.GAP,
    distance_weight: float = 0.0,
    toll_weight: float = 0.0,
    matrix: str | None = None,
    layer: str | None = None,
    out: Folder = None,
) -> UserEquilibrium:
    """Assign plain traffic, in the files' own units.

    There are no taxis in it. A link costs its time plus its weighted length and toll.

    Args:
        network: A network file.
        demand: A file of trips between the network's zones.
        gap: The relative gap to reach: the share by which trips cost more than their cheapest
            routes.
        distance_weight: The cost of a unit of length, in the network's unit of time.
        toll_weight: The cost of a unit of toll, likewise.
        matrix: Which of the file's matrices to assign. By default all those of cars and taxis.
        layer: Which layer to read, of a GeoPackage that has several of lines.

    Returns:
        The flow and time of each link.

    Raises:
        NotConverged: The relative gap did not come down to `gap`.
    """
    if not 0 < gap < 1:
        raise InputError(f"gap: must be above 0 and below 1, not {gap:g}")
    weights = {"distance_weight": distance_weight, "toll_weight": toll_weight}
    for name, weight in weights.items():
        if not 0 <= weight < math.inf:
            raise InputError(f"{name}: must be a number, at least 0, not {weight:g}")
    files = {"network": Path(network), "demand": Path(demand)}
    chosen = {key: name for key, name in (("matrix", matrix), ("layer", layer)) if name is not None}
    with InputFolder(Path()).reading():  # The run folder gets the very bytes that are assigned.
        folder = RunFolder(out, "assign", {"gap": gap, **weights, **chosen}, files)

        from flagfall.validation.assign.run import assign_files

        result = assign_files(
            Path(network), Path(demand), gap, distance_weight, toll_weight, matrix, layer
        )
    return folder.keep(result)
