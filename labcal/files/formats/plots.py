"""Plots saved as pictures."""

from collections.abc import Sequence
from pathlib import Path

from labcal.errors import InputError
from labcal.files.output import write_output
from labcal.results import Plot
from labcal.results.figures import Pictures, render


def save_plots(
    plots: Sequence[Plot], path: Path | str, picture: Pictures = lambda name: None
) -> None:
    """Write the plots as panels of one .png, .svg or .pdf. `picture` fetches backgrounds."""
    path = Path(path)
    if (kind := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"The plot file {path} must end in .png, .svg or .pdf.")
    if not plots:
        raise InputError("This result has nothing to plot.")
    write_output(path, render(plots, kind, picture, titled=True))
