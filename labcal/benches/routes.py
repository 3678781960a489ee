"""The connection and the address of an entry in a bench file. Nothing here sends anything."""

import os
import re
import socket
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from labcal_drivers.transports import stream_url

_HOST = re.compile(r"(?:TCPIP\d*::|://)(\[[^\]]*\]|[^:,/?]*)", re.IGNORECASE)
_THIS_COMPUTER = re.compile(
    r"(.*\.|ip6-)?localhost(\.localdomain)?\.?|\[(::ffff:127\..*|[0:]*1?)\]"
)


def serial_ports() -> dict[str, str]:
    """This computer's serial ports, each with the system's description. None is opened."""
    from serial.tools.list_ports import comports

    return {
        port.device: "" if port.description == "n/a" else port.description
        for port in sorted(comports())
    }


def connection_of(entry: Mapping[str, Any]) -> str:
    """What must be opened to reach the instrument, in one spelling; empty if nothing."""
    return _spelling(str(entry.get("adapter") or entry.get("resource") or ""))


def address_of(entry: Mapping[str, Any]) -> tuple[str, str]:
    """Equal for two entries that reach the same instrument."""
    return connection_of(entry), _spelling(str(entry.get("resource", ""))).rpartition("::")[2]


def is_loopback(entry: Mapping[str, Any]) -> bool:
    """Whether a program on this computer answers, as the twins do."""
    host = _HOST.search(connection_of(entry))
    return host is not None and host[1] == "localhost"


def _spelling(resource: str) -> str:
    text = stream_url(resource) or resource.strip()
    text = re.sub(r"^\\\\\.\\|::INSTR$", "", text, flags=re.IGNORECASE)
    if text.startswith("/"):
        return os.path.realpath(text.replace("\0", ""))
    text = re.sub(r"^(gpib|tcpip|usb)::", r"\g<1>0::", text.lower())
    host = _HOST.search(text)
    if host is not None and _is_this_computer(host[1]):
        return f"{text[: host.start(1)]}localhost{text[host.end(1) :]}"
    return text


def _is_this_computer(host: str) -> bool:
    with suppress(OSError, ValueError):
        return socket.inet_aton(host)[0] in (0, 127)
    return host in ("", socket.gethostname().lower()) or bool(_THIS_COMPUTER.fullmatch(host))
