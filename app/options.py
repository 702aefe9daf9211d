"""The command line's arguments and options, declared once for all commands."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[
    str, Argument(help="A TOML file, a run folder, or a built-in name such as grid.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set any scenario key. Repeatable."),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The run folder. Default: a new one in runs/out.")
]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Hours = Annotated[float, Option(help="Hours to simulate, warm-up included.")]
WarmUp = Annotated[float | None, Option(help="Hours to drop. Default: detected by MSER-5.")]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Replications = Annotated[int, Option(help="Independent runs.")]
Workers = Annotated[int | None, Option(help="Cores to use. Default: all.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Run on this Dask scheduler, and not on local processes."),
]
Record = Annotated[bool, Option("--record", help="Keep the first replication for replay.")]
Tolerance = Annotated[float, Option(help="The relative difference that still counts as agreeing.")]
