"""The head and the reference, as the steps use them."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from labcal.procedures.colour import setups
from labcal.procedures.colour.evaluation import dark_of, means, rows
from labcal.procedures.colour.settings import HeadSettings
from labcal.records import Point, Reading
from labcal.results import Array
from labcal.sequencing import CheckFailed, Need, Run, events
from labcal.units import format_quantity
from labcal_drivers.errors import OverloadError
from labcal_drivers.prompts import Action, Confirm, Number
from labcal_drivers.roles.colour import ColourHead
from labcal_drivers.roles.spectroradiometer import LowBatteryError, LowLightError, Spectroradiometer

HEAD = Need("head", ColourHead, "Colour head", "item")
REFERENCE = Need("reference", Spectroradiometer, "Reference instrument", "standard", optional=True)

Readings = dict[str, Reading]

_LEAST_SIGNAL = 20  # times the noise in the dark
_MOST_DARK = 0.1  # of the first colour's signal
_FLICKER = {
    "head": "If the source flickers, let the head integrate for longer.",
    "reference": "If the source flickers, as many displays do, set the option sync in the "
    "reference's entry of the bench file: to auto, or to the refresh rate in Hz.",
}
_SAME, _DIFFERENT, _ANOTHER = 0.005, 0.03, 0.15  # relative changes


class WeakSignal(CheckFailed):
    """The light is too low, or the readings scatter too much, for a measurement."""


class ColourBench:
    def __init__(self, run: Run, settings: HeadSettings) -> None:
        self.run = run
        self.settings = settings
        self.head = run.instrument(HEAD.name, ColourHead)
        self.typed = not run.has(REFERENCE.name)

    def read_dark(self) -> Readings:
        with _as_failed_check():
            return self._read_head("dark", 2 * self.settings.repeats)

    def restore_dark(self) -> None:
        """Take the dark reading again, if a check has excluded it."""
        if dark_of(self.run.points) is None:
            self.run.ask(Confirm(setups.DARK.text, action=setups.DARK.action))
            readings = self.read_dark()
            self.run.ask(Confirm("Take the cap off the head.", action=Action("uncap-head")))
            self.run.record("dark", **readings)

    def measure(self, name: str, certified: Readings | None = None) -> Readings:
        """The reference is read before the head and after it, so that a steady drift cancels."""
        count = self.settings.repeats
        self.run.instruct(f"Measuring {name}…", "Leave the light as it is.")
        with _as_failed_check():
            if certified is not None:
                readings = certified | self._read_head("d", count)
            else:
                meter = self.run.instrument(REFERENCE.name, Spectroradiometer)
                found = [meter.read_colour() for _ in range(count // 2)]
                readings = self._read_head("d", count)
                found += [meter.read_colour() for _ in range(count - count // 2)]
                last = found[-1]
                for axis, values in zip(
                    "XYZ", np.array([each.xyz for each in found]).T, strict=True
                ):
                    readings[axis] = Reading(values, last.unit, instrument=meter.name)
                readings["u_level"] = Reading(last.u_luminance, instrument=meter.name)
                readings["u_xy"] = Reading(last.u_chromaticity, instrument=meter.name)
        point = Point(0, "", "", 0, readings)
        level = events.LiveReading("Reference Y", point.mean("Y"), readings["Y"].unit)
        self.run.show(level)
        self._require_one_unit(readings["Y"].unit)
        self._require_light(point)
        self._require_steady(point)
        return readings

    def ask_certificate(self, name: str, xy: Array | None = None) -> Readings:
        """A source's certified values. `xy` is given where the chromaticity is known."""

        def ask(quantity: str, text: str, unit: str, lowest: float, highest: float) -> float:
            action = Action("read-certificate", {"quantity": quantity})
            detail = f"From the certificate of {name}."
            return self.run.ask(Number(text, unit, lowest, highest, detail=detail, action=action))

        unit = self.settings.unit
        level = ask(
            "Y", f"Type its {'illuminance' if unit == 'lx' else 'luminance'}.", unit, 1e-6, 1e9
        )
        if xy is None:
            xy = np.array([ask(axis, f"Type its {axis}.", "", 0.004, 0.84) for axis in "xy"])
            if xy.sum() > 1:
                raise CheckFailed("No colour has an x and a y that add to more than 1. Type again.")
        expanded = "Type the expanded uncertainty (k = 2) of"
        u_level = ask("U_level", f"{expanded} that level, in per cent.", "%", 0.01, 50) / 200
        u_xy = ask("U_xy", f"{expanded} its x and y.", "", 1e-5, 0.1) / 2
        values = level * np.array([xy[0], xy[1], 1 - xy.sum()]) / xy[1]
        readings = {axis: Reading(float(v), unit) for axis, v in zip("XYZ", values, strict=True)}
        return readings | {"u_level": Reading(u_level), "u_xy": Reading(u_xy)}

    def require_new(self, readings: Readings, earlier: dict[str, Point], advice: str) -> None:
        """Both instruments must have seen the light change, to a colour not yet measured."""
        point = Point(0, "", "", 0, readings)
        for name, other in earlier.items():
            head, reference = (_change(means(point, q), means(other, q)) for q in ("d", "XYZ"))
            if head < _SAME and reference < _SAME:
                raise CheckFailed(f"The light is the same as for {name}. {advice}")
            if head < _SAME and reference > _DIFFERENT:
                raise CheckFailed(
                    f"The head reads as it did for {name}, but the reference has changed. "
                    f"Check that the head works and sees the same light. {advice}"
                )
            if head > _DIFFERENT and reference < _SAME / 5:
                raise CheckFailed(
                    f"The reference is as it was for {name}, but the head's reading has changed. "
                    "Check that both are of the same light."
                )
        for name, other in list(earlier.items())[-1:]:
            now, then = means(point, "XYZ"), means(other, "XYZ")
            frozen = (rows(point, "d") == rows(other, "d")[-1]).all(axis=0)
            for channel in np.flatnonzero(frozen & (np.abs(now - then) > _DIFFERENT * now.max())):
                raise CheckFailed(
                    f"Channel {'XYZ'[channel]} of the head is stuck at its reading of {name}. "
                    "Switch the head off and on."
                )

    def require_same(self, readings: Readings, first: Point, name: str) -> None:
        """Far more change than drift would bring means that this is another light."""
        point, quantity = Point(0, "", "", 0, readings), "d" if self.typed else "XYZ"
        if _change(means(point, quantity), means(first, quantity)) > _ANOTHER:
            raise CheckFailed(f"This light is not {name}. Set it as it was at the start.")

    def _read_head(self, quantity: str, count: int) -> Readings:
        signals = self.head.read_signals(count, dark=quantity == "dark")
        blocks = {f"{quantity}{n}": each for n, each in enumerate(np.array(signals.rows).T, 1)}
        blocks["resolution"] = np.array(signals.resolution)
        return {
            key: Reading(v, signals.unit, instrument=self.head.name) for key, v in blocks.items()
        }

    def _require_one_unit(self, unit: str) -> None:
        for earlier in {each.readings["Y"].unit for each in self.run.points if "Y" in each} - {
            unit
        }:
            raise CheckFailed(
                f"The reference gave {earlier} before, and gives {unit} now. Fit the lens or the "
                "cosine receptor that it had at the start."
            )

    def _require_light(self, point: Point) -> None:
        dark = dark_of(self.run.points)
        assert dark is not None
        lit, unlit = means(point, "d"), means(dark, "dark")
        unit = point.readings["d1"].unit
        seen = (
            f"The head reads {format_quantity(float(np.abs(lit).max()), unit)} now, and read "
            f"{format_quantity(float(np.abs(unlit).max()), unit)} in the dark."
        )
        first = not any("d1" in each for each in self.run.points)
        if first and np.linalg.norm(unlit) >= _MOST_DARK * np.linalg.norm(lit):
            self.run.exclude([dark], "It was not far below the first colour's reading.")
            raise CheckFailed(
                f"{seen} Either this is low light, as with the cap still on, or the cap was off "
                "for the dark reading, which will be taken again."
            )
        noise = np.hypot(rows(dark, "dark").std(axis=0, ddof=1), dark.values("resolution") / 3)
        if np.linalg.norm(lit - unlit) <= _LEAST_SIGNAL * np.linalg.norm(noise):
            raise WeakSignal(f"Low light. {seen} Take the cap off, or make the source brighter.")

    def _require_steady(self, point: Point) -> None:
        for quantity, who in (("d", "head"), ("XYZ", "reference")):
            values = rows(point, quantity)
            scatter = 100 * np.linalg.norm(values.std(axis=0)) / np.linalg.norm(values.mean(axis=0))
            if scatter > self.settings.steady:
                raise WeakSignal(
                    f"The light is not steady: the {who}'s readings scatter by {scatter:.2g} %. "
                    f"Let the source warm up, and keep room light out. {_FLICKER[who]}"
                )


def _change(now: Array, then: Array) -> float:
    return float(np.linalg.norm(now - then) / np.linalg.norm(then))


@contextmanager
def _as_failed_check() -> Iterator[None]:
    """The operator can correct these, so the set-up is confirmed again."""
    try:
        yield
    except LowLightError as error:
        raise WeakSignal(str(error)) from error
    except (OverloadError, LowBatteryError) as error:
        raise CheckFailed(str(error)) from error
