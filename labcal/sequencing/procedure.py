"""What a guided calibration is made of."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, TypeVar

from labcal.records import Points
from labcal.records.snapshot import Part
from labcal.results import Result
from labcal.sequencing.diagram import Diagram
from labcal.sequencing.overview import Overview
from labcal.sequencing.run import Run
from labcal.sequencing.settings import Settings
from labcal.sequencing.suitability import Aid, Device, Printable, Use
from labcal_drivers.instrument import Instrument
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

    @property
    def purpose(self) -> str:
        """Its label, which then also says whether it is the item."""
        is_item = self.part == "item" and "under test" not in self.label
        return self.label + " under test" * is_item


@dataclass(frozen=True)
class Setup:
    """How the bench must be set up. It is confirmed when it changes, on a redo and on resuming.

    `before` makes the bench safe to touch, before the operator is asked. `check` then tests the
    set-up with the instruments, and raises CheckFailed.
    """

    text: str
    detail: str = ""
    diagram: Diagram | None = None
    action: Action | None = None
    check: Callable[[Run], None] | None = None
    before: Callable[[Run], None] | None = None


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
    """A calibration. `unit` is that of its tolerance; `position` orders the Start page's cards.

    `uses` say which devices and benches it suits; with none, it is offered under its own title.
    One with `own_tolerances` reads the setting `tolerance` itself, and puts it into its points.
    """

    title: ClassVar[str]
    purpose: ClassVar[str]
    unit: ClassVar[str] = ""
    position: ClassVar[int] = 100
    uses: ClassVar[tuple[Use, ...]] = ()
    printables: ClassVar[tuple[Printable, ...]] = ()
    own_tolerances: ClassVar[bool] = False
    simulated_bench: ClassVar[str]
    settings_type: type[S]

    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        self.settings = self.settings_type.read(settings or {})

    @abstractmethod
    def needs(self) -> list[Need]:
        """The instruments that it uses."""

    @abstractmethod
    def steps(self) -> list[Step]:
        """Its steps, in order."""

    @abstractmethod
    def solve(self, points: Points) -> Result:
        """The result of the stored points so far, or InputError while they determine none."""

    def preview(self, points: Points) -> Result:
        """The result for the live plot. Override it where `solve` is slow."""
        return self.solve(points)

    def provisional(self, points: Points) -> str:
        """Why the live plot of these points must not show a band yet; empty once it may."""
        return ""

    def overview(self) -> Overview | None:
        """What to show before a run starts, in the window and in the terminal, if anything."""
        return None

    def adapt(self, drivers: Mapping[str, type[Instrument]]) -> None:
        """Fill in the settings that depend on the bench, given its drivers by their names.

        It is called before `needs`, perhaps more than once, and nothing is connected yet. The run
        keeps the settings it leaves.
        """
        return

    def connected(self, instruments: Mapping[str, Instrument]) -> None:
        """See the open instruments, by their needs' names, before `steps` is called for a run.

        It is for what only an open instrument knows, such as its limits.
        It must send nothing and raise nothing: `prepare` is the place for that.
        """
        return

    def prepare(self, run: Run) -> None:
        """Configure the instruments. Called after connecting, and again on resuming."""
        return

    def simulation_options(self) -> dict[str, str]:
        """What the simulated bench must be told to suit these settings."""
        return {}

    def twins_for(self, device: Device, aids: Collection[Aid]) -> dict[str, str]:
        """Further options, that make the simulated bench like one with this device and aids."""
        return {}

    @property
    def seconds(self) -> float:
        """About how long it takes."""
        return sum(step.seconds for step in self.steps())
