"""The sentences that the PDF and the DCC share, so that both say the same."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from labcal.certificates.model import Certificate, Equipment, Measurement
from labcal.certificates.readiness import faults, missing
from labcal.results.conformity import Statement

NOT_STATED = "Not stated"
UNCERTAINTY = (
    "Each expanded uncertainty U is the standard uncertainty, evaluated by the GUM (JCGM 100), "
    "times the coverage factor k that Student's t gives for a coverage probability of 95 % at the "
    "effective degrees of freedom. It holds for each value alone. U is rounded to two significant "
    "digits and its value to the same place (ILAC P14). The item's later drift is not included."
)
SCOPE = (
    "The results relate only to the items calibrated, at the time and under the conditions stated. "
    "This certificate may be reproduced only in full."
)
_SIMULATED = (
    "These results come from simulated instruments. No real item was measured, and this document "
    "is evidence of no calibration."
)


@dataclass(frozen=True)
class Notice:
    lead: str
    text: str
    tone: Literal["good", "caution", "bad", "plain"]


def standing(certificate: Certificate) -> Iterator[Notice]:
    """What a reader must know before anything else."""
    issue = certificate.issue
    if certificate.simulated:
        yield Notice("Simulated", _SIMULATED, "bad")
    if issue and issue.replaces:
        text = f"This replaces certificate {issue.replaces}, which no longer holds. {issue.change}"
        yield Notice("Replacement", text, "plain")


def reservations(certificate: Certificate) -> Iterator[Notice]:
    """What a draft lacks, or what its issue overrode."""
    issue = certificate.issue
    if issue is None:
        lacking = ["a certificate number, a date of issue and authorisation", *missing(certificate)]
        yield Notice("Draft", f"Still missing: {'; '.join(lacking)}.", "caution")
        if found := faults(certificate):
            yield Notice("Issuing needs a reason", " ".join(found), "bad")
    elif issue.objections:
        text = f"{' '.join(issue.objections)} Reason for issuing: {issue.reason}"
        yield Notice("Issued with reservations", text, "bad")
    elif issue.reason:
        yield Notice("Remark", issue.reason, "plain")


def checks(measurement: Measurement) -> Iterator[Notice]:
    verdict, failure = measurement.result.verdict, measurement.failed_check
    if failure:
        yield Notice(measurement.staged("Check failed"), failure, "bad")
    elif verdict is not None:
        yield Notice(measurement.staged("Check passed"), verdict.message, "good")
    else:
        lead = measurement.staged("Not checked")
        yield Notice(lead, "No independent check of the result was made.", "plain")
    for warning in measurement.result.warnings:
        if warning.message != failure:
            yield Notice(measurement.staged("Warning"), warning.message, "caution")


def conformity(measurement: Measurement, statement: Statement) -> Notice:
    outcome = statement.outcome
    whose = f" of {statement.label}" if len(measurement.statements) > 1 else ""
    lead = f"{measurement.staged(f'Conformity{whose}')}: {outcome}"
    if statement.doubt:
        return Notice(lead, f"{statement.text} {statement.doubt}", "bad")
    if outcome == "pass":
        return Notice(lead, statement.text, "good")
    return Notice(lead, statement.text, "bad" if outcome == "fail" else "caution")


def no_conformity(measurement: Measurement) -> str:
    return f"No statement of conformity is made. {measurement.unassessed}".strip()


def adjustment(certificate: Certificate) -> str:
    if len(certificate.measurements) > 1:
        return certificate.adjustment or "The item was adjusted between the two runs."
    if certificate.adjustment:
        return f"{certificate.adjustment}\nNo results from before it are available."
    return "None recorded; the results are both as found and as left."


def traceability(certificate: Certificate) -> str:
    standards = [standard for each in certificate.measurements for standard in each.standards]
    if certificate.simulated:
        return "The instruments were simulated, so the results are traceable to nothing."
    if not standards:
        found = "No standard is recorded for this work. The method says what the results rest on."
        return certificate.laboratory.traceability or found
    if not all(standard.entry and standard.entry.certificate for standard in standards):
        return "The results rest on the standards listed, not all of which have a certificate here."
    found = "The results are traceable through the certificates of the standards listed."
    return f"{found} {certificate.laboratory.traceability}".strip()


def calibration_of(standard: Equipment) -> list[str]:
    """A standard's own calibration, in short phrases."""
    if (entry := standard.entry) is None:
        return []
    phrases = (
        ("", entry.certificate),
        ("by ", entry.calibrated_by),
        ("on ", entry.calibrated),
        ("due ", entry.due),
        ("uncertainty ", entry.uncertainty),
    )
    return [word + value for word, value in phrases if value]


def details_of(equipment: Equipment) -> str:
    return "; ".join(f"{key.replace('_', ' ')}: {text}" for key, text in equipment.details.items())


def origin(measurement: Measurement) -> str:
    revision = f", revision {measurement.revision}" if measurement.revision > 1 else ""
    return f"Run {measurement.run_id}{revision}, labcal {measurement.software}"


def given(*texts: str) -> list[str]:
    return list(dict.fromkeys(text for text in texts if text))
