"""The replay's size, and its frame rate in Chromium with no graphics card."""

import shutil
from collections.abc import Iterator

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


def replay(bench: Bench, data: Data) -> Iterator[Row]:
    from playwright.sync_api import sync_playwright

    if not (program := shutil.which("chromium")):
        raise Failed("no chromium on the PATH")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", *QUIET]
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        for name, scenario in (("`grid`", "grid"), ("Anaheim", data.scenarios / "anaheim.toml")):
            path = bench.scratch / name.strip("`") / "replay.html"
            bench.command("replay", scenario, "--out", path.parent)
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-ready]")
            page.fill("#time", "1")
            page.click("#play")
            rate, size = page.evaluate(COUNT_FRAMES), path.stat().st_size / 1e6
            if page.inner_text("#clock") == "1:00":
                raise Failed(f"the replay of {name} did not play")
            page.close()
            figures = f"{rate:.0f} frames/s, {size:.1f} MB"
            yield Row(
                f"`replay` {name}, 2 h", figures, "", "", "30; 15 MB", rate >= 30 and size < 15
            )
