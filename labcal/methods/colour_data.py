"""Test colours from tables or from a pair of .ti3 files, and as the solver takes them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations_with_replacement
from pathlib import Path
from typing import Any

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.columns import Columns, ReadOptions, Wanted
from labcal.methods.base import Data, Request
from labcal.results import Array, ResultWarning

_XYZ = ("X", "Y", "Z")
_SIGNALS, _U_SIGNALS = Wanted("d{}", numbered=True), Wanted("u_d{}", optional=True, numbered=True)
_GROUP = Wanted("group", "", optional=True)
_SIGNAL_UNIT = re.compile(r"[pnuµμm]?[AV]|counts?")


def _reference_columns(unit: str = "") -> tuple[Wanted, ...]:
    uncertainties = (Wanted(f"u_{name}", unit, optional=True) for name in _XYZ)
    return *(Wanted(name, unit) for name in _XYZ), *uncertainties


COLUMNS = (_SIGNALS, *_reference_columns()[:3], _U_SIGNALS, *_reference_columns()[3:], _GROUP)


def read_tables(request: Request, path: Path, second: Path | None) -> Data:
    """A `group` column of names is passed over, since repeats can be found without it."""
    try:
        return _read_tables(request, path, second, _GROUP)
    except InputError:
        if _GROUP.name in request.reading.columns:
            raise
    message = (
        f"The group column of {path.name} does not hold a number in every row, so it was not used. "
        "Rows that nearly coincide are taken as repeats."
    )
    data = _read_tables(request, path, second)
    return replace(data, warnings=(ResultWarning("groups-unread", message),))


def _read_tables(request: Request, path: Path, second: Path | None, *group: Wanted) -> Data:
    """`--unit` is the channels' if it is electrical, and otherwise that of X, Y and Z."""
    reading, unit = request.reading, ""
    if reading.unit and not _SIGNAL_UNIT.fullmatch(reading.unit):
        unit = reading.unit
        reading = replace(reading, unit=None)
    references = _reference_columns(unit)
    if second is None:
        wanted = (_SIGNALS, *references[:3], _U_SIGNALS, *references[3:], *group)
        table = other = _with_covariances(request, path, wanted, reading)
    else:
        table = request.table(path, _SIGNALS, _U_SIGNALS, *group, reading=reading)
        other = request.table(second, *references, reading=replace(reading, second_file=True))
        skipped = any(w.code == "skipped-rows" for w in (*table.warnings, *other.warnings))
        if len(table.lines) != len(other.lines) or skipped:
            raise InputError(
                f"{path} and {second} do not pair up row by row: they have {len(table.lines)} "
                f"and {len(other.lines)} good rows{', with others left out' * skipped}."
            )
    units = {other.units[name] for name in _XYZ} - {""}
    if len(units) > 1:
        raise InputError(f"X, Y and Z must share one unit, not {' and '.join(sorted(units))}.")
    return Data(table.values | other.values, table.unit, {"unit": next(iter(units), unit)})


def read_signals(request: Request, path: Path, unit: str | None) -> tuple[Array, Array | None]:
    """Later readings, and their uncertainties if the table has them."""
    wanted = (replace(each, unit=unit) for each in (_SIGNALS, _U_SIGNALS))
    values = request.table(path, *wanted).values
    names = channels(values)
    return _stack(values, names), _uncertainties(values, names)


def _with_covariances(
    request: Request, path: Path, wanted: tuple[Wanted, ...], reading: ReadOptions
) -> Columns:
    """The names of covariance columns are known only once the channels are."""
    from labcal.solvers._colour import MOST_CHANNELS

    names = (
        *channels(request.table(path, *wanted, reading=reading).values)[:MOST_CHANNELS],
        *_XYZ,
    )
    further = (
        Wanted(
            f"cov_{a}_{b}", "", optional=True, aliases=(f"var_{a}" if a == b else f"cov_{b}_{a}",)
        )
        for a, b in combinations_with_replacement(names, 2)
    )
    table = request.table(path, *wanted, *further, reading=reading)
    converted = any("was converted" in note for note in table.notes)
    if converted and any(name.startswith("cov_") for name in table.values):
        raise InputError(f"{path} has covariances, so its columns must not need a change of unit.")
    return table


def read_patch_pair(path: Path, second: Path, reading: ReadOptions) -> Data:
    from labcal.files.formats.ccmx import matching_rows, read_patches

    device, reference = read_patches(path, reading.encoding), read_patches(second, reading.encoding)
    values = np.hstack([device.xyz, reference.xyz[matching_rows(device, reference)]])
    keywords = {
        **{key: text for key, text in device.keywords.items() if key.startswith("DISPLAY_TYPE_")},
        "INSTRUMENT": device.keywords.get("TARGET_INSTRUMENT", ""),
        "REFERENCE": reference.keywords.get("TARGET_INSTRUMENT", ""),
    }
    warnings = tuple(
        ResultWarning(
            "relative",
            f"{each.path.name} is scaled to a white of 100 and does not give that white's "
            "luminance. The matrix corrects chromaticity, but not the level.",
        )
        for each in (device, reference)
        if not each.absolute
    )
    on_display = reference.absolute and reference.keywords.get("DEVICE_CLASS") == "DISPLAY"
    facts = {"unit": reading.unit or "cd/m²" * on_display, "keywords": keywords}
    if device.by_drive:
        facts["names"] = list(device.names)
    return Data(dict(zip(("d1", "d2", "d3", *_XYZ), values.T, strict=True)), "", facts, warnings)


def arrays(data: Data) -> dict[str, Any]:
    """The solver's arguments that are data."""
    values, signals = data.columns, channels(data.columns)
    found: dict[str, Any] = {"device": _stack(values, signals), "reference": _stack(values, _XYZ)}
    groups = [f"{number:.15g}" for number in values["group"]] if "group" in values else None
    found["names"] = data.facts.get("names", groups)
    if any(name.startswith("cov_") for name in values):
        return found | {"covariance": _covariance(values, (*signals, *_XYZ))}
    sides = {"u_device": signals, "u_reference": _XYZ}
    return found | {key: _uncertainties(values, names) for key, names in sides.items()}


def _covariance(values: Mapping[str, Array], names: tuple[str, ...]) -> Array:
    from labcal.solvers._colour import uncertainties

    count = len(values["X"])
    covariance = np.zeros((count, len(names), len(names)))
    for (i, a), (j, b) in combinations_with_replacement(enumerate(names), 2):
        covariance[:, i, j] = covariance[:, j, i] = values.get(f"cov_{a}_{b}", 0.0)
    given = {name: (f"u_{name}" in values) + (f"cov_{name}_{name}" in values) for name in names}
    for i, name in enumerate(names):
        # An instrument with no uncertainties at all is exact.
        side = _XYZ if name in _XYZ else names[:-3]
        if given[name] != any(given[each] for each in side):
            raise InputError(f"{name} needs just one of u_{name} and var_{name}.")
        if (u := values.get(f"u_{name}")) is not None:
            covariance[:, i, i] = uncertainties([name], u[:, None], count)[:, 0] ** 2
    return covariance


def channels(values: Mapping[str, Array]) -> tuple[str, ...]:
    count = sum(re.fullmatch(r"d\d+", name) is not None for name in values)
    return tuple(f"d{number + 1}" for number in range(count))


def _stack(values: Mapping[str, Array], names: tuple[str, ...]) -> Array:
    return np.column_stack([values[name] for name in names])


def _uncertainties(values: Mapping[str, Array], names: tuple[str, ...]) -> Array | None:
    columns = tuple(f"u_{name}" for name in names)
    missing = [name for name in columns if name not in values]
    if len(missing) == len(columns):
        return None
    if missing:
        raise InputError(
            f"There is no column {missing[0]}. Give all of {', '.join(columns)}, or none."
        )
    return _stack(values, columns)
