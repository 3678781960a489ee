import json

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.results import from_json, to_json
from labcal.solvers import correct_periodic, direct_periodic
from tests.solvers.periodic.encoders import CASES, EVEN, trial

ERROR = 40 + 0.5 * np.sin(np.radians(2 * EVEN + 30)) + 0.1 * np.sin(np.radians(5 * EVEN))


def test_known_harmonics_and_their_inverse():
    result = direct_periodic(EVEN, (EVEN + ERROR) % 360)
    amplitudes = result.parameters["amplitudes"]
    assert amplitudes.row_names == ("Harmonic 1", "Harmonic 2", "Harmonic 5")
    assert amplitudes.value == pytest.approx([0, 0.5, 0.1], abs=1e-9)
    assert result.parameters["offset"].value == pytest.approx(40)
    assert result.tables[0].columns[1].values[1] == pytest.approx(30)
    stored = from_json(json.loads(json.dumps(to_json(result))))
    assert correct_periodic(stored, (EVEN + ERROR)[1:] % 360).value == pytest.approx(EVEN[1:])
    assert [point.error for point in result.points] == pytest.approx(ERROR)


@pytest.mark.parametrize("case", CASES)
def test_the_band_holds(case):
    assert np.mean([trial(case, seed)[0] for seed in range(12)]) > 0.9


@pytest.mark.parametrize(
    ("turn", "given"), [(4096, None), (4000, 4000), (-4096, None), (256, None)]
)
def test_counts_in_either_sense(turn, given):
    counts = np.round((EVEN + ERROR) / 360 * turn) % abs(turn)
    result = direct_periodic(EVEN, counts, counts=given, reading_unit="", resolution=1)
    corrected = correct_periodic(result, counts[1:])
    assert corrected.value == pytest.approx(EVEN[1:], abs=360 / abs(turn))


@pytest.mark.parametrize("turn", [400, 1000, 4000])
def test_counts_that_are_no_power_of_two_are_asked_for(turn):
    with pytest.raises(InputError, match="--counts"):
        direct_periodic(EVEN, np.round((EVEN + ERROR) / 360 * turn) % turn, reading_unit="")


def test_backlash_is_reported_whatever_the_order_of_rows():
    angle, direction = np.tile(EVEN, 2), np.repeat([1, -1], 36)
    reading = np.random.default_rng(0).normal(angle + np.tile(ERROR, 2) - 0.05 * direction, 1e-3)
    result = direct_periodic(angle, reading % 360, direction=direction)
    assert result.parameters["hysteresis"].value == pytest.approx(0.1, abs=0.005)
    assert result.curves["device"].expanded.min() > 0.05


def test_an_outlier_and_a_gap_are_named():
    reading = np.random.default_rng(0).normal(EVEN + ERROR, 1e-3) + 0.5 * (EVEN == 70)
    (warning,) = direct_periodic(EVEN, reading % 360).warnings
    assert (warning.code, warning.details["points"]) == ("outlier", [8])
    (warning,) = direct_periodic(EVEN[10:], reading[10:] % 360).warnings
    assert warning.code == "extrapolation" and "350 to 100" in warning.message


def test_an_edited_result_is_refused():
    document = to_json(direct_periodic(EVEN, (EVEN + ERROR) % 360))
    document["model"]["coefficients"][0] += 1
    with pytest.raises(InputError, match="edited"):
        correct_periodic(from_json(document), [10])


def test_a_magnetic_encoder(reference_data):
    path = reference_data / "angle" / "mechaduino_lookup.csv"
    counts, angle = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1))[::64].T
    amplitudes = direct_periodic(angle, counts, reading_unit="counts").parameters["amplitudes"]
    found = [amplitudes.value[amplitudes.row_names.index(f"Harmonic {k}")] for k in (1, 2, 4)]
    assert found == pytest.approx([0.609, 0.223, 0.113], abs=0.004)
