"""The error and the cost of multilevel Monte Carlo, and a rare crossing by Girsanov's theorem.

Run it with ``python benchmarks/multilevel.py``. It takes a few minutes.
"""

import numpy as np
from scipy import stats

from stochlib import multilevel, sde

SHARE, DISCOUNT = sde.GeometricBrownian(rate=0.05, volatility=0.2), np.exp(-0.05)
MIX = np.array([[1, 0], [-0.5, np.sqrt(0.75)]])
HESTON = sde.SDE(  # the logarithm of the price, and the variance
    lambda t, x: np.column_stack([0.02 - x[:, 1] / 2, 0.25 - x[:, 1]]),
    lambda t, x: np.sqrt(x[:, 1, None, None]) * MIX,
    noise="general",
    vectorized=True,
    domain=([-np.inf, 0], np.inf),
    boundary="truncate",
)


def call(x):
    return DISCOUNT * np.maximum(x - 100, 0)


def black_scholes(x0):
    d = (np.log(x0 / 100) + 0.07) / 0.2
    return x0 * stats.norm.cdf(d) - 100 * DISCOUNT * stats.norm.cdf(d - 0.2)


def lookback(paths):
    return DISCOUNT * (paths.values[:, -1] - paths.minimum())


def knock_out(paths):
    return call(paths.values[:, -1]) * (1 - paths.crossing(85))


def heston_call(x):
    return np.exp(-0.02) * np.maximum(np.exp(x[:, 0]) - 1, 0)


def errors(rng):
    cdf, on_paths = stats.norm.cdf, {"method": "milstein", "path": True}
    lowest = black_scholes(100) + 40 * (DISCOUNT * cdf(0.15) - cdf(-0.35))
    survives = black_scholes(100) - 0.85**1.5 * black_scholes(85**2 / 100)
    far = SHARE.law(100, 1).sf(165)
    cases = {
        "call, Euler": (SHARE, 100, call, black_scholes(100), 0.05, {}),
        "call, Milstein": (SHARE, 100, call, black_scholes(100), 0.05, {"method": "milstein"}),
        "digital, Euler": (SHARE, 100, lambda x: x > 100, cdf(0.15), 0.003, {}),
        "far digital, Euler": (SHARE, 100, lambda x: x > 165, far, 0.0007, {}),
        "lookback, Milstein": (SHARE, 100, lookback, lowest, 0.05, on_paths),
        "knock-out, Milstein": (SHARE, 100, knock_out, survives, 0.05, on_paths),
        "Heston, Euler": (HESTON, [0, 0.16], heston_call, 0.161922, 0.002, {}),
    }
    print("The actual error over 100 runs, as a share of the one asked for")
    for name, (model, x0, payoff, truth, rmse, options) in cases.items():
        runs = [
            multilevel.estimate(model, x0, 1, payoff, rmse=rmse, rng=rng, **options)
            for _ in range(100)
        ]
        misses = (np.array([run.value for run in runs]) - truth) / rmse
        print(f"  {name:20} rmse {np.sqrt(np.mean(misses**2)):.2f}, bias {misses.mean():+.2f}")
    run = multilevel.estimate(HESTON, [0, 0.16], 1, heston_call, rmse=3e-4, rng=rng)
    print(f"Heston at rmse 0.0003: {run}, against 0.161922 by Fourier inversion")


def euler_moments(n_steps):
    """The mean and variance of the call under Euler's scheme, by convolving the log steps."""
    h, logs = 1 / n_steps, np.fft.fftfreq(2**14, 1 / 16)
    masses = stats.norm.pdf(np.exp(logs), 1 + 0.05 * h, 0.2 * np.sqrt(h)) * np.exp(logs)
    law = np.fft.irfft(np.fft.rfft(masses / masses.sum()) ** n_steps)
    payoffs = call(100 * np.exp(logs))
    return law @ payoffs, law @ payoffs**2 - (law @ payoffs) ** 2


def costs(rng):
    """One level is given its best number of steps, from its exact bias and variance."""
    targets, found = 0.1 / 2.0 ** np.arange(6), {"euler": [], "milstein": [], "one level": []}
    counts = np.arange(1, 200)
    means, variances = np.transpose([euler_moments(count) for count in counts])
    for rmse in targets:
        for method in ("milstein", "euler"):
            runs = [
                multilevel.estimate(SHARE, 100, 1, call, rmse=rmse, method=method, rng=rng)
                for _ in range(3)
            ]
            found[method].append(stats.gmean([run.cost for run in runs]))
        work = counts * variances / (rmse**2 - (means - black_scholes(100)) ** 2)
        found["one level"].append(work[work > 0].min())
    print(f"The slope of log cost against log rmse, from {targets[0]} to {targets[-1]}")
    for name, cost in found.items():
        slope = np.polyfit(np.log(targets), np.log(cost), 1)[0]
        print(f"  {name:10} {slope:.2f}, and {cost[-1]:.1e} steps at the end")


def crossing(rng):
    free, options = sde.SDE(0, 1), {"step": 1 / 16, "tilt": 5, "rng": rng}
    runs = [sde.hitting_probability(free, 0, 1, 5, 400_000, **options) for _ in range(20)]
    misses = np.array([run.value for run in runs]) / (2 * stats.norm.sf(5)) - 1
    print(
        f"P(max W > 5) in 20 runs of 400,000 paths: relative rmse "
        f"{np.sqrt(np.mean(misses**2)):.2%}, worst {np.abs(misses).max():.2%}"
    )


if __name__ == "__main__":
    for study in (crossing, errors, costs):
        study(np.random.default_rng(0))
