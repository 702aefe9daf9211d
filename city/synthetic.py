"""Zones and a made-up demand, for a network that comes with none."""

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from flagfall.city.clustering import clusters
from flagfall.market.errors import InputError
from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats, ratio, totals
from flagfall.market.support.cells import Id
from flagfall.market.support.geometry import flattened
from flagfall.market.support.notes import note

TRIPS_PER_ZONE = 600.0  # An hour, in the mean zone that `init` makes by itself.
NODES_PER_ZONE = 100
MOST_DESTINATIONS = 100  # From one zone.


def usual_zones(network: Network) -> int:
    return min(int(np.clip(network.nodes // NODES_PER_ZONE, 4, 40)), network.nodes)


def make_zones(network: Network, count: int | None) -> dict[Id, int]:
    """Clusters of nodes by k-means. Each one's trips use a large junction near its middle."""
    count = count or usual_zones(network)
    if count > network.nodes:
        raise InputError(f"zones: the network has only {network.nodes} nodes; lower --zones")
    if network.coordinates is not None and np.ptp(network.coordinates, axis=0).any():
        points = flattened(network.coordinates)
    else:  # Distances from a few nodes serve as coordinates.
        landmarks = np.linspace(0, network.nodes - 1, 8).astype(int)
        points = dijkstra(_graph(network), directed=False, indices=landmarks).T
    cluster = clusters(points, count)
    capacity, nodes = totals(network.tail, network.capacity, network.nodes), []
    for each in np.unique(cluster):
        inside = np.flatnonzero(cluster == each)
        away = np.linalg.norm(points[inside] - points[inside].mean(axis=0), axis=1)
        inside = inside[away.argsort(kind="stable")]
        central = inside[: max(len(inside) // 3, 1)]
        nodes.append(int(central[capacity[central].argmax()]))
    note("assumed", f"SYNTHETIC zones: {len(nodes)} clusters of nearby nodes.")
    return dict(enumerate(sorted(nodes), start=1))


def make_trips(network: Network) -> Floats:
    """A gravity model: a zone weighs as much as the nodes nearest to it."""
    nearest = dijkstra(
        _graph(network), False, network.zone_nodes, min_only=True, return_predecessors=True
    )[2]
    weight = np.bincount(nearest[nearest >= 0], minlength=network.nodes)[network.zone_nodes]
    times = network.cheapest(network.free_time)
    apart = np.isfinite(times) & ~np.eye(network.zones, dtype=bool)
    if not apart.any():
        raise InputError(
            "network: no two zones are joined, so there can be no trips; check network.two_way"
        )
    decay = np.exp(-ratio(np.where(apart, times, 0.0), times[apart].mean(), 0.0))
    trips = _thinned(decay * np.outer(weight, weight).astype(float) * apart)
    total = TRIPS_PER_ZONE * usual_zones(network)
    note(
        "assumed",
        f"SYNTHETIC demand, since none was given: {total:,.0f} trips an hour, more between large "
        "and near zones. It says nothing about the real place.",
    )
    scaled: Floats = trips * total / trips.sum()
    return scaled


def _thinned(trips: Floats) -> Floats:
    """An even sample of each zone's trips, since a million made-up pairs only slow every step."""
    if len(trips) <= MOST_DESTINATIONS:
        return trips
    fewer, golden = np.zeros_like(trips), (5**0.5 - 1) / 2
    for origin in np.flatnonzero(trips.any(axis=1)):
        below = trips[origin].cumsum()
        # Each origin's marks are shifted, so that all destinations get their share.
        marks = (np.arange(MOST_DESTINATIONS) + (origin + 1) * golden % 1) / MOST_DESTINATIONS
        np.add.at(fewer[origin], below.searchsorted(marks * below[-1]), below[-1] / len(marks))
    return fewer


def _graph(network: Network) -> csr_matrix:
    ends = (network.tail.astype(np.int32), network.head.astype(np.int32))
    return csr_matrix((network.free_time + 1e-9, ends), shape=(network.nodes,) * 2)
