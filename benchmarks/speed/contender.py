"""One contender in a process of its own. It runs once for each seed that it reads.

A contender is a function of `scale` that returns `run(seed)`, which is timed, and `judge(result)`,
which is not. The judge raises an error at a wrong answer, and returns the amount of work done, or
that and a sample for comparing with the other contenders'.
"""

import json
import os
import pickle
import resource
import sys
import time
import tracemalloc
from importlib import import_module


def processor_time():
    """Children count, because GillesPy2's C++ solver runs in one."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def size_of(result):
    buffers = []
    rest = pickle.dumps(result, protocol=5, buffer_callback=buffers.append)
    return len(rest) + sum(buffer.raw().nbytes for buffer in buffers)


def serve(name, scale):
    reply = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what a peer prints must not be taken for a reply
    module, function = name.split(".")
    contender = getattr(import_module(module), function)
    run, judge = contender(scale)
    clock = time.perf_counter if hasattr(contender, "by_the_wall_clock") else processor_time
    for line in sys.stdin:
        seed, trace = json.loads(line)
        if trace:
            tracemalloc.start()
        start = clock()
        result = run(seed)
        report = {"seconds": clock() - start}
        if trace:
            report |= {"peak": tracemalloc.get_traced_memory()[1], "output": size_of(result)}
            tracemalloc.stop()
        verdict = judge(result)
        work, sample = verdict if isinstance(verdict, tuple) else (verdict, [])
        print(json.dumps(report | {"work": float(work), "sample": sample}), file=reply, flush=True)


if __name__ == "__main__":
    serve(sys.argv[1], float(sys.argv[2]))
