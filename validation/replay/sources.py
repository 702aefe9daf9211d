"""Finds the runs to show: in a market, a recorded result, a run folder or a comparison."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from flagfall import defaults
from flagfall.api.calling import AnyMarket, scenario_file
from flagfall.api.markets import built_ins, load
from flagfall.market.errors import InputError
from flagfall.run_folder.inputs import saved_cases
from flagfall.run_folder.names import BESIDE, MANIFEST, RECORDING
from flagfall.run_folder.opening import SavedRun, read_manifest

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.sim.recording.trace import Trace
    from flagfall.sim.rules import Rules
    from flagfall.viz.replay.page import Replay


class ReplayOptions(NamedTuple):
    """Any one of these calls for a new run."""

    hours: float | None = None
    warm_up: float | None = None
    seed: int | None = None
    taxis: int | None = None
    rules: Rules | None = None


class RunToShow(NamedTuple):
    market: Market
    seed: int = defaults.SEED
    trace: Trace | None = None  # None if it has yet to be simulated.
    home: Path | None = None  # The run folder in which the trace was found.
    name: str = ""  # If it is not called by its market's.
    own_rules: tuple[str, ...] = ()  # With which the trace was made.


def find_runs(
    source: AnyMarket, beside: AnyMarket | None, case: int | str | None, options: ReplayOptions
) -> list[RunToShow]:
    """Two are shown as they ran only if both can be."""
    runs = _base_and_case(source, case) or _runs_in(source, options)
    if beside is not None:
        runs += _base_and_case(beside, None) or _runs_in(beside, options)
    if len(runs) > 2:
        raise InputError("beside: only two runs play at once, and one of these is a pair already")
    if beside is not None:
        runs = [run._replace(home=None) for run in runs]
    if all(run.trace is not None for run in runs):
        return runs
    return [run._replace(trace=None, home=None) for run in runs]


def holds_two(source: str) -> bool:
    if source in built_ins() or not (Path(source) / MANIFEST).is_file():
        return False
    return bool(saved_cases(Path(source))) or (Path(source) / BESIDE).is_dir()


def _base_and_case(source: Any, case: int | str | None) -> list[RunToShow]:
    """Empty unless it is a comparison."""

    if isinstance(source, SavedRun):
        source = source.folder
    if hasattr(source, "base"):
        base, cases = source.market, [each.market for each in source.cases]
        seed = source.settings.seed if source.settings else None
    elif (
        isinstance(source, str | PathLike)
        and source not in built_ins()
        and (paths := saved_cases(Path(source)))
    ):
        base, cases = load(source), [load(path) for path in paths]
        seed = read_manifest(Path(source)).get("seed")
    elif case is None:
        return []
    else:
        raise InputError("case: only a comparison has cases")
    known = {str(number): market for number, market in enumerate(cases, start=1)}
    known |= {market.name: market for market in cases if market.name not in known}
    if (chosen := known.get("1" if case is None else str(case))) is None:
        listed = "; ".join(f"{number} ({each.name})" for number, each in enumerate(cases, start=1))
        raise InputError(f'case: no case "{case}"; choose from {listed}')
    seed = defaults.SEED if seed is None else seed
    return [RunToShow(base, seed, name="base"), RunToShow(chosen, seed)]


def _runs_in(source: AnyMarket | Replay, options: ReplayOptions) -> list[RunToShow]:
    """The one place that decides whether a run is shown as it ran."""
    from flagfall.market.model import Market
    from flagfall.run_folder.recordings import read_replay

    as_it_ran = options == ReplayOptions()
    if isinstance(source, SavedRun):
        source = source.folder
    source = scenario_file(source)
    if isinstance(source, Market | Mapping):
        return [RunToShow(load(source))]
    if not isinstance(source, str | PathLike):
        run: Any = getattr(source, "simulation", source)
        if getattr(run, "trace", None) is None:
            raise InputError("replay: give a market, or a result made with record=True")
        if hasattr(run, "sides"):
            return [
                RunToShow(
                    side.market,
                    side.seed,
                    side.trace if as_it_ran else None,
                    None,
                    name,
                    side.own_rules,
                )
                for side, name in zip(run.sides, run.titles, strict=True)
            ]
        keys = (key for key in run.simulator_only if key.startswith("rules."))
        own = tuple(key.removeprefix("rules.") for key in keys)
        return [
            RunToShow(
                run.market, run.settings.seed, run.trace if as_it_ran else None, own_rules=own
            )
        ]

    folder = Path(source)
    # A built-in's name means the built-in, as it does to `load`.
    if source in built_ins() or not (folder / MANIFEST).is_file():
        return [RunToShow(load(source))]
    manifest = read_manifest(folder)
    if as_it_ran and (folder / RECORDING).is_file():
        return [
            run._replace(home=folder) for run in _runs_in(read_replay(folder, manifest), options)
        ]
    settings = manifest.get("settings", {})
    if options.rules is None and "rules" in settings:
        raise InputError(
            f"{source}: that run had rules written in Python; pass them again as rules, "
            "or repeat it with record=True"
        )
    seed = defaults.SEED if manifest.get("seed") is None else manifest["seed"]
    names = settings.get("beside", {}).get("names", [""])
    places = zip((folder, folder / BESIDE), names, strict=False)
    return [RunToShow(load(place), seed, name=name) for place, name in places]
