"""The outlier rule of every least-squares fit whose errors are independent and normal.

A row is judged by its externally studentised residual, against Student's t with Bonferroni's
correction for the number of rows.
"""

import numpy as np

from labcal.results import Array

FALSE_ALARM = 0.003  # the probability that a sound data set is said to hold an outlier
MOST_OUTLIERS = 10
_LEAST_REDUNDANCY = 1e-6  # below this, no other row checks a row


def outlying(q: Array, residuals: Array, count: int) -> list[int]:
    """Those of the first `count` rows that the others contradict, worst first.

    `q` is the design's orthonormal factor. `residuals` are weighted, so that they are near 1.
    """
    squares, dof = float(residuals @ residuals), len(q) - q.shape[1]
    return outlying_among(q[:count], residuals[:count], squares, dof, count)


def outlying_among(q: Array, residuals: Array, squares: float, dof: int, count: int) -> list[int]:
    """As `outlying`, where `q` and `residuals` hold only the suspect rows of a large fit.

    `squares` and `dof` are the whole fit's, and `count` is how many rows could have been suspect.
    """
    from scipy.special import fdtrc

    redundancy = 1 - (q**2).sum(axis=1)
    most = min(MOST_OUTLIERS, max(count // 8, 1), len(q))
    rows: list[int] = []
    confirmed = 0
    # Deleting goes on past a row that passes, since several outliers can mask one another.
    for left in range(dof - 1, max(dof - 1 - most, 1), -1):
        scores = residuals**2 / np.maximum(redundancy, _LEAST_REDUNDANCY)
        row = int(np.argmax(scores))
        squares -= scores[row]
        rows.append(row)
        chance = fdtrc(1, left, scores[row] * left / max(squares, 1e-12))
        if is_significant(float(chance), count * len(rows) ** 2):
            confirmed = len(rows)
        spread = np.sqrt(max(redundancy[row], _LEAST_REDUNDANCY))
        deleted = -q @ q[row]
        deleted[row] += 1
        deleted /= spread
        residuals = residuals - deleted * residuals[row] / spread
        redundancy = redundancy - deleted**2
        q = np.column_stack([q, deleted])
    return rows[:confirmed]


def is_significant(chance: float, tests: int = 1) -> bool:
    """Whether the smallest tail probability of so many tests is beyond chance."""
    return chance * tests < FALSE_ALARM
