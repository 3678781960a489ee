"""Takes spectra from a spectroradiometer or from exports, and stores only valid ones."""

from collections.abc import Mapping

import numpy as np

from labcal.errors import InputError
from labcal.files import Spectrum
from labcal.procedures.given_files import keep_original, offering_retake
from labcal.records import Points, Reading
from labcal.results import Array, Axis, Plot, Series
from labcal.sequencing import CheckFailed, Need, Run
from labcal_drivers.errors import OverloadError
from labcal_drivers.prompts import Action, File
from labcal_drivers.roles.spectroradiometer import LowLightError, Spectroradiometer

SPECTROMETER = Need("spectrometer", Spectroradiometer, "Spectrometer", "item", "wavelength")

Lamp = str | list[float]
"""A lamp's name, or its wavelengths in nm."""

_PATTERNS = ("*.txt", "*.csv", "*.jdx", "*.ttt", "*.trt", "*.xlsx")
_UNSTEADY = 0.05  # of the peak, between repeats
_LIGHT = 100  # noise sd: no hot pixel is both so high and two samples wide


def spectrum_of(points: Points, step: str) -> tuple[Array, Array, Array | None]:
    """A step's wavelengths, its mean raw spectrum, and the dark to subtract, if any."""
    taken = points.of(step)
    raw = np.mean([point.values("raw") for point in taken], axis=0)
    darks = [point.values("dark") for point in (*taken, *points.of("dark")) if "dark" in point]
    return taken[0].values("wavelength"), raw, darks[0] if darks else None


def measure_dark(run: Run) -> None:
    for key, _ in run.remaining([0]):
        try:
            found = run.instrument(SPECTROMETER.name, Spectroradiometer).read_spectrum()
        except LowLightError:
            # An instrument that takes its own dark can only say that it sees nothing.
            run.record(key, light=Reading(0.0, instrument=SPECTROMETER.name))
            continue
        grid, values = np.array(found.wavelengths), np.array(found.values)
        with offering_retake():
            _require_dark(grid, values)
        run.record(key, wavelength=Reading(grid, "nm"), dark=_reading(values, found.unit))


def measure_lamp(run: Run, lamp: Lamp, repeats: int) -> None:
    for key, _ in run.remaining(range(repeats)):
        try:
            found = run.instrument(SPECTROMETER.name, Spectroradiometer).read_spectrum()
        except (LowLightError, OverloadError) as error:
            raise CheckFailed(str(error), discard=True) from None
        grid, values = np.array(found.wavelengths), np.array(found.values)
        _show(run, grid, values, found.unit)
        for earlier in run.points.of(run.step):
            change = np.abs(values - earlier.values("raw")).max() / np.ptp(values)
            if change == 0:
                raise CheckFailed(
                    "Two spectra are identical: restart the instrument.", discard=True
                )
            if change > _UNSTEADY:
                raise CheckFailed(
                    f"The lamp is not steady: its spectrum has changed by {change:.0%}. Let it "
                    "warm up, and keep it and the spectrometer still.",
                    discard=True,
                )
        with offering_retake():
            _require_lamp(run, grid, values, None, lamp)
        run.record(key, wavelength=Reading(grid, "nm"), raw=_reading(values, found.unit))


def import_dark(run: Run) -> None:
    for key, _ in run.remaining([0]):
        with offering_retake():
            grid, dark = _ask_for(run, "a dark spectrum", "dark")
            _require_dark(grid, dark.values)
        run.record(
            key,
            wavelength=Reading(grid, "nm"),
            dark=Reading(dark.values),
            **_exposure(dark.details),
        )


def import_lamp(run: Run, lamp: Lamp) -> None:
    from labcal.files.formats.spectra import dark_conflict
    from labcal.solvers._spectrum import require_same

    for key, _ in run.remaining([0]):
        with offering_retake():
            name = lamp if isinstance(lamp, str) else "known"
            grid, light = _ask_for(run, f"the {name} lamp's spectrum", run.step)
            _show(run, grid, light.values, "")
            readings, own = _exposure(light.details), None
            first = run.points.of("dark")[0]
            stated = (
                {"integration time": f"{first.mean('exposure')} s"} if "exposure" in first else {}
            )
            if light.details.get("dark corrected") == "yes":
                own = np.zeros(len(grid))
            elif dark_conflict(light.details, stated):
                what = "a dark at this lamp's exposure, with the cap on,"
                dark_grid, dark = _ask_for(run, what, f"{run.step}-dark", {"capped": True})
                require_same(grid, dark_grid, "that dark")
                _require_dark(grid, dark.values)
                if conflict := dark_conflict(light.details, dark.details):
                    raise InputError(f"That dark does not suit the lamp's spectrum: {conflict}.")
                own = dark.values
            _require_lamp(run, grid, light.values, own, lamp)
        if own is not None:
            readings["dark"] = Reading(own)
        run.record(key, wavelength=Reading(grid, "nm"), raw=Reading(light.values), **readings)


def _reading(values: Array, unit: str) -> Reading:
    return Reading(values, unit, instrument=SPECTROMETER.name)


def _exposure(details: Mapping[str, str]) -> dict[str, Reading]:
    from labcal.files.formats.spectra import exposure

    seconds = exposure(details)
    return {"exposure": Reading(seconds, "s")} if seconds else {}


def _ask_for(
    run: Run, what: str, name: str, arguments: Mapping[str, bool] | None = None
) -> tuple[Array, Spectrum]:
    from labcal.files import read_spectrum

    path = run.ask(
        File(
            f"Export {what} and choose its file.",
            _PATTERNS,
            detail="Export every pixel against wavelength, with no smoothing.",
            action=Action("export", arguments or {}),
        )
    )
    export = read_spectrum(path)
    if export.wavelength is None:
        raise InputError(f"{path} has no wavelengths. Export it against wavelength.")
    keep_original(run, name, path)
    for warning in export.warnings:
        run.remark(warning.message)
    return export.wavelength, export


def _show(run: Run, grid: Array, values: Array, unit: str) -> None:
    series = (Series("Raw", "line", grid, values, "second"),)
    run.show(Plot("Last spectrum", Axis("Wavelength read", "nm"), Axis("Intensity", unit), series))


def _require_dark(grid: Array, values: Array) -> None:
    from labcal.solvers._spectrum import noise_floor, peaks, samples

    places, heights, widths = peaks(samples("dark", values))
    lines = (widths > 1.6) & (heights > _LIGHT * noise_floor(values))
    if lines.any():
        brightest = grid[round(places[np.argmax(heights * lines)])]
        raise InputError(f"This is not dark: there is a line at {brightest:.0f} nm. Fit the cap.")


def _require_lamp(run: Run, grid: Array, raw: Array, dark: Array | None, lamp: Lamp) -> None:
    from labcal.solvers._spectrum import checked, fit_signal, require_same, saturation, survey

    for point in run.points:
        if "wavelength" in point:
            require_same(point.values("wavelength"), grid, "this spectrum")
    if dark is None:
        dark = next((each.values("dark") for each in run.points.of("dark") if "dark" in each), None)
    signal = fit_signal(raw, dark)[0]
    if saturated := saturation(raw):
        raise InputError(saturated.message)
    survey(signal, checked(grid, len(raw)), lamp)
