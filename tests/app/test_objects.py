"""Markets from dictionaries, graphs, tables and arrays."""

import copy
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from markets import build, fleet, link, scenario, town, trip

import flagfall

EDGES = [(3, 1, 0.1), (1, 2, 0.2), (2, 3, 0.15)]
RATES = np.array([[5.0, 90, 10], [60, 0, 30], [20, 40, 7]])  # As a bare file, three rows of a list.
LINKS = [
    link(*ends, time, length=40 * time, a=0.15) for a, b, time in EDGES for ends in ((a, b), (b, a))
]
TRIPS = [trip(a + 1, b + 1, rate) for (a, b), rate in np.ndenumerate(RATES)]
UNITS = {"time_unit": "h", "length_unit": "km"}


def keys(network, demand):
    return scenario(network, demand, fleet(150, hail={"friction": 1.0}, fare_per_km=2.0))


def graph(kind=nx.Graph, name=lambda node: node):
    made = kind()
    for each in LINKS if made.is_directed() else LINKS[::2]:
        facts = {"time": np.float64(each["time"]), "length_km": each["length"], "capacity": 1000}
        made.add_edge(name(each["from"]), name(each["to"]), **facts, osmid=[1, 2], ref=None)
    return made


def waits(market):
    return flagfall.solve(market).zones["customer_wait_h"].to_numpy(float)


@pytest.mark.parametrize(
    ("network", "demand"),
    [
        (graph(), RATES),
        (graph(nx.MultiDiGraph), RATES.tolist()),
        (graph(nx.DiGraph, lambda node: node - 1), RATES),
        (graph(), pd.DataFrame(RATES, [1, 2, 3], [1, 2, 3]).iloc[::-1]),
        (graph(name=lambda node: node - 1), pd.DataFrame(RATES)),
        (pd.DataFrame(LINKS).drop(columns="a"), pd.DataFrame(TRIPS).iloc[::-1]),
        (pd.DataFrame(LINKS).drop(columns="a"), pd.DataFrame(TRIPS).set_index(["from", "to"])),
        (graph(), pd.DataFrame(TRIPS).pivot(index="from", columns="to", values="rate")),
    ],
)
def test_objects_give_the_market_that_the_keys_do(network, demand):
    market = flagfall.load(keys({"file": network, **UNITS}, {"file": demand}))
    np.testing.assert_allclose(
        waits(market), waits(build(keys({"links": LINKS}, {"trips": TRIPS}))), 1e-3
    )


def test_an_array_follows_the_zones_or_the_named_nodes():
    named = graph(name=" abc".__getitem__)
    for zones, first in (({}, "c"), ({"zones": ("b", "a", "c")}, "b")):
        market = flagfall.load(keys({"file": named, **UNITS, **zones}, {"file": RATES}))
        leaving = market.trips.rate[market.trips.origin == market.zone_ids.index(first)]
        assert leaving.sum() == RATES[0].sum()


def test_such_a_market_stands_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rates, roads = RATES.copy(), graph(name=lambda node: node - 1)
    nx.set_node_attributes(roads, {0: (0, 0), 1: (8, 0), 2: (2, 3)}, "pos")
    data = keys({"file": roads, **UNITS}, {"file": rates})
    market = flagfall.load(data)
    assert data["demand"]["file"] is rates
    assert market.network.coordinates is not None
    assert list(tmp_path.iterdir()) == []
    rates[:] = 0
    # A worker gets a pickled copy, and reads it again for a key that says how to read it.
    sent = flagfall.load(pickle.loads(pickle.dumps(market)), {"network.time_unit": "min"})
    np.testing.assert_allclose(60 * sent.network.free_time, market.network.free_time)
    ran = flagfall.simulate(market, 0.2, workers=1, out="run")
    assert flagfall.open_run("run").result.fleets.equals(ran.fleets)
    np.testing.assert_array_equal(waits(flagfall.load("run")), waits(market))
    for source in (market, "run"):
        doubled = flagfall.load(source, {"demand.file": 2 * RATES})
        np.testing.assert_array_equal(doubled.trips.rate, 2 * market.trips.rate)


def test_a_dictionary_or_a_market_does_wherever_a_name_does():
    data = {key: each for key, each in town().items() if key not in ("format", "name")}
    before, market = copy.deepcopy(data), flagfall.load(data, {"fleets.taxi.size": "+10%"})
    assert (data, market.name, market.size.tolist()) == (before, "market", [770])
    assert flagfall.load(market) is market
    np.testing.assert_array_equal(waits(data), waits(build(town())))


@pytest.mark.parametrize(
    ("network", "demand", "message"),
    [
        (graph(), np.ones((2, 3)), r"town: demand.file: an array must be square.*\(2, 3\)"),
        (graph(), [[1, 2], [3]], "demand.file: an array must hold numbers"),
        (graph(), -RATES, r"demand.file: .*line 2"),
        (graph(), np.ones((4, 4)), "zone 4"),
        (graph(), {1: 2}, "demand.file: give a path.*not dict"),
        (nx.cycle_graph([1, 2, 3]), RATES, "network.file: .*time"),
        (nx.Graph(), RATES, "network.file"),
        (pd.DataFrame(LINKS).assign(time=-1), RATES, r"network.file: .*line 2"),
    ],
)
def test_objects_get_the_checks_of_files(network, demand, message):
    with pytest.raises(flagfall.InputError, match=message):
        flagfall.load(keys({"file": network, **UNITS}, {"file": demand}))


@pytest.mark.parametrize(
    "files",
    [
        [graph(), RATES],
        {"links": pd.DataFrame(LINKS).drop(columns="a"), "demand": pd.DataFrame(TRIPS)},
    ],
)
def test_init_takes_them_too(files, tmp_path):
    units = {f"network.{key}": unit for key, unit in UNITS.items()}
    market = flagfall.load(flagfall.init(files, tmp_path / "town", units).scenario)
    assert (market.zone_ids, market.trips.rate.sum()) == ([1, 2, 3], RATES.sum())
    assert flagfall.solve(market).converged
