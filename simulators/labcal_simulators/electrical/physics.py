"""The hidden errors of the electrical bench. Values are in volts and seconds."""

import math

import numpy as np
from numpy.typing import NDArray

from labcal_simulators.roles import Output
from labcal_simulators.signals import Lagging, Sawtooth, Wander, signed

FULL_SCALE = 5.0


class ConverterErrors:
    """The bias that remains after self-calibration, and the gross errors that it removes.

    `rollover` is the gain above zero minus the gain below, in V/V; by default it is drawn.
    `step` is a sharp step at zero, in volts.
    """

    def __init__(
        self, rng: np.random.Generator, rollover: float | None = None, step: float = 0
    ) -> None:
        self._offset = signed(rng, 20e-6, 150e-6)
        self._gain = signed(rng, 10e-6, 60e-6)
        self._bow = signed(rng, 30e-6, 150e-6)
        self._s_shape = signed(rng, 20e-6, 100e-6)
        self._knee = rng.uniform(1.0, 2.0)
        self._ripple = signed(rng, 5e-6, 25e-6)
        self._ripple_rate = math.pi * rng.uniform(0.7, 1.4)
        self._ripple_phase = rng.uniform(0, math.tau)
        self.channel_offsets = [0.0, *(signed(rng, 3e-6, 30e-6) for _ in range(5))]
        self.gross_offset = signed(rng, 0.5e-3, 2e-3)
        self.gross_gain = rng.uniform(1e-3, 3e-3)
        # A real 34401A changes by about 5 µV across zero, over a few per cent of its range.
        self._crossover = signed(rng, 2e-6, 8e-6)
        self._crossover_width = FULL_SCALE * math.exp(rng.uniform(math.log(0.01), math.log(0.12)))
        self._rollover = signed(rng, 1e-6, 10e-6) if rollover is None else rollover
        self._step = step
        self._step_width = max(1e-3, 2 * abs(step))  # wide enough to keep the curve monotonic

    def error(self, volts: float) -> float:
        """Reading minus input, as a function of the input."""
        x = max(-1.1, min(1.1, volts / FULL_SCALE))
        compression = math.tanh(self._knee * x) / math.tanh(self._knee) - x
        return (
            self._offset
            + self._gain * volts
            + self._bow * x * x
            + self._s_shape * 4 * compression
            + self._ripple * math.sin(self._ripple_rate * x + self._ripple_phase)
            + self._crossover * math.tanh(volts / self._crossover_width) / 2
            + self._rollover * abs(volts) / 2
            + self._step * math.tanh(volts / self._step_width) / 2
        )

    def bias(self, readings: NDArray[np.float64]) -> NDArray[np.float64]:
        """Reading minus input on channel 0, as a function of the reading."""
        biases = [self._bias(float(reading)) for reading in readings.flat]
        return np.array(biases, dtype=np.float64).reshape(readings.shape)

    def _bias(self, reading: float) -> float:
        bias = 0.0
        for _ in range(40):
            previous, bias = bias, self.error(reading - bias)
            if abs(bias - previous) < 1e-14:
                break
        return bias


class ConverterDrift:
    """How a converter's zero and gain move with time. `size` multiplies the usual amounts.

    The zero has 1/f noise, a slow drift, and the sawtooth of 12 µV and about 45 s that one log of
    a real Model 201 shows. The gain moves by a few µV/V in ten minutes.
    """

    def __init__(self, noise: np.random.Generator, size: float = 1.0) -> None:
        self._sawtooth = Sawtooth(noise, size * 12e-6, noise.uniform(40, 50))
        self._flicker = Wander(noise, size * 1e-6, 1, 300)
        self._zero = Wander(noise, size * 3e-6, 2000, 20_000)
        self.gain = Wander(noise, size * 4e-6, 2000, 20_000)

    def zero(self, time: float) -> float:
        """The change of the zero, in volts."""
        return self._sawtooth(time) + self._flicker(time) + self._zero(time)


class Dial:
    """The Wavetek's dial: a smooth error, and jumps where the wiper crosses a worn stretch."""

    LIMIT = 10.0

    def __init__(self, rng: np.random.Generator) -> None:
        self._offset = signed(rng, 0.2e-3, 2e-3)
        self._gain = signed(rng, 2e-4, 1e-3)
        self._eccentricity = signed(rng, 0.5e-3, 3e-3)
        self._phase = rng.uniform(0, math.tau)
        worn_from = rng.uniform(-4.5, 2.5)
        marks = np.sort(rng.uniform(worn_from, worn_from + 2, size=4))
        # The wiper jumps ahead at one mark and falls back at the next.
        self._jumps = [
            (float(start), float(end), signed(rng, 3e-3, 20e-3))
            for start, end in marks.reshape(2, 2)
        ]

    def output(self, mark: float) -> float:
        mark = max(-self.LIMIT, min(self.LIMIT, mark))
        return (
            mark * (1 + self._gain)
            + self._offset
            + self._eccentricity * math.sin(math.pi * mark / self.LIMIT + self._phase)
            + sum(size for start, end, size in self._jumps if start <= mark < end)
        )

    def nearest_output(self, volts: float) -> float:
        """The output nearest to `volts` that the dial can give: a jump leaves a gap."""
        mark, tried = volts, []
        for _ in range(6):
            tried.append(self.output(mark))
            mark += volts - tried[-1]
        return min(tried, key=lambda output: abs(output - volts))


class Source:
    """An output that settles, drifts in proportion to its level, and has low-frequency noise."""

    def __init__(self, noise: np.random.Generator, output: Output) -> None:
        self.is_on = False
        self.wanted = 0.0
        self.level = Lagging(0.0, output.settling)
        self._drift = Wander(noise, output.drift, 300, 10_000)
        self._noise = Wander(noise, output.noise, 0.3, 100)

    def __call__(self, time: float) -> float:
        return self.level(time) * (1 + self._drift(time)) + self._noise(time)


class Divider:
    """Two resistors, whose ratio follows the power in them with a thermal lag.

    `heating` is the relative change of the ratio at 5 V.
    """

    OUTPUT_RESISTANCE = 5e3  # ohms: two resistors of 10 kΩ

    def __init__(self, rng: np.random.Generator, heating: float | None) -> None:
        self.cold_ratio = 0.5 * (1 + rng.uniform(-0.005, 0.005))
        self._warmth = Lagging(0.0, rng.uniform(2, 5))
        self.heating = rng.uniform(-1e-6, 1e-6) if heating is None else heating

    def drive(self, start: float, volts: float, duration: float) -> None:
        self._warmth.move(start, (volts / FULL_SCALE) ** 2, duration)

    def ratio(self, time: float, load: float = math.inf) -> float:
        """The output over the input, with `load` ohms on the output."""
        unloaded = self.cold_ratio * (1 + self.heating * self._warmth(time))
        return unloaded / (1 + self.OUTPUT_RESISTANCE / load)


class OpenInput:
    """Leakage charges an unconnected input, and it picks up whatever moves nearby."""

    def __init__(self, noise: np.random.Generator) -> None:
        self._rest = signed(noise, 0.2, 1.2)
        self._slow = Wander(noise, 0.2, 10, 300)
        self._fast = Wander(noise, 0.01, 0.1, 5)

    def __call__(self, time: float) -> float:
        return self._rest + self._slow(time) + self._fast(time)
