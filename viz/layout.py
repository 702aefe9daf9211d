"""The layout of a network's nodes, links and zones on a drawing."""

import math
from typing import NamedTuple

import numpy as np
import scipy
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from flagfall.market.network import Network
from flagfall.market.support.arrays import Flags, Floats, Ints, ratio
from flagfall.market.support.geometry import in_degrees, in_km

PIVOTS = 60
MOST_RELAXED = 500  # Nodes. Relaxing a layout takes time with their square.
MOST_SCALE_SPREAD = 1.3  # Between the quartiles of links' stated lengths over their drawn ones.


class Projection(NamedTuple):
    """From a network's own coordinates to a drawing's."""

    latitude: float | None  # Around which degrees are flattened; None on a plane.
    origin: Floats
    size: float

    def __call__(self, points: Floats) -> Floats:
        return (in_km(points, self.latitude) - self.origin) / self.size


class Courses(NamedTuple):
    """The links' shapes. A link runs through `points[first[link]:first[link + 1]]`."""

    points: Floats
    first: Ints
    along: Floats  # [point]: the share of its link that lies behind it.
    length: Floats  # [link]
    two_way: Flags  # [link]: another link runs back between the same nodes.

    def at(self, link: Ints, share: Floats, aside: float = 0.0) -> Floats:
        """The points so far along these links, and `aside` to the right on a two-way street."""
        rank = 2 * np.repeat(np.arange(len(self.length)), np.diff(self.first)) + self.along
        start = rank.searchsorted(2 * link + share, "right") - 1
        start = np.clip(start, self.first[link], self.first[link + 1] - 2)
        ahead = self.points[start + 1] - self.points[start]
        part = ratio(share - self.along[start], self.along[start + 1] - self.along[start], 0.0)
        lane = (aside * self.two_way[link])[:, None] * _to_the_right(ahead)
        found: Floats = self.points[start] + part[:, None] * ahead + lane
        return found

    def lines(self, aside: float = 0.0) -> list[Floats]:
        """Each link by [point, x | y]. Those of a two-way street move right, so that both show."""
        if not len(self.length):
            return []
        ahead = np.diff(self.points, axis=0, append=self.points[-1:])
        ahead[self.first[1:] - 1] = ahead[self.first[1:] - 2]
        lane = np.repeat(aside * self.two_way, np.diff(self.first))[:, None] * _to_the_right(ahead)
        return np.split(self.points + lane, self.first[1:-1])


class Drawing(NamedTuple):
    """North is up, and the longer side runs from 0 to 1."""

    nodes: Floats  # [node, x | y]
    zones: Floats  # [zone, x | y]
    radius: Floats  # [zone]: discs of this size do not touch.
    invented: bool  # The network had no coordinates.
    courses: Courses
    projection: Projection
    km: float | None  # The length of 1, if the drawing is to scale.


def drawing_of(network: Network, beside: Network | None = None) -> Drawing:
    """A network `beside` it that covers some of the same ground shares its projection."""
    given, other = _usable(network), None if beside is None else _usable(beside)
    points = span = _layout(network) if given is None else given
    if given is not None and other is not None and _overlap(given, other):
        span = np.concatenate([given, other])
    latitude = float(span[:, 1].mean()) if given is not None and in_degrees(span) else None
    flat = in_km(span, latitude)
    project = Projection(latitude, flat.min(axis=0), float(np.ptp(flat, axis=0).max()) or 1.0)
    nodes = project(points)
    zones = nodes[network.zone_nodes]
    gaps = np.minimum(scipy.spatial.KDTree(zones).query(zones, 2)[0][:, 1], 0.25)
    typical = np.median(gaps) or 0.02
    radius = 0.3 * np.clip(gaps, 0.4 * typical, 1.3 * typical)
    if given is None or not network.links:
        courses = _courses(network, nodes[np.column_stack([network.tail, network.head]).ravel()], 2)
    else:
        lines = network.link_lines()
        courses = _courses(network, project(np.concatenate(lines)), np.array([*map(len, lines)]))
    km = None if given is None else _km_across(network, courses, project)
    return Drawing(nodes, zones, radius, given is None, courses, project, km)


def round_length(most: float) -> float:
    """The longest of 1, 2 or 5 times a power of ten that fits, for a scale bar."""
    unit = 10.0 ** math.floor(math.log10(most))
    return unit * max(step for step in (1, 2, 5) if step * unit <= most * (1 + 1e-9))


def _usable(network: Network) -> Floats | None:
    given = network.coordinates
    usable = given is not None and np.isfinite(given).all() and np.ptp(given, axis=0).any()
    return given if usable else None


def _overlap(one: Floats, other: Floats) -> bool:
    return bool(((one.min(0) <= other.max(0)) & (other.min(0) <= one.max(0))).all())


def _to_the_right(ahead: Floats) -> Floats:
    right: Floats = ahead[:, ::-1] * (1, -1) / np.maximum(np.hypot(*ahead.T), 1e-12)[:, None]
    return right


def _courses(network: Network, points: Floats, counts: Ints | int) -> Courses:
    link = np.repeat(np.arange(network.links), counts)
    first = link.searchsorted(np.arange(network.links + 1))
    gone = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T).cumsum()
    behind = gone - gone[first[link]]
    length = behind[first[1:] - 1]
    ends, nodes = (network.tail, network.head), network.nodes
    two_way = np.isin(ends[0] * nodes + ends[1], ends[1] * nodes + ends[0])
    return Courses(points, first, ratio(behind, length[link], 0.0), length, two_way)


def _km_across(network: Network, courses: Courses, project: Projection) -> float | None:
    """Degrees give the scale. Other coordinates have one if the links' lengths agree on it."""
    known = (network.length > 0) & (courses.length > 0)
    if project.latitude is not None and (network.crs or not known.any()):
        return project.size
    if not known.any():
        return None
    low, middle, high = np.percentile(network.length[known] / courses.length[known], (25, 50, 75))
    # A sketch's small numbers pass for degrees, but its links are then far too short.
    if project.latitude is not None and 0.2 < middle / project.size < 20:
        return project.size
    return float(middle) if high <= MOST_SCALE_SPREAD * low else None


def _layout(network: Network) -> Floats:
    """Distances on the page follow free-flow times: Brandes and Pich's pivot scaling."""
    count, times = network.nodes, network.free_time
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])
    typical = np.median(times[times > 0]) if times.any() else 1.0
    _, first = np.unique(network.tail * count + network.head, return_index=True)
    ends = (network.tail[first].astype(np.int32), network.head[first].astype(np.int32))
    graph = csr_matrix((np.maximum(times[first] / typical, 0.3), ends), shape=(count, count))
    pivots = np.linspace(0, count - 1, count if count <= MOST_RELAXED else PIVOTS).round()
    apart = dijkstra(graph, directed=False, indices=pivots.astype(int))
    apart[np.isinf(apart)] = 1.2 * apart[np.isfinite(apart)].max() + 1
    squares = apart**2 - (apart**2).mean(axis=0)
    centred = squares - squares.mean(axis=1, keepdims=True)
    _, strength, axes = np.linalg.svd(centred, full_matrices=False)
    points: Floats = axes[:2].T * np.sqrt(strength[:2] / 2)
    return _relaxed(points, apart) if count <= MOST_RELAXED else points


def _relaxed(points: Floats, apart: Floats) -> Floats:
    """Stress majorization, which parts the nodes that scaling leaves on top of each other."""
    weight = np.divide(1.0, apart**2, out=np.zeros_like(apart), where=apart > 0)
    spread = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight)
    points = points + np.random.default_rng(0).normal(0, 0.01, points.shape)
    for _ in range(60):
        distance = np.hypot(*(points[:, None] - points).T)
        pull = weight * apart / np.maximum(distance, 1e-9)
        points = spread @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points
