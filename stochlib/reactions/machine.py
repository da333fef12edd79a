"""A network as flat arrays, and the steps that every method shares.

Numba compiles these functions. Those that only calculate also take a column for each path. A state
`x` holds the counts, then other variables and the events' triggers, then the time and the number 1,
and then room for `evaluate` to work in.
"""

from typing import Any, NamedTuple

import numpy as np

from .._core.compiled import lean
from .._core.types import Array, Indices, Mask

NUMBER, VARIABLE, EXP, LOG, FLOOR, ABS = range(6)
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, EITHER, BELOW, AT_MOST, EQUAL = range(6, 17)
BAD_PROPENSITY, BAD_ASSIGNMENT, ENDLESS_EVENTS, TOO_MANY = range(4)
LARGEST = 2.0**53  # whole number that a float can count to
_CASCADE = 1000


class Fault(Exception):
    """Its arguments are a kind, an index, a value and the state; `Network` puts them into words."""


class Tables(NamedTuple):
    """Formula `j` is the propensity of reaction `j`, unless that is a plain product."""

    rate: Array  # a plain product is rate * x[first] * (x[second] - shift)
    first: Indices
    second: Indices
    shift: Array
    changed: Indices  # a row for each reaction, padded, with the amounts in `change`
    change: Array
    affected_at: Indices  # where each reaction's part of `affected` begins
    affected: Indices
    code_at: Indices  # where each formula's part of `code` and `operand` begins
    code: Indices
    operand: Array
    trigger: Indices  # of each event; its assignments are the formulas up to the next trigger
    target: Indices  # of each formula that is an assignment
    early: Mask  # whether an event uses the values from when it was triggered
    persistent: Mask
    n_counts: int
    flags: int  # where the triggers' last values begin in x
    clock: int
    lineup: Indices  # the order in which the ordered direct methods search the reactions
    # Empty unless a formula must be run. Its length is known when compiling, so that a network
    # of plain products with no events gets a loop without `evaluate`, which is a tenth faster.
    runs_code: tuple[bool, ...]
    sorting: bool = False  # whether a reaction moves up the lineup when it fires


@lean
def evaluate(net: Tables, formula: int, x: Array) -> Any:
    """Run a formula in postfix order, using the end of `x` as a stack."""
    top = net.clock + 1
    for i in range(net.code_at[formula], net.code_at[formula + 1]):
        op = net.code[i]
        if op == NUMBER:
            x[top + 1] = net.operand[i]
        elif op == VARIABLE:
            x[top + 1] = x[int(net.operand[i])]
        elif op < ADD:
            top -= 1
            x[top + 1] = unary(op, x[top + 1])
        else:
            top -= 2
            x[top + 1] = binary(op, x[top + 1], x[top + 2])
        top += 1
    return x[top]


@lean
def unary(op: int, a: Any) -> Any:
    if op == EXP:
        return np.exp(a)
    if op == LOG:
        return np.log(a)
    return np.floor(a) if op == FLOOR else np.abs(a)


@lean
def binary(op: int, a: Any, b: Any) -> Any:
    if op == MULTIPLY:
        return a * b
    if op <= SUBTRACT:
        return a + b if op == ADD else a - b
    if op <= POWER:
        return np.divide(a, b) if op == DIVIDE else np.power(a, b)
    if op <= MAX:
        return np.minimum(a, b) if op == MIN else np.maximum(a, b)
    if op == EITHER:
        return np.fmax(a, b)
    return 1.0 * (a < b if op == BELOW else a <= b if op == AT_MOST else a == b)


@lean
def propensity(net: Tables, j: int, x: Array) -> float:
    a: float = net.rate[j] * x[net.first[j]] * (x[net.second[j]] - net.shift[j])
    if len(net.runs_code) and net.code_at[j] < net.code_at[j + 1]:
        a = evaluate(net, j, x)
        if not 0 <= a < 1e300:
            raise Fault(BAD_PROPENSITY, 0, np.nan)  # `checked_propensities` finds the details
    return a


def propensities(net: Tables, x: Array) -> Array:
    a = np.empty(len(net.rate))
    for j in range(len(a)):
        a[j] = propensity(net, j, x)
    return a


@lean
def fire(net: Tables, j: int, x: Array) -> bool:
    """Apply reaction `j`, and say whether the trigger of some event has changed."""
    for i in range(net.changed.shape[1]):
        if net.change[j, i] == 0:
            break
        x[net.changed[j, i]] += net.change[j, i]
    changed = False
    for e in range(len(net.runs_code) and len(net.early)):
        changed |= evaluate(net, net.trigger[e], x) != x[net.flags + e]
    return changed


def settle(net: Tables, x: Array) -> None:
    """Carry out each event whose trigger has just become true, and any that this sets off."""
    if len(net.early) == 0:
        return
    for _ in range(_CASCADE):
        before, last = x.copy(), -1
        for e in range(len(net.early)):
            x[net.flags + e] = evaluate(net, net.trigger[e], before)
        for e in range(len(net.early)):
            rose = x[net.flags + e] > before[net.flags + e]
            if rose and (net.persistent[e] or evaluate(net, net.trigger[e], x)):
                assign(net, e, before if net.early[e] else x.copy(), x)
                last = e
        if last < 0:
            return
    raise Fault(ENDLESS_EVENTS, last, 0.0)


def assign(net: Tables, event: int, source: Array, x: Array) -> None:
    for formula in range(net.trigger[event] + 1, net.trigger[event + 1]):
        value, i = evaluate(net, formula, source), net.target[formula]
        rounded = np.floor(value + 0.5) if i < net.n_counts else value
        if not abs(value - rounded) < 1e-6 or (i < net.n_counts and not 0 <= rounded < LARGEST):
            raise Fault(BAD_ASSIGNMENT, formula, value)
        x[i] = rounded


def all_propensities(net: Tables, x: Array) -> Array:
    """A row for each reaction, for states in columns. Nothing is checked."""
    a = net.rate[:, None] * x[net.first] * (x[net.second] - net.shift[:, None])
    for j in np.flatnonzero(np.diff(net.code_at[: len(a) + 1])):
        a[j] = evaluate(net, int(j), x)
    a += 0.0  # 0 (0 - 1) is -0.0, which would make a waiting time minus infinity
    return np.asarray(a)


def checked_propensities(net: Tables, x: Array) -> Array:
    a = all_propensities(net, x)
    if net.code_at[len(a)] and not (sound := (a >= 0) & (a < 1e300)).all():
        j, path = np.argwhere(~sound)[0]
        raise Fault(BAD_PROPENSITY, j, a[j, path], x[:, path])
    return a


HELPERS = evaluate, unary, binary, propensity, propensities, fire, settle, assign
