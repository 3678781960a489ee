"""The outlier rule that the solver families share."""

import numpy as np

from labcal.solvers._common.outliers import outlying, outlying_among


def fitted(seed, errors=()):
    rng = np.random.default_rng(seed)
    q = np.linalg.qr(np.vander(np.linspace(-1, 1, 40), 4))[0]
    y = rng.normal(size=40)
    for row, size in errors:
        y[row] += size
    return q, y - q @ (q.T @ y)


def test_sound_data_seldom_has_an_outlier():
    assert sum(bool(outlying(*fitted(seed), 40)) for seed in range(500)) <= 5


def test_outliers_that_mask_each_other_are_all_found_worst_first():
    assert outlying(*fitted(0, [(7, 30), (20, -40), (21, 20)]), 40) == [20, 7, 21]


def test_rows_past_the_count_are_not_judged():
    assert 39 not in outlying(*fitted(0, [(39, 30)]), 38)


def test_the_suspect_rows_alone_give_the_same_answer():
    q, residuals = fitted(1, [(3, 25), (30, 12)])
    suspects = np.argsort(-np.abs(residuals))[:8]
    found = outlying_among(q[suspects], residuals[suspects], residuals @ residuals, 36, 40)
    assert suspects[found].tolist() == outlying(q, residuals, 40) == [3, 30]
