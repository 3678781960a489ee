"""Chooses columns whose headers are not labcal's names, or finds that the user must choose.

No rule here looks at the order of the columns, so the order cannot change a result.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from labcal.errors import listed
from labcal.files.tables.profiles import Part, Profile
from labcal.units import convertible

Choice = dict[str, tuple[Profile, ...]]
"""Columns by role."""

_MOST_COLUMNS = 40  # that are compared in pairs
_SCALED = r"scaled|divided|divider|div|half|tap|attenuated|att"
_ERRORS = r"err|errors?|diff\w*|deviation|bias|correction|fehler|abweichung"
_AXIS = r"wave|wavelengths?|wl|lambda|λ|nm|wellenl\w+"
_OTHER_AXIS = r"pix|pixels?|px|index|channel|wavenumbers?|number|raman|shift|energy|frequency"
_NO_SIGNAL = r"dark|background|bg|ref|reference|time\w*|temp\w*"


class Undecided(Exception):
    """`choices` are the likely answers, and `reason` says what is open."""

    def __init__(self, reason: str, choices: Sequence[Choice] = ()) -> None:
        super().__init__(reason)
        self.reason, self.choices = reason, choices


def recognise(
    roles: Sequence[str], free: Sequence[Profile], known: Mapping[str, Profile]
) -> Choice:
    """A column among `free` for each of the `roles` that is not `known`. An axis may be absent."""
    if "signal" in roles:
        return _spectrum(free, known)
    if len(free) > _MOST_COLUMNS:
        raise Undecided("")
    if "scaled" in roles:
        return _scaling(roles, free, known)
    if "reference" in roles:
        return _comparison(free, known)
    readings = [each for each in free if not each.aside and each.part <= Part.ACTUAL]
    readings = readings or [each for each in free if each.aside == "temperature"]
    return {"reading": (_only(readings, "reading"),)}


def _names(columns: Sequence[Profile]) -> str:
    names = [repr(each.header.text[:40] or f"column {each.place + 1}") for each in columns[:8]]
    return listed(names)


def _only(columns: Sequence[Profile], role: str) -> Profile:
    if len(columns) != 1:
        reason = f"{_names(columns)} could each be the {role}" if columns else ""
        raise Undecided(reason, [{role: (each,)} for each in columns])
    return columns[0]


def _sweep(free: Sequence[Profile], known: Sequence[Profile]) -> list[Profile]:
    """The columns that take part in the sweep. A device that is stuck or broken stays in."""
    pool = [c for c in free if c.aside in ("", "temperature") and (len(c.levels) > 1 or c.part < 0)]
    if len(pool) + len(known) > 2:
        others = [*pool, *known]
        pool = [c for c in pool if c.part < 0 or any(c.follows(o) for o in others if o is not c)]
    # The room may warm up as the sweep goes on; but a temperature may also be what is swept.
    main = [*known, *(c for c in pool if not c.aside)]
    if any(a.part > Part.ACTUAL or a.agrees(b) for a, b in permutations(main, 2)):
        return [
            c for c in pool if not c.aside or any(c.unit == m.unit and c.agrees(m) for m in main)
        ]
    return pool


def _comparison(free: Sequence[Profile], known: Mapping[str, Profile]) -> Choice:
    pool = _sweep(free, list(known.values()))
    if len(pool) + len(known) < 2:
        # The columns that were set aside are all that is left to offer.
        missing = [role for role in ("reference", "reading") if role not in known]
        varying = permutations([each for each in free if len(each.levels) > 1], len(missing))
        choices: list[Choice] = [
            {r: (c,) for r, c in zip(missing, each, strict=True)} for each in varying
        ]
        reason = f"no header shows which column is the {' or the '.join(missing)}"
        if errors := [each for each in free if each.says(_ERRORS)]:
            reason += f". If {_names(errors[:1])} holds errors, add a column of the readings first"
        raise Undecided(reason, choices)
    if "reference" in known:
        return _readings(known["reference"], pool)
    if known:
        reference = _reference(pool, next(iter(known.values())))
        return {"reference": (reference,)}
    leading = _leading(pool)
    if len(leading) > 1:
        pairs = [(a, b) for a, b in permutations(pool, 2) if a in leading]
        raise Undecided(
            f"nothing shows which of {_names(leading)} is the reference",
            [{"reference": (a,), "reading": (b,)} for a, b in pairs],
        )
    rest = [each for each in pool if each is not leading[0]]
    # A setting beside a reference meter is not a device.
    if leading[0].part == Part.REFERENCE and any(each.part < Part.SETTING for each in rest):
        rest = [each for each in rest if each.part != Part.SETTING]
    try:
        return {"reference": (leading[0],), **_readings(leading[0], rest)}
    except Undecided as open_:
        choices = [{"reference": (leading[0],), **each} for each in open_.choices]
        if len(rest) == 2 and len(meter := _leading(rest)) == 1:
            choices.append({"reference": (meter[0],), "reading": (rest[rest[0] is meter[0]],)})
        raise Undecided(open_.reason, choices) from None


def _leading(pool: Sequence[Profile]) -> list[Profile]:
    """The columns with the best claim to be the reference: by words, then steps, then units."""
    top = max(each.part for each in pool)
    best = [each for each in pool if each.part == top]
    stepped = [each for each in pool if each.stepped and each.part > Part.ITEM]
    if top > Part.UNKNOWN and len(best) == 1:
        return best
    if top <= Part.UNKNOWN and stepped and not set(stepped) & set(best):
        # An even column of codes may be a converter's input or its output.
        return [*stepped, *best]
    best = [each for each in best if each in stepped] or best
    if top <= Part.UNKNOWN and not stepped and all(each.electrical for each in best):
        # "Measured pressure" beside "voltage" may well be the reference.
        best += [c for c in pool if c.electrical is False and c.part >= Part.READING]
        if any(each.part < top for each in best):
            return best
    physical = [each for each in best if each.electrical is False]
    if len(physical) == 1 and all(each.electrical for each in best if each not in physical):
        return physical
    # An unnamed column beside a meter may be the standard, or the device that it checks.
    meters = [each for each in pool if each.part == Part.METER]
    if top == Part.UNKNOWN and not stepped and not physical:
        return [*best, *meters]
    return best


def _reference(pool: Sequence[Profile], reading: Profile) -> Profile:
    if len(pool) > 1:
        leading = _leading(pool)
        # Beside a setting, a meter unlike the device is probably there to measure the setting.
        named = leading[0].part > Part.UNKNOWN or leading[0].agrees(reading)
        unlike = [c for c in pool if c not in leading and not (named and _peers(c, reading))]
        pool = leading if leading[0].part == Part.REFERENCE else [*leading, *unlike]
    if len(pool) == 1 and pool[0].part < min(reading.part, Part.METER):
        raise Undecided(f"{_names(pool)} looks like a reading", [{"reference": (pool[0],)}])
    return _only(pool, "reference")


def _peers(one: Profile, other: Profile) -> bool:
    return one.part == other.part and one.agrees(other)


def _readings(reference: Profile, pool: Sequence[Profile]) -> Choice:
    if any(each.part < 0 for each in pool):
        # Beside a named device, a setting or an unnamed counter is no second device.
        pool = [
            each
            for each in pool
            if each.part < Part.SETTING
            and (each.part or not each.stepped or each.agrees(reference))
        ]
    if len(pool) > 1:
        choices: list[Choice] = [{"reading": (each,)} for each in pool]
        if all(a.agrees(b) or a.unit == b.unit != "" for a, b in permutations(pool[:6], 2)) or (
            len({each.words[:1] for each in pool}) == 1
        ):
            choices.insert(0, {"reading": tuple(pool)})
        raise Undecided(f"{_names(pool)} could each be the reading", choices)
    if pool and pool[0].part >= Part.SETTING:
        raise Undecided(f"{_names(pool)} looks like a reference", [{"reading": (pool[0],)}])
    return {"reading": (_only(pool, "reading"),)}


def _scaling(roles: Sequence[str], free: Sequence[Profile], known: Mapping[str, Profile]) -> Choice:
    """The scaled reading is the smallest. Of two devices, B is the one whose name it shares."""
    missing = [role for role in roles if role not in known]
    pool = [each for each in _sweep(free, list(known.values())) if not each.aside]
    if len(pool) > len(missing):
        pool = [each for each in pool if each.part < Part.SETTING and not each.stepped]
    fitting: list[tuple[int, Choice]] = []
    for columns in permutations(pool[:8], len(missing)):
        every = {**known, **dict(zip(missing, columns, strict=True))}
        scaled, direct = every["scaled"], [every[role] for role in roles if role != "scaled"]
        named = scaled.says(_SCALED) or "scaled" in known
        smaller = all(_smaller(scaled, each) for each in direct)
        if (named or smaller) and not any(each.says(_SCALED) for each in direct):
            shared = len(set(scaled.words) & set(every["reading"].words))
            fitting.append((shared, {role: (every[role],) for role in missing}))
    choices = [choice for shared, choice in fitting if shared == max(n for n, _ in fitting)]
    if len(choices) == 1 and len(pool) == len(missing):
        return choices[0]
    reason = f"{_names(pool)} can be paired in more than one way" if fitting else ""
    raise Undecided(reason, [choice for _, choice in fitting])


def _smaller(scaled: Profile, direct: Profile) -> bool:
    x, y = scaled.beside(direct)
    same_unit = scaled.unit == direct.unit
    return same_unit and scaled.follows(direct) and bool(np.ptp(y) < 0.95 * np.ptp(x))


def _spectrum(free: Sequence[Profile], known: Mapping[str, Profile]) -> Choice:
    axes = [each for each in free if _is_axis(each) or each.says(_AXIS)]
    choice: Choice = {}
    if "axis" not in known:
        named = [each for each in axes if each.says(_AXIS) or convertible(each.unit, "nm")]
        unnamed = [each for each in axes if not each.unit and not each.aside and _in_nm(each)]
        wavelengths = [each for each in named or unnamed if not each.says(_OTHER_AXIS)]
        if wavelengths:
            choice["axis"] = (_only(wavelengths, "axis"),)
    if "signal" not in known:
        values = [each for each in free if each not in axes and len(each.levels) > 1]
        signals = [each for each in values if not each.says(_NO_SIGNAL) and not each.aside]
        # "Dark subtracted" is a signal too, so it keeps the choice open.
        signals += [each for each in values if each.says("subtracted|corrected|processed")]
        alone = len(values) == 1 and not values[0].says("ref|reference")
        choice["signal"] = (_only(values if alone else list(dict.fromkeys(signals)), "signal"),)
    return choice


def _is_axis(column: Profile) -> bool:
    """It only rises or only falls, in steps that change slowly."""
    steps = np.diff(column.values[np.isfinite(column.values)])
    if len(steps) < 2:
        return column.says(_OTHER_AXIS)
    steps = steps * np.sign(steps[0])
    return bool(steps.min() > 0 and np.percentile(steps, 90) < 10 * np.percentile(steps, 10))


def _in_nm(column: Profile) -> bool:
    """From the vacuum ultraviolet to the infrared. Pixel numbers begin lower."""
    return bool(column.levels[0] >= 100 and column.levels[-1] <= 30_000)
