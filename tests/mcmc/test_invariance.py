"""Exact draws must stay exact under every kernel, and must not under a planted bug."""

import numpy as np
import pytest
from scipy import stats

from stochlib import checks, mcmc
from stochlib.mcmc import _gibbs, _gradient, _hastings, _walk

COV = np.array([[1.0, 1.2], [1.2, 4.0]])
PRECISION, PLANE, GAMMA = np.linalg.inv(COV), stats.multivariate_normal([0, 0], COV), stats.gamma(3)


def log_plane(x):
    return -np.sum(x @ PRECISION * x, axis=-1) / 2


def grad_plane(x):
    return -x @ PRECISION


def log_gamma(x):
    return np.where(x > 0, 2 * np.log(x) - x, -np.inf)


def grad_gamma(x):
    return 2 / x - 1


def conditional(i):
    slope, sd = COV[0, 1] / COV[1 - i, 1 - i], PRECISION[i, i] ** -0.5
    return mcmc.Gibbs(i, lambda x, rng: rng.normal(slope * x[:, 1 - i], sd), vectorized=True)


def multiplicative(**options):
    return mcmc.MetropolisHastings(
        lambda x, rng: x * rng.lognormal(size=x.shape),
        log_proposal=lambda x, y: -np.log(y) - np.log(y / x) ** 2 / 2,
        vectorized=True,
        **options,
    )


def by_size(x):
    return np.column_stack([1 / (1 + x**2), x**2 / (1 + x**2)])


def keeps(kernel, log_density, law, rng, **options):
    def move(x, rng):
        return mcmc.advance(log_density, x, 1, kernel=kernel, vectorized=True, rng=rng, **options)

    checks.invariant(move, law, rng=rng)


ON_THE_HALF_LINE = {
    "walk": mcmc.RandomWalk(step=2.0),
    "uniform walk": mcmc.RandomWalk(step=3.0, noise="uniform"),
    "untuned walk": mcmc.RandomWalk(),
    "hastings": multiplicative(),
    "barker": multiplicative(rule="barker"),
    "independence": mcmc.Independence(stats.expon(scale=2)),
    "mala": mcmc.MALA(grad_gamma, step=1.5),
    "hamiltonian": mcmc.Hamiltonian(grad_gamma, step=0.9, n_leapfrog=4),
    "slice": mcmc.Slice(step=1.0),
    "slice that meets its limit": mcmc.Slice(step=0.02),
    "weights that follow the state": mcmc.Mixture(
        [mcmc.RandomWalk(step=0.3), multiplicative()], weights=by_size
    ),
}
IN_THE_PLANE = {
    "walk": mcmc.RandomWalk(step=1.0, cov=[[2, -1], [-1, 1]]),
    "independence": mcmc.Independence(stats.multivariate_t([1, 0], 3 * np.eye(2), df=3)),
    "mala": mcmc.MALA(grad_plane, step=0.4, cov=[[2, -0.5], [-0.5, 1]]),
    "hamiltonian": mcmc.Hamiltonian(grad_plane, step=0.6, cov=[[2, -0.5], [-0.5, 1]], n_leapfrog=3),
    "slice": mcmc.Slice(step=1.0, cov=COV),
    "systematic scan": mcmc.Cycle([conditional(0), conditional(1)]),
    "random scan": mcmc.Mixture([conditional(0), conditional(1)], weights=[0.3, 0.7]),
    "within gibbs": mcmc.Cycle([conditional(0), mcmc.Block(1, kernel=mcmc.RandomWalk(step=3.0))]),
    "custom": mcmc.Custom(
        lambda x, rng: 0.6 * x + 0.8 * PLANE.rvs(len(x), random_state=rng), vectorized=True
    ),
    "nested, sharing a gradient": mcmc.Cycle(
        [
            mcmc.MALA(grad_plane, step=0.3),
            mcmc.Mixture(
                [
                    mcmc.Block(0, kernel=mcmc.MALA(grad_plane, step=0.5)),
                    mcmc.Block([1], kernel=mcmc.Slice(step=2)),
                ]
            ),
            mcmc.Mixture(
                [mcmc.MALA(grad_plane, step=0.6), mcmc.Independence(PLANE), conditional(1)]
            ),
        ]
    ),
}


@pytest.mark.parametrize("name", ON_THE_HALF_LINE)
def test_a_kernel_keeps_a_bounded_law(name, rng):
    keeps(ON_THE_HALF_LINE[name], log_gamma, GAMMA, rng)


@pytest.mark.parametrize("name", IN_THE_PLANE)
def test_a_kernel_keeps_a_correlated_law(name, rng):
    keeps(IN_THE_PLANE[name], log_plane, PLANE, rng)


@pytest.mark.parametrize("name", IN_THE_PLANE)
def test_what_is_remembered_between_steps_stays_right(name, rng):
    x = PLANE.rvs(20_000, random_state=rng)
    y = mcmc.advance(log_plane, x, 8, kernel=IN_THE_PLANE[name], vectorized=True, rng=rng)
    checks.follows(y, PLANE)


@pytest.mark.parametrize(
    "kernel", [mcmc.RandomWalk(step=2.0), mcmc.Independence(stats.geom(0.2, -1))]
)
def test_a_kernel_keeps_a_law_on_the_integers(kernel, rng):
    keeps(kernel, stats.poisson(3).logpmf, stats.poisson(3), rng, discrete=True)


def test_a_slice_crosses_between_the_pieces_of_its_slice(rng):
    def draw(n, rng):
        return np.where(rng.random(n) < 0.3, rng.normal(-2, 0.3, n), rng.normal(1, 1, n))

    def log_density(x):
        return np.log(0.3 * stats.norm.pdf(x, -2, 0.3) + 0.7 * stats.norm.pdf(x, 1, 1))

    keeps(mcmc.Slice(step=2.0), log_density, draw, rng)


def test_the_walk_for_a_few_chains_keeps_the_law(rng):
    def move(x, rng):
        parts = np.split(x, len(x) // 50)
        return np.concatenate([mcmc.advance(one, p, 3, kernel=walk, rng=rng) for p in parts])

    def one(x):
        return 2 * np.log(x) - x if x > 0 else -np.inf

    walk = mcmc.RandomWalk(step=3.0)
    checks.invariant(move, GAMMA, n=10_000, n_steps=1, rng=rng)


def test_unadjusted_langevin_keeps_its_own_wider_law_and_not_the_target(rng):
    kernel = mcmc.UnadjustedLangevin(lambda x: -x, 0.5)
    keeps(kernel, lambda x: -x * x / 2, stats.norm(0, (1 - 0.5 / 2) ** -0.5), rng)
    with checks.fails():
        keeps(kernel, lambda x: -x * x / 2, stats.norm(), rng)


BUGS = {
    "hastings": (_hastings.MetropolisHastings, "_log_q_ratio", lambda self, now, new: 0),
    "independence": (_hastings.Independence, "_log_g", lambda self, x: np.zeros(len(x))),
    "mala": (_gradient.MALA, "_decide", lambda self, now, new, *_: now.where(new.x[:, 0] > 0, new)),
    "slice": (_gibbs, "log_uniform", lambda n, rng: -rng.random(n)),
    "walk": (_walk, "log_uniform", lambda shape, rng: -rng.random(shape)),
    "weights that follow the state": (
        mcmc._compose._Weighted,
        "__call__",
        lambda self, x: self.parent(x),
    ),
}


@pytest.mark.parametrize("name", BUGS)
def test_a_planted_bug_is_caught(name, monkeypatch, rng):
    monkeypatch.setattr(*BUGS[name])
    with checks.fails():
        keeps(ON_THE_HALF_LINE[name], log_gamma, GAMMA, rng)


def test_dropping_the_rejected_states_is_caught(rng):
    def until_accepted(x, rng):
        y = x.copy()
        while (same := y == x).any():
            y[same] = mcmc.advance(log_gamma, x[same], 1, kernel=walk, vectorized=True, rng=rng)
        return y

    walk = mcmc.RandomWalk(step=6.0)
    with checks.fails():
        checks.invariant(until_accepted, GAMMA, rng=rng)
