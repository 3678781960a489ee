"""What the PDF and the DCC say."""

import io
import json
from dataclasses import replace

import numpy as np
import pypdf
import pytest
from lxml import etree

from labcal.certificates import build, preview
from labcal.certificates.dcc.check import problems
from labcal.certificates.dcc.document import render_dcc
from labcal.certificates.dcc.units import dsi_unit, is_valid
from labcal.certificates.documents import render
from labcal.errors import InputError
from labcal.records.laboratory import write_details
from labcal.results import Column, Result, Table, from_json
from tests.certificates import samples
from tests.certificates.readers import (
    NS,
    attached,
    pages,
    prose,
    schema,
    schematron_faults,
    texts,
    unprinted,
)
from tests.certificates.samples import AWKWARD, JOB, furnish, record, small

NO_FONT = "\U0010fffd"  # private use: no font has it


def draft(store, result, **options):
    return render(store, build(store, record(store, result, **options)))


def test_a_draft_holds_all_that_iso_17025_asks_for(store):
    furnish(store)
    files = draft(store, samples.one_curve(), **JOB, tolerance="300 uV", received="2025-06-02")
    text, sheets = prose(files.pdf), pages(files.pdf)
    for wanted in (
        *("Example Lab", "1 Test Road", AWKWARD, "Lawson 201", "L-77", "2025-06-02", "23.0 °C"),
        *("pairs of direct and divided", "K-4471", "due 2026-01-10", "4 µV/V", "The door was open"),
        *("Retaken by the operator", "Conformity: fail", "ILAC G8", "degrees of freedom"),
        *("relate only to the items", "One pair lies far", "does not depend on the voltage"),
    ):
        assert wanted in text
    for number, sheet in enumerate(sheets, 1):
        assert "DRAFT" in sheet
        assert f"Page {number} of {len(sheets)}" in sheet
    assert ["End of certificate" in sheet for sheet in sheets].index(True) == len(sheets) - 1
    assert "SIMULATED" not in text
    assert texts(files.dcc, "dcc:customer/dcc:name/dcc:content") == [AWKWARD]
    assert texts(files.dcc, "dcc:uniqueIdentifier")[0].startswith("DRAFT")
    assert not unprinted(files.pdf, files.dcc)
    assert unprinted(files.pdf, files.dcc.replace(b" -4.5 ", b" -4.50 "))

    reader, carried = pypdf.PdfReader(io.BytesIO(files.pdf)), attached(files.pdf)
    assert b"<pdfaid:part>3<" in reader.root_object["/Metadata"].get_data()
    assert not any(page.images for page in reader.pages)  # the plots are vectors
    assert carried["dcc.xml"] == files.dcc
    assert b"Retaken by the operator" in carried["readings.csv"]
    assert from_json(json.loads(carried["result.json"])["result"]).curves["device"].truth is None


def test_the_dcc_states_the_result_and_the_decision(store):
    run = record(store, small(), tolerance="20 uV", decision_rule="four-outcome")
    root = etree.fromstring(render_dcc(build(store, run)))
    (error,) = root.xpath("//dcc:quantity[@refType='basic_measurementError']", namespaces=NS)
    assert [each.text for each in error.iter() if each.text and each.text.strip()][:6] == [
        "Bias", "0.0 10.0 20.0", r"\micro\volt", "3.9 3.9 3.9", "1.96 1.96 1.96", "0.95",
    ]  # fmt: skip
    assert root.findtext(".//dcc:conformityXMLList", namespaces=NS) == "pass pass conditionalPass"
    assert root.findtext(".//dcc:conformity", namespaces=NS) == "conditionalPass"


def judged():
    error = Column("Error", (0.001, -0.004), "", (0.0004, 0.0004), toleranced=True)
    ragged = Column("Spot", (1.5, None, "none found"), "px")
    written = Column("Moved", ("+0.07", "merged", "-6.2e+08"), "nm")
    tables = (Table("Colours", (Column("Colour", ("red: x", "red: y")), error)),)
    return Result(
        "colour", "", tables=(*tables, Table("Odd", (Column("n", (1.0,)), ragged, written)))
    )


@pytest.mark.parametrize("make", [samples.two_curves, samples.no_curve, judged])
def test_every_shape_of_result_validates_and_prints_the_same(store, reference_data, make):
    write_details(store.folder, {"annex": "yes", "country": "GB"})
    files = draft(store, make(), instruments=samples.PAIR, tolerance="0.003", item="a\x00b \x0c")
    schema(reference_data).assertValid(etree.fromstring(files.dcc))
    assert not schematron_faults(files.dcc)
    assert not unprinted(files.pdf, files.dcc)
    assert "Hidden answer" not in prose(files.pdf)
    assert "For the screen" not in prose(files.pdf)


def test_numbers_among_words_stay_numbers_in_the_dcc(store):
    dcc = render_dcc(build(store, record(store, judged())))
    assert texts(dcc, "si:valueXMLList")[-1] == "0.07 NaN -6.2e+08"
    assert texts(dcc, "si:labelXMLList")[-1] == "value merged value"


def test_a_marked_column_is_held_to_the_tolerance(store):
    (statement,) = build(store, record(store, judged(), tolerance="0.003")).final.statements
    assert statement.decision.outcomes == ("pass", "fail")
    assert "worst at Colour red: y" in statement.text
    unfit = build(store, record(store, samples.no_curve(), tolerance="0.003")).final
    assert not unfit.statements
    assert "was not applied" in unfit.unassessed


def test_as_found_and_as_left_stand_on_one_certificate(store, reference_data):
    before = record(store, small(5e-4), **JOB)
    files = draft(store, small(), **JOB, as_found=before, adjustment="Zero set", tolerance="0.1 mV")
    text = prose(files.pdf)
    assert "Conformity (as found): fail" in text
    assert "Conformity (as left): pass" in text
    assert texts(files.dcc, "dcc:status") == ["beforeAdjustment", "afterAdjustment"]
    assert "readings-as-found.csv" in attached(files.pdf)
    assert not unprinted(files.pdf, files.dcc)
    schema(reference_data).assertValid(etree.fromstring(files.dcc))


def test_the_run_as_found_must_be_of_the_same_item_and_kind(store):
    before = record(store, small(), serial="A")
    with pytest.raises(InputError, match="is of the item A, not B"):
        build(store, record(store, small(), serial="B", as_found=before))
    with pytest.raises(InputError, match="both real"):
        record(store, small(), simulated=True, as_found=before)
    with pytest.raises(InputError, match="not an earlier run"):
        record(store, small(), as_found="19990101-001")


def test_long_names_and_500_rows_lose_nothing(store, tmp_path):
    (tmp_path / "mark.png").write_bytes(samples.picture())
    name = "Very " * 60 + "Long"
    details = {"name": name, "paper": "letter", "logo": str(tmp_path / "mark.png")}
    write_details(store.folder, details)
    files = draft(store, samples.one_curve(points=500, stride=1), customer=name, serial="X" * 300)
    assert prose(files.pdf).count(name) == 2
    assert "X" * 300 in prose(files.pdf).replace(" ", "")
    assert not unprinted(files.pdf, files.dcc)
    first = pypdf.PdfReader(io.BytesIO(files.pdf)).pages[0]
    assert (first.mediabox.width, first.mediabox.height, len(first.images)) == (612, 792, 1)
    assert sum("Bias (µV)" in sheet for sheet in pages(files.pdf)) > 9  # the header repeats


def test_a_script_with_no_font_is_named(store):
    run = record(store, small(), customer=NO_FONT)
    with pytest.raises(InputError, match="no installed font"):
        preview(store, run)
    assert texts(render_dcc(build(store, run)), "dcc:customer/dcc:name/*") == [NO_FONT]
    curve = replace(small().curves["device"], at_label=NO_FONT)
    with pytest.raises(InputError, match="plot cannot be drawn: no installed font"):
        draft(store, Result("scaling", "V", curves={"device": curve}))


@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("", r"\one"),
        ("µV", r"\micro\volt"),
        ("µV/V", r"\micro\volt\volt\tothe{-1}"),
        ("arcsec", r"\arcsecond"),
        ("deg", r"\degree"),
        ("1/mm²", r"\milli\metre\tothe{-2}"),
        ("cd/m²", r"\candela\metre\tothe{-2}"),
        ("W/(sr·m²·nm)", r"\watt\steradian\tothe{-1}\metre\tothe{-2}\nano\metre\tothe{-1}"),
        ("m/s^2", r"\metre\second\tothe{-2}"),
        ("cd/m² per A", r"\candela\metre\tothe{-2}\ampere\tothe{-1}"),
        ("N m", r"\newton\metre"),
        ("kohm", r"\kilo\ohm"),
        ("°C", r"\degreecelsius"),
        ("min", r"\minute"),
        *((unit, None) for unit in ("px", "counts", "psi", "C", "pH", "W/m sr", "V/", "1/px", "2")),
    ],
)
def test_units_in_d_si(unit, expected):
    assert dsi_unit(unit) == expected
    assert expected is None or is_valid(expected)


def test_a_unit_that_d_si_lacks_is_in_the_name(store):
    at = np.arange(3.0)
    curve = replace(small().curves["device"], at=at, unit="psi", at_unit="psi")
    dcc = render_dcc(build(store, record(store, Result("direct", "psi", curves={"d": curve}))))
    assert "Bias / (psi)" in texts(dcc, "dcc:quantity/dcc:name/dcc:content")
    assert set(texts(dcc, "si:unitXMLList")) == {r"\one"}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (rb"\micro\volt", rb"\micro\meter", "no D-SI unit"),
        (rb"\micro\volt", rb"\milli\arcsecond", "no D-SI unit"),
        (b"3.9 3.9 3.9", b"3.9 3.9", "lengths"),
    ],
)
def test_what_the_schema_misses_is_caught(store, old, new, cause):
    dcc = render_dcc(build(store, record(store, small())))
    assert cause in problems(etree.fromstring(dcc.replace(old, new)))[0]
