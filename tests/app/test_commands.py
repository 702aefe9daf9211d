import csv
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer
from cities import NETWORK, TRIPS
from markets import build, everything, shuttle, town

import flagfall
from flagfall.cli import app

METRICS = {"rides_per_hour", "utilization", "customer_wait_h", "taxi_search_h", "profit_per_hour"}
SHORT = ("--hours", 1, "--replications", 2, "--workers", 1)


def as_json(result, status=0):
    assert result.exit_code == status, result.stderr
    return json.loads(result.stdout, parse_constant=pytest.fail)


def test_solve(flagfall_command, scenario_file):
    found = as_json(
        flagfall_command(
            "solve", scenario_file(shuttle()), "--set", "fleets.taxi.size=500", "--json"
        )
    )
    assert found["converged"] is True
    assert found["residual"] <= 1e-6
    assert found["vehicle_hours"] == pytest.approx(300)
    assert found["fleets"]["taxi"].keys() >= METRICS | {"zones_served"}
    assert found["fleets"]["taxi"]["utilization"] == pytest.approx(0.4)
    assert Path(found["out"]).parent == Path("runs/out")


@pytest.mark.figures
def test_simulate(flagfall_command, scenario_file):
    found = as_json(flagfall_command("simulate", scenario_file(shuttle()), *SHORT, "--json"))
    assert 1400 < found["rides"] < 1800  # Two runs of an hour, less the 0.2 h of a ride.
    assert found["fleets"]["taxi"].keys() >= METRICS


def test_validate_exits_with_0_whatever_the_verdict_unless_strict(flagfall_command, scenario_file):
    words = ("validate", scenario_file(town()), *SHORT, "--json", "--out", "run")
    found = as_json(flagfall_command(*words))
    assert found["verdict"] != "agrees"
    for metric in METRICS:
        assert found["fleets"]["taxi"][metric].keys() >= {
            "equilibrium",
            "simulated",
            "low",
            "high",
            "verdict",
        }
    assert as_json(flagfall_command(*words, "--strict"), 1) == found


@pytest.mark.slow
@pytest.mark.figures
def test_a_run_too_short_for_any_ride_still_reports(flagfall_command, scenario_file):
    words = ("--hours", 0.01, "--set", "demand.scale=1e-4", "--workers", 1)
    assert "Verdict" in flagfall_command("validate", scenario_file(shuttle()), *words).stdout


def test_assign(flagfall_command, tmp_path):
    (tmp_path / "net.tntp").write_text(NETWORK)
    (tmp_path / "trips.tntp").write_text(TRIPS)
    found = as_json(
        flagfall_command("assign", "net.tntp", "trips.tntp", "--toll-weight", 0.5, "--json")
    )
    integrals = sum(2 * 6 * flow * (1 + 0.15 / 5 * (flow / 900) ** 4) for flow in (300.5, 150))
    assert found["objective"] == pytest.approx(integrals + 0.5 * 2 * 300.5)
    assert found.keys() >= {"relative_gap", "seconds"}


@pytest.mark.figures
def test_optimize(flagfall_command, scenario_file):
    found = as_json(flagfall_command("optimize", scenario_file(shuttle()), "--json"))["fleets"][
        "taxi"
    ]
    assert found["profit_per_hour"] == pytest.approx(31_000 - 60 * found["size"])


@pytest.mark.figures
@pytest.mark.parametrize("job", ["solve", "simulate", "validate", "optimize"])
def test_sweep(flagfall_command, scenario_file, job):
    words = (
        "sweep",
        scenario_file(shuttle()),
        "--vary",
        "demand.scale=-1,0.5,1",
        "--job",
        job,
        *SHORT,
    )
    assert "demand.scale=-1.0 failed" in flagfall_command(*words, "--out", "run").stdout
    saved = flagfall.open_run("run")
    assert saved.summary["failed"] == 1
    assert set(saved.tables["sweep"]["metric"]) >= METRICS
    assert Path("run/figures/sweep.png").exists()


def test_no_equilibrium_exits_with_3(flagfall_command, scenario_file):
    found = as_json(flagfall_command("validate", scenario_file(shuttle(250)), "--json"), 3)
    assert found["smallest_fleets"] == {"taxi": 301}
    found = as_json(
        flagfall_command("solve", "grid", "--set", "solver.max_iterations=1", "--json"), 3
    )
    assert found["converged"] is False
    assert found["residual"] > 1e-6


@pytest.mark.slow
@pytest.mark.figures
def test_users_text_stays_text(flagfall_command, scenario_file):
    data, names = town(), ["=1+1", "[/b]$x^$", "NA", "'q"]
    data["fleets"] = dict.fromkeys(names, data["fleets"]["taxi"])
    data["name"] = "[red]$\\bad{$\x1b[2J"
    for command in (("solve",), ("validate", *SHORT)):
        shown = flagfall_command(*command, scenario_file(data), "--out", command[0]).stdout
        assert all(name in shown for name in [*names, "[red]$\\bad{$"])
        assert "\x1b" not in shown
        with open(f"{command[0]}/fleets.csv", encoding="utf-8") as table:
            assert next(csv.DictReader(table))["fleet"] == "'=1+1"
        assert flagfall.open_run(command[0]).tables["fleets"]["fleet"].unique().tolist() == names


def test_a_run_folder_opens_whole(tmp_path):
    report = flagfall.validate(build(everything()), 1, replications=2, workers=1, out=tmp_path)
    saved = flagfall.open_run(tmp_path)
    assert saved.summary == report.summary()
    assert (saved.manifest["format"], saved.manifest["seed"]) == (1, 1)
    assert flagfall.load(tmp_path).scenario == report.market.scenario
    for name, table in report.tables().items():
        pd.testing.assert_frame_equal(saved.tables[name], table, check_exact=True)


def test_nothing_else_in_a_folder_is_overwritten(flagfall_command, scenario_file):
    path = scenario_file(shuttle())
    assert flagfall_command("solve", path, "--out", "run").exit_code == 0
    Path("mine.csv").touch()
    before = Path("run/fleets.csv").read_bytes()
    for words, cause in (
        (("--out", "run", "--set", "fleets.taxi.size=999"), "different run"),
        (("--out", "."), "mine.csv could be overwritten"),
        (("--out", path), "not a folder"),
    ):
        result = flagfall_command("solve", path, *words)
        assert result.exit_code == 2
        assert cause in result.stderr
    assert Path("run/fleets.csv").read_bytes() == before


def assert_never_loaded(modules, code):
    """In a fresh process, since this one has loaded everything."""
    code += f"\nimport sys; print({modules!r} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_help_and_scenario_errors_load_nothing_heavy():
    assert_never_loaded(
        {"numpy", "pandas", "mesa"},
        "import flagfall, flagfall.cli\n"
        "try: flagfall.load('grid', {'typo': 1})\n"
        "except flagfall.InputError: pass\n"
        "else: raise SystemExit('the typo was accepted')",
    )


def test_what_solve_needs_before_its_answer_loads_nothing_to_draw_or_search_with():
    assert_never_loaded(
        {"matplotlib", "scipy.optimize", "scipy.spatial"},
        "import flagfall.equilibrium.solving, flagfall.loading.from_scenario\n"
        "import flagfall.run_folder.recordings, flagfall.viz.text.terminal",
    )


def test_every_public_name_exists():
    assert all(getattr(flagfall, name).__name__ == name for name in flagfall.__all__)


def test_every_command_explains_itself(flagfall_command):
    for name in typer.main.get_command(app).commands:
        assert "--json" in flagfall_command(name, "--help").stdout
