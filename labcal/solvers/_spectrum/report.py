"""The plots, tables and sentences that describe a correction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labcal.results import Array, Axis, Column, Plot, Series, Table
from labcal.solvers._spectrum.filter import Filter
from labcal.solvers._spectrum.model import Model
from labcal.solvers._spectrum.propagation import Propagated

_MOST_POINTS = 1000
Indices = NDArray[np.intp]


def outline(values: Array) -> Indices:
    """The samples to draw: all of a short spectrum, the local extremes of a long one."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    size = -(-2 * len(values) // _MOST_POINTS)
    whole = len(values) // size * size
    bins, starts = values[:whole].reshape(-1, size), np.arange(0, whole, size)
    kept = np.zeros(len(values), dtype=bool)
    kept[starts + bins.argmin(axis=1)] = kept[starts + bins.argmax(axis=1)] = kept[whole:] = True
    return np.flatnonzero(kept)


@dataclass(frozen=True)
class Drawing:
    """One corrected spectrum. `raw` is drawn on the corrected one's scale."""

    grid: Array | None
    unit: str
    filter: Filter
    raw: Array
    found: Propagated
    known: Array | None = None

    @property
    def axis(self) -> Axis:
        return Axis("Sample") if self.grid is None else Axis("Wavelength read", "nm")

    def along(self, shown: Indices) -> Array:
        return shown.astype(float) + 1 if self.grid is None else self.grid[shown]

    def around(self, place: float) -> Indices:
        half = max(3 * self.filter.reach, 15)
        return np.arange(max(round(place) - half, 0), min(round(place) + half + 1, len(self.raw)))

    def plot(self, title: str, shown: Indices | None = None) -> Plot:
        shown = outline(self.found.value) if shown is None else shown
        x, value, half = self.along(shown), self.found.value[shown], self.found.half_width[shown]
        raw = self.raw[shown] * (self.filter.scale / self.filter.raw_scale)
        series = [
            Series("Error bounds", "band", x, value, lower=value - half, upper=value + half),
            Series("Raw", "line", x, raw, "second"),
            Series("Corrected", "line", x, value),
        ]
        if self.known is not None and len(shown) < 100:
            series.append(Series("Known spectrum", "points", x, self.known[shown], "check"))
        return Plot(title, self.axis, Axis("Intensity", self.unit), tuple(series))


def percent(fraction: float) -> float:
    return float(f"{100 * fraction:.2g}")


def error_table(rows: dict[str, tuple[float, float]]) -> Table:
    """From the relative errors of the raw and the corrected spectrum, by what was tried."""
    raw, corrected = zip(*rows.values(), strict=True)
    columns = (
        Column("Tried on", tuple(rows)),
        Column("Raw error (%)", tuple(map(percent, raw))),
        Column("Corrected error (%)", tuple(map(percent, corrected))),
    )
    note = (
        "The rms difference from the known spectrum, over that spectrum's rms. A corrected "
        "spectrum has this error as well as the one within its bounds."
    )
    return Table("The filter's own error", columns, note)


def bounds_table(model: Model, data_bound: float, found: Propagated, noise: Array) -> Table:
    """`noise` is the standard deviation that each corrected value inherits."""
    peak = max(float(np.abs(found.value).max()), 1e-300)
    source = "lines not fitted" if model.held_out else "the fitted line only"
    rows = {
        "Bound on each raw value": data_bound,
        "Bound on each parameter": model.parameter_bound,
        "Widest bound on a corrected value, over the peak": found.half_width.max() / peak,
        "The same by step-by-step intervals": found.stepwise.max() / peak,
        "Largest noise of a corrected value, over the peak": noise.max() / peak,
        f"The filter's own rms error, on {source}": model.error,
        "Its largest error there, over the peak": model.worst,
    }
    columns = (
        Column("Quantity", tuple(rows)),
        Column("Size", tuple(f"{percent(size):g} %" for size in rows.values())),
    )
    note = (
        "The bounds cover only the stated errors of raw values and parameters. u takes those as "
        "rectangular, and adds the spectrum's noise. The filter's own "
        "error comes on top. Values stay on the instrument's own wavelength scale."
    )
    return Table("What the bounds cover", columns, note)


def description(filter: Filter) -> str:
    apart = "" if filter.spacing == 1 else f", {filter.spacing} samples apart"
    return (
        "The spectrometer's line shape is corrected by the recursive filter x[n] = c1 x[n−1] + "
        "0.5 tanh(a0 z[n] + a1 z[n]²), where z[n] is a sum of raw samples weighted by "
        f"{len(filter.taps)} taps b{apart}. It was fitted to a known spectrum by least squares, "
        "with a penalty on its sensitivity to errors."
    )


def assumptions(model: Model) -> tuple[str, ...]:
    return (
        "The line shape is the same at every wavelength, and stays as it was when fitted.",
        f"The filter holds on the fitted grid, for raw values up to {model.highest:.4g}"
        + (" after subtraction of the dark." if model.dark else "."),
        f"Bounds take each parameter as right to {100 * model.parameter_bound:g} %; those in the "
        "plots take each raw value as right to 0.1 %. They leave out the filter's own error.",
    )
