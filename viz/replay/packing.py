"""A recorded run and its map as compact data for the page's scripts."""

import gzip
from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flagfall.equilibrium.phases import Phase
from flagfall.market.event_words import describe_event
from flagfall.market.metrics import Activity
from flagfall.market.model import Market
from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats, Ints
from flagfall.sim.recording.trace import Trace
from flagfall.viz.layout import drawing_of
from flagfall.viz.outlines import outlines_of, zone_names
from flagfall.viz.replay.recording import Recording
from flagfall.viz.spots import SPREAD, homes_of

CLICKS_PER_HOUR = 36_000  # Times go to the page in tenths of a second.
GRAIN = 2**20  # And places in millionths of the map's width.
STAYS, JUMPS = 254, 255  # In place of a turn: it stands where it is, or its place is spelled out.
Packed = dict[str, Any]


def packed_map(market: Market, beside: Network | None) -> Packed:
    network, drawing = market.network, drawing_of(market.network, beside)
    outlines, homes = outlines_of(market, beside), homes_of(market, drawing)
    rings = [ring for own in outlines.rings for ring in own]
    return {
        "ids": list(map(str, market.zone_ids)),
        "names": zone_names(market),
        "doorToDoor": bool(market.corners),
        "invented": drawing.invented,
        "shapesGiven": outlines.given,
        "km": drawing.km,
        "grain": GRAIN,
        "arrays": {
            "nodes": _points(drawing.nodes),
            "radius": _packed(SPREAD * drawing.radius, "f4"),
            "homes": _packed(homes.links, "i4"),
            "homeCounts": _packed(homes.counts, "i4"),
            "zoneNode": _packed(network.zone_nodes, "i4"),
            "tail": _packed(network.tail, "i4"),
            "head": _packed(network.head, "i4"),
            "twoWay": _packed(drawing.courses.two_way, "u1"),
            "points": _points(drawing.courses.points),
            "pointCounts": _packed(np.diff(drawing.courses.first), "i4"),
            "rim": _points(np.concatenate([np.zeros((0, 2)), *rings])),
            "rimCounts": _packed([*map(len, rings)], "i4"),
            "ringCounts": _packed([*map(len, outlines.rings)], "i4"),
        },
    }


def packed_run(recording: Recording) -> Packed:
    market, path = recording.market, recording.path
    return packed_trace(market, recording.trace, recording.share_drawn) | {
        "events": [
            {"type": e.type, "at": e.at, "until": e.until, "about": describe_event(market, e)}
            for e in market.scenario.events
        ],
        "phases": [packed_phase(market, phase) for phase in recording.phases],
        "path": path and packed_path(path.ends, [path_sums(market, a) for a in path.activity]),
    }


def path_sums(market: Market, activity: Activity) -> Floats:
    """By fleet: rides, hours waited, and taxi hours occupied and in all. The page divides them."""
    parts = (activity.rides, activity.waited, activity.occupied, activity.occupied + activity.idle)
    sums = np.array([market.by_fleet(each.sum(axis=1)) for each in parts])
    sums[-1] += activity.heading.sum(axis=1)
    return sums


def packed_path(ends: Floats, sums: list[Floats]) -> Packed:
    return {"hours": ends.tolist(), "arrays": {"sums": _packed(sums, "f4")}}


def packed_trace(market: Market, trace: Trace, share: float) -> Packed:
    return {
        "fleets": market.fleet_names,
        "hours": trace.hours.tolist(),
        "share": share,
        "clicksPerHour": CLICKS_PER_HOUR,
        "arrays": {
            "counts": _packed(trace.counts, "f4"),
            "slowdown": _packed(np.clip(np.round(50 * (trace.slowdown - 1)), 0, 255), "u1"),
            "number": _packed(trace.number, "i4"),
            "fleet": _packed(trace.fleet, "i4"),
            **_paths(market, trace),
            **_waits(trace),
        },
    }


def _paths(market: Market, trace: Trace) -> Packed:
    """A step is told by how it follows from those before, which takes about a byte.

    Its link is one of the few that leave the taxi's node, and takes about as long as it last did.
    """
    network, place = market.network, trace.place.astype(np.int64)
    by_tail = network.tail.argsort(kind="stable")
    rank = np.empty(network.links, np.int64)
    rank[by_tail] = np.arange(network.links) - network.tail[by_tail].searchsorted(
        network.tail[by_tail]
    )
    # By place, so that a negative one counts from the end. Only a corner is surely one node's.
    spots = np.arange(network.nodes) if market.corners else network.zone_nodes
    begins = np.append(network.tail, spots[::-1])[place]
    ends = np.append(network.head, spots[::-1])[place]
    turn = np.append(np.where(rank < STAYS, rank, JUMPS), [STAYS] * len(spots))[place]
    shared = np.bincount(spots, minlength=network.nodes)[begins] > 1
    turn[(begins != np.append(-1, ends[:-1])) | (shared & (place < 0))] = JUMPS

    clicks = _clicks(trace.time)
    lasts = np.diff(clicks, append=clicks[-1:])
    order = np.flatnonzero(place >= 0)
    order = order[place[order].argsort(kind="stable")]
    again = np.diff(place[order]) == 0
    lasts[order[1:][again]] -= lasts[order[:-1][again]]
    return {
        "steps": _packed(np.bincount(trace.taxi), "i4"),
        "seen": _packed(trace.seen, "u1"),
        "turns": _packed(turn, "u1"),
        "jumps": _packed(place[turn == JUMPS], "i4"),
        "lasts": _signed(np.append(clicks[:1], lasts)),
    }


def _waits(trace: Trace) -> Packed:
    """A time that never came is put an hour past the end."""
    waits = trace.waits
    asked, matched, ended = (
        _clicks(np.minimum(waits[key], trace.hours[-1] + 1))
        for key in ("asked", "matched", "ended")
    )
    return {
        "asked": _signed(np.diff(asked, prepend=0)),
        "matched": _signed(matched - asked),
        "ended": _signed(ended - matched),
        "corner": _packed(waits["node"], "i4"),
        "wanted": _packed(waits["fleet"], "i4"),
        "fetcher": _signed(waits["taxi"]),
    }


def packed_phase(market: Market, phase: Phase) -> Packed:
    """Predictions are totals an hour, which the page can add over any choice of fleets."""
    facts = {"name": phase.name, "start": phase.start, "end": phase.end, "closed": phase.closed}
    if phase.equilibrium is None:
        return facts
    zones = phase.equilibrium.zones
    fleets = phase.equilibrium.fleets.reindex(market.fleet_names).astype(float).fillna(0.0)
    place = {zone: index for index, zone in enumerate(market.zone_ids)}
    cells = (
        [market.fleet_names.index(each) for each in zones["fleet"]],
        [place[each] for each in zones["zone"]],
    )
    rides, wait, idle = (
        zones[key].to_numpy(float, na_value=0.0)
        for key in ("rides_per_hour", "customer_wait_h", "idle_taxis")
    )
    by_zone = np.zeros((3, len(market.fleets), market.network.zones))
    by_zone[:, *cells] = rides, rides * wait, idle
    return facts | {
        "predicted": _packed(by_zone, "f4"),
        "taxis": fleets["size"].tolist(),
        "occupied": (fleets["size"] * fleets["utilization"]).tolist(),
    }


def _clicks(hours: Floats) -> Ints:
    return np.round(hours * CLICKS_PER_HOUR).astype(np.int64)


def _points(points: Floats) -> dict[str, str]:
    return _signed(np.diff(np.round(points * GRAIN), axis=0, prepend=0).astype(np.int64))


def _signed(values: Ints) -> dict[str, str]:
    """With the sign in the lowest bit, so that small numbers of either sign have small bytes."""
    wide = values.astype(np.int64)
    return _packed(np.where(wide < 0, -2 * wide - 1, 2 * wide), "u4") | {"kind": "signed"}


def _packed(values: ArrayLike, kind: str) -> dict[str, str]:
    """Gzipped, with the bytes of like significance together, and in base 64."""
    flat = np.ascontiguousarray(values, f"<{kind}").ravel()
    planes = flat.view(np.uint8).reshape(-1, flat.itemsize).T
    return {"kind": kind, "data": b64encode(gzip.compress(planes.tobytes(), 6, mtime=0)).decode()}
