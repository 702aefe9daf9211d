"""Works out which values of a trace's status mean that a customer is aboard."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from flagfall.formats.tables.table import TRUTHS
from flagfall.market.errors import InputError
from flagfall.market.support.cells import Id, as_id, folded, plain
from flagfall.market.support.notes import listed, note

KEY = "records.occupied"
BOARDS = r"pick(ed)?up|(trip|ride)?start(ed)?"  # In a log with a row for each end of a ride.
_ABOARD = rf"occupied|hired|engaged|pob|loaded|(on|in)(trip|ride|board)|(with)?passengers?|{BOARDS}"
_NOT_ABOARD = (
    r"vacant|free|empty|unoccupied|(un)?available|idle|forhire|cruising|search\w*|waiting|parked|"
    r"(on)?break|offline|offduty|enroute|oncall|dispatched|assigned|reserved|arrived|accepted|"
    r"request(ed)?|drop(ped)?off|(trip|ride)?end(ed)?|completed"
)
_SWITCH = TRUTHS | {"on": True, "off": False}
# What a header says that 1, true and on mean.
_SAYS_VACANT = r"vacant|empty|free|available|forhire|unoccupied"
_SAYS_ABOARD = r"occup|hired|busy|engaged|load|passenger|pax|onboard|meter"


def codes_aboard(
    name: str, codes: list[Id], habits: pd.DataFrame, given: Sequence[Id] | None
) -> tuple[list[Id], bool]:
    """Those of `codes`, and whether they are a guess. `name` is the column's header.

    `habits` has a row for each code: the `hours` spent in it, the share of those `standing`, and
    the `km` in straight lines from where each spell in it began to where it ended.
    """
    if len(codes) < 2:
        raise InputError(
            f"{name} is always {codes[0]}, so it shows no rides; name the column that says whether "
            "the taxi is occupied with records.columns.occupied"
        )
    if given:
        wanted = {folded(as_id(code)) for code in given}
        return [code for code in codes if folded(code) in wanted], False
    said, shown = _by_words(plain(name), codes), [codes[at] for at in _by_driving(habits)]
    usual = _by_words("vacant" if re.search("(?i)light|lamp|sign", name) else "occupied", codes)
    if said == []:
        return [], False
    if not (aboard := said or shown or usual):
        each = [
            f"{code} (standing {standing:.0%} of {hours:,.1f} hours)"
            for code, (hours, standing, _) in zip(codes, habits.to_numpy(), strict=True)
        ]
        raise InputError(
            f"the fixes do not settle which {name} means a customer aboard: {listed(each)}; list "
            f"those that do, as in --set '{KEY}={json.dumps(codes[-1:])}'"
        )
    taken = f"A customer is taken to be aboard where {name} is {listed(aboard)}"
    if said and set(shown) <= set(said):
        note("read", f"{taken}.")
    elif said:
        ride = f"the taxis drive as if on a ride where it is {listed(shown)}"
        note("warning", f"{taken}, but {ride}. If that is right, set {KEY}.")
    else:
        why = "taxis then stand least, and get farthest" if shown else "the fixes do not tell"
        note("assumed" if shown == usual else "warning", f"{taken}: {why}. If not, set {KEY}.")
    return aboard, said is None


def _by_words(header: str, codes: list[Id]) -> list[Id] | None:
    """None unless every code speaks for itself, or the header speaks for it."""
    words = [str(code) if isinstance(code, int) else plain(code) for code in codes]
    is_vacancy = bool(re.search(_SAYS_VACANT, header))

    def meaning(word: str) -> bool | None:
        if word == "busy":  # Beside a word for a ride, it is a driver who takes none.
            return not any(re.fullmatch(_ABOARD, other) for other in words)
        if re.fullmatch(f"{_ABOARD}|{_NOT_ABOARD}", word):
            return bool(re.fullmatch(_ABOARD, word))
        if word in _SWITCH and (is_vacancy or re.search(_SAYS_ABOARD, header)):
            return _SWITCH[word] != is_vacancy
        is_count = re.search("passenger|pax|occupancy", header) and not re.search("stat", header)
        return True if word.isdecimal() and is_count and not is_vacancy else None

    meanings = list(map(meaning, words))
    if None in meanings:
        return None
    return [code for code, aboard in zip(codes, meanings, strict=True) if aboard]


def _by_driving(habits: pd.DataFrame) -> list[int]:
    """The code, if any, in which taxis clearly stand less or get farther than in all others."""
    common = habits[habits["hours"] > 0.01 * habits["hours"].sum()]
    hours, standing, km = common.to_numpy().T
    speed = km / hours
    steadier = (standing[:, None] + 0.15 < standing) & (speed[:, None] > 0.8 * speed)
    quicker = (speed[:, None] > 1.5 * speed) & (standing[:, None] < standing + 0.05)
    beats_all = (steadier | quicker | np.eye(len(common), dtype=bool)).all(axis=1)
    # The drive to a customer is as purposeful as a ride, but is the lesser part of the distance.
    return list(common.index[beats_all & (km > km.sum() / 3)]) if len(common) > 1 else []
