"""Three loops over a simulation: to store its paths, to average a payoff, and to watch a level."""

from __future__ import annotations

from bisect import bisect
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .._core import arguments
from .._core.bias import MAX_COST
from .._core.compiled import compiled, is_compiled, numba
from .._core.results import Paths, SteppedEstimate
from .._core.runs import Chunker, Work, watched
from .._core.types import Array, Function, Seed
from ..brownian import Motion, coarsen
from . import simulation as engine
from .equation import SDE, Shape
from .noise import Known, Source, coordinate_index, crossing_probability, reachable
from .schemes import Scheme, euler, exact_step
from .simulation import Estimand, Simulation, Timetable, Trouble, Walk, read_tilt, report, steps

_HELD = 2**17  # numbers in the states of one block of steps
_FASTER = (
    "if the coefficients can take an array with a state in each row, pass vectorized=True to SDE, "
    "or compile both with numba.njit"
)


def solve(
    model: SDE,
    x0: ArrayLike | None,
    times: ArrayLike,
    n_paths: int,
    *,
    step: float,
    method: str | Scheme = "euler",
    t0: float = 0.0,
    starts: ArrayLike | None = None,
    brownian: Paths | Motion | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    rng: Seed = None,
) -> Paths:
    """Simulate independent paths of an equation, from the state `x0` at time `t0`.

    Parameters
    ----------
    model : SDE
    x0 : float, array_like or None
        Pass None if `starts` is given.
    times : array_like
        Where the paths are stored. Memory follows these, and not the number of steps.
    n_paths : int
    step : float
        The longest step. Each gap between stored times is cut into equal steps, so that every
        stored time is hit exactly. There may be up to 100 million.
    method : str or Scheme, optional
        See `scheme` for the names.
    t0 : float, optional
    starts : array_like, optional
        A start for each path.
    brownian : Paths or brownian.Motion, optional
        The Brownian paths to follow. Stored ones must include every time of the grid, and may be
        finer. Integrals that they do not fix are drawn on their own grid, so runs with the same
        paths and the same seed for `rng` share those too.
    executor : concurrent.futures.Executor, optional
        Shares out the paths. The result is the same with any number of workers, or none.
    progress : bool, optional
    rng : optional

    Returns
    -------
    Paths

    Warns
    -----
    ReliabilityWarning
        With the time and a cure, if a path blows up, leaves the domain or meets an undefined
        coefficient. It is NaN from then on. Also if the step sets off a growing oscillation.
        An instability that only the noise causes cannot be seen; `mean_square_factor` finds it.

    Examples
    --------
    >>> model = SDE(lambda t, x: -x, lambda t, x: np.sqrt(2), vectorized=True)
    >>> paths = solve(model, 3, [0.5, 10], 20_000, step=0.01, rng=1)
    >>> paths, paths.values.mean(axis=0).round(1) + 0, paths.values[:, -1].var().round(1).item()
    (Paths(20,000 paths at 2 times from 0.5 to 10), array([1.8, 0. ]), 1.0)
    """
    n, t0 = arguments.whole(n_paths, "n_paths", least=1), arguments.real(t0, "t0")
    grid, x = Timetable(t0, arguments.times(times, t0), step), _starts(x0, starts, n)
    arguments.affordable(x.size * len(grid.times), most=2**31, cure="ask for fewer times")
    simulation, x = Simulation(model, x[0], method, t0).through(grid), x.reshape(n, -1)
    simulation.admit(x)
    known = None if brownian is None else _known(brownian, simulation, grid, n)

    def part(rows: slice) -> Work[tuple[Array, list[Trouble]]]:
        followed = known and (known[0], known[1][:, rows], known[2])
        return partial(_stored, simulation, grid, x[rows], followed)

    is_fast = model.vectorized or all(map(is_compiled, (model.drift, model.diffusion)))
    run = Chunker(rng, executor, progress, "" if is_fast else _FASTER)
    troubles, done = [], 0
    for chunk, found in run.parts(part, n, simulation.chunk()):
        if done == 0:  # a lone chunk is the output, and needs no second copy
            values = chunk if len(chunk) == n else np.empty((n, *chunk.shape[1:]))
        values[done : done + len(chunk)], done = chunk, done + len(chunk)
        troubles += found
    report(troubles, n)
    return Paths(grid.times, values)


@np.errstate(all="ignore")
def _stored(
    simulation: Simulation, grid: Timetable, x: Array, known: Known | None, n: int, rng: Generator
) -> tuple[Array, list[Trouble]]:
    """The paths at the stored times."""
    walk, source = Walk(simulation, x.copy()), simulation.source(rng, known=known)
    model, out = simulation.model, np.empty((n, len(grid.at), *simulation.state))
    out[:, 0] = walk.shown(x)
    is_plain = model.noise == "diagonal" and model.calculus == "ito" and model.domain is None
    if is_plain and simulation.scheme.step is euler and not model.vectorized:
        _path_by_path(walk, source, grid, out)
    stored = bisect(grid.at, walk.k)
    for _ in steps([walk], source):
        if grid.at[stored] == walk.k:
            x = np.where(walk.ended[:, None], np.nan, walk.x) if walk.troubles else walk.x
            out[:, stored], stored = walk.shown(x), stored + 1
    return out, walk.review(walk.k)


def euler_path(b: Function, sigma: Function, x: Any, t: Any, dw: Any, path: Any, rng: Any) -> None:
    """Follow `dw`, or draw from `rng` on the way, which compiled code does while it waits."""
    for k in range(len(path)):
        h = t[k + 1] - t[k]
        kick = dw[k] if rng is None else rng.standard_normal() * np.sqrt(h)
        path[k] = x = x + b(t[k], x) * h + sigma(t[k], x) * kick


def _path_by_path(walk: Walk, source: Source, grid: Timetable, out: Array) -> None:
    """The fast way with functions of one state. At any sign of trouble `steps` takes over."""
    given, state = (walk.f.model.drift, walk.f.model.diffusion), walk.f.state
    loop: Function = _compiled_loop(*given, state) if all(map(is_compiled, given)) else euler_path
    held = _HELD // 4 if loop is euler_path else _HELD  # Python's floats take four times the room
    with watched(grid.at[-1]) as tick:
        while (k := walk.k) < grid.at[-1]:
            stop = min(k + max(held // walk.x.size, 1), grid.at[-1])
            t, unused = grid.between(k, stop), source.rng.bit_generator.state
            x = _block(loop, walk, t, source)
            moves = x[:, 1:] - x[:, :-1]
            largest = np.unravel_index(np.abs(moves, out=moves).argmax(), moves.shape)
            if not moves[largest] < 1e135:  # NaN counts as the largest
                source.rng.bit_generator.state = unused
                return
            walk.recent = t[(i := largest[1]) + 1] - t[i]
            walk.watch(t[i], x[:, i], x[:, i + 1])
            walk.recent = np.diff(t[-3:]).max()
            at = grid.at[kept := slice(bisect(grid.at, k), bisect(grid.at, stop))]
            stored = x[:, 1:] if len(at) == stop - k else x[:, at - k]
            out[:, kept] = stored.reshape(out[:, kept].shape)
            walk.x, walk.k, walk.t, walk.h = x[:, -1], stop, t[-2], t[-1] - t[-2]
            tick(stop - k)


def _block(loop: Function, walk: Walk, t: Array, source: Source) -> Array:
    """The states at the times `t`, with the axes (path, time, d). Any that is amiss is NaN."""
    x, model, state, is_python = walk.x, walk.f.model, walk.f.state, loop is euler_path
    functions = [_for_python(f, state) if is_python else f for f in (model.drift, model.diffusion)]
    # In Python a root of a negative number is complex, where in NumPy and Numba it is NaN.
    paths = np.empty((len(x), len(t), *state), complex if is_python and not state else float)
    paths[:, 0] = x.reshape(len(x), *state)
    is_lone = not (is_python or state or len(x) > 1 or source.known) and source.kind == "normal"
    dw = source.increments(walk.k, np.diff(t[:1] if is_lone else t), len(x))
    increments = np.ascontiguousarray(dw.swapaxes(0, 1)).reshape(len(x), len(dw), *state)
    times = t.tolist() if is_python else t  # Python's own floats are faster, where they will do
    try:
        for start, kicks, path in zip(x, increments, paths[:, 1:], strict=True):
            kicks = kicks.tolist() if is_python and not state else kicks
            start = start.copy() if state else float(start[0])
            loop(*functions, start, times, kicks, path, source.rng if is_lone else None)
    except (TypeError, ValueError, ArithmeticError):
        paths[:] = np.nan
    paths = paths if paths.dtype == float else np.where(paths.imag == 0, paths.real, np.nan)
    return paths.reshape(len(x), len(t), -1)


def _for_python(f: Any, state: Shape) -> Any:
    if callable(f):
        return (lambda t, x: np.asarray(f(t, x.copy()))) if state else f
    value = f if f.ndim else float(f)
    return lambda t, x: value


@lru_cache(maxsize=8)
def _compiled_loop(drift: Any, diffusion: Any, state: Shape) -> Function:
    """`euler_path`, compiled if both functions return a whole state."""
    real = numba().float64
    one, many = (real[::1], real[:, ::1]) if state else (real, real[::1])
    if any(one(real, one) not in f.nopython_signatures for f in (drift, diffusion)):
        return euler_path
    if not state:  # this compiles in a moment, and is three times as fast with the two inlined
        return numba().njit(euler_path)  # type: ignore[no-any-return]
    function = numba().types.FunctionType(one(real, one))
    types = function, function, one, real[::1], many, many, numba().none
    return compiled(euler_path, signature=types)


def _starts(x0: Any, starts: Any, n: int) -> Array:
    if (x0 is None) == (starts is None):
        raise TypeError("pass either x0, or None in its place and a start for each path as starts=")
    if starts is None:
        return np.broadcast_to(x := arguments.state(x0, "x0"), (n, *x.shape))
    if len(x := arguments.rows(starts, "starts")) != n:
        raise ValueError(f"starts has {len(x):,} rows and n_paths is {n:,}; make them agree")
    return x


def _known(brownian: Paths | Motion, simulation: Simulation, table: Timetable, n: int) -> Known:
    if simulation.scheme.increments != "normal" or simulation.scheme.step is exact_step:
        raise TypeError(f"{simulation.scheme!r} follows no Brownian path; leave brownian out")
    grid = table.between(0, table.at[-1])
    if isinstance(brownian, Motion):
        brownian.at(grid)
        brownian = brownian.known
    paths = arguments.instance(brownian, "brownian", Paths, "Paths(times, values) or a Motion")
    t = arguments.times(paths.times, None)
    w = np.atleast_3d(arguments.floats(paths.values, "brownian"))
    if w.shape != (wanted := (n, len(t), simulation.f.m)) or not np.isfinite(w).all():
        raise ValueError(
            f"brownian has (n_paths, times, dim) = {w.shape}; pass finite values of shape {wanted}"
        )
    places = coarsen(Paths(t, np.arange(len(t))[None]), grid).values[0]
    return t, w.swapaxes(0, 1), places.astype(np.int64)


def estimate(
    model: SDE,
    x0: ArrayLike,
    t_end: float,
    payoff: Function | engine.Payoff,
    n: int,
    *,
    step: float | None = None,
    method: str | Scheme = "euler",
    path: bool = False,
    tilt: Function | ArrayLike | None = None,
    antithetic: bool = False,
    max_cost: float = MAX_COST,
    executor: Executor | None = None,
    vectorized: bool = True,
    progress: bool = False,
    rng: Seed = None,
) -> SteppedEstimate:
    r"""Estimate the mean of a payoff, and the bias that the step leaves in it, in constant memory.

    Parameters
    ----------
    model, x0, method, executor, progress, rng
        As in `solve`, from time 0.
    t_end : float
    payoff : callable
        Takes an array of end states, and returns a number for each, or a row of numbers.
    n : int
        The number of paths.
    step : float, optional
        By default the paths are run at four steps on the same noise, and these are shortened until
        the bias of the finest is within half its standard error, or too small to measure. If a step
        is given, the value is the scheme's mean at that step. Its bias is then measured on further
        coupled paths, at least 30, for up to half as many steps again.
    path : bool, optional
        If so, `payoff` takes `BridgedPaths` instead, and the quantity asked for is its limit as
        their grid is refined. But a payoff that counts or indexes the times of a given `step` is
        always shown those times.
    tilt : callable or array_like, optional
        For importance sampling: :math:`u(t, x)`, with an entry for each Brownian motion. It takes
        a batch if the model is vectorized. The paths get the extra drift :math:`\sigma u`, and
        each payoff the weight :math:`\exp(-\sum u \cdot \Delta W - \sum |u|^2 h / 2)`. That
        changes the variance, and leaves the mean under the scheme exactly as it was.
    antithetic : bool, optional
        Whether to pair :math:`W` with :math:`-W`. Then `n` must be even.
    max_cost : float, optional
        The most work to spend on choosing a step, in steps of one path. Each step of a batch counts
        2,000 more, for Python's overhead. The default takes about a minute.
    vectorized : bool, optional
        If false, `payoff` takes one end state at a time.

    Returns
    -------
    SteppedEstimate
        It prints its ``bias``, and its ``interval`` includes it.

    Warns
    -----
    ReliabilityWarning
        If a few paths carry the estimate, the scheme is unstable, shorter steps do not settle on a
        value, or `max_cost` is reached. A path that fails at a given step is an error.

    Notes
    -----
    The bias is measured, and not bounded. A pulse in the coefficients can escape it if it is
    briefer than a given step, or than 1/256 of `t_end` when the step is chosen.

    Examples
    --------
    >>> tail = estimate(SDE(0, 1), 0, 1, lambda x: x > 4, 100_000, step=1 / 4, tilt=4, rng=1)
    >>> f"{tail.value:.0e}"
    '3e-05'

    Two Euler steps make the mean of this share 2.25, where the truth is :math:`e`.

    >>> from stochlib import sde
    >>> share = sde.GeometricBrownian(rate=1, volatility=0.2)
    >>> rough = estimate(share, 1, 1, lambda x: x, 100_000, step=1 / 2, rng=1)
    >>> round(rough.value, 2), bool(rough.interval()[1] > np.e)
    (2.25, True)
    >>> round(estimate(share, 1, 1, lambda x: x, 10_000, rng=1).value, 1)
    2.7
    """
    simulation, copies = Simulation(model, x0, method).evenly(t_end, step), 2 if antithetic else 1
    if not isinstance(payoff, engine.Payoff):
        payoff = engine.Valued(payoff, path, vectorized, step and simulation.h)
    if (n := arguments.whole(n, "n", least=2 * copies)) % copies:
        raise ValueError(f"n is {n}; antithetic paths come in pairs, so make it even")
    if antithetic:
        simulation.needs_brownian_path("an antithetic pair")
    estimand = Estimand(simulation, payoff, read_tilt(tilt, simulation), copies)
    return estimand.estimate(n, step, max_cost, Chunker(rng, executor, progress))


def hitting_probability(
    model: SDE,
    x0: ArrayLike,
    t_end: float,
    level: float,
    n: int,
    *,
    step: float | None = None,
    method: str | Scheme = "euler",
    tilt: Function | ArrayLike | None = None,
    coordinate: int | None = None,
    max_cost: float = MAX_COST,
    executor: Executor | None = None,
    progress: bool = False,
    rng: Seed = None,
) -> SteppedEstimate:
    """The probability that a path touches `level` by `t_end`, however rare that is.

    Each step contributes the chance that its Brownian bridge is the first to touch, times the
    weight of the path so far. So the bias is of order `step`, and what a tilted path does after the
    event adds no noise. The arguments and the result are those of `estimate`, with the index of the
    `coordinate` to watch if the state is a vector.

    Examples
    --------
    The chance that Brownian motion reaches 5 by time 1 is 5.733e-7.

    >>> rare = hitting_probability(SDE(0, 1), 0, 1, 5, 200_000, step=1 / 8, tilt=5, rng=1)
    >>> abs(rare.value / 5.733e-7 - 1) < 0.02, rare.stderr < 0.005 * rare.value
    (True, True)
    """
    simulation = Simulation(model, x0, method).evenly(t_end, step)
    i = coordinate_index(coordinate, simulation.f)
    touch = Touch(reachable(level, simulation.f, i), i)
    estimand = Estimand(simulation, touch, read_tilt(tilt, simulation))
    return estimand.estimate(n, step, max_cost, Chunker(rng, executor, progress))


@dataclass
class Touch(engine.Payoff):
    """Pays 1 when coordinate `i` first touches the level."""

    level: float
    i: int

    def order(self, simulation: Simulation) -> float:
        return np.inf if simulation.has_exact_bridges else super().order(simulation)

    def draw(self, levels: list[Simulation], n: int, source: Source, tilt: Any) -> engine.Drawn:
        walks = [Walk(level, level.x0.repeat(n, axis=0), strict=True) for level in levels]
        logs, untouched = np.full((len(walks), n), -np.inf), np.ones((len(walks), n))
        fresh = np.zeros(logs.shape)
        for walk in steps(walks, source, tilt=tilt and partial(tilt, going=untouched[0, :, None])):
            k, touch = walks.index(walk), walk.bridges(self.i).touch(self.level)
            touch = touch[0] if len(touch) == 1 else crossing_probability(touch)
            fresh[k] += untouched[k] * touch
            untouched[k] *= 1 - touch
            if walk is walks[-1]:  # all levels take the weight at one time, or its noise parts them
                logs, fresh = np.logaddexp(logs, np.log(fresh) + walk.log_weights), 0 * fresh
        return [(np.isfinite(row).astype(float), np.nan_to_num(row)) for row in logs], walks
