"""Why colours miss the matrix by more than their noise, where the cause is worth a warning.

Some spectral mismatch is usual. It is in every budget, and raises no warning.
"""

import numpy as np

from labcal.results import ResultWarning
from labcal.solvers._colour import cie
from labcal.solvers._colour.calibration import Calibration

# Filter colorimeters leave 0.1 to 1 % of a colour, rms, and cameras 2 to 4 % (colour_study.py).
USUAL_MISMATCH = 0.02
_USUAL_NONLINEARITY = 0.003  # for each decade
_ROUNDING = 1e-5  # of the brightest colour
_UNDERSTATED = 2  # the factor by which stated uncertainties must be too small


def lack_of_fit(calibration: Calibration, advice: str) -> list[ResultWarning]:
    """At most one warning, for the likeliest cause. `advice` names a better estimator, if any."""
    test, share = calibration.misfit_test, calibration.mismatch_share
    # Default uncertainties may be far too large, so chi-squared cannot clear the fit then.
    if test is None and calibration.colours.origin != "default":
        return []
    chi2, dof = test or (0.0, 0)
    gain, offset = calibration.by_nonlinearity, calibration.by_offset
    per_decade = float(gain.values[np.argmax(np.abs(gain.values))])
    has_black = not cie.lit(calibration.colours.reference).all()
    needs_offset = offset.convincing or bool(test and offset.explains_most and has_black)
    needs_offset &= bool(np.abs(offset.values).max() > _ROUNDING * calibration.model.levels[1])
    if needs_offset and not (gain.convincing and gain.cut > offset.cut):
        cause = "offset"
        finding = "The head has a dark signal, which the matrix leaves out. Fit it with --offset."
    elif gain.convincing and abs(per_decade) > _USUAL_NONLINEARITY:
        cause = "nonlinearity"
        finding = (
            f"The head is not linear: a channel's gain changes by {100 * per_decade:+.2g} % for "
            "each tenfold rise of the light. Calibrate near the level that you will measure."
        )
    elif calibration.like_noise and chi2 > _UNDERSTATED**2 * dof:
        cause = "uncertainties"
        finding = (
            f"The colours scatter {np.sqrt(chi2 / dof):.3g} times as much as their uncertainties "
            "allow, and not in the way of spectral mismatch. Check those uncertainties."
        )
    elif test and share > USUAL_MISMATCH:
        cause = "mismatch"
        finding = (
            f"The colours miss the matrix by {share:.1%} rms, where a colorimeter's filters "
            f"usually leave under {USUAL_MISMATCH:.0%}. Use one kind of light, and check that the "
            f"head and the reference saw the same.{advice}"
        )
    else:
        return []
    message = finding
    if test:
        message += (
            f" Chi-squared is {chi2:.4g} for {dof} degrees of freedom. The uncertainties of the "
            "matrix and of corrected colours include this error."
        )
    return [ResultWarning("lack-of-fit", message, {"cause": cause})]
