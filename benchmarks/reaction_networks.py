"""The tables of docs/processes.md on reactions: the cost of an event, and the SBML test suite."""

import argparse
import time
from pathlib import Path

import numpy as np

from stochlib import checks, reactions

METHODS = ["first-reaction", "direct", "next-reaction", "composition-rejection"]


def ring(size, rng):
    """Molecules hop both ways round a ring of species, at rates that vary a hundredfold."""
    rates = 10 ** rng.uniform(-1, 1, size // 2)
    lines = [f"X{i} <-> X{(i + 1) % len(rates)}, {k}, {k}" for i, k in enumerate(rates)]
    x0 = {f"X{i}": 20 for i in range(len(rates))}
    return reactions.Network.from_text("\n".join(lines), x0=x0), 40 * rates.sum()


def cost_of_an_event():
    """By symmetry every mean count stays at 20, which gives the mean number of events."""
    sizes, rng = [10, 100, 1000, 10_000], checks.generator("ring")
    networks = [ring(size, rng) for size in sizes]
    print("| method |", " | ".join(f"{size:,} reactions" for size in sizes), "|")
    print("|---" * 5 + "|")
    rows = []
    for method in METHODS:
        reactions.simulate(networks[0][0], 1, 8, method=method)  # compiles it
        costs = []
        for size, (network, rate) in zip(sizes, networks, strict=True):
            events = 2e6 if method in METHODS[2:] else 2e7 / size
            best = np.inf
            for _ in range(3):
                start = time.process_time()
                paths = reactions.simulate(network, events / rate, 1, method=method, rng=rng)
                best = min(best, time.process_time() - start)
                assert paths.values.sum() == 10 * size
            setup = time.process_time()
            reactions.simulate(network, 1e-300, 1, method=method)
            costs.append((best - (time.process_time() - setup)) / events)
        rows.append(costs)
    unit = rows[1][0]
    for method, costs in zip(METHODS, rows, strict=True):
        print(f"| {method} |", " | ".join(f"{cost / unit:,.1f}" for cost in costs), "|")
    print(f"\nThe unit is {unit * 1e9:.0f} ns.\n")


def suite(folder, n=10_000):
    """The suite asks that Z, for a mean, be within 3, and Y, for a variance, within 5."""
    print("| method | models | comparisons | Z beyond 3 | largest | Y beyond 5 | in models |")
    print("|---" * 7 + "|")
    files = sorted(folder.glob("**/*-sbml-l3v1.xml"))
    for method in [*METHODS, "tau-leap"]:
        rng, z, y, where = checks.generator(method), [], [], set()
        for file in files:
            results = file.with_name(f"{file.name[:5]}-results.csv")
            table = np.genfromtxt(results, delimiter=",", names=True, deletechars="")
            network = reactions.Network.from_sbml(file)
            paths = reactions.simulate(network, table["time"], n, method=method, rng=rng)
            for name in (c[:-5] for c in table.dtype.names if c.endswith("-mean")):
                errors, sd = paths[name] - table[f"{name}-mean"], table[f"{name}-sd"]
                assert not errors[:, sd == 0].any()
                scaled = errors[:, sd > 0] / sd[sd > 0]
                z += list(np.abs(scaled.mean(axis=0)) * np.sqrt(n))
                y += list(last := np.abs(np.mean(scaled**2, axis=0) - 1) * np.sqrt(n / 2))
                where |= {file.name[:5]} if (last > 5).any() else set()
        print(
            f"| {method} | {len(files)} | {len(z):,} | {np.sum(np.greater(z, 3))} | {max(z):.1f} | "
            f"{np.sum(np.greater(y, 5))} | {', '.join(sorted(where))} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--suite", type=Path, help="a folder of the SBML stochastic test cases")
    if folder := parser.parse_args().suite:
        suite(folder)
    else:
        cost_of_an_event()


if __name__ == "__main__":
    main()
