"""Ways in which real instruments and adapters differ from an ideal one, on their twins."""

from types import SimpleNamespace

import pytest
import pyvisa

from labcal_drivers.errors import InstrumentError
from labcal_drivers.surroundings import Surroundings
from labcal_drivers.transports import prologix
from labcal_drivers.transports.visa import VisaPort
from labcal_drivers.transports.waiting import Waiter
from tests.drivers.one_twin import one_twin, opened
from tests.drivers.support import Abort, WillingOperator, abort


@pytest.mark.parametrize(
    ("setup", "words"),
    [("hardware-fault", '204,"HARDWARE FAILURE"'), ("calibration-fault", "OUT OF CALIBRATION")],
)
def test_a_3458a_with_a_fault_does_not_open(setup, words):
    with one_twin("hp3458a", setup=setup) as bench, pytest.raises(InstrumentError, match=words):
        bench.driver().open()


def test_a_3458a_that_fails_in_use_gives_no_more_readings():
    with opened("hp3458a") as (bench, meter):
        bench.it.twin.meter.fail(4)
        for _ in range(2):
            with pytest.raises(InstrumentError, match="HARDWARE FAILURE"):
                meter.read_voltage()


def abort_an_autocal(bench):
    with bench.driver() as meter:
        meter.surroundings.operator = WillingOperator()
        started = bench.clock.now()
        meter.surroundings.checkpoint = lambda: bench.clock.now() > started + 20 and abort()
        with pytest.raises(Abort):
            meter.autocal()


def test_connecting_does_not_cut_an_autocal_short():
    with one_twin("hp3458a") as bench:
        abort_an_autocal(bench)
        meter = bench.driver()
        meter.surroundings.operator = None
        with pytest.raises(InstrumentError, match=r"busy.*autocal"):
            meter.open()
        meter.surroundings.operator = SimpleNamespace(
            ask=lambda prompt: prompt.options[0], instruct=lambda instruction: None
        )
        with meter:
            assert meter.read_voltage().value == pytest.approx(1.5, abs=1e-4)
        assert not bench.it.twin.meter.autocal_cut_short


def test_a_locked_autocal_names_its_option():
    with one_twin("hp3458a", setup="autocal-locked") as bench:
        with bench.driver() as meter:
            meter.surroundings.operator = WillingOperator()
            with pytest.raises(InstrumentError, match=r"refused.*`autocal_code`.*3458"):
                meter.autocal()
        with bench.driver(autocal_code=3458) as meter:
            meter.surroundings.operator = WillingOperator()
            meter.autocal()
            assert meter.autocal_advice() is None


def test_an_old_ar488_is_polled_without_an_address(monkeypatch):
    monkeypatch.setattr(prologix, "_ANSWER_TIMEOUT", 1)
    with opened("hp3458a", route="ar488", fault="adapter:old-firmware") as (_, meter):
        assert meter.read_voltage().value == pytest.approx(1.5, abs=1e-4)


@pytest.mark.parametrize("version", ["Bench 2", "Prologix GPIB-USB Controller version 6.101"])
def test_a_customised_ar488_is_reset_and_its_memory_left_alone(version):
    with one_twin("hp34401a", route="ar488", fault="adapter:customised") as bench:
        bench.adapter.version = version
        with bench.driver() as meter:
            assert meter.read().value == pytest.approx(1.5, abs=1e-4)
        assert bench.adapter.saves == 0


def test_linux_gpib_is_sent_to_local_with_ibloc(monkeypatch):
    calls = []
    session = SimpleNamespace(interface=SimpleNamespace(ibloc=lambda: calls.append("ibloc")))
    resource = SimpleNamespace(
        session=1,
        visalib=SimpleNamespace(sessions={1: session}),
        control_ren=lambda mode: calls.append("the text 0x1"),
    )
    manager = SimpleNamespace(open_resource=lambda *_, **__: resource)
    monkeypatch.setattr(pyvisa, "ResourceManager", lambda backend: manager)
    port = VisaPort("GPIB0::22::INSTR", b"\n", Waiter(Surroundings()))
    port.connect()
    port.local()
    assert calls == ["ibloc"]


@pytest.mark.parametrize(("entry", "sense"), [({}, "two-wire"), ({"four_wire": True}, "four-wire")])
def test_the_gs200s_sense_and_guard_are_set_and_recorded(entry, sense):
    with one_twin("gs200", setup="four-wire") as bench:
        source = bench.driver(**entry)
        details = source.open().details
        assert (details["sense"], details["guard"]) == (sense, "off")
        assert source.link.query(":SENS:REM?;:SENS:GUAR?") == f"{bool(entry):d};0"
        source.close()
