from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from stochlib import ReliabilityWarning, checks, smc
from stochlib.smc import filtering


def initial(n, rng):
    return 2 + rng.standard_normal(n)


def move(t, x, rng):
    return 0.8 * x + rng.standard_normal(len(x))


def log_g(t, x, y):
    return -((y - x) ** 2) / 2 - np.log(2 * np.pi) / 2


def kalman(y):
    mean, variance, total, means = 2.0, 1.0, 0.0, []
    for seen in y:
        if not np.isnan(seen):
            total += stats.norm.logpdf(seen, mean, np.sqrt(variance + 1))
            variance /= variance + 1
            mean += variance * (seen - mean)
        means.append(mean)
        mean, variance = 0.8 * mean, 0.64 * variance + 1
    return np.array(means), total


GAPPY = np.where(np.isin(np.arange(20), [3, 4, 5, 19]), np.nan, 2 * np.cos(np.arange(20) / 2))


def check_against_kalman(rng):
    result = smc.particle_filter(initial, move, log_g, GAPPY, 50_000, rng=rng)
    means, total = kalman(GAPPY)
    checks.agrees(result.log_likelihood, total, max_stderr=0.06)
    assert np.abs(result.mean - means).max() < 0.07  # over 7 standard deviations
    assert result.weights @ result.values == pytest.approx(result.mean[-1])
    assert result.ess[-1] == pytest.approx(1 / np.sum(result.weights**2))


def test_the_filter_agrees_with_kalmans_across_gaps(rng):
    check_against_kalman(rng)


def test_that_test_catches_a_move_before_the_first_observation(rng, monkeypatch):
    right = filtering.StateSpace.__init__

    def early(self, *given):
        right(self, lambda n, rng: move(0, initial(n, rng), rng), *given[1:])

    monkeypatch.setattr(filtering.StateSpace, "__init__", early)
    with checks.fails():
        check_against_kalman(rng)


@pytest.mark.filterwarnings("ignore::stochlib.ReliabilityWarning")
def test_a_long_series_is_covered_only_by_allowing_for_the_bias(rng):
    # A fixed series, which forgets at once. Its logarithm is out by about two standard errors.
    y = 1.5 * signal.square(np.arange(500.0))
    truth = stats.norm.logpdf(y, 0, np.sqrt(2)).sum()
    model = lambda n, rng: rng.normal(size=n), lambda t, x, rng: rng.normal(size=len(x)), log_g
    runs = [smc.particle_filter(*model, y, 40, rng=rng).log_likelihood for _ in range(80)]

    def misses(estimates):
        return sum(not low < truth < high for low, high in (e.interval() for e in estimates))

    most = stats.binom.isf(1e-6, 80, 0.05)  # the false-alarm rate
    assert misses(runs) <= most < misses(replace(run, bias=0, bias_error=0) for run in runs)


def test_the_error_bar_is_the_size_of_the_error(rng):
    runs = [smc.particle_filter(initial, move, log_g, GAPPY, 1000, rng=rng) for _ in range(400)]
    errors = np.array([run.log_likelihood.value for run in runs]) - kalman(GAPPY)[1]
    stated = np.mean([run.log_likelihood.stderr**2 for run in runs])
    assert 0.6 < np.mean(errors**2) / stated < 1.5  # the ratio's standard deviation is 0.07


def test_every_way_to_say_missing_gives_the_same_answer():
    holes = np.isnan(GAPPY)
    forms = [
        GAPPY,
        [None if hole else y for y, hole in zip(GAPPY, holes, strict=True)],
        np.ma.array(np.nan_to_num(GAPPY), mask=holes),
        pd.Series(GAPPY, index=np.arange(20)[::-1]),
        pd.DataFrame({"y": GAPPY}),
    ]
    runs = [smc.particle_filter(initial, move, log_g, y, 500, rng=1) for y in forms]
    assert len({run.log_likelihood.value for run in runs}) == 1
    blind = smc.particle_filter(initial, move, log_g, [None] * 3, 500, rng=1)
    assert (blind.log_likelihood.value, *blind.ess) == (0, 500, 500, 500)


def test_times_types_and_vectors_reach_the_users_functions(rng):
    calls, emission = [], np.log([[0.9, 0.1], [0.3, 0.7]])

    def swap(t, x, rng):
        calls.append(t)
        return x[:, ::-1]

    def seen(t, x, y):
        calls.append(-t)
        return emission[x[:, 0], y]

    model = lambda n, rng: np.resize([[0, 1], [1, 0]], (n, 2)), swap, seen
    result = smc.particle_filter(*model, [1, None, 0], 10, resample_below=0, rng=rng)
    assert calls == [0, 1, 2, -2]
    assert result.mean == pytest.approx(np.array([[7, 1], [1, 7], [5.6, 2.4]]) / 8)
    assert result.log_likelihood.value == pytest.approx(np.log(0.15))
    kept = smc.particle_filter(*model, [1], 10, keep=lambda x: x[:, 0] == 1, rng=rng)
    assert kept.mean == pytest.approx([7 / 8])


def test_a_collapse_is_reported_with_its_time(rng):
    with pytest.warns(ReliabilityWarning, match="at time 2"):
        result = smc.particle_filter(initial, move, log_g, [2, 1, 1000, None], 500, rng=rng)
    assert not result.log_likelihood.reliable
    with pytest.warns(ReliabilityWarning, match="at time 1"):
        dead = smc.particle_filter(
            initial, move, lambda t, x, y: np.where(x > y, 0, -np.inf), [0, 99, 0], 500, rng=rng
        )
    assert dead.log_likelihood.value == -np.inf
    assert (list(np.isnan(dead.mean)), list(dead.ess[1:])) == ([False, True, True], [0, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial": lambda n, rng: 0.0}, "initial returned"),
        ({"move": lambda t, x, rng: x[1:]}, "move returned"),
        ({"move": lambda t, x, rng: x * np.nan}, "at time 1; .* finite"),
        ({"move": lambda x, rng: x}, r"def move\(t, x, rng\)"),
        ({"log_likelihood": lambda t, x, y: x.sum()}, r"shape \(\)"),
        ({"log_likelihood": lambda t, x, y: x * np.nan}, "maximum nan"),
        ({"log_likelihood": lambda t, x, y: x + np.inf}, "maximum inf"),
        ({"observations": []}, "one for each time"),
        ({"observations": 3.0}, "one for each time"),
        ({"n": 1}, "at least 2"),
        ({"resample_below": 50}, "resample_below is 50; pass a number from 0 to 1"),
    ],
)
def test_bad_input_is_explained(change, message):
    usual = {"initial": initial, "move": move, "log_likelihood": log_g, "observations": [1, 2]}
    with pytest.raises((TypeError, ValueError), match=message):
        smc.particle_filter(**usual | {"n": 50} | change, rng=1)
