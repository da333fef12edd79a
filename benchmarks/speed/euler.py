"""Euler's method for dX = 0.05 X dt + 0.2 X dW, from X = 1 to time 1. Work is in path-steps."""

import numpy as np

from stochlib import checks, sde

PATHS, STEPS = 100_000, 250


def drift(t, x):
    return 0.05 * x


def diffusion(t, x):
    return 0.2 * x


def judge_ends(x):
    x, h = np.ravel(x), 1 / STEPS
    checks.mean_is(x, (1 + 0.05 * h) ** STEPS, sd=0.22)
    checks.mean_is(x**2, ((1 + 0.05 * h) ** 2 + 0.04 * h) ** STEPS, sd=0.5)
    return len(x) * STEPS


def judge_path(x):
    """The noise that each step implies must be standard normal."""
    x = np.ravel(x)
    h = 1 / (len(x) - 1)
    z = (x[1:] / x[:-1] - 1 - 0.05 * h) / (0.2 * np.sqrt(h))
    checks.mean_is(z, 0, sd=1)
    checks.mean_is(z**2, 1, sd=np.sqrt(2))
    return len(z)


def judge_paths(paths):
    return judge_path(paths.values)


def ours_many(scale):
    model, n = sde.SDE(drift, diffusion, vectorized=True), round(PATHS * scale)
    return lambda seed: sde.solve(model, 1, 1, n, step=1 / STEPS, rng=seed).values, judge_ends


def normals(scale, bits=np.random.PCG64):
    def run(seed):
        rng = np.random.Generator(bits(seed))
        for _ in range(STEPS):
            z = rng.standard_normal(PATHS)
        return z

    def judge(z):
        checks.mean_is(z**2, 1, sd=np.sqrt(2))
        return PATHS * STEPS

    return run, judge


def quick_normals(scale):
    return normals(scale, np.random.SFC64)


def sdepy_many(scale):
    import sdepy

    @sdepy.integrate(q=0, sources={"dt", "dw"})
    def process(t, x):
        return {"dt": drift(t, x), "dw": diffusion(t, x)}

    def run(seed):
        rng = np.random.default_rng(seed)
        return np.array(process(x0=1.0, paths=PATHS, steps=STEPS + 1, rng=rng)([0.0, 1.0])[-1])

    return run, judge_ends


def diffrax_many(scale):
    import diffrax as dx
    import jax
    import lineax

    @jax.jit
    def solve(key):
        noise = dx.UnsafeBrownianPath((PATHS,), key)
        terms = dx.MultiTerm(
            dx.ODETerm(lambda t, x, _: drift(t, x)),
            dx.ControlTerm(lambda t, x, _: lineax.DiagonalLinearOperator(diffusion(t, x)), noise),
        )
        x0 = jax.numpy.ones(PATHS)
        return dx.diffeqsolve(terms, dx.Euler(), 0, 1, 1 / STEPS, x0, adjoint=dx.ForwardMode()).ys

    return lambda seed: np.asarray(solve(jax.random.key(seed))), judge_ends


def _ours_long(model, steps):
    t = np.linspace(0, 1, round(steps) + 1)
    return lambda seed: sde.solve(model, 1, t, 1, step=t[1], rng=seed), judge_paths


def ours_long(scale):
    return _ours_long(sde.SDE(drift, diffusion), 10**6 * scale)


def ours_long_compiled(scale):
    from numba import njit

    return _ours_long(sde.SDE(njit(drift), njit(diffusion)), 10**6 * scale)


def floor_long(scale):
    """The normals, and a bare compiled loop over the two functions, with no times and no checks."""
    from numba import njit

    b, sigma = njit(drift), njit(diffusion)

    @njit
    def fill(path, h):
        path[0] = x = 1.0
        for k in range(1, len(path)):
            path[k] = x = x + b(k * h, x) * h + sigma(k * h, x) * (path[k] * np.sqrt(h))
        return path

    def run(seed):
        return fill(np.random.Generator(np.random.SFC64(seed)).standard_normal(10**6 + 1), 1e-6)

    return run, judge_path


def fused_long(scale):
    """The same loop, drawing as it goes, so that the processor overlaps the two."""
    from numba import njit

    b, sigma = njit(drift), njit(diffusion)

    @njit
    def fill(path, h, rng):
        path[0] = x = 1.0
        for k in range(1, len(path)):
            path[k] = x = x + b(k * h, x) * h + sigma(k * h, x) * (rng.standard_normal() * h**0.5)
        return path

    def run(seed):
        return fill(np.empty(10**6 + 1), 1e-6, np.random.Generator(np.random.SFC64(seed)))

    return run, judge_path


def sdeint_long(scale):
    import sdeint

    t = np.linspace(0, 1, 10**5 + 1)

    def run(seed):
        rng = np.random.default_rng(seed)
        return sdeint.itoEuler(lambda x, t: 0.05 * x, lambda x, t: 0.2 * x, 1.0, t, generator=rng)

    return run, judge_path
