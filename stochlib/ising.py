r"""The Ising model on a square lattice: five samplers, and the denoising of a binary image.

Each spin :math:`x_i` is -1 or +1. A state has probability proportional to :math:`e^{-\beta H}`,
where :math:`H = -\sum_{i \sim j} x_i x_j - B \sum_i x_i`, each pair of neighbours counts once, and
:math:`B` is the field. For a coupling :math:`J > 0`, pass :math:`\beta J` and :math:`B / J`, and
multiply the energy by :math:`J`.

The loops are compiled if Numba is installed. Without it a seed gives the same results: the
single-spin sweeps run in NumPy at a fraction of the speed, and the other methods in plain Python,
about a hundred times more slowly.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ._core import arguments
from ._core.compiled import compiled, numba
from ._core.random import generator, log_uniform
from ._core.results import Estimate, ReliabilityWarning
from ._core.runs import paced
from ._core.summary import summarize, trusted
from ._core.types import Array, Function, Indices, Samples, Seed

__all__ = ["IsingRun", "denoise", "simulate"]

# A scan in fixed order that accepts every flip of zero cost has cycles that it never leaves.
# Proposing a flip with a probability below 1 lets one sweep reach any state.
PROPOSED = 0.9
# Wolff's pilot run, in sweeps. Ten give only a rough mean cluster size near the critical point, but
# a large lattice cannot afford more.
_SHORT, _LONG, _AFFORDABLE_SITES = 10, 100, 2**19
_LONGEST_SIDE = 4096
_LARGEST = 1e6  # for beta and the field; everything has frozen long before, and nothing overflows
_BLOCK = 2**18  # spins stored between measurements; a compiled loop cannot be interrupted
_CHAINS = 8  # in denoising

Classes = tuple[Samples, Samples, Samples, Samples]  # members, counts, and each site's class, place


class Lattice:
    """Sites 0 to `size` - 1, row by row.

    A state has one more entry, always 0, which stands for a neighbour beyond a free edge.
    """

    def __init__(self, shape: tuple[int, ...], periodic: bool) -> None:
        self.shape, self.periodic, self.size = shape, periodic, shape[0] * shape[1]
        # Unsigned, so that compiled code need not allow for negative indices.
        site = np.arange(self.size, dtype=np.uint32).reshape(shape)
        wide = np.pad(site, 1, "wrap") if periodic else np.pad(site, 1, constant_values=self.size)
        around = [wide[:-2, 1:-1], wide[2:, 1:-1], wide[1:-1, :-2], wide[1:-1, 2:]]
        self.neighbors = np.stack(around, axis=-1).reshape(-1, 4)

    def ordered(self, field: float) -> Samples:
        """A state of least energy."""
        spins = np.full(self.size + 1, -1 if field < 0 else 1, np.int8)
        spins[-1] = 0
        return spins

    def colors(self) -> list[Indices]:
        """Groups of sites with no two neighbours in one group: a checkerboard, where one exists."""
        rows, columns = (np.arange(n) % 2 for n in self.shape)
        count = 2
        for line in rows, columns:
            if self.periodic and len(line) % 2:  # the two ends of an odd ring would match
                line[-1], count = 2, 3
        color = np.add.outer(rows, columns).ravel() % count
        return [np.flatnonzero(color == c) for c in range(count)]

    def groups(self) -> list[tuple[Indices, Indices]]:
        """Each colour's sites, with their neighbours in the four rows that NumPy sums fastest."""
        return [(c, self.neighbors[c].T.astype(np.intp, order="C")) for c in self.colors()]

    def measure(self, path: Samples, field: float) -> tuple[Array, Array]:
        """The energy and the magnetization, per spin, of each row of `path`."""
        x = path.reshape(-1, *self.shape)
        below, beside = np.roll(x, -1, axis=1), np.roll(x, -1, axis=2)
        if not self.periodic:
            below[:, -1], beside[:, :, -1] = 0, 0
        pairs = (x * (below + beside)).sum(axis=(1, 2), dtype=np.int32)
        total = path.sum(axis=1, dtype=np.int32)
        return (-pairs - field * total) / self.size, total / self.size


def flip_chances(beta: float, field: float) -> tuple[Array, Array]:
    """Metropolis's and the heat bath's probabilities of a flip, in each class of site."""
    spin, around = np.repeat([-1, 1], 9), np.tile(np.arange(-4, 5), 2)
    cost = 2 * beta * spin * (around + field)  # beta times the change in energy
    return np.exp(-np.maximum(cost, 0)), np.exp(-np.logaddexp(0, cost))


def class_of(i: int, spins: Samples, neighbors: Samples) -> int:
    """A number from 0 to 17 that stands for a site's spin and the sum of its neighbours'."""
    around = spins[neighbors[i, 0]] + spins[neighbors[i, 1]]
    around += spins[neighbors[i, 2]] + spins[neighbors[i, 3]]
    return int(9 * (spins[i] > 0) + around + 4)


def scan(
    spins: Samples, neighbors: Samples, order: Samples, chance: Array, path: Samples, rng: Generator
) -> None:
    """Offer each site a flip in turn, and store the state after each sweep."""
    for t in range(len(path)):
        for i in order:
            flip = rng.random() < chance[class_of(i, spins, neighbors)]
            spins[i] *= 1 - 2 * flip  # no branch for the processor to guess wrong
            path[t, i] = spins[i]


def refile(i: int, new: int, classes: Classes) -> None:
    """Move site i to the list of class `new`, in constant time."""
    members, counts, label, place = classes
    old = label[i]
    if old >= 0:  # the last member of its old class takes its place
        counts[old] -= 1
        last = members[old, counts[old]]
        members[old, place[i]], place[last] = last, place[i]
    members[new, counts[new]], label[i], place[i] = i, new, counts[new]
    counts[new] += 1


def jump(
    spins: Samples, neighbors: Samples, rate: Array, classes: Classes, path: Samples, rng: Generator
) -> None:
    """Make only the flips that succeed, and store the state at times 1, 2, 3, ..."""
    members, counts, label, _ = classes
    n, cumulative = len(neighbors), np.zeros(len(rate))
    if label[0] < 0:
        for i in range(n):
            refile(i, class_of(i, spins, neighbors), classes)
    for t in range(len(path)):
        left = 1.0
        while True:
            total = 0.0
            for c in range(len(rate)):
                total += counts[c] * rate[c]
                cumulative[c] = total
            wait = rng.standard_exponential()  # in units of 1 / total, which may be infinite
            if wait >= left * total:
                break  # the wait has no memory, so the next sweep may draw it afresh
            left -= wait / total
            c = int(np.searchsorted(cumulative, (1 - rng.random()) * total))
            i = members[c, int(rng.random() * counts[c])]
            spins[i] = -spins[i]
            refile(i, class_of(i, spins, neighbors), classes)
            for k in range(4):
                j = neighbors[i, k]
                if j < n:
                    refile(j, class_of(j, spins, neighbors), classes)
        for i in range(n):
            path[t, i] = spins[i]


def grow(
    seed: int, spins: Samples, neighbors: Samples, p: float, cluster: Samples, rng: Generator
) -> int:
    """List in `cluster` the sites bonded to `seed`, set their spins to 0, and count them."""
    spin, spins[seed], cluster[0] = spins[seed], 0, seed
    done, size = 0, 1
    while done < size:
        for k in range(4):
            j = neighbors[cluster[done], k]
            if spins[j] == spin and rng.random() < p:
                spins[j], cluster[size] = 0, j
                size += 1
        done += 1
    return size


def recolor(
    spins: Samples, neighbors: Samples, beta: float, field: float, path: Samples, rng: Generator
) -> None:
    """In each sweep, cut the whole lattice into clusters and draw a new spin for each."""
    n, p = len(neighbors), -math.expm1(-2 * beta)
    cluster = np.empty(n, np.uint32)
    for t in range(len(path)):
        for i in range(n):
            if spins[i] != 0:  # not yet in a cluster
                size = grow(i, spins, neighbors, p, cluster, rng)
                up = rng.random() < (1 + math.tanh(beta * field * size)) / 2
                for k in range(size):
                    path[t, cluster[k]] = 2 * up - 1
        for i in range(n):
            spins[i] = path[t, i]


def flip_clusters(
    spins: Samples,
    neighbors: Samples,
    beta: float,
    field: float,
    counts: Indices,
    log_u: Array,
    path: Samples,
    rng: Generator,
) -> int:
    """Grow `counts[t]` clusters in sweep t, one at a time, and return their total size."""
    n, p = len(neighbors), -math.expm1(-2 * beta)
    cluster, step, visited = np.empty(n, np.uint32), 0, 0
    for t in range(len(path)):
        for _ in range(counts[t]):
            seed = int(rng.random() * n)
            spin = int(spins[seed])
            size = grow(seed, spins, neighbors, p, cluster, rng)
            accept = log_u[step] <= -2 * beta * field * spin * size  # always, in no field
            for k in range(size):
                spins[cluster[k]] = -spin if accept else spin
            step, visited = step + 1, visited + size
        for i in range(n):
            path[t, i] = spins[i]
    return visited


def posterior_chances(
    lattice: Lattice, evidence: Array, beta: float, warmup: int, n_sweeps: int, rng: Generator
) -> Array:
    """Run the heat bath, and average each pixel's conditional probability of being +1."""
    spins, total = np.zeros(lattice.size + 1, np.int8), np.zeros(lattice.size)
    groups = lattice.groups()
    for sweep in range(warmup + n_sweeps):
        for sites, neighbors in groups:
            around = spins.take(neighbors).sum(axis=0)
            up = (1 + np.tanh(beta * around + evidence[sites])) / 2
            spins[sites] = np.where(rng.random(len(sites)) < up, 1, -1)
            if sweep >= warmup:
                total[sites] += up
    return total / n_sweeps


# Each sampler returns a function that fills the rows of `path` with the states after its sweeps.


def scanner(
    heat_bath: bool, lattice: Lattice, spins: Samples, beta: float, field: float, rng: Generator
) -> Function:
    chance = flip_chances(beta, field)[heat_bath] * (1 if heat_bath else PROPOSED)
    if numba() is not None:
        order = np.concatenate(lattice.colors()).astype(np.uint32)
        loop = partial(compiled(scan, class_of), spins, lattice.neighbors, order, chance)
        return lambda path: loop(path, rng)
    groups = lattice.groups()

    def by_color(path: Samples) -> None:
        """The very steps of `scan`: sites of one colour cannot affect each other."""
        for row in path:
            for sites, table in groups:
                own, around = spins.take(sites), spins.take(table).sum(axis=0, dtype=np.int8)
                classes = 9 * (own > 0).view(np.int8) + around + 4
                flip = rng.random(len(sites)) < chance.take(classes)
                spins[sites] = own * (1 - 2 * flip.view(np.int8))
            row[:] = spins[:-1]

    return by_color


def kinetic(
    lattice: Lattice, spins: Samples, beta: float, field: float, rng: Generator
) -> Function:
    rate, n = flip_chances(beta, field)[0], lattice.size
    members, counts = np.empty((len(rate), n), np.int32), np.zeros(len(rate), np.int64)
    classes = members, counts, np.full(n, -1, np.int8), np.empty(n, np.int32)
    loop = compiled(jump, class_of, refile)
    return lambda path: loop(spins, lattice.neighbors, rate, classes, path, rng)


def swendsen_wang(
    lattice: Lattice, spins: Samples, beta: float, field: float, rng: Generator
) -> Function:
    loop = compiled(recolor, grow)
    return lambda path: loop(spins, lattice.neighbors, beta, field, path, rng)


def wolff(lattice: Lattice, spins: Samples, beta: float, field: float, rng: Generator) -> Function:
    loop, n = compiled(flip_clusters, grow), lattice.size

    def run(state: Samples, counts: Indices, path: Samples) -> int:
        log_u = log_uniform(int(counts.sum()), rng)
        return int(loop(state, lattice.neighbors, beta, field, counts, log_u, path, rng))

    # To end a sweep once its clusters have covered n sites would favour the states that follow
    # large clusters. So a pilot run, on spins of its own, fixes the number beforehand.
    pilot, scratch = lattice.ordered(field), np.empty((1, n), np.int8)
    batch = 1
    for sweeps in _SHORT, np.clip(_AFFORDABLE_SITES // n, _SHORT, _LONG):  # settle, then measure
        clusters = visited = 0
        while visited < sweeps * n:
            sites = run(pilot, np.array([batch]), scratch)
            clusters, visited = clusters + batch, visited + sites
            batch = min(2 * batch, batch * n // sites)
    fewest, rest = divmod(clusters * n, visited)
    # A coin rounds up, and is never certain. At beta = 0 each cluster is one spin, and a fixed even
    # number of flips would never change the parity of the number of spins that are up.
    extra = np.clip(rest / visited, 0.25, 0.75)
    return lambda path: run(spins, fewest + (rng.random(len(path)) < extra), path)


METHODS: dict[str, Function] = {
    "metropolis": partial(scanner, False),
    "heat-bath": partial(scanner, True),
    "swendsen-wang": swendsen_wang,
    "wolff": wolff,
    "kinetic": kinetic,
}


@dataclass(frozen=True, repr=False, eq=False)
class IsingRun:
    """What `simulate` measured. `stochlib.diagnostics.estimate` gives a mean its error bar.

    Attributes
    ----------
    energy, magnetization : ndarray
        Per spin, after each sweep. The energy includes the field's term, and the magnetization
        is :math:`m` itself, not :math:`|m|`.
    spins : ndarray
        The final state, of shape ``(side, side)``.
    beta, field : float
    method : str
    """

    energy: Array
    magnetization: Array
    spins: Indices
    beta: float
    field: float
    method: str

    def heat_capacity(self) -> Estimate:
        r"""The heat capacity per spin, :math:`\beta^2 N \operatorname{Var}(e)`.

        Here :math:`e` is the energy per spin. The error bar allows for autocorrelation.

        Warns
        -----
        ReliabilityWarning
            If the run is too short for its autocorrelation time, or the energy never changed.

        Examples
        --------
        >>> from stochlib.ising import simulate
        >>> print(f"{simulate(4, 0.3, 20_000, rng=1).heat_capacity().value:.1f}")  # 0.441
        0.4
        """
        deviations = self.energy - self.energy.mean()
        return _mean_square(deviations, self.beta**2 * self.spins.size, "the energy")

    def susceptibility(self, *, absolute: bool = True) -> Estimate:
        r"""The susceptibility per spin, :math:`\beta N \operatorname{Var}(|m|)`.

        Here :math:`m` is the magnetization per spin. It warns as `heat_capacity` does.

        Parameters
        ----------
        absolute : bool, optional
            The absolute value is usual on a finite lattice, for it gives a peak at the critical
            point. False gives :math:`\beta N \operatorname{Var}(m)`, the derivative of
            :math:`\mathbb{E}[m]` in the field. In zero field that uses
            :math:`\mathbb{E}[m] = 0`, and so is right even if the chain never changed sign.
        """
        m = self.magnetization
        if absolute or self.field == 0:
            m = np.abs(m)
        centre = m.mean() if absolute or self.field != 0 else 0
        return _mean_square(m - centre, self.beta * self.spins.size, "the magnetization")

    def __repr__(self) -> str:
        side = len(self.spins)
        return (
            f"{len(self.energy):,} sweeps of {self.method} on {side} x {side} spins, "
            f"beta {self.beta:.6g}, field {self.field:.6g}"
        )


def _mean_square(deviations: Array, factor: float, name: str) -> Estimate:
    """To first order, an estimated centre adds nothing to the error of a variance."""
    from .diagnostics import ess, estimate  # here, so that a simulation does not wait for SciPy

    n = arguments.whole(len(deviations), "n_sweeps", least=4)
    # The squares are bounded, so a warning of a heavy tail would be a false alarm.
    with warnings.catch_warnings(action="ignore", category=ReliabilityWarning):
        mean = estimate(deviations**2)
        # They can look well mixed while the series itself still drifts.
        mixed = all(ess(x, method="mean") >= 100 for x in (deviations, deviations**2))
    problem = "" if mixed else f"{name} never changed, or has under 100 effective draws"
    reliable = trusted(problem, "run for longer")
    return Estimate(factor * mean.value, factor * mean.stderr, n, dof=mean.dof, reliable=reliable)


def simulate(
    side: int,
    beta: float,
    n_sweeps: int,
    *,
    method: str = "metropolis",
    field: float = 0.0,
    boundary: str = "periodic",
    x0: ArrayLike | None = None,
    warmup: int | None = None,
    rng: Seed = None,
) -> IsingRun:
    r"""Run a Markov chain whose stationary law is the Ising model on a square lattice.

    Parameters
    ----------
    side : int
        From 2 to 4,096, odd or even. The lattice has :math:`N = \text{side}^2` sites. On a
        periodic lattice of side 2, neighbours are joined twice.
    beta : float
        The inverse temperature, from 0 to :math:`10^6`. The critical value is
        :math:`\log(1 + \sqrt 2) / 2 \approx 0.4407`.
    n_sweeps : int
        The number of sweeps to record, after the warm-up.
    method : str, optional
        A sweep deals with about :math:`N` sites in each:

        ``"metropolis"``
            Visits every site, one colour of the checkerboard after the other (three colours for
            an odd, periodic side). A flip is proposed at nine visits in ten, at random; without
            that the scan would not be irreducible.
        ``"heat-bath"``
            Draws each spin from its law given its neighbours, in the same order.
        ``"swendsen-wang"``
            Cuts the lattice into clusters, and draws a new spin for each.
        ``"wolff"``
            Flips one cluster at a time. A separate pilot run, of 20 to 110 sweeps, finds how many
            cover :math:`N` sites on average; a sweep makes that many, rounded at random.
            In a field a flip can be rejected, and Swendsen-Wang is usually better.
        ``"kinetic"``
            Rejection-free Metropolis in continuous time. The state is recorded at each unit of
            time, which weights it by its waiting time. It pays where few flips would succeed.
    field : float, optional
        The external field :math:`B`, the same at every site. Every method allows one.
    boundary : {"periodic", "free"}, optional
        Whether opposite edges are neighbours.
    x0 : array_like, optional
        The start: -1s and +1s of shape ``(side, side)``. By default every spin is +1, or -1 in a
        negative field. To go on with a run, pass ``x0=run.spins, warmup=0``.
    warmup : int, optional
        The number of sweeps to discard first; by default a tenth of `n_sweeps`. Near the critical
        point the single-spin methods need several times :math:`N`.
    rng : optional

    Returns
    -------
    IsingRun

    Notes
    -----
    Below the critical temperature the single-spin methods hardly ever reverse the sign of the
    magnetization. In zero field, average its absolute value; in a weak field, use clusters.

    Examples
    --------
    >>> run = simulate(16, 0.6, 1000, rng=1)
    >>> print(f"{run.energy.mean():.1f}")  # Onsager's value is -1.909
    -1.9
    """
    side = arguments.whole(side, "side", least=2, most=_LONGEST_SIDE)
    beta, field = _inverse_temperature(beta), arguments.between(field, "field", -_LARGEST, _LARGEST)
    n_sweeps = arguments.whole(n_sweeps, "n_sweeps", least=1, most=10**9)
    warmup = n_sweeps // 10 if warmup is None else arguments.whole(warmup, "warmup", most=10**9)
    sampler = METHODS[arguments.option(method, "method", METHODS)]
    periodic = arguments.option(boundary, "boundary", ("periodic", "free")) == "periodic"

    lattice = Lattice((side, side), periodic)
    spins = lattice.ordered(field) if x0 is None else _start(x0, side)
    advance = sampler(lattice, spins, beta, field, generator(rng))
    path = np.empty((max(_BLOCK // lattice.size, 1), lattice.size), np.int8)
    for done in paced(range(0, warmup, len(path))):
        advance(path[: warmup - done])
    record = np.empty((2, n_sweeps))
    for done in paced(range(0, n_sweeps, len(path))):
        advance(block := path[: n_sweeps - done])
        record[:, done : done + len(block)] = lattice.measure(block, field)
    final = spins[:-1].reshape(side, side).astype(np.int64)  # sums of int8 would wrap round
    return IsingRun(record[0], record[1], final, beta, field, method)


def denoise(
    image: ArrayLike,
    sigma: float,
    beta: float,
    n_sweeps: int,
    *,
    warmup: int | None = None,
    rng: Seed = None,
) -> Estimate:
    r"""The posterior probability that each pixel of a noisy binary image is +1.

    The true pixels :math:`x_i` are -1 or +1, with an Ising prior that has free edges and no field.
    The image holds :math:`y_i = x_i + \sigma Z_i`. Eight independent heat-bath chains sample the
    posterior, and their differences give the standard errors.

    Parameters
    ----------
    image : array_like
        Two-dimensional, with at most :math:`4096^2` pixels, on the scale where the two true levels
        are -1 and +1. For levels 0 and 1, pass ``2 * image - 1`` and ``2 * sigma``.
    sigma : float
        The standard deviation of the noise.
    beta : float
        How strongly the prior favours equal neighbours; 0 leaves each pixel to itself.
    n_sweeps : int
        The number of sweeps that each chain averages over.
    warmup : int, optional
        The number to discard first; by default half of `n_sweeps`, and at least 20.
    rng : optional

    Returns
    -------
    Estimate
        Its value and standard error have the image's shape. ``value > 0.5`` is the restoration
        with the fewest wrong pixels on average. Where a probability is very near 0 or 1, the
        standard error misses events too rare for the run to see.

    Warns
    -----
    ReliabilityWarning
        If the chains are sure of opposite answers at more than one pixel in a thousand, or no
        pixel of a large image is negative, which suggests the wrong scale.

    Examples
    --------
    The middle pixel looks negative, but its neighbours outvote it.

    >>> noisy = [[1.2, 0.7, 0.9], [1.1, -0.4, 1.5], [0.6, 1.0, 0.8]]
    >>> bool(denoise(noisy, 1.0, 0.6, 200, rng=1).value[1, 1] > 0.9)
    True
    """
    y = arguments.floats(image, "image")
    if y.ndim != 2 or not 0 < y.size <= _LONGEST_SIDE**2:
        raise ValueError(
            f"image has shape {y.shape}; pass one grey level for each pixel, in two dimensions "
            f"and with 1 to {_LONGEST_SIDE**2:,} pixels"
        )
    if len(wrong := np.argwhere(~np.isfinite(y))):
        raise ValueError(f"image{wrong[0].tolist()} is {y[*wrong[0]]}; put 0 for a missing pixel")
    sigma, beta = arguments.positive(sigma, "sigma"), _inverse_temperature(beta)
    n_sweeps = arguments.whole(n_sweeps, "n_sweeps", least=1)
    warmup = max(n_sweeps // 2, 20) if warmup is None else arguments.whole(warmup, "warmup")
    with np.errstate(over="ignore"):  # infinite evidence settles a pixel, as it should
        evidence = y.ravel() / sigma / sigma
    job = Lattice(y.shape, periodic=False), evidence, beta, warmup, n_sweeps, generator(rng)
    chains = np.array([posterior_chances(*job).reshape(y.shape) for _ in paced(range(_CHAINS))])

    if (split := np.mean(np.ptp(chains, axis=0) > 0.9)) > 0.001:
        problem = f"the chains are stuck on opposite answers at {split:.1%} of the pixels"
        reliable = trusted(problem, "raise n_sweeps, or lower beta")
    else:
        # Even if every true pixel is +1, noise of this size would push some below zero.
        unlikely = y.min() >= 0 and y.size * math.erfc(1 / sigma / math.sqrt(2)) / 2 > 25
        problem = f"no pixel is negative, though sigma is {sigma:g}" * bool(unlikely)
        reliable = trusted(problem, "rescale the image so that its true levels are -1 and +1")
    found, n = summarize(chains), _CHAINS * n_sweeps
    return Estimate(found.mean, found.stderr, n, dof=_CHAINS - 1, reliable=reliable)


def _inverse_temperature(beta: float) -> float:
    value = arguments.real(beta, "beta")
    if not 0 <= value <= _LARGEST:
        why = " (a negative one would be an antiferromagnet)" * (value < 0)
        raise ValueError(f"beta is {beta}; pass an inverse temperature from 0 to {_LARGEST:g}{why}")
    return value


def _start(x0: ArrayLike, side: int) -> Samples:
    x = arguments.floats(x0, "x0")
    if x.shape != (side, side):
        raise ValueError(f"x0 has shape {x.shape}; pass the spins in shape {(side, side)}")
    if len(wrong := np.argwhere(np.abs(x) != 1)):
        raise ValueError(f"x0{wrong[0].tolist()} is {x[*wrong[0]]:g}; every spin must be -1 or +1")
    return np.append(x, 0).astype(np.int8)
