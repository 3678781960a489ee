"""Finds repeated colours, and estimates each colour's covariance from their scatter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from labcal.results import Array

Groups = NDArray[np.intp]
"""For each row, the number of its colour, counted from 0 in order of first appearance."""

_MOST_SEARCHED = 3000  # rows; the search grows as their square
_NEAR, _GAP = 0.1, 3.0
_DARK = 0.02  # of the brightest colour
_LEVEL_PRIOR = 4  # degrees of freedom that the pooled noise law counts for


def numbered(labels: Any) -> Groups:
    numbers: dict[Any, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], dtype=np.intp)


def find_groups(device: Array, reference: Array) -> Groups:
    """Rows are repeats if they lie far closer to each other than to any other row.

    Most rows must have such a partner. Otherwise only equal reference values make a repeat.
    """
    count = len(device)
    equal = numbered(map(tuple, reference.tolist()))
    if not 1 < count <= _MOST_SEARCHED or mostly_repeated(equal):
        return equal
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(np.hstack([_position(device), _position(reference)]), "single")
    heights = tree[:, 2]
    gaps = np.where(heights[:-1] < _NEAR, heights[1:] / np.maximum(heights[:-1], 1e-3), 0)
    cuts = (fcluster(tree, heights[cut], "distance") for cut in np.flatnonzero(gaps >= _GAP))
    found = [numbered(labels.tolist()) for labels in cuts]
    found = [each for each in found if mostly_repeated(each) and each.max() + 1 >= device.shape[1]]
    # Rounded values make a gap below the noise, and two similar colours one above it.
    return max(found, key=_repeated_share, default=equal)


def mostly_repeated(groups: Groups) -> bool:
    return _repeated_share(groups) >= 0.5


def _repeated_share(groups: Groups) -> float:
    return float(np.mean(np.bincount(groups) > 1))


def group_sums(values: Array, groups: Groups) -> Array:
    sums = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(sums, groups, values)
    return sums


def group_means(values: Array, groups: Groups) -> Array:
    return np.asarray((group_sums(values, groups).T / np.bincount(groups)).T)


def scatter(sides: list[Array], groups: Groups) -> Array:
    """The covariance of one row of each colour, over the columns of all `sides` (instruments).

    A few repeats give a poor covariance, and one that is too small by chance would rule the fit.
    So each is drawn towards what all colours show: noise by level, and one correlation matrix.
    """
    dof = np.bincount(groups).astype(float) - 1
    spreads, scores = zip(*(_standardised(side, groups, dof) for side in sides), strict=True)
    spread, score = np.hstack(spreads), np.hstack(scores)
    size = score.shape[1]
    sums = group_sums(score[:, :, None] * score[:, None], groups)
    pooled = sums.sum(axis=0) + size * np.eye(size)
    correlation = pooled / np.sqrt(np.outer(pooled.diagonal(), pooled.diagonal()))
    prior = 4.0 * size
    drawn = (sums + prior * correlation) / (dof + prior)[:, None, None]
    return np.asarray(drawn * spread[:, :, None] * spread[:, None])


def noise_law(values: Array, variances: Array, dof: Array) -> Array:
    """For each column, the c of a variance c0 + c1 |value| + c2 value², none negative.

    The columns share one shape, fitted with the weights that estimated variances call for.
    """
    from scipy.optimize import nnls

    scale = _column_scale(values)
    used = dof > 0
    scaled, seen = np.abs(values[used]) / scale, variances[used] / scale**2
    if not seen.any():
        return np.zeros((3, values.shape[1]))
    powers = scaled[..., None] ** np.arange(3)
    # Rounded readings that happen to agree do not show that there is no noise.
    least = seen[seen > 0].min()
    seen = np.maximum(seen, least)
    weight = np.broadcast_to(dof[used, None], seen.shape)
    expected = seen + np.median(seen)
    for _ in range(8):
        root = np.sqrt(weight) / expected
        shape = nnls((powers * root[..., None]).reshape(-1, 3), (seen * root).ravel())[0]
        expected = np.sqrt(expected * np.maximum(powers @ shape, least))
    shape[0] = max(shape[0], least - (powers @ shape).min() + shape[0])
    ratios = (weight * seen / (powers @ shape)).sum(axis=0)
    level = (ratios + _LEVEL_PRIOR) / (weight.sum(axis=0) + _LEVEL_PRIOR)
    return np.asarray(shape[:, None] * level * scale ** (2 - np.arange(3))[:, None])


def by_law(law: Array, values: Array) -> Array:
    """The variances that a noise law gives."""
    return np.asarray(law[0] + law[1] * np.abs(values) + law[2] * values**2)


def _standardised(values: Array, groups: Groups, dof: Array) -> tuple[Array, Array]:
    """Each colour's standard deviations, and each row's departures in units of them."""
    first = values[np.unique(groups, return_index=True)[1]]
    # Taken from the first row, equal values leave no residue of rounding.
    departures = values - first[groups]
    departures -= group_means(departures, groups)[groups]
    squares, means = group_sums(departures**2, groups), group_means(values, groups)
    variances = by_law(noise_law(means, squares / np.maximum(dof, 1)[:, None], dof), means)
    if not variances.any():
        return variances, departures
    own = (squares / variances).sum(axis=1)
    expected = values.shape[1] * dof
    usual, prior = _prior(own[dof > 0], expected[dof > 0])
    # The mean of the posterior, which allows for a scatter that is small by chance.
    variances *= ((own + prior * usual) / (expected + prior - 2 * (dof > 0)))[:, None]
    spread = np.sqrt(variances)
    return spread, departures / spread[groups]


def _prior(squares: Array, dof: Array) -> tuple[float, float]:
    """A colour's expected variance over the law's, and the degrees of freedom that it counts for.

    They are few where colours depart from the law beyond chance (empirical Bayes, by moments).
    """
    from scipy.special import digamma, polygamma

    if not (squares > 0).all() or len(squares) < 3:
        return 1.0, 2.0 * _LEVEL_PRIOR
    logs = np.log(squares / 2) - digamma(dof / 2)
    excess = max(float(np.var(logs, ddof=1) - np.mean(polygamma(1, dof / 2))), 0.05)
    half = (1 + np.sqrt(1 + 2 * excess)) / (2 * excess)  # nearly the inverse of the trigamma
    return float(np.exp(logs.mean() + digamma(half)) / half), float(2 * half)


def _position(values: Array) -> Array:
    """Coordinates in which distance is relative difference, but among the darkest colours."""
    scaled = values / _column_scale(values)
    level = np.linalg.norm(scaled, axis=1, keepdims=True)
    level += _DARK * level.max() or 1.0
    return np.hstack([scaled / level, np.log(level)])


def _column_scale(values: Array) -> Array:
    largest = np.abs(values).max(axis=0)
    return np.where(largest > 0, largest, 1.0)
