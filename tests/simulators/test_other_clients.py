"""Clients that were not written for labcal work against the twins."""

import pytest
import pyvisa
from pymeasure.instruments.heidenhain import ND287
from pymeasure.instruments.hp import HP34401A
from pymeasure.instruments.keithley import Keithley2000, Keithley2400
from pymeasure.instruments.yokogawa import YokogawaGS200

import labcal_simulators
from tests.simulators.clients import true_volts, visa


def test_pyvisa_py_over_vxi11(live):
    with visa(live, "dmm") as meter:
        meter.clear()
        meter.write("TARM HOLD;END ALWAYS")
        assert meter.query("ID?") == "HP3458A"
        assert float(meter.query("TARM SGL")) == pytest.approx(true_volts(live, "dmm"), abs=1e-4)


def test_pyvisa_py_over_prologix(live):
    manager, port = pyvisa.ResourceManager("@py"), live.adapter_url.rpartition(":")[2]
    with (
        manager.open_resource(f"PRLGX-TCPIP0::127.0.0.1::{port}::INTFC", timeout=30_000) as adapter,
        manager.open_resource("GPIB0::22::INSTR") as meter,
        manager.open_resource("GPIB0::1::INSTR") as source,
    ):
        adapter.write("++read_tmo_ms 3000")
        meter.write("TARM HOLD;END ALWAYS")
        assert meter.query("ID?") == "HP3458A\r\n"
        source.write(":SOUR:LEV +2.5E+0;:OUTP 1")
        assert float(source.query(":SOUR:LEV?")) == 2.5
        live.clock.sleep(1)
        assert float(meter.query("TARM SGL")) == pytest.approx(2.5, abs=1e-3)
        # A reading of 4 s outlasts the adapter's patience, and is not sent.
        meter.write("INBUF ON;NPLC 100")
        adapter.timeout = 300
        with pytest.raises(pyvisa.VisaIOError):
            meter.query("TARM SGL")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasures_gs200(live):
    source = YokogawaGS200(live.instruments["gs200"]["resource"], visa_library="@py")
    source.source_mode = "voltage"
    source.source_range = 10
    source.current_limit = 0.01
    source.source_level = -3.25
    source.source_enabled = True
    assert (source.source_level, source.source_enabled) == (-3.25, True)
    live.clock.sleep(1)
    assert true_volts(live, "dmm") == pytest.approx(-3.25, abs=1e-3)
    source.adapter.close()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasures_nd287():
    with labcal_simulators.start("angle") as bench:
        bench.perform("turn-head", {"degrees": 40})
        bench.clock.sleep(10)
        resource = f"ASRL{bench.instruments['encoder']['resource']}::INSTR"
        # Its factor for inches is the step of this display, 0.00001.
        readout = ND287(resource, visa_library="@py", timeout=30_000)
        readout.units = "inch"
        assert "ND-281 B" in readout.id
        assert readout.position == pytest.approx(40, abs=0.01)
        readout.adapter.connection.timeout = 300
        assert readout.check_errors() is None
        readout.adapter.close()


@pytest.fixture
def meters():
    """Each meter has 1 V, 5 mA and 1 kΩ at its terminals."""
    with labcal_simulators.start("meters", seed=1) as bench:
        yield bench
        errors = {name: list(bench.twins[name].device.parser.errors) for name in bench.addresses}
        assert not any(errors.values())


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasures_34401a(meters):
    meter = HP34401A(meters.instruments["hp34401a"]["resource"], visa_library="@py")
    meter.reset()
    meter.function_, meter.range_, meter.nplc = "DCV", 10, 100
    meter.auto_input_impedance_enabled = True
    assert (meter.function_, meter.range_, meter.terminals_used) == ("DCV", 10, "FRONT")
    assert meter.reading == pytest.approx(1, abs=1e-4)
    meter.function_ = "R4W"
    assert meter.reading == pytest.approx(1000, abs=0.2)
    assert meter.current_dc == pytest.approx(0.005, abs=1e-5)
    meter.adapter.close()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasures_keithley_2000_reads_its_2400(meters):
    meter = Keithley2000(meters.instruments["keithley2000"]["resource"], visa_library="@py")
    source = Keithley2400(meters.instruments["keithley2400"]["resource"], visa_library="@py")
    meter.reset()
    meter.measure_voltage(10)
    assert meter.voltage == pytest.approx(1, abs=1e-4)
    source.reset()
    source.source_mode, source.compliance_current = "voltage", 0.01
    source.source_voltage, source.source_enabled = -2.5, True
    assert (meter.voltage, source.voltage) == pytest.approx((-2.5, -2.5), abs=1e-3)
    assert source.current == pytest.approx(-2.5 / 20e3, rel=1e-3)
    source.shutdown()
    assert meter.voltage == pytest.approx(1, abs=1e-4)
    for client in (meter, source):
        client.adapter.close()


def test_qcodes_34465a(meters):
    keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight")
    meter = keysight.Keysight34465A(
        "dmm", meters.instruments["truevolt"]["resource"], visalib="@py"
    )
    try:
        meter.reset()
        meter.range(10)
        meter.NPLC(10)
        meter.autozero("ON")
        assert (meter.volt(), meter.res()) == pytest.approx((1, 1000), rel=2e-4)
        assert (meter.range(), meter.NPLC()) == (10, 10)
    finally:
        meter.close()
