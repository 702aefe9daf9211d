"""Gives each zone its street corners, and measures the drives between them."""

import hashlib

import numpy as np
from scipy.sparse.csgraph import connected_components

from flagfall.market.network import Corners, NearbyCorners, Network, nearest_zones, road_matrix
from flagfall.market.shortest_paths import along_tree, graph_of
from flagfall.market.support.arrays import Flags, Floats, Ints, ratio, totals

SAMPLES = 12  # Corners in each zone, at least; a map with few zones gets more.
SAMPLES_IN_ALL = 400
FAR_STEP = 1.02  # Far from a sample corner, the next one kept is this much farther down the list.
MOST_KEPT = 8  # Maps, so that events and sweeps need not measure the same one again.
_kept: dict[bytes, Corners] = {}


def corners_of(network: Network, area: Flags) -> Corners:
    """`area` marks the nodes that the fleet may use."""
    shape = (network.tail, network.head, network.through, network.zone_nodes, area)
    sizes = (network.free_time, network.length, network.coordinates)
    arrays = (*shape, *sizes, network.zone_of_node, network.places)
    key = hashlib.sha256(
        b"|".join(b"" if each is None else each.tobytes() for each in arrays)
    ).digest()
    if key not in _kept:
        if len(_kept) == MOST_KEPT:
            _kept.clear()
        _kept[key] = _measured(network, area)
    return _kept[key]


def street_nodes(network: Network, area: Flags) -> Flags:
    """The largest set of junctions in which a taxi can get from any one to any other."""
    open_nodes = area & network.through
    used = open_nodes[network.tail] & open_nodes[network.head]
    _, part = connected_components(road_matrix(network, used), connection="strong")
    largest: Flags = open_nodes & (part == np.bincount(part, open_nodes).argmax())
    return largest


def _measured(network: Network, area: Flags) -> Corners:
    streets, zones = street_nodes(network, area), network.zones
    owners = nearest_zones(network) if network.zone_of_node is None else network.zone_of_node
    zone_of_node = np.where(streets, owners, -1).astype(np.int64)
    # A zone with no street of its own has its centre as its one corner.
    bare = np.setdiff1d(np.arange(zones), zone_of_node)
    owner = np.concatenate([zone_of_node[zone_of_node >= 0], bare])
    nodes = np.concatenate([np.flatnonzero(zone_of_node >= 0), network.zone_nodes[bare]])
    order = owner.argsort(kind="stable")
    owner, nodes = owner[order], nodes[order]
    first = owner.searchsorted(np.arange(zones + 1))

    weight = np.ones(len(nodes)) if network.places is None else network.places[nodes]
    weight = np.where(totals(owner, weight, zones)[owner] > 0, weight, 1.0)
    share = weight / totals(owner, weight, zones)[owner]
    zone_of_link = np.where(streets[network.tail], zone_of_node[network.head], -1)
    links_in = np.bincount(network.head[zone_of_link >= 0], minlength=network.nodes)[nodes]
    drives = _Drives(network, area, nodes, owner, share)
    return Corners(
        first, nodes, share, zone_of_node, zone_of_link, links_in, *drives.measure(first)
    )


class _Drives:
    """One search backward from a sample corner gives the drive to it from every other."""

    def __init__(
        self, network: Network, area: Flags, nodes: Ints, owner: Ints, share: Floats
    ) -> None:
        self._network, self._nodes, self._owner, self._share = network, nodes, owner, share
        self._backward = graph_of(network, backward=True)
        self._cost = np.where(area[network.tail] & area[network.head], network.free_time, np.inf)
        steps = np.ceil(np.log(len(nodes) + 1) / np.log(FAR_STEP))
        self._ranks = np.unique(np.geomspace(1, len(nodes), int(steps)).astype(np.int64)) - 1

    def measure(self, first: Ints) -> tuple[Floats, Floats, NearbyCorners]:
        zones = self._network.zones
        samples = max(SAMPLES, SAMPLES_IN_ALL // zones)
        shape = (zones, samples, len(self._ranks))
        nearby = NearbyCorners(np.zeros(shape, np.int16), *np.zeros((2, *shape), np.float32))
        extra = np.zeros((2, zones, zones))
        for zone, centre in enumerate(self._network.zone_nodes.tolist()):
            marks = (np.arange(samples) + 0.5) / samples
            picked = first[zone] + self._share[first[zone] : first[zone + 1]].cumsum().searchsorted(
                marks
            )
            for corner in np.unique(picked).tolist():
                drive, these = self._to(self._nodes.item(corner))[:, self._nodes], picked == corner
                extra[:, :, zone] += these.mean() * self._by_zone(drive, corner)
                at = (zone, these)
                nearby.zone[at], nearby.hours[at], nearby.share[at] = self._nearby(drive[0])
            with np.errstate(invalid="ignore"):  # Zones that the fleet cannot reach.
                extra[:, :, zone] -= self._to(centre)[:, self._network.zone_nodes]
        hours, km = np.where(np.isfinite(extra), extra, 0.0)
        return hours, km, nearby

    def _to(self, goal: int) -> Floats:
        """By [hours | km, node], along the quickest routes."""
        return along_tree(self._backward, self._cost, goal, self._network.length)

    def _by_zone(self, drive: Floats, corner: int) -> Floats:
        """The means over each zone. No ride ends at the corner where it began."""
        share, zones = self._share.copy(), self._network.zones
        share[corner] = 0.0
        sums = np.array(
            [totals(self._owner, share * np.where(share > 0, row, 0), zones) for row in drive]
        )
        return ratio(sums, totals(self._owner, share, zones), 0.0)

    def _nearby(self, hours: Floats) -> tuple[Ints, Floats, Floats]:
        order = hours.argsort()
        ends = np.append(self._ranks[1:], len(order))
        kept = order[(self._ranks + ends - 1) // 2]
        # One corner's zone stands for its neighbours in the list, so shares are in its terms.
        sizes = np.bincount(self._owner)
        as_mean = np.add.reduceat((self._share * sizes[self._owner])[order], self._ranks)
        share = as_mean / sizes[self._owner[kept]]
        reached = np.isfinite(hours[kept])
        return self._owner[kept], np.where(reached, hours[kept], 0.0), share * reached
