"""Finds the colours in a table, as X, Y, Z or as x, y, Y, and converts the second form."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement
from pathlib import Path

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.headers import Header
from labcal.files.tables.profiles import Part, Profile
from labcal.results import Array

XYZ, XYY = ("X", "Y", "Z"), ("x", "y", "Y")
Triple = dict[str, int]
"""The column from 0 of X, Y and Z, or of x, y and Y."""

_COMPONENT = re.compile(r"(?<![^\W_])(?:([XYZxyz])|(?i:lv|ev|lum|luminance|illuminance))(?![^\W_])")
_LEAST_Y = 1e-9  # far below any real colour; dividing by less could overflow
_UNCERTAINTY = re.compile(r"(?i:u|var|cov)[\s_(].*")


def triples(headers: Sequence[Header]) -> list[Triple]:
    """One for each instrument, as in "X meter" and "X ref". The likeliest reference is last.

    The list is empty where the headers do not show which of two is the reference.
    """
    groups: dict[str, Triple] = {}
    for place, header in enumerate(headers):
        text = f"{header.name} {header.remark}"
        found = list(_COMPONENT.finditer(text))
        if len(found) == 1 and not _UNCERTAINTY.fullmatch(text):
            owner = " ".join(re.findall(r"[^\W_]+", _COMPONENT.sub("", text))).casefold()
            if groups.setdefault(owner, {}).setdefault(found[0][1] or "Y", place) != place:
                return []
    ranked = []
    for owner, group in groups.items():
        lower = {name.upper(): place for name, place in group.items() if name.islower()}
        forms = [(group, XYZ), (group, XYY), (lower, XYZ)]
        if whole := [{n: each[n] for n in names} for each, names in forms if {*names} <= {*each}]:
            ranked.append((Profile(0, Header(owner, owner), "", np.zeros(0)).part, whole[0]))
    ranked.sort(key=lambda entry: entry[0])
    told = len(ranked) == 2 and (
        ranked[0][0] < ranked[1][0] and (ranked[1][0] > Part.UNKNOWN or ranked[0][0] < Part.METER)
    )
    return [triple for _, triple in ranked] if told or len(ranked) == 1 else []


def tristimulus(
    path: Path, values: Mapping[str, Array], lines: Array, names: Sequence[str]
) -> dict[str, Array]:
    """X = x Y / y and Z = (1 - x - y) Y / y (CIE 15:2004, 7.3), under the three `names`.

    Independent u_x, u_y and u_Y become the covariances "cov_" of those, to first order.
    """
    x, y, luminance = (values[name] for name in XYY)
    lit = luminance != 0
    # A meter's noise may carry a dark colour a little outside the diagram.
    if (wrong := lit & ((y < _LEAST_Y) | (x < -0.5) | (x + y > 1.5))).any():
        row = int(np.argmax(wrong))
        raise InputError(
            f"{path}, line {lines[row]:.0f}: x = {x[row]:g} and y = {y[row]:g} are not "
            "chromaticities. Head tristimulus values X, Y and Z."
        )
    y = np.where(y >= _LEAST_Y, y, 1.0)
    z, total, zero = 1 - x - y, luminance / y, np.zeros(len(x))
    found = dict(zip(names, (x * total, luminance, z * total), strict=True))
    u = [values[f"u_{name}"] for name in XYY if f"u_{name}" in values]
    if not u:
        return found
    if len(u) < 3 or np.min(u) < 0:
        raise InputError(f"{path}: give all of u_x, u_y and u_Y, or none. None may be negative.")
    jacobian = [
        [total, -x * total / y, x / y],
        [zero, zero, zero + 1],
        [-total, -(1 - x) * total / y, z / y],
    ]
    shifts = np.array(jacobian) * np.array(u)
    for (i, a), (j, b) in combinations_with_replacement(enumerate(names), 2):
        found[f"cov_{a}_{b}"] = np.sum(shifts[i] * shifts[j], axis=0)
    return found
