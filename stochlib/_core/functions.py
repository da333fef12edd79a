"""Calling a user's function, and checking what comes back.

Whether a function takes a batch is declared and never guessed, because a trial call can succeed
and still give wrong numbers.
"""

import inspect
import warnings
from contextlib import nullcontext, suppress
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
from numpy.random import Generator

from . import arguments
from .compiled import is_compiled
from .types import Array, Function, Indices, Mask, Samples

_ONE_AT_A_TIME = "if it takes one point at a time, pass vectorized=False"
_ALL_AT_ONCE = "write it for a whole array, with np.maximum and np.where for max and if"
_CURES = {
    "number": "make it return a number there (a log density is -inf outside its support)",
    "finite": "it must be finite there",
}


class UserFunction:
    """A user's function of one state, as a checked function of a batch with a state in each row.

    It is called as the user wrote it, ``f(x)``, ``f(t, x)`` or ``f(x, y, rng=rng)``: arguments that
    are arrays are batches, and the others are passed on as they are.

    Parameters
    ----------
    shape : tuple or None
        Of the result for one state. `learn` finds it, where the user may choose. None allows any
        at each call, for a random function, which cannot be tried out.
    values : {"number", "finite", "any"}
        What may come back. A "number" may be infinite, but not NaN.
    constant : bool
        Whether one result may stand for the whole batch, or be given in place of the function.
    repeated : bool
        If false, `shaped` leaves such a result as it is, for a caller that can save work on it.
    optional : bool
        Whether the caller has a ``vectorized=`` for the advice to name.
    spare : bool
        Whether the function may overwrite the batches, which saves copying most of them.
    hint : str
        What to do about a value that is not allowed, or about an error in the function.
    """

    def __init__(
        self,
        function: Any,
        name: str,
        *,
        vectorized: bool,
        shape: tuple[int, ...] | None = (),
        values: str = "number",
        constant: bool = False,
        repeated: bool = True,
        optional: bool = True,
        spare: bool = False,
        hint: str = "",
    ) -> None:
        if not constant:
            arguments.function(function, name)
        self.function, self.name, self.vectorized = function, name, vectorized
        self.shape, self._any_shape, self._spare = shape or (), shape is None, spare
        self._values, self._constant, self._hint, self._batches = values, constant, hint, 0
        self._is_usual = vectorized and not is_compiled(function)  # Numba would compile again
        self._advice, self._repeated = _ONE_AT_A_TIME if optional else _ALL_AT_ONCE, repeated

    def __call__(self, *given: Any, **keywords: Any) -> Array:
        """An array of shape ``(n, *shape)``."""
        values, x = self.shaped(*given, **keywords), given[-1]
        if self._values != "any":
            bad = np.isnan(values) if self._values == "number" else ~np.isfinite(values)
            if np.count_nonzero(bad):  # faster than any() on a few values
                at = tuple(np.argwhere(bad)[0])
                value = "NaN" if np.isnan(values[at]) else values[at]
                cure = self._hint or _CURES[self._values]
                raise ValueError(f"{self.name} returned {value} at x = {x[at[0]]}; {cure}")
        # At ever longer gaps, since a guard may bite only later. A random function has no check.
        if self.vectorized and len(x) > 1 and not keywords:
            if self.is_due():
                self._spot_check(given, values)
            self._batches += 1  # only now, so that an error that was ignored is raised again
        return values

    def holds(self, x: Samples) -> Mask:
        """The answers of a function that is a test."""
        if (odd := ((values := self(x)) != 0) & (values != 1)).any():
            raise ValueError(f"{self.name} returned {values[odd][0]:g}; make it True or False")
        return values > 0

    def is_due(self) -> bool:
        """Whether the next batch gets a spot check."""
        return (self._batches + 1).bit_count() == 1

    def bare(self, *given: Any) -> Array:
        """A call from an inner loop, which has NumPy's warnings off and checks the values itself.

        The last argument is the only batch. It is lent read-only, to save a copy. A function that
        objects to that, or does anything else unusual, is called the long way from then on.
        """
        x = given[-1]
        if self._is_usual and not (len(x) > 1 and self.is_due()):
            (lent := x.view()).setflags(False)
            try:
                values: Array = self.function(*given[:-1], lent)
            except Exception:  # a real error is raised below, with advice
                values = x[:0]
            is_plain = type(values) is np.ndarray and values.dtype == float
            if is_plain and values.shape == (len(x), *self.shape):
                self._batches += len(x) > 1
                return values if values.flags.writeable else values.copy()
            self._is_usual = False
        return self(*given)

    def learn(self, *given: Any) -> tuple[int, ...]:
        """Take `shape` from the first state. A result that ignores the batch's size is constant."""
        one = self._raw(_rows(given, [0]), {})
        is_batch = callable(self.function) and one.ndim > 0
        if is_batch and self.vectorized:
            is_batch = self._raw(_rows(given, [0, 0]), {}).shape != one.shape
            if is_batch and len(one) != 1:
                raise ValueError(
                    f"{self.name} returned shape {one.shape} for one state in a batch; the states "
                    "are rows, so use x[:, i] and stack the results with axis=1"
                )
        self.shape = one.shape[1:] if is_batch else one.shape
        return self.shape

    def probe(self, *given: Any) -> Array:
        """Values at states of our own choosing, with NaN wherever the function is undefined."""
        try:
            with np.errstate(all="ignore"):
                return self.shaped(*given)
        except Exception:  # the user never promised that it works there
            if (n := len(given[-1])) == 1:
                return np.full((1, *self.shape), np.nan)
            return np.concatenate([self.probe(*_rows(given, [i])) for i in range(n)])

    def shaped(self, *given: Any, **keywords: Any) -> Array:
        """The values with only their shape checked, and so with no further calls."""
        wanted = (len(given[-1]), *self.shape)
        values = self._raw(given, keywords) if wanted[0] else np.empty(wanted)
        if values.shape == wanted or (self._any_shape and values.shape[:1] == wanted[:1]):
            return values
        if self._constant and values.shape in ((), self.shape):
            if not self._repeated:
                return values
            is_few = wanted[0] * values.size < 4096  # a view takes longer to make than these
            return np.full(wanted, values) if is_few else np.broadcast_to(values, wanted)
        # One coordinate may come with its axis or without, and so may a batch of one.
        if (
            values.size == wanted[0]
            and self.shape in ((), (1,))
            and values.shape[:1] in ((), wanted[:1])
        ):
            return values.reshape(wanted)
        each = f"shape {self.shape}" if self.shape else "a row" if self._any_shape else "one number"
        got = f"{values.shape} for points of shape {given[-1].shape}"
        got, advice = (got, f"; {self._advice}") if self.vectorized else (f"{values.shape[1:]}", "")
        raise ValueError(
            f"{self.name} returned shape {got}; it must return {each} for each point{advice}"
        )

    # np.where(x > 0, np.log(x), -np.inf) is right, and should not set off NumPy's warnings.
    @np.errstate(divide="ignore", invalid="ignore")
    def _raw(self, given: tuple[Any, ...], keywords: dict[str, Any]) -> Array:
        function = result = self.function
        # The function may overwrite its arguments, and a spot check needs even spare ones.
        is_needed = not self._spare or (self.vectorized and len(given[-1]) > 1 and self.is_due())
        copies = [x.copy() if is_needed and isinstance(x, np.ndarray) else x for x in given]
        try:
            if callable(function) and self.vectorized:
                result = function(*copies, **keywords)
            elif callable(function):
                function = partial(function, **keywords) if keywords else function
                columns = [x if isinstance(x, np.ndarray) else repeat(x) for x in copies]
                result = list(map(function, *columns))
                result = None if result[0] is None else result
        except (TypeError, ValueError, IndexError, ArithmeticError) as error:
            what = "an array" if self.vectorized else "one state"
            failure = (
                f"{self.name} failed on {what} of shape {given[-1].shape[not self.vectorized :]}"
            )
            cures = [self._advice * self.vectorized, self._hint]
            error.add_note("; ".join(filter(None, [failure, *cures])))
            raise
        return arguments.floats(result, f"the values of {self.name}")

    def _spot_check(self, given: tuple[Any, ...], values: Array) -> None:
        """Catch a function that mixes the rows of its batch, as ``x - x.mean()`` does."""
        x = given[-1]
        firsts = (array.reshape(len(x), -1)[:, 0] for array in (x, values))
        rows = {0, len(x) - 1, *(int(i) for v in firsts for i in (v.argmin(), v.argmax()))}
        for i in sorted(rows):
            alone = self.probe(*_rows(given, [i]))[0]
            if (alone == values[i]).all():  # the usual case, and far quicker to see
                continue
            sizes = np.abs(np.nan_to_num(values[:99], posinf=0, neginf=0))
            rounding = max(1e-6 * np.median(sizes), 1e-12 * sizes.max())
            is_known = ~np.isnan(alone) & ~np.isnan(values[i])
            if np.any(is_known & ~np.isclose(alone, values[i], 1e-5, rounding)):
                raise ValueError(
                    f"{self.name} gave {values[i]} at x = {x[i]} in a batch but {alone} alone; "
                    f"each value must depend on its own point only; {self._advice}"
                )


def _rows(given: tuple[Any, ...], rows: list[int]) -> tuple[Any, ...]:
    return tuple(x[rows] if isinstance(x, np.ndarray) else x for x in given)


def require_signature(function: Function, name: str, *positional: str, rng: bool = False) -> None:
    """Check that `function` takes arguments like these, and ``rng=`` if it is random."""
    arguments.function(function, name)
    try:
        if isinstance(function, np.ufunc) and function.nin != len(positional):
            raise TypeError(f"it takes {function.nin}")
        inspect.signature(function).bind(*positional, **{"rng": None} if rng else {})
    except ValueError:  # a compiled function has no signature to read
        pass
    except TypeError as error:
        wanted = ", ".join([*positional, *["rng"] * rng])
        raise TypeError(
            f"{name} cannot be called as {name}({wanted}{'=rng' * rng}): {error}; "
            f"define it as `def {name}({wanted})`"
        ) from None


def is_pandas(data: Any) -> bool:
    return hasattr(data, "iloc")


def at_rows(function: Function, name: str, data: Any, rows: Indices, vectorized: bool) -> Array:
    """A checked `function` of these rows of the user's `data`, which stay pandas if they are."""
    if not is_pandas(data):
        return UserFunction(function, name, vectorized=vectorized)(data[rows])
    arguments.function(function, name)
    name = f"{name}, on the table's rows x,"
    return UserFunction(lambda i: function(data.iloc[i]), name, vectorized=vectorized)(rows)


class Draw:
    """A user's sampler ``draw(n, rng=rng)``, checked to return `n` finite rows."""

    def __init__(self, draw: Function, name: str, *, vectorized: bool = True) -> None:
        require_signature(draw, name, *["n"] * vectorized, rng=True)
        self.draw, self.name, self.vectorized = draw, name, vectorized

    def __call__(self, n: int, rng: Generator) -> Samples:
        result = (
            self.draw(n, rng=rng) if self.vectorized else [self.draw(rng=rng) for _ in range(n)]
        )
        values = arguments.floats(result, f"the values of {self.name}")
        if values.ndim not in (1, 2) or len(values) != n or values.shape[1:] == (0,):
            raise ValueError(
                f"{self.name} returned shape {values.shape} when asked for {n} values; "
                f"it must return shape ({n},) or ({n}, d), one row for each independent draw"
            )
        if not np.isfinite(values).all():
            bad = values[~np.isfinite(values)]
            raise ValueError(
                f"{self.name} returned {bad[0]} ({bad.size} of {values.size} values are not "
                "finite); look for an overflow, a division by zero or the log of a negative number"
            )
        original = np.asarray(result)
        return original if original.dtype.kind in "iu" else values


def dressed(x: Any, like: Any) -> Any:
    """One state with the labels of `like`. A batch, or a part of a state, stays an array."""
    return type(like)(x, *like.axes, copy=True) if np.shape(x) == like.shape else x


def in_order(values: Any, like: Any) -> Any:
    """`values`, with its last axis in the order of the Series `like` if their labels match."""
    if is_pandas(values) and is_pandas(like) and like.ndim == 1:
        labels = values.axes[-1]
        if labels.is_unique and len(labels) == len(like) and set(labels) == set(like.index):
            return values[like.index]
    return values


def labeled(function: Function, like: Any, *, skip: int = 0) -> Function:
    """`function`, whose arguments after the first `skip` get any labels that `like` has."""
    if not is_pandas(like) or not callable(function) or is_compiled(function):
        return function
    calls, for_arrays = 0, False

    def wrapper(*given: Any, **keywords: Any) -> Any:
        nonlocal calls, for_arrays
        if for_arrays or np.shape(given[-1]) != like.shape:
            return function(*given, **keywords)
        states = [dressed(x, like) for x in given[skip:]]
        try:
            value = in_order(function(*given[:skip], *states, **keywords), like)
        except Exception:  # x[0] and x[:, None] fail on a Series
            with suppress(Exception) if calls else nullcontext():
                value, for_arrays = function(*given, **keywords), True
                return value
            raise
        calls += 1
        if not keywords and calls.bit_count() == 1 and _differs(function, given, value):
            warnings.warn(
                "a function was given pandas states, like the start, and means something else on "
                "arrays; if it was written for arrays, pass the start as x0.to_numpy()",
                stacklevel=1,
            )
        return value

    return wrapper


def _differs(function: Function, given: tuple[Any, ...], value: Any) -> bool:
    """``x[1:] - x[:-1]`` works on a Series too, but pairs the entries by label."""
    with suppress(Exception):
        first, second = (function(*map(np.copy, given)) for _ in range(2))
        return np.array_equal(first, second) and not np.allclose(value, first, atol=0)
    return False
