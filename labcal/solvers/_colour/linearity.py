"""A head whose gain changes with the level of the light, which no matrix corrects.

Each channel's gain is taken to change by a fixed fraction for each tenfold change of its signal.
Those fractions are estimated from the test colours, and their effect is a line of the budget.
"""

from dataclasses import dataclass

import numpy as np

from labcal.results import Array
from labcal.solvers._colour.colours import Colours, diagonal
from labcal.solvers._colour.estimators import Estimate
from labcal.solvers._colour.further_terms import beyond_matrix

# The prior: sizes of the change for each decade, with their probabilities. Half of the variance
# is shared by the channels. Where the colours show nothing, it gives 0.43 % a decade, rms.
_SIZES = np.array([0.0003, 0.0015, 0.006, 0.03])
_PROBABILITIES = np.array([0.40, 0.35, 0.24, 0.01])
_DARKEST = 1e-4  # of a channel's largest signal; below it, the gain is taken not to change
_NEAR = 0.3  # decades from a measured level, within which a level counts as measured


@dataclass(frozen=True)
class Nonlinearity:
    """`moments` holds the mean products of the channels' changes of gain for each decade.

    `absorbed[c]` is what a unit change in channel c did to the fitted matrix. `scales` holds each
    channel's largest signal, and `decades` the logarithms of the test colours' levels.
    """

    moments: Array
    absorbed: Array
    scales: Array
    decades: Array

    def covariance(self, design: Array, matrix: Array) -> Array:
        """Of each corrected colour's X, Y and Z."""
        effects = _effects(design, matrix, self.scales)
        effects -= np.einsum("cat,nt->nac", self.absorbed, design)
        return np.asarray(effects @ self.moments @ effects.mT)

    def unmeasured(self, design: Array) -> np.typing.NDArray[np.bool_]:
        """Which readings lie more than a factor of two from the level of every test colour."""
        decades = _decades(design, self.scales)
        after = np.searchsorted(self.decades, decades)
        either_side = self.decades[np.clip([after - 1, after], 0, len(self.decades) - 1)]
        return np.asarray(np.abs(either_side - decades).min(axis=0) > _NEAR)


def linearity_terms(colours: Colours, fit: Estimate, channels: int) -> Array:
    """By colour, what a unit change for each decade in each channel adds to X, Y and Z."""
    return _effects(colours.device, fit.matrix, np.abs(colours.device[:, :channels]).max(axis=0))


def find_nonlinearity(
    colours: Colours, fit: Estimate, channels: int, covariance: Array
) -> Nonlinearity:
    """`covariance` is that of each colour's residual, from all causes but this one."""
    scales = np.abs(colours.device[:, :channels]).max(axis=0)
    terms = linearity_terms(colours, fit, channels)
    absorbed = np.einsum("nka,nac->ck", fit.gains, terms).reshape(channels, 3, -1)
    slopes, errors = beyond_matrix(colours, fit, terms, covariance)
    moments = _posterior_moments(slopes.T @ slopes, slopes.T @ errors)
    return Nonlinearity(
        moments, absorbed, scales, np.unique(_decades(colours.device, scales).round(2))
    )


def _posterior_moments(information: Array, score: Array) -> Array:
    """The mean of g g' under the prior, for a normal likelihood with this information and score."""
    root = np.linalg.cholesky((1 + np.eye(len(score))) / 2)
    # Along these axes both the prior and the likelihood are independent.
    weights, turn = np.linalg.eigh(root.T @ information @ root)
    axes, priors = root @ turn, _SIZES[:, None] ** 2
    variances = priors / (1 + priors * weights.clip(0))
    means = variances * (score @ axes)
    evidence = (
        np.log(_PROBABILITIES)
        + np.sum(means**2 / variances + np.log(variances / priors), axis=1) / 2
    )
    moments = diagonal(variances) + means[:, :, None] * means[:, None]
    average = np.average(moments, axis=0, weights=np.exp(evidence - evidence.max()))
    return np.asarray(axes @ average @ axes.T)


def _effects(design: Array, matrix: Array, scales: Array) -> Array:
    signals = design[:, : len(scales)]
    added = signals * np.log10(np.maximum(np.abs(signals) / scales, _DARKEST))
    return np.asarray(matrix[:, : len(scales)] * added[:, None])


def _decades(design: Array, scales: Array) -> Array:
    """A colour's level is its strongest channel's, so a primary at full drive counts as bright."""
    levels = np.abs(design[:, : len(scales)] / scales).max(axis=1)
    return np.asarray(np.log10(np.maximum(levels, _DARKEST)))
