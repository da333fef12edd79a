"""Exact paths of Vilar's genetic oscillator, which has about 558,000 events by time 200."""

import os
import sys
from pathlib import Path

import numpy as np

REACTIONS = [
    ("Da", "Da Ma", 50), ("Dpa", "Dpa Ma", 500), ("Dr", "Dr Mr", 0.01), ("Dpr", "Dpr Mr", 50),
    ("Ma", "Ma A", 50), ("Mr", "Mr R", 5), ("Da A", "Dpa", 1), ("Dr A", "Dpr", 1), ("A R", "C", 2),
    ("Dpa", "Da A", 50), ("Dpr", "Dr A", 100), ("C", "R", 1),
    ("Ma", "", 10), ("Mr", "", 0.5), ("A", "", 1), ("R", "", 0.2),
]  # fmt: skip
START = dict.fromkeys(["Da", "Dpa", "Dr", "Dpr", "Ma", "Mr", "A", "R", "C"], 0) | {"Da": 1, "Dr": 1}
LONG, SHORT = 200, 2


def judge(counts):
    """No formula gives the law, so the contenders' time averages are compared with each other."""
    assert (counts >= 0).all() and (counts[..., 0] + counts[..., 1] == 1).all()
    return len(counts), counts.mean(axis=1)[:, 4:].tolist()


def _ours(t_end, n):
    from stochlib import reactions

    def side(names):
        return " + ".join(names.split()) or "0"

    text = "\n".join(f"{side(left)} -> {side(right)}, {k}" for left, right, k in REACTIONS)
    network = reactions.Network.from_text(text, x0=START)
    order = [network.species.index(name) for name in START]

    def run(seed):
        return reactions.simulate(network, np.arange(t_end + 1), max(round(n), 1), rng=seed).values

    return run, lambda counts: judge(counts[..., order])


def ours(scale):
    return _ours(LONG, 20 * scale)


def ours_without_numba(scale):
    return _ours(SHORT, 1000 * scale)


def rebop_sparse(scale):
    import rebop

    model = rebop.Gillespie()
    for left, right, k in REACTIONS:
        model.add_reaction(k, left.split(), right.split())

    def run(seed):
        seeds = np.random.default_rng(seed).integers(2**32, size=20).tolist()
        return [model.run(START, tmax=LONG, nb_steps=LONG, rng=s, sparse=True) for s in seeds]

    return run, _judge_tables


def _judge_tables(paths):
    return judge(np.array([[path[name] for name in START] for path in paths]).swapaxes(1, 2))


def _gillespy(solver, t_end, n):
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # SCons
    os.environ["PYTHONPATH"] = os.pathsep.join(sys.path)
    import gillespy2 as g

    model, solvers = g.Model(name="vilar"), []
    model.add_species([g.Species(name=s, initial_value=x) for s, x in START.items()])
    for j, (left, right, k) in enumerate(REACTIONS):
        model.add_parameter(g.Parameter(name=f"k{j}", expression=k))
        reactants, products = (dict.fromkeys(side.split(), 1) for side in (left, right))
        model.add_reaction(g.Reaction(f"r{j}", reactants, products, rate=f"k{j}"))
    model.timespan(np.arange(t_end + 1.0))

    def run(seed):
        if not solvers:
            solvers.append(getattr(g, solver)(model=model))
        return solvers[0].run(number_of_trajectories=n, seed=seed)

    return run, _judge_tables


def gillespy_cpp(scale):
    return _gillespy("SSACSolver", LONG, 20)


def gillespy_numpy(scale):
    return _gillespy("NumPySSASolver", SHORT, 20)
