"""Two prices to a stated root mean square error: ours with no step, and plain Euler at its best.

Plain Euler is a bare NumPy loop. It is told the steps and paths that just reach the error at least
cost, which takes knowing the answer. Run this file to find them, and every contender's real error.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from stochlib import multilevel, sde

DISCOUNT = np.exp(-0.05)


def black_scholes(x0):
    d = (np.log(x0 / 100) + 0.07) / 0.2
    return x0 * stats.norm.cdf(d) - 100 * DISCOUNT * stats.norm.cdf(d - 0.2)


def knock_out(paths):
    return DISCOUNT * np.maximum(paths.values[:, -1] - 100, 0) * (1 - paths.crossing(85))


def heston_call(x):
    return np.exp(-0.02) * np.maximum(np.exp(x[:, 0]) - 1, 0)


def euler_barrier(steps, n, rng):
    x, lowest, h = np.full(n, 100.0), np.full(n, 100.0), 1 / steps
    for _ in range(steps):
        x *= rng.normal(1 + 0.05 * h, 0.2 * np.sqrt(h), n)
        np.minimum(lowest, x, out=lowest)
    return DISCOUNT * np.maximum(x - 100, 0) * (lowest > 85)


def euler_heston(steps, n, rng):
    x, v, h = np.zeros(n), np.full(n, 0.16), 1 / steps
    for _ in range(steps):
        z, w = rng.standard_normal((2, n))
        root = np.sqrt(vh := h * np.maximum(v, 0))
        x += 0.02 * h - vh / 2 + root * z
        v += 0.25 * h - vh + root * (np.sqrt(0.75) * w - 0.5 * z)
    return heston_call(x[:, None])


class Problem(NamedTuple):
    asked: tuple  # the model, start, end and payoff
    path: bool
    truth: float
    rmse: float
    sd: float  # of the payoff
    euler: object
    steps: int
    paths: int


BARRIER = Problem(
    (sde.GeometricBrownian(rate=0.05, volatility=0.2), 100, 1, knock_out), True,
    black_scholes(100) - 0.85**1.5 * black_scholes(85**2 / 100), 0.05, 14.8,
    euler_barrier, steps=1500, paths=177_000,
)  # fmt: skip
HESTON = Problem(  # its truth is by Fourier inversion
    (sde.Heston(reversion=1, mean=0.25, volatility=1, correlation=-0.5, rate=0.02),
     [0, 0.16], 1, heston_call), False,
    0.161922, 0.001, 0.262,
    euler_heston, steps=25, paths=102_000,
)  # fmt: skip


def in_chunks(problem, steps, n, seed):
    rng, sizes = np.random.default_rng(seed), np.diff([*range(0, n, 2**14), n])
    return np.concatenate([problem.euler(steps, size, rng) for size in sizes])


def by_plain(problem, seed):
    return in_chunks(problem, problem.steps, problem.paths, seed).mean()


def stepped(problem, seed, executor=None):
    """It keeps the bias within half the standard error, so it needs 5/4 of the unbiased paths."""
    n = round(1.25 * (problem.sd / problem.rmse) ** 2)
    return sde.estimate(*problem.asked, n, path=problem.path, executor=executor, rng=seed)


def by_estimate(problem, seed):
    return stepped(problem, seed).value


def by_multilevel(problem, seed):
    return multilevel.estimate(*problem.asked, rmse=problem.rmse, path=problem.path, rng=seed).value


def contender(problem, method):
    def judge(value):
        assert abs(value - problem.truth) < 6 * problem.rmse
        return 1

    return lambda scale: (lambda seed: method(problem, seed), judge)


METHODS = by_plain, by_estimate, by_multilevel
barrier_plain, barrier_estimate, barrier_multilevel = (contender(BARRIER, f) for f in METHODS)
heston_plain, heston_estimate, heston_multilevel = (contender(HESTON, f) for f in METHODS)


def heston_alone(scale, client=None):
    def judge(run):
        return 1, [x.hex() for x in (run.value, run.stderr, run.bias, run.step)]

    return lambda seed: stepped(HESTON, seed, client and client.get_executor()), judge


def heston_on_dask(scale):
    from dask import config
    from dask.distributed import Client

    config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    return heston_alone(scale, Client(n_workers=2, threads_per_worker=1, **options))


heston_alone.by_the_wall_clock = heston_on_dask.by_the_wall_clock = True


def barrier_moments(steps):
    """The mean and variance under plain Euler, by convolving the log steps on a grid."""
    h, logs = 1 / steps, np.fft.fftfreq(2**15, 1 / 4)
    masses = stats.norm.pdf(np.exp(logs), 1 + 0.05 * h, 0.2 * np.sqrt(h)) * np.exp(logs)
    kernel, law = np.fft.rfft(masses / masses.sum()), 1.0 * (logs == 0)
    alive = np.clip((logs - np.log(0.85)) / logs[1] + 0.5, 0, 1)
    for _ in range(steps):
        law = np.fft.irfft(np.fft.rfft(law) * kernel) * alive
    payoffs = DISCOUNT * np.maximum(100 * np.exp(logs) - 100, 0)
    return law @ payoffs, law @ payoffs**2 - (law @ payoffs) ** 2


def heston_moments(steps):
    """With the bias taken to be c / steps, and c measured at 32 steps."""
    return HESTON.truth + (rough().mean() - HESTON.truth) * 32 / steps, rough().var()


@cache
def rough():
    return in_chunks(HESTON, 32, 2 * 10**7, 0)


def calibrate(runs=16):
    studies = [
        ("barrier", BARRIER, barrier_moments, range(1000, 3000, 100)),
        ("Heston", HESTON, heston_moments, range(5, 500, 5)),
    ]
    for name, problem, moments, counts in studies:
        means, variances = np.transpose([moments(steps) for steps in counts])
        paths = variances / (problem.rmse**2 - (means - problem.truth) ** 2)
        best = np.where(paths > 0, paths * counts, np.inf).argmin()
        sd = variances[best] ** 0.5
        print(f"{name}: {counts[best]} steps, {paths[best]:.0f} paths, sd {sd:.3g}")
        for method in METHODS if runs else []:
            misses = [method(problem, seed) - problem.truth for seed in range(runs)]
            share = np.sqrt(np.mean(np.square(misses))) / problem.rmse
            print(f"  {method.__name__}: {share:.2f} of the stated error", flush=True)


if __name__ == "__main__":
    calibrate()
