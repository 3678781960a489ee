"""The operator as a device: typed questions, and instructions that need no answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Action:
    """What a prompt asks the operator to do, in a form that a simulated operator can follow."""

    name: str
    arguments: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Prompt(Generic[T]):
    """A question whose answer is a T. `text` is one short instruction; `detail` adds to it."""

    text: str
    detail: str = field(default="", kw_only=True)
    action: Action | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Confirm(Prompt[None]):
    """Do something, then continue."""


@dataclass(frozen=True)
class Number(Prompt[float]):
    """A value in `unit`. An empty answer gives `default`, if there is one.

    With `overload`, the answer "OL" is allowed too, and gives infinity.
    """

    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    default: float | None = None
    overload: bool = False


@dataclass(frozen=True)
class Choice(Prompt[str]):
    """One of `options`; the first is the default.

    An `explicit` choice has no default, so that Enter or a foot switch cannot make it by accident.
    """

    options: tuple[str, ...]
    explicit: bool = False


@dataclass(frozen=True)
class Text(Prompt[str]):
    """Free text."""

    default: str = ""


@dataclass(frozen=True)
class File(Prompt[Path]):
    """An existing file. `patterns` are hints for a file dialog, such as "*.png"."""

    patterns: tuple[str, ...] = ()


@dataclass(frozen=True)
class Instruction:
    """Something to do while the program watches the readings, so nothing is confirmed."""

    text: str
    detail: str = ""
    action: Action | None = None


class Operator(Protocol):
    """Whoever stands at the bench."""

    def ask(self, prompt: Prompt[T]) -> T:
        """Wait for the answer."""

    def instruct(self, instruction: Instruction) -> None:
        """Show the instruction and return at once."""
