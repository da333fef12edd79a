"""MCMC on a normal law in 10 dimensions with correlations 0.9^|i - j|, and its diagnostics.

Each sampler makes 200,000 evaluations from standard normal starts, and drops the first fifth. Its
work is the least bulk effective sample size over the coordinates.
"""

import warnings
from collections import deque

import numpy as np
from scipy import signal

from stochlib import ReliabilityWarning, diagnostics, mcmc

D, EVALUATIONS = 10, 200_000
COV = 0.9 ** np.abs(np.subtract.outer(np.arange(D), np.arange(D)))
PRECISION = np.linalg.inv(COV)


def plain(x):
    return -0.5 * (x @ PRECISION @ x)


def batch(x):
    return -0.5 * ((x @ PRECISION) * x).sum(axis=1)


def looped(x):
    total = 0.0
    for i in range(D):
        for j in range(D):
            total += x[i] * PRECISION[i, j] * x[j]
    return -0.5 * total


def judge(draws):
    """Means and second moments must be within 7 of their standard errors."""
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
        for values, mean, variance in (draws, 0, 1), (draws**2, 1, 2):
            error = np.sqrt(variance / diagnostics.ess(values, method="mean"))
            assert (np.abs(values.mean(axis=(0, 1)) - mean) < 7 * error).all()
        return diagnostics.ess(draws).min()


def _ours(log_density, chains, scale, **options):
    steps = round(EVALUATIONS * scale) // chains

    def run(seed):
        rng = np.random.default_rng(seed)
        starts = rng.standard_normal((chains, D))
        with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
            return mcmc.sample(
                log_density, None, steps - steps // 5,
                starts=starts, warmup=steps // 5, rng=rng, **options,
            ).draws  # fmt: skip

    return run, judge


def ours_plain(scale):
    return _ours(plain, 4, scale)


def ours_batch(scale):
    return _ours(batch, 32, scale, vectorized=True)


def ours_compiled(scale):
    from numba import njit

    return _ours(njit(looped), 4, scale)


def _floor(evaluate):
    """The random numbers of a walk, and the density at as many points. It moves no chain."""

    def run(seed):
        rng = np.random.Generator(np.random.SFC64(seed))
        for _ in range(EVALUATIONS // 8000):
            rng.standard_exponential(8000)
            evaluate(rng.standard_normal((8000, D)))

    return run, lambda result: 0  # it is credited with our work


def floor_plain(scale):
    return _floor(lambda points: deque(map(plain, points), 0))


def floor_batch(scale):
    return _floor(lambda points: deque(map(batch, points.reshape(-1, 32, D)), 0))


def _bare(walk, chains):
    """A textbook loop, which is given the ideal proposal and neither tunes nor checks anything."""
    steps, ideal = EVALUATIONS // chains, 2.38 / np.sqrt(D) * np.linalg.cholesky(COV)

    def run(seed):
        rng = np.random.Generator(np.random.SFC64(seed))
        path = (rng.standard_normal((EVALUATIONS, D)) @ ideal.T).reshape(steps, chains, D)
        walk(rng.standard_normal((chains, D)), path, -rng.standard_exponential((steps, chains)))
        return path[steps // 5 :].swapaxes(0, 1)

    return run, lambda draws: 0 * judge(draws)  # it is credited with our work


def bare_plain(scale):
    def walk(starts, paths, log_u):
        for x, path, bars in zip(starts, paths.swapaxes(0, 1), log_u.T.tolist(), strict=True):
            log_p = plain(x)
            for k, jump in enumerate(path):
                if (new := plain(y := x + jump)) - log_p > bars[k]:
                    x, log_p = y, new
                path[k] = x

    return _bare(walk, 4)


def bare_batch(scale):
    def walk(x, path, log_u):
        log_p = batch(x)
        for k, jump in enumerate(path):
            moves = (new := batch(y := x + jump)) - log_p > log_u[k]
            path[k] = x = np.where(moves[:, None], y, x)
            log_p = np.where(moves, new, log_p)

    return _bare(walk, 32)


def _emcee(log_density, **options):
    import emcee

    steps = EVALUATIONS // 32

    def run(seed):
        sampler = emcee.EnsembleSampler(32, D, log_density, **options)
        sampler.random_state = np.random.RandomState(seed).get_state()
        sampler.run_mcmc(np.random.default_rng(seed).standard_normal((32, D)), steps)
        return sampler.get_chain(discard=steps // 5).swapaxes(0, 1)

    return run, judge


def emcee_plain(scale):
    return _emcee(plain)


def emcee_batch(scale):
    return _emcee(batch, vectorize=True)


def _blackjax(chains):
    import blackjax
    import jax

    steps, ideal = EVALUATIONS // chains, 2.38 / np.sqrt(D) * np.linalg.cholesky(COV)
    walk = blackjax.additive_step_random_walk.normal_random_walk(plain, jax.numpy.asarray(ideal))

    def step(state, key):
        state = walk.step(key, state)[0]
        return state, state.position

    def chain(key):
        keys = jax.random.split(key, steps + 1)
        return jax.lax.scan(step, walk.init(jax.random.normal(keys[0], (D,))), keys[1:])[1]

    sample = jax.jit(lambda key: jax.vmap(chain)(jax.random.split(key, chains)))
    return lambda seed: np.asarray(sample(jax.random.key(seed)))[:, steps // 5 :], judge


def blackjax_4(scale):
    return _blackjax(4)


def blackjax_32(scale):
    return _blackjax(32)


def _diagnose(measure, scale):
    """Four autoregressions with coefficient 0.9, so that a draw is worth 1/19."""
    noise = np.random.default_rng(0).standard_normal((4, round(100_000 * scale) + 200, D))
    draws = np.ascontiguousarray(signal.lfilter([1], [1, -0.9], noise, axis=1)[:, 200:])

    def judge(result):
        ess, rhat = np.asarray(result)
        assert np.allclose(ess, draws[..., 0].size / 19, rtol=0.1) and np.allclose(rhat, 1, 0.002)
        return draws.size

    return lambda seed: measure(draws), judge


def ours_diagnostics(scale):
    return _diagnose(lambda x: (diagnostics.ess(x), diagnostics.rhat(x)), scale)


def arviz_diagnostics(scale):
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        import arviz

    def measure(x):
        data = arviz.convert_to_dataset(x)
        return arviz.ess(data).x.values, arviz.rhat(data).x.values

    return _diagnose(measure, scale)
