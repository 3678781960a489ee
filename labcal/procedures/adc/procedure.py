"""What all converter calibrations share: the bench, its range, and the first steps."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

from labcal.errors import InputError
from labcal.procedures import devices
from labcal.procedures.adc.inputs import METER, SOURCE, Inputs, converters
from labcal.procedures.adc.instruments import ConverterBench
from labcal.procedures.adc.layout import Layout, lay_out
from labcal.procedures.adc.settings import DEFAULT_SPAN, ConverterSettings
from labcal.procedures.adc.stopping import FEWEST_LEVELS
from labcal.procedures.adc.wiring import Wiring
from labcal.records import Points
from labcal.sequencing import Aid, Device, Need, Procedure, Run, Step
from labcal_drivers.instrument import Instrument

C = TypeVar("C", bound=ConverterSettings)
# The most levels that a sweep with a `target` takes, unless it is told how many.
LEVELS_FOR_TARGET = 120
_WORTH_A_REMARK = 0.01  # of the range asked for


class ConverterProcedure(Procedure[C]):
    """`inputs` are the converter inputs that are read together.

    Each point of the step `curve_step` adds a level to the curve.
    """

    unit = "V"
    simulated_bench = "adc"
    inputs: ClassVar[Inputs]
    needs_meter: ClassVar[bool] = True
    curve_step: ClassVar[str] = "sweep"

    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        super().__init__(settings)
        self.layout = Layout(*self.settings.asked_range())
        self._bench: ConverterBench | None = None

    def needs(self) -> list[Need]:
        return [*converters(self.inputs), replace(METER, optional=not self.needs_meter), SOURCE]

    def connected(self, instruments: Mapping[str, Instrument]) -> None:
        self.layout = lay_out(instruments, self.inputs, self.settings, self.default_span)

    def prepare(self, run: Run) -> None:
        if self.layout.problem:
            raise InputError(self.layout.problem)
        self._bench = ConverterBench(run, self.settings, self.inputs, self.layout)
        self._bench.configure(self.largest_input)

    def provisional(self, points: Points) -> str:
        sweeping = len(points) > 0 and points[-1].step == self.curve_step
        too_few = sweeping and len(points.of(self.curve_step)) < FEWEST_LEVELS
        return f"no band until {FEWEST_LEVELS} levels" if too_few else ""

    def twins_for(self, device: Device, aids: Collection[Aid]) -> dict[str, str]:
        twins = {"adc": "hp34401a"} if device == devices.MULTIMETER else {}
        if devices.BETTER_METER not in aids:
            # A hand-held meter is a standard for a microcontroller, and for nothing finer.
            board = {"adc": "serial-lines", "source": "hand-source", "dmm": "display"}
            finer = twins or not self.suits_a_board
            twins |= {"dmm": "none"} if finer else board
        if devices.PROGRAMMABLE_SOURCE in aids:
            twins["source"] = "gs200"
        return twins

    @property
    def suits_a_board(self) -> bool:
        """Whether the item may be one that cannot read zero, such as a microcontroller."""
        return True

    @property
    def default_span(self) -> float:
        """The end of the range, in volts, where the settings give none."""
        return DEFAULT_SPAN

    @property
    def largest_input(self) -> float:
        """The most volts that the item will see."""
        return self.layout.top

    @property
    def bench(self) -> ConverterBench:
        """The instruments. Only steps use them, and `prepare` comes before any step."""
        if self._bench is None:
            raise RuntimeError("The procedure has not been prepared.")
        return self._bench

    @property
    def wiring(self) -> Wiring:
        return Wiring(self.layout, lambda: self.bench)

    @property
    def comparison_seconds(self) -> float:
        return 3 + 4 * len(converters(self.inputs)) + 0.32 * self.settings.nplc

    def first_steps(self, short_title: str) -> list[Step]:
        """Preparing and, where the item can read one, the short."""
        steps = [Step("prepare", "Prepare the bench", self._begin, seconds=2)]
        if self.layout.reads_zero:
            shorts = self.wiring.shorts(self.inputs)
            steps.append(Step("short", short_title, self._short, shorts, seconds=70))
        return steps

    def _begin(self, run: Run) -> None:
        (low, high), layout = self.settings.asked_range(self.default_span), self.layout
        if self.settings.range_was_given and layout.width < (1 - _WORTH_A_REMARK) * (high - low):
            run.remark(
                f"The range asked for was {low:g} to {high:g} V. The source and the item allow "
                f"only {layout.low:g} to {layout.high:g} V."
            )
        self.bench.offer_autocal()

    def _short(self, run: Run) -> None:
        for key, _ in run.remaining([0.0]):
            self.bench.record(key, self.bench.compare(self.inputs, short=True))
