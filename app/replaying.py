"""The public `replay`: of a market, a recorded result or a run folder."""

from __future__ import annotations

import hashlib
from io import BytesIO
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile
from zlib import error as BadStream

from flagfall import api, defaults
from flagfall.checkpoints import write_whole
from flagfall.folders import MANIFEST, RECORDING, Folder, RunFolder, named_rules, read_manifest
from flagfall.market.errors import InputError
from flagfall.market.formats.text import read_bytes

if TYPE_CHECKING:
    from flagfall.market.model import Market
    from flagfall.sim.rules import Rules
    from flagfall.validation.comparison import Validation
    from flagfall.validation.simulation import Simulation
    from flagfall.validation.transients import Transient
    from flagfall.viz.replay import Replay


def replay(
    source: Market | Simulation | Validation | Transient | str | PathLike[str],
    hours: float | None = None,
    *,
    warm_up: float | None = None,
    seed: int | None = None,
    taxis: int | None = None,
    rules: Rules | None = None,
    out: Folder = None,
) -> Replay:
    """An animation of one run, to save as a page or a video.

    A result or run folder made with `record=True` is shown as it ran. Anything else is simulated
    now, as is a recorded run if another setting is given: for `hours`, of which the first
    `warm_up` are not shown, following `taxis` of the taxis.
    """
    from flagfall.market.model import Market

    as_it_ran = all(each is None for each in (hours, warm_up, seed, taxis, rules))
    ran_with = defaults.SEED
    if isinstance(source, Market):
        market = source
    elif isinstance(source, str | PathLike):
        market = api.load(source)
        if is_run_folder(source):
            manifest = read_manifest(Path(source))
            if as_it_ran and is_recorded(source):
                return _keep(_reopen(market, Path(source), manifest), out, Path(source))
            if rules is None and "rules" in manifest.get("settings", {}):
                raise InputError(
                    f"{source}: that run had rules written in Python; pass them again as rules, "
                    "or repeat it with record=True"
                )
            ran_with = ran_with if manifest.get("seed") is None else manifest["seed"]
    else:
        from flagfall.viz.replay import Replay

        run: Any = getattr(source, "simulation", source)
        if getattr(run, "trace", None) is None:
            raise InputError("replay: give a market, or a result made with record=True")
        market, ran_with = run.market, run.settings.seed
        if as_it_ran:
            return _keep(Replay(market, ran_with, run.trace), out, None)
    seed = ran_with if seed is None else seed
    return _simulate(market, hours, warm_up or 0.0, seed, taxis, rules, out)


def is_run_folder(path: str | PathLike[str]) -> bool:
    """A built-in's name means the built-in, as it does to `load`."""
    return (
        not (isinstance(path, str) and path in api.built_ins()) and Path(path, MANIFEST).is_file()
    )


def is_recorded(path: str | PathLike[str]) -> bool:
    return is_run_folder(path) and Path(path, RECORDING).is_file()


def _simulate(
    market: Market,
    hours: float | None,
    warm_up: float,
    seed: int,
    taxis: int | None,
    rules: Rules | None,
    out: Folder,
) -> Replay:
    from flagfall.validation.replays import default_hours, record_run
    from flagfall.validation.settings import Settings, require_whole
    from flagfall.viz.replay import Replay

    require_whole("taxis", taxis, 1)
    settings = Settings(
        default_hours(market, warm_up) if hours is None else hours, warm_up, seed, 1
    )
    asked = {"hours": settings.hours, "warm_up": warm_up, "seed": seed, "taxis": taxis}
    folder = RunFolder(out, "replay", asked | named_rules(rules), market)
    return folder.keep(Replay(market, seed, record_run(market, settings, taxis, rules)))


def _reopen(market: Market, folder: Path, manifest: dict[str, Any]) -> Replay:
    import numpy as np

    from flagfall.sim.trace import Trace
    from flagfall.viz.replay import Replay

    for name, digest in manifest.get("inputs", {}).items():
        if hashlib.sha256(read_bytes(folder / name)).hexdigest() != digest:
            raise InputError(
                f"{folder / name}: changed since the run was recorded; "
                "give --hours to simulate it as it now is"
            )
    try:
        trace = Trace(**np.load(BytesIO(read_bytes(folder / RECORDING))))
    except (BadZipFile, BadStream, EOFError, TypeError, ValueError):
        trace = None
    shape = (len(market.fleets), market.network.zones, market.network.links)
    if trace is None or trace.counts.shape[2:] + trace.slowdown.shape[1:] != shape:
        raise InputError(f"{folder / RECORDING}: not this run's recording; repeat the run")
    return Replay(market, manifest["seed"], trace)


def _keep(result: Replay, out: Folder, home: Path | None) -> Replay:
    """The recorded run's own folder only gains the page."""
    if out is not None and home is not None and Path(out).resolve() == home.resolve():
        write_whole(home / "replay.html", result.html().encode())
        return result
    digest = hashlib.sha256(b"".join(each.tobytes() for each in result.trace)).hexdigest()
    asked = {"seed": result.seed, "recording": digest}
    return RunFolder(out, "replay", asked, result.market).keep(result)
