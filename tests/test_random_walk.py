"""Walks on networks, against degrees and electrical resistances."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from stochlib import markov


@given(st.integers(2, 9), st.integers(0, 2**32), st.booleans())
def test_degrees_give_the_stationary_law_and_resistances_the_commute_times(n, seed, as_sparse):
    rng = np.random.default_rng(seed)
    A = np.triu(rng.exponential(size=(n, n)) * (rng.random((n, n)) < 0.4)) + np.eye(n, k=1)
    A = A + A.T
    given = sparse.csr_array(A) if as_sparse else A.copy()
    walk, degree = markov.random_walk(given), A.sum(axis=1)
    assert sparse.issparse(walk.P) == as_sparse
    assert np.array_equal(given.toarray() if as_sparse else given, A)
    assert walk.is_reversible()
    assert np.allclose(walk.stationary(), degree / degree.sum())
    voltage = np.linalg.solve((np.diag(degree) - A)[1:, 1:], np.eye(n - 1)[-1])
    commute = walk.hitting_times(0)[-1] + walk.hitting_times(n - 1)[0]
    assert commute == pytest.approx(degree.sum() * voltage[-1])


@pytest.mark.parametrize("scale", [1, 1e-310, 5e307])
def test_edges_run_from_rows_to_columns_at_any_scale(scale):
    walk = markov.random_walk(scale * np.array([[0, 1, 3], [0, 0, 2], [1, 0, 0]]))
    assert np.allclose(walk.P, [[0, 0.25, 0.75], [0, 0, 1], [1, 0, 0]])


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([[0, 1], [0, 0]], "no edge leaves node 1"),
        ([[0, -1], [1, 0]], r"weights\[0, 1\] is -1"),
        ([[0, 1], [np.nan, 0]], r"weights\[1, 0\] is nan"),
        ([[0, 1], [1, 2], [2, 0]], "square matrix"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=message):
        markov.random_walk(weights)
