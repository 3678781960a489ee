"""A bare three-channel colour head, whose photocurrents are read by other instruments."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, ClassVar

from labcal_drivers.errors import ConfigurationError, OverloadError
from labcal_drivers.instrument import Identity, Measurement
from labcal_drivers.options import Options
from labcal_drivers.prompts import Action, Confirm
from labcal_drivers.roles.colour import ColourHead, ShuntedInput, Signals
from labcal_drivers.roles.electrical import Ammeter

_CHANNELS = ("X", "Y", "Z")
_SETTLING = 1.0  # seconds after a lead is moved


class PhotocurrentHead(ColourHead):
    """With one ammeter in place of three, the operator moves its lead from channel to channel.

    The range is fixed, because each range has a gain error of its own.
    """

    title = "Photocurrent head"
    known_options: ClassVar[Mapping[str, str]] = {
        "meters": "Names of the ammeters on X, Y and Z, or of one that the operator moves",
        "range": "The largest photocurrent, in amperes (default 1e-6)",
        "nplc": "Mains cycles in one reading (default 5)",
        "serial": "Serial number",
    }

    _meters: tuple[Ammeter, ...] = ()
    _connected: int | None = None

    @classmethod
    def depends_on(cls, options: Mapping[str, Any]) -> tuple[str, ...]:
        names = options.get("meters", ())
        if isinstance(names, str):
            names = names.split(",")
        if not isinstance(names, list | tuple):
            return ()
        return tuple(filter(None, (str(name).strip() for name in names)))

    def open(self) -> Identity:
        options, names = Options(self), self.depends_on(self.options)
        self._range = options.number("range", 1e-6, 1e-12, 1)
        nplc = options.number("nplc", 5, 0.01, 1000)
        if len(names) not in (1, 3) or len(set(names)) < len(names):
            raise ConfigurationError(
                self.name,
                "option 'meters' must name one ammeter of the bench, or three different ones, "
                'such as meters = ["pico_x", "pico_y", "pico_z"].',
                key="meters",
            )
        self._meters, self._connected = tuple(map(self._ammeter, names)), None
        for meter in self._meters:
            meter.configure_current(self._range, nplc=nplc)
        details = {
            "read through": ", ".join(f"{meter.name} ({meter.title})" for meter in self._meters),
            "range": f"{self._range:g} A",
            "integration": f"{nplc:g} mains cycles",
        }
        return Identity(self.title, options.text("serial"), details)

    def read_signals(self, count: int = 1, *, dark: bool = False) -> Signals:
        if len(self._open_meters) == 3:
            rows = [tuple(self._read(channel).value for channel in range(3)) for _ in range(count)]
            return Signals(tuple(rows), "A")
        blocks = {}
        # Beginning where the lead already is saves one move in three.
        for channel in sorted(range(3), key=lambda each: each != self._connected):
            self._connect(channel)
            blocks[channel] = [self._read(channel).value for _ in range(count)]
        return Signals(tuple(zip(blocks[0], blocks[1], blocks[2], strict=True)), "A")

    def sample(self) -> Measurement:
        """The Y channel or, with one ammeter, whichever channel it is on."""
        return self._read(1)

    def recover(self) -> None:
        for meter in self._open_meters:
            meter.recover()

    def close(self) -> None:
        self._meters = ()

    @property
    def _open_meters(self) -> tuple[Ammeter, ...]:
        if not self._meters:
            raise ConfigurationError(self.name, "it is not open. Call open() first.")
        return self._meters

    def _ammeter(self, name: str) -> Ammeter:
        meter = self.surroundings.instruments.get(name)
        if not isinstance(meter, Ammeter):
            raise ConfigurationError(
                self.name, f"option 'meters' names {name!r}, which is no ammeter.", key="meters"
            )
        return meter

    def _connect(self, channel: int) -> None:
        if channel == self._connected:
            return
        if self.surroundings.operator is None:
            raise ConfigurationError(self.name, "with one ammeter, it needs an operator.")
        self._connected = None
        (meter,) = self._open_meters
        with meter.input_shunted() if isinstance(meter, ShuntedInput) else nullcontext():
            self.surroundings.operator.ask(
                Confirm(
                    f"Connect the ammeter to channel {_CHANNELS[channel]} of the head.",
                    detail="Move only the lead: leave the head and the light as they are.",
                    action=Action("select-channel", {"channel": channel}),
                )
            )
        self._connected = channel
        self.surroundings.wait(_SETTLING)

    def _read(self, channel: int) -> Measurement:
        meters = self._open_meters
        try:
            return meters[channel % len(meters)].read_current()
        except OverloadError as error:
            raise OverloadError(
                self.name,
                f"its photocurrent is over range at {error.instrument}, which is set for "
                f"{self._range:g} A. Dim the light, or raise the head's option 'range'.",
            ) from error
