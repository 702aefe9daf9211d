"""Keeps the part of a network in which a taxi can get from anywhere to anywhere."""

import dataclasses

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from flagfall.formats.networks.links import Roads
from flagfall.market.errors import InputError
from flagfall.market.network import BY_LINK
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.notes import counted, listed, note

MOST_LOST = 0.1  # Of the trips. Beyond this the network is wrong, not just ragged at its edge.
_ONE_WAY = "add a link (if a table lists each road once for both ways, set network.two_way=true)"


def parts_of(tail: Ints, head: Ints, nodes: int) -> Ints:
    """A number for each node, shared by those that can reach one another both ways."""
    graph = csr_matrix((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    parts: Ints = connected_components(graph, connection="strong")[1]
    return parts


def with_ways_back(roads: Roads) -> Roads:
    """For made-up demand on a test network, in which all links lead one way and none leads back."""
    network = roads.network
    if np.bincount(parts_of(network.tail, network.head, network.nodes)).max() > 1:
        return roads
    note(
        "warning",
        f"On these {network.links:,} one-way links no taxi could return to where it has been, so "
        "each is made two-way. To refuse such a network instead, set network.two_way=false.",
    )
    arrays = {key: getattr(network, key) for key in BY_LINK}
    twice = {key: np.tile(each, 2) for key, each in arrays.items() if each is not None}
    twice["tail"][network.links :], twice["head"][network.links :] = network.head, network.tail
    doubled = roads.with_network(
        bends=network.bends and network.bends.both_ways(network.links), **twice
    )
    speed, usual = np.tile(roads.speed, 2), np.tile(roads.usual_speed, 2)
    return dataclasses.replace(doubled, speed=speed, usual_speed=usual)


def main_part(roads: Roads) -> Roads:
    network = roads.network
    part = parts_of(network.tail, network.head, network.nodes)
    kept = part == np.bincount(part).argmax()
    if kept.sum() < 2:
        raise InputError(f"network: no taxi could return to where it has been; {_ONE_WAY}")
    if kept.mean() < 0.5:
        note(
            "warning",
            f"Only {kept.mean():.0%} of the nodes can all reach one another, and the rest are "
            "dropped. Check that the roads meet at their ends, and which are one-way.",
        )
    return _only(roads, kept)


def part_with_trips(roads: Roads, trips: dict[str, Floats]) -> tuple[Roads, dict[str, Floats]]:
    """Nothing is cut unless some trips could not be made and returned from."""
    network = roads.network
    part = parts_of(network.tail, network.head, network.nodes)
    total, of_zone = np.sum(list(trips.values()), axis=0), part[network.zone_nodes]
    ends = total.sum(axis=0) + total.sum(axis=1)
    best = np.bincount(of_zone, ends).argmax()
    inside = of_zone == best
    outside = np.flatnonzero(~inside & (ends > 0))
    if not len(outside):
        return roads, trips
    lost, ids = total.sum() - total[np.ix_(inside, inside)].sum(), network.zone_ids
    if lost > MOST_LOST * total.sum():
        zone, home = outside[ends[outside].argmax()], (ends * inside).argmax()
        if np.isfinite(network.cheapest(np.ones(network.links))[zone, home]):
            zone, home = home, zone
        raise InputError(
            f"network: no route leads from zone {ids[zone]} to zone {ids[home]}, so a taxi could "
            f"not return for its next customer; this affects {lost / total.sum():.0%} of the "
            f"trips; {_ONE_WAY}"
        )
    note(
        "dropped",
        f"{lost:,.6g} trips an hour, of zones that cannot be both reached and left: "
        f"{listed([ids[zone] for zone in outside])}.",
    )
    kept = {name: each[np.ix_(inside, inside)] for name, each in trips.items()}
    return _only(roads, part == best), kept


def _only(roads: Roads, nodes: Flags) -> Roads:
    network = roads.network
    links, zones = nodes[network.tail] & nodes[network.head], nodes[network.zone_nodes]
    if nodes.all():
        return roads
    note(
        "dropped",
        f"{counted(int((~nodes).sum()), 'node')} and {counted(int((~links).sum()), 'link')} "
        f"outside the main part that is connected both ways, which has {nodes.sum():,} nodes.",
    )
    place = np.cumsum(nodes) - 1
    kept = dataclasses.replace(
        network.with_links(links),
        node_ids=tuple(node for node, stays in zip(network.node_ids, nodes, strict=True) if stays),
        zone_nodes=place[network.zone_nodes[zones]],
        zone_names=tuple(
            zone for zone, stays in zip(network.zone_ids, zones, strict=True) if stays
        ),
        through=network.through[nodes],
        tail=place[network.tail[links]],
        head=place[network.head[links]],
        coordinates=None if network.coordinates is None else network.coordinates[nodes],
        zone_labels=(),
    )
    return dataclasses.replace(
        roads,
        network=kept,
        speed=roads.speed[links],
        usual_speed=roads.usual_speed[links],
        node_zones=[roads.node_zones[node] for node in np.flatnonzero(nodes)],
    )
