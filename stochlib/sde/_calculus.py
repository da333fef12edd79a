"""Stochastic integrals along stored paths, and equations for moments."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from .. import _validate
from .._results import Paths
from .._summary import warn
from .._typing import Array
from ..brownian._functionals import running_sum
from ..brownian._input import like, stored
from ._coefficients import Coefficients
from ._equation import SDE, checked
from ._models import Solvable
from ._stepper import starting_states

_SHARES = {"ito": 0.0, "stratonovich": 0.5, "right": 1.0}
_SPREAD = 0.01  # of a standard deviation
_MOST_COORDINATES, _MOST_CALLS = 40, 200_000


def integral(integrand: ArrayLike, paths: Paths, *, rule: str = "ito") -> Paths:
    r"""The running integral :math:`\int Y \, dX` along stored paths of :math:`X`.

    Parameters
    ----------
    integrand : array_like
        The values of :math:`Y` at the stored times, in the shape of ``paths.values``, or one for
        each time. Each coordinate has its own integral.
    paths : Paths
    rule : {"ito", "stratonovich", "right"}, optional
        Each gap takes :math:`Y` from its left end, as the mean of both, or from its right end.

    Examples
    --------
    >>> w = Paths(np.arange(3), np.array([[0, 2, -1]]))
    >>> integral(w.values, w).values, integral(w.values, w, rule="stratonovich").values
    (array([[ 0.,  0., -6.]]), array([[0. , 2. , 0.5]]))
    """
    (t, x), share = stored(paths), _SHARES[_validate.option(rule, "rule", _SHARES)]
    y = _validate.floats(integrand, "integrand")
    if y.shape not in (np.shape(paths.values), t.shape) or not np.isfinite(y).all():
        raise ValueError(
            f"integrand has shape {y.shape}; pass finite numbers, with shape "
            f"{np.shape(paths.values)} or {t.shape}"
        )
    y = y.reshape(x.shape if y.ndim > 1 else (1, -1, 1))
    terms = ((1 - share) * y[:, :-1] + share * y[:, 1:]) * np.diff(x, axis=1)
    return like(paths, t, running_sum(terms))


def moment_equations(
    model: SDE, x0: ArrayLike, times: ArrayLike, *, t0: float = 0.0
) -> tuple[Array, Array]:
    r"""The mean and the covariance at each time, from ordinary differential equations.

    By Itô's formula :math:`m' = \mathbb{E}[b]` and
    :math:`\Sigma' = C + C^\top + \mathbb{E}[\sigma \sigma^\top]`, where :math:`C` is the covariance
    of :math:`b` with :math:`X`. The expectations are expanded to second order about the mean. That
    is exact if the drift is linear and :math:`\sigma \sigma^\top` at most quadratic, as in the
    standard models. There may be up to 40 coordinates, and boundaries are ignored. A pulse shorter
    than a thousandth of the whole time may be missed, and a moment that has decayed by about eleven
    digits is reported as 0.

    Returns
    -------
    mean, cov : ndarray
        Of shapes ``(time, d)`` and ``(time, d, d)``, or both ``(time,)`` for a scalar state.

    Warns
    -----
    ReliabilityWarning
        If the expansion is seen not to be exact. It then suits only small noise.

    Examples
    --------
    >>> from stochlib import sde
    >>> np.round(moment_equations(sde.SquareRoot(rate=1, mean=2, volatility=1), 0, [20]), 4).T
    array([[2., 1.]])
    """
    t0, (x, state) = _validate.real(t0, "t0"), starting_states(x0, None, 1)
    times, d = _validate.times(times, t0), x.shape[1]
    if d > _MOST_COORDINATES or checked(model).boundary == "reflect":
        raise ValueError("these equations take up to 40 coordinates and no reflection; simulate")
    calls, gaps = iter(range(_MOST_CALLS)), [0.0]

    def inside(y: Array, offsets: Array) -> bool:
        points = y[:d] + np.vstack([offsets, -offsets])
        return np.array_equal(points, f._inside(points))

    def slope(t: float, y: Array) -> Array:
        values, vectors = np.linalg.eigh(y[d:].reshape(d, d))
        axes = (vectors * np.sqrt(values.clip(0))).T
        reach = next(s for s in 2.0 ** np.arange(1, -9, -1) if s < _SPREAD or inside(y, s * axes))
        near, wide = (_expanded(f, t, y[:d], axes, s) for s in (_SPREAD, reach))
        if next(calls, None) is None or not np.isfinite(near).all():
            raise ValueError(f"the moments blow up or stall at time {t:.6g}; end them sooner")
        gaps.append(max(gaps.pop(), np.nan_to_num(abs(wide - near)).max() / (scale[0] + 1e-300)))
        scale[0] = max(scale[0], np.abs(near).max())
        return near

    with np.errstate(all="ignore"):
        f = Coefficients(model, "ito", state, t0, x, (times[-1] - t0) / 100 or 1)
        start = np.append(x, np.zeros(d * d))
        scale = [np.abs(_expanded(f, t0, x[0], np.zeros((d, d)), 1)).max()]
        y = np.tile(start, (len(times), 1))
        if times[-1] > t0:
            floor = 1e-13 * scale[0] * (times[-1] - t0) or 1e-13
            span = t0, times[-1]
            options: Any = {"rtol": 1e-8, "atol": floor, "max_step": np.ptp(span) / 1000}
            result = integrate.solve_ivp(slope, span, start, "LSODA", times, **options)
            if not result.success:
                raise ValueError(f"the solver failed ({result.message}); end the moments sooner")
            y = np.where(np.abs(result.y.T) > 100 * floor, result.y.T, 0)
    if not isinstance(model, Solvable) and (gaps[0] > 1e-6 or _curved(f, times[-1], y[-1], d)):
        warn("the equation is not linear, so these moments hold only for small noise; simulate")
    return y[:, :d].reshape(-1, *state), y[:, d:].reshape(-1, *state, *state)


def _expanded(f: Coefficients, t: float, mean: Array, axes: Array, spread: float) -> Array:
    """The slopes of the mean and the covariance, by differences along the law's principal axes."""
    d, points = f.d, mean + spread * np.vstack([np.zeros(f.d), axes, -axes])
    b, sigma = f.drift(t, points), f.diffusion(t, points)
    columns = np.stack([f._column(sigma, j) for j in range(f.m)], axis=2)

    def expected(values: Array) -> Array:
        return np.asarray(values[0] + np.sum(values[1:] - values[0], axis=0) / (2 * spread**2))

    cross = (b[1 : d + 1] - b[d + 1 :]).T @ axes / (2 * spread)
    return np.append(expected(b), cross + cross.T + expected(columns @ columns.swapaxes(1, 2)))


def _curved(f: Coefficients, t: float, y: Array, d: int) -> bool:
    """A quadratic drift passes the other test, but brings third moments into the covariance."""
    step = 0.1 * np.sqrt(y[d :: d + 1].clip(0)) * (0.5 + np.arange(d) * 0.618 % 1)
    low, middle, high = f.drift(t, y[:d] + np.outer([-1, 0, 1], step))
    return bool((abs(low - 2 * middle + high) > 1e-6 * (abs(high - low) + abs(middle))).any())
