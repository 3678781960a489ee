"""The board driver against fixed streams of bytes, and against its twin."""

import csv
import json
from contextlib import contextmanager
from statistics import fmean, stdev

import numpy as np
import pytest

from labcal_drivers.errors import CommunicationError, ConfigurationError
from labcal_drivers.roles.electrical import ClippedError
from labcal_drivers.serial_lines import SerialLines
from labcal_drivers.serial_lines.lines import parse, undamaged
from labcal_drivers.surroundings import Surroundings
from labcal_drivers.transports import Script, format_line
from labcal_simulators.electrical.board import BoardCurve
from tests.drivers.one_twin import one_twin, opened
from tests.drivers.support import InstantClock, scripted


def stream(*takes):
    """What has arrived each time that the driver looks."""
    return "\n".join((f"< {json.dumps(each)}\n" if each else "") + "# pause" for each in takes)


def starting(line):
    boot = "\x00\xfeets Jul 29 2019\r\n" + "load:0x3fff0030,len:1184\r\n" * 4 + "ADC v1\r\n"
    return stream("", "", boot, line * 4, "", "", line * 2, *[line] * 4)


@contextmanager
def board(line, *takes, **options):
    with scripted(SerialLines, starting(line), stream(*takes), **options) as driver:
        driver.open()
        yield driver


def test_a_backlog_and_half_lines_are_dropped():
    old = "100,50\r\n" * 3
    takes = old, old + "20", "00,1000\r\n2001,10", "01\r\n2002,1002\r\n2003,1003\r\n20"
    with board("100,50\r\n", *takes, fields=[2, 1], volts_per_count=0.001) as driver:
        assert driver.read_channel(0).value == pytest.approx(1.003)
        assert (driver.unit, driver.channels, driver.resolution) == ("V", 2, 0.001)


def test_lines_that_were_held_up_and_come_at_once_are_old():
    with board("100\n", "", "", "100\n" * 60, "100\n", "2000\n2001\n2002\n") as driver:
        assert (driver.read_channel(0).value, driver.unit) == (2002, "counts")


def test_a_line_that_lost_digits_is_outvoted_but_a_spike_is_kept():
    assert undamaged(["2047", "47", "2049", "202048", "2048"]) == [2047, 2049, 2048]
    assert undamaged(["-1.250", "1.251", "-1.249"]) == [-1.25, -1.249]
    assert undamaged(["1939", "1922", "1939", "1939"]) == [1939, 1922, 1939, 1939]
    assert undamaged(["1000", "999", "1000"]) == [1000, 999, 1000]


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        (b"512", ("512",)),
        (b"A0: 512\tA1: -3", ("512", "-3")),
        (b"adc1_3=1.250V;t=2e-3", ("1.250", "2e-3")),
        (b"(1023, 17)", ("1023", "17")),
        (b"20\x0047", None),
        (b"ready", None),
    ],
)
def test_the_numbers_of_a_line(text, numbers):
    line = parse(text)
    assert (line and line.numbers) == numbers


def test_a_missing_field_is_named():
    with (
        scripted(SerialLines, starting("7 8\n"), fields="1, 3") as driver,
        pytest.raises(ConfigurationError, match=r"no field 3.* 7, 8"),
    ):
        driver.open()


@pytest.mark.parametrize(
    ("takes", "cause"),
    [(["", ""], "printed nothing"), (["\nready\n", "go\n"], "last line was 'go'")],
)
def test_a_board_without_readings_is_named(takes, cause):
    with (
        scripted(SerialLines, stream("", "", *takes), timeout=0.1) as driver,
        pytest.raises(CommunicationError, match=cause),
    ):
        driver.open()


def test_a_wrong_baud_rate_is_named():
    with (
        one_twin("serial-lines", setup="baud") as bench,
        pytest.raises(CommunicationError, match=r"unreadable at 115200 baud. Set `baud`"),
    ):
        bench.driver().open()


@pytest.mark.parametrize("counts", ["false", "true"])
def test_the_twin_is_read_after_a_long_wait_and_a_reset(counts):
    with opened("serial-lines", counts=counts) as (bench, driver):
        for volts, event in (0.5, None), (2.9, "power-cycle"), (1.0, "late"):
            bench.clock.sleep(100)
            if event:
                bench.inject("it", event)
                bench.clock.sleep(0.5)
            bench.inputs["volts"] = volts
            values = [each.value for each in driver.read_series(0, 50)]
            true = volts * (4095 / 3.3 if counts == "true" else 1)
            corrected = fmean(values) - bench.it.bias(np.array(fmean(values)))
            assert corrected == pytest.approx(true, abs=2 * driver.resolution)
            assert 1.5 < stdev(values) / driver.resolution < 6


@pytest.mark.parametrize(("volts", "side"), [(0.05, "low"), (3.29, "high")])
def test_clipping_codes_are_no_readings(volts, side):
    with opened("serial-lines") as (bench, driver):
        bench.inputs["volts"] = volts
        with pytest.raises(ClippedError) as clipped:
            driver.read_channel(0)
        assert clipped.value.side == side
        assert driver.sample().value in driver.limits


def test_a_recorded_conversation_replays():
    log = []
    with one_twin("serial-lines") as bench:
        live = bench.driver()
        live.surroundings.log = lambda *entry: log.append(format_line(*entry))
        with live:
            taken = live.read_series(1, 5)
    with Script("\n".join(log)) as script:
        replay = Surroundings(InstantClock(), scripts={"it": script})
        with SerialLines(name="it", options=live.options, surroundings=replay) as driver:
            assert driver.read_series(1, 5) == taken


def test_steps_at_major_carries():
    volts = np.linspace(0.2, 3.0, 28001)
    jumps = np.diff(BoardCurve(np.random.default_rng(1), carries=8).code(volts))
    assert jumps[jumps > 1] == pytest.approx([4, 8, 4], abs=0.3)


def test_the_twins_lie_around_the_measured_esp32(reference_data):
    with (reference_data / "adc" / "esp32_report.csv").open() as file:
        rows = [(float(r["Voltage(V)"]), float(r["Median"])) for r in csv.DictReader(file)]
    volts, codes = np.transpose(rows)
    twins = [BoardCurve(np.random.default_rng(seed)).code(volts) for seed in range(1000)]
    assert np.std(np.clip(np.mean(twins, axis=0), 0, 4095) - codes) < 5
    assert np.std(twins, axis=0).min() > 10
