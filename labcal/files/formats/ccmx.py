"""ArgyllCMS's files: readings in .ti3, and a correction matrix in .ccmx."""

import math
import re
import time
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from labcal import __version__
from labcal.errors import InputError
from labcal.files.formats.cgats import read_cgats
from labcal.files.output import write_output
from labcal.files.tables.columns import Cgats
from labcal.results import Array, Result

_XYZ, _RGB = ("XYZ_X", "XYZ_Y", "XYZ_Z"), ("RGB_R", "RGB_G", "RGB_B")
_FULL_DRIVE = (1, 100, 255, 1023, 4095, 65535)
_SAME_DRIVE = 0.25  # per cent: a little over half of an 8-bit step
_SIGNAL_UNIT = re.compile(r"[fpnuµμm]?[AV]|k?Hz|counts?")
_MOST_GAIN = 50  # between two instruments that both give X, Y and Z, in any usual unit
_DESCRIBING = ("INSTRUMENT", "DISPLAY", "DISPLAY_TYPE_BASE_ID", "DISPLAY_TYPE_REFRESH", "REFERENCE")


@dataclass(frozen=True)
class Patches:
    """The readings of a .ti3 file. Unless `absolute`, they are scaled to a white of 100.

    `names` tell the patches apart, by their `drives` in per cent if the file has them.
    Repeats share a name.
    """

    path: Path
    xyz: Array
    absolute: bool
    names: tuple[str, ...]
    drives: Array | None
    numbers: tuple[str, ...]
    keywords: Mapping[str, str]

    @property
    def by_drive(self) -> bool:
        return self.drives is not None


def read_patches(path: Path, encoding: str | None = None) -> Patches:
    """Drive values may run to 1, to 100, or to the top code of 8 to 16 bits."""
    table = read_cgats(path, encoding)
    if table.kind == "CCMX" or not all(field in table.numbers for field in _XYZ):
        raise InputError(f"{path} holds no readings with the fields {', '.join(_XYZ)}.")
    xyz = np.column_stack([table.numbers[field] for field in _XYZ])
    scale = _absolute_scale(path, table)
    numbers = table.text.get("SAMPLE_ID") or tuple(str(row + 1) for row in range(len(xyz)))
    names, per_cent = numbers, None
    if all(field in table.numbers for field in _RGB):
        drive = np.column_stack([table.numbers[field] for field in _RGB])
        full = next((each for each in _FULL_DRIVE if drive.max() <= 1.001 * each), drive.max())
        per_cent = drive * 100 / full
        names = tuple("RGB {:g}/{:g}/{:g}".format(*row) for row in per_cent.round(1).tolist())
    absolute = scale is not None
    return Patches(path, xyz * (scale or 1), absolute, names, per_cent, numbers, table.keywords)


def matching_rows(device: Patches, reference: Patches) -> list[int]:
    """For each of the device's patches, the reference's row."""
    fault = f"{device.path.name} and {reference.path.name} do not pair up"
    advice = "Measure the same patches with both instruments."
    if len(device.xyz) != len(reference.xyz):
        raise InputError(
            f"{fault}: they hold {len(device.xyz)} and {len(reference.xyz)} patches. {advice}"
        )
    if np.array_equal(device.xyz, reference.xyz):
        raise InputError(f"{fault}: they hold the very same readings. {advice}")
    by_drive = device.by_drive and reference.by_drive
    ours, theirs = (each.names if by_drive else each.numbers for each in (device, reference))
    waiting: dict[str, deque[int]] = defaultdict(deque)
    for row, name in enumerate(theirs):
        waiting[name].append(row)
    rows = []
    for row, (number, name) in enumerate(zip(device.numbers, ours, strict=True)):
        if not waiting[name] and device.drives is not None and reference.drives is not None:
            # One file may hold 50 % where the other holds 128 of 255.
            near = np.abs(reference.drives - device.drives[row]).max(axis=1) <= _SAME_DRIVE
            name = next((theirs[n] for n in np.flatnonzero(near) if waiting[theirs[n]]), name)
        if not waiting[name]:
            which = f"{number} ({name})" if by_drive else number
            raise InputError(f"{fault}: patch {which} has no partner in the reference. {advice}")
        rows.append(waiting[name].popleft())
    return rows


def write_ccmx(path: Path, result: Result, keywords: Mapping[str, str]) -> None:
    """`keywords` may give the INSTRUMENT, the REFERENCE and the DISPLAY, and its type."""
    if path.suffix.lower() != ".ccmx":
        raise InputError(f"{path}: the name must end in .ccmx.")
    if result.method != "colour":
        raise InputError(f"Only a colour result has a matrix for {path.name}.")
    matrix = np.asarray(result.parameters["matrix"].value)
    if matrix.shape != (3, 3):
        raise InputError(f"A .ccmx file holds a matrix for 3 channels, not {matrix.shape[1]}.")
    _require_xyz_to_xyz(matrix, str(result.model.get("device_unit", "")))
    if "offset" in result.parameters:
        raise InputError(
            "A .ccmx file cannot hold an offset, and this matrix is wrong without its own. "
            "Solve without --offset."
        )
    # ArgyllCMS installs no matrix without the mode that the colorimeter was read in.
    given = {"INSTRUMENT": "Unknown", "DISPLAY": "Unknown", "DISPLAY_TYPE_BASE_ID": "1"}
    given |= {name: keywords[name] for name in _DESCRIBING if keywords.get(name)}
    about = f"{given['INSTRUMENT']} & {given['DISPLAY']}"
    if "dark" in result.parameters:
        about += ", for readings less their dark signal"
    lines = [
        "CCMX   \n",
        f"DESCRIPTOR {_quoted(about)}",
        f'ORIGINATOR "labcal {__version__}"',
        f'CREATED "{time.asctime()}"',
        *(f'KEYWORD "{name}"\n{name} {_quoted(text)}' for name, text in given.items()),
        'KEYWORD "COLOR_REP"\nCOLOR_REP "XYZ"\n',
        f"NUMBER_OF_FIELDS 3\nBEGIN_DATA_FORMAT\n{' '.join(_XYZ)}\nEND_DATA_FORMAT\n",
        "NUMBER_OF_SETS 3\nBEGIN_DATA",
        *(" ".join(f"{value:#.10g}" for value in row) for row in matrix),
        "END_DATA\n",
    ]
    write_output(path, "\n".join(lines).encode())


def _require_xyz_to_xyz(matrix: Array, device_unit: str) -> None:
    gain = float(np.linalg.norm(matrix, 2))
    if _SIGNAL_UNIT.fullmatch(device_unit):
        reason = f"this head reads in {device_unit}"
    elif not 1 / _MOST_GAIN < gain < _MOST_GAIN:
        reason = f"this matrix multiplies by {gain:.2g}, so its readings are raw signals"
    else:
        return
    raise InputError(
        f"A .ccmx file corrects an instrument that already gives X, Y and Z, and {reason}. Use "
        "`labcal apply` or `labcal correction` with this result."
    )


def _absolute_scale(path: Path, table: Cgats) -> float | None:
    """What brings the values to cd/m², or None if they are relative and nothing does."""
    white = table.keywords.get("LUMINANCE_XYZ_CDM2")
    if table.keywords.get("NORMALIZED_TO_Y_100", "YES" if white else "NO").upper() != "YES":
        return 1.0
    if white is None:
        return None
    try:
        _, luminance, _ = map(float, white.replace(",", ".").split())
    except ValueError:
        luminance = math.nan
    if not 0 < luminance < math.inf:
        raise InputError(f"{path}: LUMINANCE_XYZ_CDM2 must be white's X, Y and Z, not {white!r}.")
    return luminance / 100


def _quoted(text: str) -> str:
    """The format has no escape for a quotation mark or a new line."""
    return '"' + re.sub(r"[\s\x00-\x1f]+", " ", text.replace('"', "'"))[:300] + '"'
