"""Whole commands, against the same commands of the last release."""

import json
from collections.abc import Iterator
from functools import cache

from bench import LAST_RELEASE, Bench, Timed
from comparisons import Data, Row, require

NO_SLOWER = 0.95
AUSTIN = ("austin/Austin_sdb_net.txt", "austin/Austin_sdb_node.txt")


def quick_commands(bench: Bench, data: Data) -> Iterator[Row]:
    now, then = both(bench, "validate", "grid", "--json")
    require(
        all(json.loads(run.output)["verdict"] == "agrees" for run in (now, then)), "grid differs"
    )
    yield against_last("`validate grid`", now.seconds, then.seconds, NO_SLOWER)
    for line in ("stability grid", "stability grid --points 1"):
        edge = bench.command(*line.split(), repeats=3).to_answer
        figures = f"{edge:.3g} s", f"`validate grid`, {now.to_answer:.3g} s"
        ratio = now.to_answer / edge
        yield Row(f"`{line}`, until the answer", *figures, f"{ratio:.1f}x", "10x", ratio >= 10)
    now, then = both(bench, "solve", "grid", repeats=5)
    yield against_last("`solve grid`, until the answer", now.to_answer, then.to_answer, NO_SLOWER)


def lima(bench: Bench, data: Data) -> Iterator[Row]:
    bench.command("init", *data.beside("gmns/Lima"), "--out", "lima", last_release=True)
    runs = both(bench, "validate", "lima/scenario.toml", "--json")
    now, then = (json.loads(run.output)["fleets"]["taxi"]["rides_per_hour"] for run in runs)
    require(now["low"] < then["high"] and then["low"] < now["high"], "Lima's rides have changed")
    yield against_last("`validate` on Lima", runs[0].seconds, runs[1].seconds, NO_SLOWER)


def large_networks(bench: Bench, data: Data) -> Iterator[Row]:
    now, then = both(bench, "init", *data.beside(*AUSTIN), "--json")
    require(json.loads(now.output)["zones"] == json.loads(then.output)["zones"], "zones differ")
    yield against_last("`init` on Austin's network", now.seconds, then.seconds, 2)
    coast = bench.command("init", *data.beside("tntp/GoldCoast")).seconds
    figures = (
        f"{coast:.3g} s",
        f"Austin, {now.seconds:.3g} s",
        f"{coast / now.seconds:.1f}x the time",
    )
    yield Row("`init` on Gold Coast", *figures, "2x", coast <= 2 * now.seconds)


def both(bench: Bench, *words: object, repeats: int = 1) -> tuple[Timed, Timed]:
    compile_both(bench)
    now, then = (
        bench.command(*words, repeats=repeats, last_release=each) for each in (False, True)
    )
    return now, then


@cache
def compile_both(bench: Bench) -> None:
    for last in (False, True):
        bench.command("validate", "tolled-monopoly", "--hours", 0.1, last_release=last)


def against_last(work: str, now: float, then: float, least: float) -> Row:
    figures = f"{now:.3g} s", f"{LAST_RELEASE}, {then:.3g} s", f"{then / now:.2f}x"
    return Row(work, *figures, f"{least:g}x", then / now >= least)
