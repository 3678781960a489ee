from datetime import timedelta

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.files import ReadOptions, Wanted, preview, read_columns
from tests.files.forms import FORMS, save, workbook

DIRECT = (
    Wanted("reference"),
    Wanted("reading"),
    Wanted("u_reference", optional=True),
    Wanted("u_reading", optional=True),
)
ANGLES = (Wanted("angle", "deg"), Wanted("difference", "arcsec"))
COLOUR = (
    Wanted("d{}", "", numbered=True),
    *(Wanted(name, "") for name in "XYZ"),
    Wanted("u_X", "", optional=True),
)
STANDARDS = (Wanted("true"), Wanted("reading"), Wanted("u"))
ONE = (Wanted("reading"),)
ROWS = [[-2.5, -2.50031], [0, 1.25e-05], [1.5, 1.50012], [3, 3.00044], [1200.25, 1200.5]]


@pytest.fixture
def read(tmp_path):
    def read(content, wanted=DIRECT, **options):
        return read_columns(save(tmp_path / "data.csv", content), wanted, ReadOptions(**options))

    return read


def rows(columns):
    return np.column_stack(list(columns.values.values())).tolist()


def codes(columns):
    return [warning.code for warning in columns.warnings]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_values(read, form):
    columns = read(FORMS[form](["reference", "reading"], ROWS))
    assert (rows(columns), codes(columns)) == (ROWS, [])


@pytest.mark.parametrize(
    "content",
    [
        "Data:  reference   reading\n  1.5  2.5\n  3  4\n",
        "reference  reading\n---------  -------\n1.5 2.5\n3 4\n",
        "reference reading remark\n1.5 2.5 first of two\n3 4\n",
        "time reference reading\n2026-01-05 10:00:00 1.5 2.5\n2026-01-05 10:01:00 3 4\n",
        "Set no.  reference  reading\n1  1.5  2.5\n2  3  4\n",
        "reference (V) reading (V)\n1.5 2.5\n3 4\n",
        "reference reading\n1.5 V 2.5 V\n3 V 4000 mV\n",
        "reference,reading\n1.5V,2.5 V\n3000 mV,+4.0E+00VDC\n",
        "reference,reading\n1.5,2.5 # warm\n3,4,checked\n",
        "reference reading\n1.5 2.5 # was 2.6\n3 4\n",
        "#,reference,reading\n#1,1.5,2.5\n#2,3,4\n",
        ",reference,reading\n0,1.5,2.5\n1,3,4\n",
        '"reference\n(V)","reading\n(V)",note\n1.5,2.5,"two\nlines"\n3,4,\n',
        'reference,reading,note\n1.5,2.5,"\n3,4,"\n',
        'A 5" dial\nreference,reading\n1.5,2.5\n3,4\nEnd of log\n',
        "Reference,Fluke 732B\nReading,DCV\nreference,reading\n1.5,2.5\n3,4\n",
        "Reference,10\nRange,10\nNPLC,100\nAverages,4\n\nreference,reading\n1.5,2.5\n3,4\n",
        "# reference, reading\nreference,reading\n1.5,2.5\n# 9,9\n3,4\n",
        "# reference and reading were taken on bench 3 today\n1.5 2.5\n3 4\n",
        "# measured today\n1.5 2.5\n3 4\n",
        "reference,reading,u_reading\n1.5,2.5,\n3,4,\n",
        "reference,reading,note\n-,V,-\n1.5,2.5,a\n3,4,b\n",
        "reference,reading\n1.5D+00,.25e1\n3.,+4\n",
        "reference;reading\n1,5;2.5\n3;4\n",
        "reference,reading\n1.5,2.5\nREFERENCE,READING\n3,4\n",
        "10:00:01,1.5,2.5\n10:00:02,3,4\n",
        "1,5 2,5\n3 4\n",
        "'reference','reading'\n'1.5','2.5'\n'3','4'\n",
        "NPLC:\t10\nRange:\t10\nAZ:\t1\nT:\t23\nreference,reading\n1.5,2.5\n3,4\n",
        "reference,reading,t\n1.5,2.5,20\n3,4,\n",
        "1,5;2,5\n3;4\n",
        "1.5,\t2.5\n3,\t4\n",
        "reference|reading\n1.5|2.5\n3|4",
        "reference,reading\n-,-\n1.5,2.5\n3,4\n",
        "reference (V),reading (V)\n[-],[-]\n1.5,2.5\n3,4\n",
        "reference (V),reading\nV,V\n1.5,2.5\n3,4\n",
        "reference [-],reading [-]\n1.5,2.5\n3,4\n",
        "reference (bench),reading (item)\n1.5,2.5\n3,4\n",
        "no,reference,reading\nGain,2,1\nZero,0,0\n1,1.5,2.5\n2,3,4\n",
        "at,reference,reading\nGain,2,1\n10:00:01,1.5,2.5\n10:00:02,3,4\n",
        "note,reference,reading\nOffset,2,1\nlow,1.5,2.5\nhigh,3,4\n",
        "note,reference,reading\nzero,1.5,2.5\nfull,3,4\n",
        "reading [V] // reference [V]\n2.5 1.5\n4 3\n",
        "reading, reference\n2.5\t1.5\n4\t3\n",
        "reading;reference\n2.5,1.5\n4,3\n",
        "reading reference\n2.5;1.5\n4;3\n",
        "# reading | reference\n2.5 1.5\n4 3\n",
    ],
)
def test_awkward_layouts(read, content):
    assert rows(read(content)) == [[1.5, 2.5], [3, 4]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("reference,reading\n1,2\n3,\n", "line 3: reading is empty.*--skip-bad-rows"),
        ("reference,reading\n\n1,OVLD\n3,4\n", "line 3: reading: 'OVLD'"),
        ("reference,reading\n1,2\n3,1E+38\n", "line 3.*overload"),
        ("reference,reading\n1,2\n3,-9.9E37\n", "line 3.*overload"),
        ("reference,reading\n1,2\n3,1e999\n", "line 3.*overload"),
        ("reference,reading\n1,2\n3,1_0\n", "line 3.*not a number"),
        ("reference,reading\n1,2\n3,10³\n", "line 3.*not a number"),
        ("reference,reading\n1,2\n#N/A,4\n", "line 3.*#N/A"),
        ("reference,reading\n1,2\ntimeout\n3,4\n", "line 3"),
        ("reference,reading\n1,2\n3,4\nOVLD\n", "line 4"),
        ("reference,reading\n1,2\n-,-\n3,4\n", "line 3"),
        ("reference,reading\n(1.5),(1.5)\n3,4\n", "line 2"),
        ("reference,reading,t\n1,2,20\n3,20\n5,6,20\n", "line 3: it has 2 cells"),
        ("reference,reading,note\n1.5,2.5,\n3.5,4,5,\n5.5,6.5,\n", "line 3: it has 3 cells"),
        ("nan,nan\n1,2\n3,4\n", "line 1"),
        ("1,\n1,2\n3,4\n", "line 1"),
        ("1,oops\n1,2\n3,4\n", "line 1"),
        ("reference reading t\n1 2 20\n3 20\n5 6 20\n", "line 3: it has 2 cells"),
        ("reference,reading\n1,2\n3,4,5\n5,6\n", "line 3: it has 3 cells"),
        ("reference,reading\n1,5,2,5\n3,5,4,5\n", "2 names.*4 cells.*Decimal commas"),
        ("no,reference,reading\n1,1,2\n2,3,4\nMean,2,3\n", "line 4.*summary"),
        ("reference,reading\n1,2\nreading,reference\n4,3\n", "line 3: a second header"),
        ("reference,reading (V)\n1,2\nreference,reading (mV)\n4,3\n", "second header"),
        ("reference,reading\nV,V\n1,2\nreference,reading\nmV,mV\n4,3\n", "second header"),
        ("reference\treading\n1,000\t1,002\n2,000\t2,001\n", "line 2.*ambiguous.*--decimal"),
        ("reference;reading\n500;501\n1.000;1.002\n", "ambiguous.*--decimal"),
        ("reference;reading\n0,5;1.234\n1,5;2.345\n", "ambiguous.*--decimal"),
        ("reference;reading\n1;0,5\n2;1.234\n", "line 3.*--decimal"),
        ("reference,reading,Reading\n1,2,3\n", "ambiguous.*--column reading=NUMBER"),
        ("reference,reading (V),reading (mV)\n1,2,3\n", "ambiguous"),
        ("x,y\n1,2\n", "no column 'reference'.*'x', 'y'.*--column reference=HEADER"),
        ("1,2,3\n4,5,6\n", "no header.*--column reference=NUMBER"),
        ("5,0.05,0.2,0.004\n50,0.5,2,0.04\n", "uncertainty of column 1"),
        ("reference (V),reading (mA)\n1,2\n", "units conflict"),
        ("reference (V),reading (m)\n1,2\n", "units conflict"),
        ("REFERENCE (V),READING (MV)\n1,2\n", "milli or mega"),
        ("reference (V),reading,u_reading (%)\n1,2,3\n", "standard uncertainty"),
        ("reference,reading,U_reading (k=2)\n1,2,3\n", "standard uncertainty"),
        ("reference,reading,u_reading (µV)\n1,2,3\n", "--unit"),
        ("reference (V),reading (V)\n1,2 A\n", "line 2.*cannot be converted"),
        ("reference,reading,unit\n1,2,V\n3,4,mV\n", "line 3.*unit"),
        ("reference,reading\n", "no rows"),
    ],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_skipped_rows_are_reported_by_line(read):
    columns = read("reference,reading\n1,2\n3,9.9E37\n\n,6\n7,8\n", skip_bad_rows=True)
    assert rows(columns) == [[1, 2], [7, 8]]
    assert columns.lines.tolist() == [2, 6]
    assert columns.warnings[0].details == {"lines": [3, 5]}


def test_a_bad_row_deep_in_a_long_file_is_found(read):
    lines = [f"{i}.5,{i}.25" for i in range(5000)]
    lines[4321] = "1.5,"
    with pytest.raises(InputError, match="line 4323: reading is empty"):
        read("reference,reading\n" + "\n".join(lines))


def test_the_decimal_mark_can_be_settled(read):
    content = "reference\treading\n1,000\t1,002\n"
    assert rows(read(content, decimal=",")) == [[1, 1.002]]
    assert rows(read(content, decimal=".")) == [[1000, 1002]]
    assert codes(read(content.replace("\t", ";"))) == ["decimal-mark"]
    assert rows(read("reference;reading\n1.234,5;1 234,5\n")) == [[1234.5, 1234.5]]


def test_one_column_with_decimal_commas(read):
    assert rows(read("reading\n1,5\n2\n-0,25\n", ONE)) == [[1.5], [2], [-0.25]]
    with pytest.raises(InputError, match="--decimal"):
        read("1,5\n2,5\n", ONE)
    assert rows(read("reading,\n1.5,\n2.5,\n", ONE)) == [[1.5], [2.5]]
    assert rows(read("1,5\n2,5\n", ONE, decimal=",")) == [[1.5], [2.5]]


@pytest.mark.parametrize(
    "header",
    [
        "Reference (V),Reading (mV)",
        "reference [V],reading [ mV ]",
        "reference / V,reading/mV",
        "reference_volt,reading_mV",
        "Reference in V,Reading in millivolts",
        "reference (Fluke 5700A) [V],reading (mV DC)",
        "reference,reading\n[V],[mV]",
        "reference,reading\nV,mV",
    ],
)
def test_units_in_headers_are_converted(read, header):
    columns = read(header + "\n1,1500\n")
    assert (rows(columns), columns.unit, codes(columns)) == ([[1, 1.5]], "V", [])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850", "mac_roman", "cp932"])
def test_microvolts_in_any_code_page(read, encoding):
    micro = "μ" if encoding == "cp932" else "µ"
    content = f"true (V),reading (V),u ({micro}V)\n1,2,3\n".encode(encoding)
    assert rows(read(content, STANDARDS)) == [[1, 2, 3e-6]]


def test_a_stray_byte_does_not_spoil_utf8(read):
    assert read("reading (µV),by\n1,".encode() + b"M\xfcller\n", ONE).unit == "µV"


def test_an_assumed_unit_is_a_warning(read):
    columns = read("reference,reading (mV),u_reading\n1,1500,2\n", unit="V")
    assert rows(columns) == [[1, 1.5, 0.002]]
    assert codes(columns) == ["unit-assumed"] * 2
    assert codes(read("reference,reading (mV)\n1,1500\n")) == ["unit-assumed"]


def test_a_capital_u_may_be_expanded(read):
    named = (*STANDARDS[:2], Wanted("u", aliases=("uncertainty",)))
    assert codes(read("true,reading,uncertainty\n1,2,3\n", named)) == ["expanded-uncertainty"]
    assert codes(read("true,reading,U\n1,2,3\n", STANDARDS)) == ["expanded-uncertainty"]


@pytest.mark.parametrize(
    "content",
    [
        "angle,difference\n-0°30'36\",2\n",
        'angle,difference\n"-0° 30\' 36""",2″\n',
        "angle difference\n−0° 30′ 36″ 2\n",
        "angle [dms];difference\n-0:30:36,0;2\n",
        "angle,difference\n-0 30 36,2\n",
        "angle,difference\n-0d30m36s,2\n",
        'angle (arcmin),difference (")\n-30.6,2\n',
        "angle [°],difference [µrad]\n-0.51,9.69627362\n",
        workbook(("A", [["angle", "difference"], [-timedelta(minutes=30, seconds=36), 2]])),
    ],
    ids=range(9),
)
def test_angles(read, content):
    assert rows(read(content, ANGLES))[0] == pytest.approx([-0.51, 2])


@pytest.mark.parametrize("row", ["12.3015", "12°75'00\""])
def test_doubtful_angles_are_refused(read, row):
    with pytest.raises(InputError, match="line 2"):
        read(f"angle (dms),difference\n{row},2\n", ANGLES)


def test_case_tells_tristimulus_values_from_chromaticities(read):
    columns = read("x,y,D1,d2,d3,X,Y,Z,u(X)\n0.3,0.4,1,2,3,4,5,6,7\n", COLOUR)
    assert rows(columns) == [[1, 2, 3, 4, 5, 6, 7]]
    assert rows(read("d1,x,y,z\n1,4,5,6\n", COLOUR)) == [[1, 4, 5, 6]]
    with pytest.raises(InputError, match="chromaticities"):
        read("d1,x,y,Y,z\n1,0.3,0.4,5,0.3\n", COLOUR)
    with pytest.raises(InputError, match="no column 'd2'"):
        read("d1,d3,X,Y,Z\n1,3,4,5,6\n", COLOUR)


def test_with_no_header_numbered_columns_take_what_is_left(read):
    assert list(read("1,2,3,4,5,6,7\n", COLOUR).values) == ["d1", "d2", "d3", "d4", *"XYZ"]


def test_with_no_header_a_stepped_second_column_is_a_warning(read):
    assert codes(read("0.013,0\n1.021,1\n2.008,2\n3.017,3\n")) == ["no-header"]


def test_optional_columns_taken_in_order_are_a_warning(read):
    assert codes(read("1,1.1,0.01,0.02\n5,5.1,0.01,0.02\n")) == ["no-header"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("5700A,3458A", ("5700A", "3458a")),
        ("5700,3458", ("5700", "3458")),
        ("DMM A,DMM B", ("dmm a", "2")),
        ("5700A,3458A", ("1", "2")),
        ("# run 3# NPLC = 100vref,meter_volt", ("vref", "meter_volt")),
        ("# NPLC = 1005700A,meter", ("5700A", "meter")),
        ("Source (V),Meter (V)", ("Source", "Meter (V)")),
    ],
)
def test_a_users_own_headers(read, header, names):
    columns = dict(zip(("reference", "reading"), names, strict=True))
    assert rows(read(header + "\n1,2\n3,4\n", columns=columns)) == [[1, 2], [3, 4]]


def test_a_mapping_must_fit_the_main_file_but_yields_in_a_second(read):
    content = "true,u,reading\n1,3,2\n"
    with pytest.raises(InputError, match="no column 'meter'"):
        read(content, STANDARDS, columns={"reading": "meter"})
    for header in ("meter", "2"):
        columns = read(content, STANDARDS, columns={"reading": header}, second_file=True)
        assert rows(columns) == [[1, 2, 3]]
    with pytest.raises(InputError, match="both"):
        read("a,b\n1,2\n", columns={"reference": "a", "reading": "1"})


def test_two_sheets_of_data_need_a_choice(read):
    content = workbook(*((title, [["reading"], [n]]) for n, title in enumerate(("Old", "New"))))
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read(content, ONE)
    assert rows(read(content, ONE, sheet="new")) == [[1]]
    with pytest.raises(InputError, match="no sheet 'Other'"):
        read(content, ONE, sheet="Other")


def test_a_workbooks_own_numbers_have_no_decimal_mark(read):
    content = workbook(("A", [["reading"], [1.234], ["2,5"]]))
    assert rows(read(content, ONE, decimal=",")) == [[1.234], [2.5]]


def test_a_formula_with_no_stored_value_is_not_data(read):
    with pytest.raises(InputError, match="line 3: reading is empty"):
        read(workbook(("A", [["reference", "reading"], [1, 2], [2, "=A3*2"]])))


def test_stuck_values_are_told_from_settings_and_coarse_steps(read):
    noise = np.random.default_rng(1).normal(size=400)

    def warnings(values):
        return read("reading\n" + "\n".join(map(str, values)), ONE).warnings

    assert not warnings(np.round(noise) * 0.01234)
    assert not warnings(np.repeat(noise[:8], 50))
    noise[100:112] = noise[100]
    assert warnings(noise)[0].details["lines"] == [102, 113]


def test_the_preview_shows_a_file_that_lacks_the_wanted_columns(tmp_path):
    path = save(tmp_path / "log.csv", "Bench 3\nset;meter;\n1,5;2,5;\n3;4;\n")
    shown = preview(path, wanted=DIRECT)
    assert (shown.headers, shown.lines) == (("set", "meter"), (3, 4))
    assert shown.rows == (("1,5", "2,5"), ("3", "4"))
    assert "no column 'reference'" in shown.problem
    shown = preview(path, ReadOptions({"reference": "set", "reading": "2"}), DIRECT)
    assert (shown.problem, shown.found) == ("", (("reference", 0), ("reading", 1)))
    assert "The decimal mark is a comma." in shown.notes
    assert preview(save(path, "only words\n")).rows[0] == ("only words",)
    assert "folder" in preview(tmp_path).problem


def test_a_column_of_units_is_heeded(read):
    columns = read("reference,unit,reading,unit\n1,V,1500,mV\n")
    assert (rows(columns), columns.unit) == ([[1, 1.5]], "V")


def test_text_below_the_data_and_numbers_above_the_header_are_told(read):
    assert codes(read("reference,reading\n1,2\ntimeout\n")) == ["skipped-text"]
    assert codes(read("5,6\nreference,reading\n1,2\n")) == ["skipped-text"]


def test_a_log_that_ends_in_the_middle_of_a_number(read):
    log = "reference,reading\n" + "\n".join(f"{i},{i / 7:.6E}" for i in range(1, 13))
    assert len(read(log).lines) == 12
    with pytest.raises(InputError, match="line 13: the file ends in the middle"):
        read(log[:-4])


@pytest.mark.parametrize("header", ["d1,X,Y,Z,U_X", "D1,X,Y,Z,U(X)"])
def test_a_capital_u_beside_capital_names_may_be_expanded(read, header):
    assert codes(read(f"{header}\n1,2,3,4,0.1\n", COLOUR)) == ["expanded-uncertainty"]


def test_a_word_in_brackets_is_a_unit_only_if_it_is_known(read):
    content = "reference (table),reading (sensor)\n1,2\n"
    assert (read(content).unit, read(content, unit="deg").unit) == ("", "deg")
    assert not read(content, unit="deg").warnings
    assert read("reference (sccm),reading (sccm)\n1,2\n").unit == "sccm"
    assert rows(read("reference (kPa),reading (psi)\n1,1\n"))[0] == pytest.approx([1, 6.894757])
    assert codes(read("angle (furlong),difference\n1,2\n", ANGLES)) == ["unit-assumed"]
    for unit in ("m/s²", "mVrms", "N·m", "cm-1"):
        with pytest.raises(InputError, match="units conflict"):
            read(f"reference (V),reading ({unit})\n1,2\n")
