"""Numbers with units, as people type them and as they like to read them."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

from labcal.errors import InputError

PREFIXES = {"p": 1e-12, "n": 1e-9, "µ": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
_POWERS = {"f": -15, "p": -12, "n": -9, "µ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_TAKE_PREFIXES = {"V", "A", "s", "Ω", "Hz", "W", "m", "Pa", "N", "V/V"}
_ALSO_PREFIXED = {"rad", "g", "bar", "lx", "F", "K"}
# Each unit as (base, multiple of the base, power of ten).
_Size = tuple[str, float, int]
_OTHERS: dict[str, _Size] = {
    "arcsec": ("arcsec", 1, 0),
    "arcmin": ("arcsec", 60, 0),
    "deg": ("arcsec", 3600, 0),
    "mdeg": ("arcsec", 3600, -3),
    "gon": ("arcsec", 3240, 0),
    "min": ("s", 60, 0),
    "h": ("s", 3600, 0),
    "cm": ("m", 1, -2),
    "Å": ("m", 1, -10),
    "inch": ("m", 254, -4),
    "ft": ("m", 3048, -4),
    "hPa": ("Pa", 1, 2),
    # Factors from NIST SP 811 (2008), appendix B.8.
    "psi": ("Pa", 6894.757293168, 0),
    "Torr": ("Pa", 101325 / 760, 0),
    "mmHg": ("Pa", 133.322387415, 0),
    "lbf": ("N", 4.4482216152605, 0),
    "kgf": ("N", 9.80665, 0),
    "lb": ("g", 453.59237, 0),
    "%": ("%", 1, 0),
    "ppm": ("%", 1, -4),
    **{name: (name, 1, 0) for name in ("°C", "°F", "px", "counts", "cd/m²", "%RH")},
    **{name: (name, 1, 0) for name in ("dB", "dBm", "rpm")},
}
_SPELLINGS = {
    "V": "v volt volts vdc",
    "A": "amp amps ampere amperes",
    "Ω": "ohm ohms",
    "s": "sec secs second seconds",
    "m": "meter meters metre metres",
    "Hz": "hz hertz",
    "rad": "rad radian radians",
    "deg": "° deg degs degree degrees",
    "arcsec": "\" '' arcsec arcsecs arcsecond arcseconds asec",
    "arcmin": "' arcmin arcmins arcminute arcminutes",
    "min": "min mins minute minutes",
    "h": "hr hour hours",
    "µm": "micron microns",
    "Å": "angstrom angstroms ångström",
    "inch": "inch inches",
    "%": "percent",
    "%RH": "%rh",
    "ppm": "ppm",
    "°C": "°c degc celsius",
    "°F": "°f degf",
    "px": "px pixel pixels",
    "counts": "count counts cts lsb lsbs adu",
    "psi": "psi",
    "Torr": "torr",
    "mmHg": "mmhg",
    "lb": "lb lbs",
    "g": "gram grams",
    "rpm": "rpm",
    "cd/m²": "cd/m2 cd/m^2 nit nits",
    "lx": "lux",
    # Headers in one case. "MV" is left out: it may be milli or mega.
    "mV": "mv",
    "µV": "uv µv",
    "nV": "nv",
    "kV": "kv",
    "mA": "ma",
    "µA": "ua µa",
    "nm": "nm",
    "mm": "mm",
    "mrad": "mrad",
    "µrad": "urad",
}
_SPELT = {word: symbol for symbol, words in _SPELLINGS.items() for word in words.split()}
# Units that are recognised in a header's brackets, and kept as they are written.
_UNCONVERTED = re.compile(
    r"[pnµumckMG]?(T|G|H|S|J|C|L|l|Wb|Wh|Ah|VA|eV|lm|cd|sr|mol|M|Gy|Sv|Bq|St|P|t|Nm|ε|strain)"
    r"|(?i:in|mil|thou|yd|mi|oz|ozf|gf|gal|gpm|lpm|sccm|slm|slpm|cfm|mph|kph|kt|knots?|atm|psi[agd]"
    r"|bar[ag]|(in|mm|cm) ?(hg|h2o|wc)|db\w{1,3}|pp[bt]|ph|ntu|rh|fs|gauss|grad|mas|turns?|revs?|d"
    r"|days?|steps?|ticks?|bits?|codes?|digits?|dn|cps|a\.?u\.?|arb\.?( ?u\w*\.?)?|fl|fc|mired"
    r"|kelvin|newtons?|pascals?|watts?|pounds?|kgs|deg ?[ck]|°k)"
)
_QUALIFIER = re.compile(r"[ _]?(rms|pp|p-p|pk|peak|ac|dc|eff)$", re.IGNORECASE)
_PREFIX_WORDS = {"pico": "p", "nano": "n", "micro": "µ", "milli": "m", "kilo": "k", "mega": "M"}
_MARKS = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("′’‘´", "'")
    | dict.fromkeys("″”“", '"')
    | dict.fromkeys("º˚", "°")
    | dict.fromkeys("\u200b\u200e\u200f\u202a\u202c\ufeff", "")
)
_PART = r"(\d+(?:[.,]\d+)?)"
_MARKED_ANGLE = re.compile(
    rf"([+-]?) ?(?:{_PART} ?(?:°|deg|d) ?)?(?:{_PART} ?(?:'(?!')|min|m) ?)?"
    rf"(?:{_PART} ?(?:\"|''|sec|s))?"
)
_BARE_ANGLE = re.compile(rf"([+-]?)(\d+)(?::| (?=\d\d? ))(\d\d?(?:[.,]\d+)?)(?:[: ]{_PART})?")
_QUANTITY = re.compile(r"([+-]?) ?([.,]?\d(?:[\d.,]|[ '](?=\d{3}))*)([eE][+-]?\d+)? ?(.*)")
_GROUPED = re.compile(r"[1-9]\d{0,2}([ ',.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


def plain(text: str) -> str:
    """Text with one kind of minus, space, prime and micro sign, and no invisible marks."""
    if not text.isascii():
        # Compatibility forms would turn 10³ into 103.
        parts = re.split("([⁰¹²³⁴-⁹₀-₉¼-¾])", text.translate(_MARKS))
        parts[::2] = [unicodedata.normalize("NFKC", part) for part in parts[::2]]
        text = "".join(parts).replace("μ", "µ")
    return " ".join(text.split())


@lru_cache(maxsize=1024)
def symbol(unit: str) -> str | None:
    """The usual symbol of a unit that is known: "mV" for "millivolts"."""
    unit = plain(unit).replace("²", "2").replace(" ", "").replace("arc-", "arc")
    unit = unit.replace("Μ", "µ")  # what capitals make of µ
    if unit in _OTHERS:
        return unit
    splits = [("", unit), (unit[:1].replace("u", "µ").replace("K", "k"), unit[1:])]
    splits += [
        (short, unit[len(word) :])
        for word, short in _PREFIX_WORDS.items()
        if unit.lower().startswith(word)
    ]
    if unit.lower() in _SPELT and unit not in ("MV", "Mv", "MA", "Ma", "Nm"):
        return _SPELT[unit.lower()]
    for prefix, rest in splits:
        base = _SPELT.get(rest.lower(), rest)
        if prefix in _POWERS and base in _TAKE_PREFIXES | _ALSO_PREFIXED:
            return prefix + base
    return None


def is_unit(text: str) -> bool:
    """Whether text is a unit, or a product or quotient of units, convertible or not."""
    factors = re.split(r"[/·*⋅ -]+", re.sub(r"\^?[-⁻]?[\d¹²³]\b|[()]", "", plain(text)).strip("/ "))
    return any(
        all(symbol(part) or _UNCONVERTED.fullmatch(part) for part in parts)
        for parts in ([text], [_QUALIFIER.sub("", text)], factors)
    )


def convertible(given: str, wanted: str) -> bool:
    """Whether both are units of one quantity."""
    return bool(given and wanted) and _size(given)[0] == _size(wanted)[0]


def _size(unit: str) -> _Size:
    known = symbol(unit)
    if known is None:
        # Capitals matter only where they may tell mega from milli.
        text = plain(unit)
        return text if text[:1] in "mM" else text.casefold(), 1, 0
    if known in _OTHERS:
        return _OTHERS[known]
    bare = known in _TAKE_PREFIXES | _ALSO_PREFIXED
    base, power = (known, 0) if bare else (known[1:], _POWERS[known[0]])
    if base == "rad":
        return "arcsec", 648000 / math.pi, power
    return ("Pa", 1, power + 5) if base == "bar" else (base, 1, power)


def is_angle(unit: str) -> bool:
    """Whether the unit is one of plane angle."""
    return _size(unit)[0] == "arcsec"


def ratio(given: str, wanted: str) -> float:
    """What a value in the unit `given` is multiplied by to be in the unit `wanted`."""
    if given in ("", wanted):
        return 1.0
    (base, multiple, power), (to_base, to_multiple, to_power) = _size(given), _size(wanted)
    if base != to_base:
        raise InputError(f"The unit {given!r} cannot be converted to {wanted or 'a plain number'}.")
    return multiple / to_multiple * float(f"1e{power - to_power}")


def factor(given: str, wanted: str) -> float:
    """As `ratio`, for typed values, where a prefix may stand alone: 5m for 5 mV."""
    prefix = plain(given).replace("u", "µ")
    if given != wanted and prefix in PREFIXES and wanted in _TAKE_PREFIXES:
        return PREFIXES[prefix]
    return ratio(given, wanted)


def arcseconds(text: str) -> float | None:
    """An angle written as 12°30'15", 12d30m15s, 12:30:15 or 12 30 15, else None."""
    text = plain(text[:400])
    match = _MARKED_ANGLE.fullmatch(text) or _BARE_ANGLE.fullmatch(text)
    if match is None or len(text) > 100:
        return None
    written = [
        (part, size) for part, size in zip(match.groups()[1:], (3600, 60, 1), strict=True) if part
    ]
    parts = [(float(part.replace(",", ".")), size) for part, size in written]
    if len(parts) < 2 or any(value >= 60 for value, _ in parts[1:]):
        return None
    if not all(part.isdigit() for part, _ in written[:-1]):
        return None
    return (-1 if match[1] == "-" else 1) * sum(value * size for value, size in parts)


def split_quantity(text: str) -> tuple[str, str, str, str] | None:
    """Sign, digits with their marks, exponent and whatever follows."""
    match = _QUANTITY.fullmatch(plain(text)) if len(text) < 400 else None
    return (match[1], match[2], match[3] or "", match[4]) if match else None


def with_point(digits: str, decimal: str) -> str | None:
    """Digits without marks between thousands and with a decimal point; None if ill-formed."""
    if (grouped := _GROUPED.fullmatch(digits)) and grouped[1] != decimal:
        digits = digits.replace(grouped[1], "")
    return digits.replace(",", ".") if digits.replace(decimal, "", 1).isdecimal() else None


def parse_quantity(text: str, unit: str = "") -> float:
    """Read "3", "2,5 V", "200 uV" or 12°30'15" as a value in `unit`."""
    if is_angle(unit) and (angle := arcseconds(text)) is not None:
        return angle / factor(unit, "arcsec")
    sign, digits, exponent, given = split_quantity(text) or ("", "", "", "")
    point, comma = with_point(digits, "."), with_point(digits, ",")
    if point and comma and "," in digits and not exponent:
        raise InputError(f"{text!r} is ambiguous: write {point} or {comma}.")
    number = (comma or point) if "," in digits else (point or comma)
    if not number or given[:1].isdigit():
        raise InputError(f"{text!r} is not a number.")
    value, scale = float(sign + number + exponent), factor(given, unit)
    if math.isfinite(value) and (power := _power_of_ten(scale)) is not None:
        # Only the decimal point moves, so that 200 µV is not below a limit of 0.0002 V.
        value = float(f"{sign}{number}e{int(exponent[1:] or 0) + power}")
    else:
        value = float(f"{value * scale:.15g}")
    if not math.isfinite(value):
        raise InputError(f"{text!r} is not a number.")
    return value


def _power_of_ten(value: float) -> int | None:
    power = round(math.log10(value))
    return power if value == float(f"1e{power}") else None


def display_unit(magnitude: float, unit: str) -> tuple[float, str]:
    """A prefixed unit in which `magnitude` lies from 1 to 1000, and its size in `unit`."""
    if unit not in _TAKE_PREFIXES or not 0 < abs(magnitude) < math.inf:
        return 1.0, unit
    fitting = [prefix for prefix, size in PREFIXES.items() if size <= abs(magnitude)]
    prefix = fitting[-1] if fitting else "p"
    return PREFIXES[prefix], prefix + unit


def format_quantity(value: float, unit: str = "", digits: int = 3) -> str:
    """For messages: 0.000123 in V reads "123 µV"."""
    rounded = float(f"{value:.{digits}g}")
    size, shown = display_unit(rounded, unit)
    return f"{rounded / size:.{max(digits, 6)}g} {shown}".strip()


def format_setting(value: object, unit: str = "") -> str:
    """A setting as a person would type it: 6e-05 in V reads "60 µV".

    No digit is lost: `parse_quantity` gives the same number back.
    """
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | tuple):
        return ", ".join(format_setting(each, unit) for each in value)
    if not isinstance(value, int | float) or not math.isfinite(value):
        return "" if value is None else str(value)
    number = Decimal(str(value))
    base, multiple, power = _size(unit)
    if value and multiple == 1 and base in _TAKE_PREFIXES:
        size, shown = display_unit(float(number.scaleb(power)), base)
        if size <= 1 or base not in ("s", "m"):  # nobody writes ks or Mm
            number, unit = number.scaleb(power - round(math.log10(size))), shown
    number = number.normalize()
    space = "" if unit == "°" else " "
    return f"{number:{'f' if abs(number.adjusted()) < 12 else 'e'}}{space}{unit}".strip()
