"""A network of zones alone, whose links take the times that trips were recorded to take."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components, csgraph_from_dense, shortest_path

from flagfall.formats.networks.columns import OTHER
from flagfall.formats.networks.links import Roads
from flagfall.formats.records.measures import USUAL_SPEED
from flagfall.market.network import Network
from flagfall.market.support.arrays import Flags, Floats, Ints, ratio, totals
from flagfall.market.support.cells import Id, in_order
from flagfall.market.support.limits import MOST_ZONES, require_within
from flagfall.market.support.notes import note

ENOUGH = 3  # Records, for a mean time to be trusted as a short cut for other trips.
WELL_RECORDED = 0.8  # The share of trips in such pairs below which every pair is trusted.
SHORTEST = 1 / 120  # Hours. Between rounded stamps, a ride can seem to take no time.


def joined_zones(pairs: pd.DataFrame) -> list[Id]:
    """The zones of the busiest group that trips hold together."""
    zones = in_order([*pairs["start"], *pairs["end"]])
    require_within(len(zones), MOST_ZONES, "zones", "merge some")
    counts = as_matrix(pairs, zones, "records")
    part = connected_components(counts, directed=False)[1]
    best = totals(part, counts.sum(axis=1), 0).argmax()
    return [zones[index] for index in np.flatnonzero(part == best)]


def as_matrix(pairs: pd.DataFrame, zones: list[Id], column: str) -> Floats:
    place = {zone: index for index, zone in enumerate(zones)}
    matrix = np.zeros((len(zones), len(zones)))
    matrix[[place[z] for z in pairs["start"]], [place[z] for z in pairs["end"]]] = pairs[column]
    return matrix


def roads_from_times(pairs: pd.DataFrame, zones: list[Id], boarding: float) -> Roads:
    """`boarding` is the hours of each ride that are no driving."""
    pairs = _with_distances(pairs)
    pairs = pairs.assign(hours=(pairs["hours"] - boarding).clip(lower=SHORTEST * bool(boarding)))
    counts, hours, km = (as_matrix(pairs, zones, key) for key in ("records", "hours", "km"))
    np.fill_diagonal(counts, 0.0)
    both = counts + counts.T

    def either_way(means: Floats) -> Floats:
        pooled = ratio(counts * means + (counts * means).T, both, np.inf)
        return np.where(counts >= ENOUGH, means, pooled)

    time, length = np.maximum(either_way(hours), SHORTEST), either_way(km)
    linked = _linked(both)
    graph = csgraph_from_dense(np.where(linked, time, np.inf), null_value=np.inf)
    quickest, before = shortest_path(graph, return_predecessors=True)
    tail, head = np.nonzero(linked & (time <= quickest * (1 + 1e-9)))
    # A chain of links is taken only where it is quicker, so routes come out too quick.
    stretch = (counts * hours).sum() / (counts * quickest).sum() or 1.0
    widen = (counts * km).sum() / ((counts * _along(before, length)).sum() or 1.0)
    note(
        "assumed",
        "With no roads given, links join the zones at their recorded mean times"
        + (f" less {60 * boarding:.1f} minutes of boarding" if boarding else "")
        + f", x {stretch:.3f}, "
        f"and distances, x {widen:.3f}, so that the mean trip is as long as recorded. "
        f"{np.mean(both[tail, head] < ENOUGH):.0%} of the links rest on fewer than {ENOUGH} "
        "records. Times are fixed: they hold the congestion of the records.",
    )
    none = np.zeros(len(tail))
    network = Network(
        node_ids=tuple(zones),
        zone_nodes=np.arange(len(zones)),
        through=np.ones(len(zones), dtype=bool),
        tail=tail,
        head=head,
        free_time=time[tail, head] * stretch * 60,
        length=length[tail, head] * widen,
        capacity=none + OTHER.lane_capacity,
        a=none,
        b=none + 1,
        toll=none,
        background=none,
    )
    return Roads(network, none * np.nan, none + OTHER.speed, [], {"time": "min", "length": "km"})


def _with_distances(pairs: pd.DataFrame) -> pd.DataFrame:
    known = pairs[pairs["km"].notna() & (pairs["hours"] > 0)]
    if known.empty:
        note("assumed", f"With no distances or places, lengths are times at {USUAL_SPEED:g} km/h.")
    speed = USUAL_SPEED if known.empty else (known["km"] / known["hours"]).median()
    return pairs.assign(km=pairs["km"].fillna(pairs["hours"] * speed))


def _linked(records: Floats) -> Flags:
    """Where most trips are of well-recorded pairs, a rare pair's fluke must not be a highway."""
    trusted = records >= ENOUGH
    if records[trusted].sum() < WELL_RECORDED * records.sum():
        return records > 0
    part = connected_components(trusted, directed=False)[1]
    linked: Flags = trusted | ((records > 0) & (part[:, None] != part))
    return linked


def _along(before: Ints, values: Floats) -> Floats:
    """The sum of the links' `values` on each route, which `before` gives from its end."""
    origin, node = np.meshgrid(*map(np.arange, before.shape), indexing="ij")
    sums = np.zeros(before.shape)
    while (left := before[origin, node] >= 0).any():
        earlier = np.where(left, before[origin, node], node)
        sums += np.where(left, values[earlier, node], 0.0)
        node = earlier
    return sums
