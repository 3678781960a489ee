"""Chooses among the ways to pair the dots, by how well each fits a lens."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._lens.dots import FEWEST_DOTS
from labcal.solvers._lens.fit import Fit, first_fit, refit
from labcal.solvers._lens.pairing import Pairing, pairings

# The views must differ in scale by this much.
LEAST_CHANGE = 0.02

_PAIRS_TO_JUDGE = 800
# In pixels: differences in scatter below this, and misplacements below ten times this, are none.
_NEGLIGIBLE = 0.003
# Of the distance between dots: a larger scatter is no match.
_LOOSEST = 0.05


@dataclass(frozen=True)
class Match:
    """The paired dots, and those of the pairs that were set aside as outliers.

    `trial` is their fit. `alternatives` are the fits of other pairings that are as good.
    """

    near: Array
    far: Array
    outliers_near: Array
    outliers_far: Array
    trial: Fit
    alternatives: tuple[Fit, ...] = ()


def match(near: Array, far: Array, pixel: float) -> Match:
    """Pair two views. Places and the size of a `pixel` are in half diagonals.

    On a perfect grid, a pairing that is one step off is the true one of a plate moved by one
    step, so it gives the same curve. On any other plate it scatters more, and loses here.
    """
    counts = f"{len(near):,} dots in the near view and {len(far):,} in the far one"
    found = pairings(near @ np.array([1, 1j]), far @ np.array([1, 1j]))
    most = max((len(pairing.near) for pairing in found), default=0)
    found = sorted((p for p in found if len(p.near) >= most / 2), key=lambda p: p.movement)
    if found and abs(abs(found[0].scale) - 1) < LEAST_CHANGE:
        raise InputError(
            f"The two views are at the same distance: their scale is {abs(found[0].scale):.3f} "
            f"({counts}). Move the plate until it looks 15 % to 30 % smaller in the far view."
        )
    trials = [_trial(near, far, pairing, pixel, _PAIRS_TO_JUDGE) for pairing in found]
    judged = [
        (pairing, trial.trial)
        for pairing, trial in zip(found, trials, strict=True)
        if trial and trial.trial.noise < _LOOSEST * pairing.spacing
    ]
    equals = _fullest(_tightest(judged, _NEGLIGIBLE * pixel)) if judged else []
    best = _trial(near, far, equals[0][0], pixel, len(near)) if equals else None
    if best is None:
        raise InputError(
            f"The dots cannot be matched between the views ({counts}). Both must show the same "
            f"flat plate, nearly square-on, with at least {FEWEST_DOTS} dots in common."
        )
    # A square grid also fits when turned on its side, but a user would know of such a turn.
    upright = equals[0][0].scale
    alternatives = tuple(
        fit for each, fit in equals[1:] if abs(np.angle(each.scale / upright)) < 0.3
    )
    return Match(
        best.near, best.far, best.outliers_near, best.outliers_far, best.trial, alternatives
    )


def _tightest(judged: list[tuple[Pairing, Fit]], floor: float) -> list[tuple[Pairing, Fit]]:
    """Those whose scatter is the least, within what chance allows."""
    scatter = np.log([np.hypot(trial.noise, floor) for _, trial in judged])
    chance = np.maximum(3 / np.sqrt([trial.dof for _, trial in judged]), np.log(1.3))
    # A pairing gains by leaving out the poorer dots at an edge, and proves nothing by that.
    counts = np.log([len(trial.residuals) for _, trial in judged])
    limits = np.min(scatter + chance + np.maximum(counts[:, None] - counts, 0), axis=1)
    return [each for each, kept in zip(judged, scatter <= limits, strict=True) if kept]


def _fullest(judged: list[tuple[Pairing, Fit]]) -> list[tuple[Pairing, Fit]]:
    """Those that pair the most dots, within what missing dots allow: the plate's edges agree."""
    best = max((pairing for pairing, _ in judged), key=lambda pairing: len(pairing.near))
    least = len(best.near) - 2 * np.sqrt(len(best.near) * (1 - best.share)) - 1
    return [(pairing, trial) for pairing, trial in judged if len(pairing.near) >= least]


def _trial(near: Array, far: Array, pairing: Pairing, pixel: float, most: int) -> Match | None:
    """Fit up to `most` of the pairs, and set outliers aside. None if too few are left."""
    outwards = np.argsort(np.hypot(*near[pairing.near].T))
    chosen = outwards[np.linspace(0, len(outwards) - 1, min(most, len(outwards))).astype(int)]
    near, far = near[pairing.near[chosen]], far[pairing.far[chosen]]
    degrees = (3, 5, 7) if len(near) > 40 else (3, 5)
    kept = np.ones(len(near), dtype=bool)
    trial = refit(near, far, degrees, first_fit(near, far))
    while (outlying := _outliers(trial, 10 * _NEGLIGIBLE * pixel)).any():
        kept[np.flatnonzero(kept)[outlying]] = False
        if kept.sum() < max(FEWEST_DOTS, 0.7 * len(kept)):
            return None
        trial = refit(near[kept], far[kept], degrees, trial)
    return Match(near[kept], far[kept], near[~kept], far[~kept], trial)


def _outliers(trial: Fit, floor: float) -> NDArray[np.bool_]:
    """The worst misfits, against the scatter at their radius: dim corners are noisier."""
    squares = trial.squares
    window = max(len(squares) // 5, 41)
    local = ndimage.median_filter(squares, min(window, 301, len(squares)), mode="mirror")
    variance = np.maximum(local, np.median(squares)) / (2 * np.log(2))
    # Chance passes this once in some thousand plates; the last factor allows for few dots.
    limit = 2 * np.log(2000 * len(squares)) * (1 + 30 / trial.dof) * variance
    excess = squares / np.maximum(limit, floor**2)
    # A gross outlier drags its neighbours along, so they are judged again without it.
    return np.asarray(excess > max(1, excess.max() / 4))
