"""A dark reading, some colours, and the first of them again."""

from abc import abstractmethod
from dataclasses import replace
from typing import TypeVar

from labcal.errors import InputError
from labcal.procedures.colour import evaluation, setups
from labcal.procedures.colour.instruments import HEAD, REFERENCE, ColourBench, Readings
from labcal.procedures.colour.settings import HeadSettings
from labcal.records import Point, Points
from labcal.results import Result
from labcal.sequencing import CheckFailed, Need, Procedure, Run, Setup, Step
from labcal_drivers.prompts import Choice

S = TypeVar("S", bound=HeadSettings)

_CERTIFIED = ("X", "Y", "Z", "u_level", "u_xy")


class HeadProcedure(Procedure[S]):
    simulated_bench = "colour"
    measuring: str

    @property
    @abstractmethod
    def estimator(self) -> str: ...

    @property
    def unchanged(self) -> str:
        """What to do if the light has not changed."""
        return "Change the colour, then go on."

    @abstractmethod
    def names(self) -> list[str]:
        """Of the colours, in order."""

    @abstractmethod
    def setup(self) -> Setup: ...

    @abstractmethod
    def present(self, run: Run, number: int, again: bool) -> None:
        """Put that colour in front of the head. `again` is for the closing check."""

    def certificate(self, bench: ColourBench, number: int) -> Readings:
        return bench.ask_certificate(f"colour {self.names()[number]}")

    def inspect(self, number: int, readings: Readings) -> None:
        """Raise CheckFailed if this is not the light that was asked for."""

    def needs(self) -> list[Need]:
        return [HEAD] if self.settings.reference == "typed" else [HEAD, REFERENCE]

    def simulation_options(self) -> dict[str, str]:
        if self.settings.reference == "typed":
            return {"reference": "none"}
        return {"receptor": "cosine"} if self.settings.unit == "lx" else {}

    def steps(self) -> list[Step]:
        count, each, setup = len(self.names()), self._seconds_each, self.setup()
        return [
            Step("dark", "Dark reading", self._dark, setups.DARK, seconds=each),
            Step("colours", self.measuring, self._colours, setup, count, count * each),
            Step("check", "Check for drift", self._check, setup, seconds=each),
        ]

    @property
    def _seconds_each(self) -> float:
        return 8 + 3 * self.settings.repeats

    def solve(self, points: Points) -> Result:
        return self._evaluate(points, self.estimator, compare=True)

    def preview(self, points: Points) -> Result:
        """Three factors are shown until there are enough colours for a matrix."""
        try:
            return self._evaluate(points, self.estimator)
        except InputError:
            return replace(self._evaluate(points, "illuminant-a"), warnings=())

    def _evaluate(self, points: Points, estimator: str, compare: bool = False) -> Result:
        return evaluation.evaluate(points, self._named(points), self.settings, estimator, compare)

    def _named(self, points: Points) -> dict[str, Point]:
        taken = {point.key: point for point in points.of("colours")}
        return {name: taken[str(n)] for n, name in enumerate(self.names()) if str(n) in taken}

    def _dark(self, run: Run) -> None:
        for key, _ in run.remaining([None]):
            run.record(key, **ColourBench(run, self.settings).read_dark())

    def _colours(self, run: Run) -> None:
        self._measure_remaining(run)
        try:
            warnings = self._evaluate(run.points, self.estimator).warnings
        except InputError as error:
            raise CheckFailed(str(error), discard=True) from error
        for warning in warnings:
            if warning.code == "outlier" and warning.details["colour"] in self.names():
                options, name = ("Measure it again", "Keep it"), warning.details["colour"]
                prompt = Choice(f"Colour {name} is far off.", options, detail=warning.message)
                if run.ask(prompt) == options[0]:
                    run.exclude([self._named(run.points)[name]], "It missed the matrix by far.")
                    self._measure_remaining(run)

    def _measure_remaining(self, run: Run) -> None:
        bench = ColourBench(run, self.settings)
        bench.restore_dark()
        for key, (number, name) in run.remaining(enumerate(self.names())):
            self.present(run, number, again=False)
            certified = self.certificate(bench, number) if bench.typed else None
            readings = bench.measure(f"colour {name}", certified)
            earlier = {f"colour {each}": point for each, point in self._named(run.points).items()}
            bench.require_new(readings, earlier, self.unchanged)
            self.inspect(number, readings)
            run.record(key, **readings)

    def _check(self, run: Run) -> None:
        bench, named = ColourBench(run, self.settings), self._named(run.points)
        name = self.names()[0]
        for key, first in run.remaining([named[name]]):
            self.present(run, 0, again=True)
            certified = {each: first.readings[each] for each in _CERTIFIED} if bench.typed else None
            readings = bench.measure(f"colour {name} again", certified)
            bench.require_same(readings, first, f"colour {name}")
            run.record(key, **readings)
