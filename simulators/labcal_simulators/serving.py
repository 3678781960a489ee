"""Several benches at once, in real time, for clients in other processes."""

import contextlib
from collections.abc import Mapping
from typing import Any

from labcal_simulators.bench import COMMON_OPTIONS, SimulatedBench
from labcal_simulators.faults import parse_plan
from labcal_simulators.options import parse_options


class Served:
    """`instruments` holds bench-file entries, and `adapters` the adapter and address of those on
    GPIB. A name that an earlier bench has taken gets its own bench's name in front.

    Each option goes to every bench that takes it.
    """

    def __init__(
        self,
        kinds: Mapping[str, type[SimulatedBench]],
        seed: int,
        speed: float,
        options: Mapping[str, str],
    ) -> None:
        self.benches: dict[str, SimulatedBench] = {}
        self.instruments: dict[str, dict[str, Any]] = {}
        self.adapters: dict[str, tuple[str, int]] = {}
        self._twins: dict[str, tuple[SimulatedBench, str]] = {}
        given = {key: text for key, text in options.items() if key != "fault"}
        _require_accepted(kinds, options)
        try:
            for name, kind in kinds.items():
                wanted = {"all": "true", **given}.items()
                taken = {key: text for key, text in wanted if _accepts(kind, key, text)}
                self._add(name, kind(seed=seed, speed=speed, options=taken, free_running=True))
            for fault in parse_plan(options.get("fault", "")):
                self._inject(fault.target, fault.kind, fault.reply)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Stop every bench."""
        for bench in self.benches.values():
            bench.close()

    def _add(self, bench_name: str, bench: SimulatedBench) -> None:
        self.benches[bench_name] = bench
        names = {
            own: f"{bench_name}_{own}" if own in self.instruments else own
            for own in bench.instruments
        }
        for own, name in names.items():
            entry = bench.instruments[own]
            self.instruments[name] = {
                key: value if key == "model" else _renamed(value, names)
                for key, value in entry.items()
            }
            if own in bench.twins:
                self._twins[name] = bench, own
            if own in bench.addresses:
                self.adapters[name] = bench.adapter_url, bench.addresses[own]

    def _inject(self, target: str, kind: str, reply: int) -> None:
        if target in ("adapter", "gateway"):
            for bench in self.benches.values():
                if bench.bus:
                    bench.inject(target, kind, reply)
        elif target in self._twins:
            bench, own = self._twins[target]
            bench.inject(own, kind, reply)
        else:
            known = ", ".join([*self._twins, "adapter", "gateway"])
            raise ValueError(f"No fault can strike {target!r}. Known: {known}.")


def _accepts(kind: type[SimulatedBench], key: str, text: str) -> bool:
    with contextlib.suppress(ValueError):
        parse_options({**kind.OPTIONS, **COMMON_OPTIONS}, {key: text})
        return True
    return False


def _require_accepted(
    kinds: Mapping[str, type[SimulatedBench]], options: Mapping[str, str]
) -> None:
    known = dict(COMMON_OPTIONS)
    for kind in kinds.values():
        known = {**kind.OPTIONS, **known}
    for key, text in options.items():
        if not any(_accepts(kind, key, text) for kind in kinds.values()):
            parse_options(known, {key: text})


def _renamed(value: Any, names: Mapping[str, str]) -> Any:
    """An entry may name the instruments that it is read through."""
    if isinstance(value, list):
        return [_renamed(item, names) for item in value]
    return names.get(value, value) if isinstance(value, str) else value
