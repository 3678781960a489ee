import math

import pytest

from labcal_drivers.errors import CommunicationError, ConfigurationError, InstrumentError
from labcal_drivers.gs200 import GS200
from tests.drivers.support import abort, answers, says, scripted

NO_ERROR = answers(":SYST:ERR?", '0,"No error"', "\\n")


def state(level, output, span="10E+0", limit="20E-3", error='0,"No error"'):
    query = ":SOUR:FUNC?;:SOUR:RANG?;:SOUR:PROT:CURR?;:SOUR:LEV?;:OUTP?;"
    query += ":SENS:REM?;:SENS:GUAR?;:SYST:ERR?"
    return answers(query, f"VOLT;+{span};+{limit};{level}E+0;{output};0;0;{error}", "\\n")


def set_up(level):
    command = ":OUTP 0;:SOUR:FUNC VOLT;:SOUR:LEV 0;:SOUR:RANG 10;:SENS:REM 0;:SENS:GUAR 0;"
    command += ":SOUR:PROT:CURR 0.02;:SOUR:LEV"
    return "\n".join([says(f"{command} {level:.5f}"), state(level, 0)])


OPEN = "\n".join(
    ["# clear", answers("*IDN?", "YOKOGAWA,GS210,91W434594,2.02", "\\n"), NO_ERROR, set_up(0)]
)
SWITCH_ON = "\n".join([says(":OUTP 1"), state(1.5, 1)])
ON = "\n".join([says(":SOUR:LEV 1.50000"), state(1.5, 0), SWITCH_ON])
OFF = "\n".join([says(":OUTP 0"), answers(":OUTP?", "0", "\\n")])


def test_levels_are_read_back_and_the_output_goes_off_after_an_abort():
    high = says(":SOUR:RANG 30"), says(":SOUR:LEV -20.00000"), state(-20, 1, span="30E+0")
    with scripted(GS200, OPEN, ON, *high, OFF, "# local") as source:
        assert source.open().serial == "91W434594"
        source.set_voltage(1.5)
        source.approach(-20)
        source.surroundings.checkpoint = abort
        source.make_safe()
        source.close()


def test_a_refused_level_leaves_the_output_off():
    refusal = says(":SOUR:LEV 1.50000"), state(0, 0, error='-222,"Data out of range"'), NO_ERROR
    with (
        scripted(GS200, OPEN, *refusal, OFF, "# local") as source,
        source,
        pytest.raises(InstrumentError, match="-222"),
    ):
        source.set_voltage(1.5)


def test_a_power_cycle_is_noticed_and_recovered():
    defaults = state(2, 0, limit="200E-3")
    recovery = "# clear", NO_ERROR, defaults, set_up(1.5), SWITCH_ON
    script = OPEN, ON, says(":SOUR:LEV 2.00000"), defaults, *recovery, OFF, "# local"
    with scripted(GS200, *script) as source, source:
        source.set_voltage(1.5)
        with pytest.raises(CommunicationError, match="switched off or set by hand"):
            source.set_voltage(2)
        source.recover()


def test_switching_off_reconnects_once_and_then_warns():
    lost = says(":OUTP 0") + "\n# lost reset"
    with scripted(GS200, OPEN, lost, "# clear", OFF, lost, "# clear", lost) as source:
        source.open()
        source.make_safe()
        with pytest.raises(CommunicationError, match="may still be on"):
            source.make_safe()


def test_another_model_is_sent_no_setting():
    with scripted(GS200, "# clear", answers("*IDN?", "KEITHLEY,MODEL 6485,1,C01")) as source:
        with pytest.raises(ConfigurationError, match="6485"):
            source.open()
        source.make_safe()


@pytest.mark.parametrize("volts", [33, math.nan, -math.inf])
def test_impossible_levels_are_not_sent(volts):
    with scripted(GS200, OPEN, OFF, "# local") as source, source, pytest.raises(ConfigurationError):
        source.set_voltage(volts)
