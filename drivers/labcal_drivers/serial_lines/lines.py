"""Finds the numbers in a printed line, and tells whole lines from damaged ones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_low

# The digits of a label such as A0 or adc1_3 are no number.
_NUMBER = re.compile(r"(?<![\w.])[+-]?\d{1,15}(?:\.\d{1,15})?(?:[Ee][+-]?\d\d?)?(?![\d.])")
_READABLE = re.compile(r"[\t -~°µΩ]{1,500}")
_HEXADECIMAL = re.compile(r"\b0x", re.IGNORECASE)
_MAD_TO_SIGMA = 1.4826
# A lost digit moves a value by most of its size. Noise does not go this far.
_MOST_SIGMAS, _MOST_STEPS = 8, 3


@dataclass(frozen=True)
class Line:
    """`shape` is the text around the numbers, which is the same in every line of readings."""

    shape: str
    numbers: tuple[str, ...]


def readable(data: bytes) -> str | None:
    """The text of a line; None if it holds bytes that no board would print."""
    text = data.decode(errors="replace").strip(" \t")
    return text if _READABLE.fullmatch(text) else None


def parse(data: bytes) -> Line | None:
    """None for a line that cannot hold readings."""
    text = readable(data)
    if text is None or _HEXADECIMAL.search(text) or not (numbers := _NUMBER.findall(text)):
        return None
    return Line("".join(_NUMBER.sub("#", text).split()), tuple(numbers))


def step_of(number: str) -> float:
    """The value of one in the last printed digit."""
    digits, _, exponent = number.lower().partition("e")
    return float(10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])))


def undamaged(numbers: Sequence[str]) -> list[float]:
    """The values of one field in successive lines, without any that lost or gained characters.

    A line has no checksum. So a number counts as damaged if it is both far from the median and of
    another length. An outlier of the usual length is the converter's own, and is kept.
    """
    middle = sorted(numbers, key=float)[len(numbers) // 2]
    distances = [abs(float(each) - float(middle)) for each in numbers]
    farthest = _MOST_SIGMAS * _MAD_TO_SIGMA * median_low(distances) + _MOST_STEPS * step_of(middle)
    return [
        float(number)
        for number, distance in zip(numbers, distances, strict=True)
        if len(number) == len(middle) or distance <= farthest
    ]
