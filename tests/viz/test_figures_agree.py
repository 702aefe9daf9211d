"""Figures, captions and lists of inputs say what the headline and the tables say."""

import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from markets import build, corners, taxi_town, town, two_towns
from matplotlib.figure import Figure

import flagfall
from flagfall.market.event_words import describe_event
from flagfall.market.scenario.simulator_keys import EVENT_KEYS
from flagfall.policy.compare.words import whole_market
from flagfall.validation.validate.places import differing_places
from flagfall.viz.figures.groups import figures_of
from flagfall.viz.text.inputs import market_parts
from flagfall.viz.text.parts import writeup_of
from flagfall.viz.text.wording import number

ROAD = {"from": 1, "to": 2}
EVENTS = {
    "closure": (ROAD | {"both_ways": True}, "the road from 1 to 2 closes, both ways, at hour 1"),
    "narrowing": (
        ROAD | {"factor": 0.5, "until": 2.5},
        "the capacity of the road from 1 to 2 is multiplied by 0.5 from hour 1 to hour 2.5",
    ),
    "toll": (ROAD | {"charge": 0}, "the toll on the road from 1 to 2 is set to 0 at hour 1"),
    "surge": (
        {"factor": 1.5, "zones": [2, 3]},
        "demand in zones 2, 3 is multiplied by 1.5 at hour 1",
    ),
    "stadium": (
        {"zone": 3, "people": 3000, "until": 2},
        "a crowd of 1,500 leaves zone 3 from hour 1 to hour 2",
    ),
    "shift": ({"fleet": "taxi", "taxis": -40}, "the fleet taxi loses 20 taxis at hour 1"),
    "fare": ({"factor": 2}, "the fares of every fleet are multiplied by 2 at hour 1"),
    "outage": ({}, "every fleet takes no dispatch or app requests at hour 1"),
}


def inputs_of(market, chosen=None):
    """Each key's value and mark."""
    rows = (row for row in market_parts(market, chosen or {})[-1].rows if len(row) > 1)
    return {key: (value, mark and mark.text) for _, value, mark, key in rows}


def drawn(result, name):
    """A group's caption, and the axes of its plots."""
    group = next(each for each in figures_of(result) if each.name == name)
    return group.about, [plot(ax=Figure().add_subplot()) for plot in group.plots]


def bars_of(comparison):
    about, (axes,) = drawn(comparison, "gains")
    names = [label.get_text().replace("\n", " ") for label in axes.get_yticklabels()]
    return about, dict(zip(names, (bar.get_width() for bar in axes.patches), strict=True))


def shades(axes):
    return next(each.get_array() for each in axes.collections if each.colorbar)


def words_in(panel):
    return [each.text for each in ElementTree.fromstring(panel.svg).findall(".//{*}text")]


@pytest.mark.parametrize("kind", EVENT_KEYS)
def test_an_event_is_given_in_words(kind):
    keys, words = EVENTS[kind]
    data = town() | {"market_size": 0.5, "events": [{"type": kind, "at": 1, **keys}]}
    market = build(
        data, {"fleets.taxi.dispatch.friction": 0.01, "fleets.taxi.service_dispersion": 1}
    )
    assert describe_event(market, market.scenario.events[0]) == words
    assert inputs_of(market)["events.1"] == (words, "")


def test_a_few_links_are_counted_and_not_their_keys():
    assert inputs_of(build(two_towns()))["network.links"] == ("2 entries", "")


def test_a_fitted_factor_is_marked():
    fit = {"taxis": {"taxi": 80}, "trips_per_hour": 150, "hours": 4, "replications": 2, "seed": 1}
    key = "fleets.taxi.hail.wait_factor"
    assert inputs_of(build(two_towns(), {key: 1.2}))[key] == ("1.2", "")
    assert inputs_of(build(two_towns(), {key: 1.2, "calibration": fit}))[key] == ("1.2", "fitted")


def test_the_optimum_is_no_input_and_its_curve_varies_only_the_size():
    data = two_towns() | {"market_size": 2.0, "car": {"cost_per_km": 3.0}}
    best = flagfall.optimize(build(data), fares=True)
    writeup, chosen = writeup_of(best), best.fleets.loc["taxi"]
    listed = inputs_of(best.market, writeup.chosen)
    assert chosen["size"] != 160
    assert listed["fleets.taxi.size"][0] == "80, where the search began"
    assert listed["fleets.taxi.fare_scale"][0] == "1, where the search began"
    assert listed["fleets.taxi.flag_fall"][0] == "4"
    assert "taxis (" not in market_parts(best.market, writeup.chosen)[0]
    assert f"fare_scale: taxi {chosen['fare_scale']:.3g}" in writeup.answer
    sizes = flagfall.viz.deviations(best, ax=Figure().add_subplot()).lines[0].get_xdata()
    assert (np.diff(sizes) > 0).all()


def test_with_fewer_taxis_the_bars_and_the_taxis_map_follow_the_headline():
    tolls = {"tolls.links": [ROAD | {"charge": 1.0}], "fleets.taxi.cost_per_km": 0.5}
    change = {"fleets.taxi.size": 600, "fleets.taxi.fare_per_km": 3.01}
    result = flagfall.compare(build(town(), tolls), change)
    rows, (about, bars) = whole_market(result, result.cases[0]), bars_of(result)
    assert all(words in writeup_of(result).answer for words in bars)
    *parties, welfare = bars.values()
    assert sum(parties) == pytest.approx(welfare)
    assert "Welfare is the sum" in about
    saved = -rows["driver_costs_per_hour"]["difference"]
    assert bars[f"drivers' running costs fall by {number(saved)}"] == saved > 0

    fares = result.zones[result.zones["metric"] == "revenue_per_hour"]
    per_taxi = 100 * ((fares["changed"] / 600) / (fares["base"] / 700) - 1)
    assert fares["difference"].sum() < 0 < rows["driver_income_per_hour"]["difference"]
    assert shades(drawn(result, "maps")[1][1]).tolist() == pytest.approx(per_taxi.tolist())
    assert per_taxi.min() > 0


def test_without_fares_or_welfare_nothing_speaks_of_them():
    result = flagfall.compare("dispatch", {"fleets.taxi.size": 1100})
    about, maps = drawn(result, "maps")
    assert (len(maps), "no fares" in about) == (1, True)
    assert shades(maps[0]).count() == 6
    about, bars = bars_of(result)
    assert "welfare" not in " ".join([about, *bars]).lower()


def test_where_options_differ_riders_are_drawn_by_their_service_gain():
    market = build(corners(hail={}, app={}, service_dispersion=2.0))
    result = flagfall.compare(market, {"fleets.taxi.hail": False})
    rows, (_, bars) = whole_market(result, result.cases[0]), bars_of(result)
    gain = rows["service_gain_per_hour"]["difference"]
    assert gain != pytest.approx(rows["consumer_surplus_per_hour"]["difference"], 0.5)
    assert next(iter(bars.values())) == gain
    assert not any("welfare" in words for words in bars)
    rides = result.zones.query("metric == 'rides_per_hour'")["base"].to_numpy(float)
    assert shades(drawn(result, "maps")[1][0]).data @ rides == pytest.approx(gain)


def test_where_trips_differ_no_figure_gives_riders_a_gain_in_money():
    market = build(taxi_town(), {"guessed": ["fleets.taxi.hail.friction"]})
    result = flagfall.compare(market, {"demand.scale": 0.5}, sensitivity=True, workers=1)
    assert not re.search("riders|welfare", " ".join(bars_of(result)[1]))
    waits = result.zones.query("metric == 'customer_wait_h'")["difference"].to_numpy(float)
    assert shades(drawn(result, "maps")[1][0]).tolist() == pytest.approx(-60 * waits)
    titles = [axes.get_title("left") for axes in drawn(result, "tornado")[1]]
    assert titles == ["rides", "waits", "drivers' income"]


def test_a_sweep_does_not_magnify_the_solvers_error():
    sweep = flagfall.sweep(build(town()), {"fleets.taxi.size": [700, 700.001]}, workers=1)
    axes = flagfall.viz.sweep_lines(sweep, "rides_per_hour", ax=Figure().add_subplot())
    assert np.ptp(axes.lines[0].get_ydata()) < 0.01 * np.ptp(axes.get_ylim())


def test_the_zones_and_links_that_differ_are_named():
    result = flagfall.validate(build(taxi_town()), 0.3, replications=2, workers=1)
    zones, links = result.zones.assign(verdict="agrees"), result.links.assign(verdict="agrees")
    assert differing_places(dataclasses.replace(result, zones=zones, links=links)) == []
    row = (zones["zone"] == 2) & (zones["metric"] == "utilization")
    zones.loc[row, ["verdict", "difference"]] = "differs", -0.25
    row = (links["from"] == 3) & (links["to"] == 2)
    links.loc[row, ["verdict", "simulated", "equilibrium"]] = "differs", 120.0, 200.0
    assert differing_places(dataclasses.replace(result, zones=zones, links=links)) == [
        "These zones differ. Zone 2: utilization -25.0%.",
        "These links differ. 3 to 2: 120 vehicles an hour against 200 predicted.",
    ]


@pytest.mark.slow
def test_every_zone_of_the_city_is_named_once_on_each_map():
    result = flagfall.solve("city")
    for panel in figures_of(result)[0].panels:
        words = words_in(panel)
        assert [words.count(zone) for zone in result.market.zone_ids] == [1] * 16
