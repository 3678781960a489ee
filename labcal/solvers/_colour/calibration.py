"""One estimator's matrix, with every part of its uncertainty."""

from dataclasses import dataclass, replace

import numpy as np

from labcal.results import Array, Parameter
from labcal.solvers._colour import cie, diagnosis, estimators, misfit, repeats
from labcal.solvers._colour.colours import XYZ, Colours, channel_names, diagonal
from labcal.solvers._colour.estimators import Estimate, LeftOut
from labcal.solvers._colour.further_terms import Explanation, explain
from labcal.solvers._colour.linearity import Nonlinearity, find_nonlinearity, linearity_terms
from labcal.solvers._colour.model import Model, shared_errors
from labcal.uncertainty.coverage import coverage_factor, welch_satterthwaite


@dataclass(frozen=True)
class Choices:
    """The keyword arguments of `colour` that are not data."""

    estimator: str = "ewls"
    offset: bool = False
    dark: Array | None = None
    u_level: float = 0.0
    u_chromaticity: float = 0.0
    unit: str = ""
    device_unit: str = ""


@dataclass(frozen=True)
class Calibration:
    """`whole` is fitted to every row. The rest has repeats merged, so they are left out together.

    `misfit_test` is the chi-squared that noise cannot explain, if any, and its degrees of freedom.
    `like_noise` says that the excess looks like understated uncertainties. `mismatch_share` is the
    rms part of a colour that the matrix misses, beyond noise. The last two fields say how well a
    change of gain with level, or an offset, would explain the residuals.
    """

    colours: Colours
    whole: Estimate
    left_out: LeftOut
    model: Model
    covariance: Array
    dof: float | None
    misfit_test: tuple[float, int] | None
    like_noise: bool
    mismatch_share: float
    by_nonlinearity: Explanation
    by_offset: Explanation

    @property
    def u(self) -> Array:
        return np.sqrt(np.abs(self.covariance.diagonal())).reshape(3, -1)

    def parameters(self, unit: str) -> dict[str, Parameter]:
        matrix, channels = self.whole.matrix, len(self.model.dark)
        places = np.arange(matrix.size).reshape(matrix.shape)

        def part(chosen: np.typing.NDArray[np.intp], unit: str, label: str) -> Parameter:
            covariance = self.covariance[np.ix_(chosen.ravel(), chosen.ravel())]
            names = channel_names(channels) if chosen.ndim == 2 else ()
            value, u = matrix.ravel()[chosen], self.u.ravel()[chosen]
            return Parameter(value, u, unit, label, self.dof, covariance, XYZ, names)

        per = self.model.device_unit
        ratio = f"{unit} per {per}".strip() if per and per != unit else ""
        found = {"matrix": part(places[:, :channels], ratio, "matrix")}
        if matrix.shape[1] > channels:
            found["offset"] = part(places[:, channels], unit, "offset, added to the product")
        if self.whole.estimator == "illuminant-a":
            found["factors"] = part(places.diagonal(), ratio, "factors")
        return found


def calibrate(given: Colours, choices: Choices) -> Calibration:
    """`given` has the dark signal taken off."""
    rows = given.with_constant() if choices.offset else given
    colours, three_factors = rows.merged(), choices.estimator == "illuminant-a"
    if not three_factors:
        diagnosis.require_independent(colours, choices.offset)
        diagnosis.require_related(colours)
    whole = estimators.estimate(rows, choices.estimator)
    repeated = len(colours.device) < len(rows.device)
    merged = estimators.estimate(colours, choices.estimator) if repeated else whole
    left_out = estimators.leave_one_out(colours, merged)
    tests = [] if three_factors else _misfit_tests(rows, colours, whole, merged)
    chance, chi2, freedom = min(tests, default=(1.0, 0.0, 0))

    sized = misfit.size_misfit(colours.device, colours.reference, left_out)
    dof, spare = given.noise_dof, len(colours.device) - colours.device.shape[1]
    noise = merged.noise.diagonal(axis1=1, axis2=2)
    added = sized.likely.added(colours.reference, np.full(len(noise), 2.0), noise)
    by_gain = explain(colours, merged, linearity_terms(colours, merged, given.channels))
    constants = np.broadcast_to(np.eye(3), merged.noise.shape)
    by_offset = Explanation(np.zeros(3)) if choices.offset else explain(colours, merged, constants)
    # Where non-linearity explains the errors, the mismatch that was sized on them would hide it.
    others = (
        merged.noise * max(by_gain.scatter, 1)
        if by_gain.convincing
        else merged.noise + diagonal(added)
    )
    nonlinearity = find_nonlinearity(colours, merged, given.channels, others)
    covariance = whole.covariance
    if significant := chance < diagnosis.SIGNIFICANT:
        # Corrected colours leave this part out: their own mismatch was sized with it in. It comes
        # in smoothly, so that a matrix which fits keeps the covariance that its noise gives.
        weight = 1 - chance / diagnosis.SIGNIFICANT
        covariance = covariance + weight * merged.propagate(diagonal(added))
        dof = float(max(3 * spare, 1))
    shifts = shared_errors(choices.u_level, choices.u_chromaticity) @ whole.matrix
    if three_factors:
        lamp = colours.device[estimators.nearest_to_illuminant_a(colours)[0]]
        shifts = diagonal(shifts @ lamp / lamp)
    shared = shifts.reshape(3, -1).T @ shifts.reshape(3, -1)
    if dof is not None:  # at the element where the estimated part counts most
        fitted = covariance.diagonal() > 0
        estimated = np.sqrt(covariance.diagonal()[fitted])
        combined = np.sqrt((covariance + shared).diagonal()[fitted])
        dof = float(welch_satterthwaite(combined, [(estimated, dof)]).min())
    # What the rows add to chi-squared is the scatter of repeats, which holds no mismatch.
    scattered = len(tests) == 2 and tests[1][1] - tests[0][1] > 4 * (tests[1][2] - tests[0][2])
    return Calibration(
        colours,
        whole,
        left_out,
        _model(given, whole, sized.wide, nonlinearity, choices),
        covariance + shared,
        dof,
        (chi2, freedom) if significant else None,
        given.origin == "given" and (sized.like_noise or scattered),
        diagnosis.mismatch_share(colours, merged),
        by_gain,
        by_offset,
    )


def _misfit_tests(
    rows: Colours, colours: Colours, whole: Estimate, merged: Estimate
) -> list[tuple[float, float, int]]:
    """Each test's chance, chi-squared and degrees of freedom.

    Merged repeats show mismatch best; only the rows show uncertainties that are too small.
    """
    fits, tests = [(colours, merged)], []
    if merged is not whole and rows.origin == "given":
        fits.append((rows, whole))
    for data, fit in fits:
        chi2 = (fit if fit.estimator == "ewls" else estimators.estimate(data, "ewls")).chi2
        dof = data.reference.size - fit.matrix.size
        tests.append((len(fits) * diagnosis.chance_of_misfit(chi2, dof, data.noise_dof), chi2, dof))
    return tests


def _model(
    given: Colours,
    whole: Estimate,
    mismatch: misfit.Misfit,
    nonlinearity: Nonlinearity,
    choices: Choices,
) -> Model:
    channels = given.channels
    noise = given.covariance[:, :channels, :channels] * given.averaged
    variances = noise.diagonal(axis1=1, axis2=2)
    spread = np.sqrt(np.where(variances > 0, variances, np.inf))
    correlation = np.mean(noise / spread[:, :, None] / spread[:, None], axis=0)
    np.fill_diagonal(correlation, 1)
    # Corrected colours carry no degrees of freedom, so Student's factor goes into their noise.
    student = (coverage_factor(given.noise_dof) / coverage_factor()) ** 2
    law = repeats.noise_law(given.device, variances, np.full(len(noise), 100.0))
    reference = given.merged().reference
    model = Model(
        matrix=whole.matrix,
        covariance=student * whole.covariance,
        dark=np.zeros(channels),
        noise_law=student * law,
        correlation=correlation,
        misfit=mismatch,
        u_level=choices.u_level,
        u_chromaticity=choices.u_chromaticity,
        gamut=cie.outline(cie.chromaticity(reference[cie.lit(reference)])),
        levels=np.array([reference[:, 1].min(), reference[:, 1].max()]),
        device_unit=choices.device_unit,
        nonlinearity=nonlinearity,
    )
    return model if choices.dark is None else replace(model, dark=choices.dark)
