"""The minutes that trip records cover, so that an extract or an outage does not thin the demand."""

from collections.abc import Iterator

import numpy as np

from flagfall.formats.records.clocks import ClockChange
from flagfall.formats.tables.dates import DAY
from flagfall.market.support.arrays import Flags, Floats, Ints

STRAY = 0.05  # Of a usual day's records.
SHORTEST_GAP = 900.0  # Seconds.
NEAR = 20  # The records on each side of a gap that tell how many it should have held.
MISSED = 15.0  # A gap that should have held this many trips is no chance.
UNNOTICED = 6.0  # So many can be missing at the edge of an hour by chance.
WEEK = 7 * DAY
Span = tuple[float, float]


def grain_of(seconds: Floats) -> float:
    """The step to which times are rounded."""
    steps = (3600, 1800, 900, 600, 300, 60)
    return float(next((step for step in steps if not (seconds % step).any()), 1))


def among_the_rest(pickups: Floats) -> Flags:
    """False for the records of meters with a wrong date."""
    day = pickups // DAY
    days, counts = np.unique(day, return_counts=True)
    busy = counts >= STRAY * np.median(counts[np.searchsorted(days, day)])
    runs = np.split(np.flatnonzero(busy), np.flatnonzero(np.diff(days[busy]) > 7) + 1)
    most, usual = max(counts[run].sum() for run in runs), np.zeros(len(day), dtype=bool)
    for run in runs:
        if counts[run].sum() >= STRAY * most:
            usual |= (days[run[0]] <= day) & (day <= days[run[-1]])
    return usual


def covered_spans(pickups: Floats) -> list[Span]:
    """The stretches in which records were kept: all but the gaps too long to be chance."""
    stamps, counts = np.unique(pickups, return_counts=True)
    grain, spans = grain_of(stamps), list[Span]()
    # Seconds from one trip to the next. Trips with the same rounded stamp share its step.
    spacing = np.diff(stamps) / counts[:-1]
    cuts = [-1, *_breaks(stamps, counts, spacing, grain), len(stamps) - 1]
    for first, last in zip(np.add(cuts[:-1], 1), cuts[1:], strict=True):
        own = spacing[first:last] if last > first else spacing
        head, tail = (_mean_spacing(part) for part in (own[:NEAR], own[-NEAR:]))
        start = _rounded(stamps[first], UNNOTICED * head, -1)
        end = _rounded(stamps[last] + grain, UNNOTICED * tail, 1)
        spans.append((spans.pop()[0] if spans and start <= spans[-1][1] else start, end))
    return spans


def minutes_in(spans: list[Span], changes: list[ClockChange]) -> Floats:
    """Each minute that passed, by its start on the clock: twice if the clocks went back."""
    minutes = np.concatenate([np.arange(start, end, 60.0) for start, end in spans])
    for change in changes:
        affected = change.covers(minutes)
        minutes = minutes[~affected] if change.shift > 0 else np.append(minutes, minutes[affected])
    return np.sort(minutes)


def _breaks(stamps: Floats, counts: Ints, spacing: Floats, grain: float) -> Iterator[int]:
    """The stamps that a gap follows."""
    days = len(np.unique(stamps // DAY))
    by_hour = np.bincount((stamps // 3600 % 24).astype(int), counts, 24) / max(days - 1, 1)
    for at in np.flatnonzero(np.diff(stamps) > max(SHORTEST_GAP, 1.5 * grain)).tolist():
        start, end = stamps[at] + grain, stamps[at + 1]
        sides = [spacing[max(at - NEAR, 0) : at], spacing[at + 1 : at + 1 + NEAR]]
        rate = 1 / max((_mean_spacing(side) for side in sides if len(side)), default=np.inf)
        # The night is quiet, not missing, if it has a few trips on other days.
        steps = np.linspace(start, min(end, start + WEEK), 200)
        usual = by_hour[(steps // 3600 % 24).astype(int)] / 3600
        edges = (steps // 3600 == start // 3600) | (steps // 3600 == end // 3600)
        known = (usual > 0) & ~(edges & (days == 1))
        expected = np.where(known, np.minimum(usual, rate), rate).mean() * (end - start)
        if expected > MISSED or end - start > WEEK:
            yield at


def _mean_spacing(spacing: Floats) -> float:
    """From the median, which another gap nearby does not move. It is 0.69 of a random mean."""
    return float(np.median(spacing)) / 0.69 if len(spacing) else np.inf


def _rounded(second: float, slack: float, way: int) -> float:
    """Outward to the whole hour or quarter, unless too many trips would then be missing."""
    edges = [way * np.ceil(way * second / step) * step for step in (3600, 900, 60)]
    return float(next((edge for edge in edges if abs(edge - second) <= slack), edges[-1]))
