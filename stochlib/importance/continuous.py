"""Continuous-time importance sampling: weights that change only at random events.

Between events a path follows a proposal that has the diffusion's coefficients frozen.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._core import arguments
from .._core.bias import MAX_COST, Terms, stepped, telescoped
from .._core.random import generator, thin
from .._core.results import SteppedEstimate
from .._core.runs import CHUNK, Chunker
from .._core.summary import E, Scaled, from_unit, summarize, trusted, weighted
from .._core.types import Array, Function, Mask, Seed
from ..sde import SDE, Coefficients
from .particles import SignedEstimate, WeightedSample, particle_count, propagate, weight_problem
from .weights import kish

_LEAST_EVENTS = 20
_STORED = 2**22  # normals in one chunk of bridges
_TIMES = 10_001  # at which a model that reads t is compared with itself
_CURE = "change variables so that the coefficients are smooth everywhere and noise never vanishes"
_MORE = "raise n or the rate of events, resample in stages, or make the noise constant"


def discrepancy(old: Frozen, new: Frozen, divergences: tuple[Array, ...], u: Array) -> Array:
    """(K - K_frozen) q / q, for the forward operator K and the proposal's density q."""
    div_b, div_g, div_div_g = divergences
    score = -matvec(old.inverse, old.miss(new.x, u)) / u[:, None]
    curve = score[:, :, None] * score[:, None, :] - old.inverse / u[:, None, None]
    second: Array = np.einsum("pij,pij->p", new.g - old.g, curve) / 2
    first: Array = np.einsum("pi,pi->p", div_g - new.b + old.b, score)
    return second + first + (div_div_g / 2 - div_b)


def last_events(
    target: Autonomous, clock: Clock, x: Array, t: float, rng: Generator, goal: Array | None = None
) -> tuple[Array, Array, Array, Array]:
    """Each path's state at its last event before the time t, the time then left, and its weight."""
    x, left, weights = x.copy(), np.full(len(x), t), np.ones(len(x))
    rows, old, log_guide = np.arange(len(x)), target.freeze(x), np.zeros(len(x))
    while (going := (u := clock.wait(len(rows), rng)) < left[rows]).any():
        rows, u, old = rows[going], u[going], old.take(going)
        if goal is None:
            y = old.draw(u, rng)
        else:
            y, log_ratio = old.towards(goal, u, left[rows], rng.standard_normal(old.x.shape))
            log_guide[rows] += log_ratio
        new = target.freeze(y)
        weights[rows] *= 1 + discrepancy(old, new, target.divergences(new), u) / clock.hazard(u)
        x[rows], left[rows], old = y, left[rows] - u, new
    return x, left, weights, log_guide


def euler_bridges(target: Autonomous, z: Array, normals: Array) -> Array:
    """The logarithms of Durham and Gallant's draws, from normals of shape (steps - 1, n, d)."""
    m, n = len(normals) + 1, normals.shape[1]
    x, log_weights, h = np.tile(target.start, (n, 1)), np.zeros(n), np.full(n, target.t_end / m)
    for k in range(m - 1):
        x, log_ratio = target.freeze(x).towards(z, h, (m - k) * h, normals[k])
        log_weights += log_ratio
    return log_weights + target.freeze(x).log_density(z, h)


def coarser(normals: Array, factor: int) -> Array:
    """The normals that make the same Brownian bridge with steps `factor` times as long."""
    # A bridge over the time that is left has independent increments, with these variances.
    variances = np.diff(1 / np.arange(len(normals) + 1, 0, -1))[:, None, None]
    starts = np.arange(0, len(normals), factor)
    total, variance = (np.add.reduceat(x, starts) for x in (variances**0.5 * normals, variances))
    return np.asarray(total / np.sqrt(variance))[: len(normals) // factor]


def matvec(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("pij,pj->pi", matrices, vectors))


class Frozen(NamedTuple):
    """States of shape (n, d), with the drift b and the matrix G = sigma sigma' at each."""

    x: Array
    b: Array
    g: Array
    root: Array  # the Cholesky factor of G
    inverse: Array

    def take(self, keep: Mask) -> Frozen:
        rows = np.flatnonzero(keep)  # a constant matrix is stored once
        return Frozen(*(part.take(rows, 0) if len(part) == len(keep) else part for part in self))

    def noise(self, u: Array, normals: Array) -> Array:
        """Draws from N(0, u G), made of standard ones."""
        return np.sqrt(u)[:, None] * matvec(self.root, normals)

    def draw(self, u: Array, rng: Generator) -> Array:
        """Where the proposal is after the times u."""
        return self.x + u[:, None] * self.b + self.noise(u, rng.standard_normal(self.x.shape))

    def miss(self, y: Array, u: Array) -> Array:
        """The distance of y from the proposal's mean."""
        return np.asarray(y - self.x - u[:, None] * self.b)

    def log_normal(self, noise: Array, u: Array) -> Array:
        """The log density of N(0, u G)."""
        square = np.einsum("pi,pi->p", noise, matvec(self.inverse, noise)) / u
        log_det = np.log(np.einsum("pii->pi", self.root)).sum(axis=1)
        return np.asarray(-(square + self.x.shape[1] * np.log(2 * np.pi * u)) / 2 - log_det)

    def log_density(self, y: Array, u: Array) -> Array:
        """Of the proposal at y, after the times u."""
        return self.log_normal(self.miss(y, u), u)

    def towards(self, z: Array, u: Array, left: Array, normals: Array) -> tuple[Array, Array]:
        """A bridge's state after u, if it is due at z after `left`; and log(q / its density)."""
        share = u / left
        noise = self.noise(spread := u * (1 - share), normals)
        y = self.x + share[:, None] * (z - self.x) + noise
        return y, self.log_density(y, u) - self.log_normal(noise, spread)


class TimeToBeIgnored:
    """Stands in for t. Nothing can be computed from it, so a model that takes it ignores t."""

    def __format__(self, spec: str) -> str:
        return "t, which the model must ignore"


class Autonomous:
    """A diffusion whose coefficients do not depend on time."""

    def __init__(self, model: SDE, x0: ArrayLike, t_end: float) -> None:
        x0, self.t_end = arguments.state(x0, "x0"), arguments.positive(t_end, "t_end")
        self.model, self.shape, self.start = model, x0.shape, x0.reshape(1, -1)
        self._f = Coefficients(model, "ito", x0.shape, 0.0, self.start, self.t_end / 100)
        self._constant: tuple[Array, ...] = ()
        self.noise_varies, self._t = False, self._time(self.start)
        first = self.freeze(self.start)
        if self._f.additive:
            self._constant = first[2:]

    def _time(self, start: Array) -> Any:
        """The t to give the coefficients. Those that look at it must not be changed by it."""
        fields = self._f.drift, self._f.diffusion
        t: Any = TimeToBeIgnored()
        with np.errstate(all="ignore"):
            with suppress(Exception):
                for f in fields:
                    f(t, start)
                return t
            sd = np.sqrt(self.t_end * self._covariance(start, 0.0)[0].diagonal())
            near = start + sd * np.random.default_rng(0).uniform(-2, 2, (8, start.size))
            for f in fields:
                later = [f(t, near) for t in np.linspace(0, self.t_end, _TIMES)]
                if not np.allclose(later, later[0], 1e-9, 0, equal_nan=True):
                    raise ValueError(
                        "the coefficients change with time, but each path has its events at times "
                        "of its own; pass a model whose drift and diffusion ignore t"
                    )
        return 0.0

    def _covariance(self, x: Array, t: Any) -> Array:
        sigma = self._f.diffusion(t, x)
        if self.model.noise == "diagonal":
            return np.asarray(sigma[:, :, None] ** 2 * np.eye(x.shape[1]))
        return np.asarray(np.einsum("pik,pjk->pij", *[np.atleast_3d(sigma)] * 2))

    def inside(self, x: Array) -> Array:
        box = self.model.domain
        if box is not None and (out := ((x < box[0]) | (x > box[1])).any(axis=1)).any():
            raise ValueError(f"a path reached x = {x[out.argmax()]}, outside the domain; {_CURE}")
        return x

    def freeze(self, x: Array) -> Frozen:
        with np.errstate(all="ignore"):
            b = self._f.drift(self._t, self.inside(x))
            g = self._constant[0] if self._constant else self._covariance(x, self._t)
        if not (np.isfinite(b).all() and np.isfinite(g).all()):
            at = x[np.argmin(np.isfinite(b.sum(axis=1) + g.sum(axis=(1, 2))))]
            raise ValueError(f"the drift or diffusion is not finite at x = {at}; {_CURE}")
        if self._constant:
            return Frozen(x, b, *self._constant)
        self.noise_varies = self.noise_varies or not np.allclose(g, g[:1], 1e-12, 0)
        if x.shape[1] == 1 and g.min() > 0:  # far faster than LAPACK
            return Frozen(x, b, g, np.sqrt(g), 1 / g)
        try:
            return Frozen(x, b, g, np.asarray(np.linalg.cholesky(g)), np.asarray(np.linalg.inv(g)))
        except np.linalg.LinAlgError:
            at = x[np.linalg.eigvalsh(g)[:, 0].argmin()]
            raise ValueError(f"some direction has no noise at x = {at}; {_CURE}") from None

    def divergences(self, at: Frozen) -> tuple[Array, Array, Array]:
        """Of b, of each row of G, and of those in turn, by central differences."""
        y, d = at.x, at.x.shape[1]
        b, g = partial(self._f.drift, self._t), partial(self._covariance, t=self._t)
        # Powers of two are added without rounding. The size balances the errors of a second one.
        nudges = 2.0 ** np.round(np.log2(2e-4 * np.sqrt(np.einsum("pii->pi", at.g) * self.t_end)))
        e = [nudges * axis for axis in np.eye(d)]
        div_b, div_g, div_div_g = np.zeros(len(y)), np.zeros(y.shape), np.zeros(len(y))
        for i, h in enumerate(nudges.T):
            div_b += (b(y + e[i]) - b(y - e[i]))[:, i] / (2 * h)
            if not self._constant:
                up, down = g(y + e[i])[:, i], g(y - e[i])[:, i]
                div_g += (up - down) / (2 * h[:, None])
                div_div_g += (up[:, i] - 2 * at.g[:, i, i] + down[:, i]) / h**2
        for i, j in () if self._constant else combinations(range(d), 2):
            for s, t in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
                corner = g(y + s * e[i] + t * e[j])[:, i, j]
                div_div_g += s * t * corner / (2 * nudges[:, i] * nudges[:, j])
        return div_b, div_g, div_div_g


class Clock:
    """A renewal process whose hazard, a time u after an event, is rate * u^(exponent - 1)."""

    def __init__(self, rate: float, exponent: float) -> None:
        self.rate = arguments.positive(rate, "rate")
        self.exponent = arguments.between(exponent, "exponent", 0.25, 1)

    def wait(self, n: int, rng: Generator) -> Array:
        integral = rng.standard_exponential(n)
        return np.asarray((self.exponent * integral / self.rate) ** (1 / self.exponent))

    def hazard(self, u: Array) -> Array:
        return np.asarray(self.rate * u ** (self.exponent - 1))

    def problem(self, target: Autonomous, n: int) -> str:
        """What is known to be wrong before any weight is seen."""
        if self.exponent == 1 and target.noise_varies:
            return "with exponent=1 and noise that depends on the state, the variance is infinite"
        return _too_few(n * self.rate * target.t_end**self.exponent / self.exponent)


def continuous_time(
    model: SDE,
    x0: ArrayLike,
    t_end: float,
    n: int,
    *,
    rate: float = 4.0,
    exponent: float = 0.5,
    n_stages: int = 1,
    rng: Seed = None,
) -> WeightedSample:
    r"""Weighted draws of a diffusion at `t_end`, whose averages have no bias from a time step.

    Between the events of a renewal process a path has its coefficients frozen, so that its density
    :math:`q` is normal. At an event, a time :math:`u` after the last, its weight is multiplied by
    :math:`1 + (\mathcal{K} - \mathcal{K}_x) q / (q \lambda(u))`. Here :math:`\mathcal{K}` and
    :math:`\mathcal{K}_x` are the forward operators of the diffusion and the frozen one.

    Parameters
    ----------
    model : SDE
        Its coefficients must ignore the time and be smooth on the whole space, and there must be
        noise in every direction. Their derivatives come from differences, good to about seven
        digits. Pass ``vectorized=True`` for speed.
    rate, exponent : float, optional
        The hazard of an event is :math:`\lambda(u) =` ``rate * u ** (exponent - 1)``. Raise the
        rate if many weights are negative. The defaults give a mean wait of 1/32, which suits
        coefficients that change in a time of about 1: rescale the time if yours do not. If the
        noise depends on the state, ``exponent=1`` gives an infinite variance, and no rate stops
        the mean square weight from growing like ``exp(6 t sigma'^2 / (1 - exponent))``.
    n_stages : int, optional
        Cut the time into this many equal stages, and resample between them as `sequential` does.
        Without that, the variance grows exponentially with `t_end`.

    Warns
    -----
    ReliabilityWarning
        If the weights are heavy-tailed, have collapsed, or do not average 1.

    Notes
    -----
    If the noise depends on the state, the weights have heavy tails at any rate, and the warning is
    cautious. Change variables to make the noise constant where that is possible.

    Examples
    --------
    >>> model = SDE(lambda t, x: -x, 1, vectorized=True)
    >>> mean = continuous_time(model, 1, 0.5, 100_000, rng=1).estimate(lambda x: x)
    >>> round(mean.value, 1), round(np.exp(-0.5).item(), 1)
    (0.6, 0.6)
    """
    n_stages, clock = arguments.whole(n_stages, "n_stages", least=1), Clock(rate, exponent)
    n, target, problems = particle_count(n, n_stages > 1), Autonomous(model, x0, t_end), []

    def stage(k: int, x: Array, rng: Generator) -> tuple[Array, Array, float]:
        ends, weights, t = np.empty_like(x), np.empty(len(x)), target.t_end / n_stages
        for rows in (slice(i, i + CHUNK) for i in range(0, len(x), CHUNK)):
            last, left, weights[rows], _ = last_events(target, clock, x[rows], t, rng)
            ends[rows] = target.inside(target.freeze(last).draw(left, rng))
        problems.append(weight_problem(summarize(_finite(weights)), average_one=True))
        return ends, weights, 0.0

    sample, problem = propagate(stage, target.start[0], n_stages, n, 0.8, generator(rng))
    problems += [problem, weight_problem(summarize(sample.weights))]
    reliable = trusted(clock.problem(target, n) or next(filter(None, problems), ""), _MORE)
    return replace(sample, values=sample.values.reshape(n, *target.shape), reliable=reliable)


def transition_density(
    model: SDE,
    x0: ArrayLike,
    x_end: ArrayLike,
    t_end: float,
    n: int,
    *,
    rate: float = 4.0,
    exponent: float = 0.5,
    guided: bool = True,
    rng: Seed = None,
) -> SignedEstimate:
    r"""Estimate the density of the state at `x_end` after `t_end`, with no bias from a time step.

    One draw is a weight of `continuous_time`, whose arguments these are, times the normal density
    of reaching `x_end` from the path's last event. The estimate can be negative.

    Parameters
    ----------
    guided : bool, optional
        Whether the state at each event is drawn from a Brownian bridge towards `x_end`, with a
        further factor in the weight to make up for it. Without this the variance is infinite in
        two or more dimensions.

    Warns
    -----
    ReliabilityWarning
        If the variance is infinite, or the draws are heavy-tailed, as they are when a coefficient
        is not smooth.

    Notes
    -----
    Unlike `continuous_time`, this cannot test that its weights average 1, so a coefficient that is
    not smooth may go unnoticed.

    Examples
    --------
    >>> model = SDE(lambda t, x: -x, 1, vectorized=True)
    >>> round(transition_density(model, 1, 0.5, 1, 50_000, rng=1).value, 1)
    0.6
    """
    target, clock = Autonomous(model, x0, t_end), Clock(rate, exponent)
    z, n = _end(target, x_end), arguments.whole(n, "n", least=2)

    def work(n: int, rng: Generator) -> tuple[Scaled, int]:
        starts, goal = np.tile(target.start, (n, 1)), z if guided else None
        last, left, weights, log_guide = last_events(target, clock, starts, target.t_end, rng, goal)
        logs = log_guide + target.freeze(last).log_density(z, left)
        return weighted(_finite(weights), logs), int(np.sum(weights < 0))

    total, negatives = Chunker(rng).fold(work, n)
    if not guided and z.size > 1:
        return _density(
            SignedEstimate, total, negatives, "the variance is infinite", "pass guided=True"
        )
    cure = "raise n or the rate of events, or change variables to make the noise constant"
    return _density(SignedEstimate, total, negatives, clock.problem(target, n), cure)


@dataclass(frozen=True, repr=False, kw_only=True)
class BridgeEstimate(SteppedEstimate, SignedEstimate):
    """A `SignedEstimate` that is also a `stochlib.sde.SteppedEstimate`, with a ``bias``."""


def durham_gallant(
    model: SDE,
    x0: ArrayLike,
    x_end: ArrayLike,
    t_end: float,
    n: int,
    *,
    n_steps: int | None = None,
    max_cost: float = MAX_COST,
    rng: Seed = None,
) -> BridgeEstimate:
    r"""Estimate the density of the state at `x_end` after `t_end`, by Euler's scheme.

    The inner states are drawn from a Brownian bridge towards `x_end`, with the local noise. One
    draw is the product of Euler's densities over that of the proposal's. It is never negative, but
    it has a bias of order ``1 / n_steps``, which the interval includes. The model is as in
    `continuous_time`.

    Parameters
    ----------
    n_steps, max_cost : optional
        As ``step`` and `max_cost` in `stochlib.sde.estimate`: by default there are enough steps
        for the bias to be small beside the standard error.

    Examples
    --------
    The truth is 0.595.

    >>> model = SDE(lambda t, x: -x, 1, vectorized=True)
    >>> rough = durham_gallant(model, 1, 0.5, 1, 50_000, n_steps=8, rng=1)
    >>> round(rough.value, 2), bool(rough.interval()[1] > 0.595)
    (0.57, True)
    """
    target, n = Autonomous(model, x0, t_end), arguments.whole(n, "n", least=2)
    m = 1 if n_steps is None else arguments.whole(n_steps, "n_steps", least=2)
    sample = partial(_coupled_bridges, target, _end(target, x_end))
    terms, fields, doubt = stepped(sample, n, target.t_end / m, m == 1, 1, max_cost, Chunker(rng))
    if not doubt[0]:
        doubt = "", "raise n, or change variables so that the coefficients vary less"
    return _density(BridgeEstimate, terms.parts[0], 0, *doubt, **fields)


def _coupled_bridges(
    target: Autonomous, z: Array, step: float, factors: tuple[int, ...], n: int, run: Chunker
) -> Terms:
    counts = np.multiply(factors, max(round(target.t_end / step), 2))

    def work(n: int, rng: Generator) -> tuple[Any, ...]:
        fine = rng.standard_normal((counts[0] - 1, n, z.size))
        normals = [fine, *(coarser(fine, counts[0] // m) for m in counts[1:])]
        draws = [(np.ones(n), euler_bridges(target, z, each)) for each in normals]
        return telescoped(draws), n * counts.sum(), counts.sum(), []

    size = np.clip(_STORED // (counts[0] * z.size), 1, CHUNK)
    return Terms(target.t_end / counts, *run.fold(work, n, int(size)))


def _density(kind: type[E], total: Scaled, below: int, problem: str, cure: str, **more: Any) -> E:
    log_unit, seen = total
    reliable = trusted(problem or weight_problem(seen), cure)
    more |= {"ess": kish(seen), "negative_share": below / seen.n}
    return from_unit(kind, log_unit, seen.mean, seen.stderr, seen.n, reliable, **more)


def hybrid(
    flow: Function,
    rates: Function,
    x0: ArrayLike,
    t_end: float,
    n: int,
    *,
    rate: float,
    mode: int = 0,
    rng: Seed = None,
) -> WeightedSample:
    r"""Weighted draws of the end of a hybrid system, with no bound on its rates of jumping.

    Candidate jumps come at the constant `rate` :math:`\lambda`. With
    :math:`R = \sum_j Q_j / \lambda` and :math:`S = |1 - R| + R`, the mode jumps to :math:`j` with
    probability :math:`Q_j / (\lambda S)`. The weight is multiplied by :math:`S`, and changes sign
    if :math:`R > 1` and there is no jump. While :math:`R \le 1` this is `stochlib.exact.hybrid`,
    which describes the other arguments and the values.

    Warns
    -----
    ReliabilityWarning
        If the weights are heavy-tailed, as they are when the rates are often far above `rate`.

    Examples
    --------
    >>> ends = hybrid(lambda t, x, mode, wait, rng: x + wait, lambda x, mode: np.c_[0 * x, x],
    ...               0, 1, 100_000, rate=0.7, rng=1)
    >>> round(ends.estimate(lambda end: end[:, 1] == 0).value, 1), ends.negative_share > 0
    (0.6, True)
    """
    rate, n = arguments.positive(rate, "rate"), arguments.whole(n, "n", least=2)
    ends, w, n_events = thin(flow, rates, x0, mode, t_end, n, rate, generator(rng), strict=False)
    problem = weight_problem(summarize(_finite(w)), average_one=True, strict=False)
    reliable = trusted(_too_few(n_events) or problem, "raise the rate of candidate jumps, or n")
    return WeightedSample(ends, w, reliable=reliable)


def _end(target: Autonomous, x_end: ArrayLike) -> Array:
    return target.inside(arguments.state(x_end, "x_end", target.shape).reshape(1, -1))


def _too_few(n_events: float) -> str:
    problem = f"only about {n_events:.0f} events correct all the paths, too few to show the error"
    return problem if n_events < _LEAST_EVENTS else ""


def _finite(weights: Array) -> Array:
    if not np.isfinite(weights).all():
        raise ValueError(f"a weight is not finite; if the coefficients are smooth, {_MORE}")
    return weights
