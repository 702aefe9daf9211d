"""Link geometry, which tables hold as a LINESTRING in well-known text."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from flagfall.market.network import Bends, Network
from flagfall.market.support.arrays import Floats
from flagfall.market.support.geometry import km_between
from flagfall.market.support.notes import counted, note


def as_wkt(points: Floats) -> str:
    return f"LINESTRING ({', '.join(f'{x!r} {y!r}' for x, y in points.tolist())})"


def metres_along(lon_lat: Floats) -> float:
    return float(km_between(lon_lat[:-1], lon_lat[1:], True).sum() * 1000)


def bends_of(texts: list[str], network: Network) -> Bends | None:
    """A line may be drawn either way. One that does not join its link's ends is left out."""
    links, parts, astray = [], [], 0
    for link, text in enumerate(texts):
        if network.coordinates is None or text.count(",") < 2:
            continue
        ends, line = network.coordinates[[network.tail[link], network.head[link]]], _points(text)
        along, against = (np.abs(line[order] - ends).sum() for order in ([0, -1], [-1, 0]))
        if min(along, against) < np.abs(np.diff(line, axis=0)).sum():
            parts.append(line[1:-1] if along <= against else line[-2:0:-1])
            links += [link] * len(parts[-1])
        else:
            astray += 1
    if astray:
        note("dropped", f"The shapes of {counted(astray, 'link')}: they do not join their nodes.")
    return Bends(np.array(links, dtype=np.int64), np.concatenate(parts)) if links else None


def _points(text: str) -> Floats:
    cells = re.sub(r"^[^(]*|[()]", "", text).split(",")
    try:
        points = np.array([cell.split()[:2] for cell in cells], dtype=float).reshape(len(cells), 2)
    except ValueError:
        return np.full((2, 2), np.nan)
    return np.where(np.abs(points) < 1e15, points, np.nan)


def between_junctions(ways: Sequence[Sequence[Hashable]]) -> Iterator[tuple[int, slice]]:
    """Cuts each way at the nodes that it shares. Gives the way's place, and a run of its nodes."""
    uses = Counter(node for way in ways for node in way)
    for place, way in enumerate(ways):
        cuts = [at for at, node in enumerate(way) if uses[node] > 1 or at in (0, len(way) - 1)]
        yield from ((place, slice(first, last + 1)) for first, last in pairwise(cuts))
