"""A standard's uncertainty, corrections and drift reach every result that relies on it."""

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labcal.certificates import build, readiness
from labcal.errors import InputError
from labcal.records import Entry, Point, Points, Reading
from labcal.records.basis import Basis
from labcal.records.laboratory import Laboratory, write_details
from labcal.records.standards import Standard
from labcal.results import Curve, MeasuredPoint, Parameter, Result, from_json
from labcal.results.result import AddedUncertainty
from labcal.solvers import correct_periodic, correct_spectrum
from labcal.uncertainty.stated import Stated
from tests.support import labcal, simulate

LEVELS = np.arange(-10.0, 11.0)
YEAR_AGO = str(date.today() - timedelta(days=365))


def kept(capsys, store, *sets):
    """A meter that reads 100 µV high at 10 V, with 3 µV of scatter, from a file."""
    noise = np.random.default_rng(1).normal(0, 3e-6, len(LEVELS))
    rows = [f"{x},{x * (1 + 1e-5) + e:.8f}" for x, e in zip(LEVELS, noise, strict=True)]
    Path("meter.csv").write_text("\n".join(["reference (V),reading (V)", *rows]))
    options = [word for each in sets for word in ("--set", each)]
    done = labcal(capsys, "solve", "direct", "meter.csv", "--keep", *options)
    assert done.code == 0, done.err
    run = store.runs()[0].id
    return run, store.result(run)


def at_top(result):
    """The bias and its U at the curve's upper end, and that reading."""
    curve = result.curves["device"]
    return curve.bias[-1], curve.expanded[-1], curve.at[-1]


@pytest.mark.parametrize(
    ("text", "unit", "value", "u"),
    [
        ("80 uV/V (k = 2)", "V", -10, 400e-6),
        ("80 µV/V", "mV", 1e4, 0.4),
        ("±(4 ppm + 0,5 µV), k=1", "V", 1, 4.5e-6),
        ("0.002 % of reading + 5 ppm of 10 V range (99 %)", "V", 10, 250e-6 / 2.5758),
        ("1e-3 V (rectangular)", "V", 0, 1e-3 / 3**0.5),
        ("20 mK", "°C", 50, 0.01),
        ("9 uV up to 10 V; 2 uV up to 1 V; 6 µΩ/Ω", "V", 1.0001, 1e-6),
        ("9 uV up to 10 V; 6 µΩ/Ω", "kΩ", 10, 30e-6),
        ("2 uV at 1 V; 20 uV at 10 V (k = 2)", "V", 4, 4e-6),
        ("0.2 kPa from 0 to 100 kPa", "bar", 0.5, 0.001),
    ],
)
def test_uncertainties_are_read_as_certificates_write_them(text, unit, value, u):
    found, covered = Stated.uncertainty(text).at(np.array([float(value)]), unit)
    assert (found[0], covered[0]) == (pytest.approx(u, rel=1e-4), True)


@pytest.mark.parametrize(
    "text", ["see certificate", "k = 2", "-4 uV", "4 uV/V + 1 A", "5 % of range"]
)
def test_other_text_is_no_number(text):
    assert Entry("A", uncertainty=text).why_unknown


def test_a_wide_range_is_not_stretched_at_its_small_end():
    figure = Stated.uncertainty("20 µΩ/Ω from 1 Ω to 1 MΩ")
    covered = figure.at(np.array([0.5, 0.99, 1.01e6, 1.1e6]), "Ω")[1]
    assert covered.tolist() == [False, True, True, False]


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.lists(
        st.sampled_from([*"0159.,;±+-%/()=e ", "uV", "V", " at ", " up to ", "k", " per year"])
    )
)
def test_the_readers_raise_only_input_errors(words):
    for read in (Stated.uncertainty, Stated.correction, lambda text: Stated.drift(text, 9)[1]):
        try:
            figure = read("".join(words))
        except InputError:
            continue
        assert np.isfinite(figure.at(LEVELS, "V")[0]).all()


def test_a_file_gets_the_standards_uncertainty_and_so_do_corrected_readings(store, capsys):
    store.register.add(Entry("S", uncertainty="80 uV/V (k = 2)"))
    _, alone = kept(capsys, store)
    run, result = kept(capsys, store, "traceable_to=S")
    assert at_top(alone)[1] < 10e-6
    assert 800e-6 <= at_top(result)[1] < 802e-6
    assert all(each.expanded >= 80e-6 * abs(each.reference) for each in result.points)
    assert result.parameters["coefficients"].u[1] == pytest.approx(40e-6, rel=0.01)
    assert not [each for each in result.assumptions if "exact" in each]
    assert [each.included for each in result.standards] == ["fully"]
    Path("later.csv").write_text("reading (V)\n5\n")
    applied = labcal(capsys, "apply", run, "later.csv", "--json").json
    assert applied["u"] == pytest.approx([200e-6], rel=0.01)


@pytest.mark.parametrize("corrections", ["+3 uV/V", "-30 uV at -10 V; +30 uV at 10 V"])
def test_a_correction_raises_the_reference_and_so_lowers_the_error(store, capsys, corrections):
    store.register.add(Entry("S", uncertainty="1 uV/V", corrections=corrections))
    run, before = kept(capsys, store)
    labcal(capsys, "amend", run, "--set", "traceable_to=S")
    assert at_top(store.result(run))[0] - at_top(before)[0] == pytest.approx(-30e-6, abs=1e-8)
    Path("later.csv").write_text("reading (V)\n10.0001\n")
    applied = labcal(capsys, "apply", run, "later.csv", "--json").json
    assert applied["value"] == pytest.approx([10.00003], abs=4e-6)
    labcal(capsys, "amend", run, "--set", "traceable_to=")
    assert at_top(store.result(run)) == pytest.approx(at_top(before))


@pytest.mark.parametrize(
    ("name", "quick"), [("adc-direct", {"levels": 10}), ("adc-divider", {"pairs": 30, "checks": 3})]
)
def test_the_bench_gets_its_meters_figures(store, capsys, name, quick):
    store.register.add(Entry("SOURCE", model="wavetek220", uncertainty="1 %", corrections="+1 %"))
    store.register.add(Entry("M", model="hp3458a", uncertainty="80 uV/V (k = 2)"))
    run, before = simulate(name, quick)
    bias, expanded, top = at_top(before)
    assert 80e-6 * top <= expanded < 85e-6 * top
    store.register.update("M", {"corrections": "+20 uV/V"})
    labcal(capsys, "amend", run.id, "--standards")
    assert at_top(store.result(run.id))[0] - bias == pytest.approx(-20e-6 * top, rel=0.01)


def test_the_specification_is_that_for_the_time_since_calibration(store):
    store.register.add(Entry("M", model="hp3458a", uncertainty="0.01 uV/V"))
    found = []
    for days in (30, 500, 900):
        store.register.update("M", {"calibrated": str(date.today() - timedelta(days=days))})
        run, result = simulate("adc-direct", {"levels": 10})
        found.append((at_top(result)[1], bool(readiness.faults(build(store, run.id)))))
    assert found[1][0] > 1.5 * found[0][0]
    assert [beyond for _, beyond in found] == [False, False, True]


def test_drift_counts_from_the_calibration(store, capsys):
    drift = "+2 uV/V ± 30 uV/V per year"
    store.register.add(Entry("S", uncertainty="0.1 uV/V", calibrated="2024-01-01", drift=drift))
    _, before = kept(capsys, store)
    _, result = kept(capsys, store, "traceable_to=S", "measured=2026-01-01")
    assert at_top(result)[0] - at_top(before)[0] == pytest.approx(-40e-6, rel=0.01)
    assert result.curves["device"].u[-1] == pytest.approx(600e-6 / 3**0.5, rel=0.01)
    with pytest.raises(InputError, match="date of calibration"):
        store.register.add(Entry("T", drift="1 ppm per year"))


def test_a_fixed_reference_has_a_value_on_each_day():
    entry = Entry(
        "Z", calibrated=YEAR_AGO, value="10.000012 V", uncertainty="6 uV (k = 2)",
        drift="-1 uV/V ± 0.693 uV/V per year",
    )  # fmt: skip
    value, u = entry.value_on(date.today(), "V")
    assert (value, u) == (pytest.approx(10.000002, abs=1e-8), pytest.approx(5e-6, rel=1e-3))
    with pytest.raises(InputError, match="certified value"):
        Entry("Z", uncertainty="6 uV").value_on(date.today(), "V")


@pytest.mark.parametrize(
    ("uncertainty", "included"),
    [("as its certificate", "unknown"), ("0.1 °C", "other quantity"), ("4 uV up to 1 V", "partly")],
)
def test_what_u_leaves_out_is_recorded(store, capsys, uncertainty, included):
    store.register.add(Entry("S", uncertainty=uncertainty))
    (use,) = kept(capsys, store, "traceable_to=S")[1].standards
    assert (use.included, "U leaves out" in use.note) == (included, True)


def test_a_parameter_gets_the_standards_gain_uncertainty():
    def solve(points):
        return Result("m", "", parameters={"factor": Parameter(points[0].mean("Y") / 50, 0.0)})

    entry = Entry("S", uncertainty="2 % (k = 2)")
    points = Points([Point(1, "", "", 0, {"Y": Reading(100.0, "cd/m²", instrument="meter")})])
    basis = Basis([Standard(entry, entry.certified(date.today()), "meter")])
    assert basis.evaluate(solve, points).parameters["factor"].u == pytest.approx(0.02)


def load_cell(capsys, store, *sets):
    """0.02 mV/V per kg, from 0 to 100 kg, with a scatter of 1 g."""
    noise = np.random.default_rng(1).normal(0, 2e-5, 11)
    rows = [f"{10 * n},{0.01 + 0.2 * n + e:.6f}" for n, e in enumerate(noise)]
    Path("cell.csv").write_text("\n".join(["reference (kg),reading (mV/V)", *rows]))
    options = [word for each in sets for word in ("--set", each)]
    assert labcal(capsys, "solve", "direct", "cell.csv", "--keep", *options).code == 0
    run = store.runs()[0].id
    return run, store.result(run)


@pytest.mark.parametrize(
    ("uncertainty", "budget", "at_zero", "at_top"),
    [
        ("50 g", "", 0.025, 0.025),
        ("0.1 % + 50 g", "", 0.025, 0.075),
        ("60 g", "Creep: 80 g", 0.05, 0.05),
    ],
)
def test_a_transducers_values_get_the_whole_uncertainty_at_zero_too(
    store, capsys, uncertainty, budget, at_zero, at_top
):
    store.register.add(Entry("S", uncertainty=uncertainty))
    run, result = load_cell(capsys, store, "traceable_to=S", f"budget={budget}")
    wanted = pytest.approx([at_zero, at_top], rel=0.01)
    u = result.tables[0].columns[1].u
    assert [u[0], u[-1]] == wanted
    Path("later.csv").write_text("reading\n0.01\n2.01\n")
    assert labcal(capsys, "apply", run, "later.csv", "--json").json["u"] == wanted
    assert result.tables[1].columns[0].values[:2] == ("0", "10")  # the measured points


def test_a_transducer_beyond_its_standards_range_is_only_partly_covered(store, capsys):
    store.register.add(Entry("S", uncertainty="5 g up to 20 kg"))
    assert load_cell(capsys, store, "traceable_to=S")[1].standards[0].included == "partly"


@pytest.mark.parametrize(
    ("uncertainty", "offset", "gain"),
    [("200 uV", 100e-6, 10e-6), ("80 uV/V + 200 uV", 100e-6, 50e-6)],
)
def test_the_offset_gets_the_standards_fixed_uncertainty(store, capsys, uncertainty, offset, gain):
    store.register.add(Entry("S", uncertainty=uncertainty))
    found = kept(capsys, store, "traceable_to=S")[1].parameters
    wanted = pytest.approx([offset, gain], rel=0.01)
    assert [found["offset"].u, found["gain_error"].u] == wanted
    assert np.sqrt(np.diag(found["coefficients"].covariance)) == wanted


def test_the_laboratory_and_the_run_add_lines_of_their_own(store, capsys):
    write_details(store.folder, {"budget": "Leads: 300 uV (k = 1)\nBath: 0.1 °C"})
    curve = kept(capsys, store, "budget=Loading: 40 uV/V (k = 1)")[1].curves["device"]
    assert curve.u[-1] == pytest.approx(500e-6, rel=1e-3)
    assert [line.source for line in curve.budget[-2:]] == ["Leads", "Loading"]


def test_u_is_never_below_the_capability_and_k_can_be_two():
    points = tuple(MeasuredPoint(x, x, 0.0, u, 5) for x, u in ((1, 1e-6), (10, 1e-3)))
    result = Result("direct", "V", points=points)
    laboratory = Laboratory(scope="DC voltage: 12.34 uV/V up to 10 V", coverage_factor=2)
    raised, wide = laboratory.reported(result).points
    assert (raised.expanded, raised.k) == (pytest.approx(13e-6, rel=1e-6), 2)
    assert (wide.u, wide.k) == (1e-3, pytest.approx(2.571, abs=1e-3))  # k = 2 would cover 90 %
    assert laboratory.reported(laboratory.reported(result)) == laboratory.reported(result)
    assert laboratory.in_scope(result)
    for at, unit in ((np.array([1.0, 11.0]), "V"), (np.ones(2), "A")):
        curve = Curve(at, np.zeros(2), np.ones(2), unit, unit)
        assert not laboratory.in_scope(Result("scaling", unit, curves={"device": curve}))


@pytest.mark.parametrize(
    ("method", "line", "later", "options", "expected"),
    [
        ("translation", "5 arcsec", "reading\n10\n730", (), [5 / 3600] * 2),
        ("translation-pair", "5 arcsec", "reading\n10", ("--curve", "b"), [5 / 3600]),
        ("direct", "5 mV", "reading\n1", (), [0.005]),
        ("scaling", "5 mV", "reading\n1", (), [0.005]),
        ("scaling-pair", "5 mV", "reading\n1", ("--curve", "a"), [0.005]),
        ("lens", "0.05 mm", "x,y\n619.5,239.5\n319.5,39.5", (), [[5, 0], [0, 5]]),
    ],
)
def test_a_budget_line_reaches_corrected_values_whatever_their_unit(
    capsys, store, method, line, later, options, expected
):
    command = labcal(capsys, "example", method, "--json").json["command"]
    assert labcal(capsys, *command, "--keep", "--set", f"budget=Mount: {line} (k = 1)").code == 0
    Path("later.csv").write_text(f"{later}\n")
    done = labcal(capsys, "apply", store.runs()[0].id, "later.csv", *options, "--json")
    np.testing.assert_allclose(done.json["u"], expected, atol=0.05 * np.max(expected))


def test_a_budget_line_reaches_the_angles_of_an_encoder_that_gives_counts(capsys, store):
    table = np.arange(0, 360, 10)
    counts = np.round((table + 0.5 * np.sin(np.radians(table))) / 360 * 16384)
    rows = [f"{angle},{count:.0f}" for angle, count in zip(table, counts, strict=True)]
    Path("encoder.csv").write_text("\n".join(["reference (deg),reading (counts)", *rows]))
    kept = ("--keep", "--set", "budget=Table: 0.3 deg (k = 1)")
    assert labcal(capsys, "solve", "direct", "encoder.csv", "--period", "360", *kept).code == 0
    result = store.result(store.runs()[0].id)
    assert correct_periodic(result, [100, 16000]).u == pytest.approx(0.3, rel=0.01)


def test_a_spectrums_intensities_take_added_lines_but_not_those_of_the_wavelength(capsys, tmp_path):
    command = labcal(capsys, "example", "spectrum", "--out", tmp_path, "--json").json["command"]
    result = from_json(labcal(capsys, *command, "--json").json)
    raw, one = np.loadtxt(command[2], delimiter=",", skiprows=1)[:, 1], np.ones(1)

    def u_with(unit):
        line = AddedUncertainty("Lamp", 0 * one, 500 * one, unit)
        return correct_spectrum(replace(result, added=(line,)), raw).u

    assert (u_with("nm") == correct_spectrum(result, raw).u).all()
    assert u_with("") == pytest.approx(500, rel=0.01)
