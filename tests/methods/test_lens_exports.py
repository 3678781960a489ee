"""The printable plate, and the distortion as OpenCV uses it."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import KDTree

from labcal.files.formats.images import read_image
from labcal.results import to_json
from labcal.solvers import lens
from labcal.solvers._lens import find_dots
from tests.solvers.lens.plates import ALPHA, PUBLISHED, grid, picture, view, views
from tests.support import labcal

cv2 = pytest.importorskip("cv2")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_opencv(name):
    file = cv2.FileStorage(name, cv2.FILE_STORAGE_READ)
    assert (file.getNode("image_width").real(), file.getNode("image_height").real()) == (640, 480)
    return file.getNode("camera_matrix").mat(), file.getNode("distortion_coefficients").mat()


def applied(capsys, dots):
    np.savetxt("dots.csv", dots, delimiter=",", header="x,y", comments="")
    return np.array(labcal(capsys, "apply", "r.json", "dots.csv", "--json").json["value"])


def test_opencv_straightens_a_rendered_plate_as_apply_does(capsys):
    plate, strong = grid(11, 9, (50, 46)), {"k1": 0.004, "k2": -3e-5, "offset": (9, -6)}
    for name, scale in (("near", 1), ("far", ALPHA)):
        grey = picture(view(plate, scale, **strong), 7, noise=1, seed=len(name))
        Image.fromarray(grey.clip(0, 255).round().astype(np.uint8)).save(f"{name}.png")
    solved = labcal(capsys, "solve", "lens", "near.png", "far.png", "--opencv", "a.yml", "--json")
    Path("r.json").write_text(solved.out)
    assert labcal(capsys, "correction", "r.json", "b.json").code == 0
    near = read_image(Path("near.png"))
    expected, straight = applied(capsys, find_dots(near)), view(plate, k1=0, offset=(9, -6))
    assert KDTree(straight).query(find_dots(near))[0].max() > 10
    for name in ("a.yml", "b.json"):
        dots = find_dots(cv2.undistort(near, *read_opencv(name)))
        assert len(dots) == len(plate)
        assert KDTree(expected).query(dots)[0].max() < 0.05
        assert KDTree(straight).query(dots)[0].max() < 0.5


@pytest.mark.parametrize("order", [3, 4, 7, 11])
def test_any_order_is_within_the_stated_departure_and_text_stays_text(capsys, order):
    near, far = views(0, k1=0.004, k2=-3e-5, offset=(9, -6))
    run = {"id": "7", "simulated": True, "settings": {"item": 'Linsé "6"\nimage_width: 1 \\'}}
    run["result"] = to_json(lens(near, far, order=order, **PUBLISHED))
    Path("r.json").write_text(json.dumps(run))
    for name in ("c.yml", "c.json"):
        assert labcal(capsys, "correction", "r.json", name).code == 0
        matrix, coefficients = read_opencv(name)
        rays = np.c_[applied(capsys, near), np.ones(len(near))] @ np.linalg.inv(matrix).T
        back = cv2.projectPoints(rays, np.zeros(3), np.zeros(3), matrix, coefficients)[0]
        departure = np.hypot(*(back.reshape(-1, 2) - near).T).max()
        notes = " ".join(Path(name).read_text("utf-8").replace("#", "").split())
        stated = float(notes.partition("apply` to ")[2].split()[0])
        assert departure < 1.1 * stated < 0.05 and "SIMULATED" in notes and "run 7" in notes
    assert ".yml" in labcal(capsys, "correction", "r.json", "c.h").err


def test_the_printable_plate_is_a_square_grid_whose_dots_are_all_found(capsys):
    made = labcal(capsys, "plate", "plate.png", "--json").json
    dots = find_dots(read_image(Path("plate.png")))
    assert len(dots) == made["columns"] * made["rows"] > 300
    assert KDTree(dots).query(dots, 3)[0][:, 1:] == pytest.approx(11 * 200 / 25.4, abs=0.2)
    assert labcal(capsys, "plate", "plate.pdf", "--paper", "letter", "--pitch", 15).code == 0
    assert b"/MediaBox[0 0 792 612]" in Path("plate.pdf").read_bytes().replace(b"x [", b"x[")
    for bad in (["p.doc"], ["p.pdf", "--paper", "A9"], ["p.pdf", "--pitch", "nan"]):
        assert labcal(capsys, "plate", *bad).code == 2
