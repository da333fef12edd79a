"""Ordinary differential equations for a network's mean and covariance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate

from .. import _validate
from .._results import Paths
from .._summary import warn
from .._typing import Array, Function
from ._machine import BAD_PROPENSITY, BELOW, FLOOR, Fault, all_propensities
from ._network import Network, checked
from ._tables import Layout

_MOST_SPECIES = 60  # the solver's own matrix has the fourth power of this many entries
_MOST_CALLS = 1_000_000


@dataclass(frozen=True, repr=False)
class Moments:
    """The result of `moment_equations`.

    Attributes
    ----------
    times, species
    mean, cov : ndarray
        Of shapes ``(time, species)`` and ``(time, species, species)``.
    """

    times: Array
    species: tuple[str, ...]
    mean: Array
    cov: Array

    def __repr__(self) -> str:
        return f"Moments({len(self.species)} species at {len(self.times):,} times)"


def rate_equations(network: Network, times: ArrayLike) -> Paths:
    r"""Solve :math:`x' = \sum_j \nu_j a_j(x)`, the limit of a network for large counts.

    Mass action takes its limiting form, so ``2 A -> B, c`` has the rate :math:`c A^2 / 2`.
    Formulas are used as they stand, and events are refused. The result is a single path.

    Examples
    --------
    >>> rate_equations(Network.from_text("A -> 0, 1", x0={"A": 100}), [0, 1])["A"].round(2)
    array([[100.  ,  36.79]])
    """
    network, times = checked(network), _validate.times(times)
    net = network._smooth

    def drift(x: Array) -> Array:
        return np.asarray(net.change.T @ _rates(net, x[:, None])[:, 0])

    x = _solve(network, drift, net.start[: net.n_counts], times)
    return Paths(times, net.report(x, times)[None], names=network.species)


def moment_equations(network: Network, times: ArrayLike) -> Moments:
    r"""The mean and covariance of a network, by the linear noise approximation.

    The mean follows the `rate_equations`, and with :math:`J` their Jacobian matrix,

    .. math:: \Sigma' = J \Sigma + \Sigma J^\top + \sum_j a_j \nu_j \nu_j^\top.

    This is **exact if every propensity is linear** in the counts. Otherwise it is a limit for
    large counts, and knows nothing of extinction or of switching between stable states. There
    may be up to 60 species that react.

    Examples
    --------
    >>> moments = moment_equations(Network.from_text("0 -> 5 A, 2\nA -> 0, 1"), [30])
    >>> moments.mean.round(3), moments.cov.round(3)
    (array([[10.]]), array([[[30.]]]))
    """
    network, times = checked(network), _validate.times(times)
    net, d = network._smooth, network._smooth.n_counts
    if d > _MOST_SPECIES:
        raise ValueError(f"{d} species react, and the limit is {_MOST_SPECIES}; simulate instead")
    for name, rule in zip(network.species, network._model.outputs, strict=True):
        if any(isinstance(op, int) and (op == FLOOR or op >= BELOW) for op in rule):
            raise ValueError(
                f"the rule for {name} jumps, so it has no linear approximation; simulate"
            )
    change = net.change.toarray()

    def drift(y: Array) -> Array:
        a, slopes = _with_slopes(lambda x: _rates(net, x), y[:d].clip(0))
        spread = change.T @ slopes @ y[d:].reshape(d, d)
        return np.append(a @ change, spread + spread.T + change.T * a @ change)

    y = _solve(network, drift, np.append(net.start[:d], np.zeros(d * d)), times)
    means, covs = [], []
    for t, row in zip(times, y, strict=True):
        mean, slopes = _with_slopes(lambda x, t=t: net.report(x.T, t).T, row[:d])
        means.append(mean)
        covs.append(slopes @ row[d:].reshape(d, d) @ slopes.T)
    return Moments(times, network.species, np.array(means), np.array(covs))


def _rates(net: Layout, x: Array) -> Array:
    states = net.states(x.clip(0))
    if not np.isfinite(a := all_propensities(net.tables, states)).all():
        j, column = np.argwhere(~np.isfinite(a))[0]
        raise Fault(BAD_PROPENSITY, j, a[j, column], states[:, column])
    return a


def _with_slopes(f: Function, x: Array) -> tuple[Array, Array]:
    """f(x) and its Jacobian, by second-order differences that never step below x."""
    h = 1e-4 * np.maximum(x, 1)
    values = f(x[:, None] + np.hstack([np.zeros((len(x), 1)), np.diag(h), 2 * np.diag(h)]))
    here, near, far = np.split(values, [1, len(x) + 1], axis=1)
    return here[:, 0], (4 * (near - here) - (far - here)) / (2 * h)


def _solve(network: Network, drift: Function, start: Array, times: Array) -> Array:
    network._refuse_events("these equations")
    if times[-1] == 0 or start.size == 0:
        return np.tile(start, (len(times), 1))
    calls, d = iter(range(_MOST_CALLS)), network._smooth.n_counts

    def slope(t: float, y: Array) -> Array:
        if next(calls, None) is None or not np.abs(y).max() < 1e60:
            raise ValueError(f"the solution blows up or stalls at time {t:.6g}; end it sooner")
        return np.asarray(drift(y))

    with network._explained():
        result = integrate.solve_ivp(
            slope, (0, times[-1]), start, "LSODA", times, rtol=1e-9, atol=1e-10
        )
    if not result.success:
        raise ValueError(f"the solver failed ({result.message}); end the solution sooner")
    if (lowest := result.y[:d].min(axis=1)).min() < -1e-6:
        warn(
            f"{network._model.counts[lowest.argmin()]} falls to {lowest.min():.3g}; make each "
            "formula vanish when a species that it uses up does"
        )
    return np.asarray(result.y.T)
