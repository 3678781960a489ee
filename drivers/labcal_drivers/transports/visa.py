"""VISA resources, through a vendor's library where one is installed and pyvisa-py otherwise."""

import re
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import pyvisa
from pyvisa.constants import RENLineOperation, StatusCode

from labcal_drivers.transports.ports import AddressError, PortError, Silence
from labcal_drivers.transports.waiting import Waiter

T = TypeVar("T")

# Milliseconds.
_OPEN_TIMEOUT = 3000
_COMMAND_TIMEOUT = 2000
_POLL_TIMEOUT = 800
_FIRST_BYTE_TIMEOUT = 250
_CHUNK_TIMEOUT = 800

_CLOSE_SECONDS = 0.3
_CHUNK = 256
# Only pyvisa-py understands a gateway with a port number.
_PYTHON_ONLY = re.compile(r"TCPIP\d*::[^:]+,\d+::", re.IGNORECASE)


class VisaPort:
    """Each call runs on a thread of its own, since VISA cannot be interrupted."""

    def __init__(self, resource: str, terminator: bytes, waiter: Waiter) -> None:
        self._name = resource
        self._terminator = terminator
        self._waiter = waiter
        self._resource: Any = None
        self._timeout = 0

    def connect(self) -> None:
        if self._name.upper().startswith("PRLGX"):
            raise AddressError(
                'give the instrument, such as "GPIB0::22::INSTR", and the port as `adapter`.'
            )
        try:
            self._resource = self._waiter.call(self._open, _close)
        except Exception as error:
            if _has_status(error, StatusCode.error_invalid_resource_name):
                raise AddressError('it is not a VISA name such as "GPIB0::22::INSTR".') from error
            if isinstance(error, ValueError):
                raise AddressError(
                    f"{_one_line(error)} Check the name, and install the VISA library or the "
                    "driver of this interface. Behind a Prologix or AR488, give `adapter` too."
                ) from error
            raise PortError(_one_line(error)) from error
        self._timeout = 0

    def write(self, data: bytes) -> None:
        self._do(_COMMAND_TIMEOUT, lambda resource: resource.write_raw(data))

    def read(self, count: int | None) -> bytes:
        # A VISA read that times out loses what it had received, and the tail of a number is still
        # a number. So only the first byte is waited for in slices, and a later time-out is final.
        first = self._read(1, _FIRST_BYTE_TIMEOUT)
        if not first or count == 1 or first == self._terminator[-1:]:
            return first or b""
        rest = self._read(min(count - 1, _CHUNK) if count else _CHUNK, _CHUNK_TIMEOUT)
        if rest is None:
            raise Silence
        return first + rest

    def poll(self) -> int:
        return int(self._do(_POLL_TIMEOUT, lambda resource: resource.read_stb()))

    def clear(self) -> None:
        if not self._do(_COMMAND_TIMEOUT, _device_clear):
            # A serial line has no device clear: the nearest thing is to drop its input.
            self._read(_CHUNK, _FIRST_BYTE_TIMEOUT)

    def local(self) -> None:
        # Many routes cannot do it, and the Local key always can.
        with suppress(PortError):
            self._do(_POLL_TIMEOUT, _go_to_local)

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            # Closing waits for a gateway's answer, which a failed one never gives.
            closer = threading.Thread(target=_close, args=(resource,), daemon=True)
            closer.start()
            closer.join(min(_CLOSE_SECONDS, self._waiter.patience))

    def _open(self) -> Any:
        # pyvisa shares one manager among all instruments, so it is never closed here.
        manager = pyvisa.ResourceManager("@py" if _PYTHON_ONLY.match(self._name) else "")
        resource: Any = manager.open_resource(self._name, open_timeout=_OPEN_TIMEOUT)
        try:
            resource.read_termination = self._terminator.decode("ascii")
        except Exception:
            _close(resource)
            raise
        if gateway := _gateway_session(resource):
            gateway.interface.sock = _EndAware(gateway.interface.sock)
        return resource

    def _read(self, count: int, timeout: int) -> bytes | None:
        """None on a time-out."""

        def read(resource: Any) -> bytes | None:
            try:
                return bytes(resource.read_bytes(count, break_on_termchar=True))
            except pyvisa.VisaIOError as error:
                if error.error_code != StatusCode.error_timeout:
                    raise
            return None

        return self._do(timeout, read)

    def _do(self, timeout: int, operation: Callable[[Any], T]) -> T:
        resource = self._resource
        try:
            if timeout != self._timeout:
                resource.timeout = self._timeout = timeout
            return self._waiter.call(lambda: operation(resource), lambda _: _close(resource))
        except Exception as error:  # the back ends raise socket, RPC, USB and bare exceptions
            raise PortError(_one_line(error)) from error
        finally:
            if self._waiter.gave_up:
                self._resource = None


class _EndAware:
    """A socket that raises once its peer has gone. pyvisa-py would spin until its time-out."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection

    def recv(self, count: int) -> bytes:
        if data := self._connection.recv(count):
            return data
        raise ConnectionResetError("the gateway closed the connection")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._connection, name)


def _session(resource: Any) -> Any:
    return getattr(resource.visalib, "sessions", {}).get(resource.session)


def _interface(resource: Any) -> Any:
    """What pyvisa-py talks through; None under a vendor's library."""
    return getattr(_session(resource), "interface", None)


def _gateway_session(resource: Any) -> Any:
    """pyvisa-py's own session, if the resource is a VXI-11 link."""
    return _session(resource) if hasattr(_interface(resource), "device_local") else None


def _device_clear(resource: Any) -> bool:
    try:
        resource.clear()
    except pyvisa.VisaIOError as error:
        if error.error_code != StatusCode.error_nonsupported_operation:
            raise
        return False
    return True


def _go_to_local(resource: Any) -> None:
    if gateway := _gateway_session(resource):
        # pyvisa-py has this VXI-11 call, but does not offer it through VISA.
        gateway.interface.device_local(gateway.link, 0, _POLL_TIMEOUT, _POLL_TIMEOUT)
    elif ibloc := getattr(_interface(resource), "ibloc", None):
        # On linux-gpib, pyvisa-py 0.8.1 sends the text "0x1" in place of the command byte.
        ibloc()
    else:
        resource.control_ren(RENLineOperation.address_gtl)


def _close(resource: Any) -> None:
    with suppress(Exception):
        resource.close()


def _has_status(error: Exception, status: StatusCode) -> bool:
    return isinstance(error, pyvisa.VisaIOError) and error.error_code == status


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split()) or type(error).__name__
