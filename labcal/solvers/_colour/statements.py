"""What a colour result says of its method, and its assumptions."""

from labcal.solvers._colour.calibration import Calibration, Choices
from labcal.solvers._colour.colours import DEFAULT_FLOOR, DEFAULT_RELATIVE, Colours
from labcal.solvers._colour.estimators import TITLES


def description(colours: Colours, choices: Choices) -> str:
    signals = "(reading − dark signal)" if choices.dark is not None else "reading"
    use = f"CIE 1931 X, Y, Z = matrix × {signals}{' + offset' * choices.offset}."
    if choices.estimator == "illuminant-a":
        return f"Each channel has the one factor that makes it read illuminant A right. {use}"
    return (
        f"The device and the reference were compared on {len(colours.names)} colours, and the "
        f"matrix was fitted by {TITLES[choices.estimator].lower()}. {use}"
    )


def assumptions(colours: Colours, choices: Choices, calibration: Calibration) -> tuple[str, ...]:
    found = [
        "The factors hold only for light like illuminant A, such as a tungsten lamp's."
        if choices.estimator == "illuminant-a"
        else "The matrix and its uncertainty hold for light with spectra like those of the test "
        "colours. Light of the same colour from another kind of source may read further off.",
        "Each channel is linear in light, but for a steady change of gain with level that is in "
        "the uncertainty"
        + ("." if choices.offset or choices.dark is not None else ", and reads zero in the dark."),
    ]
    if calibration.misfit_test:
        found.append(
            f"The colours miss the matrix by {100 * calibration.mismatch_share:.2g} % rms beyond "
            "their noise, since no real filters are an exact mixture of the CIE curves. Other "
            "colours are taken to miss it by as much, and that is in the uncertainty."
        )
    channels = colours.channels
    if colours.origin == "default":
        found.append(
            "No uncertainties were given, and repeats do not show them. The default was used: "
            f"{100 * DEFAULT_RELATIVE:g} % of each value and {100 * DEFAULT_FLOOR:g} % of the "
            "largest in its column, in quadrature."
        )
    elif colours.origin == "repeats":
        found.append("The uncertainties were estimated from the scatter of repeated colours.")
    if not colours.covariance[:, :channels].any():
        found.append("The readings have no uncertainty, and were taken as exact.")
    if not colours.covariance[:, channels:].any():
        found.append("The reference values have no uncertainty, and were taken as exact.")
    if not (choices.u_level or choices.u_chromaticity):
        found.append("An error that all reference values share is not in the uncertainty.")
    return tuple(found)
