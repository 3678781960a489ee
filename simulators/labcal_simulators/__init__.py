"""Twins of the instruments, on simulated benches with hidden errors."""

import math
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import entry_points

from labcal_simulators.bench import SimulatedBench
from labcal_simulators.serving import Served

__all__ = ["Served", "SimulatedBench", "names", "serve", "start"]

_GROUP = "labcal.simulated_benches"


def names() -> list[str]:
    """The benches that `start` knows."""
    return sorted(entry_points(group=_GROUP).names)


def start(
    name: str,
    *,
    seed: int = 0,
    speed: float = math.inf,
    options: Mapping[str, str] | None = None,
    free_running: bool = False,
    start_time: float | None = None,
) -> SimulatedBench:
    """Serve a bench on loopback until it is closed.

    `seed` draws the hidden errors. `speed` is bench seconds per real second. Bench time passes
    only while somebody waits on the bench's clock, unless it is `free_running`, as clients in
    other processes need. `start_time` (seconds since 1970) sets the clock and draws new noise.
    `name` is one of `names()`, and `options` are the keys and values of `--twin`.
    """
    return load(name)(
        seed=seed, speed=speed, options=options, free_running=free_running, start_time=start_time
    )


def serve(
    benches: Iterable[str] = (),
    *,
    seed: int = 0,
    speed: float = 1.0,
    options: Mapping[str, str] | None = None,
    warn: Callable[[str], None] = print,
) -> Served:
    """Serve these benches, by default all, to other processes until the result is closed.

    `seed`, `speed` and `options` are as for `start`. `warn` is told of a bench that cannot load.
    """
    kinds = {}
    for name in list(benches) or names():
        try:
            kinds[name] = load(name)
        except (ImportError, AttributeError) as error:  # one broken plug-in must not stop the rest
            warn(f"The simulated bench {name!r} cannot load: {error}")
    return Served(kinds, seed, speed, options or {})


def load(name: str) -> type[SimulatedBench]:
    """The class of the bench `name`, which is one of `names()`."""
    found = entry_points(group=_GROUP)
    if name not in found.names:
        raise ValueError(f"There is no simulated bench {name!r}. Known: {', '.join(names())}.")
    kind: type[SimulatedBench] = found[name].load()
    return kind
