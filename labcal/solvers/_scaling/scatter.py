"""Finds noise that grows with the reading, and weighs the pairs by it."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from labcal.errors import InputError
from labcal.solvers._common.residuals import patterned
from labcal.solvers._scaling.fit import Fit, solve

# In standard deviations of the rank correlation: even noise passes it once in a thousand times.
GROWS = 3.1
STEADY_SHARES = np.logspace(-3, 0, 19)


def reweighted(fit: Fit) -> Fit:
    """The same fit or, where no noise was stated and the residuals fan out, one that allows it."""
    if fit.system.noise is not None or np.any(fit.system.u_scaled) or not _fans_out(fit):
        return fit
    # The first residuals near zero are mostly the fit's own error, so the share is found twice.
    # If the weighted fit does not settle, the one before it stands.
    with suppress(InputError):
        for _ in range(2):
            system = replace(fit.system, steady_share=_steady_share(fit))
            fit = solve(system, fit.order if fit.fixed_order else None)
    return fit


def _fans_out(fit: Fit) -> bool:
    """Judged by ranks, so that a step or a few outliers cannot pass for it."""
    system, level = fit.system, fit.linear.level
    residuals = fit.residuals[system.pair_rows].reshape(-1, system.pairs)
    # Neighbours share a misfit, but not noise. Uneven noise makes chance patterns likelier.
    scaled = residuals / np.hypot(level, 0.1 * np.abs(level).max())
    if fit.exact or patterned(scaled[:, np.argsort(level)]):
        return False
    ranks = np.argsort(np.argsort([np.abs(level), np.linalg.norm(residuals, axis=0)]))
    return bool(np.asarray(np.corrcoef(ranks))[0, 1] * np.sqrt(system.pairs - 1) > GROWS)


def _steady_share(fit: Fit) -> float:
    """The likeliest under a Laplace law, which one wild pair sways less than a normal one."""
    system = fit.system
    readings = np.array([channel.reading for channel in system.channels])
    size = np.abs(fit.residuals[system.pair_rows])

    def cost(share: float) -> float:
        relative = replace(system, steady_share=share).noise_shape(readings)
        spread = np.linalg.norm(fit.linear.contrasts * relative, axis=1).ravel()
        return float(np.log(spread).mean() + np.log(np.mean(size / spread)))

    return float(min(STEADY_SHARES, key=cost))
