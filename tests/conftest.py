import os
from pathlib import Path

import pytest
import tomli_w
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from flagfall.cli import app

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        if os.environ.get("FLAGFALL_REQUIRE_SHARED"):
            pytest.fail(f"{folder} is required")
        pytest.skip("the public networks are not in ../shared")
    return folder


@pytest.fixture
def flagfall_command(tmp_path, monkeypatch):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def scenario_file(tmp_path):
    def write(data):
        path = tmp_path / "town.toml"
        path.write_text(tomli_w.dumps(data), encoding="utf-8")
        return path

    return write
