"""Keeps a solved file as a run, and solves it again from the records."""

import time
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from labcal.methods import Data
from labcal.methods.options import parse_options, storable
from labcal.methods.solving import Analysis, file_content, make_method, solve_data
from labcal.results import Result, ResultWarning
from labcal.results.json_format import plain

if TYPE_CHECKING:
    from labcal.records import Store

PREFIX = "solve:"  # of a kept analysis's procedure


def keep(store: "Store", analysis: Analysis, settings: Mapping[str, Any]) -> str:
    """Store the data, their files and the result as a complete run, and return its id."""
    from labcal.records import Reading
    from labcal.records.snapshot import AnalysisRecord, Snapshot
    from labcal.sequencing.settings import FileSettings
    from labcal.uncertainty.tolerance import Tolerance

    common, data, now = FileSettings.read(settings), analysis.data, time.time()
    for curve in analysis.result.curves.values() if common.tolerance else ():
        Tolerance.parse(common.tolerance, curve.unit)
    files = {f"source-{n}-{path.name}": path for n, path in enumerate(analysis.sources, 1)}
    contents = {name: file_content(path, analysis.sources[path]) for name, path in files.items()}
    warnings = [plain(vars(warning)) for warning in data.warnings]
    kept = AnalysisRecord(storable(analysis.options), data.unit, plain(dict(data.facts)), warnings)
    snapshot = Snapshot(make_method(analysis.name).title, analysis=kept)
    recorder = store.begin(
        PREFIX + analysis.name, common.model_dump(mode="json"), snapshot, simulated=False, when=now
    )
    with closing(recorder):
        recorder.add("file", "0", now, {key: Reading(each) for key, each in data.columns.items()})
        for name, content in {**contents, **data.pictures}.items():
            recorder.attach(name, content)
        for path, digest in analysis.sources.items():
            origin = f"Readings were taken from the file {path.name} (SHA-256 {digest})."
            recorder.note(now, "remark", "file", origin)
        recorder.finish("complete", now, result=analysis.result)
    return recorder.id


def solve_again(store: "Store", run_id: str, changes: Mapping[str, Any]) -> Result:
    """A kept analysis, from its stored data, with changes to the method's options."""
    run = store.run(run_id)
    method, kept = make_method(run.procedure.removeprefix(PREFIX)), run.snapshot.analysis
    assert kept is not None
    changeable = [each for each in method.options if each.kind not in ("file", "output")]
    options = {**kept.options, **parse_options(changeable, changes, kept.unit)}
    (point,) = store.points(run_id)
    data = Data(
        {name: point.values(name) for name in point.readings},
        kept.unit,
        kept.facts,
        tuple(ResultWarning(**warning) for warning in kept.warnings),
    )
    return solve_data(method, data, options, lambda fraction: None)
