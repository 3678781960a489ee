"""Every method gives the clean file's result for every saved form, and for real meter logs."""

import numpy as np
import pytest

from labcal.files import ReadOptions, Wanted, read_columns
from labcal.methods import solving
from tests.files.examples import EXAMPLES, saved
from tests.files.forms import FORMS, text
from tests.support import labcal


@pytest.mark.parametrize("method", EXAMPLES)
def test_each_form_gives_the_clean_data(tmp_path, method):
    """A result is a function of these alone. tests/benchmarks/reader_forms.py solves them too."""

    def read(form):
        _, data = solving.read(method, *saved(tmp_path, method, form), ReadOptions())
        columns = {name: list(values) for name, values in data.columns.items() if name != "line"}
        return columns, data.unit, data.facts, data.warnings

    clean = read(text)
    assert [name for name, form in FORMS.items() if read(form) != clean] == []


@pytest.mark.parametrize(
    ("name", "reference", "reading", "count", "microvolts"),
    [
        ("34401A_INL.csv", "vref", "34401A_volt", 210, 4.5),
        ("20240721*", "3458A_volt", "3458B_volt", 83, 1.1),
        ("20240721*", "3458A_volt", "F8508_volt", 83, 1.6),
        ("dcl_10vdc*", "duta", "dutb", 218, 2.3),
    ],
)
def test_meter_logs(reference_data, capsys, name, reference, reading, count, microvolts):
    path = next((reference_data / "adc").glob(name))
    mapping = ["--column", f"reference={reference}", "--column", f"reading={reading}"]
    result = labcal(capsys, "solve", "direct", path, *mapping, "--order", 1, "--json").json
    options = ReadOptions({"x": reference, "y": reading})
    x, y = read_columns(path, [Wanted("x"), Wanted("y")], options).values.values()
    line = np.polynomial.polynomial.polyval(x, result["parameters"]["coefficients"]["value"])
    assert (len(x), round(np.abs(y - line).max() * 1e6, 1)) == (count, microvolts)


def test_the_stuck_log_is_noticed(reference_data, capsys):
    path = reference_data / "adc" / "3458A_vs_B_noise.csv"
    outcome = labcal(capsys, "solve", "direct", path, "--column=reference=2", "--column=reading=3")
    assert "stuck" in outcome.out + outcome.err
    options = ReadOptions({"a": "3458A_reading", "b": "3458B_reading"})
    warnings = read_columns(path, [Wanted("a"), Wanted("b")], options).warnings
    stuck = [warning.details["lines"] for warning in warnings]
    assert stuck == [[8582, 10338], [8581, 10338]]


def test_nist_files_have_a_long_preamble_and_y_first(reference_data):
    options = ReadOptions({"reference": "x", "reading": "y"})
    path = reference_data / "nist_strd" / "Pontius.dat"
    columns = read_columns(path, [Wanted("reference"), Wanted("reading")], options)
    assert columns.lines.tolist() == list(range(61, 101))
    assert [values[0] for values in columns.values.values()] == [150000, 0.11019]
