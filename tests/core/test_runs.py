import multiprocessing
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from stochlib import bootstrap, montecarlo, optimize, sde, variates
from stochlib._core import runs


def test_any_executor_gives_the_same_bits():
    run = partial(montecarlo.estimate, variates.logistic, 30_001, chunk_size=100, rng=4)
    with ThreadPoolExecutor(3) as threads:
        assert run(executor=threads) == run()
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert run(executor=processes) == run()
        with pytest.raises(TypeError, match="top level of a module"):
            montecarlo.estimate(lambda n, rng: rng.random(n), 99, executor=processes)


def test_a_real_dask_cluster_gives_the_same_bits():
    distributed = pytest.importorskip("dask.distributed")
    run = partial(
        montecarlo.estimate, lambda n, rng: rng.gamma(2, size=n), 20_001, chunk_size=500, rng=4
    )
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert run(executor=client.get_executor()) == run()


def test_a_generator_moves_on_between_calls(rng):
    first, second = (montecarlo.estimate(variates.logistic, 9, rng=rng) for _ in range(2))
    assert first != second


def test_quick_chunks_travel_together_and_keep_their_bits():
    class Counting(ThreadPoolExecutor):
        tasks = 0

        def submit(self, *job):
            self.tasks += 1
            return super().submit(*job)

    run = partial(montecarlo.estimate, variates.logistic, 6400, chunk_size=10, rng=4)
    with Counting(2) as pool, pytest.MonkeyPatch.context() as patch:
        patch.setattr(runs, "_TASK", 1e9)
        assert run(executor=pool) == run() and pool.tasks == 65


def test_two_chunks_keep_two_workers_busy():
    both = threading.Barrier(2, timeout=60)

    def work(n, rng):
        both.wait()
        return n

    with ThreadPoolExecutor(2) as pool:
        assert list(runs.Chunker(1, pool).chunks(work, 15, 10)) == [10, 5]


@pytest.fixture
def clock(monkeypatch):
    """A list whose sum is the time."""
    seconds = []
    monkeypatch.setattr(runs, "time", SimpleNamespace(monotonic=lambda: sum(seconds)))
    return seconds


def test_a_run_that_will_take_minutes_says_so_once_and_early(clock):
    with pytest.warns(UserWarning, match="about 10 more minutes") as caught:
        for k in runs.paced(range(200)):
            assert len(caught) == (k > 4)
            clock.append(3)


@pytest.mark.filterwarnings("error")
def test_a_slow_start_or_a_minute_of_work_draws_no_notice(clock):
    for k in runs.paced(range(100)):
        clock.append(0.9 if k else 60)  # as when the first call compiles


def test_a_slow_rejection_sampler_says_so_within_its_first_hundredth(clock):
    def attempt(size):  # a proposal takes 10 ms, and one in ten is accepted
        clock.append(size / 100)
        return np.zeros(size), np.arange(size) % 10 == 0

    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match="about 16. more minutes"),
    ):
        runs.collect(attempt, 100_000, None, "")
    assert sum(clock) < 100


@pytest.mark.parametrize(
    "call",
    [
        lambda: montecarlo.estimate(variates.logistic, 300, chunk_size=100),
        lambda: bootstrap.resample(np.arange(1000), np.mean),
        lambda: bootstrap.jackknife(np.arange(1000), np.mean),
        lambda: sde.solve(sde.SDE(lambda t, x: 0, 1), 0, 1, 1, step=1e-5),
        lambda: sde.solve(sde.SDE(0, 1), 0, 1, 20_000, step=0.01),
        lambda: variates.uniform_on_set(lambda x: x < 0.5, 0, 1, 10_000),
        lambda: optimize.random_search(abs, (-1, 1), budget=9),
        lambda: optimize.cma_es(np.linalg.norm, [1, 1], 1),
    ],
)
@pytest.mark.filterwarnings("error")
def test_long_loops_are_watched(call, monkeypatch):
    monkeypatch.setattr(runs, "_TRIAL", -1)
    monkeypatch.setattr(runs, "_LONG", -1)
    with pytest.raises(UserWarning, match="more minutes"):
        call()
