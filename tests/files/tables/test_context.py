"""Times, directions, and the resolution that the digits show."""

import numpy as np
import pytest

from labcal.errors import InputError
from labcal.files import DIRECTION, TIME, ReadOptions, Wanted, read_columns
from tests.files.forms import save

WANTED = (Wanted("reading"), TIME, DIRECTION)


@pytest.fixture
def read(tmp_path):
    def read(header, cells, **options):
        rows = "".join(f"{cell};{number}.5\n" for number, cell in enumerate(cells))
        path = save(tmp_path / "a.csv", f"{header};reading\n{rows}")
        return read_columns(path, WANTED, ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", ["10", "130"]),
        ("Time (min)", ["0,5", "2,5"]),
        ("time", ["23:59:00", "00:01:00"]),
        ("time", ["11:59 AM", "12:01 PM"]),
        ("Timestamp", ["2026-01-31 23:59:00.25", "2026-02-01 00:01:00.25"]),
        ("Timestamp", ["2026-03-29T01:59:00+01:00", "2026-03-29T03:01:00+02:00"]),
        ("Timestamp", ["2026-03-29T01:59:00Z", "2026-03-29T02:01:00Z"]),
        ("date", ["01/02/2026 23:59", "02/02/2026 00:01"]),
        ("date", ["02/01/2026 23:59", "02/02/2026 00:01"]),
        ("date", ["10202018-23:59:00", "10212018-00:01:00"]),
        ("Date/Time", ["31-Jan-26 23:59:00", "01-Feb-26 00:01:00"]),
        ("time", ["Sat Jan 31 23:59:00 EET 2026", "Sun Feb 01 00:01:00 EET 2026"]),
        ("Datum;Zeit", ["31.12.2025;23:59:00", "01.01.2026;00:01:00"]),
    ],
)
def test_times_are_two_minutes_apart(read, header, cells):
    table = read(header, cells)
    assert np.diff(table.values["time"]).tolist() == [120] and not table.warnings


def test_a_time_that_cannot_be_read_costs_no_row_unless_it_was_asked_for(read):
    cells = ["10:00:00", "lunch", "10:02:00"]
    table = read("time", cells)
    assert (list(table.values), len(table.lines)) == (["reading"], 3)
    assert [warning.code for warning in table.warnings] == ["column-unread"]
    with pytest.raises(InputError, match=r"line 3.*not a date"):
        read("when", cells, columns={"time": "when"})


def test_directions(read):
    cells = ["Up", "rising", "+1", "", "DOWN", "unloading", "-"]
    assert read("direction", cells).values["direction"].tolist() == [1, 1, 1, 0, -1, -1, -1]
    assert "direction" not in read("direction", ["1", "1", "0"]).values


@pytest.mark.parametrize(
    ("cells", "step"),
    [
        (["0.00", "2.00", "10.00"], 0.01),
        (["0", "2.01", "4", "10"], 0.01),
        (["1,50", "2,00"], 0.01),
        (["310", "4000"], 1),
        (["+1.2345E-03", "+9.8760E+00"], 1e-4),
        (["0.20099999999999996", "0.157"], 0.001),
        (["2.010000000000000231e+00", "4.000000000000000000e+00"], 0.01),
        (["1.5 V", "2500 mV"], 0.001),
    ],
)
def test_the_step_of_the_last_digit(tmp_path, cells, step):
    path = save(tmp_path / "a.csv", "n;reading\n" + "".join(f"1;{cell}\n" for cell in cells))
    assert read_columns(path, WANTED).steps["reading"] == pytest.approx(step)
