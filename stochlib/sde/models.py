"""The standard equations with their exact laws, and the moments of any linear equation."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from .._core import arguments, ode
from .._core.summary import warn
from .._core.types import Array, Distribution, Function
from .equation import SDE, Coefficients, column, inside
from .noise import Chart, Increment

_SPREAD = 0.01  # of a standard deviation
_MOST_COORDINATES = 40
_LEAST = 1e-140  # the smallest mean or standard deviation that is followed


class Solvable(SDE):
    """An equation on the line whose transition law is known."""

    _chart: Chart  # in which its exact paths are bridged

    def law(self, x0: ArrayLike, t: float) -> Distribution:
        """The exact law a time `t` after the state `x0`, as a frozen SciPy distribution."""
        x = arguments.floats(x0, "x0")
        if not np.isfinite(x).all():
            raise ValueError(f"x0 is {x0!r:.60}; pass finite numbers")
        # NumPy's samplers take -0.0 for a negative number.
        return self._law(x + 0.0, arguments.positive(t, "t"))

    def _law(self, x: Array, t: float) -> Distribution:
        raise NotImplementedError

    def _step(self, x: Array, h: float, noise: Increment) -> Array:
        raise NotImplementedError

    def __repr__(self) -> str:
        names = [name for name in ("rate", "mean", "volatility") if hasattr(self, name)]
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n):g}' for n in names)})"


class OrnsteinUhlenbeck(Solvable):
    r"""The equation :math:`dX = \text{rate} \, (\text{mean} - X) \, dt + \text{volatility} \, dW`.

    Examples
    --------
    >>> model = OrnsteinUhlenbeck(rate=2, volatility=2)
    >>> print(model.law(3, 0.5).mean().round(3), model.stationary().var())
    1.104 1.0
    """

    def __init__(self, *, rate: float = 1.0, mean: float = 0.0, volatility: float = 1.0) -> None:
        self.rate, self.mean = arguments.positive(rate, "rate"), arguments.real(mean, "mean")
        self.volatility = arguments.positive(volatility, "volatility")
        super().__init__(self._pull, self.volatility, vectorized=True)
        self._chart = Chart(self.volatility, self.rate)

    def stationary(self) -> Distribution:
        """Its normal law in the long run."""
        return stats.norm(self.mean, self.volatility / np.sqrt(2 * self.rate))

    def _pull(self, t: float, x: Array) -> Array:
        return self.rate * (self.mean - x)

    def _law(self, x: Array, t: float) -> Distribution:
        sd = self.volatility * np.sqrt(t * special.exprel(-2 * self.rate * t))
        return stats.norm(self.mean + (x - self.mean) * np.exp(-self.rate * t), sd)

    def _step(self, x: Array, h: float, noise: Increment) -> Array:
        kick = self.volatility * np.sqrt(special.exprel(-2 * self.rate * h)) * noise.dw
        return np.asarray(self.mean + (x - self.mean) * np.exp(-self.rate * h) + kick)


class GeometricBrownian(Solvable):
    r"""The equation :math:`dX = \text{rate} \, X \, dt + \text{volatility} \, X \, dW`.

    Examples
    --------
    >>> print(GeometricBrownian(rate=0.05, volatility=0.2).law(100, 1).mean().round(2))
    105.13
    """

    def __init__(self, *, rate: float = 0.0, volatility: float = 1.0) -> None:
        self.rate = arguments.real(rate, "rate")
        self.volatility = arguments.positive(volatility, "volatility")
        super().__init__(self._growth, self._spread, vectorized=True)
        self._chart = Chart(self.volatility, power=0)

    def solution(self, x0: ArrayLike, t: ArrayLike, w: ArrayLike) -> Array:
        """The state at time `t` on the path along which :math:`W_t` is `w`."""
        x0, t, w = (arguments.floats(*pair) for pair in [(x0, "x0"), (t, "t"), (w, "w")])
        return x0 * np.exp((self.rate - self.volatility**2 / 2) * t + self.volatility * w)

    def _step(self, x: Array, h: float, noise: Increment) -> Array:
        return self.solution(x, h, noise.dw)

    def _growth(self, t: float, x: Array) -> Array:
        return self.rate * x

    def _spread(self, t: float, x: Array) -> Array:
        return self.volatility * x

    def _law(self, x: Array, t: float) -> Distribution:
        if (x <= 0).any():
            raise ValueError(f"x0 holds {x.min():g}; the lognormal law needs a positive start")
        return stats.lognorm(self.volatility * np.sqrt(t), scale=self.solution(x, t, 0))


class SquareRoot(Solvable):
    r"""Cox, Ingersoll and Ross's :math:`dX = a (\text{mean} - X) \, dt + s \sqrt X \, dW`.

    Here :math:`a` is `rate` and :math:`s` is `volatility`. Paths touch zero if
    :math:`2 a \cdot \text{mean} < s^2`. The schemes then use ``boundary="truncate"``, and converge,
    though slowly; ``method="exact"`` has no bias at any step.

    Examples
    --------
    >>> print(SquareRoot(rate=1, mean=0.25, volatility=1).law(0, 2).mean().round(4))
    0.2162
    """

    def __init__(self, *, rate: float = 1.0, mean: float = 1.0, volatility: float = 1.0) -> None:
        self.rate, self.mean = arguments.positive(rate, "rate"), arguments.positive(mean, "mean")
        self.volatility = arguments.positive(volatility, "volatility")
        edge: Any = {"domain": (0, np.inf), "boundary": "truncate"}
        super().__init__(self._pull, self._spread, vectorized=True, **edge)
        index = 2 * self.rate * self.mean / self.volatility**2 - 1
        self._chart = Chart(self.volatility / 2, self.rate / 2, power=0.5, bessel=index)

    def stationary(self) -> Distribution:
        """Its gamma law in the long run."""
        scale = self.volatility**2 / (2 * self.rate)
        return stats.gamma(self.mean / scale, scale=scale)

    def _pull(self, t: float, x: Array) -> Array:
        return self.rate * (self.mean - x)

    def _spread(self, t: float, x: Array) -> Array:
        return np.asarray(self.volatility * np.sqrt(x))

    def _law(self, x: Array, t: float) -> Distribution:
        if (x < 0).any():
            raise ValueError(f"x0 holds {x.min():g}; a square root needs a start of at least 0")
        scale = self.volatility**2 * t * special.exprel(-self.rate * t) / 4
        freedom = 4 * self.rate * self.mean / self.volatility**2
        return stats.ncx2(freedom, x * np.exp(-self.rate * t) / scale, scale=scale)

    def _step(self, x: Array, h: float, noise: Increment) -> Array:
        """It follows no Brownian path, but can share the draws of a finer one."""
        for length, _, number in noise._parts():
            x = self.law(x, length).rvs(x.shape, random_state=noise._stream(2, number))
        return x


class Heston(SDE):
    r"""A share whose variance :math:`V` is a `SquareRoot` process. A state is :math:`(\log S, V)`.

    .. math::

        d \log S &= (\text{rate} - V / 2) \, dt + \sqrt V \, dW, \\
        dV &= \text{reversion} \, (\text{mean} - V) \, dt + \text{volatility} \sqrt V \, dB,

    where :math:`W` and :math:`B` have the given `correlation`. The logarithm keeps the price
    positive. The variance may reach zero, and is truncated there as in `SquareRoot`.

    Examples
    --------
    >>> from stochlib import sde
    >>> model = Heston(reversion=1, mean=0.25, volatility=1, correlation=-0.5, rate=0.02)
    >>> def calls(x):
    ...     return np.exp(-0.02) * np.maximum(np.exp(x[:, :1]) - [80, 100, 120], 0)
    >>> sde.estimate(model, [np.log(100), 0.16], 1, calls, 20_000, rng=1).value.round(-1)
    array([30., 20., 10.])
    """

    def __init__(
        self, *, reversion: float, mean: float, volatility: float, correlation: float, rate: float
    ) -> None:
        self.rate = arguments.real(rate, "rate")
        self.correlation = arguments.between(correlation, "correlation", -1, 1)
        reversion = arguments.positive(reversion, "reversion")
        self.variance = SquareRoot(rate=reversion, mean=mean, volatility=volatility)
        self._mix = np.array([[1, 0], [correlation, np.sqrt(1 - correlation**2)]])
        self._mix[1] *= volatility
        edge: Any = {"domain": ([-np.inf, 0], np.inf), "boundary": "truncate"}
        super().__init__(self._pull, self._spread, noise="general", vectorized=True, **edge)

    def _pull(self, t: float, x: Array) -> Array:
        return np.column_stack([self.rate - x[:, 1] / 2, self.variance.drift(t, x[:, 1])])

    def _spread(self, t: float, x: Array) -> Array:
        return np.asarray(np.multiply.outer(self._mix, np.sqrt(x[:, 1]))).transpose(2, 0, 1)


class Langevin(SDE):
    r"""A particle in a potential :math:`U`, with friction :math:`\gamma` at temperature :math:`T`.

    Without a mass, :math:`\gamma \, dX = -\nabla U \, dt + \sqrt{2 \gamma T} \, dW`. With one, a
    state holds the positions and then the velocities, and

    .. math:: m \, dV = -(\nabla U + \gamma V) \, dt + \sqrt{2 \gamma T} \, dW.

    If :math:`e^{-U/T}` has a finite integral, it is the stationary density of the positions, up to
    a constant. Each velocity is then :math:`N(0, T / m)`.

    Parameters
    ----------
    gradient : callable
        :math:`\nabla U` at a position, which is a vector if there is a mass.
    temperature, friction, mass : float, optional
    vectorized : bool, optional
        Whether `gradient` takes a batch.

    Examples
    --------
    >>> from stochlib import sde
    >>> spring = Langevin(lambda q: q, temperature=2, mass=4, vectorized=True)
    >>> ends = sde.solve(spring, [0, 0], [30], 5000, step=0.1, method="heun", rng=1).values
    >>> ends[:, 0].var(axis=0).round(1)
    array([2. , 0.5])
    """

    def __init__(
        self,
        gradient: Function,
        *,
        temperature: float = 1.0,
        friction: float = 1.0,
        mass: float | None = None,
        vectorized: bool = False,
    ) -> None:
        arguments.function(gradient, "gradient")
        self.gradient, self.friction = gradient, arguments.positive(friction, "friction")
        self.temperature = arguments.positive(temperature, "temperature")
        self.mass = None if mass is None else arguments.positive(mass, "mass")
        super().__init__(self._force, self._kick, vectorized=vectorized)
        self._additive = True

    def _force(self, t: float, x: Any) -> Array:
        if self.mass is None:
            return -arguments.floats(self.gradient(x), "the values of gradient") / self.friction
        q, v = self._halves(x)
        force = -arguments.floats(self.gradient(q), "the values of gradient") - self.friction * v
        return np.concatenate([v, force / self.mass], axis=-1)

    def _kick(self, t: float, x: Any) -> Any:
        if self.mass is None:
            return np.sqrt(2 * self.temperature / self.friction)
        size = np.sqrt(2 * self.friction * self.temperature) / self.mass
        return np.repeat([0, size], self._halves(x)[0].shape[-1])

    def _halves(self, x: Any) -> list[Array]:
        if np.ndim(x) <= self.vectorized or np.shape(x)[-1] % 2:
            raise ValueError("with a mass, a state holds the positions and then as many velocities")
        return np.split(x, 2, axis=-1)


def moment_equations(
    model: SDE, x0: ArrayLike, times: ArrayLike, *, t0: float = 0.0
) -> tuple[Array, Array]:
    r"""The mean and the covariance at each time, from ordinary differential equations.

    By Itô's formula :math:`m' = \mathbb{E}[b]` and
    :math:`\Sigma' = C + C^\top + \mathbb{E}[\sigma \sigma^\top]`, where :math:`C` is the covariance
    of :math:`b` with :math:`X`. The expectations are expanded to second order about the mean. That
    is exact if the drift is linear and :math:`\sigma \sigma^\top` at most quadratic, as in the
    standard models. There may be up to 40 coordinates. The solver takes at least two steps between
    any two of `times`, and 1,000 in all, so store the times at which a briefer pulse begins and
    ends. A moment that decays keeps its leading digits.

    Returns
    -------
    mean, cov : ndarray
        Of shapes ``(time, d)`` and ``(time, d, d)``, or both ``(time,)`` for a scalar state.

    Warns
    -----
    ReliabilityWarning
        If the expansion is seen not to be exact, or paths would cross the edge of the domain. The
        result then suits only small noise.

    Examples
    --------
    >>> from stochlib import sde
    >>> np.round(moment_equations(sde.SquareRoot(rate=1, mean=2, volatility=1), 0, [20]), 4).T
    array([[2., 1.]])
    """
    t0, x = arguments.real(t0, "t0"), arguments.state(x0, "x0")
    times, d = arguments.times(times, t0), x.size
    f = Coefficients(model, "ito", x.shape, t0, x.reshape(1, d), (times[-1] - t0) / 100 or 1)
    if d > _MOST_COORDINATES or model.boundary == "reflect":
        raise ValueError("these equations take up to 40 coordinates and no reflection; simulate")
    longest = np.minimum(np.diff(times, prepend=t0) / 2, (times[-1] - t0) / 1000)
    curved, leaks, turns = False, False, itertools.count(1)

    def slope(t: float, y: Array) -> Array:
        return _expanded(f, t, y[:d], y[d:].reshape(d, d), curved)

    def sizes(t: float, y: Array) -> Array:
        nonlocal curved, leaks
        mean, sd = y[:d], np.sqrt(np.abs(y[d :: d + 1]))
        if not (curved or isinstance(model, Solvable)):
            curved = _curved(f, t, mean, sd, next(turns))
        leaks = leaks or (any(_room(f, mean) < 4 * sd) and _leaks(f, t, mean, 4 * sd))
        own = np.column_stack([abs(mean) + curved * sd, sd])
        own = np.maximum(own, _felt(f, t, mean, own, longest.max()) * [1e-4, 0.1])
        mean, sd = np.where(own, own.clip(_LEAST), 1e-20).T  # what is still 0 has no size yet
        return np.append(mean, np.outer(sd, sd))

    with np.errstate(all="ignore"):
        y = ode.solve(slope, np.append(x, np.zeros(d * d)), t0, times, sizes, longest)
    if curved or leaks:
        cause = "the equation is not linear" if curved else "paths would cross the domain's edge"
        warn(f"{cause}, so these moments hold only for small noise; simulate")
    return y[:, :d].reshape(-1, *x.shape), y[:, d:].reshape(-1, *x.shape, *x.shape)


def _expanded(f: Coefficients, t: float, mean: Array, cov: Array, curved: bool) -> Array:
    """The slopes of the mean and the covariance, by differences along axes that span the law."""
    d, sd = f.d, np.sqrt(np.abs(cov.diagonal())).clip(_LEAST / 1e10)
    values, vectors = np.linalg.eigh(np.nan_to_num(cov / np.outer(sd, sd)))  # in no units
    axes = (vectors * np.sqrt(values.clip(0))).T * sd
    # Wide enough to outlast the rounding of the mean, and narrow enough to stay in the domain.
    spread = np.fmax(_SPREAD, np.fmin.reduce(1e-5 * abs(mean / axes), axis=1).clip(max=1e100))
    spread = np.fmin(spread, np.fmin.reduce(_room(f, mean) / abs(axes), axis=1).clip(1e-8))[:, None]
    points = mean + np.vstack([np.zeros(d), spread * axes, -spread * axes])
    b = f.drift(t, points)

    def expected(values: Array) -> Array:
        bends = values[1 : d + 1] + values[d + 1 :] - 2 * values[0]
        return np.asarray(values[0] + np.sum(bends / spread**2, axis=0) / 2)

    cross = ((b[1 : d + 1] - b[d + 1 :]) / (2 * spread)).T @ axes
    pull = expected(b) if curved else b[0]  # the differences' rounding would swamp a small mean
    return np.append(pull, (cross + cross.T).ravel() + expected(_squares(f, t, points)))


def _room(f: Coefficients, x: Array) -> Array:
    return np.asarray(np.minimum(x - f.walls[0], f.walls[1] - x).clip(0))


def _felt(f: Coefficients, t: float, mean: Array, sizes: Array, step: float) -> Array:
    """The sizes that each coordinate feels from others in a step, along with their rounding."""
    nudges = 1e-6 * sizes.sum(axis=1)
    b = f.drift(t, mean + np.vstack([np.zeros(f.d), np.diag(nudges)]))
    slopes = np.nan_to_num(abs(b[1:] - b[0]).T / nudges, posinf=0)
    links = slopes / (slopes.diagonal() + 1 / step)[:, None]
    np.fill_diagonal(links, 0)
    for _ in range(f.d - 1):
        sizes = np.clip(links @ sizes, sizes, sizes.max(axis=0))
    return sizes


def _squares(f: Coefficients, t: float, x: Array) -> Array:
    """The entries of sigma sigma^T, in a row for each state."""
    sigma = f.diffusion(t, x)
    columns = np.stack([column(f, sigma, j) for j in range(f.m)], axis=2)
    return np.asarray(columns @ columns.swapaxes(1, 2)).reshape(len(x), -1)


def _curved(f: Coefficients, t: float, mean: Array, sd: Array, turn: int) -> bool:
    """Whether, along a line, the drift is other than linear or sigma sigma^T than quadratic."""
    # A new direction at each turn, long enough for rounding not to look like a bend.
    reach = np.minimum(np.maximum(2 * sd, 1e-5 * abs(mean) * (sd > 0)), _room(f, mean))
    reach *= 2 * (turn * np.sqrt(np.arange(f.d) + np.pi) % 1) - 1
    points = mean + np.linspace(-1, 1, 5)[:, None] * reach
    return any(
        (abs(np.diff(values, n, axis=0)) > 1e-6 * abs(values).max(axis=0)).any()
        for values, n in ((f.drift(t, points), 2), (_squares(f, t, points), 3))
    )


def _leaks(f: Coefficients, t: float, mean: Array, reach: Array) -> bool:
    """Whether, at a wall within reach, there is noise across it or a drift out through it."""
    for sign in -1, 1:
        points = mean + sign * np.diag(reach)
        beyond = (inside(f.model, points) != points).diagonal()
        noise, drift = _squares(f, t, points)[:, :: f.d + 1], f.drift(t, points)
        if (beyond & ((noise > 0) | (sign * drift > 0)).diagonal()).any():
            return True
    return False
