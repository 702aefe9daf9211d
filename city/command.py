"""The `init` function and command."""

from __future__ import annotations

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from flagfall.api.calling import Paths, shows_progress
from flagfall.api.invocation import Invocation
from flagfall.city.result import City
from flagfall.market.errors import printable
from flagfall.market.support.progress import held


@shows_progress("Writing the scenario")
def init(
    files: Paths,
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
    time_zone: str | None = None,
    door_to_door: bool = False,
    service: str | None = None,
    whole_day: bool = False,
    break_minutes: float | None = None,
    layer: str | None = None,
    districts: str | PathLike[str] | None = None,
    waits: str | PathLike[str] | None = None,
) -> City:
    """Write a commented scenario for your own files.

    Args:
        files: A network, nodes, demand, trip records or zone shapes, or their folder or zip file.
            From Python, a NetworkX graph, a DataFrame or an array can stand for a file.
        out: The folder for the scenario and its tables.
        overrides: Scenario keys to set, those that say how to read the files included.
        fleet: The taxis on the road at once. By default, as many as the records' vehicle ids show.
        utilization: In place of `fleet`, the share of taxi time spent with a customer.
        wait_minutes: A customer's mean wait. By default the recorded one, or else 4.
        zones: How many zones to make: of the records' coordinates, or of a network that has
            neither zones nor demand.
        start: Use the trip records from this date or time on, as in "2021-01-01 07:00".
        end: Use the trip records before this date or time.
        daily: Use the trip records in these hours of each day, as in "7-10".
        days: Use the trip records on "weekdays", "weekends" or "all".
        dates: "day-first" or "month-first", for dates such as 01/02/2021.
        time_zone: The records' local clock, as in "America/Chicago". Unix and UTC times need it.
        door_to_door: Run the taxis on the network's own streets, from corner to corner.
        service: Door to door, "hail" or "app". By default "hail".
        whole_day: Fit the records' day hour by hour, for `transient` and `compare`.
        break_minutes: A taxi that is longer than this between two rides is on a break, and not on
            the road. By default 90.
        layer: Which layer to read, of a GeoPackage that has several of lines or of zones.
        districts: A table of each zone's district, such as New York's zone lookup.
        waits: A table of audited waits: `zone` or `district`, `wait_minutes`, and perhaps `hour`.

    Returns:
        Where the scenario is, and what was read, dropped and guessed.

    Raises:
        InputError: A file cannot be read, or is ambiguous. The message says what settles it.
    """
    from flagfall.city.options import InitOptions

    door_to_door = door_to_door or (overrides or {}).get("network.door_to_door") is True
    for_records = (start, end, daily, days, dates, time_zone)
    chosen = (door_to_door, service, whole_day, break_minutes, layer)
    tables = (None if path is None else Path(path) for path in (districts, waits))
    options = InitOptions(fleet, utilization, wait_minutes, zones, *for_records, *chosen, *tables)

    from flagfall.api.objects import as_files
    from flagfall.city.steps import write_scenario

    with as_files(files, (overrides or {}).get("network.zones")) as paths:
        return write_scenario(paths, Path(out), overrides or {}, options)


def on_command_line(call: Invocation, **options: Any) -> None:
    """It writes a scenario, and no run folder."""
    from flagfall.city.words import terminal_text

    city = init(out=call.folder(options["files"][0].stem), overrides=call.overrides, **options)
    text = terminal_text(city, "transient" if options["whole_day"] else "validate")
    with held():
        print(json.dumps(city.summary(), indent=2) if call.as_json else printable(text))
