"""Twin of the Lawson Labs Model 201: both sign-ons and the polled commands."""

import math
from collections.abc import Callable, Generator

import numpy as np
from numpy.typing import NDArray

from labcal_simulators.clock import BenchClock
from labcal_simulators.electrical.physics import FULL_SCALE, ConverterDrift, ConverterErrors
from labcal_simulators.roles import Place, Placed, TwinModel
from labcal_simulators.serial_twin import SerialTwin

_RESET, _AWAKE, _REFUSED, _LONG_SIGN_ON, _SHORT_SIGN_ON = 0x00, 0x03, 0x05, 0x88, 0x99
_SELECT, _DIGITAL_OUT, _DIGITAL_IN, _READ = 0x01, 0x02, 0x80, 0x81
_CALIBRATE_OFFSET, _CALIBRATE_SCALE, _CHECKSUM = 0x82, 0x83, 0x87
_REFERENCE_CHANNEL, _ZERO_CHANNEL = 6, 7
_BAUD_RATES = (9600, 4800, 2400, 1200, 600, 300)
_FILTER_CORNERS = (4.0, 40.0, 400.0)
_DEFAULT_MODE = (0x00, 0x87, 0xA1)  # gain 1, 24 bits, bipolar, 10 Hz
_SETTLING_PERIODS = 4
_MEAN_OF = 211  # times over which the drift is averaged for the hidden bias
_MOST_SAMPLES = 16  # of the input, in one averaged reading


class _ProtocolError(Exception):
    """The converter answers 05 and needs a new sign-on."""


class Lawson201Twin(SerialTwin):
    """`volts(channel, time)` gives the voltage at inputs 0 to 5."""

    leftover = bytes.fromhex("81 87 D6 92")
    has_checksum = senses = True

    def __init__(
        self,
        clock: BenchClock,
        errors: ConverterErrors,
        noise: np.random.Generator,
        volts: Callable[[int, float], float],
        drift: ConverterDrift | None = None,
    ) -> None:
        super().__init__(clock)
        self._drift = drift or ConverterDrift(np.random.default_rng(0), size=0)
        self._errors = errors
        self._noise = noise
        self._volts = volts
        self.power_cycle()

    def power_cycle(self) -> None:
        self._zero, self._scale = 0.0, 1.0
        self._calibrated_at: dict[int, float] = {}
        self._read_from = self._read_until = 0.0
        self._channel, self._selected_at, self._previous = 0, -math.inf, 0.0
        self._sum = 0
        self._baud = 300
        self._set_up(_DEFAULT_MODE, averaging=0, filter_code=1)
        self._listener = self._listen()
        next(self._listener)

    def bias(self, readings: NDArray[np.float64]) -> NDArray[np.float64]:
        """The hidden bias, averaged over the time for which it was read since self-calibration."""
        bias = self._errors.bias(readings)
        if len(self._calibrated_at) < 2:
            return bias
        at_offset, at_scale = (
            self._calibrated_at[t] for t in (_CALIBRATE_OFFSET, _CALIBRATE_SCALE)
        )
        drift, times = (
            self._drift,
            np.linspace(self._read_from, self._read_until, _MEAN_OF).tolist(),
        )
        zero = np.mean([drift.zero(time) for time in times]) - drift.zero(at_offset)
        gain = np.mean([drift.gain(time) for time in times]) - drift.gain(at_scale)
        gain -= (drift.zero(at_scale) - drift.zero(at_offset)) / FULL_SCALE
        return np.asarray(bias + zero + gain * readings, dtype=np.float64)

    def receive(self, data: bytes) -> None:
        for byte in data:
            self._listener.send(byte)

    def _reply(self, *message: int) -> None:
        self._sum = (self._sum + sum(message)) % 256
        self.send(bytes(message))

    def _listen(self) -> Generator[None, int, None]:
        while True:
            byte = yield
            try:
                if byte in (_LONG_SIGN_ON, _SHORT_SIGN_ON):
                    yield from self._sign_on(long=byte == _LONG_SIGN_ON)
                    while (byte := (yield)) != _RESET:
                        self._obey(*(yield from self._packet(byte)))
                if byte == _RESET:
                    self._reply(_AWAKE)
            except _ProtocolError:
                self._reply(_REFUSED)

    def _packet(self, first: int) -> Generator[None, int, tuple[int, int]]:
        second = yield
        if (yield) != (first + second) % 256:
            raise _ProtocolError
        return first, second

    def _sign_on(self, long: bool) -> Generator[None, int, None]:
        self._sum = 0
        code = yield
        if code >= len(_BAUD_RATES):
            raise _ProtocolError
        self._baud = _BAUD_RATES[code]
        self._reply(code)
        if not long:
            self._set_up(_DEFAULT_MODE, averaging=0, filter_code=1)
            return
        while (echo := (yield)) != 0:
            self._reply(echo)
        fields: list[int] = []
        for _ in range(4):
            fields += yield from self._packet((yield))
        high, middle, low, _, averaging, filter_code, _, polled = fields
        if polled != 1:  # how scanning works is not known
            raise _ProtocolError
        self._set_up((high, middle, low), averaging, filter_code)
        self._reply(high, middle, low)

    def _set_up(self, mode: tuple[int, int, int], averaging: int, filter_code: int) -> None:
        high, middle, low = mode
        divisor = (middle & 7) * 256 + low
        if divisor < 19 or averaging > 15 or filter_code >= len(_FILTER_CORNERS):
            raise _ProtocolError
        self._gain = 1 << (high >> 2 & 7)
        self._word_bytes = 3 if middle & 0x80 else 2
        self._unipolar = bool(middle & 0x10)
        self._period = divisor / 19531
        self._conversions = 1 << averaging
        self._filter_lag = 1 / (math.tau * _FILTER_CORNERS[filter_code])
        rate = 1 / self._period
        # 3 µV at 10 Hz; quantisation noise takes over, leaving 16 bits near 300 Hz.
        one = math.hypot(3e-6 * math.sqrt(rate / 10), 150e-6 * (rate / 300) ** 2.5)
        self._rms_noise = one / math.sqrt(self._conversions)

    def _obey(self, token: int, argument: int) -> None:
        if token == _SELECT:
            self._select(argument)
        elif token == _READ:
            self._reply(token, *self._convert())
            self._read_until = self.clock.elapsed
        elif token == _CHECKSUM:
            self._reply(token, (self._sum + token) % 256)
            self._sum = 0
        elif token in (_CALIBRATE_OFFSET, _CALIBRATE_SCALE):
            self._select(argument)
            self.clock.sleep(_SETTLING_PERIODS * self._period + 16 * self._filter_lag)
            seen = self._uncalibrated(self.clock.elapsed)
            self._calibrated_at[token] = self._read_from = self._read_until = self.clock.elapsed
            if token == _CALIBRATE_OFFSET:
                self._zero = seen
            elif seen > self._zero:
                self._scale = FULL_SCALE / (seen - self._zero)
            self._reply(token, *self._convert())
        elif token == _DIGITAL_OUT:
            pass  # accepted, with no reply; nothing is wired to those lines
        elif token == _DIGITAL_IN:
            self._reply(token, 0)
        else:
            raise _ProtocolError

    def _select(self, argument: int) -> None:
        channel = argument >> 4 & 7
        if channel != self._channel:
            now = self.clock.elapsed
            self._previous = self._filtered(now)
            self._channel, self._selected_at = channel, now

    def _uncalibrated(self, time: float) -> float:
        errors = self._errors
        if self._channel == _ZERO_CHANNEL:
            volts = 0.0
        elif self._channel == _REFERENCE_CHANNEL:
            volts = FULL_SCALE
        else:
            volts = self._volts(self._channel, time) + errors.channel_offsets[self._channel]
            volts += errors.error(volts)
        volts += self._drift.zero(time) + self._drift.gain(time) * volts
        return volts * (1 + errors.gross_gain) + errors.gross_offset

    def _filtered(self, time: float) -> float:
        """The filters still hold part of the previous channel's level."""
        age = time - self._selected_at
        done = min(1.0, age / (_SETTLING_PERIODS * self._period))
        memory = max(1 - done * done * (3 - 2 * done), math.exp(-age / self._filter_lag))
        volts = self._uncalibrated(time)
        return volts + memory * (self._previous - volts)

    def _convert(self) -> bytes:
        began, duration = self.clock.elapsed, self._conversions * self._period
        samples = min(self._conversions, _MOST_SAMPLES)
        times = [began + duration * (each + 1) / samples for each in range(samples)]
        seen = sum(map(self._filtered, times)) / samples
        volts = (seen - self._zero) * self._scale + self._rms_noise * self._noise.standard_normal()
        fraction = self.sensed(volts, 2 * FULL_SCALE) * self._gain / FULL_SCALE
        codes = 1 << 8 * self._word_bytes
        count = round(codes * (fraction if self._unipolar else (fraction + 1) / 2))
        word = max(0, min(codes - 1, count)).to_bytes(self._word_bytes, "little")
        on_the_line = 10 * (4 + self._word_bytes) / self._baud
        self.clock.wait_until(began + duration + on_the_line)
        return word


def _build(place: Place) -> Placed:
    given = place.options
    errors = ConverterErrors(place.errors, given.get("rollover"), given.get("step", 0.0))
    drift = ConverterDrift(place.noise, given.get("drift", 1.0))
    twin = Lawson201Twin(place.clock, errors, place.noise, place.channel, drift)
    return Placed(twin, bias=twin.bias)


MODEL = TwinModel(("converter",), _build)
