"""Columns that do not bear labcal's names."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from labcal.errors import InputError
from labcal.files import ReadOptions, read_columns
from labcal.files.tables.columns import OpenChoice
from labcal.methods import solving
from labcal.methods.comparison import COLUMNS
from labcal.methods.scaling import Scaling, ScalingPair
from labcal.methods.spectrum import RAW, WAVELENGTH
from tests.files.forms import save, text

OWN_UNITS = [replace(each, unit="") for each in COLUMNS]
ROWS = 21
NOISE = np.random.default_rng(3).normal(size=(8, ROWS))
SET = np.linspace(0, 5, ROWS)
KNOB = (SET + 0.03 * NOISE[0]).round(5)
METER = (1.0002 * SET + 2e-5 * NOISE[1]).round(6)
OTHER = (0.9999 * SET + 2e-5 * NOISE[2]).round(6)
SHOWN = (1.001 * KNOB + 1e-3 * NOISE[3]).round(3)
CODES = (800 * KNOB + 3 * NOISE[4]).round().astype(int)
WARMING = (22 + SET / 9 + 0.01 * NOISE[5]).round(2)
EXTRAS = {
    "Date": ["2026-03-04"] * ROWS,
    "Timestamp": [f"10:{minute:02}:07" for minute in range(ROWS)],
    "No.": range(1, ROWS + 1),
    "": range(ROWS),
    "Temp (°C)": WARMING,
    "RH": (45 + NOISE[6]).round(1),
    "Std dev": np.abs(1e-5 * NOISE[7]).round(8),
    "Error (V)": METER - SET,
    "NPLC": [10] * ROWS,
    "Vref": [3.3] * ROWS,
    "note": ["ok"] * ROWS,
    "foo": np.arange(ROWS) * 7 + 100,
    "bar": NOISE[7].round(3),
    "aux": OTHER,
    "second meter": OTHER,
}


def write(folder, columns):
    return save(folder / "log.csv", text(list(columns), zip(*columns.values(), strict=True)))


def chosen(folder, columns, wanted=OWN_UNITS, **given):
    headers = read_columns(write(folder, columns), wanted, ReadOptions(given)).headers
    return [header for name, header in headers.items() if name != "time"]


PAIRS = [
    {"vref": SET, "34401A_volt": METER},
    {"Set (V)": SET, "DMM (V)": METER},
    {"5700A": SET, "3458A": METER},
    {"alpha": SET, "beta": METER},
    {"Setpoint": SET, "Actual": METER},
    {"Actual": KNOB, "Measured": SHOWN},
    {"Reference reading": KNOB, "DUT reading": SHOWN},
    {"U_ref": KNOB, "U_dut": SHOWN},
    {"Sollwert": SET, "Istwert": METER},
    {"StandardValue": KNOB, "RawValue": SHOWN},
    {"Multimeter": KNOB, "Arduino": SHOWN},
    {"Position (table)": KNOB, "Position (sensor)": SHOWN},
    {"V": KNOB, "counts": CODES},
    {"psi": KNOB, "volts": SHOWN},
    {"Measured voltage": KNOB, "ADC code": CODES},
    {"DAC code": np.arange(ROWS) * 200, "Vout": SHOWN},
    {"Temperature (°C)": KNOB, "R (ohm)": SHOWN},
    {"Bath (°C)": 20 * SET, "Pt100 (ohm)": 100 + 7.7 * METER},
    {"Reference": KNOB, "MAX31865": SHOWN},
    {"x": KNOB, "y": SHOWN},
]


@pytest.mark.parametrize("pair", PAIRS, ids=", ".join)
def test_the_usual_headers_need_no_option(tmp_path, pair):
    assert chosen(tmp_path, pair) == chosen(tmp_path, dict(reversed(pair.items()))) == list(pair)


def test_a_gauge_that_was_set_to_its_marks_is_not_the_reference(tmp_path):
    assert chosen(tmp_path, {"Gauge": SET, "Deadweight": METER}) == ["Deadweight", "Gauge"]
    with pytest.raises(OpenChoice):
        chosen(tmp_path, {"Gauge": SET, "CPC": METER})


def test_a_column_of_errors_is_not_offered_as_readings_without_a_word(tmp_path):
    with pytest.raises(OpenChoice, match="'Deviation' holds errors"):
        chosen(tmp_path, {"Nominal": SET, "Deviation": METER - SET})


def test_a_temperature_that_agrees_with_the_sweep_is_not_the_rooms(tmp_path):
    log = {"Setpoint (°C)": 20 * SET, "Temp (°C)": WARMING, "Probe (°C)": 20 * SHOWN}
    assert chosen(tmp_path, log | {"SPRT (°C)": 20 * KNOB}) == ["SPRT (°C)", "Probe (°C)"]


def test_dates_temperatures_and_statistics_are_passed_over(tmp_path):
    extras = {name: EXTRAS[name] for name in list(EXTRAS)[:-2]}
    assert chosen(tmp_path, extras | PAIRS[1]) == list(PAIRS[1])


@settings(
    max_examples=120, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(st.data())
def test_any_order_extra_columns_and_spelling_give_the_clean_data_or_a_question(tmp_path, data):
    """A result is a function of these columns alone."""
    pair = data.draw(st.sampled_from(PAIRS))
    names = data.draw(st.lists(st.sampled_from(list(EXTRAS)), max_size=5, unique=True))
    spell = data.draw(st.sampled_from([str, str.upper, str.lower, str.title, " {} ".format]))
    gap = data.draw(st.sampled_from(" _-"))
    entries = data.draw(st.permutations([*((n, EXTRAS[n]) for n in names), *pair.items()]))
    header = [spell(name.replace(" ", gap)) for name, _ in entries]
    path = save(tmp_path / "log.csv", text(header, zip(*(v for _, v in entries), strict=True)))
    try:
        _, found = solving.read("direct", (path,), {}, ReadOptions())
    except InputError as error:
        assert "--column" in str(error)
    else:
        for name, values in zip(("reference", "reading"), pair.values(), strict=True):
            assert found.columns[name].tolist() == list(values)
        assert not found.columns.keys() & {"u_reference", "u_reading"}


@pytest.mark.parametrize(
    ("columns", "given"),
    [
        ({"A1": KNOB, "B2": SHOWN}, {}),
        ({"3458A": METER, "34401A": OTHER}, {}),
        ({"vref": SET, "meter 1": METER, "meter 2": OTHER}, {}),
        ({"code": np.arange(ROWS) * 200, "voltage": SHOWN}, {}),
        ({"Set": SET, "DMM": KNOB, "ADC": CODES}, {"reading": "ADC"}),
        ({"Temperature": WARMING, "ADC": CODES, "Voltage": KNOB}, {}),
        ({"t (s)": 60 * KNOB + 9, "Keithley": KNOB, "Panel meter": SHOWN}, {}),
        ({"foo": 60 * SET, "Keithley": KNOB, "Panel meter": SHOWN}, {"reading": "Panel meter"}),
        ({"Gain stage": METER, "Limit": SET}, {}),
        ({"Set": SET, "DMM": KNOB, "DUT": [1.234] * ROWS}, {}),
    ],
    ids=range(10),
)
def test_an_open_choice_is_a_question_whose_answers_work(tmp_path, columns, given):
    with pytest.raises(OpenChoice) as raised:
        chosen(tmp_path, columns, **given)
    assert len(raised.value.answers) > 1
    for answer in raised.value.answers:
        assert len(chosen(tmp_path, columns, **given, **{n: word for n, _, word in answer})) == 2


def test_one_of_several_meters_settles_the_rest(tmp_path):
    columns = {"duta": METER, "source": SET, "dutb": OTHER, "u_dutb": [1e-5] * ROWS}
    assert chosen(tmp_path, columns, reading="dutb") == ["source", "dutb", "u_dutb"]


def test_the_whole_of_a_long_file_is_looked_at(tmp_path):
    level = np.repeat([0.0, 1, 2, 3], 3100)
    shown = np.random.default_rng(0).normal(level, 1e-3).round(4)
    assert chosen(tmp_path, {"p": shown, "q": level}) == ["q", "p"]


def test_scaled_readings(tmp_path):
    half = (METER / 2).round(6)
    columns = {"CH1": half, "set": SET, "CH0": METER}
    assert chosen(tmp_path, columns, Scaling.columns) == ["CH0", "CH1"]
    pair = {"dmm div": half, "dmm": METER, "adc": OTHER}
    assert chosen(tmp_path, pair, ScalingPair.columns) == ["adc", "dmm", "dmm div"]
    with pytest.raises(OpenChoice):
        chosen(tmp_path, {"p": half, "q": METER, "r": OTHER}, ScalingPair.columns)


def test_a_rising_even_column_is_a_spectrum_s_axis(tmp_path):
    lamp, nm = (100 + 50 * NOISE[0] ** 2).round(1), 500 + 0.3 * np.arange(ROWS)
    wanted = (RAW, WAVELENGTH)
    assert chosen(tmp_path, {"I": lamp, "px": range(ROWS), "pos": nm}, wanted) == ["I", "pos"]
    assert chosen(tmp_path, {"Raman shift": nm, "I": lamp}, wanted) == ["I"]
    dark = write(tmp_path, {"pixel": range(ROWS), "wavelength": nm, "background": lamp})
    for typed in ("2", "scan A"):
        table = read_columns(dark, wanted, ReadOptions({"raw": typed}, second_file=True))
        assert table.headers["raw"] == "background"


@pytest.mark.parametrize(
    "header", ["a title of many words", "2,1", "reading,reference", "one", "p;q;r;s", "p (x),q (y)"]
)
def test_numbers_settle_it_whatever_the_header(tmp_path, header):
    path = save(tmp_path / "log.csv", f"{header}\n1.5,2.5\n3,4\n")
    table = read_columns(path, COLUMNS, ReadOptions({"reference": "1", "reading": "2"}))
    assert table.values["reading"].tolist()[-2:] == [2.5, 4]


def test_rows_of_settings_are_not_points(tmp_path):
    rows = "".join(f"{100 + i};{i};{i + 0.51}\n" for i in range(3))
    path = save(tmp_path / "log.csv", "No;Set;Probe\nKind;real;real\nGain;2;1\nZero;0;0\n\n" + rows)
    table = read_columns(path, COLUMNS)
    assert (table.lines.tolist(), table.headers["reading"]) == ([6, 7, 8], "Probe")
    assert "lines 2, 3, 4" in table.choices[-1]
