"""What the methods that give a bias curve against the reading have in common."""

from dataclasses import replace

from labcal.errors import InputError
from labcal.files.tables.columns import Columns, Wanted
from labcal.methods.base import Data, Method, Option, Progress, Request
from labcal.results import Array, Corrected, Result
from labcal.units import ratio

CURVE = Option(
    "curve",
    "Device",
    "Of a result for two devices, the one that was read",
    "choice",
    choices=("a", "b"),
)


class BiasMethod(Method):
    def apply(self, result: Result, request: Request, progress: Progress) -> Corrected:
        from labcal.solvers import correct

        curve = request.options.get(CURVE.name, "device")
        if curve == "device" and len(result.curves) > 1:
            raise InputError("This result is for two devices. Say which: --curve a or --curve b.")
        # With --unit the file's bare numbers are in that unit; otherwise in the result's.
        unit = request.reading.unit or result.unit or None
        reading = Wanted("reading", unit, aliases=() if curve == "device" else (curve,))
        table = request.table(request.files[0], reading, Wanted("u_reading", unit, optional=True))
        factor = ratio(unit, result.unit) if unit and result.unit else 1.0
        values = {name: column * factor for name, column in table.values.items()}
        return correct(result, values["reading"], curve=curve, u_reading=values.get("u_reading"))


def noise_at(result: Result, curve: str, readings: Array) -> Array:
    from labcal.solvers._scaling import load

    return load(result, curve).noise_at(readings)


def with_lines(table: Columns, **further: Array) -> Data:
    """The table's columns, and each row's line in the file, by which an outlier is found."""
    return Data({**table.values, **further, "line": table.lines}, table.unit)


def naming_lines(result: Result, data: Data) -> Result:
    warnings = []
    for warning in result.warnings:
        if warning.code == "outlier" and "line" in data.columns:
            lines = [int(data.columns["line"][point - 1]) for point in warning.details["points"]]
            where = f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}"
            message = f"{warning.message} In the file: {where}."
            warning = replace(warning, message=message, details=warning.details | {"lines": lines})
        warnings.append(warning)
    return replace(result, warnings=tuple(warnings))
