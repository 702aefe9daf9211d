"""`load`, and the built-in scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sized
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from flagfall import runs
from flagfall.market.errors import InputError, at, suggest
from flagfall.market.support.notes import gathering, note
from flagfall.market.support.progress import is_live, watching

if TYPE_CHECKING:
    from flagfall.market.model import Market

Source: TypeAlias = "str | PathLike[str] | Mapping[str, Any] | Market"


def built_ins() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(runs.__file__).parent.glob("*.toml"))}


def load(scenario: Source, overrides: Mapping[str, Any] | None = None) -> Market:
    """Read a market.

    Args:
        scenario: A built-in's name such as "grid", a TOML file, a run folder, a market, or a
            dictionary of a scenario's keys. In that, `network.file` may be a NetworkX graph or a
            DataFrame, and `demand.file` a DataFrame or a square array.
        overrides: Scenario keys to set, by dotted name, as in `{"fleets.luxury.size": 4000}`.
            A value such as "+10%" is relative to the scenario's own.

    Returns:
        The market, ready to solve or simulate.

    Raises:
        InputError: The scenario or one of its files is wrong. The message says where.
        NoEquilibrium: It has elasticities and no `demand.pivot`, and none can be solved.
    """
    market = read_market(scenario, overrides or {})
    if market.lacks_pivot:
        with watching("Solving the pivot", wanted=is_live()):
            market = _pivoted(market, scenario, overrides or {})
    if overrides:
        from flagfall.market.fixed_demand import warn_if_prices_are_ignored

        warn_if_prices_are_ignored(market, overrides)
    return market


def _pivoted(market: Market, scenario: Source, overrides: Mapping[str, Any]) -> Market:
    """About the scenario as it stands in its file, so that the overrides can move the demand."""
    from flagfall.equilibrium.pivoting import can_share_pivot, with_pivot_of
    from flagfall.equilibrium.solving import pivoted

    base = market
    if overrides:
        # The file may lack a key that the overrides give, or name a table that they take away.
        anew = {key: value for key, value in overrides.items() if key == "demand.pivot"}
        with gathering(), suppress(InputError):
            own = read_market(scenario, anew)
            base = own if can_share_pivot(market, own) else market
    when = "" if not overrides else " with" if base is market else " before"
    note(
        "assumed",
        "The scenario has elasticities and no demand.pivot, so a pivot was solved from it"
        f"{when}{' any --set' if when else ''}. The run folder keeps it.",
    )
    with gathering():
        base = pivoted(base)
    return with_pivot_of(market, base)


def read_market(scenario: Source, overrides: Mapping[str, Any]) -> Market:
    """As `load`, but it solves no pivot."""
    if not isinstance(scenario, str | PathLike):
        return _from_objects(scenario, overrides)
    files = (overrides.get(key) for key in ("network.file", "demand.file"))
    if any(isinstance(each, Sized) and not isinstance(each, str) for each in files):
        return _from_objects(read_market(scenario, {}), overrides)

    from flagfall.market.scenario.reading import read_scenario

    known, path = built_ins(), Path(scenario)
    if isinstance(scenario, str) and scenario in known:
        path, folder = known[scenario], Path.cwd()
    elif path.suffix or path.exists() or len(path.parts) > 1:
        path = path / "scenario.toml" if path.is_dir() else path
        folder = path.parent
    else:
        raise InputError(f"{path}: no such file or built-in; {suggest(str(path), known)}")
    checked = read_scenario(path, overrides, str(scenario))

    from flagfall.loading.from_scenario import build_market

    with at(str(scenario)), watching("Reading the market", wanted=is_live()):
        return build_market(checked, folder.absolute())


def _from_objects(source: Mapping[str, Any] | Market, overrides: Mapping[str, Any]) -> Market:
    from flagfall.api.objects import with_files
    from flagfall.loading.from_scenario import build_market
    from flagfall.market.model import Market
    from flagfall.market.scenario.keys import FORMAT
    from flagfall.market.scenario.reading import as_data, check_scenario
    from flagfall.market.support.input_folder import InputFolder

    if isinstance(source, Market):
        if not overrides:
            return source
        data, folder = as_data(source.scenario), InputFolder(source.folder)
    elif isinstance(source, Mapping):
        data, folder = {"format": FORMAT, "name": "market", **source}, InputFolder(Path.cwd())
    else:
        raise InputError(
            "scenario: give a built-in's name, a path, a dictionary of keys or a market, "
            f"not {type(source).__name__}"
        )
    label, zones = str(data["name"]), source.zone_ids if isinstance(source, Market) else None
    with gathering(pass_on=True):
        with at(label):
            data, overrides = with_files(data, overrides, folder, zones)
        checked = check_scenario(data, overrides, label)
        with at(label), watching("Reading the market", wanted=is_live()):
            return build_market(checked, folder)
