"""The curve, the parameters and the words of a lens result."""

import math

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, Column, Curve, Parameter, Table
from labcal.solvers._lens.fit import CENTRE, SERIES, Fit
from labcal.solvers._lens.matching import Match
from labcal.solvers._lens.model import LensModel, Member, Quantity


def curve(model: LensModel, at: Array | None, length: float, unit: str) -> Curve:
    """`length` is the half diagonal in `unit`. By default `at` is a grid of round radii."""
    stride, reach = 1, model.reach * length
    if at is None:
        decade = 10 ** math.floor(math.log10(reach / 50))
        step = max(size * decade for size in (1, 2, 5) if size * decade <= reach / 49.999)
        at, stride = np.round(np.arange(int(reach / step) + 1) * step, 12), 5
    if at.min() < 0 or at.max() > 3 * length:
        raise InputError(
            f"The curve is against the radius in {unit}, which runs from 0 to {length:.4g} in this "
            f"picture; {at[np.argmax(np.abs(at - length / 2))]:g} is no such radius."
        )
    bias, budget = model.bias(at / length, length)
    u = np.sqrt(sum(line.u**2 for line in budget))
    return Curve(at, bias, u, unit, unit, "Lens", "Radius read", tuple(budget), stride=stride)


def parameters(model: LensModel, pixel_size: float | None) -> dict[str, Parameter]:
    half = model.frame.half_diagonal

    def parameter(
        quantity: Quantity, scale: float, unit: str, label: str, offset: float = 0
    ) -> Parameter:
        value, budget = model.evaluate(quantity, scale)
        variance = float(sum(line.u**2 for line in budget))
        spread = sum(float(line.u**2 / variance) ** 2 / line.dof for line in budget if line.dof)
        return Parameter(float(value) + offset, math.sqrt(variance), unit, label, 1 / spread)

    found = {"alpha": parameter(_scale, 1, "", "Scale, far over near")}
    if pixel_size:
        label = "k1 (radius read = r − k1 r³ + …)"
        found["k1"] = parameter(_cubic, -((half * pixel_size) ** -2), "mm⁻²", label)
    found["k1_pixels"] = parameter(_cubic, -(half**-2), "px⁻²", "k1, with r in pixels")
    for index, (axis, middle) in enumerate(zip("xy", model.frame.middle, strict=True)):
        label = f"Centre of distortion, {axis}"
        found[f"centre_{axis}"] = parameter(
            _unknown(CENTRE.start + index), half, "px", label, float(middle)
        )
    found["turn"] = parameter(_turn, 180 / math.pi, "°", "Turn of the plate between the views")
    return found


def dot_table(model: LensModel, counts: dict[str, int]) -> Table:
    half = model.frame.half_diagonal
    rows = {
        "Picture": f"{model.frame.width} × {model.frame.height} px",
        "Dots in the near view": str(counts["near"]),
        "Dots in the far view": str(counts["far"]),
        "Pairs fitted": str(counts["matched"]),
        "Pairs left out": str(counts["outliers"]),
        "Scatter of one coordinate": f"{model.noise * half:.2g} px",
        "Outermost pair, from the centre": f"{model.reach * half:.0f} px",
    }
    note = "Pixels count from (0, 0), the middle of the top left one, with y downwards."
    return Table("Dots", (Column("Quantity", (*rows,)), Column("Value", (*rows.values(),))), note)


def description(best: Fit, match: Match, order: int | None) -> str:
    orders = f"of order {best.degrees[-1]}" + (
        "" if order else " (the lowest that the dots allow; the next counts in the uncertainty)"
    )
    return (
        f"One flat plate was pictured at two distances, and {len(match.near)} of its dots were "
        "matched between the views; no standard is needed. The radius read was fitted as a power "
        f"series in the true radius, {orders}. The same least-squares fit gives the centre of "
        "distortion and the plate's change of scale, tilt, turn and shift."
    )


def _unknown(index: int) -> Quantity:
    return lambda member: (member.unknowns[index], np.eye(len(member.unknowns))[index])


def _cubic(member: Member) -> tuple[Array, Array]:
    return _unknown(SERIES.start + member.degrees.index(3))(member)


def _scale(member: Member) -> tuple[Array, Array]:
    """The root of the homography's change of area at the centre, which is its determinant."""
    homography = np.append(member.unknowns[:8], 1).reshape(3, 3)
    scale = np.sqrt(np.linalg.det(homography))
    slopes = np.zeros(len(member.unknowns))
    slopes[:8] = scale / 2 * np.linalg.inv(homography).T.ravel()[:8]
    return scale, slopes


def _turn(member: Member) -> tuple[Array, Array]:
    a, b, _, c, d = member.unknowns[:5]
    cosine, sine = a + d, c - b
    slopes = np.zeros(len(member.unknowns))
    slopes[:5] = np.array([-sine, -cosine, 0, cosine, -sine]) / (cosine**2 + sine**2)
    return np.arctan2(sine, cosine), slopes
