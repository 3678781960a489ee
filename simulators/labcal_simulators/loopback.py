"""The TCP servers of one bench. They listen on loopback only."""

import contextlib
import logging
import selectors
import socket
import threading
from collections.abc import Callable

from labcal_simulators.clock import BenchClock

HOST = "127.0.0.1"

Receiver = Callable[[bytes], None]
"""Takes the bytes that a client sent. It is called with the bench's lock held."""

_QUICK_ACK: int | None = getattr(socket, "TCP_QUICKACK", None)
_log = logging.getLogger(__name__)


class Connection:
    """One client."""

    def __init__(self, client: socket.socket, welcome: "Welcome") -> None:
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket = client
        self.is_open = True
        self.served_by: int | None = None  # the thread that is inside the receiver
        self._receiver = welcome(self)

    def send(self, data: bytes) -> None:
        try:
            self.socket.sendall(data)
        except OSError:  # the client has gone, or has long stopped reading
            self.hang_up()

    @property
    def has_input(self) -> bool:
        """Whether the client has sent more, or has gone."""
        try:
            self.socket.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return False
        except OSError:
            pass
        return True

    def hang_up(self) -> None:
        self.is_open = False
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)

    def serve(self) -> None:
        """Pass everything that has arrived to the receiver."""
        self.served_by = threading.get_ident()
        try:
            while self.is_open and (data := self._receive()):
                self._receiver(data)
        except Exception:
            _log.exception("A twin failed, and has dropped its client")
            self.hang_up()
        finally:
            self.served_by = None

    def _receive(self) -> bytes:
        try:
            data = self.socket.recv(65536)
            if data and _QUICK_ACK is not None:
                # A client with Nagle's algorithm on holds its next bytes until these are ACKed.
                self.socket.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data:
            self.hang_up()
        return data


Welcome = Callable[[Connection], Receiver]


class Loopback:
    """A thread for each port and each client, taking turns under the bench's lock."""

    def __init__(self, clock: BenchClock) -> None:
        self._lock = clock.lock
        self._listeners: dict[socket.socket, Welcome] = {}
        self._connections: list[Connection] = []
        self._threads: list[threading.Thread] = []
        self._alarm: tuple[socket.socket, socket.socket] | None = None
        self._closed = False

    def listen(self, welcome: Welcome) -> int:
        """Open a free port and return it. `welcome` gives the receiver for each new client."""
        listener = socket.create_server((HOST, 0))
        listener.setblocking(False)
        with self._lock:
            self._alarm = self._alarm or socket.socketpair()
            self._listeners[listener] = welcome
            self._watch(listener, lambda: self._accept(listener))
        return int(listener.getsockname()[1])

    def drain(self) -> None:
        """Act on all input that has arrived. The caller holds the lock."""
        me = threading.get_ident()
        # A twin that waited here for another twin could be waited for in its turn.
        if all(each.served_by != me for each in self._connections):
            while not self._closed and any(each.served_by for each in self._connections):
                self._lock.wait()
        if self._closed:
            return
        for listener in self._listeners:
            self._accept(listener)
        self._serve_idle()

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
            for connection in self._connections:
                connection.hang_up()
            self._lock.notify_all()
        if self._alarm is None:
            return
        self._alarm[0].send(b"!")
        for thread in self._threads:
            thread.join()
        for end in self._alarm:
            end.close()

    def _accept(self, listener: socket.socket) -> bool:
        with contextlib.suppress(OSError):  # nobody is waiting, or the client has already left
            client, _ = listener.accept()
            self._serve_idle()  # the last bytes sent to a port that was closed and reopened
            if self._closed:
                client.close()
                return False
            connection = Connection(client, self._listeners[listener])
            self._connections.append(connection)
            self._watch(client, lambda: self._attend(connection))
        return True

    def _serve_idle(self) -> None:
        for connection in tuple(self._connections):
            if connection.served_by is None:
                connection.serve()
        self._lock.notify_all()

    def _attend(self, connection: Connection) -> bool:
        while connection.served_by is not None and not self._closed:
            self._lock.wait()
        connection.serve()
        self._lock.notify_all()
        if not connection.is_open:
            self._connections.remove(connection)
        return connection.is_open

    def _watch(self, watched: socket.socket, on_input: Callable[[], bool]) -> None:
        """Call `on_input` whenever the socket has some, until it returns False."""
        assert self._alarm is not None
        alarm = self._alarm[1]

        def run() -> None:
            with watched, selectors.DefaultSelector() as selector:
                selector.register(watched, selectors.EVENT_READ)
                selector.register(alarm, selectors.EVENT_READ)
                while True:
                    selector.select()
                    with self._lock:
                        if self._closed or not on_input():
                            return

        thread = threading.Thread(target=run, name="labcal twin", daemon=True)
        self._threads = [*(each for each in self._threads if each.is_alive()), thread]
        thread.start()
