"""What a method asks of a table, what the user may settle about it, and what was read."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from labcal.errors import InputError
from labcal.results import Array, ResultWarning


class UnitConflict(InputError):
    """The unit of the wanted `column` does not convert to the one that it must have."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


@dataclass(frozen=True)
class Wanted:
    """A column that a method needs. With no header, columns are taken in the order wanted.

    Values are converted to `unit`. Where that is None the column shares the device's unit with
    the other such columns: the user's, else the first that a header gives. "" takes any unit as
    it stands. A `numbered` name holds "{}", as in "d{}", and stands for d1, d2 and so on.
    """

    name: str
    unit: str | None = None
    optional: bool = False
    numbered: bool = False
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class ReadOptions:
    """What the user has settled. `columns` maps a wanted name to a header or a number from 1.

    In a `second_file`, such as the standards, its own headers go before entries of `columns` that
    were meant for the main file.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip_bad_rows: bool = False
    second_file: bool = False


UNSETTLED = ReadOptions()


@dataclass(frozen=True)
class Columns:
    """The wanted columns of one file, all finite and of one length.

    `unit` is the device's unit, or "" if nothing names it. `lines` holds each row's line in the
    file, `headers` the header that each name was found under, and `notes` how the file was
    understood, in sentences. `units` holds the unit that each column's values are in, or "".
    """

    values: dict[str, Array]
    unit: str
    lines: Array
    headers: dict[str, str]
    notes: tuple[str, ...] = ()
    warnings: tuple[ResultWarning, ...] = ()
    units: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Spectrum:
    """One exported spectrum. `wavelength` is in nm, or None where the file has only values."""

    wavelength: Array | None
    values: Array
    details: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[ResultWarning, ...] = ()


@dataclass(frozen=True)
class Cgats:
    """The first table of a CGATS file: numeric fields in `numbers`, and every field in `text`."""

    kind: str
    keywords: Mapping[str, str]
    numbers: Mapping[str, Array]
    text: Mapping[str, tuple[str, ...]]
