"""Fares that a user's rule sets."""

import numpy as np
import pytest
from markets import build, everything, taxi_town, town
from street_markets import small_city

import flagfall
from flagfall import Rules


def simulate(market, price=None, hours=1.0, **options):
    return flagfall.simulate(
        market, hours, warm_up=0, rules=Rules(price=price), workers=1, trips=True, **options
    )


@pytest.mark.parametrize("market", [lambda: build(everything(), {"market_size": 0.2}), small_city])
def test_a_rule_that_returns_ones_changes_nothing(market):
    plain, ruled = (simulate(market(), f, 0.5) for f in (None, lambda v, rng: np.ones(len(v.idle))))
    assert plain.trips.equals(ruled.trips)


def test_riders_answer_it_as_they_do_a_fare_in_the_scenario():
    plain, ruled = (simulate(build(town()), rule) for rule in (None, lambda view, rng: 2))
    keyed = simulate(build(town(), {"fleets.taxi.fare_scale": 2.0}))
    assert len(ruled.trips) < 0.9 * len(plain.trips)
    assert len(ruled.trips) == pytest.approx(len(keyed.trips), rel=0.08)
    assert ruled.trips["fare"].mean() == pytest.approx(keyed.trips["fare"].mean(), rel=0.05)


def test_drivers_go_where_it_pays_more():
    """Demand here is fixed, so only the drivers can move the waits."""
    rules = (None, lambda view, rng: [2, 1, 1])
    plain, ruled = (simulate(build(taxi_town()), rule, 2).zones for rule in rules)
    assert ruled["idle_taxis"].iloc[0] > 1.3 * plain["idle_taxis"].iloc[0]
    assert ruled["idle_taxis"].iloc[2] < plain["idle_taxis"].iloc[2]


@pytest.mark.parametrize("area", [[1, 2], [2, 3, 5, 6]])
def test_it_copes_with_a_fleet_that_cannot_go_everywhere(area):
    market = build(everything(), {"market_size": 0.2, "fleets.phone.area": area})
    plain, ruled = (simulate(market, rule, 0.3) for rule in (None, lambda view, rng: 1))
    assert plain.trips.equals(ruled.trips)


def test_a_customer_pays_the_price_at_which_they_asked():
    seen = []

    def dear_later(view, rng):
        seen.append(view)
        return 3 if view.now >= 0.5 else 1

    market = build(taxi_town(), {"fleets.taxi.fare_per_km": 0, "fleets.taxi.fare_per_hour": 0})
    trips = simulate(market, dear_later).trips.dropna(subset="fare")
    np.testing.assert_allclose(trips["fare"], np.where(trips["request_h"] >= 0.5, 9, 3))
    assert [round(60 * view.now) for view in seen] == list(range(60))
    assert [view.multipliers.tolist() for view in seen[30:32]] == [[1] * 3, [3] * 3]


def test_a_rule_cannot_change_the_prices_that_it_gave_or_the_counts_that_it_saw():
    def meddling(view, rng):
        view.waiting[:] = view.idle[:] = view.multipliers[:] = 99
        return 1

    assert simulate(build(town()), meddling, 0.3).trips.equals(
        simulate(build(town()), None, 0.3).trips
    )


@pytest.mark.parametrize(
    "given", [None, 0, -1, np.nan, np.inf, [1, 2], "dear", {1: 2}, np.ones((6, 6))]
)
def test_a_bad_return_is_named(given):
    with pytest.raises(flagfall.InputError, match=r"rules.price: return .* each of the 6 zones"):
        simulate(build(town()), lambda view, rng: given)
