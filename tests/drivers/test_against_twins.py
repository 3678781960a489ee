"""The electrical drivers against their twins, through real pyvisa and pyserial."""

import itertools
from contextlib import contextmanager, suppress

import pytest

import labcal_simulators
from labcal_drivers.errors import CommunicationError, OverloadError
from labcal_drivers.gs200 import GS200
from labcal_drivers.hp3458a import HP3458A
from labcal_drivers.lawson201 import Lawson201
from labcal_drivers.surroundings import Surroundings
from labcal_drivers.transports import Script, format_line
from tests.drivers.support import Abort, InstantClock, WillingOperator, abort

MODELS = {"adc": Lawson201, "dmm": HP3458A, "source": GS200}
WIRING = {"connections": {"adc:0": "source", "adc:1": "divider", "dmm": "source"}}


@pytest.fixture
def bench():
    with labcal_simulators.start("adc", seed=1, options={"source": "gs200"}) as bench:
        bench.perform("wire", WIRING)
        yield bench


def driver(bench, name, **options):
    surroundings = Surroundings(bench.clock, WillingOperator())
    resource = bench.instruments[name]["resource"]
    return MODELS[name](resource, name=name, options=options, surroundings=surroundings)


@pytest.fixture
def source(bench):
    with driver(bench, "source") as source:
        source.set_voltage(3)
        yield source


def truth(bench, terminal):
    return bench.volts(terminal, bench.clock.elapsed)


def assert_reads_true(bench, instrument):
    reading = instrument.sample()
    if isinstance(instrument, HP3458A):
        assert reading.value == pytest.approx(truth(bench, "dmm"), abs=2 * reading.u)
    else:
        corrected = reading.value - bench.truth("device", reading.value)
        assert corrected == pytest.approx(truth(bench, "adc:0"), abs=50e-6)


@contextmanager
def aborting(instrument, after):
    """Abort at the given checkpoint, and at every one after it."""
    calls = itertools.count()
    instrument.surroundings.checkpoint = lambda: next(calls) >= after and abort()
    with suppress(Abort):
        yield
    instrument.surroundings.checkpoint = lambda: None


def test_meter_readings_bursts_and_overload(bench, source):
    with driver(bench, "dmm") as meter:
        meter.configure_voltage(5, nplc=100)
        for volts in (-5, 0, 11.5):
            source.set_voltage(volts)
            assert_reads_true(bench, meter)
        meter.configure_voltage(1, nplc=1, autozero=False)
        with pytest.raises(OverloadError):
            meter.read_voltage()
        source.set_voltage(0.5)
        burst = meter.read_burst(1000)
        assert [m.value for m in burst] == pytest.approx([0.5] * 1000, abs=1e-3)
        assert meter.read_voltage().value == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("maximum", [1e-7, 1e-4, 1e-2, 1])
def test_meter_current_ranges(bench, maximum):
    with driver(bench, "dmm") as meter:
        meter.configure_current(maximum)
        reading = meter.read_current()
    assert reading.unit == "A"
    assert abs(reading.value) < 2 * reading.u < 0.01 * maximum


@pytest.mark.parametrize("configure", [HP3458A.configure_voltage, HP3458A.configure_current])
def test_autocal(bench, configure):
    with driver(bench, "dmm") as meter:
        configure(meter, 1)
        meter.autocal()
        assert meter.autocal_advice() is None
        bench.clock.sleep(25 * 3600)
        assert meter.autocal_advice() is not None


def test_converter_channels_and_clipping(bench, source):
    with driver(bench, "adc") as converter:
        direct, divided = converter.read_channel(0), converter.read_channel(1)
        assert direct.value == pytest.approx(3, abs=2e-3)
        assert divided.value == pytest.approx(truth(bench, "adc:1"), abs=1e-3)
        source.set_voltage(-5.5)
        with pytest.raises(OverloadError, match="-5 V"):
            converter.read_channel(0)


def test_source_goes_off_when_its_block_is_aborted(bench):
    with pytest.raises(Abort), driver(bench, "source") as source:
        source.set_voltage(20)
        assert truth(bench, "dmm") == pytest.approx(20, abs=0.02)
        source.surroundings.checkpoint = abort
        source.set_voltage(1)
    assert not bench.source_is_on


@pytest.mark.parametrize("name", ["adc", "dmm"])
def test_an_abort_at_any_point_leaves_no_stale_reading(bench, source, name):
    with driver(bench, name) as instrument:
        for after in range(6):
            with aborting(instrument, after):
                instrument.sample()
            source.set_voltage(after / 2)
            assert_reads_true(bench, instrument)
    assert getattr(instrument, "self_calibrations", 1) == 1


def test_a_converter_opens_after_an_abort_or_a_session_left_open(bench, source):
    for after in (*range(8), 1000):
        converter = driver(bench, "adc")
        with aborting(converter, after):
            converter.open()
        converter.close()
    with converter:
        assert_reads_true(bench, converter)


@pytest.mark.parametrize("name", ["adc", "dmm"])
@pytest.mark.parametrize(
    "spoil",
    [lambda m: m[:2] + m[3:], lambda m: m[:3] + b"\0" + m[3:], lambda m: b""],
    ids=["lost byte", "stray null", "no reply"],
)
def test_a_spoilt_reply_is_refused_and_recovered_from(bench, source, name, spoil):
    with driver(bench, name, timeout=0.5) as instrument:
        instrument.sample()
        once = iter([spoil])
        bench.twins[name].outgoing = lambda message: next(once, bytes)(message)
        with pytest.raises(CommunicationError):
            instrument.sample()
        instrument.recover()
        assert_reads_true(bench, instrument)
    assert getattr(instrument, "self_calibrations", 1) == 1


@pytest.mark.parametrize("name", ["adc", "dmm"])
def test_a_power_cycle_is_noticed(bench, source, name):
    with driver(bench, name, timeout=0.3) as instrument:
        with bench.clock.lock:
            bench.twins[name].power_cycle()
        with pytest.raises(CommunicationError):
            instrument.sample()
        instrument.recover()
        assert_reads_true(bench, instrument)
    assert getattr(instrument, "self_calibrations", 2) == 2


def test_a_power_cycled_source_gets_its_level_back(bench, source):
    with bench.clock.lock:
        bench.twins["source"].power_cycle()
    with pytest.raises(CommunicationError):
        source.set_voltage(1)
    source.recover()
    assert truth(bench, "dmm") == pytest.approx(3, abs=2e-3)


def test_a_pulled_serial_cable_keeps_the_calibration(bench, source):
    with driver(bench, "adc") as converter:
        with bench.clock.lock:
            bench.twins["adc"].line.hang_up()
        with pytest.raises(CommunicationError):
            converter.sample()
        converter.recover()
        assert_reads_true(bench, converter)
    assert converter.self_calibrations == 1


@pytest.mark.parametrize("name", MODELS)
def test_a_wire_log_replays(bench, source, name):
    lines = []
    live = driver(bench, name)
    live.surroundings.log = lambda *entry: lines.append(format_line(*entry))
    with live:
        reading = live.sample()
    with Script("\n".join(lines), name) as script:
        surroundings = Surroundings(InstantClock(), scripts={name: script})
        with MODELS[name](name=name, surroundings=surroundings) as replayed:
            assert replayed.sample() == reading


def test_the_fault_campaign_covers_every_connected_driver():
    from labcal import plugins
    from tests.benchmarks.fault_rigs import ALL_RIGS

    connected = {
        name for name in plugins.names("driver") if not plugins.load("driver", name).hand_set
    }
    assert {label.replace("/", " ").split()[0] for label in ALL_RIGS} == connected
