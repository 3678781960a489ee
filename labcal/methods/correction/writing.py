"""`write_correction`: from a result to a file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from labcal import __version__
from labcal.errors import InputError
from labcal.files.output import check_output, write_output
from labcal.methods.applying import Source
from labcal.methods.correction.formats import WRITERS, Correction
from labcal.methods.correction.response import Response, has_response
from labcal.methods.correction.table import TOLERANCE, Samples, sample
from labcal.methods.solving import distinct
from labcal.results import Result, ResultWarning
from labcal.units import format_quantity

DEFAULT_NAME = "labcal"
_LONGEST_TEXT = 200  # characters of an item's description or serial number


def file_kinds(result: Result) -> dict[str, str]:
    """The titles of the files that this result can be written as, by their endings."""
    kinds = {".h": "C header", ".py": "Python module", ".csv": "CSV table"}
    return kinds if has_response(result) else {}


def write_correction(
    source: Source, path: Path, name: str = DEFAULT_NAME, typed: Mapping[str, Any] | None = None
) -> tuple[ResultWarning, ...]:
    """Write a .h, .py or .csv file, and return the warnings that it states.

    `name` begins the names of its functions. `typed` holds the options of `labcal apply`, such as
    the curve of a result for two devices.
    """
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,49}", name):
        cause = "Use a letter, then up to 49 letters, digits or underscores."
        raise InputError(
            f"{name[:60]!r} cannot name a function. {cause}", field="name", cause=cause
        )
    response = Response(source.result, typed or {})
    if (writer := WRITERS.get(path.suffix.lower())) is None:
        cause = f"Name a file that ends in {', '.join(WRITERS)}."
        raise InputError(f"{path} is not a kind of correction. {cause}", field="file", cause=cause)
    check_output(path)
    samples = sample(response, response.low, response.high)
    warnings = distinct(*_standing(source), *response.warnings)
    correction = Correction(
        name,
        samples,
        (float(response.low), float(response.high)),
        response.period,
        response.reading_unit,
        response.unit,
        _statements(source, response, samples, warnings),
    )
    write_output(path, writer(correction).encode("utf-8"))
    return warnings


def _standing(source: Source) -> list[ResultWarning]:
    """Warnings about the result as a whole."""
    result = source.result
    warnings = [each for each in result.warnings if each.code == "simulated"]
    if source.state not in ("", "complete"):
        warnings.append(ResultWarning("incomplete", f"The run is {source.state}, not complete."))
    if result.verdict is not None and not result.verdict.passed:
        warnings.append(ResultWarning("verification-failed", result.verdict.message))
    return warnings


def _statements(
    source: Source, response: Response, samples: Samples, warnings: tuple[ResultWarning, ...]
) -> tuple[str, ...]:
    result = source.result
    simulated = any(each.code == "simulated" for each in warnings)
    origin = f"run {source.run}" if source.run else f"the file {source.file}, which names no run"
    span = f"{response.low:.7g} to {response.high:.7g} {response.reading_unit}".rstrip()
    least, most = (format_quantity(each, response.unit, 2) for each in np.sort(samples.u)[[0, -1]])
    agreement = f"{TOLERANCE:g} u"
    if (samples.tolerance > TOLERANCE * samples.u).any():
        agreement += f" or {format_quantity(samples.tolerance.min(), response.unit, 2)}"
    details = {"Item": source.item, "Serial number": source.serial}
    if len(result.curves) > 1:
        details["Curve"] = f"{response.curve} ({result.curves[response.curve].label})"
    return (
        f"Correction from {origin}. Method: {result.method}. Written by labcal {__version__}.",
        "SIMULATED: do not use it on a real device."
        if simulated
        else "Not from a simulated bench.",
        *(f"{title}: {text[:_LONGEST_TEXT]}" for title, text in details.items() if text),
        f"Range: readings from {span}{' and on all further turns' if response.period else ''}.",
        f"Values are in {response.unit or 'the unit of the reference'}.",
        f"Uncertainty: the standard uncertainty u of one corrected reading is {least} to {most}. "
        f"This file agrees with `labcal apply` to {agreement}.",
        *(f"Assumed: {each}" for each in result.assumptions),
        *(
            f"Warning ({each.code}): {each.message}"
            for each in warnings
            if each.code != "simulated"
        ),
    )
