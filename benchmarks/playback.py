"""The replay's size, and its frame rate in Chromium with no graphics card."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bench import Bench, Failed
from comparisons import Data, Row

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
COUNT_FRAMES = """() => new Promise((done) => {
  let [frames, began] = [0, performance.now()];
  const count = (now) => {
    frames++;
    if (now - began < 5000) requestAnimationFrame(count);
    else done((1000 * frames) / (now - began));
  };
  requestAnimationFrame(count);
})"""

NEW_YORK = (
    "manhattan_ridepool/nodes.csv",
    "manhattan_ridepool/edges.csv",
    "taxi_zones.zip",
    "yellow_tripdata_2021-01.csv",
)
TAXIS = 4000


@contextmanager
def chromium() -> Iterator[Any]:
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        raise Failed("no chromium on the PATH")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", *QUIET]
        yield playwright.chromium.launch(executable_path=program, args=flags)


def replay(bench: Bench, data: Data) -> Iterator[Row]:
    with chromium() as browser:
        for name, words in _markets(bench, data):
            path = bench.scratch / f"replay-{name.strip('`')}" / "replay.html"
            bench.command("replay", *words, "--taxis", TAXIS, "--out", path.parent)
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-ready]")
            if (drawn := page.evaluate("replay.maps[0].seen.length")) != TAXIS:
                raise Failed(f"the replay of {name} draws {drawn} taxis")
            opened = page.inner_text("#clock")
            rate, size = page.evaluate(COUNT_FRAMES), path.stat().st_size / 1e6
            if page.inner_text("#clock") == opened:
                raise Failed(f"the replay of {name} did not play")
            page.keyboard.press("t")  # The streets are then drawn afresh in every frame.
            following = page.evaluate(COUNT_FRAMES)
            page.close()
            figures = f"{rate:.0f} frames/s ({following:.0f} following a taxi), {size:.1f} MB"
            met = rate >= 30 and size < 15
            yield Row(f"`replay` {name}, 2 h", figures, "", "", "30; 15 MB", met)


def _markets(bench: Bench, data: Data) -> Iterator[tuple[str, list[str | Path]]]:
    """Manhattan's files are in `nyc`, beside the TNTP folder."""
    yield "`grid`", ["grid"]
    yield "Anaheim", [data.scenarios / "anaheim.toml"]
    files, town = [data.tntp.parent / "nyc" / name for name in NEW_YORK], bench.scratch / "nyc"
    if missing := [str(path) for path in files if not path.exists()]:
        raise Failed(f"Manhattan needs {', '.join(missing)}")
    bench.command("init", *files, "--door-to-door", "--out", town)
    # The records are of a quiet holiday. Twenty times their trips keep this fleet busy.
    settings = ["--set", f"fleets.taxi.size={TAXIS}", "--set", "demand.scale=20"]
    yield "Manhattan", [town / "scenario.toml", *settings]
