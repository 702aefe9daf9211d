"""The live page in Chromium, used as a person would use it."""

import re
import shlex
import time

import numpy as np
import pytest
from markets import build, shuttle, town
from playwright.sync_api import expect
from street_markets import small_city

import flagfall

NASTY = "</script><img src=x onerror=alert(1)>"
SHOWN = "replay.runs[0]"
pytestmark = pytest.mark.xdist_group("play_page")
expect.set_options(timeout=30_000)  # A first run compiles the solver.


@pytest.fixture
def playing(browser, tmp_path):
    """The test fails if a page logs an error, or asks anything of anyone but its server."""
    faults, started, contexts = [], [], []

    def play(market, live=None, rules=None, **device):
        if live is None:
            live = flagfall.play(market, no_browser=True, wait=False, rules=rules, out=tmp_path)
            started.append(live)
        contexts.append(
            browser.new_context(**{"viewport": {"width": 1366, "height": 800}} | device)
        )
        page = contexts[-1].new_page()
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        ours = (live.address, "data:")
        page.on("request", lambda asked: asked.url.startswith(ours) or faults.append(asked.url))
        page.goto(live.address)
        page.wait_for_selector("body[data-ready]")
        return page, live

    yield play
    found = list(faults)
    for each in contexts:
        each.close()
    for live in started:
        live.stop()
    assert found == []


def until(page, condition):
    """The page's policy forbids the `eval` with which Playwright would wait."""
    for _ in range(1000):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(30)
    pytest.fail(f"never true: {condition}")


def run_on(page, hours):
    goal = page.evaluate("replay.state.hour") + hours
    until(page, f"replay.state.hour >= {goal}")


def pause(page):
    page.click("#play:text('Pause')")
    page.wait_for_selector("#play:text('Play')")


def spot(page, first, second, share=0.5):
    """The point of the screen that is so far from one zone's centre to another's."""
    box = page.locator("#map").bounding_box()
    a, b = (np.array(page.evaluate(f"replay.maps[0].centre({zone})")) for zone in (first, second))
    return (a + share * (b - a) + [box["x"], box["y"]]).tolist()


def events(page):
    return page.locator("#done li")


def test_every_control_makes_an_event_and_simulate_gives_the_rides_shown(playing):
    page, live = playing(build(town()))
    page.fill("#seed", "7")
    page.click("text=Start again")
    expect(page.locator("#said")).to_contain_text("seed 7")
    page.select_option("#speed", "5")
    for count, (key, position, words) in enumerate(
        [
            ("fleets.taxi.size", "80", "560 taxis"),
            ("fleets.taxi.fare_scale", "150", "150% of usual"),
            ("demand.scale", "120", "4,320 trips/h"),
            ("customers.patience", "5", "5 min"),
            ("drivers.delay", "12", "12 min"),
        ],
        start=1,
    ):
        page.fill(f"[name='{key}']", position)
        expect(events(page)).to_have_count(count)
        expect(events(page).first).to_contain_text(words)
        expect(page.locator(f"output:has(+ [name='{key}'])")).to_have_text(words)
        run_on(page, 0.03)
    page.mouse.click(*spot(page, 0, 1))
    expect(events(page).first).to_have_text(re.compile(r"road from (1 to 2|2 to 1) closes, both"))
    until(page, f"{SHOWN}.phaseAt().closed.length === 2")
    run_on(page, 0.05)
    page.mouse.click(*spot(page, 0, 1))
    until(page, f"{SHOWN}.phaseAt().closed.length === 0")
    page.check("[value=crowd]")
    page.fill("[name=people]", "500")
    page.mouse.click(*spot(page, 4, 0, 0.1))
    expect(events(page).first).to_contain_text("a crowd of 500 leaves zone 5")
    page.fill("[name='customers.patience']", "61")
    expect(page.locator("output:text('unlimited')")).to_be_visible()
    run_on(page, 0.2)
    pause(page)
    page.click("#save")
    expect(page.locator("#said")).to_contain_text("Saved")

    said = page.inner_text("#said")
    _, _, path, _, hours, _, seed = shlex.split(said.splitlines()[1])
    again = flagfall.simulate(path, float(hours), seed=int(seed), record=True, workers=1).trace
    assert len(flagfall.load(path).scenario.events) == 7
    until(page, f"{SHOWN}.end === {again.hours[-1]}")
    shown = np.array(page.evaluate(f"[...{SHOWN}.counts]"), np.float32)
    np.testing.assert_array_equal(shown, again.counts.astype(np.float32).ravel())
    assert f"same {again.counts[:, -2].sum():,.0f} rides" in said
    assert live.summary()["seed"] == 7

    page.click("text=Start again")
    expect(events(page)).to_have_count(0)
    expect(page.locator("output").filter(has_text="700 taxis")).to_be_visible()
    until(page, "replay.state.hour < 0.05")


def test_a_change_brings_its_equilibrium_and_its_path(playing):
    page, live = playing(build(town()))
    pause(page)
    page.fill("[name='fleets.taxi.size']", "60")
    expect(events(page)).to_have_count(1)
    wait = 60 * flagfall.solve(build(town(), {"fleets.taxi.size": 420})).fleets["customer_wait_h"]
    level = f"{SHOWN}.predicted({SHOWN}.phaseAt(), -1).wait"
    until(page, f"Math.abs({level} / {wait.iloc[0]} - 1) < 1e-3")
    path = flagfall.replay(live.market, 3).path.activity[-15:]
    wait = 60 * sum(each.waited.sum() for each in path) / sum(each.rides.sum() for each in path)
    until(page, f"Math.abs({SHOWN}.pathOf('wait', -1).at(-1)?.[1] / {wait} - 1) < 1e-3")


def test_a_refusal_a_reload_a_second_tab_and_a_burst_leave_the_run_going(playing):
    data = shuttle() | {"name": NASTY}
    data["fleets"] = {NASTY: data["fleets"]["taxi"], "other": data["fleets"]["taxi"]}
    page, live = playing(build(data))
    expect(page.locator("h1")).to_have_text(NASTY)
    page.keyboard.press("]")
    page.keyboard.press("]")
    page.mouse.click(*spot(page, 0, 1))
    expect(page.locator("#said.refused")).to_contain_text(
        "with that change, zone 2 cannot be reached"
    )
    expect(events(page)).to_have_count(0)
    page.locator(".slider input").first.focus()
    for _ in range(12):
        page.keyboard.press("ArrowRight")
    expect(events(page).first).to_contain_text(f"Fleet: {NASTY}, 640 taxis")
    before = page.evaluate("replay.state.hour")
    page.reload()
    other, _ = playing(None, live)
    for each in (page, other):
        expect(each.locator(".slider output").first).to_have_text("640 taxis")
        expect(each.locator("#speed")).to_have_value("5")
        until(each, f"replay.state.hour > {before + 0.05}")
    pause(other)
    page.wait_for_selector("#play:text('Play')")
    assert page.locator("img").count() == 0
    assert live.market.scenario.events[-1].value == 640


def test_door_to_door_by_touch_and_by_keyboard_on_a_phone(playing):
    phone = {"viewport": {"width": 360, "height": 700}, "has_touch": True}
    page, live = playing(small_city(), color_scheme="dark", **phone)
    expect(page.locator("#theory")).to_contain_text("no predicted path: network.door_to_door")
    page.touchscreen.tap(*spot(page, 0, 0))
    expect(events(page).first).to_contain_text("closes")
    page.tap("[value=crowd]")
    page.keyboard.press("Tab")  # So that the browser shows the focus.
    page.focus("#map")
    page.keyboard.press("a")
    page.keyboard.press("Enter")
    expect(events(page).first).to_contain_text("a crowd of")
    page.tap("[name='demand.scale']")
    expect(events(page).first).to_contain_text("Demand")
    run_on(page, 0.02)
    pause(page)
    page.tap("[value=taxi]")
    page.locator("#map").scroll_into_view_if_needed()
    x, y = page.evaluate("[replay.maps[0].x[0], replay.maps[0].y[0]]")
    page.click("#map", position={"x": x, "y": y})
    whom = page.inner_text("#following span").partition(":")[0]
    page.tap("#play")
    run_on(page, 0.04)
    expect(page.locator("#following")).to_contain_text(whom)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert [each.type for each in live.market.scenario.events] == ["closure", "stadium", "set"]


def test_a_slow_market_says_so_and_a_broken_one_says_why(playing):
    def slow(view, rng):
        time.sleep(0.1)
        return -1 if view.now > 0.3 else 1

    page, _ = playing(build(town()), rules=flagfall.Rules(price=slow))
    page.select_option("#speed", "60")
    expect(page.locator("#pace")).to_contain_text("too large to keep up")
    expect(page.locator("#pace")).to_contain_text("stopped (rules.price: return a multiplier")
    page.select_option("#speed", "1")
    page.click("text=Start again")
    expect(page.locator("#pace")).to_be_empty()
    run_on(page, 0.01)


def test_the_replay_has_the_path_only_where_there_is_one(open_page, tmp_path):
    market, rules = build(town()), flagfall.Rules(price=lambda view, rng: 1.5)
    flagfall.replay(market, 1).save(tmp_path / "replay.html")
    page = open_page(tmp_path / "replay.html")
    page.wait_for_selector("body[data-ready]")
    expect(page.locator("aside")).to_contain_text("the predicted path")
    hour, predicted = page.evaluate(f"{SHOWN}.pathOf('utilization', -1).at(-1)")
    assert hour == 1
    assert predicted == pytest.approx(page.evaluate(f"{SHOWN}.simulated(60, -1).utilization"), 0.1)

    ruled = flagfall.simulate(
        market, 0.1, rules=rules, record=True, workers=1, out=tmp_path / "run"
    )
    for without in (
        flagfall.replay(market, 0.1, rules=rules),
        flagfall.replay(ruled),
        flagfall.replay(tmp_path / "run"),
        flagfall.replay(small_city(), 0.1),
    ):
        assert '"path": null' in without.html()
