"""Random walks: between barriers, on lattices, with steps of any law, and growing a cluster.

Time is the number of steps. A walk is stored only at the `times` asked for, so pass
``range(n + 1)`` for every step, or ``n`` for the end alone.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy import integrate, sparse, special, stats

from ._core import arguments, laws
from ._core.compiled import compiled
from ._core.random import generator
from ._core.results import Paths
from ._core.runs import paced
from ._core.types import Array, Distribution, Function, Indices, Mask, Seed
from .markov import MarkovChain

__all__ = [
    "SimpleWalk",
    "aggregate",
    "arcsine_law",
    "flight",
    "lattice",
    "rescaled",
    "return_probability",
    "time_positive",
]

MARGIN = 8  # from a cluster to the launching circle, and from there to the outer one
_FAR = 10**15  # the limit on sites; a missing barrier stands well beyond it
_MOST_STEPS = 10**12


def forward(law: Array, down: Array, up: Array, n: int) -> Iterator[Array]:
    """The law at steps 0 to n, given each site's chances of a step down and up."""
    stay = (down == 0) & (up == 0)
    yield law
    for _ in range(n):
        before, law = law, stay * law
        law[1:] += (up * before)[:-1]
        law[:-1] += (down * before)[1:]
        yield law


def leap(
    x: Indices, n: int, p: float, lower: int, upper: int, traps: list[int], rng: Generator
) -> Indices:
    """Move the walkers x on by n steps, and return how many each really took."""
    taken, i = np.zeros_like(x), np.arange(len(x))
    while (i := i[(taken[i] < n) & ~absorbed(x[i], traps)]).size:
        room = np.minimum(x[i] - lower, upper - x[i])
        k = np.minimum(np.maximum(room, 1), n - taken[i])
        x[i] += 2 * rng.binomial(k, chance_up(x[i], p, lower, upper)) - k
        taken[i] += k
    return taken


def absorbed(x: Indices, traps: list[int]) -> Mask:
    return np.asarray((x[:, None] == traps).any(axis=1))


def chance_up(x: Indices, p: float, lower: int, upper: int) -> Array:
    """The chance of a step up from each site, if the walk moves at all."""
    return np.where(x == lower, 1.0, np.where(x == upper, 0.0, p))


def wander(sticky: Mask, launch: float, rng: Generator) -> tuple[int, int]:
    """Release a walker on a circle round the cluster, and return where it sticks."""
    centre, angle = len(sticky) // 2, 2 * math.pi * rng.random()
    while True:
        x, y = round(launch * math.cos(angle)), round(launch * math.sin(angle))
        while x * x + y * y < (launch + MARGIN) ** 2:
            if sticky[centre + x, centre + y]:
                return x, y
            way = int(4 * rng.random())
            x += (way == 0) - (way == 1)
            y += (way == 2) - (way == 3)
        # A stray comes back to the circle in the end, at an angle with a wrapped Cauchy law.
        r = math.hypot(x, y)
        turn = (r - launch) / (r + launch) * math.tan(math.pi * (rng.random() - 0.5))
        angle = math.atan2(y, x) + 2 * math.atan(turn)


@dataclass(frozen=True)
class SimpleWalk:
    """A walk on the integers that steps up by 1 with probability `p`, and otherwise down.

    Parameters
    ----------
    p : float, optional
    lower, upper : int, optional
        The sites of the barriers, if there are any.
    barriers : str or (str, str), optional
        ``"absorbing"``: a walk that reaches the barrier stays there for ever. ``"reflecting"``:
        its next step is always back. A pair gives the lower and the upper barrier their own kinds.

    Examples
    --------
    >>> gambler = SimpleWalk(p=0.45, lower=0, upper=20)
    >>> np.round(gambler.absorption(10), 4)
    array([ 0.8815,  0.1185, 76.2999])
    >>> gambler.simulate(10, [0, 100_000], 1, rng=1).values[0, 1] in (0, 20)
    True
    """

    _: KW_ONLY
    p: float = 0.5
    lower: int | None = None
    upper: int | None = None
    barriers: str | tuple[str, str] = "absorbing"

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", arguments.between(self.p, "p", 0, 1))
        for name, site, far in ("lower", self.lower, -math.inf), ("upper", self.upper, math.inf):
            if site not in (None, far):
                site = arguments.whole(site, name, least=-_FAR, most=_FAR)
            object.__setattr__(self, name, None if site == far else site)
        arguments.interval(*self._ends)
        if np.shape(self.barriers) not in ((), (2,)):
            raise ValueError(f"barriers is {self.barriers!r}; pass one kind, or one for each end")
        for kind in np.ravel(self.barriers).tolist():
            arguments.option(kind, "barriers", ("absorbing", "reflecting"))

    def simulate(self, x0: int, times: ArrayLike, n_paths: int, *, rng: Seed = None) -> Paths:
        """Independent paths from `x0`, stored after the numbers of steps in `times`.

        Steps that cannot meet a barrier are taken together, by one binomial draw, so the cost
        can be far below the number of steps. That may be 1e12, or 1e7 with a reflecting barrier.
        """
        t, gaps = _schedule(times, n_paths, self._most_steps)
        x0, rng, traps = self._start(x0), generator(rng), self._sites("absorbing")
        if self.lower is None and self.upper is None:
            return Paths(t, x0 + (2 * rng.binomial(gaps, self.p) - gaps).cumsum(axis=1))
        x, values = np.full(len(gaps), x0), np.empty(gaps.shape, dtype=np.int64)
        for k, gap in enumerate(gaps[0]):
            leap(x, gap, self.p, *self._ends, traps, rng)
            values[:, k] = x
        return Paths(t, values)

    def first_passage(
        self, x0: int, n_paths: int, *, max_steps: int, rng: Seed = None
    ) -> tuple[Array, Indices]:
        """Run walks from `x0` until they are absorbed, or have taken `max_steps` steps.

        Returns
        -------
        steps : ndarray
            When each was absorbed, or ``inf`` if it had not been. Leaving those out biases a mean.
        sites : ndarray
            Where each stopped.

        Examples
        --------
        >>> SimpleWalk(p=1, upper=3).first_passage(0, 2, max_steps=10)
        (array([3., 3.]), array([3, 3]))
        """
        traps, n = self._traps(), arguments.whole(max_steps, "max_steps", most=self._most_steps)
        x = np.full(arguments.whole(n_paths, "n_paths", least=1), self._start(x0))
        taken = leap(x, n, self.p, *self._ends, traps, generator(rng))
        return np.where(absorbed(x, traps), taken, np.inf), x

    def law(self, x0: int, n: int) -> Distribution:
        """The exact law after `n` steps, as a SciPy distribution with `xk` and `pk`.

        An absorbed walk counts at its barrier. Without barriers `n` may be 1e7. With them, `n`
        times the number of sites in reach may be about 3e9, and `n` at most a million.

        Examples
        --------
        >>> law = SimpleWalk(upper=1, barriers="reflecting").law(0, 2)
        >>> law.xk, law.pk
        (array([-2,  0]), array([0.25, 0.75]))
        """
        x0, n = self._start(x0), arguments.whole(n, "n", most=10**7)
        if self.lower is None and self.upper is None:
            sites, law = x0 + np.arange(-n, n + 1, 2), stats.binom.pmf(np.arange(n + 1), n, self.p)
        else:
            sites = self._in_reach(x0, n)
            (law,) = deque(forward(1.0 * (sites == x0), *self._chances(sites), n), maxlen=1)
        values: Any = sites[law > 0], law[law > 0] / law.sum()
        return stats.rv_discrete(values=values)

    def first_passage_law(self, x0: int, n: int) -> Array:
        """The exact probabilities of being absorbed at steps 0 to `n`, with the limits of `law`.

        They fall short of one by the probability of lasting longer.

        Examples
        --------
        >>> SimpleWalk(upper=1).first_passage_law(0, 3)
        array([0.   , 0.5  , 0.   , 0.125])
        """
        x0, n = self._start(x0), arguments.whole(n, "n")
        sites, arrivals = self._in_reach(x0, n), []
        traps = np.flatnonzero(absorbed(sites, self._traps()))
        for law in forward(1.0 * (sites == x0), *self._chances(sites), n):
            arrivals.append(law[traps].sum())
            law[traps] = 0  # differences of a running total would lose the tail to rounding
        return np.array(arrivals)

    def absorption(self, x0: int) -> tuple[float, float, float]:
        """The exact chances of absorption at `lower` and at `upper`, and the mean number of steps.

        The mean may be infinite. Two barriers may be up to 100,000 sites apart.

        Examples
        --------
        >>> SimpleWalk(p=0.5, upper=1).absorption(0)
        (0.0, 1.0, inf)
        """
        traps, x0, (a, b) = self._traps(), self._start(x0), self._ends
        if self.lower is None:
            return 0.0, *_one_barrier(b - x0, self.p, 1 - self.p)
        if self.upper is None:
            chance, mean = _one_barrier(x0 - a, 1 - self.p, self.p)
            return chance, 0.0, mean
        arguments.affordable(b - a, "sites", 10**5, "put the barriers less far apart, or omit one")
        sites = np.arange(a, b + 1)
        (down, up), stops = self._chances(sites), absorbed(sites, traps)
        bands: Any = [down[1:], 1.0 * stops, up[:-1]]
        chain = MarkovChain(sparse.diags_array(bands, offsets=[-1, 0, 1]))
        low, high = (
            chain.hitting_probabilities(s - a)[x0 - a] if s in traps else 0 for s in (a, b)
        )
        return float(low), float(high), float(chain.hitting_times(stops)[x0 - a])

    @property
    def _ends(self) -> tuple[int, int]:
        lower = -2 * _FAR if self.lower is None else self.lower
        return lower, 2 * _FAR if self.upper is None else self.upper

    @property
    def _most_steps(self) -> int:
        return 10**7 if self._sites("reflecting") else _MOST_STEPS

    def _sites(self, kind: str) -> list[int]:
        pairs = zip((self.lower, self.upper), np.resize(self.barriers, 2), strict=True)
        return [site for site, its in pairs if site is not None and its == kind]

    def _traps(self) -> list[int]:
        if not (traps := self._sites("absorbing")):
            raise ValueError("this walk has no absorbing barrier; make one, as with upper=10")
        return traps

    def _chances(self, x: Indices) -> tuple[Array, Array]:
        """Of a step down and of a step up."""
        moves, up = ~absorbed(x, self._sites("absorbing")), chance_up(x, self.p, *self._ends)
        return moves * (1 - up), moves * up

    def _start(self, x0: Any) -> int:
        a, b = self._ends
        return arguments.whole(x0, "x0", least=max(a, -_FAR), most=min(b, _FAR))

    def _in_reach(self, x0: int, n: int) -> Indices:
        a, b = max(self._ends[0], x0 - n), min(self._ends[1], x0 + n)
        arguments.affordable(n * (b - a + 3000), "operations", 3e9, "lower n, or simulate")
        return np.arange(a, b + 1)


def _one_barrier(distance: int, towards: float, away: float) -> tuple[float, float]:
    """The chance of ever reaching a barrier, and the mean time."""
    if distance == 0:
        return 1.0, 0.0
    if towards > away:
        return 1.0, distance / (towards - away)
    return (towards / away) ** distance, math.inf


def time_positive(paths: Paths) -> Indices:
    """For each path, the number of steps that start or end above 0.

    The paths must be in one dimension and stored at every step, from 0.

    Examples
    --------
    >>> time_positive(Paths(np.arange(5), np.array([[0, 1, 0, -1, 0]])))
    array([2])
    """
    arguments.instance(paths, "paths", Paths, "the Paths that simulate returns")
    if paths.values.ndim != 2:
        raise ValueError("the paths are vectors; pass Paths(paths.times, paths.values[:, :, 0])")
    if not np.array_equal(paths.times, np.arange(len(paths.times))):
        raise ValueError("some steps were not stored; simulate with times=range(n + 1)")
    above = paths.values > 0
    return np.asarray((above[:, :-1] | above[:, 1:]).sum(axis=1))


def arcsine_law(n: int) -> Array:
    r"""The probabilities that `time_positive` is 0, 1, ..., `n` for a fair simple walk from 0.

    For an even `n` of at most 1e7, entry :math:`2k` is :math:`u_k u_{n/2 - k}`, where
    :math:`u_k = \binom{2k}{k} 4^{-k}`, and the odd entries are 0. This is also the law of the
    time of the last visit to 0.

    Examples
    --------
    >>> arcsine_law(4)
    array([0.375, 0.   , 0.25 , 0.   , 0.375])
    """
    if (n := arguments.whole(n, "n", most=10**7)) % 2:
        raise ValueError(f"n is {n}; the law holds for an even number of steps")
    u, law = np.append(1.0, np.cumprod(1 - 1 / np.arange(2, n + 1, 2))), np.zeros(n + 1)
    law[::2] = u * u[::-1]
    return law


def lattice(dim: int, times: ArrayLike, n_paths: int, *, rng: Seed = None) -> Paths:
    """Walks from the origin that step to each of their ``2 * dim`` neighbours with equal chance.

    The values have shape ``(path, time, dim)``. The steps between two of `times` are shared among
    the directions by one multinomial draw, so 1e12 of them cost no more than a few.

    Examples
    --------
    >>> path = lattice(2, range(4), 1, rng=1).values[0]
    >>> np.abs(np.diff(path, axis=0)).sum(axis=1)
    array([1, 1, 1])
    """
    dim, (t, gaps) = arguments.whole(dim, "dim", least=1), _schedule(times, n_paths)
    rng = generator(rng)
    if gaps.max() <= 1:  # every step is stored, and choosing its direction is quicker
        choice, moves = rng.integers(2 * dim, size=gaps.shape), np.zeros((*gaps.shape, dim), int)
        signs = gaps * (2 * (choice % 2) - 1)
        np.put_along_axis(moves, choice[..., None] // 2, signs[..., None], axis=2)
    else:
        along = rng.multinomial(gaps, np.full(dim, 1 / dim))
        moves = 2 * rng.binomial(along, 0.5) - along
    return Paths(t, moves.cumsum(axis=1))


def return_probability(dim: int) -> float:
    r"""The probability that the walk of `lattice` ever returns to the origin.

    It is :math:`1 - 1/G`, where :math:`G = d \int_0^\infty (e^{-t} I_0(t))^d \, dt` is the mean
    number of visits, and :math:`I_0` is a Bessel function. `dim` may be up to 1,000.

    Examples
    --------
    >>> return_probability(2), round(return_probability(3), 6)
    (1.0, 0.340537)
    """
    d = arguments.whole(dim, "dim", least=1, most=1000)
    if d <= 2:
        return 1.0
    visits = integrate.quad(lambda t: special.i0e(t / d) ** d, 0, np.inf, epsabs=0, epsrel=1e-10)
    return float(1 - 1 / visits[0])


def flight(
    steps: Distribution | Function, times: ArrayLike, n_paths: int, *, rng: Seed = None
) -> Paths:
    """A walk from 0 whose independent steps are numbers or vectors of any law.

    Parameters
    ----------
    steps : distribution or callable
        The law of one step: a SciPy distribution, or a sampler ``steps(m, rng=rng)``.
    times : array_like
        The numbers of steps after which to store the position.
    n_paths : int
        Together the paths may take up to 1e10 steps.

    Examples
    --------
    A freely jointed chain of 100 bonds has a mean square length of 100.

    >>> from stochlib import variates
    >>> ends = flight(lambda m, rng: variates.sphere(3, m, rng=rng), 100, 2000, rng=1).values
    >>> ends.shape, round((ends**2).sum(axis=2).mean() / 100)
    ((2000, 1, 3), 1)
    """
    t, gaps = _schedule(times, n_paths)
    cure = "ask for fewer, or use SimpleWalk or lattice, which leap over steps"
    arguments.affordable(t[-1] * len(gaps), "steps in all", 1e10, cure)
    return Paths(t, laws.running_sums(laws.sampler(steps, "steps"), gaps, generator(rng)))


def rescaled(
    steps: Distribution | Function, n: int, times: ArrayLike, n_paths: int, *, rng: Seed = None
) -> Paths:
    r"""The walk :math:`S_{\lfloor nt \rfloor} / \sqrt n`, which takes `n` steps in unit time.

    If `steps` has mean 0 and variance :math:`\sigma^2`, this tends to :math:`\sigma` times a
    Brownian motion as `n` grows. The steps are neither centred nor standardized for you. Here
    `times` are real numbers, and the other arguments are those of `flight`.

    Examples
    --------
    >>> rescaled(lambda m, rng: np.ones(m), 100, [0.29, 1], 1).values
    array([[ 2.9, 10. ]])
    """
    t, n = arguments.times(times), arguments.whole(n, "n", least=1)
    arguments.affordable(n * t[-1], "steps", 1e10)
    # 100 * 0.29 rounds to below 29.
    taken, columns = np.unique(np.floor(n * t * (1 + 1e-14)), return_inverse=True)
    return Paths(t, flight(steps, taken, n_paths, rng=rng).values[:, columns] / np.sqrt(n))


def aggregate(n: int, *, rng: Seed = None) -> Indices:
    """Grow a cluster of `n` sites from the origin, by walkers that stick when they touch it.

    Walkers come from far away, one at a time, and stop at the first site next to the cluster.

    Parameters
    ----------
    n : int
        At most 50,000. The cost grows a little faster than the square of `n`, and is about a
        hundred times greater without Numba.

    Returns
    -------
    ndarray
        The sites in order of arrival, with shape ``(n, 2)``.

    Notes
    -----
    Every step within 16 sites of the cluster's enclosing circle is simulated. An excursion
    beyond that is replaced by the law of return of Brownian motion, which is an approximation.

    Examples
    --------
    >>> np.abs(aggregate(2, rng=1)).sum(axis=1)
    array([0, 1])
    """
    n, rng = arguments.whole(n, "n", least=1, most=50_000), generator(rng)
    sites, sticky = np.zeros((n, 2), dtype=np.int64), np.zeros((1, 1), dtype=bool)
    walk, radius = compiled(wander), 0.0
    for k in paced(range(1, n)):
        x, y = sites[k - 1]
        radius = max(radius, math.hypot(x, y))
        if len(sticky) // 2 < radius + 2 * MARGIN + 1:
            sticky = np.pad(sticky, 4 * MARGIN)
        i, j = len(sticky) // 2 + x, len(sticky) // 2 + y
        sticky[i - 1 : i + 2, j] = sticky[i, j - 1 : j + 2] = True
        sites[k] = walk(sticky, radius + MARGIN, rng)
    return sites


def _schedule(times: ArrayLike, n_paths: int, most: int = _MOST_STEPS) -> tuple[Array, Indices]:
    """The stored times, and the steps that each path takes to reach each from the one before."""
    t, n = arguments.times(times), arguments.whole(n_paths, "n_paths", least=1)
    if (broken := t != np.floor(t)).any():
        raise ValueError(f"times holds {t[broken][0]}; a walk's times count steps, so round them")
    arguments.whole(t[-1], "the last of times", most=most)
    return t, np.broadcast_to(np.diff(t, prepend=0).astype(np.int64), (n, len(t)))
