import numpy as np
import pytest

from tests.simulators.clients import READ, SET_UP, Line, dial, true_volts, wire


def test_long_sign_on_with_echo_test_and_running_checksum(bench):
    with Line(bench) as line:
        assert line.ask("00", 1) == b"\x03"
        sent = line.ask("88 02", 1) + line.ask("07", 1) + line.ask(f"00 {SET_UP}", 3)
        assert sent == bytes.fromhex("02 07 00 87 A1")
        sent += line.ask("82 70 F2", 4) + line.ask("83 60 E3", 4)
        assert line.ask("87 00 87", 2) == bytes([0x87, (sum(sent) + 0x87) % 256])
        reading = line.ask(READ, 4)
        assert reading[0] == 0x81
        assert line.ask("87 00 87", 2) == bytes([0x87, (sum(reading) + 0x87) % 256])


def test_short_sign_on_reads_like_the_logged_uncalibrated_converter(bench):
    with Line(bench) as line:
        assert line.ask("00 99 00", 2) == b"\x03\x00"
        line.select(6)
        bench.clock.sleep(1)
        assert line.ask("81 0F 90", 4) == bytes.fromhex("81 FF FF FF")
        assert 0.4e-3 < abs(line.settled(7)) < 2.1e-3


@pytest.mark.parametrize("packet", ["81 00 80", "55 00 55"])
def test_a_bad_packet_needs_a_new_sign_on(bench, packet):
    with Line(bench) as line:
        assert line.sign_on().ask(packet, 1) == b"\x05"
        assert line.ask("81 0F 90 00", 1) == b"\x03"


def test_bytes_may_come_slowly_and_the_port_may_be_reopened(bench):
    with Line(bench) as line:
        line.sign_on().ask("81")
    bench.clock.sleep(0.2)
    with Line(bench) as line:
        assert line.ask("00 81", 4)[0] == 0x81


def test_sixteen_bit_words_at_gain_two(live):
    with Line(live) as line:
        assert line.ask("00 88 00 00  04 07 0B  A1 00 A1  00 01 01  00 01 01", 5)[2] == 4
        count = int.from_bytes(line.ask(READ, 3)[1:], "little")
    assert (count * 10 / 2**16 - 5) / 2 == pytest.approx(true_volts(live), abs=0.01)


@pytest.mark.parametrize("volts", [-4.8, -1.0, 3.0])
def test_readings_follow_the_truth_after_any_number_of_calibrations(bench, volts):
    wire(bench, adc0="source")
    dial(bench, volts)
    with Line(bench) as line:
        for _ in range(2):
            reading = line.sign_on().settled(0, count=40)
            bias = reading - true_volts(bench)
            assert bias == pytest.approx(bench.truth("device", [reading])[0], abs=4e-6)


def test_a_power_cycle_loses_the_sign_on_and_the_calibration(bench):
    with Line(bench) as line:
        assert abs(line.sign_on().settled(7)) < 15e-6
        with bench.clock.lock:
            bench.twins["adc"].power_cycle()
        assert line.ask(READ, 1) == b"\x03"  # only the 00 in the packet means anything
        assert abs(line.sign_on(calibrate=False).settled(7)) > 0.4e-3


def test_noise_and_channel_offset(bench):
    wire(bench, adc0="short", adc1="short")
    with Line(bench) as line:
        other = line.sign_on().settled(1, count=100)
        line.settled(0)
        readings = [line.read() for _ in range(300)]
    assert np.std(np.diff(readings)) / np.sqrt(2) == pytest.approx(3e-6, rel=0.15)
    assert abs(other - np.mean(readings)) < 42e-6


def test_the_zero_wanders_as_a_sawtooth_about_the_hidden_bias(bench):
    wire(bench, adc0="short")
    with Line(bench) as line:
        line.sign_on()
        means = np.array([line.settled(0, count=25) for _ in range(46)])  # 3 s each
    assert 10e-6 < np.ptp(means) < 18e-6
    assert 2 <= np.sum(means[2:] - means[:-2] < -7e-6) / 2 + 1 <= 5  # it drops about every 45 s
    assert means.mean() == pytest.approx(bench.truth("device", [means.mean()])[0], abs=1e-6)


def test_a_reading_straight_after_a_channel_change_is_wrong(live):
    with Line(live) as line:
        settled = line.sign_on().settled(1)
        line.settled(0)
        line.select(1)
        assert line.read() - settled > 0.1


@pytest.mark.parametrize(("volts", "word"), [(6, "FF FF FF"), (-6, "00 00 00")])
def test_clipping(live, volts, word):
    dial(live, volts)
    with Line(live) as line:
        line.sign_on().settled(0)
        assert line.ask(READ, 4)[1:] == bytes.fromhex(word)
