"""Runs flagfall and its peers side by side, checks each result, and prints the ratios."""

import argparse
import platform
import sys
import tempfile
from pathlib import Path

from bench import HERE, Bench, Failed
from comparisons import Data, assign, commands, scaling, simulate, solve, taxis
from days import day_compare, day_init, day_path, day_simulated, path
from last_release import large_networks, lima, quick_commands
from live import play
from manhattan import nearest_taxi, street_scaling, whole_day
from playback import replay

PARTS = {
    part.__name__: part
    for part in (
        *(path, day_path, day_init, day_simulated, day_compare),
        *(assign, solve, nearest_taxi, taxis, simulate, whole_day, scaling, street_scaling),
        *(quick_commands, lima, large_networks, commands, replay, play),
    )
}


def main() -> int:
    """The exit status is 1 if a result is wrong. A missed target is only reported."""
    parser = argparse.ArgumentParser(description=__doc__)
    option = parser.add_argument
    option("--tntp", type=Path, required=True, help="holds SiouxFalls, Anaheim, Chicago-Sketch")
    option("--scenarios", type=Path, required=True, help="holds chicago.toml and anaheim.toml")
    option(
        "--peers", type=Path, default=HERE / ".peers", help="the peers' environment, or its place"
    )
    option("--only", nargs="+", choices=PARTS, default=list(PARTS), help="parts to run")
    asked = parser.parse_args()
    for folder in (asked.tntp, asked.scenarios):
        if not folder.exists():
            parser.error(f"{folder}: no such file or folder")
    data, status = Data(asked.tntp.absolute(), asked.scenarios.absolute()), 0

    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}\n")
    print("| Work | flagfall | Against | Result | Target | |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(asked.peers, Path(scratch))
        for name in asked.only:
            try:
                for *cells, met in PARTS[name](bench, data):
                    print(
                        "|",
                        " | ".join([*cells, "" if cells[-1] == "" else "met" if met else "missed"]),
                        "|",
                        flush=True,
                    )
            except Failed as error:
                print(f"error: {name}: {error}", file=sys.stderr)
                status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
