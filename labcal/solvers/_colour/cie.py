"""Chromaticity and colour differences, for the CIE 1931 observer."""

import functools
import importlib
import warnings
from types import ModuleType

import numpy as np

from labcal.results import Array

ILLUMINANT_A = np.array([0.44758, 0.40745])  # CIE 15
_NEUTRAL = 0.16  # from equal energy, in x and y; illuminant A is within it
_DARK = 0.002  # of the brightest colour


@functools.cache
def _library() -> ModuleType:
    # Importing colour-science changes how NumPy prints, and the filters on warnings.
    with np.printoptions(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return importlib.import_module("colour")


def chromaticity(xyz: Array) -> Array:
    """x and y; NaN where there is no light."""
    total = xyz.sum(axis=-1, keepdims=True)
    return np.asarray(xyz[..., :2] / np.where(total > 0, total, np.nan))


def slopes(xyz: Array) -> Array:
    """For each colour, the derivatives of x, y and ln Y by X, Y and Z."""
    total = xyz.sum(axis=-1)
    by_xy = (np.eye(3)[:2] - chromaticity(xyz)[:, :, None]) / np.where(total, total, 1)[
        :, None, None
    ]
    by_level = np.eye(3)[1] / np.where(xyz[:, 1] > 0, xyz[:, 1], np.nan)[:, None]
    return np.concatenate([by_xy, by_level[:, None]], axis=1)


def u_xy_level(xyz: Array, covariance: Array) -> Array:
    """Standard uncertainties of x, y and, relative, of Y."""
    by = slopes(xyz)
    return np.asarray(np.sqrt(np.abs(np.einsum("nia,nab,nib->ni", by, covariance, by))))


def lit(xyz: Array) -> np.typing.NDArray[np.bool_]:
    """Which colours are bright enough for their chromaticity to mean something."""
    total = xyz.sum(axis=1)
    return np.asarray((total > _DARK * np.abs(total).max()) & (xyz[:, 1] > 0))


def white(reference: Array) -> Array:
    """The brightest colour or, if that is far from neutral, equal energy at its level."""
    brightest = reference[np.argmax(np.abs(reference[:, 1]))]
    if np.linalg.norm(chromaticity(brightest) - 1 / 3) < _NEUTRAL:
        return np.asarray(brightest)
    return np.full(3, abs(brightest[1]))


def colour_difference(xyz: Array, reference: Array, adapted_to: Array) -> Array:
    """CIEDE2000; NaN where `xyz` is."""
    library, known = _library(), np.isfinite(xyz).all(axis=1)
    difference = np.full(len(xyz), np.nan)
    if known.any():
        with library.domain_range_scale("reference"):
            lab = library.XYZ_to_Lab(
                np.array([xyz[known], reference[known]]) / adapted_to[1], chromaticity(adapted_to)
            )
            difference[known] = library.delta_E(*lab, method="CIE 2000")
    return difference


@functools.cache
def spectral_locus() -> Array:
    """A closed outline of all chromaticities."""
    observer = _library().MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]
    return chromaticity(observer[np.array([*range(400, 701, 4), 400], dtype=float)]).round(4)


def outline(points: Array) -> Array:
    """The corners of the points' convex hull, anticlockwise; the ends, if they lie on a line."""
    from scipy.spatial import ConvexHull, QhullError

    try:
        return np.asarray(points[ConvexHull(points).vertices])
    except (QhullError, ValueError):
        ordered = np.unique(points, axis=0)
        return ordered[[0, -1]] if len(ordered) > 1 else ordered


def distance_outside(corners: Array, points: Array) -> Array:
    """How far each point lies from an outline; zero inside it."""
    if not len(corners):
        return np.zeros(len(points))
    nearest, inside = np.full(len(points), np.inf), np.full(len(points), len(corners) > 2)
    for corner, edge in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        offsets = points - corner
        along = np.clip(offsets @ edge / (edge @ edge or 1.0), 0, 1)
        nearest = np.minimum(nearest, np.linalg.norm(offsets - along[:, None] * edge, axis=1))
        inside &= edge[0] * offsets[:, 1] >= edge[1] * offsets[:, 0]
    return np.where(inside, 0.0, nearest)
