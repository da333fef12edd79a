"""Checks on a mean, a proportion and a variance, and on error bars."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._core import arguments
from .._core.linalg import Covariance
from .._core.types import Array
from .answers import ALPHA, UnusableAnswer, least_size, numbers, read_estimate, sample
from .laws import binomial_pvalue, directions


def catoni_sum(z: Array, t: float) -> float:
    """The sum of psi(t z), where psi is like the identity near 0 and a logarithm far from it."""
    y = np.minimum(np.abs(t * z), 1e150)
    return float(np.sum(np.sign(z) * np.log1p(y + y**2 / 2)))


def catoni_rejects(z: Array, alpha: float) -> bool:
    """If E Z = 0 and E Z^2 <= 1, then E exp(±psi(t Z)) <= 1 + t^2 / 2; then Markov's bound."""
    n, budget = len(z), math.log(2 / (0.9 * alpha))
    t = math.sqrt(2 * budget / n)
    # psi all but ignores one absurd value, so the last tenth of alpha goes to Chebyshev's bound.
    absurd = abs(z.mean()) > 1 / math.sqrt(0.1 * alpha * n)
    return bool(absurd or abs(catoni_sum(z, t)) > n * math.log1p(t**2 / 2) + budget)


def betting_rejects(x: Array, mean: float, bounds: tuple[float, float], alpha: float) -> bool:
    """Each bet's wealth has expectation 1, so their average rarely exceeds 1 / alpha."""
    if mean in bounds:
        return bool(np.any(x != mean))
    # Bets are shares of the largest stake that cannot bankrupt, on either side.
    shares = np.append(0.99, 2.0 ** -np.arange(0.5, math.log2(len(x)) + 1, 0.5))
    stakes = np.concatenate([shares / (mean - bounds[0]), shares / (mean - bounds[1])])
    log_wealth = [np.log1p(stake * (x - mean)).sum() for stake in stakes]
    return bool(special.logsumexp(log_wealth) > math.log(len(stakes) / alpha))


def paired_differences(x: Array) -> Array:
    """Half as many rows with the same covariance, and a mean of exactly zero."""
    return np.asarray((x[: len(x) // 2 * 2 : 2] - x[1::2]) / np.sqrt(2))


def mean_is(
    samples: Any,
    value: float,
    *,
    sd: float | None = None,
    bounds: tuple[float, float] | None = None,
    alpha: float = ALPHA,
) -> None:
    """Assert that independent `samples` have expectation `value`.

    The check needs one fact about the right law, `sd` or `bounds`. With it, `alpha` holds at any
    sample size and any skewness, which is not true of a t test.

    Parameters
    ----------
    samples : array_like
        Of shape ``(n,)``.
    value : float
        The true mean.
    sd : float, optional
        The true standard deviation of one draw, or a bound above it. The test is Catoni's, and
        at the default `alpha` it allows an error of about ``6.6 * sd / sqrt(n)``.
    bounds : (float, float), optional
        Limits that no right draw passes. The test bets against `value` and fails if it gets
        rich; it adapts to the actual spread within the limits.
    alpha : float, optional
        An upper bound on the probability that a right sample fails.

    Examples
    --------
    >>> u = np.random.default_rng(1).random(10_000)
    >>> mean_is(u**2, 1 / 3, bounds=(0, 1))
    >>> mean_is(u, 0.55, sd=12**-0.5)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: the mean of 10,000 samples is 0.50..., wanted 0.55 ...
    """
    __tracebackhide__ = True
    alpha, value = arguments.fraction(alpha, "alpha"), arguments.real(value, "value")
    if sd is None and bounds is None:
        raise ValueError(
            "without knowing the spread, no test of a mean has a guaranteed error rate; pass sd= "
            "(the true standard deviation of one draw, or more) or bounds=(lowest, highest)"
        )
    sd = None if sd is None else arguments.positive(sd, "sd")
    bounds = None if bounds is None else _limits(bounds, value)
    x, share = sample(samples, alpha), alpha / 2 if sd and bounds else alpha
    if bounds:
        slack = 8 * arguments.precision(samples) * max(map(abs, bounds))
        if x.min() < bounds[0] - slack or x.max() > bounds[1] + slack:
            raise AssertionError(
                f"the samples run from {x.min():.6g} to {x.max():.6g}, outside the bounds {bounds}"
            )
    is_wrong = sd and catoni_rejects((x - value) / sd, share)
    if is_wrong or (bounds and betting_rejects(x.clip(*bounds), value, bounds, share)):
        stderr = (sd or x.std()) / math.sqrt(len(x))
        raise AssertionError(
            f"the mean of {len(x):,} samples is {x.mean():.6g}, wanted {value:.6g} "
            f"(standard error {stderr:.2g}){_slip(x.mean(), value, stderr)}"
        )


def proportion_is(successes: Any, trials: Any, p: float, *, alpha: float = ALPHA) -> None:
    """Assert that `successes` out of `trials` fits a success probability `p`.

    The test is the exact binomial one. It also holds when the number of successes is fixed and
    the trials are counted, as in rejection sampling.

    Examples
    --------
    >>> proportion_is(7_830, 10_000, np.pi / 4)
    """
    __tracebackhide__ = True
    alpha, p = arguments.fraction(alpha, "alpha"), arguments.between(p, "p", 0, 1)
    try:
        n = arguments.whole(trials, "trials", least=1)
        k = arguments.whole(successes, "successes", most=n)
    except (TypeError, ValueError) as error:
        raise UnusableAnswer(str(error)) from None
    if binomial_pvalue([0, n], n, p, p).min() >= alpha:
        raise UnusableAnswer(f"{n} trials are too few: no outcome could fail at alpha = {alpha:g}")
    if binomial_pvalue(k, n, p, p) < alpha:
        stderr = math.sqrt(p * (1 - p) / n)
        raise AssertionError(
            f"{k:,} of {n:,} trials succeeded, a share of {k / n:.4g}; wanted {p:.4g} "
            f"(standard error {stderr:.2g})" + _slip(k / n, p, stderr)
        )


def agrees(
    estimate: Any,
    truth: ArrayLike,
    *,
    sd: ArrayLike | None = None,
    max_stderr: float | None = None,
    alpha: float = ALPHA,
) -> None:
    """Assert that an estimate is within its own error bar of `truth`. **Asymptotic.**

    This is a t test, so `alpha` is exact for normal draws and otherwise holds only in the limit.
    A small, skewed sample fails more often than `alpha`: if you have the draws, use `mean_is`.

    An error bar can be made to cover anything, so it is checked too. Without `sd` or
    `max_stderr`, it need only be smaller than a non-zero `truth`.

    Parameters
    ----------
    estimate : Estimate
        Or any object with ``value``, ``stderr`` and ``n``.
    truth : float or array_like
        Of the same shape as the value.
    sd : float or array_like, optional
        The true standard deviation of one draw. The standard error must then be within a factor
        of 1.5 of ``sd / sqrt(n)``, or more for a sample too small for that.
    max_stderr : float, optional
        The largest standard error that passes.
    alpha : float, optional
        The probability that a right estimate fails, for large ``n``.

    Notes
    -----
    Even 10,000 log-normal draws fail twice as often as an `alpha` of 0.01. In homework, use this
    only on large samples of bounded or light-tailed draws.

    Examples
    --------
    >>> from stochlib import Estimate
    >>> agrees(Estimate(3.1406, 0.0016, 1_000_000), np.pi, sd=1.642)
    >>> agrees(Estimate(3.1406, 1.642, 1_000_000), np.pi, sd=1.642)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    AssertionError: ... was it divided by sqrt(n)?
    """
    __tracebackhide__ = True
    alpha, wanted = arguments.fraction(alpha, "alpha"), arguments.floats(truth, "truth")
    if not np.isfinite(wanted).all() or wanted.size == 0:
        raise ValueError(f"truth is {wanted}; pass finite numbers")
    if max_stderr is not None:
        max_stderr = arguments.positive(max_stderr, "max_stderr")
    values, stderrs, n, dof = read_estimate(estimate, wanted.shape)
    share = alpha / wanted.size / (1 if sd is None else 2)
    for i in np.ndindex(wanted.shape):
        where = f"in entry {', '.join(map(str, i))}, " if i else ""
        seen, stderr, true = float(values[i]), float(stderrs[i]), float(wanted[i])
        error, size = abs(seen - true), abs(true)
        if error > -special.stdtrit(dof, share / 2) * stderr + 1e-12 * size:
            away = f"{error / stderr:.3g} standard errors from" if stderr else "not"
            raise AssertionError(
                f"{where}the estimate is {seen:.6g} ± {stderr:.2g}, {away} the true {true:.6g}"
                + _slip(seen, true, stderr)
            )
        if sd is not None:
            spread = arguments.positive(np.broadcast_to(np.asarray(sd), wanted.shape)[i], "sd")
            _require_honest(stderr, spread, n, dof, share, where)
        limit = max_stderr or (size if sd is None and size else np.inf)
        if stderr > limit:
            raise UnusableAnswer(
                f"{where}the standard error {stderr:.2g} is above {limit:.2g}, too large for "
                "agreement to mean anything; use more draws (max_stderr= sets this limit)"
            )


def covariance_is(
    samples: Any, cov: ArrayLike, *, kurtosis: float = 9.0, alpha: float = ALPHA
) -> None:
    """Assert that independent `samples` have the covariance matrix, or the variance, `cov`.

    The variances of each coordinate, of each pair's sum and difference and of the principal
    components get Catoni's test. The mean is not tested.

    Parameters
    ----------
    samples : array_like
        Of shape ``(n, d)``, or ``(n,)`` if `cov` is a number.
    cov : array_like
    kurtosis : float, optional
        A bound on the kurtosis of those combinations under the right law: 3 for normal vectors, 9
        for exponentials. `alpha` holds at every ``n`` if the bound does. With the default, and
        100,000 draws, a variance that is 10% out is caught.
    alpha : float, optional

    Examples
    --------
    >>> z = np.random.default_rng(1).standard_normal((10_000, 2))
    >>> covariance_is(z.cumsum(axis=1), [[1, 1], [1, 2]], kurtosis=3)
    """
    __tracebackhide__ = True
    alpha, wanted = arguments.fraction(alpha, "alpha"), Covariance(np.atleast_2d(cov))
    wanted.spectrum()
    spread = math.sqrt((_kurtosis(kurtosis) + 1) / 2)  # of a squared, standardized difference
    x = sample(samples, alpha, row=np.shape(cov)[:1])
    if len(x) < 2 * spread**2 * least_size(alpha):
        raise UnusableAnswer(f"{len(x)} samples are too few to tell a variance; draw thousands")
    z = paired_differences(x.reshape(len(x), -1)) / wanted.unit
    views = directions(wanted.correlation)
    blur = 1e-4 + 100 * arguments.precision(samples) * np.max(np.abs(x) / wanted.unit)
    for name, direction in views.items():
        squares, variance = (z @ direction) ** 2, direction @ wanted.correlation @ direction
        if variance > blur**2:
            is_wrong = catoni_rejects((squares / variance - 1) / spread, alpha / len(views))
        else:
            is_wrong = squares.mean() > 4 * blur**2
        if is_wrong:
            seen = np.array2string(np.cov(x.T), precision=4, threshold=36)
            raise AssertionError(
                f"standardized, {name} has variance {squares.mean():.4g}, wanted {variance:.4g}. "
                f"The sample's covariance is\n{seen}"
            )


def reduces_variance(
    samples: Any, variance: float, factor: float, *, kurtosis: float = 9.0, alpha: float = ALPHA
) -> None:
    """Assert that independent `samples` have a variance of at most ``variance / factor``.

    This fails only if the variance is shown to be larger, and it does not test the mean: a
    constant passes, so check the mean too.

    Parameters
    ----------
    samples : array_like
        Single draws of the better estimator, or its values over repeated runs.
    variance : float
        That of the baseline, for the same work.
    factor : float
        The reduction that is claimed.
    kurtosis : float, optional
        A bound on the kurtosis of right samples, as in `covariance_is`.

    Examples
    --------
    >>> u = np.random.default_rng(1).random(10_000)
    >>> reduces_variance(4 * np.sqrt(1 - u**2), 2.697, 3.3)
    """
    __tracebackhide__ = True
    alpha, fourth = arguments.fraction(alpha, "alpha"), (_kurtosis(kurtosis) + 3) / 2
    allowed = arguments.positive(variance, "variance") / arguments.positive(factor, "factor")
    x = sample(samples, alpha)
    if len(x) < fourth * least_size(alpha) / 2:
        raise UnusableAnswer(f"{len(x)} samples are too few to tell a variance; draw hundreds")
    # Under the claim, each y has a mean of at most 1 and a mean square of at most `fourth`.
    y, budget = paired_differences(x) ** 2 / allowed, math.log(1 / (0.9 * alpha))
    t = math.sqrt(2 * budget / (len(y) * (fourth - 1)))
    absurd = y.mean() > 1 + math.sqrt(fourth / (0.1 * alpha * len(y)))
    if absurd or catoni_sum(y, t) > len(y) * math.log1p(t + t**2 * fourth / 2) + budget:
        raise AssertionError(
            f"the variance is {x.var(ddof=1):.4g}, so the baseline's {variance:.4g} is reduced by "
            f"a factor of {variance / x.var(ddof=1):.3g}; wanted {factor:g}"
        )


def covers(
    intervals: Iterable[Any],
    truth: float,
    *,
    level: float = 0.95,
    tolerance: float = 0.015,
    alpha: float = ALPHA,
) -> None:
    """Assert that intervals from independent runs hold `truth` with probability `level`.

    The test is the exact binomial one. `alpha` holds if the true coverage is within `tolerance` of
    `level`, since few methods are exact. With 10,000 runs, a 95% interval that covers 91% of the
    time, or 98.5%, is caught.

    Parameters
    ----------
    intervals : iterable
        Pairs ``(lower, upper)``, or results with a method ``interval(level)``.

    Examples
    --------
    >>> z = np.random.default_rng(1).standard_normal(2000)
    >>> covers(zip(z - 1.96, z + 1.96), 0)
    """
    __tracebackhide__ = True
    alpha, level = arguments.fraction(alpha, "alpha"), arguments.fraction(level, "level")
    truth, tolerance = arguments.real(truth, "truth"), abs(arguments.real(tolerance, "tolerance"))
    if not isinstance(intervals, Iterable):
        raise UnusableAnswer(f"wanted a list of intervals, got {intervals!r:.60}")
    ends = numbers([x.interval(level) if hasattr(x, "interval") else x for x in intervals], "ends")
    if ends.shape[1:] != (2,) or np.any(ends[:, 0] > ends[:, 1]):
        raise UnusableAnswer(
            f"wanted pairs (lower, upper) with lower <= upper; the shape is {ends.shape}"
        )
    low, high, n = int(np.sum(ends[:, 1] < truth)), int(np.sum(ends[:, 0] > truth)), len(ends)
    if _rate_is_off(n - low - high, n, level - tolerance, level + tolerance, alpha):
        raise AssertionError(
            f"{1 - (low + high) / n:.1%} of {n:,} intervals hold {truth:.6g}, wanted {level:.1%}; "
            f"{low:,} were too low and {high:,} too high"
        )


def honest_error(
    estimates: Iterable[Any], truth: float, *, factor: float = 1.15, alpha: float = ALPHA
) -> None:
    """Assert that, over independent runs, standard errors match the actual errors.

    The shares of runs within about one and about two standard errors of `truth` get exact binomial
    tests. `alpha` holds if those shares are what a standard error that is right to within `factor`
    would give. With 1,000 runs, one that is out by a factor of 2 either way is caught.

    Examples
    --------
    >>> from stochlib import Estimate
    >>> z = np.random.default_rng(1).standard_normal(1000)
    >>> honest_error([Estimate(value, 1.0, 500) for value in z], 0)
    """
    __tracebackhide__ = True
    alpha, truth = arguments.fraction(alpha, "alpha"), arguments.real(truth, "truth")
    if arguments.real(factor, "factor") < 1:
        raise ValueError(f"factor is {factor}; pass a number of at least 1")
    if not isinstance(estimates, Iterable):
        raise UnusableAnswer(f"wanted a list of estimates, got {estimates!r:.60}")
    runs = [read_estimate(estimate, ()) for estimate in estimates]
    values, stderrs, _, dofs = np.array(runs, dtype=float).reshape(-1, 4).T
    errors, n = np.abs(values - truth), len(runs)
    for z in (1, 2):
        hits = int(np.sum(errors <= special.stdtrit(dofs, special.ndtr(z)) * stderrs))
        low, share, high = special.erf(z * np.array([1 / factor, 1, factor]) / np.sqrt(2))
        if _rate_is_off(hits, n, low, high, alpha / 2):
            raise AssertionError(
                f"{hits / n:.0%} of {n:,} runs are within {z} standard error{'s' * (z - 1)} of "
                f"{truth:.6g}, wanted {share:.0%}: the stated error is typically "
                f"{np.median(stderrs):.3g}, but the values have a standard deviation of "
                f"{values.std():.3g} and a bias of {values.mean() - truth:.3g}"
            )


def _rate_is_off(hits: int, n: int, low: float, high: float, alpha: float) -> bool:
    if binomial_pvalue([0, n], n, low, high).min() >= alpha or n < least_size(alpha):
        raise UnusableAnswer(f"{n} runs are too few to tell anything; repeat it hundreds of times")
    return bool(binomial_pvalue(hits, n, low, high) < alpha)


def _limits(bounds: Any, value: float) -> tuple[float, float]:
    ends = arguments.vector(bounds, "bounds")
    if len(ends) != 2 or not ends[0] <= value <= ends[1] or ends[0] == ends[1]:
        raise ValueError(f"bounds is {bounds}; pass (lowest, highest), with {value} between them")
    return float(ends[0]), float(ends[1])


def _kurtosis(kurtosis: float) -> float:
    if arguments.real(kurtosis, "kurtosis") <= 1:
        raise ValueError(f"kurtosis is {kurtosis}; pass E(X - mean)^4 / variance^2, 3 for a normal")
    return float(kurtosis)


def _slip(seen: float, wanted: float, stderr: float) -> str:
    """The one slip that explains a precise value. A plain factor has too many causes to be one."""
    if wanted == 0 or stderr > 0.02 * abs(seen):
        return ""
    slips = [(-wanted, "the sign is wrong"), (1 / wanted, "it looks like the reciprocal")]
    slips += [(1 - wanted, "it looks like 1 minus the wanted value")] * (0 < wanted < 1)
    fits = [slip for value, slip in slips if abs(seen - value) <= 3 * stderr + 1e-9 * abs(seen)]
    return f": {fits[0]}" if len(fits) == 1 else ""


def _require_honest(stderr: float, sd: float, n: int, dof: float, alpha: float, where: str) -> None:
    honest = sd / math.sqrt(n)
    # The range for normal draws, widened by half because other laws have noisier variances.
    high, low = np.sqrt(special.chdtri(dof, [alpha / 2, 1 - alpha / 2]) / dof)
    if low / 1.5 <= stderr / honest <= high * 1.5:
        return
    hint = ""
    for candidate, slip in (
        (sd, "was it divided by sqrt(n)?"),
        (sd / n, "was it divided by n instead of sqrt(n)?"),
        (honest**2, "is it the variance, without its square root?"),
    ):
        if 0.8 < stderr / candidate < 1.25:
            hint = f": {slip}"
    raise AssertionError(f"{where}the standard error is {stderr:.3g}, wanted {honest:.3g}{hint}")
