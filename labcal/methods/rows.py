"""Leaves rows of a file out of a solution, by their lines or their range, and discloses it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from labcal.errors import InputError, listed
from labcal.files.tables.columns import within
from labcal.methods.base import Data, Option, Options
from labcal.methods.options import parse_options
from labcal.results import Omission, Result

EXCLUDE = Option("exclude", "Leave out lines", "Lines of the file, such as 5,9-12", "text")
RANGE = Option("range", "Range", "LO,HI: use only the rows from LO to HI", "text")
STANDARD = "standard_"  # before the name of each column of the standards, which are not rows
_RUNS_NAMED = 40


def excluded_runs(options: Options) -> tuple[tuple[int, int], ...]:
    """The first and last line of each run in --exclude."""
    text = re.sub(r"\s*(?:[-–]|\.\.|to)\s*", "-", str(options.get(EXCLUDE.name, "")))
    runs = []
    for part in re.findall(r"[^,;\s]+", text):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if not match or int(match[2] or match[1]) < int(match[1]):
            cause = f"{part[:20]!r} is not a line or a run of lines. Write them as 5,9-12."
            raise InputError(f"--exclude: {cause}", field=EXCLUDE.name, cause=cause)
        runs.append((int(match[1]), int(match[2] or match[1])))
    return tuple(runs)


def runs_of(lines: Iterable[float]) -> list[tuple[int, int]]:
    """Lines as runs of consecutive ones."""
    runs: list[tuple[int, int]] = []
    for line in sorted(set(map(int, lines))):
        first = runs.pop()[0] if runs and runs[-1][1] == line - 1 else line
        runs.append((first, line))
    return runs


def toggled(text: str, line: int) -> str:
    """The text of --exclude, with this line added or, if it is there, removed."""
    runs = list(excluded_runs({EXCLUDE.name: text}))
    others = [(a, b) for a, b in runs if not a <= line <= b]
    parts = [(a, line - 1) for a, _ in set(runs) - set(others)]
    parts += [(line + 1, b) for _, b in set(runs) - set(others)]
    runs = sorted(run for run in (*others, *(parts or [(line, line)])) if run[0] <= run[1])
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in runs)


def named(lines: Iterable[float]) -> str:
    """Such as "lines 2, 3 and 9 to 12"."""
    runs = runs_of(lines)
    words = [
        word
        for a, b in runs[:_RUNS_NAMED]
        for word in ([f"{a} to {b}"] if b > a + 1 else map(str, range(a, b + 1)))
    ]
    if rest := sum(b - a + 1 for a, b in runs[_RUNS_NAMED:]):
        words.append(f"{rest:,} more")
    single = len(runs) == 1 and runs[0][0] == runs[0][1]
    return f"line {words[0]}" if single else f"lines {listed(words)}"


def omission(lines: Iterable[float], file: str, reason: str) -> Omission:
    return Omission(f"{named(lines).capitalize()} of {file or 'the file'}", reason)


def left_out(
    data: Data, options: Options, ranged: Sequence[str], unit: str
) -> tuple[NDArray[np.bool_], tuple[Omission, ...]]:
    """The rows that --exclude and --range leave out. The range is of `ranged`, in `unit`."""
    lines, file = data.columns["line"], data.facts.get("file", "")
    runs, unread = excluded_runs(options), data.facts.get("unread", [])
    # With a `span`, the lines between may be other devices' rows.
    start, end = data.facts.get("span", (1, 0))
    known = np.sort(np.concatenate([lines, unread, np.arange(start, end + 1)]))
    for first, last in runs:
        if np.searchsorted(known, first) == np.searchsorted(known, last, "right"):
            cause = (
                f"Line {first} of {file or 'the file'} is "
                f"not a row of data. Lines count from the top of the file: the data are on "
                f"lines {known[0]:.0f} to {known[-1]:.0f}."
            )
            raise InputError(f"--exclude: {cause}", field=EXCLUDE.name, cause=cause)
    out, omissions = within(lines, runs), []
    if out.any() or unread:
        omissions.append(omission([*lines[out], *unread], file, "The operator's choice."))
    if RANGE.name in options:
        low, high = _limits(options[RANGE.name], unit)
        # A setting such as 9.700000000000001 is within a limit of 9.7.
        values, slack = np.array([data.columns[name] for name in ranged]), 1e-12 * (high - low)
        beyond = ((values < low - slack) | (values > high + slack)).any(axis=0) & ~out
        if beyond.any():
            limits = f"{low:.10g} to {high:.10g} {unit}".strip()
            omissions.append(omission(lines[beyond], file, f"Outside the chosen range, {limits}."))
        out |= beyond
    return out, tuple(omissions)


def _limits(typed: object, unit: str) -> tuple[float, float]:
    option = replace(RANGE, kind="numbers", unit=unit)
    limits = parse_options([option], {RANGE.name: typed})[RANGE.name]
    if len(limits) != 2 or limits[0] >= limits[1]:
        cause = "Give two values, the lower first, such as -5,5."
        raise InputError(f"--range: {cause}", field=RANGE.name, cause=cause)
    return limits[0], limits[1]


def selected(
    data: Data, options: Options, ranged: Sequence[str], unit: str
) -> tuple[Data, tuple[Omission, ...]]:
    """The data without the rows that are left out, and the disclosure of those."""
    if "line" not in data.columns:
        return data, ()
    out, omissions = left_out(data, options, ranged, unit)
    if out.all():
        raise InputError("--exclude and --range leave no rows.", field=RANGE.name)
    columns = {n: c if n.startswith(STANDARD) else c[~out] for n, c in data.columns.items()}
    return replace(data, columns=columns), omissions


def naming_lines(result: Result, data: Data) -> Result:
    """Warnings that name rows by their count also name them by their line in the file."""
    warnings, omissions = [], list(result.omissions)
    for warning in result.warnings:
        points = warning.details.get("points")
        if warning.code in ("outlier", "clipped") and points and "line" in data.columns:
            lines = [int(data.columns["line"][point - 1]) for point in points]
            message = f"{warning.message} In the file: {named(lines)}."
            warning = replace(warning, message=message, details=warning.details | {"lines": lines})
            if warning.code == "clipped":
                reason = "The reading is clipped at the end of the device's range."
                omissions.append(omission(lines, data.facts.get("file", ""), reason))
        warnings.append(warning)
    return replace(result, warnings=tuple(warnings), omissions=tuple(omissions))
