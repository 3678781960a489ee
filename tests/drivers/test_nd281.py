"""The ND 281 B driver against fixed conversations."""

import pytest

from labcal_drivers.errors import CommunicationError, ConfigurationError
from labcal_drivers.nd281 import ND281
from labcal_drivers.roles.angle import EncoderFault
from tests.drivers.support import scripted


def sends(data):
    return f"> {data.hex(' ')}"


def gets(data):
    return f"< {data.hex(' ')}"


def identity(model=b"ND-281 B  ", before=b""):
    reply = before + b"\x02" + model + b"\r\n349797-04 \r\n2001-05-04\r\n"
    return "\n".join([sends(b"\x1bA0000\r"), gets(reply)])


DECIMAL = b"+  10.00123    \r\n"


def unconfirmed(reply):
    return "\n".join([sends(b"\x02"), gets(reply)])


def value(reply, ref=b"1"):
    lamps = b"\x02" + ref + b"1001001001200\r\n"
    return "\n".join([unconfirmed(reply), sends(b"\x1bA0900\r"), gets(lamps)])


def opening(reply=DECIMAL):
    return "\n".join([identity(), value(reply), value(reply)])


@pytest.mark.parametrize(
    ("reply", "degrees", "step"),
    [
        (b"-      5.23  =A\r\n", -5.23, 0.01),  # the manual's example
        (b"+ 359.99999    \r\n\n", 359.99999, 1e-5),
        (b"\x00   12.50000  ? \r\n", 12.5, 1e-5),
        (b"+  45.00.01    \r\n", 45 + 1 / 3600, 1 / 3600),
        (b"-   0.23.00    \r\n", -23 / 60, 1 / 3600),
        (b"+59.59.59.9    \r\n", 60 - 0.1 / 3600, 0.1 / 3600),
        (b"+ 123.04.05.6    \r\n", 123 + 4 / 60 + 5.6 / 3600, 0.1 / 3600),
    ],
)
def test_reads_both_notations(reply, degrees, step):
    with scripted(ND281, opening(reply), value(reply)) as readout:
        assert readout.open().description == "Heidenhain ND-281 B"
        assert readout.read_angle().value == pytest.approx(degrees, abs=1e-12)
        assert readout.resolution == pytest.approx(step)


@pytest.mark.parametrize(
    "reply",
    [
        b"0.00123    \r\n",
        b"+  0.00123    \r\n",
        b"+  10.001\r\n",
        b"+  1\x00.00123    \r\n",
        b"+  10.60.00    \r\n",
        b"+  10000123    \r\n",
    ],
)
def test_a_damaged_value_is_refused_and_the_next_is_read_in_step(reply):
    script = opening(), unconfirmed(reply), "# silence", identity(before=DECIMAL), value(DECIMAL)
    with scripted(ND281, *script) as readout:
        readout.open()
        with pytest.raises(CommunicationError):
            readout.read_angle()
        assert readout.read_angle().value == 10.00123


@pytest.mark.parametrize("reply", [b"+  10.00.12    \r\n", b"+  100.0123    \r\n"])
def test_a_value_in_another_layout_is_refused(reply):
    with scripted(ND281, opening(), value(reply)) as readout:
        readout.open()
        with pytest.raises(CommunicationError, match="layout"):
            readout.read_angle()


def test_a_stale_value_is_not_taken_for_a_new_one():
    script = opening(), unconfirmed(DECIMAL), sends(b"\x1bA0900\r"), gets(b"+  20.00000    \r\n")
    with scripted(ND281, *script) as readout:
        readout.open()
        with pytest.raises(CommunicationError, match="status lamps"):
            readout.read_angle()


@pytest.mark.parametrize(
    ("answer", "said"),
    [(b"\n\x02SIGNAL       \r\n", r"fault \(SIGNAL\)"), (b"\x15", "a fault, so")],
)
def test_the_fault_flag_gives_no_value(answer, said):
    script = opening(), unconfirmed(b"+  10.00123 ?  \r\n"), sends(b"\x1bA0301\r"), gets(answer)
    with scripted(ND281, *script) as readout:
        readout.open()
        with pytest.raises(EncoderFault, match=said):
            readout.read_angle()


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ((identity(b"ND-287    "),), "not an ND 281 B"),
        ((identity(), value(b'+  10.00123 "  \r\n')), "inches"),
        ((identity(), value(b"+  10.00123   G\r\n")), "actual value"),
    ],
)
def test_a_readout_that_shows_something_else_is_refused(script, said):
    with scripted(ND281, *script) as readout, pytest.raises(ConfigurationError, match=said):
        readout.open()


@pytest.mark.parametrize("answer", [gets(b"\x15"), "# silence"])
def test_a_readout_that_takes_no_commands_must_fall_silent_after_each_value(answer):
    alone = unconfirmed(DECIMAL) + "\n# silence"
    doubled = unconfirmed(DECIMAL * 2) + "\n# silence"
    with scripted(ND281, sends(b"\x1bA0000\r"), answer, alone, alone, alone, doubled) as readout:
        assert readout.open().details["software"] == "not reported"
        assert readout.read_angle().value == 10.00123
        with pytest.raises(CommunicationError, match="one value alone"):
            readout.read_angle()


@pytest.mark.parametrize(("ref", "advice"), [(b"0", "press ENT"), (b"2", "stops blinking")])
def test_it_is_refused_until_the_reference_mark_is_crossed(ref, advice):
    script = scripted(ND281, identity(), value(DECIMAL, ref))
    with script as readout, pytest.raises(EncoderFault, match=f"not been crossed.*{advice}"):
        readout.open()


def test_the_reference_mark_is_recorded_and_watched():
    with scripted(ND281, opening(), value(DECIMAL, b"2"), value(DECIMAL)) as readout:
        assert readout.open().details["reference mark"] == "crossed"
        with pytest.raises(EncoderFault, match="reference mark"):
            readout.read_angle()
        assert readout.read_angle().value == 10.00123


def test_an_encoder_with_no_mark_is_allowed_and_recorded():
    script = identity(), value(DECIMAL, b"0"), value(DECIMAL, b"0")
    with scripted(ND281, *script, reference_mark=False) as readout:
        assert readout.open().details["reference mark"] == "not used"


def shown(count):
    return b"+%10.4f    \r\n" % (count / 1e4)


@pytest.mark.parametrize(
    ("counts", "step"),
    [
        (range(5, 200, 5), 5),
        (range(2, 80, 2), 2),
        (range(0, 400, 10), 1),
        ([*range(5, 200, 5), 7], 1),
    ],
)
def test_the_step_is_found_from_the_readings(counts, step):
    with scripted(ND281, opening(shown(0)), *(value(shown(n)) for n in counts)) as readout:
        readout.open()
        for _ in counts:
            readout.read_angle()
        assert readout.resolution == pytest.approx(step * 1e-4)


def test_a_stated_step_is_used_at_once_and_checked():
    with scripted(ND281, opening(shown(5)), value(shown(7)), step=5) as readout:
        assert readout.open().details["display step"] == "1.8 arcsec"
        with pytest.raises(ConfigurationError, match="steps of 5"):
            readout.read_angle()
