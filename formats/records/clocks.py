"""Puts trip records on the local clock, and allows for the nights on which that changes."""

from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from flagfall.formats.records.rows import Arrays
from flagfall.formats.tables.dates import DAY, as_text
from flagfall.market.errors import InputError, suggest
from flagfall.market.support.arrays import Flags, Floats
from flagfall.market.support.notes import note

QUARTER = 900  # Seconds. Every clock changes on a quarter of an hour.
# Between them, these change their clocks at the same hours as nearly every town that does.
_USUAL_ZONES = (
    "America/New_York Europe/Berlin Europe/London Europe/Athens Australia/Sydney Pacific/Auckland "
    "America/Santiago America/Mexico_City America/Sao_Paulo Asia/Jerusalem"
)


class ClockChange(NamedTuple):
    start: float  # On the clock: the first second that is skipped, or that comes twice.
    shift: float  # Seconds. Above 0 where the clocks go forward.

    def covers(self, seconds: Floats) -> Flags:
        return (self.start <= seconds) & (seconds < self.start + abs(self.shift))


def zone_named(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        known = sorted(available_timezones())
        near = [zone for zone in known if name.lower().replace(" ", "_") in zone.lower()]
        hint = f'did you mean "{near[0]}"?' if near and name else suggest(name, known)
        fix = hint if hint.endswith("?") else "write one such as America/Chicago or UTC"
        raise InputError(f'time-zone: unknown zone "{name[:40]}"; {fix}') from None


def set_clock(rows: Arrays, zone_name: str | None) -> list[ClockChange]:
    """Changes `pickup` to the local clock, and `dropoff` to the seconds that really passed."""
    pickup, offset = rows["pickup"], rows.pop("offset")
    pickup[~((pickup > 2 * DAY) & (pickup < 2e11))] = np.nan
    marked = np.isfinite(offset + pickup)
    zone = zone_named(zone_name) if zone_name else None
    if marked.any():
        instants = (pickup - offset)[marked]
        pickup[marked] = instants + (
            _offsets(zone, instants) if zone else _one_offset(offset[marked])
        )
    if zone:
        changes = _changes(zone, pickup)
    else:
        changes = [] if marked.any() else _changes_shown(pickup, rows.get("dropoff"))
    for change in changes if "dropoff" in rows else ():
        after = rows["dropoff"]
        if change.shift > 0:
            across = (pickup < change.start) & (pickup + after >= change.start + change.shift)
        else:
            across = change.covers(pickup) & (after <= 0)
        after[across & ~marked] -= change.shift
    return changes


def _one_offset(offsets: Floats) -> float:
    values, counts = np.unique(offsets, return_counts=True)
    usual = float(values[counts.argmax()])
    if len(values) > 1 or usual == 0:
        clock = f"UTC{usual / 3600:+g}".removesuffix("+0")
        note(
            "warning",
            f"The times are Unix times, or carry an offset, and are all put on the clock of "
            f"{clock}. So are --start, --end, --daily, --days and the profile. For the local "
            "clock, add --time-zone, as in --time-zone America/Chicago.",
        )
    return usual


def _offsets(zone: ZoneInfo, instants: Floats) -> Floats:
    quarters, place = np.unique(instants // QUARTER, return_inverse=True)
    moments = (datetime.fromtimestamp(each * QUARTER, zone) for each in quarters.tolist())
    known = [(moment.utcoffset() or timedelta()).total_seconds() for moment in moments]
    return np.array(known)[place]


def _changes(zone: ZoneInfo, pickup: Floats) -> list[ClockChange]:
    days = np.unique(pickup[np.isfinite(pickup)] // DAY) * DAY
    found = set()
    for day in days[_offsets(zone, days - DAY) != _offsets(zone, days + 2 * DAY)]:
        instants = np.arange(day - DAY, day + 2 * DAY + 1, QUARTER)
        offsets = _offsets(zone, instants)
        for at in np.flatnonzero(np.diff(offsets)):
            before, after = offsets[at : at + 2].tolist()
            found.add(ClockChange(float(instants[at + 1]) + min(before, after), after - before))
    return sorted(found)


def _changes_shown(pickup: Floats, after: Floats | None) -> list[ClockChange]:
    """With no zone named: the usual changes of clock that the records themselves bear out."""
    known = available_timezones()
    days = np.unique(pickup[np.isfinite(pickup)] // DAY) * DAY
    zones = (ZoneInfo(name) for name in _USUAL_ZONES.split() if name in known)
    found: list[ClockChange] = []
    for change in dict.fromkeys(change for zone in zones for change in _changes(zone, days)):
        length = abs(change.shift)
        before, within, later = (
            change.covers(pickup + step).sum() for step in (length, 0, -length)
        )
        if change.shift > 0:
            shown = min(before, later) >= 5 and within <= min(before, later) / 20
        else:
            # Rides end before they start, or twice the usual number start.
            early = 0 if after is None else (change.covers(pickup) & (after < 0)).sum()
            usual = (before + later) / 2
            doubled = min(before, later) and within > 1.5 * usual + 3 * np.sqrt(usual)
            shown = early > max(within / 50, 1) or doubled
        if shown and not any(abs(change.start - other.start) < DAY for other in found):
            found.append(change)
            way = "forward" if change.shift > 0 else "back"
            note(
                "assumed",
                f"The clocks seem to go {way} at {as_text(change.start - min(change.shift, 0))}, "
                "which is allowed for. To be sure, add --time-zone.",
            )
    return found
