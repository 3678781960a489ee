import math

import pytest

from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    OverloadError,
)
from labcal_drivers.hp3458a import HP3458A
from labcal_drivers.hp3458a_protocol import Conversation
from labcal_drivers.prompts import Action
from tests.drivers.support import answers, says, scripted

NO_ERROR = answers("ERRSTR?", '0,"NO ERROR"')
STOP = "\n".join(["# clear", says("TARM HOLD;END ALWAYS;QFORMAT NUM;MEM OFF"), "# clear"])
RESTART = "\n".join([STOP, answers("ID?", "HP3458A")])
SET_UP = "\n".join(
    [
        says("PRESET NORM"),
        says("INBUF ON;TARM HOLD;TRIG AUTO;NRDGS 1,AUTO;END ALWAYS;OFORMAT ASCII;CSB"),
        answers("LFREQ?", " 49.9832556E+00"),
        answers("CAL? 59", " 36.1000000E+00"),
        answers("TEMP?", "35.2"),
        says("DCV 10;AZERO ON;FIXEDZ OFF;NPLC 10"),
        NO_ERROR,
        answers("FUNC?", "1, 10"),
        answers("NPLC?", " 10.0000000E+00"),
        answers("CAL? 175", " 34.9392354E+00, acal dcv temperature valid cal value 175 "),
    ]
)
OPEN = "\n".join(
    [
        "# poll 16",
        RESTART,
        answers("ERRSTR?", '102,"TRIGGER TOO FAST"'),
        NO_ERROR,
        answers("REV?", "9,1"),
        answers("CALNUM?", "2562"),
        answers("TERM?", "1"),
        SET_UP,
    ]
)
RECOVER = "\n".join(["# poll 16", RESTART, NO_ERROR, SET_UP])
CLOSE = "\n".join(
    ["# clear", says("MEM OFF;NRDGS 1,AUTO;INBUF OFF;TRIG AUTO;TARM AUTO"), "# local"]
)
TRIGGER = "\n".join(["# poll 16", says("TARM SGL")])


def reading(text, ending="\\r\\n"):
    return f'{TRIGGER}\n# poll 0\n# poll 144\n< "{text}{ending}"'


def test_identity_and_a_reading_with_its_uncertainty():
    with (
        scripted(HP3458A, OPEN, reading("-1.472982775E-06"), CLOSE, serial="2823A1") as meter,
    ):
        identity = meter.open()
        measurement = meter.read_voltage()
        meter.close()
    assert identity.serial == "2823A1"
    assert identity.details["firmware"] == "9,1"
    assert identity.details["calibration number"] == "2562"
    assert identity.details["terminals"] == "front"
    assert identity.details["temperature"] == "35.2 °C"
    assert identity.details["old errors"] == '102,"TRIGGER TOO FAST"'
    assert (measurement.value, measurement.unit) == (-1.472982775e-06, "V")
    assert measurement.u == pytest.approx((0.5 + 2.5 + 0.81) * 1e-6 / math.sqrt(3), rel=1e-4)


@pytest.mark.parametrize("text", ["+2.94596555E-06", "\\u0000 2.945965550E-06"])
def test_the_manuals_form_and_a_leading_null_are_read(text):
    with scripted(HP3458A, OPEN, reading(text), CLOSE) as meter, meter:
        assert meter.read_voltage().value == 2.94596555e-06


WHOLE = "-2.945965551E-01"


@pytest.mark.parametrize("text", [WHOLE[:i] + WHOLE[i + 1 :] for i in range(len(WHOLE))])
def test_a_reading_that_lost_any_character_is_refused_and_the_next_is_good(text):
    script = (OPEN, reading("-2.000000000E-01"), reading(text), RECOVER, reading(WHOLE), CLOSE)
    with scripted(HP3458A, *script) as meter, meter:
        meter.read_voltage()
        with pytest.raises(CommunicationError, match="not a whole reading"):
            meter.read_voltage()
        assert meter.read_voltage().value == float(WHOLE)


@pytest.mark.parametrize(
    ("script", "kind", "words"),
    [
        (reading(" 2.9459", "") + "\n# silence", CommunicationError, "incomplete.*TARM SGL"),
        (reading(" 2.9459"), CommunicationError, "not a whole reading"),
        (reading(" 2.945965551E+01"), CommunicationError, "cannot come from the 10 V range"),
        (reading(" 1.000000000E+38"), OverloadError, "overload on the 10 V range"),
        (reading("-1.000000000E+38"), OverloadError, "overload"),
        ("# poll 144", CommunicationError, "not asked for"),
        ("# poll 152", CommunicationError, "switched off and on"),
        (
            "\n".join([TRIGGER, "# poll 176", answers("ERRSTR?", '204,"HARDWARE"'), NO_ERROR]),
            InstrumentError,
            "204.*self-test",
        ),
    ],
)
def test_faults_give_no_value(script, kind, words):
    with scripted(HP3458A, OPEN, script, CLOSE) as meter, meter, pytest.raises(kind, match=words):
        meter.read_voltage()


def current_setting(function_reply):
    return "\n".join(
        [
            says("DCI 1E-05;AZERO ON;FIXEDZ OFF;NPLC 20"),
            NO_ERROR,
            answers("FUNC?", function_reply),
            answers("NPLC?", " 20.0000000E+00"),
        ]
    )


def test_current():
    setting = current_setting("6, 1.0E-5"), answers("CAL? 176", " 35.0000000E+00")
    with scripted(HP3458A, OPEN, *setting, reading(" 5.000000000E-06"), CLOSE) as meter, meter:
        meter.configure_current(5e-6, nplc=12)
        with pytest.raises(ConfigurationError, match="configure_voltage"):
            meter.read_voltage()
        measurement = meter.read_current()
    assert (measurement.value, measurement.unit) == (5e-6, "A")


def test_a_setting_that_did_not_take_is_noticed():
    with (
        scripted(HP3458A, OPEN, current_setting("1, 10"), CLOSE) as meter,
        meter,
        pytest.raises(CommunicationError, match="reports function and range 1, 10"),
    ):
        meter.configure_current(5e-6, nplc=20)


def test_a_burst_comes_oldest_first():
    burst = (
        "# poll 16",
        says("MFORMAT DREAL;MEM FIFO;NRDGS 2,AUTO;TARM SGL"),
        "# poll 144",
        answers("MCOUNT?", "2"),
        answers("RMEM 1,2", " 2.000000000E+00,-1.000000000E+00"),
        says("MEM OFF;NRDGS 1,AUTO"),
    )
    with scripted(HP3458A, OPEN, *burst, CLOSE) as meter, meter:
        assert [m.value for m in meter.read_burst(2)] == [-1, 2]


def test_autocal_is_advised_after_a_change_of_temperature_and_asks_first():
    advice = answers("TEMP?", "35.9"), answers("TEMP?", "36.9")
    autocal = says("ACAL DCV,3458"), "# poll 0", "# poll 16", SET_UP
    with scripted(HP3458A, OPEN, *advice, *autocal, CLOSE, autocal_code=3458) as meter, meter:
        assert meter.autocal_advice() is None
        assert "2.0 °C" in meter.autocal_advice()
        meter.autocal()
    assert meter.surroundings.operator.asked[0].action == Action("disconnect", {"instrument": "it"})
    assert meter.surroundings.clock.now() > 15 * 60


def test_an_old_demand_for_calibration_is_not_forgotten():
    opening = OPEN.replace("102,", "110,").replace("TRIGGER TOO FAST", "CALIBRATION REQUIRED")
    with scripted(HP3458A, opening, answers("TEMP?", "35.2"), CLOSE) as meter, meter:
        assert "calibration required" in meter.autocal_advice()


@pytest.mark.parametrize("autocal", [False, True])
@pytest.mark.parametrize(
    "command",
    [
        *("CAL 10", "CAL", "cal 0", "SCAL 1", "SECURE 3458,0", 'CALSTR "x"', "DEFEAT ON"),
        *("SCRATCH", "MWRITE 1,1", "ACAL", "ID?;CAL 0", "ID?\nCAL 0", "DCV 10\rCAL 0", "ID?\n"),
    ],
)
def test_calibration_commands_are_never_sent(command, autocal):
    with scripted(HP3458A) as meter, pytest.raises(ConfigurationError, match="was not sent"):
        Conversation(meter, 1).write(command, autocal=autocal)


def test_another_instrument_is_left_alone():
    with (
        scripted(HP3458A, "# poll 16", STOP, answers("ID?", "HP3457A")) as meter,
        pytest.raises(CommunicationError, match=r"HP3457A.*address"),
    ):
        meter.open()


@pytest.mark.parametrize(
    "options", [{"interval": "3y"}, {"option_002": "no"}, {"intervall": "1y"}, {"range": True}]
)
def test_bad_options_are_named_before_anything_is_sent(options):
    with (
        scripted(HP3458A, **options) as meter,
        pytest.raises(ConfigurationError, match=next(iter(options))),
    ):
        meter.open()


def unpolled(text, function="1, 10", first=NO_ERROR):
    trigger = TRIGGER.replace("poll 16", "poll none")
    steps = [trigger, "# poll none", f'< "{text}\\r\\n"', first]
    if first == NO_ERROR:
        steps += [answers("FUNC?", function), answers("NPLC?", " 10.0000000E+00")]
    return "\n".join(steps)


def test_without_a_serial_poll_a_reading_is_waited_for():
    with scripted(HP3458A, OPEN, unpolled(WHOLE), CLOSE) as meter, meter:
        assert meter.read_voltage().value == float(WHOLE)


@pytest.mark.parametrize(
    "script",
    [unpolled(WHOLE, function="1, .1"), unpolled(WHOLE, first=answers("ERRSTR?", WHOLE))],
    ids=["back at its defaults", "one reading behind"],
)
def test_without_a_serial_poll_the_queries_after_a_reading_show_a_fault(script):
    with scripted(HP3458A, OPEN, script, CLOSE) as meter, meter, pytest.raises(CommunicationError):
        meter.read_voltage()


def test_firmware_that_reports_no_temperature_gets_a_wider_uncertainty():
    refusal = "\n".join(["# silence", answers("ERRSTR?", '103,"SYNTAX"'), NO_ERROR])
    older = OPEN.replace('< "35.2\\r\\n"', refusal).replace('< "9,1\\r\\n"', refusal)
    found = []
    for opening in (OPEN, older):
        with scripted(HP3458A, opening, reading(" 9.000000000E+00")) as meter:
            details = meter.open().details
            found.append(meter.read_voltage().u)
    assert details["firmware"] == "not reported"
    assert found[1] - found[0] == pytest.approx(4 * (0.5 * 9 + 0.01 * 10) * 1e-6 / math.sqrt(3))
