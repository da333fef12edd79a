"""The one simulation of an equation, on which every solver and estimator is a short loop.

A `Simulation` is what was asked for, a `Walk` is a batch of paths under way, and `steps` moves one
walk, or several with different steps on the same noise. Use them with NumPy's warnings off. A
`Payoff` says what the paths earn, and an `Estimand` is its mean, found with the bias of the step.
"""

import copy
from bisect import bisect
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._core import arguments
from .._core.bias import Draws, PathsFailed, Terms, combined, stepped, telescoped
from .._core.functions import UserFunction
from .._core.random import quick
from .._core.results import SteppedEstimate
from .._core.runs import Chunker, watched
from .._core.summary import from_unit, trusted, warn, weakness
from .._core.types import Array, Function, Indices, Mask
from .equation import SDE, Coefficients, Field, inside
from .models import Solvable
from .noise import FLAT, BridgedPaths, Increment, Source, StepBridges, subdivided, walls
from .schemes import Scheme, exact_step, scheme, unstable

W = TypeVar("W", bound="Walk")
Drawn = tuple[list[Draws], Sequence["Walk"]]
_MOST_STEPS, _HUGE, _LONGEST = 10**8, 1e150, 1e9
_NUMBERS = 50_000  # in the states of one chunk: few enough for the cache, many beside the overheads
_BLOCK = 2**18  # random numbers drawn at once
_STORED = 2**21  # values of whole paths in one chunk
_STIFF = "shorten the step, or use sde.theta_method(1) if the drift is stiff"
_WALLS = "boundary='truncate' or 'reflect'"
_WORDS = {
    "blew up": f"blew up; {_STIFF}",
    "undefined": (
        "reached a state where the step is not a number; if a coefficient is undefined there, "
        f"give the SDE a domain= and {_WALLS}, or else shorten the step. "
        "An implicit step also fails if Newton's method finds no solution, as at a jump"
    ),
    "left": f"left the domain; shorten the step, change variables, or give the SDE {_WALLS}",
    "unstable": f"began to swing ever more widely; {_STIFF}",
}


class Simulation:
    """A checked model, start and scheme. It has no steps until `evenly` or `through` gives them."""

    grid: "Timetable | None" = None
    t_end: float
    h: float
    n_steps: float  # infinite, if the paths go on until they all stop

    def __init__(self, model: SDE, x0: ArrayLike, method: str | Scheme, t0: float = 0.0) -> None:
        self.model, self.scheme, start = model, scheme(method), arguments.state(x0, "x0")
        self.x0, self.state, self.t0 = start.reshape(1, -1), start.shape, arguments.real(t0, "t0")
        self.f = Coefficients(model, self.scheme.calculus, self.state, self.t0, self.x0, 1.0)
        self.admit(self.x0)
        is_additive = self.f.additive and "additive" in self.scheme.noise
        if self.f.m > 1 and self.scheme.noise != "any" and not is_additive:
            raise ValueError(
                f"{self.scheme!r} would lose its order on {self.f.m} Brownian motions; use "
                "'milstein' or 'weak-taylor', or declare noise='scalar' or a constant diffusion"
            )
        by_law = self.scheme.step is exact_step
        self.chart = model._chart if by_law and isinstance(model, Solvable) else FLAT
        if self.chart.power == 0 and start.min() <= 0:
            self.chart = FLAT
        is_driven = self.scheme.strong_order > 0 or (by_law and self.chart.bessel is None)
        self.has_path = is_driven and self.scheme.increments == "normal"  # a Brownian one
        is_constant = not (callable(model.drift) or callable(model.diffusion) or model.domain)
        # Whether its steps have the true law, and whether its bridges do too.
        self.is_exact = by_law or (is_constant and self.has_path and isinstance(method, str))
        self.has_exact_bridges = self.is_exact and (is_constant or self.chart.power == 0)

    def evenly(self, t_end: float, step: float | None, *, endless: bool = False) -> "Simulation":
        """With the fewest equal steps to `t_end`. It may be far off if the run is `endless`."""
        span = arguments.real(t_end, "t_end", infinite=endless) - self.t0
        if span <= 0:
            raise ValueError(f"the paths start at {self.t0:g} and end at {t_end:g}; end them later")
        step = (span if span < np.inf else _LONGEST) if step is None else step
        n_steps = float(_counts(np.array(span), step, np.inf if endless else _MOST_STEPS))
        h = span / n_steps if n_steps < np.inf else float(step)
        return self._with(float(t_end), n_steps, h)

    def through(self, grid: "Timetable") -> "Simulation":
        """With the steps of this timetable."""
        new = self._with(grid.times[-1], int(grid.at[-1]), grid.longest or 1.0)
        new.grid = grid
        return new

    def refined(self, factor: int) -> "Simulation":
        """With each of its equal steps cut into `factor`."""
        return self.evenly(self.t_end, self.h / factor, endless=True)

    def _with(self, t_end: float, n_steps: float, h: float) -> "Simulation":
        new = copy.copy(self)
        new.t_end, new.n_steps, new.h, new.f = t_end, n_steps, h, copy.copy(self.f)
        new.f.step = h
        return new

    def block(self, k: int, size: int) -> tuple[Array, Array]:
        """When the steps from `k` begin, and their lengths: a few, if each needs `size` numbers."""
        stop = int(min(k + max(_BLOCK // size, 1), self.n_steps))
        if self.grid is None:
            return self.t0 + np.arange(k, stop) * self.h, np.full(stop - k, self.h)
        t = self.grid.between(k, stop)
        return t[:-1], t[1:] - t[:-1]

    def chunk(self, *, path: bool = False) -> int:
        """The paths in a chunk. Unless each `path` is kept, one seed couples runs at any step."""
        d, m = self.f.d, self.f.m
        derivatives = d * max(d, m * m if self.f.general else 1)
        size = min(_NUMBERS // d, 2**23 // derivatives) if self.model.vectorized else 64
        return max(min(size, int(_STORED / (self.n_steps * max(d, m)))) if path else size, 1)

    def source(self, rng: Generator, **options: Any) -> Source:
        return Source(self.f.m, self.scheme.increments, self.t_end - self.t0, quick(rng), **options)

    def outside(self, x: Array) -> Mask:
        return np.asarray((x < self.f.walls[0]) | (x > self.f.walls[1]))

    def admit(self, starts: Array) -> None:
        if (outside := self.outside(starts).any(axis=1)).any():
            raise ValueError(f"the start {starts[outside][0]} is outside the domain; move it in")

    def needs_brownian_path(self, purpose: str) -> None:
        if not self.has_path:
            raise ValueError(
                f"{self.scheme!r} follows no Brownian path, which {purpose} needs; use 'euler'"
            )


class Timetable:
    """Equal steps across each gap of the stored `times`, which come `at` these numbers of steps.

    The steps are worked out a few at a time, so that memory follows the stored times.
    """

    def __init__(self, t0: float, times: Array, step: float, most: int = _MOST_STEPS) -> None:
        skip = int(times[0] > t0)
        self._corners = corners = np.append(t0, times) if skip else times
        gaps = np.diff(corners)
        self._ends: Any = range(len(corners))  # if every step is stored
        if _counts(gaps.max(initial=0), step, np.inf) > 1 or len(gaps) > most:
            gaps /= (counts := _counts(gaps, step, most))
            self._ends = np.append(0, counts.cumsum(dtype=np.int64))
            if ((counts > 1) & (gaps < np.spacing(max(-t0, corners[-1])))).any():
                raise ValueError(
                    f"step={step:g} is lost in the rounding of the times; count from t0=0"
                )
        self.times, self.at, self.longest = corners[skip:], self._ends[skip:], gaps.max(initial=0)

    def between(self, k: int, stop: int) -> Array:
        """The time after each number of steps from `k` to `stop`, inclusive."""
        if isinstance(self._ends, range):
            return self._corners[k : stop + 1]
        near = slice(bisect(self._ends, k) - 1, bisect(self._ends, stop) + 1)
        return np.asarray(np.interp(np.arange(k, stop + 1), self._ends[near], self._corners[near]))


def make_grid(
    t0: float, times: Array, step: float, most: int = _MOST_STEPS
) -> tuple[Array, Indices]:
    """All the times of the steps, and the index of each stored one."""
    table = Timetable(t0, times, step, most)
    return table.between(0, table.at[-1]), np.asarray(table.at)


def _counts(gaps: Array, step: float, most: float) -> Array:
    counts: Array = np.ceil(gaps / arguments.positive(step, "step") * (1 - 1e-9))
    arguments.affordable(counts.sum(), f"steps of {step:g}", most, "take a longer one")
    return counts


class Trouble(NamedTuple):
    """Something that went wrong with `n` paths at time `t`, and the state of one of them."""

    kind: str
    n: int
    t: float
    x: Array


class Walk:
    """A batch of paths. Step number `k` has just taken them from `before` at time `t` to `x`.

    The step ended at `free` before the boundary acted. The steps of all the paths are the `cost`.
    A path that has `ended` stands still. One that fails ends, or if `strict` is an error. `rows`
    numbers the paths that have not been dropped, and `log_weights` has an entry for every number.
    """

    def __init__(self, simulation: Simulation, x: Array, *, strict: bool = False) -> None:
        self.simulation, self.f, self.strict = simulation, simulation.f, strict
        self.before, self.x, self.k, self.t, self.h = x, x, 0, simulation.t0, 0.0
        self.rows, self.ended = np.arange(len(x)), np.zeros(len(x), dtype=bool)
        self.log_weights, self.troubles = np.zeros(len(x)), list[Trouble]()
        self._longest_move, self._swings, self.cost = 0.0, list[Trouble](), 0
        self.recent = simulation.h

    def step(self, t: float, h: float, noise: Increment) -> None:
        x = self.x
        new = self.simulation.scheme.step(self.f, t, x, h, noise)
        if not isinstance(new, np.ndarray) or new.shape != x.shape or new is x:
            raise ValueError(f"the scheme must return a new array of shape {x.shape}")
        self.recent = max(h, self.h)  # one short step, up to a stored time, hides nothing
        self.before, self.k, self.t, self.h, self.noise = x, self.k + 1, t, h, noise
        if not self.watch(t, x, new) < _HUGE and not np.sum(new**2) < _HUGE**2:
            wild = (np.abs(new) > _HUGE / 1e5) | (np.isnan(new) & (np.abs(x) > 1e30))
            self._fail("blew up", wild)
            self._fail("undefined", np.isnan(new))
        self.free, self.x, self.cost = new, self.confine(new), self.cost + len(x)
        if (still := self.ended.nonzero()[0]).size:
            self.x[still] = x[still]

    def confine(self, new: Array) -> Array:
        """Apply the model's boundary to the end of a step. A subclass may stop paths before it."""
        if self.f.model.boundary == "reflect":
            return _reflect(new, *self.f.walls)
        if self.f.model.boundary == "stop" and self.f.model.domain is not None:
            self._fail("left", self.simulation.outside(new))
        return new

    def shown(self, x: Array) -> Array:
        """States as the user sees them: in the domain, and with no axis for a lone coordinate."""
        return self.f._states(x)

    def bridges(self, i: int, follow: bool = True) -> StepBridges:
        """Of coordinate `i` across the last step. They may `follow` the noise of a finer walk."""
        f, chart, reflects = self.f, self.simulation.chart, self.f.model.boundary == "reflect"
        x = chart(inside(f.model, self.before)[:, i])
        y = chart((self.free if reflects else inside(f.model, self.x))[:, i])
        sigma = chart.load(self.h) or f.diffusion(self.t, self.before)[:, i].reshape(len(x), -1)
        # A fold would join a level and its image, whose touches are treated as independent.
        parts = self._parts() if follow and not reflects else [self.noise]
        motions = slice(None) if f.general or f.m == 1 else [i]
        ends = subdivided(
            x, y, np.atleast_2d(sigma), [part.dw[:, motions] for part in parts], self.h
        )
        return StepBridges(*ends, chart, walls(f, i) if reflects else [])

    def shared_touches(self, rows: Indices, a: Array, b: Array, load: Array) -> Mask:
        """Whether bridges between these distances touch a wall, by coins that all levels share."""
        parts = self._parts()
        a, b, variances = subdivided(a, b, load, [part.dw[rows] for part in parts], self.h)
        coins = np.array([part._coins[rows] for part in parts])
        return np.asarray((2 * a * b <= variances * coins).any(axis=0))

    def _parts(self) -> list[Increment]:
        """The finer steps within the last, if its end depends on nothing but their sum."""
        is_free = self.simulation.has_path and not {"dz", "area"} & vars(self.noise).keys()
        return self.noise._pieces if is_free and self.noise._pieces else [self.noise]

    def keep(self, going: Mask) -> None:
        self.x = self.x.compress(going, axis=0)
        self.rows, self.ended = self.rows[going], self.ended[going]

    def watch(self, t: float, x: Array, new: Array) -> float:
        """The moves' sum of squares. When it grows, look for an instability, which may yet pass."""
        move = (new - x).ravel()
        if (size := float(move @ move)) > 4 * self._longest_move and not self._swings:
            self._longest_move, self._swings = size, self._unstable(t, x, 1)
        return size

    def review(self, horizon: int) -> list[Trouble]:
        """The troubles so far, with any instability that would show in `horizon` more steps."""
        return self.troubles + self._unstable(self.t + self.h, self.x, horizon) or self._swings

    def _unstable(self, t: float, x: Array, horizon: int) -> list[Trouble]:
        x, simulation = x.compress(~self.ended, axis=0), self.simulation
        if horizon and len(x) and not simulation.scheme.implicit:
            with suppress(Exception):  # the user never promised that the drift works off the path
                found = unstable(simulation.scheme, self.f, t, x, self.recent, horizon)
                if found.any():
                    return [Trouble("unstable", int(found.sum()), t, x[found.argmax()].copy())]
        return []

    def _fail(self, kind: str, entries: Mask) -> None:
        if (fresh := entries.any(axis=1) & ~self.ended).any():
            t, x = self.t + self.h, self.before[fresh.argmax()].copy()
            if self.strict:
                when = f"at time {t:.6g}, with the step {self.h:.6g}"
                raise PathsFailed(f"a path has no payoff: {when}, it {_WORDS[kind]}")
            self.troubles.append(Trouble(kind, int(fresh.sum()), t, x))
            self.ended |= fresh


def steps(
    walks: list[W], source: Source, *, tilt: Field | None = None, drop: bool = False
) -> Iterator[W]:
    """Move the walks to their end, and yield each just after every step that it takes.

    The first is the finest. Any other has a whole multiple of its step, and takes the sum of its
    increments. A `tilt` shifts those by what it gives on the finest paths, so one array of
    `log_weights` is exact for all the walks. With `drop`, a row goes once it has ended in all of
    them, and no more noise is drawn for it.
    """
    fine = walks[0]
    pending = {walk: list[Increment]() for walk in walks[1:]}
    for walk in pending:
        walk.log_weights = fine.log_weights
    for t, h, dw in _increments(fine, source, singly=drop):
        if tilt is not None:
            dw, change = girsanov_step(tilt(t, fine.shown(fine.x)), dw, h)
            fine.log_weights[fine.rows if drop else slice(None)] += change
        fine.step(t, h, source.increment(fine.k, h, dw))
        yield fine
        for walk, parts in pending.items():
            parts.append(fine.noise)
            if len(parts) == round((level := walk.simulation).h / h):
                walk.step(level.t0 + walk.k * level.h, level.h, source.joined(parts))
                pending[walk] = []
                yield walk
        if drop and not any(pending.values()) and np.count_nonzero(fine.ended):
            going = ~np.all([walk.ended for walk in walks], axis=0)
            for walk in walks:
                walk.keep(going)


def _increments(walk: Walk, source: Source, singly: bool) -> Iterator[tuple[float, float, Array]]:
    """They are drawn in blocks, which is faster and gives the same numbers, unless paths may go."""
    with watched(0 if singly else int(walk.simulation.n_steps) - walk.k) as tick:
        while walk.k < walk.simulation.n_steps and len(walk.x):
            t, h = walk.simulation.block(walk.k, _BLOCK if singly else len(walk.x) * source.m)
            yield from zip(t, h, source.increments(walk.k, h, len(walk.x)), strict=True)
            tick(len(h))


def girsanov_step(u: Array, dw: Array, h: float) -> tuple[Array, Array]:
    """The increments that the scheme is given, and the logarithm of their weight."""
    return dw + u * h, -np.sum(u * dw + u**2 * h / 2, axis=1)


def _reflect(x: Array, lower: Any, upper: Any) -> Array:
    width = upper - lower
    folded = upper - np.abs((x - lower) % (2 * width) - width)  # for a step that crosses the box
    x = np.where(x < lower, 2 * lower - x, np.where(x > upper, 2 * upper - x, x))
    return np.where((x < lower) | (x > upper), folded, x)


def report(troubles: list[Trouble], n: int) -> bool:
    """Warn of each kind of trouble among `n` paths, and return whether all was well."""
    for kind, words in _WORDS.items():
        if found := [trouble for trouble in troubles if trouble.kind == kind]:
            first = min(found, key=lambda trouble: trouble.t)
            state = np.array2string(first.x.squeeze(), precision=4, threshold=6)
            fate = "" if kind == "unstable" else " Their values are NaN from then on."
            who = f"{sum(trouble.n for trouble in found):,} of {n:,} paths"
            warn(f"{who}, the first at time {first.t:.6g} from x = {state}, {words}.{fate}")
    if late := [trouble for trouble in troubles if trouble.kind == "late"]:
        who = f"{sum(trouble.n for trouble in late):,} of {n:,} paths were still inside"
        warn(f"{who} at time {late[0].t:g}, so the estimate is biased; raise max_time")
    return not troubles


class Payoff:
    """What the paths of a `Simulation` earn. A subclass has the loop that finds out."""

    path = False  # whether whole paths are kept
    cure = "raise n, or choose a tilt under which the paths that matter are common"

    def draw(self, levels: list[Simulation], n: int, source: Source, tilt: Field | None) -> Drawn:
        """The payoffs of `n` coupled paths on each level, finest first; and the walks."""
        raise NotImplementedError

    def order(self, simulation: Simulation) -> float:
        """The highest order at which its bias is believed to fall; infinite if it has none."""
        return float(np.clip(simulation.scheme.weak_order, 0.5, 2))

    def chunk(self, simulation: Simulation) -> int:
        return simulation.chunk(path=self.path)

    def span(self, simulation: Simulation, run: Chunker) -> float:
        """The time for which the paths last."""
        return simulation.t_end - simulation.t0


class Valued(Payoff):
    """A user's function of the end state or, with `path`, of `BridgedPaths`.

    If it was written for the grid of a given `step`, finer levels show it only those times.
    """

    def __init__(
        self, payoff: Function, path: bool, vectorized: bool, step: float | None = None
    ) -> None:
        if path and not vectorized:
            raise TypeError(
                "with path=True, payoff gets all the paths of a chunk at once; leave out "
                "vectorized=False, and reduce along axis=1"
            )
        self.path, self.step = bool(path), step
        self.f = UserFunction(payoff, "payoff", vectorized=vectorized, shape=None, values="finite")

    def order(self, simulation: Simulation) -> float:
        return np.inf if simulation.is_exact and not self.path else super().order(simulation)

    def draw(self, levels: list[Simulation], n: int, source: Source, tilt: Field | None) -> Drawn:
        walks = [Walk(level, level.x0.repeat(n, axis=0), strict=True) for level in levels]
        taken = {walk: list[Walk]() for walk in walks}
        for walk in steps(walks, source, tilt=tilt):
            if self.path:
                taken[walk].append(copy.copy(walk))
        if not self.path:
            return [(self.f(walk.shown(walk.x)), walk.log_weights) for walk in walks], walks
        seed = int(source.rng.integers(2**63))
        paths = [_bridged(taken[walk], seed) for walk in walks]
        if self.step and len(walks) > 1 and self._needs_its_grid(paths[-1]):
            every = [max(round(self.step / level.h), 1) for level in levels]
            paths = [_at(p, slice(None, None, k)) for p, k in zip(paths, every, strict=True)]
        return [(self._of_paths(each), walks[0].log_weights) for each in paths], walks

    def _of_paths(self, paths: BridgedPaths) -> Array:
        values = arguments.floats(self.f.function(paths), "the values of payoff")
        if values.shape[:1] != paths.values.shape[:1] or not np.isfinite(values).all():
            raise ValueError(
                f"payoff returned {values!r:.60}, of shape {values.shape}, for paths of shape "
                f"{paths.values.shape}; make it one number for each path, or a row, and finite"
            )
        return values

    def _needs_its_grid(self, paths: BridgedPaths) -> bool:
        """Whether it counts or indexes the steps, as it shows when midpoints are put in."""
        t, x = paths.times.repeat(2), paths.values.repeat(2, axis=1)
        filled = replace(paths, times=(t[1:] + t[:-1]) / 2, values=(x[:, 1:] + x[:, :-1]) / 2)
        with suppress(Exception):  # the user never promised that it works on another grid
            usual = self._of_paths(paths)
            return bool(np.mean((self._of_paths(filled) - usual) ** 2) > 0.2 * usual.var(0).mean())
        return True


def _at(paths: BridgedPaths, kept: slice) -> BridgedPaths:
    return replace(paths, times=paths.times[kept], values=paths.values[:, kept])


def _bridged(taken: list[Walk], seed: int) -> BridgedPaths:
    """From a copy of a walk after each of its steps."""

    def bridges(i: int, follow: bool) -> StepBridges:
        each = [walk.bridges(i, follow) for walk in taken]
        starts, ends, variances = map(np.vstack, zip(*(step[:3] for step in each), strict=True))
        return each[0]._replace(starts=starts, ends=ends, variances=variances)

    level = (first := taken[0]).simulation
    x = np.stack([first.shown(x) for x in [first.before, *(walk.x for walk in taken)]], axis=1)
    times = np.linspace(level.t0, level.t_end, len(taken) + 1)
    return BridgedPaths(times, x, _bridges=bridges, _f=level.f, _seed=seed)


@dataclass(frozen=True)
class Estimand:
    """The mean of a payoff up to the end of a simulation, whose step is still open.

    With two `copies`, a draw is the mean of an antithetic pair. If it is `wide`, the paths reach
    far in every direction, and are weighted to make up for it.
    """

    simulation: Simulation
    payoff: Payoff
    tilt: Field | None = None
    copies: int = 1
    wide: bool = False

    def levels(self, step: float, factors: tuple[int, ...]) -> list[Simulation]:
        coarsest = self.simulation.evenly(self.simulation.t_end, step, endless=True)
        return [coarsest.refined(factor) for factor in factors]

    @np.errstate(all="ignore")
    def draw(self, levels: list[Simulation], n: int, rng: Generator) -> Drawn:
        source = levels[0].source(rng, mirrored=self.copies == 2, coupled=len(levels) > 1)
        if self.wide:
            source.widen(n)
        draws, walks = self.payoff.draw(levels, self.copies * n, source, self.tilt)
        if len(shapes := {x.shape[1:] for x, _ in draws}) > 1 or draws[0][0].ndim > 2:
            raise ValueError(
                f"payoff returned shapes {shapes} for a path; make it one number for each path, or "
                "a row whose length does not depend on the step"
            )
        if self.copies == 2:
            draws = [combined([(x[:n], w[:n]), (x[n:], w[n:])], [0.5, 0.5]) for x, w in draws]
        extra = source.log_weights()
        return [(x[:, 0] if shapes == {(1,)} else x, w + extra) for x, w in draws], walks

    def sample(self, step: float, factors: tuple[int, ...], n: int, run: Chunker) -> Terms:
        levels = self.levels(step, factors)
        found = run.fold(partial(self._terms, levels), n, self.payoff.chunk(levels[0]))
        return Terms(np.array([level.h for level in levels]), *found)

    @np.errstate(all="ignore")
    def _terms(self, levels: list[Simulation], n: int, rng: Generator) -> tuple[Any, ...]:
        draws, walks = self.draw(levels, n, rng)
        cost, batches = sum(walk.cost for walk in walks), sum(walk.k for walk in walks)
        return telescoped(draws), cost, batches, walks[0].review(walks[0].k)

    def estimate(self, n: int, step: float | None, budget: float, run: Chunker) -> SteppedEstimate:
        """From `n` paths with this step, or with one that makes the bias small."""
        n, order = arguments.whole(n, "n", least=2), self.payoff.order(self.simulation)
        h = step or self.payoff.span(self.simulation, run)
        if step is None and order == np.inf and self.tilt:
            h /= 16  # even exact steps must be short for a tilt to steer the paths
        draws, chosen = n // self.copies, step is None
        terms, fields, doubt = stepped(self.sample, draws, h, chosen, order, budget, run)
        log_unit, seen = terms.parts[0]
        sound = report(terms.troubles, n) and trusted(weakness(seen), self.payoff.cure)
        fields |= {"reliable": sound and trusted(*doubt), "dof": draws - 1}
        return from_unit(SteppedEstimate, log_unit, seen.mean, seen.stderr, n, **fields)


def read_tilt(tilt: Any, simulation: Simulation) -> Function | None:
    if tilt is None:
        return None
    simulation.needs_brownian_path("a tilt")
    u, m = simulation.f._read(tilt, "tilt", simulation.t0, simulation.x0, []), simulation.f.m
    if (u.shape or (1,)) != (m,):
        raise ValueError(f"tilt has shape {u.shape}; it needs an entry for each Brownian motion")
    return partial(_shifts, u)


def _shifts(tilt: Function, t: float, x: Array, going: Array | None = None) -> Array:
    """The tilt, or 0 on the paths that are no longer `going`, where it need not be finite."""
    u: Array = tilt(t, x).reshape(len(x), -1)
    if not np.isfinite(u := u if going is None else np.where(going == 0, 0, u)).all():
        raise ValueError(f"tilt is not finite at time {t:.6g}; keep it bounded")
    return u
