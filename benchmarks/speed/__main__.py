"""The tables of docs/speed.md: stochlib against its peers, and against itself at scale."""

import argparse
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
from scipy import stats

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
# Each workload has its unit, our contender, and for each peer its label and any ratio aimed at.
WORKLOADS = {
    "exact reaction events": ("paths", "events.ours", {
        "events.rebop_sparse": ("rebop, sparse", 1.7),
        "events.gillespy_cpp": ("GillesPy2, C++", 8)}),
    "1,000 short paths, without Numba": ("paths", "events.ours_without_numba", {
        "events.gillespy_numpy": ("GillesPy2, NumPy", 50)}),
    "Euler, 100,000 paths": ("steps", "euler.ours_many", {
        "euler.normals": ("drawing the normals alone", 0.8),
        "euler.quick_normals": ("the same, from SFC64", None),
        "euler.sdepy_many": ("sdepy", 1),
        "euler.diffrax_many": ("Diffrax", 2)}),
    "Euler, one path": ("steps", "euler.ours_long", {"euler.sdeint_long": ("sdeint", 4)}),
    "Euler, one path, compiled": ("steps", "euler.ours_long_compiled", {
        "euler.floor_long": ("its floor", 0.7),
        "euler.fused_long": ("a bare loop that draws as it goes", None),
        "euler.sdeint_long": ("sdeint", None)}),
    "MCMC, plain density": ("ESS", "chains.ours_plain", {
        "chains.floor_plain": ("its floor", 0.7),
        "chains.bare_plain": ("a bare Python loop", None),
        "chains.emcee_plain": ("emcee", None)}),
    "MCMC, batch density": ("ESS", "chains.ours_batch", {
        "chains.floor_batch": ("its floor", 0.7),
        "chains.bare_batch": ("a bare NumPy loop", None),
        "chains.emcee_batch": ("emcee", None)}),
    "MCMC, compiled": ("ESS", "chains.ours_compiled", {
        "chains.blackjax_4": ("BlackJAX, 4 chains", 4),
        "chains.blackjax_32": ("BlackJAX, 32 chains", 3)}),
    "ESS and R-hat": ("numbers", "chains.ours_diagnostics", {
        "chains.arviz_diagnostics": ("ArviZ", 3)}),
    "BCa interval": ("resamples", "others.ours_bca", {"others.scipy_bca": ("SciPy", 1.2)}),
    "BCa interval, on more data": ("points", "others.ours_bca_data", {}),
    "Ising": ("updates", "spins.ours", {"spins.bare_numba": ("a bare Numba loop", 0.8)}),
    "Ising, without Numba": ("updates", "spins.ours_without_numba", {
        "spins.plain_python": ("a plain Python loop", 50)}),
    "fractional Brownian motion": ("points", "others.ours_fractional", {
        "others.stochastic_fractional": ("stochastic", 1.2)}),
    "two workers": ("draws", "others.ours_two_workers", {"others.one_worker": ("one worker", 1.8)}),
}  # fmt: skip
# These loops in Python take minutes under tracemalloc, at ten times the work.
UNTRACED = ["1,000 short paths, without Numba", "Euler, one path", "MCMC, plain density"]
MOST_GROWTH = 13
PRICES = {"barrier option": ("barrier", "0.05"), "Heston call": ("heston", "0.001")}
COMPILED = ["exact reaction events", "Euler, one path, compiled", "MCMC, compiled", "Ising"]


def peers_python(folder):
    python, ready = folder / "bin/python", folder / "installed"
    wanted = (HERE / "peers.txt").read_text()
    if not ready.exists() or ready.read_text() != wanted:
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet"]
        subprocess.run([*install, "-r", HERE / "peers.txt"], check=True)
        # It asks for NumPy 1 and Python 3.10, and runs well on later ones.
        unpinned = ["--no-deps", "--ignore-requires-python"]
        subprocess.run([*install, *unpinned, "stochastic==0.7.0"], check=True)
        ready.write_text(wanted)
    return python


@contextmanager
def started(python, name, scale=1, **variables):
    """Yield a function that makes the contender run once, and returns its report."""
    env = os.environ | {"PYTHONPATH": str(ROOT), "OMP_NUM_THREADS": "1", "JAX_ENABLE_X64": "1"}
    env |= {"NUMBA_DISABLE_JIT": str(int("without_numba" in name)), **variables}
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [python, HERE / "contender.py", name, str(scale)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=env, text=True, **pipes) as process:

        def run(seed, trace=False):
            print(json.dumps([seed, trace]), file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                sys.exit(f"{name} failed or gave a wrong answer; its error is above")
            return json.loads(line)

        yield run


def race(python, entries, rounds):
    """Each entry's reports. They take turns, after one run each that pays for compiling."""
    with ExitStack() as stack:
        runs = [stack.enter_context(started(python, *entry)) for entry in entries]
        reports = [[run(seed) for run in runs] for seed in range(1, rounds + 2)]
    return [(first, rest) for first, *rest in zip(*reports, strict=True)]


def least(reports):
    return min(report["seconds"] for report in reports)


def rate(reports):
    """The mean work, because an effective sample size is random, in the best time."""
    return statistics.mean(report["work"] for report in reports) / least(reports)


def assert_same_law(ours, theirs, label):
    a, b = (np.array([row for r in reports for row in r["sample"]]) for reports in (ours, theirs))
    if a.size and stats.ttest_ind(a, b, equal_var=False).pvalue.min() < 1e-7:
        sys.exit(f"{label} has the means {b.mean(axis=0)}, and stochlib has {a.mean(axis=0)}")


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    return lambda *cells: print(f"| {' | '.join(cells)} |", flush=True)


def short(x):
    size, suffix = next(pair for pair in [(1e6, "M"), (1e3, "k"), (1, "")] if max(x, 1) >= pair[0])
    return f"{x / size:.3g}{suffix}"


def missed(is_missed):
    return ", **missed**" * is_missed


def against_peers(python, titles, rounds):
    row = table("workload", "ours, a second", "peer", "its rate", "ratio", "target", "its set-up")
    met = []
    for title in (title for title in titles if title in WORKLOADS and WORKLOADS[title][2]):
        unit, name, peers = WORKLOADS[title]
        (_, ours), *others = race(python, [(each,) for each in [name, *peers]], rounds)
        for (label, target), (first, theirs) in zip(peers.values(), others, strict=True):
            assert_same_law(ours, theirs, label)
            pace = rate(theirs) or rate(ours) * least(ours) / least(theirs)  # a floor has no work
            ratio, set_up = rate(ours) / pace, first["seconds"] - least(theirs)
            met += [ratio >= target] if target else []
            row(
                title, f"{short(rate(ours))} {unit}", label, short(pace), f"{ratio:.3g}",
                f"{target}{missed(ratio < target)}" if target else "",
                f"{set_up:.1f} s" if set_up > 1 else "",
            )  # fmt: skip
    print(f"\nOf these {len(met)} targets, {sum(met)} are met.")


def error_bars(python, titles, rounds):
    row = table("problem", "rmse", "plain Euler", "ours", "its time", "ratio")
    for title in (title for title in titles if title in PRICES):
        name, rmse = PRICES[title]
        names = [f"prices.{name}_{who}" for who in ("plain", "estimate", "multilevel")]
        (_, plain), *ours = race(python, [(each,) for each in names], min(rounds, 3))
        for label, (_, reports) in zip(["sde", "multilevel"], ours, strict=True):
            # The mean, since the work that ours chooses to do is random.
            theirs, mine = (statistics.mean(r["seconds"] for r in rs) for rs in (plain, reports))
            cells = f"`{label}.estimate`", f"{mine:.2f} s", f"{theirs / mine:.2g}"
            row(title, rmse, f"{theirs:.2f} s", *cells)
    if "Heston call" in titles:
        names = [("prices.heston_on_dask",), ("prices.heston_alone",)]
        (_, shared), (_, alone) = race(python, names, 1)
        if shared[0]["sample"] != alone[0]["sample"]:
            sys.exit(f"Dask gave {shared[0]['sample']}, and one process {alone[0]['sample']}")
        print(
            "\nOn a local Dask cluster of two workers, `sde.estimate` of the Heston call takes "
            f"{least(shared):.1f} s by the wall clock,\nagainst {least(alone):.1f} s in one "
            "process. Its value, error, bias and step have the same bits."
        )


def measured(python, name, scale, runs, trace):
    """The least seconds in `runs` + 1 runs, and the peak and the output in MB if traced."""
    with started(python, name, scale) as run:
        seconds = least([run(seed) for seed in range(1, runs + 2)])
        report = run(1, trace=True) if trace else {}
    return seconds, *(f"{report[key] / 1e6:.1f}" if trace else "" for key in ("peak", "output"))


def at_scale(python, titles, rounds):
    row = table("workload", "time at 10 times", "peak MB", "at 10 times", "of which output")
    for title in (title for title in titles if title in WORKLOADS):
        name, trace = WORKLOADS[title][1], title not in UNTRACED
        small, peak, _ = measured(python, name, 1, min(rounds, 3), trace)
        large, *sizes = measured(python, name, 10, int(small < 0.5), trace)
        row(title, f"{large / small:.1f}{missed(large > MOST_GROWTH * small)}", peak, *sizes)
    if "BCa interval" in titles:
        peak = measured(python, "others.scipy_bca", 1, 0, True)[1]
        print(f"\nSciPy's BCa interval peaks at {peak} MB.")


def start_up(python, titles, rounds):
    row = table("compiled loop", "first process", "second process", "files added by a third")
    for title in (title for title in titles if title in COMPILED):
        delays, files = [], []
        with tempfile.TemporaryDirectory() as cache:
            for _ in range(3):
                with started(python, WORKLOADS[title][1], NUMBA_CACHE_DIR=cache) as run:
                    delays.append(run(1)["seconds"] - run(1)["seconds"])
                files.append(len(list(Path(cache).rglob("*"))))
        row(title, f"{delays[0]:.1f} s", f"{min(delays[1:]):.2f} s", str(files[2] - files[1]))

    def importing(module):
        start = time.perf_counter()
        subprocess.run([python, "-c", f"import {module}"], check=True, cwd=ROOT)
        return time.perf_counter() - start

    ours, numpy = np.min([[importing("stochlib"), importing("numpy")] for _ in range(9)], axis=0)
    print(
        f"\nStarting Python and importing stochlib takes {ours / numpy:.2f} of the time for NumPy."
    )


def main():
    parts = {
        "peers": against_peers,
        "error-bars": error_bars,
        "start-up": start_up,
        "scale": at_scale,
    }
    parser = argparse.ArgumentParser(prog="python benchmarks/speed", description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the workloads whose titles have these")
    parser.add_argument("--table", choices=parts, help="print only this table")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--env", type=Path, default=ROOT / ".peers", help="the peers' environment")
    args = parser.parse_args()
    known = [*WORKLOADS, *PRICES]
    titles = [title for title in known if any(word in title for word in args.words or [""])]
    if not titles or args.rounds < 1:
        parser.error(f"pass at least one round, and words from these titles: {known}")
    python = peers_python(args.env.absolute())
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in [args.table] if args.table else parts:
        parts[part](python, titles, args.rounds)


main()
