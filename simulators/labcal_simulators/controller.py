"""What a gateway and an adapter share: a bus of twins, clients, and ways to fail."""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping

from labcal_simulators import faults
from labcal_simulators.clock import BenchClock
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.loopback import Connection, Receiver


class Controller(ABC):
    """`unplug` drops its clients. With `hang` it keeps them, but answers nothing from then on."""

    fault_kinds: tuple[str, ...] = ("unplug", "hang")

    def __init__(self, bus: Mapping[int, GpibTwin], clock: BenchClock) -> None:
        self.clock = clock
        self.struck: Counter[str] = Counter()
        self.hanging = False
        self._bus = bus
        self._clients: list[Connection] = []
        self._unplugged_until = -math.inf
        self._requests = 0
        self._planned: dict[int, str] = {}

    @abstractmethod
    def serve(self, client: Connection) -> Receiver:
        """The receiver for a new client."""

    def at(self, address: int) -> GpibTwin | None:
        """The instrument that can be reached at an address."""
        twin = self._bus.get(address)
        return twin if twin is not None and twin.plugged_in else None

    def welcome(self, client: Connection) -> Receiver:
        self._clients = [*(each for each in self._clients if each.is_open), client]
        if self.clock.elapsed < self._unplugged_until:
            client.hang_up()
        receiver = self.serve(client)

        def receive(data: bytes) -> None:
            self._requests += 1
            if kind := self._planned.pop(self._requests, None):
                self.strike(kind)
            if client.is_open and not self.hanging:
                receiver(data)

        return receive

    def inject(self, kind: str, request: int = 0) -> None:
        """Inject at the `request`-th request from now; with 0, at once."""
        if request:
            self._planned[self._requests + request] = kind
        else:
            self.strike(kind)

    def strike(self, kind: str) -> None:
        self.struck[kind] += 1
        self.hanging |= kind == "hang"
        if kind in ("unplug", "dead"):
            lasting = math.inf if kind == "dead" else faults.UNPLUGGED_FOR
            self._unplugged_until = self.clock.elapsed + lasting
            for client in self._clients:
                client.hang_up()
