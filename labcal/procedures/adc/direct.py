"""A bias curve the conventional way: every level against the reference meter."""

import numpy as np
from pydantic import Field

from labcal.errors import InputError
from labcal.procedures.adc.evaluation import RECALIBRATED, Evaluation
from labcal.procedures.adc.inputs import ONE_INPUT
from labcal.procedures.adc.procedure import LEVELS_FOR_TARGET, ConverterProcedure
from labcal.procedures.adc.reporting import finish, grid_for
from labcal.procedures.adc.settings import ConverterSettings
from labcal.procedures.adc.stopping import Stopping
from labcal.procedures.adc.sweep import Sweep
from labcal.records import Points
from labcal.results import Array, Result
from labcal.sequencing import Run, Step
from labcal.solvers import Influence, direct

_LEVELS, _LEVELS_BY_EYE = 40, 12
_NEAR_ZERO = 0.05  # of the range; a short further outside it than this is no point of the curve
_DOF_A_LEVEL = 3  # its four rounds, less one
_FLAT = 0.2  # of the nominal slope: an item that moves less does not follow its input


def _flat_ends(true: Array, reading: Array) -> tuple[float, float]:
    """The readings at which the item rests, at each end of the range; infinite where it does not.

    A dead zone need not be at a clipping code: behind a buffer it may lie a few codes above zero.
    """
    found = []
    for sign in (1, -1):
        order = np.argsort(sign * true)
        rise, moved = (sign * (each[order] - each[order][0]) for each in (true, reading))
        # Levels that nearly coincide say nothing about the slope.
        flat = np.flatnonzero((rise > 0.01 * np.ptp(true)) & (moved < _FLAT * rise))
        resting = flat.size and flat[-1] < len(true) / 3
        found.append(
            sign * (sign * reading[order][: flat[-1] + 1]).max() if resting else -sign * np.inf
        )
    return float(found[0]), float(found[1])


class DirectSettings(ConverterSettings):
    """What `adc-direct` takes."""

    levels: int | None = Field(
        None,
        ge=10,
        le=2000,
        title="Levels",
        description="Levels in the sweep; 40 if left empty, or 12 where readings are typed",
    )


class AdcDirect(ConverterProcedure[DirectSettings]):
    """Any converter or meter, beside a better meter."""

    title = "Converter or meter, against a better meter"
    purpose = "The conventional comparison: the reference meter reads every level."
    position = 13
    inputs = ONE_INPUT
    settings_type = DirectSettings

    @property
    def levels(self) -> int:
        """The most levels that the sweep takes."""
        if self.settings.levels is not None:
            return self.settings.levels
        if self.layout.meter == "by eye" or self.layout.item_by_eye:
            return _LEVELS_BY_EYE
        return _LEVELS if self.settings.target is None else LEVELS_FOR_TARGET

    def steps(self) -> list[Step]:
        level = self.layout.standard_levels(self.settings.standard)[0]
        wired, seconds = (
            self.wiring.source(self.inputs, level),
            self.comparison_seconds * self.levels,
        )
        return [
            *self.first_steps("Read the short"),
            Step("sweep", "Sweep the range", self._sweep, wired, self.levels, seconds),
        ]

    def solve(self, points: Points) -> Result:
        evaluation = Evaluation(points, self.settings, self.inputs)
        swept = evaluation.points.of("sweep").means("direct")
        if len(swept) < 2:
            raise InputError("The curve needs the sweep.")
        margin = _NEAR_ZERO * float(np.ptp(swept))
        in_range = swept.min() - margin <= 0 <= swept.max() + margin
        taken = evaluation.points.of("sweep", *["short"] * bool(in_range))
        known = evaluation.known(taken, every_level=True)
        low, high = _flat_ends(known.true, known.reading)
        readable = known.reading[(known.reading > low) & (known.reading < high)]
        grid = grid_for(self.settings, readable, np.empty(0))
        shorted = np.array([point.step == "short" for point in taken])
        size = known.true / np.abs(known.true).max()
        # What all levels share does not average down, so none of it counts as scatter.
        influences = [
            *known.shared,
            *(
                Influence(
                    "Thermal EMF", reading=evaluation.u_emf * leads, note="At its stated limit"
                )
                for leads in (shorted, ~shorted)
            ),
            *(
                Influence("Self-calibration", reading=shift * shape, note=RECALIBRATED)
                for shift in evaluation.recalibrations(taken)
                for shape in (1, size)
            ),
        ]
        result = direct(
            known.true,
            known.reading,
            u_reading=known.u if known.u.any() else None,
            noise_dof=_DOF_A_LEVEL * len(taken) if known.u.any() else None,
            noise_is_lower_bound=bool(known.u.any()),
            at=grid.at,
            clips_at=(low if np.isfinite(low) else None, high if np.isfinite(high) else None),
            resolution=evaluation.resolution,
            influences=influences,
            time=known.time,
            direction=np.zeros(len(taken)),
        )
        return finish(result, evaluation, grid, self.settings)

    def _sweep(self, run: Run) -> None:
        target = self.settings.target
        stopping = None if target is None else Stopping(run, self.solve, target)
        Sweep(self.bench, self.levels, lambda: self.bench.compare(self.inputs), stopping).run()
