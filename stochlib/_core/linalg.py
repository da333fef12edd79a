"""Matrices: a covariance with its square root, and the sparse matrix of a Markov chain."""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from . import arguments
from .types import Array, Indices


class Covariance:
    """A checked covariance, held as scales and correlations so that units do not matter."""

    def __init__(self, cov: ArrayLike, name: str = "cov") -> None:
        matrix = arguments.floats(cov, name)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
            raise ValueError(
                f"{name} has shape {matrix.shape}; pass a square matrix, such as np.diag(variances)"
            )
        variances = np.diag(arguments.rows(matrix, name))
        self.name, self.rounding = name, 16 * len(matrix) * arguments.precision(cov)
        if variances.min() < -self.rounding * np.abs(variances).max():
            i = variances.argmin()
            raise ValueError(
                f"{name} is not positive semi-definite: {name}[{i}, {i}] is {variances[i]:.6g}, "
                "and a variance cannot be negative"
            )
        self.sd = np.sqrt(variances.clip(0))
        self.unit = np.where(self.sd > 0, self.sd, self.sd.max() or 1)
        scaled = matrix / np.outer(self.unit, self.unit)
        skew = scaled - scaled.T
        if skew.max() > max(self.rounding, 1e-8):
            i, j = sorted(np.unravel_index(skew.argmax(), skew.shape))
            raise ValueError(
                f"{name}[{i}, {j}] is {matrix[i, j]:.6g} but {name}[{j}, {i}] is "
                f"{matrix[j, i]:.6g}; it must be symmetric (for a factor C, pass C @ C.T)"
            )
        self.correlation: Array = np.divide(np.add(scaled, scaled.T, out=skew), 2, out=skew)

    def spectrum(self) -> tuple[Array, Array]:
        """The correlations' eigenvalues, with rounding errors set to zero, and eigenvectors."""
        values, vectors = np.linalg.eigh(self.correlation)
        if values[0] < -max(self.rounding, 1e-10) * max(values[-1], 1):
            raise ValueError(
                f"{self.name} is not positive semi-definite: it gives the combination "
                f"{np.round(vectors[:8, 0], 3)} of standardized coordinates the variance "
                f"{values[0]:.3g}. Correlations chosen or estimated pair by pair can contradict "
                "each other; correct them, or raise the negative eigenvalues to 0 and then "
                "rescale to restore the variances"
            )
        return np.where(values > self.rounding, values, 0.0), vectors

    def thin_factor(self) -> Array:
        """By Cholesky's method, taking the least certain coordinate next until only rounding is
        left. There is a column for each one taken, so a matrix of low rank costs less."""
        from scipy.linalg import lapack

        c, n = self.correlation, len(self.sd)
        lower, order, rank, _ = lapack.dpstrf(c.T, tol=self.rounding / 16, lower=True)
        factor = np.tril(lower[:, :rank])[np.argsort(order)]
        # It also stops at a matrix that is no covariance, and then leaves more than rounding.
        z = np.random.default_rng(0).standard_normal((n, 4))
        if np.abs(c @ z - factor @ (factor.T @ z)).max() > max(self.rounding, 1e-10) * n**0.5:
            return self.factor("eigen")
        return np.asarray(np.multiply(factor, self.sd[:, None], out=factor))

    def factor(self, method: str = "auto") -> Array:
        arguments.option(method, "method", ("auto", "cholesky", "eigen"))
        if method != "eigen":
            with suppress(np.linalg.LinAlgError):
                lower = np.linalg.cholesky(self.correlation)
                if np.diag(lower).min() ** 2 > self.rounding or method == "cholesky":
                    return np.asarray(self.sd[:, None] * lower)
        values, vectors = self.spectrum()
        if method == "cholesky":
            raise ValueError(
                f"{self.name} is singular, at least to rounding, so Cholesky's method breaks "
                'down; pass method="eigen"'
            )
        return np.asarray(self.sd[:, None] * vectors * np.sqrt(values))


def over_states(given: Any, name: str, *, is_generator: bool = False) -> tuple[Any, float]:
    """A CSR copy of `given`, and the rounding error of the type it came in.

    Only the diagonal of a generator may be negative.
    """
    from scipy import sparse

    if hasattr(given, "columns") and hasattr(given, "index"):
        rows, columns = list(given.index), list(given.columns)
        if rows != columns and set(rows) == set(columns):
            raise ValueError(
                f"{name} labels its rows and columns in different orders; pass {name}[{name}.index]"
            )
    is_sparse = bool(sparse.issparse(given))
    values = given.tocsr().data if is_sparse else given
    floats, shape = arguments.floats(values, name), np.shape(given)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"{name} has shape {shape}; pass a square matrix over the states")
    matrix: Any = sparse.csr_array(given if is_sparse else floats).astype(float, copy=True)
    matrix.sum_duplicates()
    x, y, p = matrix.tocoo().row, matrix.indices, matrix.data
    precision = arguments.precision(values)
    if not is_generator:
        p[(x == y) & (p < 0) & (p > -8 * precision)] = 0  # as left by 1 - (the rest of the row)
    if (bad := ~np.isfinite(p) | ((p < 0) & ~(is_generator & (x == y)))).any():
        i, sign = bad.argmax(), "negative only on the diagonal" if is_generator else "none negative"
        raise ValueError(f"{name}[{x[i]}, {y[i]}] is {p[i]}; pass finite numbers, {sign}")
    matrix.eliminate_zeros()
    return matrix, precision


def starting_law(x0: Any, size: int) -> Array:
    """A state, or a law on `size` states, as a law."""
    if np.ndim(x0) == 0:
        return np.eye(1, size, arguments.whole(x0, "x0", most=size - 1)).ravel()
    if len(x0) != size:
        raise ValueError(f"x0 has {len(x0)} entries; a law has one for each of the {size} states")
    return arguments.probabilities(x0, "x0, as a law,")


def first_states(x0: Any, size: int, n: int, rng: Generator) -> Indices:
    cumulative = starting_law(x0, size).cumsum()
    return np.asarray(cumulative.searchsorted(rng.random(n) * cumulative[-1], side="right"))


def divide_rows(matrix: Any, by: Array) -> Any:
    """A copy of a CSR array. SciPy would multiply by reciprocals, which can overflow."""
    result = matrix.copy()
    result.data /= np.repeat(by, np.diff(matrix.indptr))
    return result


def row_sums(P: Any) -> Array:
    """The cumulative sums along each row of a CSR array, the last of which is exactly 1."""
    cumulative, length = np.empty(P.nnz), np.diff(P.indptr)
    for size in np.unique(length):
        at = P.indptr[:-1][length == size, None] + np.arange(size)
        sums = P.data[at].cumsum(axis=1)
        cumulative[at] = sums / sums[:, -1:]
    return cumulative


def next_states(P: Any, cumulative: Array, x: Indices, rng: Generator) -> Indices:
    """One step from each of the states `x`, by one binary search of the `row_sums` for all."""
    low, high, u = P.indptr[x], P.indptr[x + 1] - 1, rng.random(len(x))
    for _ in range(int((high - low).max(initial=0)).bit_length()):
        middle = low + (high - low) // 2
        above = cumulative[middle] <= u
        low, high = np.where(above, middle + 1, low), np.where(above, high, middle)
    return np.asarray(P.indices[low])


def poisson_mixture(law: Array, R: Any, mean: float, *, tails: bool = True) -> Array:
    """The law after a Poisson number of steps of R; that is, law @ expm(mean * (R - I)).

    With `tails`, the sum goes on for as long as it changes even the smallest entry.
    """
    from scipy import special

    # A Poisson variable passes the first with a chance below 1e-18, and the second below 1e-300.
    bulk, last = mean + 10 * math.sqrt(mean) + 25, mean + 40 * math.sqrt(mean) + 200
    k = np.arange(last if tails else bulk)
    weights = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    total, law, step = np.zeros(law.T.shape), law.T, R.T
    for i, weight in enumerate(weights / weights.sum()):
        if i > bulk and (weight * np.abs(law) <= 1e-17 * np.abs(total)).all():
            break
        total += weight * law
        law = step @ law
    return total.T
