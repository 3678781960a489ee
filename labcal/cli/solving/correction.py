"""`labcal correction`."""

from pathlib import Path
from typing import Annotated

import typer

from labcal.cli.options import AsJson


def correction(
    result: Annotated[str, typer.Argument(help="A result's JSON file, or a run's id.")],
    file: Annotated[
        Path, typer.Argument(help="To write: .h, .py or .csv; for a lens, .yml or .json.")
    ],
    name: Annotated[str, typer.Option(help="The function is called NAME_correct.")] = "labcal",
    curve: Annotated[
        str | None, typer.Option(help="Of a result with several curves, the one to write.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Write a result as a C header, a Python module or a CSV table; a lens's, for OpenCV."""
    from labcal.cli.output import print_json, print_warnings, say
    from labcal.methods.applying import find_source
    from labcal.methods.correction.writing import write_correction
    from labcal.results.json_format import plain

    warnings = write_correction(find_source(result), file, name, {"curve": curve})
    if as_json:
        print_json({"file": str(file), "warnings": plain(warnings)})
    else:
        print_warnings(warnings)
        say(f"The correction is saved as {file}")
