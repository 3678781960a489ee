"""Needs are filled by name, and then by elimination."""

import pytest

from labcal.benches.connect import assign
from labcal.benches.file import Bench
from labcal.errors import InputError
from labcal.sequencing import Need
from labcal_drivers.roles.electrical import Converter, Voltmeter

NEEDS = [Need("dmm", Voltmeter, "Meter", optional=True), Need("adc", Converter, "Converter")]


def assigned(**models):
    return assign(Bench({name: {"model": model} for name, model in models.items()}), NEEDS)


def test_elimination():
    assert assigned(a="hp34401a") == {"adc": "a"}
    assert assigned(a="hp34401a", b="serial-lines") == {"adc": "b", "dmm": "a"}
    assert assigned(a="hp34401a", b="hp3458a") == {"adc": "a", "dmm": "b"}
    assert assigned(a="hp34401a", dmm="display") == {"adc": "a", "dmm": "dmm"}


def test_a_real_choice_is_left_to_the_user():
    with pytest.raises(InputError, match=r"several \(a, b\).*instruments.adc"):
        assigned(a="hp34401a", b="display")
    with pytest.raises(InputError, match=r"several \(b, c\).*instruments.dmm"):
        assigned(a="lawson201", b="hp3458a", c="hp3458a")
    with pytest.raises(InputError, match="nothing that can serve as converter"):
        assigned(a="hp3458a")
