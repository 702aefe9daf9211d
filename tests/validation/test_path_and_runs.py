"""The path against the simulator, and what `transient` makes of the two."""

import numpy as np
import pytest
from markets import airport, build, corners, everything, taxi_town, town

import flagfall
from flagfall.loading.from_scenario import changed

JUDGED = ["rides_per_hour", "utilization", "customer_wait_h"]
LARGE = {"market_size": 8.0, "start.taxis": "equilibrium"}
PHONE = {"fleets.taxi.dispatch.friction": 0.02, "fleets.taxi.service_dispersion": 2.0}
STADIUM = {"type": "stadium", "at": 0.5, "until": 1.0, "zone": 2, "people": 250}


def setting(key, value, **when):
    return {"type": "set", "at": 0.5, "key": key, "value": value} | when


CASES = {
    "stadium": (town, {"events": [STADIUM]}),
    "shift": (town, {"events": [{"type": "shift", "at": 0.5, "fleet": "taxi", "taxis": -200}]}),
    "outage": (town, PHONE | {"events": [{"type": "outage", "at": 0.5, "until": 1.25}]}),
    "rank": (airport, {"fleets.taxi.hail.ranks": [1, 2], "events": [STADIUM | {"people": 600}]}),
    "patience": (taxi_town, {"events": [STADIUM, setting("customers.patience", 0.05)]}),
    "drivers' patience": (taxi_town, {"events": [setting("drivers.patience", 0.1)]}),
    "friction": (taxi_town, {"events": [setting("fleets.taxi.hail.friction", 8.0, until=1.5)]}),
    "a zone's fare": (
        town,
        {"events": [{"type": "fare", "at": 0.5, "factor": 4, "zones": [1, 2]}]},
    ),
    "longest idle": (
        taxi_town,
        {"fleets.taxi.going_home": "longest_idle", "fleets.taxi.profile": [1.2, 0.8, 1.0]},
    ),
    "lead-in": (
        taxi_town,
        {"start.taxis": "even", "start.lead_in": 1.0, "demand.profile": [0.6, 1.0, 1.3]},
    ),
}


def errors(result):
    return result.path.set_index("metric")["error"][JUDGED].astype(float)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_path_is_within_five_percent_of_the_runs(name):
    data, keys = CASES[name]
    result = flagfall.transient(build(data(), LARGE | keys), 2.5, replications=4)
    assert errors(result).max() < 0.05
    # The case must be a hard one: the market moves by much more than that.
    lines = result.bands.groupby("metric")["simulated"]
    assert (lines.max() / lines.min())[JUDGED].max() > 1.15


@pytest.mark.slow
@pytest.mark.parametrize("name", ["rush-hour", "bridge-closure"])
def test_the_path_follows_the_built_in_transients(name):
    result = flagfall.transient(flagfall.load(name), 4.5, replications=2)
    assert errors(result).max() < 0.05


@pytest.mark.slow
def test_the_gap_shrinks_as_the_market_grows():
    small, large = (
        errors(flagfall.transient(build(town(), LARGE | {"market_size": size}), 3, replications=n))
        for size, n in ((0.05, 160), (2.0, 4))  # As many rides, and so as much noise.
    )
    assert small["customer_wait_h"] > 3 * large["customer_wait_h"]


@pytest.mark.slow
def test_the_path_swings_with_the_period_of_the_runs():
    market = flagfall.load("herding")
    predicted, simulated = (
        flagfall.transient(market, replications=n).phases["period_h"][0] for n in (0, 2)
    )
    assert predicted == pytest.approx(simulated, rel=0.1)


@pytest.mark.parametrize(("factor", "swings"), [(0.7, False), (1.5, True)])
def test_the_path_swings_only_beyond_the_critical_delay(factor, swings):
    market = flagfall.load("herding")
    delay = flagfall.stability(market).summary()["critical_delay_h"]
    result = flagfall.transient(changed(market, {"drivers.delay": factor * delay}), replications=0)
    assert bool(result.phases["period_h"].notna()[0]) == swings
    assert bool(result.phases["settled"][0]) != swings


def test_the_wait_of_those_who_ask_peaks_before_the_wait_at_pickup():
    bands = flagfall.transient(flagfall.load("rush-hour"), 5, replications=0).bands
    lines = bands.pivot(index="hour", columns="metric", values="predicted")
    assert lines["wait_by_request_h"].idxmax() < 3 < lines["customer_wait_h"].idxmax()


def test_a_story_names_the_zone_and_times_the_recovery():
    result = flagfall.transient(build(town(), {"events": [STADIUM]}), 3, replications=3)
    assert "Most waiting is added in Zone 2" in " ".join(str(result).split())
    recovery = result.summary()["phases"][2]["recovery_h"]
    assert recovery["low"] <= recovery["simulated"] <= (recovery["high"] or np.inf)
    assert recovery["predicted"] == pytest.approx(recovery["simulated"], abs=0.35)


def test_an_event_that_changes_nothing_needs_no_recovery():
    """Recovery is against the same seeds without the event, so a small market's noise cancels."""
    event = setting("customers.memory", 2.0, until=1.0)
    market = build(town(), {"market_size": 0.05, "events": [event]})
    assert flagfall.transient(market, 2, replications=2).stories["recovery_h"].tolist() == [0, 0]


def test_a_set_event_is_the_same_as_the_event_that_it_spells_out():
    shift = {"type": "shift", "at": 0.5, "fleet": "taxi", "taxis": -100}
    a, b = (
        flagfall.transient(build(taxi_town(), {"events": [each]}), 1, replications=2).bands
        for each in (shift, setting("fleets.taxi.size", 300))
    )
    assert a.equals(b)


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("network.grid.rows", 3, "layout cannot change"),
        ("demand.profile", [1.0, 2.0], "timetable itself"),
        ("fleets.taxi.sise", 3, "size"),
    ],
)
def test_a_set_event_that_cannot_be_made_is_refused_on_loading(key, value, cause):
    with pytest.raises(flagfall.InputError, match=f"events.1.*{cause}"):
        build(everything(), {"events": [setting(key, value)]})


def test_where_there_is_no_path_the_output_says_why():
    market = build(corners(hail={"friction": 1.0}))
    summary = flagfall.transient(market, 1, replications=2).summary()
    assert summary["path"] is None
    assert "door_to_door" in summary["no_path"]
    with pytest.raises(flagfall.InputError, match="there is no path"):
        flagfall.transient(market, 1, replications=0)


def test_a_sweep_shows_a_larger_crowd_peak_higher_and_last_longer():
    market = build(town(), {"events": [STADIUM]})
    found = flagfall.sweep(
        market, {"events.1.people": [200, 800]}, job="transient", hours=4, replications=0
    )
    table = found.table.pivot(index="events.1.people", columns="metric", values="value")
    assert (table.loc[800] > table.loc[200])[["peak_wait_h", "recovery_h"]].all()
