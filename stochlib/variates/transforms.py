"""Samples made from other samples: by a map, as a mixture, sum or maximum, or level by level."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._core import arguments
from .._core.functions import Draw, at_rows, is_pandas
from .._core.laws import Law, is_distribution, sampler
from .._core.linalg import Covariance
from .._core.random import generator, open_uniform
from .._core.types import Array, Distribution, Function, Samples, Seed
from .quantiles import search

Components = Sequence[Distribution | Function]


def normal_pairs(u: Array, v: Array) -> Array:
    """Turn each pair of uniform numbers into a pair of independent standard normals."""
    radius = np.sqrt(-2 * np.log(u))
    angle = 2 * np.pi * v
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def normal_vectors(mean: Array, factor: Array, n: int, rng: Generator) -> Array:
    """Rows of mean + C z, whose covariance is C C^T."""
    z = rng.standard_normal((n, len(factor)))
    return mean + z @ factor.T


def change_of_variables(
    log_density: Function, inverse: Function, log_jacobian: Function, *, vectorized: bool = True
) -> Callable[[ArrayLike], Array]:
    r"""The log density of :math:`Y = \varphi(X)`, for a smooth one-to-one map :math:`\varphi`.

    With :math:`\psi = \varphi^{-1}`, it is
    :math:`\log f_X(\psi(y)) + \log |\det D\psi(y)|`.

    Parameters
    ----------
    log_density : callable
        :math:`\log f_X`.
    inverse : callable
        :math:`\psi`.
    log_jacobian : callable
        :math:`\log |\det D\psi|`, as a function of :math:`y`.
    vectorized : bool, optional
        If false, these three take one point at a time, and otherwise an array of points.

    Returns
    -------
    callable
        A function of an array of points in the range of :math:`\varphi`, one to a row. Given a
        pandas object, it passes one on.

    Examples
    --------
    The exponential of a normal variable is log-normal:

    >>> from scipy import stats
    >>> log_f = change_of_variables(stats.norm.logpdf, np.log, lambda y: -np.log(y))
    >>> np.allclose(log_f([0.5, 2.0]), stats.lognorm(1).logpdf([0.5, 2.0]))
    True
    """

    def base(y: Any) -> Any:
        return log_density(inverse(y))

    def transformed(y: ArrayLike) -> Array:
        points: Any = y if is_pandas(y) else np.atleast_1d(arguments.floats(y, "the points"))
        rows = np.arange(len(points))
        stretch = at_rows(log_jacobian, "log_jacobian", points, rows, vectorized)
        return at_rows(base, "log_density(inverse(x))", points, rows, vectorized) + stretch

    return transformed


def box_muller(n: int, *, rng: Seed = None) -> Array:
    r"""Sample the standard normal law by the Box-Muller transform.

    Successive values are the pairs :math:`\sqrt{-2 \log U}\,(\cos 2 \pi V, \sin 2 \pi V)`.

    Examples
    --------
    >>> print(box_muller(100_000, rng=1).std().round(1))
    1.0
    """
    n = arguments.whole(n, "n")
    u, v = open_uniform(generator(rng), (2, (n + 1) // 2))
    return normal_pairs(u, v).ravel()[:n]


def sphere(dim: int, n: int, *, rng: Seed = None) -> Array:
    r"""Sample uniformly on the unit sphere in :math:`\mathbb{R}^d`, as :math:`Z / |Z|`.

    Examples
    --------
    >>> np.linalg.norm(sphere(3, 2, rng=1), axis=1).round(12)
    array([1., 1.])
    """
    shape = arguments.whole(n, "n"), arguments.whole(dim, "dim", least=1)
    z = generator(rng).standard_normal(shape)
    return np.asarray(z / np.linalg.norm(z, axis=1, keepdims=True))


def sum_of_uniforms(n: int, *, terms: int = 12, rng: Seed = None) -> Array:
    r"""Sum `terms` uniform numbers, and standardize to mean 0 and variance 1.

    This is **not** a normal sample, and is here as a warning: with twelve terms it exceeds 4
    about a quarter as often as it should, and never exceeds 6.

    Examples
    --------
    >>> bool(abs(sum_of_uniforms(100_000, rng=1)).max() < 6)
    True
    """
    n, terms = arguments.whole(n, "n"), arguments.whole(terms, "terms", least=1)
    rng = generator(rng)
    return np.asarray((sum(rng.random(n) for _ in range(terms)) - terms / 2) / np.sqrt(terms / 12))


def mixture(weights: ArrayLike, components: Components, n: int, *, rng: Seed = None) -> Samples:
    r"""Sample :math:`\sum_i w_i f_i` by choosing a component and then drawing from it.

    Parameters
    ----------
    weights : array_like
        The probabilities of the components, which sum to one.
    components : sequence
        SciPy distributions, or functions ``draw(n, rng=rng)``.
    n : int
        The number of draws.

    Examples
    --------
    >>> from scipy import stats
    >>> x = mixture([0.3, 0.7], [stats.norm(-9), stats.norm(9)], 100_000, rng=1)
    >>> print(np.mean(x > 0).round(1))
    0.7
    """
    p = arguments.probabilities(weights, "weights")
    draws, rng = _samplers(components), generator(rng)
    labels = search(arguments.entries(p, "weights", len(draws)), arguments.whole(n, "n"), rng)
    counts = np.bincount(labels, minlength=len(p)).tolist()
    grouped = np.concatenate([draw(k, rng) for draw, k in zip(draws, counts, strict=True)])
    x = np.empty_like(grouped)
    x[np.argsort(labels, kind="stable")] = grouped  # back into the labels' random order
    return x


def _one_from_each(components: Components, n: int, rng: Seed) -> Samples:
    n, rng = arguments.whole(n, "n"), generator(rng)
    return np.stack([draw(n, rng) for draw in _samplers(components)])


def sum_of(components: Components, n: int, *, rng: Seed = None) -> Samples:
    """Sample the convolution of the `components`, by adding one independent draw from each.

    Examples
    --------
    >>> from scipy import stats
    >>> print(sum_of([stats.uniform()] * 2, 100_000, rng=1).mean().round(1))
    1.0
    """
    return np.asarray(_one_from_each(components, n, rng).sum(axis=0))


def maximum_of(components: Components, n: int, *, rng: Seed = None) -> Samples:
    """Sample the law whose cdf is the product of the `components`' cdfs, as their maximum.

    Examples
    --------
    >>> from scipy import stats
    >>> print(maximum_of([stats.uniform()] * 4, 100_000, rng=1).mean().round(1))
    0.8
    """
    return np.asarray(_one_from_each(components, n, rng).max(axis=0))


def multivariate_normal(
    mean: ArrayLike, cov: ArrayLike, n: int, *, method: str = "auto", rng: Seed = None
) -> Array:
    r"""Draw `n` normal vectors, as :math:`\text{mean} + C z` with :math:`C C^\top` equal to `cov`.

    The covariance may be singular, and the draws then lie in its subspace. The result has shape
    ``(n, d)``.

    Parameters
    ----------
    mean : array_like
    cov : array_like
        A symmetric, positive semi-definite matrix.
    n : int
    method : {"auto", "cholesky", "eigen"}, optional
        Cholesky's factor is lower triangular and the faster to find, but needs a matrix that is
        not singular. ``"eigen"`` is :math:`D Q \Lambda^{1/2}`, where :math:`Q \Lambda Q^\top` is
        the correlation matrix and :math:`D` holds the standard deviations, so that coordinates in
        very different units all keep their accuracy. ``"auto"`` tries Cholesky's first.

    Examples
    --------
    >>> x = multivariate_normal([0, 5], [[1, 2], [2, 4]], 1000, rng=1)
    >>> np.allclose(x[:, 1], 5 + 2 * x[:, 0])
    True
    """
    factor, n = Covariance(cov).factor(method), arguments.whole(n, "n")
    return normal_vectors(_mean_for(mean, len(factor)), factor, n, generator(rng))


def condition_normal(
    mean: ArrayLike, cov: ArrayLike, observed: Mapping[int, float]
) -> tuple[Array, Array]:
    r"""The mean and covariance of a normal vector's other coordinates, given those `observed`.

    With 1 for the observed block and 2 for the rest, they are
    :math:`\mu_2 + \Sigma_{21} \Sigma_{11}^{-1} (x_1 - \mu_1)` and
    :math:`\Sigma_{22} - \Sigma_{21} \Sigma_{11}^{-1} \Sigma_{12}`. A singular
    :math:`\Sigma_{11}` is allowed, if the observed values are possible under it.

    Parameters
    ----------
    mean, cov : array_like
        Of the whole vector.
    observed : dict
        From a coordinate's index to its value.

    Examples
    --------
    >>> mean, cov = condition_normal([0, 0], [[1, 0.6], [0.6, 1]], {0: 2.0})
    >>> mean.round(12), cov.round(12)
    (array([1.2]), array([[0.64]]))
    """
    checked = Covariance(cov)
    factor = checked.factor() / checked.unit[:, None]
    centre, dim = _mean_for(mean, len(factor)), len(factor)
    if not isinstance(observed, Mapping) or not 0 < len(observed) < dim:
        raise ValueError(f"observed must be a dict like {{0: 1.5}}, of 1 to {dim - 1} coordinates")
    given = [arguments.whole(i, "each key of observed", most=dim - 1) for i in observed]
    rest = np.setdiff1d(np.arange(dim), given)
    values = arguments.vector(list(observed.values()), "the observed values")
    gap = (values - centre[given]) / checked.unit[given]
    # The vector is mean + C z. Observing fixes z along some directions and leaves the others free;
    # working with C, and not by subtraction, keeps the result positive semi-definite.
    left, sizes, right = np.linalg.svd(factor[given])
    rank = int(np.sum(sizes**2 > checked.rounding))
    if np.abs(left[:, rank:].T @ gap).max(initial=0) > 1e-6 + 100 * np.sqrt(checked.rounding):
        raise ValueError(
            "the observed values are impossible: cov ties these coordinates together exactly, and "
            "the values break that tie; correct them, or add a variance for measurement error"
        )
    z = right[:rank].T @ (left[:, :rank].T @ gap / sizes[:rank])
    scaled = factor[rest] * checked.unit[rest, None]
    free = scaled @ right[rank:].T
    return centre[rest] + scaled @ z, free @ free.T


def hierarchical(
    levels: Mapping[str, Distribution | Function], n: int, *, rng: Seed = None
) -> dict[str, Samples]:
    """Sample a model level by level, each given the ones before it.

    Parameters
    ----------
    levels : dict
        From a variable's name to its law, in order. A law is a SciPy distribution, or a function
        whose arguments are named after earlier variables and are arrays with `n` rows. The
        function returns a SciPy distribution with such arrays as parameters, or else the draws
        themselves; for that it may also take the arguments ``n`` and ``rng``.
    n : int
        The number of independent draws of the whole model.

    Returns
    -------
    dict
        From each name to its draws, one to a row.

    Examples
    --------
    >>> from scipy import stats
    >>> model = {"rate": stats.gamma(3), "count": lambda rate: stats.poisson(rate)}
    >>> print(hierarchical(model, 100_000, rng=1)["count"].var().round())
    6.0
    """
    n, rng = arguments.whole(n, "n"), generator(rng)
    if not isinstance(levels, Mapping) or not levels or {"n", "rng"} & set(levels):
        raise TypeError("levels must be a dict from names, other than n and rng, to laws")
    drawn: dict[str, Samples] = {}
    for name, level in levels.items():
        if is_distribution(level):
            drawn[name] = sampler(level, name)(n, rng)
        else:
            known = {key: x.copy() for key, x in drawn.items()} | {"n": n, "rng": rng}
            drawn[name] = _draws_of(_given(level, name, known), name, n, rng)
    return drawn


def _given(level: Function, name: str, known: dict[str, Any]) -> Any:
    parameters = inspect.signature(level).parameters
    for key, parameter in parameters.items():
        if key not in known and parameter.default is parameter.empty:
            raise ValueError(f"{name} depends on {key!r}, which is not an earlier level, n or rng")
    return level(**{key: known[key] for key in parameters if key in known})


def _draws_of(law: Any, name: str, n: int, rng: Generator) -> Samples:
    if is_distribution(law):
        ends = law.support()[0] if hasattr(law, "support") else 0.0
        if np.isnan(ends).any():
            raise ValueError(f"a parameter of {name}'s law is out of range; is a scale negative?")
        if np.ndim(ends) == 0:
            return sampler(law, name)(n, rng)
        law = Law(law, name, np.shape(ends)).sample(1, rng)[0]
    values = np.asarray(law)
    if values.shape[:1] != (n,) or not np.isfinite(arguments.floats(law, name)).all():
        raise ValueError(
            f"{name} came out with shape {values.shape}, or is not finite; it must have one finite "
            f"row for each of the {n} draws"
        )
    return values


def _samplers(components: Components) -> list[Draw]:
    if not isinstance(components, Sequence) or len(components) == 0:
        raise TypeError("components must be a non-empty list of distributions or of samplers")
    return [sampler(component, f"components[{i}]") for i, component in enumerate(components)]


def _mean_for(mean: ArrayLike, dim: int) -> Array:
    return arguments.entries(np.full(dim, mean) if np.ndim(mean) == 0 else mean, "mean", dim)
