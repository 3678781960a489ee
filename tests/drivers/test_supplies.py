"""The SCPI supplies and the Keithley 2400 and 2450: fixed conversations, then twins."""

import pytest

from labcal_drivers.errors import CommunicationError, ConfigurationError, InstrumentError
from labcal_drivers.keithley2400 import Keithley2400
from labcal_drivers.scpi_supply import ScpiSupply
from tests.drivers.one_twin import one_twin, opened
from tests.drivers.support import scripted, talk

EMPTY = (":SYST:ERR?", '+0,"No error"')
SOURCES = [("scpi-supply", v) for v in ("", "E3631A", "E3632A", "E36312A", "DP832")]
SOURCES += [("keithley2400", ""), ("keithley2400", "2450")]


def test_e3631a_selects_its_channel_before_each_setting():
    def state(volts, on):
        return EMPTY, ("VOLT?", volts), ("CURR?", "+2.00000000E-02"), ("OUTP?", on)

    select = "INST:NSEL 3"
    script = talk(
        *(("*IDN?", "HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0"), EMPTY, select, EMPTY),
        *(select, "OUTP OFF", "CURR 0.02", select, "VOLT 0.0000", *state("0", "0")),
        *(select, "VOLT -1.5000", *state("-1.5", "0"), select, "OUTP ON", *state("-1.5", "1")),
        *(("MEAS:VOLT?", "-1.4993"), ("MEAS:CURR?", "0.0001"), EMPTY),
        *(select, "OUTP OFF", ("OUTP?", "0")),
    )
    with scripted(ScpiSupply, "# clear", script, "# local", channel=3) as supply, supply:
        assert supply.limits == (-25, 0)
        supply.set_voltage(-1.5)


def test_e36312a_lists_its_channel():
    script = talk(
        *(("*IDN?", "Keysight Technologies,E36312A,MY1,1.0"), EMPTY, "OUTP OFF, (@2)"),
        *("CURR 0.02, (@2)", "VOLT 0.0000, (@2)", EMPTY, ("VOLT? (@2)", "0")),
        *(("CURR? (@2)", "0.02"), ("OUTP? (@2)", "0")),
    )
    with scripted(ScpiSupply, "# clear", script, channel=2) as supply:
        assert supply.open().serial == "MY1"


IDENTITY_2450 = ("*IDN?", "KEITHLEY INSTRUMENTS,MODEL 2450,04451269,1.7.7b")


@pytest.mark.parametrize(
    ("greeting", "limit", "more"),
    [
        ([IDENTITY_2450, ("*LANG?", "SCPI")], ":SOUR:VOLT:ILIM", []),
        (
            [("*IDN?", "KEITHLEY INSTRUMENTS INC.,MODEL 2400,1234567,C30   Mar 17 2006/A02  /K/J")],
            ":SENS:CURR:PROT",
            [":SENS:FUNC 'CURR'", ":FORM:ELEM CURR"],
        ),
    ],
)
def test_each_source_meter_has_its_own_current_limit_command(greeting, limit, more):
    script = talk(
        *(*greeting, EMPTY, ":OUTP OFF", "*RST", ":ROUT:TERM FRON", ":SOUR:FUNC VOLT"),
        *(":SOUR:VOLT:RANG 20", f"{limit} 0.02", *more, ":SOUR:VOLT 0.0000000", EMPTY),
        *((":SOUR:FUNC?", "VOLT"), (":ROUT:TERM?", "FRON"), (":SOUR:VOLT:RANG?", "21.00")),
        *((f"{limit}?", "2.0E-02"), (":SOUR:VOLT?", "0.0E+00"), (":OUTP?", "0")),
    )
    with scripted(Keithley2400, "# clear", script) as source:
        assert source.open().details["current limit"] == "0.02 A"


def test_a_source_meter_is_not_driven_as_a_supply():
    with (
        scripted(ScpiSupply, "# clear", talk(IDENTITY_2450)) as supply,
        pytest.raises(ConfigurationError, match="not an ordinary supply"),
    ):
        supply.open()


@pytest.mark.parametrize("interface", ["gpib", "stream"])
@pytest.mark.parametrize(("model", "variant"), SOURCES)
def test_a_source_keeps_its_limits_recovers_and_is_left_off(model, variant, interface):
    with one_twin(model, variant=variant, interface=interface) as bench:
        with bench.driver(ceiling=5, timeout=0.3) as source:
            assert bench.output is None
            with pytest.raises(ConfigurationError, match="ceiling"):
                source.set_voltage(5.5)
            source.restrict(0.1, 1.9)
            with pytest.raises(ConfigurationError, match="item's range"):
                source.set_voltage(2)
            source.set_voltage(1.5)
            assert bench.output == pytest.approx(1.5, abs=0.005)
            bench.inject("it", "power-cycle")
            with pytest.raises(InstrumentError):
                source.check_output()
            source.recover()
            assert bench.output == pytest.approx(1.5, abs=0.005)
            assert bench.device.wired["limit"] == 0.02
        assert bench.output is None
        assert max(filter(None, bench.outputs)) < 1.51


@pytest.mark.parametrize(("model", "variant"), SOURCES)
def test_current_limit_is_named_and_the_output_switched_off(model, variant):
    with opened(model, variant=variant, setup="current-limit") as (bench, source):
        with pytest.raises(InstrumentError, match=r"current limit \(0.02 A\).*short circuit"):
            source.set_voltage(1)
        assert bench.output is None


def test_a_source_meter_keeps_one_range_for_the_item():
    with opened("keithley2400") as (bench, source):
        source.restrict(-2, 2)
        for volts in (0.01, -2, 2):
            source.set_voltage(volts)
            assert bench.device.wired["range"] == 2


@pytest.mark.parametrize("variant", ["", "2450"])
def test_a_wrong_command_set_is_named(variant):
    with (
        one_twin("keithley2400", variant=variant, setup="command-set") as bench,
        pytest.raises(InstrumentError, match=r"command set.*choose SCPI"),
    ):
        bench.driver(timeout=0.3).open()


@pytest.mark.parametrize("model", ["scpi-supply", "keithley2400"])
def test_a_wrong_baud_rate_is_named(model):
    with (
        one_twin(model, setup="baud") as bench,
        pytest.raises(CommunicationError, match="baud rate"),
    ):
        bench.driver(timeout=0.3).open()


def test_a_supply_with_one_output_has_only_channel_1():
    with one_twin("scpi-supply") as bench:
        with pytest.raises(ConfigurationError, match="refuses channel 2"):
            bench.driver(channel=2).open()
        with bench.driver(channel=1) as supply:
            supply.set_voltage(2)
            assert bench.output == pytest.approx(2, abs=0.005)


@pytest.mark.parametrize("variant", ["E36312A", "DP832"])
def test_another_channel_is_left_as_it_was(variant):
    with one_twin("scpi-supply", variant=variant) as bench:
        bench.device.execute("VOLT 3.3;:OUTP ON")
        with bench.driver(channel=2) as supply:
            supply.set_voltage(12)
            assert bench.device.outputs[1]["level"] == 12
        assert not bench.device.outputs[1]["on"]
        assert bench.output == pytest.approx(3.3, abs=0.005)
