"""The base of a driver that has a connection of its own."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Generic, Protocol, TypeVar

from labcal_drivers.errors import ConfigurationError, InstrumentError
from labcal_drivers.instrument import Instrument


class Closable(Protocol):
    def close(self) -> None: ...


L = TypeVar("L", bound=Closable)


class Wired(Instrument, Generic[L]):
    """`link` is the connection, from `opening` until `close`."""

    _link: L | None = None
    _in_step = False

    @property
    def link(self) -> L:
        """The open connection. Raises ConfigurationError before `open`."""
        if self._link is None:
            raise ConfigurationError(self.name, "it is not open. Call open() first.")
        return self._link

    def require_open(self) -> None:
        """Raise ConfigurationError unless it is open."""
        _ = self.link

    @property
    def is_open(self) -> bool:
        """Whether it has a connection."""
        return self._link is not None

    @contextmanager
    def opening(self, connect: Callable[[], L]) -> Iterator[L]:
        """Connect afresh. If the block fails, nothing more is sent: it may be another model."""
        self.close()
        self._link = connect()
        try:
            yield self._link
        except BaseException:
            self._disconnect()
            raise

    @contextmanager
    def exchange(self) -> Iterator[L]:
        """After one that failed or was aborted, the next begins with `recover`."""
        link = self.link
        if not self._in_step:
            self.recover()
        self._in_step = False
        yield link
        self._in_step = True

    def release(self) -> None:
        """Give the instrument back to its front panel, as the first part of `close`."""

    def close(self) -> None:
        if self.is_open:
            with suppress(InstrumentError):
                self.release()
        self._disconnect()

    def _disconnect(self) -> None:
        link, self._link, self._in_step = self._link, None, False
        if link is not None:
            link.close()
