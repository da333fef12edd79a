"""A search among real vectors: its coordinates, its start, and its test of convergence."""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .. import _validate
from .._typing import Array, Function
from ._bounds import Fold, around
from ._search import Search

_ROUNDING = 1e-14
_LOCAL = "the point may be only a local minimum, or a ridge on which the search stalled"


class VectorSearch(Search):
    """Offers an algorithm an unbounded space, in which the first step size is 1.

    A *point* of that space is a flat vector. It is scaled, and folded into the bounds, to give
    the *state* that `f` sees.
    """

    def __init__(
        self,
        f: Function,
        x0: ArrayLike,
        sigma: ArrayLike,
        budget: int,
        target: float | None,
        bounds: Any,
        vectorized: bool,
        tolerance: float = 0.0,
    ) -> None:
        start, sigma = _validate.floats(x0, "x0"), _validate.floats(sigma, "sigma")
        flat = _validate.vector(start.ravel(), "x0")
        super().__init__(f, start.copy()[()], budget, target, bounds, vectorized)
        if sigma.shape not in ((), start.shape) or not np.all((sigma > 0) & (sigma < np.inf)):
            raise ValueError(f"sigma is {sigma}; pass a finite number above 0, or one a coordinate")
        self.tolerance = _validate.real(tolerance, "tolerance")
        if not 0 <= self.tolerance < 1:
            raise ValueError(f"tolerance is {tolerance}; pass a small number such as 1e-12, or 0")
        lower, upper = (side.ravel() for side in around(start, bounds))
        self.shape, self.dim = start.shape, start.size
        self.most_offspring = max(1, min(10**6, 10**8 // self.dim))  # a generation fits in memory
        # With steps wider than the box, the folded function would look like noise.
        self.scale: Array = np.minimum(sigma.ravel(), (upper - lower) / 3)
        self.widest_step = float(np.max((upper - lower) / self.scale) / 2)
        self.fold = None if bounds is None else Fold(lower, upper, flat, self.scale)
        self._recent: deque[tuple[float, float]] = deque()
        self._first_value, self._first_range = math.inf, 0.0

    def __call__(self, points: Array) -> Array:
        """The value of each row of `points`."""
        if not np.abs(points * self.scale).max() < 1e100:
            self.stop("the search diverged; f may be unbounded below, or the steps too long")
        return self.batch(self.states(points))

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

    def review(self, values: Array, step: float, *, isotropic: bool = True) -> None:
        """End an iteration that saw `values`, and stop if they or the `step` have settled."""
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
        if step < self.tolerance:
            self._settle("the steps fell below tolerance", isotropic)
        if full and np.ptp(values) <= allowed and np.ptp(self._recent) <= allowed:
            self._settle("the values stopped changing", isotropic)

    def _settle(self, how: str, isotropic: bool) -> None:
        lowest = min(low for low, _ in self._recent)
        if not self._first_range:
            self.stop("f had the same value wherever it was finite; try another x0 or sigma")
        if isotropic and self.last_failure > max(0, self.nfev - 30 * self.dim):
            self.stop(f"{how} beside points where f fails, perhaps too soon; try bounds or cma_es")
        if lowest - self.fun > 1e-6 * min(self._first_range, 1) + 1e-9 * abs(self.fun):
            self.stop(f"{how}, but above a value seen earlier; restart from x with a smaller sigma")
        self.stop(f"converged: {how}; {_LOCAL}", converged=True)
