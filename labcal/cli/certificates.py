"""`certificate`, `certificates`, `withdraw`, `label`, `verify` and `laboratory`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labcal.cli.options import AsJson, RunId, Sets, assignments
from labcal.cli.records import By
from labcal.errors import InputError

if TYPE_CHECKING:
    from labcal.records import Issued, Store

app = typer.Typer()

Number = Annotated[str, typer.Argument(help="A certificate's number, from `labcal certificates`.")]
_CLEARED = "An amendment cleared an objection:"


def _text(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation, show_default=False)


@app.command()
def certificate(
    run_id: RunId,
    pdf: Annotated[Path | None, typer.Option(help="Where the PDF goes.")] = None,
    dcc: Annotated[Path | None, typer.Option(help="Where the DCC (XML) goes.")] = None,
    issue: Annotated[bool, typer.Option("--issue", help="Number it and freeze it.")] = False,
    by: Annotated[str, _text("NAME", "Who authorises the issue.")] = "",
    reason: Annotated[str, _text("TEXT", "Why it is issued despite an objection; printed.")] = "",
    replaces: Annotated[str, _text("NUMBER", "The certificate that this one corrects.")] = "",
    change: Annotated[str, _text("TEXT", "What the correction changes and why; printed.")] = "",
    draft: Annotated[bool, typer.Option("--draft", help="A new draft of an issued run.")] = False,
    number: Annotated[str, _text("NUMBER", "An earlier certificate of this run.")] = "",
    annex: Annotated[
        bool | None, typer.Option("--annex/--no-annex", help="Add the budget and diagnostics.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a run's certificate: a draft, or once it is issued, the frozen file."""
    from labcal.certificates.documents import dcc_of, pdf_of, save
    from labcal.cli.output import print_json, say
    from labcal.records import Store

    if not issue and (by or reason or replaces or change):
        raise InputError("--by, --reason, --replaces and --change go with --issue.")
    if issue + draft + bool(number) > 1:
        raise InputError("Give only one of --issue, --draft and --number.")
    _check_places(pdf, dcc)
    with Store() as store:
        store.number(run_id)
        if issue:
            issued: Issued | None = _issue(
                store, run_id, by, reason=reason, replaces=replaces, change=change, annex=annex
            )
        else:
            issued = None if draft else _issued(store, run_id, number)
            if issued is not None and annex is not None:
                raise InputError(f"Certificate {issued.number} cannot change. Add --draft.")
        if pdf is None and dcc is None:
            pdf = Path(f"certificate-{issued.number if issued else run_id}.pdf")
        wanted = [(path, make) for path, make in ((pdf, pdf_of), (dcc, dcc_of)) if path]
        try:
            for path, content in [
                (path, make(store, run_id, issued, annex)) for path, make in wanted
            ]:
                save(content, path)
        except InputError as error:
            if not issue or issued is None:
                raise
            raise InputError(f"{error} It is issued and stored, as {issued.number}.") from None
        facts, sentences = _standing(store, run_id, issued)
    if as_json:
        print_json({"pdf": pdf and str(pdf), "dcc": dcc and str(dcc), **facts})
        return
    for sentence in (*sentences, *(f"Certificate: {path}" for path, _ in wanted)):
        say(sentence)


@app.command("certificates")
def list_certificates(
    standard: Annotated[str, _text("ID", "Only those that relied on this standard.")] = "",
    as_json: AsJson = False,
) -> None:
    """List the issued certificates, newest first."""
    from labcal.cli.output import print_json, print_rows, say
    from labcal.records import Store
    from labcal.records.listing import CERTIFICATE_HEADERS, certificate_rows

    with Store() as store:
        ledger = store.ledger
        found = ledger.relying_on(store.register.get(standard).id) if standard else ledger.all()
        if as_json:
            print_json([_facts(each) for each in found])
        elif found:
            print_rows(CERTIFICATE_HEADERS, certificate_rows(store, found))
        else:
            say(f"No certificate relied on {standard}." if standard else "None is issued yet.")


@app.command()
def withdraw(
    number: Number,
    reason: Annotated[str, _text("TEXT", "Why it no longer holds.")],
    by: By = "",
    as_json: AsJson = False,
) -> None:
    """Withdraw an issued certificate, with no other in its place."""
    from labcal.cli.output import print_json, say
    from labcal.records import Store
    from labcal.records.listing import describe

    with Store() as store:
        issued = store.ledger.withdraw(number, reason, by)
    if as_json:
        print_json(_facts(issued))
    else:
        say(f"{describe(issued)} Tell the customer.")


@app.command()
def label(
    number: Number,
    pdf: Annotated[Path | None, typer.Option(help="Where the label goes.")] = None,
    due: Annotated[str, _text("DATE", "The next calibration, if the customer agreed it.")] = "",
    as_json: AsJson = False,
) -> None:
    """Write the label for an issued certificate's item: 62 mm by 29 mm."""
    from labcal.certificates.documents import save
    from labcal.certificates.label import label as make_label
    from labcal.cli.output import print_json, say
    from labcal.records import Store

    _check_places(pdf, None)
    with Store() as store:
        issued = store.ledger.of_run(number) or store.ledger.get(number)
        path = save(make_label(store, issued, due), pdf or Path(f"label-{issued.number}.pdf"))
    if as_json:
        print_json({"pdf": str(path), "number": issued.number})
    else:
        say(f"Label: {path}")


@app.command()
def verify(
    file: Annotated[Path, typer.Argument(help="A certificate's PDF or XML.")],
    trust: Annotated[
        Path | None,
        typer.Option(help="Check its signature instead, against this X.509 certificate (.pem)."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say whether this file is one that was issued here, or validly signed, and unaltered."""
    if trust is not None:
        _verify_signature(file, trust, as_json)
        return
    from labcal import certificates
    from labcal.certificates.issuing import not_issued
    from labcal.cli.output import print_json, say
    from labcal.records import Store
    from labcal.records.listing import describe

    with Store() as store:
        issued = certificates.verify(store, file)
    if as_json:
        print_json({"verified": issued is not None, **(_facts(issued) if issued else {})})
    if issued is None:
        raise not_issued(file)
    if not as_json:
        say(f"{file} is unaltered. {describe(issued)}")


@app.command()
def laboratory(sets: Sets = None, as_json: AsJson = False) -> None:
    """Show or set what certificates say about the laboratory."""
    from labcal.cli.output import print_json, print_rows, say
    from labcal.paths import home
    from labcal.records.laboratory import FILE_NAME, read_details, write_details

    if sets:
        write_details(home(), assignments("--set", sets))
    details = read_details(home())
    if as_json:
        print_json(details)
    else:
        print_rows(("Key", "Value"), details.items())
        say(f"Change one with --set KEY=VALUE. They are kept in {home() / FILE_NAME}")


def _issue(store: "Store", run_id: str, by: str, **options: Any) -> "Issued":
    """Shows the signatory what amendments cleared, and asks for the passphrase if need be."""
    from labcal import certificates
    from labcal.certificates.errors import PassphraseNeeded

    if len(store.revisions(run_id)) > 1 or store.run(run_id).settings.get("as_found"):
        for each in certificates.build(store, run_id).cleared:
            print(_CLEARED, each, file=sys.stderr)
    try:
        return certificates.issue(store, run_id, by, **options)
    except PassphraseNeeded:
        if not (passphrase := _ask_passphrase()):
            raise
    return certificates.issue(store, run_id, by, passphrase=passphrase, **options)


def _ask_passphrase() -> str:
    """Unseen at a terminal; otherwise one line of standard input."""
    import getpass

    try:
        if sys.stdin.isatty():
            return getpass.getpass("Passphrase of the signing key: ")
        print("Passphrase of the signing key:", file=sys.stderr, flush=True)
        return sys.stdin.readline().rstrip("\r\n")
    except (EOFError, OSError, UnicodeError):
        return ""


def _verify_signature(file: Path, trust: Path, as_json: bool) -> None:
    """It needs no records. If there are any, they say whether the certificate still holds."""
    from labcal.certificates import verify as look_up
    from labcal.certificates.errors import NotTrusted
    from labcal.certificates.trust import verify_signature
    from labcal.cli.output import print_json, say
    from labcal.paths import home
    from labcal.records import Store
    from labcal.records.listing import describe
    from labcal.records.store import FILE_NAME

    try:
        signed = verify_signature(file, trust)
    except NotTrusted:
        if as_json:
            print_json({"verified": False})
        raise
    issued = None
    if (home() / FILE_NAME).exists():
        with Store() as store:
            issued = look_up(store, file)
    if as_json:
        known = _facts(issued) if issued else {}
        print_json({"verified": True, **asdict(signed), "simulated": signed.simulated, **known})
        return
    say(f"{file} is unaltered. It is certificate {signed.number}, signed by {signed.signer}.")
    if issued is not None:
        say(describe(issued))
    else:
        practice = "It is SIMULATED, for practice only. " * signed.simulated
        say(f"{practice}Only the laboratory can say whether it was replaced or withdrawn since.")


def _check_places(pdf: Path | None, dcc: Path | None) -> None:
    """Before a number is used up."""
    from labcal.files.output import check_output

    if pdf is not None and dcc is not None and pdf.resolve() == dcc.resolve():
        raise InputError("--pdf and --dcc need different files.")
    for path, start in ((pdf, b"%PDF-"), (dcc, b"<?xml")):
        if path is not None:
            check_output(path, start)


def _issued(store: "Store", run_id: str, number: str) -> "Issued | None":
    issued = store.ledger.get(number) if number else store.ledger.of_run(run_id)
    if issued is not None and issued.run_id != run_id:
        raise InputError(f"Certificate {issued.number} is of run {issued.run_id}, not {run_id}.")
    return issued


def _standing(
    store: "Store", run_id: str, issued: "Issued | None"
) -> tuple[dict[str, Any], list[str]]:
    from labcal.certificates import build, readiness
    from labcal.records.listing import describe

    if issued is not None:
        sentences = [describe(issued)]
        if (newest := len(store.revisions(run_id))) > issued.revision:
            sentences.append(f"The run has since had revision {newest}; --draft shows that.")
        return {"draft": False, **_facts(issued)}, sentences
    draft = build(store, run_id)
    missing, objections = readiness.missing(draft), readiness.objections(draft)
    sentences = [
        "This is a draft. Issue it with --issue --by NAME.",
        *draft.hardware_faults,
        *readiness.faults(draft),
    ]
    if missing:
        sentences.append(
            f"Missing: {'; '.join(missing)}. See `labcal laboratory`, `labcal amend` and "
            "`labcal equipment`."
        )
    facts: dict[str, Any] = {
        "draft": True,
        "number": None,
        "run": run_id,
        "simulated": draft.simulated,
    }
    sentences += [f"{_CLEARED} {each}" for each in draft.cleared]
    facts |= {"missing": missing, "objections": objections, "cleared": list(draft.cleared)}
    return facts, sentences


def _facts(issued: "Issued") -> dict[str, Any]:
    from labcal.records.listing import timestamp

    facts = asdict(issued)
    when, facts["standing"] = timestamp(facts.pop("time")), issued.standing
    if issued.withdrawal:
        facts["withdrawal"]["time"] = timestamp(issued.withdrawal.time)
    return {"number": issued.number, "run": facts.pop("run_id"), "issued": when, **facts}
