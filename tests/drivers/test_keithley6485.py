import pytest

from labcal_drivers.errors import CommunicationError, ConfigurationError, OverloadError
from labcal_drivers.keithley6485 import Keithley6485
from tests.drivers.support import answers, says, scripted

IDENTITY = "KEITHLEY INSTRUMENTS INC.,MODEL 6485,4126216,C01   Jun 23 2010 12:22:00/A02  /J"
NO_ERROR = answers(":SYST:ERR?", '0,"No error"')
ZEROING = ("SYST:ZCH ON", "CURR:RANG 2e-9", "INIT", "SYST:ZCOR:ACQ", "SYST:ZCH OFF", "SYST:ZCOR ON")


def ranged(nominal, reported):
    commands = ("CURR:RANG:AUTO OFF", f"CURR:RANG {nominal}", "CURR:NPLC 5")
    queries = (answers("CURR:RANG?", reported), answers("CURR:NPLC?", "5.00"), NO_ERROR)
    return "\n".join([*map(says, commands), *queries])


START = "\n".join(["# clear", answers("*IDN?", IDENTITY), NO_ERROR, *map(says, ("*RST", *ZEROING))])
OPEN = f"{START}\n{ranged('2e-06', '2.100000E-06')}"


def read(value, stamp="+2.305817E+03", status="+1.024000E+03"):
    return answers("READ?", f"{value},{stamp},{status}")


def test_reads_the_manuals_reply_with_its_specification():
    reply = answers("READ?", "+1.040564E-06A, +2.236299E+02, +1.024000E+03")
    with scripted(Keithley6485, OPEN, reply) as meter:
        assert meter.open().serial == "4126216"
        reading = meter.read_current()
    assert reading.value == 1.040564e-6
    assert reading.u == pytest.approx((0.0015 * 1.040564e-6 + 100e-12) / 3**0.5)


def test_a_long_integration_is_a_mean():
    readings = read("+1.000000E-08A"), read("+1.200000E-08A", "+2.306817E+03")
    with scripted(Keithley6485, OPEN, ranged("2e-08", "2.100000E-08"), *readings) as meter:
        meter.open()
        meter.configure_current(15e-9, nplc=10)
        assert meter.read_current().value == pytest.approx(1.1e-8, abs=1e-20)


@pytest.mark.parametrize(
    ("reply", "error", "cause"),
    [
        (read("+9.9E37"), OverloadError, "over range"),
        (read("+1.000000E-06A", status="+1.280000E+02"), OverloadError, "over range"),
        (read("+9.91E37"), CommunicationError, "valid reading"),
        (read("-1.121149E-10A", status="+5.120000E+02"), CommunicationError, "zero check"),
        (read("+1.000000E-03A"), CommunicationError, "2e-06 A range"),
        (read("121149E-10A"), CommunicationError, "time and status"),
        (read("+1.1211\\u000049E-10A"), CommunicationError, "READ"),
        (answers("READ?", "+1.040564E-0"), CommunicationError, "time and status"),
    ],
)
def test_refuses_what_is_no_reading(reply, error, cause):
    with scripted(Keithley6485, OPEN, reply) as meter:
        meter.open()
        with pytest.raises(error, match=cause):
            meter.read_current()


def test_refuses_an_old_reading_but_not_a_wrapped_time_stamp():
    stamps = ("+9.999990E+04", "+2.000000E-01", "+2.000000E-01")
    replies = (read(f"+1.00000{n}E-06A", stamp) for n, stamp in enumerate(stamps))
    with scripted(Keithley6485, OPEN, *replies) as meter:
        meter.open()
        assert [meter.read_current().value for _ in range(2)] == [1e-6, 1.000001e-6]
        with pytest.raises(CommunicationError, match="a new reading"):
            meter.read_current()


def test_checks_that_the_range_was_taken():
    script = scripted(Keithley6485, START, ranged("2e-06", "2.100000E-04"))
    with script as meter, pytest.raises(CommunicationError, match=r"reports 0\.00021 A"):
        meter.open()


def test_refuses_a_current_beyond_its_ranges():
    with scripted(Keithley6485, OPEN) as meter:
        meter.open()
        with pytest.raises(ConfigurationError, match="21 mA"):
            meter.configure_current(1)


def test_the_input_is_shunted_for_a_change_of_leads():
    script = OPEN, says("SYST:ZCH ON"), answers("SYST:ZCH?", "1"), says("SYST:ZCH OFF")
    with scripted(Keithley6485, *script, read("+1.000000E-06A")) as meter:
        meter.open()
        with meter.input_shunted():
            pass
        assert meter.read_current().value == 1e-6
