"""Every later main keeps what a release offered. The folders in released/ are never rewritten."""

import json
import shlex
import shutil
from pathlib import Path

import pytest
from released import freeze

import flagfall

RELEASES = {
    path.parent: json.loads(path.read_text())
    for path in sorted(Path(freeze.__file__).parent.glob("*/offered.json"))
}
FOLDERS = [path.parent for each in RELEASES for path in sorted(each.glob("*/manifest.json"))]
SCENARIOS = [path for each in RELEASES for path in sorted(each.glob("*/*.toml"))]


def short(path):
    return "/".join(path.parts[-2:])


def offered(section):
    return [
        pytest.param(release, name, entry, id=f"{release.name}/{name}")
        for release, sections in RELEASES.items()
        for name, entry in sections[section].items()
    ]


def header(path):
    return path.read_text().partition("\n")[0].split(",")


def assert_takes_the_same(before, now):
    """Old parameters keep their names, places and defaults, and new ones can be left out."""
    by_place = [each for each in before if each[1].startswith("POSITIONAL")]
    assert now[: len(by_place)] == by_place
    assert [each for each in before if each not in now] == []
    assert [name for name, _, default in now if default is None] == [
        name for name, _, default in before if default is None
    ]


def test_every_command_of_each_release_left_a_folder():
    assert RELEASES
    for release, sections in RELEASES.items():
        assert all((release / name).is_dir() for name in sections["flags"])


@pytest.mark.parametrize("folder", FOLDERS, ids=short)
def test_a_released_run_opens_whole(folder):
    saved = flagfall.open_run(folder)
    assert saved.summary == json.loads((folder / "summary.json").read_text())
    assert set(saved.tables) == {path.stem for path in folder.glob("*.csv")}
    for name, table in saved.tables.items():
        assert list(table.columns) == header(folder / f"{name}.csv")
        assert len(table) == (folder / f"{name}.csv").read_text().count("\n") - 1


@pytest.mark.parametrize("path", SCENARIOS, ids=short)
def test_a_released_scenario_still_solves(path):
    assert flagfall.solve(flagfall.load(path)).converged


@pytest.mark.parametrize("folder", [f for f in FOLDERS if f.name.startswith("validate")], ids=short)
def test_a_released_equilibrium_stays_the_same(folder):
    solved = flagfall.solve(flagfall.load(folder)).fleets
    for fleet, metrics in flagfall.open_run(folder).summary["fleets"].items():
        for metric in ("rides_per_hour", "utilization", "customer_wait_h", "profit_per_hour"):
            assert solved.loc[fleet, metric] == pytest.approx(metrics[metric]["equilibrium"], 1e-5)


@pytest.mark.parametrize("release", RELEASES, ids=short)
def test_a_released_recording_still_plays(release):
    played = flagfall.replay(release / "simulate")
    assert played.span == (0, flagfall.open_run(release / "simulate").summary["hours"])
    assert "Three towns" in played.html()


@pytest.mark.parametrize("release", RELEASES, ids=short)
def test_a_released_folder_is_known_as_its_own_run(release, tmp_path):
    folder = shutil.copytree(release / "validate", tmp_path / "run")
    again = flagfall.validate(flagfall.load(folder), 0.5, replications=2, workers=1, out=folder)
    assert flagfall.open_run(folder).summary["rides"] == again.simulation.rides


@pytest.mark.slow
@pytest.mark.figures
@pytest.mark.parametrize(("release", "name", "before"), offered("commands"))
def test_a_command_keeps_its_keys_files_and_columns(release, name, before, flagfall_command):
    shutil.copytree(release / "given", "given")
    done = flagfall_command(*shlex.split(before["line"]), "--json", "--out", name)
    assert done.exit_code == before["status"]
    assert set(before["keys"]) - freeze.key_paths(json.loads(done.stdout)) == set()
    # The files in parts/ are numbered as they come, and only `open_run` reads them.
    files = {each for each in before["files"] if not each.startswith("parts/")}
    assert files - set(freeze.files_in(Path(name))) == set()
    for table in (each for each in (release / name).rglob("*.csv") if "parts" not in each.parts):
        # In their places too, for a program that counts columns.
        assert header(table.relative_to(release))[: len(header(table))] == header(table)


@pytest.mark.parametrize(("release", "command", "before"), offered("flags"))
def test_a_command_keeps_its_flags(release, command, before):
    now = freeze.flags()[command]
    assert {flag: now.get(flag) for flag in before} == before
    assert [flag for flag in now if now[flag]["required"]] == [
        flag for flag in before if before[flag]["required"]
    ]


@pytest.mark.parametrize(("release", "name", "before"), offered("names"))
def test_a_public_name_keeps_its_signature(release, name, before):
    now = freeze.names()[name]
    assert_takes_the_same(before["parameters"], now["parameters"])
    for key in ("bases", "attributes"):
        assert set(before.get(key, [])) - set(now.get(key, [])) == set()
    for method, parameters in before.get("methods", {}).items():
        assert_takes_the_same(parameters, now["methods"][method])


@pytest.mark.parametrize("folder", FOLDERS, ids=short)
def test_a_released_run_can_be_shown(folder):
    saved = flagfall.open_run(folder)
    assert saved.summary.get("scenario", "") in str(saved) + saved.report() or saved.result is None
