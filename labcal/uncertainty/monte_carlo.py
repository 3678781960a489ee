"""Monte Carlo propagation of uncertainty (JCGM 101)."""

from collections.abc import Callable, Mapping

import numpy as np

from labcal.errors import InputError
from labcal.uncertainty.arrays import Array

FEWEST_TRIALS, MOST_TRIALS = 50, 1_000_000
_ALLOWED_FAILURES = 0.05


def propagate(
    model: Callable[[Mapping[str, Array]], Mapping[str, Array]],
    centre: Mapping[str, Array],
    columns: Mapping[str, Array],
    scatter: Mapping[str, Array],
    trials: int,
    *,
    seed: int,
    progress: Callable[[float], None],
) -> tuple[dict[str, Array], int]:
    """The standard deviation of each output of `model`, and the number of trials that solved.

    Each trial adds normal errors of standard deviation `scatter` to the `columns`, in their own
    units. `centre` holds the outputs for the columns as they are.
    """
    if not FEWEST_TRIALS <= trials <= MOST_TRIALS:
        raise InputError(f"A Monte Carlo check takes {FEWEST_TRIALS} to {MOST_TRIALS} trials.")
    if not any(np.any(u) for u in scatter.values()):
        raise InputError("The data have no uncertainty for a Monte Carlo check to propagate.")
    rng = np.random.default_rng(seed)
    sums = {name: np.zeros((2, len(values))) for name, values in centre.items()}
    solved, refusal = 0, ""
    for trial in range(trials):
        progress(trial / trials)
        varied = {name: rng.normal(columns[name], u) for name, u in scatter.items()}
        try:
            outputs = model({**columns, **varied})
        except InputError as error:
            refusal = str(error)
            continue
        solved += 1
        for name, values in outputs.items():
            sums[name] += (values - centre[name]) ** np.array([[1], [2]])
    if solved < (1 - _ALLOWED_FAILURES) * trials:
        raise InputError(f"{trials - solved} of {trials} Monte Carlo trials failed. {refusal}")
    spread = {
        name: np.sqrt(np.maximum(second - first**2 / solved, 0) / (solved - 1))
        for name, (first, second) in sums.items()
    }
    return spread, solved
