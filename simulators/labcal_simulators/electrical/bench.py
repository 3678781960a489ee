"""The bench on which an A/D converter is calibrated: its wiring and its operator."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, cast

from labcal_simulators import options
from labcal_simulators.bench import SimulatedBench
from labcal_simulators.electrical import twin_options
from labcal_simulators.electrical.physics import Dial, Divider, OpenInput, Source
from labcal_simulators.roles import role
from labcal_simulators.twin import Signal

_NODES = (
    "short",
    "source",
    "divider",
    "open",
    "source-reversed",
    "reference",
    "reference-reversed",
)
_MISTAKES = ("swapped-leads", "open-input", "stuck-source", "no-short")
_MOVES_BEFORE_STICKING = 5


class ElectricalBench(SimulatedBench):
    OPTIONS: ClassVar[Mapping[str, options.Option]] = {
        "adc": role("lawson201", "converter", label="Item"),
        "adc_b": role("lawson201", "converter", label="Second item"),
        "dmm": role("hp3458a", "voltmeter", optional=True, label="Reference voltmeter"),
        "source": role("wavetek220", "voltage-source", label="Voltage source"),
        "converters": options.choice("1", "2"),
        "all": options.flag(),
        "heating": options.number(None, -1e-3, 1e-3),
        "rollover": options.number(None, -0.01, 0.01),
        "step": options.number(0.0, -0.01, 0.01),
        "drift": options.number(1.0, 0, 1000),
        "source_noise": options.number(None, 0, 1),
        "load": options.number(None, 1e-3, 1e12),
        "mistake": options.several(*_MISTAKES),
        **twin_options.OPTIONS,
    }

    def build(self) -> None:
        # An option that was not given is left to the twin that reads it.
        self.options = {key: value for key, value in self.options.items() if value is not None}
        everything = self.options["all"]
        self.divider = Divider(self.rng("divider"), self.options.get("heating"))
        self.connections: dict[str, str] = {}
        self._dial = Dial(self.rng("dial"))
        self._hand = self.noise("hand")
        self._mistakes = list(self.options["mistake"])
        self._moves = 0
        self._stuck = False
        self._reference = 0.0
        self._load = math.inf
        self._inputs: dict[str, tuple[float, Signal]] = {}
        self._sources: dict[str, Source] = {}

        self._add_converter("adc", "device", "a")
        if everything or self.options["converters"] == "2":
            self._add_converter("adc_b", "b")
        self._add_input("dmm")
        self.place("dmm", self.options["dmm"], {"volts": partial(self.volts, "dmm")})
        self._add_source("source", "wavetek220" if everything else self.options["source"])
        self._source = self._sources["source"]  # the one on the divider
        if everything:
            self._add_source("gs200", "gs200")
            self._make_live()
        self.actions = {
            "wire": self._wire,
            "disconnect": self._disconnect,
            "set-dial": self._set_dial,
            "turn-dial": self._turn_dial,
            "source-off": self._source_off,
            "mistake": partial(self._plan_mistake, _MISTAKES),
        }

    @property
    def source_is_on(self) -> bool:
        with self.clock.lock:
            self.clock.drain()
            return any(source.is_on for source in self._sources.values())

    def volts(self, terminal: str, time: float) -> float:
        """The true voltage at an input such as `adc:0` or `dmm`."""
        node = self.connections.get(terminal, "open")
        thermal_emf, floating = self._inputs[terminal]
        if node == "open":
            return floating(time)
        if node == "short":
            return thermal_emf
        level = self._reference if node.startswith("reference") else self._source(time)
        if node == "divider":
            level *= self.divider.ratio(time, self._load)
        return (-level if node.endswith("-reversed") else level) + thermal_emf

    def _add_input(self, terminal: str) -> None:
        thermal_emf = self.rng(f"{terminal} leads").uniform(-0.2e-6, 0.2e-6)
        self._inputs[terminal] = (thermal_emf, OpenInput(self.noise(f"{terminal} open")))

    def _add_converter(self, name: str, *curves: str) -> None:
        terminals = [f"{name}:{channel}" for channel in range(6)]
        for terminal in terminals:
            self._add_input(terminal)
        inputs: dict[str, Signal] = {
            f"volts:{channel}" if channel else "volts": partial(self.volts, terminal)
            for channel, terminal in enumerate(terminals)
        }
        placed = self.place(name, self.options[name], inputs)
        if placed is not None and (bias := placed.bias) is not None:
            self.curves |= dict.fromkeys(curves, bias)
            if scale := placed.volts_per_count:  # the true volts that each count stands for
                names = [f"{curve} volts" for curve in curves]
                self.curves |= dict.fromkeys(names, lambda at: (at - bias(at)) * scale)

    def _add_source(self, name: str, model: str) -> None:
        def drive(volts: float | None) -> None:
            if name in self._sources:  # a twin may switch its output off as it is made
                self._drive(self._sources[name], volts)

        load = self.options.get("load")
        if placed := self.place(name, model, {"load": lambda _: load} if load else {}, drive):
            noise = self.options.get("source_noise", placed.output.noise)
            output = replace(placed.output, noise=noise)
            self._sources[name] = Source(self.noise(f"{name} output"), output)

    def _make_live(self) -> None:
        """Start wired and at about 1 V, for clients that cannot move the leads."""
        self.connections = {"dmm": "source"}
        for name in ("adc", "adc_b"):
            self.connections |= {f"{name}:0": "source", f"{name}:1": "divider"}
        self._drive(self._source, self._dial.nearest_output(1.0), delay=-60)

    def _drive(
        self, source: Source, volts: float | None, delay: float = 0, duration: float = 0
    ) -> None:
        """Move a source to a level, or switch it off."""
        self.catch_up()
        source.is_on, source.wanted = volts is not None, volts or 0.0
        if source.is_on:
            self._moves += 1
            if "stuck-source" in self._mistakes and self._moves > _MOVES_BEFORE_STICKING:
                self._mistakes.remove("stuck-source")
                self._stuck = True
            if self._stuck:
                return
        start = self.clock.elapsed + delay
        source.level.move(start, source.wanted, duration)
        # Where there are two sources, the leads go to the one that was last set.
        self._source = source if source.is_on else self._sources["source"]
        self.divider.drive(start, self._source.wanted, duration)

    def _wire(self, arguments: Mapping[str, Any]) -> None:
        asked = arguments.get("connections")
        if not isinstance(asked, Mapping):
            raise ValueError("The action wire needs 'connections', from inputs to nodes.")
        for terminal, node in asked.items():
            if terminal not in self._inputs or node not in _NODES:
                raise ValueError(
                    f"Cannot wire {terminal!r} to {node!r}. "
                    f"Inputs: {', '.join(self._inputs)}. Nodes: {', '.join(_NODES)}."
                )
        if self._stuck:
            self._stuck = False
            for source in self._sources.values():
                if source.is_on:
                    self._drive(source, source.wanted)
        self._moves = 0
        self.spend(self._hand.uniform(3, 5))
        self.connections = self._as_wired(dict(asked))
        self._load = self._load_on_divider()
        if "reference" in arguments:
            # Its true value differs from the certified one by as much as the certificate allows.
            value, u = (options.number_argument(arguments, key) for key in ("reference", "u"))
            self._reference = value + u * float(self.rng("reference").standard_normal())

    def _load_on_divider(self) -> float:
        """The input resistances on the divider's output, in parallel, in ohms."""
        conductance = 0.0
        for terminal, node in self.connections.items():
            placed = self.placed.get(terminal.split(":")[0])
            if node == "divider" and placed and (ohms := placed.actions.get("input-resistance")):
                conductance += 1 / cast(float, ohms({}))
        return 1 / conductance if conductance else math.inf

    def _as_wired(self, asked: dict[str, str]) -> dict[str, str]:
        """Make the first planned mistake that is possible with this wiring."""
        converters = {terminal: node for terminal, node in asked.items() if terminal != "dmm"}
        errors = {
            "swapped-leads": {"source": "divider", "divider": "source"},
            "open-input": {"divider": "open"},
            "no-short": {"short": "open"},
        }
        for mistake in self._mistakes:
            error = errors.get(mistake)
            if error and error.keys() <= set(converters.values()):
                self._mistakes.remove(mistake)
                return asked | {each: error.get(node, node) for each, node in converters.items()}
        return asked

    def _disconnect(self, arguments: Mapping[str, Any]) -> None:
        name = self._instrument(arguments)
        self.spend(self._hand.uniform(1, 2))
        self.connections = {
            each: node for each, node in self.connections.items() if each.split(":")[0] != name
        }

    def _set_dial(self, arguments: Mapping[str, Any]) -> None:
        source = self._hand_set(arguments)
        mark = options.number_argument(arguments, "volts") + self._hand.normal(0, 0.2e-3)
        duration = self._hand.uniform(2, 3)
        self._drive(source, self._within_travel(arguments, self._dial.output(mark)), 0, duration)
        self.spend(duration + 1)

    def _turn_dial(self, arguments: Mapping[str, Any]) -> None:
        source = self._hand_set(arguments)
        aim = options.number_argument(arguments, "volts")
        aim += self._hand.uniform(-1, 1) * min(8e-3, 0.01 * abs(aim) + 0.5e-3)
        reaction, duration = self._hand.uniform(0.2, 0.4), self._hand.uniform(0.7, 1.1)
        level = self._within_travel(arguments, self._dial.nearest_output(aim))
        self._drive(source, level, reaction, duration)

    def _within_travel(self, arguments: Mapping[str, Any], volts: float) -> float:
        """A knob stops at the ends that its entry gives."""
        entry = self.instruments[self._instrument(arguments)]
        return float(min(max(volts, entry.get("low", -math.inf)), entry.get("high", math.inf)))

    def _source_off(self, arguments: Mapping[str, Any]) -> None:
        name = self._instrument(arguments)
        if name not in self._sources:
            raise ValueError(f"{name} is not a source.")
        if switch_off := self.placed[name].actions.get("switch-off"):
            switch_off(arguments)  # with its front-panel key
        else:
            self._drive(self._sources[name], None)

    def _instrument(self, arguments: Mapping[str, Any]) -> str:
        name = str(arguments.get("instrument"))
        if name not in self.instruments:
            known = ", ".join(self.instruments)
            raise ValueError(f"The bench has no instrument {name!r}. Known: {known}.")
        return name

    def _hand_set(self, arguments: Mapping[str, Any]) -> Source:
        name = self._instrument(arguments)
        if name not in self._sources or name in self.twins:
            raise ValueError(f"{name} has no dial.")
        return self._sources[name]
