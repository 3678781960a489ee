"""Made-up results and runs, of every shape that a certificate must take."""

import io
from contextlib import closing

import numpy as np
from PIL import Image

from labcal.records import Entry, Reading
from labcal.records.laboratory import write_details
from labcal.records.snapshot import Snapshot
from labcal.results import (
    Axis,
    BudgetLine,
    CheckPoint,
    Column,
    Curve,
    MeasuredPoint,
    Parameter,
    Plot,
    Result,
    ResultWarning,
    Series,
    Table,
    Verdict,
)

START = 1_750_000_000.0  # 15 June 2025
AWKWARD = 'Müller & Söhne <b>#x $y$ "Ж"'
JOB = {"customer": AWKWARD, "serial": "L-77", "conditions": "23.0 °C, 45 %", "operator": "Operator"}
METER = Entry(
    "DMM-1", "standard", "", "hp3458a", "2823A0", "K-4471", "Example Institute", "2025-01-10",
    "2026-01-10", "4 µV/V (k = 2)",
)  # fmt: skip


def curve(label="Converter", points=101, stride=5):
    at = np.linspace(-5, 5, points)
    bias = 1e-6 * (40 + 55 * at + 30 * np.sin(at))
    budget = (
        BudgetLine("Standard at 3 V", 2e-6 * np.abs(at), note="The meter's specification"),
        BudgetLine("Noise", 1e-6 * (1.5 + 0.1 * at**2), "A", 12),
        BudgetLine("Resolution", np.full(points, 1.7e-7)),
    )
    u = np.sqrt(sum(line.u**2 for line in budget))
    checks = tuple(
        CheckPoint(at[i], bias[i] + 3e-6, 4e-6, bias[i], 0.31)
        for i in range(0, points, max(points // 10, 1))
    )
    return Curve(at, bias, u, "V", "V", label, "Reading", budget, checks, stride, bias + 1e-6)


def one_curve(**options):
    return Result(
        "scaling",
        "V",
        7,
        {"alpha": Parameter(0.500712345, 2.1e-7, label="Divider ratio", dof=90)},
        {"device": curve(**options)},
        (ResultWarning("outlier", "One pair lies far from the fit."),),
        ("The divider's ratio does not depend on the voltage.",),
        Verdict(True, "All 11 check points agree with the curve."),
        description="The bias was recovered from pairs of direct and divided readings.",
    )


def two_curves():
    return Result("scaling-pair", "V", curves={"a": curve("Meter A"), "b": curve("Meter B")})


def every_kind_of_plot():
    x = np.arange(1.0, 9.0)
    spread = Plot(
        "Spread $x$",
        Axis("Frequency", "Hz", log=True),
        Axis(r"Level $\bad$", "V"),
        (
            Series("Band", "band", x * 1e3, x * 1e-3, "second", x * 8e-4, x * 12e-4),
            Series("_Bars", "bars", x * 1e3, x * 5e-4, "result", x * 4e-4, x * 6e-4),
            Series("Flagged", "points", x[:2] * 1e3, x[:2] * 2e-3, "flagged"),
            Series("Hidden answer", "line", x * 1e3, x * 1e-3, "truth"),
        ),
    )
    field = Plot(
        "Field",
        Axis("x", "px"),
        Axis("y", "px", inverted=True),
        (
            Series("Dots", "points", x * 7, x * 5, "measured"),
            Series("Shift", "arrows", x * 7, x * 5, x_end=x * 7 + 4, y_end=x * 5 - 3),
        ),
        equal_scales=True,
        picture="near.png",
    )
    return spread, field


def picture():
    file = io.BytesIO()
    Image.fromarray((np.indices((48, 64)).sum(axis=0) * 2).astype("uint8")).save(file, "png")
    return file.getvalue()


def no_curve():
    matrix = Parameter(
        np.array([[1.0234, 0.0512, -0.0031], [0.0123, 0.9871, 0.0204], [0.0, -0.0412, 1.1045]]),
        np.full((3, 3), 0.0012),
        label="Correction matrix",
        covariance=np.eye(9) * 0.0012**2,
        row_names=("X", "Y", "Z"),
    )
    wide = [Column(f"Channel {n}", (n + 0.1234, 12.5), "A", (0.01, 0.2)) for n in range(6)]
    return Result(
        "colour",
        "",
        parameters={"matrix": matrix, "c": Parameter(np.array([1e-3, 2.0]), np.array([1e-5, 0]))},
        tables=(
            Table("Patches", (Column("Patch", ("red", "=green")), *wide)),
            Table("For the screen", (Column("n", (1.0,)),), on_certificate=False),
        ),
        plots=every_kind_of_plot(),
    )


def instrument(label, part, title, serial="", curve=None):
    return {
        "label": label, "part": part, "curve": curve, "model": title.lower().replace(" ", ""),
        "title": title, "serial": serial, "description": "", "details": {},
    }  # fmt: skip


BENCH = {
    "adc": instrument("Converter", "item", "Lawson 201", "L-77", "device"),
    "dmm": instrument("Reference voltmeter", "standard", "HP 3458A", "2823A0"),
    "source": instrument("Source", "auxiliary", "Wavetek 220"),
}
PAIR = {
    "a": instrument("First", "item", "Lawson 201", "L-77", "a"),
    "b": instrument("Second", "item", "HP 3458A", "2823A0", "b"),
}


def record(
    store, result, *, instruments=BENCH, simulated=False, state="complete", when=START, **settings
):
    """Store a run with a resume, a retake and a remark, and return its id."""
    snapshot = Snapshot.from_json(
        {"title": "A/D converter, with a divider", "instruments": instruments}
    )
    recorder = store.begin("adc-divider", settings, snapshot, simulated=simulated, when=when)
    with closing(recorder):
        point = recorder.add("sweep", "0", START, {"reading": Reading(1.0, "V")})
        recorder.exclude([point], START, "Retaken by the operator.")
        recorder.note(START, "resumed", "", "The run was resumed after 3.0 min.")
        recorder.note(START, "remark", "sweep", "The door was open.")
        recorder.attach("near.png", picture())
        recorder.finish(state, when + 1500, result=result)
    return recorder.id


def small(offset=0.0, **changes):
    """The least that has a certificate; it is quick to typeset."""
    at = np.array([0.0, 1.0, 2.0])
    bias = Curve(at, 1e-5 * at + offset, np.full(3, 2e-6), "V", "V")
    return Result("scaling", "V", curves={"device": bias}, **changes)


def furnish(store, meter=METER):
    """A laboratory that lacks nothing."""
    write_details(store.folder, {"name": "Example Lab", "address": "1 Test Road", "country": "gb"})
    store.register.add(meter)


def plan(errors, **fields):
    """A meter's errors at the top of its 100 mV, 10 V and 1000 V ranges."""
    points = tuple(
        MeasuredPoint(
            x, x + e, e, x * 1e-6, unit="V", function="dcv", range=x, nominal=x, tolerance=x * 1e-4
        )
        for x, e in zip((0.1, 10.0, 1000.0), errors, strict=False)
    )  # fmt: skip
    return Result("test-plan", "", points=points, **fields)
