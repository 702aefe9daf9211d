"""What we assume of our libraries, and of their private parts above all."""

import csv
import gc
import weakref

import numpy as np
import pytest
import simpy
from markets import build, town
from threadpoolctl import threadpool_info, threadpool_limits

import flagfall
from flagfall.market.support import arrays
from flagfall.market.support.bundles import bundle
from flagfall.market.support.threads import one_blas_thread
from flagfall.sim.event_loop import UNTIL_WOKEN, EventLoop, Sleeper


def test_a_removed_taxi_finishes_its_ride_and_takes_no_other():
    model = flagfall.build_model(build(town()))
    for _ in range(20):
        model.step()
    assert {taxi.state for taxi in model.agents} == {"idle", "occupied", "vacant"}
    model.remove_all_agents()
    pickups, riding = model.pickups.sum(), model.riding.sum()
    done = model.per_pool(lambda pool: pool.dropoffs).sum()
    model.change({"fleets.taxi.flag_fall": 2.0})  # Which must not bring them back.
    for _ in range(40):
        model.step()
    assert (len(model.agents), model.idle.sum(), model.pickups.sum()) == (0, 0, pickups)
    assert model.per_pool(lambda pool: pool.dropoffs).sum() == done + riding


def test_a_taxi_can_be_removed_before_it_starts_and_twice():
    model = flagfall.build_model(build(town()))
    taxi = next(iter(model.agents))
    taxi.remove()
    taxi.remove()
    model.step()
    assert model.idle.sum() + model.riding.sum() + np.sum(model.heading) == len(model.agents) == 699


def test_a_sleeper_waits_both_to_be_woken_and_for_simpys_own_events():
    env, heard, sleeper = EventLoop(), [], Sleeper()

    def taxi():
        heard.append(((yield UNTIL_WOKEN), env.now))
        heard.append(((yield env.timeout(1, "boarded")), env.now))
        heard.append(((yield UNTIL_WOKEN), env.now))

    sleeper.start(env, taxi())
    env.run(until=1)
    assert not heard
    sleeper.wake("customer")
    env.wake_at(3.0, sleeper.wake, 7.5)
    env.run()
    assert heard == [("customer", 1), ("boarded", 2), (7.5, 3)]


def test_our_loop_runs_processes_as_simpys_own_does():
    def story(env, run_to):
        heard = []

        def tick(name, gap):
            for _ in range(4):
                yield env.timeout(gap)
                heard.append((name, env.now))
            if name == "b":
                raise KeyError(name)

        for name, gap in (("a", 0.5), ("b", 1.0), ("c", 0.5)):
            env.process(tick(name, gap))
        for end in (1.0, 2.25):
            run_to(end)
            heard.append(("stop", env.now))
        with pytest.raises(KeyError):
            run_to(9.0)
        return heard

    theirs, ours = simpy.Environment(), EventLoop()
    assert story(ours, ours.run_to) == story(theirs, theirs.run)


def test_simpy_still_has_the_private_parts_that_the_event_loop_uses():
    env = simpy.Environment()
    process = env.process(env.timeout(0) for _ in range(1))
    wanted = [(env, "_queue"), (env, "_eid"), (env, "_now"), (process, "_resume")]
    missing = [name for owner, name in wanted if not hasattr(owner, name)]
    assert not missing, "SimPy has changed; mend sim/event_loop.py"
    assert env.timeout(1)._ok, "SimPy has changed; mend sim/event_loop.py"


def test_numba_still_has_the_private_parts_that_kernels_use():
    changed = "Numba has changed; mend market/support/arrays.py"
    assert arrays._kernels_hash() in bundle._cache._cache_file._index_name, changed

    assert arrays.kernel(lambda size: np.zeros(size).sum())(3) == 0
    with pytest.raises(Exception, match=r"NRT|zeros"):  # So the private option still works.
        arrays.lean_kernel(lambda size: np.zeros(size).sum())(3)


def test_a_model_that_is_dropped_is_freed():
    model = flagfall.build_model(build(town()))
    model.step()
    assert sorted(taxi.unique_id for taxi in model.agents) == list(range(1, 701))
    seen = weakref.ref(model)
    del model
    gc.collect()
    assert seen() is None


def blas_threads():
    found = [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]
    assert found, "threadpoolctl finds no BLAS in this NumPy"
    return set(found)


def test_threads_that_overlap_keep_the_blas_limit_and_then_lift_it():
    with threadpool_limits(2):
        before, first, second = blas_threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == before


def test_a_long_cell_is_read_and_the_limit_on_cells_is_put_back(tmp_path):
    limit, path = csv.field_size_limit(), tmp_path / "links.csv"
    path.write_text(f'from,to,time,note\n1,2,1,"{"x" * 2 * limit}"\n2,1,1,y\n')
    (tmp_path / "trips.csv").write_text("origin,destination,trips\n1,2,5\n")
    assert flagfall.assign(path, tmp_path / "trips.csv").links["flow"].tolist() == [5, 0]
    assert csv.field_size_limit() == limit
