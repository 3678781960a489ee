"""`labcal apply`."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from labcal.cli.options import AsJson, application
from labcal.cli.output import print_json, print_table, print_warnings, say
from labcal.cli.solving.file_options import PlotFile, asking, progress_bar, split, with_options
from labcal.methods import applying, solving
from labcal.results import Array, Column, Corrected, Table
from labcal.results.formatting import DerivedColumn
from labcal.results.json_format import plain

_ROWS_SHOWN = 200


def command() -> typer.Typer:
    def apply(
        result: Annotated[str, typer.Argument(help="A result's JSON file, or a run's id.")],
        file: Annotated[Path, typer.Argument(help="The later readings.")],
        out: Annotated[
            Path | None, typer.Option(metavar="FILE", help="Write the values to a .csv file.")
        ] = None,
        plot: PlotFile = None,
        as_json: AsJson = False,
        **typed: Any,
    ) -> None:
        """Correct later readings, with the standard uncertainty of each."""
        given = typed | {"out": out, "plot": plot, "json": as_json}
        with asking(["apply", result, file], given), progress_bar("Correcting") as progress:
            corrected = applying.correct(
                applying.find_result(result), file, *split(typed), progress
            )
        if out is not None:
            applying.write_corrected(corrected, out)
        if plot is not None:
            from labcal.files.formats.plots import save_plots

            save_plots(corrected.plots, plot)
        if as_json:
            print_json({key: value for key, value in plain(corrected).items() if key != "plots"})
        else:
            _print(corrected)

    methods = solving.methods().values()
    app = application()
    app.command()(with_options(apply, [each for one in methods for each in one.apply_options]))
    return app


def _print(corrected: Corrected) -> None:
    def shown(values: Array) -> tuple[float, ...]:
        return tuple(values[:_ROWS_SHOWN].tolist())

    count = len(corrected.value)
    columns = [Column("Row", tuple(str(row + 1) for row in range(min(count, _ROWS_SHOWN))))]
    if corrected.wavelength is not None:
        columns.append(
            Column("Wavelength", tuple(f"{each:.3f}" for each in shown(corrected.wavelength)), "nm")
        )
    for name, value, u in applying.value_columns(corrected):
        title = "Corrected" if name == "value" else name
        columns.append(Column(title, shown(value), corrected.unit, shown(u)))
    for name, values in applying.bound_columns(corrected).items():
        title, width = f"{name.title()} bound", shown(np.abs(values - corrected.value))
        columns.append(DerivedColumn(title, shown(values), corrected.unit, rounded_like=width))
    for table in (Table("Corrected readings", tuple(columns)), *corrected.tables):
        print_table(table)
    if count > _ROWS_SHOWN:
        say(f"{_ROWS_SHOWN} of {count} rows are shown. --out and --json give them all.")
    print_warnings(corrected.warnings)
