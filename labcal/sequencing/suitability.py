"""Which procedure suits which device and bench. Each procedure states this as data."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labcal_drivers.instrument import Instrument


@dataclass(frozen=True)
class Listed:
    """An instrument as a bench file lists it. Nothing is connected.

    `others` are the drivers of the file's other instruments.
    """

    name: str
    driver: type[Instrument]
    options: Mapping[str, Any]
    others: tuple[type[Instrument], ...] = ()


Sign = Callable[[Listed], bool]


@dataclass(frozen=True)
class Device:
    """A kind of item. `sign` says whether an instrument of a bench file points to this kind."""

    title: str
    examples: str = ""
    sign: Sign | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Aid:
    """Something that a bench may have, in words that follow "needs": "a divider".

    `sign` recognises it in a bench file. Where no file can tell, `usual` is assumed.
    """

    words: str
    sign: Sign | None = field(default=None, compare=False)
    usual: bool = True

    def present(self, bench: Collection[Listed] | None) -> bool:
        """Whether to assume it, on this bench or (None) on the simulated one."""
        return self.usual if bench is None or self.sign is None else any(map(self.sign, bench))


@dataclass(frozen=True)
class Use:
    """A procedure suits `device` on a bench that has all of `aids`, for the reason `why`.

    Of the uses that suit, the one of lowest `rank` is proposed. `settings` go with it, as typed.
    """

    device: Device
    why: str
    aids: tuple[Aid, ...] = ()
    rank: int = 100
    settings: Mapping[str, str] = field(default_factory=dict, compare=False)

    def lacks(self, present: Collection[Aid]) -> list[Aid]:
        """Its aids that are not among these."""
        return [aid for aid in self.aids if aid not in present]


@dataclass(frozen=True)
class Printable:
    """A PDF that the procedure needs on paper. `write` saves it; `advice` says how to use it."""

    title: str
    file_name: str
    write: Callable[[Path], object]
    advice: str = ""


def best_use(uses: Iterable[Use], present: Collection[Aid]) -> Use:
    """The use that lacks the fewest aids and, among those, has the lowest rank."""
    return min(uses, key=lambda use: (len(use.lacks(present)), use.rank))
