"""Puts any twin into any role that it fits on a simulated bench: `--twin ROLE=MODEL`.

A twin registers a `TwinModel` under the entry-point group `labcal.twins`, by its driver's name.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import EntryPoints, entry_points
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labcal_simulators.clock import BenchClock
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.options import Option
from labcal_simulators.serial_twin import SerialTwin
from labcal_simulators.twin import Signal

ABSENT = "none"
_GROUP = "labcal.twins"


@dataclass(frozen=True)
class Place:
    """What a bench gives a twin.

    `errors` draws its hidden errors and `noise` its noise. `options` are the bench's. `inputs` are
    the true quantities at its terminals, as functions of bench time. A source calls `drive` with
    its output in volts whenever that changes, and with None when it is switched off.
    """

    name: str
    clock: BenchClock
    errors: np.random.Generator
    noise: np.random.Generator
    options: Mapping[str, Any]
    inputs: Mapping[str, Signal] = field(default_factory=dict)
    drive: Callable[[float | None], None] = lambda volts: None

    def signal(self, name: str) -> Signal:
        """The input `volts`, `amperes` or `ohms`; zero if the bench connects none."""
        return self.inputs.get(name, lambda time: 0.0)

    def channel(self, number: int, time: float) -> float:
        """The volts at a converter's channel, counted from 0. Channel 0 is also `volts`."""
        return self.signal(f"volts:{number}" if number else "volts")(time)


@dataclass(frozen=True)
class Output:
    """How a source's output behaves.

    `settling` is its time constant in seconds, `drift` its rms relative drift, and `noise` its rms
    low-frequency noise in volts.
    """

    settling: float = 1e-3
    drift: float = 2e-6
    noise: float = 1e-6


@dataclass(frozen=True)
class Placed:
    """What a model makes of a place. An instrument that is worked by hand has no `twin`.

    `entry` holds further keys of its entry in a bench file, and `address` its usual GPIB address.
    `bias` is the hidden reading minus true value, as a function of the reading. `actions` are
    what the simulated operator can do with it, by name; each takes the action's arguments.

    A converter whose readings stay in counts gives `bias` in counts, and as `volts_per_count` the
    scale for which that holds: the true input is (count - bias) × `volts_per_count`.
    """

    twin: GpibTwin | SerialTwin | None = None
    entry: Mapping[str, Any] = field(default_factory=dict)
    address: int = 1
    bias: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None
    output: Output = Output()
    actions: Mapping[str, Callable[[Mapping[str, Any]], object]] = field(default_factory=dict)
    volts_per_count: float | None = None


@dataclass(frozen=True)
class TwinModel:
    """`fits` names the kinds of role it can take, such as `voltmeter` or `voltage-source`."""

    fits: tuple[str, ...]
    build: Callable[[Place], Placed]


def load_model(name: str) -> TwinModel:
    """The model of this name. A plug-in's comes before a built-in one."""
    return _load(name, entry_points(group=_GROUP))


def _load(name: str, installed: EntryPoints) -> TwinModel:
    if not (found := installed.select(name=name)):
        raise ValueError(f"There is no twin {name!r}.")
    point = min(found, key=lambda each: each.module.startswith("labcal_simulators."))
    try:
        model: TwinModel = point.load()
    except (ImportError, AttributeError) as error:
        raise ValueError(f"The twin {name!r} cannot load: {error}") from error
    return model


def role(default: str, *kinds: str, optional: bool = False, label: str = "") -> Option:
    """A bench's option that names a model of one of these kinds or, if `optional`, `none`.

    `default` is the model that takes the role unless the user names another. `label` is
    what the window calls the role.
    """

    def fits(name: str, load: Callable[[str], TwinModel]) -> bool:
        if name == ABSENT:
            return optional
        try:
            return bool(set(kinds) & set(load(name).fits))
        except ValueError:
            return False

    def parse(text: str) -> str:
        if not fits(text, load_model):
            raise ValueError(text)
        return text

    def models() -> list[str]:
        installed = entry_points(group=_GROUP)  # slow, so once for all names
        names = dict.fromkeys([default, *sorted(installed.names), ABSENT])
        return [name for name in names if fits(name, partial(_load, installed=installed))]

    return Option(default, lambda: " or ".join(models()), parse, models, label)
