"""A bias model as plain JSON values in `Result.model`.

Version 1 held a series and a kink. Version 2 adds the other terms of the basis, the local lines of
the budget and the uncertainty of a later reading.
"""

from dataclasses import asdict, fields
from typing import Any

from labcal.errors import InputError
from labcal.results import BudgetLine, Result
from labcal.solvers._common import checks
from labcal.solvers._common.basis import HIGHEST_ORDER, Basis
from labcal.solvers._common.model import BiasModel, Component

KIND = "bias-series"
VERSION = 2
# Optional keys: the unit that a transducer's readings are turned into; whether the curve is only
# the departure from a straight line; and how a converter's counts give the curve's readings.
REFERENCE_UNIT, LINEARITY, COUNTS = "reference_unit", "linearity", "counts"
_MOST_TERMS = 1000


def stored(models: dict[str, BiasModel]) -> dict[str, Any]:
    """The models of a result's curves as plain JSON values."""
    curves = {}
    for name, model in models.items():
        basis = model.basis
        lists = {
            key: [list(pair) for pair in getattr(basis, key)] for key in ("crossovers", "steps")
        }
        curves[name] = {each.name: getattr(model, each.name) for each in fields(model)} | {
            "basis": asdict(basis) | lists | {"knees": list(basis.knees)},
            "coefficients": model.coefficients.tolist(),
            "contributions": [vars(c) | {"root": c.root.tolist()} for c in model.contributions],
            "local": [vars(line) | {"u": line.u.tolist()} for line in model.local],
        }
    return {"kind": KIND, "version": VERSION, "curves": curves}


def load(result: Result, curve: str) -> BiasModel:
    """The model of one of the result's curves. Raises InputError if there is none."""
    if not result.model:
        raise InputError(
            'This result holds no bias curve to apply: its key "model" is missing. Use the whole '
            "output of `labcal solve --json`."
        )
    if result.model.get("kind") != KIND:
        raise InputError(f"This {result.method} result holds no bias curve to apply to readings.")
    if result.model.get("version") not in (1, VERSION):
        raise InputError("This result's model is of a version that this labcal cannot read.")
    # A transducer has a response but no bias, so its model stands without a curve.
    names = ["device"] if REFERENCE_UNIT in result.model else list(result.curves)
    if not names:
        raise InputError("This result has no curve to apply: its data did not determine one.")
    if curve not in names:
        raise InputError(f"This result has no curve '{curve}'. Choose {' or '.join(names)}.")
    try:
        return _read(result.model["curves"][curve])
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise damaged(error) from None


def damaged(cause: object) -> InputError:
    return InputError(f"This result's model is damaged ({cause}). Solve it again.")


def _read(entry: dict[str, Any]) -> BiasModel:
    basis = _basis(entry["basis"])
    order = checks.whole_number("order", entry["order"], 1, HIGHEST_ORDER + 2)
    coefficients = checks.vector("coefficients", entry["coefficients"])
    contributions = tuple(
        Component(str(line["source"]), checks.finite("root", line["root"]), *_described(line))
        for line in entry["contributions"]
    )
    local = tuple(
        BudgetLine(str(line["source"]), checks.vector("u", line["u"]), *_described(line))
        for line in entry.get("local", ())
    )
    shapes = {coefficients.shape, *(c.root.shape[:-1] for c in contributions)}
    if shapes != {(basis.size(order),)} or not contributions:
        raise ValueError("its parts do not fit together")
    noise = checks.vector("noise", entry["noise"]).tolist()
    later = entry.get("later") and checks.vector("later", entry["later"]).tolist()
    resolution = checks.number("resolution", entry["resolution"])
    branch = entry.get("branch")
    if branch is not None:
        branch = checks.each("branch", branch, 2).tolist()
        if not basis.low <= branch[0] < branch[1] <= basis.high:
            raise ValueError("its range is not the one fitted")
    side = entry["free_side"] and checks.whole_number("free_side", entry["free_side"], -1, 1)
    return BiasModel(
        basis,
        order,
        coefficients,
        contributions,
        noise,
        resolution,
        side,
        branch,
        local,
        later or None,
    )


def _described(line: dict[str, Any]) -> tuple[Any, float | None, str]:
    return line["evaluation"], checks.degrees_of_freedom("dof", line["dof"]), str(line["note"])


def _basis(entry: dict[str, Any]) -> Basis:
    def pairs(key: str) -> tuple[tuple[float, float], ...]:
        return tuple((a, b) for a, b in checks.finite(key, entry.get(key, ())).tolist())

    low, high = (checks.number(key, entry[key]) for key in ("low", "high"))
    basis = Basis(
        low,
        high,
        None if entry["kink"] is None else checks.number("kink", entry["kink"]),
        pairs("crossovers"),
        tuple(checks.finite("knees", entry.get("knees", ())).reshape(-1).tolist()),
        pairs("steps"),
        checks.whole_number("knots", entry.get("knots", 0), 0, _MOST_TERMS),
    )
    widths = [high - low, *(w for _, w in basis.crossovers), *(b - a for a, b in basis.steps)]
    if min(widths) <= 0 or 0 < basis.knots < 4:
        raise ValueError("its terms are impossible")
    return basis
