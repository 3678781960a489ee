"""The scaling methods, for one device and for two."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from labcal.results import Result
from labcal.solvers._common import checks
from labcal.solvers._common.basis import Basis
from labcal.solvers._common.residuals import naming_wild
from labcal.solvers._scaling import coverage, refusals
from labcal.solvers._scaling.fit import HIGHEST_ORDER, solve
from labcal.solvers._scaling.inputs import Influence, PairStandard, Standard, anchors, effect
from labcal.solvers._scaling.report import report
from labcal.solvers._scaling.scatter import reweighted
from labcal.solvers._scaling.system import Anchor, Channel, System


def scaling(
    reading: ArrayLike,
    scaled: ArrayLike,
    standards: Sequence[Standard],
    *,
    alpha: float | None = None,
    at: ArrayLike | None = None,
    order: int | None = None,
    unit: str = "V",
    noise: ArrayLike | None = None,
    noise_dof: float | None = None,
    resolution: float = 0.0,
    influences: Sequence[Influence] = (),
    u_scaled: ArrayLike = 0.0,
) -> Result:
    """Recover a device's bias from readings of unknown levels, direct and scaled by one ratio.

    Args:
        reading: The direct reading of each level.
        scaled: The reading of the ratio times that level.
        standards: Two or more. With one on each side of zero, each side gets its own gain.
        alpha: The ratio, where it is known exactly. Otherwise it is estimated.
        at: Readings at which to give the curve; by default 101 across the calibrated range.
        order: The order of the series. By default orders are averaged by their BIC weights.
        unit: The unit of the readings.
        noise: The standard deviation of one value, from repeat readings: one number, or
            (direct, scaled). The residuals are tested against it. By default they estimate it,
            and whether it grows with the reading.
        noise_dof: The degrees of freedom of `noise`, where it is itself an estimate.
        resolution: The step of the reading.
        influences: Effects common to the pairs or standards, each a line of the budget.
        u_scaled: The standard uncertainty, in `unit`, of each scaled level where the ratio errs
            independently from pair to pair, as a dial's does.

    Returns:
        A result with the curve "device" and the parameter "alpha".

    Raises:
        InputError: The data do not determine a curve; the message gives the cause.
    """
    return _solve(
        "scaling",
        {"device": "Device"},
        {"reading": reading, "scaled": scaled},
        anchors(standards),
        alpha, at, order, unit, noise, noise_dof, resolution, influences, u_scaled,
    )  # fmt: skip


def scaling_pair(
    a: ArrayLike,
    b: ArrayLike,
    b_scaled: ArrayLike,
    standards: Sequence[PairStandard],
    *,
    alpha: float | None = None,
    at: ArrayLike | None = None,
    order: int | None = None,
    unit: str = "V",
    noise: ArrayLike | None = None,
    noise_dof: float | None = None,
    resolution: float = 0.0,
    influences: Sequence[Influence] = (),
    u_scaled: ArrayLike = 0.0,
) -> Result:
    """Recover two devices' biases at once: both read each level, and B also reads it scaled.

    The options are those of `scaling`; `noise` is one number or (a, b, b_scaled). The result has
    the curves "a" and "b", each against that device's own reading.
    """
    return _solve(
        "scaling-pair",
        {"a": "Device A", "b": "Device B"},
        {"a": a, "b": b, "b_scaled": b_scaled},
        anchors(standards),
        alpha, at, order, unit, noise, noise_dof, resolution, influences, u_scaled,
    )  # fmt: skip


def _solve(
    method: str,
    labels: dict[str, str],
    columns: dict[str, ArrayLike],
    standards: tuple[Anchor, ...],
    alpha: float | None,
    at: ArrayLike | None,
    order: int | None,
    unit: str,
    noise: ArrayLike | None,
    noise_dof: float | None,
    resolution: float,
    influences: Sequence[Influence],
    u_scaled: ArrayLike,
) -> Result:
    readings = checks.columns(**columns)
    count = len(readings[0])
    alpha = None if alpha is None else checks.number("alpha", alpha)
    order = None if order is None else checks.whole_number("order", order, 1, HIGHEST_ORDER)
    resolution = float(checks.uncertainties("resolution", resolution, 1)[0])
    refusals.check_pairs(dict(zip(columns, readings, strict=True)), alpha)
    refusals.check_standards(standards, float(np.ptp(readings[0])))

    level, relative = _noise(noise, resolution, len(readings))
    devices = [*range(len(labels)), len(labels) - 1]
    channels = tuple(map(Channel, devices, readings, relative))
    system = System(
        bases=tuple(_basis(device, channels, standards) for device in range(len(labels))),
        channels=channels,
        standards=standards,
        effects=tuple(effect(i, len(channels), count, len(standards)) for i in influences),
        alpha=alpha,
        noise=level,
        noise_dof=checks.degrees_of_freedom("noise_dof", noise_dof),
        u_scaled=checks.uncertainties("u_scaled", u_scaled, count),
    )
    points = None if at is None else checks.vector("at", at)
    with naming_wild("pair", readings[-2], *readings[:-2], readings[-1]), checks.determined():
        return report(reweighted(solve(system, order)), method, labels, unit, points, resolution)


def _noise(
    noise: ArrayLike | None, resolution: float, count: int
) -> tuple[float | None, list[float]]:
    """The noise level, if known, and each channel's noise relative to it."""
    if noise is None:
        return None, [1.0] * count
    # Repeats that never change digit hide the rounding, which the pairs still suffer.
    levels = np.maximum(checks.uncertainties("noise", noise, count), resolution / np.sqrt(12))
    if not levels.any():
        return None, [1.0] * count
    return float(levels.max()), np.maximum(levels / levels.max(), 1e-3).tolist()


def _basis(device: int, channels: tuple[Channel, ...], standards: tuple[Anchor, ...]) -> Basis:
    read = np.array([standard.readings[device] for standard in standards])
    true = np.array([standard.true for standard in standards])
    everything = np.concatenate([read, *(c.reading for c in channels if c.device == device)])
    low, high = float(everything.min()), float(everything.max())
    if len(coverage.sides(true.tolist(), float(np.ptp(true) * (high - low) / np.ptp(read)))) < 2:
        return Basis(low, high)
    return Basis(low, high, kink=float(np.interp(0, np.sort(true), read[np.argsort(true)])))
