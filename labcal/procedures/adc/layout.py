"""What the settings and the instruments together allow: the range, and where the standards lie."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, cast

from labcal.procedures.adc.inputs import METER, SOURCE, Inputs, converters
from labcal.procedures.adc.settings import DEFAULT_SPAN, ConverterSettings
from labcal.procedures.terminals import Terminals
from labcal_drivers.instrument import Instrument
from labcal_drivers.roles.electrical import COUNTS, Converter, Meter, VoltageSource

# The standards lie this part of the range inside its ends: near them, yet clear of clipping.
_INSET = 0.025
# A converter that cannot read zero usually has a dead zone and clips early.
_INSET_WITHOUT_ZERO = 0.1
_PUBLISHED_STANDARD = 0.6  # of the end of the range: 3 V of 5 V


@dataclass(frozen=True)
class Scale:
    """Turns a converter's readings into nominal volts."""

    per_count: float = 1.0
    offset: float = 0.0

    def volts(self, reading: float) -> float:
        return self.offset + self.per_count * reading


@dataclass(frozen=True)
class Layout:
    """The levels that can be set and read, from `low` to `high` volts.

    `clips` are the nominal volts at which the converters clip. With `reads_zero`, a short can be
    read. `problem` says why the run cannot be made, if it cannot. The defaults describe the usual
    bench, for the estimate of time that is shown before any instrument is connected.
    """

    low: float = -DEFAULT_SPAN
    high: float = DEFAULT_SPAN
    clips: tuple[float, float] = (-math.inf, math.inf)
    reads_zero: bool = True
    meter: Literal["connected", "by eye", "none"] = "connected"
    item_by_eye: bool = False
    problem: str = ""
    terminals: Terminals = field(default_factory=Terminals)

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def top(self) -> float:
        """The largest size of a level."""
        return max(-self.low, self.high)

    @property
    def bipolar(self) -> bool:
        """Whether a useful part of the range lies on each side of zero."""
        return min(-self.low, self.high) > _INSET_WITHOUT_ZERO * self.width

    @property
    def short_is_standard(self) -> bool:
        """Whether a short can be read, and lies in the range or at its end."""
        margin = _INSET * self.width
        return self.reads_zero and self.low - margin <= 0 <= self.high + margin

    def standard_levels(self, given: float | None, *, published: bool = False) -> list[float]:
        """The levels, in volts, to read on the reference meter. `given` is the user's choice."""
        inset = (_INSET if self.reads_zero else _INSET_WITHOUT_ZERO) * self.width
        ends = sorted([self.high - inset, self.low + inset], key=abs, reverse=True)
        if published and self.short_is_standard:
            ends[0] = math.copysign(_PUBLISHED_STANDARD * self.top, ends[0])
        if given is not None:
            ends[0] = min(max(given, self.low), self.high)
            if self.bipolar:
                ends[1] = min(max(-given, self.low + inset), self.high - inset)
            elif abs(ends[0] - ends[1]) < self.width / 4:
                ends[1] = self.low + self.high - ends[1]
        if self.short_is_standard:
            return ends if self.bipolar and not published else ends[:1]
        # Without a short, a third level fixes the unknown offset between the two inputs.
        return ends if published else [ends[0], sum(ends) / 2, ends[1]]


def scale_of(converter: Converter, settings: ConverterSettings) -> Scale | None:
    """For counts, it maps the clipping codes to `low` and `high`. None if those are unknown."""
    if converter.unit != COUNTS:
        return Scale()
    first, last = converter.limits
    high = settings.span if settings.high is None else settings.high
    if high is None or not math.isfinite(last - first):
        return None
    low = settings.low if settings.low is not None else -high if first < 0 else 0.0
    per_count = (high - low) / (last - first)
    return Scale(per_count, low - per_count * first) if per_count > 0 else None


def lay_out(
    instruments: Mapping[str, Instrument],
    inputs: Inputs,
    settings: ConverterSettings,
    default_span: float = DEFAULT_SPAN,
) -> Layout:
    """The part of the range asked for that the source can give and the converters can read."""
    floor, ceiling, problem, by_eye, zero_is_known = -math.inf, math.inf, "", False, True
    for need in converters(inputs):
        converter = cast(Converter, instruments[need.name])
        by_eye |= converter.hand_set
        if converter.channels <= max(each.channel for each in inputs if each.converter == need):
            problem = (
                f"The {converter.title} has one input, and this calibration needs two. "
                "Use `adc-two-pass`, or `adc-direct`."
            )
        if isinstance(converter, Meter):  # its range is chosen later, to hold the levels
            continue
        if (scale := scale_of(converter, settings)) is None:
            problem = (
                f"The {converter.title} gives counts, so labcal must know what they stand for. "
                "Give volts_per_count in the bench file. Or give its lowest and highest count "
                "there, as low and high, and set `high` to the volts of the highest count."
            )
            continue
        first, last = map(scale.volts, converter.limits)
        floor, ceiling = max(floor, first), min(ceiling, last)
        zero_is_known &= math.isfinite(first)
    asked, gives = settings.asked_range(default_span), _source(instruments).limits
    low, high = max(asked[0], floor, gives[0]), min(asked[1], ceiling, gives[1])
    if not low < high:
        problem = problem or (
            f"Nothing is left of the range {asked[0]:g} to {asked[1]:g} V: the item reads from "
            f"{floor:g} to {ceiling:g} V, and the source gives {gives[0]:g} to {gives[1]:g} V. "
            "Set `low` and `high` within both."
        )
        low, high = asked
    # A board whose lowest code is not known may read any small input as zero.
    reads_zero = floor < -_INSET * (high - low) < 0 < ceiling and (zero_is_known or low < 0)
    meter = instruments.get(METER.name)
    return Layout(
        low,
        high,
        (floor, ceiling),
        reads_zero,
        "none" if meter is None else "by eye" if meter.hand_set else "connected",
        by_eye,
        problem,
        Terminals.of(_source(instruments)),
    )


def _source(instruments: Mapping[str, Instrument]) -> VoltageSource:
    return cast(VoltageSource, instruments[SOURCE.name])
