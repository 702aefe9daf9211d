"""Trip records in a window of time, and the account of those that are dropped."""

from collections.abc import Collection
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from flagfall.city.records import coverage
from flagfall.city.records.filling import fill_places
from flagfall.city.records.window import Window
from flagfall.formats.records.measures import USUAL_SPEED
from flagfall.formats.records.reading import Records
from flagfall.formats.tables.dates import as_text
from flagfall.market.errors import InputError
from flagfall.market.network import Network
from flagfall.market.support.arrays import Floats, Ints
from flagfall.market.support.cells import Id
from flagfall.market.support.notes import counted, listed, note

LONGEST_TRIP = 3.0  # Hours.
TOP_SPEED = 130.0  # km/h
MANY_DROPPED = 0.1
_BEGUN = "begun before its trace"
_OFF_ROADS = ("zone off the road network", "place off the road network")
_NO_RIDES = {
    "cancelled": "cancelled or refunded, by their status",
    "negative fare": "refunds, by their negative fare",
    "false start": "false starts, in which the taxi went nowhere",
}
_NOT_DEMAND = (
    *_OFF_ROADS,
    _BEGUN,
    "outside the window",
    "dated apart from the rest",
    "repeated",
    *_NO_RIDES,
)
_SIDES = ("from", "to")


class TripRecords:
    """Each record that is dropped counts under the first reason that applies."""

    def __init__(self, records: Records, window: Window) -> None:
        self.source, self.zones, self._all = records, records.zones, records.rows
        self._window, self.kept = window, np.ones(len(records.rows), dtype=bool)
        self.dropped: dict[str, int] = {}
        self._firsts: dict[str, str] = {}
        self._faulty = ~self.kept  # Dropped, though they may be real trips.
        self._filled = ~self.kept  # A place of theirs is filled in.
        rows = self._all
        self.drop("incomplete row", ~rows["whole"])
        self.drop("cancelled", rows.get("cancelled", False))
        self.drop("negative fare", rows.get("fare", 0) < 0)
        times = rows[["pickup", "hours"] if records.has_times else ["pickup"]]
        self.drop("unreadable time", times.isna().any(axis=1))
        self.drop("unreadable distance", np.isinf(rows["km"]))
        self._drop_repeats()
        self._real = self.kept.copy()  # A trip that is no use as demand still ends a taxi's gap.
        self.minutes = self._cover()
        self.drop(_BEGUN, rows.get("begun", False))
        self.drop("unfinished where its trace ends", rows.get("unfinished", False))
        # Between rounded stamps, a short ride seems to take no time, and others too long.
        stamps = (rows["pickup"] + 3600 * rows["hours"].fillna(0)).round()[
            self.kept & ~rows["timed"]
        ]
        grain = coverage.grain_of(np.append(stamps, rows["pickup"][self.kept])) / 3600
        slack = np.where(rows["timed"] | (grain < 1 / 60), 0.0, grain)
        instant = (rows["hours"] + (slack > 1 / 60) * 1e-9 <= 0).to_numpy()
        # With no distance to go by, only the briefest are taken for false starts.
        briefest = np.where(rows["km"].isna(), 1, 3 * (rows["km"] < 0.1)) / 60
        false = ((rows["hours"] >= 0) & (rows["hours"] < briefest) & (slack <= 1 / 60)).to_numpy()
        self._real &= ~instant & ~false
        self.drop("false start", false)
        self.drop("no positive duration", instant)
        self.drop("longer than three hours", rows["hours"] > LONGEST_TRIP)
        self._unmeasured = (rows["km"] <= 0).to_numpy()  # A dead odometer, on a real ride.
        rows["km"] = rows["km"].mask(self._unmeasured)
        self.drop(
            f"faster than {TOP_SPEED:g} km/h", rows["km"] > TOP_SPEED * (rows["hours"] + slack)
        )

    @property
    def hours(self) -> float:
        return len(self.minutes) / 60

    @property
    def has_zones(self) -> bool:
        return "start" in self._all

    @property
    def has_points(self) -> bool:
        return all(
            f"{side}_x" in self._all and self._all[f"{side}_x"].notna().any() for side in _SIDES
        )

    def trips(self, *columns: str) -> pd.DataFrame:
        """The records that are kept, with those of these columns that the files have."""
        return self._all.loc[self.kept, [key for key in columns if key in self._all]]

    def points(self) -> Floats:
        """Every record's pickup, then every record's drop-off, by [point, x | y]."""
        return np.concatenate([self._all[[f"{s}_x", f"{s}_y"]].to_numpy() for s in _SIDES])

    def zone_places(self) -> Ints:
        """The place in `zones` of each of `points`, or -1."""
        return np.concatenate([self._all["start"], self._all["end"]])

    def filled_points(self) -> Floats:
        """`points`, once the blank ones are filled in."""
        blank = ~np.isfinite(self.points().sum(axis=1)).reshape(2, -1)
        sides = [[f"{side}_x", f"{side}_y"] for side in _SIDES]
        self._filled |= fill_places(self._all, sides, blank, self.kept)
        return self.points()

    def set_zones(self, zones: list[Id], places: Ints, reason: str, fill: bool = False) -> None:
        """`places` are as from `zone_places`. A -1 is filled in, or dropped for `reason`."""
        self.zones = zones
        self._all["start"], self._all["end"] = places.astype(np.int32).reshape(2, -1)
        if fill:
            blank = (places < 0).reshape(2, -1)
            self._filled |= fill_places(self._all, [["start"], ["end"]], blank, self.kept)
        self.keep_zones(set(zones), reason)

    def set_points(self, by_zone: Floats, in_degrees: bool) -> None:
        """Puts each zone's place in the stead of the zone."""
        points = np.vstack([by_zone, [np.nan, np.nan]])
        for side, key in zip(_SIDES, ("start", "end"), strict=True):
            self._all[[f"{side}_x", f"{side}_y"]] = points[self._all.pop(key)]
        self.source = self.source._replace(in_degrees=in_degrees)

    def time_by_roads(self, network: Network) -> None:
        """Gives requests their ride times on the empty roads, which are in hours."""
        hours = network.cheapest(network.free_time)
        np.fill_diagonal(hours, np.inf)
        np.fill_diagonal(hours, hours.min(axis=1) / 2)
        start, end = (self._places(network.zone_ids)[self._all[key]] for key in ("start", "end"))
        self._all["hours"] = np.nan_to_num(hours[start, end], posinf=0.0)
        note("assumed", "The records have no ride times, so each ride takes the roads' time.")

    def time_by_distance(self) -> None:
        """Gives requests their ride times where there are no roads."""
        fix = "records.columns.dropoff or records.columns.duration"
        if not self.has_points:
            raise InputError(
                "these trip records have no column for the time of the drop-off, or the duration; "
                f"name it with {fix}, or add a road network"
            )
        self.drop("no distance", self._all["km"].isna())
        self._all["hours"] = self._all["km"].fillna(0.0) / USUAL_SPEED
        note(
            "warning",
            f"The records have no ride times, so every ride goes at {USUAL_SPEED:g} km/h. Add a "
            f"road network, or if a column has them, set {fix}.",
        )

    def keep_zones(self, zones: Collection[Id], reason: str) -> None:
        # The last place is that of -1, a record with no zone.
        known = np.array([*(zone in zones for zone in self.zones), False])
        self.drop(reason, ~(known[self._all["start"]] & known[self._all["end"]]))

    def pairs(self) -> pd.DataFrame:
        """The count, and the mean hours and kilometres, of the trips between each two zones."""
        groups = self.trips("start", "end", "hours", "km").groupby(["start", "end"], as_index=False)
        pairs = groups.agg(records=("hours", "size"), hours=("hours", "mean"), km=("km", "mean"))
        zones = np.array(self.zones, dtype=object)
        return pairs.assign(start=zones[pairs["start"]], end=zones[pairs["end"]])

    def rides(self, zones: list[Id]) -> pd.DataFrame:
        """The table that `ObservedRides` takes, in which `zones` have their places."""
        rows, places = self._all[self._real], self._places(zones)
        start, end, pickup = places[rows["start"]], places[rows["end"]], rows["pickup"].to_numpy()
        starts, ends = np.transpose(self._spans)
        # A wait ends when the taxi arrives, if the records say when that was.
        come = rows["arrival"].fillna(rows["pickup"]) if "arrival" in rows else rows["pickup"]
        wait = (come - rows.get("request", np.nan)) / 3600
        return pd.DataFrame(
            {
                "start": start,
                "end": end,
                "pickup": pickup / 3600,
                "hours": rows["hours"],
                "wait": wait.where(wait >= 0),
                "fare": rows.get("fare", np.nan),
                "on_top": rows.get("on_top", np.nan),
                "filled": self._filled[self._real],
                "booked": rows.get("booked", False),
                "vehicle": rows.get("vehicle", -1),
                "censored_at": self._window.before_end(
                    ends[starts.searchsorted(pickup, "right") - 1]
                )
                / 3600,
                "kept": self.kept[self._real] & (start >= 0) & (end >= 0),
            }
        )

    def profile(self) -> pd.DataFrame:
        """Trips an hour in each hour of the day that was observed, and that over the mean."""
        counts, minutes = (
            np.bincount((seconds // 3600 % 24).astype(int), minlength=24)
            for seconds in (self._all["pickup"].to_numpy()[self.kept], self.minutes)
        )
        seen = [each for each in self._window.hours_of_day if minutes[each]]
        rates = 60 * counts[seen] / minutes[seen]
        factors = rates * self.hours / counts.sum()
        return pd.DataFrame({"hour": seen, "trips_per_hour": rates, "factor": factors})

    def report(self) -> dict[str, Any]:
        for reason, count in self.dropped.items():
            what = _NO_RIDES.get(reason, reason)
            note("dropped", f"{counted(count, 'record')}: {what} ({self._firsts[reason]}).")
        kept = int(self.kept.sum())
        note(
            "read",
            f"{counted(kept, 'record')} kept, in {self.hours:,.4g} hours from "
            f"{as_text(self.minutes[0])} to {as_text(self.minutes[-1])}. "
            "If the file is only a sample, raise demand.scale.",
        )
        lacking = {"a place": self._filled, "a distance": self._unmeasured}
        filled = {what: int((which & self.kept).sum()) for what, which in lacking.items()}
        for what, how in (
            ("a place", "a ride of like length"),
            ("a distance", "its pair of zones"),
        ):
            if filled[what]:
                rides = counted(filled[what], "ride")
                note("assumed", f"{rides} without {what} still count. Each takes that of {how}.")
        # A trip outside the minutes that are covered has taken its share of the hours with it.
        pickups = self._all["pickup"].to_numpy()[self._faulty]
        lost, untimed = np.isin(pickups // 60, self.minutes // 60).sum(), np.isnan(pickups).sum()
        if untimed > MANY_DROPPED * (kept + untimed):
            note(
                "warning",
                f"{untimed / (kept + untimed):.0%} of the trips have no readable time of pickup. "
                "If they fall within the hours that the rest cover, the demand is that much too "
                "low: correct them, or raise demand.scale.",
            )
        if lost > MANY_DROPPED * (kept + lost):
            note(
                "warning",
                f"{lost / (kept + lost):.0%} of the trips in the window are dropped, so the demand "
                f"is that much too low. To make up for it, set demand.scale={1 + lost / kept:.2f}.",
            )
        found = {"read": len(self._all), "kept": kept, "dropped": self.dropped, "hours": self.hours}
        return found | {
            "without_place": filled["a place"],
            "without_distance": filled["a distance"],
        }

    def drop(self, reason: str, which: Any) -> None:
        lost = self.kept & np.asarray(which)
        if not lost.any():
            return
        self.dropped[reason] = self.dropped.get(reason, 0) + int(lost.sum())
        files, (file, line) = (
            self.source.files,
            (self._all[k].iat[lost.argmax()] for k in ("file", "line")),
        )
        of_file = f" of {files[file].name}" if len(files) > 1 else ""
        self._firsts.setdefault(reason, f"first on line {line}{of_file}")
        self.kept &= ~lost
        if reason not in _NOT_DEMAND:
            self._faulty |= lost
        if not self.kept.any():
            why = "; ".join(f"{n:,} {why} ({self._firsts[why]})" for why, n in self.dropped.items())
            if reason == "outside the window":
                first, last = map(as_text, self._all["pickup"][lost].agg(["min", "max"]))
                why += f". The records run from {first} to {last}; the window is {self._window}"
            fix = (
                "see --start, --end, --daily and --days"
                if "window" in reason
                else "check records.columns and the units"
            )
            raise InputError(f"{', '.join(map(str, files[:3]))}: no record is left: {why}; {fix}")

    def spanned_hours(self) -> Floats:
        """By hour of the day: the hours of the window between the first record and the last."""
        minutes = np.arange(self.minutes[0], self.minutes[-1] + 1, 60.0)
        hours = (minutes[self._window.holds(minutes)] // 3600 % 24).astype(int)
        return np.bincount(hours, minlength=24) / 60

    def _places(self, zones: list[Id]) -> Ints:
        """The place in `zones` of each of the records' own, and last that of -1."""
        place = {zone: at for at, zone in enumerate(zones)}
        return np.array([*(place.get(zone, -1) for zone in self.zones), -1])

    def _drop_repeats(self) -> None:
        """Two trips can look alike within a file, unless they share an id or a vehicle."""
        rows = self._all
        same = [key for key in rows if key not in ("file", "line", "whole", "timed")]
        trips = pd.util.hash_pandas_object(rows[same], index=False)
        self.drop("repeated", rows["file"] != rows["file"].groupby(trips).transform("first"))
        alike = trips.duplicated().to_numpy() & self.kept
        named = (rows["id"] != 0 if "id" in rows else False) | (rows.get("vehicle", -1) >= 0)
        self.drop("repeated", alike & named)
        if (count := int((alike & self.kept).sum())) > 0.01 * len(rows):
            note(
                "warning",
                f"{counted(count, 'record')} repeat an earlier one in every column that is read "
                f"(first on line {rows['line'].to_numpy()[alike & self.kept][0]}), and are kept. "
                "If they are copies, remove them, or name the trips' ids with records.columns.id.",
            )

    def _cover(self) -> Floats:
        """Drops the records outside the window, and returns the covered minutes inside it."""
        pickup, stray = self._all["pickup"].to_numpy(), np.zeros(len(self.kept), dtype=bool)
        stray[self.kept] = ~coverage.among_the_rest(pickup[self.kept])
        self.drop("dated apart from the rest", stray)
        spans = self._spans = coverage.covered_spans(pickup[self.kept])
        changes = self.source.clock_changes
        self.drop("outside the window", ~self._window.holds(pickup))
        for change in (change for change in changes if change.shift > 0):
            self.drop("in the hour that the clocks skipped", change.covers(pickup))
        gaps = [
            (start, end)
            for (_, start), (end, _) in pairwise(spans)
            if self._window.holds(
                coverage.minutes_in([(start, min(end, start + coverage.WEEK))], changes)
            ).any()
        ]
        if gaps:
            shown = listed([f"{as_text(start)} to {as_text(end)}" for start, end in gaps], 3)
            note(
                "assumed",
                f"{counted(len(gaps), 'gap')} with no records, too long to be chance, do not count "
                f"among the hours: {shown}. If no taxi ran then, lower demand.scale to match.",
            )
        minutes = coverage.minutes_in(spans, changes)
        return minutes[self._window.holds(minutes)]
