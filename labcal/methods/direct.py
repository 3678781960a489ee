"""`labcal solve direct`."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.columns import UnitConflict, Wanted
from labcal.methods.base import AT, ORDER, Data, Option, Options, Progress, Request
from labcal.methods.bias import BiasMethod, naming_lines, with_lines
from labcal.results import Array, Result

U_GAIN = Option(
    "u_gain",
    "Reference's gain uncertainty",
    "Relative standard uncertainty that all reference values share, such as 4e-6",
    "number",
)
TRANSDUCER = Option(
    "transducer",
    "Transducer",
    "Reading and reference are different quantities, such as mV/V and kg",
    "flag",
)


class Direct(BiasMethod):
    title = "Direct comparison"
    purpose = "A polynomial through readings of known values, with errors on both axes."
    position = 30
    columns = (
        Wanted("reference"),
        Wanted("reading"),
        Wanted("u_reference", optional=True),
        Wanted("u_reading", optional=True),
    )
    options = (ORDER, AT, U_GAIN, TRANSDUCER)

    def read(self, request: Request) -> Data:
        if TRANSDUCER.name not in request.options:
            try:
                return with_lines(request.table(request.files[0], *self.columns))
            except UnitConflict as error:
                if error.column not in ("reference", "reading"):
                    raise
                raise InputError(f"{error} For a transducer, add --transducer.") from None
        own = (
            replace(each, unit="") if "reference" in each.name else each for each in self.columns
        )
        table = request.table(request.files[0], *own)
        return replace(with_lines(table), facts={"reference_unit": table.units["reference"]})

    def solve(self, data: Data, options: Options, progress: Progress) -> Result:
        from labcal.solvers import Influence, direct
        from labcal.solvers._common import checks
        from labcal.solvers._direct import as_transducer

        columns, influences = data.columns, []
        if U_GAIN.name in options:
            shift = checks.uncertainties("--u-gain", options[U_GAIN.name], 1) * columns["reference"]
            influences.append(Influence("Reference's gain", standards=shift, note="As stated"))
        result = direct(
            columns["reference"],
            columns["reading"],
            u_reference=columns.get("u_reference"),
            u_reading=columns.get("u_reading"),
            order=options.get(ORDER.name),
            at=options.get(AT.name),
            unit=data.unit,
            influences=influences,
        )
        if TRANSDUCER.name in options or "reference_unit" in data.facts:
            result = as_transducer(result, data.facts.get("reference_unit", data.unit))
        return naming_lines(result, data)

    def scatter(self, data: Data, options: Options, result: Result) -> Mapping[str, Array]:
        if result.chi2 is None:
            noise = result.parameters["largest_residual"].u
            return {"reading": np.full(len(data.columns["reading"]), noise)}
        named = {name: data.columns.get(f"u_{name}") for name in ("reference", "reading")}
        return {name: u for name, u in named.items() if u is not None}
