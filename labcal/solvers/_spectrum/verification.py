"""Tries a filter and a wavelength curve, both fitted on one lamp, on a second lamp."""

from dataclasses import replace

import numpy as np

from labcal.results import Array, Result, ResultWarning, Verdict
from labcal.solvers._spectrum import lamp as lamps
from labcal.solvers._spectrum import report, wavelength
from labcal.solvers._spectrum.assessment import WORTHWHILE
from labcal.solvers._spectrum.correction import DEFAULT_BOUND, FLATTENED, intensity_range
from labcal.solvers._spectrum.identification import survey, unmatched_warning
from labcal.solvers._spectrum.lines import shaped
from labcal.solvers._spectrum.model import Model
from labcal.solvers._spectrum.propagation import propagate


def verify_on_lamp(result: Result, signal: Array, grid: Array, lamp: str) -> Result:
    """`signal` is the second lamp's spectrum less its dark, on the fitted grid."""
    model, seen = Model.of(result), survey(signal, grid, lamp)
    known = lamps.known_spectrum(signal, seen, shaped(seen.lines), result.model["line_width"])
    found = propagate(model.filter, signal, DEFAULT_BOUND * abs(signal), model.parameter_bound)
    before, after = known.error(signal), known.error(found.value)
    curve = wavelength.with_checks(result.curves["wavelength"], seen.lines, grid)
    of_scale = wavelength.verdict(curve) or Verdict(
        True, "None of its lines lies within the wavelength curve, which is therefore unchecked."
    )
    improved = after <= WORTHWHILE * before
    verdict = Verdict(
        improved and of_scale.passed,
        f"On {lamp}, the filter takes the error from {report.percent(before):g} % to "
        f"{report.percent(after):g} %{'' if improved else ', which is too little gain'}. "
        f"{of_scale.message}",
    )
    if improved and signal.max() < FLATTENED * model.highest:
        # The filter has now been tested up to this lamp's intensity.
        model = replace(model, highest=max(model.highest, float(signal.max())))
    warnings = [
        *result.warnings,
        *filter(None, [unmatched_warning(seen, grid, lamp), intensity_range(model, signal)]),
    ]
    if not verdict.passed:
        warnings.append(ResultWarning("verification-failed", verdict.message))
    drawing = report.Drawing(grid, result.unit, model.filter, signal, found, known.reference)
    lit = np.flatnonzero(known.weights)
    errors, *others = result.tables
    row = report.error_table({f"A second lamp, of {lamp}": (before, after)})
    columns = (
        replace(old, values=old.values + new.values)
        for old, new in zip(errors.columns, row.columns, strict=True)
    )
    residual = known.weights * (found.value - known.reference)
    worst = float(np.abs(residual).max() / (known.weights * known.reference).max())
    # Later spectra are quoted the worse of the two trials.
    model = replace(model, error=max(model.error, after), worst=max(model.worst, worst))
    stated = report.assumptions(model)
    shown = lit[0] + report.outline(found.value[lit[0] : lit[-1] + 1])
    return replace(
        result,
        curves={"wavelength": curve},
        verdict=verdict,
        assumptions=(*result.assumptions[: -len(stated)], *stated),
        warnings=tuple(warnings),
        tables=(
            replace(errors, columns=tuple(columns)),
            *others,
            lamps.line_table(f"Lines of {lamp}", seen, [], grid, signal, found.value),
        ),
        plots=(drawing.plot(f"Check on {lamp}", shown), *result.plots),
        model=result.model | model.stored(),
    )
