"""What a run tells its front end. The listener is called on the run's own thread."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from labcal.records import Point
from labcal.results import Plot, Result
from labcal.sequencing.diagram import Diagram
from labcal_drivers.prompts import Instruction, Prompt


@dataclass(frozen=True)
class Began:
    run_id: str
    steps: tuple[str, ...]
    simulated: bool


@dataclass(frozen=True)
class StepStarted:
    index: int
    title: str
    diagram: Diagram | None


@dataclass(frozen=True)
class Asked:
    """Answer through `Desk.answer`. `suggestion` is what the simulated operator would say."""

    prompt: Prompt[Any]
    problem: bool = False
    suggestion: Any = None


@dataclass(frozen=True)
class Answered:
    """The prompt was answered or withdrawn."""


@dataclass(frozen=True)
class Paused:
    paused: bool


@dataclass(frozen=True)
class Stored:
    point: Point


@dataclass(frozen=True)
class Progress:
    fraction: float
    seconds_left: float


@dataclass(frozen=True)
class Solved:
    """The result of the points so far; None while they determine none.

    `provisional` says why its uncertainty cannot be trusted yet, if it cannot.
    """

    result: Result | None
    provisional: str = ""


@dataclass(frozen=True)
class Notice:
    message: str


@dataclass(frozen=True)
class LiveReading:
    """A value being watched, not stored. `steady` is None where steadiness is not judged."""

    label: str
    value: float
    unit: str
    steady: bool | None = None
    spread: float | None = None


@dataclass(frozen=True)
class Clipped:
    """The value that is watched as `label` is beyond its range: above it, below it, or unknown."""

    label: str
    side: Literal["low", "high", ""] = ""


@dataclass(frozen=True)
class Coverage:
    """Equal parts of a range from `low` to `high`, which of them are done, and where to go.

    There are no parts while the ends of the range are sought.
    """

    low: float
    high: float
    unit: str
    covered: tuple[bool, ...]
    target: float | None = None


@dataclass(frozen=True)
class Dial:
    """An angle, its target and how near is near enough, in degrees."""

    position: float
    target: float
    within: float = 0.05


@dataclass(frozen=True)
class Patch:
    """A colour to show on the display under test, each part from 0 to 1; None removes it."""

    rgb: tuple[float, float, float] | None


@dataclass(frozen=True)
class Hazard:
    """A danger at the bench, shown until a Hazard with an empty message ends it."""

    message: str


Display = LiveReading | Clipped | Coverage | Dial | Patch | Plot | Notice | Hazard
Event = (
    Began
    | StepStarted
    | Asked
    | Answered
    | Instruction
    | Paused
    | Stored
    | Progress
    | Solved
    | Display
)
Listener = Callable[[Event], None]
