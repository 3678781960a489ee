"""Signatures, as a customer with no records checks them."""

import io
import shutil
import socket
import subprocess
import zipfile
from pathlib import Path

import pytest
from lxml import etree

from labcal.certificates import issue
from labcal.certificates.errors import NotTrusted
from labcal.certificates.trust import verify_signature
from labcal.records.laboratory import write_details
from tests.certificates.keys import make_key
from tests.certificates.readers import attached, pdfa_faults, prose, schema, schematron_faults
from tests.certificates.samples import JOB, furnish, record, small
from tests.support import labcal

SECRET = "pässphrase-7391"
VARIABLE = "LABCAL_SIGNING_PASSPHRASE"
ISSUE = ("--issue", "--by", "Signatory", "--pdf", "a.pdf", "--dcc", "a.xml")


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    """Records any look-up of a host, and lets none through."""
    asked = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *place, **_: asked.append(place) or [])
    monkeypatch.delenv(VARIABLE, raising=False)
    yield
    assert not asked


def signed(store, key):
    furnish(store)
    write_details(store.folder, {"signing_key": str(key)})
    issued = issue(store, record(store, small(), **JOB), "Signatory")
    for kind, name in (("pdf", "a.pdf"), ("dcc", "a.xml")):
        Path(name).write_bytes(store.ledger.content(issued, kind))
    return issued


@pytest.mark.parametrize("kind", ["rsa", "ec"])
def test_anyone_can_check_both_files(store, capsys, monkeypatch, tmp_path, reference_data, kind):
    key, own, _ = make_key(tmp_path / "own", kind=kind)
    _, other, _ = make_key(tmp_path / "other")  # of the same name
    issued = signed(store, key)
    pdf, dcc = Path("a.pdf").read_bytes(), Path("a.xml").read_bytes()
    assert "Signed digitally by Example Lab" in prose(pdf)
    assert attached(pdf)["dcc.xml"] == dcc
    schema(reference_data).assertValid(etree.fromstring(dcc))
    assert schematron_faults(dcc) + pdfa_faults(pdf) == []
    assert labcal(capsys, "verify", "a.pdf").code == 0

    monkeypatch.setenv("LABCAL_HOME", str(tmp_path / "customer"))
    for name, content in (("a.pdf", pdf), ("a.xml", dcc)):
        found = labcal(capsys, "verify", name, "--trust", own, "--json").json
        assert (found["verified"], found["number"]) == (True, issued.number)
        refused = labcal(capsys, "verify", name, "--trust", other)
        assert (refused.code, "NOT signed by" in refused.err) == (1, True)
        padding = content.rfind(b"0000>")  # of the space reserved for a PDF's signature
        unsigned = content.rfind(b"/Contents <") + 73  # in the container's list of algorithms
        places = (0, 20, len(content) // 2, padding, unsigned, len(content) - 200, len(content) - 1)
        changed = [content[:n] + bytes([content[n] ^ 1]) + content[n:][1:] for n in places]
        for altered in (*changed, content + b"\n", content[:-1], b""):
            Path("altered").write_bytes(altered)
            with pytest.raises(NotTrusted):
                verify_signature(Path("altered"), own)
    assert not (tmp_path / "customer" / "records.sqlite").exists()


@pytest.mark.skipif(not shutil.which("pdfsig"), reason="poppler-utils is not installed")
def test_pdfsig_calls_the_signature_valid(store, tmp_path):
    signed(store, make_key(tmp_path / "own", kind="rsa")[0])
    # -nocert: it would otherwise look for the certificate's revocation status.
    said = subprocess.run(["pdfsig", "-nocert", "a.pdf"], capture_output=True, text=True).stdout
    for line in ("Signature is Valid", "Total document signed", "ETSI.CAdES.detached"):
        assert line in said


def test_trust_in_the_issuer_of_the_key_is_enough(store, tmp_path):
    _, authority, issuer = make_key(tmp_path / "authority", authority=True)
    _, namesake, _ = make_key(tmp_path / "namesake", authority=True)
    signed(store, make_key(tmp_path / "own", issuer=issuer)[0])
    for name in ("a.pdf", "a.xml"):
        assert verify_signature(Path(name), authority).signer == "Example Lab"
        with pytest.raises(NotTrusted):
            verify_signature(Path(name), namesake)


def test_the_passphrase_is_asked_for_and_neither_it_nor_the_key_is_kept(store, capsys, monkeypatch):
    key, own, _ = make_key(store.folder / "key", SECRET)  # even inside the data folder
    assert labcal(capsys, "laboratory", "--set", f"signing_key={own}").code == 2
    assert labcal(capsys, "laboratory", "--set", f"signing_key={key}").code == 0
    runs = [record(store, small(), simulated=True) for _ in range(2)]
    labcal(capsys, "certificate", runs[0], "--pdf", "draft.pdf")
    assert "NOT signed" in labcal(capsys, "verify", "draft.pdf", "--trust", own).err
    for typed, cause in (("", VARIABLE), ("wrong\n", "does not open")):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        refused = labcal(capsys, "certificate", runs[0], *ISSUE)
        assert (refused.code, cause in refused.err) == (2, True)
    monkeypatch.setattr("sys.stdin", io.StringIO(SECRET + "\n"))
    assert labcal(capsys, "certificate", runs[0], *ISSUE, "--json").json["number"].endswith("0001")
    monkeypatch.setenv(VARIABLE, SECRET)
    assert labcal(capsys, "certificate", runs[1], *ISSUE).code == 0
    assert "SIMULATED" in labcal(capsys, "verify", "a.pdf", "--trust", own).out

    assert labcal(capsys, "backup", "all.zip").code == 0
    with zipfile.ZipFile("all.zip") as backup:
        held = [backup.read(name) for name in backup.namelist()]
    assert not any(key.read_bytes() in content for content in held)
    held += [path.read_bytes() for path in store.folder.rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in content for content in held)


def test_an_expired_key_signs_nothing(store, capsys, tmp_path):
    write_details(store.folder, {"signing_key": str(make_key(tmp_path / "k", days=(-9, -1))[0])})
    refused = labcal(capsys, "certificate", record(store, small(), simulated=True), *ISSUE)
    assert (refused.code, "valid only" in refused.err, store.ledger.all()) == (2, True, [])
