"""Element-wise weighted least squares with covariance, beside odrpack.

python -m tests.benchmarks.colour_speed
"""

import time

from labcal.solvers import colour
from labcal.solvers._colour.fit import fit_matrix
from tests.solvers.colour.colour_cases import linear_case, odrpack_fit


def least_seconds(work, calls):
    """CPU time of one call: the best of five batches."""
    work()
    batches = []
    for _ in range(5):
        start = time.process_time()
        for _ in range(calls):
            work()
        batches.append((time.process_time() - start) / calls)
    return min(batches)


def compare(count):
    """Seconds for labcal's fit and for odrpack's, at its default tolerances, on `count` colours."""
    case = linear_case(0, count)
    covariance, calls = case.covariance, max(5, 2000 // count)
    return (
        least_seconds(lambda: fit_matrix(case.device, case.reference, covariance), calls),
        least_seconds(lambda: odrpack_fit(case), calls),
    )


if __name__ == "__main__":
    for count in (24, 1000):
        ours, theirs = compare(count)
        whole = least_seconds(lambda count=count: colour(**linear_case(0, count).arguments), 1)
        print(
            f"{count} colours: labcal {1e3 * ours:.2f} ms, odrpack {1e3 * theirs:.2f} ms, "
            f"{theirs / ours:.1f} times as fast; the whole result takes {1e3 * whole:.0f} ms"
        )
