"""A registered standard as one run used it: which readings it gave, and what it adds to U."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labcal.errors import InputError
from labcal.records.equipment import Certified, Entry
from labcal.records.readings import Reading
from labcal.results import Array, StandardUse
from labcal.results.budgets import Values, error_levels
from labcal.results.points import PointGroup
from labcal.uncertainty.stated import Mask, Stated

# Readings and file columns that hold reference values.
_REFERENCES = ("reference", "true", "standard_true", "X", "Y", "Z")
_NEAR_TOP = 0.98  # levels above this part of the largest say nothing of the uncertainty at zero
_NEGLIGIBLE = 1e-9  # of the largest uncertainty: round-off

Levels = Mapping[str, Array]  # the reference values that a standard gave, by their unit


def is_reference(quantity: str) -> bool:
    """Whether readings of this name are reference values. A file's second has "2:reference"."""
    return quantity.rpartition(":")[2] in _REFERENCES


def pointwise(figure: Stated, values: Values) -> Array | None:
    """The figure at each of the errors, in their unit; None if it does not apply to them."""
    u = figure.at(error_levels(values), values.unit)[0]
    return u if u.any() else None


def partly_covered(use: StandardUse, labels: Sequence[str]) -> StandardUse:
    note = (
        f"The stated uncertainty of the standard {use.id} does not cover all the results "
        f"({'; '.join(labels)}), so U leaves out part of it."
    )
    return replace(use, included="partly", note=note)


@dataclass(frozen=True)
class Standard:
    """A register entry and its figures on the day. `instrument` is its name on the bench."""

    entry: Entry
    certified: Certified
    instrument: str = ""

    def gave(self, quantity: str, reading: Reading) -> bool:
        """Whether the reading is a reference value that depends on this standard."""
        if self.instrument and reading.instrument == self.instrument:
            return is_reference(quantity) or reading.u is not None
        return is_reference(quantity) and not (self.instrument and reading.instrument)

    def lines(self) -> Iterator[tuple[str, str, Stated]]:
        """Its budget lines: each one's source, note and figure."""
        entry = self.entry
        note = f"Its certificate {entry.certificate}".strip()
        yield f"Standard {entry.id}", note, self.certified.uncertainty
        yield (
            f"Drift of {entry.id}",
            f"{entry.drift}, since {entry.calibrated}",
            self.certified.drift,
        )

    def u(self, levels: Levels, figure: Stated, values: Values) -> Array | None:
        """One of its figures at each of the errors; None if it does not apply to them.

        A fixed standard sets the gain, and so does any standard beyond its largest level: there
        the uncertainty grows in proportion to the value.
        """
        if not figure.fits(values.unit) or not (figure.has_unit or self.instrument or levels):
            return None  # "2 %" of a lamp's radiance is no part of its wavelengths
        fixed, top = self._fixed_value(values.unit), self._top(levels, values.unit)
        u = pointwise(figure, values)
        if not top:
            return u
        share = np.abs(error_levels(values) / top)
        scaled: Array = share * figure.at(np.array([top]), values.unit)[0]
        if fixed:
            return scaled
        return u if u is None else np.maximum(u, np.where(share > 1, scaled, 0))

    def covered(self, levels: Levels, values: Values) -> Mask | None:
        """Where its stated uncertainty holds; None if it does not apply to these errors."""
        figure, count, at = self.certified.uncertainty, len(values.at), error_levels(values)
        if self.u(levels, figure, values) is None:
            return None
        if self._fixed_value(values.unit):
            return np.ones(count, dtype=bool)
        if isinstance(values, PointGroup) or values.unit not in levels or not at.any():
            return figure.at(at, values.unit)[1]
        # A curve depends on the standard where that was read, whatever its own range.
        return np.full(count, figure.at(levels[values.unit], values.unit)[1].all())

    def gain(self, levels: Levels) -> float:
        """Its relative standard uncertainty, with drift, at the largest level that it gave."""
        gains = [0.0]
        for unit in levels:
            if top := self._top(levels, unit):
                gains.append(float(self._total(np.array([top]), unit)[0] / abs(top)))
        return max(gains)

    def offset(self, levels: Levels, unit: str) -> float:
        """The part of its standard uncertainty, with drift, that does not vanish at zero.

        The straight line from this, at zero, to the uncertainty at the largest level lies below
        the uncertainty at no level. A fixed standard sets only the gain, and so has none.
        """
        top = self._top(levels, unit)
        if not top or self._fixed_value(unit):
            return 0.0
        u, share = self._total(levels[unit], unit), np.abs(levels[unit] / top)
        apart = share < _NEAR_TOP
        at_zero = (u - share * self._total(np.array([top]), unit))[apart] / (1 - share[apart])
        found = float(min(at_zero.max(initial=0.0), u.max()))
        return found if found > _NEGLIGIBLE * u.max() else 0.0

    def use(self, used: bool, gaps: Sequence[str], corrected: bool) -> StandardUse:
        """What to record: whether it was `used` at all, and the results that it does not cover."""
        use = StandardUse(self.entry.id, "fully", corrected=corrected)
        left_out = f"U leaves out the uncertainty of the standard {use.id}, which is not"
        if not self.certified.uncertainty:
            return replace(use, included="unknown", note=f"{left_out} known as a number.")
        if not used:
            note = f"{left_out} stated for the quantity calibrated."
            return replace(
                use, included="unknown" if self.instrument else "other quantity", note=note
            )
        return partly_covered(use, gaps) if gaps else use

    def _total(self, values: Array, unit: str) -> Array:
        parts = [figure.at(values, unit)[0] for *_, figure in self.lines()]
        return np.asarray(np.linalg.norm(parts, axis=0))

    def _top(self, levels: Levels, unit: str) -> float:
        """Its fixed value, or else the largest level that it gave; zero if there is none."""
        used = levels.get(unit, np.zeros(1))
        return self._fixed_value(unit) or float(used[np.argmax(np.abs(used))])

    def _fixed_value(self, unit: str) -> float:
        try:
            return self.certified.value.to(unit) if self.certified.value else 0.0
        except InputError:
            return 0.0
