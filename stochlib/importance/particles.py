"""Populations of particles: weights that build up step by step, resampling, and splitting."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.linalg import norm

from .._core import arguments
from .._core.functions import UserFunction, at_rows, is_pandas
from .._core.random import generator
from .._core.results import LogEstimate
from .._core.runs import paced
from .._core.summary import Digest, appraise, from_unit, summarize, trusted, weakness, weighted
from .._core.types import Array, Function, Indices, Seed
from ..smc.loop import evolve, systematic
from ..variates import discrete
from .weights import LEAST_ESS, kish

_GROUPS = 20
_FEW_SURVIVORS = 5


def propagate(
    step: Function, x0: Array, n_steps: int, n: int, threshold: float, rng: Generator
) -> tuple[WeightedSample, str]:
    """The weighted particles, and what went wrong along the way, if anything."""

    def signed(k: int, rows: Array, rng: Generator) -> tuple[Array, Array]:
        """The loop weights by sizes, so each weight's sign travels in a last column."""
        x, factors, log_unit = step(k, rows[:, :-1].reshape(n, *x0.shape), rng)
        with np.errstate(divide="ignore"):
            log_sizes = log_unit + np.log(np.abs(factors))
        return np.column_stack([x, rows[:, -1] * np.sign(factors)]), log_sizes

    groups = np.arange(n) * (min(_GROUPS, n) if threshold else 1) // n
    sizes, resampled, problem = np.bincount(groups), False, ""
    generations = evolve(signed, np.tile(np.append(x0, 1), (n, 1)), sizes, threshold, rng)
    for k, now in zip(paced(range(n_steps)), generations, strict=False):
        if now.log_mean.max() == -np.inf:
            raise ValueError(
                f"every weight is 0 after step {k}; improve the proposal or raise n, and if the "
                "factors underflow, return their logarithms and pass log=True"
            )
        if k + 1 < n_steps and np.any(now.ess < np.minimum(2, min(threshold, 0.05) * sizes)):
            problem = f"before step {k + 1}, one particle had most of its group's weight"
        resampled |= now.parents is not None
    log_scale = float(top) if abs(top := now.log_mean.max()) >= 400 else 0.0
    w = now.x[:, -1] * now.w * np.exp(now.log_mean - log_scale)[groups]
    x = now.x[:, :-1].reshape(n, *x0.shape)
    return WeightedSample(x, w, log_scale=log_scale, groups=groups if resampled else None), problem


def climb(
    survivors: Function, x0: Array, levels: Array, n: int, runs: int, rng: Generator
) -> Array:
    """The fraction of each run's particles that passes each level."""
    fractions = np.zeros((runs, len(levels)))
    x, run = x0.repeat(runs, axis=0), np.arange(runs)
    for k, level in enumerate(levels):
        groups = [np.flatnonzero(run == r) for r in np.unique(run)]
        # Going round a shuffled group gives its members equal shares, as nearly as can be.
        parents = np.concatenate([np.resize(rng.permutation(g), n) for g in groups])
        x, run = survivors(x[parents], run[parents], level, rng)
        fractions[:, k] = np.bincount(run, minlength=runs) / n
        if not run.size:
            break
    return fractions


def first_arrivals(
    move: Function,
    score: Function,
    failed: Function,
    most: int,
    x: Array,
    run: Indices,
    level: float,
    rng: Generator,
) -> tuple[Array, Indices]:
    """The states in which particles first reach `level`, and the runs that they belong to."""
    states, runs = [], []
    for _ in range(most + 1):
        # Look before moving: the step that passed the last level may have passed this one.
        alive, high = failed(x) == 0, score(x) >= level
        if (arrived := alive & high).any():
            states.append(x[arrived])
            runs.append(run[arrived])
        going = alive & ~high
        x, run = x[going], run[going]
        if not run.size:
            return np.concatenate([x, *states]), np.concatenate([run, *runs])
        x = move(x, rng=rng)
    raise ValueError(
        f"after {most:,} steps, {len(x):,} particles have neither reached the level {level:g} "
        f"nor failed (one is at {x[0]}); widen `failed`, or raise max_steps"
    )


@dataclass(frozen=True, repr=False, kw_only=True)
class SignedEstimate(LogEstimate):
    """An `Estimate` from weights that may be negative.

    Attributes
    ----------
    ess : float
        The squared sum of the weights over the sum of their squares. Cancelling signs reduce it.
    negative_share : float
        The share of the weights that are below zero.
    log_value, log_stderr : float
        As in `ImportanceEstimate`.
    """

    ess: float
    negative_share: float


@dataclass(frozen=True, repr=False)
class WeightedSample:
    """Draws with weights, such that the mean of ``weights * f(values)`` is unbiased for each `f`.

    Attributes
    ----------
    values, weights : ndarray
        With a row for each draw. The weights may be negative, and are not normalized.
    log_scale : float
        Zero, unless the weights would leave the range of a float. Then the true weights are
        ``exp(log_scale)`` times those stored.
    groups : ndarray or None
        After resampling, draws are independent only if they are in different groups.
    reliable : bool
        False if the sample came with a `ReliabilityWarning`.

    Examples
    --------
    >>> WeightedSample(np.arange(4.0), np.array([2, -1, 2, 1.0]))
    WeightedSample(n = 4, ess = 2, 25.0% of weights negative)
    """

    values: Array
    weights: Array
    _: KW_ONLY
    log_scale: float = 0.0
    groups: Indices | None = None
    reliable: bool = True

    @property
    def negative_share(self) -> float:
        """The share of the weights that are below zero."""
        return float(np.mean(self.weights < 0))

    @property
    def ess(self) -> float:
        """The squared sum of the weights over the sum of their squares. It ignores resampling."""
        return kish(summarize(self.weights))

    @property
    def log_mean_weight(self) -> float:
        """The logarithm of the mean weight's size, which is a particle filter's log likelihood."""
        with np.errstate(divide="ignore"):
            return self.log_scale + float(np.log(abs(self.weights.mean())))

    def estimate(
        self, f: Function, *, self_normalize: bool = False, vectorized: bool = True
    ) -> SignedEstimate:
        """The mean of ``weights * f(values)``, with its standard error.

        With `self_normalize` it is divided by the mean weight. That adds a bias of order ``1 / n``,
        and often removes much of the variance.
        """
        values = UserFunction(f, "f", vectorized=vectorized, values="finite")(self.values)
        w, centre, log_unit = self.weights, 0.0, self.log_scale
        if self_normalize:
            if not w.sum():
                raise ValueError("the weights sum to 0, so they cannot be normalized; raise n")
            w = w / w.mean()
            centre, log_unit = float(np.mean(w * values)), 0.0
        terms = w * (values - centre)
        if self.groups is not None:
            terms = np.bincount(self.groups, terms) * (self.groups.max() + 1) / len(w)
        total = summarize(terms)
        mean, stderr = centre + float(total.mean), float(total.stderr)
        problem, stretch = appraise(total)
        reliable = self.reliable and trusted(problem, "raise n, or even out the weights")
        more = {"dof": total.n - 1, "ess": self.ess, "negative_share": self.negative_share}
        more["stretch"] = stretch
        return from_unit(SignedEstimate, log_unit, mean, stderr, len(w), reliable, "", **more)

    def __repr__(self) -> str:
        return (
            f"WeightedSample(n = {len(self.weights):,}, ess = {self.ess:,.0f}, "
            f"{self.negative_share:.1%} of weights negative{', unreliable' * (not self.reliable)})"
        )


def resample(
    weights: ArrayLike, *, method: str = "systematic", rng: Seed = None
) -> tuple[Indices, Array]:
    r"""Copy draws in proportion to the sizes of their weights, keeping weighted sums unbiased.

    Each copy gets the weight :math:`\operatorname{sign}(w_i)` times the mean of :math:`|w|`.

    Parameters
    ----------
    method : {"systematic", "multinomial"}, optional
        The first inverts evenly spaced points, so a draw's number of copies is its expected number
        rounded up or down. The second inverts independent ones.

    Returns
    -------
    indices, weights : ndarray
        As many as there were weights.

    Examples
    --------
    >>> resample([0, -2, 0, 6], rng=1)
    (array([1, 3, 3, 3]), array([-2.,  2.,  2.,  2.]))
    """
    w = arguments.vector(weights, "weights")
    if len(w) >= 50 and w.max() <= 0 and w.min() < 0:  # a few might be negative by chance
        raise ValueError("no weight is positive; for log weights w, pass np.exp(w - w.max())")
    arguments.option(method, "method", ("systematic", "multinomial"))
    sizes, n, rng = arguments.weights(np.abs(w), "weights"), len(w), generator(rng)
    shares = sizes / sizes.max()
    if method == "systematic":
        indices = systematic(shares / shares.mean(), np.array([n]), rng)
    else:
        indices = discrete(shares / shares.sum(), n, rng=rng)
    return indices, np.sign(w[indices]) * sizes.mean()


def random_weights(
    ratio: Function, x: ArrayLike, chance: float, *, vectorized: bool = True, rng: Seed = None
) -> Array:
    r"""Unbiased stand-ins for ``ratio(x)``, which evaluate it at only some of the rows of `x`.

    With probability :math:`e =` `chance` a row gets :math:`1 + (\text{ratio} - 1) / e`, which may
    be negative. Otherwise it gets 1. With ``vectorized=False``, `ratio` takes one row at a time.
    If `x` is a pandas object, `ratio` gets its rows as one.

    Examples
    --------
    >>> np.unique(random_weights(lambda x: x, np.full(100, 0.5), 0.25, rng=1))
    array([-1.,  1.])
    """
    points: Any = x if is_pandas(x) else arguments.rows(x, "x")
    if (chance := arguments.positive(chance, "chance")) > 1:
        raise ValueError(f"chance is {chance}; pass a probability, at most 1")
    factors = np.ones(len(points))
    chosen = np.flatnonzero(generator(rng).random(len(points)) < chance)
    factors[chosen] += (at_rows(ratio, "ratio", points, chosen, vectorized) - 1) / chance
    return factors


def sequential(
    move: Function,
    x0: ArrayLike,
    n_steps: int,
    n: int,
    *,
    resample_below: float = 0.0,
    log: bool = False,
    rng: Seed = None,
) -> WeightedSample:
    r"""Move `n` particles from `x0` by a proposal, and multiply up their weights.

    Parameters
    ----------
    move : callable
        ``move(k, x, rng=rng)`` takes step ``k = 0, 1, ...`` from the states in the rows of `x`,
        and returns ``(new_states, factors)``. A factor is the ratio :math:`p / q` of the target's
        transition density to the proposal's, or any unbiased estimate of it. For a particle
        filter it also includes the density of the observation.
    resample_below : float, optional
        If positive, the particles form 20 independent groups, whose spread gives the standard
        error. A group is resampled when the effective sample size of its :math:`|w|` falls below
        this share of its number.
    log : bool, optional
        Whether `move` returns the logarithms of the factors, which cannot underflow. Without it,
        a step whose factors are negative on the whole, as those logarithms are, is an error.

    Warns
    -----
    ReliabilityWarning
        If the weights have collapsed or are heavy-tailed.

    Examples
    --------
    >>> def move(k, x, rng):  # proposes steps of mean 0, for a walk with steps of mean 0.1
    ...     z = rng.standard_normal(len(x))
    ...     return x + z, np.exp(0.1 * z - 0.1**2 / 2)
    >>> round(sequential(move, 0, 10, 100_000, rng=1).estimate(lambda x: x).value, 1)
    1.0
    """
    threshold = arguments.between(resample_below, "resample_below", 0, 1)
    n_steps, n = arguments.whole(n_steps, "n_steps", least=1), particle_count(n, threshold)
    step, start = partial(_checked_step, move, log), arguments.state(x0, "x0")
    sample, problem = propagate(step, start, n_steps, n, threshold, generator(rng))
    problem = problem or weight_problem(summarize(sample.weights), strict=False)
    return replace(sample, reliable=trusted(problem, "improve the proposal, resample or raise n"))


@dataclass(frozen=True, repr=False)
class SplittingEstimate(LogEstimate):
    """An `Estimate` from `splitting`. Its ``n`` is the number of independent runs."""

    fractions: Array = field(kw_only=True)


def splitting(
    move: Function,
    x0: ArrayLike,
    score: Function,
    levels: ArrayLike,
    n: int,
    *,
    failed: Function,
    n_replicates: int = 20,
    max_steps: int = 100_000,
    vectorized: bool = True,
    rng: Seed = None,
) -> SplittingEstimate:
    r"""The probability that a Markov chain's score reaches the last level before the chain fails.

    At stage :math:`k`, `n` particles move until they reach level :math:`k` or fail. A fraction
    :math:`\hat p_k` gets there, and is copied to make `n` particles again. The product
    :math:`\prod_k \hat p_k` is unbiased for every `n`, every score and every choice of levels.

    Parameters
    ----------
    move : callable
        ``move(x, rng=rng)`` takes one independent step from each row of `x`. If time matters, make
        it a coordinate of the state. For an SDE, the answer has the bias of this step.
    x0 : float or array_like
        The first state. States are held as floats.
    score : callable
        Of an array of states. The best one increases with the chance of success from the state.
    levels : array_like
        Increasing, and ending at the goal. Aim for a tenth to a half of the particles to pass each.
    n : int
        The number of particles in one run.
    failed : callable
        Of an array of states: True where a path ends without success, whatever its score.
    n_replicates : int, optional
        The number of independent runs, whose spread gives the standard error. They move side by
        side, so ``n * n_replicates`` states are in memory.
    max_steps : int, optional
        The most steps that a stage may take before it raises an error.
    vectorized : bool, optional
        False if `move`, `score` and `failed` take one state at a time.

    Returns
    -------
    Estimate
        With ``fractions``, the :math:`\hat p_k` in an array of shape ``(n_replicates, level)``.
        A run that has died out has zeros from there on. Its ``log_value`` and ``log_stderr`` hold
        even below the smallest float.

    Warns
    -----
    ReliabilityWarning
        If fewer than five particles of the median run pass some level, or the runs' standard
        deviation exceeds their mean. A poor score can also miss a whole route to the goal, and
        that leaves no trace: compare two scores.

    Examples
    --------
    A walk that steps up with probability 1/3 gets from 1 to 20 before 0 once in ``2**20 - 1``.

    >>> def move(x, rng):
    ...     return x + np.where(rng.random(len(x)) < 1 / 3, 1, -1)
    >>> p = splitting(move, 1, lambda x: x, range(2, 21, 2), 1000, failed=lambda x: x <= 0, rng=1)
    >>> print(np.log2(p.value).round(), p.fractions.shape)
    -20.0 (20, 10)
    """
    x, heights = arguments.floats(x0, "x0")[None], arguments.vector(np.atleast_1d(levels), "levels")
    move = UserFunction(move, "move", vectorized=vectorized, shape=x.shape[1:], values="finite")
    score = UserFunction(score, "score", vectorized=vectorized)
    failed = UserFunction(failed, "failed", vectorized=vectorized)
    _check_course(x, score, failed, heights)
    n = arguments.whole(n, "n", least=1)
    runs = arguments.whole(n_replicates, "n_replicates", least=2)
    most = arguments.whole(max_steps, "max_steps", least=1)
    fractions = climb(
        partial(first_arrivals, move, score, failed, most), x, heights, n, runs, generator(rng)
    )
    with np.errstate(divide="ignore"):
        log_unit, seen = weighted(np.ones(runs), np.log(fractions).sum(axis=1))
    cure = "add levels where few pass, raise n, or find a score that measures progress better"
    reliable = trusted(_splitting_problem(n * fractions, heights, seen), cure)
    mean, stderr = float(seen.mean), float(seen.stderr)
    return from_unit(SplittingEstimate, log_unit, mean, stderr, runs, reliable, fractions=fractions)


def particle_count(n: int, threshold: float) -> int:
    return arguments.whole(n, "n", least=10 * _GROUPS if threshold else 2)


def weight_problem(weights: Digest, *, average_one: bool = False, strict: bool = True) -> str:
    """Why these independent weights cannot be trusted; empty if they can.

    There is no need to be `strict` if each estimate from them will be appraised in its turn.
    """
    n, mean, ess = weights.n, float(weights.mean), kish(weights)
    if ess < min(LEAST_ESS, n / 4):
        return f"the weights have collapsed, to an effective sample of {ess:.1f} in {n:,}"
    problem = weakness(weights) if strict else appraise(weights)[0]
    # Weights that are all close together do no harm, however their small differences are spread.
    if weights.spread > 0.1 * abs(mean) and problem:
        return f"the weights are too uneven: {problem}"
    if average_one and n >= 100 and abs(mean - 1) > 7 * weights.spread / np.sqrt(n) + 5 / n:
        return (
            f"the weights average {mean:.4g}, not 1, so rare large ones are missing or the "
            "coefficients are not smooth"
        )
    return ""


def _checked_step(
    move: Function, log: bool, k: int, x: Array, rng: Generator
) -> tuple[Array, Array, float]:
    """The new states, their factors, and the logarithm of the unit that those are in."""
    result = move(k, x.copy(), rng=rng)
    if not isinstance(result, tuple) or len(result) != 2:
        raise TypeError(f"move returned {result!r:.60}; it must return (states, factors)")
    y, name = arguments.rows(result[0], f"step {k}'s states"), f"step {k}'s factors"
    factors, log_unit = arguments.floats(result[1], name), 0.0
    if y.shape != x.shape or factors.shape != x.shape[:1]:
        raise ValueError(
            f"move returned shapes {y.shape} and {factors.shape} at step {k}; it must return "
            f"{x.shape} and {x.shape[:1]}, a state and a factor for each particle"
        )
    if log:
        log_unit = float(factors[np.isfinite(factors)].max(initial=-np.inf))
        factors = np.exp(factors - np.nan_to_num(log_unit))
    # Some estimates of a ratio of densities may be negative, but their sum only by chance.
    elif np.any(factors == -np.inf) or factors.sum() < -3 * norm(factors, check_finite=False):
        raise ValueError(
            f"{name} average {factors.mean():.3g}, but a ratio of densities is not negative; for "
            "logarithms, pass log=True, and for noisy estimates, lessen their noise or raise n"
        )
    return y.copy(), arguments.vector(factors, name), log_unit


def _check_course(x0: Array, score: UserFunction, failed: UserFunction, levels: Array) -> None:
    arguments.vector(x0.ravel(), "x0")
    if (np.diff(levels) <= 0).any():
        raise ValueError(f"levels is {levels}; make them increase, negating the score if need be")
    if failed.holds(x0)[0]:
        raise ValueError(f"failed is already true at x0 = {x0[0]}; start outside that set")
    if (height := score(x0)[0]) >= levels[-1]:
        raise ValueError(f"x0 has the score {height:g} already; it must rise towards the goal")


def _splitting_problem(passed: Array, levels: Array, runs: Digest) -> str:
    typical, sd = np.median(passed, axis=0), runs.stderr * np.sqrt(runs.n)
    if (few := typical < _FEW_SURVIVORS).any():
        return (
            f"only {typical[few][0]:.0f} particles of a typical run reached the level "
            f"{levels[few][0]:g}, so the estimate and its error are probably too small"
        )
    if sd > runs.mean:
        return "a few runs carry the estimate, so it and its error are probably too small"
    if sd <= 1e-14 * runs.mean:
        return "every run gave the same answer, so the standard error of 0 says nothing"
    return ""
