"""What the optimizers share: the budget, the bounds, the result, and the test of a minimum."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import product
from typing import Any, NoReturn, TypeAlias, cast

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import optimize

from .._core import arguments
from .._core.functions import UserFunction, dressed, is_pandas, labeled
from .._core.runs import watched
from .._core.summary import warn
from .._core.types import Array, Function

Bounds: TypeAlias = "tuple[ArrayLike, ArrayLike] | optimize.Bounds"
_FORM = "pass (lower, upper), each a number or an array like x0, or a scipy.optimize.Bounds"
_ROUNDING = 1e-14
_FURTHEST = 1e9  # first steps; how far a level axis is followed
_STALLED = (
    "the search stalled, for a run from close by found another value; f may be noisy, or have a "
    "narrow valley: give each coordinate its own sigma, or try cma_es with more offspring"
)


class Stop(Exception):
    """Ends a search from wherever it is, so that no algorithm need count its evaluations."""


class Search:
    """The only caller of the objective. It turns every failed value into +inf."""

    def __init__(
        self, f: Function, x0: Any, budget: int, target: float | None, bounds: Any, vectorized: bool
    ) -> None:
        self.f = UserFunction(f, "f", vectorized=vectorized)
        self.budget = arguments.whole(budget, "budget", least=1)
        self.target = -math.inf if target is None else arguments.real(target, "target")
        self.box = None if bounds is None else around(x0, bounds)
        self.x, self.fun = x0, math.inf
        self.nfev = self.nit = self.n_failed = 0
        self.history: list[tuple[int, float]] = []
        self.converged, self.reason = False, ""
        self._minus_infinity = self._spot_checked = False

    @contextmanager
    def running(self) -> Iterator[None]:
        """The block in which an algorithm runs until it is stopped."""
        # NaN and infinity are expected.
        with suppress(Stop), np.errstate(all="ignore"), watched(self.budget) as self._tick:
            yield

    def stop(self, reason: str, *, converged: bool = False) -> NoReturn:
        self.reason, self.converged = reason, converged
        raise Stop

    def clip(self, x: Any) -> Any:
        """`x` itself if it is within the bounds, or else the nearest state of its type that is."""
        if self.box is None or np.all((self.box[0] <= x) & (x <= self.box[1])):
            return x
        (lower, upper), array = self.box, np.asarray(x)
        if np.isnan(array).any():
            raise ValueError(f"the state {x} was proposed; with bounds, no entry may be NaN")
        if array.dtype.kind in "iu":
            inside = array.clip(np.ceil(lower), np.floor(upper)).astype(array.dtype)
        else:
            inside = array.clip(lower, upper)
        if is_pandas(x):
            return dressed(inside, x)
        return type(x)(inside.tolist()) if type(x) in (list, tuple, int) else inside

    def one(self, x: Any) -> float:
        """The value of one state."""
        self._require_budget()
        return self.record(x, self.call(x))

    def batch(self, states: Array) -> Array:
        """The value of each row. If the budget cannot cover them all, it is spent on the first."""
        if not self.f.vectorized:
            return np.array([self.one(x) for x in states])
        self._require_budget()
        afforded = states[: self.budget - self.nfev]
        raw = self.f.shaped(afforded)
        values = np.array([self._note(x, v) for x, v in zip(afforded, raw.tolist(), strict=True)])
        self._test_target()
        if len(afforded) < len(states):
            self._require_budget()
        if not self._spot_checked and len(states) > 1 and values.min() < math.inf:
            self._spot_check(states[values.argmin()], values.min(), np.median(raw[raw == values]))
        return values

    def call(self, x: Any) -> float:
        """Call `f` on one state. The caller must count the evaluation."""
        if self.f.vectorized:
            return float(self.f.shaped(np.asarray(x)[None])[0])
        value = self.f.function(x.copy() if isinstance(x, np.ndarray) else x)
        if isinstance(value, float):
            return float(value)
        array = arguments.floats(value, "the values of f")
        if array.size != 1:
            raise ValueError(f"f returned shape {array.shape} for one state; return one number")
        return float(array.item())

    def record(self, x: Any, value: float) -> float:
        """Count one evaluation, which gave `value` at `x`."""
        value = self._note(x, value)
        self._test_target()
        return value

    def result(self, **extra: Any) -> optimize.OptimizeResult:
        success, message = self.converged, self.reason
        if self.fun == math.inf:
            success = False
            message = f"f had no finite value in {self.nfev:,} evaluations; start where it has one"
        elif self.fun > self.target > -math.inf:
            success, message = False, f"the target was not reached: {message}"
        if self._minus_infinity:
            note = "f returned -inf, which was treated as a failure; f may be unbounded below"
            warn(f"{note}, so look for an overflow or the log of 0")
            message = f"{message} ({note})"
        result: Any = optimize.OptimizeResult()
        result.x = self.x.copy() if isinstance(self.x, np.ndarray) else self.x
        result.update(fun=self.fun, success=success, message=message, nfev=self.nfev, nit=self.nit)
        result.update(n_failed=self.n_failed, history=np.reshape(self.history, (-1, 2)), **extra)
        return cast(optimize.OptimizeResult, result)

    def _note(self, x: Any, value: float) -> float:
        self.nfev += 1
        self._tick(1)
        if not math.isfinite(value):
            self.n_failed += 1
            self._minus_infinity |= value < 0
            return math.inf
        if value < self.fun:
            self.x, self.fun = x, value
            self.history.append((self.nfev, value))
        return value

    def _require_budget(self) -> None:
        if self.nfev >= self.budget:
            self.stop(f"the budget of {self.budget:,} evaluations ran out")

    def _test_target(self) -> None:
        if self.fun <= self.target:
            self.stop("the target was reached", converged=True)

    def _spot_check(self, x: Array, value: float, typical: float) -> None:
        """UserFunction's own check would spend evaluations uncounted, and refuse a noisy `f`."""
        self._spot_checked, alone = True, self.one(x)
        if not np.isclose(alone, value, 1e-5, 1e-6 * abs(typical)) and self.one(x) == alone:
            raise ValueError(
                f"f gave {value:.8g} at x = {x} in a batch but {alone:.8g} alone; each value must "
                "depend on its own row only; if f takes one state, pass vectorized=False"
            )


class Fold:
    """Maps every point into a box: by reflection at its faces, rounded off by a parabola.

    Clipping would give a minimum on a face a kink, where step sizes collapse. Here it becomes an
    ordinary smooth minimum. Points further than a margin from every face stay where they are.
    """

    def __init__(self, lower: Array, upper: Array, x0: Array, scale: Array) -> None:
        self.lower, self.upper = lower, upper
        self.margins = [
            np.where(np.isfinite(gap), np.maximum(scale, gap / 10), 1).clip(max=(upper - lower) / 2)
            for gap in (x0 - lower, upper - x0)
        ]
        self.low, self.high = lower - self.margins[0], upper + self.margins[1]

    def __call__(self, y: Array) -> Array:
        (a, b), low, high = self.margins, self.low, self.high
        y = np.where(y < low, low + (low - y) % (2 * (high - low)), y)
        y = np.where(y > high, high - (y - high) % (2 * (high - low)), y)
        y = np.where(y < low, 2 * low - y, y)
        x = np.where(y < self.lower + a, self.lower + (y - low) ** 2 / (4 * a), y)
        x = np.where(y > self.upper - b, self.upper - (high - y) ** 2 / (4 * b), x)
        return x.clip(self.lower, self.upper)  # against rounding

    def inverse(self, x: Array) -> Array:
        a, b = self.margins
        y = np.where(x < self.lower + a, self.low + np.sqrt(4 * a * (x - self.lower)), x)
        return np.where(x > self.upper - b, self.high - np.sqrt(4 * b * (self.upper - x)), y)


class VectorSearch(Search):
    """Offers an algorithm an unbounded space, in which the first step size is 1.

    A *point* of that space is a flat vector. It is scaled, and folded into the bounds, to give
    the *state* that `f` sees. The `options` are those of `Search`.
    """

    def __init__(
        self, f: Function, x0: ArrayLike, sigma: ArrayLike, *options: Any, tolerance: float = 0.0
    ) -> None:
        start, sigma = arguments.floats(x0, "x0"), arguments.floats(sigma, "sigma")
        flat = arguments.vector(start.ravel(), "x0")
        super().__init__(labeled(f, x0), start.copy()[()], *options)
        if sigma.shape not in ((), start.shape) or not np.all((sigma > 0) & (sigma < np.inf)):
            raise ValueError(f"sigma is {sigma}; pass a finite number above 0, or one a coordinate")
        self.tolerance = arguments.real(tolerance, "tolerance")
        if not 0 <= self.tolerance < 1:
            raise ValueError(f"tolerance is {tolerance}; pass a small number such as 1e-12, or 0")
        lower, upper = (side.ravel() for side in self.box or around(start, (-np.inf, np.inf)))
        self.shape, self.dim = start.shape, start.size
        self.most_offspring = max(1, min(10**6, 10**8 // self.dim))  # a generation fits in memory
        # With steps wider than the box, the folded function would look like noise.
        self.scale: Array = np.minimum(sigma.ravel(), (upper - lower) / 3)
        self.widest_step = float(np.max((upper - lower) / self.scale) / 2)
        self.fold = None if self.box is None else Fold(lower, upper, flat, self.scale)
        self._recent: deque[tuple[float, float]] = deque()
        self._first_value, self._first_range = math.inf, 0.0
        self._end = flat, math.inf  # the best point of the current run, and its value

    def __call__(self, points: Array) -> Array:
        """The value of each row of `points`."""
        if not np.abs(points * self.scale).max() < 1e100:
            self.stop("the search diverged; f may be unbounded below, or the steps too long")
        values = self.batch(self.states(points))
        if values.min() < self._end[1]:
            self._end = points[values.argmin()], float(values.min())
        return values

    def states(self, points: Array) -> Array:
        x = points * self.scale
        return (self.fold(x) if self.fold else x).reshape(len(points), *self.shape)

    def best_point(self) -> Array:
        x = np.ravel(self.x)
        return np.asarray((self.fold.inverse(x) if self.fold else x) / self.scale)

    def start(self, rng: Generator) -> tuple[Array, float]:
        """The start and its value; if `f` fails there, the first point found where it does not."""
        self.one(self.x)
        origin = self.best_point()
        while self.fun == math.inf:
            octaves = min(self.nfev / 20, 10)
            radius = 2 ** (octaves * rng.triangular(-1, 0, 2))
            self(origin + radius * rng.standard_normal((1, self.dim)))
        self._first_value = self.fun
        return self.best_point(), self.fun

    def starts(self, rng: Generator) -> Iterator[tuple[Array, float, float]]:
        """The point, value and step size that begin each run, until a minimum is confirmed.

        A run also settles on the floor of a valley that is too narrow for its steps. But a second
        run, from close by, then lands elsewhere on the floor and finds another value there.
        """
        yield *self.start(rng), 1.0
        if not self._first_range:
            self.stop("f had the same value wherever it was finite; try another x0 or sigma")
        if self.target > -math.inf:
            self.stop("the search settled at a local minimum, or stalled")
        tolerance = max(self.tolerance, _ROUNDING)
        nudge, close = tolerance ** (1 / 4), tolerance ** (2 / 3)
        while True:
            point, value = self.best_point(), self.fun
            slack = close * min(1, self._first_range) + 100 * _ROUNDING * abs(value)
            self._follow_axes(nudge, slack)
            yield self._begin(nudge * rng.standard_normal(self.dim), nudge, rng)
            gap, rise = self._end[0] - point, self._end[1] - value
            if np.abs(gap).max() < close:
                break
            if rise > slack:
                self.stop(_STALLED)
            if self.fun >= value - slack:
                if np.abs(gap).max() > nudge / 300:  # a level floor, or a slope too faint to show
                    yield self._begin(gap / math.copysign(nudge, -rise), nudge, rng)
                    if self.fun < value - slack:
                        self.stop(_STALLED)
                break
        self.stop("converged to a minimum, which may be only local", converged=True)

    def settled(self, values: Array, step: float) -> bool:
        """End an iteration that saw `values`, and say whether they or the `step` have settled."""
        self.nit += 1
        self._recent.append((float(values.min()), float(values.max())))
        if not self._first_range:
            self._first_range = float(np.ptp([self._first_value, *values[values < math.inf]]))
        full = len(self._recent) > 10 + 30 * self.dim / len(values)
        if full:
            self._recent.popleft()
        # A target says how low the values must go, and so replaces the tolerance on them.
        allowed = self.tolerance * min(1, self._first_range) if self.target == -math.inf else 0
        allowed = max(allowed, _ROUNDING * abs(self.fun))
        maybe = full and abs(self._recent[0][0] - self._recent[-1][0]) <= allowed  # a quick no
        level = maybe and np.ptp(values) <= allowed and np.ptp(self._recent) <= allowed
        # A sigma far larger than the state must not pass for a loose tolerance.
        small = step < self.tolerance and np.all(
            step * self.scale < self.tolerance * (1 + np.abs(np.ravel(self.x)))
        )
        return bool(level or small)

    def _begin(self, jump: Array, step: float, rng: Generator) -> tuple[Array, float, float]:
        """Begin a run at `jump` from the best point or, if `f` fails there, a `step` from it."""
        point = self.best_point()
        self._recent.clear()
        self._end = point, math.inf
        while self((point + jump)[None])[0] == math.inf:
            jump = step * rng.standard_normal(self.dim)
        return *self._end, step

    def _follow_axes(self, step: float, slack: float) -> None:
        """Go both ways along each axis, in growing steps, until `f` rises."""
        for axis, sign in product(range(self.dim), (1, -1)):
            point, move = self.best_point(), sign * step * np.eye(1, self.dim, axis)
            try:
                while np.abs(move).max() < _FURTHEST and self(point + move)[0] <= self.fun + slack:
                    move *= 3
            except (ArithmeticError, ValueError):  # nobody promised that f works so far out
                self.record(self.x, math.nan)


def corners(bounds: Any) -> tuple[Array, Array]:
    """The lower and upper bounds, as two arrays of one shape."""
    if isinstance(bounds, optimize.Bounds):
        bounds = np.squeeze(bounds.lb), np.squeeze(bounds.ub)
    # In two dimensions, a list of (low, high) pairs would otherwise be silently misread.
    if isinstance(bounds, list) and all(isinstance(pair, tuple) for pair in bounds):
        raise ValueError(f"bounds looks like a list of (low, high) pairs; {_FORM}")
    try:
        lower, upper = np.broadcast_arrays(*(arguments.floats(b, "bounds") for b in bounds))
    except (TypeError, ValueError):
        raise ValueError(f"bounds is {bounds!r:.60}; {_FORM}") from None
    if not (lower < upper).all():
        raise ValueError(f"the bound {lower} is not below {upper} in every coordinate; {_FORM}")
    return lower, upper


def around(x0: Any, bounds: Any) -> tuple[Array, Array]:
    """Bounds of the same shape as `x0`, which they must contain."""
    x0 = arguments.floats(x0, "x0")
    lower, upper = corners(bounds)
    if lower.shape not in ((), x0.shape):
        raise ValueError(f"the bounds have shape {lower.shape} and x0 {x0.shape}; {_FORM}")
    if not ((lower <= x0) & (x0 <= upper)).all():
        raise ValueError(f"x0 is {x0}, not between the bounds {lower} and {upper}; start inside")
    return np.broadcast_to(lower, x0.shape), np.broadcast_to(upper, x0.shape)
