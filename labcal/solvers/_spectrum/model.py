"""What a result keeps of a fit, so that later spectra can be corrected."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, Result
from labcal.solvers._common import checks
from labcal.solvers._spectrum.filter import LARGEST_FEEDBACK, Filter
from labcal.solvers._spectrum.inspection import relative_bound

MOST_TAPS, WIDEST_SPACING = 41, 256


@dataclass(frozen=True)
class Model:
    """The filter's parameters are the result's `filter`; the rest is in its `model`.

    `lowest` and `highest` are the fitted raw values', less the dark, whose level was `dark`.
    `error` is the filter's own relative error, and `worst` its largest over the peak value;
    they are from lines that it was not fitted to if `held_out`.
    """

    filter: Filter
    parameter_bound: float
    lowest: float
    highest: float
    dark: float
    raw_error: float
    error: float
    worst: float
    held_out: bool
    grid: Array | None

    def stored(self) -> dict[str, Any]:
        kept = {item.name: getattr(self, item.name) for item in fields(self)[1:-1]}
        for name in ("spacing", "raw_scale", "scale"):
            kept[name] = getattr(self.filter, name)
        return kept | ({} if self.grid is None else {"grid": self.grid.tolist()})

    @classmethod
    def of(cls, result: Result) -> Self:
        if result.method != "spectrum":
            raise InputError(f"This result is of the method {result.method}, not spectrum.")
        kept = result.model
        try:
            names = ("raw_scale", "scale", *(item.name for item in fields(cls)[2:-2]))
            raw_scale, scale, *sizes = checks.vector(
                "model", [kept[name] for name in names]
            ).tolist()
            filter = Filter(
                checks.vector("filter", result.parameters["filter"].value),
                checks.whole_number("spacing", kept["spacing"], 1, WIDEST_SPACING),
                raw_scale,
                scale,
            )
            model = cls(
                filter,
                relative_bound("parameter_bound", kept["parameter_bound"]),
                **dict(zip(names[2:], sizes, strict=True)),
                held_out=bool(kept["held_out"]),
                grid=checks.finite("grid", kept["grid"]) if "grid" in kept else None,
            )
        except KeyError as error:
            raise InputError(f"This result is damaged: it has no {error}.") from None
        except InputError as error:
            raise InputError(f"This result is damaged: {error}") from None
        model._validate()
        return model

    def _validate(self) -> None:
        filter, grid = self.filter, self.grid
        valid_grid = grid is None or (
            grid.ndim == 2 and len(grid) == 2 <= grid.shape[1] and np.diff(np.sort(grid)).all()
        )
        faults = {
            "its filter has no odd number of taps": len(filter.taps)
            not in range(3, MOST_TAPS + 1, 2),
            "its filter is not safely stable": abs(filter.feedback) > LARGEST_FEEDBACK,
            "its scales are not above zero": min(filter.raw_scale, filter.scale, self.highest) <= 0,
            "its wavelength grid is not valid": not valid_grid,
        }
        for fault, found in faults.items():
            if found:
                raise InputError(f"This result is damaged: {fault}.")
