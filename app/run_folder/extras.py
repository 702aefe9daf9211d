"""The extras of a run folder: the report, the figures and the exports."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from flagfall.market.support.notes import warn_on_failure
from flagfall.market.support.output_files import write_file
from flagfall.run_folder.exports import exports_of
from flagfall.viz.figures.groups import figures_of
from flagfall.viz.replay.page import Replay
from flagfall.viz.report import report_page
from flagfall.viz.text.parts import writeup_of


def write_extras(result: object, folder: Path, manifest: Mapping[str, Any]) -> None:
    """Each may fail alone. The report then goes without the figures that did."""
    with warn_on_failure("the GeoJSON and OMX exports"):
        for name, content in exports_of(result).items():
            write_file(folder / name, content)
    if isinstance(result, Replay):
        with warn_on_failure("replay.html"):
            result.save(folder / "replay.html")
        return
    writeup, drawn = writeup_of(result), []
    for group in figures_of(result):
        with warn_on_failure(f"the figure {group.name}"):
            for kind, image in group.files(writeup.subject).items():
                write_file(folder / f"figures/{group.name}.{kind}", image)
            drawn.append(group)
    page = report_page(result, writeup, drawn, manifest, repeating_command(manifest))
    write_file(folder / "report.html", page.encode())


def repeating_command(manifest: Mapping[str, Any]) -> str:
    """The command that repeats the run, from inside its folder."""
    command, settings = manifest["command"], dict(manifest["settings"])
    if command == "reproduce":
        words = [settings.pop("paper")]
    elif command == "assign":
        # A role's input is a file, or a folder of them.
        words = list(dict.fromkeys("/".join(name.split("/")[:2]) for name in manifest["inputs"]))
    else:
        words = [".", *(name for name in manifest["inputs"] if name.startswith("inputs/records-"))]
    for key, values in settings.pop("vary", []):
        words += ["--vary", f"{key}={_as_toml(values)}"]
    for key in ("rules", "recording", "beside"):  # No option sets these.
        settings.pop(key, None)
    for key, value in settings.items():
        flag = "--" + key.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [flag, str(value).removesuffix(".0")]
    return shlex.join(["flagfall", command, *words, "--out", "again"])


def _as_toml(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ",".join(map(_as_toml, value)) + "]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{_as_toml(k)}={_as_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
