"""`play` in Chromium with no graphics card: its start, its speed, a change, and its memory."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bench import Bench, Failed
from comparisons import Data, Row
from playback import chromium

DAYS = 10
HOUR = "replay.state.hour"
LEVEL = "replay.runs[0].predicted(replay.runs[0].phaseAt(), -1).wait"


def play(bench: Bench, data: Data) -> Iterator[Row]:
    with chromium() as browser:
        for name in ("city", "rush-hour"):
            solve = bench.command("solve", name, repeats=3).seconds
            with playing(browser, name, bench.scratch) as (page, _, _):  # Compiles the kernels.
                until(page, f"{HOUR} > 0 && {LEVEL} > 0")
            with playing(browser, name, bench.scratch) as (page, process, began):
                until(page, f"{HOUR} > 0")
                took = time.perf_counter() - began
                figures = f"{took:.1f} s", f"`solve`, {solve:.1f} s", f"{took / solve:.1f}x"
                yield Row(f"`play {name}`, until it moves", *figures, "2x", took <= 2 * solve)
                yield _change(page, name)
                yield from _long_run(page, name, process)


@contextmanager
def playing(browser: Any, name: str, folder: Path) -> Iterator[tuple[Any, int, float]]:
    """The page, the server's process id, and the time at which the command was given."""
    page, began = browser.new_page(viewport={"width": 1366, "height": 768}), time.perf_counter()
    line = [sys.executable, "-m", "flagfall", "play", name, "--no-browser"]
    with subprocess.Popen(line, cwd=folder, stdout=subprocess.PIPE, text=True) as server:
        try:
            if not (address := server.stdout.readline().strip()):
                raise Failed(f"play {name} did not start")
            page.goto(address)
            page.wait_for_selector("body[data-ready]")
            yield page, server.pid, began
        finally:
            page.close()
            server.terminate()


def until(page: Any, condition: str, seconds: float = 120, every: float = 0.02) -> None:
    deadline = time.perf_counter() + seconds
    while not page.evaluate(condition):
        if time.perf_counter() > deadline:
            raise Failed(f"the page never had {condition}")
        time.sleep(every)


def _change(page: Any, name: str) -> Row:
    until(page, f"{LEVEL} > 0")
    before, events = page.evaluate(LEVEL), page.locator("#done li").count()
    began = time.perf_counter()
    page.fill("[name='fleets.taxi.size']", "120")
    until(page, f"replay.runs[0].done.length > {events}")
    listed = time.perf_counter() - began
    until(page, f"{LEVEL} < {before}")
    drawn = time.perf_counter() - began
    figures = f"listed in {listed:.2f} s, and its equilibrium drawn in {drawn:.2f} s"
    return Row(f"`play {name}`, a fifth more taxis", figures, "", "", "1 s", drawn <= 1)


def _long_run(page: Any, name: str, process: int) -> Iterator[Row]:
    first, began = page.evaluate(HOUR), time.perf_counter()
    page.select_option("#speed", "60")
    megabytes = []
    for day in (1, DAYS):
        until(page, f"{HOUR} >= {24 * day}", 24 * 60 * day, every=0.5)
        megabytes.append(_megabytes(process))
    times = 3600 * (page.evaluate(HOUR) - first) / (time.perf_counter() - began)
    yield Row(
        f"`play {name}`, at full speed", "", "real time", f"{times:,.0f}x", "60x", times >= 60
    )
    early, late = megabytes
    figures = f"{late:.0f} MB", f"after a day, {early:.0f} MB", f"{late / early:.2f}x"
    yield Row(f"`play {name}`, after {DAYS} days", *figures, "1.1x", late <= 1.1 * early)


def _megabytes(process: int) -> float:
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(process)])) / 1024
