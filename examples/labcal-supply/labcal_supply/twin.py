"""The supply's twin, on a bench with a 3458A across its output."""

from labcal_simulators import SimulatedBench, scpi
from labcal_simulators.clock import BenchClock
from labcal_simulators.electrical.hp3458a import HP3458ATwin
from labcal_simulators.gpib_twin import GpibTwin


class SupplyTwin(GpibTwin):
    def __init__(self, clock: BenchClock) -> None:
        super().__init__(clock)
        self._parser = scpi.ScpiParser(
            {
                "*IDN?": scpi.bare(lambda: "EXAMPLE,SUPPLY,SIMULATED,1.0"),
                ":VOLTage": lambda text: self._set("level", scpi.number(text, 0, 30)),
                ":VOLTage?": scpi.bare(lambda: f"{self.state['level']:+.8E}"),
                ":CURRent": lambda text: self._set("limit", scpi.number(text, 0, 10)),
                ":OUTPut": lambda text: self._set("on", scpi.boolean(text)),
                ":OUTPut?": scpi.bare(lambda: f"{self.state['on']:.0f}"),
            }
        )
        self.power_cycle()

    def power_cycle(self) -> None:
        self.state = {"level": 0.0, "limit": 1.0, "on": 0.0}

    def serial_poll(self) -> int:
        return 16 * self.has_output

    def write(self, data: bytes, eoi: bool, deadline: float) -> bool:
        self.discard_output()
        if (reply := self._parser.execute(data.decode("latin-1"))) is not None:
            self.output.append((f"{reply}\n".encode(), True))
        return True

    def _set(self, name: str, value: float) -> None:
        self.state[name] = value


class SupplyBench(SimulatedBench):
    def build(self) -> None:
        offset, gain = map(float, self.rng("supply").uniform(-2e-3, 2e-3, 2))
        supply, noise = SupplyTwin(self.clock), self.noise("supply")

        def output(time: float) -> float:
            level = supply.state["level"]
            return supply.state["on"] * (level - offset - gain * level) + noise.normal(0, 1e-4)

        meter = HP3458ATwin(self.clock, self.rng("dmm"), self.noise("dmm"), volts=output)
        self.add_gpib("supply", "example-supply", supply, 5)
        self.add_gpib("dmm", "hp3458a", meter, 22)
        self.curves["device"] = lambda setting: offset + gain * setting
