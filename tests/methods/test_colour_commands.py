import json

import numpy as np
import pytest

from labcal.files import read_cgats
from labcal.solvers import colour
from tests.solvers.colour.colour_cases import MATRIX, linear_case
from tests.support import labcal

DRIVES = np.array([[1, 1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0]])
READ = DRIVES @ np.array([[40, 20, 2], [30, 70, 10], [20, 10, 90]])


def csv(path, header, *blocks):
    np.savetxt(path, np.column_stack(blocks), delimiter=",", header=header, comments="")
    return path


def ti3(path, drives, xyz, keywords=""):
    rows = (
        " ".join(map(str, [n, *a, *b])) for n, (a, b) in enumerate(zip(drives, xyz, strict=True))
    )
    fields = "SAMPLE_ID RGB_R RGB_G RGB_B XYZ_X XYZ_Y XYZ_Z"
    head = f"CTI3\n{keywords}\nBEGIN_DATA_FORMAT\n{fields}\nEND_DATA_FORMAT\nBEGIN_DATA\n"
    path.write_text(head + "\n".join(rows) + "\nEND_DATA\n")
    return path


def matrix_of(outcome):
    assert outcome.code == 0, outcome.err
    return np.array(outcome.json["parameters"]["matrix"]["value"])


def ccmx_matrix(path):
    return np.column_stack([read_cgats(path).numbers[f"XYZ_{axis}"] for axis in "XYZ"])


def test_solves_four_channels_and_applies_in_another_unit(capsys, tmp_path):
    case = linear_case(0, channels=4, spread=5)
    header = "d1 (nA),d2 (nA),d3 (nA),d4 (nA),X (lx),Y (lx),Z (lx),u_d1,u_d2,u_d3,u_d4,u_X,u_Y,u_Z"
    table = csv(tmp_path / "a.csv", header, *case.arguments.values())
    solved = labcal(capsys, "solve", "colour", table, "--json")
    assert matrix_of(solved) == pytest.approx(colour(**case.arguments).parameters["matrix"].value)
    assert (solved.json["dof"], solved.json["unit"]) == (60, "lx")
    assert solved.json["tables"][-1]["columns"][0]["values"] == ["ewls", "ls", "wls", "tls"]
    (tmp_path / "r.json").write_text(solved.out, encoding="utf-8")
    later = csv(tmp_path / "b.csv", "d1 (uA),d2 (uA),d3 (uA),d4 (uA)", np.full((1, 4), 0.05))
    applied = labcal(capsys, "apply", tmp_path / "r.json", later, "--json").json
    assert applied["value"][0] == pytest.approx(50 * case.matrix.sum(axis=1), abs=0.1)
    assert 0.02 < applied["u"][0][0] < 0.2


def test_covariance_columns_reach_the_fit(capsys, tmp_path):
    case = linear_case(1)
    covariance = case.covariance
    covariance[:, 0, 3] = covariance[:, 3, 0] = 0.9 * case.u_device[:, 0] * case.u_reference[:, 0]
    header = "d1,d2,d3,X,Y,Z,u_d1,u_d2,u_d3,var_X,var_Y,var_Z,cov_X_d1"
    blocks = case.device, case.reference, case.u_device, case.u_reference**2, covariance[:, 0, 3]
    solved = labcal(capsys, "solve", "colour", csv(tmp_path / "a.csv", header, *blocks), "--json")
    assert solved.json["chi2"] == pytest.approx(colour(*blocks[:2], covariance=covariance).chi2)
    blocks[3][2, 1] = -1
    refused = labcal(capsys, "solve", "colour", csv(tmp_path / "a.csv", header, *blocks))
    assert refused.code == 2
    assert "negative variance of Y" in refused.err


def test_variances_of_one_side_and_a_group_of_names(capsys, tmp_path):
    case = linear_case(4)
    rows = np.hstack([case.device, case.reference, case.u_reference**2])
    lines = ("red," + ",".join(map(str, row)) for row in rows)
    (tmp_path / "a.csv").write_text("\n".join(["group,d1,d2,d3,X,Y,Z,var_X,var_Y,var_Z", *lines]))
    solved = labcal(capsys, "solve", "colour", tmp_path / "a.csv", "--json").json
    expected = colour(case.device, case.reference, u_reference=case.u_reference, compare=False)
    assert solved["chi2"] == pytest.approx(expected.chi2)
    assert solved["warnings"][0]["code"] == "groups-unread"


def test_a_matrix_for_amperes_prints_per_nanoampere(capsys, tmp_path):
    header = "d1 (A),d2 (A),d3 (A),X (lx),Y (lx),Z (lx)"
    table = csv(tmp_path / "a.csv", header, READ * 1e-9, READ @ MATRIX.T * 20)
    printed = labcal(capsys, "solve", "colour", table).out
    assert "nA)" in printed
    assert "21.0" in printed
    assert "21000" not in printed


def test_ti3_files_pair_by_drive_and_come_back_to_absolute_units(capsys, tmp_path):
    true, order = READ @ MATRIX.T, [3, 0, 4, 1, 2]
    scaled = f'NORMALIZED_TO_Y_100 "YES"\nLUMINANCE_XYZ_CDM2 "{" ".join(map(str, true[0]))}"'
    device = ti3(tmp_path / "d.ti3", DRIVES, READ, 'TARGET_INSTRUMENT "Probe"')
    reference = ti3(tmp_path / "r.ti3", 100 * DRIVES[order], 100 * true[order] / true[0, 1], scaled)
    written = tmp_path / "m.ccmx"
    options = ("--reference", reference, "--ccmx", written, "--display", 'A 24"\nscreen', "--json")
    assert matrix_of(labcal(capsys, "solve", "colour", device, *options)) == pytest.approx(MATRIX)
    assert ccmx_matrix(written) == pytest.approx(MATRIX)
    keywords = read_cgats(written).keywords
    assert (keywords["INSTRUMENT"], keywords["DISPLAY"]) == ("Probe", "A 24' screen")
    assert keywords["DISPLAY_TYPE_BASE_ID"] == "1"


@pytest.mark.parametrize(
    ("drives", "options", "cause"),
    [
        (DRIVES[:4], (), "hold 5 and 4 patches"),
        (DRIVES * [1, 1, 0.5], (), "no partner"),
        (DRIVES, ("--ccmx", "m.ti3"), "must end in .ccmx"),
    ],
)
def test_ti3_refusals(capsys, tmp_path, drives, options, cause):
    device = ti3(tmp_path / "d.ti3", DRIVES, READ)
    reference = ti3(tmp_path / "r.ti3", drives, (READ @ MATRIX.T)[: len(drives)])
    refused = labcal(capsys, "solve", "colour", device, "--reference", reference, *options)
    assert refused.code == 2
    assert cause in " ".join(refused.err.split())


@pytest.mark.parametrize("half", [50, 50.196])
def test_drive_values_to_255_pair_with_per_cent(capsys, tmp_path, half):
    read = np.vstack([READ, 0.2 * READ[0]])
    device = ti3(tmp_path / "d.ti3", [*255 * DRIVES, [128] * 3], read)
    reference = ti3(tmp_path / "r.ti3", [[half] * 3, *100 * DRIVES], np.roll(read, 1, 0) @ MATRIX.T)
    solved = labcal(capsys, "solve", "colour", device, "--reference", reference, "--json")
    assert matrix_of(solved) == pytest.approx(MATRIX)


@pytest.mark.parametrize(("unit", "scale"), [(" (nA)", 1), ("", 1e-9), ("", 400)])
def test_raw_signals_cannot_go_into_a_ccmx(capsys, tmp_path, unit, scale):
    header = f"d1{unit},d2{unit},d3{unit},X (lx),Y (lx),Z (lx)"
    table = csv(tmp_path / "a.csv", header, READ * scale, READ @ MATRIX.T)
    refused = labcal(capsys, "solve", "colour", table, "--ccmx", tmp_path / "m.ccmx")
    assert refused.code == 2
    assert "already gives X, Y and Z" in " ".join(refused.err.split())
    assert not (tmp_path / "m.ccmx").exists()


def test_an_offset_cannot_go_into_a_ccmx(capsys, tmp_path):
    case = linear_case(2)
    table = csv(tmp_path / "a.csv", "d1,d2,d3,X,Y,Z", case.device, case.reference)
    refused = labcal(capsys, "solve", "colour", table, "--offset", "--ccmx", tmp_path / "m.ccmx")
    assert refused.code == 2
    assert not (tmp_path / "m.ccmx").exists()


def test_a_damaged_result_is_refused(capsys, tmp_path):
    case = linear_case(3)
    table = csv(tmp_path / "a.csv", "d1,d2,d3,X,Y,Z", case.device, case.reference)
    document = labcal(capsys, "solve", "colour", table, "--json").json
    document["model"]["covariance"].pop()
    (tmp_path / "r.json").write_text(json.dumps(document))
    refused = labcal(capsys, "apply", tmp_path / "r.json", table)
    assert refused.code == 2
    assert "damaged" in refused.err


def test_the_colorhug_and_colormunki_pair(capsys, reference_data):
    folder = reference_data / "colour" / "paired"
    command = ("solve", "colour", folder / "colorhug_measured.ti3", "--json")
    command += ("--reference", folder / "colormunki_reference.ti3")
    plain = [
        [2.11512, 0.10463, 0.57661],
        [0.85393, 2.34946, -0.40936],
        [-0.40877, -1.10401, 3.79944],
    ]
    by_least_squares = matrix_of(labcal(capsys, *command, "--estimator", "ls"))
    assert by_least_squares == pytest.approx(np.array(plain), abs=1e-5)
    solved = labcal(capsys, *command)
    assert matrix_of(solved) == pytest.approx(np.array(plain), abs=0.03)
    assert "--offset" in solved.json["warnings"][0]["message"]
    assert labcal(capsys, *command, "--offset").json["warnings"] == []
