"""The angle methods and the planner, through the commands."""

import numpy as np
import pytest

from tests.solvers.translation.circles import E_PERIODIC, EXAMPLE_D, differences
from tests.support import labcal


def table(folder, a, b, shifts, noise=0.0):
    path = folder / "readings.csv"
    rows = np.transpose(differences(a, b, shifts, noise=noise))
    np.savetxt(path, rows, delimiter=",", header="shift,angle,difference", comments="")
    return path


def test_one_device(capsys, tmp_path):
    file = table(tmp_path, EXAMPLE_D, EXAMPLE_D, (9,))
    result = labcal(capsys, "solve", "translation", file, "--at", "0,45", "--json").json
    assert result["unit"] == "arcsec"
    assert result["curves"]["device"]["bias"] == pytest.approx(EXAMPLE_D(np.array([0, 45])))


def test_a_pair_is_solved_checked_and_applied(capsys, tmp_path):
    file = table(tmp_path, *E_PERIODIC, (0, -60), noise=1e-4)
    solved = labcal(capsys, "solve", "translation-pair", file, "--monte-carlo", 50, "--json")
    assert [each.get("harmonics") for each in solved.json["warnings"]] == [[6, 12]]
    (result := tmp_path / "result.json").write_text(solved.out)
    (later := tmp_path / "later.csv").write_text("reading\n90\n")
    assert "--curve a" in labcal(capsys, "apply", result, later).err
    (value,) = labcal(capsys, "apply", result, later, "--curve", "a", "--json").json["value"]
    assert (90 - value) * 3600 == pytest.approx(E_PERIODIC[0](90), abs=3e-4)


def test_a_time_column_orders_rows_that_were_sorted_afterwards(capsys, tmp_path):
    rows = np.transpose(differences(*E_PERIODIC, (0, -60, -200), noise=1e-4))
    minutes = np.random.default_rng(0).permutation(108)
    lines = [
        f"{shift},{angle},{difference + 0.01 * minute},{9 + minute // 60}:{minute % 60:02d}:00"
        for (shift, angle, difference), minute in zip(rows, minutes, strict=True)
    ]
    (file := tmp_path / "timed.csv").write_text("\n".join(["shift,angle,difference,time", *lines]))
    result = labcal(capsys, "solve", "translation-pair", file, "--at", "90", "--json").json
    assert result["curves"]["a"]["bias"] == pytest.approx([E_PERIODIC[0](90)], abs=2e-4)
    assert result["warnings"] == []


@pytest.mark.parametrize(
    ("method", "shift", "cause"),
    [("translation-pair", -60, "single shift"), ("translation", 0, "only shift is 0")],
)
def test_too_few_shifts_exit_2(capsys, tmp_path, method, shift, cause):
    outcome = labcal(capsys, "solve", method, table(tmp_path, *E_PERIODIC, (shift,)))
    assert outcome.code == 2
    assert cause in outcome.err


def test_other_units_are_converted_from_a_header_and_never_ignored(capsys, tmp_path):
    file = table(tmp_path, EXAMPLE_D, EXAMPLE_D, (9,))
    refused = labcal(capsys, "solve", "translation", file, "--unit", "deg")
    assert refused.code == 2 and "header" in refused.err
    file.write_text(file.read_text().replace("difference", "difference (deg)"))
    result = labcal(capsys, "solve", "translation", file, "--at", "0", "--json").json
    assert result["curves"]["device"]["bias"] == pytest.approx([3600 * EXAMPLE_D(0)])


def test_the_planner_says_what_a_choice_would_miss(capsys):
    plan = labcal(capsys, "plan-shifts", "--shifts", "0,-60", "--json").json
    assert (len(plan["shifts"]), plan["blind"], plan["own"]["blind"]) == (2, [], [6, 12])
    assert "6 and 12" in labcal(capsys, "plan-shifts", "--shifts", "0,-60").out
    assert "settle it" in labcal(capsys, "plan-shifts", "--resolution", "1").out
    assert "settle it" not in labcal(capsys, "plan-shifts").out
    assert labcal(capsys, "plan-shifts", "--step", "7").code == 2
