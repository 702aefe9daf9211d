"""The options of `init`, checked before any file is read."""

from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

from flagfall.market.errors import InputError, suggest
from flagfall.market.support.limits import MOST_ZONES

DATES = ("day-first", "month-first")
STREET_SERVICES = ("hail", "app")
FOR_RECORDS = ("start", "end", "daily", "days", "dates", "time_zone")


@dataclass(frozen=True)
class InitOptions:
    fleet: float | None = None
    utilization: float | None = None
    wait_minutes: float | None = None
    zones: int | None = None
    start: str | None = None
    end: str | None = None
    daily: str | None = None
    days: str | None = None
    dates: str | None = None
    time_zone: str | None = None
    door_to_door: bool = False
    service: str | None = None
    whole_day: bool = False
    break_minutes: float | None = None
    layer: str | None = None
    districts: Path | None = None
    waits: Path | None = None

    def __post_init__(self) -> None:
        if self.fleet is not None and self.utilization is not None:
            raise InputError("fleet and utilization each decide the other; give only one")
        for name, most, example in (
            ("fleet", 1e9, "a number of taxis"),
            ("utilization", 1, "a share such as 0.5"),
            ("wait_minutes", 120, "a typical wait under 120 minutes"),
        ):
            value = getattr(self, name)
            if value is not None and not 0 < value < most:
                raise InputError(f"{name.replace('_', '-')}: must be {example}, not {value:g}")
        if self.zones is not None and not (
            isinstance(self.zones, Integral) and 2 <= self.zones <= MOST_ZONES
        ):
            raise InputError(f"zones: must be from 2 to {MOST_ZONES:,}, not {self.zones}")
        if self.service is not None and self.service not in STREET_SERVICES:
            hint = suggest(self.service, STREET_SERVICES)
            raise InputError(f'service: unknown choice "{self.service}"; {hint}')
        if self.service == "app" and not self.door_to_door:
            raise InputError("service: an app needs real streets; add --door-to-door")
        if self.door_to_door and self.wait_minutes and (self.fleet or self.utilization):
            raise InputError("wait-minutes: on streets the fleet fixes it; give only one")
        if self.door_to_door and self.waits:
            raise InputError("waits: on streets the map decides them; leave out --door-to-door")
        if self.break_minutes is not None and not 1 <= self.break_minutes <= 1440:
            raise InputError(f"break-minutes: must be from 1 to 1,440, not {self.break_minutes:g}")
        if self.whole_day and self.daily not in (None, "0-24"):
            raise InputError("whole-day: takes every hour; leave out --daily")
        if self.dates is not None and self.dates not in DATES:
            raise InputError(f'dates: unknown choice "{self.dates}"; {suggest(self.dates, DATES)}')

    @property
    def for_records(self) -> dict[str, str | float]:
        """The options that are keys of the scenario's [records] too."""
        given = {name: getattr(self, name) for name in FOR_RECORDS}
        keys: dict[str, str | float] = {k: str(v) for k, v in given.items() if v is not None}
        return keys | ({"break_minutes": float(self.break_minutes)} if self.break_minutes else {})
