"""The tables that say how demand varies: by hour and origin, and with fares and waits."""

import dataclasses
import hashlib
from pathlib import Path

import numpy as np

from flagfall.formats.tables.headers import Layout
from flagfall.formats.tables.reading import read_table
from flagfall.formats.tables.sheets import read_sheets
from flagfall.formats.tables.table import Table
from flagfall.market.errors import InputError, at, suggest
from flagfall.market.model import Market, Pivot
from flagfall.market.network import Lookup
from flagfall.market.support import units
from flagfall.market.support.arrays import Floats, Ints, totals
from flagfall.market.support.input_folder import InputFolder
from flagfall.market.support.notes import counted, note

HOURLY = Layout(
    "demand.hourly",
    {"hour": "hour", "origin": "origin from zone", "multiplier": "multiplier factor"},
    ("hour", "origin", "multiplier"),
)
PIVOT = Layout(
    "demand.pivot",
    {
        "origin": "origin from",
        "destination": "destination to",
        "fare": "fare",
        "wait": "waith wait",
        "class": "class",
    },
    ("origin", "destination", "fare", "wait"),
)
MOST_HOURS = 366 * 24


def with_tables(market: Market) -> Market:
    demand = market.scenario.demand
    if demand.hourly is not None:
        with at("demand.hourly"), market.folder.reading():
            hourly = _hourly(market, market.folder / demand.hourly)
        market = dataclasses.replace(market, hourly=hourly)
    return market if demand.pivot is None else _with_pivot(market, demand.pivot)


def _with_pivot(market: Market, name: str) -> Market:
    with at("demand.pivot"), market.folder.reading():
        return dataclasses.replace(market, pivot=_pivot(market, market.folder / name))


def with_pivot_table(market: Market, table: bytes, suffix: str = ".csv") -> Market:
    """The market with this as its `demand.pivot`, though no disk has the file."""
    name, folder = (
        f"pivot-{hashlib.sha256(table).hexdigest()[:12]}{suffix}",
        InputFolder(market.folder),
    )
    folder.add(name, table)
    demand = market.scenario.demand.model_copy(update={"pivot": name})
    scenario = market.scenario.model_copy(update={"demand": demand})
    return _with_pivot(dataclasses.replace(market, scenario=scenario, folder=folder), name)


def _pivot(market: Market, path: Path) -> Pivot:
    """A table with no class column holds for every class."""
    table = read_table(read_sheets(path), PIVOT)
    zones, classes = market.network.zones, list(market.scenario.classes)
    zone = Lookup("zone", market.zone_ids)
    origin, destination = (_places(table, role, zone) for role in ("origin", "destination"))
    kind = np.zeros(len(table), dtype=np.int64)
    for row, name in enumerate(table.texts("class") if "class" in table else ()):
        if name not in classes:
            raise table.error(row, f'there is no class "{name}"; {suggest(name, classes)}')
        kind[row] = classes.index(name)
    _refuse_repeats(table, (kind * zones + origin) * zones + destination, "this pair")
    values = np.full((2, len(classes) if "class" in table else 1, zones, zones), np.nan)
    hours = units.HOURS[table.unit("wait", units.HOURS) or "h"]
    values[:, kind, origin, destination] = table.numbers("fare"), table.numbers("wait") * hours
    pivot = Pivot(*np.broadcast_to(values, (2, len(classes), zones, zones)))
    missing = np.isnan(pivot.fare[market.trips[:3]])
    if missing.any() and market.scenario.demand.answers:
        note(
            "warning",
            f"demand.pivot has no row for {counted(missing.sum(), 'pair')} with trips, and those "
            "trips ignore fares and waits. To solve a new table, set demand.pivot=false.",
        )
    return pivot


def _hourly(market: Market, path: Path) -> Floats:
    """By [hour, origin], over whole days. What the table leaves out is 1."""
    table = read_table(read_sheets(path), HOURLY, decimal=market.scenario.decimal)
    hours, zones = table.numbers("hour"), market.network.zones
    table.refuse(
        (hours % 1 > 0) | (hours >= MOST_HOURS),
        f"the hour must be a whole number from 0 to {MOST_HOURS - 1:,}",
    )
    hour, origin = hours.astype(np.int64), _places(table, "origin", Lookup("zone", market.zone_ids))
    _refuse_repeats(table, hour * zones + origin, "this hour and origin")
    hourly = np.ones((24 * (hour.max() // 24 + 1), zones))
    hourly[hour, origin] = table.numbers("multiplier")
    trips = hourly @ totals(market.trips.origin, market.trips.rate, zones)
    if not trips.any():
        raise InputError(f"{path}: no hour has any trips; give some origin a multiplier above 0")
    return hourly


def _places(table: Table, role: str, lookup: Lookup) -> Ints:
    ids, places = table.ids(role), {}
    for row, name in enumerate(ids):
        if name not in places:
            try:
                places[name] = lookup(name)
            except InputError as error:
                raise table.error(row, str(error)) from None
    return np.array([places[name] for name in ids], dtype=np.int64)


def _refuse_repeats(table: Table, keys: Ints, what: str) -> None:
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    table.refuse(repeated, f"an earlier row has {what} too; keep one")
