"""Zones that are given by their centres: a place lies in the zone whose centre is nearest."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from flagfall.city.clustering import clear_districts, clusters
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.cells import Id
from flagfall.market.support.geometry import in_km, km_between
from flagfall.market.support.notes import note

SAMPLE = 50_000  # Places. More would not move the centres.
FARTHEST = 150.0  # Kilometres from the middle of a town.


class Centres(NamedTuple):
    zones: list[Id]
    points: Floats
    in_degrees: bool
    reach: float = np.inf  # Kilometres. A place farther than this from any centre has no zone.

    def nearest(self, places: Floats) -> tuple[Floats, Ints]:
        """The kilometres to each place's centre, and which that is; -1 if it has none."""
        latitude = float(self.points[:, 1].mean()) if self.in_degrees else None
        known = np.isfinite(places).all(axis=1)
        away, which = np.full(len(places), np.inf), np.full(len(places), -1)
        tree = KDTree(in_km(self.points, latitude))
        away[known], which[known] = tree.query(in_km(places[known], latitude))
        return away, np.where(away <= self.reach, which, -1)


def in_town(places: Floats, in_degrees: bool) -> Flags:
    """False for places that are far from all the others."""
    middle = np.quantile(places, 0.5, axis=0, method="lower")
    away = km_between(places, middle[None], in_degrees)
    near = away[away < FARTHEST]
    return away <= (max(2 * np.quantile(near, 0.99), 5.0) if len(near) else np.inf)


def clustered(places: Floats, count: int | None, in_degrees: bool) -> Centres:
    """By k-means. The same places give the same zones, in whatever order they come."""
    packed = np.sort(places[:, 0] + 1j * places[:, 1])[:: len(places) // SAMPLE + 1]
    sample = np.column_stack([packed.real, packed.imag])
    points = np.unique(sample, axis=0)
    flat = in_km(sample, float(sample[:, 1].mean()) if in_degrees else None)
    count = count or clear_districts(flat) or int(np.clip(np.sqrt(len(places) / 2) / 4, 4, 40))
    if len(points) > count:
        cluster = clusters(flat, count)
        means = [sample[cluster == each].mean(axis=0) for each in np.unique(cluster)]
        points = np.unique(np.round(means, 6), axis=0)
    note("assumed", f"The zones are {len(points)} clusters of the records' places; see --zones.")
    return Centres(list(range(1, len(points) + 1)), points, in_degrees)
