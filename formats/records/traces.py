"""Finds the rides in GPS fixes that have a status."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from flagfall.formats.records.rows import Arrays
from flagfall.formats.records.status import BOARDS, KEY, codes_aboard
from flagfall.market.errors import InputError
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support.arrays import Flags, Floats, Ints
from flagfall.market.support.cells import Id, plain
from flagfall.market.support.geometry import km_between
from flagfall.market.support.notes import counted, listed, note

LONGEST_SILENCE = 900.0  # Seconds. After a longer one, the next fix is not where the ride ended.
FLICKER = 90.0  # Seconds. No ride is so short, and no change of customer without a stop.
STANDING = 5.0  # km/h
JUMPY = 0.2  # The share of a taxi's steps that may be faster than a taxi drives.


class Track(NamedTuple):
    """Fixes in order of taxi and time. A step leads from a fix to the next, if its taxi has one."""

    rows: Ints  # Their places among all the fixes.
    instant: Floats
    points: Floats
    goes_on: Flags
    seconds: Floats  # Of each step, or 0.
    km: Floats
    in_degrees: bool

    @property
    def standing(self) -> Flags:
        return self.km < STANDING * self.seconds / 3600

    def spells(self, status: Ints | Flags) -> tuple[Ints, Ints]:
        """The first fix of each run of one status, and the fix that follows it or else ends it."""
        last = np.flatnonzero(~self.goes_on | (status != np.roll(status, -1)))
        return np.append(0, last[:-1] + 1), last + self.goes_on[last]

    def straight(self, first: Ints, last: Ints) -> Floats:
        return km_between(self.points[first], self.points[last], self.in_degrees)


def rides_in(
    fixes: Arrays,
    name: str,
    codes: list[Id],
    taxis: list[Id],
    section: RecordsSection,
    in_degrees: bool,
) -> tuple[Arrays, list[Id] | None]:
    """A ride is a run of occupied fixes. It lasts from the first to the vacant fix after them.

    `name` is the header of the status. Also returns the `codes` of a ride, if they are a guess.
    """
    track = _without_jumpy(fixes, taxis, in_degrees)
    used, status = np.unique(fixes["occupied"][track.rows], return_inverse=True)
    codes = [codes[at] for at in used]
    aboard, is_guess = codes_aboard(name, codes, _habits(track, status), section.occupied)
    occupied = np.isin(status, [codes.index(code) for code in aboard])
    if occupied.all() or not occupied.any():
        which = "every" if occupied.any() else "no"
        raise InputError(f"{which} fix is occupied, where {name} has {listed(codes)}; set {KEY}")
    # A log of pickups and drop-offs is silent in between, and has no flicker.
    is_log = all(re.fullmatch(BOARDS, plain(str(code))) for code in aboard)
    longest = FLICKER if section.flicker_seconds is None else section.flicker_seconds
    if longest and not is_log:
        occupied = _without_flicker(track, occupied, longest)
    first, after = track.spells(occupied)
    first, after = first[occupied[first]], after[occupied[first]]
    if not len(first):
        raise InputError(f"{name} only flickers, and shows no ride; see records.flicker_seconds")
    unfinished = occupied[after]
    end = after - (~unfinished & (track.seconds[after - 1] > LONGEST_SILENCE) & (not is_log))
    driven = np.append(0.0, np.cumsum(track.km))
    note("read", f"{len(track.rows):,} GPS fixes hold {counted(len(first), 'ride')}.")
    own = ("file", "line", "whole", "vehicle", "offset", "pickup")
    rides = {key: fixes[key][track.rows[first]] for key in own} | {
        "dropoff": track.instant[end] - track.instant[first],
        "km": driven[end] - driven[first],
        "begun": ~track.goes_on[first - 1] & (not is_log),
        "unfinished": unfinished,
        **dict(zip(("from_x", "from_y"), track.points[first].T, strict=True)),
        **dict(zip(("to_x", "to_y"), track.points[end].T, strict=True)),
    }
    if is_log:
        del rides["km"]
    return rides, aboard if is_guess else None


def _track(fixes: Arrays, usable: Flags, in_degrees: bool) -> Track:
    instant = fixes["pickup"] - np.nan_to_num(fixes["offset"])
    rows = np.flatnonzero(usable)[np.lexsort((instant[usable], fixes["vehicle"][usable]))]
    instant, points = instant[rows], np.column_stack([fixes["x"][rows], fixes["y"][rows]])
    goes_on = np.append(np.diff(fixes["vehicle"][rows]) == 0, False)
    seconds = np.append(np.diff(instant), 0) * goes_on
    km = np.append(km_between(points[:-1], points[1:], in_degrees), 0) * goes_on
    return Track(rows, instant, points, goes_on, seconds, km, in_degrees)


def _without_jumpy(fixes: Arrays, taxis: list[Id], in_degrees: bool) -> Track:
    """The fixes that can be read, of the ids that each stand for one taxi."""
    usable = np.isfinite(fixes["pickup"] + fixes["x"] + fixes["y"])
    usable &= fixes["whole"] & (fixes["occupied"] >= 0)
    if not usable.any():
        raise InputError("no GPS fix has a time, a place and a status; check records.columns")
    if lost := int((~usable).sum()):
        first = fixes["line"][usable.argmin()]
        note("dropped", f"{lost:,} of the GPS fixes cannot be read (first on line {first}).")
    track = _track(fixes, usable, in_degrees)
    jumps = pd.Series(track.km > 1 + track.seconds / 20).groupby(fixes["vehicle"][track.rows])
    jumpy = np.array(jumps.mean().loc[lambda share: share > JUMPY].index)
    if not len(jumpy):
        return track
    share = np.isin(fixes["vehicle"][track.rows], jumpy).mean()
    if share > 0.5:
        raise InputError(
            "the fixes jump about faster than a taxi drives; if they are of several taxis, name "
            "the column that tells them apart with records.columns.vehicle"
        )
    names = listed([taxis[taxi] if taxi >= 0 else "a blank" for taxi in jumpy], 3)
    note(
        "warning",
        f"{counted(len(jumpy), 'vehicle id')} ({names}), with {share:.1%} of the fixes, jump about "
        "as if each stood for several taxis, and are left out. To make up for it, raise "
        "demand.scale.",
    )
    return _track(fixes, usable & ~np.isin(fixes["vehicle"], jumpy), in_degrees)


def _habits(track: Track, status: Ints) -> pd.DataFrame:
    """How the taxis drive in each status."""
    hours = np.where(track.seconds <= LONGEST_SILENCE, track.seconds / 3600, 0.0)
    first, after = track.spells(status)
    sums = pd.DataFrame({"hours": hours, "standing": hours * track.standing}).groupby(status).sum()
    km = pd.Series(track.straight(first, after)).groupby(status[first]).sum()
    return sums.assign(standing=(sums["standing"] / sums["hours"]).fillna(0.0), km=km)


def _without_flicker(track: Track, occupied: Flags, longest: float) -> Flags:
    """Through a spell that is too brief to be true, a taxi stays as it was."""
    first, after = track.spells(occupied)
    aboard, seconds = occupied[first], track.instant[after] - track.instant[first]
    inner = track.goes_on[first - 1] & (occupied[after] != aboard)
    brief, longer = inner & (seconds <= longest), inner & (seconds <= 2 * longest)
    lone = after - first == 1
    for state in (aboard, ~aboard):  # In true spells, two fixes are about as common as one.
        if (state & inner & lone).sum() > 3 * (state & inner & (after - first == 2)).sum() + 5:
            brief |= state & longer & lone
    # A taxi stops to change customers, and seldom drives straight on.
    before = np.maximum(first - 1, 0)
    stops, driven = (np.append(0, np.cumsum(each)) for each in (track.standing, track.km))
    moving = stops[after] == stops[before]
    around = np.maximum(first - 2, 0), after + track.goes_on[after]
    straight_on = track.straight(*around) > 0.97 * (driven[around[1]] - driven[around[0]])
    false = (brief & (aboard | moving)) | (longer & ~aboard & moving & straight_on)
    # Where most gaps of a moment are on the move, the rest are the same fault at a red light.
    moments = brief & ~aboard & (lone | (seconds <= longest / 6))
    if (moments & moving).sum() > max(moments.sum() / 2, 2):
        false |= moments
    steady = aboard[np.maximum.accumulate(np.where(false, 0, np.arange(len(first))))]
    if (steady != aboard).any():
        note(
            "assumed",
            f"The status flickers, to vacant {(steady & ~aboard).sum():,} times within a ride, and "
            f"to occupied {(aboard & ~steady).sum():,} times between rides. That is undone; to "
            "keep it, set records.flicker_seconds=0.",
        )
    return np.repeat(steady, np.diff(first, append=len(occupied)))
