import struct
import zlib

import numpy as np
import pytest
from PIL import Image

from tests.solvers.lens.plates import ALPHA, K1, grid, picture, view, views
from tests.support import labcal

PIXEL = ("--pixel-size", "0.0099")


@pytest.fixture(scope="module")
def greys():
    def light(x, y):
        return (1 - 0.2 * (x * x + y * y)) * (0.9 + 0.1 * x)

    pair = views(0, noise=0, tilt=1, offset=(3, 4))
    return [
        picture(dots, 7 * scale, dark=True, light=light, seed=seed).clip(0, 255)
        for seed, (dots, scale) in enumerate(zip(pair, (1, ALPHA), strict=True))
    ]


def save(path, grey, form="L"):
    if form == "16":
        Image.fromarray((grey * 16).round().astype(np.uint16)).save(path)
    else:
        Image.fromarray(grey.round().astype(np.uint8)).convert(form).save(path, quality=92)
    return path


def table(path, places):
    np.savetxt(path, places, delimiter=",", header="x,y", comments="")
    return path


@pytest.mark.parametrize(
    ("suffix", "form"), [("png", "L"), ("png", "16"), ("tif", "16"), ("jpg", "RGB")]
)
def test_pictures_give_k1(capsys, tmp_path, greys, suffix, form):
    files = [save(tmp_path / f"{n}.{suffix}", grey, form) for n, grey in enumerate(greys)]
    result = labcal(capsys, "solve", "lens", *files, *PIXEL, "--json").json
    assert result["parameters"]["k1"]["value"] == pytest.approx(K1, rel=0.03)
    assert result["model"]["dots"] == {"near": 121, "far": 121, "matched": 121, "outliers": 0}
    assert result["warnings"] == []


def test_tables_are_solved_and_applied(capsys, tmp_path):
    files = [table(tmp_path / f"{n}.csv", dots) for n, dots in enumerate(views(0))]
    solved = labcal(capsys, "solve", "lens", *files, *PIXEL, "--size", "640x480", "--json")
    (tmp_path / "lens.json").write_text(solved.out, encoding="utf-8")
    later = table(tmp_path / "later.csv", view(grid(3, 3, (250, 180))))
    applied = labcal(capsys, "apply", tmp_path / "lens.json", later, "--json").json
    assert np.array(applied["value"]) == pytest.approx(view(grid(3, 3, (250, 180)), k1=0), abs=0.2)
    unsized = labcal(capsys, "solve", "lens", *files)
    assert unsized.code == 2
    assert "--size" in unsized.err


def claiming(path, side):
    """Make a PNG's header claim another size."""
    content = bytearray(path.read_bytes())
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path, greys: save(path, greys[0] * 0.9), "same distance"),
        (lambda path, greys: save(path, greys[1] * 0 + 90), "No dots"),
        (lambda path, greys: save(path, greys[1][:400]), "sizes differ"),
        (lambda path, greys: path.write_bytes(path.read_bytes()[:9000]), "broken"),
        (lambda path, greys: path.write_bytes(b"no picture\n" * 9), "broken"),
        (lambda path, greys: claiming(path, 7100), "limit is 50 megapixels"),
        (lambda path, greys: claiming(path, 60000), "limit is 50 megapixels"),
        (lambda path, greys: path.unlink(), "far.png"),
    ],
)
def test_bad_pictures_exit_2_with_the_cause(capsys, tmp_path, greys, spoil, cause):
    near, far = save(tmp_path / "near.png", greys[0]), save(tmp_path / "far.png", greys[1])
    spoil(far, greys)
    outcome = labcal(capsys, "solve", "lens", near, far, *PIXEL)
    assert outcome.code == 2
    assert cause in " ".join(outcome.err.split())
