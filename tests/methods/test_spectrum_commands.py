import numpy as np
import pytest

from tests.solvers.spectrum.lamps import expose, unlisted_lamp
from tests.solvers.spectrum.spectra import pair, relative_error
from tests.support import labcal

GRID = 400 + 0.5 * np.arange(512)


def write(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), "%.10g", ",", header=header, comments="")
    return path


def solved(capsys, folder, *arguments):
    outcome = labcal(capsys, "solve", "spectrum", *arguments, "--json")
    assert outcome.code == 0, outcome.err
    (folder / "result.json").write_text(outcome.out)
    return folder / "result.json", outcome.json


def test_solve_then_apply_with_bounds_monte_carlo_and_plot(capsys, tmp_path):
    known = write(tmp_path / "known.csv", "wavelength,raw (V),reference (mW)", GRID, *pair(0))
    result, document = solved(capsys, tmp_path, known, "--parameter-bound", "0")
    assert document["unit"] == "mW" and document["warnings"] == []
    raw, truth = pair(1)
    later = write(tmp_path / "later.csv", "raw (mV),reference", 1000 * raw, truth)
    narrow = labcal(capsys, "apply", result, later, "--json").json
    assert relative_error(np.array(narrow["value"]), truth) < 0.08
    more = "--data-bound", "0.002", "--monte-carlo", "200", "--plot", tmp_path / "plot.svg"
    wide = labcal(capsys, "apply", result, later, *more, "--json").json
    widths = [np.subtract(each["upper"], each["lower"]) for each in (narrow, wide)]
    assert widths[1] == pytest.approx(2 * widths[0], rel=0.01)
    assert wide["tables"][1]["columns"][1]["values"][:2] == ["200", "0"]
    assert "Monte Carlo extremes" in (tmp_path / "plot.svg").read_text()
    rows = ["raw", *map(str, raw)]
    rows[100] = ""
    (gap := tmp_path / "gap.csv").write_text("\n".join(rows))
    assert "gap after line 100" in labcal(capsys, "apply", result, gap, "--json").out
    for bad, message in (
        ([write(tmp_path / "a.csv", "wavelength,raw", 2 * GRID, raw)], "grids do not match"),
        ([write(tmp_path / "b.csv", "raw (A)", raw)], "fitted on V"),
        ([later, "--data-bound", "5"], "data bound"),
        ([later, "--dark", write(tmp_path / "c.csv", "dark", raw[:99])], "grids do not match"),
    ):
        outcome = labcal(capsys, "apply", result, *bad)
        assert outcome.code == 2 and message in " ".join(outcome.err.split())


def test_real_exports_with_their_darks(capsys, tmp_path, reference_data):
    light, dark, other, other_dark = (
        reference_data / "spectrometer" / f"hg2016a0{number}.txt" for number in (1, 2, 7, 8)
    )
    result, document = solved(capsys, tmp_path, light, "--lamp", "mercury", "--dark", dark)
    assert document["curves"]["wavelength"]["bias"] == pytest.approx(
        [0.45] * len(document["curves"]["wavelength"]["at"]), abs=0.15
    )
    same = labcal(capsys, "apply", result, light, "--dark", dark, "--json").json
    assert same["warnings"] == [] and same["wavelength"][0] == 188.14
    moved = labcal(capsys, "apply", result, other, "--dark", other_dark, "--json").json
    assert [warning["code"] for warning in moved["warnings"]] == ["grid-mismatch"]
    longer = tmp_path / "longer.txt"
    longer.write_bytes(dark.read_bytes().replace(b"(usec): 100000", b"(usec): 200000"))
    for arguments, message in (
        (["apply", result, light, "--dark", other_dark], "grids do not match"),
        (["apply", result, light, "--dark", longer], "exposure is 0.2 s"),
        (["solve", "spectrum", light], "give --lamp"),
        (["solve", "spectrum", dark, "--lamp", "mercury", "--dark", dark], "empty"),
    ):
        outcome = labcal(capsys, *arguments)
        assert outcome.code == 2 and message in " ".join(outcome.err.split())


def test_a_users_own_line_list_and_a_stated_noise(capsys, tmp_path):
    lines = unlisted_lamp(1, 8, (400, 900))
    seen = expose(0, lines)
    lamp = write(tmp_path / "lamp.csv", "wavelength,raw", seen.grid, seen.raw)
    for listed in (
        write(tmp_path / "a.csv", "", lines[:, 0]),
        write(tmp_path / "b.csv", "wavelength (µm),strength", lines[:, 0] / 1000, lines[:, 1]),
    ):
        result, document = solved(capsys, tmp_path, lamp, "--line-list", listed)
        curve = document["curves"]["wavelength"]
        assert curve["bias"] == pytest.approx(seen.bias(np.array(curve["at"])), abs=0.05)
    both = labcal(capsys, "solve", "spectrum", lamp, "--line-list", listed, "--lamp", "neon")
    assert both.code == 2 and "not both" in both.err
    assert min(labcal(capsys, "apply", result, lamp, "--noise", 100, "--json").json["u"]) > 100
