import numpy as np
import pytest

from labcal.errors import InputError
from labcal.files import read_cgats
from labcal.records import Store
from labcal.records.equipment import Entry
from labcal.records.export import export_readings
from labcal.runs.session import Session
from labcal.sequencing import events
from labcal.solvers import correct_colour
from tests.drivers.test_colour_against_twins import opened
from tests.support import simulate, stored_events

QUICK = {"colours": 5, "repeats": 3, "greys": 0}
DISPLAY = {"colours": 5, "repeats": 3, "source": "patch-window"}


def later_colours(result, seed, actions, **options):
    """Corrected readings of further colours on the same bench, and their true values."""
    readings, truths = [], []
    with opened(seed, reference="none", **options) as (bench, around):
        for action in actions:
            bench.perform(*action)
            truths.append(bench.tristimulus)
            readings.append(around.instruments["head"].read_signals().rows[0])
    return correct_colour(result, readings), np.array(truths)


def filters(numbers):
    return [("fit-filter", {"number": number}) for number in numbers]


def chromaticity_error(later, truths):
    xy = [each[:, :2] / each.sum(axis=1, keepdims=True) for each in (later.value, truths)]
    return np.linalg.norm(xy[0] - xy[1], axis=1).mean()


def test_the_matrix_corrects_other_colours_better_than_three_factors(tmp_path):
    run, result = simulate("colour", {"repeats": 3, "tolerance": "0.01"}, seed=2)
    _, factors = simulate("colour-illuminant-a", {"repeats": 3}, seed=2)
    assert result.verdict.passed
    later, truths = later_colours(result, 2, filters(range(20, 30)))
    assert np.mean(np.abs(later.value - truths) < 2 * later.u) > 0.9
    traditional, _ = later_colours(factors, 2, filters(range(20, 30)))
    assert chromaticity_error(later, truths) < chromaticity_error(traditional, truths) / 2
    assert traditional.warnings[0].code == "extrapolation"
    assert chromaticity_error(*later_colours(factors, 2, filters([0]))) < 0.002
    assert any(column.toleranced for table in result.tables for column in table.columns)
    assert not result.warnings
    assert result.model["left_out"]["colour"][-3:] == ["grey 32 %", "grey 10 %", "grey 3.2 %"]
    with Store() as store, pytest.raises(InputError, match="this head reads in A"):
        export_readings(store, run.id, tmp_path / "m.ccmx")


def test_a_tolerance_at_illuminant_a_is_judged_on_check_colours():
    _, result = simulate("colour-illuminant-a", {"repeats": 3, "tolerance": "0.01"}, head="cl200a")
    (judged,) = (each for table in result.tables for each in table.columns if each.toleranced)
    assert len(judged.values) == 6


def test_patches_need_no_operator(tmp_path):
    seen = []
    run, result = simulate("colour", DISPLAY, head="cl200a", listener=lambda _, e: seen.append(e))
    assert sum(isinstance(event, events.Asked) for event in seen) == 2
    assert events.Patch((0.0, 1.0, 0.0)) in seen
    patch = ("show-patch", {"r": 0.9, "g": 0.5, "b": 0.7})
    later, truths = later_colours(result, 0, [patch], head="cl200a")
    assert chromaticity_error(later, truths) < 0.003
    assert (np.abs(later.value - truths) < 3 * later.u).all()
    with Store() as store:
        export_readings(store, run.id, tmp_path / "m.ccmx")
    first = read_cgats(tmp_path / "m.ccmx").numbers["XYZ_X"]
    assert first == pytest.approx(result.parameters["matrix"].value[:, 0])


def test_a_registered_uncertainty_reaches_the_matrix_and_the_budget():
    _, plain = simulate("colour", QUICK)
    with Store() as store:
        store.register.add(Entry("PR", model="pr655", uncertainty="6 % (k = 2)"))
    _, result = simulate("colour", QUICK)
    before, after = (each.parameters["matrix"] for each in (plain, result))
    assert after.u == pytest.approx(np.hypot(before.u, 0.03 * before.value), rel=0.02)
    (budget,) = (each for each in result.tables if each.title.startswith("Uncertainty"))
    level = dict(zip(budget.columns[0].values, budget.columns[-1].values, strict=True))
    assert level["Standard PR"] == 3
    assert 3 < level["Combined standard uncertainty"] < 3.5


def test_the_greys_show_a_head_that_is_not_linear():
    _, result = simulate("colour", DISPLAY, nonlinearity="2")
    assert [warning.details for warning in result.warnings] == [{"cause": "nonlinearity"}]


def test_a_grey_that_is_too_dim_is_left_out_and_disclosed():
    run, result = simulate("colour", DISPLAY | {"greys": 4}, head="cl200a")
    assert run.state == "complete"
    assert [each.what for each in result.omissions] == ["Colour grey 1 %"]


def test_a_cosine_receptor_calibrates_a_chroma_meter_in_lux():
    _, result = simulate("colour", QUICK | {"unit": "lx"}, head="cl200a")
    assert (result.unit, result.parameters["matrix"].unit) == ("lx", "")
    later, truths = later_colours(result, 0, filters([9]), head="cl200a")
    assert later.value == pytest.approx(truths, rel=0.03)


def test_a_display_that_refreshes_is_measured_in_sync_or_the_option_is_named():
    settings = DISPLAY | {"greys": 0, "steady": 0.5}
    run, _ = simulate("colour", settings, refresh="23", sync="false")
    assert run.state == "failed"
    assert "option sync" in run.message
    run, result = simulate("colour", settings, refresh="23")
    assert (run.state, result.warnings) == ("complete", ())


@pytest.mark.parametrize("procedure", ["colour", "colour-illuminant-a"])
def test_certified_values_are_typed_where_there_is_no_reference(procedure):
    settings = QUICK if procedure == "colour" else {"repeats": 3}
    _, result = simulate(procedure, settings, reference="none", meters="1")
    later, truths = later_colours(result, 0, filters([0]), meters="1")
    assert (np.abs(later.value - truths) < 2 * later.u).all()
    assert later.u / later.value == pytest.approx(0.01, abs=0.008)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mistake": "no-cap"}, "cap was off"),
        ({"mistake": "cap-left-on"}, "low light"),
        ({"mistake": "cap-left-on", "head": "cl200a"}, "low light"),
        ({"mistake": "too-dim"}, "little light"),
        ({"mistake": "too-bright"}, "over"),
        ({"mistake": "low-battery", "head": "cl200a"}, "battery"),
        ({"mistake": "same-colour", "head": "cl200a"}, "same as for colour 1"),
        ({"fault": "head:stuck@32", "head": "cl200a"}, "stuck"),
    ],
)
def test_mistakes_are_named_and_leave_no_trace(options, cause):
    run, result = simulate("colour", QUICK | {"repeats": 6 if "fault" in options else 3}, **options)
    assert cause in stored_events(run, "check-failed")[0].message
    assert run.state == "complete"
    later, truths = later_colours(
        result, 0, filters([9]), head=options.get("head", "photocurrent-head")
    )
    assert later.value == pytest.approx(truths, rel=0.03)


def test_a_drifting_source_fails_the_closing_check():
    _, result = simulate("colour", QUICK, reference="none", drift="0.03", head="cl200a")
    assert not result.verdict.passed
    assert "verification-failed" in [warning.code for warning in result.warnings]


def test_resumes_after_an_interruption():
    def stop(session, event):
        if isinstance(event, events.Stored) and event.point.key == "2":
            session.desk.suspend()

    run, _ = simulate("colour", QUICK, head="cl200a", listener=stop)
    assert run.state == "interrupted"
    assert Session.resume(run.id).run().state == "complete"
    with Store() as store:
        assert [point.key for point in store.points(run.id).of("colours")] == list("01234")


@pytest.mark.parametrize(
    ("procedure", "settings", "cause"),
    [
        ("colour", {"colours": 3}, "colours"),
        ("colour", {"names": "a, b"}, "12 different names"),
        ("colour", {"source": "patch-window", "reference": "typed"}, "reference instrument"),
    ],
)
def test_settings_that_cannot_work_are_refused(procedure, settings, cause):
    with pytest.raises(InputError, match=cause):
        Session.start(procedure, settings)
