"""The base of every simulated bench."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labcal_simulators.clock import BenchClock, FreeRunningClock, VirtualClock
from labcal_simulators.controller import Controller
from labcal_simulators.faults import Planned, parse_plan
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.loopback import HOST, Loopback
from labcal_simulators.options import Option, choice, number, parse_options
from labcal_simulators.prologix import Adapter
from labcal_simulators.roles import ABSENT, Place, Placed, load_model
from labcal_simulators.serial_twin import SerialTwin
from labcal_simulators.twin import Signal, Twin
from labcal_simulators.vxi11 import Gateway

Action = Callable[[Mapping[str, Any]], object]

COMMON_OPTIONS = {
    "route": choice("vxi11", "prologix", "ar488"),
    "fault": Option((), "a list such as dmm:late@40,adc:stale", parse_plan),
    "fault_rate": number(0.0, 0.0, 1.0),
}


class SimulatedBench(ABC):
    """Twins on loopback, the physics between them, and a simulated operator.

    A subclass lists its `OPTIONS`, and in `build` adds its instruments and fills `actions` and
    `curves`. `instruments` holds the entries of a bench file that reaches the twins;
    `addresses` holds the GPIB address of each that has one.
    """

    OPTIONS: ClassVar[Mapping[str, Option]] = {}

    def __init__(
        self,
        *,
        seed: int = 0,
        speed: float = math.inf,
        options: Mapping[str, str] | None = None,
        free_running: bool = False,
        start_time: float | None = None,
    ) -> None:
        self.seed = seed
        self.options = parse_options({**self.OPTIONS, **COMMON_OPTIONS}, options or {})
        self._session = "" if start_time is None else repr(float(start_time))
        self.clock: BenchClock = (FreeRunningClock if free_running else VirtualClock)(
            speed, float(round(time.time())) if start_time is None else start_time
        )
        self.instruments: dict[str, dict[str, Any]] = {}
        self.twins: dict[str, Twin] = {}
        self.placed: dict[str, Placed] = {}
        self.bus: dict[int, GpibTwin] = {}
        self.actions: dict[str, Action] = {}
        self.curves: dict[str, Callable[[NDArray[np.float64]], NDArray[np.float64]]] = {}
        self.loopback = Loopback(self.clock)
        self.clock.drain = self.loopback.drain
        self.addresses: dict[str, int] = {}
        self.gateway = Gateway(self.bus, self.clock)
        self.adapter = Adapter(self.bus, self.clock, ar488=self.options["route"] == "ar488")
        self.adapter_url = ""
        self._gateway_port = 0
        self._mistakes: list[str] = []
        try:
            with self.clock.lock:
                self.build()
                self._plan_faults(self.options["fault"], self.options["fault_rate"])
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def build(self) -> None:
        """Draw the hidden errors and set the instruments up."""

    def rng(self, name: str) -> np.random.Generator:
        """A stream that depends on the seed and its name alone: for hidden errors."""
        return np.random.default_rng(list(f"{self.seed}/{name}".encode()))

    def noise(self, name: str) -> np.random.Generator:
        """A stream that also depends on a given start time, so a resumed run gets new noise."""
        return self.rng(f"{name}/noise/{self._session}")

    def place(
        self,
        name: str,
        model: str,
        inputs: Mapping[str, Signal] | None = None,
        drive: Callable[[float | None], None] = lambda volts: None,
    ) -> Placed | None:
        """Add a registered model's twin as the instrument `name`; nothing for the model `none`.

        `inputs` and `drive` are those of a `Place`.
        """
        if model == ABSENT:
            return None
        errors, noise = self.rng(name), self.noise(name)
        place = Place(name, self.clock, errors, noise, self.options, inputs or {}, drive)
        placed = self.placed[name] = load_model(model).build(place)
        if isinstance(placed.twin, GpibTwin):
            addresses = (*range(placed.address, 31), *range(1, placed.address))
            free = next(address for address in addresses if address not in self.bus)
            self.add_gpib(name, model, placed.twin, free, **placed.entry)
        elif placed.twin is not None:
            self.add_serial(name, model, placed.twin, **placed.entry)
        else:
            self.instruments[name] = {"model": model, **placed.entry}
        return placed

    def add_serial(self, name: str, model: str, twin: SerialTwin, **entry: Any) -> None:
        """Serve `twin` on a port. `entry` holds further keys of its entry in a bench file."""
        port = self.loopback.listen(twin.plug_in)
        self.twins[name] = twin
        self.instruments[name] = {"model": model, "resource": f"socket://{HOST}:{port}", **entry}

    def add_gpib(self, name: str, model: str, twin: GpibTwin, address: int, **entry: Any) -> None:
        """Put `twin` on the bus at `address`. `entry` is as for `add_serial`."""
        if address in self.bus:
            raise ValueError(f"GPIB address {address} is taken.")
        if not self.bus:
            self._gateway_port = self.loopback.listen(self.gateway.welcome)
            self.adapter_url = f"socket://{HOST}:{self.loopback.listen(self.adapter.welcome)}"
        self.twins[name] = self.bus[address] = twin
        self.addresses[name] = address
        route = {"resource": f"TCPIP::{HOST},{self._gateway_port}::gpib0,{address}::INSTR"}
        if self.options["route"] != "vxi11":
            route = {"resource": f"GPIB0::{address}::INSTR", "adapter": self.adapter_url}
        self.instruments[name] = {"model": model, **route, **entry}

    def inject(self, target: str, kind: str, reply: int = 0) -> None:
        """Make a twin, the "adapter" or the "gateway" fail: at once, or at its `reply`-th reply."""
        targets: dict[str, Twin | Controller] = dict(self.twins)
        if self.bus:
            targets |= {"adapter": self.adapter, "gateway": self.gateway}
        if target not in targets:
            raise ValueError(
                f"No fault can be planned for {target!r}. Known: {', '.join(targets)}."
            )
        kinds = (*targets[target].fault_kinds, "dead")
        if kind not in kinds:
            raise ValueError(f"{target} has no fault {kind!r}. Known: {', '.join(kinds)}.")
        with self.clock.lock:
            self.clock.drain()
            self.catch_up()
            targets[target].inject(kind, reply)

    def perform(self, action: str, arguments: Mapping[str, Any]) -> object:
        """Do what a prompt asks of the operator. Returns the answer, if it wants one."""
        # The named instrument may add actions of its own.
        own = self.placed.get(str(arguments.get("instrument")), Placed()).actions
        actions = {**own, **self.actions}
        if action not in actions:
            known = ", ".join(sorted(actions))
            raise ValueError(f"The simulated operator cannot do {action!r}. Known: {known}.")
        with self.clock.lock:
            self.clock.drain()
            self.catch_up()
            return actions[action](arguments)

    def _makes_mistake(self, mistake: str) -> bool:
        """Whether the operator makes this mistake now. Each planned one is made once."""
        planned = mistake in self._mistakes
        if planned:
            self._mistakes.remove(mistake)
        return planned

    def _plan_mistake(self, known: Sequence[str], arguments: Mapping[str, Any]) -> None:
        name = arguments.get("name")
        if name not in known:
            raise ValueError(f"There is no mistake {name!r}. Known: {', '.join(known)}.")
        self._mistakes.append(str(name))

    def spend(self, seconds: float) -> None:
        """Let an action take some time."""
        self.clock.sleep(seconds)
        self.catch_up()

    def catch_up(self) -> None:
        """Complete the readings that were due by now, before their inputs are changed."""
        for twin in self.twins.values():
            twin.catch_up()

    def truth(self, curve: str, at: ArrayLike) -> NDArray[np.float64] | None:
        """The hidden bias (reading minus true value) at these readings, if the curve is known."""
        bias = self.curves.get(curve)
        return None if bias is None else bias(np.asarray(at, dtype=np.float64))

    def close(self) -> None:
        """Stop the clock and the twins, and free their ports."""
        self.clock.stop()
        self.loopback.close()

    def _plan_faults(self, plan: tuple[Planned, ...], rate: float) -> None:
        for name, twin in self.twins.items():
            twin.faults.rng = self.noise(f"{name} faults")
            twin.faults.rate, twin.faults.at_random = rate, twin.fault_kinds
        for fault in plan:
            self.inject(fault.target, fault.kind, fault.reply)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
