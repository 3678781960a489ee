"""How one item's results have changed from run to run."""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from labcal.errors import InputError
from labcal.records.equipment import same_name
from labcal.records.runs import RunRecord
from labcal.records.search import Search
from labcal.records.snapshot import InstrumentRecord
from labcal.records.store import Store
from labcal.results import Axis, Column, Curve, Parameter, Plot, Result, Series, Table
from labcal.results.columns import two_decimals
from labcal.results.conformity import failed_check
from labcal.results.formatting import DerivedColumn
from labcal.results.plot import Role
from labcal.uncertainty.coverage import stated_factor

_MOST = 50
_ROLES: tuple[Role, ...] = ("result", "second", "check", "flagged")  # from the newest back
_NOTE = (
    "U adds the two runs' uncertainties as if they were independent, so it is too large where both "
    "use the same standard. A ratio beyond 1 suggests a real change."
)


@dataclass(frozen=True)
class Drift:
    """`runs` are those compared, oldest first; `left_out` are those that cannot be.

    `failed` are those of `runs` that failed their check.
    """

    serial: str
    simulated: bool
    runs: tuple[str, ...]
    left_out: tuple[str, ...]
    plot: Plot
    table: Table
    failed: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        kind = "simulated run" if self.simulated else "run"
        text = f"{self.serial} has {len(self.runs)} {kind}s: {', '.join(self.runs)}."
        if len(self.runs) == 1:
            text = f"{self.serial} has only one such {kind}, {self.runs[0]}, so no drift shows yet."
        if self.left_out:
            text += f" Left out, as of another kind or bench: {', '.join(self.left_out)}."
        if self.failed:
            text += f" Do not rely on {', '.join(self.failed)}: the check failed."
        return text


@dataclass(frozen=True)
class _Calibration:
    run: RunRecord
    result: Result
    curve: Curve | None
    model: str

    @property
    def day(self) -> str:
        started = datetime.fromtimestamp(self.run.started)
        return str(self.run.settings.get("measured") or f"{started:%Y-%m-%d}")

    def is_like(self, other: "_Calibration") -> bool:
        if self.run.simulated != other.run.simulated or len({self.model, other.model} - {""}) > 1:
            return False
        return self._kind() == other._kind()

    def _kind(self) -> object:
        if self.curve is not None:
            return self.curve.at_unit, self.curve.unit
        if self.result.points:
            return self.result.method
        shapes = {name: np.shape(each.value) for name, each in self.result.parameters.items()}
        return self.result.method, shapes


def serials(run: RunRecord) -> list[str]:
    """What identifies the run's items: the setting, else the instruments' own numbers."""
    given = [run.settings.get("serial", ""), *(each.serial for each in run.snapshot.items)]
    return list(dict.fromkeys(filter(None, given)))


def drift(store: Store, serial: str, like: str | None = None) -> Drift:
    """Compare the item's runs of the same kind as the run `like`, or as its newest real one."""
    calibrations: list[_Calibration] = []
    for run in Search(item=serial).runs(store) if serial.strip() else ():
        if run.state == "complete" and len(calibrations) < _MOST:
            calibrations += _calibration(store, run, serial)
    if not calibrations:
        raise InputError(f"No complete run has one item with the serial number {serial!r}.")
    model = min(calibrations, key=lambda each: (each.run.id != like, each.run.simulated))
    left_out = tuple(each.run.id for each in calibrations if not each.is_like(model))
    calibrations = sorted(
        (each for each in calibrations[::-1] if each.is_like(model)), key=lambda v: v.day
    )
    which = f" ({model.curve.label})" if model.curve and len(model.result.curves) > 1 else ""
    title = f"{serial}{which}: " + "simulated " * model.run.simulated
    if model.curve is None and model.result.points:
        plot, table = _of_curves(title, _as_curves(calibrations))
    else:
        plot, table = (_of_parameters if model.curve is None else _of_curves)(title, calibrations)
    runs = tuple(each.run.id for each in calibrations)
    failed = tuple(each.run.id for each in calibrations if failed_check(each.result))
    return Drift(serial, model.run.simulated, runs, left_out, plot, table, failed)


def _calibration(store: Store, run: RunRecord, serial: str) -> list[_Calibration]:
    if not any(same_name(serial, each) for each in serials(run)):
        return []
    result, items = store.result(run.id), run.snapshot.items
    if result is None:
        return []
    # Of two devices it is the one with this number of its own; the setting names the first.
    own = [each for each in items if same_name(each.serial, serial)]
    if len(own) > 1:
        return []
    item = (own or items or [InstrumentRecord()])[0]
    curve = result.curves.get(item.curve or "") or next(iter(result.curves.values()), None)
    return [_Calibration(run, result, curve, item.model)]


def _as_curves(calibrations: list[_Calibration]) -> list[_Calibration]:
    """A test plan's points that every run has, numbered, with errors in % of their limits."""
    found = [
        {(p.function, p.range, p.nominal, p.direction): p for p in each.result.points if p.limit}
        for each in calibrations
    ]
    numbered = enumerate(found[-1], 1)
    if not (shared := {key: n for n, key in numbered if all(key in each for each in found)}):
        raise InputError("These runs have no judged point in common.")
    at = np.array(list(shared.values()), dtype=float)
    scale = 100 / np.array([found[-1][key].limit for key in shared], dtype=float)
    curves = (
        Curve(at, scale * error, scale * u, "", "% of the limit", at_label="Point")
        for error, u in (np.array([(each[k].error, each[k].u) for k in shared]).T for each in found)
    )
    return [replace(each, curve=curve) for each, curve in zip(calibrations, curves, strict=True)]


def _of_curves(title: str, calibrations: list[_Calibration]) -> tuple[Plot, Table]:
    curves = [each.curve for each in calibrations if each.curve is not None]
    newest = curves[-1]
    low, high = newest.bias - newest.expanded, newest.bias + newest.expanded
    series = [
        Series("95 % band of the newest", "band", newest.at, newest.bias, "result", low, high)
    ]
    for place, (one, curve) in enumerate(zip(calibrations, curves, strict=True)):
        age = len(calibrations) - 1 - place
        label, role = f"{one.day} ({one.run.id})", _ROLES[min(age, len(_ROLES) - 1)]
        if age >= len(_ROLES):
            label, role = "" if place else "Earlier runs", "measured"
        series.append(Series(label, "line", curve.at, curve.bias, role))
    axes = Axis(newest.at_label, newest.at_unit), Axis("Bias", newest.unit)
    rows = []
    for one, before, after in zip(calibrations[1:], curves, curves[1:], strict=False):
        shared = (after.at >= before.at.min()) & (after.at <= before.at.max())
        if shared.any():
            at, order = after.at[shared], np.argsort(before.at)
            change = after.bias[shared] - np.interp(at, before.at[order], before.bias[order])
            earlier = np.interp(at, before.at[order], before.expanded[order])
            width = np.hypot(after.expanded[shared], earlier)
            worst = int(np.argmax(np.abs(change)))
            rows.append((one, float(at[worst]), float(change[worst]), float(width[worst])))
    where = Column(newest.at_label, tuple(row[1] for row in rows), newest.at_unit)
    table = _changes([(row[0], row[2], row[3]) for row in rows], where, newest.unit)
    return Plot(f"{title}bias over time", *axes, tuple(series)), table


def _of_parameters(title: str, calibrations: list[_Calibration]) -> tuple[Plot, Table]:
    """With no curve: the first parameter, element by element, against the first run's."""
    if not calibrations[0].result.parameters:
        raise InputError("These results have no curve or parameter to compare.")
    name, first = next(iter(calibrations[0].result.parameters.items()))
    found: list[Parameter] = [each.result.parameters[name] for each in calibrations]
    values = np.array([np.ravel(each.value) for each in found])
    widths = np.array([stated_factor(each.dof, each.k_rule) * np.ravel(each.u) for each in found])
    element, series = np.arange(1.0, values.shape[1] + 1), []
    for age, place in enumerate(range(len(calibrations) - 1, -1, -1)[: len(_ROLES)]):
        y, width, one = values[place] - values[0], widths[place], calibrations[place]
        label, x = f"{one.day} ({one.run.id})", element - 0.1 * age
        series.append(Series(label, "points", x, y, _ROLES[age], y - width, y + width))
    rows, worst = [], []
    for place in range(1, len(calibrations)):
        change, width = values[place] - values[place - 1], np.hypot(*widths[place - 1 : place + 1])
        worst.append(index := int(np.argmax(np.abs(change))))
        rows.append((calibrations[place], float(change[index]), float(width[index])))
    axes = Axis("Element, row by row"), Axis("Change since the first run", first.unit)
    where = Column("Element", tuple(index + 1.0 for index in worst))
    plot = Plot(f"{title}{first.label or name} over time", *axes, tuple(series[::-1]))
    return plot, _changes(rows, where, first.unit)


def _changes(rows: list[tuple[_Calibration, float, float]], where: Column, unit: str) -> Table:
    changes, widths = tuple(row[1] for row in rows), tuple(row[2] for row in rows)
    size = max(map(abs, changes + widths), default=0.0)
    ratios = [abs(change) / width if width else 0.0 for _, change, width in rows]
    columns = (
        Column("Run", tuple(row[0].run.id for row in rows)),
        Column("Date", tuple(row[0].day for row in rows)),
        where,
        DerivedColumn("Change", changes, unit, rounded_like=widths, magnitude=size),
        DerivedColumn("U", widths, unit, rounded_like=widths, magnitude=size),
        two_decimals("Change over U", ratios),
        Column("Adjustment", tuple(row[0].run.settings.get("adjustment", "") for row in rows)),
    )
    return Table("Largest change since the run before", columns, _NOTE)
