"""The bootstrap particle filter."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator

from .._core import arguments
from .._core.functions import UserFunction, is_pandas, require_signature
from .._core.random import generator
from .._core.results import Estimate
from .._core.runs import paced
from .._core.types import Array, Function, Samples, Seed
from .loop import Families, evolve


def _is_nan(y: Any) -> Any:
    return y != y if isinstance(y, float) else np.all(np.not_equal(y, y))


class StateSpace:
    """A user's hidden chain and its observations, as a checked step for `evolve`."""

    def __init__(
        self, initial: Function, move: Function, log_likelihood: Function, data: Any, *first: str
    ) -> None:
        require_signature(initial, "initial", *first, "n", rng=True)
        require_signature(move, "move", *first, "t", "x", rng=True)
        require_signature(log_likelihood, "log_likelihood", *first, "t", "x", "y")
        self.initial, self.move, self.log_likelihood = initial, move, log_likelihood
        if np.ma.is_masked(data):
            data = data.astype(float).filled(np.nan)
        data = data.to_numpy() if is_pandas(data) else data
        if not np.iterable(data) or not (ys := list(data)):
            raise ValueError(f"observations is {data!r:.60}; pass a list, with one for each time")
        self.observations = [None if _is_nan(y) else y for y in ys]

    def step(self, t: int, x: Samples, rng: Generator, *theta: Array) -> tuple[Samples, Any]:
        """At time 0, `x` tells only how many particles are wanted."""
        n, y = len(x), self.observations[t]
        new = self.move(*theta, t, x, rng=rng) if t else self.initial(*theta, n, rng=rng)
        new = np.asarray(new)
        fits = new.shape == x.shape if t else new.shape[:1] == (n,)
        if not fits or np.count_nonzero(np.isfinite(new)) < new.size:  # faster than all()
            raise ValueError(
                f"{'move' if t else 'initial'} returned {new!r:.60} of shape {new.shape} at time "
                f"{t}; it must give each of the {n} particles a row of finite numbers, of one shape"
            )
        if y is None:
            return new, 0.0
        log_g = self.log_likelihood(*theta, t, new.copy(), y)
        log_g = arguments.floats(log_g, "the values of log_likelihood")
        if log_g.shape not in ((n,), (n, 1)) or not log_g.item(log_g.argmax()) < np.inf:
            raise ValueError(
                f"log_likelihood returned shape {log_g.shape}, with the maximum {log_g.max()}, for "
                f"y = {y} at time {t}; it must give each of the {n} particles one number, or -inf"
            )
        return new, log_g.reshape(n)


@dataclass(frozen=True)
class Filtered:
    """The result of `particle_filter`.

    Attributes
    ----------
    log_likelihood : Estimate
        Of all the observations. The exponential of its ``value`` is unbiased, so the value itself
        is too low by about half its variance. That is its ``bias``, which its interval allows for.
    mean : ndarray
        Of shape ``(time,)`` or ``(time, d)``: the state's mean, given the observations so far.
    ess : ndarray
        The effective sample size of the weights at each time, before any resampling.
    values, weights : ndarray
        The particles at the last time, and their weights, which sum to one.
    """

    log_likelihood: Estimate
    mean: Array = field(repr=False)
    ess: Array = field(repr=False)
    values: Samples = field(repr=False)
    weights: Array = field(repr=False)


def particle_filter(
    initial: Function,
    move: Function,
    log_likelihood: Function,
    observations: Any,
    n: int,
    *,
    keep: Function | None = None,
    resample_below: float = 0.5,
    rng: Seed = None,
) -> Filtered:
    """Track a hidden Markov chain through noisy observations, and estimate their likelihood.

    Parameters
    ----------
    initial : callable
        ``initial(n, rng)`` draws `n` independent states at time 0, that of the first observation.
        They are the rows of an array, which keeps its type.
    move : callable
        ``move(t, x, rng)`` takes each row of `x` from time ``t - 1`` to time ``t = 1, 2, ...``.
    log_likelihood : callable
        ``log_likelihood(t, x, y)`` is the log density of the observation `y` at time `t`, for each
        row of `x`. It must include its constants.
    observations : sequence
        A number or an array for each time. One that is None, or all NaN, is missing: the particles
        move, and are not weighted. One that is partly NaN goes to `log_likelihood` as it is.
    n : int
        The number of particles. The log likelihood's variance is proportional to the length of
        the series over `n`.
    keep : callable, optional
        Record the mean of ``keep(x)``, which has a row for each particle, in place of that of `x`.
    resample_below : float, optional
        Resample when the effective sample size falls below this share of `n`.

    Returns
    -------
    Filtered

    Warns
    -----
    ReliabilityWarning
        If the weights collapsed on a few particles at some time. If none had any weight, the log
        likelihood is ``-inf``, and from then on the mean is NaN and the effective sample size is 0.

    Notes
    -----
    The error bar comes from the particles' family tree. It cannot see states that no particle
    reached, so if the observations are far from what the model predicts, compare two values of `n`.

    Examples
    --------
    A random walk, seen through standard normal noise. The exact means are 1, 1 and 22 / 7.

    >>> from scipy import stats
    >>> result = particle_filter(
    ...     lambda n, rng: rng.normal(size=n),
    ...     lambda t, x, rng: rng.normal(x),
    ...     lambda t, x, y: stats.norm.logpdf(y, x),
    ...     [2, None, 4], 100_000, rng=1,
    ... )
    >>> result.mean.round(1), round(result.log_likelihood.value, 1)
    (array([1. , 1. , 3.1]), -5.1)
    """
    model = StateSpace(initial, move, log_likelihood, observations)
    n = arguments.whole(n, "n", least=2)
    share = arguments.between(resample_below, "resample_below", 0, 1)
    record = UserFunction(keep, "keep", vectorized=True, shape=None).shaped if keep else np.asarray
    generations = evolve(model.step, np.empty(n), np.array([n]), share, generator(rng))
    families, sums, ess = Families(n), [], np.zeros(len(model.observations))
    for t, now in zip(paced(range(len(ess))), generations, strict=False):
        families.follow(now.parents)
        sums.append(np.dot(record(now.x).T, now.w))
        ess[t] = now.ess[0] if now.log_mean[0] > -np.inf else 0
    mean = np.transpose(np.moveaxis(np.array(sums), 0, -1) / np.where(ess > 0, n, np.nan))
    problem = f"the weights collapsed at time {ess.argmin()}, to {ess.min():.1f} particles' worth"
    # A milder collapse matters only if it accounts for a third of the whole variance.
    problem *= bool(ess.min() < 2 or (ess.min() < 5 and np.sum(ess.min() / ess) < 3))
    estimate = families.estimate(now, problem, "raise n, or let the model allow for outliers")
    return Filtered(estimate, mean, ess, now.x, now.w / n)
