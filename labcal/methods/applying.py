"""Finds a result, in a file or the records, and corrects later readings with it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from labcal.errors import InputError
from labcal.files import ReadOptions
from labcal.methods import Request
from labcal.methods.base import Progress
from labcal.methods.options import parse_options
from labcal.methods.solving import distinct, make_method, reader_warnings, refuse_unknown_columns
from labcal.paths import note_input
from labcal.results import Corrected, Result, ResultWarning, from_json

_LARGEST_RESULT = 200_000_000  # bytes


def find_result(name: str) -> Result:
    """The result in a JSON file or, if there is no such file, that of the run with this id."""
    path = Path(name)
    if path.exists() or path.suffix or path.name != name:
        return _read_result(path)
    from labcal.records import Store

    with Store() as store:
        run, result = store.run(name), store.result(name)
    if result is None:
        raise InputError(f"Run {name} is {run.state}, and has no result.")
    return _marked(result, run.simulated)


def correct(
    result: Result,
    file: Path,
    typed: Mapping[str, Any],
    reading: ReadOptions,
    progress: Progress = lambda fraction: None,
) -> Corrected:
    """Apply a result to the later readings in a file."""
    method = make_method(result.method)
    request = Request((file,), parse_options(method.apply_options, typed), reading)
    corrected = method.apply(result, request, progress)
    refuse_unknown_columns(method, request)
    simulated = [warning for warning in result.warnings if warning.code == "simulated"]
    warnings = distinct(*simulated, *reader_warnings(request), *corrected.warnings)
    return replace(corrected, warnings=warnings)


def _read_result(path: Path) -> Result:
    try:
        if path.is_dir() or path.stat().st_size > _LARGEST_RESULT:
            raise InputError(f"{path} is a folder or over 200 MB, so it is no labcal result.")
        # From bytes, JSON finds its own encoding: PowerShell's `>` writes UTF-16.
        note_input(path)
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not JSON. Save a result with `labcal solve --json`.") from None
    of_run = isinstance(document, dict) and "result" in document
    try:
        result = from_json(document["result"] if of_run else document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return _marked(result, of_run and bool(document.get("simulated")))


def _marked(result: Result, simulated: bool) -> Result:
    if not simulated and all(curve.truth is None for curve in result.curves.values()):
        return result
    mark = ResultWarning("simulated", "The result is from a simulated bench, not a real device.")
    return replace(result, warnings=(mark, *result.warnings))
