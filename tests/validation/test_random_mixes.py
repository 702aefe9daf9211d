"""Every command, on seeded mixes of profiles, events, entry, patience and services."""

import random
import re

import pytest
from markets import build, taxi_town

import flagfall
from flagfall.viz.figures.groups import figures_of
from flagfall.viz.text.parts import writeup_of

PARTS = [
    {"demand.profile": [0.6, 1.2, 0.0], "fleets.taxi.profile": [0.7, 1.2, 0.5]},
    {"events": [{"type": "surge", "at": 0.5, "until": 1.0, "factor": 1.4}]},
    {"fleets.taxi.reservation_income": 35.0},
    {"customers.patience": 0.2, "solver.counts_patience": True},
    {"drivers.patience": 0.5},
    {"fleets.taxi.dispatch.friction": 0.5, "fleets.taxi.service_dispersion": 2.0},
    {"districts.west": [1], "currency": "$"},
]
RUNS = {"hours": 2, "replications": 2, "workers": 1}
COMMANDS = {
    "solve": {},
    "simulate": RUNS,
    "validate": RUNS,
    "transient": RUNS,
    "stability": {"points": 1},
    "compare": {"change": {"fleets.taxi.fare_scale": 1.2}, "simulate": True, **RUNS},
    "sweep": {"vary": {"fleets.taxi.size": [400, 450]}, "workers": 1},
    "optimize": {"objective": "welfare"},
}


def numbers_in(value):
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from numbers_in(each)
    elif isinstance(value, int | float):
        yield abs(value)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("command", COMMANDS)
def test_every_figure_draws_and_the_headlines_minutes_are_in_the_tables(command, seed):
    draws, keys = random.Random(f"{command} {seed}"), {"market_size": 0.2}
    for part in draws.sample(PARTS, 4):
        keys |= part
    if command in ("validate", "compare"):  # They refuse events.
        keys.pop("events", None)
    if command == "stability":  # And it refuses this.
        keys.pop("drivers.patience", None)
    result = getattr(flagfall, command)(build(taxi_town(), keys), **COMMANDS[command])
    assert all(group.panels for group in figures_of(result))
    tables = [each.select_dtypes("number").to_dict("list") for each in result.tables().values()]
    known = list(numbers_in([result.summary(), *tables]))
    if "fleets" in result.summary() and command in ("solve", "simulate"):
        assert "minutes" in writeup_of(result).answer
    for said in re.findall(r"([\d.]+) minutes", writeup_of(result).answer):
        assert any(60 * each == pytest.approx(float(said), rel=0.01, abs=0.001) for each in known)
