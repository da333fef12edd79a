"""Inversion: a quantile function, or a table of a discrete law, applied to a uniform number."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._core import arguments
from .._core.functions import UserFunction
from .._core.laws import Law, generalized_inverse, is_distribution
from .._core.random import generator, open_uniform
from .._core.types import Array, Distribution, Function, Indices, Seed

_LONGEST_TABLE = 2**22


def uniforms(n: int, rng: Seed) -> Array:
    """`n` uniform numbers in the open interval (0, 1)."""
    return open_uniform(generator(rng), arguments.whole(n, "n"))


def search(p: Array, n: int, rng: Generator) -> Indices:
    """Find the cell of the cumulative sums into which each uniform number falls."""
    cumulative = np.cumsum(p)
    u: Array = rng.random(n) * cumulative[-1]  # the total may round to below 1
    return cumulative.searchsorted(u, side="right")


def alias_tables(p: Array) -> tuple[Array, Indices]:
    """Share the mass among k equal columns, each of at most two outcomes."""
    height = (len(p) * p).tolist()
    keep, alias = np.ones(len(p)), np.arange(len(p))
    short = [i for i, h in enumerate(height) if h < 1]
    tall = [i for i, h in enumerate(height) if h >= 1]
    while short and tall:
        i, j = short.pop(), tall.pop()
        keep[i], alias[i] = height[i], j  # top up column i from column j
        height[j] -= 1 - height[i]
        (short if height[j] < 1 else tall).append(j)
    return keep, alias


def inversion(
    quantile: Function | Distribution, n: int, *, vectorized: bool = True, rng: Seed = None
) -> Array:
    r"""Sample :math:`X = G(U)`, which has the law whose quantile function is :math:`G`.

    Parameters
    ----------
    quantile : callable or distribution
        :math:`G(u) = \inf\{x : F(x) \ge u\}`, or a SciPy distribution. It is never called at
        0 or 1.
    n : int
        The number of draws.

    Examples
    --------
    The density :math:`2x` on :math:`[0, 1]` has :math:`G(u) = \sqrt{u}` and mean 2/3.

    >>> x = inversion(np.sqrt, 100_000, rng=1)
    >>> print(x.mean().round(1))
    0.7
    """
    if is_distribution(quantile):
        if not (law := Law(quantile, "quantile")).is_univariate:
            raise TypeError("inversion works in one dimension only; pass a univariate distribution")
        quantile = law.quantile
    checked = UserFunction(quantile, "quantile", vectorized=vectorized, values="finite")
    return checked(uniforms(n, rng))


def numerical_inversion(
    cdf: Function,
    n: int,
    *,
    lower: float = -np.inf,
    upper: float = np.inf,
    vectorized: bool = True,
    rng: Seed = None,
) -> Array:
    r"""Sample from a distribution function :math:`F` by solving :math:`F(X) \ge U` by bisection.

    Each draw is the least floating-point number that satisfies the inequality, so jumps and
    flat stretches of :math:`F` are handled exactly. It takes about 64 calls of `cdf` a draw.

    Parameters
    ----------
    cdf : callable
        :math:`F(x) = P(X \le x)`.
    n : int
        The number of draws.
    lower, upper : float, optional
        The ends of the support; `cdf` is not called outside them. If ``cdf(lower)`` is
        positive, that is the probability of an atom at `lower`.

    Examples
    --------
    >>> x = numerical_inversion(lambda x: 1 - (1 + x) * np.exp(-x), 10_000, lower=0, rng=1)
    >>> print(x.mean().round())
    2.0
    """
    checked = UserFunction(cdf, "cdf", vectorized=vectorized)
    return generalized_inverse(checked, uniforms(n, rng), *arguments.interval(lower, upper))


def exponential(rate: float, n: int, *, rng: Seed = None) -> Array:
    r"""Sample the exponential law of mean ``1 / rate``, as :math:`-\log(1 - U) / \lambda`.

    Examples
    --------
    >>> print(exponential(2.0, 100_000, rng=1).mean().round(1))
    0.5
    """
    return -np.log1p(-uniforms(n, rng)) / arguments.positive(rate, "rate")


def cauchy(n: int, *, rng: Seed = None) -> Array:
    r"""Sample the standard Cauchy law, as :math:`\tan(\pi (U - 1/2))`.

    Examples
    --------
    >>> print(np.mean(abs(cauchy(100_000, rng=1)) < 1).round(1))
    0.5
    """
    return np.tan(np.pi * (uniforms(n, rng) - 0.5))


def logistic(n: int, *, rng: Seed = None) -> Array:
    r"""Sample the standard logistic law, as :math:`\log(U / (1 - U))`.

    Examples
    --------
    >>> print(logistic(100_000, rng=1).std().round(1))
    1.8
    """
    u = uniforms(n, rng)
    return np.log(u / (1 - u))


def rayleigh(scale: float, n: int, *, rng: Seed = None) -> Array:
    r"""Sample the Rayleigh law, as :math:`\sigma \sqrt{-2 \log(1 - U)}`.

    It is the law of the length of a plane vector with independent :math:`N(0, \sigma^2)`
    coordinates, where :math:`\sigma` is `scale`.

    Examples
    --------
    >>> print(np.mean(rayleigh(1.0, 100_000, rng=1) ** 2).round(1))
    2.0
    """
    radius: Array = np.sqrt(-2 * np.log1p(-uniforms(n, rng)))
    return arguments.positive(scale, "scale") * radius


class AliasTable:
    """Walker's alias method: a set-up linear in ``len(p)``, then constant time for each draw.

    Parameters
    ----------
    p : array_like
        Probabilities that sum to one.

    Attributes
    ----------
    keep, alias : ndarray
        Column ``i`` gives ``i`` with probability ``keep[i]``, and otherwise ``alias[i]``.

    Examples
    --------
    >>> table = AliasTable([0.125, 0.875])
    >>> table.keep, table.alias
    (array([0.25, 1.  ]), array([1, 1]))
    """

    def __init__(self, p: ArrayLike) -> None:
        self.keep, self.alias = alias_tables(arguments.probabilities(p, "p"))

    def sample(self, n: int, *, rng: Seed = None) -> Indices:
        """Draw `n` indices."""
        n, rng = arguments.whole(n, "n"), generator(rng)
        column = rng.integers(len(self.keep), size=n)
        return np.where(rng.random(n) < self.keep[column], column, self.alias[column])


def discrete(p: ArrayLike, n: int, *, method: str = "search", rng: Seed = None) -> Indices:
    """Draw `n` indices, each equal to ``i`` with probability ``p[i]``.

    Parameters
    ----------
    p : array_like
        Probabilities that sum to one.
    n : int
        The number of draws.
    method : {"search", "alias"}, optional
        Binary search in the cumulative sums, or an `AliasTable`, which is slower to set up and
        faster for each draw.

    Examples
    --------
    >>> np.bincount(discrete([0.2, 0.0, 0.8], 100_000, rng=1)).round(-4)
    array([20000,     0, 80000])
    """
    if arguments.option(method, "method", ("search", "alias")) == "alias":
        return AliasTable(p).sample(n, rng=rng)
    return search(arguments.probabilities(p, "p"), arguments.whole(n, "n"), generator(rng))


def discrete_uniform(k: int, n: int, *, rng: Seed = None) -> Indices:
    r"""Sample uniformly from :math:`\{0, \dots, k - 1\}`, as :math:`\lfloor kU \rfloor`.

    `k` is at most ``2**32``: beyond that, the finite precision of :math:`U` starts to favour
    some values. :meth:`numpy.random.Generator.integers` has no such limit.

    Examples
    --------
    >>> np.unique(discrete_uniform(6, 1000, rng=1))
    array([0, 1, 2, 3, 4, 5])
    """
    k = arguments.whole(k, "k", least=1, most=2**32)
    return np.floor(k * uniforms(n, rng)).astype(np.int64)


def geometric(p: float, n: int, *, rng: Seed = None) -> Indices:
    r"""Count the trials up to and including the first success, each of probability `p`.

    The count is :math:`\lceil \log U / \log(1 - p) \rceil`.

    Examples
    --------
    >>> print(geometric(0.25, 100_000, rng=1).mean().round())
    4.0
    """
    p = arguments.between(p, "p", 1e-17, 1)  # below that, the count could overflow
    trials = np.ceil(np.log(uniforms(n, rng)) / (np.log1p(-p) if p < 1 else -np.inf))
    return np.asarray(np.maximum(trials, 1), dtype=np.int64)


def sequential_search(
    pmf: Function, n: int, *, vectorized: bool = True, rng: Seed = None
) -> Indices:
    r"""Sample a law on :math:`0, 1, 2, \dots` by summing its terms until they pass :math:`U`.

    Parameters
    ----------
    pmf : callable
        ``pmf(k)`` is the probability of ``k``. The table grows as far as the largest draw
        needs, up to about four million terms.
    n : int
        The number of draws.

    Examples
    --------
    >>> from scipy import stats
    >>> print(sequential_search(stats.poisson(3).pmf, 100_000, rng=1).mean().round())
    3.0
    """
    u, probability = uniforms(n, rng), UserFunction(pmf, "pmf", vectorized=vectorized)
    p = probability(np.arange(16))
    while p.min() >= 0 and p.sum() < u.max(initial=0) and len(p) < _LONGEST_TABLE:
        p = np.append(p, probability(np.arange(len(p), 2 * len(p))))
    # Mass beyond the table that takes the total above 1 would go unnoticed, so look further.
    beyond = np.nan_to_num(probability.probe(np.arange(len(p), len(p) + 1024)), posinf=0)
    total = p.sum() + beyond.clip(0).sum()
    if p.min() < 0 or total > 1 + 1e-8 or p.sum() < u.max(initial=0):
        raise ValueError(
            f"the first {len(p) + len(beyond):,} values of pmf sum to {total:.10g} and the "
            f"least is {p.min():.3g}; they must be non-negative and sum to 1 (for a very long "
            "tail, use numerical_inversion)"
        )
    return np.searchsorted(np.cumsum(p), u)
