"""Faults that a twin can be made to show, at a chosen reply or at random."""

import math
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

ON_ANY_LINE = ("late", "slow", "split", "cut", "fragment", "nul", "stale", "unplug", "power-cycle")
ON_GPIB = ("no-eoi", "old-errors")
WITH_CHECKSUM = ("checksum",)
IN_VALUE = ("overload", "stuck")
NEEDS_A_REPLY = ("late", "slow", "split", "cut", "fragment", "nul", "no-eoi", "checksum")

# Bench seconds.
SLOW_BY = 4.0
UNPLUGGED_FOR = 2.0

_STUCK_READINGS = 20
_PLAN = re.compile(r"([\w-]+):([a-z-]+)(?:@([0-9]{1,9}))?")


@dataclass(frozen=True)
class Planned:
    """`reply` counts the target's replies from 1. With 0 the fault is there from the start."""

    target: str
    kind: str
    reply: int = 0


def parse_plan(text: str) -> tuple[Planned, ...]:
    """From a list such as `dmm:late@40,adc:stale`."""
    plan = []
    for item in filter(None, map(str.strip, text.split(","))):
        match = _PLAN.fullmatch(item)
        if match is None:
            raise ValueError(item)
        plan.append(Planned(match[1], match[2], int(match[3] or 0)))
    return tuple(plan)


class Faults:
    """One twin's faults: those planned, those still active, and a count of those that occurred."""

    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)
        self.rate = 0.0
        self.at_random: Collection[str] = ()
        self.struck: Counter[str] = Counter()
        self.unplugged_until = -math.inf
        self._replies = 0
        self._planned: dict[int, str] = {}
        self._overloads = 0
        self._stuck_for = 0
        self._last_value: float | None = None

    def plan(self, kind: str, reply: int) -> None:
        """Inject at the `reply`-th reply from now, or the first free one after it."""
        number = self._replies + reply
        while number in self._planned:
            number += 1
        self._planned[number] = kind

    def next_reply(self) -> str | None:
        """The fault for the reply now being sent, if any."""
        self._replies += 1
        kind = self._planned.pop(self._replies, None)
        if kind is None and self.rate and self.rng.random() < self.rate:
            kind = str(self.rng.choice(list(self.at_random)))
        return kind

    def begin(self, kind: str) -> None:
        self.struck[kind] += 1
        if kind == "overload":
            self._overloads = 1
        elif kind == "stuck":
            self._stuck_for = _STUCK_READINGS

    def sensed(self, value: float, overload: float) -> float:
        if self._overloads:
            self._overloads -= 1
            return overload
        if self._stuck_for and self._last_value is not None:
            self._stuck_for -= 1
            return self._last_value
        self._last_value = value
        return value

    def spoil(self, kind: str, message: bytes) -> bytes:
        """The message as it arrives, for the kinds that change its bytes."""
        if kind == "cut":
            return message[: self.inside(message.rstrip(b"\r\n") + b" ")]
        if kind == "fragment":
            body = message.rstrip(b"\r\n")
            at = self.inside(body)
            return (body[:at] if self.rng.random() < 0.5 else body[at:]) + message[len(body) :]
        if kind == "nul":
            at = int(self.rng.choice([0, len(message), self.inside(message)]))
            return message[:at] + bytes(int(self.rng.integers(1, 4))) + message[at:]
        if kind == "checksum" and message:
            corrupted = bytearray(message)
            corrupted[self.rng.integers(len(message))] ^= 1 << int(self.rng.integers(7))
            return bytes(corrupted)
        return message

    def inside(self, message: bytes) -> int:
        """A place between two of the message's bytes; 0 if it has no two."""
        return int(self.rng.integers(1, len(message))) if len(message) > 1 else 0
