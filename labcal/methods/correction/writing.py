"""`write_correction`: from a result to a file."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from labcal import __version__
from labcal.errors import InputError
from labcal.files.output import write_output
from labcal.methods.applying import Source
from labcal.methods.correction import opencv
from labcal.methods.correction.formats import WRITERS, Correction
from labcal.methods.correction.response import Response, has_response
from labcal.methods.correction.table import TOLERANCE, sample
from labcal.methods.solving import distinct
from labcal.results import Result, ResultWarning
from labcal.results.budgets import inherited_warnings
from labcal.units import format_quantity

DEFAULT_NAME = "labcal"
# Of the range. The code follows `apply` this far beyond it, as for a converter's last codes.
_MARGIN = 0.1
_LONGEST_TEXT = 200  # characters of an item's description or serial number
_Written = tuple[str, tuple[ResultWarning, ...]]


def file_kinds(result: Result) -> dict[str, str]:
    """The titles of the files that this result can be written as, by their endings."""
    if result.method == "lens":
        return {".yml": "OpenCV, as YAML", ".json": "OpenCV, as JSON"}
    kinds = {".h": "C header", ".py": "Python module", ".csv": "CSV table"}
    return kinds if has_response(result) else {}


def write_correction(
    source: Source, path: Path, name: str = DEFAULT_NAME, typed: Mapping[str, Any] | None = None
) -> tuple[ResultWarning, ...]:
    """Write a .h, .py or .csv file, or a lens's file for OpenCV. Returns the warnings in it.

    `name` begins the names of its functions. `typed` holds the options of `labcal apply`, such as
    the curve of a result for two devices.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,49}", name):
        cause = "Use a letter, then up to 49 letters, digits or underscores."
        raise InputError(
            f"{name[:60]!r} cannot name a function. {cause}", field="name", cause=cause
        )
    if source.result.method == "lens":
        text, warnings = _of_lens(source, _ending(path, opencv.ENDINGS))
    else:
        response = Response(source.result, typed or {})
        text, warnings = _of_response(source, response, name, _ending(path, WRITERS))
    write_output(path, text.encode("utf-8"))
    return warnings


def _ending(path: Path, allowed: Collection[str]) -> str:
    if path.suffix.lower() not in allowed:
        cause = f"For this result, name a file that ends in one of {', '.join(allowed)}."
        raise InputError(f"{path} cannot be written. {cause}", field="file", cause=cause)
    return path.suffix.lower()


def _of_response(source: Source, response: Response, name: str, ending: str) -> _Written:
    margin = (
        0.0 if response.period or ending == ".csv" else _MARGIN * (response.high - response.low)
    )
    samples = sample(response, response.low, response.high, margin)
    u = samples.u[(response.low <= samples.reading) & (samples.reading <= response.high)]
    span = f"{response.low:.7g} to {response.high:.7g} {response.reading_unit}".rstrip()
    least, most = (format_quantity(each, response.unit, 2) for each in (u.min(), u.max()))
    agreement = f"{TOLERANCE:g} u"
    if (samples.tolerance > TOLERANCE * samples.u).any():
        agreement += f" or {format_quantity(samples.tolerance.min(), response.unit, 2)}"
    facts = [
        *([f"Device: {response.device}"] if response.device else []),
        f"Range: readings from {span}{' and on all further turns' if response.period else ''}.",
        f"Values are in {response.unit or 'the unit of the reference'}.",
        f"Uncertainty: the standard uncertainty u of one corrected reading is {least} to {most}. "
        f"This file agrees with `labcal apply` to {agreement}.",
    ]
    statements, warnings = _statements(source, facts, response.warnings)
    limits, units = (response.low, response.high), (response.reading_unit, response.unit)
    correction = Correction(
        name, samples, limits, response.period, response.turn, *units, statements
    )
    return WRITERS[ending](correction), warnings


def _of_lens(source: Source, ending: str) -> _Written:
    from labcal.solvers._lens import CLOSE_ENOUGH, for_opencv

    lens = for_opencv(source.result)
    facts = [
        f"Range: out to {lens.reach:.0f} px from the centre. Beyond that nothing was measured.",
        f"Uncertainty: the standard uncertainty of a corrected radius is at most {lens.u:.2g} px. "
        f"This file agrees with `labcal apply` to {max(lens.departure, 0.001):.2g} px.",
        "The focal length in the camera matrix is only a scale, not the lens's own. Use the file "
        "to undistort pictures and points, not to find a pose.",
    ]
    own = list(inherited_warnings(source.result))
    if lens.departure > max(TOLERANCE * lens.u, CLOSE_ENOUGH):
        message = f"OpenCV's model departs from this curve by up to {lens.departure:.2g} px."
        own.append(ResultWarning("lack-of-fit", message))
    statements, warnings = _statements(source, facts, own)
    return opencv.opencv_file(lens, statements, ending), warnings


def _statements(
    source: Source, facts: list[str], own: Iterable[ResultWarning]
) -> tuple[tuple[str, ...], tuple[ResultWarning, ...]]:
    """The sentences of a file's opening comment, and the warnings among them."""
    result = source.result
    found = [each for each in result.warnings if each.code == "simulated"]
    simulated = bool(found)
    if source.state not in ("", "complete"):
        found.append(ResultWarning("incomplete", f"The run is {source.state}, not complete."))
    if result.verdict is not None and not result.verdict.passed:
        found.append(ResultWarning("verification-failed", result.verdict.message))
    warnings = distinct(*found, *own)
    origin = f"{source.file}, which names no run" if source.file else "files, with no run"
    details = {"Item": source.item, "Serial number": source.serial}
    statements = (
        f"Correction from {f'run {source.run}' if source.run else origin}. "
        f"Method: {result.method}. Written by labcal {__version__}.",
        "SIMULATED: do not use it on a real device."
        if simulated
        else "Not from a simulated bench.",
        *(f"{title}: {text[:_LONGEST_TEXT]}" for title, text in details.items() if text),
        *facts,
        *(f"Assumed: {each}" for each in result.assumptions),
        *(
            f"Warning ({each.code}): {each.message}"
            for each in warnings
            if each.code != "simulated"
        ),
    )
    return statements, warnings
