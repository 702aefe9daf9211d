"""The report's description of a market and its inputs."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from flagfall.market.event_words import describe_event
from flagfall.market.model import Market
from flagfall.market.scenario.dotted import dotted, key_parts
from flagfall.market.support.notes import counted
from flagfall.viz.text.parts import Marked, Part, TextTable
from flagfall.viz.text.wording import number

MOST_LISTED = 6
NO_INPUTS = ("format", "name", "guessed", "solver", "decimal", "records")  # Unless guessed.
READING = ("columns", "node_columns", "crs", "shapes_id")  # A file's keys for how to read it.
FILES = ("file", "coordinates", "shapes", "places", "hourly", "pivot")
TABLES = (
    "fare_scale_by_zone",
    "pull_by_zone",
    "friction_profile_by_zone",
    "friction_by_zone",
    "search_time_by_zone",
    "centres",
    "columns",
    "node_columns",
)
FITTED = ("wait_factor",)  # By `calibrate`.
HEADINGS = {
    "market_size": "The whole market",
    "network": "Roads",
    "car": "Private cars",
    "classes": "Travellers",
    "fleets": "Fleet",
    "records": "Trip records",
    "calibration": "The simulation to which the waits were fitted",
}
# By a key's last part. Any other key is put into words as it stands.
WORDS = {
    "market_size": "multiplier of demand, fleets and capacities",
    "a": "congestion at capacity, as a share of the free time",
    "b": "power at which congestion grows",
    "capacity": "capacity, vehicles an hour",
    "intrazonal_time": "a trip within a zone, h",
    "places": "where trips begin and end",
    "shapes": "zones' shapes",
    "per_zone": "trips an hour from each zone",
    "scale": "multiplier",
    "profile": "multipliers by hour",
    "hourly": "multipliers by hour and zone",
    "share": "share of the trips",
    "value_of_time": "value of time, money an hour",
    "value_of_waiting": "value of waiting, money an hour",
    "mode_dispersion": "how strongly cost decides the mode",
    "fleet_dispersion": "how strongly cost decides the fleet",
    "size": "taxis",
    "flag_fall": "fixed part of the fare",
    "boarding_time": "boarding time, h",
    "cost_per_hour": "driver's cost an hour",
    "owner_cost_per_hour": "owner's cost an hour",
    "search_dispersion": "how strongly cost decides where drivers search",
    "service_dispersion": "how strongly search time decides drivers' service",
    "friction": "how hard it is to meet (friction)",
    "response_time": "response time, h",
    "radius": "longest drive to a pickup, h",
    "area": "nodes that it may use",
    "patience": "patience, h",
    "delay": "delay of their news, h",
    "wait": "wait, h",
}

Key = tuple[str, ...]


def market_parts(market: Market, chosen: Mapping[Key, str]) -> list[Part]:
    """`chosen` has the keys whose values are a study's results, and the words to show for each."""
    guessed = [tuple(key_parts(key)) for key in market.scenario.guesses]
    note = (
        "Inputs marked as guessed came from no data. Results that rest on them are no better "
        "than the guesses."
        if guessed
        else "The scenario marks no input as a guess."
    )
    rows: list[list[str | Marked]] = []
    heading = None
    for key, value in _inputs(market, [*guessed, *chosen]):
        named = 2 if key[0] in ("classes", "fleets") else 1
        own = ": ".join([HEADINGS.get(key[0], _spaced(key[0]).capitalize()), *key[1:named]])
        if own != heading:
            rows.append([Marked(heading := own, "heading")])
        words = [*map(_spaced, key[named:-1]), WORDS.get(key[-1], _spaced(key[-1]))]
        if key[0] == "events":
            words, value = [value.type], describe_event(market, value)
        elif key[:2] == ("network", "grid") and key[2] in ("time", "length"):
            words[-1] += ", " + getattr(market.scenario.network, f"{key[2]}_unit")
        is_guess = any(key[: len(each)] == each[: len(key)] for each in guessed)
        mark = Marked("guessed", "unsure") if is_guess else ""
        if market.scenario.calibration and key[-1] in FITTED:
            mark = Marked("fitted", "unsure")
        rows.append([": ".join(words), chosen.get(key) or _shown(key, value), mark, dotted(*key)])
    return [
        _outline(market, chosen),
        f"{note} Any input that is not listed has its default.",
        TextTable(["input", "value", "", "scenario key"], rows, left=4),
    ]


def _outline(market: Market, chosen: Mapping[Key, str]) -> str:
    network, scenario = market.network, market.scenario
    modes = (["car"] if scenario.car else []) + (["transit"] if scenario.transit else [])
    choice = f"by taxi or by {' or '.join(modes)}" if modes else "all by taxi"
    meeting = (
        "Taxis drive door to door, and meet customers at street corners."
        if market.corners
        else "Taxis drive between the zones' centres, and meet customers within a zone."
    )
    fleets = (
        f"{name} offers {' and '.join(fleet.services)}"
        if ("fleets", name, "size") in chosen
        else f"{name} has {size:,.0f} taxis ({', '.join(fleet.services)})"
        for name, size, fleet in zip(market.fleet_names, market.size, market.fleets, strict=True)
    )
    made_up = " on made-up streets" if scenario.network.city else ""
    return (
        f"It has {counted(network.zones, 'zone')} and {network.links:,} road "
        f"links{made_up}. People want {number(market.trips.rate.sum())} trips an hour, {choice}. "
        f"{meeting} The fleet {'; the fleet '.join(fleets)}."
    )


def _inputs(market: Market, always: list[Key]) -> Iterator[tuple[Key, Any]]:
    """Those that the scenario sets, and those in `always` even at their defaults."""
    scenario = market.scenario
    given = dict(_leaves(scenario.model_dump(by_alias=True, exclude_defaults=True)))
    for key, value in _leaves(scenario.model_dump(by_alias=True, exclude_none=True)):
        matters = (
            key in given and key[0] not in NO_INPUTS and not (len(key) == 2 and key[1] in READING)
        )
        if key == ("events",):
            yield from (((*key, str(count)), each) for count, each in enumerate(scenario.events, 1))
        elif matters or any(key[: len(each)] == each[: len(key)] for each in always):
            yield key, value


def _leaves(data: dict[str, Any], at: Key = ()) -> Iterator[tuple[Key, Any]]:
    for name, value in data.items():
        is_a_name = at in (("classes",), ("fleets",))
        if isinstance(value, dict) and (is_a_name or name not in TABLES):
            yield from _leaves(value, (*at, name))
        else:
            yield (*at, name), value


def _shown(key: Key, value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
    if isinstance(value, str):
        return PurePath(value).name if key[-1] in FILES else value
    has_long_rows = any(isinstance(each, dict) and len(each) > MOST_LISTED for each in value)
    if len(value) > MOST_LISTED or has_long_rows:
        return "1 entry" if len(value) == 1 else f"{len(value):,} entries"
    if isinstance(value, dict):
        return ", ".join(f"{_spaced(name)} {_shown(key, each)}" for name, each in value.items())
    return "; ".join(_shown(key, each) for each in value)


def _spaced(name: str) -> str:
    return name.replace("_", " ")
