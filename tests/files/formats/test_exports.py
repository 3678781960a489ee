import re

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.files import ReadOptions, cgats_spectra, kind_of, preview, read_cgats, read_spectrum
from tests.files.forms import save, workbook

OCEAN = """SpectraSuite Data File
Dark Spectrum Present: No
Integration Time (usec): 2000 (USB1)
Number of Pixels in Processed Spectrum: 3
>>>>>Begin Processed Spectral Data<<<<<
400,000\t10,000
400,500\t-2,000
401,000\t30,000
>>>>>End Processed Spectral Data<<<<<
"""
AVANTES = """Integration time [ms]: 2,000
Data measured with spectrometer [name]: 1
Wave   ;Sample   ;Dark     ;Reference;Scope Corrected for Dark
[nm]   ;[counts] ;[counts] ;[counts]

 400,00; 15,000; 5,000; 0,000; 10,000
 400,50;  3,000; 5,000; 0,000; -2,000
 401,00; 35,000; 5,000; 0,000; 30,000
"""
BWTEK = """File Version;BWSpec4.11_1
c code;ABC
intigration times(ms);110
coefs_a0;399,5
Pixel;Wavelength;Wavenumber;Raman Shift;Dark;Reference;Raw data #1;Dark Subtracted #1;%TR #1;
0;   ;   ;   ;5,0000;65535,0000;9,0000;4,0000;0,0000;
1;400,00;25000,00;0,00;5,0000;65535,0000;15,0000;10,0000;0,0000;
2;400,50;24968,79;31,21;5,0000;65535,0000;3,0000;-2,0000;0,0000;
3;401,00;24937,66;62,34;5,0000;65535,0000;35,0000;30,0000;0,0000;
4;   ;   ;   ;5,0000;65535,0000;9,0000;4,0000;0,0000;
5;   ;   ;   ;5,0000;65535,0000;9,0000;4,0000;0,0000;
"""
WASATCH = """ENLIGHTEN Version,3.2.6
Serial Number,WP-1
Integration Time,2000
Note,
CCD C0,399.5

Pixel,Wavelength,Wavenumber,Processed,Raw,Dark,Reference
0,399.50,-31.29,NA,7.00,,
1,400.00,0.00,10.00,10.00,,
2,400.50,31.21,-2.00,-2.00,,
3,401.00,62.34,30.00,30.00,,
"""
TI3 = """CTI3
ORIGINATOR "a # b"  # a comment
SPECTRAL_START_NM "400"
SPECTRAL_END_NM "406.666667"
NUMBER_OF_FIELDS 5
BEGIN_DATA_FORMAT
SAMPLE_ID SAMPLE_NAME
SPEC_400 SPEC_403 SPEC_407
END_DATA_FORMAT
NUMBER_OF_SETS 2
BEGIN_DATA
1 "dark skin" 1.5 2.5 3.5
2 "" 4 5 6e-1
END_DATA
"""


def jcamp(data, form="XYDATA= (X++(Y..Y))", count=3, unit="NANOMETERS"):
    return (
        f"##TITLE= lamp\n##JCAMP-DX= 4.24\n##XUNITS= {unit}\n##YFACTOR= 0.5\n##FIRSTX= 400\n"
        f"##LASTX= 401\n##NPOINTS= {count}\n##{form}\n{data}\n##END=\n"
    )


SPECTRA = {
    "ocean": OCEAN,
    "ocean in utf-16": OCEAN.encode("utf-16"),
    "avantes": AVANTES,
    "b&w tek": BWTEK,
    "b&w tek with commas": BWTEK.replace(",", ".").replace(";", ","),
    "wasatch": WASATCH,
    "jcamp pairs": jcamp("400, 20; 400.5, -4 $$ two\n401, 60", "XYPOINTS= (XY..XY)"),
    "jcamp commas": jcamp("400,0, 20,0\n400,5, -4,0\n401,0, 60,0", "XYPOINTS= (XY..XY)"),
    "jcamp plain": jcamp("400 2.0E1 -4\n401 60"),
    "jcamp packed": jcamp("400+20-4+60"),
    "jcamp squeezed": jcamp("400B0dF0"),
    "jcamp differences": jcamp("400B0k4\n400.5dO4\n401F0"),
    "plain": "400 10\n400.5 -2\n401 30\n",
    "micrometres": "Wavelength (µm),Intensity\n0.4,10\n0.4005,-2\n0.401,30\n",
    "with pixels": "pixel,wavelength,counts\n0,400,10\n1,400.5,-2\n2,401,30\n",
    "workbook": workbook(("A", [["nm", "I"], [400, 10], [400.5, -2], [401, 30]])),
}


@pytest.mark.parametrize("form", SPECTRA)
def test_spectra_are_read_by_content(tmp_path, form):
    spectrum = read_spectrum(save(tmp_path / "any.dat", SPECTRA[form]))
    assert spectrum.wavelength == pytest.approx([400, 400.5, 401])
    assert spectrum.values.tolist() == [10, -2, 30]
    assert not spectrum.warnings


def test_details_say_what_the_export_tells(tmp_path):
    ocean = read_spectrum(save(tmp_path / "a", OCEAN)).details
    assert (ocean["integration time"], ocean["dark corrected"]) == ("2000 µs", "no")
    assert read_spectrum(save(tmp_path / "a", AVANTES)).details["dark corrected"] == "yes"
    details = read_spectrum(save(tmp_path / "a", BWTEK)).details
    assert (details["integration time"], details["dark corrected"]) == ("110 ms", "yes")
    details = read_spectrum(save(tmp_path / "a", WASATCH)).details
    assert (details["integration time"], details["dark corrected"]) == ("2000 ms", "no")


@pytest.mark.parametrize(
    "content", ["10\n-2\n30\n", "0,10\n1,-2\n2,30\n", "pixel,I\n7,10\n8,-2\n9,30"]
)
def test_pixels_are_not_wavelengths(tmp_path, content):
    spectrum = read_spectrum(save(tmp_path / "a", content))
    assert (spectrum.wavelength, spectrum.values.tolist()) == (None, [10, -2, 30])


def test_jcamp_repeats(tmp_path):
    spectrum = read_spectrum(save(tmp_path / "a", jcamp("400BTKU\n401H", count=5)))
    assert spectrum.values.tolist() == [1, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (OCEAN[: OCEAN.index("401,000")], "cut short"),
        (OCEAN.replace("-2,000", "NaN"), "line 7"),
        (jcamp("400 1 2"), "NPOINTS is 3"),
        (jcamp("400B0k4\n400.5eO4"), "line 10: the check value"),
        (jcamp("400 1 ? 3"), "line 9"),
        (jcamp("400 1 9.9E37 3"), "overload"),
        (jcamp("400As99999999"), "limit"),
        (jcamp("400 1 2 3", unit="1/CM"), "nanometres"),
        ("400 1\n402 2\n401 3\n", "line 3.*out of order"),
        ("400 1 2\n401 2 3\n", "--column raw="),
        ("".join(f"{400 + i / 2},\n" for i in range(12)), "wavelengths with no values"),
        (TI3, "2 spectra.*--sheet"),
        (BWTEK.replace("400,50", ""), "line 8"),
        (BWTEK.replace("Wavelength", "Energy"), "no column of wavelengths"),
        (WASATCH.replace("Raw,", "Processed,"), "2 spectra"),
    ],
    ids=range(15),
)
def test_bad_spectra_are_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_spectrum(save(tmp_path / "a", content))


def test_cgats(tmp_path):
    path = save(tmp_path / "a.txt", TI3.replace("\n", "\r\n").encode("utf-8-sig"))
    table = read_cgats(path)
    assert (table.kind, table.keywords["ORIGINATOR"]) == ("CTI3", "a # b")
    assert table.text["SAMPLE_NAME"] == ("dark skin", "")
    wavelength, spectra = cgats_spectra(table)
    assert wavelength == pytest.approx([400, 403.333333, 406.666667])
    assert spectra.tolist() == [[1.5, 2.5, 3.5], [4, 5, 0.6]]
    assert read_spectrum(path, ReadOptions(sheet="2")).values.tolist() == [4, 5, 0.6]
    assert preview(path).rows[0][1] == "dark skin"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("SETS 2", "SETS 3", "NUMBER_OF_SETS is 3"),
        ("END_DATA\n", "", "cut short"),
        (" 2.5", "", "line 12: 4 values for 5 fields"),
        ("2.5", "nan", "line 12: SPEC_403"),
        ("2.5", "1E+38", "overload"),
        ("BEGIN_DATA_FORMAT", "", "not a CGATS file"),
    ],
)
def test_bad_cgats_is_refused(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_cgats(save(tmp_path / "a", TI3.replace(old, new)))


def test_kinds(tmp_path):
    contents = [
        OCEAN,
        AVANTES,
        SPECTRA["jcamp plain"],
        TI3,
        "a,b\n1,2",
        b"\x89PNG\r\n",
        "BM,b\n1,2",
    ]
    kinds = [kind_of(save(tmp_path / "a.csv", content)) for content in contents]
    assert kinds == ["spectrum"] * 3 + ["cgats", "table", "image", "table"]


@pytest.mark.parametrize(
    ("name", "count", "first", "last"),
    [
        ("hg2016a01.txt", 2068, (188.14, 2291.3), (1119.32, 2185.3)),
        ("hg2016a02.txt", 2068, (188.14, 2292.9), (1119.32, 2184.7)),
        ("hg2016a07.txt", 2068, (187.82, 2303.6), (1117.14, 2193.9)),
        ("hg2016a08.txt", 2068, (187.82, 2303.0), (1117.14, 2193.0)),
        ("formats/OceanView.txt", 2389, (187.92, 18.995), (2116.5, 4.6991)),
        ("formats/OceanOptics_period.jdx", 3648, (176.36, 32822.795), (893.69, 3834.617)),
        ("formats/avantes_export.ttt", 401, (300, 3.1487), (700, 31.4912)),
    ],
)
def test_real_spectra(reference_data, name, count, first, last):
    spectrum = read_spectrum(reference_data / "spectrometer" / name)
    points = list(zip(spectrum.wavelength, spectrum.values, strict=True))
    assert (len(points), points[0], points[-1]) == (count, first, last)


@pytest.mark.parametrize(
    ("name", "sets", "bands"),
    [
        ("paired/colorhug_measured.ti3", 15, None),
        ("paired/colormunki_reference.ti3", 15, None),
        ("formats/Dell_UP2516D_i1DisplayPro_175.ti3", 175, None),
        ("formats/Huey_HP_lp2475w.ccmx", 3, None),
        ("sensors/calibrite_display_pro_hl_sensors.cmf", 3, (380, 730, 351)),
        ("spectra/CC_Avg30_spectrum_CGATS.txt", 24, (380, 730, 36)),
        ("spectra/CRT.ccss", 14, (350, 740, 118)),
        ("spectra/Dell_UP2516D_i1Pro2.ccss", 4, (370, 730, 109)),
    ],
)
def test_real_cgats(reference_data, name, sets, bands):
    path = reference_data / "colour" / name
    table = read_cgats(path)
    values = cgats_spectra(table)[1] if bands else np.column_stack([*table.numbers.values()][-3:])
    block = re.search(r"BEGIN_DATA\s*\n(.*?)END_DATA", path.read_text("utf-8"), re.DOTALL)[1]
    written = [line.split()[-values.shape[1] :] for line in block.strip().splitlines()]
    assert len(values) == sets
    assert values.tolist() == [[float(cell) for cell in row] for row in written]
    if bands:
        assert cgats_spectra(table)[0] == pytest.approx(np.linspace(*bands))
