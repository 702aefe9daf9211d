"""What each event did: how bad it got, where, and how long the market took to recover.

All of it is measured against the same market without that event: on the path, and on runs with the
same seeds. The measure is the wait of those who ask, over all fleets.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flagfall.market.errors import InputError
from flagfall.market.event_words import describe_event
from flagfall.market.metrics import Course, with_missing
from flagfall.market.model import Market
from flagfall.market.support.arrays import Flags, Floats, ratio
from flagfall.market.timeline import TICKS_PER_HOUR, tick_of
from flagfall.validation.stats.intervals import CONFIDENCE, t_quantile
from flagfall.validation.stats.step_response import smooth

MOST_PREDICTED, MOST_SIMULATED = 24, 4  # Each story needs the whole run again.
AFTERMATH = 1.0  # Hours after an event in which its peak is still looked for.
STAYS_BACK = 0.25  # Hours
Rerun = Callable[[Market, int], Sequence[Course]]  # From a market and its story's number.


class Episode(NamedTuple):
    """Events that begin together and end together."""

    events: tuple[int, ...]  # Places in the scenario's list.
    start: float
    end: float | None


class Effect(NamedTuple):
    """NaN stands for what did not happen before the run ended."""

    peak_wait_h: float  # Or the trough, if the event shortens waits.
    peak_at_h: float
    usual_wait_h: float  # At that time, without the event.
    lost: float  # Requests more that got no taxi.
    recovery_h: float  # From the event's end or, if it has none, its start.
    low: float
    high: float


def episodes(market: Market, hours: float) -> list[Episode]:
    found: dict[tuple[float, float | None], list[int]] = {}
    for index, event in enumerate(market.scenario.events):
        start, end = (tick_of(each) / TICKS_PER_HOUR for each in (event.at, event.until or hours))
        if start < hours:
            found.setdefault((start, end if end < hours else None), []).append(index)
    spans = sorted(found, key=lambda span: span[0])
    return [Episode(tuple(found[span]), *span) for span in spans]


def tell_stories(
    market: Market, sides: dict[str, tuple[Sequence[Course], Rerun]], tolerance: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each episode and side, and for each episode and zone.

    `sides` are "predicted" and "simulated": their courses, and how to make them for another market.
    """
    rows, zones, hours = [], [], float(next(iter(sides.values()))[0][0].ends[-1])
    for number, episode in enumerate(episodes(market, hours)[:MOST_PREDICTED], start=1):
        events = market.scenario.events
        others = [event for index, event in enumerate(events) if index not in episode.events]
        without = replace(market, scenario=market.scenario.model_copy(update={"events": others}))
        words = "; ".join(describe_event(market, events[index]) for index in episode.events)
        by_zone = None
        for side, (courses, rerun) in sides.items():
            if side == "simulated" and number > MOST_SIMULATED:
                continue
            with suppress(InputError):  # The other events may make no sense without this one.
                usual = rerun(without, number)
                effect = _effect(courses, usual, episode, tolerance)._asdict()
                times = {"start_h": episode.start, "end_h": episode.end or np.nan}
                rows.append({"story": number, "what": words, **times, "side": side, **effect})
                by_zone = _by_zone(courses, usual, episode) | {"side": side}
        if by_zone:
            zones.append(pd.DataFrame({"story": number, "zone": market.zone_ids, **by_zone}))
    by_story = pd.concat(zones, ignore_index=True) if zones else pd.DataFrame()
    return with_missing(pd.DataFrame(rows)), with_missing(by_story)


def _effect(
    courses: Sequence[Course], usual: Sequence[Course], episode: Episode, tolerance: float
) -> Effect:
    ends = courses[0].ends
    (wait, errors), (base, base_errors) = _waits(courses), _waits(usual)
    window, gap = _window(ends, episode), wait - base
    sign = -1.0 if np.nansum(gap[window]) < 0 else 1.0
    # Where nobody who asks is picked up, the market has not recovered.
    gap = np.where(np.isnan(wait) & np.isfinite(base), np.inf, np.nan_to_num(sign * gap))
    peak = int(np.where(window & np.isfinite(gap), gap, -np.inf).argmax())
    near = tolerance * np.maximum(np.nan_to_num(base), np.nan_to_num(gap[peak], posinf=0.0))
    half = np.full(len(ends), np.nan)
    if len(courses) > 1:
        spread = np.nan_to_num((errors - base_errors).std(axis=0, ddof=1))
        half = t_quantile(len(courses), CONFIDENCE) * spread / math.sqrt(len(courses))
    since = episode.end or episode.start

    def recovery(excess: Floats) -> float:
        if (excess[window] <= near[window]).all():
            return 0.0
        steps = math.ceil(STAYS_BACK / ends[0])
        back = np.convolve(excess <= near, np.ones(steps))[steps - 1 :] == steps
        found = np.flatnonzero(back & (ends >= max(since, ends[peak]) - 1e-9))
        if not len(found):
            return np.nan
        # It crosses between two intervals' middles.
        at, over = int(found[0]), excess - near
        share = over[at] / (over[at] - over[at - 1]) if at and 0 < over[at - 1] < np.inf else 0.0
        return max(float(ends[at] - (0.5 + share) * ends[0] - since), 0.0)

    lost = [np.mean([each.since(0).lost.sum() for each in side]) for side in (courses, usual)]
    recoveries = map(recovery, (gap, gap - half, gap + half))
    return Effect(wait[peak], ends[peak], base[peak], lost[0] - lost[1], *recoveries)


def _window(ends: Floats, episode: Episode) -> Flags:
    inside: Flags = (ends > episode.start + 1e-9) & (ends <= (episode.end or np.inf) + AFTERMATH)
    return inside


def _waits(courses: Sequence[Course]) -> tuple[Floats, Floats]:
    """The smoothed mean by interval, and each run's part in its error, by the delta method."""
    sums = np.array([each.by_request.sum(axis=(2, 3)) for each in courses])
    rides, waited = smooth(sums.swapaxes(0, 1), courses[0].ends[0]).round(9).T
    mean = ratio(waited.sum(axis=0), rides.sum(axis=0))
    return mean, ratio(waited - mean * rides, rides.mean(axis=0))


def _by_zone(
    courses: Sequence[Course], usual: Sequence[Course], episode: Episode
) -> dict[str, Any]:
    """Of those who ask while the event lasts."""
    ends = courses[0].ends
    during = (ends > episode.start + 1e-9) & (ends < (episode.end or np.inf) + ends[0] - 1e-9)
    (rides, waited), (usual_rides, usual_waited) = (
        np.mean([each.by_request[during].sum(axis=(0, 2)) for each in side], axis=0)
        for side in (courses, usual)
    )
    waits = {"wait_h": ratio(waited, rides), "usual_wait_h": ratio(usual_waited, usual_rides)}
    return {"rides": rides, **waits}
