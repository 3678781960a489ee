"""The Fluke calibrators: fixed conversations, then the twins over real connections."""

from contextlib import contextmanager

import pytest

import labcal_simulators
from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    OverloadError,
)
from labcal_drivers.fluke.series55 import Fluke55xx
from labcal_drivers.fluke.series57 import Fluke57xx
from labcal_drivers.surroundings import Surroundings
from tests.drivers.support import abort, answers, says, scripted

DRIVERS = {"fluke55xx": Fluke55xx, "fluke57xx": Fluke57xx}
STANDBY, ON = 2048 + 4096, 2048 + 4096 + 1


def talk(*parts):
    return "\n".join(answers(*p, "\\n") if isinstance(p, tuple) else says(p) for p in parts)


NO_FAULT = ("FAULT?", "0")
STBY_55 = "STBY", ("ISR?", f"{STANDBY}"), ("OPER?", "0")
OUT_55 = [("OUT?", "1.0000000E+01,V,0E+00,0,0.00E+00")] * 2
OPEN_55 = "# clear\n" + talk(
    ("*IDN?", "FLUKE,5522A,1972905,1.1+1.3+1.8"),
    *STBY_55,
    ("FAULT?", "319"),
    NO_FAULT,
    ("EXPLAIN? 319", '"Zero cal needed every 7 days"'),
    "*RST",
    NO_FAULT,
)
SELECT_55 = talk(*STBY_55, NO_FAULT, "OUT 10 V, 0 HZ", NO_FAULT)


def test_a_5522a_gives_ten_volts_and_goes_to_standby_after_an_abort():
    operate = talk(*OUT_55, *OUT_55, "OPER", ("ISR?", "2049"), ("ISR?", f"{ON}"))
    check = talk(("ISR?", f"{ON}"), NO_FAULT, *OUT_55)
    with scripted(Fluke55xx, OPEN_55, SELECT_55, operate, check, talk(*STBY_55), "# local") as it:
        assert it.open().serial == "1972905"
        assert "zero calibration is due" in it.cautions[0]
        assert it.select("dcv", 10).u == pytest.approx(140e-6 / 2.58)
        it.operate()
        it.surroundings.checkpoint = abort
        it.make_safe()
        it.close()


def test_an_ac_output_is_never_switched_on():
    alternating = talk(*[("OUT?", "1.0000000E+01,V,0E+00,0,6.00E+01")] * 2)
    with scripted(Fluke55xx, OPEN_55, SELECT_55, alternating) as it:
        it.open()
        with pytest.raises(CommunicationError, match=r"6\.00E\+01 Hz"):
            it.select("dcv", 10)
        with pytest.raises(ConfigurationError, match="no output is selected"):
            it.operate()


def test_a_5730a_gives_its_resistors_true_value_and_its_own_uncertainty():
    stored = {"CAL_CONF?": "CONF95", "CAL_INTV?": "90", "CAL_DAYS? CAL": "60"}
    stored |= {"CAL_DAYS? ZERO": "41", "ONTIME?": "300"}
    standby = "STBY", ("ISR?", f"{STANDBY}")
    opening = talk(("*IDN?", "FLUKE,5730A,123,2.0"), *standby, NO_FAULT, "*RST", NO_FAULT)
    questions = talk(*(pair for pair in stored.items() for _ in range(3)))
    select = talk(*standby, NO_FAULT, standby[1], "OUT 1000 OHM", "EXTSENSE ON", NO_FAULT)
    replies = talk(*[("OUT?", "1.0003121E+03,OHM,0")] * 2, *[("UNCERT?", "6.5,PPM,90")] * 2)
    with scripted(Fluke57xx, "# clear", opening, questions, select, replies) as it:
        it.open()
        output = it.select("ohms", 1000, four_wire=True)
    assert (output.value, output.u) == (1000.3121, pytest.approx(6.502e-3 / 2, rel=1e-3))
    assert "41 days" in it.cautions[0]


@contextmanager
def connected(model, port="gpib", prepare=lambda core: None, options=None, **bench_options):
    chosen = {"calibrator": model, "calibrator_port": port, "dmm": "none", **bench_options}
    with labcal_simulators.start("verification", options=chosen) as bench:
        core = bench.twins["calibrator"].core
        with bench.clock.lock:
            prepare(core)
        driver = DRIVERS[model](
            bench.instruments["calibrator"]["resource"],
            options={"timeout": 0.3, **(options or {})},
            surroundings=Surroundings(bench.clock),
        )
        with driver:
            yield driver, core, bench
        assert not core.live and not core.harmed


@pytest.mark.parametrize("port", ["gpib", "serial"])
@pytest.mark.parametrize("model", DRIVERS)
def test_each_output_is_what_the_driver_says_whatever_the_last_user_left(model, port):
    def left_on(core):
        core.remote = True
        core.execute("OUT 500 V, 60 HZ;RANGELCK ON;OPER;BOGUS")
        core.remote, core.modes = False, 1 << 8

    wanted = [("dcv", -0.1), ("ohms", 100), ("ohms", 1e8), ("dci", 2), ("dcv", 0), ("dcv", 1000)]
    with connected(model, port, left_on) as (driver, core, bench):
        assert not core.live
        for function, value in wanted:
            output = driver.select(function, value, four_wire=True)
            assert not core.live and output.sensed == (value == 100)
            driver.operate(high_voltage=True)
            true = bench.applied(bench.clock.elapsed)
            assert abs(true.value - output.value) < 4 * output.u < 0.002 * abs(value) + 1e-5
            assert output.value == pytest.approx(value, rel=5e-4) and true.sensed == output.sensed


@pytest.mark.parametrize("model", DRIVERS)
def test_what_is_refused_is_never_sent(model):
    with connected(model, options={"ceiling": 100}) as (driver, core, _):
        driver.select("dcv", -22.1)
        with pytest.raises(ConfigurationError, match="has not agreed"):
            driver.operate()
        for function, value in (("dcv", 101), ("dcv", float("nan")), ("dci", 3), ("ohms", -1)):
            with pytest.raises(ConfigurationError, match="is refused"):
                driver.select(function, value)
        for command in ("FORMAT ALL", "CAL_STORE", "*TST?", "STBY;CAL_ZERO", "STBY\nSP_SET COMP"):
            with pytest.raises(ConfigurationError, match="never sends"):
                driver.link.write(command)
        assert [
            each for each in core.heard if each.startswith(("OPER", "OUT ")) and "?" not in each
        ] == ["OUT -22.1 V, 0 HZ"]


def test_standby_holds_after_the_local_key():
    with connected("fluke57xx", "serial") as (driver, core, bench):
        driver.select("dcv", 1000)
        driver.operate(high_voltage=True)
        bench.perform("press-local", {"instrument": "calibrator"})
        driver.standby()
        assert not core.live


@pytest.mark.parametrize("model", DRIVERS)
def test_an_output_that_trips_or_is_switched_off_is_noticed(model):
    with connected(model, mistake="current-socket") as (driver, _, bench):
        driver.select("dcv", 1)
        with pytest.raises(OverloadError, match="Check the leads"):
            driver.operate()
        driver.select("dci", 0.01)
        driver.operate()
        bench.perform("switch-off", {"instrument": "calibrator"})
        with pytest.raises(InstrumentError, match="went off"):
            driver.check_output()


def test_terminal_mode_is_named():
    with (
        pytest.raises(ConfigurationError, match="terminal mode"),
        connected("fluke55xx", "terminal"),
    ):
        pass


def test_a_stored_interval_that_has_passed_is_not_used():
    def ninety_days(core):
        core.stored["CAL_INTV?"] = "90"
        del core.stored["CAL_CONF?"]  # as on the first 5700A

    with connected("fluke57xx", prepare=ninety_days) as (driver, _, _):
        assert driver.select("dcv", 10).u == pytest.approx(84e-6 / 2.58)
        assert driver.select("dci", 2.2).u == pytest.approx(345.48e-6 / 2.58)
        assert not driver.has_specification("ohms")
        assert "only 0 Ω" in driver.refusal("ohms", 500)
