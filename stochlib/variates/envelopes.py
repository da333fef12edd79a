"""Rejection: propose from something that covers the target, and keep a part of the proposals."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._core import arguments
from .._core.functions import UserFunction
from .._core.laws import MASK, Proposal, sampler
from .._core.random import generator, log_uniform, open_uniform
from .._core.results import RejectionResult
from .._core.runs import Batch, collect
from .._core.types import Array, Distribution, Function, Indices, Mask, Samples, Seed
from .quantiles import search


def propose_and_decide(
    log_f: Function, g: Proposal, log_m: float, size: int, rng: Generator
) -> Batch:
    """Throw points uniformly under M g, and mark those that are also under f."""
    x = g.sample(size, rng)
    log_target, log_top = log_f(x), log_m + g.log_density(x)
    accept = log_top + log_uniform(size, rng) < log_target  # U M g(x) < f(x)
    require_covered(x, log_target, log_top, log_m)
    return x, accept


def squeeze_and_decide(
    log_squeeze: Function, log_f: Function, g: Proposal, log_m: float, size: int, rng: Generator
) -> Batch:
    """The same decisions, but f is evaluated only at points above the squeeze."""
    x = g.sample(size, rng)
    log_floor, log_top = log_squeeze(x), log_m + g.log_density(x)
    log_height = log_top + log_uniform(size, rng)
    accept = log_height < log_floor
    # A squeeze above the envelope would otherwise hide the point from every test.
    ask = np.flatnonzero(~accept | exceeds(log_floor, log_top, log_m))
    log_target = log_f(x[ask])
    require_covered(x[ask], log_target, log_top[ask], log_m)
    _require_below(x[ask], log_floor[ask], log_target)
    accept[ask] = log_height[ask] < log_target
    return x, accept


def normal_tail(a: float, b: float, size: int, rng: Generator) -> Batch:
    """Propose a + Exp(rate), at the rate that suits the tail beyond a >= 0 best."""
    rate = a / 2 + np.hypot(a / 2, 1)  # (a + sqrt(a^2 + 4)) / 2, without overflow
    excess = rng.standard_exponential(size) / rate  # X - a
    accept = log_uniform(size, rng) < -((excess - 1 / rate) ** 2) / 2
    return a + excess, accept & (a + excess <= b)


def normal_strip(a: float, b: float, size: int, rng: Generator) -> Batch:
    """Propose uniformly, on an interval over which the density changes little."""
    x, peak = rng.uniform(a, b, size), max(a, 0.0)
    return x, log_uniform(size, rng) < (peak - x) * (peak / 2 + x / 2)


def normal_bulk(a: float, b: float, size: int, rng: Generator) -> Batch:
    """Propose a plain normal, on an interval that holds much of its mass."""
    x = rng.standard_normal(size)
    return x, (a <= x) & (x <= b)


def ratio_attempt(
    log_f: Function, u_max: float, v_min: Array, v_max: Array, size: int, rng: Generator
) -> Batch:
    """Throw (u, v) uniformly into the box, and keep v / u if u < r(v / u)."""
    u = u_max * open_uniform(rng, size)  # never exactly 0
    v = rng.uniform(v_min, v_max, (size, *v_min.shape))
    x = (v.T / u).T  # each row of v, divided by its own u
    log_r = log_f(x) / (v_min.size + 1)
    require_in_box(x, log_r, u_max, v_min, v_max)
    return x, np.log(u) < log_r


def rejection(
    log_density: Function,
    proposal: Distribution,
    log_bound: float,
    n: int,
    *,
    log_squeeze: Function | None = None,
    max_proposals: int | None = None,
    vectorized: bool = True,
    rng: Seed = None,
) -> RejectionResult:
    r"""Sample the density proportional to :math:`f`, given an envelope :math:`M g \ge f`.

    A proposal :math:`Y \sim g` is accepted if :math:`U M g(Y) < f(Y)`, which happens with
    probability :math:`\int f / M`.

    Parameters
    ----------
    log_density : callable
        :math:`\log f`, which need not be normalized. It is ``-inf`` outside the support.
    proposal : distribution
        The law :math:`g`: a SciPy distribution (continuous, discrete or multivariate), or any
        object with their methods ``rvs(size, random_state)`` and ``logpdf(x)``.
    log_bound : float
        :math:`\log M`.
    n : int
        The number of samples to return.
    log_squeeze : callable, optional
        A cheap lower bound on `log_density`. It saves calls and changes no sample.
    max_proposals : int, optional
        Give up after this many. By default the loop gives up, once it has made five million
        proposals, if under one in a million is accepted or a billion would not be enough.
        Beyond four dimensions it gives up proportionally sooner.

    Returns
    -------
    RejectionResult

    Raises
    ------
    ValueError
        If :math:`f > M g` at a point where :math:`f` is evaluated. Those include a few
        points far in the proposal's tails and outside its support. A gap in the envelope that no
        such point falls in cannot be noticed: the bound needs a proof.

    Examples
    --------
    A normal sample from Cauchy proposals, with the best bound :math:`M = 2\pi/\sqrt{e}`:

    >>> from scipy import stats
    >>> log_m = np.log(2 * np.pi) - 0.5
    >>> result = rejection(lambda x: -x**2 / 2, stats.cauchy(), log_m, 100_000, rng=1)
    >>> result.samples.shape, round(result.acceptance_rate, 1)
    ((100000,), 0.7)
    """
    log_f = UserFunction(log_density, "log_density", vectorized=vectorized)
    g, log_m = Proposal(proposal), arguments.real(log_bound, "log_bound")
    attempt = partial(propose_and_decide, log_f, g, log_m, rng=generator(rng))
    if log_squeeze is not None:
        log_squeeze = UserFunction(log_squeeze, "log_squeeze", vectorized=vectorized)
        attempt = partial(squeeze_and_decide, log_squeeze, log_f, g, log_m, rng=generator(rng))
    cure = "tighten log_bound, or choose a closer proposal (in many dimensions there may be none)"
    result = collect(attempt, n, max_proposals, cure)
    # Test the order where the squeeze hid it, and where proposals seldom or never go.
    if log_squeeze is not None:
        x = result.samples[:64]
        require_covered(x, log_target := log_f(x), log_m + g.log_density(x), log_m)
        _require_below(x, log_squeeze(x), log_target)
    x = g.far_points(result.samples)
    require_covered(x, _where_finite(log_f, x), log_m + g.log_density.probe(x), log_m)
    return result


def conditional(
    event: Function,
    proposal: Distribution | Function,
    n: int,
    *,
    max_proposals: int | None = None,
    vectorized: bool = True,
    rng: Seed = None,
) -> RejectionResult:
    r"""Sample :math:`X` given :math:`X \in A`, by keeping the draws that fall in :math:`A`.

    Parameters
    ----------
    event : callable
        True at the points of :math:`A`.
    proposal : distribution or callable
        The law of :math:`X`: a SciPy distribution, or a function ``draw(n, rng=rng)``.
    n : int
        The number of samples to return. Each costs :math:`1 / P(X \in A)` proposals on average.
    max_proposals : int, optional
        As in `rejection`.

    Examples
    --------
    >>> from scipy import stats
    >>> result = conditional(lambda k: k > 0, stats.poisson(1), 100_000, rng=1)
    >>> print(result.samples.min(), round(result.acceptance_rate, 1))
    1 0.6
    """
    draw, test = sampler(proposal, "proposal"), UserFunction(event, "event", vectorized=vectorized)
    cure = "the event is impossible or rare, so use `rejection` with a proposal that lives on it"
    rng = generator(rng)
    return collect(lambda size: ((x := draw(size, rng)), test.holds(x)), n, max_proposals, cure)


def uniform_on_set(
    contains: Function,
    lower: ArrayLike,
    upper: ArrayLike,
    n: int,
    *,
    max_proposals: int | None = None,
    vectorized: bool = True,
    rng: Seed = None,
) -> RejectionResult:
    """Sample uniformly on the part of a set that lies in a box.

    The acceptance rate estimates the share of the box's volume that the set fills.

    Parameters
    ----------
    contains : callable
        True at the points of the set.
    lower, upper : array_like
        Opposite corners of the box.
    n : int
        The number of points to return.
    max_proposals : int, optional
        As in `rejection`.

    Examples
    --------
    >>> disc = uniform_on_set(lambda x: (x**2).sum(axis=1) < 1, [-1, -1], [1, 1], 100_000, rng=1)
    >>> disc.samples.shape, round(disc.acceptance_rate, 1)
    ((100000, 2), 0.8)
    """
    rng, (a, b) = generator(rng), arguments.box(lower, upper)
    inside = UserFunction(contains, "contains", vectorized=vectorized)

    def attempt(size: int) -> Batch:
        return (x := rng.uniform(a, b, (size, *a.shape))), inside.holds(x)

    return collect(attempt, n, max_proposals, "the set fills little or none of the box: shrink it")


def truncated_normal(lower: float, upper: float, n: int, *, rng: Seed = None) -> Array:
    """Sample the standard normal law conditioned to lie in ``[lower, upper]``.

    The proposal is exponential for a tail, uniform for a short interval and normal otherwise.
    Over 45% of proposals are accepted, however improbable the interval is.

    Parameters
    ----------
    lower, upper : float
        The ends of the interval, which may be infinite.
    n : int
        The number of draws.

    Examples
    --------
    >>> print(truncated_normal(4, np.inf, 100_000, rng=1).mean().round(1))
    4.2
    """
    rng, (a, b) = generator(rng), arguments.interval(lower, upper)
    if b <= 0:
        return -truncated_normal(-b, -a, n, rng=rng)
    if a < 0:
        attempt = normal_strip if b - a < np.sqrt(2 * np.pi) else normal_bulk
    else:
        attempt = normal_strip if (b - a) * (a / 2 + b / 2) < 1 else normal_tail
    return collect(lambda size: attempt(a, b, size, rng), n, None, "this is a bug").samples


def ratio_of_uniforms(
    log_density: Function,
    u_max: float,
    v_min: ArrayLike,
    v_max: ArrayLike,
    n: int,
    *,
    max_proposals: int | None = None,
    vectorized: bool = True,
    rng: Seed = None,
) -> RejectionResult:
    r"""Sample the density proportional to :math:`f` on :math:`\mathbb{R}^d` as a ratio :math:`V/U`.

    The point :math:`(U, V)` is uniform on :math:`\{0 < u < r(v/u)\}`, where
    :math:`r = f^{1/(d+1)}`, and is found by rejection from a box.

    Parameters
    ----------
    log_density : callable
        :math:`\log f`, which need not be normalized.
    u_max : float
        At least :math:`\sup r(x)`.
    v_min, v_max : float or array_like
        Bounds below and above on :math:`x\, r(x)`, one for each coordinate. A box that is seen
        to cut off the region is an error.
    n : int
        The number of samples to return.
    max_proposals : int, optional
        As in `rejection`.

    Examples
    --------
    >>> v = np.sqrt(2 / np.e)
    >>> normal = ratio_of_uniforms(lambda x: -x**2 / 2, 1, -v, v, 100_000, rng=1)
    >>> round(normal.acceptance_rate, 1)
    0.7
    """
    log_f = UserFunction(log_density, "log_density", vectorized=vectorized)
    u_max = arguments.positive(u_max, "u_max")
    a, b = arguments.box(v_min, v_max, ("v_min", "v_max"))
    if np.any(a > 0) or np.any(b < 0):
        raise ValueError("the region touches the origin, so pass v_min <= 0 <= v_max")
    attempt = partial(ratio_attempt, log_f, u_max, a, b, rng=generator(rng))
    cure = "the region fills little or none of the box: shrink it, or centre the density at 0"
    result = collect(attempt, n, max_proposals, cure)
    # Look along each half-axis, since a box with no width on one side never goes there.
    steps = np.outer([-1, 1], 2.0 ** np.arange(-20, 21)).reshape(-1, 1, 1)
    x = (steps * np.diag(np.atleast_1d(b - a) / u_max)).reshape(-1, *a.shape)
    require_in_box(x, _where_finite(log_f, x) / (a.size + 1), u_max, a, b)
    return result


def polar(n: int, *, rng: Seed = None) -> Array:
    r"""Sample the standard normal law by Marsaglia's polar method.

    If :math:`V` is uniform on the unit disc and :math:`S = |V|^2`, the two coordinates of
    :math:`V \sqrt{-2 \log S / S}` are independent and normal.

    Examples
    --------
    >>> print(polar(100_000, rng=1).std().round(1))
    1.0
    """
    n = arguments.whole(n, "n")

    def in_disc(v: Array) -> Mask:
        s = np.sum(v**2, axis=1)
        return np.asarray((s > 0) & (s < 1))

    v = uniform_on_set(in_disc, [-1, -1], [1, 1], (n + 1) // 2, rng=rng).samples
    s = np.sum(v**2, axis=1, keepdims=True)
    return np.ravel(v * np.sqrt(-2 * np.log(s) / s))[:n]


def composition_rejection(weights: ArrayLike, n: int, *, rng: Seed = None) -> RejectionResult:
    """Draw indices in proportion to `weights`, however uneven, in under two tries on average.

    Weights between the same two powers of 2 form a group. A group is chosen by its total
    weight, and then a member by rejection from uniform proposals within that group.

    Parameters
    ----------
    weights : array_like
        Non-negative numbers, which need not sum to one.
    n : int
        The number of indices to return.

    Examples
    --------
    >>> result = composition_rejection([1e-9, 3.0, 3.5, 0.0, 100.0], 100_000, rng=1)
    >>> np.unique(result.samples), result.acceptance_rate > 0.5
    (array([1, 2, 4]), True)
    """
    w, n, rng = arguments.weights(weights, "weights"), arguments.whole(n, "n"), generator(rng)
    order = np.argsort(w)[np.sum(w == 0) :]
    fill, power = np.frexp(w[order])  # w = fill * 2**power, with fill in [1/2, 1)
    _, first, count = np.unique(power, return_index=True, return_counts=True)
    group = search(np.add.reduceat(w[order] / w.max(), first), n, rng)

    samples: Indices = np.empty(n, dtype=np.int64)
    waiting, proposed = np.arange(n), 0
    while len(waiting):  # a rejected draw tries again in the same group
        member = first[group[waiting]] + rng.integers(count[group[waiting]])
        accept = rng.random(len(waiting)) < fill[member]
        samples[waiting[accept]] = order[member[accept]]
        waiting, proposed = waiting[~accept], proposed + len(waiting)
    return RejectionResult(samples, proposed)


def exceeds(a: Array, b: Array | float, size: float = 0.0) -> Mask:
    """Whether the logarithm `a` is above `b` by more than rounding at their size, or at `size`."""
    magnitude = np.abs(np.nan_to_num(b, posinf=0, neginf=0)) + abs(size)
    return np.asarray(a > b + 1e-9 + 1e-13 * magnitude)


def require_covered(x: Samples, log_f: Array, log_top: Array, log_m: float) -> None:
    if not (uncovered := exceeds(log_f, log_top, log_m)).any():
        return
    excess, hint = log_f[uncovered] - log_top[uncovered], _missing_log(log_f[log_top > -np.inf])
    worst = np.flatnonzero(uncovered)[excess.argmax()]
    if log_top[worst] == -np.inf:
        raise ValueError(
            f"{hint}log_density is finite at x = {x[worst]}, where the proposal never goes; "
            f"choose a proposal with a wider support, or {MASK}"
        )
    raise ValueError(
        f"{hint}the envelope is below the target at x = {x[worst]}; log_bound must be at least "
        f"{log_m + excess.max():.10g}. If no bound is enough, choose a proposal with heavier tails"
    )


def _require_below(x: Samples, log_floor: Array, log_f: Array) -> None:
    if (too_high := exceeds(log_floor, log_f)).any():
        raise ValueError(f"log_squeeze is above log_density at x = {x[too_high][0]}; lower it")


@np.errstate(all="ignore")
def require_in_box(x: Array, log_r: Array, u_max: float, v_min: Array, v_max: Array) -> None:
    """The ratio-of-uniforms region has its edge at (r, x r)."""
    rows = x.reshape(len(x), -1)
    sides = np.where(rows > 0, v_max, -v_min)
    room = np.log((sides + 1e-15 * (v_max - v_min)) / np.abs(rows))  # a side may have underflowed
    limit = np.fmin(np.fmin.reduce(room, axis=1), np.log(u_max))
    if not (outside := exceeds(log_r, limit)).any():
        return
    i = np.argmax(np.where(outside, log_r - limit, -np.inf))
    cure = "enlarge it. If no box is enough, the density is unbounded or its tails are too heavy"
    if np.any(sides[i][rows[i] != 0] == 0):
        cure = f"extend it past v = 0, or {MASK}"
    raise ValueError(
        f"{_missing_log(log_r)}the box cuts off the region, whose edge for x = {x[i]} is at "
        f"u = {np.exp(log_r[i]):.10g}, v = {x[i] * np.exp(log_r[i])}; {cure}"
    )


def _missing_log(log_f: Array) -> str:
    """A hint, for an error message, if these values look like a density rather than its log."""
    if len(log_f) > 1 and np.all(log_f >= 0) and np.ptp(log_f.clip(0, 1e300)) > 0:
        return "log_density was never negative: is it f rather than log f? If not, then "
    return ""


def _where_finite(log_f: UserFunction, x: Samples) -> Array:
    """At points of our own choosing, a pole or an undefined value is no fault of the envelope's."""
    return np.nan_to_num(log_f.probe(x), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
