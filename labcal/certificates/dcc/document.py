"""A certificate as PTB's Digital Calibration Certificate 3.3.0."""

import re
from collections.abc import Iterable, Iterator

from lxml import etree

from labcal.certificates import wording
from labcal.certificates.dcc import tables
from labcal.certificates.dcc.check import problems
from labcal.certificates.dcc.elements import Element, element, group, optional, words
from labcal.certificates.dcc.units import dsi_unit
from labcal.certificates.model import Certificate, Equipment, Measurement
from labcal.certificates.wording import NOT_STATED, Notice, given
from labcal.errors import LabcalError
from labcal.records.conditions import Ambient
from labcal.results.conformity import overall

_UNKNOWN_COUNTRY = "ZZ"  # which ISO 3166 leaves to its users
_AMBIENT = {
    "temperature": ("Ambient temperature", "basic_temperature"),
    "humidity": ("Relative humidity", "basic_humidityRelative"),
}
_STATUS = {"as found": "beforeAdjustment", "as left": "afterAdjustment"}


def render_dcc(certificate: Certificate) -> bytes:
    administrative = element(
        "administrativeData",
        element("dccSoftware", _software(certificate.software)),
        _core(certificate),
        element("items", *_items(certificate)),
        element("calibrationLaboratory", _laboratory(certificate)),
        element("respPersons", *_persons(certificate)),
        _contact("customer", certificate.customer, "As given with the name"),
        element("statements", *_statements(certificate)),
    )
    measured = (_measurement(certificate, each) for each in certificate.measurements)
    root = element(
        "digitalCalibrationCertificate",
        administrative,
        element("measurementResults", *measured),
        schemaVersion="3.3.0",
    )
    if found := problems(root):
        raise LabcalError(f"The DCC cannot be written: {found[0]}")
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def _software(release: str) -> Element:
    """PTB's rules take a letter and up to four numbers, with no suffix such as "rc1"."""
    numbers = ".".join(re.findall(r"\d{1,3}", re.sub(r"\.?[^\d.].*", "", release))[:4]) or "0"
    return element("software", words("name", "labcal"), element("release", f"v{numbers}"))


def _core(certificate: Certificate) -> Element:
    issue, laboratory = certificate.issue, certificate.laboratory
    draft = f"DRAFT-{'SIMULATED-' * certificate.simulated}{certificate.final.run_id}"
    runs, replaced = certificate.measurements, None
    if issue and issue.replaces:
        replaced = element(
            "reportAmendedSubstituted",
            element("typeOfChange", "substituted"),
            element("replacedUniqueIdentifier", issue.replaces),
        )
    return element(
        "coreData",
        element("countryCodeISO3166_1", laboratory.country or _UNKNOWN_COUNTRY),
        element("usedLangCodeISO639_1", "en"),
        element("mandatoryLangCodeISO639_1", "en"),
        element("uniqueIdentifier", issue.number if issue else draft),
        optional("receiptDate", certificate.received),
        element("beginPerformanceDate", min(m.first_day for m in runs).isoformat()),
        element("endPerformanceDate", max(m.last_day for m in runs).isoformat()),
        element("performanceLocation", "other" if laboratory.location else "laboratory"),
        element("issueDate", issue.date.date().isoformat()) if issue else None,
        replaced,
    )


def _identification(issuer: str, value: str, name: str) -> Element | None:
    if (stated := optional("value", value)) is None:
        return None
    return element("identification", element("issuer", issuer), stated, words("name", name))


def _items(certificate: Certificate) -> Iterator[Element]:
    final = certificate.final
    for item in final.items or (Equipment("", ""),):
        curve = final.result.curves.get(item.curve or "") if len(final.items) > 1 else None
        serials = (
            _identification("manufacturer", serial, "Serial number")
            for serial in given(*(certificate.serial,) * (len(final.items) < 2), item.serial)
        )
        unplaced = len(final.items) > 1 and all(certificate.serial != i.serial for i in final.items)
        shared = certificate.serial if unplaced else ""
        found = group(
            "identifications", *serials, _identification("other", shared, "Serial number")
        )
        if found is None:
            found = group("identifications", _identification("other", NOT_STATED, "Serial number"))
        names = given(curve.label if curve else "", certificate.item, item.title) or [NOT_STATED]
        yield element(
            "item",
            words("name", names[0]),
            words("description", *names[1:]),
            optional("model", item.title),
            found,
        )


def _contact(tag: str, name: str, *place: str) -> Element:
    further = words("further", *(given(*place) or [NOT_STATED]))
    return element(tag, words("name", name or NOT_STATED), element("location", further))


def _laboratory(certificate: Certificate) -> Element:
    laboratory = certificate.laboratory
    return _contact("contact", laboratory.name, laboratory.address, laboratory.contact)


def _persons(certificate: Certificate) -> Iterator[Element]:
    def person(name: str, role: str, signs: bool) -> Element:
        return element(
            "respPerson",
            element("person", words("name", name)),
            element("role", role),
            element("mainSigner", str(signs).lower()),
        )

    issue = certificate.issue
    yield person(
        issue.authorised_by if issue else "Not yet authorised", "Authorised by", bool(issue)
    )
    for name in given(*(each.operator for each in certificate.measurements)):
        yield person(name, "Calibrated by", False)


def _declared(tag: str, notices: Iterable[Notice]) -> list[Element]:
    return [element(tag, words("name", n.lead), words("declaration", n.text)) for n in notices]


def _statements(certificate: Certificate) -> list[Element]:
    laboratory = certificate.laboratory
    texts = {
        "Accreditation": certificate.accreditation,
        "Place": laboratory.location,
        "Adjustment": wording.adjustment(certificate),
        "Remarks": certificate.remarks,
        "Uncertainty": wording.uncertainty(certificate),
        "Scope": wording.SCOPE,
    }
    notices = [*wording.standing(certificate), *wording.reservations(certificate)]
    notices += [Notice(name, text, "plain") for name, text in texts.items() if text]
    traceability = element(
        "statement",
        words("name", "Traceability"),
        element("traceable", str(wording.is_traceable(certificate)).lower()),
        words("declaration", wording.traceability(certificate)),
    )
    found = [*_declared("statement", notices), traceability]
    if decision := wording.decision(certificate.final):
        found.append(
            element(
                "statement",
                words("name", decision.lead),
                words("declaration", decision.text),
                element("conformity", tables.CONFORMITY[overall(certificate.final.statements)]),
                refType="basic_conformity",
            )
        )
    return found


def _measurement(certificate: Certificate, measurement: Measurement) -> Element:
    result = measurement.result
    title = "SIMULATED: " * certificate.simulated + measurement.staged(certificate.title)
    method = element(
        "usedMethod",
        words("name", certificate.title),
        words("description", result.description, *(f"Assumed: {a}" for a in result.assumptions)),
    )
    notices = [*wording.cautions(measurement), *wording.findings(measurement)]
    notices += [Notice("Departure or remark", text, "plain") for text in measurement.departures]
    if not measurement.statements:
        notices.append(Notice("Conformity", wording.no_conformity(measurement), "plain"))
    if measurement.from_file and measurement.measured is None:
        text = "The dates are those of the analysis. When the readings were taken is not stated."
        notices.append(Notice("Dates", text, "plain"))
    conditions = [*map(_ambient, measurement.ambient)]
    if measurement.other_conditions or not conditions:
        text = measurement.other_conditions or NOT_STATED
        conditions.append(_condition("Ambient conditions", text))
    if measurement.stage:
        status = _STATUS[measurement.stage]
        conditions.append(_condition("Adjustment", wording.adjustment(certificate), status))
    used = [_equipment(each, "basic_normalUsed") for each in measurement.standards]
    used += [_equipment(each, "") for each in measurement.auxiliaries]
    return element(
        "measurementResult",
        words("name", title),
        words("description", wording.origin(measurement)),
        element("usedMethods", method),
        element("usedSoftware", _software(measurement.software)),
        group("measuringEquipments", *used),
        element("influenceConditions", *conditions),
        element("results", *tables.results(measurement)),
        element(
            "measurementMetaData",
            *(tables.conformity(measurement, each) for each in measurement.statements),
            *_declared("metaData", notices),
        ),
    )


def _condition(name: str, text: str, status: str = "") -> Element:
    data = element("data", words("text", text))
    return element(
        "influenceCondition",
        words("name", name),
        optional("status", status),
        data,
        refType="basic_adjustment" if status else "",
    )


def _ambient(ambient: Ambient) -> Element:
    name, role = _AMBIENT[ambient.kind]
    ends = [("Min", "least", ambient.low), ("Max", "largest", ambient.high)]
    quantities = (
        element(
            "quantity",
            words("name", f"{name}, {word}"),
            element(
                "si:real",
                element("si:value", f"{value:.{ambient.decimals}f}"),
                element("si:unit", dsi_unit(ambient.unit)),
            ),
            refType=role + end,
        )
        for end, word, value in ends
    )
    return element(
        "influenceCondition", words("name", name), element("data", *quantities), refType=role
    )


def _equipment(equipment: Equipment, role: str) -> Element:
    entry, calibration = equipment.entry, ", ".join(wording.calibration_of(equipment))
    certificate = None
    if entry and (number := optional("referralID", entry.certificate)) is not None:
        # "analogue" is the DCC's word for a certificate of which there is no checksum.
        paper = element("procedure", "analogue"), element("value", "analogue")
        certificate = element("certificate", words("referral", calibration), number, *paper)
    return element(
        "measuringEquipment",
        words("name", equipment.title or equipment.label),
        words("description", equipment.label, calibration),
        certificate,
        group(
            "identifications",
            _identification("manufacturer", equipment.serial, "Serial number"),
            _identification("calibrationLaboratory", entry.id if entry else "", "Id"),
        ),
        refType=role,
    )
