"""An equation as its user states it, and as a scheme sees it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import arguments
from .._core.derivatives import check_derivative, differences
from .._core.functions import UserFunction
from .._core.types import Array, Function

Shape = tuple[int, ...]
Field = Callable[[float, Array], Array]
Slope = Callable[[Field, float, Array, Array], Array]
_NUDGE = 1e-3  # of a typical step's displacement, so that differences need no units
_HINT = "if a path has left the region where it is defined, give the SDE a domain= and a boundary="


class SDE:
    r"""The equation :math:`dX = b(t, X) \, dt + \sigma(t, X) \, dW`.

    A state is a number, or a vector of :math:`d` numbers.

    Parameters
    ----------
    drift, diffusion : callable or array_like
        ``drift(t, x)`` and ``diffusion(t, x)``, or constants. A constant diffusion declares that
        the noise is additive. If both are functions compiled with ``numba.njit``, so is the whole
        loop of Euler's method with diagonal noise.
    noise : {"diagonal", "scalar", "general"}, optional
        With the first two the diffusion has the shape of a state, and each coordinate has a
        Brownian motion of its own, or all share one. With the last it is a ``(d, m)`` matrix, for
        ``m`` independent motions.
    vectorized : bool, optional
        Whether the functions take a batch, with a state in each row. That is far faster for many
        paths. The time is always one number.
    calculus : {"ito", "stratonovich"}, optional
        How the equation is meant. Every scheme solves either kind.
    drift_derivative, diffusion_derivative : callable, optional
        Functions of ``(t, x)``, with one more axis at the end for the coordinate that varies; or
        without it, if each coordinate depends only on itself. They are checked against
        differences, which are used when they are left out and are good to about ten digits.
    domain : (lower, upper), optional
        A box, whose ends may be infinite. The functions are only called inside it.
    boundary : {"stop", "truncate", "reflect"}, optional
        What to do with a step that leaves it. The first ends the path with a warning. The second
        lets it stray but uses and reports the nearest point of the box, which suits a boundary
        that the true solution can touch but not cross. The third mirrors it back. A scheme's
        orders assume smooth coefficients, and need not hold for paths that reach the boundary.

    Examples
    --------
    >>> SDE(lambda t, x: x - x**3, 0.5, vectorized=True)
    SDE(ito, diagonal additive noise, vectorized)
    """

    def __init__(
        self,
        drift: Function | ArrayLike,
        diffusion: Function | ArrayLike,
        *,
        noise: str = "diagonal",
        vectorized: bool = False,
        calculus: str = "ito",
        drift_derivative: Function | None = None,
        diffusion_derivative: Function | None = None,
        domain: tuple[ArrayLike, ArrayLike] | None = None,
        boundary: str = "stop",
    ) -> None:
        self.drift: Any = _function_or_constant(drift, "drift")
        self.diffusion: Any = _function_or_constant(diffusion, "diffusion")
        self.noise = arguments.option(noise, "noise", ("diagonal", "scalar", "general"))
        self.calculus = arguments.option(calculus, "calculus", ("ito", "stratonovich"))
        self.boundary = arguments.option(boundary, "boundary", ("stop", "truncate", "reflect"))
        self._additive = not callable(diffusion)
        self.vectorized = bool(vectorized) or (self._additive and not callable(drift))
        self._derivatives = {"drift": drift_derivative, "diffusion": diffusion_derivative}
        if domain is None and boundary != "stop":
            raise TypeError(f"boundary={boundary!r} needs a box; pass domain=(lower, upper)")
        self.domain = None if domain is None else _box(domain)

    def __repr__(self) -> str:
        kind = f"{self.noise}{' additive' * self._additive} noise"
        return f"SDE({self.calculus}, {kind}{', vectorized' * self.vectorized})"


class Coefficients:
    """What a `Scheme` is given. States always have shape ``(path, d)``, even if ``d`` is 1.

    Attributes
    ----------
    d, m : int
        The numbers of coordinates and of Brownian motions.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, model: SDE, calculus: str, state: Shape, t: float, x: Array, step: float
    ) -> None:
        self.model = arguments.instance(model, "model", SDE, "sde.SDE(drift, diffusion)")
        self.state, self.step, self.d = state, step, x.shape[1]
        self.general, self.additive = model.noise == "general", model._additive
        self.walls: tuple[Any, Any] = model.domain or (-np.inf, np.inf)
        if np.shape(self.walls[0]) not in ((), state):
            raise ValueError(f"domain has ends of shape {np.shape(self.walls[0])}; pass {state}")
        # Half of sigma' sigma separates the two drifts.
        self._shift = (model.calculus != calculus) * (0.5 if calculus == "ito" else -0.5)
        self._b = self._read(model.drift, "drift", t, x, [state, ()])
        if model.vectorized:  # one number for each of a batch of vectors is a slip
            self._b.shape = state
            self._b.shaped(t, self._states(x[:1]))
        self._s = self._read(model.diffusion, "diffusion", t, x, [])
        self.m = self.d if model.noise == "diagonal" else 1
        if self.general:
            self.m = max(self._s.shape[-1:] or (1,))
            _expect(self._s, [(*state, self.m)], ", with a column for each Brownian motion")
        else:
            _expect(self._s, [state, ()], "; for a matrix, pass noise='general'")
        self._derivatives, self._uses = dict[str, UserFunction](), Counter[str]()
        for name, derivative in model._derivatives.items():
            if derivative is not None:
                whole = self._s.shape if self.general and name == "diffusion" else state
                shapes = [(*whole, *state), whole, ()]
                self._derivatives[name] = self._read(derivative, f"{name}_derivative", t, x, shapes)

    def drift(self, t: float, x: Array) -> Array:
        """Of shape ``(path, d)``, and converted to the calculus that the scheme declares."""
        b = self._rows(self._b.bare(t, self._states(x)))
        if self._shift == 0 or self.additive:
            return b
        slopes = cross_slopes(self, t, x, self.step, self.along)
        return b + self._shift * (slopes if slopes.ndim == 2 else np.einsum("pijj->pi", slopes))

    def diffusion(self, t: float, x: Array) -> Array:
        """Of shape ``(path, d, m)`` for general noise, and otherwise ``(path, d)``."""
        values = self._s.bare(t, self._states(x))
        return values.reshape(len(x), self.d, self.m) if self.general else self._rows(values)

    def times(self, sigma: Array, dw: Array) -> Array:
        """The product of a diffusion, or one of its derivatives, with increments ``(path, m)``."""
        if not self.general:
            return sigma * dw
        order: Any = "F" if self.m < 4 else "K"  # NumPy is slow along short rows
        return np.einsum("pim,pm->pi", sigma, dw, out=np.empty((len(dw), self.d)), order=order)

    def along(self, field: Field, t: float, x: Array, v: Array) -> Array:
        """The derivative of ``field(t, x)`` in the direction `v`, which is about one step long."""
        is_stated = field == self.drift and self._shift == 0
        name = "diffusion" if field == self.diffusion else "drift" if is_stated else ""
        if name not in self._derivatives:
            return _difference(self, field, t, x, v)
        slopes, shape = self._derivatives[name](t, self._states(x)), (len(x), self.d, -1)
        is_matrix = self.general and name == "diffusion"
        if slopes[0].size == self.d**2 * (self.m if is_matrix else 1):
            result: Array = np.einsum("pimj,pj->pim", slopes.reshape(*shape, self.d), v)
        else:
            result = slopes.reshape(shape if slopes[0].size > 1 else (-1, 1, 1)) * v[..., None]
        result = result if is_matrix else result[..., 0]
        if (self._uses[name] + 1).bit_count() == 1:  # at ever longer gaps
            _verify(name, result[:32], field, t, x[:32], v[:32])
        self._uses[name] += 1
        return result

    def across(self, field: Field, t: float, x: Array, v: Array) -> Array:
        """Half the change of the field from ``x - v`` to ``x + v``: a cruder `along`."""
        return (field(t, x + v) - field(t, x - v)) / 2

    def ahead(self, field: Field, t: float, x: Array, h: float) -> Array:
        r"""`h` times :math:`L^0` of the field: its mean change in a step, to first order."""
        here, sigma = field(t, x), self.diffusion(t, x)
        # Differences as wide as the step keep the order, and stay bounded across a kink or a jump.
        change = field(t + h, x + h * self.drift(t, x)) - here
        for j in range(self.m):
            v = np.sqrt(h) * column(self, sigma, j)
            change += (field(t, x + v) - 2 * here + field(t, x - v)) / 2
        return change

    def _read(self, given: Any, name: str, t: float, x: Array, shapes: list[Shape]) -> UserFunction:
        """A function of (t, x) or a constant, with the shape that it has at the first state."""
        batched = self.model.vectorized and callable(given)
        f = UserFunction(given, name, vectorized=batched, values="any", constant=True, hint=_HINT)
        f.learn(t, self._states(x[:1]))
        _expect(f, shapes or [f.shape], f", since a state has shape {self.state}")
        return f

    def _states(self, x: Array) -> Array:
        """As the user's functions take them."""
        return inside(self.model, x).reshape(len(x), *self.state)

    def _rows(self, values: Array) -> Array:
        rows = values if values.ndim == 2 else values[:, None]
        return rows if rows.shape[1] == self.d else rows.repeat(self.d, axis=1)


def inside(model: SDE, x: Array) -> Array:
    """The nearest points of the domain."""
    if model.domain is None or not model.domain[0].ndim or len(x) < 100 * x.shape[1]:
        return x if model.domain is None else x.clip(*model.domain)
    lower, upper = model.domain  # NumPy is far faster down long columns than along short rows
    return x.T.clip(lower[:, None], upper[:, None], out=np.empty(x.shape).T, order="C").T


def column(f: Coefficients, sigma: Array, j: int) -> Array:
    """How Brownian motion `j` moves the state."""
    if f.general:
        return sigma[:, :, j]
    return sigma if f.m == 1 else sigma * (np.arange(f.d) == j)


def cross_slopes(f: Coefficients, t: float, x: Array, h: float, slope: Slope) -> Array:
    """Entry (i, j, k) is the derivative of sigma_ik along column j. It is (i,) if uncoupled."""
    root: float = np.sqrt(h)
    v = root * f.diffusion(t, x)
    if not f.general and (f.m == 1 or _is_uncoupled(f, t, x, v)):
        return slope(f.diffusion, t, x, v) / root
    cure = "use method='euler' for an Ito equation, or 'heun' for a Stratonovich one"
    arguments.affordable(x.size * f.m**2, "derivatives of coupled noises", 2**26, cure)
    slopes = np.stack([slope(f.diffusion, t, x, column(f, v, j)) for j in range(f.m)], 2) / root
    return slopes if f.general else slopes[..., None] * np.eye(f.d)[:, None]


def jacobian(f: Coefficients, t: float, x: Array, size: Array) -> Array:
    """Of the drift, with shape (path, d, d). Each coordinate is about as large as `size`."""
    size = 1e-3 * np.where(size > 1e-290, size, 1e-6)
    columns = [f.along(f.drift, t, x, size * axis) for axis in np.eye(f.d)]
    return np.stack(columns, axis=2) / size[:, None]


def _is_uncoupled(f: Coefficients, t: float, x: Array, v: Array) -> bool:
    """Whether diagonal noise in each coordinate ignores the others, here and now."""
    weights = 0.5 + np.arange(f.d) * 0.6180339887 % 1  # no two alike
    plain, weighted = (f.along(f.diffusion, t, x, w * v) for w in (1, weights))
    slack = 1e-6 * np.abs(plain) + 1e-10 * np.abs(v) / np.sqrt(f.step)
    return not (np.abs(weighted - weights * plain) > slack).any()


def _difference(f: Coefficients, field: Field, t: float, x: Array, v: Array) -> Array:
    up, down = field(t, x + _NUDGE * v), field(t, x - _NUDGE * v)
    slope = (up - down) / (2 * _NUDGE)
    # Across a jump this is huge, and the change over the whole of v is the honest figure.
    if (rows := (np.abs(slope) > np.abs(up) + np.abs(down)).reshape(len(x), -1).any(1)).any():
        wide = f.across(field, t, x[rows], v[rows])
        slope[rows] = np.where(np.abs(slope[rows]) > 10 * np.abs(wide), wide, slope[rows])
    return slope


def _verify(name: str, change: Array, field: Field, t: float, x: Array, v: Array) -> None:
    """Most paths must disagree, since a kink upsets only a few."""
    slope, doubt = differences(lambda k: field(t, x + k * _NUDGE * v), _NUDGE)
    wider, _ = differences(lambda k: field(t, x + 2 * k * _NUDGE * v), 2 * _NUDGE)
    found = slope, 5 * doubt + np.abs(wider - slope)  # the second is all there is for x**3 at 0
    check_derivative(f"{name}_derivative, times a step,", change, name, found, x, share=0.5)


def _expect(function: UserFunction, shapes: list[Shape], hint: str) -> None:
    if function.shape not in shapes:
        raise ValueError(
            f"{function.name} has shape {function.shape}; it must have shape {shapes[0]}{hint}"
        )


def _function_or_constant(value: Any, name: str) -> Any:
    if callable(value):
        return value
    constant = arguments.floats(value, f"{name}, if it is not a function,").copy()
    if not np.isfinite(constant).all():
        raise ValueError(f"{name} is {constant}; pass finite numbers, or a function of (t, x)")
    return constant


def _box(domain: Any) -> tuple[Array, Array]:
    ends = np.broadcast_arrays(*(arguments.floats(end, "domain") for end in domain))
    if len(ends) != 2 or ends[0].ndim > 1 or not (ends[0] < ends[1]).all():
        raise ValueError(f"domain is {domain!r:.60}; pass (lower, upper), with lower < upper")
    return ends[0].copy(), ends[1].copy()
