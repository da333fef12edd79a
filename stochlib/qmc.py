"""Quasi-Monte Carlo: points that fill the unit cube more evenly than random ones do.

Point sets have shape ``(n, dim)`` and start at the origin, where a quantile function is infinite.
`estimate` randomizes them, which moves every point inside the cube and gives an error bar.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from functools import lru_cache, partial, reduce
from itertools import count, islice
from math import gcd, isqrt

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import stats

from ._core import arguments
from ._core.functions import UserFunction
from ._core.results import Estimate
from ._core.runs import Chunker
from ._core.summary import Digest, merge, summarize, trusted, weakness
from ._core.types import Array, Function, Indices, Seed

__all__ = [
    "additive_recurrence",
    "estimate",
    "halton",
    "l2_discrepancy",
    "lattice",
    "lattice_vector",
    "sobol",
    "star_discrepancy",
    "van_der_corput",
]

_BATCH = 2**14
_CANDIDATES = 128  # for each component of a lattice's vector


def radical_inverse(indices: Indices, base: int) -> Array:
    """Reflect the digits of each index about the point: 110 in base 2 becomes 0.011."""
    x, place = np.zeros(len(indices)), 1.0
    while indices.any():
        indices, digit = np.divmod(indices, base)
        place /= base
        x += digit * place
    return x


@lru_cache
def primes(how_many: int) -> tuple[int, ...]:
    endless = (k for k in count(2) if all(k % p for p in range(2, isqrt(k) + 1)))
    return tuple(islice(endless, how_many))


def halton_at(indices: Indices, dim: int) -> Array:
    return np.column_stack([radical_inverse(indices, base) for base in primes(dim)])


def additive_steps(dim: int) -> Array:
    return np.array([(np.sqrt(5) - 1) / 2]) if dim == 1 else np.sqrt(primes(dim)) % 1


@lru_cache(maxsize=64)
def component_search(dim: int, n: int) -> tuple[int, ...]:
    """A lattice's generating vector: each component is the best, given those before it."""
    arguments.affordable(n, "points in a search for a lattice", 2**22, "use Sobol' points")
    i = np.arange(n)
    kernel = 2 * np.pi**2 * ((i / n) ** 2 - i / n + 1 / 6)
    product, vector = 1 + kernel, [1]
    for j in range(2, dim + 1):
        # z and n - z are equally good. Large n gets a fresh, even spread of candidates each time.
        spread = (np.arange(8 * _CANDIDATES) + j * 8 * _CANDIDATES) * additive_steps(1) % 1
        pool = range(1, n // 2 + 2) if n <= 2 * _CANDIDATES else map(int, spread * n / 2)
        candidates = list(islice((z for z in pool if gcd(z, n) == 1), _CANDIDATES))
        errors = [np.sum(product * kernel[i * z % n]) for z in candidates]
        vector.append(candidates[np.argmin(errors)])
        product *= 1 + kernel[i * vector[-1] % n] / j**2
    return tuple(vector)


def randomized(method: str, dim: int, n: int, rng: Generator) -> Iterator[Array]:
    """One copy of the point set, in batches. Each point is uniform; together they stay even."""
    if method == "sobol":
        engine = stats.qmc.Sobol(dim, rng=rng)
        for start in range(0, n, _BATCH):
            points = engine.random(min(_BATCH, n - start))
            yield points + rng.random(points.shape) * 2.0**-30  # SciPy scrambles 30 bits
        return
    shift = rng.random(dim)
    for start in range(0, n, _BATCH):
        indices = np.arange(start, min(start + _BATCH, n))
        if method == "halton":
            points = halton_at(indices, dim)
        elif method == "lattice":
            points = np.outer(indices, component_search(dim, n)) % n / n
        else:
            points = np.outer(indices, additive_steps(dim))
        yield (points + shift) % 1


def one_copy(
    f: Function, method: str, dim: int, n: int, fold: bool, _: int, rng: Generator
) -> tuple[Digest, list[Array]]:
    """The values of f on a copy, and their mean in a list, which a fold of the copies extends."""
    batches = (1 - np.abs(2 * u - 1) if fold else u for u in randomized(method, dim, n, rng))
    seen = reduce(merge, (summarize(f(u.clip(2.0**-53, 1 - 2.0**-53))) for u in batches))
    return seen, [seen.mean]


def van_der_corput(n: int, *, base: int = 2) -> Array:
    """The first `n` terms of van der Corput's sequence, of shape ``(n,)``.

    Examples
    --------
    >>> van_der_corput(5)
    array([0.   , 0.5  , 0.25 , 0.75 , 0.125])
    """
    return radical_inverse(np.arange(_sizes(1, n)[1]), arguments.whole(base, "base", least=2))


def halton(dim: int, n: int) -> Array:
    """Halton's points: van der Corput's sequence in the next prime base on each axis.

    Examples
    --------
    >>> halton(2, 6)[5] * [8, 9]
    array([5., 7.])
    """
    dim, n = _sizes(dim, n)
    return halton_at(np.arange(n), dim)


def additive_recurrence(dim: int, n: int, *, steps: ArrayLike | None = None) -> Array:
    r"""The points :math:`i \alpha \bmod 1`, for :math:`i = 0, \dots, n - 1`.

    `steps` is :math:`\alpha`. By default it is the golden ratio in one dimension, and otherwise
    the square roots of the primes.

    Examples
    --------
    >>> additive_recurrence(1, 4).ravel().round(3)
    array([0.   , 0.618, 0.236, 0.854])
    """
    dim, n = _sizes(dim, n)
    alpha = additive_steps(dim) if steps is None else arguments.entries(steps, "steps", dim)
    return np.outer(np.arange(n), alpha) % 1


def lattice_vector(dim: int, n: int) -> Indices:
    r"""A good generating vector for a `lattice` of `n` points, found one component at a time.

    Each component is the best of up to 128 candidates coprime to `n`, for the worst-case error on
    smooth periodic functions in which coordinate :math:`j` has the weight :math:`1/j^2`. So put
    the most important variables first. The time is proportional to ``dim * n``.

    Examples
    --------
    >>> lattice_vector(2, 89)  # Fibonacci numbers are best in the plane
    array([ 1, 34])
    """
    return np.array(component_search(*_sizes(dim, n)), dtype=np.int64)


def lattice(dim: int, n: int, *, vector: ArrayLike | None = None) -> Array:
    r"""The rank-one lattice :math:`i z / n \bmod 1`, for :math:`i = 0, \dots, n - 1`.

    `vector` is :math:`z`, by default ``lattice_vector(dim, n)``.

    Examples
    --------
    >>> lattice(2, 5, vector=[1, 2])[3]
    array([0.6, 0.2])
    """
    dim, n = _sizes(dim, n)
    given = component_search(dim, n) if vector is None else np.atleast_1d(vector)
    z = [arguments.whole(entry, "each entry of vector") % n for entry in given]
    arguments.entries(z, "vector", dim)
    return np.asarray(np.outer(np.arange(n), z) % n / n)


def sobol(dim: int, n: int) -> Array:
    """The first `n` of Sobol's points, from SciPy. `n` must be a power of 2.

    Examples
    --------
    >>> sobol(2, 4)[2]
    array([0.75, 0.25])
    """
    dim, n = _sizes(dim, n, "sobol")
    return stats.qmc.Sobol(dim, scramble=False).random(n)


def star_discrepancy(points: ArrayLike) -> float:
    """The largest gap between a box's share of the points and its volume, over boxes at the origin.

    It is exact. The worst box has its far corner on the grid of the points' own coordinates, and
    that grid may have at most 20 million nodes: 4,000 points in the plane, or 270 in space.

    Examples
    --------
    >>> star_discrepancy([0.25, 0.75])
    0.25
    """
    x = _in_cube(points)
    axes = [np.union1d(column, [1.0]) for column in x.T]
    corners = np.prod([float(len(axis)) for axis in axes])
    arguments.affordable(float(corners), "boxes", 2e7, "use l2_discrepancy")
    share = np.zeros([len(axis) + 1 for axis in axes])
    np.add.at(share, tuple(np.searchsorted(a, c) + 1 for a, c in zip(axes, x.T, strict=True)), 1)
    for k in range(share.ndim):
        np.cumsum(share, axis=k, out=share)
    share /= len(x)
    volume = reduce(np.multiply.outer, axes)
    with_faces, without_faces = share[(np.s_[1:],) * share.ndim], share[(np.s_[:-1],) * share.ndim]
    return float(max((with_faces - volume).max(), (volume - without_faces).max()))


def l2_discrepancy(points: ArrayLike) -> float:
    r"""The root mean square of the same gap over all such boxes, by Warnock's formula.

    For :math:`n` random points its square has the mean :math:`(2^{-d} - 3^{-d}) / n`. The work is
    :math:`d n^2`, and more than :math:`10^{10}` is refused.

    Examples
    --------
    >>> round(l2_discrepancy([0.5]) ** 2 * 12, 12)
    1.0
    """
    x = _in_cube(points)
    arguments.affordable(len(x) * x.size, "comparisons", 1e10, "use fewer points")
    pairs = [np.prod(1 - np.maximum(point, x), axis=1).mean() for point in x]
    singles = np.prod((1 - x**2) / 2, axis=1)
    return float(np.sqrt(max(np.mean(pairs) - 2 * singles.mean() + 3.0 ** -x.shape[1], 0)))


def estimate(
    f: Function,
    dim: int,
    n: int,
    *,
    method: str = "sobol",
    n_replicates: int = 32,
    fold: bool = False,
    executor: Executor | None = None,
    vectorized: bool = True,
    progress: bool = False,
    rng: Seed = None,
) -> Estimate:
    """Integrate `f` over the unit cube with independently randomized copies of a point set.

    Each copy gives an unbiased estimate. The error bar comes from their scatter, with
    ``n_replicates - 1`` degrees of freedom, and the result's ``n`` counts the points of all copies.

    Parameters
    ----------
    f : callable
        Takes points of shape ``(n, dim)``, strictly inside the cube.
    dim : int
    n : int
        The number of points in **each** copy; for Sobol' points, a power of 2.
    method : {"sobol", "halton", "lattice", "additive"}, optional
        Sobol' points are scrambled by SciPy. The others get one uniform shift, modulo 1.
    n_replicates : int, optional
        The number of copies. Fewer give a smaller error for the same work, and a rougher error bar.
    fold : bool, optional
        Apply the tent map ``1 - abs(2 u - 1)``, which in effect makes `f` periodic. On a smooth
        `f`, it speeds up a lattice.

    Warns
    -----
    ReliabilityWarning
        If nearly all the copies are equal, or the values of `f` have a heavy tail or few hits.

    Examples
    --------
    >>> round(estimate(lambda u: np.exp(u).prod(axis=1), 3, 1024, rng=1).value, 3)
    5.073
    """
    arguments.option(method, "method", ("sobol", "halton", "lattice", "additive"))
    dim, n = _sizes(dim, n, method)
    copies = arguments.whole(n_replicates, "n_replicates", least=2)
    checked = UserFunction(f, "f", vectorized=vectorized, values="finite")
    work = partial(one_copy, checked, method, dim, n, fold)
    pooled, means = Chunker(rng, executor, progress).fold(work, copies, 1)
    # The copies' errors are often heavy-tailed but symmetric, which Student's interval survives.
    same = np.unique(means, return_counts=True)[1].max()
    is_lumpy = bool(same > copies / 2 and copies - same < 5)
    problem = f"{same} of the {copies} copies gave the same value, so their scatter says little"
    cure = "raise n_replicates, or transform the integrand so that it is bounded and smooth"
    reliable = trusted(weakness(pooled) or problem * is_lumpy, cure)
    scatter = summarize(np.array(means))
    value, stderr = float(scatter.mean), float(scatter.stderr)
    return Estimate(value, stderr, n * copies, dof=copies - 1, reliable=reliable)


def _sizes(dim: int, n: int, method: str = "") -> tuple[int, int]:
    n = arguments.whole(n, "n", least=1, most=2**30)
    if method == "sobol" and n != (power := 1 << (n.bit_length() - 1)):
        raise ValueError(
            f"n is {n}, but Sobol' points need powers of 2; pass {power} or {2 * power}"
        )
    return arguments.whole(dim, "dim", least=1, most=stats.qmc.Sobol.MAXDIM), n


def _in_cube(points: ArrayLike) -> Array:
    x = arguments.rows(points, "points")
    if x.min() < 0 or x.max() > 1:
        raise ValueError(f"points run from {x.min():g} to {x.max():g}; rescale them to [0, 1]")
    return x.reshape(len(x), -1)
