"""Several devices in one file. Each is solved alone, and one result holds them all."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from labcal.errors import InputError
from labcal.methods.base import Data
from labcal.results import Result

ALONE = "device"  # the name of a single device's curve
_DEVICES = "devices"
_Item = TypeVar("_Item")


def joined_data(parts: Mapping[str, Data]) -> Data:
    """By the devices' names. A column's name gets its device's number, as in "2:reading"."""
    first, *others = parts.values()
    if not others:
        return first
    columns = {
        f"{number}:{name}": values
        for number, part in enumerate(parts.values(), 1)
        for name, values in part.columns.items()
    }
    facts = [{"name": n, "unit": part.unit, "facts": dict(part.facts)} for n, part in parts.items()]
    warnings = tuple(warning for part in parts.values() for warning in part.warnings)
    shared = {name: first.facts[name] for name in ("reference_unit",) if name in first.facts}
    return Data(columns, first.unit, {_DEVICES: facts, **shared}, warnings)


def split_data(data: Data) -> dict[str, Data]:
    """The reverse of `joined_data`."""
    if _DEVICES not in data.facts:
        return {ALONE: data}
    parts = {}
    for number, device in enumerate(data.facts[_DEVICES], 1):
        prefix = f"{number}:"
        columns = {n[len(prefix) :]: c for n, c in data.columns.items() if n.startswith(prefix)}
        parts[device["name"]] = Data(columns, device["unit"], device["facts"])
    return parts


def solve_each(data: Data, solve: Callable[[Data], Result]) -> Result:
    """A refusal names the device that caused it."""
    if _DEVICES not in data.facts:
        return solve(data)
    results = {}
    for name, part in split_data(data).items():
        try:
            results[name] = solve(part)
        except InputError as error:
            raise InputError(f"{name}: {error}", field=error.field) from None
    return _joined(results)


def _joined(results: Mapping[str, Result]) -> Result:
    every, first = results.items(), next(iter(results.values()))
    orders = {result.order for result in results.values()}
    descriptions = _attributed(results, lambda r: [r.description], "{}: {}".format)
    return Result(
        method=first.method,
        unit=first.unit,
        order=orders.pop() if len(orders) == 1 else None,
        parameters={
            f"{name}.{key}": replace(parameter, label=f"{name}: {parameter.label or key}")
            for name, result in every
            for key, parameter in result.parameters.items()
        },
        curves={n: replace(r.curves[ALONE], label=n) for n, r in every if r.curves},
        warnings=tuple(
            replace(each, message=f"{name}: {each.message}", details=each.details | {"curve": name})
            for name, result in every
            for each in result.warnings
        ),
        assumptions=_attributed(results, lambda r: r.assumptions, "{}: {}".format),
        description=" ".join(descriptions),
        tables=tuple(
            replace(table, title=f"{name}: {table.title}", curve=name if result.curves else None)
            for name, result in every
            for table in result.tables
        ),
        plots=tuple(replace(p, title=f"{n}: {p.title}") for n, r in every for p in r.plots),
        model={_DEVICES: {n: {"unit": r.unit, "model": r.model} for n, r in every}},
        points=tuple(replace(point, curve=n) for n, r in every for point in r.points),
        omissions=_attributed(
            results, lambda r: r.omissions, lambda n, each: replace(each, what=f"{n}: {each.what}")
        ),
    )


def _attributed(
    results: Mapping[str, Result],
    items: Callable[[Result], Iterable[_Item]],
    with_name: Callable[[str, _Item], _Item],
) -> tuple[_Item, ...]:
    """What all the devices share is given once. The rest gets its device's name."""
    own = {name: list(items(result)) for name, result in results.items()}
    shared = [item for item in next(iter(own.values())) if all(item in o for o in own.values())]
    rest = (with_name(name, item) for name in own for item in own[name] if item not in shared)
    return *shared, *rest


def device_names(result: Result) -> list[str]:
    """The devices of a result, with or without a bias curve."""
    devices = result.model.get(_DEVICES)
    return list(devices if isinstance(devices, dict) else result.curves or [ALONE])


def one_device(result: Result, name: str | None) -> tuple[Result, str]:
    """The result by which to correct this device's readings, and the name of its curve there."""
    names = device_names(result)
    typed = (name or "").strip()
    chosen = [each for each in names if each == typed]
    chosen = chosen or [each for each in names if each.casefold() == typed.casefold()]
    if not chosen and (typed or len(names) > 1):
        options = " or ".join(
            f'--curve "{each}"' if " " in each else f"--curve {each}" for each in names
        )
        cause = f"has no device {typed!r}" if typed else f"is for {len(names)} devices"
        raise InputError(f"This result {cause}. Say which: {options}.", field="curve")
    name = (chosen or names)[0]
    if _DEVICES not in result.model:
        return result, name
    try:
        unit, model = (result.model[_DEVICES][name][key] for key in ("unit", "model"))
        unit, model = str(unit), dict(model)
    except (KeyError, TypeError, ValueError):
        raise InputError("This result's model is damaged. Solve it again.") from None
    prefix = f"{name}."
    alone = replace(
        result,
        unit=unit,
        model=model,
        curves={ALONE: result.curves[name]} if name in result.curves else {},
        parameters={
            k[len(prefix) :]: p for k, p in result.parameters.items() if k.startswith(prefix)
        },
        warnings=tuple(w for w in result.warnings if w.details.get("curve", name) == name),
    )
    return alone, ALONE
