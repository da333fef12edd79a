"""The loop that moves, weights and resamples, and the error bar that its family tree gives.

The particles are the rows of one array. Consecutive rows form groups of given sizes, which never
mix, so that one pass can serve many independent runs.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from .._core.results import BiasedEstimate
from .._core.summary import trusted
from .._core.types import Array, Function, Indices, Samples

_FAMILIES, _FIRST = 32, np.zeros(1, dtype=np.intp)
_MOST_VARIANCE = 0.15  # of one stretch; by then about 6 families are left, in effect


class Generation(NamedTuple):
    """The particles after one step."""

    x: Samples
    w: Array  # the weights, over their group's mean
    log_mean: Array  # of each group's weights, which estimates the normalizing constant
    ess: Array  # of each group
    parents: Indices | None  # the rows that were copied just before this step, if any were


def evolve(
    step: Function, x: Samples, sizes: Indices, threshold: float, rng: Generator
) -> Iterator[Generation]:
    """Move and weight the particles for as long as the caller asks for more."""
    log_w, parents, least = np.zeros(len(x)), None, threshold * sizes
    for t in count():
        x, log_factors = step(t, x, rng)
        log_w += log_factors
        w, log_mean, ess = normalize(log_w, sizes)
        yield Generation(x, w, log_mean, ess, parents)
        parents, uneven = None, ess < least
        if np.count_nonzero(uneven):
            rows = to_rows(uneven, sizes)
            parents = systematic(np.where(rows, w, 1), sizes, rng)
            x, log_w = x[parents], np.where(rows, to_rows(log_mean, sizes), log_w)


def to_rows(values: Samples, sizes: Indices) -> Any:
    """Each group's value, for each of its rows. One group's is left for NumPy to broadcast."""
    return values.repeat(sizes) if len(sizes) > 1 else values[0]


def normalize(log_w: Array, sizes: Indices) -> tuple[Array, Array, Array]:
    """The weights over their group's mean, that mean's logarithm, and each group's ESS."""
    firsts = sizes.cumsum() - sizes if len(sizes) > 1 else _FIRST
    top = unit = np.maximum.reduceat(log_w, firsts)
    if top[top.argmin()] == -np.inf:  # a group that has died out goes on with even weights
        dead = top == -np.inf
        log_w, unit = np.where(to_rows(dead, sizes), 0, log_w), np.where(dead, 0, top)
    w = log_w - to_rows(unit, sizes)
    np.exp(w, out=w)
    mean = np.add.reduceat(w, firsts) / sizes
    w *= to_rows(1 / mean, sizes)
    return w, top + np.log(mean), sizes * sizes / np.add.reduceat(w * w, firsts)


def systematic(w: Array, sizes: Indices, rng: Generator) -> Indices:
    """Sorted rows, with row i among them w[i] times on average. Weights average 1."""
    u = to_rows(rng.random(len(sizes)), sizes)
    ends = np.ceil(w.cumsum() - u).astype(np.int64)  # the copies of rows 0 to i
    return np.bincount(ends[:-1], minlength=len(w))[: len(w)].cumsum()


class Families:
    """The variance of the logarithm of one group's mean weight, from that one run.

    Families that began equal are nearly independent, so the spread of their later shares of the
    weight measures it. In time one would take over, and say nothing more. So once the shares are
    uneven, that stretch's variance is noted, and the particles are divided afresh.
    """

    def __init__(self, n: int) -> None:
        # Resampling keeps the order, so a family is always the rows between two edges.
        self.n, self.even = n, np.linspace(0, n, min(n, _FAMILIES) + 1).astype(np.int64)
        self.edges, self.equal = self.even, np.diff(self.even) / n
        self.variance = self.squares = 0.0

    def follow(self, parents: Indices | None) -> None:
        if parents is not None:
            self.edges = parents.searchsorted(self.edges)
            shares = (self.edges[1:] - self.edges[:-1]) / self.n
            if shares @ shares > _MOST_VARIANCE + self.equal[0]:
                self.close(shares)

    def close(self, shares: Array) -> None:
        """End a stretch. Products of distinct families' weights are unbiased for the square."""
        distinct = max(1 - float(shares @ shares), 1 / self.n) / (1 - self.equal @ self.equal)
        self.variance -= float(np.log(distinct))
        self.squares += float(np.sum((shares - self.equal) ** 4))
        self.edges = self.even

    def estimate(self, last: Generation, problem: str, cure: str) -> BiasedEstimate:
        """The log of an unbiased estimate is too low, by half its variance if it is normal."""
        self.close(np.diff(np.append(0, last.w.cumsum())[self.edges]) / self.n)
        value, variance = float(last.log_mean[0]), max(self.variance, 0.0)
        dof = float(np.clip(variance**2 / (self.squares or 1), 2, self.n))
        bias = {"bias": -variance / 2, "bias_error": variance / 4}
        reliable = trusted(problem, cure)
        return BiasedEstimate(value, variance**0.5, self.n, dof=dof, reliable=reliable, **bias)
