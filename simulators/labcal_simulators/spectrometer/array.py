"""An array spectrometer with software of its own, which exports raw counts to files."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from labcal_simulators.spectrometer.optics import Array, Optics

_STEP = 0.5  # nm
_FULL_SCALE = 65535
_COUNTS_PER_RADIANCE_NM = 5e5  # times the bandwidth, so that lines fill the range alike
_READ_NOISE, _COUNTS_PER_ELECTRON = 4.0, 0.05


class ArraySpectrometer:
    """Its dark has a pedestal, a fixed pattern and a few hot pixels."""

    def __init__(
        self,
        errors: np.random.Generator,
        noise: np.random.Generator,
        bandwidth: float,
        stretch: float = 0.0,
    ) -> None:
        self.optics = Optics(errors, _STEP, bandwidth, 1.0, stretch)
        count = len(self.optics.wavelengths)
        hot = (errors.random(count) < 0.005) * errors.uniform(100, 600, count)
        self._dark = errors.normal(1500, 8, count) + hot
        self._gain = _COUNTS_PER_RADIANCE_NM * bandwidth
        self._noise = noise
        self._folder = TemporaryDirectory(prefix="labcal-simulated-")
        self._exports = 0

    def export(self, radiance: Array) -> Path:
        signal = self._gain * self.optics.see(radiance)
        spread = np.sqrt(_READ_NOISE**2 + _COUNTS_PER_ELECTRON * signal)
        counts = np.clip(self._noise.normal(self._dark + signal, spread), 0, _FULL_SCALE)
        self._exports += 1
        path = Path(self._folder.name) / f"simulated-{self._exports}.csv"
        rows = np.column_stack([self.optics.wavelengths, counts])
        np.savetxt(path, rows, "%.2f", ",", header="wavelength (nm),raw", comments="")
        return path

    def close(self) -> None:
        self._folder.cleanup()
