"""Runs give the same tables wherever they ran, and however often they were cut short."""

import errno
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from cities import NETWORK, TRIPS
from markets import build, shuttle, town

import flagfall

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
FLAGFALL = [sys.executable, "-m", "flagfall"]
SIZES = {"fleets.taxi.size": [-1, *range(600, 1000, 50)]}


def assert_same(found, expected):
    assert found.keys() == expected.keys()
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, check_exact=True)


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def start(tmp_path):
    """Starts a program in the test's folder, and sees that it and its children end."""
    started = []

    def launch(*words):
        started.append(
            subprocess.Popen(
                list(map(str, words)),
                cwd=tmp_path,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
                # A shell starts its background jobs deaf to Ctrl-C.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        )
        return started[-1]

    yield launch
    for program in started:
        if program.poll() is None:
            os.killpg(program.pid, signal.SIGKILL)
        program.communicate()


@pytest.fixture
def cluster(start, tmp_path):
    """Starts Dask on this machine. `extra` has further words for the scheduler or the workers."""

    def launch(workers, **extra):
        from distributed import Client

        def dask(role, *words):
            local = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
            start(sys.executable, "-m", "dask", role, *words, *local, *extra.get(role, []))

        dask("scheduler", "--port", 0, "--scheduler-file", note := tmp_path / "scheduler.json")
        wait_until(lambda: note.exists() and note.read_text().endswith("}"))
        address = json.loads(note.read_text())["address"]
        for _ in range(workers):
            dask("worker", address, "--nthreads", 1, "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)  # flagfall would wait for ever.
        return address

    return launch


@pytest.mark.slow
@posix_only
def test_a_dask_sweep_survives_a_dead_worker(cluster):
    address = cluster(2)

    from distributed import Client

    with Client(address, set_as_default=False) as client:
        pids = client.run(os.getpid)

        def kill_one(done, total):
            if done == 2:
                busy = next(worker for worker, jobs in client.processing().items() if jobs)
                os.kill(pids[busy], signal.SIGKILL)

        market, how = build(town()), {"job": "simulate", "hours": 2, "replications": 1}
        spread = flagfall.sweep(market, SIZES, **how, scheduler=address, progress=kill_one)
        assert len(client.nthreads()) == 1
        assert_same(spread.tables(), flagfall.sweep(market, SIZES, **how, workers=1).tables())
        assert_same(
            flagfall.simulate(market, 0.5, replications=2, scheduler=client).tables(),
            flagfall.simulate(market, 0.5, replications=2, workers=1).tables(),
        )


@pytest.mark.slow
@posix_only
def test_a_killed_run_resumes(start, tmp_path, scenario_file, flagfall_command):
    words = ["simulate", scenario_file(town()), "--hours", 1, "--replications", 12, "--out", "run"]

    def saved():
        return len(list(Path("run").glob("checkpoints/*.done")))

    run = start(*FLAGFALL, *words, "--workers", 2)
    wait_until(lambda: saved() >= 2)
    run.kill()
    run.communicate(timeout=60)  # The pipe closes only when the workers have gone too.
    before = saved()
    assert before < 12
    with pytest.raises(flagfall.InputError, match="did not finish"):
        flagfall.open_run("run")
    assert "different run" in flagfall_command(*words, "--seed", 2).stderr

    resumed = flagfall_command(*words, "--workers", 1)
    assert f"Resuming with {before} of 12" in resumed.stderr
    whole = flagfall.simulate(build(town()), 1, replications=12, workers=1)
    assert_same(flagfall.open_run("run").tables, whole.tables())
    assert not Path("run/checkpoints").exists()


@pytest.mark.slow
@posix_only
@pytest.mark.parametrize("ending", ["Ctrl-C", "dead worker"])
def test_a_run_cut_short_says_how_to_resume(start, tmp_path, scenario_file, ending):
    import psutil

    words = ["--hours", 2, "--replications", 200, "--workers", 2, "--out", "my run"]
    run = start(*FLAGFALL, "simulate", scenario_file(town()), *words)
    wait_until(lambda: any(tmp_path.glob("my run/checkpoints/*.done")))
    if ending == "Ctrl-C":
        os.killpg(run.pid, signal.SIGINT)
    else:
        children = psutil.Process(run.pid).children()
        next(each for each in children if "popen_loky" in " ".join(each.cmdline())).kill()
    message = run.communicate(timeout=60)[1]
    assert run.returncode == (130 if ending == "Ctrl-C" else 1)
    assert ("interrupted" if ending == "Ctrl-C" else "a worker died") in message
    assert "repeat the command with --out 'my run'" in message
    assert "Traceback" not in message


def test_a_full_disk_or_a_damaged_checkpoint_loses_only_its_own_point(
    flagfall_command, scenario_file, monkeypatch
):
    vary = ("--vary", "fleets.taxi.size=100,400,500,600,700")
    words = ("sweep", scenario_file(shuttle()), *vary, "--workers", 1, "--out", "run")

    def fill_up(_):
        if Path("run/checkpoints/3.done").exists():
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        failed = flagfall_command(*words)
    assert failed.exit_code == 1
    assert "No space left on device\nPoints finished and saved: 3." in failed.stderr
    assert sorted(os.listdir("run/checkpoints")) == ["1.done", "2.done", "3.done"]

    damaged = Path("run/checkpoints/2.done")
    damaged.write_bytes(damaged.read_bytes().replace(b"400", b"401"))
    assert "Resuming with 2 of 5" in flagfall_command(*words).stderr
    whole = flagfall.sweep(
        build(shuttle()), {"fleets.taxi.size": [100, 400, 500, 600, 700]}, workers=1
    )
    assert Path("run/sweep.csv").read_text() == whole.table.to_csv(index=False, lineterminator="\n")


def test_an_interrupted_validation_keeps_its_recording(tmp_path):
    def stop(done, total):
        if done == 2:
            raise KeyboardInterrupt

    market, how = build(shuttle()), {"replications": 3, "workers": 1, "record": True}
    with pytest.raises(KeyboardInterrupt):
        flagfall.validate(market, 0.5, **how, progress=stop, out=tmp_path)
    told = []
    resumed = flagfall.validate(
        market, 0.5, **how, progress=lambda *a: told.append(a), out=tmp_path
    )
    whole = flagfall.validate(market, 0.5, **how)
    assert told == [(2, 3), (3, 3)]
    assert_same(resumed.tables(), whole.tables())
    assert flagfall.replay(tmp_path).html() == flagfall.replay(whole).html()


def test_workers_need_none_of_the_scenarios_files(tmp_path, scenario_file):
    class WithoutDisk(Executor):
        def submit(self, job, *arguments):
            files.rename(away := tmp_path / "away")
            (future := Future()).set_result(job(*arguments))
            away.rename(files)
            return future

    (files := tmp_path / "files").mkdir()
    (files / "net.tntp").write_text(NETWORK)
    (files / "trips.tntp").write_text(TRIPS)
    data = town()
    data["network"] = {"file": "files/net.tntp", "time_unit": "min", "length_unit": "km"}
    data["demand"] = {"file": "files/trips.tntp"}
    market = flagfall.load(scenario_file(data))
    swept = flagfall.sweep(market, {"demand.scale": [1, 2]}, scheduler=WithoutDisk())
    assert swept.points["status"].tolist() == ["ok", "ok"]


def test_any_executor_will_do():
    market = build(shuttle())
    with ThreadPoolExecutor(2) as threads:
        found = flagfall.simulate(market, 0.5, replications=3, scheduler=threads)
    assert_same(found.tables(), flagfall.simulate(market, 0.5, replications=3, workers=1).tables())


def test_a_scheduler_that_cannot_be_used_is_bad_input(flagfall_command, scenario_file, monkeypatch):
    words = ("simulate", scenario_file(shuttle()), "--scheduler", "nonsense://")
    refused = flagfall_command(*words)
    assert (refused.exit_code, "cannot connect" in refused.stderr) == (2, True)
    assert not Path("runs").exists()
    monkeypatch.delitem(sys.modules, "flagfall.workers.cluster")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[dask]"' in flagfall_command(*words).stderr


@posix_only
@pytest.mark.parametrize("lacking", ["worker", "scheduler"])
def test_a_dask_process_without_flagfall_is_named_at_once(cluster, tmp_path, lacking):
    (tmp_path / "hide.py").write_text("import sys; sys.modules['flagfall'] = None")
    address = cluster(1, **{lacking: ["--preload", "hide.py"]})
    with pytest.raises(flagfall.FlagfallError, match=f"the {lacking} .*cannot import flagfall"):
        flagfall.simulate(build(town()), 0.1, scheduler=address)
