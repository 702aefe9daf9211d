"""Keeps a recorded run in its folder, and reads it back. A second run goes in a folder within."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zipfile import BadZipFile
from zlib import error as BadStream

import numpy as np

from flagfall.market.errors import InputError
from flagfall.market.model import Market
from flagfall.market.support.input_files import read_bytes
from flagfall.market.support.output_files import replacing, write_file
from flagfall.run_folder.inputs import bundle_scenario
from flagfall.run_folder.names import BESIDE, RECORDING, SCENARIO
from flagfall.run_folder.parts import saved_market
from flagfall.sim.recording.trace import Trace

if TYPE_CHECKING:  # It loads Matplotlib, which would delay every command's answer.
    from flagfall.viz.replay.page import Replay


def write_recording(result: object, folder: Path) -> None:
    trace = getattr(getattr(result, "simulation", result), "trace", None)
    if trace is not None:
        with replacing(folder / RECORDING) as path, path.open("wb") as file:
            np.savez_compressed(file, **trace._asdict())
    if trace is not None and (beside := getattr(result, "beside", None)):
        for name, data in bundle_scenario(beside.market.scenario, beside.market.folder).items():
            write_file(folder / BESIDE / name, data)
        write_recording(beside, folder / BESIDE)


def input_hashes(market: Market) -> dict[str, str]:
    files = bundle_scenario(market.scenario, market.folder)
    return {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}


def read_replay(folder: Path, manifest: Mapping[str, Any]) -> "Replay":
    """The recorded run, with any that played beside it."""
    from flagfall.viz.replay.page import Replay

    def read(place: Path, facts: Mapping[str, Any]) -> Replay:
        market = saved_market(place / SCENARIO, place)
        trace = _read_trace(market, place, facts.get("inputs", {}))
        rules = tuple(manifest.get("settings", {}).get("rules", ()))
        return Replay(market, facts["seed"], trace, own_rules=rules)

    first, other = read(folder, manifest), manifest.get("settings", {}).get("beside")
    if other is None:
        return first
    return replace(first, beside=read(folder / BESIDE, other), names=tuple(other["names"]))


def _read_trace(market: Market, folder: Path, inputs: Mapping[str, Any]) -> Trace:
    """`inputs` has the hashes of the files from which the run was made."""
    for name, digest in inputs.items():
        if hashlib.sha256(read_bytes(folder / name)).hexdigest() != digest:
            raise InputError(
                f"{folder / name}: changed since the run was recorded; "
                "give --hours to simulate it as it now is"
            )
    try:
        arrays = dict(np.load(BytesIO(read_bytes(folder / RECORDING))))
        trace = Trace(**arrays) if "waits" in arrays or not market.corners else None
    except (BadZipFile, BadStream, EOFError, TypeError, ValueError):
        trace = None
    shape = (len(market.fleets), market.network.zones, market.network.links)
    if trace is None or trace.counts.shape[2:] + trace.slowdown.shape[1:] != shape:
        raise InputError(f"{folder / RECORDING}: not this run's recording; repeat the run")
    return trace
