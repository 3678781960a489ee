"""Chooses which instrument of a bench fills each of a procedure's needs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from labcal.benches.file import Bench
from labcal.errors import InputError

if TYPE_CHECKING:
    from labcal.sequencing import Need


def assign(bench: Bench, needs: Sequence["Need"]) -> dict[str, str]:
    """The bench's name for the instrument that fills each need.

    An instrument that has a need's name fills it. The other needs are filled by elimination,
    required ones first. Raises InputError if that leaves a choice, or a required need unfilled.
    """
    bench.validate()
    drivers = {name: bench.driver(name) for name in bench.instruments}
    chosen = {need.name: need.name for need in needs if need.name in drivers}
    for need in needs:
        if need.name in chosen and not issubclass(drivers[need.name], need.role):
            raise bench.mistake(
                ("instruments", need.name, "model"),
                f"a {drivers[need.name].title} cannot serve as {need.label.lower()}.",
            )
    while waiting := [need for need in needs if need.name not in chosen]:
        free = [name for name in drivers if name not in chosen.values()]
        fitting = {
            need.name: [name for name in free if issubclass(drivers[name], need.role)]
            for need in waiting
        }
        first = [need for need in waiting if not need.optional]
        first = first or [need for need in waiting if fitting[need.name]]
        if not first:
            break
        if not (choice := _forced_choice([need.name for need in first], fitting)):
            need = min(first, key=lambda each: len(fitting[each.name]))
            names = fitting[need.name]
            found = f"several ({', '.join(names)})" if names else "nothing"
            advice = "Give the right one" if names else "Add one with"
            raise InputError(
                f"{bench.source} has {found} that can serve as {need.purpose.lower()}. {advice} "
                f"the name {need.name}, on the Bench page or as [instruments.{need.name}]."
            )
        chosen |= choice
    return {need.name: chosen[need.name] for need in needs if need.name in chosen}


def _forced_choice(needs: Sequence[str], fitting: Mapping[str, list[str]]) -> dict[str, str]:
    """A need with one instrument that fits it, or else with one that fits no other need."""
    for need in needs:
        if len(fitting[need]) == 1:
            return {need: fitting[need][0]}
    for need in needs:
        elsewhere = {name for other, names in fitting.items() if other != need for name in names}
        if len(own := set(fitting[need]) - elsewhere) == 1:
            return {need: own.pop()}
    return {}
