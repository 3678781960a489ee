"""The state of the software and the bench when a run began."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal, Self

Part = Literal["item", "standard", "auxiliary"]


@dataclass(frozen=True)
class InstrumentRecord:
    """An instrument as it answered. `label`, `part` and `curve` are those of the role it filled.

    `name` is its name on the bench, which its readings carry.
    """

    label: str = ""
    part: Part = "auxiliary"
    curve: str | None = None
    model: str = ""
    title: str = ""
    serial: str = ""
    description: str = ""
    details: dict[str, str] = field(default_factory=dict)
    name: str = ""


@dataclass(frozen=True)
class SimulationRecord:
    """What starts the same twins again."""

    seed: int
    options: dict[str, str]


@dataclass(frozen=True)
class AnalysisRecord:
    """What solves a kept file again: the method's options, and what the reader found."""

    options: dict[str, Any]
    unit: str
    facts: dict[str, Any]
    warnings: list[dict[str, Any]]


@dataclass(frozen=True)
class Snapshot:
    """`bench` holds the bench file's entries, and `instruments` go by the names of their roles.

    `simulation` is there if labcal started the twins, and `analysis` if the readings are a file's.
    """

    title: str
    software: str = ""
    bench: dict[str, dict[str, Any]] = field(default_factory=dict)
    instruments: dict[str, InstrumentRecord] = field(default_factory=dict)
    simulation: SimulationRecord | None = None
    analysis: AnalysisRecord | None = None

    @property
    def items(self) -> list[InstrumentRecord]:
        """The instruments under calibration."""
        return [each for each in self.instruments.values() if each.part == "item"]

    def to_json(self) -> dict[str, Any]:
        """The form in which the records keep it."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        instruments = stored.get("instruments", {})
        parts: dict[str, Any] = {
            "instruments": {name: InstrumentRecord(**each) for name, each in instruments.items()}
        }
        for key, kind in (("simulation", SimulationRecord), ("analysis", AnalysisRecord)):
            if key in stored:
                parts[key] = kind(**stored[key])
        return cls(**stored | parts)
