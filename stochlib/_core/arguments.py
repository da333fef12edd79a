"""Checks on arguments. Each returns the value in working precision, or names cause and cure."""

import math
import numbers
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from .types import Array

T = TypeVar("T")


def _unwrap(value: Any) -> Any:
    return value.item() if isinstance(value, np.ndarray) and value.ndim == 0 else value


def whole(value: Any, name: str, *, least: int = 0, most: int | None = None) -> int:
    """A whole number in a range. A float such as ``1e6`` counts as one."""
    value = _unwrap(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r:.60}; pass a whole number")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} is {value}, which is not a whole number; round it first")
    result = int(value)  # type: ignore[call-overload]
    if result < least or (most is not None and result > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise ValueError(f"{name} is {value}; pass a whole number {span}")
    return int(result)


def real(value: Any, name: str, *, infinite: bool = False) -> float:
    """One real number: never NaN, and infinite only where that is allowed."""
    value = _unwrap(value)
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r:.60}; pass one real number")
    if math.isnan(value) or (math.isinf(value) and not infinite):
        raise ValueError(f"{name} is {value}; pass a {'real' if infinite else 'finite'} number")
    return float(value)


def positive(value: Any, name: str) -> float:
    result = real(value, name)
    if result <= 0:
        raise ValueError(f"{name} is {value}; pass a number above 0")
    return result


def nonnegative(value: Any, name: str) -> float:
    if (result := real(value, name)) < 0:
        raise ValueError(f"{name} is {value}; pass a number of at least 0")
    return result


def between(value: Any, name: str, lower: float, upper: float) -> float:
    """A number in a closed range."""
    if not lower <= (result := real(value, name, infinite=True)) <= upper:
        raise ValueError(f"{name} is {value}; pass a number from {lower:g} to {upper:g}")
    return result


def fraction(value: Any, name: str) -> float:
    """A number strictly between 0 and 1."""
    result = real(value, name)
    if not 0 < result < 1:
        hint = f", such as {result / 100:g} for {result:g}%" if 1 < result < 100 else ""
        raise ValueError(f"{name} is {value}; pass a number strictly between 0 and 1{hint}")
    return result


def interval(lower: Any, upper: Any) -> tuple[float, float]:
    """The two ends of an interval, either of which may be infinite."""
    a, b = real(lower, "lower", infinite=True), real(upper, "upper", infinite=True)
    if a >= b:
        raise ValueError(f"lower is {a} and upper is {b}, an empty interval; pass lower < upper")
    return a, b


def floats(values: Any, name: str) -> Array:
    """Real numbers of any shape, as float64. NaN and infinity pass."""
    if type(values) is np.ndarray and values.dtype == np.float64:  # inner loops come here
        return values
    try:
        if np.ma.is_masked(values):
            raise TypeError("some are masked")
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError(f"their type is {array.dtype}")
        if values is None:
            raise TypeError("got None; is a return statement missing?")
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be real numbers in a regular array ({error})") from None


def vector(values: Any, name: str) -> Array:
    """A non-empty, one-dimensional array of finite numbers."""
    array = floats(values, name)
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} has shape {array.shape}; pass a flat, non-empty list of numbers")
    if not np.isfinite(array).all():
        i = np.argmin(np.isfinite(array))
        raise ValueError(f"{name}[{i}] is {array[i]}; every entry must be a finite number")
    return array


def entries(values: Any, name: str, count: int) -> Array:
    """Exactly `count` finite numbers. One of them may come without a list."""
    array = vector(np.atleast_1d(values), name)
    if len(array) != count:
        raise ValueError(f"{name} has {len(array)} entries; it must have {count}")
    return array


def state(value: Any, name: str, shape: tuple[int, ...] | None = None) -> Array:
    """One state: a finite number, or a vector of them."""
    x = floats(value, name)
    if x.ndim > 1 or x.size == 0 or not np.isfinite(x).all() or shape not in (None, x.shape):
        wanted = "a finite number or a flat list of them" if shape is None else "finite and like x0"
        raise ValueError(f"{name} is {value!r:.60}; pass one state, {wanted}")
    return x


def times(values: Any, t0: float | None = 0.0) -> Array:
    """The times at which a path is stored: one, or several that increase, from `t0` onwards."""
    t = vector(np.atleast_1d(floats(values, "times")), "times").copy()
    if (backwards := t[1:] <= t[:-1]).any():
        i = int(np.argmax(backwards))
        raise ValueError(
            f"times goes from {t[i]} to {t[i + 1]} at index {i}; sort them, without repeats"
        )
    if t0 is not None and t[0] < t0:
        raise ValueError(f"times begins at {t[0]}, before the start at {t0}; leave those out")
    return t


def rows(values: Any, name: str, *, least: int = 1) -> Array:
    """Finite numbers of shape (n,) or (n, d)."""
    array = floats(values, name)
    if array.ndim not in (1, 2) or len(array) < least or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape}; pass shape (n,) or (n, d), with at least {least} rows"
        )
    if not np.isfinite(array).all():
        at = np.argwhere(~np.isfinite(array))[0]
        raise ValueError(
            f"{name}{at.tolist()} is {array[tuple(at)]}; every entry must be a finite number, so "
            "mend it or remove its row"
        )
    return array


def draws(values: Any) -> Array:
    """The finite draws of Markov chains, with the axes (chain, draw, ...)."""
    if hasattr(values, "draws"):
        raise TypeError("draws is the result of a run; pass its .draws")
    x = np.atleast_2d(floats(values, "draws"))
    if x.shape[1] < 4 or x.size == 0:
        raise ValueError(
            f"draws has shape {np.shape(values)}; pass shape (chain, draw) or (chain, draw, d) "
            "with at least 4 draws in a chain. For one chain of vectors, pass draws[None]"
        )
    if not np.isfinite(x).all():
        at = np.argwhere(~np.isfinite(x))[0]
        raise ValueError(
            f"chain {at[0]} has the value {x[tuple(at)]} at draw {at[1]}; every draw must be "
            "a finite number, so find out how the sampler came to leave the support"
        )
    return x


def names(given: Any, shape: tuple[int, ...], stem: str = "x") -> list[str]:
    """A name for each coordinate of a draw of this shape."""
    usual = [f"{stem}{list(index)}" if index else stem for index in np.ndindex(shape)]
    if given is None:
        return usual
    listed = [given] if isinstance(given, str) else [str(name) for name in given]
    if len(listed) != len(usual):
        raise ValueError(
            f"names has {len(listed)} entries but a draw has {len(usual)} coordinates; "
            "pass one name for each"
        )
    return listed


def row(dim: Any) -> tuple[int, ...]:
    """The shape of one point: a number if `dim` is None."""
    return () if dim is None else (whole(dim, "dim", least=1),)


def weights(values: Any, name: str) -> Array:
    """Non-negative numbers, not all zero."""
    array = vector(values, name)
    if array.min() < 0:
        raise ValueError(f"{name}[{array.argmin()}] is {array.min()}; no entry may be negative")
    if array.max() == 0:
        raise ValueError(f"every entry of {name} is 0; at least one must be positive")
    return array


def probabilities(values: Any, name: str) -> Array:
    """Weights that sum to one, up to the rounding of the type they came in."""
    array = weights(values, name)
    total = float(array.sum())
    if abs(total - 1) > max(1e-8, 8 * precision(values)):
        raise ValueError(
            f"{name} sums to {total:.10g}, not 1; if its entries are relative weights, "
            "divide them by their sum"
        )
    return array / total


def precision(values: Any) -> float:
    """The relative rounding error that `values` carry from their own type."""
    dtype = np.asarray(values).dtype
    return float(np.finfo(dtype if dtype in (np.float16, np.float32) else np.float64).eps)


def box(lower: Any, upper: Any, names: tuple[str, str] = ("lower", "upper")) -> tuple[Array, Array]:
    """The corners of a bounded box: two numbers, or two vectors of one length."""
    a, b = floats(lower, names[0]), floats(upper, names[1])
    if a.shape != b.shape or a.ndim > 1 or a.size == 0:
        raise ValueError(
            f"{names[0]} has shape {a.shape} and {names[1]} {b.shape}; "
            "pass two numbers, or two lists with one entry for each coordinate"
        )
    if not (np.isfinite(a).all() and np.isfinite(b).all() and (a < b).all()):
        raise ValueError(
            f"{names[0]} is {a} and {names[1]} is {b}; "
            f"pass finite corners with {names[0]} < {names[1]} in every coordinate"
        )
    return a, b


def affordable(
    count: float, what: str = "stored values", most: float = 1e9, cure: str = "ask for less at once"
) -> None:
    if not count <= most:
        raise ValueError(f"this needs {count:,.10g} {what}, and the limit is {most:,.10g}; {cure}")


def path_count(n_paths: Any, values_each: int) -> int:
    """A number of paths that fit in memory."""
    affordable((n := whole(n_paths, "n_paths", least=1)) * values_each)
    return n


def option(value: Any, name: str, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} is {value!r}; choose one of {', '.join(map(repr, choices))}")
    return value


def instance(value: Any, name: str, kind: type[T], example: str) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} is {value!r:.60}; pass {example}")
    return value


def function(value: Any, name: str) -> None:
    if not callable(value):
        raise TypeError(f"{name} is {value!r:.60}; pass the function itself, without calling it")
