"""Makes a run's certificate from its records alone."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime

from labcal import __version__
from labcal.certificates.departures import departures, revised
from labcal.certificates.model import Certificate, Equipment, Measurement
from labcal.errors import InputError
from labcal.records import Entry, RunRecord, Store
from labcal.records.equipment import same_name
from labcal.records.laboratory import read_laboratory
from labcal.results import Result
from labcal.results.conformity import assess, with_decisions, with_limits
from labcal.results.tables import budget_tables, tables
from labcal.results.views import curve_plot


def build(store: Store, run_id: str) -> Certificate:
    """The draft for a complete run. Raises InputError for any other."""
    run = store.run(run_id)
    earlier = run.settings.get("as_found", "")
    stage = "as left" if earlier or run.settings.get("adjustment") else ""
    measurements = [_measurement(store, run, stage, None)]
    settings = store.revisions(run_id)[measurements[0].revision - 1].settings
    if earlier:
        found = store.run(earlier)
        serials = found.settings.get("serial", ""), settings.get("serial", "")
        if all(serials) and not same_name(*serials):
            raise InputError(
                f"Run {earlier}, named as found, is of the item {serials[0]}, not {serials[1]}. "
                "Correct the setting 'as_found' or 'serial'."
            )
        measurements.insert(0, _measurement(store, found, "as found", run))
    return Certificate(
        title=run.snapshot.title,
        software=__version__,
        simulated=run.simulated,
        laboratory=read_laboratory(store.folder),
        measurements=tuple(measurements),
        **{
            key: settings.get(key, "")
            for key in ("customer", "item", "serial", "received", "adjustment", "remarks")
        },
    )


def _measurement(store: Store, run: RunRecord, stage: str, job: RunRecord | None) -> Measurement:
    """As found, a run is judged by the tolerance of the `job`, if that has one."""
    revisions = store.revisions(run.id)
    stored = store.result(run.id, len(revisions))
    if run.state != "complete" or stored is None:
        state = "has no result" if run.state == "complete" else f"is {run.state}"
        advice = f" `labcal resume {run.id}` goes on with it." if state == "is interrupted" else ""
        raise InputError(f"Run {run.id} {state}; only a complete run has a certificate.{advice}")
    result, settings = _for_certificate(stored), revisions[-1].settings
    agreed = job.settings if job is not None and job.settings.get("tolerance") else settings
    statements, unassessed = assess(stored, agreed)
    limits = {
        statement.name: statement.decision.limit for statement in statements if not result.points
    }
    curves = [curve_plot(curve, limits.get(name)) for name, curve in result.curves.items()]
    names = {plot.picture for plot in result.plots if plot.picture}
    equipment = list(_equipment(run, store.standards(run.id, len(revisions))))
    items, standards, auxiliaries = (
        tuple(each for part, each in equipment if part == wanted)
        for wanted in ("item", "standard", "auxiliary")
    )
    if len(items) > 1 and not any(each.serial == settings.get("serial") for each in items):
        # Of several items, the setting names the first.
        items = (
            replace(items[0], serial=items[0].serial or settings.get("serial", "")),
            *items[1:],
        )
    points = store.points(run.id, excluded_too=True)
    solved = [revisions[0], *(each for each in revisions if each.reason)][-1]
    doubt = []
    for number in (each.number - 1 for each in revisions if each.reason):
        if (old := store.result(run.id, number)) and old.verdict and not old.verdict.passed:
            doubt.append(f"Revision {number} of the result had failed its check.")
    return Measurement(
        run_id=run.id,
        revision=len(revisions),
        stage=stage,
        software=solved.software,
        started=_local(run.started),
        finished=_local(run.finished or run.started),
        from_file=run.snapshot.analysis is not None,
        measured=date.fromisoformat(day) if (day := settings.get("measured")) else None,
        operator=settings.get("operator", ""),
        conditions=settings.get("conditions", ""),
        items=items,
        standards=standards,
        auxiliaries=auxiliaries,
        result=result,
        plots=(*curves, *result.plots),
        pictures={name: file for name in names if (file := store.attachment(run.id, name))},
        tables=tuple(with_limits(tables(with_decisions(result, agreed)), statements)),
        budgets=tuple(budget_tables(result)),
        statements=statements,
        unassessed=unassessed,
        departures=(*departures(store.events(run.id), points), *revised(revisions), *doubt),
    )


def _for_certificate(result: Result) -> Result:
    """Without the simulated truth, and without what is meant for the screen only."""
    return replace(
        result,
        curves={name: replace(curve, truth=None) for name, curve in result.curves.items()},
        tables=tuple(table for table in result.tables if table.on_certificate),
        plots=tuple(
            replace(plot, series=tuple(each for each in plot.series if each.role != "truth"))
            for plot in result.plots
            if plot.on_certificate
        ),
    )


def _equipment(run: RunRecord, relied: list[tuple[str, Entry]]) -> Iterator[tuple[str, Equipment]]:
    entries = dict(relied)
    for name, each in run.snapshot.instruments.items():
        entry = entries.get(name)
        equipment = Equipment(
            label=each.label or name,
            title=each.title,
            serial=each.serial or (entry.serial if entry else ""),
            details={key: str(value) for key, value in each.details.items()},
            curve=each.curve,
            entry=entry,
        )
        yield "standard" if entry else each.part, equipment
    for name, entry in relied:
        if not name:
            title = ", ".join(filter(None, (entry.description, entry.model))) or entry.id
            yield "standard", Equipment("Standard", title, entry.serial, entry=entry)


def _local(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC).astimezone()
