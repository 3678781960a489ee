"""Keeps a solved file as a run, and solves it again from the records."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from labcal.methods import Data
from labcal.methods.options import parse_options, storable
from labcal.methods.solving import Analysis, file_content, make_method, solve_data
from labcal.results import Result, ResultWarning
from labcal.results.errors import stated_errors
from labcal.results.json_format import plain

if TYPE_CHECKING:
    from labcal.records import Points, Store
    from labcal.records.snapshot import AnalysisRecord

PREFIX = "solve:"  # of a kept analysis's procedure


def keep(store: "Store", analysis: Analysis, settings: Mapping[str, Any]) -> str:
    """Store the data, their files and the result as a complete run, and return its id.

    The stored result includes the standards that the settings name, so it may differ from the
    analysis's.
    """
    from labcal.records import Point, Points, Reading
    from labcal.records.basis import Basis
    from labcal.records.reliance import choose_standards
    from labcal.records.snapshot import AnalysisRecord, Snapshot
    from labcal.sequencing.settings import FileSettings
    from labcal.uncertainty.tolerance import Tolerance

    common, data, now = FileSettings.read(settings), analysis.data, time.time()
    for errors in stated_errors(analysis.result) if common.tolerance else ():
        Tolerance.parse(common.tolerance, errors.values.unit)
    files = {f"source-{n}-{path.name}": path for n, path in enumerate(analysis.sources, 1)}
    contents = {name: file_content(path, analysis.sources[path]) for name, path in files.items()}
    warnings = [plain(vars(warning)) for warning in data.warnings]
    kept = AnalysisRecord(storable(analysis.options), data.unit, plain(dict(data.facts)), warnings)
    snapshot = Snapshot(make_method(analysis.name).title, analysis=kept)
    details = common.model_dump(mode="json")
    readings = {key: Reading(each) for key, each in data.columns.items()}
    relied = [each[1:] for each in choose_standards(store.register, {}, details, False)]
    result = Basis.of(store.folder, snapshot, details, relied, now).evaluate(
        solver(PREFIX + analysis.name, kept, {}),
        Points([Point(1, "file", "0", now, readings)]),
        analysis.result,
    )
    recorder = store.begin(PREFIX + analysis.name, details, snapshot, simulated=False, when=now)
    with closing(recorder):
        recorder.add("file", "0", now, readings)
        for name, content in {**contents, **data.pictures}.items():
            recorder.attach(name, content)
        for path, digest in analysis.sources.items():
            origin = f"Readings were taken from the file {path.name} (SHA-256 {digest})."
            recorder.note(now, "remark", "file", origin)
        recorder.finish("complete", now, result=result)
    return recorder.id


def solver(
    procedure: str, kept: "AnalysisRecord", changes: Mapping[str, Any]
) -> Callable[["Points"], Result]:
    """What solves a kept analysis from its stored data, with changes to the method's options."""
    method = make_method(procedure.removeprefix(PREFIX))
    changeable = [each for each in method.options if each.kind not in ("file", "output")]
    options = {**kept.options, **parse_options(changeable, changes, kept.unit)}

    def solve(points: "Points") -> Result:
        (point,) = points
        data = Data(
            {name: point.values(name) for name in point.readings},
            kept.unit,
            kept.facts,
            tuple(ResultWarning(**warning) for warning in kept.warnings),
        )
        return solve_data(method, data, options, lambda fraction: None)

    return solve
