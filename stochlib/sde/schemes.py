"""The schemes. Each is one step, and knows nothing of grids, storage or failure."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial

import numpy as np

from .._core import arguments
from .._core.types import Array, Indices, Mask
from .equation import Coefficients, Field, Slope, column, cross_slopes, jacobian
from .models import Solvable
from .noise import POINTS, Increment, fixed, outer

_MOST_ROUNDS, _MOST_HALVINGS, _TOLERANCE = 100, 30, 1e-11
_SAMPLED, _MOST_COORDINATES = 32, 50


@dataclass(frozen=True, repr=False)
class Scheme:
    """A rule for one step, with what it claims and what it needs. Pass it as ``method=``.

    Attributes
    ----------
    step : callable
        ``step(f, t, x, h, noise)`` returns the states at time ``t + h``. It is given the
        `Coefficients`, states of shape ``(path, d)`` and the `Increment`, and must not change them.
    strong_order, weak_order : float
        For smooth coefficients whose derivatives are bounded.
    noise : {"any", "single or additive", "single"}, optional
        The equations on which it has those orders; it refuses others. ``"single"`` means one
        Brownian motion.
    calculus : {"ito", "stratonovich"}, optional
        The drift that it expects. The solver converts it if need be.
    increments : {"normal", "two-point", "three-point"}, optional
    implicit : bool, optional
        If so, a step that is long for the drift is not reported as unstable.

    Examples
    --------
    >>> def tamed(f, t, x, h, noise):
    ...     move = f.drift(t, x) * h
    ...     return x + move / (1 + abs(move)) + f.times(f.diffusion(t, x), noise.dw)
    >>> Scheme(tamed, strong_order=0.5, weak_order=1)
    Scheme(tamed: strong order 0.5, weak order 1, any noise)
    """

    step: Callable[[Coefficients, float, Array, float, Increment], Array]
    _: KW_ONLY
    strong_order: float
    weak_order: float
    noise: str = "any"
    calculus: str = "ito"
    increments: str = "normal"
    implicit: bool = False

    def __post_init__(self) -> None:
        arguments.function(self.step, "step")
        arguments.real(self.strong_order, "strong_order", infinite=True)
        arguments.real(self.weak_order, "weak_order", infinite=True)
        arguments.option(self.noise, "noise", ("any", "single or additive", "single"))
        arguments.option(self.calculus, "calculus", ("ito", "stratonovich"))
        arguments.option(self.increments, "increments", ("normal", *POINTS))

    def __repr__(self) -> str:
        name = getattr(getattr(self.step, "func", self.step), "__name__", "a step")
        orders = f"strong order {self.strong_order:g}, weak order {self.weak_order:g}"
        return f"Scheme({name}: {orders}, {self.noise} noise)"


def euler(f: Coefficients, t: float, x: Array, h: float, noise: Increment) -> Array:
    return x + f.drift(t, x) * h + f.times(f.diffusion(t, x), noise.dw)


def milstein(f: Coefficients, t: float, x: Array, h: float, noise: Increment) -> Array:
    return euler(f, t, x, h, noise) + double_integrals(f, t, x, h, noise, f.along)


def double_integrals(
    f: Coefficients, t: float, x: Array, h: float, noise: Increment, slope: Slope
) -> Array:
    """The sum over j and k of (the derivative of column k along column j) times I_jk."""
    if f.additive:
        return np.zeros(x.shape)
    slopes, dw = cross_slopes(f, t, x, h, slope), noise.dw
    if slopes.ndim == 2:  # each coordinate feels one noise, which feels no other
        return slopes * (dw**2 - h) / 2
    integrals = (outer(dw, dw) - h * np.eye(f.m)) / 2
    gap, size = (np.einsum("pijk,pijk->pi", a, a) for a in (slopes - slopes.swapaxes(2, 3), slopes))
    if (gap > 1e-14 * size).any():  # the noises do not commute
        integrals += noise.area
    return np.asarray(np.einsum("pijk,pjk->pi", slopes, integrals))


def runge_kutta(f: Coefficients, t: float, x: Array, h: float, noise: Increment) -> Array:
    def secant(field: Field, t: float, x: Array, v: Array) -> Array:
        return field(t, x + v) - field(t, x)

    return euler(f, t, x, h, noise) + double_integrals(f, t, x, h, noise, secant)


def heun(f: Coefficients, t: float, x: Array, h: float, noise: Increment) -> Array:
    guess = euler(f, t, x, h, noise)
    return (x + euler(f, t + h, guess, h, noise)) / 2


def taylor(f: Coefficients, t: float, x: Array, h: float, noise: Increment) -> Array:
    def pushed(t: float, x: Array) -> Array:  # sigma' sigma, times the root of h
        return f.along(f.diffusion, t, x, np.sqrt(h) * column(f, f.diffusion(t, x), 0))

    sigma, dw, dz = f.diffusion(t, x), noise.dw, noise.dz
    new = milstein(f, t, x, h, noise) + f.ahead(f.drift, t, x, h) * h / 2
    new += f.along(f.drift, t, x, f.times(sigma, dz / h)) * h
    if not f.additive:
        new += f.times(f.ahead(f.diffusion, t, x, h), dw - dz / h)
        twice = f.across(pushed, t, x, np.sqrt(h) * column(f, sigma, 0))
        new += f.times(twice, (dw**2 / (3 * h) - 1) * dw / 2)
    return new


def weak_taylor(f: Coefficients, t: float, x: Array, h: float, noise: Increment) -> Array:
    kick = f.times(f.diffusion(t, x), noise.dw)
    drift_change = f.ahead(f.drift, t, x, h) + f.along(f.drift, t, x, kick)
    diffusion_change = f.times(f.ahead(f.diffusion, t, x, h), noise.dw)
    return milstein(f, t, x, h, noise) + (drift_change * h + diffusion_change) / 2


def exact_step(f: Coefficients, t: float, x: Array, h: float, noise: Increment) -> Array:
    if not isinstance(f.model, Solvable):
        raise TypeError("method='exact' needs one of the standard models with a law; use 'euler'")
    return f.model._step(x, h, noise)


def theta_step(
    f: Coefficients, t: float, x: Array, h: float, noise: Increment, theta: float
) -> Array:
    known = x + f.times(f.diffusion(t, x), noise.dw)
    if theta < 1:
        known += (1 - theta) * h * f.drift(t, x)
    return newton(f, t + h, known, theta * h, x) if theta else known


def newton(f: Coefficients, t: float, known: Array, weight: float, guess: Array) -> Array:
    """Solve y = known + weight * drift(t, y) on each path, with NaN where that fails."""
    y, todo = guess.copy(), np.arange(len(guess))

    def miss(y: Array, rows: Indices) -> Array:
        return y - weight * f.drift(t, y) - known[rows]

    for _ in range(_MOST_ROUNDS):
        now, size = y[todo], np.abs(y[todo]) + np.abs(known[todo])
        residual = miss(now, todo)
        move = _solve(np.eye(f.d) - weight * jacobian(f, t, now, size), residual)
        allowed = _TOLERANCE * (size + 1e-3 * size.max(axis=1, keepdims=True)) + 1e-300
        going = (np.abs(move) > allowed).any(axis=1)
        worse = np.flatnonzero(going)
        for _ in range(_MOST_HALVINGS):  # shorten the move until it helps
            if len(worse) == 0:
                break
            after = np.abs(miss(now[worse] - move[worse], todo[worse])).max(axis=1)
            worse = worse[~(after <= np.abs(residual[worse]).max(axis=1))]
            move[worse] /= 2
        y[todo], todo = now - move, todo[going]
        if len(todo) == 0:
            return y
    y[todo] = np.nan
    return y


def _solve(matrices: Array, right: Array) -> Array:
    if right.shape[1] == 1:
        return np.asarray(right / matrices[:, 0])
    sound = np.abs(np.linalg.slogdet(matrices)[1]) < np.inf
    result = np.full(right.shape, np.nan)
    result[sound] = np.linalg.solve(matrices[sound], right[sound, :, None])[..., 0]
    return result


def theta_method(theta: float) -> Scheme:
    r"""Euler's method with the share `theta` of the drift taken at the *end* of the step.

    With :math:`\theta \ge 1/2` it is stable in mean square, at any step, whenever the linear test
    equation is. Each step is solved by Newton's method; a path on which that fails ends with a
    warning. The solution is unique if :math:`\theta h` times the drift's steepest *upward* slope is
    below 1.

    Examples
    --------
    >>> from stochlib import sde
    >>> stiff = sde.SDE(lambda t, x: -1e6 * (x - np.cos(t)), 1.0, vectorized=True)
    >>> sde.solve(stiff, 0, [np.pi], 3, step=0.1, method=theta_method(1), rng=1).values.round(3).T
    array([[-1., -1., -1.]])
    """
    step = partial(theta_step, theta=arguments.between(theta, "theta", 0, 1))
    return Scheme(step, strong_order=0.5, weak_order=1, implicit=theta >= 0.5)


_SCHEMES = {
    "euler": Scheme(euler, strong_order=0.5, weak_order=1),
    "milstein": Scheme(milstein, strong_order=1, weak_order=1),
    "runge-kutta": Scheme(runge_kutta, strong_order=1, weak_order=1),
    "heun": Scheme(heun, strong_order=0.5, weak_order=1, calculus="stratonovich"),
    "taylor": Scheme(taylor, strong_order=1.5, weak_order=2, noise="single or additive"),
    "weak-euler": Scheme(euler, strong_order=0, weak_order=1, increments="two-point"),
    "weak-taylor": Scheme(weak_taylor, strong_order=0, weak_order=2, increments="three-point"),
    "backward-euler": theta_method(1),
    "exact": Scheme(exact_step, strong_order=0, weak_order=np.inf, implicit=True),
}


def scheme(method: str | Scheme) -> Scheme:
    """The built-in `Scheme` with this name.

    ====================  ======  ====  ==============================================
    name                  strong  weak
    ====================  ======  ====  ==============================================
    ``"euler"``           0.5     1     strong order 1 if the noise is additive
    ``"milstein"``        1       1     draws Lévy areas if the noises do not commute
    ``"runge-kutta"``     1       1     the same, with a secant for the derivative
    ``"heun"``            0.5     1     strong order 1 if the noises commute
    ``"taylor"``          1.5     2     for one Brownian motion, or additive noise
    ``"weak-euler"``      0       1     tosses coins
    ``"weak-taylor"``     0       2     uses three-point noise
    ``"backward-euler"``  0.5     1     `theta_method` with the weight 1
    ``"exact"``           0       inf   draws from the ``law`` of a standard model
    ====================  ======  ====  ==============================================

    A strong order of 0 means that it follows no given Brownian path. The orders assume smooth
    coefficients, and nothing checks that.

    Examples
    --------
    >>> scheme("taylor")
    Scheme(taylor: strong order 1.5, weak order 2, single or additive noise)
    """
    if isinstance(method, Scheme):
        return method
    if callable(method):
        raise TypeError("method is a function; pass sde.Scheme(step, strong_order=, weak_order=)")
    return _SCHEMES[arguments.option(method, "method", _SCHEMES)]


def unstable(scheme: Scheme, f: Coefficients, t: float, x: Array, h: float, steps: int) -> Mask:
    """The states that the scheme, without noise, throws about though the equation does not."""

    def quiet(x: Array) -> Array:
        still = np.zeros((len(x), f.m))
        return scheme.step(f, t, x, h, fixed(still, still, h))

    found, y, b = np.ones(len(x), dtype=bool), x, f.drift(t, x)
    for _ in range(2):  # an overshoot shows as a drift that flips and grows
        y = y + h * b
        b, before = f.drift(t, y), b
        found &= np.dot((b + 1.001 * before) * before, np.ones(f.d)) < 0
    if found.any():  # a scheme may tame what Euler's step cannot, so it has the last word
        y = quiet(x)
        found &= np.sum((quiet(y) - y) ** 2, axis=1) > 1.002 * np.sum((y - x) ** 2, axis=1)
    if found.any() or not 1 < f.d <= _MOST_COORDINATES:
        return found
    # A rotation never flips, and shows only in the eigenvalues. One state could mislead.
    x, size = x[:_SAMPLED], 1e-4 * (np.ones(len(x)) @ np.abs(x) / len(x) + 1e-100)
    nudges = zip(np.diag(size), size, strict=True)
    step = np.stack([(quiet(x + v) - quiet(x - v)) / (2 * s) for v, s in nudges], axis=2)
    true_growth = h * np.linalg.eigvals(jacobian(f, t, x, np.abs(x))).real.max(axis=1)
    growth = np.log(np.abs(np.linalg.eigvals(step)).max(axis=1))
    return np.asarray(found | (np.mean((steps * true_growth < 0.1) & (steps * growth > 1)) > 0.9))
