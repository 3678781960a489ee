import json

import numpy as np
import pytest

from tests.support import labcal


@pytest.fixture
def load_cell(tmp_path):
    """20 µV/V per kg, with 0.1 µV/V of noise: 5 g."""
    load = np.linspace(0, 100, 21)
    signal = np.random.default_rng(0).normal(0.01 + 0.02 * load, 1e-4)
    path = tmp_path / "cell.csv"
    table = np.column_stack([load, signal, [2] * 21, [1e-4] * 21])
    header = "reference (kg),reading (mV/V),u_reference (g),u_reading"
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    return path


def test_unlike_units_make_a_transducer(capsys, load_cell):
    result = labcal(capsys, "solve", "direct", load_cell, "--json").json
    stated = labcal(capsys, "solve", "direct", load_cell, "--transducer", "--json").json
    assert result["parameters"] == stated["parameters"] and not result["curves"]
    assert "transducer of about 0.02 mV/V per kg" in result["assumptions"][0]


def test_a_transducer_turns_readings_into_the_reference_s_unit(capsys, load_cell, tmp_path):
    result = labcal(capsys, "solve", "direct", load_cell, "--transducer", "--keep", "--json").json
    coefficients = result["parameters"]["coefficients"]
    assert coefficients["value"] == pytest.approx([0.01, 0.02], abs=1e-4)
    assert "reading in mV/V, reference in kg" in coefficients["label"]
    assert not result["curves"] and not result["warnings"]
    assert labcal(capsys, "reanalyse", result["run"], "--reason", "Test").code == 0
    (tmp_path / "later.csv").write_text("reading (µV/V)\n1010\n3010\n", encoding="utf-8")
    applied = labcal(capsys, "apply", result["run"], tmp_path / "later.csv", "--json").json
    assert applied["unit"] == "kg" and applied["value"] == pytest.approx([50, 150], abs=0.02)
    assert 0.005 < applied["u"][0] < 0.006 and applied["u"][1] > 40
    assert applied["warnings"][0]["points"] == [2]


@pytest.fixture
def apply(capsys, tmp_path):
    """Solves a meter's points, lets `edit` change the result, and applies it."""
    true = np.linspace(-5, 5, 21)
    table = np.column_stack([true, np.random.default_rng(0).normal(true, 1e-5)])
    np.savetxt(tmp_path / "points.csv", table, header="reference reading", comments="")
    result = labcal(capsys, "solve", "direct", tmp_path / "points.csv", "--json").json

    def apply(edit=lambda result: None, later="reading\n1.5\n"):
        edit(result)
        (tmp_path / "result.json").write_text(json.dumps(result))
        (tmp_path / "later.csv").write_text(later)
        return labcal(capsys, "apply", tmp_path / "result.json", tmp_path / "later.csv", "--json")

    return apply


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda result: result.pop("model"), '"model" is missing'),
        (lambda result: result["curves"]["device"].update(bias=[0.1] * 101), "edited"),
        (lambda result: result["model"]["curves"]["device"].update(branch=[]), "damaged"),
    ],
)
def test_an_edited_result_is_refused(apply, edit, words):
    outcome = apply(edit)
    assert outcome.code == 2 and words in outcome.err


def test_a_gap_in_a_single_column_is_reported(apply):
    (warning,) = apply(later="reading\n1.5\n\n2.5\n3.5\n").json["warnings"]
    assert (warning["code"], warning["lines"]) == ("blank-rows", [3])
    assert not apply(later="reading\n\n1.5\n\n2.5\n\n3.5\n").json["warnings"]
