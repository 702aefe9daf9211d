"""The `flagfall` command. Each study's options and help come from its public function.

Where a command differs from its function, the study's `on_command_line` takes the `Invocation`
and the options. Its own parameters are added to the function's, or take their place.
"""

import atexit
import gc
import inspect
import io
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, TextIO, cast

import typer
from typer import Argument, Option
from typer.core import TyperCommand

from flagfall.api.invocation import Invocation
from flagfall.market.support.arguments import explained
from flagfall.market.support.libraries import versions
from flagfall.studies import STUDIES

__all__ = ["app", "main"]

# By a parameter's annotation. One of any other type, such as `rules`, is for Python alone.
TYPES: dict[str, Any] = {
    **{kind.__name__: kind for kind in (bool, int, float, str)},
    **{f"{kind.__name__} | None": kind | None for kind in (int, float, str)},
    "list[str]": list[str],
    "list[str] | None": list[str] | None,
    "str | PathLike[str]": Path,
    "str | PathLike[str] | None": Path | None,
    "Paths": list[Path],
    "Scheduler": str | None,
}
SCENARIO = Annotated[
    str, Argument(help="A TOML file, a run folder, or a built-in name such as grid.")
]
SET = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set any scenario key, or change it as by +10%. Repeatable.",
    ),
]
OUT = Annotated[
    Path | None, Option(metavar="DIR", help="Where to write. Default: a new folder in runs/out.")
]
JSON = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"flagfall {versions()['flagfall']}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Solve a taxi market's equilibrium, simulate it, and test whether the two agree."""


class _Command(TyperCommand):
    """Lets `--video` stand alone, which Typer cannot declare."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        following = [*args[1:], "--"]
        args = [
            "--video=gif" if word == "--video" and after.startswith("--") else word
            for word, after in zip(args, following, strict=False)
        ]
        return super().parse_args(ctx, args)


def _flag(name: str, annotation: Any, default: Any = Parameter.empty) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def _flags_of(function: Callable[..., Any], is_public: bool) -> dict[str, Parameter]:
    """What must be given, or what `on_command_line` takes by place, is an argument."""
    flags, words = {}, explained(function)
    for name, each in inspect.signature(function).parameters.items():
        if name != "out" and (kind := TYPES.get(each.annotation)):
            by_place = each.kind == each.POSITIONAL_OR_KEYWORD
            text = words[name].replace("`", "")
            if by_place and (each.default is each.empty or not is_public):
                declared = Argument(help=text)
            else:
                declared = Option(f"--{name.rstrip('_').replace('_', '-')}", help=text)
            flags[name] = _flag(name, Annotated[kind, declared], each.default)
    return flags


def _add_command(name: str, module: Any) -> None:
    function, own = getattr(module, name), getattr(module, "on_command_line", None)
    takes = list(inspect.signature(function).parameters)
    flags = _flags_of(function, is_public=True) | (_flags_of(own, is_public=False) if own else {})
    common = [_flag("out", OUT, None), _flag("as_json", JSON, False)]
    on_scenario = takes[0] in ("market", "source")
    if on_scenario or "overrides" in takes:
        common.insert(0, _flag("settings", SET, None))

    def command(
        out: Path | None,
        as_json: bool,
        scenario: str = "",
        settings: list[str] | None = None,
        **options: Any,
    ) -> None:
        call = Invocation(name, scenario, settings or [], out, as_json)
        with call.exit_on_error():
            if own:
                own(call, **options)
            else:
                first = [] if on_scenario else [options.pop(takes[0])]
                call.run(function, *first, **options)

    everything = [*([_flag("scenario", SCENARIO)] if on_scenario else []), *flags.values(), *common]
    command.__annotations__ = {each.name: each.annotation for each in everything}
    command.__signature__ = inspect.Signature(everything)  # type: ignore[attr-defined]
    app.command(name, cls=_Command, help=function.__doc__.partition("\n")[0])(command)


for _name, _study in STUDIES.items():
    _add_command(_name, _study.part("command"))


class _Unbreakable:
    """An output whose reader may leave, as `head` does, while the run folder is still unwritten."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with suppress(BrokenPipeError):
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with suppress(BrokenPipeError):
            self._stream.flush()


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may be beyond the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    sys.stdout, sys.stderr = (cast(TextIO, _Unbreakable(each)) for each in (sys.stdout, sys.stderr))
    # Libraries make objects by the million, and sweeping them often, or at exit, frees few.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # We use no plugin, and looking for them through every installed package delays an error.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # A polite kill, such as Slurm's at its time limit, ends a run as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(prog_name="flagfall")
