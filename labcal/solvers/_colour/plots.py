"""The chromaticity diagram and the error of each colour."""

import numpy as np

from labcal.results import Array, Axis, Plot, Series
from labcal.results.plot import Kind, Role
from labcal.solvers._colour import cie

_MOST_ARROWS = 300
_ENLARGEMENTS, _LONGEST_ARROW = (1, 2, 5, 10, 20, 50), 0.15


def diagram(reference: Array, before: tuple[str, Array] | None, after: Array | None) -> Plot:
    """An arrow runs from each reading to its reference. `before` is a label and X, Y, Z."""
    shown = np.flatnonzero(cie.lit(reference))[:_MOST_ARROWS]
    targets = cie.chromaticity(reference[shown])
    series = [*_outlines(cie.outline(cie.chromaticity(reference[cie.lit(reference)])))]
    series.append(Series("Reference", "points", targets[:, 0], targets[:, 1], "second"))
    stages: list[tuple[str, Array, Role]] = [] if before is None else [(*before, "check")]
    stages += [] if after is None else [("After correction", after, "result")]
    misses = [cie.chromaticity(xyz[shown]) - targets for _, xyz, _ in stages]
    longest = max((np.nanmax(np.abs(each), initial=0) for each in misses), default=0.0)
    # At their true size, the errors of a good head would hide under the markers.
    times = max(each for each in _ENLARGEMENTS if each == 1 or each * longest <= _LONGEST_ARROW)
    for (label, _, role), miss in zip(stages, misses, strict=True):
        drawn = (np.abs(miss) < 1).all(axis=1)
        (x, y), (x_end, y_end) = (targets + times * miss)[drawn].T, targets[drawn].T
        label += f", enlarged {times} times" * (times > 1)
        series.append(Series(label, "arrows", x, y, role, x_end=x_end, y_end=y_end))
    return _diagram("Chromaticity: from reading to reference", series)


def corrected_readings(gamut: Array, points: Array) -> Plot:
    readings = Series("Corrected readings", "points", points[:, 0], points[:, 1])
    return _diagram("Chromaticity", [*_outlines(gamut), readings])


def errors_by_colour(before: tuple[str, Array] | None, after: Array) -> Plot:
    """Both hold CIEDE2000 differences."""
    stages: list[tuple[str, Array, Role]] = [] if before is None else [(*before, "check")]
    stages.append(("After correction, left out of the fit", after, "result"))
    series = []
    for label, values, role in stages:
        known = np.flatnonzero(np.isfinite(values))
        kind: Kind = "bars" if len(values) <= _MOST_ARROWS else "points"
        if len(known):
            series.append(Series(label, kind, (known + 1).astype(float), values[known], role))
    return Plot(
        "Error of each colour",
        Axis("Colour, in the order measured"),
        Axis("CIEDE2000"),
        tuple(series),
    )


def _outlines(gamut: Array) -> list[Series]:
    locus = cie.spectral_locus()
    series = [Series("", "line", locus[:, 0], locus[:, 1], "measured")]
    if len(gamut) > 2:
        closed = np.vstack([gamut, gamut[:1]])
        series.append(Series("Calibrated colours", "line", closed[:, 0], closed[:, 1], "second"))
    return series


def _diagram(title: str, series: list[Series]) -> Plot:
    return Plot(title, Axis("CIE 1931 x"), Axis("CIE 1931 y"), tuple(series), equal_scales=True)
