"""Measure the bias, cost and error bars of the methods that have no time step.

True values are closed forms, or solutions of the forward equation on fine grids.
"""

import argparse
import time
import warnings

import numpy as np
from scipy import stats

from stochlib import ReliabilityWarning, checks, exact, importance, sde

SINE = {
    "drift_derivative": np.cos,
    "drift_integral": lambda x: -np.cos(x),
    "bounds": (-1 / 2, 5 / 8),
}
LINEAR = {
    "drift_derivative": lambda x: -1,
    "drift_integral": lambda x: -(x**2) / 2,
    "bounds": (-1 / 2, np.inf),
}
ROOT = np.linalg.cholesky([[1, 0.5], [0.5, 1]])
K, M, S = np.array([[0.6, 0.3], [2.5, 3], [0.45, 0.35]])
HOME, JACOBIAN = 2 * np.sqrt(M) / S, np.prod(S * np.sqrt(M))
RECEIVER = sde.SDE(lambda t, x: np.sin(x), 1, vectorized=True)
SPRING = sde.SDE(lambda t, x: -x, 1, vectorized=True)
SINH = sde.SDE(lambda t, x: x / 8, lambda t, x: np.sqrt(1 + x**2 / 4), vectorized=True)
PAIR = sde.SDE(
    SINH.drift,
    lambda t, x: SINH.diffusion(t, x)[..., None] * ROOT,
    noise="general",
    vectorized=True,
)
CIR = sde.SDE(
    lambda t, y: (2 * K * M / S**2 - 1 / 2) * np.where(y > 1, 1 / y, 2 - y) - K * y / 2,
    ROOT,
    noise="general",
    vectorized=True,
)


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def row(name, value, stderr, truth, seconds, more=""):
    score = (value - truth) / stderr
    print(f"{name:34}{value:9.5f} ± {stderr:.5f}  z {score:+6.1f} {seconds:6.2f} s  {more}")


def exact_rows(rng):
    for t, n, truth in [(1, 10**6, 2.008672), (1, 10**7, 2.008672), (5, 10**6, 9.485194)]:
        x, seconds = timed(exact.sample, np.sin, 0, t, n, **SINE, rng=rng)
        row(f"sine E X^2, T={t}, n={n:.0e}", np.mean(x**2), stats.sem(x**2), truth, seconds)
    for steps in (8, 32):
        run, seconds = timed(sde.solve, RECEIVER, 0, [1], 10**6, step=1 / steps, rng=rng)
        x = run.values[:, 0]
        row(f"Euler, {steps} steps", np.mean(x**2), stats.sem(x**2), 2.008672, seconds)
    x, seconds = timed(exact.sample, np.negative, 1, 1, 4 * 10**6, **LINEAR, rng=rng)
    law = stats.norm(np.exp(-1), np.sqrt(-np.expm1(-2) / 2))
    p = f"KS p = {stats.kstest(x, law.cdf).pvalue:.2f}"
    row("OU E X^2, n=4e6", np.mean(x**2), stats.sem(x**2), law.moment(2), seconds, p)
    for t in (10, 100, 1000):
        seconds = timed(exact.sample, np.sin, 0, t, 2000, **SINE, rng=rng)[1]
        print(f"2,000 sine paths to T={t}: {seconds:.2f} s")


def weighted_rows(runs, n, rng):
    def mean(model, t, **options):
        return importance.continuous_time(model, 1, t, n, rng=rng, **options).estimate(lambda x: x)

    def density(*problem, **options):
        return importance.transition_density(*problem, n, rng=rng, **options)

    def stepped(m):
        return importance.durham_gallant(CIR, HOME, HOME, 1, n, n_steps=m, rng=rng)

    cases = {
        "OU mean": (lambda: mean(SPRING, 1), np.exp(-1), 1),
        "sinh mean, T=1/4": (lambda: mean(SINH, 0.25), np.exp(1 / 32), 1),
        "sinh mean, T=1": (lambda: mean(SINH, 1), np.exp(1 / 8), 1),
        "sinh mean, T=1, exponent 1": (lambda: mean(SINH, 1, exponent=1), np.exp(1 / 8), 1),
        "sinh density": (lambda: density(SINH, 1, 2, 1), 0.204790, 1),
        "2-d sinh density": (lambda: density(PAIR, [1, -1], [2, 0], 0.5, rate=2), 0.089860, 1),
        "CIR density": (lambda: density(CIR, HOME, HOME, 1, rate=2), 0.63860, JACOBIAN),
        "Durham-Gallant, M=16": (lambda: stepped(16), 0.63860, JACOBIAN),
    }
    for name, (run, truth, unit) in cases.items():
        found, seconds = zip(*(timed(run) for _ in range(runs)), strict=True)
        values, errors = np.array([(e.value, e.stderr) for e in found]).T / unit
        more = (
            f"sd {np.median(errors) * n**0.5:.2f}, covers "
            f"{np.mean(np.abs(values - truth) < 1.96 * errors):.0%}, flagged "
            f"{np.mean([not e.reliable for e in found]):.0%}, negative "
            f"{np.mean([e.negative_share for e in found]):.1%}"
        )
        row(name, values.mean(), stats.sem(values), truth, np.mean(seconds), more)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--n", type=int, default=20_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ReliabilityWarning)
    generator = checks.generator("unbiased")
    exact_rows(generator)
    weighted_rows(arguments.runs, arguments.n, generator)
