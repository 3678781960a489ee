"""Finds the dots in a picture: light or dark, of any size, under uneven light."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._lens.centroids import locate
from labcal.solvers._lens.chessboard import Grey, count_corners

FEWEST_DOTS = 16
MOST_DOTS = 50_000

# Each halving of the picture is searched for dots that fit this window, in its own pixels.
_WINDOW = 23
_SMOOTHING = 0.8
_SMALLEST_AREA = 5
_FEWEST_CORNERS = 8
# The least contrast of a dot: over the smoothed noise, and as a part of the strong contrasts.
_OVER_NOISE = 9
_OF_STRONGEST = 0.06


@dataclass(frozen=True)
class _Blobs:
    """Rough centres and radii, in the full picture's pixels. `sign` is -1 for dark dots."""

    centres: Array
    radii: Array
    contrast: float
    sign: int


def find_dots(picture: ArrayLike, name: str = "the picture") -> Array:
    """The centre (x, y) of each whole dot. (0, 0) is the middle of the top left pixel."""
    grey = _checked(picture, name)
    found, corners, level, step = [], 0, grey, 1
    while min(level.shape) >= _WINDOW:
        found += _search(level, step)
        corners = max(corners, count_corners(level, step, grey, _OVER_NOISE * _noise(level)))
        level, step = _halved(level), 2 * step
    best = max(found, key=lambda blobs: blobs.contrast, default=None)
    centres = np.empty((0, 2)) if best is None else best.centres
    if corners >= max(_FEWEST_CORNERS, len(centres) / 4):
        raise InputError(
            f"There is a chessboard in {name}, but this method needs round dots. Print a plate "
            "with `labcal plate`, or give the chessboard's corners as tables of x and y."
        )
    if best is not None and FEWEST_DOTS <= len(centres) <= MOST_DOTS:
        centres = locate(grey, best.sign, centres, best.radii)
    if len(centres) < FEWEST_DOTS:
        count = f"Only {len(centres)}" if len(centres) else "No"
        raise InputError(
            f"{count} dots were found in {name}; at least {FEWEST_DOTS} are needed. The dots must "
            "be round, apart, at least 3 pixels across and clear of the noise. Check the lens "
            "cap, the light and the focus."
        )
    if len(centres) > MOST_DOTS:
        raise InputError(f"There are {len(centres):,} dots in {name}; the limit is {MOST_DOTS:,}.")
    return centres


def _checked(picture: ArrayLike, name: str) -> Grey:
    try:
        grey = np.asarray(picture, dtype=np.float32)
    except (TypeError, ValueError):
        raise InputError(f"The pixels of {name} must be numbers.") from None
    if grey.ndim != 2 or not grey.size:
        raise InputError(f"The pixels of {name} must be rows of grey levels, not {grey.shape}.")
    if not np.isfinite(grey).all():
        raise InputError(f"Some pixels of {name} are not finite numbers.")
    return grey


def _halved(grey: Grey) -> Grey:
    even = grey[: len(grey) // 2 * 2, : grey.shape[1] // 2 * 2]
    total = even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]
    return np.asarray(total / 4, dtype=np.float32)


def _search(grey: Grey, step: int) -> list[_Blobs]:
    """Threshold midway between the local extremes, so that the light's level does not matter."""
    smooth = ndimage.gaussian_filter(grey, _SMOOTHING)
    low = ndimage.minimum_filter(smooth, _WINDOW)
    contrast = ndimage.maximum_filter(smooth, _WINDOW) - low
    noise = _noise(grey) / (2 * np.sqrt(np.pi) * _SMOOTHING)
    strong = float(np.quantile(contrast[::4, ::4], 0.99))
    clear = contrast > max(_OVER_NOISE * noise, _OF_STRONGEST * strong)
    height = smooth - low - contrast / 2
    found = (_blobs(clear, sign * height, contrast, step, sign) for sign in (1, -1))
    return [blobs for blobs in found if blobs is not None]


def _noise(grey: Grey) -> float:
    """From the quietest quarter of a fourth difference, which edges barely reach."""
    rough = np.diff(np.diff(grey, 2, axis=0)[:: 1 + len(grey) // 300], 2, axis=1)
    return float(np.quantile(np.abs(rough), 0.25)) / (6 * 0.3186)


def _blobs(
    clear: NDArray[np.bool_], height: Grey, contrast: Grey, step: int, sign: int
) -> _Blobs | None:
    """The patches above the threshold that are filled ellipses, of about their neighbours' size."""
    labels: Any = ndimage.label(clear & (height > 0))[0]
    sizes = np.bincount(labels.ravel(), minlength=1)
    wanted = (sizes >= _SMALLEST_AREA) & (sizes <= _WINDOW**2)
    wanted[np.concatenate([[0], labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = False
    if wanted.sum() < 2:
        return None
    rows, columns = np.nonzero(wanted[labels])
    owner = (np.cumsum(wanted) - 1)[labels[rows, columns]]
    area = sizes[wanted]

    def mean(values: NDArray[Any]) -> Array:
        return np.asarray(np.bincount(owner, values) / area)

    x, y = mean(columns), mean(rows)
    dx, dy = columns - x[owner], rows - y[owner]
    xx, yy, xy = mean(dx * dx) + 1 / 12, mean(dy * dy) + 1 / 12, mean(dx * dy)
    spread = np.sqrt(xx * yy - xy**2)
    filled, roundish = area > 0.9 * 4 * np.pi * spread, xx + yy < 2.4 * spread
    # Where the light slopes, noise straddles the threshold; a dot rises well above it.
    strength = mean(contrast[rows, columns])
    raised = mean(height[rows, columns]) > 0.16 * strength
    kept = np.flatnonzero(filled & roundish & raised)
    if len(kept) < 2:
        return None
    centres = np.column_stack([x, y])
    _, neighbours = KDTree(centres[kept]).query(centres[kept], min(len(kept), 13))
    ratio = area[kept] / np.median(area[kept][neighbours], axis=1)
    kept = kept[(ratio > 0.45) & (ratio < 2.2)]
    # Squared, so that a few true dots outweigh the many specks of a textured plate.
    total = float(np.sum(strength[kept] ** 2))
    radii = np.sqrt(area[kept] / np.pi) * step
    return _Blobs((centres[kept] + 0.5) * step - 0.5, radii, total, sign)
