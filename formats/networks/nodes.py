"""A table of nodes: where they are, and which zone each lies in."""

from dataclasses import dataclass, field

import numpy as np

from flagfall.formats.networks.osm_rows import barriers_in
from flagfall.formats.tables.headers import Layout
from flagfall.formats.tables.table import Table
from flagfall.market.support.arrays import Flags, Floats
from flagfall.market.support.cells import BLANKS, Id, as_id
from flagfall.market.support.notes import note

_NUMBERED = " ".join(
    noun + number
    for noun in ("node", "vertex", "junction")
    for number in ("id", "no", "nr", "num", "number", "index", "idx")
)
_AXIS = "{0}coord coord{0} {0}coordinate {0}pos pos{0} point{0} node{0}"
NODES = Layout(
    "network.node_columns",
    {
        "id": f"nodeid node id osmid n {_NUMBERED} vertex index",
        "x": f"x {_AXIS.format('x')} lon lng long longitude easting",
        "y": f"y {_AXIS.format('y')} lat latitude northing",
        "zone": "zone zoneid taz",
        "zone_name": "zonename",
        "through": "through",
        "centroid": "centroid iscentroid isstoponly",
        "type": "nodetype",
    },
    ("id",),
    ("id", "x", "y"),
)
POINTS = NODES._replace(required=("id", "x", "y"))


@dataclass(frozen=True, eq=False)
class Nodes:
    ids: list[Id]
    points: Floats | None
    zones: list[Id | None]  # The zone in which each lies.
    through: Flags
    zone_labels: dict[Id, str] = field(default_factory=dict)
    crs: str | None = None
    barriers: dict[Id, int] = field(default_factory=dict)  # Who may pass, if not everyone.

    @classmethod
    def junctions(cls, ids: list[Id], points: Floats | None, crs: str | None = None) -> "Nodes":
        return cls(ids, points, [None] * len(ids), np.ones(len(ids), dtype=bool), crs=crs)


def nodes_of(table: Table, *, bare: bool = False) -> Nodes:
    ids, first = table.ids("id"), dict[Id, int]()
    for row, node in enumerate(ids):
        if first.setdefault(node, row) != row:
            raise table.error(row, f"node {node} stands twice; keep one")
    points = None
    if "x" in table and "y" in table:
        points = np.transpose([table.numbers(axis, np.nan, least=-1e15) for axis in "xy"])
        if np.isnan(points).all():
            points = None
        else:
            table.refuse(np.isnan(points).any(axis=1), "the node has no coordinates; add them")
    # Hardly anyone lives beyond these latitudes.
    if bare and points is not None and (np.abs(points) <= (90, 180)).all():
        could_be = [-56 < axis.min() <= axis.max() < 71 for axis in points.T]
        if could_be[0] and not could_be[1]:
            note("assumed", f"{table.path.name}: by its values, latitude comes before longitude.")
            points = points[:, ::-1].copy()
    zones = [None if text.lower() in BLANKS else as_id(text) for text in table.texts("zone")]
    if zones.count(0) > 1:  # Several tools write 0 for no zone.
        zones = [zone if zone != 0 else None for zone in zones]
    centroid = np.array(["centroid" in kind.lower() for kind in table.texts("type")])
    through = table.flags("through", True) & ~table.flags("centroid", False) & ~centroid
    names = zip(zones, table.texts("zone_name"), strict=True)
    labels = {zone: str(as_id(name)) for zone, name in names if zone is not None and name}
    return Nodes(ids, points, zones, through, labels, barriers=barriers_in(table))
