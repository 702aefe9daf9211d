"""Finds the node that stands for each zone, and lines the demand up with the zones."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from flagfall.formats.demand.matrices import Matrices
from flagfall.formats.networks.links import Roads
from flagfall.market.errors import InputError
from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats
from flagfall.market.support.cells import Id, as_id, folded, in_order
from flagfall.market.support.geometry import flattened, nearest_to_middle
from flagfall.market.support.limits import MOST_ZONES, require_room, require_within
from flagfall.market.support.notes import counted, listed, note


def zones_in_use(matrices: Matrices) -> list[Id]:
    if not matrices.labelled:  # Only its size tells which zones it has.
        return matrices.zones
    used = sum(trips.sum(axis=0) + trips.sum(axis=1) for trips in matrices.trips.values())
    return [matrices.zones[index] for index in np.flatnonzero(used)]


def zoned(
    roads: Roads, named: Sequence[Id] | None, wanted: Sequence[Id], through: bool | None
) -> Roads:
    """The roads with their zones: the `named` nodes, or those that fit the demand's `wanted`."""
    network = roads.network
    if named is not None:
        network = with_zones(network, _as_nodes(network, named, "network.zones"))
    elif not network.zones:
        network = _by_tables(roads, wanted, may_close=through is None)
    if through is not None:
        passable = network.through.copy()
        passable[network.zone_nodes] = through
        network = dataclasses.replace(network, through=passable)
    labels = tuple(roads.zone_labels.get(zone, "") for zone in network.zone_ids)
    network = dataclasses.replace(network, zone_labels=labels if any(labels) else ())
    return dataclasses.replace(roads, network=network)


def with_zones(network: Network, nodes: dict[Id, int]) -> Network:
    require_within(len(nodes), MOST_ZONES, "zones", "list fewer in network.zones")
    require_room(1, len(nodes), max(network.links, network.nodes))
    places = np.array(list(nodes.values()), dtype=np.int64)
    return dataclasses.replace(network, zone_nodes=places, zone_names=tuple(nodes))


def aligned(matrices: Matrices, network: Network) -> dict[str, Floats]:
    """The matrices in the order of the network's zones."""
    place = {as_id(zone): index for index, zone in enumerate(network.zone_ids)}
    if not matrices.labelled:
        if len(matrices.zones) != network.zones:
            raise InputError(
                f"the matrix names no zones, and has {len(matrices.zones)} for the network's "
                f"{network.zones}; label its rows and columns"
            )
        note("assumed", "The matrix names no zones, so it follows the order of the network's.")
        return matrices.trips
    if strangers := [zone for zone in zones_in_use(matrices) if zone not in place]:
        fix = _respelling(strangers, place) or "use the matching files"
        raise InputError(
            f"has trips for zone {listed(strangers)}, but the network's zones are "
            f"{listed(network.zone_ids, 4)}; {fix}"
        )
    own = [index for index, zone in enumerate(matrices.zones) if zone in place]
    theirs = [place[matrices.zones[index]] for index in own]
    lined_up = {name: np.zeros((network.zones, network.zones)) for name in matrices.trips}
    for name, trips in matrices.trips.items():
        lined_up[name][np.ix_(theirs, theirs)] = trips[np.ix_(own, own)]
    return lined_up


def _as_nodes(network: Network, zones: Sequence[Id], source: str) -> dict[Id, int]:
    place = {node: index for index, node in enumerate(network.node_ids)}
    ids = [as_id(zone) for zone in zones]
    if strangers := [zone for zone in ids if zone not in place]:
        fix = "use the matching files, or give the nodes a zone column"
        raise InputError(
            f"{source} has zone {listed(strangers)}, but the network has no such node, and no "
            f"node lies in such a zone; {_respelling(strangers, place) or fix}"
        )
    return {zone: place[zone] for zone in ids}


def _respelling(strangers: list[Id], known: Iterable[Id]) -> str:
    spelt = {folded(name): name for name in known}
    fixes = (f'spell "{z}" as "{spelt[folded(z)]}"' for z in strangers if folded(z) in spelt)
    return next(fixes, "")


def _by_tables(roads: Roads, wanted: Sequence[Id], may_close: bool) -> Network:
    network, members = roads.network, defaultdict[Id, list[int]](list)
    for node, zone in enumerate(roads.node_zones):
        if zone is not None:
            members[zone].append(node)
    if not members:
        centroids = [network.node_ids[node] for node in np.flatnonzero(~network.through)]
        zones = in_order([*wanted, *centroids]) or network.node_ids
        return with_zones(network, _as_nodes(network, zones, "the demand"))
    if not set(wanted) <= set(members):
        if not set(wanted) <= set(network.node_ids) and set(wanted) & set(members):
            _as_nodes(network, [zone for zone in wanted if zone not in members], "the demand")
        network = with_zones(network, _as_nodes(network, wanted, "the demand"))
        note(
            "assumed",
            f"The demand's zones are node ids, since {len(set(wanted) - set(members)):,} of them "
            "never occur in the nodes' zone column.",
        )
        return _with_centroids(network) if may_close else network
    nodes, chosen = {}, 0
    points = None if network.coordinates is None else flattened(network.coordinates)
    for zone in in_order(members):
        inside = members[zone]
        inside = (
            [node for node in inside if not network.through[node]]
            or [node for node in inside if network.node_ids[node] == zone]
            or inside
        )
        chosen += len(inside) > 1
        nodes[zone] = inside[0 if points is None else nearest_to_middle(points[inside])]
    if chosen:
        which = "first" if points is None else "most central"
        note("assumed", f"In {counted(chosen, 'zone')} of several nodes, trips use the {which}.")
    return with_zones(network, nodes)


def _with_centroids(network: Network) -> Network:
    """Planning models number their centroids first, and join them only to other nodes."""
    numbers = np.array([node if isinstance(node, int) else np.inf for node in network.node_ids])
    low = numbers <= numbers[network.zone_nodes].max()
    closed = dataclasses.replace(network, through=network.through & ~low)
    steps = np.ones(network.links)
    if (low[network.tail] & low[network.head]).any() or np.isinf(closed.cheapest(steps)).any():
        return network
    note(
        "assumed",
        f"The {low.sum():,} lowest nodes are centroids, which no route may cross. "
        "If they are junctions, set network.through_zones=true.",
    )
    return closed
