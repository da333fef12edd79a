"""Gaussian processes and fields, from a mean and a covariance function.

`sample` takes any covariance at a few thousand times, and `Process` conditions on data and adds
times as they are wanted. For long paths use the structure of the process: `ornstein_uhlenbeck` at
any times, and `sample_stationary`, `fractional_brownian` and `sample_field` on even grids.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.linalg import cholesky, solve_banded, solve_triangular

from ._core import arguments
from ._core.functions import UserFunction, require_signature
from ._core.linalg import Covariance
from ._core.random import generator, quick
from ._core.results import Paths
from ._core.runs import blocks
from ._core.summary import warn
from ._core.types import Array, Function, Indices, Mask, Seed

__all__ = [
    "Embedding",
    "Process",
    "fractional_brownian",
    "fractional_noise_covariance",
    "ornstein_uhlenbeck",
    "sample",
    "sample_field",
    "sample_stationary",
]

_NUGGET = 1e-11  # above the rounding error of a factor with 5,000 rows
_TOLERANCE = 1e-10  # of the variance; rounding alone makes eigenvalues slightly negative
_MOST_RING = 2**27


def new_rows(lower: Array, cross: Array, block: Array) -> tuple[Array, Array]:
    """Grow the factor `lower` to ``[[lower, 0], [below, corner]]``."""
    below = solve_triangular(lower, cross, lower=True).T
    corner = cholesky(block - below @ below.T, lower=True)
    return below, corner


def relax(decay: Array, start: float, z: Array) -> Array:
    """Run ``x[k] = a[k] x[k - 1] + sqrt(1 - a[k]^2) z[k]``, where ``a = exp(-decay)``."""
    a = np.exp(-decay)
    kicks = np.sqrt(-np.expm1(-2 * decay)) * z
    kicks[:, 0] += a[0] * start
    # The recursion is a linear system with two diagonals, which SciPy solves in order.
    diagonals = np.array([np.ones_like(a), np.append(-a[1:], 0)])
    return np.asarray(solve_banded((1, 0), diagonals, kicks.T).T)


def colour(amplitudes: Array, z: Array) -> Array:
    """Turn white noise on a ring into the first half of a stationary sequence."""
    waves = fft.rfftn(amplitudes * z, axes=range(1, z.ndim))
    return waves.real + waves.imag


def pivoted_factor(row: Array, shape: tuple[int, ...]) -> Array | None:
    """Cholesky's method, taking the least certain point next until no variance is left."""
    n, corner = math.prod(shape), tuple(map(slice, shape))
    factor, left = np.empty((min(n, 2**24 // n), n)), np.full(n, row.flat[0])
    for k in range(len(factor)):
        i = int(left.argmax())
        column = np.roll(row, np.unravel_index(i, shape), range(row.ndim))[corner].ravel()
        factor[k] = (column - factor[:k, i] @ factor[:k]) / np.sqrt(left[i])
        left -= factor[k] ** 2
        if left.max() <= _TOLERANCE * row.flat[0]:
            # A variance that has turned negative shows that cov is no covariance.
            return factor[: k + 1].copy() if left.min() >= -_TOLERANCE * row.flat[0] else None
    return None


def cosine_transform(c: Array) -> Array:
    """The eigenvalues of a ring that goes from c[0] to c[-1] and back. SciPy's own transform does
    not use that symmetry, so a long one is split into its even and odd waves, for half the work."""
    half, is_odd = divmod(len(c) - 1, 2)
    if is_odd or half < 4096:
        return np.asarray(fft.dct(c, 1))
    waves = np.empty(len(c))
    waves[::2] = cosine_transform(c[: half + 1] + c[: half - 1 : -1])
    waves[1::2] = fft.dct(c[:half] - c[:half:-1], 3)
    return waves


def long_lags(k: Array, hurst: float, terms: int) -> Array:
    """The binomial series for the covariance at lags k > 1. Its terms all have one sign."""
    j = np.arange(2 * terms)
    binomials = np.cumprod((2 * hurst - j) / (j + 1))[1::2]
    # A power is quicker by way of its logarithm.
    cov: Array = np.exp((2 * hurst - 2) * np.log(k)) * np.polyval(binomials[::-1], 1 / k**2)
    return cov


def sample(
    cov: Function,
    times: ArrayLike,
    n_paths: int,
    *,
    mean: Function | float | None = None,
    vectorized: bool = True,
    rng: Seed = None,
) -> Paths:
    """A Gaussian process with any mean and covariance, at any times.

    The covariance matrix is factored by Cholesky's method, taking the least certain time next until
    only rounding is left. Nothing is added to its diagonal, so smooth paths stay smooth. The work
    grows as the cube of the number of times, or as the square if the paths are very smooth.

    Parameters
    ----------
    cov : callable
        ``cov(s, t)``, applied to arrays element by element, as ``np.minimum`` is.
    times : array_like
        Up to 5,000 increasing times, which may be negative.
    n_paths : int
    mean : float or callable, optional
        A constant, or ``mean(t)``. By default 0.
    vectorized : bool, optional
        False if `cov` and `mean` take only single numbers.

    Examples
    --------
    >>> x = sample(lambda s, t: np.exp(-((s - t) ** 2)), np.linspace(0, 1, 200), 50_000, rng=1)
    >>> print(np.cov(x.values[:, [0, -1]].T).round(1).tolist())
    [[1.0, 0.4], [0.4, 1.0]]
    """
    t, rng = arguments.times(times, None), generator(rng)
    _few_enough(len(t))
    values = np.tile(_mean(mean, vectorized)(t), (arguments.path_count(n_paths, len(t)), 1))
    matrix = _table(_of_points(cov, ["s", "t"], vectorized), t, t)
    # Leave out times with no randomness, such as a Brownian start, which would stop Cholesky.
    random = np.flatnonzero(matrix.any(axis=0) | matrix.any(axis=1))
    if random.size:
        matrix = matrix[np.ix_(random, random)] if len(random) < len(t) else matrix
        factor = Covariance(matrix, "the matrix of cov").thin_factor()
        for x in blocks(values, len(t), 2**20):
            x[:, random] += rng.standard_normal((len(x), factor.shape[1])) @ factor.T
    return Paths(t, values)


class Process:
    """Paths of a Gaussian process that are observed or drawn bit by bit, in any order.

    Each new value is conditioned on all the earlier ones. Adding one time to :math:`k` known ones
    takes :math:`O(k^2)` work, and up to 5,000 can be known. So that a singular covariance can be
    factored, every value carries independent noise with 1e-11 of its variance before conditioning.

    Parameters
    ----------
    cov, n_paths, mean, vectorized
        As in `sample`.

    Examples
    --------
    Brownian motion that is at 2 at time 4 is a bridge until then.

    >>> w = Process(np.minimum, n_paths=3, rng=1).observe([4], [2])
    >>> mean, cov = w.predict([2, 6])
    >>> print(mean[0].round(6).tolist(), np.diag(cov).round(6).tolist())
    [1.0, 2.0] [1.0, 2.0]
    >>> first = w.at([1, 2])
    >>> np.array_equal(w.at([2, 3]).values[:, 0], first.values[:, 1])
    True
    """

    def __init__(
        self,
        cov: Function,
        *,
        n_paths: int = 1,
        mean: Function | float | None = None,
        vectorized: bool = True,
        rng: Seed = None,
    ) -> None:
        self._cov = _of_points(cov, ["s", "t"], vectorized)
        self._mean, self._rng = _mean(mean, vectorized), generator(rng)
        # The values at _times are their means plus _z @ _lower.T.
        self._times, self._lower = np.empty(0), np.empty((0, 0))
        self._z = np.empty((arguments.path_count(n_paths, 1), 0))
        self._exact: dict[float, Array] = {}

    def observe(self, times: ArrayLike, values: ArrayLike, *, noise: ArrayLike = 0.0) -> Self:
        """Condition on measurements, and return this same process.

        Parameters
        ----------
        times : array_like
            Increasing. For a second measurement at one time, call again.
        values : array_like
            Of shape ``(time,)`` for data that all paths share, or ``(path, time)`` to take up
            paths that were drawn elsewhere.
        noise : float or array_like, optional
            The standard deviation of the independent normal error in each measurement.

        Raises
        ------
        ValueError
            If the process could not have produced the values, as when they are rough and it is
            smooth. The process is then left as it was.
        """
        t, sd = arguments.times(times, None), arguments.state(noise, "noise")
        x = arguments.rows(np.atleast_1d(arguments.floats(values, "values")), "values")
        if x.shape not in (t.shape, each := (len(self._z), len(t))):
            raise ValueError(f"values has shape {x.shape}; pass shape {t.shape} or {each}")
        if sd.min() < 0 or sd.size not in (1, len(t)):
            raise ValueError(f"noise is {sd}; pass one number of at least 0, or one for each time")
        x, sd = np.broadcast_to(x, each), np.broadcast_to(sd, t.shape)
        random, mean, below, corner = self._law(t, sd**2)
        z = solve_triangular(corner, (x - mean)[:, random].T, lower=True)
        # Refuse values that only the nugget could explain, by moving 30 of its standard deviations.
        nugget = _NUGGET * (np.sum(below**2, axis=1) + np.sum(corner**2, axis=1))
        pull = np.abs(solve_triangular(corner, z, lower=True, trans="T")).max(axis=1)
        impossible = np.max(~np.isclose(x, mean, rtol=1e-9, atol=1e-9), axis=0)
        impossible[random] = np.sqrt(nugget) * pull > 30
        if impossible[i := impossible.argmax()]:
            raise ValueError(
                f"the values near time {t[i]:g} are impossible under this mean and cov, given the "
                "rest; pass noise= for their measurement error, or use a rougher cov"
            )
        self._append(t[random], below, corner, z.T)
        self._exact = dict(zip(t[sd == 0], x.T[sd == 0], strict=True)) | self._exact
        return self

    def predict(self, times: ArrayLike) -> tuple[Array, Array]:
        """The conditional means, of shape ``(path, time)``, and the covariance matrix at `times`.

        They take account of all that has been observed or drawn. Nothing new is drawn.
        """
        random, mean, _, corner = self._law(arguments.times(times, None))
        cov = np.zeros((len(random), len(random)))
        cov[np.ix_(random, random)] = corner @ corner.T
        return mean, cov

    def at(self, times: ArrayLike) -> Paths:
        """The paths at `times`: as before where they are known, and otherwise drawn and kept."""
        t = arguments.times(times, None)
        if (new := t[[time not in self._exact for time in t]]).size:
            random, x, below, corner = self._law(new)
            z = self._rng.standard_normal((len(self._z), len(corner)))
            x[:, random] += z @ corner.T
            self._append(new[random], below, corner, z)
            self._exact.update(zip(new, x.T, strict=True))
        return Paths(t, np.column_stack([self._exact[time] for time in t]))

    def _law(self, t: Array, noise: Array | float = 0.0) -> tuple[Mask, Array, Array, Array]:
        """Which of `t` have any variance, the means given what is known, and the `new_rows`."""
        _few_enough(len(self._times) + len(t))
        arguments.affordable(len(self._z) * (len(self._times) + len(t)))
        block, cross = _table(self._cov, t, t), _table(self._cov, self._times, t)
        is_skew = np.abs(block - block.T).max() > 1e-8 * np.abs(block).max()
        if is_skew or not np.allclose(_table(self._cov, t, self._times[-1:]).T, cross[-1:]):
            raise ValueError("cov(s, t) differs from cov(t, s); a covariance must be symmetric")
        np.fill_diagonal(block, (np.diag(block) + noise) * (1 + _NUGGET))
        random = np.diag(block) > 0
        ignored = np.abs(np.vstack([cross, block])[:, ~random]).max(initial=0)
        try:
            if ignored > _NUGGET * max(np.diag(block).max(), np.sum(self._lower[:1, :1] ** 2)):
                raise np.linalg.LinAlgError
            below, corner = new_rows(self._lower, cross[:, random], block[np.ix_(random, random)])
        except np.linalg.LinAlgError:
            raise ValueError(
                "cov is not positive semi-definite: it gives a negative variance to a combination "
                f"of the values at times {t[0]:g} to {t[-1]:g} and those known; check its formula"
            ) from None
        mean = np.tile(self._mean(t), (len(self._z), 1))
        mean[:, random] += self._z @ below.T
        return random, mean, below, corner

    def _append(self, t: Array, below: Array, corner: Array, z: Array) -> None:
        self._lower = np.block([[self._lower, np.zeros(below.T.shape)], [below, corner]])
        self._times, self._z = np.append(self._times, t), np.hstack([self._z, z])

    def __repr__(self) -> str:
        n = len(self._z)
        return f"Process({n:,} path{'s' * (n != 1)}, given {len(self._times):,} values of each)"


def ornstein_uhlenbeck(
    times: ArrayLike,
    n_paths: int,
    *,
    rate: float = 1.0,
    sd: float = 1.0,
    mean: float = 0.0,
    x0: float | None = None,
    rng: Seed = None,
) -> Paths:
    r"""The Ornstein-Uhlenbeck process, exactly, in time proportional to the number of values.

    In equilibrium its covariance is :math:`\text{sd}^2 e^{-\text{rate} \, |t - s|}`. It solves
    :math:`dX = -\text{rate} \, (X - \text{mean}) \, dt + \text{sd} \sqrt{2 \, \text{rate}} \, dW`.

    Parameters
    ----------
    times : array_like
        Increasing, with gaps of any size.
    n_paths : int
    rate : float, optional
        The reciprocal of the correlation time.
    sd, mean : float, optional
        Of the stationary law.
    x0 : float, optional
        The state at time 0. By default the process is stationary, and `times` may be negative.

    Examples
    --------
    >>> x = ornstein_uhlenbeck([0, np.log(2), 50], 100_000, x0=8, rng=1)
    >>> print(np.abs(x.values.mean(axis=0)).round(1).tolist())
    [8.0, 4.0, 0.0]
    """
    t, rng = arguments.times(times, None if x0 is None else 0.0), generator(rng)
    sd, mean = arguments.positive(sd, "sd"), arguments.real(mean, "mean")
    start = 0.0 if x0 is None else (arguments.real(x0, "x0") - mean) / sd
    # A stationary path is one that started infinitely long ago.
    decay = arguments.positive(rate, "rate") * np.diff(t, prepend=-np.inf if x0 is None else 0.0)
    values = np.empty((arguments.path_count(n_paths, len(t)), len(t)))
    for x in blocks(values, len(t), 2**18):
        x[:] = mean + sd * relax(decay, start, rng.standard_normal(x.shape))
    if x0 is not None and t[0] == 0:
        values[:, 0] = x0  # scaling there and back may have rounded it
    return Paths(t, values)


class Embedding:
    """A stationary covariance on an even grid, wrapped round a ring or a torus.

    The ring starts about twice as long as the grid, and is doubled until it has no negative
    eigenvalues. If that fails, as for a periodic covariance, the covariance matrix is factored
    instead: any on up to 4,096 points, and a smooth or periodic one on far more. Failing that too,
    or if `max_size` is given, the negative eigenvalues of the best ring tried are set to zero, with
    a `~stochlib.ReliabilityWarning` that gives the error. Build one to look at this, or to draw
    many batches from one set-up.

    Parameters
    ----------
    cov : callable
        For a process, ``cov(lag)`` of an array of lags, none negative. For a field, one signed lag
        for each axis, as in ``cov(dx, dy)``. It is also called at lags beyond the grid.
    shape : int or tuple of int
        The number of points along each axis.
    step : float or sequence of float
        Their spacing, for all axes or for each.
    max_size : int, optional
        No padded ring has more points than this; 0 forbids padding. The default allows 1,024 times
        the first ring up to :math:`2^{22}` points, and at least one doubling within the limit of
        :math:`2^{27}`.
    vectorized : bool, optional
        False if `cov` takes only single numbers.

    Attributes
    ----------
    eigenvalues : ndarray
        With the shape of the ring, and before any is set to zero.
    error : float
        The largest error in any covariance of the samples, which is the excess in their variance.
        Up to 1e-10 of the variance is taken for rounding.

    Examples
    --------
    >>> Embedding(lambda lag: np.exp(-lag), 101, 0.01)
    Embedding(101 points in 200, exact)
    >>> Embedding(lambda lag: np.exp(-(lag**2)), 101, 0.01)
    Embedding(101 points in 1,600, exact)
    """

    def __init__(
        self,
        cov: Function,
        shape: int | Sequence[int],
        step: ArrayLike,
        *,
        max_size: int | None = None,
        vectorized: bool = True,
    ) -> None:
        self._shape, steps = _grid(shape, step)
        d = len(steps)
        f = _of_points(cov, ["lag"] if d == 1 else [f"d{i}" for i in range(d)], vectorized)
        # Half way round, a lag is its own negative. A field's covariance may depend on that sign,
        # so its grid must stop short of there.
        ring = [2 * n - 1 if d > 1 else max(2 * n - 2, 1) for n in self._shape]
        arguments.affordable(math.prod(ring), "points in its ring", _MOST_RING, "use fewer")
        ring = [fft.next_fast_len(m, real=True) or m for m in ring]
        row = first = _first_row(f, ring, steps)
        most = max(min(1024 * row.size, 2**22), 2**d * row.size) if max_size is None else max_size
        most, self.error = min(arguments.whole(most, "max_size"), _MOST_RING), math.inf
        while True:
            # In one dimension half of the transform will do.
            spectrum = _mirrored(fft.rfft(row).real, len(row)) if d == 1 else fft.fftn(row).real
            error = abs(float(np.minimum(spectrum, 0).mean()))
            self._is_exact = error <= _TOLERANCE * row.flat[0]
            if self._is_exact or error < self.error / 2:  # a small gain is not worth a longer ring
                self.eigenvalues, self.error = np.ascontiguousarray(spectrum), error
            ring = [2 * m if m > 1 else 1 for m in ring]
            if self._is_exact or math.prod(ring) > most:
                break
            row = _first_row(f, ring, steps)
        may_factor = max_size is None and not self._is_exact
        self._factor = pivoted_factor(first, self._shape) if may_factor else None
        if self._factor is not None:
            self.error = 0.0
        elif not self._is_exact:
            warn(
                f"the embedding was truncated: it still has negative eigenvalues at {row.size:,} "
                f"points, so covariances are out by up to {self.error:.2g}, against a variance of "
                f"{row.flat[0]:.3g}; raise max_size or use gaussian.sample, and check that cov "
                "is a covariance"
            )

    def sample(self, n: int, *, rng: Seed = None) -> Array:
        """Draw `n` independent copies with mean 0, as an array of shape ``(n, *shape)``."""
        n, rng, size = arguments.whole(n, "n", least=1), generator(rng), self.eigenvalues.size
        arguments.affordable(n * math.prod(self._shape))
        if self._factor is not None:
            z = rng.standard_normal((n, len(self._factor)))
            return (z @ self._factor).reshape(n, *self._shape)
        arguments.affordable(n * size, "normal draws", 1e10)
        amplitudes, values = np.sqrt(self.eigenvalues.clip(0) / size), np.empty((n, *self._shape))
        for x in blocks(values, size, 2**18):
            z = rng.standard_normal((len(x), *amplitudes.shape))
            x[:] = colour(amplitudes, z)[tuple(map(slice, x.shape))]
        return values

    def __repr__(self) -> str:
        grid, ring = (
            " x ".join(f"{m:,}" for m in s) for s in (self._shape, self.eigenvalues.shape)
        )
        if self._factor is not None:
            return f"Embedding({grid} points by a factor of rank {len(self._factor):,}, exact)"
        accuracy = "exact" if self._is_exact else f"error {self.error:.2g}"
        return f"Embedding({grid} points in {ring}, {accuracy})"


def sample_stationary(
    cov: Function,
    n_points: int,
    step: float,
    n_paths: int,
    *,
    mean: Function | float | None = None,
    max_size: int | None = None,
    vectorized: bool = True,
    rng: Seed = None,
) -> Paths:
    """A stationary Gaussian process at the times ``0, step, ..., (n_points - 1) * step``.

    A path costs one fast Fourier transform. It is exact unless there is a warning.

    Parameters
    ----------
    cov : callable
        ``cov(lag)``, of an array of lags in units of time.
    n_points : int
    step : float
    n_paths : int
    mean : float or callable, optional
        A constant, or a trend ``mean(t)`` to add.
    max_size, vectorized
        As in `Embedding`.

    Examples
    --------
    >>> x = sample_stationary(lambda lag: np.exp(-lag), 1_000_000, 0.5, 1, rng=1)
    >>> print(x.values.var().round(1))
    1.0
    """
    n, step = arguments.whole(n_points, "n_points", least=1), arguments.positive(step, "step")
    n_paths, trend = arguments.path_count(n_paths, n), _mean(mean, vectorized)
    embedding = Embedding(cov, n, step, max_size=max_size, vectorized=vectorized)
    t, values = np.arange(n, dtype=float) * step, embedding.sample(n_paths, rng=rng)
    if mean is not None:
        values += trend(t)
    return Paths(t, values)


def sample_field(
    cov: Function,
    shape: Sequence[int],
    step: ArrayLike,
    n_fields: int,
    *,
    max_size: int | None = None,
    vectorized: bool = True,
    rng: Seed = None,
) -> Array:
    """A stationary Gaussian field with mean 0, as an array of shape ``(n_fields, *shape)``.

    The arguments are those of `Embedding`. In the plane ``cov(dx, dy)`` gets the lags along the
    first and second axes of `shape`, and need not be the same in every direction.

    Examples
    --------
    >>> sample_field(lambda dx, dy: np.exp(-np.hypot(dx, dy)), (64, 48), 0.5, 3, rng=1).shape
    (3, 64, 48)
    """
    n = arguments.whole(n_fields, "n_fields", least=1)
    return Embedding(cov, shape, step, max_size=max_size, vectorized=vectorized).sample(n, rng=rng)


def fractional_noise_covariance(lag: ArrayLike, hurst: float) -> Array:
    r"""The covariance of two unit increments of fractional Brownian motion that are `lag` apart.

    This is :math:`(|k + 1|^{2H} - 2 |k|^{2H} + |k - 1|^{2H}) / 2`. As written, that formula loses
    12 of its 16 digits at :math:`k = 10^6`, so from lag 2 it is summed as a series.

    Examples
    --------
    >>> print(f"{fractional_noise_covariance(1e8, 0.75):.9e}")  # H (2H - 1) k^(2H - 2)
    3.750000000e-05
    """
    hurst, k = arguments.fraction(hurst, "hurst"), np.abs(arguments.floats(lag, "lag"))
    if not k.max(initial=0) < 1e150:
        raise ValueError(f"lag holds {k.max()}; pass finite numbers below 1e150")
    # Each term is at least k^2 times smaller than the last, so these counts give 16 digits.
    cov, near = np.asarray(long_lags(np.maximum(k, 500), hurst, 3)), k < 500
    k, p = k[near], 2 * hurst
    as_written = ((k + 1) ** p - 2 * k**p + np.abs(k - 1) ** p) / 2
    cov[near] = np.where(k < 2, as_written, long_lags(np.maximum(k, 2), hurst, 27))
    return cov


def fractional_brownian(
    hurst: float, n_points: int, step: float, n_paths: int, *, rng: Seed = None
) -> Paths:
    r"""Fractional Brownian motion from 0, at the times ``0, step, ..., (n_points - 1) * step``.

    Its covariance is :math:`(s^{2H} + t^{2H} - |t - s|^{2H}) / 2`, where :math:`H` is `hurst`,
    strictly between 0 and 1. The increments are drawn by circulant embedding, which for them is
    exact without padding.

    Examples
    --------
    >>> x = fractional_brownian(0.25, 17, 1.0, 100_000, rng=1)
    >>> print(x.values[:, [0, 1, 16]].var(axis=0).round(1).tolist())
    [0.0, 1.0, 4.0]
    """
    hurst, step = arguments.fraction(hurst, "hurst"), arguments.positive(step, "step")
    n = arguments.whole(n_points, "n_points", least=1)
    values = np.zeros((arguments.path_count(n_paths, n), n))
    arguments.affordable(2 * n - 2, "points in its ring", _MOST_RING, "use fewer")
    half, rng = fft.next_fast_len(max(n - 1, 1), real=True) or n, quick(generator(rng))
    spectrum = cosine_transform(fractional_noise_covariance(np.arange(half + 1.0), hurst))
    sizes = np.sqrt(spectrum.clip(0)) * (step**hurst / np.sqrt(2))
    for x in blocks(values, 2 * half, 2**18):
        # The ring's cosines and sines, as two rows, which SciPy transforms in the time of one.
        z = rng.standard_normal((len(x), 2, half)) * [sizes[:-1], sizes[:0:-1]]
        waves = fft.dct(z, 3, norm="ortho", overwrite_x=True)[..., : n - 1]
        waves[:, 1, 1::2] *= -1  # this turns the cosines in reverse order into sines
        np.cumsum(waves[:, 0] + waves[:, 1], axis=1, out=x[:, 1:])
    return Paths(np.arange(n, dtype=float) * step, values)


def _grid(shape: int | Sequence[int], step: ArrayLike) -> tuple[tuple[int, ...], list[float]]:
    counts = tuple(arguments.whole(n, "a side of shape", least=1) for n in np.ravel(shape).tolist())
    steps = [arguments.positive(h, "step") for h in np.ravel(step).tolist()]
    if not counts or len(steps) not in (1, len(counts)):
        raise ValueError(
            f"shape is {shape} and step is {steps}; pass a number of points for each axis, and "
            "either one step or one for each axis"
        )
    return counts, steps * (len(counts) // len(steps))


def _first_row(cov: UserFunction, ring: list[int], steps: list[float]) -> Array:
    """The covariance of the origin with each point of the ring, going the shorter way round."""
    if len(ring) == 1:
        row = _mirrored(_table(cov, np.arange(ring[0] // 2 + 1, dtype=float) * steps[0]), ring[0])
    else:
        lags = [(np.arange(m, dtype=float) + m // 2) % m - m // 2 for m in ring]
        row = _table(cov, *(k * h for k, h in zip(lags, steps, strict=True)))
        inner = [np.flatnonzero(2 * np.abs(k) < len(k)) for k in lags]
        skew = row[np.ix_(*inner)] - row[np.ix_(*(-i for i in inner))]
        if skew.max() > 1e-8 * abs(row.flat[0]):
            raise ValueError(
                "cov must not change when all its lags change sign; is an abs missing?"
            )
    if (largest := max(row.max(), -row.min())) > row.flat[0] * (1 + 1e-9):
        raise ValueError(
            f"cov is {row.flat[0]:.6g} at lag 0 but reaches {largest:.6g} in size; no covariance "
            "exceeds the variance, so check its formula"
        )
    return row


def _mirrored(half: Array, size: int) -> Array:
    return np.append(half, half[1 : (size + 1) // 2][::-1])


def _table(cov: UserFunction, *axes: Array) -> Array:
    """`cov` at every combination of its arguments, for a block of them at a time."""
    table = np.empty([len(axis) for axis in axes])

    def at(flat: Indices) -> Array:
        indices = np.unravel_index(flat, table.shape) if len(axes) > 1 else [flat]
        return cov(np.array([axis[i] for axis, i in zip(axes, indices, strict=True)]).T)

    if table.size > 2000:  # a function that forms an outer product would exhaust the memory
        at(np.linspace(0, table.size - 1, 31).astype(int))
    for i in range(0, table.size, 2**14):
        table.ravel()[i : i + 2**14] = at(np.arange(i, min(i + 2**14, table.size)))
    return table


def _of_points(cov: Function, names: list[str], vectorized: bool) -> UserFunction:
    """`cov` as a function of points, whose coordinates are its arguments."""
    require_signature(cov, "cov", *names)
    return UserFunction(
        lambda x: cov(*x.T), "cov", vectorized=vectorized, values="finite", constant=True
    )


def _mean(mean: Function | float | None, vectorized: bool) -> UserFunction:
    if not callable(mean):
        mean = 0.0 if mean is None else arguments.real(mean, "mean, which is not a function,")
    return UserFunction(mean, "mean", vectorized=vectorized, values="finite", constant=True)


def _few_enough(n_times: int) -> None:
    cure = "use fewer, or sample_stationary, fractional_brownian or ornstein_uhlenbeck"
    arguments.affordable(n_times, "times in a covariance matrix", 5000, cure)
