"""Exact transition matrices of the real kernels, by following every random choice they make."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from stochlib import checks, mcmc
from stochlib.mcmc import _compose, _hastings, _kernel, _ladder, _tempering
from stochlib.mcmc._starts import first_state

PI = np.array([[1.0, 5.0, 2.0], [7.0, 0.5, 3.0]])
STATES = list(np.ndindex(PI.shape))
Q = np.array([[0.1, 0.6, 0.3], [0.5, 0.0, 0.5], [0.8, 0.1, 0.1]])


class Chooser:
    """In place of a generator: replays the given choices, and then takes the first option."""

    def __init__(self, given):
        self.given, self.made, self.chance, self.others = given, [], 1.0, []

    def choice(self, size, p):
        options = list(np.flatnonzero(p))
        if len(self.made) < len(self.given):
            options = [self.given[len(self.made)]]
        self.others += [[*self.made, option] for option in options[1:]]
        self.made.append(options[0])
        self.chance *= p[options[0]]
        return options[0]

    def integers(self, high, size):
        return np.array([self.choice(high, np.full(high, 1 / high)) for _ in range(size)])

    def standard_normal(self, shape):  # any symmetric law must do
        steps = [self.choice(5, [0.1, 0.3, 0.2, 0.3, 0.1]) - 2.0 for _ in range(np.prod(shape))]
        return np.reshape(steps, shape)


@pytest.fixture
def enumerated(monkeypatch):
    def accept(log_ratio, rng):
        chances = np.exp(np.minimum(log_ratio, 0))
        choices = [rng.choice(2, [1 - p, p]) for p in chances.ravel()]
        return np.array(choices, dtype=bool).reshape(chances.shape)

    for module in (_kernel, _ladder, _tempering):
        monkeypatch.setattr(module, "metropolis_accept", accept)
    monkeypatch.setattr(_compose, "choose", lambda p, n, rng: np.array([rng.choice(0, p.ravel())]))


def matrix(step, states):
    P = np.zeros((len(states), len(states)))
    for i, state in enumerate(states):
        waiting = [[]]
        while waiting:
            chooser = Chooser(waiting.pop())
            j = states.index(tuple(step(state, chooser)))
            P[i, j] += chooser.chance
            waiting += chooser.others
    assert (np.diag(P) < 1).any()
    return P


def log_density(x):
    return np.log(PI[tuple(x)]) if tuple(x) in STATES else -np.inf


def matrix_of(kernel):
    def step(state, chooser):
        now = first_state(log_density, state, None, 1, False, True)
        with np.errstate(divide="ignore"):
            return kernel._start(now)._move(now, chooser).x[0]

    return matrix(step, STATES)


def hastings(**options):
    kernel = mcmc.MetropolisHastings(
        lambda x, rng: rng.choice(3, Q[x]), log_proposal=lambda x, y: np.log(Q[x, y]), **options
    )
    return mcmc.Block(1, kernel=kernel)


def independence():
    class Stocked(mcmc.Independence):
        def _draw(self, now, rng):
            return now.at(np.array([[rng.choice(3, Q[0])]]))

    return mcmc.Block(1, kernel=Stocked(stats.rv_discrete(values=(range(3), Q[0]))))


ROW = mcmc.Gibbs(0, lambda x, rng: rng.choice(2, PI[:, x[1]] / PI[:, x[1]].sum()))
COLUMN = mcmc.Gibbs(1, lambda x, rng: rng.choice(3, PI[x[0]] / PI[x[0]].sum()))
REVERSIBLE = {
    "walk": mcmc.RandomWalk(step=1.0),
    "block": mcmc.Block(1, kernel=mcmc.RandomWalk(step=1.0)),
    "hastings": hastings(),
    "barker": hastings(rule="barker"),
    "independence": independence(),
    "gibbs": ROW,
    "random scan": mcmc.Mixture([ROW, COLUMN, hastings()], weights=[0.2, 0.3, 0.5]),
    "state weights": mcmc.Mixture(
        [mcmc.RandomWalk(step=1.0), hastings()], weights=lambda x: [Q[x[1], 0], 1 - Q[x[1], 0]]
    ),
    "palindrome": mcmc.Cycle([ROW, hastings(), ROW]),
}


@pytest.mark.parametrize("name", REVERSIBLE)
def test_detailed_balance_holds_to_rounding(name, enumerated):
    checks.balanced(matrix_of(REVERSIBLE[name]), PI.ravel(), rtol=1e-13)


def test_a_cycle_is_balanced_but_not_in_detail(enumerated):
    P = matrix_of(mcmc.Cycle([ROW, hastings()]))
    assert np.allclose(P, matrix_of(ROW) @ matrix_of(hastings()), rtol=0, atol=1e-15)
    checks.balanced(P, PI.ravel(), detailed=False, rtol=1e-13)
    with checks.fails():
        checks.balanced(P, PI.ravel())


@pytest.mark.parametrize("rule", ["metropolis", "barker"])
def test_the_kernel_has_the_matrix_that_is_advertised(rule, enumerated):
    P = matrix_of(hastings(rule=rule))[:3, :3]
    assert np.allclose(P, mcmc.metropolis_matrix(PI[0], Q, rule=rule), rtol=0, atol=1e-15)


def test_planted_bugs_break_the_balance(enumerated, monkeypatch):
    P = matrix_of(hastings())
    moves = P - np.diag(np.diag(P))
    with checks.fails():  # rejected states dropped
        checks.balanced(moves / moves.sum(axis=1, keepdims=True), PI.ravel(), detailed=False)
    monkeypatch.setattr(_hastings.MetropolisHastings, "_log_q_ratio", lambda *_: 0)
    with checks.fails():
        checks.balanced(matrix_of(hastings()), PI.ravel(), detailed=False)


BETA, LOG_P = np.array([1, 0.6, 0.3, 0.1]), np.log([1.0, 30, 4])


@pytest.mark.parametrize("first", [0, 1])
def test_swaps_balance_the_product_of_the_tempered_laws(first, enumerated):
    def step(state, chooser):
        x = np.array(state).reshape(4, 1, 1)
        log_p = LOG_P[x[..., 0]]
        _ladder.swap(x, log_p, BETA, first, chooser)
        assert np.array_equal(log_p, LOG_P[x[..., 0]])
        return x.ravel()

    states = list(itertools.product(range(3), repeat=4))
    checks.balanced(matrix(step, states), np.exp(LOG_P[states] @ BETA), rtol=1e-13)


def test_changes_of_level_balance_the_joint_law_at_the_ends_too(enumerated):
    def step(state, chooser):
        x, level = state
        return x, _tempering.change_level(np.array([level]), LOG_P[[x]], BETA, log_c, chooser)[0]

    log_c = np.array([0, 0.7, -0.2, 2])
    weights = np.exp(np.outer(LOG_P, BETA) + log_c).ravel()
    checks.balanced(matrix(step, list(np.ndindex(3, 4))), weights, rtol=1e-13)


@given(st.integers(0, 2**32), st.integers(2, 7), st.sampled_from(["metropolis", "barker"]))
def test_any_proposal_matrix_is_corrected(seed, k, rule):
    rng = np.random.default_rng(seed)
    weights = np.exp(rng.normal(0, 20, k))
    q = rng.random((k, k)) * (rng.random((k, k)) < 0.6) + 1e-3 * np.eye(k)
    q /= q.sum(axis=1, keepdims=True)
    checks.balanced(mcmc.metropolis_matrix(weights, q, rule=rule), weights, rtol=1e-12)


def test_a_proposal_matrix_the_wrong_way_round_is_named():
    with pytest.raises(ValueError, match="pass proposal.T"):
        mcmc.metropolis_matrix(PI[0], Q.T)
