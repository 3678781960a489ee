"""The PR-655/670 driver against fixed conversations, and against its twin."""

import json
from contextlib import contextmanager

import numpy as np
import pytest

import labcal_simulators
from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    OverloadError,
)
from labcal_drivers.pr655 import PR655
from labcal_drivers.roles.spectroradiometer import Colour, LowBatteryError, LowLightError
from labcal_drivers.surroundings import Surroundings
from labcal_simulators.spectrometer.optics import FINE
from labcal_simulators.spectrometer.pr655 import Flicker
from tests.drivers.support import scripted


def typed(text):
    return "\n".join(f"> {json.dumps(character)}" for character in text)


def asks(command, *lines):
    return typed(command + "\r") + "\n< " + json.dumps("".join(f"{line}\r\n" for line in lines))


# The grid is cut to three points; the other replies are the documented examples.
ENTER = "\n".join(
    [
        "# silence",
        typed("QPHOTO"),
        '< " REMOTE MODE\\r\\n"',
        asks("D111", "00000,PR-655"),
        *(asks(setting, "0000") for setting in ("SU1", "SO2", "SS0", "SE0", "SN1")),
        asks("D120", "00000,3,0.00,380,384,2,256,7,247"),
    ]
)
OPEN = "\n".join([ENTER, asks("D110", "00000,67065106"), asks("D114", "00000,2.22D")])
XYZ = "00000,0,6.136e+01,1.865e+01,2.681e+01"
MEASURE = asks("M2", XYZ) + "\n" + asks("D2", XYZ)
HEAD, ROWS = "00000,0,0.000e+000,1.827e-01,5.147e+01", ("380,-1.627e-07", "382,9.910e-07")
SPECTRUM = asks("D5", HEAD, *ROWS, "384,5.356e-06")
FINISH = asks("D115", "-2000") + "\n" + asks("D111", "00000,PR-655")
QUIT = typed("Q")


def test_documented_replies():
    with scripted(PR655, OPEN, MEASURE, SPECTRUM, SPECTRUM, FINISH, QUIT) as meter:
        assert meter.open().serial == "67065106"
        spectrum = meter.read_spectrum()
        meter.close()
    assert spectrum.wavelengths == (380, 382, 384)
    assert spectrum.values == (-1.627e-7, 9.91e-7, 5.356e-6)
    assert spectrum.colour.xyz == (61.36, 18.65, 26.81)
    assert spectrum.colour.u[1] == pytest.approx(18.65 * 0.02 / 3**0.5)


@pytest.mark.parametrize(
    ("conversation", "error"),
    [
        ([asks("M2", "-0002")], OverloadError),
        ([asks("M2", "-8,0,0.000e+00,0.000e+00,0.000e+00")], LowLightError),
        ([asks("M2", "-1000")], CommunicationError),
        ([asks("M2", XYZ[:-1])], CommunicationError),
        ([asks("M2", XYZ.replace("1.8", "1.\0"))], CommunicationError),
        ([asks("M2", XYZ.replace("1.865", "1.866")), asks("D2", XYZ)], CommunicationError),
        ([MEASURE.replace("00000,0,", "00000,2,")], ConfigurationError),
        ([MEASURE, asks("D5", HEAD, ROWS[0], "384,5.356e-06")], CommunicationError),
        ([MEASURE, SPECTRUM.replace("-1.6", "1.6"), SPECTRUM], CommunicationError),
        ([MEASURE, SPECTRUM, SPECTRUM, asks("D115", "00000,1")], LowBatteryError),
    ],
)
def test_a_refusal_or_a_spoilt_reply_is_no_value(conversation, error):
    with scripted(PR655, OPEN, *conversation, QUIT) as meter, meter, pytest.raises(error):
        meter.read_spectrum()


def test_covariance_matches_errors_drawn_in_luminance_and_chromaticity():
    rng = np.random.default_rng(0)
    x, y, luminance = rng.normal([0.6, 0.3, 30], [0.003, 0.003, 0.3], (20000, 3)).T
    drawn = np.cov([x / y * luminance, luminance, (1 - x - y) / y * luminance])
    stated = Colour((60, 30, 10), "cd/m²", 0.01, 0.003).covariance
    assert np.array(stated) == pytest.approx(drawn, rel=0.1, abs=0.003)


@contextmanager
def twin(model="PR-655", **options):
    with labcal_simulators.start("spectrometer", options={"all": "true", "model": model}) as bench:
        resource = bench.instruments["spectrometer"]["resource"]
        with PR655(resource, options=options, surroundings=Surroundings(bench.clock)) as meter:
            yield bench, meter


@pytest.mark.parametrize(("model", "count"), [("PR-655", 101), ("PR-670", 201)])
def test_the_twin_is_read_within_its_specification(model, count):
    with twin(model, averages=4) as (bench, meter):
        spectrum = meter.read_spectrum()
        power = np.trapezoid(bench.radiance(FINE, 0), FINE)
        assert len(spectrum.values) == count
        assert np.trapezoid(spectrum.values, spectrum.wavelengths) == pytest.approx(power, rel=0.04)
        bench.twins["spectrometer"].battery_low = True
        with pytest.raises(LowBatteryError):
            meter.sample()
        bench.perform("show-lamp", {"lamp": "none"})
        with pytest.raises(LowLightError):
            meter.sample()


def test_a_fixed_exposure_can_overload_or_be_refused():
    with twin(exposure=6000) as (_, meter), pytest.raises(OverloadError):
        meter.sample()
    with pytest.raises(ConfigurationError, match="exposure"), twin(exposure=9000):
        pass


@pytest.mark.parametrize("fault", ["late", "cut", "fragment", "stale", "power-cycle"])
def test_after_a_fault_the_reading_is_of_the_light_that_is_there_now(fault):
    with twin(timeout=0.5) as (bench, meter):
        bench.perform("show-lamp", {"lamp": "neon"})
        neon = meter.sample().value
        bench.perform("show-lamp", {"lamp": "mercury"})
        assert meter.sample().value != pytest.approx(neon, rel=0.1)
        bench.perform("show-lamp", {"lamp": "neon"})
        bench.inject("spectrometer", fault, 1)
        with pytest.raises(CommunicationError):
            meter.sample()
        meter.recover()
        assert meter.sample().value == pytest.approx(neon, rel=0.01)


def test_an_instrument_that_ignores_the_battery_report_is_asked_only_once():
    model = asks("D111", "00000,PR-655")
    ignored = typed("D115\r") + "\n# silence"
    with (
        scripted(PR655, OPEN, MEASURE, ignored, model, model, MEASURE, model, QUIT) as meter,
        meter,
    ):
        assert [meter.sample().value for _ in range(2)] == [18.65, 18.65]


def test_a_repeated_colour_stands_only_if_the_spectrum_has_changed():
    other = SPECTRUM.replace("5.356", "5.357")
    first = OPEN, MEASURE, FINISH, MEASURE, FINISH, SPECTRUM, MEASURE
    with scripted(PR655, *first, other, other, FINISH, QUIT) as meter, meter:
        assert meter.read_colour() == meter.read_colour()
    with scripted(PR655, *first, SPECTRUM, SPECTRUM, FINISH, QUIT) as meter, meter:
        meter.read_colour()
        with pytest.raises(CommunicationError, match="stuck"):
            meter.read_colour()


@pytest.mark.parametrize(
    ("sync", "commands", "recorded"),
    [
        ("auto", ["SS1"], "auto"),
        (60, ["SS3", "SK060"], "60 Hz"),
        ("120", ["SS3", "SK120"], "120 Hz"),
    ],
)
def test_synchronisation_is_set_and_recorded(sync, commands, recorded):
    opening = OPEN.replace(asks("SS0", "0000"), "\n".join(asks(each, "0000") for each in commands))
    with scripted(PR655, opening, QUIT, sync=sync) as meter:
        assert meter.open().details["synchronisation"] == recorded
        meter.close()


@pytest.mark.parametrize("sync", [19, 401, "fast", True, float("nan"), "60\rQ"])
def test_a_bad_sync_option_is_refused_before_anything_is_sent(sync):
    with pytest.raises(ConfigurationError, match="20 to 400"):
        PR655("COM5", options={"sync": sync}).open()


def test_a_source_that_refreshes_is_read_steadily_only_with_synchronisation():
    def readings(flicker, **options):
        with twin(exposure=110, **options) as (bench, meter):
            bench.twins["spectrometer"].flicker = flicker
            return np.array([meter.sample().value for _ in range(6)])

    steady = readings(None).mean()
    assert np.abs(readings(Flicker(60)) / steady - 1).max() > 0.03
    for sync in ("auto", 60):
        assert readings(Flicker(60), sync=sync) == pytest.approx(steady, rel=0.005)
    assert np.abs(readings(Flicker(60), sync=75) / steady - 1).max() > 0.02
    with pytest.raises(InstrumentError, match="option `sync`"):
        readings(None, sync="auto")


@pytest.mark.parametrize(("code", "unit"), [(0, "cd/m²"), (111, "cd/m²"), (1, "lx"), (112, "lx")])
def test_the_unit_follows_the_unit_code(code, unit):
    measure = MEASURE.replace("00000,0,", f"00000,{code},")
    with scripted(PR655, OPEN, measure, FINISH, QUIT) as meter, meter:
        assert meter.read_colour().unit == unit


def test_a_cosine_receptor_gives_illuminance_and_irradiance():
    with twin() as (bench, meter):
        bench.twins["spectrometer"].receptor = "cosine"
        spectrum = meter.read_spectrum()
        assert (spectrum.colour.unit, spectrum.unit) == ("lx", "W/(m² nm)")
        assert meter.sample().unit == "lx"


def test_the_twin_reports_colour_temperature_and_1960_chromaticity():
    """CIE illuminant A is at 2856 K, with u = 0.2560 and v = 0.3495."""

    def illuminant_a(at, time):
        return (
            1e-3 * (560 / at) ** 5 * np.expm1(1.435e7 / 2848 / 560) / np.expm1(1.435e7 / 2848 / at)
        )

    with twin() as (bench, meter):
        bench.twins["spectrometer"].radiance = illuminant_a
        luminance = meter.sample().value
        _, *d4 = meter.link.query("D4", "(.*)", "")[1].split(",")
        _, *d7 = meter.link.query("D7", "(.*)", "")[1].split(",")
    assert float(d4[0]) == float(d7[0]) == luminance
    assert int(d4[1]) == pytest.approx(2856, abs=40)
    assert abs(float(d4[2])) < 0.001
    assert [float(each) for each in d7[1:]] == pytest.approx([0.2560, 0.3495], abs=0.003)
