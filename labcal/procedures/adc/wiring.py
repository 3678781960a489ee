"""How the converters are wired, and the checks that they have been."""

from collections.abc import Callable, Mapping
from typing import Any

from labcal.errors import listed
from labcal.procedures.adc.diagrams import Drawing
from labcal.procedures.adc.inputs import METER, Input, Inputs, undivided
from labcal.procedures.adc.instruments import ITEM_ERROR, ConverterBench
from labcal.procedures.adc.layout import Layout
from labcal.procedures.adc.steadiness import NotReached
from labcal.sequencing import CheckFailed, Run, Setup
from labcal.units import format_quantity
from labcal_drivers.prompts import Action

_SHORT_LIMIT = 0.01  # of the end of the range; an open input rests further from zero than this
_RATIO_MARGIN = 0.25  # how far the divider's output may be from its nominal value
_SAFE_VOLTS = 30.0  # above this, the source is switched off before a lead is touched


class Wiring:
    """Makes the set-ups. `bench` gives the instruments once the run has connected to them."""

    def __init__(self, layout: Layout, bench: Callable[[], ConverterBench]) -> None:
        self._layout = layout
        self._bench = bench

    def shorts(self, inputs: Inputs) -> Setup:
        """Every input shorted, and a connected meter too."""
        meter = self._layout.meter == "connected"
        many = "inputs" if len(inputs) > 1 else "input"
        return Setup(
            f"Short the item's {many}{' and the meter' * meter}.",
            f"Join + to − with copper on {_listed(inputs, meter)}.",
            self._drawing(inputs, meter).shorts(),
            _wire(dict.fromkeys(inputs, "short"), "short" if meter else None),
            lambda run: self._check_shorts(inputs),
            self._make_safe,
        )

    def source(self, inputs: Inputs, level: float, ratio: float = 1, text: str = "") -> Setup:
        """The source on each input, through the divider where the input is divided.

        The check is made at `level` volts. `ratio` is the divider's nominal one.
        """
        direct, divided = undivided(inputs), [each for each in inputs if each.divided]
        meter = self._layout.meter != "none"
        sentences = [f"Source to {_listed(direct, meter)}."] if direct or meter else []
        if divided:
            also = " also" if sentences else ""
            sentences.append(f"Source{also} to the divider, and its output to {_listed(divided)}.")
            if ratio == 0.5:
                sentences.append("Two equal resistors make the divider.")
        sentences += filter(None, [self._layout.terminals.advice()])
        if self._layout.reads_zero:
            sentences.insert(0, "Take any shorts off.")
        nodes = {each: "divider" if each.divided else "source" for each in inputs}
        return Setup(
            text or f"Connect the source{' and the divider' * bool(divided)}.",
            " ".join(sentences),
            self._drawing(inputs, meter).source(self._layout.terminals),
            _wire(nodes, "source" if meter else None),
            lambda run: self._check_source(inputs, level, ratio),
            self._make_safe,
        )

    def reversed_source(self, inputs: Inputs, level: float) -> Setup:
        """The source's leads exchanged, with its level left as it is."""
        return Setup(
            "Exchange the two leads at the source.",
            "Exchange the two sense leads too. " * bool(self._layout.terminals.senses)
            + "Do not change its level. This shows whether the gain differs across zero.",
            self._drawing(inputs, meter=False).source(self._layout.terminals, reversed_leads=True),
            _wire(dict.fromkeys(undivided(inputs), "source-reversed"), None),
            lambda run: self._check_reversed(level),
            self._make_safe,
        )

    def reference(self, inputs: Inputs, name: str, volts: float, u: float, sign: int) -> Setup:
        """A voltage reference of this value and standard uncertainty; reversed if `sign` is -1."""
        direct, node = undivided(inputs), "reference" if sign > 0 else "reference-reversed"
        way = "HI to +, and LO to −" if sign > 0 else "LO to +, and HI to −"
        return Setup(
            f"Connect the voltage reference {name}{', with its leads reversed' * (sign < 0)}.",
            f"Take everything else off {_listed(direct)}. Then connect the reference's {way}.",
            self._drawing(inputs, meter=False).reference(reversed_leads=sign < 0),
            _wire(dict.fromkeys(direct, node), None, reference=volts, u=u),
            lambda run: self._check_reference(direct, sign * volts),
            self._make_safe,
        )

    def _drawing(self, inputs: Inputs, meter: bool) -> Drawing:
        return Drawing(inputs, meter, single_ended=not self._layout.reads_zero)

    def _make_safe(self, run: Run) -> None:
        if self._layout.top > _SAFE_VOLTS:
            self._bench().switch_source_off()

    def _check_shorts(self, inputs: Inputs) -> None:
        bench = self._bench()
        bench.steadiness.forget()
        probes = [bench.probe(each, "the short") for each in inputs if not self._layout.item_by_eye]
        for probe in filter(None, (*probes, bench.meter_probe)):
            level = bench.steadiness.settle(probe)
            if abs(level) > _SHORT_LIMIT * self._layout.top + 20 * probe.resolution:
                raise CheckFailed(
                    f"{probe.label} reads {_volts(level)}, so it is not shorted. Its input may be "
                    f"open: check {probe.leads}, with nothing else connected."
                )

    def _check_reference(self, inputs: Inputs, volts: float) -> None:
        bench = self._bench()
        bench.steadiness.forget()
        for each in inputs if not self._layout.item_by_eye else ():
            value = bench.steadiness.settle(bench.probe(each, "the reference"))
            if _near(value, -volts, _RATIO_MARGIN):
                raise CheckFailed(
                    f"{each.title} reads {_volts(value)} where {_volts(volts)} was due. "
                    "Exchange the reference's two leads."
                )
            bench.require_near(each, value, volts, "The reference gives")

    def _check_reversed(self, level: float) -> None:
        bench = self._bench()
        bench.steadiness.forget()
        level = level if bench.setting is None else bench.setting
        try:
            bench.move_to(level, bench.direct, gain=-1)
        except NotReached as failure:
            raise CheckFailed(
                f"{bench.direct.title} should read about {_volts(-level)}. Exchange the two leads "
                "at the source. An earthed source cannot be reversed: start again with `reverse` "
                "set to no."
            ) from failure

    def _check_source(self, inputs: Inputs, level: float, ratio: float) -> None:
        """Put a level on the leads, and see that each input reads what it should."""
        bench = self._bench()
        bench.steadiness.forget()
        bench.ratio = ratio
        # With no meter to watch, the level shows on the item, perhaps through the divider.
        gain = 1 if bench.meter_probe is not None or undivided(inputs) else ratio

        def check(level: float) -> None:
            failure = None
            try:
                seen = bench.move_to(level, gain=gain)
            except NotReached as error:
                if bench.meter_probe is not None:
                    raise
                seen, failure = None, error
            if self._layout.item_by_eye:
                return
            read = {each: bench.steadiness.settle(bench.probe(each)) for each in inputs}
            measured = seen if bench.meter_probe is not None else None
            self._diagnose(read, level if measured is None else measured, ratio, measured, failure)
            for each, value in read.items():
                if each.divided:
                    bench.ratio = value / read.get(bench.direct, level)

        bench.at_readable_level(level, check)

    def _diagnose(
        self,
        read: Mapping[Input, float],
        level: float,
        ratio: float,
        measured: float | None,
        failure: CheckFailed | None,
    ) -> None:
        """Raise CheckFailed with the likeliest cause, if an input does not read what it should."""
        direct = self._bench().direct
        margin = min(ITEM_ERROR * self._layout.width, _RATIO_MARGIN * abs(level))
        values = "; ".join(f"{each.label}, {_volts(value)}" for each, value in read.items())
        source = "The source should give" if measured is None else "The meter reads"
        seen = f"{source} {_volts(level)}; {values}."
        for each, value in read.items():
            due = level * (ratio if each.divided else 1)
            if each.divided and direct in read and abs(value) > 1.1 * abs(read[direct]) > margin:
                raise CheckFailed(
                    f"The leads are swapped. {seen} Put the source on {direct.label} and the "
                    f"divider's output on {each.label}."
                )
            if _near(value, -due, _RATIO_MARGIN):
                raise CheckFailed(f"{each.title} is reversed. {seen} Exchange its + and − leads.")
        for each, value in read.items():
            if not each.divided and abs(value - level) > margin:
                raise CheckFailed(
                    f"{each.title} does not see the source. {seen} Its input may be open: check "
                    "both of its leads, that any short is off, and that the source is on."
                )
            if each.divided and not _near(value, ratio * read.get(direct, level), _RATIO_MARGIN):
                raise CheckFailed(
                    f"{each.title} should read about {ratio:g} of the source (the setting "
                    f"`ratio`). {seen} Its input may be open: check the divider's input, output "
                    "and common, and that any short is off."
                )
        if failure is not None:
            raise failure


def _wire(nodes: Mapping[Input, str], meter: str | None, **more: Any) -> Action:
    connections = {each.terminal: node for each, node in nodes.items()}
    if meter is not None:
        connections[METER.name] = meter
    return Action("wire", {"connections": connections, **more})


def _near(value: float, due: float, fraction: float) -> bool:
    return abs(value - due) <= fraction * abs(due)


def _volts(value: float) -> str:
    return format_quantity(value, "V")


def _listed(inputs: Inputs | list[Input], meter: bool = False) -> str:
    return listed([*(each.label for each in inputs), *["the meter"] * meter])
