"""Fitting a spectrometer's correction filter."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, Parameter, Result, ResultWarning
from labcal.solvers._common import checks
from labcal.solvers._spectrum import fit, grid, inspection, report
from labcal.solvers._spectrum import lamp as lamps
from labcal.solvers._spectrum import wavelength as scale
from labcal.solvers._spectrum.assessment import assess, diagnose
from labcal.solvers._spectrum.clipping import clipped_samples, saturation
from labcal.solvers._spectrum.correction import DEFAULT_BOUND
from labcal.solvers._spectrum.identification import lamp_name, survey, unmatched_warning
from labcal.solvers._spectrum.lines import shaped
from labcal.solvers._spectrum.model import MOST_TAPS, WIDEST_SPACING, Model
from labcal.solvers._spectrum.propagation import propagate

MOST_FITTED = 16384


def spectrum(
    raw: ArrayLike,
    reference: ArrayLike | None = None,
    wavelength: ArrayLike | None = None,
    *,
    parameter_bound: float = DEFAULT_BOUND,
    dark: ArrayLike | None = None,
    lamp: str | ArrayLike | None = None,
    lines: ArrayLike | None = None,
    line_width: float | None = None,
    at: ArrayLike | None = None,
    taps: int | None = None,
    spacing: int | None = None,
    seed: int = 0,
    unit: str = "",
) -> Result:
    """Fit the filter that turns `raw`, less any `dark`, into a known spectrum.

    That is `reference`, on any scale, or else is built from the lines of a `lamp`: "mercury",
    "argon", "neon", "mercury-argon", or your own list of wavelengths in air in nm, which may be
    rows of wavelength and relative strength. A lamp needs `wavelength` in nm, and also gives the
    curve "wavelength", at the readings `at`. `lines` names those to fit, by wavelength, and the
    others check the fit; `line_width` is the full width at half height to aim for, in nm.

    The number of `taps` and their `spacing` are chosen to suit the lines unless given; `seed`
    is that search's. Bounds on corrected spectra take each parameter as within the relative
    `parameter_bound`. `unit` is that of corrected values. Raises InputError for an empty
    spectrum, for grids that do not match, and for a saturated spectrum unless it is a lamp's.
    """
    values = inspection.samples("raw", raw)
    signal, dark_level = inspection.fit_signal(values, dark)
    axis = None if wavelength is None else grid.checked(wavelength, len(signal))
    if taps is not None and checks.whole_number("taps", taps, 3, MOST_TAPS) % 2 == 0:
        raise InputError(f"The number of taps must be odd, not {taps}.")
    job = _Job(
        inspection.relative_bound("parameter_bound", parameter_bound),
        None if taps is None else taps // 2,
        None if spacing is None else checks.whole_number("spacing", spacing, 1, WIDEST_SPACING),
        checks.whole_number("seed", seed, 0, 2**63),
        unit,
        axis,
        dark_level,
    )
    if (reference is None) == (lamp is None):
        raise InputError("Give the known spectrum as 'reference' or as a lamp, one of the two.")
    if lamp is not None:
        return _on_lamp(job, values, signal, lamp, lines, line_width, at)
    if fault := saturation(values):
        raise InputError(fault.message)
    if not (lines is None and line_width is None and at is None):
        raise InputError("Lines, a line width and wavelengths for the curve go only with a lamp.")
    assert reference is not None
    return _on_reference(job, signal, inspection.samples("reference", reference, len(signal)))


@dataclass(frozen=True)
class _Job:
    parameter_bound: float
    half: int | None
    spacing: int | None
    seed: int
    unit: str
    grid: Array | None
    dark: float

    def fit(self, training: fit.Training, first: int = 0) -> tuple[Result, Array]:
        """The result, and the spectrum as corrected without each line. It starts at `first`."""
        count = len(training.raw)
        if 4 * (self.half or 3) * (self.spacing or 1) > count:
            raise InputError(f"So many taps, so far apart, are too long for {count} samples.")
        filter = fit.search(training, self.seed, self.half, self.spacing)
        assessment = assess(training, filter, self.seed)
        found = propagate(
            filter, training.raw, DEFAULT_BOUND * abs(training.raw), self.parameter_bound
        )
        held_out = assessment.unseen is not None
        unseen = found.value if assessment.unseen is None else assessment.unseen
        residual, known = (
            training.weights * each for each in (unseen - training.reference, training.reference)
        )
        model = Model(
            filter,
            self.parameter_bound,
            float(training.raw.min()),
            float(training.raw.max()),
            self.dark,
            training.error(training.gain * training.raw),
            training.error(unseen),
            float(np.abs(residual).max() / np.abs(known).max()),
            held_out,
            None if self.grid is None else grid.knots(self.grid),
        )
        errors = {"The fitted spectrum": (model.raw_error, training.error(found.value))}
        if held_out:
            errors["Its lines, left out of the fit in turn"] = (model.raw_error, model.error)
        axis = None if self.grid is None else self.grid[first : first + count]
        drawing = report.Drawing(axis, self.unit, filter, training.raw, found, training.reference)
        strongest = drawing.around(float(np.argmax(known)))
        parameter = Parameter(
            filter.parameters,
            np.sqrt(np.diag(assessment.covariance)),
            label="Filter",
            dof=assessment.dof,
            covariance=assessment.covariance,
            row_names=filter.names,
        )
        result = Result(
            "spectrum",
            self.unit,
            parameters={"filter": parameter},
            warnings=tuple(diagnose(training, unseen, held_out)),
            assumptions=report.assumptions(model),
            description=report.description(filter),
            tables=(report.error_table(errors),),
            plots=(drawing.plot("The fitted spectrum"), drawing.plot("A fitted line", strongest)),
            model=model.stored(),
        )
        return result, unseen


def _on_reference(job: _Job, signal: Array, reference: Array) -> Result:
    inspection.require_variation("reference", reference)
    if reference.max() <= -reference.min():
        raise InputError("The reference spectrum is mostly below zero. Check its sign.")
    if len(signal) <= MOST_FITTED:
        return job.fit(fit.Training(signal, reference, np.ones(len(signal))))[0]
    energy = np.cumsum((reference - np.median(reference)) ** 2)
    first = int(np.argmax(energy[MOST_FITTED:] - energy[:-MOST_FITTED])) + 1
    part = slice(first, first + MOST_FITTED)
    inspection.require_variation("raw", signal[part])
    result, _ = job.fit(fit.Training(signal[part], reference[part], np.ones(MOST_FITTED)), first)
    note = f"Only samples {first + 1} to {first + MOST_FITTED}, with the most lines, were fitted."
    return replace(result, assumptions=(*result.assumptions, note))


def _on_lamp(
    job: _Job,
    raw: Array,
    signal: Array,
    lamp: str | ArrayLike,
    lines: ArrayLike | None,
    line_width: float | None,
    at: ArrayLike | None,
) -> Result:
    if job.grid is None or len(signal) > MOST_FITTED:
        raise InputError(f"A lamp's spectrum needs wavelengths, and at most {MOST_FITTED} samples.")
    saturated = saturation(raw)
    try:
        found = survey(signal, job.grid, lamp, clipped_samples(raw))
    except InputError:
        if saturated:
            raise InputError(saturated.message) from None
        raise
    used = lamps.choose(found, None if lines is None else checks.vector("lines", lines))
    step = float(np.ptp(job.grid)) / (len(signal) - 1)
    width = lamps.target_width(found)
    if line_width is not None:
        width = checks.number("line_width", line_width) / step
        if not 1 <= width < found.width:
            raise InputError(
                f"The line width to aim for must lie between one sample, {step:.3g} nm, and the "
                f"raw width, {found.width * step:.3g} nm."
            )
    result, unseen = job.fit(lamps.known_spectrum(signal, found, shaped(used), width))
    where = None if at is None else checks.vector("at", at)
    curve, order = scale.bias_curve(used, job.grid)
    unused = [line for line in found.lines if line not in used]
    curve = scale.with_checks(curve, unused, job.grid)
    verdict = scale.verdict(curve)
    warnings = [
        *filter(None, [saturated, unmatched_warning(found, job.grid, lamp), scale.crowding(used)])
    ]
    warnings += [*result.warnings, *scale.outliers(curve, used, job.grid)]
    if verdict and not verdict.passed:
        warnings.append(ResultWarning("verification-failed", verdict.message))
    covered = f"{curve.at[0]:g} to {curve.at[-1]:g} nm"
    if where is not None:
        if where.min() < curve.at[0] or where.max() > curve.at[-1]:
            message = f"The lines cover only {covered}."
            warnings.append(ResultWarning("extrapolation", message))
        curve = replace(scale.bias_curve(used, job.grid, where)[0], checks=curve.checks)
    return replace(
        result,
        order=order,
        curves={"wavelength": curve},
        verdict=verdict,
        warnings=tuple(warnings),
        description=(
            f"The wavelength scale is compared with {len(used)} lines of {lamp_name(lamp)}, by a "
            "weighted polynomial whose higher terms are kept as small as the lines allow. "
            f"{result.description}"
        ),
        assumptions=(
            "The lamp's lines are at their listed wavelengths in air, and far narrower than the "
            "instrument's.",
            f"The wavelength error is smooth between the lines. They cover {covered} of the "
            f"instrument's {job.grid.min():.0f} to {job.grid.max():.0f} nm; the rest is not "
            "calibrated.",
            f"The known spectrum is those lines as Gaussians {width * step:.3g} nm wide, with the "
            "areas and positions that were read. So intensities are not calibrated, and the "
            "filter leaves the wavelength bias in place.",
            *result.assumptions,
        ),
        tables=(
            *result.tables,
            lamps.line_table(f"Lines of {lamp_name(lamp)}", found, used, job.grid, signal, unseen),
        ),
        model=result.model | {"line_width": width},
    )
