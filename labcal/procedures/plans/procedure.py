"""The procedure `test-plan`: apply each value of a plan, read the item, and judge the error."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import Any, TypeVar, cast

from labcal.errors import InputError
from labcal.procedures import devices
from labcal.procedures.plans.bench import Drivers, Roles, choose_roles, is_model
from labcal.procedures.plans.comparison import Comparison
from labcal.procedures.plans.evaluation import UNAVAILABLE, evaluate
from labcal.procedures.plans.items import ConnectedItem, ItemReadByEye
from labcal.procedures.plans.limits import parse_accuracy, parse_limit
from labcal.procedures.plans.overview import plan_overview
from labcal.procedures.plans.plan import Plan, PlanPoint
from labcal.procedures.plans.reader import kept_plan, read_plan
from labcal.procedures.plans.settings import PlanSettings, chosen_functions, skipped_numbers
from labcal.procedures.plans.sources import (
    CalibratorSource,
    HandSource,
    HandStandard,
    ProgrammableSource,
    Source,
)
from labcal.procedures.plans.stages import Stage
from labcal.records import Points, Reading
from labcal.results import Result
from labcal.sequencing import Aid, Device, Need, Overview, Procedure, Run, Step, Use
from labcal.sequencing.desk import Aborted
from labcal_drivers.instrument import Instrument
from labcal_drivers.prompts import Choice
from labcal_drivers.roles.calibrator import Calibrator
from labcal_drivers.roles.electrical import Meter, SelfAdjusting, VoltageSource

R = TypeVar("R")

_FIRST_STEP = "Check the bench"
_MOST_LISTED = 8  # points in one message


class PlanProcedure(Procedure[PlanSettings]):
    title = "Verification from a test plan"
    purpose = (
        "Checks a meter, a gauge or a thermometer against its limits, point by point. "
        "A new model needs only a file."
    )
    position = 45
    uses = (
        Use(
            devices.MULTIMETER,
            "a calibrator can test every function and range against its limits",
            (devices.CALIBRATOR,),
            rank=10,
        ),
        Use(
            devices.MULTIMETER,
            "you can apply each value by hand, from standards of your own",
            rank=70,
        ),
        Use(
            devices.GAUGE,
            "you set each value and type the reading, so nothing needs to be connected",
            settings={"plan": "pressure-gauge"},
        ),
    )
    simulated_bench = "verification"
    settings_type = PlanSettings
    own_tolerances = True

    def __init__(self, settings: Mapping[str, Any] | None = None) -> None:
        super().__init__(settings)
        self.plan = self._read_plan()
        functions = chosen_functions(self.plan, self.settings.functions)
        self._skipped = skipped_numbers(self.plan, self.settings.skip)
        self._offered = [self._amended(p) for p in self.plan.points if p.function in functions]
        self.points = [point for point in self._offered if point.number not in self._skipped]
        if not self.points:
            raise InputError("Every point of the plan is left out.", field="skip")
        self._roles: Roles | None = None
        self._instruments: Mapping[str, Instrument] = {}

    def overview(self) -> Overview:
        return plan_overview(self.plan, self._offered, self._skipped)

    def adapt(self, drivers: Drivers) -> None:
        roles = choose_roles(drivers, self.points, self.plan.model, self._reading, self._standard)
        for point in self.points:
            self._require_figures(point, roles)
        self._roles = roles
        self._keep(reading=roles.reading, standard=roles.standard)

    def needs(self) -> list[Need]:
        if self._roles is not None:
            return self._roles.needs()
        if not any(point.electrical for point in self.points):
            return []
        likely = Roles("item" * (self._reading != "by-eye"), "calibrator")
        return [replace(need, optional=True) for need in likely.needs()]

    def connected(self, instruments: Mapping[str, Instrument]) -> None:
        self._instruments = instruments

    def steps(self) -> list[Step]:
        comparisons = self._comparisons()
        given = bool(self.settings.standard_accuracy)
        reasons = {p: comparisons[p.function].refusal(p, accuracy_given=given) for p in self.points}
        refused = {point: reason for point, reason in reasons.items() if reason}
        check = Step(_FIRST_STEP, _FIRST_STEP, partial(self._check_bench, refused), seconds=2)
        possible = [point for point in self.points if point not in refused]
        return [check, *(stage.step() for stage in self._stages(possible, comparisons))]

    def prepare(self, run: Run) -> None:
        if calibrator := self._instrument("calibrator", Calibrator):
            for caution in calibrator.cautions:
                run.remark(caution)
        reference = self._instrument("reference", Meter)
        if isinstance(reference, SelfAdjusting) and (advice := reference.autocal_advice()):
            run.remark(f"The reference meter was due for an autocal. {advice}")

    def solve(self, points: Points) -> Result:
        return evaluate(
            self.plan, self.points, points, self.settings.reading, self.settings.standard
        )

    def simulation_options(self) -> dict[str, str]:
        electrical = any(point.electrical for point in self.points)
        legible = self._reading != "connected" and all(point.resolution for point in self.points)
        options = {"item_model": self.plan.model, "by_eye": str(legible).lower()}
        if not electrical or self._reading == "by-eye":
            options["dmm"] = "none"
        if not electrical or self._standard in ("by-hand", "reference-meter"):
            options["calibrator"] = "none"
        if electrical and self._standard == "reference-meter":
            options["reference"] = "truevolt"
        return options

    def twins_for(self, device: Device, aids: Collection[Aid]) -> dict[str, str]:
        if device != devices.MULTIMETER or self._standard or devices.CALIBRATOR in aids:
            return {}
        twins = {"calibrator": "none"}
        if devices.BETTER_METER in aids:
            twins["reference"] = "hp3458a"
            if devices.PROGRAMMABLE_SOURCE in aids:
                twins["source"] = "gs200"
        return twins

    @property
    def _reading(self) -> str:
        return self.plan.reading if self.settings.reading == "automatic" else self.settings.reading

    @property
    def _standard(self) -> str:
        standard = self.settings.standard
        return self.plan.standard if standard == "automatic" else standard

    def _keep(self, **values: str) -> None:
        self.settings = self.settings.model_copy(update=values)

    def _read_plan(self) -> Plan:
        settings = self.settings
        if not settings.kept_plan:
            plan = read_plan(settings.plan)
            self._keep(kept_plan=plan.text, kept_plan_of=settings.plan)
            return plan
        if settings.plan != settings.kept_plan_of:
            raise InputError(
                f"The run was made to the plan {settings.kept_plan_of!r}, and keeps that plan. "
                "To use another, start a new run.",
                field="plan",
            )
        return kept_plan(settings.plan, settings.kept_plan)

    def _amended(self, point: PlanPoint) -> PlanPoint:
        """The settings `tolerance` and `standard_accuracy` replace those of the plan."""
        key = "tolerance"
        try:
            if text := self.settings.tolerance:
                point = replace(
                    point, tolerance=parse_limit(text, point.unit, bare_unit=point.unit)
                )
                if point.limit(point.nominal) <= 0:
                    raise InputError("It is zero there. Add a fixed term.")
            key = "standard_accuracy"
            if text := self.settings.standard_accuracy:
                point = replace(point, standard_accuracy=parse_accuracy(text, point.unit))
        except InputError as error:
            cause = f"It does not fit the point {point.label}. {error}"
            raise InputError(f"Setting {key!r}: {cause}", field=key, cause=cause) from None
        return point

    def _require_figures(self, point: PlanPoint, roles: Roles) -> None:
        """What is done by hand has no driver to give the figures for its budget."""
        if point.resolution is None and not (roles.item and point.electrical):
            raise InputError(
                f"{self.plan.source}: the point {point.label} is read by eye, so the plan must "
                "give its resolution, or the display's counts.",
                field="plan",
            )
        by_hand = roles.standard == "by-hand" or point.electrical is None
        if by_hand and point.standard_accuracy is None and not self.settings.traceable_to:
            raise InputError(
                f"No calibrator or reference meter gives the point {point.label}, so its standard "
                "is set by hand and U needs that standard's accuracy. Give `standard_accuracy`, "
                "in the plan or as a setting, or name its entry in the register with "
                "`traceable_to`.",
                field="standard_accuracy",
            )

    def _instrument(self, role: str, kind: Callable[..., R]) -> R | None:
        return cast("R | None", self._instruments.get(getattr(self._roles, role, "")))

    def _comparisons(self) -> dict[str, Comparison]:
        """By function. The electrical ones share a comparison wherever they share a source."""
        meter, reference = self._instrument("item", Meter), self._instrument("reference", Meter)
        calibrator = self._instrument("calibrator", Calibrator)
        supply = self._instrument("source", VoltageSource)
        item = ConnectedItem(meter) if meter else ItemReadByEye()
        source: Source = HandSource() if reference else HandStandard()
        electrical = Comparison(
            item, CalibratorSource(calibrator) if calibrator else source, reference
        )
        by_hand = Comparison(ItemReadByEye(), HandStandard())
        found = {p.function: electrical if p.electrical else by_hand for p in self.points}
        if supply:
            found["dcv"] = Comparison(item, ProgrammableSource(supply), reference)
        return found

    def _stages(
        self, points: list[PlanPoint], comparisons: Mapping[str, Comparison]
    ) -> Iterator[Stage]:
        bench = list(dict.fromkeys(comparisons.values()))
        for group in self.plan.groups:
            numbers = {point.number for point in group.points}
            if members := [point for point in points if point.number in numbers]:
                comparison = comparisons[members[0].function]
                # A calibrator may need other terminals for some values of one group.
                terminals = partial(comparison.source.terminals, four_wire=group.four_wire)
                for place, (_, part) in enumerate(groupby(members, terminals)):
                    title = f"{group.title}, part {place + 1}" if place else group.title
                    yield Stage(title, group, list(part), comparison, self.settings, bench)

    def _check_bench(self, refused: Mapping[PlanPoint, str], run: Run) -> None:
        """Everything that can be known before a source is switched on."""
        run.attach("plan.toml", self.plan.text.encode())
        meter, model = self._instrument("item", Meter), self.plan.model
        if meter is not None and not is_model(model, meter.title):
            message = f"The plan is for the model {model}, but the item is a {meter.title}."
            _confirm(run, "This plan is for another model.", "Use it anyway", message)
            run.remark(message)
        done = {point.key for point in run.points}
        if pending := [point for point in refused if str(point.number) not in done]:
            listed = [f"{point.label}: {refused[point]}" for point in pending[:_MOST_LISTED]]
            listed += [f"and {len(pending) - _MOST_LISTED} more"] * (len(pending) > _MOST_LISTED)
            message = f"The bench cannot measure {'; '.join(listed)}."
            if len(refused) == len(self.points):
                raise InputError(message)
            _confirm(run, "Some points cannot be measured on this bench.", "Skip them", message)
            run.remark(message)
            for point in pending:
                run.record(str(point.number), **{UNAVAILABLE: Reading(point.nominal, point.unit)})


def _confirm(run: Run, headline: str, remedy: str, message: str) -> None:
    if run.ask(Choice(headline, (remedy, "Abort"), detail=message)) != remedy:
        raise Aborted(message)
