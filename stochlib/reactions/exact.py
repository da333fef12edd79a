"""The exact methods. Each moves one state `x`, in place, from time `t` towards `until`.

It stops early if an event's trigger changes or after `most` reactions, and returns the time and the
number of reactions. Waiting times have no memory, so stopping and starting again costs no accuracy.
"""

import math
from functools import cache

import numpy as np
from numpy.random import Generator

from .._core.compiled import compiled, lean
from .._core.types import Array, Function, Indices
from .machine import HELPERS, TOO_MANY, Fault, Tables, fire, propensities, propensity, settle

# The times to stop at, the row of the output for each, and the most steps that a path may take.
Plan = tuple[Array, Indices, int]
_EXPONENTS = 2100  # that a float can have
# Two methods update their sums and do not add them up afresh. The `wear` of a sum is the size of
# all that it has held, which bounds its rounding error. It is renewed before that reaches 1e-10.
_WORN = 1e5


@lean
def wait(rate: float, rng: Generator) -> float:
    return rng.standard_exponential() / rate if rate > 0 else np.inf


@lean
def accumulate(weights: Array, running: Array, start: int) -> float:
    """Renew the running totals of the weights from `start` on, and return the last."""
    total = running[start // 2 * 2 - 1] if start > 1 else 0.0
    for i in range(start // 2, len(weights) // 2):  # in pairs, as each sum waits for the last
        a, b = weights[2 * i], weights[2 * i + 1]
        running[2 * i] = total + a
        running[2 * i + 1] = total = total + (a + b)
    if len(weights) % 2:
        running[-1] = total = total + weights[-1]
    return total


@lean
def pick(running: Array, level: float) -> int:
    """The first index at which the running total reaches a positive level. Its weight is not 0."""
    j = 0
    while running[j] < level:
        j += 1
    return j


def first_reaction(
    net: Tables, x: Array, t: float, until: float, most: int, rng: Generator
) -> tuple[float, int]:
    for count in range(most):
        soonest, j = np.inf, 0
        for k in range(len(net.rate)):
            delay = wait(propensity(net, k, x), rng)
            if delay < soonest:
                soonest, j = delay, k
        t += soonest
        if t > until:
            return until, count
        if fire(net, j, x):
            return t, count + 1
    return t, most


def direct(
    net: Tables, x: Array, t: float, until: float, most: int, rng: Generator
) -> tuple[float, int]:
    a, running, stale = propensities(net, x), np.empty(len(net.rate)), 0
    for count in range(most):
        u = 1 - rng.random()  # in (0, 1]
        total = accumulate(a, running, stale)
        t += wait(total, rng)
        if t > until:
            return until, count
        j = pick(running, u * total)
        if fire(net, j, x):
            return t, count + 1
        stale = len(a)  # the running totals before this one still hold
        for i in range(net.affected_at[j], net.affected_at[j + 1]):
            k = net.affected[i]
            a[k], stale = propensity(net, k, x), min(stale, k)
    return t, most


def next_reaction(
    net: Tables, x: Array, t: float, until: float, most: int, rng: Generator
) -> tuple[float, int]:
    a = propensities(net, x)
    due, heap, place = np.full(len(a), np.inf), np.arange(len(a)), np.arange(len(a))
    for k in range(len(a)):
        reschedule(k, t + wait(a[k], rng), due, heap, place)
    for count in range(most):
        j, t = heap[0], due[0]
        if t > until:
            return until, count
        if fire(net, j, x):
            return t, count + 1
        for i in range(net.affected_at[j], net.affected_at[j + 1]):
            k = net.affected[i]
            old, a[k] = a[k], propensity(net, k, x)
            if k != j:
                left = due[place[k]] - t
                left = left * old / a[k] if left < np.inf and a[k] > 0 else wait(a[k], rng)
                reschedule(k, t + left, due, heap, place)
        reschedule(j, t + wait(a[j], rng), due, heap, place)
    return t, most


@lean
def reschedule(k: int, time: float, due: Array, heap: Indices, place: Indices) -> None:
    """Give reaction `k` a new time, in a heap in which no node is due before its parent."""
    i = place[k]
    while True:
        other = (i - 1) // 2
        if i == 0 or due[other] <= time:
            other = 2 * i + 1
            if other + 1 < len(due) and due[other + 1] < due[other]:
                other += 1
            if other >= len(due) or due[other] >= time:
                break
        due[i], heap[i], place[heap[other]] = due[other], heap[other], i
        i = other
    due[i], heap[i], place[k] = time, k, i


def composition_rejection(
    net: Tables, x: Array, t: float, until: float, most: int, rng: Generator
) -> tuple[float, int]:
    a = propensities(net, x)
    # Group g holds members[edge[g]:edge[g + 1]], whose propensities are just under bound[g].
    # Group 0 has the idle reactions, and the others are opened as they are needed.
    members, place, group = np.arange(len(a)), np.arange(len(a)), np.zeros(len(a), np.int64)
    edge, bound = np.full(_EXPONENTS, len(a)), np.zeros(_EXPONENTS)
    running, of_exponent = np.zeros(_EXPONENTS), np.zeros(_EXPONENTS, np.int64)
    filing = of_exponent, group, edge, members, place
    edge[0], groups, count = 0, 1, 0
    for k in range(len(a)):
        groups = regroup(k, a[k], groups, bound, filing)
    while count < most:
        total = 0.0
        for g in range(groups):
            total += bound[g] * (edge[g + 1] - edge[g])
            running[g] = total
        t += wait(total, rng)
        if t > until:
            return until, count
        g = pick(running, (1 - rng.random()) * total)
        j = members[edge[g] + int(rng.random() * (edge[g + 1] - edge[g]))]
        if rng.random() * bound[g] < a[j]:  # a rejection only lets the time pass
            count += 1
            if fire(net, j, x):
                return t, count
            for i in range(net.affected_at[j], net.affected_at[j + 1]):
                k = net.affected[i]
                a[k] = propensity(net, k, x)
                if not bound[group[k]] / 2 <= a[k] <= bound[group[k]]:
                    groups = regroup(k, a[k], groups, bound, filing)
    return t, most


@lean
def regroup(k: int, a: float, groups: int, bound: Array, filing: tuple[Indices, ...]) -> int:
    """Move reaction `k` to the group for the propensity `a`, and return the number of groups."""
    of_exponent, group, edge, members, place = filing
    exponent = math.frexp(a)[1]  # a negative one indexes from the end
    if a > 0 and of_exponent[exponent] == 0:
        of_exponent[exponent], bound[groups] = groups, math.ldexp(1.0, exponent)
        groups += 1
    wanted = of_exponent[exponent] if a > 0 else 0
    while group[k] != wanted:  # trade places with the member at the edge, and move the edge
        up = int(wanted > group[k])
        i = edge[group[k] + up] - up
        members[place[k]], place[members[i]] = members[i], place[k]
        members[i], place[k] = k, i
        edge[group[k] + up] += 1 - 2 * up
        group[k] += 2 * up - 1
    return groups


def ordered_direct(
    net: Tables, x: Array, t: float, until: float, most: int, rng: Generator
) -> tuple[float, int]:
    a, lineup, count = propensities(net, x), net.lineup, 0
    total, wear = 0.0, np.inf
    while count < most:
        if wear > _WORN * total:
            total, wear = add_up(a, lineup), 0.0
        t += wait(total, rng)
        if t > until:
            return until, count
        place = search(a, lineup, rng.random() * total)
        if place == len(lineup):
            continue
        j, count = lineup[place], count + 1
        if net.sorting and place > 0:
            lineup[place], lineup[place - 1] = lineup[place - 1], j
        if fire(net, j, x):
            return t, count
        for i in range(net.affected_at[j], net.affected_at[j + 1]):
            k = net.affected[i]
            old, a[k] = a[k], propensity(net, k, x)
            wear += abs(total) + a[k]
            total += a[k] - old
    return t, most


def partial_propensity(
    net: Tables, x: Array, t: float, until: float, most: int, rng: Generator
) -> tuple[float, int]:
    # Reaction j has the propensity x[first[j]] * part[j], and is filed in the row first[j].
    # The last row is for the reactions that need no molecule.
    d, count = net.n_counts, 0
    row_at, rows = file_under(net.first, d)
    reader_at, readers = file_under(net.second, d)
    part = np.empty(len(net.rate))
    for j in range(len(part)):
        part[j] = net.rate[j] * (x[net.second[j]] - net.shift[j])
    sums, wear, running = np.zeros(d + 1), np.full(d + 1, np.inf), np.empty(d + 1)
    while count < most:
        total = 0.0
        for s in range(d + 1):
            if wear[s] > _WORN * sums[s]:
                sums[s], wear[s] = add_up(part, rows[row_at[s] : row_at[s + 1]]), 0.0
            total += sums[s] * (x[s] if s < d else 1.0)
            running[s] = total
        t += wait(total, rng)
        if t > until:
            return until, count
        s = pick(running, (1 - rng.random()) * total)
        row = rows[row_at[s] : row_at[s + 1]]
        place = search(part, row, rng.random() * sums[s])
        if place == len(row):
            continue
        j, count = row[place], count + 1
        if fire(net, j, x):
            return t, count
        for c in range(net.changed.shape[1]):
            if net.change[j, c] != 0:
                changed = net.changed[j, c]
                for k in readers[reader_at[changed] : reader_at[changed + 1]]:
                    old, part[k] = part[k], net.rate[k] * (x[changed] - net.shift[k])
                    wear[net.first[k]] += abs(sums[net.first[k]]) + abs(part[k])
                    sums[net.first[k]] += part[k] - old
    return t, most


@lean
def add_up(weights: Array, members: Indices) -> float:
    total = 0.0
    for j in members:
        total += weights[j]
    return total


@lean
def search(weights: Array, members: Indices, level: float) -> int:
    """The place at which the running total passes `level`. Rounding may put it past the end."""
    for place in range(len(members)):
        level -= weights[members[place]]
        if level < 0:
            return place
    return len(members)


def file_under(species: Indices, d: int) -> tuple[Indices, Indices]:
    """Where each row begins, and the reactions by row. Row `d` takes those with no such species."""
    at, filed = np.zeros(d + 3, np.int64), np.empty(len(species), np.int64)
    for s in species:
        at[min(s, d) + 2] += 1
    for s in range(d + 1):
        at[s + 2] += at[s + 1]
    for j in range(len(species)):
        row = min(species[j], d) + 1
        filed[at[row]] = j
        at[row] += 1
    return at, filed


METHODS = {
    "direct": direct,
    "first-reaction": first_reaction,
    "next-reaction": next_reaction,
    "composition-rejection": composition_rejection,
    "optimized-direct": ordered_direct,
    "sorting-direct": ordered_direct,
    "partial-propensity": partial_propensity,
}


@cache
def one_by_one(method: Function) -> Function:
    """The loop that stores the paths of `method`, compiled if Numba is installed.

    Each starts at `start` and is moved in `x`, which shows where a `Fault` happened.
    """

    def fill(net: Tables, start: Array, x: Array, plan: Plan, out: Array, rng: Generator) -> None:
        stops, row, most = plan
        for path in range(len(out)):
            for i in range(len(x)):
                x[i] = start[i]
            left = most
            settle(net, x)
            for k in range(len(stops)):
                while x[net.clock] < stops[k]:
                    if left == 0:
                        raise Fault(TOO_MANY, most, 0.0)
                    x[net.clock], count = method(net, x, x[net.clock], stops[k], left, rng)
                    left -= count
                    settle(net, x)
                for i in range(net.flags):
                    out[path, row[k], i] = x[i]

    helpers = wait, accumulate, pick, reschedule, regroup, add_up, search, file_under
    return compiled(fill, method, *helpers, *HELPERS)
