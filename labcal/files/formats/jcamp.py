"""JCAMP-DX spectra (McDonald and Wilks, Applied Spectroscopy 42, 151, 1988)."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from labcal.errors import InputError
from labcal.files.source import MAX_ROWS
from labcal.files.tables.cells import OVERLOAD
from labcal.results import Array

_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_FREE = re.compile(rf"{_PLAIN}(?:[eE][+-]?\d+)?")
_PACKED = re.compile(rf"{_PLAIN}(?:[eE][+-]\d\d)?|[@%A-Za-s]\d*\.?\d*")
_DIGITS = {
    letter: (form, sign, str(digit))
    for form, sign, first, letters in (
        ("value", 1, 0, "@ABCDEFGHI"),
        ("value", -1, 1, "abcdefghi"),
        ("difference", 1, 0, "%JKLMNOPQR"),
        ("difference", -1, 1, "jklmnopqr"),
        ("repeat", 1, 1, "STUVWXYZs"),
    )
    for digit, letter in enumerate(letters, first)
}


@dataclass
class Block:
    """`labels` are in capitals, without spaces."""

    labels: dict[str, str] = field(default_factory=dict)
    data: list[tuple[int, str]] = field(default_factory=list)


def read_blocks(lines: Sequence[str]) -> list[Block]:
    """The blocks that hold a spectrum."""
    blocks, label = [Block()], ""
    for number, whole in enumerate(lines, 1):
        line = whole.partition("$$")[0].strip()
        if line.startswith("##"):
            name, _, value = line[2:].partition("=")
            label = re.sub(r"[\s_/-]", "", name).upper()
            if label == "TITLE":
                blocks.append(Block())
            labels = blocks[-1].labels
            earlier = labels.get(label, "") if label == "DATAPROCESSING" else ""
            labels[label] = f"{earlier[:1000]} {value.strip()}".strip()
        elif line and label in ("XYDATA", "XYPOINTS"):
            blocks[-1].data.append((number, line))
    return [block for block in blocks if block.data]


def points(path: Path, block: Block) -> tuple[Array, Array]:
    """x and y, with the block's factors applied and its count checked."""
    if "END" not in block.labels:
        raise InputError(f"{path} is cut short: ##END= is missing.")
    if "++" in block.labels.get("XYDATA", ""):
        y = _ordinates(path, block)
        ends = [_label(path, block, name) for name in ("FIRSTX", "LASTX")]
        x = np.linspace(ends[0], ends[1], len(y))
    else:
        pairs = [value for number, line in block.data for value in _pairs(path, number, line)]
        x, y = np.array(pairs[::2]) * _label(path, block, "XFACTOR", 1), pairs[1::2]
    stated = _label(path, block, "NPOINTS", len(y))
    if stated != len(y) or not y:
        raise InputError(f"{path}: ##NPOINTS is {stated:.0f}, but there are {len(y)} points.")
    if not all(abs(value) < OVERLOAD for value in y):
        raise InputError(f"{path} holds an instrument's overload value, which is not a reading.")
    return x, np.array(y) * _label(path, block, "YFACTOR", 1)


def _label(path: Path, block: Block, name: str, default: float | None = None) -> float:
    if name not in block.labels and default is not None:
        return default
    text = block.labels.get(name, "").replace(",", ".").replace("−", "-")
    if not _FREE.fullmatch(text[:100]) or len(text) > 100 or not abs(float(text)) < OVERLOAD:
        raise InputError(f"{path}: ##{name} is missing or is not a number.")
    return float(text)


def _pairs(path: Path, number: int, line: str) -> list[float]:
    line = line.replace("−", "-")
    # SpectraSuite follows the computer's locale: "176,36, 32822,795".
    if re.fullmatch(r"-?\d+,\d+(,\s+|\s*;\s*|\t)-?\d+,\d+", line) and ";" not in line:
        line = re.sub(r",(?=\d)", ".", line)
    cells = re.split(r"[\s,;]+", line.strip(",; "))
    if len(cells) % 2 or not all(len(c) < 100 and _FREE.fullmatch(c) for c in cells):
        raise InputError(f"{path}, line {number}: {line[:40]!r} is not pairs of numbers.")
    values = [float(cell) for cell in cells]
    if not all(abs(value) < OVERLOAD for value in values):
        raise InputError(f"{path}, line {number}: an instrument's overload value is not a reading.")
    return values


def _ordinates(path: Path, block: Block) -> list[float]:
    """Each line is an x and the y values that follow it, plain or compressed."""
    # E is an exponent in a plain table and the digit 5 in a compressed one.
    packed = any(re.search(r"[@%A-DF-Za-df-s]|^\d+[Ee]\d*([Ee]|$)", line) for _, line in block.data)
    token = _PACKED if packed else _FREE
    values: list[float] = []
    checked = False
    for number, line in block.data:
        if token.sub("", line).strip(" \t,;"):
            raise InputError(f"{path}, line {number}: {line[:40]!r} holds an unreadable value.")
        row, differences = _expand(path, number, token.findall(line)[1:], MAX_ROWS - len(values))
        # After differences, a line begins by repeating the last value.
        if checked and row and not math.isclose(row.pop(0), values[-1], abs_tol=1e-6):
            raise InputError(f"{path}, line {number}: the check value is wrong.")
        values += row
        checked = differences
    return values


def _expand(path: Path, number: int, tokens: list[str], room: int) -> tuple[list[float], bool]:
    row: list[float] = []
    step: float | None = None
    for token in tokens:
        form, sign, digit = _DIGITS.get(token[0], ("value", 1, token[0]))
        value = sign * float(digit + token[1:])
        if form == "value":
            row.append(value)
            step = None
        elif not row:
            raise InputError(f"{path}, line {number}: the line does not begin with a value.")
        elif form == "difference":
            row.append(row[-1] + value)
            step = value
        elif len(row) + value > room:
            raise InputError(f"{path} has too many points: the limit is {MAX_ROWS:,}.")
        else:
            last = row[-1]
            row += [last + count * (step or 0) for count in range(1, int(value))]
    return row, step is not None
