"""What is special to the ordered and partial-propensity methods: their filing and their sums."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

from stochlib import checks
from stochlib.reactions import Network, exact, simulate, simulation

VARIANTS = ["optimized-direct", "sorting-direct", "partial-propensity"]
pytestmark = pytest.mark.xdist_group("reactions")

# Every kind of product, with A before and after its partner, and a count that often reaches 0.
PRODUCTS = Network.from_text(
    """
    2 A <-> B, 0.8, 2
    A + B -> 3 A, 0.3
    B + E -> 2 A + E, 0.01
    0 <-> C, 3, 1
    """,
    x0={"A": 12, "E": 100},
)


def law_of_b(t):
    b = np.arange(7)
    a = 12 - 2 * b
    up, down = 0.8 * a * (a - 1) / 2, 3 * b + 0.3 * a * b
    return linalg.expm(t * (np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)))[0]


def check_products(method, n, rng):
    paths = simulate(PRODUCTS, [0.05, 0.6], n, method=method, rng=rng)
    for t, b, c in zip(paths.times, paths["B"].T, paths["C"].T, strict=True):
        checks.follows(b, law_of_b(t))
        checks.follows(c, stats.poisson(3 * (1 - np.exp(-t))))


@pytest.mark.parametrize("method", VARIANTS)
def test_every_kind_of_product_gives_the_matrix_exponential(method, rng):
    check_products(method, 20_000, rng)


def test_partial_propensities_run_uncompiled_and_a_bad_search_is_caught(plain, monkeypatch, rng):
    check_products("partial-propensity", 1000, rng)
    search = exact.search
    monkeypatch.setattr(exact, "search", lambda a, row, level: search(a, row, level / 2))
    with checks.fails():
        check_products("partial-propensity", 1000, rng)


def check_after_a_burst(method, n, rng):
    """Beside 1e17 the slow rate is lost to rounding, and a sum that was only updated stays 0."""
    text = "A + B -> A, 1e17\nA -> A + C, 3\nA -> 0, 0"  # the last keeps A from being a constant
    network = Network.from_text(text, x0={"A": 1, "B": 1})
    checks.follows(simulate(network, 1, n, method=method, rng=rng)["C"][:, 0], stats.poisson(3))


@pytest.mark.parametrize("method", VARIANTS)
def test_a_sum_is_renewed_when_most_of_it_has_gone(method, rng):
    check_after_a_burst(method, 20_000, rng)


@pytest.mark.parametrize("method", VARIANTS[1:])
def test_a_sum_that_was_never_renewed_would_be_caught(method, plain, monkeypatch, rng):
    class Never(float):
        def __mul__(self, _):
            return 1e300

    monkeypatch.setattr(exact, "_WORN", Never())
    with checks.fails():
        check_after_a_burst(method, 500, rng)


def test_partial_propensities_follow_an_event_and_a_network_that_runs_down(rng):
    network = Network.from_text("2 A -> B, 1\nwhen time >= 100: A = 4", x0={"A": 7})
    paths = simulate(network, [99, 100, 1e300], 50, method="partial-propensity", rng=rng)
    assert (paths.values == [[1, 3], [4, 3], [0, 5]]).all()


def test_a_constant_that_an_event_changes_is_refused():
    network = Network.from_text("k = 1\nA -> B, k\nwhen time > 1: k = 2")
    with pytest.raises(ValueError, match="line 2: .* with a fixed constant"):
        simulate(network, 2, 1, method="partial-propensity")


def test_both_orderings_bring_the_busiest_reactions_forward(rng):
    # The third is idle at the start, so only a trial can tell that it will be the busiest.
    net = Network.from_text("0 -> A, 30\n0 -> B, 0.001\nA -> A + C, 100")._layout
    assert simulation._busiest_first(net, 5, 10**6, rng).tolist() == [2, 0, 1]
    tables = net.tables._replace(lineup=net.tables.lineup.copy(), sorting=True)
    exact.ordered_direct(tables, net.start.copy(), 0, 0.5, 10**6, rng)
    assert tables.lineup[-1] == 1 and net.tables.lineup.tolist() == [0, 1, 2]


@given(st.lists(st.integers(0, 6), min_size=1, max_size=20), st.integers(1, 5))
def test_each_reaction_is_filed_once_under_its_species(species, d):
    at, filed = exact.file_under(np.array(species), d)
    for s in range(d + 1):
        wanted = [j for j, k in enumerate(species) if min(k, d) == s]
        assert filed[at[s] : at[s + 1]].tolist() == wanted


@given(st.lists(st.just(0.0) | st.floats(0, 1e100), min_size=1, max_size=9))
def test_running_totals_rise_only_at_a_reaction_that_can_fire(weights):
    weights, running = np.array(weights), np.empty(len(weights))
    assert exact.accumulate(weights, running, 0) == running[-1]
    assert np.allclose(running, weights.cumsum(), rtol=1e-14, atol=0)
    rises = np.diff(running, prepend=0)
    assert (rises >= 0).all() and not rises[weights == 0].any()


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=9), st.integers(0, 9))
def test_totals_renewed_from_the_first_change_equal_fresh_ones(weights, start):
    weights, start = np.array(weights), min(start, len(weights))
    renewed, fresh = np.empty((2, len(weights)))
    exact.accumulate(weights, renewed, 0)
    weights[start:] += 1
    assert exact.accumulate(weights, renewed, start) == exact.accumulate(weights, fresh, 0)
    assert np.array_equal(renewed, fresh)
