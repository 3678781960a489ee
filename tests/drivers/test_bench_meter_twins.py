"""The bench meters against their twins, through real pyvisa and pyserial."""

import pytest
import serial

from labcal_drivers.errors import CommunicationError, InstrumentError, OverloadError
from tests.drivers.one_twin import one_twin, opened

METERS = ["hp34401a", "truevolt", "keithley2000", "dmm6500"]
QUICK = {"timeout": 0.3}


@pytest.mark.parametrize("interface", ["gpib", "stream"])
@pytest.mark.parametrize("model", METERS)
def test_every_function_reads_the_truth_plus_the_hidden_error(model, interface):
    with opened(model, interface=interface) as (bench, meter):
        assert bench.do("input-resistance") > 1e10
        for function, true, nominal in ("dcv", 1.5, 10), ("dci", 5e-3, 0.01), ("ohms", 1e3, 1e3):
            assert meter.configure(function, true, four_wire=True).range == nominal
            reading = meter.read()
            error = bench.do("hidden-error", function=function, range=nominal, value=true)
            assert reading.value == pytest.approx(true + error, abs=3e-5 * nominal)
            assert reading.u is None or abs(reading.value - true) < 2 * reading.u
        meter.select_range(1)
        with pytest.raises(OverloadError):
            meter.read_channel(0)
        assert meter.configure("dcv", 1000) == meter.confirm_setting()
        assert bench.do("input-resistance") == 1e7
        assert not bench.device.parser.errors


def test_hidden_errors_are_within_the_data_sheet_unless_asked():
    for seed in range(3):
        for chance in (0, 1):
            with opened("hp34401a", seed, out_of_tolerance=chance) as (bench, meter):
                for function in meter.functions:
                    for nominal in meter.ranges(function):
                        meter.setting = meter._setting_for(function, nominal, 10, True)
                        error = bench.do(
                            "hidden-error", function=function, range=nominal, value=nominal
                        )
                        assert (abs(error) > meter.accuracy(nominal).limit) == bool(chance)


@pytest.mark.parametrize("model", METERS)
def test_a_power_cut_is_noticed_and_the_high_resistance_restored(model):
    with opened(model) as (bench, meter):
        bench.inject("it", "power-cycle")
        with pytest.raises(InstrumentError, match=r"power cut|-213"):
            meter.read()
        assert meter.read().value == pytest.approx(1.5, abs=1e-4)
        assert bench.do("input-resistance") > 1e10


def test_another_program_that_sends_conf_is_noticed():
    with opened("hp34401a") as (bench, meter):
        bench.device.execute("CONF:VOLT:DC 10")
        with pytest.raises(CommunicationError, match="high input resistance is off"):
            meter.read()


@pytest.mark.parametrize("model", METERS)
def test_a_wrong_command_set_is_named(model):
    with (
        one_twin(model, setup="command-set") as bench,
        pytest.raises(InstrumentError, match=r"(command set|imitating).* In its"),
    ):
        bench.driver(**QUICK).open()


@pytest.mark.parametrize("model", METERS)
def test_the_rear_terminals_are_named(model):
    with one_twin(model, setup="rear") as bench:
        with pytest.raises(InstrumentError, match=r"rear terminals. Press its Front/Rear switch"):
            bench.driver().open()
        with bench.driver(terminals="rear") as meter:
            bench.device.rear = False
            with pytest.raises(InstrumentError, match="front terminals"):
                meter.read()


def test_a_meter_in_local_is_named_and_put_back_in_remote():
    with opened("hp34401a", entry=QUICK, setup="local") as (bench, meter):
        with pytest.raises(CommunicationError, match=r"in local.*Local"):
            meter.read()
        assert meter.read().value == pytest.approx(1.5, abs=1e-4)
        meter.close()
        assert bench.output is None and not bench.device.remote


@pytest.mark.parametrize("model", ["hp34401a", "keithley2000"])
def test_a_wrong_baud_rate_is_named(model):
    with (
        one_twin(model, setup="baud") as bench,
        pytest.raises(CommunicationError, match=r"baud rate: labcal used 4800.*Set `baud`"),
    ):
        bench.driver(baud=4800, **QUICK).open()


def test_the_34401a_is_tried_with_its_factory_parity_too(monkeypatch):
    framings, real = [], serial.serial_for_url
    with one_twin("hp34401a", interface="stream") as bench:

        def port(url, **settings):
            framings.append("{bytesize}{parity}{stopbits}".format(**settings))
            bench.it.twin.wrong_baud = settings["parity"] != "E"
            return real(url, **settings)

        monkeypatch.setattr(serial, "serial_for_url", port)
        with bench.driver(resource=f"ASRL{bench.instruments['it']['resource']}", **QUICK) as meter:
            assert meter.read().value == pytest.approx(1.5, abs=1e-4)
    assert framings == ["8N2", "7E2"]


def test_a_stuck_reading_does_not_pass_after_a_quick_change_or_an_overload():
    with opened("hp34401a") as (bench, meter):
        meter.read()
        bench.inputs["volts"] = 3.0
        bench.inject("it", "stuck")
        bench.inject("it", "overload")
        with pytest.raises(OverloadError):
            meter.read()
        with pytest.raises(CommunicationError, match="stuck"):
            meter.read()
        assert meter.read().value == pytest.approx(3, abs=2e-4)
