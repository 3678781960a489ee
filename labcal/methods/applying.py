"""Finds a result, in a file or the records, and corrects later readings with it."""

import csv
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from labcal.errors import InputError, unreadable
from labcal.files import ReadOptions
from labcal.files.output import write_output
from labcal.methods import Request
from labcal.methods.base import Progress
from labcal.methods.options import parse_options
from labcal.methods.solving import distinct, make_method, reader_warnings, refuse_unknown_columns
from labcal.paths import note_input
from labcal.results import Array, Corrected, Result, ResultWarning, from_json
from labcal.results.budgets import with_added

_LARGEST_RESULT = 200_000_000  # bytes


@dataclass(frozen=True)
class Source:
    """A result and where it comes from. What is not known is ""."""

    result: Result
    file: str = ""
    run: str = ""
    state: str = ""
    item: str = ""
    serial: str = ""


def find_result(name: str) -> Result:
    """The result in a JSON file or, if there is no such file, that of the run with this id."""
    return find_source(name).result


def find_source(name: str) -> Source:
    """As `find_result`, with the run and the item."""
    path = Path(name)
    if path.exists() or path.suffix or path.name != name:
        return _read_result(path)
    return stored_source(name)


def stored_source(run_id: str) -> Source:
    """The result of a run in the records."""
    from labcal.records import Store

    with Store() as store:
        run, result = store.run(run_id), store.result(run_id)
    if result is None:
        raise InputError(f"Run {run_id} is {run.state}, and has no result.")
    return Source(_marked(result, run.simulated), "", run.id, run.state, *_item(run.settings))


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
    corrected = with_added(result, method.apply(result, request, progress))
    refuse_unknown_columns(method, request)
    simulated = [warning for warning in result.warnings if warning.code == "simulated"]
    warnings = distinct(*simulated, *reader_warnings(request), *corrected.warnings)
    return replace(corrected, warnings=warnings)


def value_columns(corrected: Corrected) -> list[tuple[str, Array, Array]]:
    """The name, values and standard uncertainties of each corrected quantity."""
    value, u = (each.reshape(len(each), -1).T for each in (corrected.value, corrected.u))
    return list(zip(corrected.column_names or ("value",), value, u, strict=True))


def bound_columns(corrected: Corrected) -> dict[str, Array]:
    """The lower and upper bounds, where there are any."""
    bounds = {"lower": corrected.lower, "upper": corrected.upper}
    return {name: values for name, values in bounds.items() if values is not None}


def write_corrected(corrected: Corrected, path: Path) -> None:
    """Write corrected readings to a .csv file."""
    if path.suffix.lower() != ".csv":
        cause = f"Name a .csv file, not {path}."
        raise InputError(f"--out writes a .csv file, not {path}.", field="out", cause=cause)
    named: dict[str, Array] = {}
    for name, value, u in value_columns(corrected):
        named |= {name: value, "u" if name == "value" else f"u_{name}": u}
    named |= bound_columns(corrected)
    unit = f" ({corrected.unit})" if corrected.unit else ""
    named = {name + unit: values for name, values in named.items()}
    if corrected.wavelength is not None:
        named = {"wavelength (nm)": corrected.wavelength, **named}
    sheet = io.StringIO()
    writer = csv.writer(sheet)
    writer.writerow(named)
    writer.writerows(np.column_stack(list(named.values())).tolist())
    write_output(path, sheet.getvalue().encode("utf-8-sig"))


def _item(settings: object) -> list[str]:
    given = settings if isinstance(settings, dict) else {}
    return [str(given.get(key) or "") for key in ("item", "serial")]


def _read_result(path: Path) -> Source:
    try:
        if path.is_dir() or path.stat().st_size > _LARGEST_RESULT:
            raise InputError(f"{path} is a folder or over 200 MB, so it is no labcal result.")
        # From bytes, JSON finds its own encoding: PowerShell's `>` writes UTF-16.
        note_input(path)
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise unreadable(path, error) from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not JSON. Save a result with `labcal solve --json`.") from None
    of_run = isinstance(document, dict) and "result" in document
    try:
        result = from_json(document["result"] if of_run else document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    run = document if of_run else {}
    result = _marked(result, bool(run.get("simulated")))
    named = (str(run.get(key) or "") for key in ("id", "state"))
    return Source(result, path.name, *named, *_item(run.get("settings")))


def _marked(result: Result, simulated: bool) -> Result:
    if not simulated and all(curve.truth is None for curve in result.curves.values()):
        return result
    mark = ResultWarning("simulated", "The result is from a simulated bench, not a real device.")
    return replace(result, warnings=(mark, *result.warnings))
