"""New revisions of a complete run. Its readings and its earlier results never change."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from labcal.errors import InputError, listed
from labcal.records import Entry, RunRecord, Store
from labcal.records.basis import Basis, Solve
from labcal.records.changes import changed_keys
from labcal.records.text import checked_text
from labcal.results import Result
from labcal.results.errors import stated_errors
from labcal.sequencing.settings import FileSettings, Settings
from labcal.uncertainty.tolerance import Tolerance


def details_of(run: RunRecord) -> type[Settings]:
    """The settings that describe the job, and take no part in solving."""
    return FileSettings if run.snapshot.analysis else Settings


def amend(
    store: Store,
    run_id: str,
    changes: Mapping[str, Any],
    *,
    new_standards: bool = False,
    by: str = "",
) -> int:
    """Change the job's details, and return the revision's number. `by` defaults to the login.

    The result is kept, unless the standards' figures or the run's budget lines change with them.
    """
    run, result = _complete(store, run_id)
    if strange := [key for key in changes if key in run.settings.keys() - _detail_keys(run)]:
        raise InputError(f"The setting {strange[0]!r} affects the result: use `labcal reanalyse`.")
    settings = _with_details(run, result, changes)
    own_limits = result.points and all(point.tolerance for point in result.points)
    if own_limits and "tolerance" in changed_keys(run.settings, settings):
        raise InputError(
            "Each point of this run has its own limit. To change them, use `labcal reanalyse`.",
            field="tolerance",
        )
    if not changed_keys(run.settings, settings) and not new_standards:
        return len(store.revisions(run_id))
    before = _basis(store, run, run.settings, store.standards(run_id))
    relied = store.next_standards(run_id, settings, new_standards=new_standards)
    after, reason = _basis(store, run, settings, relied), ""
    dropped = {use.id for use in result.standards} - {entry.id for _, entry in relied}
    if dropped or before.figures != after.figures:
        reason = "the standards' figures or the budget lines were changed"
        solve, _ = _solver(run, {})
        result = _with_truth(after.evaluate(solve, store.points(run_id)), result)
    return store.revise(run_id, result, settings, reason, new_standards=new_standards, by=by)


def reanalyse(
    store: Store, run_id: str, changes: Mapping[str, Any], reason: str, *, by: str = ""
) -> int:
    """Solve the stored readings again, with this software and any changed settings."""
    run, before = _complete(store, run_id)
    if not (reason := checked_text("The reason", reason)):
        raise InputError(
            "Give the reason for the re-analysis: the certificate prints it.", field="reason"
        )
    solve, settings = _solver(run, changes)
    details = {key: value for key, value in changes.items() if key in _detail_keys(run)}
    settings = settings | _with_details(replace(run, settings=settings), before, details)
    basis = _basis(store, run, settings, store.next_standards(run_id, settings))
    result = _with_truth(basis.evaluate(solve, store.points(run_id)), before)
    return store.revise(run_id, result, settings, reason, by=by)


def _solver(run: RunRecord, changes: Mapping[str, Any]) -> tuple[Solve, dict[str, Any]]:
    """What solves the run's points with these changes, and the settings that it solves with."""
    if run.snapshot.analysis:
        from labcal.methods.keeping import solver

        # A method's changed options are stored beside the details, and add up over the revisions.
        given = {**run.settings, **changes}
        options = {key: given[key] for key in given.keys() - _detail_keys(run)}
        return solver(run.procedure, run.snapshot.analysis, options), run.settings | options
    from labcal.runs.session import make_procedure

    procedure = make_procedure(run.procedure, {**run.settings, **changes})
    # Another step or count would misdescribe the readings, or assign them to other positions.
    if steering := [key for key in changes if procedure.settings.shown(key).steers]:
        logging.getLogger("labcal").warning(
            f"Left as stored: {listed(steering)}. A re-analysis cannot change how the readings "
            "were taken."
        )
        return _solver(run, {key: changes[key] for key in changes if key not in steering})
    return procedure.solve, procedure.settings.model_dump(mode="json")


def _basis(
    store: Store, run: RunRecord, settings: Mapping[str, Any], relied: list[tuple[str, Entry]]
) -> Basis:
    return Basis.of(store.folder, run.snapshot, settings, relied, run.started)


def _complete(store: Store, run_id: str) -> tuple[RunRecord, Result]:
    run, result = store.run(run_id), store.result(run_id)
    if run.state != "complete" or result is None:
        raise InputError(f"Run {run_id} is {run.state}; only a complete run can be revised.")
    return run, result


def _detail_keys(run: RunRecord) -> set[str]:
    return set(details_of(run).model_fields)


def _with_details(run: RunRecord, result: Result, changes: Mapping[str, Any]) -> dict[str, Any]:
    details = details_of(run).read(changes)
    for errors in stated_errors(result) if details.tolerance else ():
        if any(point.tolerance is None for point in result.points) or not result.points:
            Tolerance.parse(details.tolerance, errors.values.unit).limit(errors.values)
    return run.settings | details.model_dump(mode="json", include=set(changes))


def _with_truth(result: Result, before: Result) -> Result:
    """The twins are gone, so their truth carries over only where the points are the same."""
    curves = dict(result.curves)
    for name, old in before.curves.items():
        if name in curves and np.array_equal(curves[name].at, old.at):
            curves[name] = replace(curves[name], truth=old.truth)
    return replace(result, curves=curves)
