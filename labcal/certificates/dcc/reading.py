"""Reads a DCC, from labcal or another laboratory, and takes a standard's register entry from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from lxml import etree

from labcal.certificates.dcc.elements import NAMESPACES, Element
from labcal.certificates.dcc.units import unit_symbol
from labcal.errors import InputError, unreadable
from labcal.paths import note_input
from labcal.results import Array
from labcal.uncertainty.stated import Quantity

_LARGEST = 100_000_000  # bytes
_PATHS = {**NAMESPACES, "": NAMESPACES["dcc"]}
_EXPANDED = ("valueExpandedMU", "uncertainty")
_STANDARD = ("valueStandardMU",)


@dataclass(frozen=True)
class _Column:
    """`u` holds standard uncertainties, in the unit of the values."""

    values: Array
    units: list[str]
    u: Array | None

    def scale(self, unit: str, *, difference: bool = False) -> Array:
        return np.array([Quantity(1, each).to(unit, difference=difference) for each in self.units])


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > _LARGEST:
            raise InputError(f"{path} is larger than 100 MB, so it is no certificate.")
        note_input(path)
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def parse(content: bytes) -> Element:
    """The root of a DCC. Entities are not expanded, and nothing is fetched."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    try:
        root = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"It is not well-formed XML: {error.msg}.") from None
    if root.tag != f"{{{NAMESPACES['dcc']}}}digitalCalibrationCertificate":
        raise InputError("It is not a Digital Calibration Certificate.")
    return root


def find_all(parent: Element, path: str) -> list[Element]:
    """A name with no prefix is the DCC's."""
    return parent.findall(path, _PATHS)


def text_at(parent: Element, path: str) -> str:
    """The text of the first element there, in English if there is a choice; else empty."""
    found = find_all(parent, path)
    english = [each for each in found if each.get("lang") == "en"]
    return " ".join(((english or found)[0].text or "").split()) if found else ""


def final_results(root: Element) -> list[Element]:
    """The measurement results, without those that are wholly from before an adjustment."""

    def is_before(measured: Element) -> bool:
        conditions = find_all(measured, "influenceConditions/influenceCondition")
        # PTB's examples keep the earlier table inside the condition, beside the final results.
        marks = [text_at(each, "status") for each in conditions if not find_all(each, "data/list")]
        return any(mark.startswith("before") for mark in marks)

    return [m for m in find_all(root, "measurementResults/measurementResult") if not is_before(m)]


def entry_fields(content: bytes, table: str = "") -> dict[str, str]:
    """What a standard's own DCC says, by the keys of a register entry.

    `table` holds words from the name of the one result to use, where there are several devices.
    """
    root = parse(content)
    core, items = "administrativeData/coreData/", find_all(root, "administrativeData/items/item")
    named = [each for each in items if _has_words(text_at(each, "name/content"), table)]
    item = next(iter(items if len(items) == 1 else named), root)
    marks = find_all(item, "identifications/identification")
    serial = next(
        (text_at(m, "value") for m in marks if text_at(m, "issuer") == "manufacturer"), ""
    )
    statements = find_all(root, "administrativeData/statements/statement")
    due = [text_at(each, "date") for each in statements if _is(each, "basic_recalibration")]
    fields = {
        "description": text_at(item, "name/content"),
        "model": text_at(item, "model"),
        "serial": serial,
        "certificate": text_at(root, core + "uniqueIdentifier"),
        "calibrated_by": text_at(
            root, "administrativeData/calibrationLaboratory/contact/name/content"
        ),
        "calibrated": text_at(root, core + "endPerformanceDate")[:10],
        "due": due[0][:10] if due else "",
    }
    return {key: text[:300] for key, text in fields.items() if text} | _figures(root, table)


def _figures(root: Element, table: str) -> dict[str, str]:
    corrections, uncertainties = [], []
    names: dict[str, str] = {}
    for name, columns in _tables(root, table):
        unit, at, error, u = _errors(columns)
        if unit in names:
            raise InputError(
                f"It has several results in {unit or 'one unit'}: {names[unit]!r} and {name!r}. "
                "Choose one with --table."
            )
        names[unit] = name
        ranges = columns.get("range")
        if ranges is not None and len(set(sizes := ranges.values * ranges.scale(unit))) > 1:
            # An error cannot be interpolated across ranges, so it is added to U (GUM F.2.4.5).
            for size in np.unique(sizes):
                bound = (np.abs(error) + 2 * u)[sizes == size].max()
                uncertainties.append(f"{bound:.4g} {unit} up to {size:.9g} {unit}")
            continue
        for value in np.unique(at):
            same, place = at == value, f"{unit} at {value:.10g} {unit}"
            corrections.append(f"{0 - error[same].mean():+.6g} {place}")
            uncertainties.append(f"{2 * u[same].max() + np.ptp(error[same]) / 2:.4g} {place}")
    if not names:
        raise InputError(
            "It has no table of errors with uncertainties"
            + f" whose name holds {table!r}" * bool(table)
            + ". labcal looks for the refTypes basic_measuredValue or basic_referenceValue, and "
            "basic_measurementError."
        )
    return {
        "corrections": "; ".join(corrections),
        "uncertainty": f"{'; '.join(uncertainties)} (k = 2)",
    }


def _tables(root: Element, words: str) -> Iterator[tuple[str, dict[str, _Column]]]:
    roles = {
        "reading": "basic_measuredValue",
        "reference": "basic_referenceValue",
        "error": "basic_measurementError",
    }
    for result in (r for each in final_results(root) for r in find_all(each, "results/result")):
        name = text_at(result, "name/content")
        for table in find_all(result, ".//data/list") if _has_words(name, words) else ():
            quantities = find_all(table, "quantity")
            found = {role: q for role, mark in roles.items() for q in quantities if _is(q, mark)}
            # Beside a nominal value alone, as for a source, the sign of an error is ambiguous.
            nominal = any(_is(each, "basic_nominalValue") for each in quantities)
            if len(found) < 2 or (nominal and "reference" not in found):
                continue
            found.update(("range", q) for q in quantities if text_at(q, "name/content") == "Range")
            columns = {role: _column(each) for role, each in found.items()}
            if any(each.u is not None for each in columns.values()):
                yield name, columns


def _errors(columns: dict[str, _Column]) -> tuple[str, Array, Array, Array]:
    """The unit, the indications, and their errors with standard uncertainties."""
    if len({len(each.values) for each in columns.values()}) > 1:
        raise InputError("The columns of a table differ in length.")
    unit = (columns.get("reading") or columns["reference"]).units[-1]
    values = {k: c.values * c.scale(unit, difference=k == "error") for k, c in columns.items()}
    error = values["error"] if "error" in values else values["reading"] - values["reference"]
    at = values["reading"] if "reading" in values else values["reference"] + error
    stated = (columns[key] for key in ("error", "reading", "reference") if key in columns)
    u = next(c.u * c.scale(unit, difference=True) for c in stated if c.u is not None)
    if not np.isfinite([at, error, u]).all() or not (u > 0).all():
        raise InputError("A table lacks a value or an uncertainty.")
    return unit, at, error, u


def _column(quantity: Element) -> _Column:
    """Of a value given in several units, that in °C is taken, or else the first."""
    forms = [
        f"{within}si:{kind}"
        for within in ("", "si:hybrid/")
        for kind in ("realListXMLList", "real")
    ]
    reals = [each for form in forms for each in find_all(quantity, form)]
    if not reals:
        raise InputError(f"The quantity {text_at(quantity, 'name/content')!r} holds no numbers.")
    real = next((each for each in reals if _words(each, ["unit"]) == [r"\degreecelsius"]), reals[0])
    try:
        values = np.array(_words(real, ["value"]), dtype=float)
        units = [unit_symbol(each) for each in np.broadcast_to(_words(real, ["unit"]), len(values))]
        u = None
        if expanded := _words(real, _EXPANDED):
            factors = np.array(_words(real, ["coverageFactor"]), dtype=float)
            with np.errstate(all="ignore"):
                u = np.broadcast_to(np.array(expanded, dtype=float) / factors, len(values))
        elif standard := _words(real, _STANDARD):
            u = np.broadcast_to(np.array(standard, dtype=float), len(values))
    except InputError:
        raise
    except ValueError:
        units = []
    if not units:
        raise InputError("A list in it holds no numbers, or has the wrong length.")
    return _Column(values, units, u)


def _words(real: Element, names: Sequence[str]) -> list[str]:
    """The entries of the first of these elements, as one value or as a list."""
    texts = (text_at(real, f".//si:{name}{end}") for name in names for end in ("XMLList", ""))
    return next(filter(None, texts), "").split()


def _is(element: Element, mark: str) -> bool:
    return mark in element.get("refType", "").split()


def _has_words(name: str, words: str) -> bool:
    return words.casefold() in name.casefold()
