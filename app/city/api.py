"""The public `init`. It imports what it needs when called, as the other public functions do."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from flagfall.market.notes import Note


@dataclass(frozen=True)
class City:
    """The result of `flagfall.init`. `flagfall.load(city.scenario)` gives its market."""

    scenario: Path
    zones: int
    nodes: int
    links: int
    trips: float  # An hour.
    fleet: float
    guessed: list[str]  # Scenario keys.
    records: dict[str, Any] | None  # Trip records read, kept, and dropped by reason.
    notes: list[Note]  # What was read, dropped and assumed.

    def summary(self) -> dict[str, Any]:
        """What `--json` prints."""
        notes = {
            kind: [note.text for note in self.notes if note.kind == kind]
            for kind in ("read", "dropped", "assumed")
        }
        paths = {"scenario": str(self.scenario), "out": str(self.scenario.parent)}
        return vars(self) | paths | {"notes": notes}


def init(
    files: str | PathLike[str] | Iterable[str | PathLike[str]],
    out: str | PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    fleet: float | None = None,
    utilization: float | None = None,
    wait_minutes: float | None = None,
    zones: int | None = None,
    start: str | None = None,
    end: str | None = None,
    daily: str | None = None,
    days: str | None = None,
    dates: str | None = None,
) -> City:
    """Recognize `files`, and write a commented scenario that solves to the folder `out`.

    `overrides` sets scenario keys, those that say how to read the files included. `fleet` or
    `utilization`, and `wait_minutes`, size the taxi market. `zones` is the number to make for a
    network with no demand. The rest choose among trip records; docs/own-city.md describes them.
    """
    from flagfall.city.wishes import Wishes

    wishes = Wishes(fleet, utilization, wait_minutes, zones, start, end, daily, days, dates)
    paths = [Path(files)] if isinstance(files, str | PathLike) else [Path(each) for each in files]

    from flagfall.city.founding import found_city

    return found_city(paths, Path(out), overrides or {}, wishes)
