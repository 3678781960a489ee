"""Builds a run's certificate from its records alone."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, date, datetime
from typing import Any

from labcal import __version__
from labcal.benches.faults import standing_faults
from labcal.certificates.departures import departures, omissions, revised
from labcal.certificates.exhibits import exhibits, for_certificate
from labcal.certificates.model import Certificate, Equipment, Exhibits, Measurement
from labcal.certificates.readiness import faults
from labcal.errors import InputError
from labcal.records import Entry, RunRecord, Store
from labcal.records.basis import Basis
from labcal.records.conditions import Ambient, Kind
from labcal.records.equipment import same_name
from labcal.records.laboratory import read_laboratory
from labcal.records.snapshot import InstrumentRecord
from labcal.records.standards import is_reference
from labcal.results import Result
from labcal.results.conformity import assess, discrediting_check, with_decisions

_DAYS = {"h": 1 / 24, "d": 1, "y": 366}
_AMBIENT: tuple[Kind, ...] = ("temperature", "humidity")


def build(store: Store, run_id: str, *, annex: bool | None = None) -> Certificate:
    """The draft for a complete run. Raises InputError for any other.

    `annex` adds the budget and the diagnostics; by default the laboratory's setting decides.
    """
    draft = _build(store, run_id, None, annex)
    cleared = [text for each in draft.measurements for text in _cleared(store, each)]
    broken = [
        text for each in draft.measurements for text in _hardware_faults(store.run(each.run_id))
    ]
    return replace(
        draft, cleared=tuple(dict.fromkeys(cleared)), hardware_faults=tuple(dict.fromkeys(broken))
    )


def _hardware_faults(run: RunRecord) -> Iterator[str]:
    for each in run.snapshot.instruments.values():
        for report in standing_faults({"model": each.model, "serial": each.serial}):
            yield f"{each.title} has reported a hardware fault: {report.rstrip('.')}."


def _build(store: Store, run_id: str, revision: int | None, annex: bool | None) -> Certificate:
    run, laboratory = store.run(run_id), read_laboratory(store.folder)
    settings = store.revisions(run_id)[revision - 1].settings if revision else run.settings
    annex = laboratory.annex if annex is None else annex
    earlier = settings.get("as_found", "")
    stage = "as left" if earlier or settings.get("adjustment") else ""
    measurements = [_measurement(store, run, revision, stage, settings)]
    if earlier:
        found = store.run(earlier)
        serials = found.settings.get("serial", ""), settings.get("serial", "")
        if all(serials) and not same_name(*serials):
            raise InputError(
                f"Run {earlier}, named as found, is of the item {serials[0]}, not {serials[1]}. "
                "Correct the setting 'as_found' or 'serial'."
            )
        # As found, a run is judged like the run as left, if that one is judged.
        agreed = settings if measurements[0].statements else found.settings
        measurements.insert(0, _measurement(store, found, None, "as found", agreed))
    return Certificate(
        title=run.snapshot.title,
        software=__version__,
        simulated=run.simulated,
        laboratory=laboratory,
        measurements=tuple(m if annex else replace(m, annex=Exhibits()) for m in measurements),
        **{
            key: settings.get(key, "")
            for key in ("customer", "item", "serial", "received", "adjustment", "remarks")
        },
    )


def _cleared(store: Store, measurement: Measurement) -> Iterator[str]:
    """The objections that each revision of the run removed, and who made that revision."""

    def found(revision: int) -> list[str]:
        try:
            return faults(_build(store, measurement.run_id, revision, False))
        except InputError as error:
            return [str(error)]

    revisions = store.revisions(measurement.run_id)
    by_revision = [found(each.number) for each in revisions] if len(revisions) > 1 else []
    for before, after, revision in zip(by_revision, by_revision[1:], revisions[1:], strict=False):
        for text in before:
            if text not in after and text not in by_revision[-1]:
                yield (
                    f"{text} Revision {revision.number} of run {measurement.run_id} cleared this "
                    f"({revision.by or 'name not recorded'}, {date.fromtimestamp(revision.time)})."
                )


def _measurement(
    store: Store, run: RunRecord, revision: int | None, stage: str, agreed: Mapping[str, Any]
) -> Measurement:
    """The run as it was at `revision`, judged by the tolerance and rule in `agreed`."""
    revisions = store.revisions(run.id)[:revision]
    stored = store.result(run.id, len(revisions))
    if run.state != "complete" or stored is None:
        state = "has no result" if run.state == "complete" else f"is {run.state}"
        advice = f" `labcal resume {run.id}` goes on with it." if state == "is interrupted" else ""
        raise InputError(f"Run {run.id} {state}; only a complete run has a certificate.{advice}")
    settings, relied = revisions[-1].settings, store.standards(run.id, len(revisions))
    # A result may be older than schema 2, or than the laboratory's scope.
    points = store.points(run.id)
    basis = Basis.of(store.folder, run.snapshot, settings, relied, run.started)
    result = basis.laboratory.reported(basis.with_standards(stored, points))
    result = with_decisions(for_certificate(result), agreed)
    statements, unassessed = assess(result, agreed)
    main, annex = exhibits(result, statements)
    equipment = list(_equipment(run, relied, result))
    items, standards, auxiliaries = (
        tuple(each for part, each in equipment if part == wanted)
        for wanted in ("item", "standard", "auxiliary")
    )
    if len(items) > 1 and not any(each.serial == settings.get("serial") for each in items):
        # Of several items, the setting names the first.
        first = replace(items[0], serial=items[0].serial or settings.get("serial", ""))
        items = (first, *items[1:])
    pictures = {plot.picture for plot in result.plots if plot.picture}
    earlier = ((n, store.result(run.id, n)) for n in (r.number - 1 for r in revisions if r.reason))
    return Measurement(
        run_id=run.id,
        revision=len(revisions),
        stage=stage,
        software=[revisions[0], *(each for each in revisions if each.reason)][-1].software,
        started=_local(run.started),
        finished=_local(run.finished or run.started),
        from_file=run.snapshot.analysis is not None,
        reference_values=any(is_reference(key) for p in points for key in p.readings),
        measured=date.fromisoformat(day) if (day := settings.get("measured")) else None,
        operator=settings.get("operator", ""),
        ambient=tuple(Ambient.parse(key, settings[key]) for key in _AMBIENT if settings.get(key)),
        other_conditions=settings.get("conditions", ""),
        items=items,
        standards=standards,
        auxiliaries=auxiliaries,
        result=result,
        main=main,
        annex=annex,
        pictures={name: file for name in pictures if (file := store.attachment(run.id, name))},
        statements=statements,
        unassessed=unassessed,
        departures=(
            *omissions(result),
            *departures(store.events(run.id), store.points(run.id, excluded_too=True)),
            *revised(revisions, run.procedure),
            *(
                f"Revision {number} of the result had failed its check."
                for number, old in earlier
                if old and discrediting_check(old)
            ),
        ),
    )


def _equipment(
    run: RunRecord, relied: list[tuple[str, Entry]], result: Result
) -> Iterator[tuple[str, Equipment]]:
    entries, uses = dict(relied), {use.id.casefold(): use for use in result.standards}
    for role, each in run.snapshot.instruments.items():
        entry = entries.get(role)
        yield (
            each.part,
            Equipment(
                label=each.label or role,
                title=each.title,
                serial=each.serial or (entry.serial if entry else ""),
                curve=each.curve,
                entry=entry,
                use=uses.get(entry.id.casefold()) if entry else None,
                faults=tuple(_outlived(each, entry, date.fromtimestamp(run.started))),
            ),
        )
    for role, entry in relied:
        if not role:
            title = ", ".join(filter(None, (entry.description, entry.model))) or entry.id
            use = uses.get(entry.id.casefold())
            yield "standard", Equipment("Standard", title, entry.serial, entry=entry, use=use)


def _outlived(instrument: InstrumentRecord, entry: Entry | None, day: date) -> Iterator[str]:
    """The budget has a standard's specification for an interval, such as "90d" or "1y"."""
    interval = re.match(r"(\d+)([hdy])\b", str(instrument.details.get("specification", "")))
    if interval is None or instrument.part != "standard" or entry is None or entry.drift:
        return
    if (days := entry.age(day) or 0) > int(interval[1]) * _DAYS[interval[2]]:
        yield (
            f"The standard {entry.id} was used {days} days after its calibration, but U has its "
            f"specification for {interval[0]}, and its drift is not in the register."
        )


def _local(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC).astimezone()
