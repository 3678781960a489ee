"""The angle bench's drivers against its twins, through real pyserial and pyvisa."""

import math
from contextlib import contextmanager, suppress

import pytest

import labcal_simulators
from labcal_drivers.accelerometer import Accelerometer
from labcal_drivers.errors import CommunicationError, ConfigurationError
from labcal_drivers.hp3458a import HP3458A
from labcal_drivers.indexing_table import IndexingTable
from labcal_drivers.nd281 import ND281
from labcal_drivers.roles.angle import EncoderFault
from labcal_drivers.surroundings import Surroundings
from labcal_simulators.faults import ON_ANY_LINE
from tests.drivers.support import WillingOperator


@contextmanager
def readout_on_bench(timeout=5, **options):
    with labcal_simulators.start("angle", seed=2, options=options) as bench:
        resource = bench.instruments["encoder"]["resource"]
        around = Surroundings(bench.clock)
        with ND281(resource, options={"timeout": timeout}, surroundings=around) as readout:
            yield bench, readout


def do(bench, action, **arguments):
    bench.perform(action, arguments)
    bench.clock.sleep(20)


@pytest.mark.parametrize(
    ("display", "step"), [("decimal", 0.036), ("dms", 0.1), ("dms-seconds", 1)]
)
def test_the_readout_follows_the_head_in_every_display(display, step):
    with readout_on_bench(display=display) as (bench, readout):
        assert readout.resolution * 3600 == pytest.approx(step)
        for target in (0, 7.51, 123.456, 359.99):
            do(bench, "turn-head", degrees=target)
            assert abs(math.remainder(readout.sample().value - target, 360)) < 11 / 3600


def test_a_fault_lasts_until_it_is_cleared():
    with readout_on_bench() as (bench, readout):
        bench.readout.error = "SIGNAL"
        for _ in range(2):
            with pytest.raises(EncoderFault, match="SIGNAL"):
                readout.read_angle()
        do(bench, "check-stack")
        assert abs(math.remainder(readout.read_angle().value, 360)) < 0.01


def test_a_readout_that_lost_its_reference_mark_gives_no_angle():
    with pytest.raises(EncoderFault, match="reference mark"), readout_on_bench(referenced="false"):
        pass
    with readout_on_bench() as (bench, readout):
        do(bench, "turn-head", degrees=40)
        bench.readout.power_cycle()
        with pytest.raises(EncoderFault, match="reference mark"):
            readout.read_angle()
        do(bench, "check-stack")
        assert readout.read_angle().value == pytest.approx(40, abs=0.01)


@pytest.mark.parametrize("kind", ON_ANY_LINE)
def test_no_fault_on_the_line_gives_an_old_or_wrong_angle(kind):
    with readout_on_bench(timeout=0.5) as (bench, readout):
        for reply in (1, 2):
            bench.inject("encoder", kind, reply)
            for target in (100 * reply, 100 * reply + 20, 100 * reply + 40):
                do(bench, "turn-head", degrees=target)
                angle = None
                if kind == "power-cycle" and target % 100 == 40:
                    do(bench, "check-stack")  # the reference mark is crossed again
                with suppress(CommunicationError, EncoderFault):
                    angle = readout.read_angle().value
                assert angle is None or angle == pytest.approx(target, abs=0.01)
            assert angle is not None


def test_the_level_is_read_through_a_voltmeter_and_sees_the_table():
    with labcal_simulators.start("angle", seed=2) as bench:
        around = Surroundings(bench.clock)
        meter = HP3458A(bench.instruments["level_dmm"]["resource"], surroundings=around)
        around.instruments["meter"] = meter
        with meter, Accelerometer(options={"voltmeter": "meter"}, surroundings=around) as level:
            do(bench, "level")
            zero = level.sample().value
            assert abs(zero) < 30 * level.nominal_sensitivity
            do(bench, "set-table", position=90)
            level.recover()
            assert abs(level.read_level().value) == pytest.approx(1.33, abs=0.14)
            do(bench, "turn-head", degrees=270)
            assert level.read_level().value == pytest.approx(zero, abs=150e-6)


@pytest.mark.parametrize("options", [{}, {"voltmeter": "table"}])
def test_the_level_says_when_it_has_no_voltmeter(options):
    around = Surroundings(instruments={"table": IndexingTable()})
    with pytest.raises(ConfigurationError, match="read through a voltmeter"):
        Accelerometer(options=options, surroundings=around).open()


def test_the_table_is_set_by_the_operator_to_whole_degrees():
    operator = WillingOperator()
    with IndexingTable(surroundings=Surroundings(operator=operator)) as table:
        table.set_position(-10)
        table.approach(360)
        with pytest.raises(ConfigurationError, match="whole degrees"):
            table.approach(10.5)
    assert [prompt.text for prompt in operator.asked] == ["Set the table to 350°."]
    assert [told.action.arguments["position"] for told in operator.told] == [0]
