"""The bench meters against fixed conversations, and their specifications against printed limits."""

import math

import pytest

from labcal_drivers.bench_meter import DMM6500, HP34401A, Keithley2000, Truevolt
from labcal_drivers.bench_meter.dialects import ALLOWED
from labcal_drivers.bench_meter.specifications import SPECIFICATIONS
from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    OverloadError,
)
from labcal_drivers.roles.electrical import MeterSetting
from tests.drivers.support import scripted, talk


def select(function):
    return function, "VOLT:DC:RANG:AUTO OFF", "VOLT:DC:RANG 10", "VOLT:DC:NPLC 10"


HP_EMPTY = (":SYST:ERR?", '+0,"No error"')
HP_STATE = (
    HP_EMPTY,
    ("VOLT:DC:RANG:AUTO?", "0"),
    ("FUNC?", '"VOLT"'),
    ("VOLT:DC:RANG?", "+1.00000000E+01"),
    ("INP:IMP:AUTO?", "1"),
    ("ROUT:TERM?", "FRON"),
)
HP_ID = ("*IDN?", "HEWLETT-PACKARD,34401A,0,11-5-2")
HP_SET = (
    *("*RST", ("*OPC?", "1")),
    *select('FUNC "VOLT:DC"'),
    ("VOLT:DC:NPLC?", "+1.00000000E+01"),
    *("ZERO:AUTO ON", ("ZERO:AUTO?", "1")),
)
HP_OPEN = talk(
    *(HP_ID, HP_EMPTY, *HP_SET, "CALC:STAT OFF", ("CALC:STAT?", "0"), "INP:IMP:AUTO ON", *HP_STATE)
)


def test_34401a_sets_its_high_resistance_last_and_reads_it_back():
    reading = talk(("READ?", "+1.23456789E+00"), *HP_STATE)
    with scripted(HP34401A, "# clear", HP_OPEN, reading, "# local", serial="US360") as meter:
        assert meter.open().serial == "US360"
        taken = meter.read_voltage()
        meter.close()
    assert taken.value == 1.23456789
    assert taken.u == pytest.approx((35 * 1.23456789 + 50) * 1e-6 / math.sqrt(3))


def test_truevolt_takes_its_table_from_the_model_that_answers():
    identity = "Keysight Technologies,34465A,MY54505281,A.03.00-02.40-03.00-00.52-02-01"
    script = talk(("*IDN?", identity), HP_EMPTY, *HP_SET, "INP:IMP:AUTO ON", *HP_STATE)
    with scripted(Truevolt, "# clear", script) as meter:
        assert meter.open().serial == "MY54505281"
    assert meter.accuracy(10).u == pytest.approx(340e-6 / 2)
    assert meter.ranges("dci")[0] == 1e-4


def test_keithley_2000_with_replies_that_end_in_a_bare_cr():
    empty = (":SYST:ERR?", '0,"No error"')
    state = empty, ("VOLT:DC:RANG:AUTO?", "0"), ("FUNC?", '"VOLT:DC"')
    state += ("VOLT:DC:RANG?", "10.000000"), ("SYST:FRSW?", "1")
    script = talk(
        ("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 2000,0944865,A17  /A02  "),
        *(empty, "*RST", ("*OPC?", "1"), "FORM:ELEM READ", *select("FUNC 'VOLT:DC'")),
        *(("VOLT:DC:NPLC?", "10.00"), "VOLT:DC:AVER:STAT OFF", ("VOLT:DC:AVER:STAT?", "0")),
        *("VOLT:DC:REF:STAT OFF", ("VOLT:DC:REF:STAT?", "0"), "INIT:CONT OFF", ("INIT:CONT?", "0")),
        *(("SYST:AZER:STAT?", "1"), *state),
        *(("READ?", "+2.52756984E+00"), *state, ("READ?", "+9.9E37"), *state),
        ending="\\r",
    )
    with scripted(Keithley2000, "# clear", script) as meter:
        assert meter.open().serial == "0944865"
        assert meter.read().value == 2.52756984
        with pytest.raises(OverloadError, match="10 V range"):
            meter.read()


DMM6500_ID = ("*IDN?", "KEITHLEY INSTRUMENTS,MODEL DMM6500,04592428,1.7.12b")


def test_dmm6500_and_a_reading_that_lost_its_sign():
    empty = (":SYST:ERR?", '0,"No error;0;0 0"')
    state = empty, ("VOLT:DC:RANG:AUTO?", "0"), ("FUNC?", "VOLT:DC"), ("VOLT:DC:RANG?", "10")
    state += ("VOLT:INP?", "AUTO"), ("ROUT:TERM?", "FRON")
    script = talk(
        *(DMM6500_ID, ("*LANG?", "SCPI"), empty, "*RST", ("*OPC?", "1"), "FORM:ASC:PREC 10"),
        *(*select('FUNC "VOLT:DC"'), ("VOLT:DC:NPLC?", "10"), "VOLT:DC:AZER ON"),
        *(("VOLT:DC:AZER?", "1"), "VOLT:DC:AVER:STAT OFF", ("VOLT:DC:AVER:STAT?", "0")),
        *("VOLT:DC:REL:STAT OFF", ("VOLT:DC:REL:STAT?", "0"), "VOLT:INP AUTO", *state),
        *(("READ?", "-2.000000100E+00"), *state),
        *(("READ?", "2.000000200E+00"), ("FETC?", "-2.000000200E+00")),
    )
    with scripted(DMM6500, "# clear", script) as meter:
        meter.open()
        assert meter.read().value == -2.0000001
        with pytest.raises(CommunicationError):
            meter.read()


def test_a_dmm6500_in_tsp_is_named_and_not_changed():
    with (
        scripted(DMM6500, "# clear", talk(DMM6500_ID, ("*LANG?", "TSP"))) as meter,
        pytest.raises(InstrumentError, match=r"command set is TSP.*restart"),
    ):
        meter.open()


def test_another_model_is_sent_no_setting():
    with (
        scripted(Truevolt, "# clear", talk(HP_ID)) as meter,
        pytest.raises(InstrumentError, match=r"34401A answered.*SCPI identity"),
    ):
        meter.open()


@pytest.mark.parametrize(
    "reply", ["+1.2345678", "23456789E+00", "+1.23456789E+0", "+1.2345679E+00", "+1.30000000E+01"]
)
def test_a_damaged_reading_is_refused(reply):
    with scripted(HP34401A, "# clear", HP_OPEN, talk(("READ?", reply))) as meter:
        meter.open()
        with pytest.raises(CommunicationError):
            meter.read()


@pytest.mark.parametrize(
    "command",
    [
        "CAL?",
        "CAL",
        "CAL:VAL 1",
        "CAL:SEC:STAT OFF,HP034401",
        "*CAL?",
        "DIAG:POKE 1",
        "L2",
        "*SAV 0",
        "SYST:SEC:IMM",
        "*LANG TSP",
        ":SYST:POS SAV0",
        "READ?;CAL?",
        "READ?\nCAL?",
        "CALC:STAT;CAL?",
    ],
)
def test_nothing_that_adjusts_a_meter_can_be_sent(command):
    assert not ALLOWED.fullmatch(command)
    with scripted(HP34401A, "# clear", HP_OPEN) as meter:
        meter.open()
        with pytest.raises(ConfigurationError, match="was not sent"):
            meter.link.write(command)


def limit(model, function, nominal, value, interval="1y", four_wire=True):
    setting = MeterSetting(function, nominal, 0, 0, nplc=10, four_wire=four_wire)
    return SPECIFICATIONS[model].accuracy(setting, value, interval).limit


@pytest.mark.parametrize(
    ("value", "nominal", "microvolts"),
    [
        (0.1, 0.1, (6, 7.5, 8.5)),
        (1, 1, (26, 37, 47)),
        (-10, 10, (190, 250, 400)),
        (100, 100, (2600, 4100, 5100)),
        (1000, 1000, (26e3, 45e3, 55e3)),
    ],
)
def test_the_34401a_service_guide_limits_for_volts(value, nominal, microvolts):
    found = [1e6 * limit("34401A", "dcv", nominal, value, each) for each in ("24h", "90d", "1y")]
    assert found == pytest.approx(microvolts)


@pytest.mark.parametrize(
    ("model", "function", "nominal", "value", "printed"),
    [
        ("34401A", "ohms", 100, 100, 0.014),
        ("34401A", "ohms", 1e4, 1e4, 1.1),
        ("34401A", "ohms", 1e7, 1e7, 4100),
        ("34401A", "ohms", 1e8, 1e8, 810e3),
        ("34401A", "dci", 0.01, 0.01, 7e-6),
        ("34401A", "dci", 3, 2, 3e-3),
        (r"MODEL 2000\b", "dcv", 10, 10, 350e-6),
        (r"MODEL 2000\b", "dcv", 1000, -1000, 61e-3),
        ("34470A", "dcv", 10, 4, 84e-6),
        ("34470A", "dcv", 1000, 1000, 54e-3),
        ("34470A", "dcv", 1000, -500, 25e-3),
    ],
)
def test_printed_one_year_limits(model, function, nominal, value, printed):
    assert limit(model, function, nominal, value) == pytest.approx(printed)


def test_two_wire_ohms_adds_the_leads():
    assert limit("34401A", "ohms", 100, 100, four_wire=False) == pytest.approx(0.214)


def test_the_interval_follows_the_time_since_calibration():
    with scripted(HP34401A, "# clear", HP_OPEN) as meter:
        meter.open()
    assert [meter.accuracy(10, days).interval for days in (0.5, 90, 91)] == ["90d", "90d", "1y"]
    assert meter.accuracy(10, 400) is None
    assert (meter.set_calibration_age(30), meter.accuracy(10).limit) == (
        "90d",
        pytest.approx(25e-5),
    )
    assert (meter.set_calibration_age(800), meter.interval) == (None, "1y")
    with scripted(HP34401A, "# clear", HP_OPEN, interval="1y") as meter:
        meter.open()
    assert meter.set_calibration_age(30) == "1y"
