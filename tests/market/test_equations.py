"""The formulas that the solver and the simulator share, against values worked out by hand.

A validation cannot see a mistake in these, since both sides would make it.
"""

import numpy as np
import pytest
from markets import build, fleet, link, scenario, town, trip

from flagfall.market.equations.accounts import driven, owner_costs
from flagfall.market.equations.driver_choice import service_shares, zone_shares
from flagfall.market.equations.fares import fare_within_zone, link_fares, trip_fare
from flagfall.market.equations.link_costs import link_time_and_slope, link_times
from flagfall.market.equations.mode_choice import TravelOptions, crowding_cost
from flagfall.market.scenario.keys import Crowding


def one_road(**keys):
    """10 km and 0.2 h when free. 500 vehicles make it 0.2 (1 + 0.5 (1000 / 500)^2) = 0.6 h."""
    road = {"length": 10.0, "capacity": 500.0, "a": 0.5, "b": 2.0, "background_flow": 500.0}
    prices = {"fare_per_km": 2.0, "fare_per_hour": 30.0, "fare_per_delay_hour": 10.0}
    charge = [{"from": 1, "to": 2, "charge": 1.5}]
    taxi = fleet(
        900, hail={"friction": 2.0}, flag_fall=5.0, cost_per_km=0.4, link_charges=charge, **prices
    )
    links, tolls = (
        [link(1, 2, 0.2, **road), link(2, 1, 0.2)],
        {"links": [{"from": 1, "to": 2, "charge": 7.0}]},
    )
    data = scenario({"links": links}, {"trips": [trip(1, 2, 100.0)]}, taxi, tolls=tolls)
    return build(data | {"car": {"cost_per_km": 3.0}}, keys)


def test_link_time_and_its_slope():
    assert link_times(one_road().network, np.array([500.0, 0]))[0] == pytest.approx(0.6)
    assert link_time_and_slope(0.2, 500, 0.5, 2.0, 1000) == pytest.approx((0.6, 0.0008))
    assert link_time_and_slope(0.2, 500, 0.15, 4.0, 1000) == pytest.approx((0.68, 0.00192))
    assert link_time_and_slope(0.2, 500, 0.5, 1.5, 2000) == pytest.approx((1.0, 0.0006))


@pytest.mark.parametrize(("exempt", "vacant"), [(False, 48.5), (True, 41.5)])
def test_what_a_link_costs_a_car_a_customer_and_a_vacant_taxi(exempt, vacant):
    """Car: 36 + 30 + 7. Customer: 36 + (20 + 18 + 4) + 7 + 1.5. Vacant: 36 + 4 + 7 + 1.5."""
    market, time = one_road(**{"tolls.exempt_vacant": exempt}), np.array([0.6, 0.2])
    assert market.vehicles.link_costs(time)[:, 0] == pytest.approx([73, 86.5, vacant])
    assert link_fares(market, time)[:, 0] == pytest.approx([0, 42, 0])


def test_the_fare_of_a_ride_within_a_zone():
    taxi = one_road().fleets[0]
    assert trip_fare(taxi, fare_within_zone(taxi, 0.1)) == pytest.approx(8)


def test_a_wait_turns_customers_to_the_car():
    """The taxi costs 86.5 + 5 + 120 x 0.05 = 97.5 and the car 73: odds of exp(-0.735) = 0.47951."""
    market = one_road()
    cost = np.zeros((3, 2, 2))
    cost[:, 0, 1] = 73, 86.5, 48.5
    options = TravelOptions(market, market.trips, market.skims(cost, np.zeros((3, 2, 2))))
    shares = options.shares(np.array([[0.05]]), np.zeros(1))
    assert (shares.taxi.item(), shares.car.item()) == pytest.approx((0.32410, 0.67590), abs=1e-5)


def test_crowding():
    assert crowding_cost(Crowding(linear=0.01, quadratic=0.001), np.array([20.0])) == pytest.approx(
        0.6
    )


def test_drivers_weigh_the_drive_and_the_search():
    """Staying costs 60 x 0.5 = 30, and going 8 + 60 x 0.2 = 20: odds of e to 1 at 0.1."""
    shares = zone_shares(
        build(town()), 0, np.array([[0.0, 8.0, 1.0]]), np.array([0.5, 0.2, np.inf])
    )
    assert shares[0] == pytest.approx([0.26894, 0.73106, 0], abs=1e-5)


def test_drivers_prefer_the_service_with_the_shorter_search():
    """Searches of 0.6 and 0.1 h give odds of e to 1 at a dispersion of 2."""
    both = {"fleets.taxi.dispatch.friction": 0.1, "fleets.taxi.service_dispersion": 2.0}
    shares, mean = service_shares(build(town(), both), np.array([[0.6], [0.1]]))
    assert shares[:, 0] == pytest.approx([0.26894, 0.73106], abs=1e-5)
    assert mean.item() == pytest.approx(0.23447, abs=1e-5)


def test_a_fleet_pays_for_its_hours_and_perhaps_its_vacant_tolls():
    flow = np.array([[10.0, 0], [20, 0], [4, 0]])
    assert driven(one_road(), flow).tolls.sum() == pytest.approx(7 * 34)
    paying = one_road(**{"fleets.taxi.owner_pays_vacant_tolls": True})
    assert owner_costs(paying, driven(paying, flow), np.array([3.0])) == pytest.approx([180 + 28])
