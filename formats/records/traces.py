"""Finds the rides in GPS fixes that say whether the taxi is occupied."""

import numpy as np

from flagfall.formats.records.rows import Arrays
from flagfall.market.errors import InputError
from flagfall.market.support.arrays import Floats
from flagfall.market.support.geometry import km_between
from flagfall.market.support.notes import counted, note

LONGEST_SILENCE = 900.0  # Seconds. After a longer one, the next fix is not where the ride ended.


def rides_in(fixes: Arrays, in_degrees: bool, place: str) -> Arrays:
    """A ride is a run of occupied fixes. It lasts from the first to the vacant fix after them."""
    instant: Floats = fixes["time"] - np.nan_to_num(fixes["offset"])
    usable = fixes["whole"] & np.isfinite(instant + fixes["x"] + fixes["y"] + fixes["occupied"])
    if lost := int((~usable).sum()):
        first = fixes["line"][usable.argmin()]
        note("dropped", f"{lost:,} of the GPS fixes cannot be read (first on line {first}).")
    order = np.flatnonzero(usable)[np.lexsort((instant[usable], fixes["vehicle"][usable]))]
    instant, occupied = instant[order], fixes["occupied"][order] > 0
    points = np.column_stack([fixes["x"][order], fixes["y"][order]])
    same_taxi, steps = (
        np.diff(fixes["vehicle"][order]) == 0,
        km_between(points[:-1], points[1:], in_degrees),
    )
    if same_taxi.any() and np.mean((steps > 1 + np.diff(instant) / 20)[same_taxi]) > 0.2:
        raise InputError(
            f"{place}: the fixes jump about faster than a taxi drives; if they are of several "
            "taxis, name the column that tells them apart with records.columns.vehicle"
        )
    # Between each fix and the one before; the last place is for what follows the last fix.
    follows = np.concatenate([[False], same_taxi, [False]])
    soon = follows & np.concatenate([[False], np.diff(instant) <= LONGEST_SILENCE, [False]])
    goes_on = follows & np.append(False, occupied) & np.append(occupied, False)
    first, last = np.flatnonzero(occupied & ~goes_on[:-1]), np.flatnonzero(occupied & ~goes_on[1:])
    if not len(first):
        raise InputError(f"{place}: no fix is occupied; check records.columns.occupied")
    end, driven = last + soon[last + 1], np.append(0.0, np.cumsum(steps))
    note("read", f"{len(order):,} GPS fixes hold {counted(len(first), 'ride')}.")
    rides = {
        key: fixes[key][order[first]] for key in ("file", "line", "whole", "vehicle", "offset")
    }
    return rides | {
        "pickup": fixes["time"][order[first]],
        "dropoff": instant[end] - instant[first],
        "km": driven[end] - driven[first],
        "begun": ~follows[first],
        "unfinished": ~follows[last + 1],
        **dict(zip(("from_x", "from_y"), points[first].T, strict=True)),
        **dict(zip(("to_x", "to_y"), points[end].T, strict=True)),
    }
