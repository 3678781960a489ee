"""What a certificate says (ISO/IEC 17025, 7.8), apart from how any file lays it out."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

from labcal.records import Entry
from labcal.records.conditions import Ambient
from labcal.records.laboratory import Laboratory
from labcal.results import Plot, Result, StandardUse, Table
from labcal.results.conformity import Statement, discrediting_check


@dataclass(frozen=True)
class Equipment:
    """An instrument or a standard. `curve` names an item's curve in the result.

    `entry` is what the register said of it when the run began, and `use` how much of its
    uncertainty is in U. `faults` are reasons to doubt its readings, one sentence each.
    """

    label: str
    title: str
    serial: str = ""
    curve: str | None = None
    entry: Entry | None = None
    use: StandardUse | None = None
    faults: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return self.entry.id if self.entry else f"{self.title} {self.serial}".strip()

    @property
    def has_certificate(self) -> bool:
        """One that was imported from a draft or from a simulated run does not count."""
        number = self.entry.certificate if self.entry else ""
        return bool(number) and not number.startswith(("SIM-", "DRAFT-"))


@dataclass(frozen=True)
class Exhibits:
    """The plots and tables of one part of a certificate."""

    plots: tuple[Plot, ...] = ()
    tables: tuple[Table, ...] = ()
    budgets: tuple[Table, ...] = ()


@dataclass(frozen=True)
class Measurement:
    """One run on a certificate. `stage` is "as found" or "as left" where there are two.

    For the analysis of a file, `started` and `finished` are the analysis's, and `measured` is the
    day of the readings, if known. Every writer takes its numbers from `rounded` of the tables.
    `reference_values` is false for a method that needs none, such as the full circle.
    `annex` is empty unless it was asked for. `unassessed` says why a tolerance led to no statement.
    """

    run_id: str
    revision: int
    stage: str
    software: str
    started: datetime
    finished: datetime
    from_file: bool
    reference_values: bool
    measured: date | None
    operator: str
    ambient: tuple[Ambient, ...]
    other_conditions: str
    items: tuple[Equipment, ...]
    standards: tuple[Equipment, ...]
    auxiliaries: tuple[Equipment, ...]
    result: Result
    main: Exhibits
    annex: Exhibits
    pictures: Mapping[str, bytes]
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
    def conditions(self) -> str:
        return ", ".join(filter(None, (*map(str, self.ambient), self.other_conditions)))

    @property
    def plots(self) -> tuple[Plot, ...]:
        return (*self.main.plots, *self.annex.plots)

    @property
    def failed_check(self) -> str:
        """What a check found wrong with the certified results; empty if none did."""
        return discrediting_check(self.result)

    @property
    def traceable(self) -> bool:
        """Whether U includes every standard that affects it, and each has a certificate."""
        used = [s for s in self.standards if not s.use or s.use.included != "other quantity"]
        return bool(used) and all(
            each.has_certificate and each.use and each.use.included == "fully" for each in used
        )

    def staged(self, title: str) -> str:
        return f"{title} ({self.stage})" if self.stage else title


@dataclass(frozen=True)
class Issue:
    """What makes a draft a certificate.

    `reason` is why it was issued despite `objections`; `change` is how it differs from the one
    that it `replaces`. `signer` is the name in the key that signs it digitally, if one does.
    """

    number: str
    date: datetime
    authorised_by: str
    objections: tuple[str, ...] = ()
    reason: str = ""
    replaces: str = ""
    change: str = ""
    signer: str = ""


@dataclass(frozen=True)
class Certificate:
    """With no `issue` it is a draft. Nothing in it holds a simulated bench's truth.

    `cleared` holds the objections that earlier revisions met and this one does not. While an
    instrument has `hardware_faults` that nobody has cleared, no reason allows the issue.
    """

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
    cleared: tuple[str, ...] = ()
    hardware_faults: tuple[str, ...] = ()

    @property
    def final(self) -> Measurement:
        """The run that is certified: the item as it was left."""
        return self.measurements[-1]

    @property
    def accreditation(self) -> str:
        """The laboratory's accreditation line, if this work may carry it."""
        laboratory, runs = self.laboratory, self.measurements
        covered = not laboratory.scope or all(laboratory.in_scope(each.result) for each in runs)
        # A method that needs no standard, such as closure of a circle, has nothing to trace.
        traced = all(
            each.traceable or not (each.standards or each.reference_values) for each in runs
        )
        return laboratory.accreditation if covered and traced and not self.simulated else ""
