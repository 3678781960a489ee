"""The text of a correction as a C header, a Python module and a CSV table."""

import re
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from labcal.methods.correction.table import Samples, knot_indices, needs_double, smallest_table
from labcal.results import Array

_WIDTH = 92
_CSV_ROWS = 21  # at least, so that the column of u shows its shape


@dataclass(frozen=True)
class Correction:
    """What a file is made from. `statements` are sentences for its opening comment.

    `limits` is the calibrated range of readings. With a `period`, readings of any turn are taken;
    with a `turn`, values are brought back into one. Each is 0 where it does not apply.
    """

    name: str
    samples: Samples
    limits: tuple[float, float]
    period: float
    turn: float
    reading_unit: str
    unit: str
    statements: tuple[str, ...]


def c_header(correction: Correction) -> str:
    """Plain C99 that needs no library."""
    table, name, period = smallest_table(correction.samples), correction.name, correction.period
    kind, (pieces, terms) = "float" if table.single else "double", table.coefficients.shape

    def numbers(values: Array) -> str:
        if table.single:
            return ", ".join(f"{np.float32(each)!s}f" for each in values)
        return _numbers(values)

    # A space goes into each pair that would end or nest the comment, or begin a trigraph.
    safe = [re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", each) for each in _usage(correction)]
    opening = comment((each.replace("\\", "|") for each in safe), " * ")
    guard = f"{name.upper()}_CORRECTION_H"
    precision = needs_double(correction.samples) * (
        "#include <float.h>\n#if DBL_MANT_DIG < 53\n"
        '#error "This correction needs a 64-bit double, which this compiler does not have."\n'
        "#endif\n\n"
    )
    low, high = correction.limits
    inside, wrap = f"reading >= {low!r} && reading <= {high!r}", ""
    if period:
        inside = f"reading > {-1e9 * period!r} && reading < {1e9 * period!r}"
        wrap = (
            f"    if ({name}_in_range(x)) x -= {period!r} * (double)(long)(x / {period!r});\n"
            f"    if (x < 0) x += {period!r};\n"
        )
    ending = f"    return {table.gain!r} * reading + sum;"
    if turn := correction.turn:
        ending = (
            f"    sum += {table.gain!r} * x;\n    while (sum < 0) sum += {turn!r};\n"
            f"    while (sum >= {turn!r}) sum -= {turn!r};\n    return sum;"
        )
    rows = "".join(f"        {{{numbers(row)}}},\n" for row in table.coefficients)
    return f"""/*
{opening}
 */
#ifndef {guard}
#define {guard}

{precision}/* 1 if the calibration holds for this reading, else 0. */
static inline int {name}_in_range(double reading)
{{
    return {inside};
}}

/* The corrected value. The table takes {table.size} bytes. */
static inline double {name}_correct(double reading)
{{
    static const {kind} knots[{pieces + 1}] = {{
{_wrapped(numbers(table.knots), 8)}
    }};
    /* One polynomial for each gap between knots, highest power first. */
    static const {kind} pieces[{pieces}][{terms}] = {{
{rows}    }};
    double x = reading, t, sum = 0;
    long low = 0, high = {pieces};
    int term;

{wrap}    if (x < knots[low]) x = knots[low];
    if (x > knots[high]) x = knots[high];
    while (high - low > 1) {{
        long middle = (low + high) / 2;
        if (x < knots[middle]) high = middle; else low = middle;
    }}
    t = (x - knots[low]) / ((double)knots[high] - knots[low]);
    for (term = 0; term < {terms}; term++) sum = sum * t + pieces[low][term];
{ending}
}}

#endif
"""


def python_module(correction: Correction) -> str:
    """It imports nothing, so that MicroPython can run it too."""
    table, name, period = smallest_table(correction.samples), correction.name, correction.period
    low, high = correction.limits
    inside = "abs(reading) < float('inf')" if period else f"{low!r} <= reading <= {high!r}"
    precision = needs_double(correction.samples) * (
        "if 1.0 + 1e-12 == 1.0:\n"
        '    raise ImportError("This correction needs 64-bit floats, which this Python lacks.")\n\n'
    )
    value = f"{table.gain!r} * reading + total"
    if correction.turn:
        value = f"({table.gain!r} * x + total) % {correction.turn!r}"
    rows = "".join(f"    ({_numbers(row)}),\n" for row in table.coefficients)
    # The docstring goes first: in the first two lines, a comment could name the file's encoding.
    return f'''"""A correction written by labcal."""

{comment(_usage(correction), "# ")}

{precision}_KNOTS = (
{_wrapped(_numbers(table.knots), 4)}
)
# One polynomial for each gap between knots, highest power first.
_PIECES = (
{rows})


def {name}_in_range(reading):
    """Whether the calibration holds for this reading."""
    return {inside}


def {name}_correct(reading):
    """The corrected value of one reading."""
    x = min(max(reading{f" % {period!r}" if period else ""}, _KNOTS[0]), _KNOTS[-1])
    low, high = 0, len(_PIECES)
    while high - low > 1:
        middle = (low + high) // 2
        if x < _KNOTS[middle]:
            high = middle
        else:
            low = middle
    t = (x - _KNOTS[low]) / (_KNOTS[high] - _KNOTS[low])
    total = 0.0
    for coefficient in _PIECES[low]:
        total = total * t + coefficient
    return {value}


correct, in_range = {name}_correct, {name}_in_range
'''


def csv_table(correction: Correction) -> str:
    """Rows of reading, value and u, close enough for linear interpolation."""
    samples = correction.samples
    low, high = correction.limits
    even = np.searchsorted(samples.reading, np.linspace(low, high, _CSV_ROWS))
    rows = np.column_stack([samples.reading, samples.value, samples.u])
    rows = rows[knot_indices(samples, 1, even.tolist())]
    usage = "Interpolate linearly between rows. u is the standard uncertainty of one value."
    if correction.turn:
        usage += f" Then take the value modulo {correction.turn:.15g}."

    def one_cell(text: str) -> str:
        """A spreadsheet would begin a new cell after a separator, and might run it as a formula."""
        return re.sub(r'[,;] ?|"', " ", printable(text))

    units = {"reading": correction.reading_unit, "value": correction.unit, "u": correction.unit}
    lines = [
        *(f"# {one_cell(each)}" for each in (*correction.statements, usage)),
        ",".join(f"{name} ({one_cell(unit)})" if unit else name for name, unit in units.items()),
        *(f"{reading!r},{value!r},{u:.3g}" for reading, value, u in rows.tolist()),
    ]
    return "\n".join(lines) + "\n"


WRITERS: dict[str, Callable[[Correction], str]] = {
    ".h": c_header,
    ".py": python_module,
    ".csv": csv_table,
}


def _usage(correction: Correction) -> tuple[str, ...]:
    name = correction.name
    usage = f"{name}_correct(reading) gives the value."
    if not correction.period:
        usage += f" Outside the range the value cannot be relied on: test {name}_in_range(reading)."
    return (*correction.statements, usage)


def printable(text: str) -> str:
    """One line, with no control character and none that turns the direction of writing."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())


def comment(statements: Iterable[str], prefix: str) -> str:
    return "\n".join(
        textwrap.fill(
            printable(each), _WIDTH, initial_indent=prefix, subsequent_indent=prefix + "  "
        )
        for each in statements
    )


def _numbers(values: Array) -> str:
    return ", ".join(map(repr, values.tolist()))


def _wrapped(text: str, indent: int) -> str:
    lines = textwrap.wrap(text, _WIDTH - indent, break_on_hyphens=False)
    return "\n".join(" " * indent + line for line in lines)
