"""`certificates`, `withdraw`, `label` and `verify`: certificates that are issued."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from labcal.cli.options import AsJson
from labcal.cli.records import By, text_option

if TYPE_CHECKING:
    from labcal.records import Issued

app = typer.Typer()

Number = Annotated[str, typer.Argument(help="A certificate's number, from `labcal certificates`.")]


@app.command("certificates")
def list_certificates(
    standard: Annotated[str, text_option("ID", "Only those that relied on this standard.")] = "",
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
            print_json([issued_facts(each) for each in found])
        elif found:
            print_rows(CERTIFICATE_HEADERS, certificate_rows(store, found))
        else:
            say(f"No certificate relied on {standard}." if standard else "None is issued yet.")


@app.command()
def withdraw(
    number: Number,
    reason: Annotated[str, text_option("TEXT", "Why it no longer holds.")],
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
        print_json(issued_facts(issued))
    else:
        say(f"{describe(issued)} Tell the customer.")


@app.command()
def label(
    number: Number,
    pdf: Annotated[Path | None, typer.Option(help="Where the label goes.")] = None,
    due: Annotated[
        str, text_option("DATE", "The next calibration, if the customer agreed it.")
    ] = "",
    as_json: AsJson = False,
) -> None:
    """Write the label for an issued certificate's item: 62 mm by 29 mm."""
    from labcal.certificates.documents import save
    from labcal.certificates.label import label as make_label
    from labcal.cli.output import print_json, say
    from labcal.files.output import check_output
    from labcal.records import Store

    if pdf is not None:
        check_output(pdf, b"%PDF-")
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
        print_json({"verified": issued is not None, **(issued_facts(issued) if issued else {})})
    if issued is None:
        raise not_issued(file)
    if not as_json:
        say(f"{file} is unaltered. {describe(issued)}")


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
        known = issued_facts(issued) if issued else {}
        print_json({"verified": True, **asdict(signed), "simulated": signed.simulated, **known})
        return
    say(f"{file} is unaltered. It is certificate {signed.number}, signed by {signed.signer}.")
    if issued is not None:
        say(describe(issued))
    else:
        practice = "It is SIMULATED, for practice only. " * signed.simulated
        say(f"{practice}Only the laboratory can say whether it was replaced or withdrawn since.")


def issued_facts(issued: "Issued") -> dict[str, Any]:
    from labcal.records.listing import timestamp

    facts = asdict(issued)
    when, facts["standing"] = timestamp(facts.pop("time")), issued.standing
    if issued.withdrawal:
        facts["withdrawal"]["time"] = timestamp(issued.withdrawal.time)
    return {"number": issued.number, "run": facts.pop("run_id"), "issued": when, **facts}
