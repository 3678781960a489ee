"""`certificate`, `certificates`, `verify` and `laboratory`."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labcal.cli.options import AsJson, RunId, Sets, assignments
from labcal.errors import InputError

if TYPE_CHECKING:
    from labcal.records import Issued, Store

app = typer.Typer()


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
    as_json: AsJson = False,
) -> None:
    """Write a run's certificate: a draft, or once it is issued, the frozen file."""
    from labcal import certificates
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
            issued: Issued | None = certificates.issue(
                store, run_id, by, reason=reason, replaces=replaces, change=change
            )
        else:
            issued = None if draft else _issued(store, run_id, number)
        if pdf is None and dcc is None:
            pdf = Path(f"certificate-{issued.number if issued else run_id}.pdf")
        wanted = [(path, make) for path, make in ((pdf, pdf_of), (dcc, dcc_of)) if path]
        try:
            for path, content in [(path, make(store, run_id, issued)) for path, make in wanted]:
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
def verify(
    file: Annotated[Path, typer.Argument(help="A certificate's PDF or XML.")],
    as_json: AsJson = False,
) -> None:
    """Say whether this file is one that was issued here, unaltered."""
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
    sentences = ["This is a draft. Issue it with --issue --by NAME.", *readiness.faults(draft)]
    if missing:
        sentences.append(
            f"Missing: {'; '.join(missing)}. See `labcal laboratory`, `labcal amend` and "
            "`labcal equipment`."
        )
    facts = {"draft": True, "number": None, "run": run_id, "simulated": draft.simulated}
    return {**facts, "missing": missing, "objections": objections}, sentences


def _facts(issued: "Issued") -> dict[str, Any]:
    facts = asdict(issued)
    when = datetime.fromtimestamp(facts.pop("time")).astimezone().isoformat(timespec="seconds")
    return {"number": issued.number, "run": facts.pop("run_id"), "issued": when, **facts}
