"""Plots of the dots over their pictures, and of what the fit leaves."""

import numpy as np

from labcal.results import Array, Axis, Plot, Series
from labcal.results.plot import Role
from labcal.solvers._lens.fit import Fit
from labcal.solvers._lens.matching import Match
from labcal.solvers._lens.model import LensModel

# The names under which a run keeps each view's picture.
PICTURES = {"near": "near.png", "far": "far.png"}

_X, _Y = Axis("x", "px"), Axis("y", "px", inverted=True)
_MOST_ARROWS = 600


def found_plot(view: str, dots: Array) -> Plot:
    """One view's dots, before they are matched."""
    return _over_picture(view, [_points(f"Found ({len(dots):,})", dots, "result")])


def matched_plots(model: LensModel, match: Match, near: Array, far: Array) -> list[Plot]:
    """`near` and `far` are all the dots, in the fit's lengths."""
    plots = []
    for view, dots, paired, outlying in (
        ("near", near, match.near, match.outliers_near),
        ("far", far, match.far, match.outliers_far),
    ):
        alone = dots[~np.isin(dots @ [1, 1j], np.vstack([paired, outlying]) @ [1, 1j])]
        groups: tuple[tuple[str, Array, Role], ...] = (
            (f"Matched ({len(paired):,})", paired, "result"),
            (f"In this view only ({len(alone):,})", alone, "second"),
            (f"Outliers ({len(outlying):,})", outlying, "flagged"),
            ("Centre of distortion", model.centre[None], "check"),
        )
        series = [_points(label, model.frame.pixels(at), role) for label, at, role in groups]
        plots.append(_over_picture(view, [each for each in series if len(each.x)]))
    return plots


def residual_plot(model: LensModel, best: Fit, match: Match) -> Plot:
    """Each far dot's distance from where the fit puts it, enlarged to be seen."""
    shown = slice(None, None, 1 + len(match.far) // _MOST_ARROWS)
    residuals = np.linalg.solve(best.whitening, best.residuals[..., None])[shown, :, 0]
    length = 0.25 * np.ptp(match.far, axis=0).mean() / np.sqrt(len(residuals))
    factor = float(f"{max(length / best.noise, 1):.1g}")
    start = model.frame.pixels(match.far[shown])
    end = model.frame.pixels(match.far[shown] + factor * residuals)
    arrows = Series(
        f"Residual × {factor:,.0f}", "arrows", start[:, 0], start[:, 1], "measured",
        x_end=end[:, 0], y_end=end[:, 1],
    )  # fmt: skip
    return Plot("Residuals of the dots", _X, _Y, (arrows,), equal_scales=True)


def _points(label: str, at: Array, role: Role) -> Series:
    return Series(label, "points", at[:, 0], at[:, 1], role)


def _over_picture(view: str, series: list[Series]) -> Plot:
    title = f"{view.capitalize()} view"
    return Plot(title, _X, _Y, tuple(series), equal_scales=True, picture=PICTURES[view])
