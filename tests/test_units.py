import contextlib
import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labcal.errors import InputError
from labcal.units import format_quantity, format_setting, parse_quantity


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("2,5 V", "V", 2.5),
        ("\ufeff −0,125\xa0v ", "V", -0.125),
        ("200 uV", "V", 0.0002),
        ("200μV", "V", 0.0002),
        ("3 millivolts", "V", 0.003),
        ("5m", "V", 0.005),
        ("1.000", "V", 1),
        ("1,0000", "V", 1),
        ("1,234e3", "", 1234),
        ("1 000,5", "", 1000.5),
        ("1,234.5", "", 1234.5),
        ("1.234,5", "", 1234.5),
        ("２．５", "", 2.5),
        ("4.7 kohm", "Ω", 4700),
        ("2 MΩ", "Ω", 2e6),
        ("2 min", "s", 120),
        ("3,45 µm", "mm", 0.00345),
        ("5 m", "mm", 5000),
        ("23,1 °C", "°C", 23.1),
        ("12°30'", "deg", 12.5),
        ("-0° 0′ 36″", "°", -0.01),
        ("12:30:00", "°", 12.5),
        ("12 30 00", "deg", 12.5),
        ("1'30\"", "arcsec", 90),
        ("2 arcmin", "″", 120),
    ],
)
def test_typed_quantities(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("1,000", "V", "ambiguous: write 1000 or 1.000"),
        ("1,2,3", "", "not a number"),
        ("1 2", "", "not a number"),
        ("", "", "not a number"),
        ("nan", "", "not a number"),
        ("1e999", "", "not a number"),
        ("10³", "", "not a number"),
        ("3 mA", "V", "cannot be converted"),
        ("300 K", "°C", "cannot be converted"),
        ("12°75'", "deg", "cannot be converted"),
    ],
)
def test_refusals(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        parse_quantity(text, unit)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.text("0159.,+-−eE °'\":dmsµuVk²٣", max_size=12), st.sampled_from(["", "V", "deg"]))
def test_any_text_gives_a_finite_number_or_a_message(text, unit):
    with contextlib.suppress(InputError):
        assert math.isfinite(parse_quantity(text, unit))


@pytest.mark.parametrize("value", [1.23e-10, -4.5e-4, 0, 999, 1230, 7e6])
def test_what_is_shown_can_be_typed(value):
    assert parse_quantity(format_quantity(value, "V"), "V") == value


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (6e-05, "V", "60 µV"),
        (5e-07, "V", "500 nV"),
        (0.0099, "mm", "9.9 µm"),
        (750, "mm", "750 mm"),
        (0, "nm", "0 nm"),
        (1e-6, "V/V", "1 µV/V"),
        (1200.0, "s", "1200 s"),
        (0.5, "arcsec", "0.5 arcsec"),
        (1e-5, "", "0.00001"),
        (None, "V", ""),
    ],
)
def test_a_setting_is_shown_with_a_prefix(value, unit, text):
    assert format_setting(value, unit) == text


def test_a_setting_comes_back_with_every_digit():
    rng = random.Random(1)
    for _ in range(2000):
        value = rng.uniform(-1, 1) * 10.0 ** rng.randint(-30, 30)
        unit = rng.choice(["V", "mm", "nm", "s", "V/V", "Ω", "arcsec", "deg", "°", ""])
        assert parse_quantity(format_setting(value, unit), unit) == value
