"""Films `flagfall play city` in Chromium, for the README: python docs/images/play.py"""

import shutil
import tempfile
from io import BytesIO
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import flagfall

FRAMES, WIDTH, COLOURS = 32, 900, 48  # They keep the file under 1 MB.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def run_to(page, hour):
    while page.evaluate("replay.state.hour") < hour:
        page.wait_for_timeout(20)


def film(page):
    page.uncheck("#trails")
    page.check("[value=crowd]")
    page.select_option("#speed", "15")
    run_to(page, 1.5)
    page.select_option("#speed", "2")
    for frame in range(FRAMES):
        run_to(page, 1.7 + frame / 30)
        if frame == 3:
            page.fill("[name=people]", "600")
            x, y = page.evaluate("replay.maps[0].centre(replay.runs[0].zones.indexOf('Stadium'))")
            page.click("#map", position={"x": x, "y": y})
            page.mouse.move(0, 0)  # Or the zone's figures would hide the map.
        if frame == 14:
            page.fill("[name='fleets.taxi.size']", "130")
        picture = Image.open(BytesIO(page.screenshot())).convert("RGB")
        yield picture.resize((WIDTH, WIDTH * picture.height // picture.width), Image.LANCZOS)


with (
    tempfile.TemporaryDirectory() as out,
    flagfall.play("city", no_browser=True, wait=False, out=out) as live,
    sync_playwright() as playwright,
):
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
    page = browser.new_page(viewport={"width": 1280, "height": 720}, color_scheme="dark")
    page.goto(live.address)
    page.wait_for_selector("body[data-ready]")
    pictures = list(film(page))
palette = pictures[FRAMES // 2].quantize(COLOURS, Image.Quantize.FASTOCTREE)
first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
first.save(
    Path(__file__).with_suffix(".gif"), save_all=True, append_images=rest, duration=250, loop=0
)
