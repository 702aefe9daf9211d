"""The dates, days and hours from which the user wants trip records."""

import math
import re
from datetime import datetime

import numpy as np

from flagfall.formats.tables.dates import DAY
from flagfall.market.errors import InputError, suggest
from flagfall.market.scenario.file_keys import RecordsSection
from flagfall.market.support.arrays import Flags, Floats

DAYS = {"all": range(7), "weekdays": range(5), "weekends": range(5, 7)}


class Window:
    """Times are seconds since 1970 on the records' local clock."""

    def __init__(self, section: RecordsSection) -> None:
        self._start = -math.inf if section.start is None else seconds_of("start", section.start)
        self._end = math.inf if section.end is None else seconds_of("end", section.end)
        if self._start >= self._end:
            raise InputError("end: must be later than start")
        if (days := section.days or "all") not in DAYS:
            raise InputError(f'days: unknown choice "{days}"; {suggest(days, DAYS)}')
        self._days, self.hours_of_day = DAYS[days], _hours(section.daily or "0-24")
        keys = section.model_dump(include={"start", "end", "daily", "days"}, exclude_none=True)
        self._words = ", ".join(f"{key} {value}" for key, value in keys.items())

    def __str__(self) -> str:
        return self._words

    def before_end(self, seconds: Floats) -> Floats:
        """No later than the window's end, since what follows it may be kept for a test."""
        return np.minimum(seconds, self._end)

    def holds(self, seconds: Floats) -> Flags:
        minutes = np.nan_to_num(seconds) // 60 * 60
        weekday = (minutes // DAY + 3) % 7  # 1970 began on a Thursday.
        return (
            (self._start <= minutes)
            & (minutes < self._end)
            & np.isin(minutes // 3600 % 24, self.hours_of_day)
            & np.isin(weekday, self._days)
        )


def _hours(daily: str) -> list[int]:
    found = re.fullmatch(r"(\d\d?)(?::00)?-(\d\d?)(?::00)?", daily)
    first, last = map(int, found.groups()) if found else (0, 0)
    hours = [hour % 24 for hour in range(first, last + 24 * (last < first))]
    if first > 23 or last > 24 or not hours:
        raise InputError(f'daily: write two different hours such as 7-10, not "{daily}"')
    return hours


def seconds_of(name: str, text: str) -> float:
    try:
        moment = datetime.fromisoformat(str(text)).replace(tzinfo=None)
    except ValueError:
        raise InputError(f'{name}: write 2021-01-31 or "2021-01-31 07:00", not "{text}"') from None
    return (moment - datetime(1970, 1, 1)).total_seconds()
