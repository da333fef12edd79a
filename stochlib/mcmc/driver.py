"""The driver, which owns the chains, the warm-up, thinning, storage and progress."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .. import diagnostics
from .._core import arguments
from .._core.compiled import is_compiled
from .._core.functions import is_pandas
from .._core.laws import is_distribution
from .._core.random import generator, metropolis_accept, quick
from .._core.runs import paced, watched
from .._core.summary import warn
from .._core.types import Array, Function, Samples, Seed
from .bounds import bounded
from .gibbs import as_kernel, as_member
from .gradient import Guided
from .kernel import MOST_CORRELATED, Kernel, State, Target, axis_scales
from .metropolis import RandomWalk
from .nuts import NUTS

_BLOCK = 2**19  # numbers held at once, beside the output
_SCREENED = 4000  # draws
_SETTLED = 5  # turns in the search for a step, after which it can do with fewer, longer pieces
_REACH = np.geomspace(1, 200, 32)  # of each scout's first jump, in widths of the target at x0
_LONG_WAIT, _LONG_WARMUP = 120.0, 100_000  # seconds, and steps
_GUIDED = "pass grad=, the gradient of log_density, for a sampler that needs about 1,000 steps"
_FASTER = (
    "if log_density can take an array with a state in each row, pass vectorized=True and more "
    "chains, or compile it with numba.njit"
)


@dataclass(frozen=True, repr=False)
class Run:
    """The result of `sample`.

    Attributes
    ----------
    draws : ndarray
        Of shape ``(chain, draw)`` or ``(chain, draw, d)``, without the warm-up.
    acceptance_rate : float
        After the warm-up, over all the chains and all the parts of the kernel.
    kernel
        The kernel as tuned. It will not be tuned again.
    last : ndarray
        Each chain's final state. To go on, pass ``kernel=run.kernel, starts=run.last, warmup=0``.
    warmup : int
        The number of steps that each chain spent warming up.
    names : list of str
    reliable : bool or None
        False if the run came with a `ReliabilityWarning`, and None if it was not checked.
    problem : str
        What that warning said; empty if there was none.
    """

    draws: Samples
    acceptance_rate: float
    kernel: Any
    last: Samples
    warmup: int
    names: list[str]
    reliable: bool | None
    problem: str

    def summary(self) -> diagnostics.Summary:
        """Each coordinate's mean, spread, quantiles and diagnostics, as a table."""
        table = diagnostics.summary(self.draws, names=self.names)
        return replace(table, problem=self.problem or table.problem)

    def __repr__(self) -> str:
        chains, n = self.draws.shape[:2]
        caveat = ", unreliable" * (self.reliable is False)
        return (
            f"Run({chains:,} chain{'s' * (chains > 1)} of {n:,} draws, "
            f"acceptance rate {self.acceptance_rate:.3f}{caveat})"
        )


def drive(
    kernel: Kernel,
    now: Any,
    n: int,
    *,
    warmup: int | None,
    thin: int = 1,
    keep: Function = np.asarray,
    names: Sequence[str] | None = None,
    check: bool = False,
    progress: bool,
    cure: str = "",
    rng: Seed,
) -> Run:
    """Tune a copy of `kernel` on the chains at `now`, fix it for good, and store `n` draws of each.

    `keep` takes a batch of the rows that the kernel stores, and `cure` is said if the run is slow.
    """
    n, thin = arguments.whole(n, "n", least=1), arguments.whole(thin, "thin", least=1)
    rng, rows = quick(generator(rng)), kernel._stored(now)
    example, longest = keep(rows[:1]), min(_BLOCK // rows.size, 2000)
    draws = np.empty((len(rows), n, *example.shape[1:]), example.dtype)
    names = arguments.names(names, draws.shape[2:])
    # Overflow in a wild proposal only rejects it; a NaN density is caught where it is computed.
    with np.errstate(all="ignore"):
        kernel = kernel._started(now)
        warmup = _warmup(kernel, n * thin, warmup)
        with watched(warmup + n * thin, progress, cure) as tick:
            done = 0
            while done < warmup:
                is_settled = isinstance(kernel, RandomWalk) and kernel._turns > _SETTLED
                steps = max(warmup // (50 if is_settled else 200), 10)
                done += (steps := min(steps, max(longest, 1), warmup - done))
                now, path = kernel._advance(now, steps, rng)
                kernel._adapt(path, done / warmup)
                tick(steps)
            kernel._freeze()
            for done, steps in _pieces(n * thin, longest):
                now, path = kernel._advance(now, steps, rng)
                kept = path[:, (-done - 1) % thin :: thin].reshape(-1, *rows.shape[1:])
                place = draws[:, done // thin : (done + steps) // thin]
                place[...] = keep(kept).reshape(place.shape)
                tick(steps)
        problem = kernel._review(now, alone=True) if check else ""
    problem = (problem or verdict(draws, names)) if check else ""
    reliable = passes(problem) if check else None
    last = kernel._stored(now).copy()
    return Run(draws, kernel.acceptance_rate, kernel, last, warmup, names, reliable, problem)


def _warmup(kernel: Kernel, steps: int, given: int | None) -> int:
    return arguments.whole(max(steps // 4, kernel._patience) if given is None else given, "warmup")


def _has_gradient(kernel: Kernel) -> bool:
    return isinstance(kernel, Guided) or any(map(_has_gradient, getattr(kernel, "kernels", ())))


@np.errstate(all="ignore")
def forewarn(kernel: Kernel, now: State, steps: int, warmup: int | None, cure: str) -> None:
    """Time a few steps of a spare copy of `kernel`, and say so if its warm-up will be long."""
    trial, rng = kernel._started(now), np.random.default_rng(0)
    total = _warmup(trial, steps, warmup)
    is_vast = warmup is None and trial._patience > _LONG_WARMUP
    for n in (1, 4, 16, 64, 256):  # the first may include compiling, and a short one overheads
        start = perf_counter()
        now = trial._advance(now, n, rng)[0]
        wait = (spent := perf_counter() - start) / n * total
        if wait < _LONG_WAIT and not is_vast:
            return
        if n > 1 and spent > 0.25:
            break
    cures = [_GUIDED * (now.x.dtype.kind == "f"), cure, "pass a smaller warmup= or n"]
    plan = f"{total:,} steps of each chain, or about {wait / 60:,.1f} minutes"
    warn(f"the warm-up alone will take {plan}; {'; or '.join(filter(None, cures))}", UserWarning)


def _pieces(total: int, size: int) -> Iterator[tuple[int, int]]:
    """The steps done before each piece, and the steps in it."""
    size = max(size, 1)
    return ((done, min(size, total - done)) for done in range(0, total, size))


def verdict(draws: Samples, names: Sequence[str]) -> str:
    """The worst sign that a run has not converged; empty if there is none."""
    chains, n = draws.shape[:2]
    if n < 4:
        return f"{n} draws are too few to judge convergence; raise n"
    x, stride = draws.reshape(chains, n, -1), n // max(_SCREENED // chains, 250)
    # Thinning only loses information, so a coordinate that passes thinned is spared the rest.
    if stride >= 2 and np.isfinite(x).all():
        failing = [j for j in range(len(names)) if diagnostics.examined(x[:, ::stride, j], [""])[1]]
        x, names = x[..., failing], [names[j] for j in failing]
    return diagnostics.examined(x, names)[1] if names else ""


def passes(problem: str) -> bool:
    if problem:
        warn(problem)
    return not problem


def sample(
    log_density: Function | None,
    x0: ArrayLike | None,
    n: int,
    *,
    kernel: Kernel | Function | None = None,
    grad: Function | None = None,
    bounds: Any = None,
    chains: int = 4,
    warmup: int | None = None,
    vectorized: bool = False,
    starts: ArrayLike | None = None,
    thin: int = 1,
    discrete: bool = False,
    keep: Function | None = None,
    names: Sequence[str] | None = None,
    check: bool = True,
    progress: bool = False,
    rng: Seed = None,
) -> Run:
    """Run Markov chains whose invariant law has the density ``exp(log_density)``.

    The kernel is tuned during a warm-up, whose states are discarded, and is then held fixed.

    Parameters
    ----------
    log_density : callable or None
        The log density of one state, up to a constant, and ``-inf`` outside the support. If it
        is compiled with ``numba.njit``, so is a `RandomWalk`'s whole loop.
    x0 : float, array_like or None
        Where the first chain starts, and the centre of a search for the others' starts (see the
        notes). Pass None if `starts` is given. If it is a pandas object, so is every whole state
        that your functions get; a batch is always an array.
    n : int
        The number of draws kept from each chain.
    kernel : optional
        By default a `RandomWalk` that learns the target's scale and covariance. A function
        ``update(x, rng)`` counts as a `Custom` kernel.
    grad : callable, optional
        The gradient of `log_density`. It stands for ``kernel=NUTS(grad)``, which is far better
        than a random walk beyond a few coordinates.
    bounds : optional
        A tuple ``(lower, upper)``, each a number or a list with one for each coordinate; or a list
        of such tuples, one for each coordinate; or a dict of them, such as ``{2: (0, None)}``,
        keyed by position or by the labels of a pandas start. None or infinity means no bound.
        The target is the density cut off at the bounds. It is called only strictly inside them,
        where the starts must be too. See the notes.
    chains : int, optional
    warmup : int, optional
        The steps discarded from each chain. By default a quarter of those that follow, or as many
        as the kernel needs for tuning: 1,000 for `NUTS`, and 1,000 + 300 d for a `RandomWalk`,
        with 10 d² more if it learns correlations.
    vectorized : bool, optional
        Whether `log_density`, a gradient and `keep` take a batch of states, one to a row.
    starts : array_like, optional
        A start for each chain, in place of `x0` and `chains`. They are used as they are.
    thin : int, optional
        Keep the state after every `thin` steps.
    discrete : bool, optional
        Whether the states are whole numbers. Otherwise they are floats, whatever `x0` is.
    keep : callable, optional
        Store ``keep(x)`` in place of each state.
    names : list of str, optional
        Of the stored coordinates, for the summary and for warnings.
    check : bool, optional
        Whether to look for signs that the run has not converged.
    progress : bool, optional
    rng : optional

    Returns
    -------
    Run

    Warns
    -----
    ReliabilityWarning
        If a stored coordinate has R-hat above 1.01 or a bulk or tail ESS below 400, or never
        moves in some chain, or if a path of `NUTS` diverged.
    UserWarning
        At the start, if there is no gradient and the warm-up will take over two minutes, or the
        kernel asks for over 100,000 steps of it.

    Notes
    -----
    R-hat needs chains that start apart. So 32 scouts jump from `x0`, by up to 200 times the
    target's width there, and then climb. The other chains start at those that end farthest apart
    with a high density. A point where `log_density` fails is passed over. Nothing is scattered if
    ``warmup=0``, nor is a coordinate that only a `Gibbs`, `Custom`, `Independence` or
    `MetropolisHastings` kernel moves: pass `starts` for those.

    With `bounds`, everything that you write or get back stays in your own coordinates: the density,
    its gradient, conditionals, proposals, starts and draws. Add no Jacobian. A kernel that makes
    its own moves (`RandomWalk`, `Slice` and those with a gradient) makes them in the logarithm of
    the distance to a single bound, or the logit between two, and its `step` and `cov` refer to
    those. A proposal of yours that is out of bounds is rejected, and such a `Gibbs` or `Custom`
    draw is an error. To go on with a run, pass the same `bounds` again.

    No diagnostic can see a mode that no chain has visited, and the scouts can miss one that is
    narrow or very far away. No one step size suits a funnel, as in a centred hierarchical model:
    the run nearly always warns, and a change of variables is the cure.

    Examples
    --------
    >>> def log_density(x):  # a normal law with standard deviations 0.01 and 100
    ...     return -((x[0] - 3) / 0.01) ** 2 / 2 - (x[1] / 100) ** 2 / 2
    >>> run = sample(log_density, [0, 0], 10_000, rng=1)
    >>> run.draws.shape
    (4, 10000, 2)
    >>> (run.summary().sd / [0.01, 100]).round(1)
    array([1., 1.])
    """
    if grad is not None and kernel is not None:
        raise TypeError("pass either grad, or a kernel such as mcmc.NUTS(grad), not both")
    if kernel is None:
        kernel = RandomWalk() if grad is None else NUTS(grad)
    kernel = as_kernel(kernel)
    discrete, rng = discrete or kernel._whole_numbers, generator(rng)
    now = first_state(log_density, x0, chains, vectorized, bounds, starts=starts, discrete=discrete)
    # A kernel that brings a likelihood of its own spends its time there, and not in log_density.
    is_plain = log_density is not None and (kernel._follows_target or kernel._nests)
    is_fast = vectorized or log_density is None or is_compiled(log_density)
    cure = _FASTER * (is_plain and not is_fast)
    if is_plain and warmup != 0 and not _has_gradient(kernel):
        steps = arguments.whole(n, "n", least=1) * arguments.whole(thin, "thin", least=1)
        forewarn(kernel, now, steps, warmup, cure)
    if starts is None:
        now = scatter(kernel, now, warmup, rng)
    options: dict[str, Any] = {"names": names, "check": check, "progress": progress, "rng": rng}
    if keep is not None:
        checked = now.target.checked(keep, "keep")
        checked.learn(now.shaped)
        options["keep"] = checked.shaped
    return drive(kernel, now, n, warmup=warmup, thin=thin, cure=cure, **options)


def advance(
    log_density: Function | None,
    starts: ArrayLike,
    n: int,
    *,
    kernel: Kernel | Function,
    bounds: Any = None,
    vectorized: bool = False,
    discrete: bool = False,
    rng: Seed = None,
) -> Samples:
    """Move each of `starts` by `n` steps of `kernel`, and return the end states.

    Nothing is tuned, stored or judged. This shows the law of a chain at a given time, and tests
    invariance: exact draws must stay exact. The arguments are those of `sample`.

    Examples
    --------
    >>> from scipy import stats
    >>> from stochlib import checks
    >>> x = advance(
    ...     lambda x: -x * x / 2, np.full(5000, 3.0), 100,
    ...     kernel=RandomWalk(step=2.4), vectorized=True, rng=1,
    ... )
    >>> checks.follows(x, stats.norm())
    """
    kernel, n, rng = as_member(kernel, "kernel"), arguments.whole(n, "n"), generator(rng)
    discrete = discrete or kernel._whole_numbers
    now = first_state(log_density, None, 4, vectorized, bounds, starts=starts, discrete=discrete)
    with np.errstate(all="ignore"):
        kernel = kernel._started(now)
        kernel._freeze()
        for _, steps in paced([*_pieces(n, _BLOCK // now.x.size)]):
            now = kernel._advance(now, steps, rng)[0]
    return now.shaped.copy()


@np.errstate(all="ignore")
def scatter(kernel: Kernel, now: State, warmup: int | None, rng: Generator) -> State:
    """Move all the chains but the first to places that are far apart, yet have a high density."""
    axes = kernel._started(now)._roams(np.arange(now.x.shape[1]))
    steps = 50 + 20 * min(len(axes), 20)
    if warmup is not None:  # the scouts then cost no more than four chains' warm-up
        steps = min(steps, arguments.whole(warmup, "warmup") // 8)
    if min(steps, len(axes), len(now.x) - 1) == 0:
        return now
    widths = np.zeros(now.x.shape[1])
    widths[axes] = axis_scales(now, axes)
    scouts = scout(now, widths, steps, rng)
    # Height times volume: a chain on a low peak or a thin ridge would be trapped for nothing.
    each = map(scouts.take, np.arange(len(_REACH))[:, None])
    sides = [axis_scales(one, axes[:MOST_CORRELATED]) for one in each]
    log_mass = scouts.log_p + np.log(sides).sum(axis=1)
    x = scouts.x[log_mass >= min(log_mass.max() - 3 - 3 * len(axes) ** 0.5, np.sort(log_mass)[-3])]
    starts, distances = now.x.copy(), np.full(len(x), np.inf)
    for chain in range(1, len(starts)):
        offsets = (x - starts[chain - 1])[:, axes] / widths[axes]
        distances = np.minimum(distances, np.linalg.norm(offsets, axis=1))
        starts[chain] = x[distances.argmax() if distances.any() else chain % len(x)]
    return State(now.target, starts)


def scout(now: State, widths: Array, steps: int, rng: Generator) -> State:
    """Short random walks from the first chain, which take their first jump that lands anywhere."""
    x, size = np.tile(now.x[0], (len(_REACH), 1)), _REACH.copy()
    log_p = np.full(len(x), -np.inf)
    for _ in range(steps):
        jumps = size[:, None] * widths * rng.standard_normal(x.shape)
        y = x + jumps.astype(x.dtype)
        log_p_new = now.target(y, probing=True)
        moved = metropolis_accept(log_p_new - log_p, rng) & np.isfinite(log_p_new)
        x[moved], log_p[moved] = y[moved], log_p_new[moved]
        size *= np.where(moved, 1.4, 0.85)
    return State(now.target, x)


def first_state(
    log_density: Function | None,
    x0: ArrayLike | None,
    chains: int,
    vectorized: bool,
    bounds: Any = None,
    *,
    starts: Any = None,
    discrete: bool = False,
) -> State:
    """The chains at their checked starts."""
    if (x0 is None) == (starts is None):
        raise TypeError("pass either x0, a start for the chains, or x0=None and starts=")
    if is_distribution(log_density):
        raise TypeError("log_density is a distribution; pass its .logpdf, or its .logpmf")
    name, given = ("x0", x0) if starts is None else ("starts", starts)
    given, chains = arguments.floats(given, name), arguments.whole(chains, "chains", least=1)
    x = np.repeat(given[None], chains, axis=0) if starts is None else given
    if x.ndim == 0 or x.size == 0 or chains not in (4, len(x)):
        raise ValueError(
            f"{name} has shape {given.shape}, and chains is {chains}; a state needs at least "
            "one coordinate, and starts needs a row for each chain"
        )
    if (bad := x[~np.isfinite(x) | (bool(discrete) & (x != np.rint(x)))]).size:
        wanted = "integers" if discrete else "finite numbers"
        raise ValueError(f"{name} contains {bad[0]}; start from {wanted}")
    like = starts.iloc[0] if is_pandas(starts) else x0
    target = Target(log_density, x.shape[1:], vectorized, like)
    now = State(target, np.array(x.reshape(len(x), -1), np.int64 if discrete else float, order="C"))
    if bounds is not None:
        now.target = bounded(target, bounds, now.x)
    try:
        if log_density is not None:
            _ = now.log_p  # which refuses a start outside the support
            if vectorized and len(x) in target.shape:  # a square batch can pass for one state
                target(now.x[[0] * (max(target.shape) + 1)])
    except (IndexError, TypeError) as error:
        if not discrete and "indices" in str(error):
            error.add_note("States are floats unless you pass discrete=True.")
        raise
    return now
