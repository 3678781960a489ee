"""What the user must know about a lens fit, and what it assumes."""

import numpy as np

from labcal.results import Array, ResultWarning
from labcal.solvers._lens import orders, plate_shape
from labcal.solvers._lens.fit import CENTRE_SPREAD, Fit
from labcal.solvers._lens.matching import Match
from labcal.solvers._lens.model import Frame, LensModel

# The curve's uncertainty, over the noise of one coordinate, at which the views are called poor.
AMPLIFICATION = 25
_LISTED = 20
# Up to this scatter, in pixels, a pattern may be no more than how the dots lie on the pixels.
_OF_THE_PIXELS = 0.01


def fit_warnings(model: LensModel, best: Fit, match: Match, alpha: float) -> list[ResultWarning]:
    frame, sources = model.frame, {source.name for source in model.sources}
    found = []
    if orders.PATTERN in sources and model.noise * frame.half_diagonal > _OF_THE_PIXELS:
        message = (
            "The residuals form a pattern that radial distortion does not explain, so the "
            "uncertainty has been widened. The plate may be bent, the lens decentred or refocused "
            "between the views, or the pixels not square."
        )
        found.append(ResultWarning("lack-of-fit", message))
    if 2 in best.degrees:
        message = (
            "The curve has even powers of the radius, which a symmetric lens does not have. "
            "Use the curve; k1 does not describe it."
        )
        found.append(ResultWarning("even-powers", message))
    if orders.PAIRING in sources:
        message = (
            "The dots can be paired in several ways, a grid step apart, that give different "
            "lenses, so the uncertainty has been widened. Keep the plate's edges in both pictures."
        )
        found.append(ResultWarning("ambiguous-match", message))
    if count := len(match.outliers_near):
        places = np.round(frame.pixels(match.outliers_near[:_LISTED]), 1)
        message = (
            f"Left out for lying far from the fit: {count} of {count + len(match.near)} pairs of "
            f"dots, first at ({places[0, 0]:.0f}, {places[0, 1]:.0f}) in the near view. Look for "
            "dirt or glare there."
        )
        found.append(ResultWarning("outlier", message, {"count": count, "at": places.tolist()}))
    if alpha > 1:
        message = (
            "The plate is larger in the far view than in the near one, so the two were probably "
            "given in the wrong order. The curve is the same either way."
        )
        found.append(ResultWarning("views-swapped", message))
    if np.hypot(*model.centre) > 3.5 * CENTRE_SPREAD:
        x, y = frame.pixels(model.centre)
        message = (
            f"The centre of distortion, ({x:.0f}, {y:.0f}), is far from the middle of a "
            f"{frame.width} × {frame.height} picture. Check the size, and that nothing was cropped."
        )
        found.append(ResultWarning("off-centre", message))
    _, budget = model.bias(np.array([model.reach]))
    amplification = float(np.hypot(budget[0].u, budget[1].u)[0]) / model.noise
    if amplification > AMPLIFICATION and 2 not in best.degrees:
        message = (
            f"These views determine the curve poorly: its uncertainty reaches {amplification:.0f} "
            "times the scatter of the dots. Fill the near picture with dots, and move the plate "
            "until it looks 15 % to 30 % smaller."
        )
        found.append(ResultWarning("ill-conditioned", message))
    return found


def beyond_frame(frame: Frame, pixels: Array) -> int:
    """How many places lie outside the picture."""
    return int(np.sum((np.abs(pixels - frame.middle) > frame.middle + 1.5).any(axis=1)))


def extrapolation(model: LensModel, radius: Array, what: str) -> list[ResultWarning]:
    """A warning that lists, counting from 1, the radii beyond the outermost dot."""
    points = np.flatnonzero(model.outside(radius))
    if not points.size:
        return []
    message = (
        f"Beyond the outermost dot, {model.reach * model.frame.half_diagonal:.0f} pixels from the "
        f"centre: {points.size} of {len(radius)} {what}. Nothing was measured there, so neither "
        "value nor uncertainty can be relied on."
    )
    return [ResultWarning("extrapolation", message, {"points": (points + 1).tolist()})]


def assumptions(
    model: LensModel, match: Match, pixel_size: float | None, order: int | None, flatness: float
) -> tuple[str, ...]:
    plate = (
        f"The plate is flat to {flatness:.2g} of its near distance."
        if flatness
        else "The plate is flat."
    )
    if not flatness and orders.WARP in {source.name for source in model.sources}:
        plate = (
            "The plate was tilted differently in the two views, so a warp of about "
            f"{100 * plate_shape.USUAL_WARP:g} % of its radius is allowed for."
        )
    odd = "" if 2 in model.members[0].degrees else ", with odd powers of the radius only"
    sentences = [
        f"The distortion is radial and smooth{odd}. Focus, zoom and aperture were the same in both "
        "views, and the curve holds for that setting only.",
        f"{plate} An even bow cannot be told from distortion. The dots' places need not be known.",
        "The scale at the centre belongs to the focal length, so the curve starts with no slope.",
        "The pixels are square"
        + (f" and exactly {pixel_size * 1000:.6g} µm apart." if pixel_size else "."),
        "Where the dots say little about the centre of distortion, it lies within about "
        f"{CENTRE_SPREAD * model.frame.half_diagonal:.0f} pixels of the middle of the picture.",
    ]
    if match.alternatives:
        sentences.append(
            "The plate is so regular that the dots could be paired in other ways, which were "
            "fitted too. The pairing that moves the plate least was taken."
        )
    if order is not None:
        sentences.append(f"A series of order {order} describes the distortion.")
    return tuple(sentences)
