"""What a released flagfall wrote still opens. The folders in released/ are never rewritten."""

import json
import shutil
from pathlib import Path

import pytest

import flagfall

FOLDERS = sorted(Path(__file__).with_name("released").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_released_run_opens_whole_and_its_scenario_solves_the_same(folder):
    saved = flagfall.open_run(folder)
    assert set(saved.tables) == {path.stem for path in folder.glob("*.csv")}
    assert saved.summary == json.loads((folder / "summary.json").read_text())
    solved = flagfall.solve(flagfall.load(folder)).fleets
    for fleet, metrics in saved.summary["fleets"].items():
        for metric in ("rides_per_hour", "utilization", "customer_wait_h"):
            assert solved.loc[fleet, metric] == pytest.approx(metrics[metric]["equilibrium"], 1e-5)


def test_a_released_folder_is_known_as_its_own_run_and_keeps_its_keys(tmp_path):
    folder = shutil.copytree(FOLDERS[0], tmp_path / "run")
    before = flagfall.open_run(folder)
    flagfall.validate(flagfall.load(folder), 2.0, replications=2, workers=1, out=folder)
    after = flagfall.open_run(folder)
    assert set(before.summary) <= set(after.summary)
    for name, table in before.tables.items():
        assert set(table.columns) <= set(after.tables[name].columns)
