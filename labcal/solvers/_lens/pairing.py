"""Ways to pair the dots of two views. No grid is assumed, and either view may lack dots.

A guess lays two neighbouring dots of one view on two of the other. Guesses under which the dots
around them also coincide are grown outwards. A regular plate allows several, one grid step
apart; all are returned, for the fit to judge. Positions are complex, with zero at the middle of
the frame and 1 at its corners.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, KDTree, QhullError

from labcal.results import Array
from labcal.solvers._lens.dots import FEWEST_DOTS

Places = NDArray[np.complex128]
Indices = NDArray[np.intp]

_AROUND = 24
_CANDIDATES = 300
_SEEDS = 8
# Dots coincide within this part of the distance between neighbours.
_TOLERANCE = 0.25
_LEAST_SHARE = 0.45
# The map between the views is a sum of z^a conj(z)^b: (a, b, the size that it may have).
_TERMS = np.array(
    [
        *((0, 0, 1), (1, 0, 1), (0, 1, 0.1)),
        *((2, 0, 0.05), (1, 1, 0.05), (2, 1, 0.1)),
        *((0, 2, 0.005), (3, 0, 0.003), (1, 2, 0.003), (3, 1, 0.005), (2, 2, 0.005)),
        *((3, 2, 0.05), (4, 3, 0.02)),
    ]
)


@dataclass(frozen=True)
class Pairing:
    """Dot `near[i]` of one view is dot `far[i]` of the other.

    `share` is the part of the dots in the common area that have a partner. At the middle of the
    frame, far = `shift` + `scale` near. `spacing` is the distance between dots in the far view.
    """

    near: Indices
    far: Indices
    share: float
    shift: complex
    scale: complex
    spacing: float

    @property
    def movement(self) -> float:
        return float(_movement(np.array(self.shift), np.array(self.scale)))


class _View:
    def __init__(self, places: Places) -> None:
        self.places = places
        self.tree = KDTree(_xy(places))
        self.gaps = self.nearest(places, 2)[0][:, 1]

    def nearest(self, places: Places, count: int = 1) -> tuple[Array, Indices]:
        distance, index = self.tree.query(_xy(places), min(count, len(self.places)))
        return np.asarray(distance), np.asarray(index)

    def share(self, places: Places, tolerance: Array) -> Array:
        """Of each row's places within this view's extent, the part that falls on a dot."""
        xy, margin = _xy(places), tolerance[:, None, None]
        within = ((xy > self.tree.mins - margin) & (xy < self.tree.maxes + margin)).all(axis=-1)
        hits = self.nearest(places)[0] < tolerance[:, None]
        return np.asarray(hits.sum(axis=1) / np.maximum(within.sum(axis=1), _AROUND / 2))


@dataclass(frozen=True)
class _Guess:
    seed: int
    shift: complex
    scale: complex
    spacing: float
    share: float
    roughness: float


def pairings(near: Places, far: Places) -> list[Pairing]:
    """Every likely pairing that holds over the whole common area. There may be none."""
    first, second = _View(near), _View(far)
    guesses: list[_Guess] = []
    for tried, seed in enumerate(np.argsort(np.abs(near))[: 2 * _SEEDS : 2]):
        guesses += _guesses(first, second, int(seed))
        if tried and any(guess.share == 1 for guess in guesses):
            break
    best = max((guess.share for guess in guesses), default=0.0)
    guesses = [guess for guess in guesses if guess.share >= 0.62 * best]
    rankings = (
        (9, lambda guess: _movement(guess.shift, guess.scale)),
        (2, lambda g: _movement(g.shift + g.scale * near.mean() - far.mean(), g.scale)),
        (3, lambda guess: guess.roughness),
        (1, lambda guess: -guess.share),
    )
    chosen: list[_Guess] = []
    for count, rank in rankings:
        chosen = _distinct(chosen + _distinct(sorted(guesses, key=rank), count, near), 99, near)
    grown = [pairing for guess in chosen if (pairing := _grow(first, second, guess))]
    share = max((pairing.share for pairing in grown), default=0.0)
    return [pairing for pairing in grown if pairing.share >= max(0.8 * share, _LEAST_SHARE)]


def _xy(places: Places) -> Array:
    return np.stack([places.real, places.imag], axis=-1)


def _movement(shift: complex | Places, scale: complex | Places) -> Array:
    """How far the plate must have been shifted and turned."""
    return np.asarray(np.abs(shift) + np.abs(np.angle(scale)))


def _terms(places: Places) -> Places:
    powers = places[..., None] ** np.arange(5)
    a, b = _TERMS[:, :2].T.astype(int)
    return np.asarray(powers[..., a] * powers[..., b].conj())


def _guesses(near: _View, far: _View, seed: int) -> list[_Guess]:
    origin = near.places[seed]
    _, around = near.nearest(origin, _AROUND)
    local = near.places[around] - origin
    _, partners = far.nearest(origin, _CANDIDATES)
    far_local = far.places[far.nearest(far.places[partners], _AROUND)[1]]
    far_local -= far.places[partners, None]
    row = np.repeat(np.arange(len(partners)), 8)
    target, scale = far.places[partners[row]], far_local[:, 1:9].ravel() / local[1]
    spacing = float(np.median(near.gaps[around]))
    tolerance = np.full(len(row), _TOLERANCE * spacing)
    share = far.share(target[:, None] + scale[:, None] * local, tolerance * np.abs(scale))
    # Without the way back, every second dot of a finer grid would pass for the same plate.
    kept = share >= _LEAST_SHARE
    back = near.share(origin + far_local[row[kept]] / scale[kept, None], tolerance[kept])
    share[kept] = np.minimum(share[kept], back)
    kept = share >= _LEAST_SHARE
    target, scale, share = target[kept], scale[kept], share[kept]

    distance, index = far.nearest(target[:, None] + scale[:, None] * local)
    hit = distance < (_TOLERANCE * spacing * np.abs(scale))[:, None]
    design = _terms(local / np.abs(local).max())[:, :6] * hit[..., None]
    seen = ((far.places[index] - target[:, None]) * hit)[..., None]
    adjoint = np.swapaxes(design, 1, 2).conj()
    misfit = seen - design @ np.linalg.solve(adjoint @ design + 1e-9 * np.eye(6), adjoint @ seen)
    roughness = np.sum(np.abs(misfit) ** 2, axis=(1, 2)) / np.maximum(hit.sum(axis=1) - 6, 1e-9)
    return [
        _Guess(seed, to - by * origin, by, spacing * abs(by), part, rough)
        for to, by, part, rough in zip(target, scale, share, roughness, strict=True)
    ]


def _distinct(guesses: list[_Guess], count: int, near: Places) -> list[_Guess]:
    """The first `count` that differ from each other."""
    kept: list[_Guess] = []
    for guess in guesses:
        at = near[guess.seed]
        if not any(
            abs(other.shift - guess.shift + (other.scale - guess.scale) * at) < guess.spacing / 2
            and abs(other.scale / guess.scale - 1) < 0.15
            for other in kept
        ):
            kept.append(guess)
            if len(kept) == count:
                break
    return kept


def _grow(near: _View, far: _View, guess: _Guess) -> Pairing | None:
    """Add only dots whose partners the pairs so far predict well, so that none is one step off."""
    terms = _terms(near.places) * _TERMS[:, 2]
    start = guess.shift + guess.scale * near.places
    predicted, noise = start, 0.04 * guess.spacing
    _, reached = near.nearest(near.places[guess.seed], _AROUND)
    paired = np.empty(0, dtype=np.intp)
    for _ in range(60):
        distance, partner = far.nearest(predicted[reached])
        close = np.flatnonzero(distance < _TOLERANCE * np.minimum(far.gaps[partner], guess.spacing))
        close = close[np.argsort(distance[close])]
        partner, first = np.unique(partner[close], return_index=True)
        before, paired = paired, reached[close[first]]
        if np.array_equal(before, paired) or len(paired) < 6:
            break
        adjoint = terms[paired].conj().T
        covariance = np.linalg.inv(adjoint @ terms[paired] / noise**2 + np.eye(len(_TERMS)))
        weights = covariance @ adjoint @ (far.places[partner] - start[paired]) / noise**2
        predicted = start + terms @ weights
        variance = np.einsum("nk,nk->n", terms @ covariance, terms.conj()).real
        reached = np.flatnonzero(variance < (0.15 * guess.spacing) ** 2)
    if len(paired) < FEWEST_DOTS:
        return None
    share = min(_share_of_hull(near.places, paired), _share_of_hull(far.places, partner))
    shift, scale = guess.shift + weights[0], guess.scale + weights[1]
    return Pairing(paired, partner, share, complex(shift), complex(scale), guess.spacing)


def _share_of_hull(places: Places, paired: Indices) -> float:
    try:
        sides = ConvexHull(_xy(places[paired])).equations
    except QhullError:  # all in one line
        return 0.0
    within = (_xy(places) @ sides[:, :2].T + sides[:, 2] < 1e-9).all(axis=1)
    return len(paired) / int(within.sum())
