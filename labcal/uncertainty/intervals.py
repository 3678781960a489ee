"""Error bounds for a weakly non-linear calculation, written in ordinary arithmetic.

Each value carries its sensitivity to every input, so a value that is used twice does not widen
the bounds twice, and a displacement, which is what non-linearity does to their midpoint.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.uncertainty.arrays import Array

WEAK = 0.1
"""The largest second-order remainder, as a part of the half-width, that the method accepts."""

_ROUNDING = 1e-14


class TooNonlinear(InputError):
    """Over these bounds the calculation is too far from linear for the method."""


@dataclass(frozen=True, eq=False)
class Interval:
    """A value whose error is `sensitivity` · (the inputs' errors) + `displacement`.

    Each input's error lies within ±`limits`. `remainder` estimates the second-order error that
    this form leaves out, gathered over every operation so far.
    """

    value: float
    sensitivity: Array
    limits: Array
    displacement: float = 0.0
    remainder: float = 0.0

    # Lets a NumPy number on the left hand the operation over.
    __array_ufunc__ = None

    @property
    def half_width(self) -> float:
        """Half the distance between the bounds, in the unit of `value`."""
        return float(np.abs(self.sensitivity) @ self.limits)

    @property
    def u(self) -> float:
        """The standard uncertainty, if each input's error is rectangular."""
        return float(np.linalg.norm(self.sensitivity * self.limits) / math.sqrt(3))

    @property
    def too_nonlinear(self) -> bool:
        """Whether `bounds()` would raise TooNonlinear."""
        return self.remainder > WEAK * self.half_width

    def bounds(self, *, widen: bool = False) -> tuple[float, float]:
        """Lower and upper bound. Raises TooNonlinear, unless told to `widen` by the remainder."""
        if self.too_nonlinear and not widen:
            raise TooNonlinear(
                f"The calculation is too non-linear for these bounds: its second-order remainder "
                f"is {self.remainder:.2g}, against a half-width of {self.half_width:.2g}. "
                "Narrow the inputs' bounds, or use Monte Carlo."
            )
        middle, half = self.value + self.displacement, self.half_width + widen * self.remainder
        return float(middle - half), float(middle + half)

    def __add__(self, other: "Operand") -> "Interval":
        other = self._like(other)
        return Interval(
            self.value + other.value,
            self.sensitivity + other.sensitivity,
            self.limits,
            self.displacement + other.displacement,
            self.remainder + other.remainder,
        )

    def __neg__(self) -> "Interval":
        return self * -1.0

    def __sub__(self, other: "Operand") -> "Interval":
        return self + -other

    def __rsub__(self, other: float) -> "Interval":
        return -self + other

    def __mul__(self, other: "Operand") -> "Interval":
        other = self._like(other)
        return _step(lambda a, b: a * b, (self, other), (other.value, self.value))

    def __truediv__(self, other: "Operand") -> "Interval":
        other = self._like(other)
        other._require("a divisor", lambda low, high: low > 0 or high < 0)
        slopes = (1 / other.value, -self.value / other.value**2)
        return _step(lambda a, b: a / b, (self, other), slopes)

    def __rtruediv__(self, other: float) -> "Interval":
        return self._like(other) / self

    def __pow__(self, power: float) -> "Interval":
        if power != round(power):
            self._require("the base of a fractional power", lambda low, high: low > 0)
        elif power < 0:
            self._require("a divisor", lambda low, high: low > 0 or high < 0)
        slope = power * self.value ** (power - 1) if power else 0.0
        return _step(lambda a: math.pow(a, power), (self,), (slope,))

    __radd__ = __add__
    __rmul__ = __mul__

    def _like(self, other: "Operand") -> "Interval":
        if not isinstance(other, Interval):
            return Interval(float(other), np.zeros_like(self.limits), self.limits)
        if other.limits is not self.limits:
            raise InputError("Intervals can be combined only if one call of `inputs` made them.")
        return other

    def _require(self, what: str, allowed: Callable[[float, float], bool]) -> None:
        if not (allowed(*self.bounds(widen=True)) and allowed(self.value, self.value)):
            raise TooNonlinear(f"The bounds of {what} reach zero or pass it.")


Operand = Interval | float


def inputs(values: ArrayLike, limits: ArrayLike) -> list[Interval]:
    """A calculation's independent inputs: `values`, each within ± its `limits`, in its own unit."""
    centres = np.asarray(values, dtype=float).ravel()
    box = np.array(limits, dtype=float).ravel()
    if box.size not in (1, centres.size) or not np.isfinite([*centres, *box]).all() or any(box < 0):
        raise InputError("Give finite values, and one limit of zero or more for all or for each.")
    box = np.broadcast_to(box, centres.shape)
    rows = zip(centres.tolist(), np.eye(centres.size), strict=True)
    return [Interval(value, row, box) for value, row in rows]


def one_step(function: Callable[..., Operand], *operands: Interval) -> Interval:
    """`function` of the `operands` as a single operation, whose displacement is found only once."""
    count = len(operands)
    exact = inputs([each.value for each in operands], np.zeros(count))
    slopes = exact[0]._like(function(*exact)).sensitivity

    def on_numbers(*values: float) -> float:
        given = inputs(values, np.zeros(count))
        return given[0]._like(function(*given)).value

    function(*operands)  # refuses operands that reach a pole between the corners
    return _step(on_numbers, operands, slopes.tolist())


def sqrt(x: Interval) -> Interval:
    """The square root of `x`, whose bounds must be above zero."""
    return x**0.5


def exp(x: Interval) -> Interval:
    """e to the power `x`."""
    return _step(math.exp, (x,), (math.exp(x.value),))


def log(x: Interval) -> Interval:
    """The natural logarithm of `x`, whose bounds must be above zero."""
    x._require("a logarithm's argument", lambda low, high: low > 0)
    return _step(math.log, (x,), (1 / x.value,))


def sin(x: Interval) -> Interval:
    """The sine of `x` radians."""
    return _step(math.sin, (x,), (math.cos(x.value),))


def cos(x: Interval) -> Interval:
    """The cosine of `x` radians."""
    return _step(math.cos, (x,), (-math.sin(x.value),))


def tanh(x: Interval) -> Interval:
    """The hyperbolic tangent of `x`."""
    return _step(math.tanh, (x,), (1 - math.tanh(x.value) ** 2,))


def _step(
    function: Callable[..., float], operands: Sequence[Interval], slopes: Sequence[float]
) -> Interval:
    limits = operands[0].limits
    rows = np.array([each.sensitivity for each in operands])
    result = Interval(
        function(*(each.value for each in operands)), np.asarray(slopes) @ rows, limits
    )
    middles = np.array([each.value + each.displacement for each in operands])
    middle = function(*middles)

    def at_corners(direction: Array) -> tuple[float, float]:
        """The midpoint of the values at two opposite corners, and their departure from linear."""
        corner = np.sign(direction) * limits
        shift, linear = rows @ corner, float(result.sensitivity @ corner)
        high, low = function(*(middles + shift)), function(*(middles - shift))
        return (high + low) / 2, max(abs(high - middle - linear), abs(low - middle + linear))

    midpoint, departure = at_corners(result.sensitivity)
    # Curvature may show only where the operands, not the result, are at their extremes.
    moving = [np.sign(row) for row in rows if row.any()]
    pairs = [a + sign * b for a, b in itertools.combinations(moving, 2) for sign in (1, -1)]
    departure = max([departure, *(at_corners(each)[1] for each in (*moving, *pairs))])
    departure = max(departure - _ROUNDING * abs(middle), 0.0)
    inherited = sum(
        abs(slope) * each.remainder + _rise(function, middles, index, each.remainder, slope)
        for index, (slope, each) in enumerate(zip(slopes, operands, strict=True))
    )
    return replace(result, displacement=midpoint - result.value, remainder=inherited + departure)


def _rise(
    function: Callable[..., float], middles: Array, index: int, by: float, slope: float
) -> float:
    """What an operand's remainder does beyond first order, as it can where the slope is zero."""
    moved = middles.copy()
    moved[index] += by
    return abs(function(*moved) - function(*middles) - slope * by)
