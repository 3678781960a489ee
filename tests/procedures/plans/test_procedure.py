"""Whole runs of `test-plan` on the twins."""

import json
import subprocess
import sys
import time
from collections import Counter

import pytest

import labcal_simulators
from labcal import run as run_script
from labcal.errors import InputError
from labcal.records import Store
from labcal.runs.reanalysis import reanalyse
from labcal.runs.session import Session, make_procedure
from labcal.sequencing import events
from labcal_drivers.bench_meter import HP34401A, Truevolt
from labcal_drivers.display import Display
from labcal_drivers.fluke.series55 import Fluke55xx
from labcal_drivers.gs200 import GS200
from labcal_drivers.prompts import Choice, Number
from tests.benchmarks import plan_safety, plan_study
from tests.support import labcal, simulate, stored_events

VOLTS = {"functions": "dcv", "skip": "2-5"}  # 100 mV and 1000 V


def plan(tmp_path, *rows, heading="model,34401A"):
    text = "\n".join([heading, "function,range,value,tolerance,wires", *rows])
    (tmp_path / "plan.csv").write_text(text, encoding="utf-8")
    return {"plan": str(tmp_path / "plan.csv")}


def answering(text, answer):
    """A listener that gives the first prompt with this text another answer."""
    waiting = [answer]

    def listener(session, event):
        if isinstance(event, events.Asked) and text in event.prompt.text and waiting:
            session.desk.answer(waiting.pop())

    return listener


def budget(point):
    return {line.source: line.u for line in point.budget}


def test_the_command_gives_each_point_its_limit_and_decision(capsys):
    outcome = labcal(capsys, "run", "test-plan", "--set", "plan=hp34401a", "--json")
    points = outcome.json["result"]["points"]
    assert outcome.code == 0 and outcome.json["conformity"]["decision"] == "pass"
    assert Counter(point["function"] for point in points) == {"dcv": 6, "ohms": 7, "dci": 4}
    ten = {"range": 10, "nominal": 10, "reference": 10, "tolerance": 400e-6, "decision": "pass"}
    assert ten.items() <= points[2].items()
    # A 5522A has 140 µV at 99 % there, so the ratio is 3.7 at best.
    assert points[2]["tur"] == pytest.approx(3.7, abs=0.1)
    assert "HIGH VOLTAGE: 1000 V" in outcome.err and "±55 mV" in outcome.err


def test_the_budget_of_a_hand_held_meter_by_hand_calculation():
    _, result = simulate("test-plan", {"plan": "hand-held", "skip": "2-13"})
    _, loaded = simulate("test-plan", {"plan": "hand-held", "skip": "1-6,8-13"})
    step = 1e-4 / 12**0.5
    due = {"Standard": 1e-6 / 2.58, "Repeats": step, "Resolution": step, "Loading": 0}
    assert budget(result.points[0]) == pytest.approx(due | {"Thermal EMF": 1e-6 / 3**0.5})
    assert budget(loaded.points[0])["Leads"] == pytest.approx(0.2 / 3**0.5)


def test_loading_is_in_the_budget(tmp_path):
    settings = plan(tmp_path, "dcv,100 V,0.3 V,1 mV")  # 10 MΩ ± 1 % on that range
    (point,) = simulate("test-plan", settings)[1].points
    assert budget(point)["Loading"] == pytest.approx(0.3 * 65 / 9.9e6 / 3**0.5, rel=1e-4)


def test_a_null_removes_an_offset():
    settings = {"plan": "keithley2000", "skip": "3-10"}
    _, result = simulate("test-plan", settings, thermal_emf="5e-5", seed=2)
    assert [point.decision for point in result.points] == ["pass", "pass"]
    _, unnulled = simulate("test-plan", {"skip": "2-17"}, thermal_emf="5e-5", seed=2)
    assert unnulled.points[0].decision == "fail"


@pytest.mark.parametrize(
    ("mistake", "message"),
    [("open-lead", "Check both ends"), ("reversed-leads", "reversed"), ("current-socket", "leads")],
)
def test_wrong_wiring_is_found_at_a_harmless_level(mistake, message):
    highest = []

    def listener(session, event):
        if isinstance(event, events.Asked) and event.problem:
            core = session._twins._twins.twins["calibrator"].core
            assert not core.live
            highest.append(max(float(c.split()[1]) for c in core.heard if c.startswith("OUT ")))

    run, result = simulate("test-plan", {"skip": "1-5,7-17"}, listener=listener, mistake=mistake)
    assert highest == [1] and message in stored_events(run, "check-failed")[0].message
    assert [point.decision for point in result.points] == ["pass"]


def test_ten_tolerances_stop_the_run_and_are_not_a_failure():
    def listener(session, event):
        answering("something is wrong", "Abort")(session, event)

    run, result = simulate("test-plan", VOLTS, listener=listener, thermal_emf="1e-3", seed=2)
    assert (run.state, result) == ("aborted", None) and "10 times the tolerance" in run.message
    with Store() as store:
        assert not store.points(run.id) and len(store.points(run.id, excluded_too=True)) == 1


def test_the_simulated_operator_gives_up_at_a_lasting_fault():
    run, _ = simulate("test-plan", VOLTS, thermal_emf="1e-3", seed=2)
    assert run.state == "failed" and "10 times the tolerance" in run.message


def test_a_declined_voltage_is_never_selected_and_is_disclosed():
    cores = []

    def listener(session, event):
        cores.append(session._twins._twins.twins["calibrator"].core)
        answering("dangerous", "no")(session, event)

    _, result = simulate("test-plan", VOLTS, listener=listener)
    assert not any("1000" in command for command in cores[0].heard)
    assert [(each.what, each.reason[:16]) for each in result.omissions][1:3] == [
        ("DC voltage, 1000 V on the 1000 V range", "The operator did"),
        ("Resistance, all points", "Not chosen for t"),
    ]


def test_a_range_changed_while_the_operator_is_asked_is_seen_before_the_output_goes_on():
    ranges, turned = [], []

    def listener(session, event):
        meter = session._twins._twins.twins["dmm"].device
        if isinstance(event, events.Asked) and "dangerous" in event.prompt.text and not turned:
            turned.append(meter.state.update({"VOLT:DC range": 1.0}))
        if isinstance(event, events.Hazard) and event.message:
            ranges.append(meter.state["VOLT:DC range"])

    run, _ = simulate("test-plan", VOLTS, listener=listener)
    assert run.state == "complete" and turned and ranges == [1000]


def test_a_retaken_point_keeps_its_first_error_across_a_resume():
    def listener(session, event):
        if isinstance(event, events.Stored) and event.point.number == 1:
            session.desk.retake()
        if isinstance(event, events.Instruction) and "100 mV on" in event.text:
            with Store() as store:
                if store.points(store.runs()[0].id, excluded_too=True):
                    session.desk.suspend()

    run, _ = simulate("test-plan", VOLTS, listener=listener)
    assert run.state == "interrupted" and Session.resume(run.id).run().state == "complete"
    with Store() as store:
        first = store.points(run.id, excluded_too=True)[0]
        assert store.result(run.id).points[0].retaken == (first.mean("reading") - 0.1,)


def test_a_point_within_its_tolerance_says_why_it_does_not_pass(tmp_path):
    details = []

    def listener(session, event):
        if isinstance(event, events.Asked) and "does not pass" in event.prompt.text:
            details.append(event.prompt.detail)

    coarse = {"standard": "by-hand", "standard_accuracy": "0.9 mV"}  # so U exceeds the tolerance
    settings = plan(tmp_path, "dcv,10 V,1 V,1 mV") | coarse
    simulate("test-plan", settings, listener=listener)
    assert len(details) == 1 and "too little room for U" in details[0]


def test_the_run_keeps_its_plan(tmp_path):
    settings = plan(tmp_path, "dcv,10 V,1 V,1 mV", "dcv,10 V,2 V,2 mV")

    def listener(session, event):
        if isinstance(event, events.Stored):
            session.desk.suspend()

    run, _ = simulate("test-plan", settings, listener=listener)
    (tmp_path / "plan.csv").unlink()
    Session.resume(run.id).run()
    with Store() as store:
        reanalyse(store, run.id, {}, "To test")
        assert [point.tolerance for point in store.result(run.id).points] == [0.001, 0.002]
        assert b"2 mV" in store.attachment(run.id, "plan.toml")
        with pytest.raises(InputError, match="keeps that plan"):
            reanalyse(store, run.id, {"plan": "hp34401a"}, "Another")


def test_a_reanalysis_can_hide_no_point():
    run, _ = simulate("test-plan", {"plan": "pressure-gauge", "skip": "3-11"})
    with Store() as store:
        reanalyse(store, run.id, {"skip": "1"}, "To test")
        result = store.result(run.id)
    reasons = {each.reason[:8]: each.what.count(";") + 1 for each in result.omissions}
    assert len(result.points) == 1 and reasons == {"Measured": 1, "Not chos": 9}


def test_points_beyond_the_bench_are_named_before_anything_is_on(tmp_path):
    rows = "ohms,1 kohm,500 ohm,1 ohm,4", "dcv,20 V,1 V,1 mV", "ohms,1 kohm,1 kohm,1 ohm,4"
    run, result = simulate("test-plan", plan(tmp_path, *rows), calibrator="fluke57xx")
    (remark,) = stored_events(run, "remark")
    assert "it has only 0 Ω" in remark.message and "has no 20 V range" in remark.message
    (point,) = result.points
    assert len(result.omissions) == 2 and point.reference != point.nominal == 1000
    assert abs(point.error) < 0.1


def test_four_wires_move_where_the_calibrator_stops_sensing(tmp_path):
    rows = "ohms,100 kohm,100 kohm,11 ohm,4", "ohms,1 Mohm,1 Mohm,110 ohm,4"
    details = []

    def listener(_, event):
        if isinstance(event, events.Asked):
            details.append(event.prompt.detail)

    simulate("test-plan", plan(tmp_path, *rows), listener=listener)
    assert ["on AUX" in each for each in details] == [True, False]


def test_a_supply_and_a_reference_meter(tmp_path):
    settings = plan(tmp_path, "dcv,10 V,5 V,1 mV", "dcv,100 V,50 V,1 mV")
    run, result = simulate("test-plan", settings | {"standard": "reference-meter"}, source="gs200")
    assert run.state == "complete", run.message
    (point,) = result.points
    assert point.reference != 5 and abs(point.error) < 4e-4 and len(result.omissions) == 1
    parts = {name: each.part for name, each in run.snapshot.instruments.items()}
    assert parts == {"source": "auxiliary", "reference": "standard", "dmm": "item"}


def test_a_range_with_no_specification_gives_no_point(tmp_path):
    settings = plan(tmp_path, "ohms,1 kohm,1 kohm,1 ohm,4", "dcv,10 V,5 V,1 mV")
    run, result = simulate(
        "test-plan", settings | {"standard": "reference-meter"}, reference="dmm6500"
    )
    assert [point.function for point in result.points] == ["dcv"] and len(result.omissions) == 1
    assert "specification is not known" in stored_events(run, "remark")[0].message


def test_a_plan_for_another_model_is_disclosed():
    run, _ = simulate("test-plan", {"skip": "2-17"}, dmm="keithley2000")
    assert "plan is for the model 34401A" in stored_events(run, "remark")[0].message


@pytest.mark.parametrize(
    ("name", "bench", "used"),
    [
        ("hp34401a", {"cal": Fluke55xx, "a": Truevolt, "b": HP34401A}, ["cal", "b"]),
        ("hp34401a", {"dmm": Truevolt, "b": HP34401A, "s": GS200}, ["s", "dmm", "b"]),
        ("hand-held", {"cal": Fluke55xx, "dmm": HP34401A}, ["cal"]),
        ("hand-held", {"dmm": HP34401A, "item": Display}, ["dmm"]),
        ("template", {"cal": Fluke55xx, "dmm": Display}, ["cal"]),
        ("pressure-gauge", {"cal": Fluke55xx, "dmm": HP34401A}, []),
        ("template", {"dmm": HP34401A}, "could be the item or the reference"),
        ("hand-held", {}, "needs that standard's accuracy"),
    ],
)
def test_only_the_instruments_that_are_used_are_opened(name, bench, used):
    procedure = make_procedure("test-plan", {"plan": name})
    if isinstance(used, str):
        with pytest.raises(InputError, match=used):
            procedure.adapt(bench)
        return
    for _ in range(2):  # as on resuming
        procedure.adapt(bench)
        assert [need.name for need in procedure.needs()] == used


def test_a_thermometer_with_no_instruments(tmp_path):
    (tmp_path / "plan.toml").write_text(
        'function = "temperature"\nunit = "°C"\nresolution = 0.1\ntolerance = "0.3 °C"\n'
        "points = [{ value = 0 }, { value = 50 }]",
        encoding="utf-8",
    )
    typed = iter(["0.02", "0,1", "", "50.5"])

    def operator(prompt):
        return next(typed) if isinstance(prompt, Number) else None

    settings = {"plan": str(tmp_path / "plan.toml"), "standard_accuracy": "0.06 °C"}
    result = run_script("test-plan", settings, bench="none", operator=operator).result
    assert [point.error for point in result.points] == pytest.approx([0.08, 0.5])
    assert [point.decision for point in result.points] == ["pass", "fail"]
    assert result.points[0].u == pytest.approx((0.06**2 / 3 + 2 * 0.1**2 / 12) ** 0.5)


def test_the_registers_uncertainty_reaches_the_points_in_its_unit(capsys):
    entry = "--model", "fluke55xx", "--uncertainty", "500 uV (k=2)"
    assert labcal(capsys, "equipment", "add", "CAL-1", *entry).code == 0
    _, result = simulate("test-plan", {"skip": "1-2,4-13,15-17"})
    volts, amperes = map(budget, result.points)
    assert volts["Standard CAL-1"] == pytest.approx(250e-6) and not amperes.get("Standard CAL-1")
    assert result.points[0].decision == "fail" and result.points[0].tur < 1


def test_u_covers_the_truth():
    tally = plan_study.study("pressure gauge", 8)
    assert tally["covered"] >= 0.88 * tally["all"] and tally["outside"]
    assert not tally["guard-band", "falsely"]


@pytest.mark.parametrize("disturbance", ["abort", "signal", "calibrator:dead", "dmm:dead"])
def test_a_disturbed_kilovolt_point_ends_safely(tmp_path, disturbance):
    for at in (14, 36):
        session, run = plan_safety.trial(tmp_path, "fluke55xx", "gpib", disturbance, at)
        assert session.problems == [] and run.state != "complete"
    assert session.left_on == session.told == (disturbance == "calibrator:dead")


def test_after_a_kill_resuming_starts_from_standby(tmp_path):
    with labcal_simulators.start("verification", speed=20, free_running=True) as twins:
        core, bench = twins.twins["calibrator"].core, tmp_path / "bench.toml"
        bench.write_text(
            "".join(
                f"[instruments.{name}]\n"
                + "".join(f"{k} = {json.dumps(v)}\n" for k, v in e.items())
                for name, e in twins.instruments.items()
            )
        )
        settings = plan(tmp_path, "dcv,1000 V,1000 V,55 mV", heading="model,34401A\nsettle,1 s")
        arguments = ["run", "test-plan", "--bench", bench, "--set", f"plan={settings['plan']}"]
        with subprocess.Popen(
            [sys.executable, "-m", "labcal", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            process.stdin.write(b"\nyes\n")
            process.stdin.flush()
            while not (core.operating and core.value == 1000) and process.poll() is None:
                time.sleep(0.01)
            process.kill()
        assert core.operating and core.value == 1000
        with Store() as store:
            (run,) = store.interrupted()
        before, asked, session = len(core.heard), [], Session.resume(run.id)

        def listener(event):
            if isinstance(event, events.Asked):
                asked.append((event.prompt.text.split()[0], core.live))
                session.desk.answer("yes" if isinstance(event.prompt, Choice) else None)

        assert session.run(listener).state == "complete"
        assert core.heard[before:][:2] == ["*IDN?", "STBY"] and not core.live
        assert asked == [("Connect", False), ("Apply", False)]


def test_each_stated_accuracy_of_the_standard_names_its_function(tmp_path):
    rows = [
        "function,range,value,tolerance,resolution,standard_accuracy",
        "pressure,10 bar,5 bar,1 %,0.01 bar,0.1 %",
        "temperature,100 °C,50 °C,1 °C,0.1 °C,0.05 °C",
    ]
    (tmp_path / "plan.csv").write_text("\n".join(rows), encoding="utf-8")
    said = run_script("test-plan", {"plan": str(tmp_path / "plan.csv")}).result.assumptions[0]
    assert "0.1 % (Pressure); 0.05 °C (Temperature)" in said
