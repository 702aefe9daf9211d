"""A run that has been computed is never lost."""

import subprocess
import sys
from contextlib import suppress

import matplotlib
import pytest
from markets import build, town

import flagfall


@pytest.mark.figures
def test_a_figure_that_cannot_be_drawn_is_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("PATH", str(tmp_path))  # So that there is no LaTeX.
    with matplotlib.rc_context({"text.usetex": True}):
        result = flagfall.solve(build(town()), out=tmp_path)
    assert flagfall.open_run(tmp_path).summary == result.summary()
    assert "could not write the figure maps" in caplog.text
    assert "In equilibrium" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("extra", ["exports_of", "report_page"])
@pytest.mark.parametrize("fault", [ValueError, KeyboardInterrupt])
def test_the_results_are_saved_before_any_extra(extra, fault, tmp_path, monkeypatch, caplog):
    def fail(*_):
        raise fault("planted")

    monkeypatch.setattr(f"flagfall.run_folder.extras.{extra}", fail)
    with suppress(KeyboardInterrupt):
        flagfall.simulate(build(town()), 0.1, record=True, out=tmp_path)
    assert flagfall.open_run(tmp_path).summary["hours"] == 0.1
    assert (tmp_path / "recording.npz").exists()
    assert ("ValueError: planted" in caplog.text) == (fault is ValueError)


def test_resuming_tries_a_passing_failure_again(tmp_path, monkeypatch):
    market, sizes = build(town()), {"fleets.taxi.size": [600, 700, 800]}

    def short_of_memory(_):
        raise MemoryError

    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr("flagfall.policy.sweep.run.solve_market", short_of_memory)
        flagfall.sweep(market, sizes, workers=1, progress=stop, out=tmp_path)
    assert flagfall.sweep(market, sizes, workers=1, out=tmp_path).summary()["failed"] == 0


def test_kernels_compile_with_no_folder_to_keep_them_in(tmp_path):
    """Numba tries a folder by making a temporary file in it."""
    (tmp_path / "script.py").write_text("""
import tempfile
from flagfall.market.support.arrays import kernel
def refuse(**_):
    raise PermissionError
tempfile.TemporaryFile = refuse
print(kernel(lambda x: x + 1)(2))
""")
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert done.stdout == "3\n"
    assert "NUMBA_CACHE_DIR" in done.stderr
