"""Encoders with known errors, in degrees."""

import numpy as np

from labcal.solvers import direct_periodic

EVEN = np.arange(0, 360.0, 10)
FALLING = {k: 0.3 / k**2 for k in range(1, 60)}
# By name: the angles, the harmonics' amplitudes, the noise and the backlash.
CASES = {
    "Two harmonics, 24 angles": (np.arange(0, 360.0, 15), {1: 0.2, 2: 0.5}, 0.01, 0),
    "8 angles": (np.arange(0, 360.0, 45), {1: 0.2, 2: 0.05}, 0.01, 0),
    "Harmonics without end, 36 angles": (EVEN, FALLING, 0.003, 0),
    "The same, three turns": (np.arange(0, 1080.0, 10), FALLING, 0.003, 0),
    "Interpolation error, harmonic 64": (EVEN, {1: 0.2, 64: 0.02}, 0.003, 0),
    "100 random angles": (None, {1: 0.2, 2: 0.1, 4: 0.05, 16: 0.02}, 0.01, 0),
    "Up and down, with backlash": (np.r_[EVEN, EVEN[-2::-1]], {1: 0.2, 2: 0.1}, 0.005, 0.05),
}


def trial(case, seed):
    """The share of the turn in the band, rms error, rms U, and whether there is a warning."""
    rng = np.random.default_rng(seed)
    angle, amplitudes, noise, backlash = CASES[case]
    angle = rng.uniform(0, 360, 100) if angle is None else angle
    offset, phases = rng.uniform(-170, 170), rng.uniform(0, 2 * np.pi, len(amplitudes))

    def error(angle):
        waves = np.sin(np.outer(np.radians(angle), list(amplitudes)) + phases)
        return offset + waves @ list(amplitudes.values())

    lag = backlash / 2 * np.where(np.arange(len(angle)) < len(angle) / 2, -1, 1)
    reading = (angle + error(angle) + lag + rng.normal(0, noise, len(angle))) % 360
    true = rng.uniform(0, 360, 100)
    result = direct_periodic(angle, reading, at=(true + error(true)) % 360)
    curve = result.curves["device"]
    miss = curve.bias - error(true) - rng.choice([-1, 1], 100) * backlash / 2
    rms = [np.sqrt(np.mean(each**2)) for each in (miss, curve.expanded)]
    return np.mean(np.abs(miss) <= curve.expanded), *rms, bool(result.warnings)
