"""Every command's page in Chromium and Firefox: at each width, in both themes, and in print."""

import colorsys
import re
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from browsers import Chromium, firefox, program
from markets import build, town
from PIL import Image

import flagfall
from flagfall.viz.figures.groups import figures_of
from flagfall.viz.report import report_page
from flagfall.viz.text.parts import Marked, TextTable, Writeup, writeup_of

SAVED = Path(__file__).parents[1] / "released" / "0.2.0"  # Results that need no new run.
COMMANDS = (
    "solve simulate stability assumptions transient calibrate optimize "
    "optimize-welfare sweep-validate reproduce backtest assign"
)
WIDTHS = (320, 385, 449, 600, 641, 769, 900, 1280)  # With the narrowest of each layout.
OUT_OF_SIGHT = """[document.documentElement, ...document.querySelectorAll('.table')]
    .filter(each => each.scrollWidth > each.clientWidth).map(each => each.innerText.slice(0, 60))"""
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browsers")]


@pytest.fixture(scope="module")
def drawn():
    results = {name: flagfall.open_run(SAVED / name).result for name in COMMANDS.split()}
    # These two have the widest tables, above all with large numbers.
    market, short = build(town(), {"market_size": 3.0}), {"replications": 2, "workers": 1}
    results["validate"] = flagfall.validate(market, 0.2, **short)
    more = {"fleets.taxi.size": 900}
    results["compare"] = flagfall.compare(market, more, simulate=True, hours=0.2, **short)
    return {name: (result, figures_of(result)) for name, result in results.items()}


@pytest.fixture(scope="module")
def reports(drawn, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    for name, (result, groups) in drawn.items():
        page = report_page(result, writeup_of(result), groups, {}, "")
        (folder / f"{name}.html").write_text(page, "utf-8")
    return {name: folder / f"{name}.html" for name in drawn}


@pytest.fixture(
    scope="module", params=["chromium light", "chromium dark", "firefox light", "firefox dark"]
)
def window(request, tmp_path_factory):
    name, theme = request.param.split()
    if name == "chromium":
        opened = Chromium(request.getfixturevalue("browser"), theme)
        yield opened
        opened.page.close()
    else:
        with firefox(tmp_path_factory.mktemp("firefox"), theme) as opened:
            yield opened


def luminance(colour):
    return (np.array(colour[:3], float) / 255) ** 2.2 @ (0.213, 0.715, 0.072)


def contrast(one, other):
    low, high = sorted(map(luminance, (one, other)))
    return (high + 0.05) / (low + 0.05)


def rgb(css):
    return [int(part) for part in re.findall(r"\d+", css)]


def test_no_figure_is_cut_off_and_no_caption_depends_on_the_theme(drawn):
    for name, (_, groups) in drawn.items():
        for group in groups:
            assert not re.search(r"\b(dark|light|pale|black|white)", group.about.lower()), name
            for panel in group.panels:
                pixels = np.asarray(panel.pixels)
                edges = np.concatenate([pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1]])
                assert edges.min() > 200, (name, group.name, panel.title)


def test_every_report_shows_all_its_columns_and_figures_at_every_width(window, reports):
    for name, path in reports.items():
        window.open(path)
        assert window.value("[...document.images].every(each => each.naturalWidth)"), name
        for width in WIDTHS:
            window.resize(width)
            assert window.value("innerWidth") == width
            assert window.value(OUT_OF_SIGHT) == [], (name, width)


def test_a_table_that_cannot_fit_shows_that_there_is_more(window, tmp_path):
    def shadow(columns):
        row = [*["1"] * columns, Marked("agrees", "good")]
        table = TextTable([*["a_long_key"] * columns, "verdict"], [row], columns)
        path = tmp_path / f"{columns}.html"
        path.write_text(report_page(None, Writeup("", "", "", [table]), [], {}, ""), "utf-8")
        window.open(path)
        window.resize(600)
        picture = window.picture(".table")
        return contrast(picture.getpixel((picture.width - 2, 4)), picture.getpixel((2, 4)))

    assert shadow(12) > 2
    assert shadow(2) == 1


def test_words_stand_out_from_the_page_in_the_systems_theme(window, tmp_path):
    tones = [Marked(tone, tone) for tone in ("good", "bad", "unsure")]
    writeup = Writeup("name", "kind", "answer", ["a note", TextTable(["a", "b", "c"], [tones])])
    (tmp_path / "tones.html").write_text(report_page(None, writeup, [], {}, ""), "utf-8")
    window.open(tmp_path / "tones.html")
    paper = rgb(window.value("getComputedStyle(document.body).backgroundColor"))
    assert (luminance(paper) < 0.05) == (window.theme == "dark")
    wash = rgb(window.value("getComputedStyle(document.querySelector('.answer')).backgroundColor"))
    inks = window.value(
        "[...new Set([...document.querySelectorAll('main *')].map(e => getComputedStyle(e).color))]"
    )
    assert len(inks) == 5
    assert min(contrast(rgb(ink), behind) for ink in inks for behind in (paper, wash)) > 4.5


def test_a_figure_takes_the_theme_and_keeps_orange_for_gains(window, reports):
    """Riders gain, and their bar is above the owners', who lose."""
    window.open(reports["compare"])
    window.resize(1280)
    paper = rgb(window.value("getComputedStyle(document.body).backgroundColor"))
    pixels = np.asarray(window.picture("#figure-2 img"), int)
    assert pixels[2, 2] == pytest.approx(paper, abs=3)
    words = pixels[:, : pixels.shape[1] // 4].reshape(-1, 3)
    assert max(contrast(ink, paper) for ink in np.unique(words, axis=0)) > 7
    bars = pixels[np.ptp(pixels, axis=2) > 100]
    colours, first, count = np.unique(bars, axis=0, return_index=True, return_counts=True)
    gain, loss = (colours[each] for each in sorted(count.argsort()[-2:], key=first.__getitem__))
    assert 15 < 360 * colorsys.rgb_to_hsv(*gain)[0] < 40
    assert 190 < 360 * colorsys.rgb_to_hsv(*loss)[0] < 220


def pages_of(pdf, folder):
    """Each printed page in greys, and all their words."""
    (folder / "page.pdf").write_bytes(pdf)
    subprocess.run([program("pdftoppm"), "-gray", "-r", "20", "page.pdf", "p"], cwd=folder)
    words = subprocess.check_output([program("pdftotext"), "page.pdf", "-"], cwd=folder, text=True)
    return [np.asarray(Image.open(path)) for path in sorted(folder.glob("p-*.pgm"))], words


def test_print_is_light_and_keeps_the_verdicts(window, reports, tmp_path):
    pages, words = pages_of(window.printed(reports["validate"]), tmp_path)
    assert len(pages) > 2
    for page in pages:
        assert (page < 60).mean() < 0.02
        assert page.min() < 220  # It is not blank.
        assert page[:, -8:].min() > 250  # Nothing runs into the margin.
    verdicts = re.findall(r'<b class="\w+">(\w+)', reports["validate"].read_text("utf-8"))
    assert all(words.count(each) >= verdicts.count(each) for each in verdicts)
    assert "inconclusive" in verdicts


@pytest.fixture(scope="module")
def replay_page(tmp_path_factory):
    path = tmp_path_factory.mktemp("replay") / "replay.html"
    market = build(town(), {"market_size": 0.1})
    flagfall.replay(market, 0.3, beside=market).save(path)
    return path


def test_the_replay_draws_in_the_theme_at_every_width(window, replay_page):
    window.open(replay_page)
    deadline = time.monotonic() + 20
    while not window.value("'ready' in document.body.dataset"):
        assert time.monotonic() < deadline
    for width in WIDTHS:
        window.resize(width)
        assert window.value(OUT_OF_SIGHT) == [], width
    picture = np.asarray(window.picture("#map"))
    assert (picture.mean() < 100) == (window.theme == "dark")
    assert (np.ptp(picture, axis=2) > 100).sum() > 50  # The taxis' coloured dots.
