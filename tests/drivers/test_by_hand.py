"""The meter that is read by eye, and the source that is set by hand."""

import math
from types import SimpleNamespace

import pytest

from labcal_drivers.display import Display
from labcal_drivers.errors import ConfigurationError, OverloadError
from labcal_drivers.hand_source import HandSource
from labcal_drivers.surroundings import Surroundings
from tests.drivers.one_twin import opened
from tests.drivers.support import scripted


def showing(value, **options):
    operator = SimpleNamespace(ask=lambda prompt: value)
    return Display(options=options, surroundings=Surroundings(operator=operator))


@pytest.mark.parametrize(
    ("accuracy", "millivolts"),
    [
        ("0.5% + 2", 12),
        ("±(0,5 % of reading + 2 digits)", 12),
        ("+/-0.5%rdg+2dgt", 12),
        ("500 ppm + 300 µV", 1.3),
        ("1e+2ppm + 0.004", 4.2),
        (0.003, 3),
        ("1 ppm", 0.5),
    ],
)
def test_accuracy_as_data_sheets_write_it(accuracy, millivolts):
    with showing(-2.0, accuracy=accuracy) as meter:
        assert meter.read_voltage().u == pytest.approx(millivolts / 1e3 / math.sqrt(3))


@pytest.mark.parametrize("accuracy", ["", "good", "1% of range", "-1%", "nan", True, [1], "1% +"])
def test_an_accuracy_that_cannot_be_read_is_refused(accuracy):
    with pytest.raises(ConfigurationError, match="must be like") as refusal:
        showing(1, accuracy=accuracy).open()
    assert refusal.value.key == "accuracy"


def test_no_accuracy_is_assumed_and_ol_is_an_overload():
    with showing(1.0) as meter:
        assert meter.read().u is None
    with showing(math.inf) as meter, pytest.raises(OverloadError):
        meter.read()


def test_the_twin_shows_whole_counts_within_its_accuracy():
    for seed in range(20):
        with opened("display", seed) as (_, meter):
            meter.configure_voltage(3.3)
            value = meter.read_voltage().value
            assert value == round(value, 3)
            assert abs(value - 1.5) < meter.accuracy(value).limit


def test_a_hand_source_is_never_asked_to_leave_the_items_range():
    with scripted(HandSource, low=0, high=12, current_limit=0.01) as source, source:
        source.restrict(0.2, 3.3)
        source.set_voltage(0.025)
        for volts in (3.4, -0.1, math.nan):
            with pytest.raises(ConfigurationError):
                source.approach(volts)
    (asked,), (told,) = source.surroundings.operator.asked, source.surroundings.operator.told
    assert "+25 mV" in asked.text
    assert "0.01 A" in asked.detail and "between 0 and 3.3 V" in asked.detail
    assert told.action.name == "source-off"
