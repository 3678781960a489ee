"""Starts a simulated bench and fetches its truth. Nothing else in labcal sees the twins."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from labcal.benches.file import Bench
from labcal.errors import InputError
from labcal.results import Array, Result
from labcal_drivers.prompts import Action
from labcal_drivers.surroundings import Clock

if TYPE_CHECKING:
    import labcal_simulators

SERVED_TWINS = (
    "Nobody moves the leads of the twins that `labcal simulate` serves, so no calibration can "
    "finish on them. For a whole simulated calibration, use `labcal run` without --bench."
)


@dataclass(frozen=True)
class Simulation:
    """`seed` draws the hidden errors. `speed` is simulated seconds per second."""

    seed: int = 0
    speed: float = math.inf
    options: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Role:
    """A place on a simulated bench: the model that has it, and those that could."""

    name: str
    label: str
    model: str
    models: tuple[str, ...]


def has_roles(bench: str) -> bool:
    """Whether a simulated bench offers a choice of twins."""
    import labcal_simulators

    with _starting(Simulation()):
        return any(option.label for option in labcal_simulators.load(bench).OPTIONS.values())


def serve(
    benches: Iterable[str], simulation: Simulation, warn: Callable[[str], None]
) -> "labcal_simulators.Served":
    """The twins of these benches, by default all, in real time for other processes."""
    import labcal_simulators

    with _starting(simulation):
        return labcal_simulators.serve(
            benches,
            seed=simulation.seed,
            speed=simulation.speed,
            options=simulation.options,
            warn=warn,
        )


@contextmanager
def _starting(simulation: Simulation) -> Iterator[None]:
    if not simulation.speed > 0 or simulation.seed < 0:
        raise InputError("The speed must be above zero, and the seed zero or more.")
    try:
        yield
    except ValueError as error:
        raise InputError(f"The simulated bench cannot start: {error}") from error


class Twins:
    """A running simulated bench, whose time passes only while this process waits on its clock."""

    def __init__(
        self, name: str, simulation: Simulation, *, start_time: float | None = None
    ) -> None:
        import labcal_simulators

        with _starting(simulation):
            self._twins = labcal_simulators.start(
                name,
                seed=simulation.seed,
                speed=simulation.speed,
                options=simulation.options,
                start_time=start_time,
            )
        self.clock: Clock = self._twins.clock
        self.bench = Bench(
            dict(self._twins.instruments), None, True, "The simulated bench", private=True
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._twins.close()

    def roles(self) -> list[Role]:
        """The labelled roles that are in use, or that may be left empty."""
        roles = []
        for name, option in self._twins.OPTIONS.items():
            model = self.bench.instruments.get(name, {}).get("model", "none")
            if option.label and model in (models := option.models()):
                roles.append(Role(name, option.label, model, tuple(models)))
        return roles

    def set_speed(self, speed: float) -> None:
        self._twins.clock.speed = speed

    def perform(self, action: Action) -> Any:
        """Have the simulated operator do something. Returns the answer, if there is one."""
        return self._twins.perform(action.name, action.arguments)

    def with_truth(self, result: Result) -> Result:
        """The result with the hidden bias beside each curve, in the form that the curve has."""
        curves = {
            name: replace(curve, truth=self._truth(result, name, curve.at))
            for name, curve in result.curves.items()
        }
        return replace(result, curves=curves)

    def _truth(self, result: Result, name: str, at: Array) -> Array | None:
        if counts := result.model.get("counts"):
            read = (at - counts["offset"]) / counts["volts_per_count"]
            volts = self._twins.truth(f"{name} volts", read)
            truth = None if volts is None else at - volts
        else:
            truth = self._twins.truth(name, at)
        if truth is not None and result.model.get("linearity"):
            truth = truth - np.polyval(np.polyfit(at, truth, 1), at)
        return truth
