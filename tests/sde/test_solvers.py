"""Stored paths, payoffs, tilts and barriers, against closed forms."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from diffusions import DECAY, FREE, MIXED, ends
from scipy import stats

from stochlib import ReliabilityWarning, brownian, checks, sde
from stochlib.sde import solvers


@pytest.mark.parametrize("vectorized", [True, False])
def test_uneven_times_a_late_start_and_coefficients_that_change(vectorized, rng):
    model = sde.SDE(lambda t, x: 2 * t, lambda t, x: t, vectorized=vectorized)
    paths = sde.solve(model, 5, [1, 1.013, 2], 3000, step=0.01, t0=1, rng=rng)
    assert paths.values.shape == (3000, 3) and (paths.values[:, 0] == 5).all()
    t = np.r_[np.linspace(1, 1.013, 3), np.linspace(1.013, 2, 100)[1:]]
    for x, k in (paths.values[:, 1], 2), (paths.values[:, 2], 101):
        h = np.diff(t)[:k]
        checks.follows(x, stats.norm(5 + 2 * t[:k] @ h, np.sqrt(t[:k] ** 2 @ h)))


def test_a_start_for_each_path_across_chunks():
    starts = np.arange(60_000)
    x = ends(sde.SDE(1, 0, vectorized=True), None, 2, 60_000, step=1, starts=starts)
    assert np.array_equal(x, starts + 2)


@pytest.mark.parametrize("x0", [0.3, [0.3, -0.2]])
def test_plain_batch_and_compiled_functions_give_one_answer(x0, monkeypatch, rng):
    numba = pytest.importorskip("numba")
    functions = lambda t, x: t - x, lambda t, x: x / (2 + t)
    monkeypatch.setattr(solvers, "_HELD", 2**10)  # so that there are several blocks
    w = brownian.Motion(70, dim=np.size(x0), rng=rng)
    blocks, block = [], solvers._block
    monkeypatch.setattr(
        solvers, "_block", lambda *a: blocks.append((a[1].f.model, block(*a))) or blocks[-1][1]
    )
    models = [
        sde.SDE(*functions, vectorized=True),
        sde.SDE(*functions),
        sde.SDE(*functions, domain=(-np.inf, np.inf)),
        sde.SDE(*map(numba.njit, functions)),
    ]
    first, *others = (sde.solve(m, x0, [0.33, 2], 70, step=0.03, brownian=w).values for m in models)
    assert all(np.allclose(first, other, 1e-10) for other in others)
    assert {model for model, path in blocks if np.isfinite(path).all()} == {models[1], models[3]}
    assert hasattr(
        solvers._compiled_loop(models[3].drift, models[3].diffusion, np.shape(x0)), "py_func"
    )


@pytest.mark.parametrize("method", ["euler", "weak-euler"])
@pytest.mark.parametrize("n", [1, 3])
def test_a_compiled_loop_takes_the_same_noise_as_a_batch(method, n, monkeypatch):
    """A lone path draws its own normals, and hands them back if it blows up."""
    numba = pytest.importorskip("numba")
    monkeypatch.setattr(solvers, "_HELD", 64)
    functions = lambda t, x: -x if t < 2 else x * x * x, lambda t, x: 1 + t + 0 * x
    models = sde.SDE(*functions, vectorized=True), sde.SDE(*map(numba.njit, functions))
    times, found = np.linspace(0.1, 3, 200) ** 2, []
    for model in models:
        with pytest.warns(ReliabilityWarning, match="blew up"):
            found.append(sde.solve(model, 1, times, n, step=0.02, method=method, rng=1).values)
    assert np.isfinite(found[0][:, :80]).all()
    assert np.allclose(*found, rtol=1e-9, equal_nan=True)


def test_a_supplied_path_is_followed_at_any_coarser_step(rng):
    w = brownian.sample(np.linspace(0, 3, 31), 4, rng=rng)
    for step in 0.1, 0.5:
        paths = sde.solve(sde.SDE(0, 2), 1, [1, 3], 4, step=step, brownian=w)
        assert paths.values == pytest.approx(1 + 2 * w.values[:, [10, 30]])
    for options, words in [
        ({"step": 0.25}, "not stored at time 0.25"),
        ({"n_paths": 5}, r"of shape \(5, 31, 1\)"),
        ({"method": "weak-euler"}, "follows no Brownian path"),
        ({"brownian": w.values}, "pass Paths"),
    ]:
        with pytest.raises((TypeError, ValueError), match=words):
            sde.solve(DECAY, 1, 3, **{"n_paths": 4, "step": 0.5, "brownian": w} | options)


def test_python_and_numpy_agree_on_the_edges_of_a_root():
    model = sde.SDE(lambda t, x: -9 if t < 0.4 else np.cos(t), lambda t, x: x**0.5 / 100)
    with pytest.warns(ReliabilityWarning, match="not a number"):
        assert np.isnan(ends(model, 1, 1, 1, step=0.5, rng=1))
    assert ends(sde.SquareRoot(), -0.0, 1, 2, step=1, method="exact").min() > 0


@pytest.mark.parametrize("touching", [False, True])
def test_a_tilted_estimate_keeps_its_logarithm_below_the_least_float(touching, rng):
    """The paths are exact. The bound is six standard errors, for a false alarm in about 1e8."""
    estimator, event = (
        (sde.hitting_probability, 40) if touching else (sde.estimate, lambda x: x > 40)
    )
    with pytest.warns(ReliabilityWarning, match="underflows"):
        found = estimator(sde.SDE(0, 1), 0, 1, event, 200_000, step=0.25, tilt=40, rng=rng)
    truth = stats.norm.logsf(40) + touching * np.log(2)
    assert abs(np.expm1(found.log_value - truth)) < 6 * np.exp(found.log_stderr - truth) < 0.2
    assert "e-350" in repr(found)


def test_a_slow_run_suggests_a_batch_once(monkeypatch):
    monkeypatch.setattr("stochlib._core.runs._SLOW", -1)
    with pytest.warns(UserWarning, match="pass vectorized=True") as caught:
        ends(sde.SDE(lambda t, x: -x, 1), 0, 1, 500, step=0.5)
    assert len(caught) == 1


def test_workers_change_nothing():
    model = pickle.loads(pickle.dumps(sde.SquareRoot()))
    alone = ends(model, 1, 1, 60_000, step=0.2, rng=1)
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(alone, ends(model, 1, 1, 60_000, step=0.2, executor=pool, rng=1))
    assert len(np.unique(alone[alone > 0])) == np.sum(alone > 0)


def test_memory_follows_the_stored_times():
    peaks = []
    for step in 0.1, 0.002:
        tracemalloc.start()
        ends(DECAY, 0, 1, 30_000, step=step)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < 7e6  # two blocks of noise, where all the steps are 120 MB


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"x0": np.nan}, "finite"),
        ({"x0": [[1, 2]]}, "flat"),
        ({"starts": [1, 2]}, "either x0"),
        ({"x0": None, "starts": [1, 2, 3]}, "make them agree"),
        ({"times": [2, 1]}, "sort"),
        ({"t0": 2}, "before the start"),
        ({"step": 0}, "step"),
        ({"step": 1e-12}, "take a longer one"),
        ({"t0": 1e17, "times": [1e17 + 64]}, "lost in the rounding"),
        ({"method": "rk4"}, "choose one of 'euler'"),
        ({"method": lambda *_: 0}, "sde.Scheme"),
        ({"method": "exact"}, "standard models"),
        ({"method": sde.Scheme(lambda *_: 0, strong_order=1, weak_order=1)}, "new array"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises((TypeError, ValueError), match=words):
        sde.solve(**{"model": DECAY, "x0": 0, "times": 1, "n_paths": 2, "step": 0.1} | arguments)


def test_girsanov_finds_a_five_sigma_crossing_to_one_percent(rng):
    run = sde.hitting_probability(FREE, 0, 1, 5, 400_000, step=1 / 8, tilt=5, rng=rng)
    checks.agrees(run, 2 * stats.norm.sf(5), max_stderr=0.004 * run.value)


def test_a_level_below_a_drifting_coordinate_is_hit_as_the_formula_says(rng):
    model = sde.SDE([5, 1], MIXED.diffusion, noise="general")
    truth = stats.norm.cdf(-3.5) + np.exp(-3) * stats.norm.cdf(-2.5)
    options = {"step": 1 / 4, "coordinate": 1, "tilt": [-2, 2.6], "rng": rng}
    run = sde.hitting_probability(model, [0, 0], 1, -6, 50_000, **options)
    checks.agrees(run, truth, max_stderr=0.01 * truth)


@pytest.mark.parametrize("vectorized", [True, False])
def test_a_tilt_leaves_the_mean_of_the_scheme_alone(vectorized, rng):
    model = sde.SDE(lambda t, x: x, lambda t, x: x / 2, vectorized=vectorized)
    options = {"step": 0.5, "tilt": lambda t, x: t + np.tanh(x) / 2, "rng": rng}
    run = sde.estimate(model, 1, 1, lambda x: x, 10_000, **options)
    checks.agrees(run, 1.5**2, max_stderr=0.02)


def test_a_tilt_has_an_entry_for_each_motion(rng):
    run = sde.estimate(
        MIXED, [0, 0], 1, lambda x: x[:, 1] > 8, 20_000, step=0.5, tilt=[2.4, -3.2], rng=rng
    )
    checks.agrees(run, stats.norm.sf(4), max_stderr=0.02 * run.value)


def test_antithetic_error_bars_come_from_the_pairs(rng):
    run = sde.estimate(FREE, 0, 1, lambda x: x > -0.5, 20_000, step=0.5, antithetic=True, rng=rng)
    both = 2 * stats.norm.cdf(0.5) - 1  # a pair averages 1 with this chance, and otherwise 1/2
    checks.agrees(run, stats.norm.cdf(0.5))
    assert run.stderr == pytest.approx(np.sqrt(both * (1 - both) / 4 / 10_000), rel=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"antithetic": True}, "make it even"),
        ({"tilt": [1, 2]}, "each Brownian motion"),
        ({"tilt": lambda t, x: 1 / x}, "not finite"),
        ({"tilt": 1, "method": "weak-euler"}, "follows no Brownian path"),
    ],
)
def test_bad_single_level_input_is_explained(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sde.estimate(FREE, 0, 1, np.abs, 101, step=0.5, rng=0, **options)


@pytest.mark.parametrize("every", [1, 10])
def test_one_long_path_needs_little_more_memory_than_its_output(every, monkeypatch):
    monkeypatch.setattr(solvers, "_HELD", 2**10)
    model, t = sde.SDE(lambda t, x: 1.0, 0), np.arange(1.0, 40_000 // every)
    sde.solve(model, 0, 1, 1, step=1)
    tracemalloc.start()
    paths = sde.solve(model, 0, t, 1, step=1 / every)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.allclose(paths.values[0], t) and not np.shares_memory(paths.times, t)
    assert peak < (2 if every == 1 else 3.5) * (paths.values.nbytes + paths.times.nbytes)


def test_a_batch_function_may_overwrite_or_return_its_states():
    def in_place(t, x):
        x *= -1
        return x

    model = sde.SDE(in_place, lambda t, x: x, vectorized=True)
    polite = sde.SDE(lambda t, x: -x, lambda t, x: 1 * x, vectorized=True)
    found, expected = (ends(m, 1, 1, 9, step=0.02, method="taylor", rng=1) for m in (model, polite))
    assert np.array_equal(found, expected)
