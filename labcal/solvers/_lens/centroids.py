"""Locates roughly known dots to a small fraction of a pixel.

A dot's centre is where its edge balances under a soft ring. That holds for any dot that is
symmetric about its centre, and leaves out the noise of the flat parts. Light that slopes across
a dot would tip the balance, and vignetting would then pass for distortion, so the slopes of the
plate's and the dots' brightness are measured from dot to dot and taken out first.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from labcal.results import Array

_PIXELS_AT_ONCE = 500_000
_ROUNDS = 5
_NEIGHBOURS = 16


@dataclass(frozen=True)
class _Patches:
    """The pixels round some dots, one row for each, with offsets from their rough centres."""

    dots: slice
    values: Array
    dx: Array
    dy: Array
    inside: NDArray[np.bool_]


def locate(grey: NDArray[np.float32], sign: int, centres: Array, radii: Array) -> Array:
    """Exact centres, less those of dots that the frame cuts. `sign` is -1 for dark dots."""
    distances, neighbours = map(np.asarray, KDTree(centres).query(centres, _NEIGHBOURS))
    gap = max(float(np.median(distances[:, 1] - 2 * radii)), 2.0)
    radius = float(np.median(radii))
    clear = min(gap / 2, 3 + radius / 2)
    plate, contrast, blur = np.zeros((3, len(centres)))
    for patch in _patches(grey, sign, centres, radii.max() + clear + 1):
        plate[patch.dots], contrast[patch.dots], blur[patch.dots] = _levels(patch, radii, clear)
    edge = float(np.median(blur))
    width = max(min(max(edge, 0.12 * radius), gap / 5), 0.9)
    contrast = np.maximum(contrast, 1e-3 * np.abs(contrast).max())
    plate_slope, contrast_slope = _slopes(centres, neighbours, plate, np.log(contrast))

    moves = np.zeros_like(centres)
    for patch in _patches(grey, sign, centres, radii.max() + 4 * width + 1):
        offsets = np.stack([patch.dx, patch.dy], axis=-1)
        ground = plate[patch.dots, None] + np.einsum("npk,nk->np", offsets, plate_slope[patch.dots])
        light = np.einsum("npk,nk->np", offsets, contrast_slope[patch.dots])
        signal = (patch.values - ground) * np.exp(-np.clip(light, -1, 1)) * patch.inside
        moves[patch.dots] = _balance(signal, patch, radii[patch.dots, None], width)
    exact = centres + moves
    room = np.minimum(exact + 0.5, np.array(grey.shape[::-1]) - 0.5 - exact).min(axis=1)
    settled = np.hypot(*moves.T) < 1 + 0.3 * radii
    return np.asarray(exact[settled & (room > radii + 1.5 * edge)])


def _patches(
    grey: NDArray[np.float32], sign: int, centres: Array, reach: float
) -> Iterator[_Patches]:
    half = int(np.ceil(reach))
    down, across = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1)
    disc = np.hypot(down, across) <= reach + 0.7
    down, across = down[disc], across[disc]
    count = max(_PIXELS_AT_ONCE // len(down), 1)
    for start in range(0, len(centres), count):
        dots = slice(start, start + count)
        x, y = centres[dots, :1], centres[dots, 1:]
        columns, rows = np.rint(x).astype(int) + across, np.rint(y).astype(int) + down
        at = np.clip(rows, 0, len(grey) - 1), np.clip(columns, 0, grey.shape[1] - 1)
        inside = (at[0] == rows) & (at[1] == columns)
        yield _Patches(dots, sign * grey[at].astype(float), columns - x, rows - y, inside)


def _levels(patch: _Patches, radii: Array, clear: float) -> tuple[Array, Array, Array]:
    """The plate's level round each dot, the dot's height above it, and the blur of its edge."""
    radius = radii[patch.dots, None]
    distance = np.hypot(patch.dx, patch.dy)
    outside = distance - radius

    def mean(weights: Array) -> Array:
        weights = weights * patch.inside
        return np.asarray((patch.values * weights).sum(axis=1) / (weights.sum(axis=1) + 1e-300))

    plate = mean(np.exp(-2 * (outside - clear) ** 2))
    contrast = mean(np.exp(-((distance / (0.5 * radius)) ** 4))) - plate
    # Across a Gaussian edge of deviation s, the integral of f (1 - f) is s / sqrt(pi).
    part = (patch.values - plate[:, None]) / np.maximum(contrast, 1e-30)[:, None]
    grey_area = (part * (1 - part) * (np.abs(outside) < clear) * patch.inside).sum(axis=1)
    return plate, contrast, np.maximum(grey_area / (2 * np.sqrt(np.pi) * radius[:, 0]), 0.3)


def _slopes(centres: Array, neighbours: NDArray[np.intp], *levels: Array) -> list[Array]:
    """The gradient of each level at each dot, from a quadratic through the dots around it."""
    offsets = centres[neighbours] - centres[:, None]
    reach = np.abs(offsets).max(axis=(1, 2))
    x, y = np.moveaxis(offsets / reach[:, None, None], -1, 0)
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=-1)
    slopes = []
    for level in levels:
        values, weights = level[neighbours], np.ones_like(x)
        # A smudged dot must not tilt the light for its neighbours.
        for _ in range(3):
            weighted = np.swapaxes(terms * weights[..., None], 1, 2)
            fitted = np.linalg.solve(
                weighted @ terms + np.diag([0, 1, 1, 1, 1, 1]) * 1e-4, weighted @ values[..., None]
            )
            misfit = np.abs(values - (terms @ fitted)[..., 0])
            usual = np.median(misfit, axis=1, keepdims=True) + 1e-6 * np.ptp(level) + 1e-30
            weights = 1 / (1 + (misfit / (4 * usual)) ** 2)
        slopes.append(fitted[:, 1:3, 0] / reach[:, None])
    return slopes


def _balance(signal: Array, patch: _Patches, radius: Array, width: float) -> Array:
    """Newton's steps to where the signal's moment under the ring is zero."""
    moves = np.zeros((len(signal), 2))
    for _ in range(_ROUNDS):
        dx, dy = patch.dx - moves[:, :1], patch.dy - moves[:, 1:]
        distance = np.maximum(np.sqrt(dx * dx + dy * dy), 1e-6)
        # The mirrored term keeps the ring smooth through the middle of a small dot.
        here, mirrored = (distance - radius) / width, (distance + radius) / width
        ring, tail = np.exp(-0.5 * here**2), np.exp(-0.5 * np.minimum(mirrored, 12) ** 2)
        pull = signal * (ring - tail) / distance
        stiffness = (pull + signal * (mirrored * tail - here * ring) / width).sum(axis=1) / 2
        moment = np.column_stack([(pull * dx).sum(axis=1), (pull * dy).sum(axis=1)])
        step = np.clip(moment / np.maximum(stiffness, 1e-30)[:, None], -width, width)
        moves += step
        if np.abs(step).max() < 1e-3:
            break
    return np.where(np.abs(step).max(axis=1, keepdims=True) < 0.02, moves, np.inf)
