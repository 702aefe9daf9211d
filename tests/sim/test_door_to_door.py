"""The simulator on real streets, against theory."""

import heapq

import numpy as np
import pytest
from markets import fleet
from scipy import stats
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from street_markets import lattice, on_streets, ring, small_city

import flagfall
from flagfall.market.shortest_paths import graph_of
from flagfall.sim.agents import Customer, DisplayState
from flagfall.sim.matching.app_matching import least_total_time
from flagfall.sim.traffic import calendar
from flagfall.sim.traffic.street_search import (
    find_route,
    landmark_bounds,
    nearest_marked,
    new_scratch,
)
from flagfall.validation.validate.words import writeup

ONE = {"workers": 1, "trips": True}


def assert_all_accounted_for(run):
    rows = run.replications
    ended = rows[["completed", "riding_at_end", "waiting_at_end", "abandoned"]].sum(axis=1)
    assert rows["requests"].tolist() == ended.tolist()
    assert len(run.trips) == rows["requests"].sum()
    assert run.unserved["requests"].sum() == (rows["abandoned"] + rows["waiting_at_end"]).sum()


@pytest.mark.slow
def test_on_a_one_way_ring_the_wait_is_a_lap_over_one_more_than_the_taxis(tmp_path):
    """The taxis keep their places on the ring, so each short run is one random placing."""
    market = ring(tmp_path, 200, 12.0, taxis=5, rate=0.25)
    model_waits = []
    for seed in range(1500):
        model = flagfall.build_model(market, seed=seed)
        model.datacollector = None
        model.request(0, customer := Customer(0, 0, 0, 0.0))
        while customer.picked_up_at is None:
            model.step()
        model_waits.append(60 * customer.picked_up_at)
        model.release()
    # Less half a block, since a taxi at the customer's very corner takes them at once.
    assert np.mean(model_waits) == pytest.approx(12 / 6 - 0.03, abs=3 * stats.sem(model_waits))
    assert 3 * stats.sem(model_waits) < 0.14  # Far from the papers' 12 / 5.


@pytest.mark.slow
def test_on_a_lattice_the_apps_wait_goes_as_the_root_of_the_idle_taxis(tmp_path):
    """Each taxi gives as many rides at every size, so the scatter has aged alike."""
    waits, idle = [], []
    for taxis in (100, 200, 400, 800):
        market = lattice(tmp_path, 100, fleet(taxis, app={}), rate=taxis / 4)
        run = flagfall.simulate(market, 6, warm_up=1, replications=800 // taxis, workers=1)
        waits.append(run.fleets["customer_wait_h"].item())
        idle.append(run.fleets["idle_taxis"].item())
    assert np.polyfit(np.log(idle), np.log(waits), 1)[0] == pytest.approx(-0.5, abs=0.06)
    # Within d blocks lie 2 d^2 corners, so the nearest is sqrt(pi / 8 / density) blocks away.
    assert 120 * waits[-1] == pytest.approx(np.sqrt(np.pi / 8 * 100**2 / idle[-1]), rel=0.15)


def test_routes_and_nearest_corners_are_those_that_scipy_finds():
    network, rng = small_city().network, np.random.default_rng(1)
    cost = network.free_time * rng.uniform(1, 2, network.links)
    least = dijkstra(csr_matrix((cost, (network.tail, network.head))))
    graph, route = graph_of(network), np.zeros(500, np.int32)
    scratch, bounds = new_scratch(graph), landmark_bounds(network, network.free_time)
    marks = (rng.random(network.nodes) < 0.05).astype(np.int64)
    for start, goal in rng.integers(network.nodes, size=(200, 2)).tolist():
        links = route[: find_route(graph, cost, bounds, scratch, (start, goal), route)]
        assert cost[links].sum() == pytest.approx(least[start, goal], rel=1e-5)
        assert [start, *network.head[links]] == [*network.tail[links], goal]
        _, hours = nearest_marked(graph, cost, scratch, marks, start, 3, 0.05)
        assert hours == pytest.approx(
            [h for h in np.sort(least[start, marks > 0])[:3] if h <= 0.05]
        )


@pytest.mark.parametrize("door_to_door", [False, True])
def test_boarding_is_occupied_and_metered_in_both_models(tmp_path, door_to_door):
    """Each zone has one corner, so both modes drive the same 6 minutes and 3 km."""
    taxi = fleet(
        400, dispatch={"friction": 0.01}, boarding_time=0.05, fare_per_hour=40.0, fare_per_km=2.0
    )
    links, keys = [(1, 2, 6), (2, 1, 6)], {"network.door_to_door": door_to_door}
    market = on_streets(tmp_path, links, [1, 2], [(1, 2, 500.0), (2, 1, 500.0)], taxi, **keys)
    solved = flagfall.solve(market).fleets.iloc[0]
    assert solved["utilization"] == pytest.approx(1000 * 0.15 / 400)
    assert solved["revenue_per_hour"] == pytest.approx(1000 * (40 * 0.15 + 2 * 3))
    rides = flagfall.simulate(market, 0.5, **ONE).trips.dropna()
    assert (rides["dropoff_h"] - rides["pickup_h"]).tolist() == pytest.approx([0.15] * len(rides))
    assert rides["fare"].tolist() == pytest.approx([12.0] * len(rides))


def test_cruising_taxis_are_traffic(tmp_path):
    """Ten taxis that never stop pass each point of a 12-minute ring 50 times an hour."""
    market = ring(tmp_path, 20, 12.0, taxis=10, rate=5.0)
    for result in (flagfall.solve(market), flagfall.simulate(market, 4, workers=1)):
        assert result.links["vacant_flow"].mean() == pytest.approx(47.5, rel=0.04)


def test_taxis_on_their_way_take_whom_they_pass_unless_told_not_to(tmp_path):
    runs = [
        flagfall.simulate(
            lattice(
                tmp_path,
                16,
                fleet(90, search_dispersion=0.01, hail={"on_the_way": each}),
                300.0,
                True,
            ),
            4,
            **ONE,
        )
        for each in (True, False)
    ]
    taking, passing = (run.fleets["customer_wait_h"].item() for run in runs)
    assert taking < 0.7 * passing


def test_a_response_time_adds_to_every_wait_and_a_radius_bounds_every_drive(tmp_path):
    app, patience = {"response_time": 0.02, "radius": 0.03}, {"customers.patience": 0.1}
    run = flagfall.simulate(lattice(tmp_path, 20, fleet(15, app=app), 30.0, **patience), 8, **ONE)
    rides = run.trips.dropna(subset="pickup_h")
    assert (rides["match_h"] - rides["request_h"]).min() == pytest.approx(0.02)
    assert (rides["pickup_h"] - rides["match_h"]).max() == pytest.approx(3 * 0.5 / 60)
    lost = run.unserved.set_index("reason")["requests"]
    assert lost["no taxi within the radius"] > lost["out of patience"] > 0
    assert_all_accounted_for(run)


def test_a_batch_has_the_least_total_drive():
    """The nearest taxi for the first customer would leave the second with the far one."""
    hours = np.array([[1.0, 2.0, np.inf], [2.0, 9.0, np.inf], [np.inf] * 3])
    assert least_total_time(hours) == [(0, 1), (1, 0)]


@pytest.mark.slow
def test_the_wild_goose_chase_happens_is_named_and_has_two_cures(tmp_path):
    def market(**app):
        return lattice(tmp_path, 24, fleet(124, app=app), 600.0)

    report = flagfall.validate(market(matching="oldest"), 8, replications=3, workers=1)
    assert "near the wild goose chase" in report.equilibrium.warnings[0]
    assert (report.verdict, report.wild_goose_chase) == ("differs", ["taxi"])
    assert "wild goose chase" in writeup(report).answer
    assert report.simulation.fleets["customer_wait_h"].item() > 0.5
    for cure in ({"matching": "oldest", "radius": 0.04}, {"matching": "batched"}):
        cured = flagfall.simulate(market(**cure), 8, workers=1).fleets.iloc[0]
        assert cured["customer_wait_h"] < report.simulation.fleets["customer_wait_h"].item() / 5
        assert cured["rides_per_hour"] == pytest.approx(600, rel=0.05)
    assert flagfall.solve(lattice(tmp_path, 24, fleet(160, app={}), 600.0)).warnings == []


@pytest.mark.slow
def test_patience_events_starts_and_all_three_services_work_together():
    network = small_city().network
    bridge = {"from": network.node_ids[network.tail[40]], "to": network.node_ids[network.head[40]]}
    events = [
        {"type": "closure", "at": 0.2, **bridge},
        {"type": "outage", "at": 0.4, "until": 0.6},
        {"type": "shift", "at": 0.3, "until": 0.8, "fleet": "taxi", "taxis": -60},
        {"type": "surge", "at": 0.5, "factor": 1.5},
    ]
    keys = {"events": events, "fleets.taxi.dispatch.friction": 0.01, "start.taxis": "equilibrium"}
    market = small_city(**keys, **{"customers.patience": 0.1, "drivers.patience": 0.2})
    run = flagfall.simulate(market, 1.2, record=True, **ONE)
    assert_all_accounted_for(run)
    served = run.trips.dropna(subset="match_h")
    assert set(served["service"]) == {"hail", "dispatch", "app"}
    assert set(served[served["request_h"].between(0.4, 0.59)]["service"]) == {"hail"}
    assert run.summary() == flagfall.simulate(market, 1.2, workers=1).summary()
    steps = run.trace
    assert (np.diff(steps.time)[np.diff(steps.taxi) == 0] >= 0).all()
    assert not ((steps.place == 40) & (steps.time > 0.2)).any()
    assert (steps.place[steps.seen == DisplayState.CRUISING] >= 0).mean() > 0.8
    assert flagfall.replay(run).summary()["taxis"] == 220


def test_a_fleet_with_an_area_never_leaves_it(tmp_path):
    north = list(range(1, 16 * 8 + 1))
    local = fleet(40, hail={}, app={}, service_dispersion=2.0, area=north)
    keys = {"fleets.local": local, "start.taxis": "depot", "start.depot": 69}
    market = lattice(tmp_path, 16, fleet(80, hail={}), 300.0, True, **keys)
    trace = flagfall.simulate(market, 1, record=True, workers=1).trace
    driven = trace.place[(trace.fleet[trace.taxi] == 1) & (trace.place >= 0)]
    assert len(driven) > 1000
    assert {market.network.node_ids[node] for node in market.network.head[driven]} <= set(north)
    assert flagfall.solve(market).residual <= 1e-6


def test_own_rules_match_requests_and_move_idle_taxis(tmp_path):
    market = lattice(tmp_path, 16, fleet(60, app={}), 100.0, True)

    def farthest(view, rng):
        return [(0, view.drive_h[0].argmax())]

    def wait(**rules):
        run = flagfall.simulate(market, 2, rules=flagfall.Rules(**rules), workers=1)
        return run.zones["customer_wait_h"].to_numpy(float)

    usual = wait()
    assert (wait(match=farthest) > 4 * usual).all()
    gathered = wait(move=lambda view, rng: 0)
    assert gathered[0] < usual[0] < gathered[3] / 2
    for rules, cause in (
        ({"match": lambda view, rng: [(0, 0), (0, 1)]}, "once"),
        ({"move": lambda view, rng: 9}, "rules.move"),
    ):
        with pytest.raises(flagfall.InputError, match=cause):
            wait(**rules)


@pytest.mark.parametrize("rule", ["match", "move"])
def test_a_street_rule_that_returns_false_is_named(rule, tmp_path):
    market = lattice(tmp_path, 4, fleet(10, app={}), 30.0)
    with pytest.raises(flagfall.InputError, match=f"rules.{rule}"):
        flagfall.simulate(market, 1, rules=flagfall.Rules(**{rule: lambda view, rng: False}))


def test_the_longest_wait_at_the_end_counts_those_being_fetched(tmp_path):
    market = lattice(tmp_path, 4, fleet(60, app={"response_time": 0.2}), 100.0)
    run = flagfall.simulate(market, 1, trips=True)
    asked = run.trips.loc[run.trips["pickup_h"].isna(), "request_h"].min()
    assert run.fleets["longest_wait_at_end_h"]["taxi"] == pytest.approx(1 - asked)


def test_the_calendar_gives_taxis_in_the_order_of_a_heap():
    rng, queue, heap = np.random.default_rng(2), calendar.new_calendar(50, 0.01), []
    now, free = 0.0, list(range(50))
    for _ in range(5000):
        if free and rng.random() < 0.55:
            # Some set off in the past, and some are due many laps ahead.
            time = now + rng.choice([-0.3, 0.01, 0.01, 50.0]) * rng.random()
            heapq.heappush(heap, (time, taxi := free.pop()))
            calendar.enqueue(queue, taxi, time)
        elif heap:
            now, taxi = heapq.heappop(heap)
            assert calendar.soonest(queue) == taxi
            calendar.dequeue(queue, taxi)
            free.append(taxi)
