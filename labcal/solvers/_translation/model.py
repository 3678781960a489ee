"""One device's error curve with all that its uncertainty needs, at any angle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, BudgetLine, Corrected, Curve, Result, ResultWarning
from labcal.solvers._common import checks
from labcal.solvers._translation.design import waves
from labcal.solvers._translation.shifts import wrapped

UNIT = "arcsec"
_CHUNK = 10_000


@dataclass(frozen=True)
class Allowances:
    """Variances for what the series leaves out. `between` applies away from the positions read."""

    blind: float = 0.0
    left_out: float = 0.0
    between: float = 0.0
    closure: float = 0.0


@dataclass(frozen=True)
class Harmonics:
    """`coefficients` go with cos t, sin t, cos 2t and so on.

    `reach` is how far from a position read, in degrees, finer detail becomes unknown. `noise` is
    that of one difference, and `u_scale` the relative uncertainty of their scale.
    """

    coefficients: Array
    from_noise: Array
    from_order: Array
    allowances: Allowances
    positions: Array
    reach: float
    noise: float
    dof: float
    u_scale: float

    def distance(self, at: Array) -> Array:
        """To the nearest position read."""
        after = np.searchsorted(self.positions, at % 360)
        either_side = self.positions[np.stack([after - 1, after % len(self.positions)])]
        return np.asarray(np.abs(wrapped(either_side - at)).min(axis=0))

    def curve(self, at: Array, label: str = "Device", stride: int = 1) -> Curve:
        pieces = [self._series(at[start : start + _CHUNK]) for start in range(0, len(at), _CHUNK)]
        bias, from_noise, from_order = np.concatenate(pieces, axis=1)
        extra, everywhere = self.allowances, np.ones_like(at)
        fine = extra.between * np.minimum(self.distance(at) / self.reach, 1) ** 2
        scatter = f"{self.noise:.2g} {UNIT} in one difference, from the residuals"
        others = {
            "Number of harmonics": (from_order, "The spread between the likely orders"),
            "Blind harmonics": (extra.blind * everywhere, "What these shifts cannot assign"),
            "Detail left out": (extra.left_out * everywhere, "Seen in the readings, not fitted"),
            "Detail between positions": (fine, "Finer than the step can follow"),
            "Closure": (extra.closure * everywhere, "Drift, or an error that does not repeat"),
            "Scale": ((self.u_scale * bias) ** 2, "The sensitivity of the level"),
        }
        budget = [
            BudgetLine("Scatter of the readings", np.sqrt(from_noise), "A", self.dof, scatter)
        ]
        budget += [
            BudgetLine(source, np.sqrt(variance), note=note)
            for source, (variance, note) in others.items()
            if variance.any()
        ]
        u = np.sqrt(np.sum([line.u**2 for line in budget], axis=0))
        return Curve(at, bias, u, "°", UNIT, label, "Reading", tuple(budget), stride=stride)

    def _series(self, at: Array) -> Array:
        basis = waves(at, len(self.coefficients) // 2)
        variances = (
            np.sum((basis @ covariance) * basis, axis=1).clip(0)
            for covariance in (self.from_noise, self.from_order)
        )
        return np.stack([basis @ self.coefficients, *variances])

    def unmeasured(self, at: Array, label: str) -> tuple[ResultWarning, ...]:
        """A warning if some of these angles lie in a gap that the series only bridges."""
        gaps = np.diff(self.positions, append=self.positions[0] + 360)
        widest = int(np.argmax(gaps))
        limit = max(2.5 * float(np.median(gaps)), min(360 / (len(self.coefficients) // 2), 75))
        start = self.positions[widest]
        inside = np.abs(wrapped(at - start - gaps[widest] / 2)) < gaps[widest] / 2 - 1e-6
        if gaps[widest] <= limit or not inside.any():
            return ()
        message = (
            f"{label} was not read between {start:g}° and {(start + gaps[widest]) % 360:g}°. Its "
            "curve there is only the series carried on: measure there before relying on it."
        )
        return (ResultWarning("extrapolation", message),)


def correct_angle(result: Result, reading: ArrayLike, *, curve: str = "device") -> Corrected:
    """Subtract the bias from later readings. Readings, values and uncertainties are in degrees.

    The uncertainty is the curve's, with that device's share of the noise of one difference.
    """
    model, readings = _load(result, curve), checks.vector("reading", reading)
    evaluated = model.curve(readings)
    inherited = tuple(warning for warning in result.warnings if warning.code != "extrapolation")
    return Corrected(
        value=readings - evaluated.bias / 3600,
        u=np.hypot(evaluated.u, model.noise / np.sqrt(2)) / 3600,
        unit="°",
        warnings=model.unmeasured(readings, "The device") + inherited,
    )


def _load(result: Result, curve: str) -> Harmonics:
    from pydantic import TypeAdapter, ValidationError

    if curve not in result.curves:
        raise InputError(f"This result has no curve {curve!r}. It has: {', '.join(result.curves)}.")
    damaged = InputError("This result's model is missing or damaged. Solve the readings again.")
    try:
        model = TypeAdapter(Harmonics).validate_python(result.model.get(curve))
    except ValidationError:
        raise damaged from None
    size = model.coefficients.size
    sizes = checks.finite("model", [*vars(model.allowances).values(), model.noise, model.u_scale])
    if not (
        model.coefficients.shape == (size,)
        and size % 2 == 0 < size
        and model.from_noise.shape == model.from_order.shape == (size, size)
        and model.positions.ndim == 1 <= model.positions.size
        and model.reach > 0
        and sizes.min() >= 0
    ):
        raise damaged
    return model
