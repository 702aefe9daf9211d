"""Graphs, tables and arrays as the files that they would be, so that there is one way in."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from io import BytesIO
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from flagfall.market.errors import InputError, at
from flagfall.market.scenario.overriding import plain_value
from flagfall.market.support.input_folder import InputFolder
from flagfall.market.support.notes import listed, note
from flagfall.run_folder.inputs import FILE_KEYS

PLACE = "in-memory"  # The folder that messages name. No disk holds it.


def with_files(
    data: Mapping[str, Any], overrides: Mapping[str, Any], folder: InputFolder, known: Any = None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A scenario's data and overrides, with each object made a file of `folder`.

    `known` are the zones of the market that the data came from, if any.
    """
    data = {key: dict(each) if isinstance(each, Mapping) else each for key, each in data.items()}
    overrides = dict(overrides)
    places: dict[str, tuple[dict[str, Any], str]] = {}  # Where each key's value is held.
    for section, key in (*FILE_KEYS, ("network", "zones")):
        if (name := f"{section}.{key}") in overrides:
            places[name] = overrides, name
        elif isinstance(data.get(section), dict):
            places[name] = data[section], key
    given = {name: holder.get(key) for name, (holder, key) in places.items()}
    zones = plain_value(given.pop("network.zones", None))
    if zones is None and "network.file" not in overrides:
        zones = known
    for name, value in given.items():
        if not isinstance(value, str | PathLike | bool | None):
            with at(name):
                suffix, content = _as_file(value, zones, given.get("network.file"))
            holder, key = places[name]
            holder[key] = f"{PLACE}/{name.removesuffix('.file').rpartition('.')[2]}{suffix}"
            folder.add(holder[key], content)
    return plain_value(data), overrides


@contextmanager
def as_files(files: Any, zones: Any = None) -> Iterator[list[Path]]:
    """For `init`, which writes tables of its own. A dictionary's keys name the files."""
    if not isinstance(files, Mapping):
        alone = isinstance(files, str | PathLike | pd.DataFrame | np.ndarray) or _is_graph(files)
        files = dict(enumerate([files] if alone else files, start=1))
    graph = next(filter(_is_graph, files.values()), None)
    with TemporaryDirectory(prefix=f"{PLACE}-") as folder:
        paths = []
        for name, value in files.items():
            if not isinstance(value, str | PathLike):
                with at(f"files, {name}"):
                    suffix, content = _as_file(value, plain_value(zones), graph)
                stem = Path(name).name if isinstance(name, str) else f"object-{name}"
                (value := Path(folder, stem + suffix)).write_bytes(content)
            paths.append(Path(value))
        yield paths


def _is_graph(value: object) -> bool:
    return hasattr(value, "is_multigraph")  # NetworkX is slow to import.


def _as_file(value: Any, zones: Any, network: Any) -> tuple[str, bytes]:
    """Its suffix and its content. `zones` and `network` say which zones an array's rows are."""
    if _is_graph(value):
        return ".graphml", _graphml(value)
    if isinstance(value, np.ndarray | list | tuple):
        value = _labelled(value, zones, network)
    if not isinstance(value, pd.DataFrame):
        raise InputError(
            "give a path, a NetworkX graph, a DataFrame or a square array, "
            f"not {type(value).__name__}"
        )
    square = set(map(str, value.index)) == set(map(str, value.columns))
    if square and len(value) == 1:  # A file cannot tell so small a matrix from a list.
        value = pd.DataFrame({"from": value.index, "to": value.index, "trips": value.iloc[0, 0]})
        square = False
    labelled = square or any(name is not None for name in value.index.names)
    return ".csv", value.to_csv(index=labelled, lineterminator="\n").encode()


def _labelled(array: Any, zones: Any, network: Any) -> pd.DataFrame:
    try:
        rates = np.asarray(array, float)
    except (TypeError, ValueError):
        raise InputError("an array must hold numbers, in rows of one length") from None
    if rates.ndim != 2 or not 0 < len(rates) == rates.shape[1]:
        raise InputError(f"an array must be square, by origin and destination, not {rates.shape}")
    count = len(rates)
    ids = zones if isinstance(zones, list) else _zones_of(network, count)
    if len(ids) != count:
        raise InputError(f"the array has {count} rows, and the network has {len(ids)} zones")
    return pd.DataFrame(rates, list(map(str, ids)), list(map(str, ids)))


def _zones_of(network: Any, count: int) -> Sequence[Any]:
    """Nodes that are numbered go by their numbers, whatever order the edges named them in."""
    nodes = list(network) if _is_graph(network) and len(network) == count else []
    if set(nodes) == set(range(count)):
        return range(count)
    ids = nodes if nodes and set(nodes) != set(range(1, count + 1)) else range(1, count + 1)
    if ids is nodes or (_is_graph(network) and not nodes):
        note("assumed", f"The array's rows are zones {listed(ids, 4)}; or else set network.zones.")
    return ids


def _graphml(graph: Any) -> bytes:
    """Every value goes as text, as OSMnx saves it, since GraphML holds no list or shape."""
    import networkx

    def as_text(values: Mapping[Any, Any]) -> dict[str, str]:
        return {
            str(key): str(plain_value(each)) for key, each in values.items() if each is not None
        }

    plain = networkx.MultiDiGraph() if graph.is_directed() else networkx.MultiGraph()
    plain.graph.update(as_text({"crs": graph.graph.get("crs")}))
    for node, values in graph.nodes(data=True):
        place = dict(zip("xy", values.get("pos", ()), strict=False))  # As NetworkX draws it.
        plain.add_nodes_from([(str(node), as_text(place | values | {"pos": None}))])
    plain.add_edges_from((str(a), str(b), as_text(each)) for a, b, each in graph.edges(data=True))
    networkx.write_graphml(plain, content := BytesIO())
    return content.getvalue()
