"""Reads a method's files and solves them."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from labcal import plugins
from labcal.errors import InputError, LabcalError, unreadable
from labcal.files import ReadOptions
from labcal.methods import Data, Method, Options, Request
from labcal.methods.base import ORDER, Progress
from labcal.methods.options import parse_options
from labcal.methods.rows import omission
from labcal.results import Array, Result, ResultWarning


@dataclass(frozen=True)
class Analysis:
    """`sources` holds the SHA-256 of each file that was read; `notes` say how it was understood."""

    name: str
    data: Data
    options: Options
    result: Result
    sources: Mapping[Path, str]
    notes: tuple[str, ...] = ()


def make_method(name: str) -> Method:
    method: Method = plugins.load("method", name)()
    return method


def methods() -> dict[str, Method]:
    """In their order. One that cannot load says why when it is named, and hides no other."""
    found = {}
    for name in plugins.names("method"):
        with suppress(LabcalError):
            found[name] = make_method(name)
    return dict(sorted(found.items(), key=lambda item: item[1].position))


def read(
    name: str, files: tuple[Path, ...], typed: Mapping[str, Any], reading: ReadOptions
) -> tuple[Request, Data]:
    """The data of a method's files, and the request, which tells how they were understood."""
    method = make_method(name)
    if len(files) != len(method.files):
        raise InputError(f"The method {name} takes these files: {', '.join(method.files)}.")
    late = {option.name for option in method.options if option.in_device_unit}
    early = {key: text for key, text in typed.items() if key not in late}
    request = Request(files, parse_options(method.options, early), reading)
    data = method.read(request)
    refuse_unknown_columns(method, request, method.several)
    skipped = [
        [path.name, warning.details["lines"]]
        for path, table in request.tables.items()
        for warning in table.warnings
        if warning.code == "skipped-rows"
    ]
    data = replace(data, facts={**data.facts, "skipped": skipped}) if skipped else data
    return request, replace(data, warnings=distinct(*reader_warnings(request), *data.warnings))


def analyse(
    name: str,
    files: tuple[Path, ...],
    typed: Mapping[str, Any],
    reading: ReadOptions,
    progress: Progress = lambda fraction: None,
) -> Analysis:
    """Read and solve. `typed` holds the method's options as the user gave them."""
    method = make_method(name)
    request, data = read(name, files, typed, reading)
    options = parse_options(method.options, typed, data.unit)
    named = [
        options[each.name]
        for each in method.options
        if each.kind == "file" and each.name in options
    ]
    sources = {path: _digest(path) for path in (*files, *named)}
    result = solve_data(method, data, options, progress)
    return Analysis(name, data, options, result, sources, notes(request))


def notes(request: Request) -> tuple[str, ...]:
    """How each table was understood."""
    return tuple(f"{path.name}: {' '.join(table.notes)}" for path, table in request.tables.items())


def with_monte_carlo(analysis: Analysis, trials: int, seed: int, progress: Progress) -> Analysis:
    from labcal.results.monte_carlo import check_by_monte_carlo

    method, result = make_method(analysis.name), analysis.result
    # The trials check the propagation, so they keep the model that the result has.
    options = dict(method.for_trials(analysis.options, result))
    if any(each.name == ORDER.name for each in method.options) and result.order is not None:
        options.setdefault(ORDER.name, result.order)

    def solve(columns: Mapping[str, Array]) -> Result:
        return method.solve(replace(analysis.data, columns=columns), options, lambda _: None)

    scatter = method.scatter(analysis.data, analysis.options, result)
    checked = check_by_monte_carlo(
        result, solve, analysis.data.columns, scatter, trials, seed=seed, progress=progress
    )
    return replace(analysis, result=checked)


def solve_data(method: Method, data: Data, options: Options, progress: Progress) -> Result:
    try:
        result = method.solve(data, options, progress)
    except InputError as error:
        # What the reader noticed is often the cause.
        message = " ".join([str(error), *(each.message for each in data.warnings)])
        raise InputError(message, field=error.field, cause=error.cause) from None
    skipped = dict.fromkeys(
        omission(lines, file, "A value is missing or cannot be read.")
        for file, lines in data.facts.get("skipped", ())
    )
    warnings = distinct(*data.warnings, *result.warnings)
    return replace(result, warnings=warnings, omissions=(*skipped, *result.omissions))


def refuse_unknown_columns(method: Method, request: Request, several: Sequence[str] = ()) -> None:
    """A mistyped or repeated name would leave a column silently unread."""
    for name in request.reading.further.keys() - set(several):
        raise InputError(f"--column {name}=... is given more than once. Here it takes one column.")
    if request.reading.further.keys() == {"u_reading"}:
        raise InputError("Give --column u_reading= once, or once for each reading.")
    names = list(dict.fromkeys(each.name for each in (*method.columns, *request.wanted)))
    known = "(standard_|dark_)?(" + "|".join(name.format(r"\d+") for name in names) + ")"
    for name in request.reading.columns:
        if not re.fullmatch(known, name):
            listed = ", ".join(name.format("N") for name in names)
            raise InputError(f"--column {name}=...: there is no such name. Use: {listed}.")


def reader_warnings(request: Request) -> list[ResultWarning]:
    return [warning for table in request.tables.values() for warning in table.warnings]


def distinct(*warnings: ResultWarning) -> tuple[ResultWarning, ...]:
    return tuple({warning.message: warning for warning in warnings}.values())


def file_content(path: Path, digest: str | None = None) -> bytes:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None
    if digest is not None and hashlib.sha256(content).hexdigest() != digest:
        raise InputError(f"{path} has changed since it was solved. Solve it again.")
    return content


def _digest(path: Path) -> str:
    return hashlib.sha256(file_content(path)).hexdigest()
