"""A simulated bench with one twin, whose inputs a test sets and whose output it watches."""

from contextlib import contextmanager
from typing import ClassVar

from labcal import plugins
from labcal_drivers.surroundings import Surroundings
from labcal_simulators import options
from labcal_simulators.bench import SimulatedBench
from labcal_simulators.electrical import twin_options


class OneTwin(SimulatedBench):
    OPTIONS: ClassVar = {"model": options.Option("", "a model", str), **twin_options.OPTIONS}

    def build(self):
        self.inputs = {"volts": 1.5, "volts:1": 0.75, "amperes": 0.005, "ohms": 1e3, "load": 20e3}
        self.outputs = [None]
        signals = {name: lambda time, name=name: self.inputs[name] for name in self.inputs}
        self.it = self.place("it", self.options["model"], signals, self.outputs.append)

    @property
    def device(self):
        return self.it.twin.device

    @property
    def output(self):
        with self.clock.lock:
            self.clock.drain()
            return self.outputs[-1]

    def do(self, action, **arguments):
        return self.perform(action, {"instrument": "it", **arguments})

    def ask(self, prompt):
        return self.perform(prompt.action.name, prompt.action.arguments)

    def driver(self, **options):
        entry = {**self.instruments["it"], **options}
        return plugins.load("driver", entry.pop("model"))(
            entry.pop("resource", ""),
            name="it",
            adapter=entry.pop("adapter", ""),
            options=entry,
            surroundings=Surroundings(self.clock, self),
        )


def one_twin(model, seed=1, **options):
    return OneTwin(seed=seed, options={"model": model, **options})


@contextmanager
def opened(model, seed=1, entry=None, **options):
    """The bench and its open driver."""
    with one_twin(model, seed, **options) as bench, bench.driver(**entry or {}) as driver:
        yield bench, driver
