"""The live run and its server, without a browser."""

import http.client
import json
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import types

import numpy as np
import pytest
from markets import build, everything, town
from street_markets import small_city

import flagfall
from flagfall.market.support.progress import step
from flagfall.validation.play import forecast
from flagfall.validation.play.session import Session

JSON = {"content-type": "application/json"}


@pytest.fixture
def live(tmp_path):
    with flagfall.play(build(town()), no_browser=True, wait=False, out=tmp_path) as started:
        yield started


@pytest.fixture
def session(tmp_path):
    made = []

    def begin(market, seed=3):
        made.append(Session(market, seed, None, tmp_path))
        return made[-1]

    yield begin
    for each in made:
        each.run.forecast.close()


def ask(address, path="/", body=None, headers=JSON):
    connection = http.client.HTTPConnection(address.split("/")[2], timeout=60)
    text = body if body is None or isinstance(body, str) else json.dumps(body)
    connection.request("GET" if body is None else "POST", path, text, headers)
    with connection.getresponse() as answer:
        found = answer.status, answer.read().decode()
    connection.close()
    return found


def with_a_day():
    data = everything() | {"market_size": 0.2, "start": {"lead_in": 0.2}}
    data["demand"]["profile"] = [1.0, 0.6]
    data["events"] = [
        {"type": "closure", "at": 0.1, "from": 1, "to": 2},
        {"type": "set", "at": 0.05, "key": "demand.scale", "value": "+10%"},
        {"type": "shift", "at": 0.9, "fleet": "taxi", "taxis": -100},
    ]
    return build(data)


@pytest.mark.parametrize("make", [with_a_day, small_city])
def test_any_changes_are_given_again_by_the_saved_scenario(make, session):
    played, rng = session(make()), np.random.default_rng(5)
    moves = [("street", 0), ("street", 3), ("crowd", 1, 20 if make is small_city else 200)]
    moves += [("fleets.taxi.size", each) for each in (70, 100, 130)]
    moves += [("demand.scale", 100), ("demand.scale", 80), ("fleets.taxi.fare_scale", 150)]
    moves += [("customers.patience", 3), ("customers.patience", 61), ("drivers.delay", 7)]
    played.change("playing", 0)
    while played.run.ticks < 70:
        # Some minutes have no change, and in some one is made and undone.
        for move in rng.choice(len(moves), rng.choice([0, 0, 1, 3])):
            played.change(*moves[move])
        if played.run.ticks % 7 == 0:
            played.change("street", 5)
            played.change("street", 5)
        played.run.step()
        if played.run.ticks in (20, 55):  # The theory is worked out, and must disturb nothing.
            played.state("", 0, 0.0)
    played.run.forecast.close()
    again = flagfall.simulate(played.save(), 70 / 60, seed=3, record=True, workers=1).trace
    assert len(played.market.scenario.events) > 20
    assert again.counts[:, -2].sum() == played.run.rides > 300
    np.testing.assert_array_equal(played.run._model.tracer._counts[-1][:5], again.counts[-1, :5])


def test_a_solve_that_a_change_has_overtaken_gives_way(session, monkeypatch):
    solve, begun, solved = forecast.solve_phase, threading.Event(), threading.Event()

    def endless_unless_changed(market, conditions):
        for _ in range(0 if conditions.events else 3000):
            with step("routing"):
                begun.set()
                time.sleep(0.01)
        solved.set()
        return solve(market, conditions)

    monkeypatch.setattr(forecast, "solve_phase", endless_unless_changed)
    played = session(build(town()))
    played.state("", 0, 0.0)
    assert begun.wait(20)
    played.change("demand.scale", 50)
    played.state("", 0, 0.0)
    assert solved.wait(20)


def test_what_is_kept_and_sent_does_not_grow(session):
    played, sizes = session(small_city(**{"fleets.taxi.profile": [1.0, 0.8]})), []
    played.run.forecast.close()
    for tick in range(2, 421):
        played.run.step()
        if tick % 10 == 0:
            sent = played.run.stretch((tick - 3) / 60, 0.0)
        if tick in (180, 420):
            tracer = played.run._model.tracer
            kept = [tracer._steps, tracer._counts, tracer._slowdown, tracer._waits.rows_so_far]
            sizes.append([len(pickle.dumps(each)) for each in (*kept, tracer._fleets, sent)])
    assert (np.array(sizes[1]) < 1.3 * np.array(sizes[0]) + 1000).all()


@pytest.mark.parametrize(
    ("path", "body", "headers", "status", "reason"),
    [
        ("/", None, {"host": "other.example"}, 403, "only to 127.0.0.1"),
        ("/", None, {"host": "localhost.other.example"}, 403, "only to 127.0.0.1"),
        (
            "/change",
            {"control": "save"},
            JSON | {"origin": "http://other.example"},
            403,
            "own page",
        ),
        ("/change", {"control": "save"}, JSON | {"origin": "http://127.0.0.1"}, 403, "own page"),
        ("/change", {"control": "save"}, JSON | {"origin": "null"}, 403, "own page"),
        ("/change", {"control": "save"}, {"content-type": "text/plain"}, 415, "JSON"),
        ("/change", {"control": "x" * 3000}, JSON, 413, "at most"),
        ("/change", "{", JSON, 400, "Invalid JSON"),
        ("/change", {"control": "save", "path": "elsewhere"}, JSON, 400, "path"),
        ("/change", {"control": "demand.scale", "value": "a.csv"}, JSON, 400, "value"),
        ("/change", '{"control": "speed", "value": NaN}', JSON, 400, "value"),
        ("/change", {"control": "network.file"}, JSON, 200, "no control"),
        ("/change", {"control": "market_size", "value": 2}, JSON, 200, "no control"),
        ("/change", {"control": "demand.scale", "value": 1e9}, JSON, 200, "from 10 to 300"),
        ("/change", {"control": "street", "value": -1}, JSON, 200, "from 0 to 13"),
        ("/change", {"control": "crowd", "value": 1, "people": 1e9}, JSON, 200, "people"),
        ("/change", {"control": "seed", "value": 1.5}, JSON, 200, "whole"),
        ("/pyproject.toml", None, {}, 404, "Not Found"),
        ("/change", None, {}, 405, "Not Allowed"),
    ],
)
def test_the_server_takes_only_its_own_controls(
    live, tmp_path, path, body, headers, status, reason
):
    found, text = ask(live.address, path, body, headers)
    assert (found, reason in text) == (status, True), text
    assert (live.market.scenario.events, list(tmp_path.iterdir())) == ([], [])
    assert ask(live.address, "/state", {})[0] == 200


def test_it_listens_on_the_loopback_alone_and_frees_its_port(live):
    assert ask(live.address)[0] == 200
    ((host, port),) = (each.getsockname() for s in live._server.servers for each in s.sockets)
    assert host == "127.0.0.1"
    with pytest.raises(flagfall.InputError, match=f"port: cannot use {port} .*in use"):
        flagfall.play(live.market, port=port)
    live.stop()
    socket.create_server((host, port)).close()


def test_a_notebook_gets_the_page_at_once_and_saves_without_overwriting(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "ipykernel", types.ModuleType("ipykernel"))
    monkeypatch.setattr("webbrowser.open", pytest.fail)
    with flagfall.play(town(), out=tmp_path) as live:
        assert f'src="{live.address}"' in live._repr_html_()
        first = live.save()
        ask(live.address, "/change", {"control": "fleets.taxi.size", "value": 50})
        assert [len(flagfall.load(each).scenario.events) for each in (first, live.save())] == [0, 1]
        assert flagfall.transient(live.market, 0.2, replications=0).phases.shape[0] == 2


def test_the_command_prints_its_address_and_ends_at_ctrl_c(scenario_file, tmp_path):
    line = [sys.executable, "-m", "flagfall", "play", scenario_file(town()), "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def heed_ctrl_c():  # A test run in the background would hand down its deafness.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(line, cwd=tmp_path, preexec_fn=heed_ctrl_c, **pipes) as program:
        try:
            status, page = ask(program.stdout.readline().strip())
            program.send_signal(signal.SIGINT)
            rest, errors = program.communicate(timeout=30)
        finally:
            program.kill()
    assert (status, "town: play" in page, program.returncode, rest) == (200, True, 0, "")
    assert errors == "Open that address in a browser. Ctrl-C ends the run.\n"
    assert not (tmp_path / "runs").exists()
