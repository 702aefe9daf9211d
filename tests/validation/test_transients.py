import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markets import build, everything, link, one_zone, shuttle, town

import flagfall
from flagfall.validation.stats.step_response import respond
from flagfall.validation.stats.swings import swing_period

BIG = {"market_size": 3.0, "start.taxis": "equilibrium"}
CLOSURE = {"type": "closure", "at": 1.0, "from": 2, "to": 5, "both_ways": True}


def stepped(market, minutes):
    model = flagfall.build_model(market)
    for _ in range(minutes):
        model.step()
    return model


@pytest.mark.slow
def test_the_market_returns_after_a_passing_shock_and_moves_after_a_lasting_one():
    events = [
        {"type": "surge", "at": 1.0, "until": 2.0, "factor": 1.5},
        {"type": "shift", "at": 6.0, "fleet": "taxi", "taxis": 200},
    ]
    result = flagfall.transient(build(town(), BIG | {"events": events}), 10, replications=4)
    assert result.phases["name"].tolist() == ["base", "surge", "base", "shift"]
    assert result.phases["settled"][[0, 2, 3]].all()
    assert result.phases["time_to_settle_h"][2] > 0
    waits = result.responses.query("metric == 'customer_wait_h'").set_index("phase")
    for phase, size in ((3, 700), (4, 900)):
        expected = flagfall.solve(build(town(), {"fleets.taxi.size": size})).fleets[
            "customer_wait_h"
        ]["taxi"]
        assert waits["equilibrium"][phase] == pytest.approx(expected, rel=1e-4)
        assert waits["last"][phase] == pytest.approx(expected, rel=0.1)
    assert waits["peak"][2] > 1.3 * waits["last"][1]


@pytest.mark.slow
def test_stale_information_makes_a_swing_of_several_delays():
    result = flagfall.transient(flagfall.load("herding", {"market_size": 0.3}), replications=2)
    assert not result.phases["settled"][0]
    # A delayed negative feedback swings with a period of at least four delays.
    assert 4 * 0.25 <= result.phases["period_h"][0] < 2.5


def test_a_start_at_the_equilibrium_needs_no_warm_up():
    market = build(town(), BIG | {"market_size": 20.0})
    expected, run = flagfall.solve(market), flagfall.simulate(market, 0.25, warm_up=0)
    metrics = ["rides_per_hour", "utilization", "customer_wait_h", "taxi_search_h"]
    assert run.fleets[metrics].to_numpy(float) == pytest.approx(
        expected.fleets[metrics].to_numpy(float), rel=0.05
    )
    # The roads start full. The split between routes starts only roughly right, and is then learnt.
    assert run.links["flow"].sum() == pytest.approx(expected.links["flow"].sum(), rel=0.02)
    assert (run.links["flow"] - expected.links["flow"]).abs().sum() < 0.1 * run.links["flow"].sum()


def test_taxis_start_evenly_or_in_a_depot():
    def zones(overrides):
        market = build(
            shuttle(400),
            {
                "demand.trips": [
                    {"from": 1, "to": 2, "rate": 900.0},
                    {"from": 2, "to": 1, "rate": 100.0},
                ]
            }
            | overrides,
        )
        return Counter(taxi.zone for taxi in flagfall.build_model(market).agents)

    assert zones({}) == {0: 360, 1: 40}
    assert zones({"start.taxis": "even"}) == {0: 200, 1: 200}
    assert zones({"start": {"taxis": "depot", "depot": 2}}) == {1: 400}


def test_nobody_enters_a_closed_link_and_those_on_it_finish():
    model = stepped(build(town(), {"events": [CLOSURE | {"until": 2.0}]}), 60)
    traffic, network = model.roads.traffic, model.market.network
    shut = np.flatnonzero(np.isin(network.tail * 10 + network.head, [14, 41]))
    assert np.isin(traffic.journeys["link"], shut).any()
    for _ in range(60):
        model.step()
        assert traffic.entries[:, shut].sum() == 0
    assert not np.isin(traffic.journeys["link"], shut).any()
    for _ in range(20):
        model.step()
    assert np.isin(traffic.journeys["link"], shut).any()


def test_a_vehicle_with_no_other_way_on_is_let_through_a_closure():
    """Node 3 leads only to the link that closes, and no trip starts there."""
    roads = [link(1, 3, 0.1), link(3, 2, 0.1), link(1, 2, 0.3), link(2, 1, 0.1)]
    events = [{"type": "closure", "at": 0.5, "from": 3, "to": 2}]
    model = stepped(build(shuttle(600), {"network.links": roads, "events": events}), 60)
    assert set(model.roads.traffic.journeys["link"].tolist()) == {2, 3}
    assert len(model.agents) == 600


def test_a_stadium_sends_out_its_crowd():
    events = [{"type": "stadium", "at": 0.5, "until": 1.0, "zone": 1, "people": 3000}]
    run = flagfall.simulate(build(one_zone(100.0, 0.0, 50, 0.1), {"events": events}), 2)
    assert run.replications["requests"][0] == pytest.approx(3200, rel=0.05)


def test_each_phase_has_the_equilibrium_of_the_same_change_made_by_hand():
    changes = [
        (
            {"type": "fare", "factor": 2.0},
            {"fleets.taxi.fare_per_km": 6.0, "fleets.taxi.fare_per_hour": 80.0},
        ),
        (
            {"type": "toll", "from": 1, "to": 2, "charge": 9.0},
            {"tolls.links": [{"from": 1, "to": 2, "charge": 9.0}]},
        ),
        ({"type": "surge", "factor": 1.3}, {"demand.scale": 1.3}),
    ]
    events = [event | {"at": hour, "until": hour + 1} for hour, (event, _) in enumerate(changes)]
    result = flagfall.transient(build(town(), {"events": events}), 3, replications=2, workers=1)
    rides = result.responses.query("metric == 'rides_per_hour'")
    expected = [
        flagfall.solve(build(town(), by_hand)).fleets["rides_per_hour"]["taxi"]
        for _, by_hand in changes
    ]
    assert rides["equilibrium"].tolist() == pytest.approx(expected, rel=1e-5)
    assert rides["last"].tolist() == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
def test_an_outage_turns_callers_away_and_has_no_equilibrium():
    events = [{"type": "outage", "at": 1.0, "until": 2.0}]
    market = build(one_zone(10_000.0, 0.01, 200, 0.5, "dispatch"), {"events": events})
    result = flagfall.transient(market, 3, replications=4, workers=1)
    assert result.summary()["abandoned"]["dispatch outage"] == pytest.approx(40_000, rel=0.03)
    assert "no taxi service" in result.phases["note"][1]
    assert result.phases["settled"].tolist()[1:] == [False, True]


def test_a_noisy_ensemble_does_not_pass_for_a_settled_one():
    market = build(one_zone(40.0, 0.1, 10, 0.5))
    phase = flagfall.transient(market, 4, replications=2, workers=1).phases.iloc[0]
    assert not phase["settled"]
    assert "more replications" in phase["note"]


EVENTS = [
    {"type": "surge", "factor": 3.0, "zones": [1, 2]},
    {"type": "stadium", "zone": 6, "people": 300},
    CLOSURE,
    {"type": "narrowing", "from": 1, "to": 2, "factor": 0.1},
    {"type": "toll", "from": 4, "to": 5, "charge": 20.0},
    {"type": "shift", "fleet": "taxi", "taxis": -600},
    {"type": "shift", "fleet": "phone", "taxis": 400},
    {"type": "fare", "factor": 0.3},
    {"type": "outage"},
]
SWITCHES = {
    "customers.patience": 0.02,
    "drivers.patience": 0.1,
    "drivers.informed_share": 0.5,
    "demand.burst_size": 3.0,
    "start.taxis": "equilibrium",
    "fleets.taxi.hail.streets": {"side": 3.0},
    "fleets.phone.hail.streets": {"side": 3.0},
    "fleets.phone.dispatch.streets": {"side": 3.0},
}


@pytest.mark.slow
@settings(max_examples=25)
@given(st.data())
def test_no_taxi_or_customer_is_lost_through_any_events(data):
    events = [
        event
        | {
            "at": (start := data.draw(st.integers(0, 15))) / 60,
            "until": (start + data.draw(st.integers(2, 15))) / 60,
        }
        for event in EVENTS
        if data.draw(st.booleans())
    ]
    switches = {key: value for key, value in SWITCHES.items() if data.draw(st.booleans())}
    model = flagfall.build_model(
        build(everything(), {"market_size": 0.2, "events": events, **switches})
    )
    pools = [pool for row in model.pools for pool in row]
    at_start = sum(pool.requests for pool in pools)
    for _ in range(35):
        model.step()
        working = Counter(taxi.fleet for taxi in model.agents if taxi.on_shift)
        assert [working[0], working[1]] == pytest.approx(model.market.size)
        states = Counter(taxi.state for taxi in model.agents)
        counted = (
            model.idle.sum(),
            model.fetching.sum(),
            model.riding.sum(),
            np.sum(model.heading),
        )
        assert tuple(states[key] for key in ("idle", "fetching", "occupied", "vacant")) == counted
        assert all(taxi.on_shift or taxi.state != "idle" for taxi in model.agents)
        ended = sum(pool.dropoffs + sum(pool.abandoned) for pool in pools)
        asked = at_start + model.trips_by_mode[: len(model.pools)].sum()
        assert asked == ended + model.waiting.sum() + model.riding.sum()


def test_a_taxi_goes_off_shift_only_after_its_ride():
    events = [{"type": "shift", "at": 0.25, "fleet": "taxi", "taxis": -9}]
    market = build(one_zone(600.0, 0.5, 10, 1e-6), {"events": events})
    assert len(stepped(market, 29).agents) == 10
    later = stepped(market, 35)
    assert (len(later.agents), later.pools[0][0].dropoffs) == (1, 10)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"type": "closure", "from": 1, "to": 2}, r"events\.1: network: zone 2 cannot be reached"),
        ({"type": "closure", "from": 2, "to": 1}, r"events\.1: network: no vacant taxi"),
        ({"type": "closure", "from": 1, "to": 9}, r"events\.1: the network has no node 9"),
        ({"type": "surge"}, r"events\.1: .* needs factor"),
        ({"type": "surge", "factor": 2, "taxis": 3}, "has no taxis"),
        ({"type": "surge", "factor": 2, "until": 0.5}, "later than at"),
        ({"type": "stadium", "zone": 2, "people": 9, "until": 2}, "sends no trips"),
        ({"type": "shift", "fleet": "taxy", "taxis": 3}, 'did you mean "taxi"'),
        ({"type": "shift", "fleet": "taxi", "taxis": -400}, "take fewer"),
        ({"type": "outage"}, "no dispatch service"),
    ],
)
def test_a_bad_event_is_refused_before_the_run(event, message):
    with pytest.raises(flagfall.InputError, match=message):
        build(shuttle(), {"events": [event | {"at": 1}]})


def test_response_of_a_damped_swing():
    hours = np.linspace(0.001, 10, 10_000)
    found = respond(hours, 2 - np.exp(-hours) * np.cos(3 * hours), 1.0, 2.0, np.full(10_000, 0.1))
    peak_at = (np.pi - np.arctan(1 / 3)) / 3
    assert found.peak_at_h == pytest.approx(peak_at, abs=0.002)
    assert found.overshoot == pytest.approx(np.exp(-peak_at) * 3 / np.sqrt(10), rel=1e-3)
    assert 2 < found.time_to_settle_h < np.log(10)  # The last lobe, inside the envelope.
    assert np.isnan(
        respond(hours, 2 - np.cos(3 * hours), 1.0, 2.0, np.full(10_000, 0.1)).time_to_settle_h
    )


def test_a_period_is_found_when_phases_differ_and_not_in_noise_or_drift():
    rng, hours = np.random.default_rng(1), np.arange(160)[:, None] / 20
    swing = 100 + 50 * np.sin(2 * np.pi * (hours / 1.5 + rng.random(30)))
    assert swing_period(rng.poisson(swing).astype(float), 0.05) == pytest.approx(1.5, abs=0.06)
    assert np.isnan(swing_period(rng.poisson(100, swing.shape).astype(float), 0.05))
    assert np.isnan(swing_period(300 + rng.normal(0, 9, swing.shape).cumsum(axis=0), 0.05))


@pytest.mark.slow
@pytest.mark.parametrize(
    "story", [pytest.param("rush-hour", marks=pytest.mark.figures), "bridge-closure", "herding"]
)
def test_the_stories_run_from_the_command_line(flagfall_command, story):
    words = ("transient", story, "--set", "market_size=0.1", "--hours", 3.5, "--replications", 2)
    shown = flagfall_command(*words, "--workers", 1, "--out", "run")
    assert shown.exit_code == 0
    assert "overshoot" in shown.stdout
    phase = flagfall.open_run("run").summary["phases"][-1]
    assert phase["fleets"]["taxi"]["customer_wait_h"].keys() >= {
        "peak",
        "overshoot",
        "time_to_settle_h",
    }
    json.dumps(phase, allow_nan=False)


def test_validate_sends_a_scenario_with_events_to_transient():
    with pytest.raises(flagfall.InputError, match="use transient"):
        flagfall.validate(flagfall.load("rush-hour"))
