"""How much a run of a Markov chain is worth, and whether it has converged.

Every function takes draws of shape ``(chain, draw)`` or ``(chain, draw, d)``, as ArviZ does, and
answers for each coordinate. A flat array is one chain; for one chain of vectors pass
``draws[None]``. A constant gets NaN, and it, a chain that never moved and a run too short to
judge all raise a `ReliabilityWarning`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from ._core import arguments
from ._core.results import Estimate
from ._core.runs import blocks
from ._core.summary import heavy_tail, plain, summarize, warn
from ._core.types import Array, Indices

__all__ = [
    "Summary",
    "autocorrelation",
    "autocorrelation_time",
    "batch_means",
    "ess",
    "estimate",
    "geweke",
    "rhat",
    "summary",
]

_MOST_RHAT, _WANTED_ESS = 1.01, 400
_LEAST_ESS = 100  # below this the estimate of the ESS is itself too noisy, and too hopeful
_FEWEST = 50  # draws in a chain
_MOST_ROWS, _FIRST_LAGS = 30, 1024
_BLOCK = 2**14  # numbers that stay in the processor's cache


def autocovariance(x: Array, lags: int) -> Array:
    """The sample autocovariance at the first `lags`, with divisor n, averaged over the chains.

    Each piece of that length meets only itself and the next, so the work is linear in n.
    """
    n, size = x.shape[1], fft.next_fast_len(lags, real=True) or lags
    power, shift = np.zeros(size + 1, complex), 1 - 2 * (np.arange(size + 1) % 2)
    for rows in blocks(x, n):
        pieces = np.zeros((len(rows), -(-n // size), size))
        np.subtract(rows, rows.mean(axis=1, keepdims=True), pieces.reshape(len(rows), -1)[:, :n])
        spectra = fft.rfft(pieces, 2 * size)  # padded, so that the ends do not wrap round
        power += np.einsum("cpk,cpk->k", mirror := spectra.conj(), spectra)
        power += np.einsum("cpk,cpk->k", mirror[:, :-1], spectra[:, 1:]) * shift
    return np.asarray(fft.irfft(power)[:lags] / x.size)


def pooled_autocorrelation(x: Array, lags: int) -> Array:
    """Autocorrelations that stay high for as long as the chains' means disagree."""
    n, gamma = x.shape[1], autocovariance(x, lags)
    within = gamma[0] * n / (n - 1)
    total = gamma[0] + x.mean(axis=1).var(ddof=1)
    return np.append(1, 1 - (within - gamma[1:]) / total)


def initial_monotone_sum(rho: Array) -> tuple[float, int]:
    """Geyer's estimate of tau, and the lag at which its sum stops."""
    last = max((len(rho) - 3) // 2, 0)
    pairs = rho[0 : 2 * last : 2] + rho[1 : 2 * last : 2]
    stop = int(np.argmin(np.append(pairs > 0, False)))  # the first pair lost in noise
    decreasing = np.minimum.accumulate(pairs[:stop])
    return 2 * decreasing.sum() - 1 + max(rho[2 * stop], 0), 2 * stop


def gelman_rubin(x: Array) -> float:
    """The spread of all the chains together, over the spread within one."""
    n = x.shape[1]
    within = x.var(axis=1, ddof=1).mean()
    between = x.mean(axis=1).var(ddof=1)
    return float(np.sqrt((n - 1) / n + between / within))


def split(x: Array) -> Array:
    """Each chain's two halves as chains of their own, so that a trend shows as disagreement."""
    half, is_odd = divmod(x.shape[1], 2)
    return (np.delete(x, half, axis=1) if is_odd else x).reshape(-1, half)


def rough_order(x: Array) -> tuple[Indices, Indices]:
    """Nearly `argsort`, and the places in it that are tied or too close to be sure of.

    Each number's last bits are replaced by its index. A plain sort then carries the indices along
    without leaving the processor's cache, which `argsort` cannot do on a long array.
    """
    keys, low = x.clip(max=np.finfo(float).max), (1 << len(x).bit_length()) - 1
    keys += 0.0  # -0.0 ties with 0.0
    bits, is_close = keys.view(np.int64), np.zeros(len(x) + 1, dtype=bool)
    for i in range(0, len(x), _BLOCK):
        part = bits[i : i + _BLOCK]
        part[:] = part & ~low | np.arange(i, i + len(part))
    keys.sort()
    for i in range(0, len(x), _BLOCK):
        high = bits[i : i + _BLOCK + 1] & ~low
        is_close[i + 1 : i + len(high)] = high[1:] == high[:-1]
    bits &= low
    return bits, np.flatnonzero(is_close[1:] | is_close[:-1])


def normal_scores(x: Array) -> Array:
    """Replace each draw by the normal quantile of its rank. Ties share their mean rank."""
    (order, close), scores = rough_order(x.ravel()), np.empty(x.size)
    scores[order] = _scores(x.size)[0]
    if len(close):
        rows = order[close]
        rows = rows[np.argsort(x.take(rows), kind="stable")]  # quick, as they are nearly in order
        tied = x.take(rows)
        edges = np.flatnonzero(np.concatenate([[True], tied[1:] != tied[:-1], [True]]))
        whole, half = np.divmod(close[edges[:-1]] + close[edges[1:] - 1], 2)
        scores[rows] = np.repeat(_scores(x.size)[half, whole], np.diff(edges))
    return scores.reshape(x.shape)


@lru_cache(maxsize=1)
def _scores(n: int) -> Array:
    """Blom's scores: a row for the ranks 1, 2, ..., n, and one for the ranks half a place above."""
    return np.asarray(special.ndtri(np.add.outer([5 / 8, 9 / 8], np.arange(n)) / (n + 1 / 4)))


def standardized(x: Array) -> tuple[Array, float]:
    """The draws shifted and scaled into [-1, 1], so that squares cannot overflow, and the unit."""
    deviations = x - x[0, 0]
    unit = float(max(deviations.max(), -deviations.min())) or 1.0
    return np.divide(deviations, unit, out=deviations), unit


def spread(x: Array) -> float:
    scaled, unit = standardized(x)
    return float(unit * scaled.std(ddof=1))


def plain_rhat(x: Array) -> float:
    """Of numbers whose squares cannot overflow."""
    if all((row == row[0]).all() for row in x):  # rounding would make some number of 0 / 0
        return np.nan if x.min() == x.max() else np.inf
    return gelman_rubin(x)


def rank_rhat(halves: Array, scores: Array) -> float:
    """The worse of two comparisons of the half-chains: of their places and of their widths."""
    gaps = halves - np.median(halves)
    return float(np.fmax(plain_rhat(scores), plain_rhat(normal_scores(np.abs(gaps, out=gaps)))))


class Worth(NamedTuple):
    """What the draws of one coordinate are worth."""

    ess: float
    tau: float
    lag: int
    decayed: bool

    def doubt(self, name: str) -> str:
        if not self.decayed:
            return (
                f"the autocorrelation of {name} never dies away, so the chains disagree or "
                "drift, or each is too short, and its effective sample size may be overstated; "
                "run for longer"
            )
        if self.ess < _LEAST_ESS:
            return (
                f"{name} has only about {self.ess:.0f} effective draws, too few to estimate even "
                f"that number well; run until there are at least {_WANTED_ESS}"
            )
        return ""


def worth(x: Array, method: str = "mean") -> Worth:
    if method == "tail":
        return tail_worth(x, np.quantile(x, [0.05, 0.95]))
    return pooled_worth(normal_scores(split(x)) if method == "bulk" else standardized(split(x))[0])


def tail_worth(x: Array, ends: Array) -> Worth:
    below = [b for q in ends if not (b := x <= q).all()]
    return min(pooled_worth(split(b).astype(float)) for b in below) if below else worth(x)


def pooled_worth(halves: Array) -> Worth:
    if halves.min() == halves.max():
        return Worth(np.nan, np.nan, 0, True)
    for lags in [_FIRST_LAGS] * (halves.shape[1] > 8 * _FIRST_LAGS) + [halves.shape[1]]:
        tau, lag = initial_monotone_sum(rho := pooled_autocorrelation(halves, lags))
        if lag < lags - 4:  # the sum has stopped, so later lags would change nothing
            break
    tau = max(tau, 1 / np.log10(halves.size))  # noise could make it negative
    return Worth(halves.size / tau, tau, lag, lag < len(rho) - 4 or rho[lag] < 0.05)


def mean_error(x: Array, result: Worth) -> tuple[float, float]:
    """The standard error of the mean, and its degrees of freedom."""
    errors = [(spread(x) / np.sqrt(result.ess), x.size / (2 * result.lag + 1))]
    # A slow wander can hide under fast noise, which stops Geyer's sum. Block means damp the noise.
    if (length := min(result.lag // 2, x.shape[1] // 8)) > 1:
        means = x[:, x.shape[1] % length :].reshape(len(x), -1, length).mean(axis=2)
        coarse = worth(means)
        errors.append((spread(means) / np.sqrt(coarse.ess), means.size / (2 * coarse.lag + 1)))
    stderr, dof = max(errors)
    # A variance that rests on a few excursions is less sure than that of normal draws.
    excess = np.mean(np.square((x - x.mean()) / spread(x)) ** 2) - 3
    return stderr, max(1 / (1 / dof + np.fmax(excess / result.ess, 0)), 1)


def autocorrelation(draws: ArrayLike, *, max_lag: int | None = None) -> Array:
    r"""The sample autocorrelations :math:`\hat\rho_0, \dots, \hat\rho_{\text{max\_lag}}`.

    Each chain is centred on its own mean, and the chains' autocovariances are averaged.

    Parameters
    ----------
    draws : array_like
    max_lag : int, optional
        By default every lag, up to one less than the length of a chain.

    Returns
    -------
    ndarray
        Of shape ``(max_lag + 1,)`` or ``(max_lag + 1, d)``.

    Examples
    --------
    >>> autocorrelation(np.tile([1, -1], 50), max_lag=2).round(2)
    array([ 1.  , -0.99,  0.98])
    """
    draws = arguments.draws(draws)
    most = draws.shape[1] - 1
    lags = most if max_lag is None else arguments.whole(max_lag, "max_lag", most=most)

    def measure(x: Array, name: str) -> tuple[Array, str]:
        gamma = autocovariance(standardized(x - x[:, :1])[0], lags + 1)
        return gamma / gamma[0], ""

    return np.asarray(_each(draws, measure)[0])


def autocorrelation_time(draws: ArrayLike) -> Any:
    r"""The integrated autocorrelation time :math:`\tau = 1 + 2 \sum_{k \ge 1} \rho_k`.

    The variance of the draws' mean is :math:`\tau` times that of as many independent draws. The
    sum stops by Geyer's rule, which suits a reversible chain: it overstates :math:`\tau` if the
    autocorrelations oscillate slowly.

    Examples
    --------
    Using each of 50,000 independent numbers four times gives a time of 4.

    >>> z = np.random.default_rng(1).standard_normal(50_000)
    >>> round(autocorrelation_time(np.repeat(z, 4)))
    4
    """

    def measure(x: Array, name: str) -> tuple[float, str]:
        return (result := worth(x)).tau, result.doubt(name)

    return _each(arguments.draws(draws), measure)[0]


def ess(draws: ArrayLike, *, method: str = "bulk") -> Any:
    """The effective sample size: how many independent draws all the chains together are worth.

    It follows Vehtari and others (2021), as ArviZ does. It can exceed the number of draws.

    Parameters
    ----------
    draws : array_like
    method : {"bulk", "mean", "tail"}, optional
        ``"mean"`` is the number of draws over their `autocorrelation_time`. ``"bulk"`` is the
        same for the normal scores of their ranks, so it needs no finite variance. ``"tail"`` is
        the lesser of those for the events of lying below the 5% and the 95% quantile.

    Returns
    -------
    float or ndarray

    Warns
    -----
    ReliabilityWarning
        Also if the result is below 100, or the autocorrelation never dies away.

    Examples
    --------
    >>> z = np.random.default_rng(1).standard_normal((4, 5000))
    >>> round(ess(np.repeat(z, 3, axis=1)), -4)
    20000.0
    """
    arguments.option(method, "method", ("bulk", "mean", "tail"))

    def measure(x: Array, name: str) -> tuple[float, str]:
        return (result := worth(x, method)).ess, result.doubt(name)

    return _each(arguments.draws(draws), measure)[0]


def rhat(draws: ArrayLike, *, method: str = "rank") -> Any:
    r"""The statistic :math:`\hat R`, which is near 1 if the chains agree. Ask for 1.01 or less.

    Chains that all miss the same part of the target agree too, so start them far apart.

    Parameters
    ----------
    draws : array_like
    method : {"rank", "split", "classic"}, optional
        ``"classic"`` is Gelman and Rubin's ratio, and needs two chains. ``"split"`` cuts each
        chain in two, and so also sees a common drift. ``"rank"`` applies that to the normal
        scores of the draws, and of their distances from the median, and takes the larger, as
        ArviZ does. It also sees chains of unequal width, and needs no finite variance.

    Returns
    -------
    float or ndarray

    Examples
    --------
    >>> z = np.random.default_rng(1).standard_normal((4, 5000))
    >>> round(rhat(z), 2), round(rhat(z + [[0], [0], [0], [1]]), 1)
    (1.0, 1.1)
    """
    arguments.option(method, "method", ("rank", "split", "classic"))
    draws = arguments.draws(draws)
    if method == "classic" and len(draws) == 1:
        raise ValueError('one chain cannot be compared with others; pass method="split"')

    def measure(x: Array, name: str) -> tuple[float, str]:
        x = x if method == "classic" else split(x)
        if method == "rank":
            return rank_rhat(x, normal_scores(x)), ""
        return plain_rhat(standardized(x)[0]), ""

    return _each(draws, measure)[0]


def geweke(draws: ArrayLike, *, first: float = 0.1, last: float = 0.5) -> Any:
    """For each chain, its early mean minus its late mean, in standard errors.

    The score is close to standard normal for a long chain that starts in equilibrium.

    Parameters
    ----------
    draws : array_like
    first, last : float, optional
        The shares of the chain that count as early and as late.

    Returns
    -------
    ndarray
        Of shape ``(chain,)`` or ``(chain, d)``.

    Examples
    --------
    >>> z = np.random.default_rng(1).standard_normal(10_000)
    >>> abs(geweke([z, z + np.linspace(0.4, 0, 10_000)])) > 4
    array([False,  True])
    """
    draws = arguments.draws(draws)
    n = draws.shape[1]
    shares = arguments.fraction(first, "first"), arguments.fraction(last, "last")
    early, late = (int(share * n) for share in shares)
    if sum(shares) > 1 or min(early, late) < 4:
        raise ValueError(
            f"first = {first} and last = {last} pick {early} and {late} of {n} draws; "
            "the two parts must not overlap, and each needs at least 4 draws"
        )

    def measure(x: Array, name: str) -> tuple[list[float], str]:
        scores, doubt = [], ""
        for chain in standardized(x)[0]:
            a, b = chain[None, :early], chain[None, -late:]
            ess_a, ess_b = worth(a).ess, worth(b).ess
            variance = a.var(ddof=1) / ess_a + b.var(ddof=1) / ess_b
            scores.append((a.mean() - b.mean()) / np.sqrt(variance))
            if not (ess_a >= 20 and ess_b >= 20):
                doubt = (
                    f"the early or late part of {name} has under 20 effective draws, so it is "
                    "drifting or too short, and a small score proves nothing; run for longer"
                )
        return scores, doubt

    return _each(draws, measure)[0]


def estimate(draws: ArrayLike) -> Estimate:
    r"""The mean of all the draws, with the standard error :math:`s \sqrt{\tau / n}`.

    To estimate :math:`\mathbb{E} f(X)`, pass the values of :math:`f` at the draws. The same
    formula is applied to the means of short blocks, which show a slow wander that fast noise hides,
    and the larger error is kept. The degrees of freedom are the number of draws over the number of
    lags summed for :math:`\tau`, or fewer if the draws have long tails.

    Warns
    -----
    ReliabilityWarning
        Where `ess` would, and if the variance looks infinite.

    Examples
    --------
    >>> z = np.random.default_rng(1).standard_normal((4, 2500))
    >>> round(estimate(np.repeat(z, 10, axis=1)).stderr, 2)  # 100,000 draws, worth 10,000
    0.01
    """

    def measure(x: Array, name: str) -> tuple[float, float, float, str]:
        result = worth(x)
        return x.mean(), *mean_error(x, result), result.doubt(name) or _heavy(x, name)

    draws = arguments.draws(draws)
    value, stderr, dof, reliable = _each(draws, measure)
    n = math.prod(draws.shape[:2])
    return Estimate(value, stderr, n, dof=float(np.min(dof)), reliable=reliable)


def batch_means(draws: ArrayLike, *, n_batches: int = 20) -> Estimate:
    """The mean of the draws, with the standard error of the means of long batches.

    Parameters
    ----------
    draws : array_like
    n_batches : int, optional
        The number of batches in each chain. Draws left over are dropped from its start.

    Warns
    -----
    ReliabilityWarning
        If a batch is shorter than five autocorrelation times, or the variance looks infinite.

    Examples
    --------
    >>> batch_means(np.random.default_rng(1).standard_normal((2, 5000)), n_batches=10).dof
    19
    """
    draws = arguments.draws(draws)
    chains, n = draws.shape[:2]
    n_batches = arguments.whole(n_batches, "n_batches", least=2 if chains == 1 else 1, most=n)
    length, total = n // n_batches, chains * n_batches

    def measure(x: Array, name: str) -> tuple[float, float, str]:
        means = x[:, -length * n_batches :].reshape(chains, n_batches, length).mean(axis=2)
        tau, doubt = worth(x).tau, _heavy(x, name)
        if length < 5 * tau:
            doubt = (
                f"batches of {length} draws are not independent, for {name} has an autocorrelation "
                f"time of about {tau:.3g}; use fewer batches, or run for longer"
            )
        return means.mean(), spread(means) / np.sqrt(total) if tau > 0 else np.nan, doubt

    value, stderr, reliable = _each(draws, measure)
    return Estimate(value, stderr, total * length, dof=total - 1, reliable=reliable)


@dataclass(frozen=True, repr=False)
class Summary:
    """A run in a table. Each number is a float, or an array with the shape of a draw.

    Attributes
    ----------
    names : list of str
    mean, stderr : float or ndarray
        The mean of the draws, and its Monte Carlo standard error.
    sd : float or ndarray
        The standard deviation of the draws: the spread of the target, which a longer run does
        not reduce.
    quantiles : ndarray
        The 5%, 50% and 95% quantiles, along the first axis.
    ess, tail_ess, rhat : float or ndarray
    problem : str
        Why the run should not be trusted; empty if no reason was found.
    """

    names: list[str]
    mean: Any
    stderr: Any
    sd: Any
    quantiles: Any
    ess: Any
    tail_ess: Any
    rhat: Any
    problem: str

    def __repr__(self) -> str:
        low, _, high = self.quantiles
        columns = (self.mean, self.stderr, self.sd, low, high, self.ess, self.tail_ess, self.rhat)
        rows = [["", "mean", "stderr", "sd", "5%", "95%", "ESS", "tail", "R-hat"]]
        for name, *values in zip(self.names[:_MOST_ROWS], *map(np.ravel, columns), strict=False):
            *sizes, bulk, tail, r = values
            digits = 2 - math.floor(math.log10(sizes[2])) if 0 < sizes[2] < math.inf else 2
            spec = f"z.{max(digits, 0)}f" if -5 < digits < 8 else "z.4g"
            numbers = [format(size, spec) for size in sizes]
            rows.append([name, *numbers, f"{bulk:.0f}", f"{tail:.0f}", f"{r:.3f}"])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        if len(self.names) > _MOST_ROWS:
            lines.append(f"... and {len(self.names) - _MOST_ROWS:,} more coordinates")
        return "\n".join(lines + [f"Unreliable: {self.problem}"] * bool(self.problem))


def summary(draws: ArrayLike, *, names: Sequence[str] | None = None) -> Summary:
    """Tabulate each coordinate's mean, spread, quantiles and diagnostics.

    In place of a warning, the table ends with the reason if some coordinate has `rhat` above
    1.01, or a bulk or tail `ess` below 400.

    Examples
    --------
    >>> z = np.random.default_rng(1).standard_normal((4, 1000, 2))
    >>> table = summary(z + [0, 5], names=["a", "b"])
    >>> table.mean.round(), table.problem
    (array([-0.,  5.]), '')
    """
    draws = arguments.draws(draws)
    names = arguments.names(names, draws.shape[2:])
    with np.errstate(divide="ignore", invalid="ignore"):
        rows = [(x.mean(), mean_error(x, worth(x))[0], spread(x)) for x in _coordinates(draws)]
    tests, problem = examined(draws, names)
    mean, stderr, sd, quantiles, bulk, tail, r = _columns(rows, draws) + _columns(tests, draws)
    return Summary(names, mean, stderr, sd, quantiles, bulk, tail, r, problem)


@np.errstate(divide="ignore", invalid="ignore")
def examined(draws: ArrayLike, names: Sequence[str]) -> tuple[list[Any], str]:
    """Each coordinate's quantiles, bulk and tail ESS and R-hat; and the worst problem, if any."""
    rows, flaw, worst = [], "", (0.0, "")
    for x, name in zip(_coordinates(arguments.draws(draws)), names, strict=True):
        quantiles = np.quantile(np.sort(x, axis=None), [0.05, 0.5, 0.95])
        scores, ends = normal_scores(halves := split(x)), quantiles[::2]
        tests = pooled_worth(scores).ess, tail_worth(x, ends).ess, rank_rhat(halves, scores)
        rows.append((quantiles, *tests))
        flaw, worst = flaw or _flaw(x, name), max(worst, _shortfall(name, *tests))
    return rows, flaw or worst[1]


def _coordinates(draws: Array) -> Iterator[Array]:
    """An array (chain, draw) for each coordinate."""
    return map(np.ascontiguousarray, np.moveaxis(draws.reshape(*draws.shape[:2], -1), 2, 0))


def _columns(rows: list[Any], draws: Array) -> list[Any]:
    """From a row of results for each coordinate, each result in the shape of a draw."""
    columns = (np.stack(column, axis=-1, dtype=float) for column in zip(*rows, strict=True))
    return [plain(column.reshape(column.shape[:-1] + draws.shape[2:])) for column in columns]


def _each(draws: Array, measure: Callable[[Array, str], tuple[Any, ...]]) -> list[Any]:
    """Results that end in a doubt, for each coordinate. The first doubt becomes a warning.

    Returns the results in the shape of a draw, and then whether all is well.
    """
    rows, problem = [], ""
    for x, name in zip(_coordinates(draws), arguments.names(None, draws.shape[2:]), strict=True):
        with np.errstate(divide="ignore", invalid="ignore"):  # a constant gives 0 / 0
            *results, doubt = measure(x, name)
        rows.append(results)
        problem = problem or _flaw(x, name) or doubt
    if problem:
        warn(problem)
    return [*_columns(rows, draws), not problem]


def _flaw(x: Array, name: str) -> str:
    """What makes any diagnostic of one coordinate doubtful; empty if nothing does."""
    (chains, n), lows, highs = x.shape, x.min(axis=1), x.max(axis=1)
    if lows.min() == highs.max():
        return (
            f"{name} is {x[0, 0]:.6g} in every draw, so its mixing cannot be judged; unless "
            "it is meant to be constant, check the sampler's step size and acceptance rate"
        )
    if n < _FEWEST:
        hint = f", or if these are {chains:,} draws of a vector, pass draws[None]" * (chains > n)
        return f"chains of {n} draws are too short to judge; run for longer{hint}"
    if (stuck := lows == highs).any():
        return (
            f"{name} never moved in {stuck.sum()} of {chains} chains, such as chain "
            f"{stuck.argmax()}; check the start and the step size, and run for longer"
        )
    return ""


def _heavy(x: Array, name: str) -> str:
    problem = heavy_tail(summarize(x.ravel()))
    return problem and f"for {name}, {problem}; estimate a quantile or a bounded function instead"


def _shortfall(name: str, bulk: float, tail: float, r: float) -> tuple[float, str]:
    """How far one coordinate is from passing, and words for that; empty if it passes."""
    least = min(bulk, tail)
    if r <= _MOST_RHAT and least >= _WANTED_ESS:
        return 0.0, ""
    cure = "run for longer"
    if not r < 1.1:
        cure += " and plot the traces; if the chains stay apart, reparametrize or use tempering"
    return max(_WANTED_ESS / least, (r - 1) / (_MOST_RHAT - 1)), (
        f"the run has not converged: {name} has R-hat {r:.3f} and {least:,.0f} effective draws, "
        f"where at most {_MOST_RHAT} and at least {_WANTED_ESS} are wanted; {cure}"
    )
