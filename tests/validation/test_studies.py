"""optimize, sweep and reproduce."""

from pathlib import Path

import numpy as np
import pytest
from markets import build, one_zone, shuttle, town
from scipy.optimize import brentq

import flagfall
from flagfall.market.scenario.reading import parse_values
from flagfall.policy.papers import wong

EXEMPT = {"tolls.exempt_vacant": True}
OPTIMA = {}


def optimized(market, flag_fall):
    """Zhu's optima take most of a minute, and two tests need the same ones."""
    key = (market.scenario.model_dump_json(), flag_fall)
    if key not in OPTIMA:
        OPTIMA[key] = flagfall.optimize(market, flag_fall=flag_fall)
    return OPTIMA[key]


@pytest.mark.slow
@pytest.mark.xdist_group("zhu")
@pytest.mark.parametrize(
    ("name", "overrides", "flag_fall", "sizes", "profits"),
    [
        ("tolled-monopoly", {}, False, [602], [17_413]),
        (
            "tolled-monopoly",
            {"fleets.normal.owner_pays_vacant_tolls": True},
            False,
            [558],
            [13_418],
        ),
        ("tolled-monopoly", {}, True, [557], [18_453]),
        ("tolled-monopoly", EXEMPT, False, [610], [17_075]),
        ("tolled-duopoly", {}, False, [565, 509], [14_185, 13_160]),
        ("tolled-duopoly", EXEMPT, False, [571, 509], [14_023, 13_209]),
    ],
)
def test_optima_match_an_independent_computation(name, overrides, flag_fall, sizes, profits):
    best = optimized(flagfall.load(name, overrides), flag_fall)
    assert best.fleets["size"].tolist() == pytest.approx(sizes, rel=0.01)
    assert best.fleets["profit_per_hour"].tolist() == pytest.approx(profits, rel=0.005)
    assert best.fleets["flag_fall"].iloc[0] == pytest.approx(14.6 if flag_fall else 10, abs=0.1)


def test_three_like_firms_reach_the_nash_size_of_a_calculation_by_hand():
    """In one zone with instant rides every taxi is idle, so a fleet of n has a wait of 2 / n."""
    data = one_zone(3000.0, 0.0, 10, 2.0) | {"car": {}}
    firm = data["fleets"]["taxi"] | {"flag_fall": 10.0, "owner_cost_per_hour": 20.0}
    data["fleets"] = {"a": firm, "b": firm | {"size": 300}, "c": firm | {"size": 40}}

    def marginal_profit(size):
        appeal = np.exp(-0.03 * (10 + 120 * 2 / size))
        share = appeal / (1 + 3 * appeal)
        return 3000 * 10 * share * (1 - share) * 0.03 * 120 * 2 / size**2 - 20

    best = flagfall.optimize(build(data))
    assert best.fleets["size"].tolist() == [round(brentq(marginal_profit, 10, 500))] * 3
    assert best.deviations["gain"].max() <= 0


def test_with_captive_customers_the_best_fleet_is_the_smallest_possible():
    assert flagfall.optimize(build(shuttle())).fleets["size"]["taxi"] == 301
    with pytest.raises(flagfall.InputError, match="at any price"):
        flagfall.optimize(build(shuttle()), flag_fall=True)


@pytest.mark.slow
def test_a_sweep_records_failures_and_goes_on():
    vary = {
        "fleets.taxi.size": [-1, 250, 400, 500],
        "fleets.taxi.hail.friction": np.array([1.0, 2.0]),
    }
    result = flagfall.sweep(build(shuttle()), vary, workers=2)
    assert result.points["status"].tolist() == ["failed"] * 4 + ["ok"] * 4
    assert "must be above 0" in result.points["reason"][0]
    assert "smallest fleet" in result.points["reason"][2]
    waits = result.table.query("metric == 'customer_wait_h' and service == ''")
    assert waits["value"].tolist() == pytest.approx([1 / 100, 2 / 100, 1 / 200, 2 / 200], rel=1e-5)


@pytest.mark.slow
def test_a_swept_validation_is_the_one_run_alone():
    settings = {"hours": 2, "replications": 2, "workers": 1}
    swept = flagfall.sweep(build(town()), {"demand.scale": [0.5, 1.0]}, "validate", **settings)
    alone = flagfall.validate(build(town()), **settings)
    rows = swept.table.query("point == 2 and service == ''")
    assert rows["simulated"].tolist() == alone.fleets["simulated"].tolist()
    assert swept.points["status"][1] == alone.verdict


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1,2.5, 3", [1, 2.5, 3]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("10:1:-4", [10, 6, 2]),
        ("true,false", [True, False]),
        ("fixed,normal", ["fixed", "normal"]),
        ("[1, 2],[3]", [[1, 2], [3]]),
        ("7", [7]),
    ],
)
def test_values_to_sweep(text, values):
    assert parse_values(text, 100) == values


@pytest.mark.parametrize("text", ["1:5", "1:5:0", "5:1:1", "0:1:1e-9", "0:inf:1"])
def test_bad_ranges(text):
    with pytest.raises(flagfall.InputError, match="START:STOP:STEP"):
        parse_values(text, 100)


def reproduced(paper, tmp_path, figures):
    result = flagfall.reproduce(paper, out=tmp_path)
    assert {path.stem for path in tmp_path.glob("figures/*.png")} == {
        f"figure_{n}" for n in figures
    }
    rows = (Path(__file__).parents[2] / "docs/background/papers.md").read_text("utf-8").splitlines()
    for where, claim, _, outcome in result.claims.itertuples(index=False):
        assert any(
            row.startswith(f"| {where} | {claim} |") and row.endswith(f"| {outcome} |")
            for row in rows
        )
    return result


def outcome_of(result, words):
    (outcome,) = result.claims[result.claims["claim"].str.contains(words, regex=False)]["result"]
    return outcome


@pytest.mark.slow
@pytest.mark.figures
def test_wong(tmp_path):
    result = reproduced("wong-2008", tmp_path, range(3, 12))
    charts = {chart.number: chart for chart in result.charts}
    for number, series, x, expected in (
        (7, "restricted", [40, 50], [39.1, 37.2]),
        (7, "normal", [40, 50], [42.1, 36.5]),
        (10, "luxury", [0.6, 0.75, 0.9], [559, 625, 610]),
    ):
        found = np.interp(x, charts[number].x, charts[number].series[series])
        assert found == pytest.approx(expected, rel=0.005)
    assert outcome_of(result, "50 km/h") == outcome_of(result, "peaks at 0.75") == "holds"


@pytest.mark.slow
@pytest.mark.figures
@pytest.mark.xdist_group("zhu")
def test_zhu(tmp_path, monkeypatch):
    monkeypatch.setattr("flagfall.policy.papers.zhu.optimize_market", optimized)
    result = reproduced("zhu-2013", tmp_path, range(2, 5))
    assert outcome_of(result, "Monopoly: 803") == "does not hold"
    assert outcome_of(result, "larger fleet") == "holds"


@pytest.mark.figures
def test_wang(tmp_path):
    result = reproduced("wang-2015", tmp_path, range(3, 9))
    assert outcome_of(result, "3 min") == outcome_of(result, "6 min") == "does not hold"
    assert outcome_of(result, "larger share") == outcome_of(result, "exceed dispatch") == "holds"


def test_wongs_claims_can_fail():
    in_step = np.minimum(54 * wong.SCALES, 90)  # Until it nears 100%, as it must.
    assert not wong.slower_than_demand(in_step).holds
    assert wong.slower_than_demand(54 * np.sqrt(wong.SCALES)).holds
    assert wong.iterations_to(0.01, np.array([0.5, 0.02, 0.005])) == 2
    assert wong.iterations_to(0.01, np.array([0.5, 0.4])) == np.inf
