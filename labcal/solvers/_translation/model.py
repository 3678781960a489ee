"""One device's error curve with all that its uncertainty needs, at any angle."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, BudgetLine, Corrected, Curve, Result, ResultWarning
from labcal.results.budgets import inherited_warnings, with_added
from labcal.solvers._common import checks
from labcal.solvers._translation.design import waves
from labcal.solvers._translation.readings import Index
from labcal.solvers._translation.shifts import SAME_ANGLE, wrapped

UNIT = "arcsec"
_CHUNK = 10_000


@dataclass(frozen=True)
class Allowances:
    """Variances, in square arcseconds, for what the series leaves out.

    `position` is that of a position's own error, where it was not measured. Only stored results of
    the first release have `closure`, and `between`, which grows away from the positions read.
    """

    blind: float = 0.0
    left_out: float = 0.0
    between: float = 0.0
    closure: float = 0.0
    position: float = 0.0


@dataclass(frozen=True)
class PositionErrors:
    """What is added to the series `at` the positions read, and the variance of that sum."""

    at: Array
    error: Array
    variance: Array


@dataclass(frozen=True)
class Harmonics:
    """`coefficients` go with cos t, sin t, cos 2t and so on.

    `positions` are those at which the device was compared, in degrees, and `reach` is how far from
    them `allowances.between` applies in full. `noise` is that of one difference, and `u_scale` the
    relative uncertainty of their scale.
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
    own: PositionErrors | None = None

    def curve(self, at: Array, label: str = "Device", stride: int = 1) -> Curve:
        """The bias and its budget, in arcseconds, `at` these angles in degrees."""
        pieces = [self._series(at[start : start + _CHUNK]) for start in range(0, len(at), _CHUNK)]
        bias, from_noise, from_order = np.concatenate(pieces, axis=1)
        extra, everywhere = self.allowances, np.ones_like(at)
        fine = extra.between * np.minimum(_nearest(self.positions, at)[1] / self.reach, 1) ** 2
        unread = extra.position * everywhere
        if self.own is not None:
            nearest, distance = _nearest(self.own.at, at)
            read = distance <= SAME_ANGLE
            bias[read] += self.own.error[nearest[read]]
            from_noise[read] = self.own.variance[nearest[read]]
            from_order[read] = unread[read] = 0
        scatter = f"{self.noise:.2g} {UNIT} in one difference, from the residuals"
        others = {
            "Number of harmonics": (from_order, "The spread between the likely orders"),
            "Blind harmonics": (extra.blind * everywhere, "What these shifts cannot assign"),
            "Detail left out": (extra.left_out * everywhere, "Seen in the readings, not fitted"),
            "Detail between positions": (fine, "Finer than the step can follow"),
            "Error of single positions": (unread, "As much as the readings show, or could hide"),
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
        """A warning if some of these angles lie in a wide gap between the positions read."""
        gaps = np.diff(self.positions, append=self.positions[0] + 360)
        widest = int(np.argmax(gaps))
        limit = max(2.5 * float(np.median(gaps)), min(360 / (len(self.coefficients) // 2), 75))
        start = self.positions[widest]
        inside = np.abs(wrapped(at - start - gaps[widest] / 2)) < gaps[widest] / 2 - 1e-6
        if gaps[widest] <= limit or not inside.any():
            return ()
        message = (
            f"{label} was not read, or not in enough sets, between {start:g}° and "
            f"{(start + gaps[widest]) % 360:g}°. Its curve there is extrapolated and may be "
            "outside the band. Measure there before relying on it."
        )
        return (ResultWarning("extrapolation", message),)


def _nearest(positions: Array, at: Array) -> tuple[Index, Array]:
    """For each angle, the index of the nearest of the sorted positions, and its distance."""
    after = np.searchsorted(positions, at % 360)
    either_side = np.stack([after - 1, after]) % len(positions)
    distances = np.abs(wrapped(positions[either_side] - at))
    return np.choose(distances.argmin(axis=0), either_side), distances.min(axis=0)


def correct_angle(result: Result, reading: ArrayLike, *, curve: str = "device") -> Corrected:
    """Subtract the bias from later readings.

    Args:
        result: A result of `translation` or `translation_pair`.
        reading: The readings, in degrees.
        curve: With two devices, the one that was read: "a" or "b".

    Returns:
        Values and standard uncertainties, in degrees. The uncertainty is the curve's, with that
        device's share of the noise of one difference.
    """
    model, readings = _load(result, curve), checks.vector("reading", reading)
    evaluated = model.curve(readings)
    corrected = Corrected(
        value=readings - evaluated.bias / 3600,
        u=np.hypot(evaluated.u, model.noise / np.sqrt(2)) / 3600,
        unit="°",
        warnings=model.unmeasured(readings, "The device") + inherited_warnings(result),
    )
    return with_added(result, corrected)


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
    if (own := model.own) is not None and not (
        own.at.shape == own.error.shape == own.variance.shape == (own.at.size,)
        and own.at.size
        and checks.finite("model", [own.at, own.error, own.variance])[2].min() >= 0
    ):
        raise damaged
    return model
