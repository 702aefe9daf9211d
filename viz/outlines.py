"""The zones' outlines on a drawing: the user's shapes, or the land nearest each zone's centre."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from contourpy import contour_generator

from flagfall.formats.geojson import read_shapes
from flagfall.market.errors import FlagfallError
from flagfall.market.model import Market
from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats
from flagfall.market.support.geometry import reprojected, system_of
from flagfall.market.support.notes import gathering
from flagfall.viz.layout import Drawing, drawing_of

CELLS = 420  # Along the longer side of the grid on which outlines are traced.
FINEST = 2e-4  # Of the map's width. Points of a shape that are closer than this merge.
SMALLEST_HOLE = 0.002  # Of the map's square. Less is a block or a park, and not a river.


class Outlines(NamedTuple):
    rings: list[list[Floats]]  # By zone. Each is closed, and one inside another is a hole.
    given: bool  # They are the scenario's own shapes.


@lru_cache(maxsize=4)  # A report draws the same map several times.
def outlines_of(market: Market, beside: Network | None = None) -> Outlines:
    """They fit `drawing_of(market.network, beside)`."""
    drawing = drawing_of(market.network, beside)
    if (rings := _from_shapes(market, drawing)) is not None:
        return Outlines(rings, True)
    return Outlines(_nearest_land(drawing, bool(market.corners)), False)


def zone_names(market: Market) -> list[str]:
    """What people call each zone, or else its id."""
    labels = market.network.zone_labels or [""] * market.network.zones
    return [label or str(zone) for label, zone in zip(labels, market.zone_ids, strict=True)]


def zone_titles(market: Market) -> dict[int | str, str]:
    """By id: each zone's name as it can stand alone in a table or a legend."""
    return {
        zone: f"{name} ({zone})"
        if name != str(zone)
        else f"Zone {zone}"
        if name.isdigit()
        else name
        for zone, name in zip(market.zone_ids, zone_names(market), strict=True)
    }


def _from_shapes(market: Market, drawing: Drawing) -> list[list[Floats]] | None:
    """None unless there are shapes, and they lie on the network's map."""
    network, section = market.network, market.scenario.network
    # Door to door, shapes that do not decide where a corner belongs would mislead.
    if not section.shapes or drawing.invented or (market.corners and network.zone_of_node is None):
        return None
    with market.folder.reading(), gathering():
        layer = read_shapes(market.folder / section.shapes, section.shapes_id)
    systems = (system_of(layer.corners, layer.crs), system_of(network.coordinates, network.crs))
    shapes = [layer.geometries.get(zone, {"coordinates": []}) for zone in network.zone_ids]
    try:
        rings = [
            [
                _wound(_thinned(drawing.projection(reprojected(np.array(ring), *systems))), hole)
                for polygon in shape["coordinates"]
                for hole, ring in enumerate(polygon)
            ]
            for shape in shapes
        ]
    except FlagfallError:  # No conversion between the two systems is at hand.
        return None
    rings = [[ring for ring in own if len(ring) > 3] for own in rings]
    points = [ring for own in rings for ring in own]
    on_map = points and (np.abs(np.concatenate(points) - 0.5) < 5).all()
    return rings if on_map else None


def _wound(ring: Floats, hole: int) -> Floats:
    """Matplotlib leaves a hole open only if it runs the other way round."""
    clockwise = ring[:-1, 0] @ ring[1:, 1] < ring[1:, 0] @ ring[:-1, 1]
    return ring if clockwise == bool(hole) else ring[::-1]


def _thinned(ring: Floats) -> Floats:
    moved = np.diff(np.round(ring / FINEST), axis=0).any(axis=1)
    return np.concatenate([ring[:1], ring[1:][moved][:-1], ring[:1]])


def _nearest_land(drawing: Drawing, on_streets: bool) -> list[list[Floats]]:
    """Land is what lies near a road. A zone's edge is where its centre stops being the nearest."""
    lengths = drawing.courses.length
    reach = 1.7 * float(np.median(drawing.radius))
    if on_streets and lengths.any():
        reach = float(np.clip(0.8 * np.median(lengths[lengths > 0]), 0.009, reach))
    step = (1 + 2 * reach) / CELLS
    low, high = drawing.nodes.min(axis=0) - reach, drawing.nodes.max(axis=0) + reach
    x, y = (np.arange(a - 3 * step, b + 3 * step, step) for a, b in zip(low, high, strict=True))
    inland = _inland(drawing, x, y, reach, on_streets)
    cells = np.stack(np.meshgrid(x, y), axis=-1)
    apart, nearest = scipy.spatial.KDTree(drawing.zones).query(cells, 2)
    owners = np.where(inland > 0, nearest[..., 0] + 1, 0)
    rings: list[list[Floats]] = []
    for zone, box in enumerate(scipy.ndimage.find_objects(owners, len(drawing.zones))):
        if box is None:
            rings.append([])
            continue
        rows, columns = (slice(max(each.start - 2, 0), each.stop + 2) for each in box)
        first, second = apart[rows, columns].transpose(2, 0, 1)
        rival = np.where(nearest[rows, columns, 0] == zone, second, first)
        lead = rival - np.linalg.norm(cells[rows, columns] - drawing.zones[zone], axis=-1)
        depth = np.minimum(lead / 2, inland[rows, columns])
        lines = contour_generator(x[columns], y[rows], depth).lines(1e-9)
        rings.append([np.asarray(line) for line in lines])
    return rings


def _inland(drawing: Drawing, x: Floats, y: Floats, reach: float, on_streets: bool) -> Floats:
    """By [row, column], roughly how far inside the land's edge each cell is."""
    step, courses = x[1] - x[0], drawing.courses
    counts = np.ceil(courses.length / step).astype(int) + 1
    link = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(link)) - (counts.cumsum() - counts)[link]) / counts[link]
    points = np.concatenate([drawing.nodes, courses.at(link, share)])
    column, row = np.round((points - (x[0], y[0])) / step).astype(int).T
    off_road = np.ones((len(y), len(x)), dtype=bool)
    off_road[row.clip(0, len(y) - 1), column.clip(0, len(x) - 1)] = False
    depth = reach - step * scipy.ndimage.distance_transform_edt(off_road)
    water, _ = scipy.ndimage.label(depth <= 0)
    filled = np.bincount(water.ravel()) * step**2 < (SMALLEST_HOLE if on_streets else np.inf)
    filled[[0, water[0, 0]]] = False
    if on_streets:  # A river between two bridges is small too, but it is long.
        for number, box in enumerate(scipy.ndimage.find_objects(water), start=1):
            filled[number] &= max(each.stop - each.start for each in box) * step < 6 * reach
    smooth: Floats = scipy.ndimage.gaussian_filter(np.where(filled[water], reach / 2, depth), 1.2)
    smooth[[0, -1]] = smooth[:, [0, -1]] = -step
    return smooth
