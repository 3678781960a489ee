"""Solves the worked examples A, B and C, prints their errors and draws their plots.

Run from the repository: python -m tests.benchmarks.worked_examples FOLDER
"""

import sys
from functools import partial
from pathlib import Path

from rich.progress import Progress

from labcal.errors import InputError
from labcal.files.formats.plots import save_plots
from labcal.results import Axis, Plot, Series
from labcal.solvers import correct, noise_study, scaling_ideal
from tests.solvers.scaling import converters as examples
from tests.solvers.scaling.converters import LEVELS, example_a, example_b, example_c_a, example_c_b


def compared(title, device, results, curve="device"):
    """Print each result's relative error, and plot the first two against the true bias."""
    reading, series = device(LEVELS), []
    for (label, result), role in zip(results.items(), ("result", "second") * 4, strict=False):
        value = correct(result, reading, curve=curve).value
        print(f"{title}, {label}: {examples.relative_error(value, device):.2g}")
        series.append(Series(label, "line", LEVELS, reading - value, role))
    truth = Series("true bias", "line", LEVELS, reading - LEVELS, "truth")
    return Plot(f"Example {title}", Axis("True value"), Axis("Bias"), (*series[:2], truth))


def a(trials):
    with Progress(transient=True) as bar:
        task = bar.add_task("Monte Carlo study", total=1)
        result = noise_study(
            partial(scaling_ideal, LEVELS, order=13, unit=""),
            (example_a(LEVELS), example_a(2 * LEVELS)),
            alpha=2,
            true=LEVELS,
            trials=trials,
            progress=lambda fraction: bar.update(task, completed=fraction),
        )
    plot = compared("A", example_a, {"ideal form, N = 13": result})
    disturbed, sd, _, _, mean, _ = (column.values for column in result.tables[0].columns)
    for row in zip(disturbed, sd, mean, strict=True):
        if row[1] == 0.005:
            print(f"A, {row[0].lower()} disturbed by 0.5 %: mean {row[2]:.2g}")
    try:
        examples.solve_example(example_a, alpha=2)
    except InputError as error:
        print(f"A, joint fit: {error}")
    return [plot, *result.plots]


def b():
    joint = partial(examples.solve_example, example_b, alpha=2, unit="")
    results = {
        "joint fit": joint(),
        "published, K = 1": examples.publish_example_b(1),
        "published, K = 0.25": examples.publish_example_b(0.25),
        "joint fit, N = 13": joint(order=13),
        "joint fit, N = 20": joint(order=20),
    }
    return [compared("B", example_b, results), results["published, K = 1"].plots[1]]


def c():
    results = {
        "joint fit": examples.solve_example_c(alpha=2),
        "published, N = 10": examples.publish_example_c(),
        "joint fit, N = 10": examples.solve_example_c(alpha=2, order=10),
    }
    return [
        compared("C, device A", example_c_a, results, "a"),
        compared("C, device B", example_c_b, results, "b"),
    ]


def main(folder, trials=500):
    folder.mkdir(parents=True, exist_ok=True)
    for name, plots in (("a", a(trials)), ("b", b()), ("c", c())):
        save_plots(plots, folder / f"example-{name}.png")
    print(f"The plots are in {folder}.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "examples"))
