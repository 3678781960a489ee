"""Made-up spectra with known answers."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from labcal.files import read_spectrum


def gaussians(count, centres, sds, heights):
    n = np.arange(count)[:, None]
    return np.exp(-0.5 * ((n - np.asarray(centres)) / sds) ** 2) @ np.asarray(heights, float)


def overlapping_lines(rng, count=512, stretch=1):
    """A line to every 25 samples, of sd 1.5 to 2.5; the peak is 1."""
    lines, margin = count // (25 * stretch), 20 * stretch
    centres = rng.uniform(margin, count - margin, lines)
    sds = stretch * rng.uniform(1.5, 2.5, lines)
    truth = gaussians(count, centres, sds, rng.uniform(0.2, 1, lines))
    return truth / truth.max()


def observe(rng, truth, blur=2.5, noise=1e-3, additive=False):
    """Noise is relative to each value or, if additive, to the peak."""
    blurred = gaussian_filter1d(truth, blur, mode="nearest")
    size = blurred.max() if additive else blurred
    return blurred + noise * size * rng.standard_normal(len(truth))


def counted(rng, light):
    """With the noise of counting, and that of the electronics."""
    return rng.poisson(light) + rng.normal(0, 5, len(light))


def continuum(rng, count=512):
    """A few broad bands, as of a filament or a phosphor; the peak is 1."""
    truth = gaussians(count, rng.uniform(0, count, 3), rng.uniform(30, 200, 3), rng.random(3) + 0.2)
    return truth / truth.max()


def pair(seed, count=512, scale=1.0, stretch=1, **how):
    """Raw and true."""
    rng = np.random.default_rng(seed)
    truth = scale * overlapping_lines(rng, count, stretch)
    return observe(rng, truth, 2.5 * stretch, **how), truth


def relative_error(values, truth):
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)


def worst_case(filter, raw, data_bound, parameter_bound):
    """Each value's least and greatest at the corners that finite differences point to."""
    count, centre = len(raw), np.r_[raw, filter.parameters]
    box = np.abs(centre) * np.r_[[data_bound] * count, [parameter_bound] * len(filter.parameters)]

    def corrected(inputs):
        return filter.with_parameters(inputs[count:])(inputs[:count])

    effects = np.array([corrected(centre + d) - corrected(centre - d) for d in np.diag(box)])
    corners = np.sign(effects.T) * box
    return [
        np.array([corrected(centre + sign * corner)[n] for n, corner in enumerate(corners)])
        for sign in (-1, 1)
    ]


def by_hand(filter, raw, parameters, tanh):
    """The filter as its formula reads, on any kind of number."""
    a0, a1, *taps, c1 = parameters
    half, last, out = len(taps) // 2, len(raw) - 1, []
    scaled = [value / filter.raw_scale for value in raw]
    for n in range(len(raw)):
        near = (scaled[min(max(n + k * filter.spacing, 0), last)] for k in range(-half, half + 1))
        z = sum(tap * value for tap, value in zip(taps, near, strict=True))
        drive = 0.5 * tanh(a0 * z + a1 * z * z)
        out.append(c1 * out[-1] + drive if out else drive / (1 - c1))
    return [value * filter.scale for value in out]


def by_gtc(filter, raw, data_bound, parameter_bound):
    """Values and standard uncertainties from the GUM Tree Calculator."""
    import GTC

    def uncertain(values, bound):
        return [GTC.ureal(value, bound * abs(value) / 3**0.5) for value in values.tolist()]

    inputs = uncertain(raw, data_bound), uncertain(filter.parameters, parameter_bound)
    return np.array([(x.x, x.u) for x in by_hand(filter, *inputs, GTC.tanh)]).T


def read_maya(folder, number):
    """Wavelengths and counts of one of the reference data's mercury exports."""
    export = read_spectrum(folder / "spectrometer" / f"hg2016a{number:02d}.txt")
    return export.wavelength, export.values


def width_and_centroid(grid, values, near):
    """In nm, straight from the samples: the width at half height, and the core's centroid."""
    close = np.flatnonzero(np.abs(grid - near) < 0.9)
    top = close[np.argmax(values[close])]
    fine = np.linspace(grid[top - 5], grid[top + 5], 2001)
    shape = np.interp(fine, grid, values) / values[top]

    def above(level):
        runs = np.cumsum(shape < level)
        return (runs == runs[np.argmax(np.isclose(shape, 1, atol=5e-3))]) & (shape >= level)

    core = above(0.25)
    return np.ptp(fine[above(0.5)]), np.average(fine[core], weights=shape[core] - 0.25)


def with_feedback(filter, feedback):
    """Much the same correction with stronger feedback, which its adjacent taps undo."""
    taps = np.r_[np.convolve(filter.taps, [filter.feedback - feedback, 1]), 0]
    return filter.with_parameters(np.r_[filter.parameters[:2], taps, feedback])
