"""A certificate's words in reading order, as the plain data that certificate.typ sets."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from labcal.certificates import wording
from labcal.certificates.model import Certificate, Equipment, Measurement
from labcal.certificates.table_layout import table_blocks
from labcal.certificates.wording import NOT_STATED, given
from labcal.results import Table
from labcal.uncertainty.conformity import RULES

Block = dict[str, Any]


def figure_name(measurement: Measurement, number: int) -> str:
    return f"plot-{measurement.run_id}-{number}.svg"


def layout(certificate: Certificate, attached: Sequence[str] = ()) -> dict[str, Any]:
    """`attached` names the files that the PDF carries."""
    laboratory, issue, final = certificate.laboratory, certificate.issue, certificate.final
    accreditation = "" if certificate.simulated else laboratory.accreditation
    carried = f" The PDF file carries {', '.join(attached)}." if attached else ""
    return {
        "paper": {"A4": "a4", "Letter": "us-letter"}[laboratory.paper],
        "laboratory": laboratory.name,
        "letterhead": given(laboratory.address, laboratory.contact, accreditation),
        "subject": certificate.title,
        "identifier": f"Certificate {issue.number}" if issue else f"Run {final.run_id}",
        "draft": issue is None,
        "simulated": certificate.simulated,
        "software": wording.origin(final),
        "blocks": [
            *_front(certificate),
            *_findings(certificate),
            *_authorisation(certificate),
            {"kind": "small", "text": wording.SCOPE + carried},
            *_method(certificate),
            *_equipment(certificate),
            *(block for each in certificate.measurements for block in _results(certificate, each)),
        ],
    }


def _front(certificate: Certificate) -> Iterator[Block]:
    laboratory = certificate.laboratory
    yield from _notices(wording.standing(certificate))
    if certificate.issue:
        yield from _notices(wording.reservations(certificate))
    pairs = [("Customer", certificate.customer), *_item_fields(certificate)]
    if certificate.received:
        pairs.append(("Received", certificate.received))
    pairs += [
        ("Date of calibration", _by_stage(certificate, map(_dates, certificate.measurements))),
        ("Place", laboratory.location or (laboratory.address and "At the laboratory's address")),
        ("Conditions", _by_stage(certificate, (m.conditions for m in certificate.measurements))),
        ("Adjustment", wording.adjustment(certificate)),
    ]
    if certificate.remarks:
        pairs.append(("Remarks", certificate.remarks))
    yield _fields(*pairs)


def _by_stage(certificate: Certificate, texts: Iterable[str]) -> str:
    said = [text or NOT_STATED for text in texts]
    if len(set(said)) == 1:
        return said[0]
    return "\n".join(m.staged(text) for m, text in zip(certificate.measurements, said, strict=True))


def _dates(measurement: Measurement) -> str:
    start, end = measurement.started, measurement.finished
    if measurement.from_file:
        return f"{measurement.measured or NOT_STATED}; the readings were analysed on {end:%Y-%m-%d}"
    until = f"{end:%H:%M}" if end.date() == start.date() else f"{end:%Y-%m-%d %H:%M}"
    return f"{start:%Y-%m-%d, %H:%M} to {until} UTC{end:%z}"


def _item_fields(certificate: Certificate) -> Iterator[tuple[str, str]]:
    items, serial = certificate.final.items, certificate.serial
    if len(items) == 1:
        (item,) = items
        yield "Item", "\n".join(given(certificate.item, item.title))
        if serial and item.serial not in ("", serial):
            serial += f" (the instrument is recorded as {item.serial})"
        yield "Serial number", serial or item.serial
        return
    if certificate.item or not items:
        yield "Item", certificate.item
    if not items or serial not in ("", *(item.serial for item in items)):
        yield "Serial number", serial
    for item in items:
        curve = certificate.final.result.curves.get(item.curve or "")
        label = curve.label if curve else item.label
        yield label, f"{item.title}, serial number {item.serial or 'not stated'}"


def _findings(certificate: Certificate) -> Iterator[Block]:
    yield _heading("Findings")
    rules = []
    for each in certificate.measurements:
        yield from _notices(wording.conformity(each, statement) for statement in each.statements)
        yield from _notices(wording.checks(each))
        rules += [f"Decision rule: {RULES[one.decision.rule]}" for one in each.statements]
    if not certificate.final.statements:
        rules.append(wording.no_conformity(certificate.final))
    yield from map(_paragraph, given(*rules))


def _authorisation(certificate: Certificate) -> Iterator[Block]:
    issue = certificate.issue
    yield _heading("Authorisation")
    yield _fields(
        ("Calibrated by", _by_stage(certificate, (m.operator for m in certificate.measurements))),
        ("Authorised by", issue.authorised_by if issue else "Not yet authorised"),
        ("Date of issue", f"{issue.date:%Y-%m-%d}" if issue else "Not issued"),
    )
    if issue is None:
        yield from _notices(wording.reservations(certificate))


def _method(certificate: Certificate) -> Iterator[Block]:
    results = [each.result for each in certificate.measurements]
    texts = (result.description or f"{certificate.title} ({result.method})." for result in results)
    yield _heading("Method")
    yield _paragraph(_by_stage(certificate, texts))
    if assumptions := given(*(text for result in results for text in result.assumptions)):
        yield _heading("Assumptions", 2)
        yield {"kind": "list", "items": assumptions}
    yield _heading("Departures from the method, and remarks", 2)
    several = len(results) > 1
    departures = [
        each.staged(text) if several else text
        for each in certificate.measurements
        for text in each.departures
    ]
    yield {"kind": "list", "items": departures} if departures else _paragraph("None were recorded.")


def _equipment(certificate: Certificate) -> Iterator[Block]:
    yield _heading("Equipment and traceability")
    yield _paragraph(wording.traceability(certificate))
    for each in certificate.measurements:
        parts = (
            ("Item", each.items),
            ("Standard", each.standards),
            ("Auxiliary", each.auxiliaries),
        )
        rows = [_equipment_row(part, one) for part, equipment in parts for one in equipment]
        if rows and len(certificate.measurements) > 1:
            yield _heading(f"{each.stage.capitalize()}: {wording.origin(each)}", 2)
        if rows:
            headers = ["Part", "Used as", "Equipment", "Serial number", "Its calibration"]
            yield {"kind": "equipment", "headers": headers, "rows": rows}


def _equipment_row(part: str, equipment: Equipment) -> list[str]:
    entry = equipment.entry
    return [
        part,
        equipment.label,
        "\n".join(given(equipment.title, wording.details_of(equipment))),
        "\n".join(given(equipment.serial, f"Id {entry.id}" if entry else "")) or "–",
        "\n".join(wording.calibration_of(equipment)) or (NOT_STATED if part == "Standard" else "–"),
    ]


def _results(certificate: Certificate, measurement: Measurement) -> Iterator[Block]:
    yield _heading(measurement.staged("Results"))
    if measurement is certificate.measurements[0]:
        yield _paragraph(wording.UNCERTAINTY)
    figures = [
        {
            "kind": "figure",
            "file": figure_name(measurement, n),
            "title": measurement.staged(p.title),
        }
        for n, p in enumerate(measurement.plots)
    ]
    # Where there are curves, the method's other plots only support them.
    leading = len(measurement.result.curves) or len(figures)
    yield from figures[:leading]
    sections: list[tuple[str, Sequence[Table]]] = [
        ("", measurement.tables),
        ("Uncertainty budget", measurement.budgets),
    ]
    for title, tables in sections:
        if title and tables:
            yield _heading(measurement.staged(title))
        for table in tables:
            yield from table_blocks(table, measurement.staged(table.title))
    if figures[leading:]:
        yield _heading(measurement.staged("Further plots"))
        yield from figures[leading:]


def _heading(text: str, level: int = 1) -> Block:
    return {"kind": "heading", "text": text, "level": level}


def _paragraph(text: str) -> Block:
    return {"kind": "paragraph", "text": text}


def _notices(notices: Iterable[wording.Notice]) -> list[Block]:
    return [{"kind": "notice", **vars(notice), "lead": f"{notice.lead}."} for notice in notices]


def _fields(*pairs: tuple[str, str]) -> Block:
    return {"kind": "fields", "pairs": [(name, value or NOT_STATED) for name, value in pairs]}
