"""Truths are closed forms, series and quadrature. `checks.agrees` is asymptotic; where a scheme has
a bias, the step keeps it below about one standard error, so false alarms stay below about 1e-7."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from diffusions import BROWNIAN, DISC, OU, UNIT
from scipy import integrate, special, stats

from stochlib import ReliabilityWarning, checks, pde, sde
from stochlib.sde import SDE


def test_dirichlet_with_a_source_and_a_potential(rng):
    def u(x):
        return x[:, 0] ** 2 + x[:, 1] * x[:, 2]

    options = {"step": 0.004, "max_time": 50, "rng": rng}
    terms = {"source": lambda t, x: 3 * u(x) - 1, "potential": 3, "vectorized": True}
    found = pde.dirichlet(BROWNIAN, [0.3, 0.5, 0.6], UNIT, u, 10_000, **terms, **options)
    checks.agrees(found, 0.39, max_stderr=0.005)
    found = pde.dirichlet(BROWNIAN, [0, 0], DISC, 1, 5000, potential=2, **options)
    checks.agrees(found, 1 / special.i0(2), max_stderr=0.005)


@pytest.mark.parametrize(("calculus", "truth"), [("ito", 1 / 3), ("stratonovich", 1 / 2)])
def test_exits_respect_the_calculus(calculus, truth, rng):
    model = SDE(0, lambda t, x: x, vectorized=True, calculus=calculus)
    found = pde.dirichlet(
        model, 1, pde.Box(0.5, 2), lambda x: x > 1, 4000, step=0.004, max_time=99, rng=rng
    )
    checks.agrees(found, truth, max_stderr=0.01)
    grid = pde.Grid(model, 0.5, 2, 150, ends="absorbing")
    assert np.interp(1, grid.x, grid.dirichlet(lambda x: x > 1)) == pytest.approx(truth, abs=1e-4)


@pytest.mark.parametrize(
    ("boundary", "region", "truth"),
    [("reflect", pde.Box(-np.inf, 1), 0.75), ("reflect", UNIT, 0.25), ("stop", UNIT, 0.25)],
)
def test_the_region_acts_before_the_models_own_boundary(boundary, region, truth, rng):
    model = SDE(0, 1, domain=(0, 1), boundary=boundary)
    checks.agrees(pde.exit_time(model, 0.5, region, 10_000, step=0.02, max_time=99, rng=rng), truth)


def test_feynman_kac_prices_a_bond_and_keeps_time(rng):
    variance = 1 - 2 * (1 - np.exp(-1)) + (1 - np.exp(-2)) / 2
    terms = {"potential": lambda t, x: x, "vectorized": True}
    u = pde.feynman_kac(OU, 1, 1, 1, 20_000, step=0.05, method="exact", rng=rng, **terms)
    checks.agrees(u, np.exp(np.exp(-1) - 1 + variance / 2), max_stderr=0.003)
    terms = {"source": lambda t, x: t * x**2, "t0": 1, "vectorized": True}
    u = pde.feynman_kac(BROWNIAN, 0, 2, np.cos, 20_000, step=0.03, rng=rng, **terms)
    checks.agrees(u, np.exp(-0.5) + 5 / 6, max_stderr=0.01)


def test_feynman_kac_in_a_region_has_honest_errors(rng):
    options = {"step": 0.5, "region": pde.Box(0, np.inf), "g": 2, "rng": rng}
    runs = [pde.feynman_kac(BROWNIAN, 1, 1, lambda x: x, 300, **options) for _ in range(200)]
    checks.honest_error(runs, 1 + 4 * stats.norm.sf(1))


def test_functions_get_one_state_unless_declared_otherwise():
    def run(f, c, **options):
        return pde.feynman_kac(BROWNIAN, [0, 1], 1, f, 50, step=0.1, potential=c, rng=1, **options)

    batch = run(lambda x: np.cos(x[:, 1]), lambda t, x: x[:, 0] ** 2, vectorized=True)
    assert run(lambda x: np.cos(x[1]), lambda t, x: x[0] ** 2).value == pytest.approx(batch.value)


def test_paths_that_are_still_inside_are_never_dropped(rng):
    options = {"step": 0.1, "max_time": 1, "rng": rng}
    with pytest.warns(ReliabilityWarning, match="still inside at time 1"):
        time = pde.exit_time(BROWNIAN, 0, pde.Box(-np.inf, 1), 20_000, **options)
    assert not time.reliable
    checks.agrees(time, integrate.quad(stats.levy.sf, 0, 1)[0])
    with pytest.warns(ReliabilityWarning, match="100 of 100 paths"):
        assert not pde.dirichlet(SDE(0, 0), 0.5, UNIT, 1, 100, **options).reliable
    exits = pde.first_exit(BROWNIAN, 0, pde.Box(-1, 1), 100, **options)
    assert (np.isinf(exits.times) == np.isnan(exits.places)).all()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (SDE(0, lambda t, x: np.sqrt(x), vectorized=True), "not a number"),
        (SDE(0, 1, domain=(0, np.inf)), "left the domain"),
    ],
)
def test_a_failed_path_spoils_the_estimate(model, words, rng):
    options, wall = {"step": 0.1, "max_time": 50, "rng": rng}, pde.Box(-np.inf, 2)
    with pytest.warns(ReliabilityWarning, match=words):
        time = pde.exit_time(model, 0.5, wall, 200, **options)
    assert np.isnan(time.value)
    assert not time.reliable
    with pytest.warns(ReliabilityWarning, match=words):
        assert np.isnan(pde.first_exit(model, 0.5, wall, 200, **options).times).any()


def test_an_unstable_step_does_not_pass_for_an_exit(rng):
    model = sde.OrnsteinUhlenbeck(rate=30)
    with pytest.warns(ReliabilityWarning, match="swing"):
        time = pde.exit_time(model, 0, pde.Box(-2, 2), 1000, step=0.1, max_time=99, rng=rng)
    assert not time.reliable


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_workers_give_the_same_bits(pool):
    def run(**options):
        return pde.dirichlet(OU, 0.5, UNIT, np.sin, 60_000, step=0.1, max_time=99, rng=1, **options)

    with pool(2) as executor:
        assert run(executor=executor, progress=True) == run()


def test_a_linear_flock_has_its_exact_law(rng):
    flock = pde.mean_field(SDE(lambda t, x: -x, 1), lambda x, y: 2 * (y - x))
    x = sde.solve(flock, [0, 1, 5], 0.2, 3000, step=0.01, rng=rng).values[:, 0]
    mean, cov = np.array([0, 1, 5.0]), np.zeros((3, 3))
    A = np.eye(3) + 0.01 * (2 / 3 - 3 * np.eye(3))
    for _ in range(20):
        mean, cov = A @ mean, A @ cov @ A.T + 0.01 * np.eye(3)
    checks.follows(x, stats.multivariate_normal(mean, cov))


def leave(x0=0.5, region=UNIT, n=10, model=BROWNIAN, **options):
    return pde.exit_time(model, x0, region, n, **{"step": 0.1, "max_time": 99} | options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: pde.Grid(np.sin, 0, 1, 9), "pass sde.SDE"),
        (lambda: pde.Grid(OU, 0, np.inf, 9), "finite"),
        (lambda: pde.Grid(OU, 0, 1, 10**9), "n_cells"),
        (lambda: pde.Grid(OU, 0, 1, 9, ends=("periodic", "absorbing")), "joins the other"),
        (lambda: pde.Grid(sde.SquareRoot(), -1, 1, 9), "inside it"),
        (lambda: pde.Grid(SDE([0, 0], 1), 0, 1, 9).stationary(), "one number"),
        (lambda: pde.Grid(SDE(0, lambda t, x: np.sqrt(x)), -1, 1, 9).stationary(), "not finite"),
        (lambda: pde.Grid(OU, 0, 1, 9).forward(2, 1), "widen"),
        (lambda: pde.Grid(OU, 0, 1, 9).forward(stats.norm(), 1), "widen"),
        (lambda: pde.Grid(OU, 0, 1, 9).forward([1, 2], 1), "9 values"),
        (lambda: pde.Grid(OU, 0, 1, 9).forward(0, 1, step=1e-9), "longer"),
        (lambda: pde.Grid(OU, 0, 1, 9).backward(1, 9, potential=-1e3), "overflows"),
        (lambda: pde.Grid(OU, 0, 1, 9).exit_time(), "no path can leave"),
        (lambda: pde.Grid(OU, 0, 1, 9, ends="absorbing").stationary(), "no invariant"),
        (lambda: pde.Box(1, 0), "lower < upper"),
        (lambda: pde.Box([0, 0], [1, 1, 1]), "agree"),
        (lambda: pde.Ball(0, -1), "radius"),
        (lambda: pde.Region(), "needs a wall"),
        (lambda: leave(x0=1), "strictly inside"),
        (lambda: leave(region=(0, 1)), "pde.Box"),
        (lambda: leave(region=None), "pde.Box"),
        (lambda: leave(region=pde.Ball([0, 0], 1)), "2 coordinates"),
        (lambda: leave(n=1), "at least 2"),
        (lambda: leave(max_time=0), "end them later"),
        (lambda: leave(monitor="often"), "choose one"),
        (lambda: leave(method="weak-euler"), "no Brownian bridge"),
        (lambda: pde.feynman_kac(OU, 0, 1, 1, 9, step=1e-12), "longer"),
        (lambda: pde.feynman_kac(OU, 0, 1, 1, 9, step=1, g=1), "region="),
        (lambda: pde.feynman_kac(OU, -9, 1, np.log, 9, step=0.1), "NaN"),
        (lambda: pde.feynman_kac(OU, 0, 1, 1, 9, step=1, potential=-1e4), "overflows"),
        (lambda: sde.solve(pde.mean_field(OU, np.subtract), 0, 1, 1, step=1), "positions"),
    ],
)
def test_bad_input_names_its_cure(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()
