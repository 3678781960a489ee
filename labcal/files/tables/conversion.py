"""The unit that each column is written in, and the one that it is wanted in."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from labcal.errors import InputError
from labcal.files.tables.columns import Found, UnitConflict, is_uncertainty
from labcal.files.tables.headers import SEXAGESIMAL
from labcal.results import ResultWarning
from labcal.units import is_angle, ratio, symbol

# A bare number beside one of these may well be in the unit without its prefix.
_PREFIXED = re.compile("[pnµmkM][VAΩ]")


@dataclass
class Conversion:
    """By name: the unit of a bare number in the file, the unit delivered, and their ratio."""

    device: str
    written: dict[str, str] = field(default_factory=dict)
    delivered: dict[str, str] = field(default_factory=dict)
    factors: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[ResultWarning] = field(default_factory=list)


def plan_conversion(
    path: Path,
    found: Found,
    stated: Mapping[str, str],
    unit: str | None,
    unknown: Mapping[str, str],
) -> Conversion:
    """`stated` holds the unit that the file gives each column, or "". `unknown` holds words in
    brackets that are no known unit."""
    stated = {name: _spelt(path, name, given, found, unit) for name, given in stated.items()}
    shared = [n for n, (c, _) in found.items() if c.unit is None and not is_uncertainty(n)]
    named = list(dict.fromkeys(stated[name] for name in shared if stated[name]))
    plan = Conversion(unit or (named[0] if named else ""))
    for name in sorted(found, key=is_uncertainty):
        wanted = found[name][0].unit
        target = plan.device if wanted is None else wanted or stated[name]
        assumed = target
        if name.startswith("u_") and name[2:] in found:
            assumed = plan.written[name[2:]]
            target = wanted or plan.delivered[name[2:]]
        elif name == "u" and wanted is None and len(named) == 1:
            assumed = named[0]
        written = stated[name] or assumed
        plan.written[name], plan.delivered[name] = written, target
        plan.factors[name] = _factor(path, name, written, target)
        if plan.factors[name] != 1:
            plan.notes.append(f"{name!r} was converted from {written} to {target}.")
    for name in found:
        if is_uncertainty(name):
            doubtful = plan.factors[name] != 1
        else:
            mixed = name in shared and any(plan.factors[other] != 1 for other in shared)
            doubtful = mixed or (not unit and bool(_PREFIXED.fullmatch(plan.written[name])))
        word = f" ({unknown[name]!r} is not a known unit)" if name in unknown else ""
        if word and not (unit and plan.written[name] == unit):
            doubtful = bool(plan.written[name])
        if doubtful and not stated[name]:
            message = (
                f"{path.name} gives no unit for {name!r}{word}. It was taken to be in "
                f"{plan.written[name]}: if it is not, put its unit in its header."
            )
            plan.warnings.append(ResultWarning("unit-assumed", message))
    return plan


def _spelt(path: Path, name: str, given: str, found: Found, unit: str | None) -> str:
    if SEXAGESIMAL.fullmatch(given):
        return "deg"
    if is_angle(found[name][0].unit or ""):
        given = {"s": "arcsec", "min": "arcmin"}.get(symbol(given) or "", given)
    if given in ("MV", "Mv", "MA", "Ma") and unit != given:
        milli = "m" + given[1].upper()
        if unit != milli:
            raise InputError(
                f"{path}: the unit {given!r} of {name!r} may be milli or mega. "
                f"Write {milli} in the header, or give --unit {milli} or --unit {given}."
            )
        return milli
    return symbol(given) or given


def _factor(path: Path, name: str, written: str, target: str) -> float:
    with suppress(InputError):
        return ratio(written, target)
    if not target and symbol(written) not in (None, "%", "ppm"):
        raise InputError(
            f"{path}: {name!r} is in {written}, but the values that it belongs to have no unit. "
            "Put their unit in their header, or give it with --unit."
        )
    advice = " It must be a standard uncertainty, in a unit of its values." * is_uncertainty(name)
    raise UnitConflict(
        f"{path}: the units conflict. {name!r} is in {written}, which cannot be converted to "
        f"{target or 'a plain number'}.{advice} Check the headers, --column and --unit.",
        name,
    )
