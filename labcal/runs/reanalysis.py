"""New revisions of a complete run. Its readings and its earlier results never change."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from labcal.errors import InputError
from labcal.records import RunRecord, Store
from labcal.records.text import checked_text
from labcal.results import Result
from labcal.sequencing.settings import FileSettings, Settings
from labcal.uncertainty.tolerance import Tolerance


def details_of(run: RunRecord) -> type[Settings]:
    """The settings that describe the job, and take no part in solving."""
    return FileSettings if run.snapshot.analysis else Settings


def amend(
    store: Store, run_id: str, changes: Mapping[str, Any], *, new_standards: bool = False
) -> int:
    """Change the job's details, and keep the result. Returns the revision's number."""
    run, result = _complete(store, run_id)
    if strange := [key for key in changes if key in run.settings.keys() - _detail_keys(run)]:
        raise InputError(f"The setting {strange[0]!r} bears on the result: use `labcal reanalyse`.")
    settings = _with_details(run, result, changes)
    if settings == run.settings and not new_standards:
        return len(store.revisions(run_id))
    return store.revise(run_id, result, settings, "", new_standards=new_standards)


def reanalyse(store: Store, run_id: str, changes: Mapping[str, Any], reason: str) -> int:
    """Solve the stored readings again, with this software and any changed settings."""
    run, before = _complete(store, run_id)
    if not (reason := checked_text("The reason", reason)):
        raise InputError(
            "Give the reason for the re-analysis: the certificate prints it.", field="reason"
        )
    if run.snapshot.analysis:
        from labcal.methods.keeping import solve_again

        details = {key: value for key, value in changes.items() if key in _detail_keys(run)}
        options = {key: value for key, value in changes.items() if key not in details}
        # A method's changed options lie beside the details, and add up over the revisions.
        earlier = {key: run.settings[key] for key in run.settings.keys() - _detail_keys(run)}
        result = solve_again(store, run_id, earlier | options)
        settings = _with_details(run, result, details) | options
    else:
        from labcal.runs.session import make_procedure

        procedure = make_procedure(run.procedure, {**run.settings, **changes})
        result = _with_truth(procedure.solve(store.points(run_id)), before)
        settings = procedure.settings.model_dump(mode="json")
    return store.revise(run_id, result, settings, reason)


def _complete(store: Store, run_id: str) -> tuple[RunRecord, Result]:
    run, result = store.run(run_id), store.result(run_id)
    if run.state != "complete" or result is None:
        raise InputError(f"Run {run_id} is {run.state}; only a complete run can be revised.")
    return run, result


def _detail_keys(run: RunRecord) -> set[str]:
    return set(details_of(run).model_fields)


def _with_details(run: RunRecord, result: Result, changes: Mapping[str, Any]) -> dict[str, Any]:
    details = details_of(run).read(changes)
    for curve in result.curves.values() if details.tolerance else ():
        Tolerance.parse(details.tolerance, curve.unit).limit(curve)
    return run.settings | details.model_dump(mode="json", include=set(changes))


def _with_truth(result: Result, before: Result) -> Result:
    """The twins are gone, so their truth carries over only where the points are the same."""
    curves = dict(result.curves)
    for name, old in before.curves.items():
        if name in curves and np.array_equal(curves[name].at, old.at):
            curves[name] = replace(curves[name], truth=old.truth)
    return replace(result, curves=curves)
