import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stochlib import checks
from stochlib import variates as v

weights = st.lists(st.just(0.0) | st.floats(1e-12, 1e3), min_size=1, max_size=40).filter(any)


@given(weights)
def test_alias_table_holds_exactly_the_given_law(w):
    p = np.array(w) / sum(w)
    table = v.AliasTable(p)
    mass = table.keep + np.bincount(table.alias, 1 - table.keep, len(p))
    assert mass / len(p) == pytest.approx(p, abs=1e-13)
    assert not mass[p == 0].any()


@given(weights, st.sampled_from(["search", "alias"]))
def test_an_impossible_index_is_never_drawn(w, method):
    p = np.array(w) / sum(w)
    assert p[v.discrete(p, 500, method=method, rng=1)].min() > 0


def test_numerical_inversion_hits_atoms_exactly(rng):
    checks.follows(v.numerical_inversion(stats.poisson(4).cdf, 5000, rng=rng), stats.poisson(4))
    x = v.numerical_inversion(lambda x: (1 + x) / 4, 5000, lower=1, upper=3, rng=rng)
    checks.proportion_is(np.sum(x == 1), 5000, 0.5)


@pytest.mark.parametrize("p", [np.float32([0.1, 0.2, 0.7]), pd.Series([0.1, 0.2, 0.7], [9, 8, 7])])
def test_probabilities_come_in_any_container(p, rng):
    checks.follows(v.discrete(p, 20_000, rng=rng), [0.1, 0.2, 0.7])


def test_functions_of_one_point_give_the_same_draws():
    one_by_one = v.inversion(math.sqrt, 50, vectorized=False, rng=1)
    assert np.array_equal(one_by_one, v.inversion(np.sqrt, 50, rng=1))


def test_a_sure_success_takes_one_trial():
    assert v.geometric(1, 3).tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: v.discrete([0.5, 0.4], 5), "sums to 0.9, not 1.*divide"),
        (lambda: v.discrete([1.5, -0.5], 5), r"p\[1\] is -0.5"),
        (lambda: v.discrete([np.nan, 1], 5), r"p\[0\] is nan"),
        (lambda: v.discrete([], 5), "non-empty"),
        (lambda: v.discrete([[0.5, 0.5]], 5), "flat"),
        (lambda: v.discrete(["0.5", "0.5"], 5), "real numbers"),
        (lambda: v.discrete([1], 5, method="walker"), "'search', 'alias'"),
        (lambda: v.exponential(0, 5), "above 0"),
        (lambda: v.geometric(0, 5), "from 1e-17 to 1"),
        (lambda: v.sequential_search(lambda k: 0.25 * 0.5**k, 50), "sum to 0.5"),
        (lambda: v.sequential_search(lambda k: 0.5**k, 50), "sum to 2"),
        (lambda: v.inversion(math.sqrt, 5), "vectorized=False"),
        (lambda: v.inversion(lambda u: np.log(u - 2), 5), "NaN at x = 0"),
        (lambda: v.inversion(lambda u: u - u.mean(), 5), "its own point"),
        (lambda: v.inversion(lambda u: np.c_[u, u], 5), r"shape \(5, 2\)"),
        (lambda: v.inversion(lambda u: None, 5), "return statement"),
        (lambda: v.inversion(lambda u: u / 0, 5), "returned inf"),
        (lambda: v.inversion(stats.gamma, 5), "lacks its parameters"),
        (lambda: v.inversion(stats.norm(0, -1), 5), "out of range"),
        (lambda: v.numerical_inversion(stats.expon.sf, 50), "rise from 0 to 1"),
        (lambda: v.numerical_inversion(stats.logistic.pdf, 50), "rise from 0 to 1"),
        (lambda: v.numerical_inversion(lambda x: 2 * stats.norm.cdf(x), 50), r"outside \[0, 1\]"),
        (lambda: v.numerical_inversion(stats.norm.cdf, 50, upper=0), "cut off"),
        (lambda: v.numerical_inversion(stats.norm.cdf, 5, lower=1, upper=0), "empty interval"),
        (
            lambda: v.numerical_inversion(
                lambda x: x + np.sin(6 * np.pi * x) / 9, 99, upper=1, lower=0
            ),
            "decreases",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
