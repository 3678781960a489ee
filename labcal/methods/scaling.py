"""`labcal solve scaling` and `scaling-pair`."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.columns import Wanted
from labcal.methods.base import AT, ORDER, Data, Option, Options, Progress, Request
from labcal.methods.bias import CURVE, BiasMethod, naming_lines, noise_at, with_lines
from labcal.results import Array, Result

ALPHA = Option(
    "alpha", "Ratio", "Only where it is known exactly; by default it is estimated", "number"
)
ESTIMATOR = Option(
    "estimator",
    "Estimator",
    "The joint fit (the default), or the published approximate form",
    "choice",
    choices=("joint", "published"),
)
NOISE = Option(
    "noise",
    "Noise of a reading",
    "Its standard deviation from repeats, to test the residuals against",
    "number",
)
STUDY = Option(
    "study",
    "Study: trials",
    "Run the Monte Carlo study with so many trials, such as 500",
    "integer",
)
STUDY_SD = Option(
    "study_sd", "Study: relative noise", "Of readings and ratio; by default 0.005", "number"
)
_STANDARD = "standard_"  # before the name of each column of the standards


def _standards(columns: str) -> Option:
    return Option("standards", "Standards", f"A file of two or more, with {columns}", "file")


class _Scaling(BiasMethod):
    """`readings` names the columns of the pairs, the scaled one last."""

    readings: ClassVar[tuple[str, ...]]

    @abstractmethod
    def _solver(self, data: Data, published: bool) -> Callable[..., Result]:
        """The solver, with its standards bound."""

    def read(self, request: Request) -> Data:
        names = self._standard_columns
        if "standards" not in request.options:
            raise InputError(
                "Too few standards: scaling needs two. Give --standards FILE, with the columns "
                f"{', '.join(names)}."
            )
        pairs = request.table(request.files[0], *self.columns)
        wanted = (Wanted(name, pairs.unit or None) for name in names)
        standards = request.table(request.options["standards"], *wanted)
        data = with_lines(pairs, **{_STANDARD + name: standards.values[name] for name in names})
        return replace(data, unit=pairs.unit or standards.unit)

    def solve(self, data: Data, options: Options, progress: Progress) -> Result:
        from labcal.solvers import noise_study

        published = options.get(ESTIMATOR.name) == "published"
        if published and NOISE.name in options:
            raise InputError("--noise is for the joint fit, not the published form.")
        if STUDY_SD.name in options and STUDY.name not in options:
            raise InputError("--study-sd belongs to the Monte Carlo study. Add --study 500.")
        given = {
            each.name: options[each.name] for each in (AT, ORDER, NOISE) if each.name in options
        }
        solve = partial(self._solver(data, published), unit=data.unit, **given)
        readings, alpha = [data.columns[name] for name in self.readings], options.get(ALPHA.name)
        if STUDY.name not in options:
            return naming_lines(solve(*readings, alpha=alpha), data)
        sd, trials = options.get(STUDY_SD.name, 0.005), options[STUDY.name]
        result = noise_study(solve, readings, alpha=alpha, sd=sd, trials=trials, progress=progress)
        return naming_lines(result, data)

    def scatter(self, data: Data, options: Options, result: Result) -> Mapping[str, Array]:
        curves = [*result.curves, [*result.curves][-1]]
        varied = {
            name: noise_at(result, curve, data.columns[name])
            for name, curve in zip(self.readings, curves, strict=True)
        }
        return varied | {_STANDARD + "true": data.columns[_STANDARD + "u"]}

    def for_trials(self, options: Options, result: Result) -> Options:
        slow = (STUDY.name, STUDY_SD.name, NOISE.name)
        return {name: value for name, value in options.items() if name not in slow}

    @property
    def _standard_columns(self) -> tuple[str, ...]:
        return ("true", *self.readings[:-1], "u")

    def _rows(self, data: Data) -> Array:
        return np.column_stack([data.columns[_STANDARD + name] for name in self._standard_columns])


class Scaling(_Scaling):
    title = "Scaling"
    purpose = "A whole bias curve from levels read directly and scaled, and two standards."
    position = 10
    readings = ("reading", "scaled")
    columns = (Wanted("reading"), Wanted("scaled"), Wanted("approx", optional=True))
    options = (_standards("true, reading, u"), ALPHA, ESTIMATOR, ORDER, AT, NOISE, STUDY, STUDY_SD)

    def _solver(self, data: Data, published: bool) -> Callable[..., Result]:
        from labcal.solvers import Standard, scaling, scaling_published

        standards = [Standard(*row) for row in self._rows(data)]
        if published:
            return partial(
                scaling_published, standards=standards, approx=data.columns.get("approx")
            )
        return partial(scaling, standards=standards)


class ScalingPair(_Scaling):
    title = "Scaling, two devices"
    purpose = "Two devices' bias curves at once: both read each level, and B also reads it scaled."
    position = 20
    readings = ("a", "b", "b_scaled")
    columns = (Wanted("a"), Wanted("b"), Wanted("b_scaled"))
    options = (_standards("true, a, b, u"), *Scaling.options[1:])
    apply_options = (CURVE,)

    def _solver(self, data: Data, published: bool) -> Callable[..., Result]:
        from labcal.solvers import PairStandard, scaling_pair, scaling_pair_published

        standards = [PairStandard(*row) for row in self._rows(data)]
        return partial(scaling_pair_published if published else scaling_pair, standards=standards)
