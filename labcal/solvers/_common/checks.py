"""Checks on a solver's input. Each returns the clean value or raises InputError naming it."""

import operator
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array

# Beyond this, squares and their sums overflow.
LARGEST = 1e100


@contextmanager
def determined() -> Iterator[None]:
    """Arithmetic that breaks down is a refusal, never a number."""
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            yield
    except (FloatingPointError, OverflowError, np.linalg.LinAlgError):
        raise InputError(
            "The data do not determine a curve: the fit breaks down. Check the columns, the "
            "standards and any ratio or order given."
        ) from None


def finite(name: str, values: ArrayLike) -> Array:
    """Finite numbers, in any shape."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"'{name}' must hold numbers only.") from None
    bad = np.flatnonzero(~(np.abs(array) < LARGEST))
    if bad.size:
        which = f"Value {bad[0] + 1} of '{name}'" if array.ndim else f"'{name}'"
        raise InputError(
            f"{which} is {array.flat[bad[0]]:g}, not a usable finite number. Correct or remove it."
        )
    return array


def vector(name: str, values: ArrayLike) -> Array:
    """A list of one or more finite numbers."""
    array = np.atleast_1d(finite(name, values))
    if array.ndim != 1:
        raise InputError(f"'{name}' must be one list of numbers, not of shape {array.shape}.")
    if not array.size:
        raise InputError(f"'{name}' is empty.")
    return array


def columns(**named: ArrayLike) -> list[Array]:
    """Lists of finite numbers, all of one length."""
    arrays = {name: vector(name, values) for name, values in named.items()}
    if len({len(array) for array in arrays.values()}) > 1:
        lengths = ", ".join(f"'{name}' has {len(array)}" for name, array in arrays.items())
        raise InputError(f"The columns differ in length: {lengths}.")
    return list(arrays.values())


def number(name: str, value: ArrayLike) -> float:
    array = finite(name, value)
    if array.ndim:
        raise InputError(f"'{name}' must be one number.")
    return float(array)


def each(name: str, values: ArrayLike, count: int) -> Array:
    """One number for each of `count` points; a single number stands for all."""
    array = finite(name, values)
    if array.shape not in ((), (count,)):
        raise InputError(f"'{name}' must be one number or {count} of them, not {array.size}.")
    return np.broadcast_to(array, count).copy()


def uncertainties(name: str, values: ArrayLike, count: int) -> Array:
    """As `each`, and none negative."""
    array = each(name, values, count)
    if (array < 0).any():
        raise InputError(f"'{name}' is an uncertainty and cannot be negative ({array.min():g}).")
    return array


def degrees_of_freedom(name: str, value: float | None) -> float | None:
    """At least 1, or None for infinitely many."""
    if value is None or value == np.inf:
        return None
    if number(name, value) < 1:
        raise InputError(f"'{name}' counts degrees of freedom and must be at least 1.")
    return float(value)


def whole_number(name: str, value: Any, lowest: int, highest: int) -> int:
    message = f"'{name}' must be a whole number from {lowest} to {highest}, not {value}."
    try:
        whole = operator.index(value)
    except TypeError:
        raise InputError(message) from None
    if not lowest <= whole <= highest:
        raise InputError(message)
    return whole
