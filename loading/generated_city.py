"""A made-up city that needs no data: one-way streets, a river with bridges, and an airport."""

import itertools
import math
from typing import NamedTuple

import networkx
import numpy as np

from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats

BLOCK = 0.14  # km
AVENUE_EVERY, BRIDGE_EVERY = 6, 12  # LatticeKeys.
AIRPORT_KM = 4.0  # Beyond the eastern edge.
TRIP_KM = 3.5  # Trips within the town thin out over this distance.


class RoadKind(NamedTuple):
    speed: float  # km/h
    capacity: float


STREET, AVENUE, MOTORWAY = RoadKind(20, 500), RoadKind(32, 1500), RoadKind(70, 3600)
Corner = tuple[float, float]  # Column and row.

# Each zone's centre, as shares of the town's width and height, and its weight in the demand.
DISTRICTS = {
    "Centre": (0.50, 0.58, 5.0),
    "Station": (0.34, 0.56, 3.5),
    "Old Town": (0.64, 0.54, 3.0),
    "University": (0.52, 0.76, 2.0),
    "Market": (0.32, 0.76, 1.5),
    "Hospital": (0.72, 0.74, 1.5),
    "West End": (0.12, 0.58, 1.2),
    "Docks": (0.88, 0.52, 1.0),
    "North Park": (0.42, 0.93, 0.8),
    "Heights": (0.68, 0.92, 0.8),
    "South Bank": (0.50, 0.27, 2.5),
    "Mills": (0.20, 0.28, 1.2),
    "Stadium": (0.78, 0.24, 1.2),
    "Meadows": (0.34, 0.09, 0.8),
    "Orchard": (0.62, 0.08, 0.8),
}
AIRPORT_WEIGHT = 0.7


def generated_network(side: int) -> Network:
    """The town is `side` blocks across."""
    roads = _town(side)
    gate = (side, side // 2 // AVENUE_EVERY * AVENUE_EVERY + AVENUE_EVERY)
    terminal = side + AIRPORT_KM / BLOCK
    loop = [
        (terminal + x, gate[1] + y) for x, y in ((0, 0), (1, -1), (3, -1), (4, 0), (3, 1), (1, 1))
    ]
    roads |= {(gate, loop[0]): MOTORWAY, (loop[0], gate): MOTORWAY}
    roads |= dict.fromkeys(zip(loop, [*loop[1:], loop[0]], strict=True), STREET)
    roads = _connected(roads)

    corners = sorted({corner for ends in roads for corner in ends})
    number = {corner: place for place, corner in enumerate(corners)}
    tail, head = np.array([[number[end] for end in ends] for ends in roads]).T.copy()
    grid = np.array(corners, dtype=float)
    # A slow wave bends the streets, so that routes are not all tied.
    km = BLOCK * (grid + 0.9 * np.sin(grid[:, ::-1] * 7 / side + (0.5, 2.0)))
    length = np.linalg.norm(km[head] - km[tail], axis=1)
    speed, capacity = np.array(list(roads.values()), dtype=float).T.copy()
    centres = [(x * side, y * side) for x, y, _ in DISTRICTS.values()] + [loop[3]]
    return Network(
        node_ids=tuple(range(1, len(corners) + 1)),
        zone_nodes=np.array([np.linalg.norm(grid - each, axis=1).argmin() for each in centres]),
        zone_names=(*DISTRICTS, "Airport"),
        through=np.ones(len(corners), dtype=bool),
        tail=tail,
        head=head,
        free_time=length / speed,
        length=length,
        capacity=capacity,
        a=np.full(len(tail), 0.15),
        b=np.full(len(tail), 4.0),
        toll=np.zeros(len(tail)),
        background=np.zeros(len(tail)),
        coordinates=1000 * km,
    )


def generated_trips(network: Network, per_zone: float) -> Floats:
    """A gravity model, in which a zone sends `per_zone` trips an hour in the mean."""
    assert network.coordinates is not None
    weight = np.array([each for *_, each in DISTRICTS.values()] + [AIRPORT_WEIGHT])
    km = network.coordinates[network.zone_nodes] / 1000
    nearness = np.exp(-np.linalg.norm(km[:, None] - km, axis=2) / TRIP_KM)
    nearness[-1], nearness[:, -1] = 0.4, 0.5  # People fly from wherever they live.
    np.fill_diagonal(nearness, [0.4] * len(DISTRICTS) + [0.0])  # Many would walk.
    trips = np.outer(weight, weight) * nearness
    scaled: Floats = trips * per_zone * network.zones / trips.sum()
    return scaled


def _town(side: int) -> dict[tuple[Corner, Corner], RoadKind]:
    def from_river(x: float, y: float) -> float:
        return abs(y - side * (0.4 + 0.05 * math.sin(7 * x / side)))

    def is_land(x: float, y: float) -> bool:
        within = abs(2 * x / side - 1) ** 4 + abs(2 * y / side - 1) ** 4 <= 1.05
        return within and (from_river(x, y) > 1.3 or x % BRIDGE_EVERY == AVENUE_EVERY)

    roads: dict[tuple[Corner, Corner], RoadKind] = {}
    for x, y in itertools.product(range(side + 1), repeat=2):
        for ahead, line in (((x + 1, y), y), ((x, y + 1), x)):
            if is_land(x, y) and is_land(*ahead):
                avenue, ends = line % AVENUE_EVERY == 0, ((x, y), ahead)
                both_ways = avenue or from_river(x, y) < 3
                for way in (ends, ends[::-1]) if both_ways else (ends if line % 2 else ends[::-1],):
                    roads[way] = AVENUE if avenue else STREET
    return roads


def _connected(
    roads: dict[tuple[Corner, Corner], RoadKind],
) -> dict[tuple[Corner, Corner], RoadKind]:
    """Without the stubs at the edge, which one-way streets cut off."""
    graph = networkx.DiGraph(list(roads))
    kept = max(networkx.strongly_connected_components(graph), key=len)
    return {ends: kind for ends, kind in roads.items() if kept.issuperset(ends)}
