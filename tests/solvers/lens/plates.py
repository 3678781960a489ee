"""Views of dot plates with known answers, made apart from the solver and the simulated camera."""

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial.transform import Rotation
from scipy.special import erf

SIZE, PIXEL, ALPHA, K1 = (640, 480), 0.0099, 0.8262, 0.001297
FOCAL = 8 / PIXEL
PUBLISHED = {"size": SIZE, "pixel_size": PIXEL}


def grid(columns=11, rows=11, pitch=(54.0, 41.0), stagger=0.0):
    """A plate, in the pixels of its near view."""
    column, row = np.mgrid[:columns, :rows].reshape(2, -1)
    x, y = column - (columns - 1) / 2 + stagger * (row % 2), row - (rows - 1) / 2
    return np.column_stack([x, y]) * pitch


def view(
    plate,
    scale=1.0,
    *,
    k1=K1,
    k2=0,
    angles=(0, 0, 0),
    shift=(0, 0),
    offset=(0, 0),
    bow=0,
    heights=0,
):
    """Where the dots appear; those beyond a fold are dropped.

    `bow` is over the near distance, and the dots' further `heights` are in the plate's unit.
    """
    squares = np.sum(plate**2, axis=1)
    solid = np.column_stack([plate, bow * FOCAL * squares / squares.max() + heights])
    placed = Rotation.from_euler("xyz", angles, degrees=True).apply(solid)
    placed += [*shift, FOCAL / scale]
    ideal = FOCAL * placed[:, :2] / placed[:, 2:]
    r2 = np.sum(ideal**2, axis=1, keepdims=True) * PIXEL**2
    read = ideal * (1 - k1 * r2 - k2 * r2**2) + (np.array(SIZE) - 1) / 2 + offset
    return read[(1 - 3 * k1 * r2 - 5 * k2 * r2**2)[:, 0] > 0.3]


def seen(dots, rng, noise=0.02, missing=0.0):
    """The dots within the frame, noisy, shuffled and with some lost."""
    dots = dots[((dots > 0) & (dots < np.array(SIZE) - 1)).all(axis=1)]
    dots = rng.permutation(dots)[round(missing * len(dots)) :]
    return dots + rng.normal(0, noise, dots.shape)


def views(seed, plate=None, *, alpha=ALPHA, noise=0.02, missing=0.0, tilt=0.0, far=None, **lens):
    """`far` holds what differs in the far view."""
    rng = np.random.default_rng(seed)
    plate = grid() if plate is None else plate
    tilts = [(tilt * np.cos(way), tilt * np.sin(way), 0) for way in rng.uniform(0, 7, 2)]
    near = view(plate, **{"angles": tilts[0], **lens})
    far = view(plate, alpha, **{"angles": tilts[1], **lens, **(far or {})})
    return seen(near, rng, noise, missing), seen(far, rng, noise, missing)


def warped(seed, size, plate=None):
    """Heights of a sheet that lies in smooth waves, whose rms is `size` times its radius."""
    rng, plate = np.random.default_rng([seed, 2]), grid() if plate is None else plate
    radius = np.hypot(*plate.T).max()
    waves = np.cos(plate / radius @ rng.normal(0, 2, (2, 4)) + rng.uniform(0, 7, 4)).sum(axis=1)
    return size * radius * (waves - waves.mean()) / waves.std()


def chessboard(square, turn=0.0, blur=0.8, noise=2.0):
    """Nine squares by seven on white paper, in grey levels; `turn` is in radians."""
    rows, columns = np.indices(SIZE[::-1])
    at = (columns - 320 + 1j * (rows - 240)) * np.exp(1j * turn) / square + (4.5 + 3.5j)
    black = (np.floor(at.real) + np.floor(at.imag)) % 2 == 0
    black &= (np.abs(at.real - 4.5) < 4.5) & (np.abs(at.imag - 3.5) < 3.5)
    grey = gaussian_filter(220.0 - 190 * black, blur)
    return grey + np.random.default_rng(0).normal(0, noise, grey.shape)


def true_bias(read, k1=K1, k2=0):
    """In mm, at radii read in mm."""
    true = read
    for _ in range(200):
        true = read + k1 * true**3 + k2 * true**5
    return read - true


def picture(dots, radius, *, size=SIZE, dark=False, blur=0.8, noise=2.0, light=None, seed=0):
    """Discs with soft edges, in grey levels up to 255. `light` maps x, y in -1 to 1 to a gain."""
    width, height = size
    cover, reach = np.zeros((height, width)), int(radius + 4 * blur + 2)
    for x, y in dots:
        left, top = max(int(x) - reach, 0), max(int(y) - reach, 0)
        part = cover[top : max(int(y) + reach + 1, 0), left : max(int(x) + reach + 1, 0)]
        rows, columns = np.indices(part.shape)
        part += (
            1 + erf((radius - np.hypot(columns + left - x, rows + top - y)) / blur / 2**0.5)
        ) / 2
    grey = 220 - 190 * cover if dark else 30 + 190 * cover
    if light is not None:
        grey *= light(np.linspace(-1, 1, width), np.linspace(-1, 1, height)[:, None])
    return grey + np.random.default_rng(seed).normal(0, noise, grey.shape)
