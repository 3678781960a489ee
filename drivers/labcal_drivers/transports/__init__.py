"""Connections to instruments. A driver gets its link from one of the two factories here."""

from labcal_drivers.errors import ConfigurationError
from labcal_drivers.instrument import Instrument
from labcal_drivers.transports.links import ByteLink, MessageLink
from labcal_drivers.transports.names import route_kind, stream_url
from labcal_drivers.transports.ports import BytePort, MessagePort, SerialSettings
from labcal_drivers.transports.script import Script, ScriptError, format_line
from labcal_drivers.transports.waiting import Waiter

__all__ = [
    "ByteLink",
    "MessageLink",
    "Script",
    "ScriptError",
    "SerialSettings",
    "format_line",
    "open_byte_link",
    "open_message_link",
    "route_kind",
    "stream_url",
]


def open_message_link(
    instrument: Instrument, *, terminator: bytes = b"\n", serial: SerialSettings | None = None
) -> MessageLink:
    """Connect to an instrument that exchanges lines of text in the manner of GPIB.

    Commands end with `terminator`. On a bus a reply ends at any one of its bytes; elsewhere at CR
    or LF, since a front panel often chooses which. `serial` applies on a serial port.
    """
    waiter = Waiter(instrument.surroundings)
    port: MessagePort | None = instrument.surroundings.scripts.get(instrument.name)
    on_bus = port is None and route_kind(instrument.resource, instrument.adapter) == "bus"
    if port is None:
        _require_resource(instrument, 'a VISA resource such as "GPIB0::22::INSTR"')
        if instrument.adapter:
            from labcal_drivers.transports.prologix import AdapterPort

            adapter = stream_url(instrument.adapter) or instrument.adapter
            port = AdapterPort(adapter, instrument.resource, terminator, waiter)
        elif url := stream_url(instrument.resource):
            from labcal_drivers.transports.serial_port import StreamPort

            port = StreamPort(url, serial or SerialSettings(), waiter)
        else:
            from labcal_drivers.transports.visa import VisaPort

            port = VisaPort(instrument.resource, terminator, waiter)
    link = MessageLink(instrument, port, waiter, terminator, terminator if on_bus else b"\r\n")
    link.connect()
    return link


def open_byte_link(instrument: Instrument, settings: SerialSettings) -> ByteLink:
    """Connect to an `instrument` on a serial port or a pyserial URL, with the line's `settings`."""
    waiter = Waiter(instrument.surroundings)
    port: BytePort | None = instrument.surroundings.scripts.get(instrument.name)
    if port is None:
        from labcal_drivers.transports.serial_port import SerialPort

        _require_resource(instrument, 'a serial port such as "COM3" or "/dev/ttyUSB0"')
        if instrument.adapter:
            raise ConfigurationError(
                instrument.name,
                "it has a serial port, so no GPIB adapter can reach it. Remove `adapter`.",
                key="adapter",
            )
        if "::" in instrument.resource and not stream_url(instrument.resource):
            raise ConfigurationError(
                instrument.name,
                f"it has a serial port, so the resource {instrument.resource!r} cannot reach it. "
                'Give a port such as "COM3".',
                key="resource",
            )
        port = SerialPort(stream_url(instrument.resource) or instrument.resource, settings, waiter)
    link = ByteLink(instrument, port, waiter)
    link.connect()
    return link


def _require_resource(instrument: Instrument, example: str) -> None:
    if not instrument.resource.strip():
        raise ConfigurationError(
            instrument.name, f"`resource` is empty. Give {example}.", key="resource"
        )
