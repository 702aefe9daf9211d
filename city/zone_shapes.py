"""Zone shapes: which zone a place lies in, and where each zone is on the roads."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from flagfall.formats.geojson import read_shapes
from flagfall.formats.networks.links import Roads
from flagfall.loading.on_streets import areas_at
from flagfall.loading.zoning import with_zones
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import NetworkSection
from flagfall.market.support.arrays import Floats, Ints
from flagfall.market.support.cells import Id, in_order
from flagfall.market.support.geometry import flattened, nearest_to_middle, reprojected, system_of
from flagfall.market.support.libraries import library
from flagfall.market.support.notes import counted, note


class Shapes:
    def __init__(self, path: Path, section: NetworkSection) -> None:
        # The layer that the user chose is one of the network's file, if there is any.
        chosen = section.layer if section.file in ("", str(path)) else None
        layer = read_shapes(path, section.shapes_id, chosen)
        self.path, self.names = path, layer.names
        self.crs = system_of(layer.corners, layer.crs) or section.crs
        self.geometries = {zone: layer.geometries[zone] for zone in in_order(layer.geometries)}
        self._shapely = library("shapely", path)
        self._areas: dict[Id, Any] = {
            zone: self._shapely.geometry.shape(each) for zone, each in self.geometries.items()
        }
        self._shapely.prepare(list(self._areas.values()))
        note("read", f"{path.name}: the shapes of {counted(len(self._areas), 'zone')}.")

    def middles(self, zones: list[Id]) -> Floats:
        return np.array([self._areas[zone].representative_point().coords[0] for zone in zones])

    def zones_at(self, points: Floats, crs: str | None) -> Ints:
        """The place in `geometries` of the first zone that holds each point, or -1."""
        return areas_at(list(self._areas.values()), reprojected(points, crs, self.crs))

    def facing(self, roads: Roads) -> Roads:
        """The roads, with x and y exchanged if only then they lie in the shapes."""
        points, crs = roads.network.coordinates, roads.network.crs
        if points is None or crs is not None:
            return roads
        for turned in (points, points[:, ::-1].copy()):
            if (self.zones_at(turned, system_of(turned, None)) >= 0).any():
                if turned is not points:
                    note(
                        "assumed", "The nodes' x and y are exchanged: only then are they in zones."
                    )
                    roads = roads.with_network(coordinates=turned, bends=None)
                return roads.with_network(crs=system_of(turned, None) or self.crs)
        return roads

    def placed(self, roads: Roads) -> Roads:
        """Each zone on the most central of the nodes inside it."""
        points = roads.network.coordinates
        if points is None:
            raise InputError(f"{self.path}: placing zones needs the nodes' coordinates; add them")
        inside, zones = self.zones_at(points, roads.network.crs), list(self._areas)
        members = {zones[at]: np.flatnonzero(inside == at) for at in np.unique(inside[inside >= 0])}
        if not members:
            raise InputError(
                f"{self.path}: no node lies in any zone; name the nodes' coordinate system with "
                "network.crs, or give both in the same coordinates"
            )
        # The far end of a bridge does not make a zone part of the network.
        least = np.median([len(own) for own in members.values()]) / 20
        flat = flattened(points)
        nodes = {
            zone: int(own[nearest_to_middle(flat[own])])
            for zone, own in members.items()
            if len(own) > least
        }
        note(
            "assumed",
            f"{len(nodes):,} of the {len(self._areas):,} zones lie on the roads. "
            "Each one's trips start and end at its most central node.",
        )
        return dataclasses.replace(roads, network=with_zones(roads.network, nodes))
