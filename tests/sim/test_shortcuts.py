"""Work that is spared in a small market must give what the whole work gives."""

import numpy as np
import pytest
from markets import build, fleet, link, scenario, trip

from flagfall.market.equations.driver_choice import zone_choice
from flagfall.sim.behaviour import travellers
from flagfall.sim.behaviour.drivers import shares_from_zone
from flagfall.sim.model import TaxiModel
from flagfall.sim.traffic.routing import Routes


def triangle(**sections):
    pairs = [(a, b) for a in (1, 2, 3) for b in (1, 2, 3) if a != b]
    links = [link(a, b, 0.1 + 0.01 * a, length=3.0) for a, b in pairs]
    taxi = fleet(60, dispatch={"friction": 0.1}, flag_fall=5.0, fare_per_km=2.0)
    trips = [trip(a, b, 40.0) for a, b in pairs]
    return build(scenario({"links": links}, {"trips": trips}, taxi, **sections))


@pytest.mark.parametrize("search", [[0.1, 0.5, 0.2], [np.inf, 900.0, 900.1], [np.inf] * 3])
def test_one_zones_shares_are_those_of_the_equation(search):
    choice = np.array([0.0, 4.0, 9.0]), np.array(search), 60.0, 0.1
    assert shares_from_zone(*choice) == pytest.approx(zone_choice(*choice)[0], rel=1e-12)


def test_repeated_moves_are_those_of_whole_reviews():
    market = triangle()
    repeating, whole, times = Routes(market), Routes(market), market.network.free_time
    between = 0
    for slow in (None, 0, 3):
        times = np.where(np.arange(len(times)) == slow, 1.0, times)
        for _ in range(25):
            skims = repeating.review(times), whole.review(times.copy())
            assert np.array_equal(*skims)
            assert np.array_equal(repeating.shares, whole.shares)
            between += ((whole.shares > 0) & (whole.shares < 1)).any()
    assert between > 20


def test_kept_choices_follow_an_outage(monkeypatch):
    market = triangle(events=[{"type": "outage", "at": 0.25, "until": 0.5}])

    def counts():
        model = TaxiModel(market, np.random.SeedSequence(1), collect=True)
        for _ in range(60):
            model.step()
        return model.datacollector.get_model_vars_dataframe()

    kept = counts()
    monkeypatch.setattr(travellers, "FEW_KINDS", 0)
    assert kept.equals(counts())
