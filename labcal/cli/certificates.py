"""`certificate` and `laboratory`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labcal.cli.options import AsJson, RunId, Sets, assignments
from labcal.cli.records import issued as issued_commands
from labcal.cli.records import text_option
from labcal.cli.records.issued import issued_facts
from labcal.errors import InputError

if TYPE_CHECKING:
    from labcal.records import Issued, Store

app = typer.Typer()
app.add_typer(issued_commands.app)

_CLEARED = "An amendment cleared an objection:"


@app.command()
def certificate(
    run_id: RunId,
    pdf: Annotated[Path | None, typer.Option(help="Where the PDF goes.")] = None,
    dcc: Annotated[Path | None, typer.Option(help="Where the DCC (XML) goes.")] = None,
    issue: Annotated[bool, typer.Option("--issue", help="Number it and freeze it.")] = False,
    by: Annotated[str, text_option("NAME", "Who authorises the issue.")] = "",
    reason: Annotated[
        str, text_option("TEXT", "Why it is issued despite an objection; printed.")
    ] = "",
    replaces: Annotated[str, text_option("NUMBER", "The certificate that this one corrects.")] = "",
    change: Annotated[
        str, text_option("TEXT", "What the correction changes and why; printed.")
    ] = "",
    draft: Annotated[bool, typer.Option("--draft", help="A new draft of an issued run.")] = False,
    number: Annotated[str, text_option("NUMBER", "An earlier certificate of this run.")] = "",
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
        return {"draft": False, **issued_facts(issued)}, sentences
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
