"""What a guided calibration is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from labcal.records import Points
from labcal.records.snapshot import Part
from labcal.results import Result
from labcal.sequencing.diagram import Diagram
from labcal.sequencing.run import Run
from labcal.sequencing.settings import Settings
from labcal_drivers.prompts import Action

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Need:
    """A role to fill from the bench: by the instrument of this name, else the only one that fits.

    `part` is its place on the certificate; `curve` names an item's curve in the result.
    """

    name: str
    role: type
    label: str
    part: Part = "auxiliary"
    curve: str | None = None
    optional: bool = False


@dataclass(frozen=True)
class Setup:
    """How the bench must stand. It is confirmed when it changes, on a redo and on resuming.

    `check` then tests it with the instruments, and raises CheckFailed.
    """

    text: str
    detail: str = ""
    diagram: Diagram | None = None
    action: Action | None = None
    check: Callable[[Run], None] | None = None


@dataclass(frozen=True)
class Step:
    """`work` is called again after a retake, a fault or a crash, so it skips what is stored.

    `points` and `seconds` are what it expects to take, for the progress bar.
    """

    key: str
    title: str
    work: Callable[[Run], None]
    setup: Setup | None = None
    points: int = 1
    seconds: float = 10


class Procedure(ABC, Generic[S]):
    """A calibration. `unit` is that of its tolerance; `position` orders the Start page's cards."""

    title: ClassVar[str]
    purpose: ClassVar[str]
    unit: ClassVar[str] = ""
    position: ClassVar[int] = 100
    simulated_bench: ClassVar[str]
    settings_type: type[S]

    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        self.settings = self.settings_type.read(settings or {})

    @abstractmethod
    def needs(self) -> list[Need]: ...

    @abstractmethod
    def steps(self) -> list[Step]: ...

    @abstractmethod
    def solve(self, points: Points) -> Result:
        """The result of the stored points so far, or InputError while they determine none."""

    def preview(self, points: Points) -> Result:
        """The result for the live plot. Override it where `solve` is slow."""
        return self.solve(points)

    def prepare(self, run: Run) -> None:
        """Configure the instruments. Called after connecting, and again on resuming."""
        return

    def simulation_options(self) -> dict[str, str]:
        """What the simulated bench must be told to suit these settings."""
        return {}

    @property
    def seconds(self) -> float:
        """About how long it takes."""
        return sum(step.seconds for step in self.steps())
