"""Reads the two tables about zones that `init` takes as options: districts, and audited waits."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from flagfall.city.draft import Draft
from flagfall.formats.tables.headers import Layout
from flagfall.formats.tables.reading import read_table
from flagfall.formats.tables.sheets import read_sheets
from flagfall.market.errors import InputError, suggest
from flagfall.market.model import Market
from flagfall.market.network import Lookup
from flagfall.market.support import cells, units
from flagfall.market.support.cells import Id
from flagfall.market.support.notes import counted, listed, note

_ZONE = "locationid zoneid zone communityarea areanumber area id"
DISTRICTS = Layout(
    "",
    {"zone": _ZONE, "district": "district districtname borough boro region side group"},
    ("zone", "district"),
)
WAITS = Layout(
    "",
    {
        "wait": "waitminutes waitmin wait meanwait waittime minutes",
        "zone": _ZONE,
        "district": "district borough",
        "hour": "hour hourofday",
    },
    ("wait",),
)
LONGEST_WAIT = 2.0  # Hours


class Audit(NamedTuple):
    """The mean wait of those who are picked up in some zones."""

    zones: list[int]  # As places.
    hour: int | None  # Of the day. None stands for all.
    wait: float  # Hours


def add_districts(draft: Draft, path: Path, zones: list[Id], names: dict[Id, str]) -> None:
    """A row may give a zone by its id or its name. A zone that has no trips here is passed over."""
    table, districts = read_table(read_sheets(path), DISTRICTS), dict[str, list[Id]]()
    known, home, spelt = _spellings(zones, names), dict[Id, str](), dict[Id, str]()
    for row, (given, name) in enumerate(
        zip(table.ids("zone"), table.texts("district"), strict=True)
    ):
        if (zone := known.get(cells.folded(given))) is None or name.lower() in cells.BLANKS:
            continue
        name = spelt.setdefault(cells.folded(name), name)
        if home.setdefault(zone, name) != name:
            raise table.error(row, f"an earlier row puts zone {given} in {home[zone]}; keep one")
    if not home:
        raise InputError(f"{path}: none of its zones is the scenario's, which are {listed(zones)}")
    for zone, name in home.items():
        # Either may stand in a list of zones, so a district cannot share a zone's id.
        districts.setdefault(f"district {name}" if name in map(str, zones) else name, []).append(
            zone
        )
    for name, members in districts.items():
        draft.put(("districts", name), members)
    note("read", f"{path.name}: {counted(len(districts), 'district')} of {len(home):,} zones.")
    if left := [zone for zone in zones if zone not in home]:
        note(
            "warning",
            f"{path.name} puts {counted(len(left), 'zone')} in no district: {listed(left)}.",
        )


def _spellings(zones: list[Id], names: dict[Id, str]) -> dict[Id, Id]:
    known = {cells.folded(name): zone for zone, name in names.items() if zone in zones}
    return known | {cells.folded(zone): zone for zone in zones}


def read_audits(path: Path, market: Market) -> list[Audit]:
    """With districts before zones and whole days before hours, so that the narrower has its way."""
    table, audits = read_table(read_sheets(path), WAITS), dict[tuple[Id, int | None], Audit]()
    if "zone" not in table and "district" not in table:
        raise InputError(f"{path}: needs a column called zone or district, beside wait_minutes")
    waits = table.numbers("wait") * units.HOURS[table.unit("wait", units.HOURS) or "min"]
    table.refuse(
        (waits <= 0) | (waits > LONGEST_WAIT), "a wait must be above 0, and at most 120 minutes"
    )
    hours = table.numbers("hour", blank=np.inf) if "hour" in table else np.full(len(table), np.inf)
    table.refuse(
        ~np.isin(hours, [*range(24), np.inf]), "the hour must be a whole number from 0 to 23"
    )
    zone, ids = Lookup("zone", market.zone_ids), market.zone_ids
    known = _spellings(ids, dict(zip(ids, market.network.zone_labels or (), strict=False)))
    districts = {cells.folded(name.removeprefix("district ")): name for name in market.districts}
    for row, (own, district) in enumerate(
        zip(table.texts("zone"), table.texts("district"), strict=True)
    ):
        hour = None if hours[row] == np.inf else int(hours[row])
        if not (own or district):
            raise table.error(row, "a wait needs a zone or a district; fill or remove the row")
        name = known.get(cells.folded(cells.as_id(own)), own)
        name = name if own else districts.get(cells.folded(district), district)
        if not own and name not in market.districts:
            hint = suggest(district, market.districts) if districts else "give --districts too"
            raise table.error(row, f'there is no district "{name}"; {hint}')
        try:
            places = market.districts.get(str(name)) or [zone(name)]
        except InputError as error:
            raise table.error(row, str(error)) from None
        if (name, hour) in audits:
            raise table.error(row, "an earlier row has this place and hour too; give their mean")
        audits[name, hour] = Audit(places, hour, float(waits[row]))
    note("read", f"{path.name}: {counted(len(audits), 'audited wait')}.")
    return sorted(audits.values(), key=lambda each: (-len(each.zones), each.hour is not None))
