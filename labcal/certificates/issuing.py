"""Issue and verify certificates."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from labcal.certificates.build import build
from labcal.certificates.characters import printable
from labcal.certificates.documents import render
from labcal.certificates.errors import Blocked
from labcal.certificates.model import Certificate, Issue
from labcal.certificates.readiness import objections, same_serial
from labcal.errors import InputError, LabcalError, unreadable
from labcal.records import Issued, Store
from labcal.records.changes import changed_keys
from labcal.records.text import checked_text
from labcal.results import to_json


def issue(
    store: Store,
    run_id: str,
    by: str,
    *,
    reason: str = "",
    replaces: str = "",
    change: str = "",
    annex: bool | None = None,
    passphrase: str = "",
) -> Issued:
    """Number the run's certificate, sign it if the laboratory has a key, and freeze its bytes.

    `reason` overrides objections. One that `replaces` another must state the `change`.
    `passphrase` unlocks the key; by default it is taken from the environment.
    """
    by, reason, change = (
        printable(checked_text(what, text)).strip()
        for what, text in (("The name", by), ("The reason", reason), ("The change", change))
    )
    if not by:
        raise InputError("Say who authorises the certificate (--by).", field="by")
    with store.ledger.turn():
        draft = build(store, run_id, annex=annex)
        if draft.hardware_faults:
            raise LabcalError(
                f"Run {run_id} was not issued. {' '.join(draft.hardware_faults)} Once that is "
                'dealt with, run `labcal check NAME --clear-faults "what was done"`, or press '
                "Clear faults on the Bench page."
            )
        earlier = _replaced(store, draft, replaces.strip(), change)
        if draft.laboratory.independent_signatory:
            _require_other_signatory(store, draft, by)
        against = (*objections(draft), *_of_another_job(store, earlier, draft))
        if against and not reason:
            raise Blocked(
                f"Run {run_id} was not issued. {' '.join(against)} Correct that, or give a "
                "reason (--reason), which the certificate prints."
            )
        key = None
        if draft.laboratory.signing_key is not None:
            from labcal.certificates.signing import unlock

            key = unlock(draft.laboratory.signing_key, passphrase)
        now = datetime.now().astimezone()
        # Practice has a series of its own, and leaves no gap in the real one.
        series = f"{'SIM-' * draft.simulated}{draft.laboratory.number_prefix}{now.year}"
        number, old = store.ledger.next_number(series), earlier.number if earlier else ""
        if earlier is not None:
            change = f"Change: {change.rstrip('.')}. {_differences(store, earlier, draft)}".strip()
        details = Issue(number, now, by, against, reason, old, change, key.name if key else "")
        issued = Issued(number, run_id, draft.final.revision, now.timestamp(), by, reason, old)
        used = [
            entry.id
            for each in draft.measurements
            for revision in range(1, each.revision + 1)
            for _, entry in store.standards(each.run_id, revision)
        ]
        return store.ledger.add(issued, render(store, replace(draft, issue=details), key), used)


def verify(store: Store, path: Path) -> Issued | None:
    """The certificate whose PDF or XML this file is, to the byte."""
    try:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from None
    return store.ledger.with_digest(digest)


def not_issued(path: Path) -> LabcalError:
    return LabcalError(
        f"{path} is NOT a certificate as issued here. It was altered, is a draft, or was issued "
        "elsewhere."
    )


def _replaced(store: Store, draft: Certificate, number: str, change: str) -> Issued | None:
    earlier = store.ledger.get(number) if number else None
    own = store.ledger.of_run(draft.final.run_id)
    if own is not None and own.standing == "current" and own != earlier:
        raise InputError(
            f"Run {own.run_id} already has the certificate {own.number}. A correction names it: "
            f"--replaces {own.number} --change TEXT."
        )
    if earlier is None:
        if change:
            raise InputError("A change needs the number of the certificate replaced (--replaces).")
        return None
    if earlier.replaced_by:
        raise InputError(
            f"Certificate {earlier.number} is already replaced by {earlier.replaced_by}."
        )
    if earlier.simulated != draft.simulated:
        raise InputError("A simulated certificate and a real one cannot replace each other.")
    if not change:
        raise InputError("Say what the correction changes and why (--change): it is printed.")
    return earlier


def _of_another_job(store: Store, earlier: Issued | None, draft: Certificate) -> Iterator[str]:
    """Objections to replacing the certificate of another item or customer.

    A run's own certificate may be corrected in these too.
    """
    if earlier is None or earlier.run_id == draft.final.run_id:
        return
    run = store.run(earlier.run_id)
    old = store.revisions(run.id)[earlier.revision - 1].settings
    before = [each for each in (old.get("serial"), *(i.serial for i in run.snapshot.items)) if each]
    now = [each for each in (draft.serial, *(item.serial for item in draft.final.items)) if each]
    same = any(same_serial(a, b) for a in before for b in now) or not (before or now)
    if not same or _words(old.get("item", "")) != _words(draft.item):
        yield f"Certificate {earlier.number}, which this replaces, is of another item."
    if _words(old.get("customer", "")) != _words(draft.customer):
        # Not named: the objection is printed on this customer's certificate.
        yield f"Certificate {earlier.number}, which this replaces, is of another customer."


def _require_other_signatory(store: Store, draft: Certificate, by: str) -> None:
    """Whoever any revision named as the operator may not sign."""
    rule = "This laboratory requires a signatory other than the operator"
    for each in draft.measurements:
        if not each.operator:
            raise InputError(f"{rule}, and run {each.run_id} names no operator. Amend it first.")
        for revision in store.revisions(each.run_id):
            # A name may be followed by a function, after a comma.
            names = (revision.settings.get("operator", ""), by)
            operator, signatory = (_words(name.partition(",")[0]) for name in names)
            if operator and signatory and (operator <= _words(by) or signatory <= _words(names[0])):
                raise InputError(f"{rule}, who was {names[0]}.", field="by")


def _words(text: str) -> set[str]:
    return set(re.findall(r"\w+", text.casefold()))


def _differences(store: Store, earlier: Issued, draft: Certificate) -> str:
    """ISO/IEC 17025, 7.8.8.1, asks that each change be marked."""
    run_id, revision = draft.final.run_id, draft.final.revision
    if earlier.run_id != run_id:
        return f"The results are those of another run: {run_id}, not {earlier.run_id}."
    revisions, both = store.revisions(run_id), (earlier.revision, revision)
    keys = changed_keys(*(revisions[each - 1].settings for each in both))
    names = [key.replace("_", " ") for key in keys]
    if store.standards(run_id, earlier.revision) != store.standards(run_id, revision):
        names.append("the standards' records")
    old, new = (result and to_json(result) for result in (store.result(run_id, n) for n in both))
    sentence = "The results are unchanged." if old == new else "The results were recomputed."
    return f"Changed in the record: {', '.join(names)}. {sentence}" if names else sentence
