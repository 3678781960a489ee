"""The names that users give to a serial port or a bare socket."""

import re
from typing import Literal

_SOCKET = re.compile(r"TCPIP\d*::(.+)::(\d+)::SOCKET", re.IGNORECASE)
_VISA_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)
_PORT = re.compile(r"\w+://|/|(\\\\\.\\)?COM\d+$", re.IGNORECASE)


def stream_url(resource: str) -> str | None:
    """What pyserial calls the resource; None if it is neither a serial port nor a bare socket."""
    name = resource.strip()
    if match := _SOCKET.fullmatch(name):
        return f"socket://{match[1]}:{match[2]}"
    if match := _VISA_SERIAL.fullmatch(name):
        return f"COM{match[1]}" if match[1].isdigit() else match[1]
    return name if _PORT.match(name) else None


def route_kind(resource: str, adapter: str) -> Literal["bus", "serial", "socket"]:
    """A bus has a device clear and a serial poll. A socket may lead to any kind of port."""
    if adapter or (url := stream_url(resource)) is None:
        return "bus"
    is_serial = resource.strip().upper().startswith("ASRL") or not url.lower().startswith("socket:")
    return "serial" if is_serial else "socket"
