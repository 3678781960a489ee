"""The base of every driver."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import TracebackType
from typing import Any, ClassVar, Self

from labcal_drivers.surroundings import Surroundings


@dataclass(frozen=True)
class Measurement:
    """`u` is the standard uncertainty that the instrument's specification gives, if it has one."""

    value: float
    unit: str
    u: float | None = None


@dataclass(frozen=True)
class Identity:
    """What answered. `details` are kept with a run: firmware, temperature, old errors."""

    description: str
    serial: str = ""
    details: Mapping[str, str] = field(default_factory=dict)


class Instrument(ABC):
    """A driver. Making one sends nothing; `open`, or a `with` block, connects.

    `resource`, `adapter` and `options` are the keys of its entry in a bench file. `known_options`
    names and describes the options that the model takes. `serial_only` says that no GPIB adapter
    can reach it.
    """

    title: ClassVar[str]
    hand_set: ClassVar[bool] = False
    serial_only: ClassVar[bool] = False
    known_options: ClassVar[Mapping[str, str]] = {}

    def __init__(
        self,
        resource: str = "",
        *,
        name: str = "",
        adapter: str = "",
        options: Mapping[str, Any] | None = None,
        surroundings: Surroundings | None = None,
    ) -> None:
        self.resource = resource
        self.name = name or self.title
        self.adapter = adapter
        self.options = dict(options or {})
        self.surroundings = surroundings or Surroundings()

    @classmethod
    def depends_on(cls, options: Mapping[str, Any]) -> tuple[str, ...]:
        """Names of the instruments that this one is read through; they are opened first."""
        return ()

    @abstractmethod
    def open(self) -> Identity:
        """Connect, check the model and bring it to a known state."""

    def recover(self) -> None:
        """Get back in step after a CommunicationError, with the settings as they were."""
        return

    def make_safe(self) -> None:
        """Switch any output off."""
        return

    def close(self) -> None:
        """Give the instrument back to its front panel and disconnect. Never raises."""
        return

    def sample(self) -> Measurement | None:
        """One reading that changes nothing on the bench, or None if it measures nothing."""
        return None

    def __enter__(self) -> Self:
        self.open()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            self.make_safe()
        finally:
            self.close()
