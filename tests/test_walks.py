"""Walks against enumeration, the method of images and closed forms."""

import itertools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import integrate, interpolate, special, stats

from stochlib import Paths, checks, variates, walks
from stochlib._core import compiled as _compiled
from stochlib._core.functions import Draw
from stochlib._core.laws import running_sums
from stochlib.walks import SimpleWalk

KINDS = st.sampled_from(["absorbing", "reflecting"])
MIXED = ("reflecting", "absorbing")


def free(m, n, p=0.5):
    return stats.binom.pmf((n + np.asarray(m)) / 2, n, p)


def enumerated(p, lower, upper, kinds, n):
    """Follow every sequence of n tosses from 0: the laws of the end and of the absorption time."""
    ends, times = Counter(), np.zeros(n + 2)
    traps = [site for site, kind in zip((lower, upper), kinds, strict=True) if kind == "absorbing"]
    for tosses in itertools.product([1, -1], repeat=n):
        x, t, weight = 0, 0, math.prod(p if toss > 0 else 1 - p for toss in tosses)
        while t < n and x not in traps:
            x, t = x + (1 if x == lower else -1 if x == upper else tosses[t]), t + 1
        ends[x] += weight
        times[t if x in traps else -1] += weight
    return ends, times


class TestSimpleWalk:
    @given(
        st.sampled_from([0, 0.3, 0.5, 1]),
        st.none() | st.integers(-4, 0),
        st.none() | st.integers(1, 4),
        st.tuples(KINDS, KINDS),
        st.integers(0, 8),
    )
    def test_exact_laws_match_enumeration(self, p, lower, upper, kinds, n):
        walk = SimpleWalk(p=p, lower=lower, upper=upper, barriers=kinds)
        (ends, times), sites = enumerated(p, lower, upper, kinds, n), range(-n, n + 1)
        assert np.allclose(walk.law(0, n).pmf(sites), [ends[x] for x in sites])
        if times[-1] < 0.999:
            assert np.allclose(walk.first_passage_law(0, n), times[:-1])

    @pytest.mark.parametrize("kinds", list(itertools.product(MIXED, repeat=2)))
    def test_paths_match_enumeration(self, kinds, rng):
        walk = SimpleWalk(p=0.6, lower=-2, upper=4, barriers=kinds)
        paths = walk.simulate(0, [0, 3, 12], 100_000, rng=rng)
        for n, x in zip([0, 3, 12], paths.values.T, strict=True):
            checks.follows(x, dict(enumerated(0.6, -2, 4, kinds, n)[0]))

    def test_free_increments_are_independent_binomials(self, rng):
        x = SimpleWalk(p=0.3).simulate(7, [0, 10, 1010], 20_000, rng=rng).values
        assert (x[:, 0] == 7).all()
        ups = (np.diff(x) + np.array([10, 1000])) / 2
        checks.follows(ups, [stats.binom(10, 0.3), stats.binom(1000, 0.3)])

    @pytest.mark.parametrize(("kind", "sign"), [("reflecting", 1), ("absorbing", -1)])
    def test_the_method_of_images(self, kind, sign, rng):
        a, n, walk = 10, 400, SimpleWalk(upper=10, barriers=kind)
        below = np.arange(-n, a)
        wanted = free(below, n) + sign * free(2 * a - below, n)
        wanted = np.append(wanted, free(a, n) if sign > 0 else 1 - wanted.sum())
        assert np.allclose(walk.law(0, n).pmf(np.arange(-n, a + 1)), wanted, rtol=1e-9, atol=0)
        checks.follows(walk.simulate(0, n, 50_000, rng=rng).values[:, 0] + n, wanted)

    def test_the_hitting_time_theorem(self, rng):
        walk, n = SimpleWalk(p=0.55, upper=6), np.arange(1, 3001)
        wanted = np.append(0, 6 / n * free(6, n, 0.55))
        assert np.allclose(walk.first_passage_law(0, 3000), wanted, rtol=1e-9, atol=0)
        steps, sites = walk.first_passage(0, 50_000, max_steps=100, rng=rng)
        law = np.append(wanted[:101], 1 - wanted[:101].sum())
        checks.follows(np.minimum(steps, 101), law)
        assert np.array_equal(np.isfinite(steps), sites == 6)

    def test_leaping_past_a_barrier_would_be_caught(self, rng):
        path = SimpleWalk().simulate(0, range(0, 401, 20), 50_000, rng=rng).values
        chance = 2 * stats.binom.sf(205, 400, 0.5) + free(10, 400)
        with checks.fails():
            checks.proportion_is(np.sum(path.max(axis=1) >= 10), 50_000, chance)
        steps = SimpleWalk(upper=10).first_passage(0, 50_000, max_steps=400, rng=rng)[0]
        checks.proportion_is(np.isfinite(steps).sum(), 50_000, chance)

    def test_a_hundred_million_steps(self, rng):
        steps = SimpleWalk(upper=5000).first_passage(0, 200, max_steps=10**8, rng=rng)[0]
        chance = 2 * stats.binom.sf((10**8 + 5000) // 2, 10**8, 0.5) + free(5000, 10**8)
        checks.proportion_is(np.isfinite(steps).sum(), 200, chance)

    @pytest.mark.parametrize("p", [0.01, 0.45, 0.5 + 1e-13, 0.9])
    def test_gamblers_ruin_in_exact_arithmetic(self, p):
        exact = Fraction(p)
        r = (1 - exact) / exact
        win = (1 - r**30) / (1 - r**100)
        wanted = [float(x) for x in (1 - win, win, (100 * win - 30) / (2 * exact - 1))]
        found = SimpleWalk(p=p, lower=-30, upper=70).absorption(0)
        assert np.allclose(found, wanted, rtol=1e-11, atol=0)

    def test_simulated_ruin(self, rng):
        walk = SimpleWalk(p=0.45, lower=0, upper=20)
        steps, sites = walk.first_passage(10, 50_000, max_steps=10**6, rng=rng)
        checks.proportion_is(np.sum(sites == 20), 50_000, 1 / (1 + (11 / 9) ** 10))
        checks.mean_is(steps, 76.2999, sd=70)

    def test_other_barriers(self):
        assert SimpleWalk(lower=0, upper=9, barriers=MIXED).absorption(2) == pytest.approx(
            (0, 1, 77)
        )
        assert SimpleWalk(p=0.75, lower=0).absorption(2) == pytest.approx((1 / 9, 0, np.inf))
        assert SimpleWalk(p=0.75, upper=5, lower=-np.inf).absorption(2) == (0, 1, 6)
        assert SimpleWalk(p=1, lower=0).absorption(0) == (1, 0, 0)
        assert SimpleWalk(p=0, lower=0, upper=9, barriers=MIXED).absorption(2) == (0, 0, np.inf)
        assert SimpleWalk(lower=0, upper=10_000).absorption(100) == pytest.approx(
            (0.99, 0.01, 99e4)
        )


class TestArcsine:
    @pytest.mark.parametrize("n", [0, 2, 8, 14])
    def test_against_enumeration(self, n):
        x = np.array([(0, *s) for s in itertools.product([1, -1], repeat=n)]).cumsum(axis=1)
        positive = walks.time_positive(Paths(np.arange(n + 1), x))
        last_zero = n - np.argmax(x[:, ::-1] == 0, axis=1)
        for values in (positive, last_zero):
            assert np.allclose(np.bincount(values) / 2**n, walks.arcsine_law(n))

    def test_simulated_walks(self, rng):
        paths = SimpleWalk().simulate(0, range(101), 20_000, rng=rng)
        checks.follows(walks.time_positive(paths), walks.arcsine_law(100))
        with checks.fails():
            checks.follows((paths.values > 0).sum(axis=1), walks.arcsine_law(100))

    def test_the_limit(self):
        cdf = walks.arcsine_law(100_000).cumsum()
        assert np.abs(cdf - stats.arcsine.cdf(np.arange(100_001) / 100_000)).max() < 0.003


class TestFlights:
    @given(arrays(int, (3, 4), elements=st.integers(0, 6)), st.integers(1, 9))
    def test_every_draw_is_added_once_whatever_the_chunks(self, counts, chunk):
        numbers = itertools.count(1)
        draw = Draw(lambda m, rng: np.fromiter(numbers, int, m), "steps")
        sums = running_sums(draw, counts, None, chunk)
        used = counts.cumsum().reshape(3, 4)
        before = used[:, :1] - counts[:, :1]
        assert np.array_equal(sums, (used * (used + 1) - before * (before + 1)) // 2)

    def test_small_integer_steps_do_not_wrap_round(self):
        assert walks.flight(lambda m, rng: np.full(m, 100, np.int8), 50, 1).values[0, 0] == 5000

    def test_gaussian_flights(self, rng):
        cov = np.array([[2, 1], [1, 3]])
        x = walks.flight(stats.multivariate_normal([1, 0], cov), [4, 29], 20_000, rng=rng).values
        checks.follows(x[:, 1] - x[:, 0], stats.multivariate_normal([25, 0], 25 * cov))
        checks.independent(x[:, 0, 0], x[:, 1, 0] - x[:, 0, 0])

    def test_rayleighs_flight(self, rng):
        # Each coordinate of a point on the sphere is uniform, so its sum has the Irwin-Hall law.
        x = walks.flight(lambda m, rng: variates.sphere(3, m, rng=rng), 3, 20_000, rng=rng).values
        cdf = interpolate.BSpline.basis_element(range(4)).antiderivative()
        checks.follows((x[:, 0, 2] + 3) / 2, lambda s: cdf(np.clip(s, 0, 3)))

    def test_rescaling(self, rng):
        x = walks.rescaled(stats.expon(-1), 100, [0.001, 0.29, 0.295, 2], 20_000, rng=rng).values
        assert not x[:, 0].any()
        assert np.array_equal(x[:, 1], x[:, 2])
        checks.follows(10 * x[:, 1] + 29, stats.gamma(29))
        checks.follows(10 * x[:, 3] + 200, stats.gamma(200))


class TestLattices:
    @pytest.mark.parametrize("times", [range(21), [7, 20]])
    def test_the_diagonals_of_the_plane_are_independent_walks(self, times, rng):
        x, y = walks.lattice(2, times, 50_000, rng=rng).values[:, -1].T
        checks.follows((np.column_stack([x + y, x - y]) + 20) / 2, [stats.binom(20, 0.5)] * 2)

    @pytest.mark.parametrize("times", [range(5), 4])
    def test_four_steps_in_space(self, times, rng):
        ends = walks.lattice(3, times, 100_000, rng=rng).values[:, -1]
        moves = np.vstack([np.eye(3, dtype=int), -np.eye(3, dtype=int)]) @ [1, 9, 81]
        ways = Counter(map(sum, itertools.product(moves.tolist(), repeat=4)))
        checks.follows(ends @ [1, 9, 81], {end: k / 6**4 for end, k in ways.items()})

    def test_polyas_constants(self):
        watson = 6**0.5 / (32 * np.pi**3) * special.gamma(np.array([1, 5, 7, 11]) / 24).prod()
        assert walks.return_probability(3) == pytest.approx(1 - 1 / watson, rel=1e-9)
        for d in (100, 1000):
            series = np.polyval([7, 2, 1, 0], 1 / (2 * d))
            assert walks.return_probability(d) == pytest.approx(series, abs=50 / (2 * d) ** 4)


def harmonic_measure(sites):
    """Where a walker from infinity first meets the sites, from the lattice's potential kernel."""

    def kernel(x, y):
        def term(k):
            s = np.arccosh(2 - np.cos(k))
            return (1 - np.exp(-abs(x) * s) * np.cos(y * k)) / np.sinh(s)

        return integrate.quad(term, 0, np.pi)[0]

    charge = np.linalg.solve(
        [[kernel(*(a - b)) for a in sites] for b in sites], np.ones(len(sites))
    )
    return charge / charge.sum()


class TestAggregate:
    def test_walkers_stick_by_the_harmonic_measure(self, rng):
        sites = np.array([(x, y) for x in range(-4, 5) for y in (-1, 1)] + [(-5, 0), (5, 0)])
        sticky, wander = np.zeros((61, 61), dtype=bool), _compiled.compiled(walks.wander)
        sticky[tuple((sites + 30).T)] = True
        n = 5000 if _compiled.numba() is None else 50_000
        number = {site: i for i, site in enumerate(map(tuple, sites.tolist()))}
        stuck = [number[wander(sticky, 12.0, rng)] for _ in range(n)]
        checks.follows(stuck, harmonic_measure(sites))
        with checks.fails():
            checks.follows(stuck, np.full(20, 1 / 20))

    def test_each_site_is_new_and_touches_an_earlier_one(self, rng):
        sites = walks.aggregate(500, rng=rng)
        assert all(np.abs(sites[:k] - sites[k]).sum(axis=1).min() == 1 for k in range(1, 500))

    def test_the_same_cluster_without_numba(self, monkeypatch):
        fast = walks.aggregate(60, rng=1)
        monkeypatch.setattr(walks, "compiled", lambda loop: loop)
        assert np.array_equal(walks.aggregate(60, rng=1), fast)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SimpleWalk(p=1.2), "p is 1.2; pass a number from 0 to 1"),
        (lambda: SimpleWalk(lower=3, upper=3), "lower < upper"),
        (lambda: SimpleWalk(upper=2.5), "whole number"),
        (lambda: SimpleWalk(barriers="sticky"), "choose one"),
        (lambda: SimpleWalk(barriers=["absorbing"]), "one for each end"),
        (lambda: SimpleWalk(lower=1).simulate(0, 5, 1), "x0 is 0"),
        (lambda: SimpleWalk().simulate(0, [0.5, 1], 1), "count steps"),
        (lambda: SimpleWalk().simulate(0, 1e30, 1), "last of times"),
        (lambda: SimpleWalk(lower=0, barriers="reflecting").simulate(0, 1e9, 1), "last of times"),
        (lambda: SimpleWalk().first_passage(0, 1, max_steps=5), "no absorbing barrier"),
        (lambda: SimpleWalk(upper=1).law(0, 10**6), "lower n"),
        (lambda: SimpleWalk(lower=0, upper=10**9).absorption(1), "apart"),
        (lambda: walks.arcsine_law(5), "even"),
        (lambda: walks.time_positive(SimpleWalk().simulate(0, [0, 2], 1)), "not stored"),
        (lambda: walks.time_positive(walks.lattice(2, [0, 1], 1)), "vectors"),
        (lambda: walks.time_positive(np.zeros((2, 2))), "pass the Paths"),
        (lambda: walks.flight(stats.norm(), 10**9, 100), "limit"),
        (lambda: walks.flight(lambda m, rng: np.full(m, np.nan), 3, 1), "not finite"),
        (lambda: walks.rescaled(stats.norm(), 10**9, 1e30, 1), "limit"),
        (lambda: walks.lattice(0, 1, 1), "dim is 0"),
        (lambda: walks.aggregate(10**6), "from 1 to 50000"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
