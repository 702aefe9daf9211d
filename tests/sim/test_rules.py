"""Users' own behaviour, and stepping the model."""

import numpy as np
import pytest
from markets import build, one_zone, town

import flagfall
from flagfall import Rules


@pytest.mark.slow
def test_a_zone_rule_reaches_every_worker():
    rules = Rules(zone=lambda view, rng: int(np.argmin(view.drive_h)))  # Never move.
    one, two = (
        flagfall.simulate(build(town()), 1, replications=2, rules=rules, workers=n) for n in (1, 2)
    )
    assert one.links["vacant_flow"].sum() == 0
    assert one.summary() == two.summary()


def test_a_dispatch_rule_can_serve_the_newest_first():
    market = build(one_zone(120.0, 0.1, 5, 1e-6, "dispatch"))
    newest = Rules(dispatch=lambda customers, taxis, rng: (len(customers) - 1, 0))
    in_order, reversed_ = (
        flagfall.simulate(market, 3, warm_up=1, rules=each).fleets.iloc[0]
        for each in (None, newest)
    )
    assert reversed_["customer_wait_h"] < 0.1 * in_order["customer_wait_h"]
    assert reversed_["longest_wait_at_end_h"] > 2.5 > in_order["longest_wait_at_end_h"]


def test_patience_rules_bound_every_wait():
    rules = Rules(
        customer_patience=lambda customer, rng: 0.01, driver_patience=lambda taxi, rng: 0.05
    )
    model = flagfall.build_model(build(town()), rules=rules)
    for _ in range(30):
        model.step()
    pools, now = model.pools[0], model.env.now
    assert 0 < max(now - each.requested_at for pool in pools for each in pool.customers) <= 0.01
    assert 0 < max(now - each.idle_since for pool in pools for each in pool.taxis) <= 0.05 + 1e-9


@pytest.mark.parametrize(
    "rules",
    [
        Rules(zone=lambda view, rng: 99),
        Rules(zone=lambda view, rng: None),
        Rules(dispatch=lambda customers, taxis, rng: (0, 999)),
        Rules(driver_patience=lambda taxi, rng: 0),
    ],
)
def test_a_rule_that_returns_nonsense_is_named(rules):
    with pytest.raises(flagfall.InputError, match=r"rules\."):
        flagfall.simulate(build(one_zone(120.0, 0.1, 20, 0.1, "dispatch")), 1, rules=rules)


def test_stepping_gives_the_first_replication_and_collects_data():
    model = flagfall.build_model(build(town()), seed=3)
    for _ in range(60):
        model.step()
    data = model.datacollector.get_model_vars_dataframe()
    run = flagfall.simulate(build(town()), 1, warm_up=0, seed=3)
    assert data["pickups"].iloc[-1] == pytest.approx(run.fleets["rides_per_hour"]["taxi"])
    assert (data[["idle_taxis", "occupied_taxis", "vacant_taxis"]].sum(axis=1) == 700).all()


def test_the_market_can_change_between_steps_but_not_its_frame():
    model = flagfall.build_model(build(town()))
    model.step()
    model.change({"fleets.taxi.size": 900, "fleets.taxi.flag_fall": 1e4})
    asked = model.trips_by_mode[0]
    for _ in range(5):
        model.step()
    assert len(model.agents) == 900
    assert model.trips_by_mode[0] == asked > 0
    for overrides in ({"network.grid.rows": 3}, {"market_size": 2.0}):
        with pytest.raises(flagfall.InputError, match="cannot change during a run"):
            model.change(overrides)
