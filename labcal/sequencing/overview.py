"""What a procedure shows the operator before it starts."""

from dataclasses import dataclass

from labcal.results import Table


@dataclass(frozen=True)
class Selection:
    """Lets the operator leave out rows of the overview's first table.

    `keys` and `groups` have one entry for each row. The keys of the rows that are left out go
    into the setting named `setting`, with commas between. `left_out` holds those left out already.
    """

    setting: str
    keys: tuple[str, ...]
    groups: tuple[str, ...]
    left_out: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Overview:
    """`notes` are plain sentences above the tables. `hazard` is a warning that stands out."""

    title: str
    notes: tuple[str, ...] = ()
    tables: tuple[Table, ...] = ()
    hazard: str = ""
    selection: Selection | None = None
