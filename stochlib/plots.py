"""The course's figure style, and the plots that many chapters draw."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from . import diagnostics
from ._core import arguments, require
from ._core.functions import UserFunction
from ._core.laws import Law, is_distribution
from ._core.results import Paths
from ._core.types import Distribution, Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["autocorrelation", "histogram", "paths", "trace"]

_MOST_PANELS, _MOST_CHAINS = 12, 8


def use_style() -> None:
    """Make Matplotlib draw in the book's colour-blind-safe style."""
    require("matplotlib.style", "plot").use(Path(__file__).with_name("stochlib.mplstyle"))


def histogram(
    samples: ArrayLike,
    *,
    density: Distribution | Function | None = None,
    bins: int = 60,
    limits: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of `samples` on the scale of a density, with the true one over it.

    Parameters
    ----------
    samples : array_like
        Of shape ``(n,)``.
    density : distribution or callable, optional
        A continuous SciPy distribution, or a normalized density as a function of arrays.
    bins : int, optional
    limits : (float, float), optional
        The range to draw. Samples outside it still count towards the total, so that the bars of
        a heavy-tailed sample match its density.
    ax : matplotlib.axes.Axes, optional
        By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    x = arguments.vector(samples, "samples")
    counts, edges = np.histogram(x, arguments.whole(bins, "bins", least=1), range=limits)
    ax = require("matplotlib.pyplot", "plot").subplots()[1] if ax is None else ax
    ax.stairs(counts / len(x) / np.diff(edges), edges, fill=True, alpha=0.5, label="samples")
    if density is not None:
        grid = np.linspace(edges[0], edges[-1], 801)
        if is_distribution(density):
            law = Law(density, "density")
            if law.is_discrete:
                raise TypeError("density is a discrete law; draw its probabilities with ax.bar")
            curve = np.exp(law.log_density(grid))
        else:
            curve = UserFunction(density, "density", vectorized=True, optional=False)(grid)
        ax.plot(grid, curve, color="C1", label="true density")
        ax.legend()
    ax.set(xlabel="$x$", ylabel="density")
    return ax


def trace(draws: ArrayLike, *, names: Sequence[str] | None = None, ax: Any = None) -> Any:
    """Draw the first 8 chains against time, with a panel for each coordinate.

    Parameters
    ----------
    draws : array_like
        Of shape ``(draw,)``, ``(chain, draw)`` or ``(chain, draw, d)``, with d at most 12.
    names : list of str, optional
    ax : matplotlib.axes.Axes or list of them, optional
        One for each coordinate. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes or ndarray of them
    """
    draws = arguments.draws(draws)
    (chains, n), labels = draws.shape[:2], arguments.names(names, draws.shape[2:])
    axes = _axes(ax, len(labels), stacked=True)
    for panel, x, name in zip(axes, draws.reshape(chains, n, -1).T, labels, strict=True):
        panel.plot(x[:, :_MOST_CHAINS], lw=0.6, alpha=1 if chains == 1 else 0.75)
        panel.set(ylabel=name, xlim=(0, n))
    axes[-1].set(xlabel="draw")
    return axes if draws.ndim > 2 else axes[0]


def autocorrelation(
    draws: ArrayLike,
    *,
    max_lag: int | None = None,
    names: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the sample autocorrelation of each coordinate against the lag.

    Parameters
    ----------
    draws : array_like
        As in `trace`.
    max_lag : int, optional
        By default, twice as far as every coordinate needs to fall below 0.05.
    names : list of str, optional
        For the legend.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    draws = arguments.draws(draws)
    labels = arguments.names(names, draws.shape[2:])
    _few_enough(len(labels))
    rho = diagnostics.autocorrelation(draws, max_lag=max_lag).reshape(-1, len(labels))
    if max_lag is None:
        rho = rho[: max(2 * np.argmax(rho < 0.05, axis=0).max(), 10) + 1]
    panel: Axes = _axes(ax, 1, stacked=False)[0]
    for curve, name in zip(rho.T, labels, strict=True):
        panel.plot(curve, label=name)
    panel.axhline(0, color="0.5", lw=0.8, zorder=0)
    panel.set(xlabel="lag", ylabel="autocorrelation")
    if names is not None or draws.ndim > 2:
        panel.legend()
    return panel


def paths(paths: Paths, *, n: int = 10, ax: Any = None) -> Axes:
    """Draw the first `n` paths against time, in one colour for each coordinate.

    Whole-number values are drawn as steps. By default `ax` is a new figure's.
    """
    arguments.instance(paths, "paths", Paths, "stochlib.Paths(times, values)")
    values = np.atleast_3d(paths.values)[: arguments.whole(n, "n", least=1)]
    _few_enough(d := values.shape[2], "paths", "Paths(paths.times, paths.values[:, :, :4])")
    axes: Axes = _axes(ax, 1, stacked=False)[0]
    style = "steps-post" if values.dtype.kind in "biu" else "default"
    opacity = max(len(values) ** -0.25, 0.3)
    for i, name in enumerate(paths.names or [f"x[{i}]" for i in range(d)]):
        lines = axes.plot(paths.times, values[..., i].T, c=f"C{i}", lw=0.9, alpha=opacity, ds=style)
        lines[0].set_label(name)
    axes.set(xlabel="time", ylabel=paths.names[0] if paths.names and d == 1 else "state")
    if d > 1:
        axes.legend()
    return axes


def _few_enough(count: int, what: str = "draws", example: str = "draws[:, :, :4]") -> None:
    if count > _MOST_PANELS:
        raise ValueError(
            f"the {what} have {count} coordinates, and at most {_MOST_PANELS} can be shown; "
            f"pick some, as in {example}"
        )


def _axes(ax: Any, count: int, *, stacked: bool) -> Any:
    _few_enough(count)
    if ax is None:
        size = (6.6, 0.9 + 1.3 * count) if stacked else None
        ax = require("matplotlib.pyplot", "plot").subplots(count, sharex=True, figsize=size)[1]
    if np.size(ax) != count:
        raise ValueError(f"ax holds {np.size(ax)} axes; pass {count}, one for each coordinate")
    return np.ravel(ax)
