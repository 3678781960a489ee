"""Colour problems with known answers, and odrpack as an independent solver of them."""

import itertools
import json
from dataclasses import dataclass

import numpy as np

MATRIX = np.array([[1.05, 0.21, 0.12], [0.32, 0.93, -0.08], [-0.04, 0.11, 1.42]])


@dataclass
class Case:
    matrix: np.ndarray
    device: np.ndarray
    reference: np.ndarray
    u_device: np.ndarray
    u_reference: np.ndarray

    @property
    def covariance(self):
        u = np.hstack([self.u_device, self.u_reference])
        return u[:, :, None] ** 2 * np.eye(u.shape[1])

    @property
    def arguments(self):
        return {name: value for name, value in vars(self).items() if name != "matrix"}


def linear_case(seed, count=24, channels=3, spread=100, noise=0.02):
    """Every element's uncertainty is drawn on its own, over a factor `spread` on a log scale."""
    rng = np.random.default_rng(seed)
    matrix = np.hstack([MATRIX, rng.uniform(0, 0.3, (3, channels - 3))])
    matrix += rng.normal(0, 0.03, matrix.shape)
    true = rng.uniform(5, 100, (count, channels))
    u_device, u_reference = (noise * spread ** rng.random((count, n)) for n in (channels, 3))
    device, reference = rng.normal(true, u_device), rng.normal(true @ matrix.T, u_reference)
    return Case(matrix, device, reference, u_device, u_reference)


def colourwise_case(seed, count=24, spread=100, noise=0.02):
    """As `linear_case`, but whole colours are good or bad; their elements differ twofold."""
    rng = np.random.default_rng(seed)
    true = rng.uniform(5, 100, (count, 3))
    u = noise * (spread / 2) ** rng.random((count, 1)) * 2 ** rng.random((count, 6))
    device, reference = rng.normal(true, u[:, :3]), rng.normal(true @ MATRIX.T, u[:, 3:])
    return Case(MATRIX, device, reference, u[:, :3], u[:, 3:])


def odrpack_fit(case, **settings):
    """The matrix, its covariance and chi-squared."""
    from odrpack import odr_fit

    start = np.linalg.lstsq(case.device, case.reference)[0].T
    fit = odr_fit(
        lambda x, beta: beta.reshape(3, -1) @ x,
        case.device.T.copy(),
        case.reference.T.copy(),
        start.ravel(),
        weight_x=case.u_device.T.copy() ** -2,
        weight_y=case.u_reference.T.copy() ** -2,
        **settings,
    )
    return fit.beta.reshape(3, -1), fit.cov_beta, fit.sum_square


TIGHT = {"sstol": 1e-15, "partol": 1e-14, "maxit": 500, "diff_scheme": "central"}
NM = np.arange(380.0, 731.0)


def _rows(path):
    lines = path.read_text(encoding="utf-8").splitlines()
    lines = [line.strip() for line in lines]
    return lines[lines.index("BEGIN_DATA") + 1 : lines.index("END_DATA")]


def _resampled(first, last, rows):
    return np.array([np.interp(NM, np.linspace(first, last, len(row)), row) for row in rows])


def _spectra(path, first, last, bands):
    return _resampled(first, last, np.array([row.split()[-bands:] for row in _rows(path)], float))


def real_sensors(data):
    folder = data / "colour" / "sensors"
    found = {"Calibrite": _spectra(folder / "calibrite_display_pro_hl_sensors.cmf", 380, 730, 351)}
    for path in sorted(folder.glob("*.json")):
        curves = json.loads(path.read_text(encoding="utf-8"))["spectral_data"]["data"]["main"]
        found[path.name.split("_")[0]] = _resampled(380, 780, np.array(list(curves.values())).T)
    return found


def real_light(data):
    """The observer, illuminant A, and sets of spectra; the brightest of each has Y = 100."""
    folder = data / "colour"
    tables = [
        np.loadtxt(folder / "cie" / name, delimiter=",")
        for name in ("CIE_xyz_1931_2deg.csv", "CIE_std_illum_A_1nm.csv")
    ]
    observer, (lamp,) = (_resampled(t[0, 0], t[-1, 0], t[:, 1:].T) for t in tables)
    chart = _spectra(folder / "spectra" / "CC_Avg30_spectrum_CGATS.txt", 380, 730, 36)
    crt = _spectra(folder / "spectra" / "CRT.ccss", 350, 740, 118)
    dell = _spectra(folder / "spectra" / "Dell_UP2516D_i1Pro2.ccss", 370, 730, 109)
    lamp, chart, crt, dell = (
        100 * each / (each @ observer[1]).max() for each in (lamp, chart * lamp, crt, dell)
    )
    sets = {"chart": chart, "displays": np.vstack([crt, dell])}
    return observer, lamp, sets | {"both": np.vstack([chart, crt, dell])}


def measured(spectra, sensors, observer, rng):
    """With 0.1 % of noise on a floor, on both instruments. `matrix` holds the true X, Y, Z."""
    signals, true = spectra @ sensors.T / sensors.sum(axis=1).max() * 107, spectra @ observer.T
    u_device, u_reference = (np.hypot(1e-3 * each, 0.005) for each in (signals, true))
    device, reference = rng.normal(signals, u_device), rng.normal(true, u_reference)
    return Case(true, device, reference, u_device, u_reference)


FULL_DRIVE = np.array([each for each in itertools.product((1, 0), repeat=3) if any(each)], float)
GREYS = np.outer([0.3, 0.1, 0.03], np.ones(3))


class DisplayBench:
    """A colorimeter on an additive display. Drives are linear in light.

    The gain of each channel changes by `per_decade` for each tenfold change of its signal.
    """

    def __init__(self, seed, per_decade=0.0, noise=5e-4):
        self.rng, self.per_decade, self.noise = np.random.default_rng(seed), per_decade, noise
        self.primaries = np.array([[41, 21, 2], [36, 72, 12], [18, 7, 95]]) * 2.0
        self.response = np.eye(3) + self.rng.uniform(0, 0.1, (3, 3))

    def measure(self, drives):
        """`matrix` holds the true X, Y, Z."""
        true = drives @ self.primaries
        signals = true @ self.response.T
        signals *= 1 + self.per_decade * np.log10(signals / 100)
        u_device, u_reference = (np.hypot(self.noise * each, 0.002) for each in (signals, true))
        noisy = self.rng.normal(signals, u_device), self.rng.normal(true, u_reference)
        return Case(true, *noisy, u_device, u_reference)

    def later(self, count=40):
        """Colours inside the gamut, from full drive down to 2 % of it."""
        drives = self.rng.uniform(0.1, 1, (count, 3))
        levels = 0.02 ** self.rng.random((count, 1))
        return self.measure(levels * drives / drives.max(axis=1, keepdims=True))
