"""Tests of least-squares residuals that hold for any fit."""

from collections.abc import Iterator
from contextlib import contextmanager
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common.outliers import FALSE_ALARM

# A point is a gross error if it is this many times as far from a straight line as most points are.
GROSS = 50
_ONE_SIDED = NormalDist().inv_cdf(1 - FALSE_ALARM)
_STEADY_SHARES = np.logspace(-3, 0, 19)
# A search for a repeating pattern uses no more levels than this, since its cost is their square.
_MOST_FOR_PERIOD = 300


@contextmanager
def naming_gross_errors(noun: str, kept: NDArray[np.bool_], columns: Array) -> Iterator[None]:
    """A mistake such as a lost decimal point can leave no fit at all: add it to the refusal.

    The `kept` rows of each column are compared with those of the last column but one.
    """
    try:
        yield
    except InputError as error:
        numbers, values = np.flatnonzero(kept) + 1, columns[:, kept]
        found = sorted({numbers[i] for each in values for i in _gross_errors(values[-2], each)})
        if not 0 < len(found) <= 3:
            raise
        named = ", ".join(f"{noun} {point}" for point in found)
        raise InputError(f"{error} Far from the others, and perhaps mistyped: {named}.") from None


def _gross_errors(x: Array, y: Array) -> list[int]:
    """Points that are far from a robust straight line, compared with the other points."""
    rising = np.argsort(x)
    run, rise = (v[rising][len(x) // 2 :][: len(x) // 2] - v[rising][: len(x) // 2] for v in (x, y))
    if not (run.size and run.all()):
        return []
    off = y - np.median(rise / run) * x
    off = np.abs(off - np.median(off))
    return np.flatnonzero(off > GROSS * np.median(off) + 1e-9 * np.ptp(y)).tolist()


def in_a_run(level: Array, points: list[int]) -> bool:
    """Whether these include three of four neighbouring levels, as a misfit of the curve would."""
    ranks = np.sort(np.argsort(np.argsort(level))[points])
    return bool(np.any(ranks[2:] - ranks[:-2] <= 3))


def patterned(ordered: Array) -> bool:
    """Whether residuals are correlated with their neighbours along the last axis."""
    products = np.sum(ordered[..., 1:] * ordered[..., :-1])
    return bool(products * np.sqrt(ordered.size) > _ONE_SIDED * np.sum(ordered**2))


def periodic(level: Array, residuals: Array, dof: float) -> bool:
    """Whether the residuals repeat along the level, as the errors of a converter's bits do.

    It is Fisher's test on the periodogram (Proceedings of the Royal Society A 125, 1929), at
    frequencies up to one cycle for each level.
    """
    some = np.argsort(level)[:: -(-len(level) // _MOST_FOR_PERIOD)]
    dof *= len(some) / len(level)
    level, residuals = level[some], residuals[some]
    if dof < 6 or not residuals.any():
        return False
    count = 3 * len(level)
    turn = np.exp(2j * np.pi / 3 * (level - level[0]) / np.ptp(level))
    waves = np.cumprod(np.broadcast_to(turn, (count, len(level))), axis=0)
    # The share of the sum of squares that a sine and a cosine fit, on uneven levels too.
    along, uneven = waves @ residuals, np.mean(waves**2, axis=1)
    fitted = np.abs(along) ** 2 - np.real(np.conj(uneven) * along**2)
    # A wave that keeps step with even levels only measures their noise.
    usable = np.abs(uneven) < 0.5
    share = 2 * fitted[usable] / (1 - np.abs(uneven[usable]) ** 2) / len(level)
    left = max(1 - share.max(initial=0) / np.sum(residuals**2), 0)
    return bool(count * left ** ((dof - 2) / 2) < FALSE_ALARM)


def steady_share(residuals: Array, contrasts: Array, level: Array, tested: bool = True) -> float:
    """The part of the noise variance that does not grow with the reading.

    `residuals` are by block, and `level` by channel and over its rms. With `tested`, the share is
    1 unless the growth is significant. That is judged by ranks, so that a step or a few outliers
    cannot pass for it.
    """
    size, count = np.abs(level[0]), level.shape[1]
    if tested:
        # Neighbours share a misfit, but not noise.
        scaled = residuals / np.hypot(size, 0.1 * size.max())
        ranks = np.argsort(np.argsort([size, np.linalg.norm(residuals, axis=0)]))
        correlation = np.asarray(np.corrcoef(ranks))[0, 1]
        if correlation * np.sqrt(count - 1) < _ONE_SIDED or patterned(
            scaled[:, np.argsort(level[0])]
        ):
            return 1.0

    def cost(share: float) -> float:
        # A Laplace distribution, because one outlier moves it less than a normal one.
        spread = np.linalg.norm(contrasts * np.sqrt(share + (1 - share) * level**2), axis=1)
        return float(np.log(spread).mean() + np.log(np.mean(np.abs(residuals) / spread)))

    return float(min(_STEADY_SHARES, key=cost))
