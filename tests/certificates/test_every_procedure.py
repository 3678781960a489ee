"""Each procedure, from a simulated run to an issued certificate."""

from importlib.metadata import entry_points
from pathlib import Path

import pytest
from lxml import etree

from labcal import plugins
from labcal.certificates.signing import sign_dcc, sign_pdf, unlock
from labcal.records.laboratory import write_details
from labcal.results import to_json
from tests.certificates.keys import make_key
from tests.certificates.readers import (
    attached,
    has_two_digits,
    pages,
    pdfa_faults,
    prose,
    schema,
    schematron_faults,
    texts,
    unprinted,
)
from tests.certificates.samples import AWKWARD
from tests.support import labcal, simulate

PROCEDURES = sorted(each.name for each in entry_points(group="labcal.procedures"))
FEW = {"pairs": 30, "checks": 3}
QUICK = {"adc-divider": FEW, "adc-pair": FEW, "angle": {"step": 20, "sets": 2, "readings": 3}}


@pytest.mark.parametrize("name", PROCEDURES)
def test_other_programs_accept_it_and_the_dcc_agrees_with_the_pdf(
    store, capsys, reference_data, name
):
    write_details(store.folder, {"country": "GB"})
    kind = plugins.load("procedure", name)
    tolerance = "" if kind.own_tolerances else f"0.01 {kind.unit}"
    run, result = simulate(
        name, {"customer": AWKWARD, "tolerance": tolerance} | QUICK.get(name, {})
    )
    issue = ("--issue", "--by", "Signatory", "--pdf", "a.pdf", "--dcc", "a.xml")
    issued = labcal(capsys, "certificate", run.id, *issue)
    assert issued.code == 0, issued.err
    pdf, dcc = Path("a.pdf").read_bytes(), Path("a.xml").read_bytes()

    schema(reference_data).assertValid(etree.fromstring(dcc))
    # Signing is a step after typesetting, so the same files serve for both cases.
    key = unlock(make_key(Path("key"))[0])
    assert schematron_faults(dcc) + schematron_faults(sign_dcc(dcc, key)) == []
    assert pdfa_faults(pdf) + pdfa_faults(sign_pdf(pdf, key, "1")) == []
    count = len(pages(pdf))
    assert count <= 3
    assert all(f"Page {n} of {count}" in sheet for n, sheet in enumerate(pages(pdf), 1))
    assert all(each in pages(pdf)[0] for each in ("Conformity: ", "Largest error", "Signature"))
    assert "BIC" not in prose(pdf)
    assert not unprinted(pdf, dcc)
    widths = " ".join(texts(dcc, "si:valueExpandedMUXMLList") + texts(dcc, "si:valueExpandedMU"))
    assert widths
    assert all(map(has_two_digits, widths.split()))
    assert attached(pdf)["dcc.xml"] == dcc
    assert all("SIMULATED" in sheet for sheet in pages(pdf))
    assert AWKWARD in prose(pdf)
    assert b"truth" not in attached(pdf)["result.json"]

    again = labcal(capsys, "reanalyse", run.id, "--reason", "Test", "--json").json["result"]
    assert again["parameters"] == to_json(result)["parameters"]
