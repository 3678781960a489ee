import numpy as np
import pytest
from scipy.spatial import KDTree

from labcal.errors import InputError
from labcal.files.formats.images import read_image
from labcal.solvers._lens.dots import find_dots
from tests.solvers.lens.plates import chessboard, grid, picture, seen, view


def vignetting(x, y):
    return (1 - 0.3 * (x * x + y * y)) * (1 + 0.15 * x)


def plate_in_view(plate):
    return seen(view(plate, shift=(1.3, 2.1), angles=(0, 0, 1)), np.random.default_rng(0), 0)


def errors(dots, found):
    return KDTree(dots).query(found)[0]


@pytest.mark.parametrize("dark", [False, True])
@pytest.mark.parametrize(("radius", "limit"), [(1.5, 0.05), (7, 0.025), (16, 0.025)])
def test_dots_of_any_size_and_shade_are_located(radius, limit, dark):
    dots = plate_in_view(grid())
    found = find_dots(picture(dots, radius, dark=dark))
    assert len(found) == len(dots)
    assert errors(dots, found).max() < limit


@pytest.mark.parametrize("dark", [False, True])
def test_vignetting_does_not_pull_the_dots_inwards(dark):
    dots = plate_in_view(grid())
    found = find_dots(picture(dots, 7, dark=dark, noise=0, light=vignetting))
    assert len(found) == len(dots)
    assert errors(dots, found).max() < 0.008


def test_cut_dots_specks_and_scratches_are_left_out():
    dots = plate_in_view(grid())
    grey = picture(np.vstack([dots, [[3, 100], [636, 300]]]), 7)
    grey[5:8, 100:400] = grey[470, 50] = 255
    found = find_dots(grey)
    assert len(found) == len(dots)
    assert errors(dots, found).max() < 0.03


@pytest.mark.parametrize("noise", [0, 3])
@pytest.mark.parametrize("light", [None, vignetting])
def test_a_blank_plate_has_no_dots(noise, light):
    with pytest.raises(InputError, match="dots were found"):
        find_dots(picture([], 1, dark=True, noise=noise, light=light).round())


@pytest.mark.parametrize(
    "how", [(14, 0.0), (25, 0.3, 1.5), (50, 0.8, 0.5, 10), (60, 0.05, 3), (100, 0.1, 1, 0)]
)
def test_a_chessboard_is_named(how):
    with pytest.raises(InputError, match="chessboard"):
        find_dots(chessboard(*how))


@pytest.mark.parametrize(("pitch", "share"), [(8, 0.5), (14, 0.7), (24, 0.8), (48, 0.75)])
def test_close_dots_are_no_chessboard(pitch, share):
    dots = seen(view(grid(21, 15, (pitch, pitch))), np.random.default_rng(0), 0)
    assert len(find_dots(picture(dots, share * pitch / 2, dark=True))) > 0.7 * len(dots)


def test_the_real_plate(reference_data):
    """The dots must lie on a projective grid once the published distortion is taken out."""
    folder = reference_data / "lens" / "discorpy"
    found = find_dots(read_image(folder / "dot_pattern_05.jpg"))
    published = np.loadtxt(folder / "coef_dot_05.txt", usecols=2)
    offsets, true = found - published[:2], np.linspace(0, 1000, 2001)
    read = np.hypot(*offsets.T)
    ratio = np.interp(read, true * np.polyval(published[:1:-1], true), true) / read
    ideal = offsets * ratio[:, None]
    ideal -= ideal[np.argmin(read)]
    terms = np.column_stack([np.ones(len(ideal)), ideal, ideal**2, ideal.prod(axis=1)])
    steps = ideal / 15.1
    for reach in (80, 200, 400, 1000):
        inner = read < reach
        steps = terms @ np.linalg.lstsq(terms[inner], steps[inner].round())[0]
    misfit = 15.1 * np.hypot(*(steps - steps.round()).T)
    assert len(np.unique(steps.round()[misfit < 0.5], axis=0)) >= 4315
    assert np.sqrt(np.mean(misfit**2)) < 0.12
