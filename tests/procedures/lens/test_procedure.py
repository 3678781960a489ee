import numpy as np
import pytest

from labcal.errors import InputError
from labcal.records import Store
from labcal.results import Plot, to_json
from labcal.runs.reanalysis import reanalyse
from labcal.runs.session import Session, make_procedure
from labcal.sequencing import events
from tests.support import labcal, simulate, stored_events


def test_a_run_recovers_the_hidden_lens_and_keeps_its_pictures(capsys, tmp_path):
    told = []
    run, result = simulate("lens", seed=1, listener=lambda session, event: told.append(event))
    curve = result.curves["device"]
    assert (np.abs(curve.bias - curve.truth) <= curve.expanded).all()
    assert curve.expanded[-1] < 0.05 * abs(curve.truth[-1])
    shown = [event.picture for event in told if isinstance(event, Plot)]
    assert shown == ["near.png", "far.png"]
    with Store() as store:
        for name in (*shown, "near-original.png", "far-original.png"):
            assert store.attachment(run.id, name).startswith(b"\x89PNG")
        again = make_procedure("lens").solve(store.points(run.id))
    assert to_json(again)["parameters"] == to_json(result)["parameters"]
    assert labcal(capsys, "certificate", run.id, "--pdf", tmp_path / "lens.pdf").code == 0


def test_a_capped_lens_and_an_unmoved_plate_are_caught_and_redone():
    run, result = simulate("lens", mistake="lens-cap,not-moved", dots="dark", scale="0.8")
    capped, unmoved = (event.message for event in stored_events(run, "check-failed"))
    assert "No dots" in capped
    assert "same distance" in unmoved
    assert result.parameters["alpha"].value == pytest.approx(0.8, abs=2e-3)


def test_a_run_resumes_after_the_near_picture():
    def stop(session, event):
        if isinstance(event, events.Stored) and event.point.step == "near":
            session.desk.suspend()

    run, _ = simulate("lens", {"pixel_size": "9.9 um"}, listener=stop, k1="0.001297", k2="0")
    assert run.state == "interrupted"
    assert Session.resume(run.id).run().state == "complete"
    with Store() as store:
        assert [point.step for point in store.points(run.id)] == ["camera", "near", "far"]
        assert store.result(run.id).parameters["k1"].value == pytest.approx(0.001297, rel=0.03)


def test_a_reanalysis_corrects_a_mistyped_pixel_size():
    run, _ = simulate("lens", {"pixel_size": "4.95 um"}, k1="0.001297", k2="0")
    with Store() as store:
        reanalyse(store, run.id, {"pixel_size": "9.9 um"}, "The camera was binning")
        assert store.result(run.id).parameters["k1"].value == pytest.approx(0.001297, rel=0.03)


@pytest.mark.parametrize("settings", [{"pixel_size": 9.9}, {"flatness": 100}])
def test_settings_in_the_wrong_unit_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        make_procedure("lens", settings)
