"""Chooses, from a bench, the instruments that a plan will use."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from labcal.errors import InputError
from labcal.procedures.plans.plan import PlanPoint
from labcal.sequencing import Need
from labcal_drivers.instrument import Instrument
from labcal_drivers.roles.calibrator import Calibrator
from labcal_drivers.roles.electrical import Meter, VoltageSource

Drivers = Mapping[str, type[Instrument]]


@dataclass(frozen=True)
class Roles:
    """The bench's names for the instruments that are used. An empty name is done by hand."""

    item: str = ""
    calibrator: str = ""
    reference: str = ""
    source: str = ""

    @property
    def reading(self) -> str:
        return "connected" if self.item else "by-eye"

    @property
    def standard(self) -> str:
        return (
            "reference-meter" if self.reference else "calibrator" if self.calibrator else "by-hand"
        )

    def needs(self) -> list[Need]:
        """Sources come first, so that one left on by a killed run is switched off first."""
        needs = (
            Need(
                self.calibrator,
                Calibrator,
                "Calibrator",
                "auxiliary" if self.reference else "standard",
            ),
            Need(self.source, VoltageSource, "Source"),
            Need(self.reference, Meter, "Reference meter", "standard"),
            Need(self.item, Meter, "Meter under test", "item", "device"),
        )
        return [need for need in needs if need.name]


def choose_roles(
    drivers: Drivers, points: Sequence[PlanPoint], model: str, reading: str, standard: str
) -> Roles:
    """`reading` and `standard` are as the user or the plan gave them, or empty to follow the bench.

    `model` is the item's, if the plan names it. Raises InputError if the bench does not suffice.
    """
    if not any(point.electrical for point in points):
        if reading == "connected" or standard not in ("", "by-hand"):
            raise InputError(
                "Only dcv, dci and ohms can use connected instruments. These points are set and "
                "read by hand.",
                field="reading" if reading == "connected" else "standard",
            )
        return Roles()
    calibrator = "" if standard == "by-hand" else _one(drivers, Calibrator, "calibrator")
    if standard == "calibrator" and not calibrator:
        raise InputError("The bench has no calibrator.", field="standard")
    standard = standard or ("calibrator" if calibrator else "")
    item = "" if reading == "by-eye" else _item(drivers, model, reading, standard)
    if standard in ("calibrator", "by-hand"):
        return Roles(item, calibrator)
    others = {name: driver for name, driver in drivers.items() if name not in (item, "item")}
    reference = _one(others, Meter, "reference", "dmm")
    if standard and not reference:
        raise InputError("The bench has no meter that can be the reference.", field="standard")
    remote = {name: driver for name, driver in drivers.items() if not driver.hand_set}
    wants_source = reference and not calibrator and any(p.function == "dcv" for p in points)
    source = _one(remote, VoltageSource, "source") if wants_source else ""
    return Roles(item, calibrator, reference, source)


def is_model(model: str, description: str) -> bool:
    """Whether a description holds the model's name, ignoring case, spaces and hyphens."""
    name, text = (re.sub(r"[\W_]", "", each.casefold()) for each in (model, description))
    return name in text


def _one(drivers: Drivers, role: type, *names: str) -> str:
    """The instrument of this role with the first of `names`, else the only one, else none."""
    fitting = [name for name, driver in drivers.items() if issubclass(driver, role)]
    named = [name for name in names if name in fitting]
    if not named and len(fitting) > 1:
        raise InputError(
            f"The bench has several that can be the {names[0]}: {', '.join(fitting)}. "
            f"Give that one the name {names[0]}, on the Bench page or as [instruments.{names[0]}]."
        )
    return next(iter(named or fitting), "")


def _item(drivers: Drivers, model: str, reading: str, standard: str) -> str:
    meters = {
        name: driver
        for name, driver in drivers.items()
        if issubclass(driver, Meter) and name != "reference"
    }
    alike = [name for name, driver in meters.items() if model and is_model(model, driver.title)]
    if "item" in meters:
        name = "item"
    elif len(meters) == 1 and "reference" not in drivers and standard == "reference-meter":
        name = ""
    elif len(alike) == 1:
        name = alike[0]
    elif standard in ("calibrator", "by-hand") or "reference" in drivers:
        name = _one(meters, Meter, "item", "dmm")
    elif len(meters) == 1 and not reading:
        (only,) = meters.values()
        raise InputError(
            f"The bench's only meter ({only.title}) could be the item or the reference. Set "
            "`reading` to connected if it is the item, or to by-eye if it is the reference.",
            field="reading",
        )
    else:  # as in the converter procedures, `dmm` is then the reference
        others = {k: driver for k, driver in meters.items() if k != "dmm" or len(meters) == 1}
        name = _one(others, Meter, "item")
    if name and not drivers[name].hand_set:
        return name
    if reading == "connected":
        raise InputError("The bench has no connected meter that can be the item.", field="reading")
    return ""
