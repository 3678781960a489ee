"""Made-up and real angle errors, and the differences that a translation reads from them."""

import numpy as np

TEN_DEGREES = np.arange(0.0, 360, 10)


def series(terms):
    """A curve from {harmonic: (cosine, sine)}."""

    def curve(degrees):
        t = np.radians(degrees)
        return sum(a * np.cos(n * t) + b * np.sin(n * t) for n, (a, b) in terms.items())

    return curve


def random_curve(rng, order=4, decay=0.0):
    return series({n: rng.normal(0, n**-decay, 2) for n in range(1, order + 1)})


def differences(a, b, shifts, angles=TEN_DEGREES, noise=0.0, rng=None):
    """Shift, angle and difference. Give one curve twice for one device."""
    rng = rng or np.random.default_rng(0)
    shift, angle = np.repeat(shifts, len(angles)) * 1.0, np.tile(angles, len(shifts))
    constants = np.repeat(rng.normal(0, 5, len(shifts)), len(angles))
    return shift, angle, a(angle) - b(angle + shift) + constants + rng.normal(0, noise, len(angle))


def rough(curve, rng, size):
    """The curve of a one-degree table whose every position also has an error of its own."""
    teeth = rng.normal(0, size, 360)
    return lambda degrees: (
        curve(degrees) + (teeth - teeth.mean())[np.rint(degrees).astype(int) % 360]
    )


def level_zero(rng, sets, count, steady=0.0, walk=0.0, warm_up=0.0):
    """A level's zero at each reading. It gains `steady` in a turn, and wanders by `walk` in one."""
    turns = np.arange(sets * count) / count
    steps = rng.normal(0, walk / np.sqrt(count), len(turns))
    return steady * turns + np.cumsum(steps) - warm_up * np.exp(-turns)


def covered(curve, truth):
    return float(np.mean(np.abs(curve.bias - truth(curve.at)) <= curve.expanded))


def rms_error(curve, truth):
    return float(np.sqrt(np.mean((curve.bias - truth(curve.at)) ** 2)))


EXAMPLE_D = series({1: (0.02, 0), 2: (0.03, -0.06), 4: (0, 0.04)})
E_PERIODIC = (
    series({1: (0.02, -6e-3), 2: (3e-3, 0), 3: (0, 4e-4)}),
    series({1: (0.05, 1e-4), 3: (-6e-3, 0), 4: (0, 3e-3)}),
)
# Each less its mean over the first turn.
EXAMPLE_E = (
    lambda degrees: E_PERIODIC[0](degrees) + 5e-4 * np.radians(degrees - 180),
    lambda degrees: E_PERIODIC[1](degrees) + 3e-4 * np.radians(degrees - 180),
)


def real_encoders(folder):
    """The five Mechaduino tables, as arcseconds of bias against the reading."""
    table = np.loadtxt(folder / "angle" / "mechaduino_lookup.csv", delimiter=",", skiprows=1)
    reading = table[:, 0] * 360 / len(table)

    def curve(true):
        bias = (reading - np.unwrap(true, period=360)) * 3600
        closed = np.append(reading, 360), np.append(bias, bias[0]) - bias.mean()
        return lambda degrees: np.interp(degrees % 360, *closed)

    return [curve(true) for true in table[:, 1:].T]
