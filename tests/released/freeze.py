"""Keeps what the installed flagfall offers, so that tests can hold later releases to it.

At a release, make a folder named for the version, copy `given/` into it, and run:

    ./run python tests/released/freeze.py tests/released/VERSION
"""

import dataclasses
import inspect
import json
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import typer

import flagfall
from flagfall.cli import app

SHORT = "--hours 0.5 --replications 2 --workers 1"
SURGE = """--set 'events=[{type="surge",at=0.25,factor=1.3}]'"""
HOURLY = "--set demand.profile=[0.8,1.2]"
GUESS = """--set 'guessed=["demand.scale"]'"""
COMMANDS = {
    "solve": "solve given/town.toml",
    "solve-paper": "solve given/town.toml --method paper",
    "solve-unconverged": "solve given/town.toml --set solver.max_iterations=1",
    "simulate": f"simulate given/town.toml {SHORT} --record",
    "validate": f"validate given/town.toml {SHORT}",
    "assumptions": f"assumptions given/town.toml {SHORT} --quick",
    "transient": f"transient given/town.toml {SHORT} {SURGE}",
    "optimize": "optimize given/town.toml",
    "sweep": "sweep given/town.toml --vary fleets.cabs.size=90,110 --workers 1",
    "sweep-simulate": f"sweep given/town.toml --vary demand.scale=1,1.1 --job simulate {SHORT}",
    "sweep-validate": f"sweep given/town.toml --vary demand.scale=1,1.1 --job validate {SHORT}",
    "reproduce": "reproduce wang-2015",
    "replay": "replay given/town.toml --hours 0.1",
    "init": "init given/links.csv given/nodes.csv given/demand.csv",
    "init-records": "init given/records.csv",
    "assign": "assign given/links.csv given/demand.csv",
    "simulate-trips": f"simulate given/town.toml {SHORT} --trips",
    "validate-rounds": f"validate given/town.toml {SHORT} --until-decided --budget 3",
    "transient-day": f"transient given/town.toml {HOURLY} --hours 6 --replications 2 --workers 1",
    "stability": "stability given/town.toml --points 3 --simulate --hours 1 --workers 1",
    "calibrate": "calibrate given/town.toml --hours 12 --replications 2 --workers 1",
    "compare": f"compare given/town.toml {GUESS} --change fleets.cabs.size=+10% --sensitivity "
    f"--simulate {SHORT}",
    "optimize-welfare": "optimize given/town.toml --objective welfare",
    "replay-beside": "replay given/town.toml --beside given/town.toml --hours 0.1",
    "init-day": "init given/rides.csv --whole-day",
    "backtest": f"backtest given/fitted/scenario.toml given/rides.csv --start 2021-01-12 {SHORT}",
}
# Large, and made afresh by each release. Only their names are kept.
DRAWN = ("figures", "report.html", "replay.html")


def key_paths(value, above=""):
    """Every key of a JSON value, dotted, with `[]` for a list's entries."""
    if isinstance(value, list):
        return {path for each in value for path in key_paths(each, f"{above}[]")}
    if not isinstance(value, dict):
        return set()
    paths = {f"{above}.{key}".lstrip("."): each for key, each in value.items()}
    return set(paths).union(*(key_paths(each, path) for path, each in paths.items()))


def files_in(folder):
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def flags():
    """By command: its arguments in order, and its options."""

    def described(parameter):
        default = parameter.default if isinstance(parameter.default, int | float | str) else None
        return {
            "required": parameter.required,
            "default": default,
            "takes_value": not getattr(parameter, "is_flag", False),
            "repeats": parameter.multiple or parameter.nargs == -1,
        }

    root = typer.main.get_command(app)
    return {
        name: {each.opts[0]: described(each) for each in command.params}
        for name, command in {"": root, **root.commands}.items()
    }


def parameters(function):
    """A [name, kind, default] for each; the default is None if there is none."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def names():
    """Each public function's parameters, and each class's bases, attributes and methods."""
    found = {}
    for module in (flagfall, flagfall.viz):
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{module.__name__}.{name}"] = (
                _of_class(thing) if inspect.isclass(thing) else {"parameters": parameters(thing)}
            )
    return found


def _of_class(kind):
    ours = [each for each in kind.__mro__ if each.__module__.startswith("flagfall")]
    members = {name for each in ours for name in (*vars(each), *inspect.get_annotations(each))}
    members = {name for name in members if name == "__call__" or not name.startswith("_")}
    own_init = dataclasses.is_dataclass(kind) or issubclass(kind, tuple) or "__init__" in vars(kind)
    return {
        "parameters": parameters(kind) if own_init and "__call__" not in members else [],
        "bases": [
            each.__name__
            for each in kind.__mro__[1:]
            if each not in ours or each.__name__ in flagfall.__all__
        ],
        "attributes": sorted(members),
        "methods": {
            name: parameters(getattr(kind, name))
            for name in sorted(members)
            if inspect.isfunction(getattr(kind, name, None))
        },
    }


def freeze(release):
    commands = {}
    for name, line in COMMANDS.items():
        words = [sys.executable, "-m", "flagfall", *shlex.split(line), "--json", "--out", name]
        done = subprocess.run(words, cwd=release, capture_output=True, text=True)
        commands[name] = {
            "line": line,
            "status": done.returncode,
            "keys": sorted(key_paths(json.loads(done.stdout))),
            "files": files_in(release / name),
        }
        for path in (release / name / each for each in DRAWN):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    offered = {"commands": commands, "flags": flags(), "names": names()}
    # A line for each entry keeps the file short and a difference readable.
    sections = (
        f'"{section}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in rows.items())
        for section, rows in offered.items()
    )
    (release / "offered.json").write_text("{" + "\n},\n".join(sections) + "\n}}\n")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
