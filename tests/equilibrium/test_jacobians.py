"""Both solvers' derivatives against central differences, at fixed link times."""

import numpy as np
import pytest
from markets import build, everything, fleet, town, travellers

from flagfall.equilibrium.fast.balance import Balance
from flagfall.equilibrium.fast.idle_taxis import ample_start
from flagfall.equilibrium.fast.streets import first_meeting_terms
from flagfall.equilibrium.solution import new_assignment, skims_of
from flagfall.equilibrium.wong2008.cnem import choose_at_fixed_times
from flagfall.equilibrium.wong2008.procedure import first_guess
from flagfall.equilibrium.wong2008.slne import Slne


def differences(function, point, steps):
    columns = zip(np.diag(steps), steps, strict=True)
    return np.column_stack(
        [(function(point + d) - function(point - d)) / (2 * h) for d, h in columns]
    )


def test_the_published_jacobian():
    data = town()
    data["classes"] = {
        "rich": travellers(
            share=0.3, value_of_time=100.0, fleet_dispersion=0.05, bias={"local": -9.0}
        ),
        "poor": travellers(share=0.7, value_of_waiting=80.0, fleet_dispersion=0.08),
    }
    data["fleets"]["local"] = fleet(300, hail={"friction": 2.0}, fare_per_km=2.0, area=[1, 2, 4, 5])
    market = build(data)
    slne, skims = Slne(market), skims_of(market, new_assignment(market))
    point = slne.pack(*first_guess(slne, skims))
    point *= np.random.default_rng(1).uniform(0.95, 1.05, len(point))

    def evaluate(unknowns):
        controls = slne.unpack(unknowns)
        return controls, choose_at_fixed_times(market, controls, skims, slne.anchors)

    expected = differences(lambda x: slne.residuals(*evaluate(x)), point, 1e-4 * np.abs(point))
    assert slne.jacobian(*evaluate(point)) == pytest.approx(expected, rel=1e-5, abs=1e-7)


def test_the_fast_jacobian_with_every_option_and_an_unserved_zone():
    market = build(everything())
    balance = Balance(
        market,
        skims_of(market, new_assignment(market)),
        first_meeting_terms(market, market.network.free_time),
    )
    log_idle = ample_start(balance) + np.random.default_rng(1).uniform(-0.3, 0.0, (3, 6))
    log_idle[1, 4] = log_idle[0, 2] = -np.inf
    served = np.isfinite(log_idle)

    def error(values):
        trial = log_idle.copy()
        trial[served] = values
        return balance.at(trial).error[served]

    expected = differences(error, log_idle[served], np.full(served.sum(), 1e-4))
    assert balance.jacobian(balance.at(log_idle)) == pytest.approx(expected, abs=1e-4)
