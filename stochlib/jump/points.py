"""Poisson processes: a Poisson number of independent points, thinned if need be."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._core import arguments, laws
from .._core.functions import UserFunction
from .._core.random import generator
from .._core.results import Paths
from .._core.types import Array, Distribution, Function, Indices, Mask, Samples, Seed

_ROUNDING = 1e-9  # a bound that is attained may be passed by this share of itself
_CHUNK, _MOST_POINTS = 2**18, 1e8


def count_and_place(
    mean: float, place: Callable[[int, Generator], Samples], n: int, rng: Generator
) -> Points:
    """Give each of n patterns a Poisson number of independent points."""
    counts = rng.poisson(mean, n)
    owner = np.repeat(np.arange(n), counts)
    return gather(place(len(owner), rng), owner, n)


def survivors(x: Array, intensity: UserFunction, bound: float, rng: Generator) -> Mask:
    """Keep each point with probability intensity(x) / bound."""
    height = intensity(x)
    require_within(bound, height, x)
    return rng.random(len(x)) * bound < height


def gather(points: Samples, owner: Indices, n: int) -> Points:
    """Sort points into the `n` patterns that own them."""
    order = np.argsort(points) if points.ndim == 1 else np.arange(len(points))
    order = order[np.argsort(owner[order], kind="stable")]
    return Points(points[order], np.bincount(owner, minlength=n))


@dataclass(frozen=True, repr=False, eq=False)
class Points:
    """Independent patterns of points, each with its own number of them.

    ``patterns[i]`` is the array of pattern ``i``, in increasing order if the points are numbers.
    ``a + b`` is the superposition, which joins each pattern of ``a`` to the same one of ``b``.

    Attributes
    ----------
    points : ndarray
        All the patterns, one after another, with shape ``(total,)`` or ``(total, d)``.
    counts : ndarray
        The number of points in each pattern.

    Examples
    --------
    >>> a = Points(np.array([0.2, 0.7, 0.4]), np.array([2, 0, 1]))
    >>> b = Points(np.array([0.5]), np.array([1, 0, 0]))
    >>> (a + b)[0], a.restrict(lambda t: t < 0.5).counts
    (array([0.2, 0.5, 0.7]), array([1, 0, 1]))
    """

    points: Samples
    counts: Indices

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", np.asarray(self.points))
        object.__setattr__(self, "counts", counts := np.asarray(self.counts))
        whole = counts.ndim == 1 and counts.dtype.kind == "i" and (counts >= 0).all()
        if not whole or self.points.ndim not in (1, 2) or counts.sum() != len(self.points):
            raise ValueError(f"counts is {counts}; pass whole numbers that add up to len(points)")

    def __len__(self) -> int:
        return len(self.counts)

    def __getitem__(self, i: int) -> Samples:
        i = operator.index(i)
        return self.points[self._ends[i] - self.counts[i] : self._ends[i]]

    def __iter__(self) -> Iterator[Samples]:
        return (self[i] for i in range(len(self)))

    def __repr__(self) -> str:
        where = f" in {self.points.shape[1]} dimensions" if self.points.ndim > 1 else ""
        patterns = f"{len(self):,} pattern{'s' * (len(self) != 1)}"
        return f"Points({patterns}{where}, {self.counts.mean():.5g} points on average)"

    def __add__(self, other: Points) -> Points:
        if not isinstance(other, Points):
            return NotImplemented
        if len(self) != len(other) or self.points.shape[1:] != other.points.shape[1:]:
            raise ValueError(f"cannot join {self} to {other}; give both one n and one dimension")
        points = np.concatenate([self.points, other.points])
        return gather(points, np.append(self._owner, other._owner), len(self))

    def restrict(self, region: Function, *, vectorized: bool = True) -> Points:
        """The points `x` for which ``region(x)`` is true."""
        within = UserFunction(region, "region", vectorized=vectorized)
        return self._select(within.holds(self.points))

    def thin(self, keep: float | Function, *, vectorized: bool = True, rng: Seed = None) -> Points:
        r"""Keep each point independently, with the probability `keep` or ``keep(x)``.

        A Poisson process of intensity :math:`\lambda(x)` becomes one of intensity
        :math:`\lambda(x)` times ``keep(x)``.

        Raises
        ------
        ValueError
            If a probability is above 1, as when an envelope is below the intensity wanted.
        """
        if callable(keep):
            chance = UserFunction(keep, "keep", vectorized=vectorized)(self.points)
            if (bad := (chance < 0) | (chance > 1 + _ROUNDING)).any():
                i = np.argmax(np.abs(chance - 0.5) * bad)
                raise ValueError(
                    f"keep is {chance[i]:.10g} at x = {self.points[i]}, which is not a "
                    "probability; start from an intensity that is nowhere below the one you want"
                )
        elif not 0 <= (chance := np.array(arguments.real(keep, "keep"))) <= 1:
            raise ValueError(f"keep is {keep}; pass a probability from 0 to 1, or a function")
        return self._select(generator(rng).random(len(self.points)) < chance)

    def counting(self, times: ArrayLike) -> Paths:
        """The counting process: how many points of each pattern are at or before each time.

        Examples
        --------
        >>> Points(np.array([0.2, 0.7]), np.array([2])).counting([0, 0.2, 1]).values
        array([[0, 1, 2]])
        """
        if self.points.ndim > 1:
            raise ValueError("these points are vectors, not times; use restrict(region).counts")
        t = arguments.times(times, None)
        cell = self._owner * (len(t) + 1) + t.searchsorted(self.points)
        new = np.bincount(cell, minlength=len(self) * (len(t) + 1)).reshape(len(self), -1)
        return Paths(t, new[:, :-1].cumsum(axis=1))

    @cached_property
    def _ends(self) -> Indices:
        return self.counts.cumsum()

    @property
    def _owner(self) -> Indices:
        return np.repeat(np.arange(len(self)), self.counts)

    def _select(self, kept: Mask) -> Points:
        return Points(self.points[kept], np.bincount(self._owner[kept], minlength=len(self)))


def poisson(
    intensity: float | Function,
    lower: ArrayLike,
    upper: ArrayLike,
    n: int,
    *,
    bound: float | None = None,
    region: Function | None = None,
    vectorized: bool = True,
    rng: Seed = None,
) -> Points:
    r"""Draw `n` patterns of a Poisson process on an interval, a box, or a region in a box.

    The count in a set :math:`A` is Poisson with mean :math:`\int_A \lambda`, and disjoint sets
    have independent counts. An intensity that varies is reached by thinning a constant one.

    Parameters
    ----------
    intensity : float or callable
        :math:`\lambda`, the mean number of points for each unit of length or volume.
    lower, upper : float or array_like
        The ends of the interval, or opposite corners of the box.
    n : int
        The number of patterns. Together they may need up to 1e8 proposals.
    bound : float, optional
        A number that `intensity` never exceeds in the region. A function needs one.
    region : callable, optional
        True for the points of the box that are wanted. `intensity` is called only on those.
    vectorized : bool, optional
        Whether the functions take an array of shape ``(m,)`` or ``(m, d)``, or a single point.

    Raises
    ------
    ValueError
        If the intensity is above `bound` at any proposal, or at any of 1,000 fixed trial points.
        A spike that all of these miss cannot be seen.

    Examples
    --------
    >>> calls = poisson(lambda t: 2 * t, 0, 3, 10_000, bound=6, rng=1)
    >>> round(calls.counts.mean())
    9
    >>> disc = poisson(50, [-1, -1], [1, 1], 1, region=lambda x: (x**2).sum(axis=1) < 1, rng=1)
    >>> disc[0].shape[1], bool(np.linalg.norm(disc[0], axis=1).max() < 1)
    (2, True)
    """
    (a, b), n, rng = arguments.box(lower, upper), arguments.whole(n, "n", least=1), generator(rng)
    within = None if region is None else UserFunction(region, "region", vectorized=vectorized)

    def propose(size: int, rng: Generator) -> tuple[Array, Indices]:
        """Uniform points that fell in the region, and their places among the `size` tried."""
        x = rng.uniform(a, b, (size, *a.shape))
        at = np.arange(size) if within is None else np.flatnonzero(within.holds(x))
        return x[at], at

    if not callable(intensity):
        height, top = None, arguments.nonnegative(intensity, "intensity")
        if bound is not None:
            require_within(arguments.real(bound, "bound"), np.array([top]), a[None])
    elif bound is None:
        raise TypeError("intensity is a function; pass bound=, a number that it never exceeds")
    else:
        height = UserFunction(intensity, "intensity", vectorized=vectorized)
        # Far too low a bound makes so few proposals that they alone might not expose it.
        trial = propose(1000, np.random.default_rng(0))[0]
        require_within(top := arguments.nonnegative(bound, "bound"), height(trial), trial)

    mean = top * float(np.prod(b - a))
    arguments.affordable(mean * n, "proposals", _MOST_POINTS)
    ends = rng.poisson(mean, n).cumsum()
    points, owners = [np.empty((0, *a.shape))], [np.empty(0, dtype=np.int64)]
    for start in range(0, ends[-1], _CHUNK):
        x, at = propose(min(_CHUNK, ends[-1] - start), rng)
        kept = slice(None) if height is None else survivors(x, height, top, rng)
        points.append(x[kept])
        owners.append(ends.searchsorted(start + at[kept], side="right"))
    return gather(np.concatenate(points), np.concatenate(owners), n)


def scatter(
    mean: float, distribution: Distribution | Function, n: int, *, rng: Seed = None
) -> Points:
    """Draw `n` patterns of the Poisson process whose intensity is `mean` times a density.

    The space may be unbounded. Follow this with `Points.thin` to thin from an envelope that is
    not constant.

    Parameters
    ----------
    mean : float
        The mean number of points in a pattern.
    distribution : distribution or callable
        The law of one point: a SciPy distribution, or a sampler ``draw(m, rng=rng)``.
    n : int
        The number of patterns, which may hold up to 1e8 points in all.

    Examples
    --------
    >>> from scipy import stats
    >>> round(scatter(4, stats.multivariate_normal([0, 0]), 10_000, rng=1).counts.mean())
    4
    """
    n, draw = arguments.whole(n, "n", least=1), laws.sampler(distribution, "distribution")
    arguments.affordable(n * (mean := arguments.nonnegative(mean, "mean")), "points", _MOST_POINTS)
    # One point is drawn even if none is wanted, to learn its shape.
    return count_and_place(mean, lambda m, rng: draw(max(m, 1), rng)[:m], n, generator(rng))


def piecewise_poisson(rates: ArrayLike, edges: ArrayLike, n: int, *, rng: Seed = None) -> Points:
    """Draw `n` patterns with intensity ``rates[i]`` from ``edges[i]`` to ``edges[i + 1]``.

    Nothing is thinned, so the cost follows the number of points, of which there may be 1e8.

    Examples
    --------
    >>> calls = piecewise_poisson([0, 3], [0, 1, 3], 10_000, rng=1)
    >>> round(calls.counts.mean()), bool(calls.points.min() >= 1)
    (6, True)
    """
    heights, knots = arguments.vector(rates, "rates"), arguments.vector(edges, "edges")
    if len(knots) != len(heights) + 1 or (np.diff(knots) <= 0).any():
        raise ValueError(
            f"edges is {knots}; pass one edge more than rates, sorted and all distinct"
        )
    arguments.nonnegative(heights.min(), f"rates[{heights.argmin()}]")
    masses, n = heights * np.diff(knots), arguments.whole(n, "n", least=1)
    arguments.affordable(n * masses.sum(), "points", _MOST_POINTS)

    def place(m: int, rng: Generator) -> Array:
        piece = rng.choice(len(masses), m, p=masses / masses.sum() if m else None)
        return rng.uniform(knots[piece], knots[piece + 1])

    return count_and_place(masses.sum(), place, n, generator(rng))


def compound_poisson(
    rate: float, sizes: Distribution | Function, times: ArrayLike, n_paths: int, *, rng: Seed = None
) -> Paths:
    """The running total of independent `sizes`, one at each point of a Poisson process.

    Parameters
    ----------
    rate : float
        The mean number of jumps in a unit of time.
    sizes : distribution or callable
        The law of one jump, a number or a vector: a SciPy distribution, or ``sizes(m, rng=rng)``.
    times : array_like
        Where to store the total, which is 0 at time 0.
    n_paths : int
        Together the paths may make up to 1e10 jumps, which are not stored.

    Examples
    --------
    >>> from scipy import stats
    >>> claims = compound_poisson(3, stats.expon(scale=2), [1, 2], 10_000, rng=1)
    >>> claims.values.mean(axis=0).round()
    array([ 6., 12.])
    """
    t, n = arguments.times(times), arguments.whole(n_paths, "n_paths", least=1)
    rate, rng = arguments.nonnegative(rate, "rate"), generator(rng)
    arguments.affordable(n * rate * t[-1], "jumps", 1e10)
    counts = rng.poisson(rate * np.diff(t, prepend=0), (n, len(t)))
    return Paths(t, laws.running_sums(laws.sampler(sizes, "sizes"), counts, rng))


def require_within(bound: float, height: Array, x: Array) -> None:
    if (height < 0).any():
        i = np.nanargmin(height)
        raise ValueError(f"intensity is {height[i]:.6g} at x = {x[i]}; it may not be negative")
    if (height > bound * (1 + _ROUNDING)).any():
        i = np.nanargmax(height)
        raise ValueError(
            f"intensity is {height[i]:.10g} at x = {x[i]}, above its bound of {bound:.10g}, so "
            "there would be too few points there; raise bound to the intensity's maximum"
        )
