"""What a certificate says (ISO/IEC 17025, 7.8), apart from how any file lays it out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime

from labcal.records import Entry
from labcal.records.laboratory import Laboratory
from labcal.results import Plot, Result, Table
from labcal.results.conformity import Statement


@dataclass(frozen=True)
class Equipment:
    """An instrument or a standard. `curve` names an item's curve in the result.

    `entry` is what the register said of it when the run began.
    """

    label: str
    title: str
    serial: str = ""
    details: Mapping[str, str] = field(default_factory=dict)
    curve: str | None = None
    entry: Entry | None = None


@dataclass(frozen=True)
class Measurement:
    """One run on a certificate. `stage` is "as found" or "as left" where there are two.

    For the analysis of a file, `started` and `finished` are the analysis's, and `measured` is the
    day of the readings, if known. Every writer takes its numbers from `rounded` of the tables.
    `unassessed` says why a given tolerance led to no statement.
    """

    run_id: str
    revision: int
    stage: str
    software: str
    started: datetime
    finished: datetime
    from_file: bool
    measured: date | None
    operator: str
    conditions: str
    items: tuple[Equipment, ...]
    standards: tuple[Equipment, ...]
    auxiliaries: tuple[Equipment, ...]
    result: Result
    plots: tuple[Plot, ...]
    pictures: Mapping[str, bytes]
    tables: tuple[Table, ...]
    budgets: tuple[Table, ...]
    statements: tuple[Statement, ...]
    unassessed: str
    departures: tuple[str, ...]

    @property
    def first_day(self) -> date:
        return self.measured or self.started.date()

    @property
    def last_day(self) -> date:
        return self.measured or self.finished.date()

    @property
    def failed_check(self) -> str:
        """What a check of the result found wrong; empty if none did."""
        verdict = self.result.verdict
        if verdict is not None and not verdict.passed:
            return verdict.message
        failures = (each for each in self.result.warnings if each.code == "verification-failed")
        return next((each.message for each in failures), "")

    def staged(self, title: str) -> str:
        return f"{title} ({self.stage})" if self.stage else title


@dataclass(frozen=True)
class Issue:
    """What makes a draft a certificate.

    `reason` is why it was issued despite `objections`; `change` is how it differs from the one
    that it `replaces`.
    """

    number: str
    date: datetime
    authorised_by: str
    objections: tuple[str, ...] = ()
    reason: str = ""
    replaces: str = ""
    change: str = ""


@dataclass(frozen=True)
class Certificate:
    """With no `issue` it is a draft. Nothing in it holds a simulated bench's truth."""

    title: str
    software: str
    simulated: bool
    laboratory: Laboratory
    customer: str
    item: str
    serial: str
    received: str
    adjustment: str
    remarks: str
    measurements: tuple[Measurement, ...]
    issue: Issue | None = None

    @property
    def final(self) -> Measurement:
        """The run that is certified: the item as it was left."""
        return self.measurements[-1]
