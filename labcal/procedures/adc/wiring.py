"""How the converters are wired, and the checks that they have been."""

import numpy as np

from labcal.procedures.adc.inputs import METER, Input, Inputs, shorts_diagram, source_diagram
from labcal.procedures.adc.instruments import ConverterBench
from labcal.procedures.adc.settings import ConverterSettings
from labcal.sequencing import CheckFailed, Setup
from labcal.units import format_quantity
from labcal_drivers.prompts import Action

_SHORT_LIMIT = 0.002  # of the range; an open input rests further from zero than this


def shorts(settings: ConverterSettings, inputs: Inputs) -> Setup:
    return Setup(
        f"Short the converter {'inputs' if len(inputs) > 1 else 'input'} and the meter.",
        f"Join + to − with copper on {_listed(inputs)} and the meter.",
        shorts_diagram(inputs),
        _wire(dict.fromkeys(inputs, "short"), "short"),
        lambda run: _check_shorts(ConverterBench(run, settings, inputs)),
    )


def source(settings: ConverterSettings, inputs: Inputs, ratio: float = 1) -> Setup:
    """`ratio` is the divider's nominal one, where an input is divided."""
    direct, divided = ([each for each in inputs if each.divided is side] for side in (False, True))
    detail = f"Source to {_listed(direct)} and the meter."
    if divided:
        detail += f" Source also to the divider, and its output to {_listed(divided)}."
    return Setup(
        f"Take the shorts off, and connect the source{' and the divider' * bool(divided)}.",
        detail,
        source_diagram(inputs),
        _wire({each: "divider" if each.divided else "source" for each in inputs}, "source"),
        lambda run: _check_source(ConverterBench(run, settings, inputs), ratio),
    )


def _wire(nodes: dict[Input, str], meter: str) -> Action:
    connections = {f"{each.converter.name}:{each.channel}": node for each, node in nodes.items()}
    return Action("wire", {"connections": {**connections, METER.name: meter}})


def _check_shorts(bench: ConverterBench) -> None:
    blocks = {each.title: bench.quiet_block(each, "the short") for each in bench.inputs}
    blocks["The meter"] = bench.run.wait_until_steady(
        "The meter",
        bench.meter.read_voltage,
        within=bench.settings.steady,
        unit="V",
        advice="Its input may be open: check the short, and the front/rear switch.",
        count=3,
        timeout=8,
    )
    for name, values in blocks.items():
        if abs(values.mean()) > _SHORT_LIMIT * bench.converter(bench.direct).full_scale:
            raise CheckFailed(
                f"{name} reads {_volts(float(values.mean()))}, so it is not shorted. Join its + "
                "and − terminals, with nothing else connected."
            )


def _check_source(bench: ConverterBench, ratio: float) -> None:
    """Put the standard level on the leads, and see that each input reads what it should."""
    level = bench.reach_on_meter(bench.settings.standard)
    read = {each: float(np.mean(bench.quiet_block(each, each.fed_by))) for each in bench.inputs}
    values = "; ".join(f"{each.label}, {_volts(value)}" for each, value in read.items())
    seen = f"The meter reads {_volts(level)}; {values}."
    for each, value in read.items():
        if (
            each.divided
            and _near(value, level, 0.02)
            and not _near(read[bench.direct], level, 0.02)
        ):
            raise CheckFailed(
                f"The leads are swapped. {seen} Put the source on {bench.direct.label} and the "
                f"divider's output on {each.label}."
            )
        if _near(value, -level * (ratio if each.divided else 1), 0.2):
            raise CheckFailed(f"{each.title} is reversed. {seen} Exchange its + and − leads.")
    for each, value in read.items():
        if not each.divided and not _near(value, level, 0.02):
            raise CheckFailed(
                f"{each.title} does not see the source. {seen} Check both of its leads, and that "
                "its short is off."
            )
        if each.divided and not _near(value, ratio * level, 0.2):
            raise CheckFailed(
                f"{each.title} should read about {ratio:g} of the source. {seen} Check the "
                "divider's input, output and common, and that the short is off."
            )


def _near(value: float, due: float, fraction: float) -> bool:
    return abs(value - due) <= fraction * abs(due)


def _volts(value: float) -> str:
    return format_quantity(value, "V")


def _listed(inputs: Inputs | list[Input]) -> str:
    return ", ".join(each.label for each in inputs)
