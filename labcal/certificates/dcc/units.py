"""Units as the Digital SI (D-SI 2.2) writes them."""

import re

from labcal.errors import InputError
from labcal.units import symbol

_PREFIXES = {
    "p": "pico", "n": "nano", "µ": "micro", "μ": "micro", "u": "micro", "m": "milli", "c": "centi",
    "h": "hecto", "k": "kilo", "M": "mega", "G": "giga",
}  # fmt: skip
# Left out on purpose: C, F and g, which in users' files often mean degrees and gravity.
_PREFIXABLE = {
    "V": "volt", "A": "ampere", "s": "second", "m": "metre", "K": "kelvin", "cd": "candela",
    "mol": "mole", "Ω": "ohm", "\u2126": "ohm", "ohm": "ohm", "Ohm": "ohm", "Hz": "hertz",
    "W": "watt", "Pa": "pascal", "N": "newton", "J": "joule", "rad": "radian", "sr": "steradian",
    "lx": "lux", "lm": "lumen", "T": "tesla", "H": "henry", "S": "siemens", "bar": "bar",
}  # fmt: skip
_PLAIN = {
    "1": "one", "%": "percent", "ppm": "ppm", "kg": "kilogram", "°C": "degreecelsius",
    "degC": "degreecelsius", "deg": "degree", "°": "degree", "degree": "degree",
    "degrees": "degree", "arcmin": "arcminute", "arcsec": "arcsecond", "″": "arcsecond",
    "arcsecond": "arcsecond", "arcseconds": "arcsecond", "min": "minute", "h": "hour",
    "dB": "decibel", "lux": "lux", "pF": r"pico\farad", "nF": r"nano\farad", "µF": r"micro\farad",
}  # fmt: skip
_AMBIGUOUS = ("pH", "MV", "MA")
_POWERS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_FACTOR = re.compile(r"(?P<symbol>1|[^\d^-]+)\^?(?P<power>-?[1-9]\d?)?")
_VALID = re.compile(
    r"(?:(?:(?:\\(?:{})|)\\(?:{})|\\(?:{}))(?:\\tothe\{{-?[1-9]\d*\}})?)+".format(
        *("|".join(map(re.escape, each.values())) for each in (_PREFIXES, _PREFIXABLE, _PLAIN))
    )
)
ONE = r"\one"


def dsi_unit(unit: str) -> str | None:
    r"""Such as \candela\metre\tothe{-2} for cd/m². None for what the SI lacks, such as pixels."""
    factors, unit = [], symbol(unit) or re.sub(r" per ([^\s/]+)$", r"/\1", unit)
    # In "W/m sr", nobody can tell whether sr is above the line or below it.
    if re.search(r"/[^(/]*[^\s(/][ ·*]+[^\s/]", unit.strip()):
        return None
    for place, part in enumerate(unit.translate(_POWERS).split("/") if unit.strip() else ()):
        if not part.strip(" ()"):
            return None
        for text in re.split(r"[\s·*]+", part.strip(" ()")):
            match = _FACTOR.fullmatch(text)
            if match is None or (name := _name(match["symbol"])) is None:
                return None
            power = int(match["power"] or 1) * (-1 if place else 1)
            if name != ONE:
                factors.append(name if power == 1 else f"{name}\\tothe{{{power}}}")
    return "".join(factors) or ONE


def unit_symbol(unit: str) -> str:
    r"""The reverse, for one unit with or without a prefix: µV for \micro\volt."""
    symbols = {name: short for short, name in reversed((_PREFIXABLE | _PLAIN).items())}
    prefixes = {name: short for short, name in reversed(_PREFIXES.items())}
    *prefix, name = unit.lower().split("\\")[1:] or [""]
    if name not in symbols or len(prefix) > 1 or not set(prefix) <= prefixes.keys():
        raise InputError(f"labcal cannot use a standard's figures in the unit {unit}.")
    return "" if name == "one" else "".join(prefixes[each] for each in prefix) + symbols[name]


def is_valid(unit: str) -> bool:
    return _VALID.fullmatch(unit) is not None


def _name(short: str) -> str | None:
    if name := _PLAIN.get(short) or _PREFIXABLE.get(short):
        return f"\\{name}"
    if short in _AMBIGUOUS:
        return None
    if short[0] in _PREFIXES and short[1:] in _PREFIXABLE:
        return f"\\{_PREFIXES[short[0]]}\\{_PREFIXABLE[short[1:]]}"
    return None
