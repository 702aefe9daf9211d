"""The predicted path, and a whole day from Chicago's records."""

import json
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from bench import LAST_RELEASE, Bench
from comparisons import Data, Row, cost_of, near, require
from last_release import against_last, both, compile_both

RUSH_HOURS, RUNS, DAY = 11, 8, 24  # As `transient` has them.


def path(bench: Bench, data: Data) -> Iterator[Row]:
    one = bench.ours("path", "rush-hour", RUSH_HOURS)
    runs = bench.ours("ensemble", "rush-hour", RUSH_HOURS, RUNS)
    near(one["rides"], runs["rides"], 0.05, "the path's rides")
    ratio = runs["seconds"] / one["seconds"]
    figures = cost_of(one), f"its {RUNS} runs, {runs['seconds']:.3g} s", f"{ratio:.0f}x"
    yield Row("The path of `rush-hour`", *figures, "20x", ratio >= 20)

    ten = bench.ours("path", "rush-hour", 10 * RUSH_HOURS)
    near(ten["rides"] / 10, one["rides"], 0.15, "a tenth of the long path's rides")
    ratio = ten["seconds"] / one["seconds"]
    figures = cost_of(ten), f"{RUSH_HOURS} h: {cost_of(one)}", f"time {ratio:.1f}x"
    yield Row("The path, ten times the hours", *figures, "12x", ratio <= 12)


def day_path(bench: Bench, data: Data) -> Iterator[Row]:
    day = bench.ours("path", _day(bench, data), DAY)
    near(day["rides"], day["recorded_rides"], 0.05, "the path's rides in Chicago")
    work = f"A day's path on Chicago's {day['zones']} zones"
    yield Row(work, cost_of(day), "", "", "500 MB", day["megabytes"] <= 500)


def day_init(bench: Bench, data: Data) -> Iterator[Row]:
    now, then = both(bench, "init", *data.beside("chicago"), "--whole-day", "--json")
    rides = json.loads(now.output)["match"]["rides"]
    near(rides["model"], rides["recorded"], 0.05, "the fitted day's rides")
    ratio = now.seconds / then.seconds
    figures = f"{now.seconds:.3g} s", f"{LAST_RELEASE}, {then.seconds:.3g} s"
    result = f"{ratio:.1f}x the time"
    yield Row("`init --whole-day` on Chicago", *figures, result, "15x", ratio <= 15)


def day_simulated(bench: Bench, data: Data) -> Iterator[Row]:
    """Both sides run the scenario that the last release writes."""
    scenario = _day(bench, data, last_release=True)
    now, then = (
        bench.ours("simulate", scenario, DAY, 1, last_release=each) for each in (False, True)
    )
    near(now["rides"], then["rides"], 0.1, "the day's rides")
    yield against_last("A simulated day of Chicago", now["seconds"], then["seconds"], 2)


def day_compare(bench: Bench, data: Data) -> Iterator[Row]:
    words = ("compare", _day(bench, data), "--change", "fleets.taxi.size=+10%", "--json")
    compile_both(bench)
    alone, simulated = bench.command(*words), bench.command(*words, "--simulate")
    for run in (alone, simulated):
        wait = json.loads(run.output)["cases"][0].get("day", {}).get("customer_wait_h")
        require(bool(wait) and wait["difference"] < 0, "more taxis do not shorten the day's wait")
    figures = f"{alone.seconds:.3g} s", f"with `--simulate`, {simulated.seconds:.3g} s"
    ratio = simulated.seconds / alone.seconds
    yield Row("`compare` of Chicago's day", *figures, f"{ratio:.1f}x", "5x", ratio >= 5)


@cache
def _day(bench: Bench, data: Data, last_release: bool = False) -> Path:
    town = bench.scratch / ("last-day" if last_release else "day")
    words = ("init", *data.beside("chicago"), "--whole-day", "--out", town)
    bench.command(*words, last_release=last_release)
    return town / "scenario.toml"
