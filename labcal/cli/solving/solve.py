"""`labcal solve`: one command for each method."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from labcal.cli.options import AsJson, Sets, application, assignments
from labcal.cli.output import print_json, print_result, say
from labcal.cli.solving.file_options import PlotFile, progress_bar, split, with_options
from labcal.errors import InputError
from labcal.methods import Method, keeping, solving
from labcal.results import to_json


def commands(first: Sequence[str]) -> typer.Typer:
    """The method that the first argument names or, for the help, all of them."""
    named = [name for name in first if not name.startswith("-")]
    methods = {name: solving.make_method(name) for name in named} or solving.methods()
    app = application()
    app.callback(help="Solve a file. `labcal solve METHOD --help` gives a method's options.")(
        lambda: None
    )
    for name, method in methods.items():
        app.command(name, help=_help(method), short_help=method.title)(_command(name, method))
    return app


def _help(method: Method) -> str:
    names = {
        optional: ", ".join(
            each.name.format("1") + ", ..." * each.numbered
            for each in method.columns
            if each.optional == optional
        )
        for optional in (False, True)
    }
    optional = f"; optional {names[True]}" if names[True] else ""
    return f"{method.purpose}\n\nColumns: {names[False]}{optional}."


def _command(name: str, method: Method) -> Callable[..., None]:
    metavar = " ".join(["FILE"] * len(method.files))

    def solve(
        files: Annotated[list[Path], typer.Argument(metavar=metavar, help=", ".join(method.files))],
        monte_carlo: Annotated[
            int | None, typer.Option(metavar="N", help="Check the uncertainty with N trials.")
        ] = None,
        seed: Annotated[int, typer.Option(min=0, help="Of the Monte Carlo check.")] = 0,
        plot: PlotFile = None,
        keep: Annotated[
            bool, typer.Option("--keep", help="Keep it as a run, which can be certified.")
        ] = False,
        sets: Sets = None,
        as_json: AsJson = False,
        **typed: Any,
    ) -> None:
        settings = assignments("--set", sets)
        if settings and not keep:
            raise InputError("--set describes a kept run. Add --keep.")
        with progress_bar("Solving") as progress:
            found = solving.analyse(name, tuple(files), *split(typed), progress)
        if monte_carlo is not None:
            with progress_bar("Monte Carlo") as progress:
                found = solving.with_monte_carlo(found, monte_carlo, seed, progress)
        method.write(found.data, found.options, found.result)
        if plot is not None:
            from labcal.files.formats.plots import save_plots
            from labcal.results import views

            save_plots(views.plots(found.result), plot, found.data.pictures.get)
        _report(found, _keep(found, settings) if keep else None, as_json)

    return with_options(solve, method.options)


def _keep(found: solving.Analysis, settings: dict[str, str]) -> str:
    from labcal.records import Store

    with Store() as store:
        return keeping.keep(store, found, settings)


def _report(found: solving.Analysis, run_id: str | None, as_json: bool) -> None:
    if as_json:
        print_json(to_json(found.result) | ({"run": run_id} if run_id else {}))
    else:
        for note in found.notes:
            say(note, "dim")
        print_result(found.result)
        if run_id:
            say(f"Kept as run {run_id}.", "bold")
    if found.result.verdict is not None and not found.result.verdict.passed:
        raise typer.Exit(1)
