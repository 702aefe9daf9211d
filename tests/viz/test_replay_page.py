"""replay.html in Chromium, used as a person would use it."""

import dataclasses
import re
from io import BytesIO

import numpy as np
import pytest
from markets import build, everything, one_zone, town
from PIL import Image

import flagfall
from flagfall.viz.layout import drawing_of
from flagfall.viz.spots import Spots
from flagfall.viz.style import THEMES

NASTY = '</script><b>&"'
KINDS = ["occupied", "vacant", "cruising", "queued", "waiting_customers"]
pytestmark = pytest.mark.xdist_group("replay_page")  # One process, so the fixture runs once.


@pytest.fixture(scope="module")
def replay():
    data = everything() | {"name": NASTY, "market_size": 0.3}
    data["fleets"][NASTY] = data["fleets"].pop("taxi")
    data["events"] = [{"type": "surge", "at": 0.5, "until": 0.75, "factor": 1.5}]
    return flagfall.replay(build(data), 1)


@pytest.fixture(scope="module")
def city():
    """Door to door, with an app, and customers who give up."""
    keys = {"network.city.blocks": 24, "fleets.taxi.size": 150, "demand.per_zone": 40}
    market = flagfall.load("city", keys | {"customers.patience": 0.2})
    return flagfall.simulate(market, 0.6, record=True, trips=True, workers=1)


@pytest.fixture
def paused(open_page, tmp_path):
    def open_paused(replay, *size):
        replay.save(tmp_path / "replay.html")
        page = open_page(tmp_path / "replay.html", *size)
        page.wait_for_selector("body[data-ready]")
        page.click("#play:text('Pause')")
        return drawn(page)

    return open_paused


@pytest.fixture
def page(replay, paused):
    return paused(replay)


def drawn(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return page


def seek(page, hour):
    page.fill("#time", str(hour))
    return drawn(page)


def legend(page, side=0):
    """Occupied, vacant and idle taxis, and waiting customers."""
    cells = page.locator(f"[data-side='{side}']").all_inner_texts()
    return [int(cell.replace(",", "")) for cell in cells]


def totals(counts):
    occupied, vacant, cruising, queued, waiting = counts[KINDS].sum().tolist()
    return [occupied, vacant, cruising + queued, waiting]


def dots(page, side=0):
    """The x, y and state of each taxi's dot; state 4 is not drawn."""
    arrays = f"['x', 'y', 'seen'].map(key => [...replay.maps[{side}][key]])"
    return np.array(page.evaluate(arrays)).T


def on_map(page, points):
    """From a drawing's coordinates to the canvas's."""
    origin, scale = page.evaluate("(c => [[c.screenX(0), c.screenY(0)], c.scale])(replay.camera)")
    return origin + scale * points * (1, -1)


def picture(page):
    image = Image.open(BytesIO(drawn(page).locator("#map").screenshot()))
    return np.asarray(image.convert("RGB"), int)


def overlaps(page):
    labels = ".names span, .ruler, .side h2, #zoom, #events span, #clock, #play, #speed, #legend th"
    boxes = page.locator(labels).evaluate_all(
        "all => all.map(each => each.getBoundingClientRect()).filter(box => box.width)"
        ".map(box => [box.left, box.top, box.right, box.bottom])"
    )
    low, high = np.array(boxes)[:, :2] + 0.5, np.array(boxes)[:, 2:] - 0.5
    return ((low[:, None] < high) & (high[:, None] > low)).all(axis=2).sum() - len(boxes)


def point_on_page(page, x, y):
    box = page.locator("#map").bounding_box()
    return box["x"] + x, box["y"] + y


def test_playing_moves_the_taxis_and_pausing_stops_them(page):
    before, picture = dots(seek(page, 0.25)), page.locator("#map").screenshot()
    page.click("#play")
    page.wait_for_selector("#clock:not(:text('0:15'))")
    page.click("#play")
    after = dots(drawn(page))
    assert (np.hypot(*(after - before)[:, :2].T) > 1).mean() > 0.5
    assert page.locator("#map").screenshot() != picture
    assert (dots(drawn(page)) == after).all()


@pytest.mark.parametrize("hour", [0, 0.25, 0.6, 1])
def test_seeking_gives_the_recorded_counts(page, replay, hour):
    counts = replay.counts[np.isclose(replay.counts["hour"], hour)]
    assert legend(seek(page, hour)) == totals(counts)
    # Times on the page are rounded to 0.1 s, in which a taxi or two may change state.
    assert np.bincount(dots(page)[:, 2].astype(int), minlength=4) == pytest.approx(
        counts[KINDS[:4]].sum().tolist(), abs=2
    )


def test_the_page_and_the_video_put_taxis_in_the_same_places(page, replay):
    spots = Spots(replay.market, replay.trace, drawing_of(replay.market.network))
    off = dots(seek(page, 0.4))[:, :2] - on_map(page, spots.taxis_at(0.4).points)
    assert np.percentile(np.hypot(*off.T), 99) < 3  # Pixels; on the page they keep to the right.


def test_the_filter_shows_one_fleet(page, replay):
    seek(page, 0.5).select_option("#fleet", label="phone")
    rows = replay.counts.query("hour == 0.5 and fleet == 'phone'")
    assert legend(drawn(page)) == totals(rows)
    assert (dots(page)[:, 2] < 4).sum() == 390


def test_hovering_over_a_zone_compares_it_with_the_equilibrium(page, replay):
    seek(page, 1).select_option("#fleet", label=NASTY)
    page.mouse.move(*point_on_page(page, *page.evaluate("replay.maps[0].centre(2)")))
    assert drawn(page).inner_text(".tip b") == f"Zone 3, {NASTY}"
    _, simulated, predicted = page.locator(".tip tr").nth(1).locator("td").all_inner_texts()
    rows = replay.counts.query("hour > 0.751 and zone == 3 and fleet == @NASTY")
    zones = flagfall.solve(replay.market).zones.set_index(["fleet", "zone"])
    assert float(simulated) == pytest.approx(
        60 * rows["waited_h"].sum() / rows["rides"].sum(), 0.01
    )
    assert float(predicted) == pytest.approx(60 * zones["customer_wait_h"][NASTY, 3], 0.01)


def test_a_clicked_taxi_stays_in_the_middle(page):
    page.mouse.click(*point_on_page(page, *dots(seek(page, 0.25))[5, :2]))
    taxi, box = drawn(page).evaluate("replay.state.taxi"), page.locator("#map").bounding_box()
    assert page.inner_text("#following span").startswith("Taxi ")
    middle = [box["width"] / 2, box["height"] / 2]
    assert dots(seek(page, 0.8))[taxi, :2] == pytest.approx(middle, abs=1)
    page.keyboard.press("Escape")
    assert drawn(page).is_hidden("#following")


def test_keys_zoom_drag_and_event_marks(page):
    for key in ("End", "Shift+ArrowLeft", "ArrowRight"):
        page.keyboard.press(key)
    assert drawn(page).inner_text("#clock") == "0:51"
    page.click("#events button:has-text('surge')")
    assert drawn(page).inner_text("#clock") == "0:30"

    before = dots(page)
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(340, 300)
    page.mouse.up()
    assert (dots(drawn(page)) - before)[:, 0] == pytest.approx(40, abs=0.1)
    page.keyboard.press("+")
    assert np.ptp(dots(drawn(page))[:, 0]) == pytest.approx(1.5 * np.ptp(before[:, 0]), 0.02)


def test_names_stay_text(page):
    assert page.title() == f"{NASTY}: replay"
    assert page.inner_text("h1") == NASTY
    assert page.locator("#fleet option").all_inner_texts() == ["all fleets", "phone", NASTY]


def test_one_zone_with_no_equilibrium_fits_a_phone(paused):
    page = paused(flagfall.replay(build(one_zone(500, 0.2, 50, 1.0)), 0.3), 360, 740)
    assert "no equilibrium to show" in page.inner_text("aside")
    assert sum(legend(seek(page, 0.2))[:3]) == 50
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_it_opens_playing_before_the_event(replay, open_page, tmp_path):
    replay.save(tmp_path / "replay.html")
    page = open_page(tmp_path / "replay.html")
    page.wait_for_function("() => window.replay?.state.hour > 0.26")
    assert replay.opening == 0.25
    page.emulate_media(reduced_motion="reduce")
    page.reload()
    page.wait_for_selector("body[data-ready]")
    assert (drawn(page).inner_text("#play"), page.inner_text("#clock")) == ("Play", "0:15")


def test_the_theme_follows_the_system_and_its_button(page):
    def corner():
        return "#{:02X}{:02X}{:02X}".format(*picture(page)[2, 2])

    assert corner() == THEMES["light"]["paper"]
    page.emulate_media(color_scheme="dark")
    assert corner() == THEMES["dark"]["paper"]
    page.click("#theme:text('Light theme')")
    assert corner() == THEMES["light"]["paper"]


def test_trails_and_names_can_be_switched_off(page):
    with_trails = picture(seek(page, 0.4))
    page.uncheck("#trails")
    assert (picture(page) != with_trails).any(axis=2).sum() > 500
    assert page.locator(".names span:visible").count() == 6
    page.uncheck("#names")
    assert drawn(page).locator(".names span:visible").count() == 0


@pytest.mark.parametrize("shade", ["wait", "idle", "gap"])
def test_a_zones_shade_follows_its_value(page, replay, shade):
    seek(page, 0.45).select_option("#shade", shade)
    recent = replay.counts.query("0.201 < hour < 0.451").groupby("zone")
    wait = recent["waited_h"].sum() / recent["rides"].sum()
    idle = replay.counts.query("0.449 < hour < 0.451").groupby("zone")[["cruising", "queued"]].sum()
    zones = flagfall.solve(replay.market).zones.eval("waited = rides_per_hour * customer_wait_h")
    sums = zones.groupby("zone")[["waited", "rides_per_hour"]].sum()
    gap = wait / (sums["waited"] / sums["rides_per_hour"]) - 1
    expected = {"wait": wait, "idle": idle.sum(axis=1), "gap": gap}[shade].to_numpy(float)
    image, found = picture(page), []
    for x, y in on_map(page, drawing_of(replay.market.network).zones).astype(int):
        found.append(np.median(image[y - 50 : y + 50, x - 50 : x + 50], axis=(0, 1)))
    _, green, blue = np.transpose(found)
    assert np.corrcoef(blue - green if shade == "gap" else -green, expected)[0, 1] > 0.85
    assert page.is_visible("#shading")


@pytest.mark.slow
def test_door_to_door_every_taxi_is_on_a_street(city, paused):
    page = seek(paused(flagfall.replay(city)), 0.4)
    lines = [on_map(page, line) for line in drawing_of(city.market.network).courses.lines()]
    start, end = (np.concatenate([line[part] for line in lines]) for part in np.s_[:-1, 1:])
    taxis, ahead = dots(page)[:, None, :2], end - start
    along = (((taxis - start) * ahead).sum(axis=2) / (ahead**2).sum(axis=1)).clip(0, 1)
    apart = np.linalg.norm(taxis - start - along[..., None] * ahead, axis=2).min(axis=1)
    assert (len(apart), apart.max() < 1.5) == (150, True)


def test_customers_grow_impatient_and_are_joined_to_their_taxis(city, paused):
    page, hour = paused(flagfall.replay(city)), 0.45
    shown = [
        each for each in seek(page, hour).evaluate("replay.maps[0].customers") if not each["gone"]
    ]
    assert len(shown) == legend(page)[3] > 5
    trips = city.trips.astype({"match_h": float, "pickup_h": float})
    fetched = trips[(trips["match_h"] <= hour) & ~(trips["pickup_h"] <= hour)]
    numbers = [city.trace.number[each["taxi"]] for each in shown if each["taxi"] is not None]
    assert sorted(numbers) == sorted(fetched["taxi"])
    assert numbers
    radii = [each["radius"] for each in shown]  # The latest to ask come first.
    assert radii == sorted(radii)
    waited = hour - fetched.set_index("taxi")["request_h"][numbers].to_numpy(float)
    rings = [each["radius"] for each in shown if each["taxi"] is not None]
    assert np.corrcoef(waited, rings)[0, 1] > 0.95


def test_the_scale_bar_measures_the_map(page, replay):
    network = replay.market.network
    ends = on_map(page, drawing_of(network).nodes[[network.tail[0], network.head[0]]])
    length, unit = page.inner_text(".ruler span").split()
    km = float(length) / (1000 if unit == "m" else 1)
    pixels = page.locator(".ruler i").bounding_box()["width"]
    assert pixels / km == pytest.approx(np.hypot(*(ends[1] - ends[0])) / network.length[0], 0.02)


@pytest.mark.parametrize("width", [1366, 360])
def test_no_label_overlaps_another(city, paused, width):
    page = paused(flagfall.replay(city), width)
    assert page.locator(".names span:visible").count() > 3
    for key in "0++d":
        page.keyboard.press(key)
        assert overlaps(drawn(page)) == 0


@pytest.mark.parametrize("width", [1366, 360])
def test_two_runs_share_a_clock_and_a_camera(paused, width):
    surges = [
        {"type": "surge", "at": 0.2 + n / 100, "until": 0.4, "factor": 1.02} for n in range(5)
    ]
    other = town() | {"name": NASTY, "events": surges}
    other["fleets"] = {NASTY: other["fleets"]["taxi"] | {"size": 900}}
    both = flagfall.replay(build(town()), 0.5, beside=build(other))
    page = seek(paused(both, width), 0.3)
    for side, run in enumerate(both.sides):
        assert legend(page, side) == totals(run.counts[np.isclose(run.counts["hour"], 0.3)])
    assert page.locator(".side h2").all_inner_texts() == ["A town", f"B {NASTY}"]
    assert page.locator("#events button").count() == 5
    assert overlaps(page) == 0
    assert page.evaluate("document.documentElement.scrollWidth") == width

    before, box = [dots(page, side) for side in (0, 1)], page.locator("#map-beside").bounding_box()
    page.mouse.move(box["x"] + 60, box["y"] + 60)
    page.mouse.down()
    page.mouse.move(box["x"] + 90, box["y"] + 60)
    page.mouse.up()
    for side in (0, 1):
        assert (dots(drawn(page), side) - before[side])[:, 0] == pytest.approx(30, abs=0.1)
    page.select_option("#fleet", label=NASTY)
    assert [sum(legend(drawn(page), side)[:3]) for side in (0, 1)] == [0, 900]


def test_zones_names_stay_text(replay, paused):
    network = dataclasses.replace(replay.market.network, zone_labels=(NASTY, *"bcdef"))
    named = dataclasses.replace(replay, market=dataclasses.replace(replay.market, network=network))
    page = paused(named)
    assert NASTY in page.locator(".names span").all_text_contents()
    page.keyboard.press("z")
    assert drawn(page).inner_text(".tip b") == NASTY


@pytest.fixture(scope="module")
def pair():
    base = build(town(), {"market_size": 0.2})
    return flagfall.replay(base, 0.6, beside=build(town(), {"market_size": 0.3}))


def test_two_runs_are_summed_up_by_their_equilibria_and_all_their_hours(pair, paused):
    page = paused(pair)
    words = page.inner_text("figure:has(#wait) span")
    predicted = [flagfall.solve(run.market).fleets["customer_wait_h"].item() for run in pair.sides]
    simulated = [run.counts["waited_h"].sum() / run.counts["rides"].sum() for run in pair.sides]
    shown = [float(each) / 60 for each in re.findall(r"[AB] ([\d.]+)", words)]
    assert shown == pytest.approx([*predicted, *simulated], 0.01)
    assert seek(page, 0.55).inner_text("figure:has(#wait) span") == words


@pytest.mark.parametrize("side", [0, 1])
def test_a_followed_taxi_is_labelled_on_its_own_side(pair, paused, side):
    page = paused(pair)
    box, (x, y, _) = page.locator(".side").nth(side).bounding_box(), dots(page, side)[5]
    page.mouse.click(box["x"] + x, box["y"] + y)
    assert f" of {'AB'[side]} " in drawn(page).inner_text("#following span")
    label = page.locator("#following").bounding_box()
    assert 0 < label["x"] - box["x"] < 20
    assert 0 < label["y"] - box["y"] < 40


def test_a_dark_page_prints_light_and_at_the_papers_size(page):
    page.click("#theme:text('Dark theme')")
    facts = "[replay.state.theme.paper, replay.camera.width, replay.camera.height]"
    page.evaluate(f"addEventListener('beforeprint', () => {{ window.printed = {facts}; }})")
    page.pdf()
    assert page.evaluate("window.printed") == [THEMES["light"]["paper"], 660, 380]
    assert drawn(page).inner_text("#theme") == "Light theme"
