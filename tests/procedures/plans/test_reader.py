import contextlib
import random

import pytest
from openpyxl import Workbook

from labcal.errors import InputError
from labcal.procedures.plans.limits import parse_limit
from labcal.procedures.plans.reader import kept_plan, read_plan, shipped_plans
from tests.support import ROOT

FIXTURES = ROOT / "tests" / "fixtures" / "plan-1"
HEADER = "function,range,value,tolerance\n"


def limits(plan):
    return [(p.function, p.nominal, p.direction, p.limit(p.nominal)) for p in plan.points]


def written(tmp_path, text, name="plan.csv", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return read_plan(str(tmp_path / name))


def test_the_34401a_plan_has_the_17_limits_that_the_service_guide_prints():
    printed = {
        "dcv": {0.1: 8.5e-6, 1: 47e-6, 10: 400e-6, -10: 400e-6, 100: 5.1e-3, 1000: 55e-3},
        "ohms": {100: 14e-3, 1e3: 0.11, 1e4: 1.1, 1e5: 11, 1e6: 110, 1e7: 4.1e3, 1e8: 810e3},
        "dci": {0.01: 7e-6, 0.1: 55e-6, 1: 1.1e-3, 2: 3e-3},
    }
    due = [(name, at, None, limit) for name, rows in printed.items() for at, limit in rows.items()]
    assert limits(read_plan("hp34401a")) == due and len(due) == 17


def test_the_keithley_plan_has_the_makers_limits_for_either_sign():
    printed = {0.1: 8.5e-6, 1: 37e-6, 10: 350e-6, 100: 5.1e-3, 1000: 61e-3}
    due = [("dcv", sign * at, None, limit) for at, limit in printed.items() for sign in (1, -1)]
    assert limits(read_plan("keithley2000")) == due


@pytest.mark.parametrize("name", [*shipped_plans(), str(ROOT / "configs/plans/template.csv")])
def test_the_copy_that_a_run_keeps_is_the_same_plan(name):
    plan = read_plan(name)
    assert kept_plan(name, plan.text) == plan


@pytest.mark.parametrize("name", ["plan.toml", "plan.csv"])
def test_format_1_still_reads(name):
    plan = read_plan(str(FIXTURES / name))
    assert limits(plan) == [
        ("dcv", 0.1, None, 0.0007),
        ("dcv", -0.1, None, 0.0007),
        ("ohms", 1000, None, 20),
        ("temperature", -20, "up", 0.5),
        ("temperature", 100, "up", 1),
        ("temperature", -20, "down", 0.5),
    ]
    assert [(g.wiring, g.four_wire) for g in plan.groups] == [("Red to V.", 0), ("", 1), ("", 0)]
    assert [point.display_unit for point in plan.points[1:4]] == ["mV", "kΩ", "°C"]


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("±(0.5 % + 2 counts)", 0.027),
        ("0,5% rdg + 2 dgt", 0.027),
        ("+/- 0.5 % of reading plus 2 digits", 0.027),
        ("50 ppm of reading + 5 ppm of range + 3 uV", 283e-6),
        ("0.1 % FS", 0.006),
        ("0.1 % of 20 V range", 0.02),
        ("1e-3 V", 0.001),
        ("10 mV or 1 % (whichever is greater)", 0.05),
    ],
)
def test_tolerances_as_data_sheets_write_them(text, size):
    assert parse_limit(text, "V").at(-5, 6, 0.001) == pytest.approx(size)


@pytest.mark.parametrize(
    ("counts", "span", "step"), [(1999, "2 V", 1e-3), (6000, "1000 V", 1), (50000, "500 mV", 1e-5)]
)
def test_the_size_of_a_count_follows_from_the_display(tmp_path, counts, span, step):
    plan = written(tmp_path, f"counts,{counts}\n{HEADER}dcv,{span},0 V,1 count\n")
    assert plan.points[0].limit(0) == step


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Function;Range;Value;Tolerance\nDCV;1 V;0,5 V;0,1 % + 10 µV\n", "cp1252"),
        ("My plan\nAuthor\tA. B.\n\nNo.\tFunction\tRange (mV)\tNominal (mV)\tLimit (µV)\n"
         "1\tDC volts\t1000\t500\t510\n", "utf-16"),
        ('"function","range","value","tolerance",,\r\n"vdc","1V","500mV","±510uV",,\r\n,,\r\n',
         "utf-8-sig"),
        ("function,unit,range,value,tolerance\ndcv,mV,1000,500,0.51\n", "utf-8"),
    ],
)  # fmt: skip
def test_tables_as_spreadsheets_save_them(tmp_path, text, encoding):
    (point,) = written(tmp_path, text, encoding=encoding).points
    assert (point.function, point.range, point.nominal) == ("dcv", 1, 0.5)
    assert point.limit(0.5) == pytest.approx(510e-6)


def test_a_workbook_and_its_percentage_cells(tmp_path):
    book = Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Points")
    for cells in (["function", "range", "value", "tolerance"], ["dcv", 10, 1.234, "1 %"]):
        sheet.append(cells)
    book.save(tmp_path / "plan.xlsx")
    assert limits(read_plan(str(tmp_path / "plan.xlsx"))) == [("dcv", 1.234, None, 0.01234)]
    sheet.append(["dcv", 10, 5, 0.005])  # what typing 0.5% into a cell stores
    book.save(tmp_path / "plan.xlsx")
    with pytest.raises(InputError, match=r"'Points', line 3: .* may have been a percentage"):
        read_plan(str(tmp_path / "plan.xlsx"))


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("dvc,1 V,1 V,1 mV", "no function 'dvc'"),
        ("dcv,10 V,1000 V,1 mV", "beyond the range"),
        ("dcv,1 V,1 A,1 mV", "cannot be converted"),
        ("dcv,,1 V,1 mV", "no range"),
        ("dcv,1 V,1 V,", "no tolerance"),
        ("dcv,1 V,one,1 mV", "not a number"),
        ("dcv,1 V,nan,1 mV", "not a number"),
        ("dcv,1 V,1 V,0.5 % + 2", "a number with no unit"),
        ("dcv,100 mV,100 mV,0.0085", "a number with no unit"),
        ("dcv,1 V,1 V,0.5 % + 2 counts", "give the resolution"),
        ("dcv,1 V,1 V,0.5 % + 0.1 %", "same kind"),
        ("dcv,1 V,0 V,0.5 %", "tolerance is zero"),
        ("dcv,1 V,1 V,-1 mV", "positive number"),
        ("ohms,1 kohm,-1 kohm,1 ohm", "negative"),
        ('dcv,1.000 V,"0,5 V",1 mV', "1.000 is ambiguous"),
        ("dcv,1e-400 V,0 V,1 mV", "greater than zero"),
        ("humidity,100 %RH,50 %RH,2 %", "could mean %RH or % of reading"),
        ("dcv,1 V,0,5 V,1 mV", "more cells"),
    ],
)
def test_a_mistake_in_a_table_is_named_by_its_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"plan.csv, line 4: .*{cause}") as error:
        written(tmp_path, f"{HEADER}dcv,1 V,1 V,1 mV\n\n{row}\n")
    assert error.value.field == "plan"


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("format = 1", "format = 2\nnovelty = 1", 1, "format is 2"),
        ('reading = "by-eye"', 'reading = "eye"', 4, "must be one of"),
        ("repeats = 3", "repeat = 3", 15, "Did you mean 'repeats'"),
        ("repeats = 3", "repeats = 2.5", 15, "whole number"),
        ('"1 % of range"', '"1 % of rang"', 29, "neither 'reading' nor 'range'"),
        ("wires = 4", "wires = 4\nnull = true", 27, "only the function dcv"),
        ("wires = 4", 'title = "x"', 26, "belongs at the top"),
        ('= "0.02 %"', '= "0.02 % of range"', 28, "its own range"),
        ("[100, -20]", "[100, -200]", 39, "beyond the range"),
        ("[100, -20]", f"{list(range(100)) * 11}", 39, "at most 1000 points"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_mistake_in_toml_is_named_by_its_line(tmp_path, old, new, line, cause):
    text = (FIXTURES / "plan.toml").read_text(encoding="utf-8")
    text = text.replace("Every key", "# value = 1, tolerance = ").replace(old, new)
    with pytest.raises(InputError, match=f"plan.toml, line {line}: .*{cause}"):
        written(tmp_path, text, "plan.toml")


@pytest.mark.parametrize("name", ["plan.toml", "plan.csv"])
def test_a_damaged_plan_raises_only_input_errors(tmp_path, name):
    text, rng = (FIXTURES / name).read_text(encoding="utf-8"), random.Random(1)
    pieces = [
        "",
        "0",
        "-",
        "1e400",
        "1e-400",
        "[]",
        "{}",
        '""',
        "%",
        ",",
        "\n",
        "true",
        " to ",
        "0 V",
    ]
    for _ in range(300):
        at = rng.randrange(len(text))
        damaged = text[:at] + rng.choice(pieces) + text[at + rng.randrange(8) :]
        with contextlib.suppress(InputError):
            plan = written(tmp_path, damaged, name)
            assert all(point.limit(point.nominal) > 0 for point in plan.points)
