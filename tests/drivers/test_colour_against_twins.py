import socket
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import labcal_simulators
from labcal import plugins
from labcal_drivers.errors import CommunicationError, ConfigurationError, OverloadError
from labcal_drivers.keithley6485 import Keithley6485
from labcal_drivers.photocurrent_head import PhotocurrentHead
from labcal_drivers.surroundings import Surroundings
from labcal_simulators.colour.keithley6485 import Keithley6485SerialTwin, Picoammeter


class SimulatedOperator:
    def __init__(self, bench):
        self.bench, self.asked = bench, []

    def ask(self, prompt):
        self.asked.append(prompt.text)
        self.bench.perform(prompt.action.name, prompt.action.arguments)


@contextmanager
def opened(seed=0, **options):
    """The bench, and the surroundings that hold all of its instruments."""
    with ExitStack() as stack:
        bench = stack.enter_context(labcal_simulators.start("colour", seed=seed, options=options))
        around = Surroundings(bench.clock, SimulatedOperator(bench))
        for name, entry in bench.instruments.items():
            rest = {key: value for key, value in entry.items() if key not in ("model", "resource")}
            driver = plugins.load("driver", entry["model"])(
                entry.get("resource", ""), name=name, options=rest, surroundings=around
            )
            around.instruments[name] = stack.enter_context(driver)
        yield bench, around


def test_the_chroma_meter_is_right_for_tungsten_and_off_for_a_display():
    with opened(head="cl200a", reference="none") as (bench, around):
        head = around.instruments["head"]
        lamp = head.read_signals().rows[0] / bench.tristimulus
        bench.perform("show-patch", {"r": 0, "g": 0, "b": 1})
        blue = head.read_signals().rows[0] / bench.tristimulus
    assert lamp == pytest.approx(1, abs=0.03)
    assert np.ptp(blue) > 0.02 > np.ptp(lamp)


def test_one_ammeter_and_an_operator_read_what_three_ammeters_do():
    with opened(reference="none") as (_, around):
        three = np.mean(around.instruments["head"].read_signals(3).rows, axis=0)
    with opened(reference="none", meters="1") as (_, around):
        one = [around.instruments["head"].read_signals(3).rows for _ in range(2)]
    assert np.mean(one, axis=1) / three == pytest.approx(1, abs=0.004)
    assert len(around.operator.asked) == 5


def test_over_range_names_the_ammeter_and_the_remedy():
    with opened(reference="none", mistake="too-bright") as (bench, around):
        bench.perform("uncap-head", {})
        with pytest.raises(OverloadError, match=r"over range at pico_x.*'range'"):
            around.instruments["head"].read_signals()


@pytest.mark.parametrize("name", ["pico_y", "chroma_meter"])
def test_recovers_from_a_power_cycle(name):
    with opened(all="true") as (bench, around):
        meter = around.instruments[name]
        before, meter._timeout = meter.sample().value, 0.5
        with bench.clock.lock:
            bench.twins[name].power_cycle()
        with pytest.raises(CommunicationError):
            meter.sample()
        meter._timeout = 10
        meter.recover()
        assert meter.sample().value == pytest.approx(before, rel=0.003)


def test_a_stuck_picoammeter_gives_no_value():
    with opened(reference="none") as (bench, around):
        head = around.instruments["head"]
        head.read_signals()
        bench.inject("pico_y", "stuck")
        with pytest.raises(CommunicationError, match="pico_y: it is stuck"):
            head.read_signals(2)


def test_zero_check_is_on_while_a_lead_is_moved():
    with opened(reference="none", meters="1", head_dmm="keithley6485") as (bench, around):
        bench.perform("cap-head", {})
        head = around.instruments["head"]
        assert np.abs(head.read_signals(dark=True).rows).max() < 0.4e-9
        bench.perform("select-channel", {"channel": 0})  # with no warning to the meter
        assert head.sample().value > 1e-9


def test_the_chroma_meter_replies_late_enough_for_a_client_that_flushes_after_writing():
    options = {"head": "cl200a", "reference": "none"}
    with labcal_simulators.start("colour", options=options, speed=100) as bench:
        host, port = bench.instruments["head"]["resource"].removeprefix("socket://").split(":")
        with socket.create_connection((host, int(port)), timeout=10) as line:
            sent = time.perf_counter()
            line.sendall(b"\x0200541   \x0313\r\n")
            assert line.recv(1) == b"\x02"
            assert time.perf_counter() - sent >= 0.014


@pytest.mark.parametrize("ending", [b"\r", b"\n", b"\r\n", b"\n\r"])
def test_the_picoammeter_on_a_serial_line(ending):
    with labcal_simulators.start("colour", options={"reference": "none"}) as bench:
        meter = Picoammeter(bench.clock, bench.rng("own"), bench.noise("own"), lambda time: 1e-6)
        bench.add_serial("own", "keithley6485", Keithley6485SerialTwin(bench.clock, meter, ending))
        resource = f"ASRL{bench.instruments['own']['resource']}::INSTR"
        with Keithley6485(resource, surroundings=Surroundings(bench.clock)) as driver:
            reading = driver.read_current()
    assert reading.value == pytest.approx(1e-6, abs=3**0.5 * reading.u)


@pytest.mark.parametrize("meters", [[], ["a", "b"], ["a", "a", "b"], "nothing", 5])
def test_the_head_needs_one_ammeter_or_three(meters):
    with pytest.raises(ConfigurationError, match="meters"):
        PhotocurrentHead(options={"meters": meters}).open()
