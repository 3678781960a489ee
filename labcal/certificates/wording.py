"""The sentences that the PDF and the DCC share, so that both say the same."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from labcal.certificates.model import Certificate, Equipment, Measurement
from labcal.certificates.readiness import faults, missing
from labcal.results import ResultWarning
from labcal.results.conformity import Statement, failed_check, only_curve_failed, overall
from labcal.results.result import first_sentence

Tone = Literal["good", "caution", "bad", "plain"]

NOT_STATED = "Not stated"
SCOPE = (
    "The results relate only to the items calibrated, at the time and under the conditions stated. "
    "This certificate may be reproduced only in full."
)
_SIMULATED = (
    "These results come from simulated instruments. No real item was measured, and this document "
    "is evidence of no calibration."
)
_FACTORS = {
    None: "k is Student's t at the effective degrees of freedom.",
    "at least 2": "k is Student's t at the effective degrees of freedom, and at least 2.",
    "2": "k is 2, or Student's t where there are too few degrees of freedom for that.",
}
_TONES: dict[str, Tone] = {"pass": "good", "fail": "bad"}
_MOST_LISTED = 2  # devices or functions with a sentence of their own on page 1
_LONGEST_FIGURE = 60  # characters of a standard's uncertainty that the certificate repeats


@dataclass(frozen=True)
class Notice:
    lead: str
    text: str
    tone: Tone = "plain"


def standing(certificate: Certificate) -> Iterator[Notice]:
    """What a reader must know before anything else."""
    issue = certificate.issue
    if certificate.simulated:
        yield Notice("Simulated", _SIMULATED, "bad")
    if issue and issue.replaces:
        text = f"This replaces certificate {issue.replaces}, which no longer holds. {issue.change}"
        yield Notice("Replacement", text)


def reservations(certificate: Certificate) -> Iterator[Notice]:
    """What a draft lacks, or what its issue overrode."""
    issue = certificate.issue
    if issue is None:
        lacking = ["a certificate number, a date of issue and authorisation", *missing(certificate)]
        yield Notice("Draft", f"Still missing: {'; '.join(lacking)}.", "caution")
        if certificate.hardware_faults:
            yield Notice("It cannot be issued", " ".join(certificate.hardware_faults), "bad")
        if found := faults(certificate):
            yield Notice("Issuing needs a reason", " ".join(found), "bad")
        if certificate.cleared:
            yield Notice("For whoever signs", " ".join(certificate.cleared), "caution")
    elif issue.objections:
        text = f"{' '.join(issue.objections)} Reason for issuing: {issue.reason}"
        yield Notice("Issued with reservations", text, "bad")
    elif issue.reason:
        yield Notice("Remark", issue.reason)


def decision(measurement: Measurement) -> Notice | None:
    """The run's conformity as a whole, with the findings that decide it."""
    if not (statements := measurement.statements):
        return None
    outcome, several = overall(statements), len(statements) > 1
    listed = list(statements)
    if len(statements) > _MOST_LISTED:
        listed = [each for each in statements if each.decision.outcome == outcome != "pass"]
    texts = [f"{each.label}: " * several + each.text for each in listed[:_MOST_LISTED]]
    if others := [
        each for each in statements if all(each is not one for one in listed[:_MOST_LISTED])
    ]:
        against = " and ".join(given(*(each.specification for each in others)))
        outcomes = "; ".join(f"{each.label}: {each.outcome}" for each in others)
        texts.append(f"{outcomes} (against {against}).")
    if measurement.failed_check:
        return _in_doubt(measurement.staged("Conformity"), outcome, texts)
    text = "\n".join(given(*texts, statements[0].doubt))
    lead = f"{measurement.staged('Conformity')}: {outcome}"
    return Notice(lead, text, _TONES.get(outcome, "caution"))


def conformity(measurement: Measurement, statement: Statement) -> Notice:
    """One statement of conformity."""
    whose = f" of {statement.label}" if len(measurement.statements) > 1 else ""
    subject = measurement.staged(f"Conformity{whose}")
    if measurement.failed_check:
        return _in_doubt(subject, statement.outcome, [statement.text])
    return Notice(f"{subject}: {statement.outcome}", f"{statement.text} {statement.doubt}".strip())


def _in_doubt(subject: str, outcome: str, findings: list[str]) -> Notice:
    """A reader who takes in only the heading must not take it for a decision."""
    text = f"Do not rely on the decision that the figures give: {outcome}."
    lead = f"{subject}: in doubt, because the check failed"
    return Notice(lead, "\n".join([text, *findings]), "bad")


def no_conformity(measurement: Measurement) -> str:
    return f"No statement of conformity is made. {measurement.unassessed}".strip()


def cautions(measurement: Measurement) -> Iterator[Notice]:
    """What limits the results so much that the first page must say it."""
    if measurement.failed_check:
        yield Notice(
            measurement.staged("Check failed"), first_sentence(measurement.failed_check), "bad"
        )
    if measurement.result.omissions:
        text = "Some points were left out. They are listed under Departures from the method."
        yield Notice(measurement.staged("Omissions"), text, "caution")


def findings(measurement: Measurement) -> Iterator[Notice]:
    """What the checks and the analysis found, without their advice to the technician."""
    result, failure = measurement.result, failed_check(measurement.result)
    if only_curve_failed(result):
        text = "No smooth curve fits the points, so none is given. The measured points hold."
        yield Notice(measurement.staged("Curve"), text)
    elif result.verdict is not None and not failure and not result.points:
        yield Notice(measurement.staged("Check of the measurement"), result.verdict.message)
    for text in given(*(w.finding for w in result.warnings if _is_finding(w, measurement))):
        yield Notice(measurement.staged("Note"), text, "caution")


def _is_finding(warning: ResultWarning, measurement: Measurement) -> bool:
    """Others are printed elsewhere: under traceability, with the decision, or as the failure."""
    with_decision = measurement.statements and warning.details.get("prevents_pass")
    elsewhere = warning.code == "standard-uncertainty" or warning.details.get("blocks_issue")
    return not (with_decision or elsewhere or warning.message == failed_check(measurement.result))


def uncertainty(certificate: Certificate) -> str:
    result = certificate.final.result
    rules = [point.k_rule for point in result.points[:1]]
    rules += [curve.k_rule for curve in result.curves.values()]
    rules += [parameter.k_rule for parameter in result.parameters.values()]
    rule = next(iter(rules), None)
    # A capability is stated for errors at a value, so it sets no least U for a gain or an offset.
    beyond = certificate.accreditation and certificate.laboratory.scope and result.parameters
    return (
        "Each expanded uncertainty U is the standard uncertainty, evaluated by the GUM (JCGM 100), "
        f"times a coverage factor k for a coverage probability of about 95 %. {_FACTORS[rule]} "
        "U holds for each value alone, and does not include the item's later drift."
    ) + " The accreditation covers the errors, and not the parameters." * bool(beyond)


def adjustment(certificate: Certificate) -> str:
    if len(certificate.measurements) > 1:
        return certificate.adjustment or "The item was adjusted between the two runs."
    if certificate.adjustment:
        return f"{certificate.adjustment}\nNo results from before it are available."
    return "None recorded; the results are both as found and as left."


def is_traceable(certificate: Certificate) -> bool:
    return not certificate.simulated and all(each.traceable for each in certificate.measurements)


def traceability(certificate: Certificate) -> str:
    """The laboratory's own statement is added only to a claim that the records support."""
    standards = [standard for each in certificate.measurements for standard in each.standards]
    gaps = given(*map(_gap, standards))
    if certificate.simulated:
        return " ".join(["The instruments were simulated, so nothing is traceable.", *gaps])
    if is_traceable(certificate):
        claim = (
            f"The results are traceable through the certificates of the {'other ' * bool(gaps)}"
            "standards listed, and U includes their uncertainty."
        )
        return " ".join(given(*gaps, claim, certificate.laboratory.traceability))
    if standards:
        return " ".join([*gaps, "No traceability is claimed."])
    if any(each.reference_values for each in certificate.measurements):
        return (
            "No standard is recorded for the reference values, so U leaves out its uncertainty, "
            "unless that was given with them. No traceability is claimed."
        )
    found = "No standard is recorded for this work. The method says what the results are based on."
    return f"{found} {certificate.laboratory.traceability}".strip()


def _gap(standard: Equipment) -> str:
    if standard.entry is None:
        return (
            f"The standard {standard.name} is not in the register, so U leaves out the "
            "uncertainty of its calibration."
        )
    if standard.use is None:
        return f"The results do not depend on the standard {standard.name}."
    if not standard.has_certificate and not standard.use.note:
        return f"No valid certificate is recorded for the standard {standard.name}."
    return standard.use.note


def calibration_of(standard: Equipment) -> list[str]:
    """A standard's own calibration, in short phrases."""
    if (entry := standard.entry) is None:
        return []
    phrases = (
        ("", entry.certificate),
        ("by ", entry.calibrated_by),
        ("on ", entry.calibrated),
        ("due ", entry.due),
        ("value ", entry.value),
        (
            "uncertainty ",
            entry.uncertainty
            if len(entry.uncertainty) <= _LONGEST_FIGURE or entry.why_unknown
            else "",
        ),
        ("", "corrections applied" if standard.use and standard.use.corrected else ""),
    )
    return [word + value for word, value in phrases if value]


def origin(measurement: Measurement) -> str:
    revision = f", revision {measurement.revision}" if measurement.revision > 1 else ""
    return f"Run {measurement.run_id}{revision}, labcal {measurement.software}"


def given(*texts: str) -> list[str]:
    """Those that are not empty, each once."""
    return list(dict.fromkeys(text for text in texts if text))
