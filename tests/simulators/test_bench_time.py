import math
import socket
import threading
import time

import numpy as np
import pytest

import labcal_simulators
from tests.simulators.clients import READ, Line, dial, visa, wire


def session(slices=1, **settings):
    with (
        labcal_simulators.start("adc", **settings) as bench,
        Line(bench) as line,
        visa(bench, "dmm") as meter,
    ):
        wire(bench, adc0="source", adc1="divider", dmm="source")
        line.sign_on()
        meter.write("TARM HOLD;END ALWAYS")
        readings = []
        for volts in (1, -2, 3):
            dial(bench, volts, "turn-dial")
            for _ in range(slices):
                bench.clock.sleep(0.5 / slices)
            readings += [line.settled(0), line.settled(1), float(meter.query("TARM SGL"))]
        return readings, list(bench.truth("device", [-4, 0, 4]))


def test_a_seed_gives_the_same_readings_at_any_speed():
    assert session(seed=3) == session(seed=3, speed=100) == session(seed=3, speed=314.15, slices=7)
    assert session(seed=3)[1] != session(seed=4)[1]


def test_a_resumed_run_has_the_same_errors_and_new_noise():
    steady = {"options": {"drift": "0"}}  # drift is part of the noise
    (readings, truth), (later, later_truth) = session(**steady), session(start_time=2e9, **steady)
    assert truth == later_truth
    assert readings != later


def test_commands_with_no_reply_are_handled_before_time_passes(live):
    with Line(live) as line:
        if not hasattr(socket, "TCP_QUICKACK"):
            line.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        line.sign_on()
        readings = []
        for _ in range(300):
            line.settled(0)
            line.ask("02 00 02")  # Nagle's algorithm would hold the next packet behind this one
            readings.append(line.settled(1))
    assert np.ptp(readings) < 1e-4


def test_virtual_time_passes_only_in_sleeps():
    with labcal_simulators.start("adc", start_time=1e9) as bench:
        time.sleep(0.01)
        bench.clock.sleep(3600)
        assert bench.clock.now() == 1e9 + 3600


@pytest.mark.parametrize("free_running", [False, True])
def test_a_finite_speed_takes_real_time(free_running):
    began = time.perf_counter()
    with labcal_simulators.start("adc", speed=100, free_running=free_running) as bench:
        for _ in range(10):
            bench.clock.sleep(1)
    assert time.perf_counter() - began >= 0.1


def test_a_free_running_bench_needs_nobody_to_move_its_clock():
    with (
        labcal_simulators.start(
            "adc", speed=200, free_running=True, options={"all": "true"}
        ) as bench,
        Line(bench) as line,
        visa(bench, "dmm") as meter,
    ):
        line.sign_on().select(0)
        line.ask("87 00 87", 2)
        time.sleep(0.01)
        reference = float(meter.query("TARM HOLD;END ALWAYS;TARM SGL"))
        assert line.read() == pytest.approx(reference, abs=1e-3)


@pytest.mark.parametrize("free_running", [False, True])
def test_a_change_of_speed_reaches_a_sleeper(free_running):
    with labcal_simulators.start("adc", speed=1, free_running=free_running) as bench:
        sleeper = threading.Thread(target=bench.clock.sleep, args=(1000,))
        sleeper.start()
        time.sleep(0.02)
        bench.clock.speed = 1e5
        sleeper.join(30)
        assert not sleeper.is_alive()
        assert bench.clock.elapsed >= 1000


def test_closing_ends_a_conversion_and_leaves_no_thread_or_port():
    before = set(threading.enumerate())
    bench = labcal_simulators.start("adc")
    with Line(bench) as line:
        line.sign_on()
        bench.clock.speed = 1e-4
        line.ask(READ)
        time.sleep(0.02)
        bench.close()
        bench.close()
    assert set(threading.enumerate()) <= before
    assert all(listener.fileno() == -1 for listener in bench.loopback._listeners)


@pytest.mark.parametrize("speed", [0, -1, math.nan])
def test_bad_speed(speed):
    with pytest.raises(ValueError, match="above zero"):
        labcal_simulators.start("adc", speed=speed)
