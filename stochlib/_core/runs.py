"""Running a long simulation in chunks, here or on an executor, with the same result."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager, nullcontext
from functools import reduce
from itertools import chain, islice
from typing import Any, TypeVar

import numpy as np
from numpy.random import Generator, SeedSequence, default_rng

from . import arguments, require
from .random import child_seeds, generator
from .results import RejectionResult
from .summary import Digest, Scaled, merge, pool, warn
from .types import Mask, Samples, Seed

T = TypeVar("T")
Work = Callable[[int, Generator], T]
Job = tuple[Work[T], int, SeedSequence]
Batch = tuple[Samples, Mask]  # proposals, and which of them were accepted

CHUNK = 65_536
_SLOW, _TRIAL, _LONG = 20.0, 10.0, 120.0  # seconds
_TASK, _FEWEST_TASKS = 0.05, 64  # seconds of work that outweigh sending it; tasks to share out
_IN_FLIGHT = 256  # enough to keep a cluster busy, without memory growing with n
_FIRST_BATCH = 1024  # proposals
_BATCH_NUMBERS = 2**18  # bounds the memory of a batch, whatever the dimension
_FAIR_TRIAL, _MOST_PROPOSALS, _LOWEST_RATE = 5_000_000, 10**9, 1e-6

# Until glibc has freed a larger block, it gives a loop's temporary arrays back to the system at
# every turn, and fetching them again can take longer than the work. These pages are never touched.
np.empty(4_000_000)


@contextmanager
def watched(total: int, progress: bool = False, cure: str = "") -> Iterator[Callable[[int], None]]:
    """A function that counts work done: on a bar, and for one notice if the run is slow.

    Without a bar, a run that will take minutes says so. Any `cure` is offered to a shorter one too.
    """
    began, done, is_told = time.monotonic(), 0, False
    first: tuple[float, int] | None = None  # the pace is taken from here, after any compiling
    bar = require("tqdm.auto", "plot").tqdm(total=total, unit_scale=True) if progress else None

    def tick(amount: int) -> None:
        nonlocal done, first, is_told
        now, done = time.monotonic(), done + amount
        if bar is not None:
            bar.update(amount)
        since, before = first = first or (now, done)
        if is_told or done >= total:
            return
        left = (now - since) * (total - done) / max(done - before, 1)
        if is_told := now - since > _TRIAL and left > _LONG and bar is None:
            advice = cure or "if that is too long, interrupt it and ask for less"
            warn(f"this run may take about {left / 60:,.0f} more minutes; {advice}", UserWarning)
        elif is_told := bool(cure) and now - began > _SLOW:
            warn(f"this run is slow; {cure}", UserWarning)

    with nullcontext() if bar is None else bar:
        yield tick


def paced(items: Sequence[T]) -> Iterator[T]:
    """The items of a loop, which gives notice if it will take minutes."""
    with watched(len(items)) as tick:
        for item in items:
            yield item
            tick(1)


class Chunker:
    """A public function's ``rng``, ``executor`` and ``progress``, and the `cure` if it is slow."""

    def __init__(
        self, rng: Seed, executor: Executor | None = None, progress: bool = False, cure: str = ""
    ) -> None:
        if executor is not None and not hasattr(executor, "submit"):
            raise TypeError(
                f"executor is {executor!r:.60}; pass a concurrent.futures.Executor, such as "
                "ProcessPoolExecutor(4) or a Dask client's get_executor()"
            )
        self.rng, self.executor, self.progress, self.cure = generator(rng), executor, progress, cure

    def chunks(self, work: Work[T], n: int, size: int = CHUNK) -> Iterator[T]:
        """Yield ``work(chunk_size, child_rng)`` for each chunk of `n`, in order."""
        return self.parts(lambda rows: work, n, size)

    def parts(self, part: Callable[[slice], Work[T]], n: int, size: int) -> Iterator[T]:
        """The same where chunks differ: ``part(rows)`` makes the work for those rows."""
        jobs = (
            (part(slice(start, start + size)), min(size, n - start), seed)
            for start, seed in zip(range(0, n, size), child_seeds(self.rng), strict=False)
        )
        most = n // size // _FEWEST_TASKS
        results = map(_run, jobs) if self.executor is None else _farm(jobs, self.executor, most)
        with watched(n, self.progress, self.cure) as tick:
            for done, result in results:
                tick(done)
                yield result

    def fold(self, work: Work[T], n: int, size: int = CHUNK) -> T:
        """All the chunks' results, joined in order."""
        return reduce(join, self.chunks(work, n, size))


def blocks(array: Samples, each: int, size: int = 2**17) -> list[Samples]:
    """Views of a few rows at a time, so that work on `each` numbers a row stays within `size`."""
    rows = max(size // each, 1)
    return [array[i : i + rows] for i in range(0, len(array), rows)]


def join(a: Any, b: Any) -> Any:
    """Two results as one: summaries, counts, things with their own `join`, or tuples of these."""
    if a is None:  # nothing so far
        return b
    if type(a) is tuple:
        return tuple(map(join, a, b))
    if isinstance(a, Digest | Scaled):
        return merge(a, b) if isinstance(a, Digest) else pool(a, b)
    return a.join(b) if hasattr(a, "join") else a + b


def collect(
    attempt: Callable[[int], Batch], n: int, max_proposals: int | None, cure: str
) -> RejectionResult:
    """Call ``attempt(size)``, which proposes and decides, until `n` proposals are accepted."""
    n = arguments.whole(n, "n")
    if max_proposals is not None:
        max_proposals = arguments.whole(max_proposals, "max_proposals", least=1)
    kept, accepted, proposed, size = [], 0, 0, _FIRST_BATCH
    with watched(n) as tick:
        while True:
            x, accept = attempt(min(size, max_proposals - proposed) if max_proposals else size)
            kept.append(x[rows := np.flatnonzero(accept)[: n - accepted]])
            if (accepted := accepted + len(rows)) == n:
                break
            proposed += len(x)
            if proposed >= max_proposals if max_proposals else _hopeless(n, accepted, proposed, x):
                raise ValueError(
                    f"{accepted:,} of {proposed:,} proposals were accepted, too few to reach "
                    f"n = {n:,}; {cure}, or set a larger max_proposals to keep trying"
                )
            tick(len(rows))
            likely = 1.1 * (n - accepted) * proposed / (accepted + 1) + 16
            # Batches grow by degrees, so that a slow run is timed early.
            size = int(min(likely, 3 * proposed, max(_BATCH_NUMBERS // x[0].size, 2)))
    return RejectionResult(np.concatenate(kept), proposed + int(rows.max(initial=-1)) + 1)


def _hopeless(n: int, accepted: int, proposed: int, x: Samples) -> bool:
    rate, cost = accepted / proposed, max(1, x[0].size / 4)  # a long vector takes longer
    too_slow = rate < _LOWEST_RATE or n > rate * max(_MOST_PROPOSALS / cost, 100 * n)
    return proposed >= _FAIR_TRIAL / cost and too_slow


def _run(job: Job[T]) -> tuple[int, T]:
    work, size, seed = job
    return size, work(size, default_rng(seed))


def _task(jobs: list[Job[T]], run: bool = True) -> tuple[list[tuple[int, T]], float]:
    """The results of several chunks, and the seconds that they took."""
    start = time.perf_counter()
    return list(map(_run, jobs if run else [])), time.perf_counter() - start


def _farm(jobs: Iterator[Job[T]], executor: Executor, most: int) -> Iterator[tuple[int, T]]:
    """Up to `most` quick chunks travel together. Each keeps its own seed and its own result."""
    pending: deque[Future[tuple[list[tuple[int, T]], float]]] = deque()
    try:
        # One chunk goes alone, so that a function which cannot travel fails once, and cleanly.
        # Among many it is run and timed. Among few it only travels, so that no worker waits.
        first = next(jobs)
        results, seconds = executor.submit(_task, [first], most > 1).result()
        yield from results
        jobs = jobs if results else chain([first], jobs)
        while bundle := list(islice(jobs, max(min(int(_TASK / (seconds + 1e-3)), most), 1))):
            pending.append(executor.submit(_task, bundle))
            if len(pending) == _IN_FLIGHT:
                yield from pending.popleft().result()[0]
        while pending:
            yield from pending.popleft().result()[0]
    except Exception as error:
        cure = (
            "define it with `def` at the top level of a module that they can import, or use a "
            "ThreadPoolExecutor"
        )
        if any(word in repr(error).lower() for word in ("pickl", "serializ", "local object")):
            raise TypeError(
                f"the function cannot be sent to the workers ({error}); {cure}"
            ) from error
        if isinstance(error, BrokenExecutor):
            error.add_note(f"If the function was defined in a notebook, {cure}.")
        raise
    finally:
        for future in pending:
            future.cancel()
