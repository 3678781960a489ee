import numpy as np
import pytest

from labcal.errors import InputError
from labcal.procedures.spectrometer.procedure import Spectrometer
from labcal.records import Store
from labcal.results.conformity import summary
from labcal.results.views import plots
from labcal.runs.session import Session
from labcal.sequencing import events
from labcal_drivers.prompts import File
from tests.support import labcal, simulate, stored_events


def assert_true_and_checked(result):
    curve = result.curves["wavelength"]
    assert result.verdict.passed and len(curve.checks) >= 5 and not result.warnings
    assert np.all(np.abs(curve.bias - curve.truth) < 1.5 * curve.expanded)
    assert curve.expanded.max() < 0.25


@pytest.mark.parametrize("source", ["instrument", "files"])
def test_a_run_finds_the_hidden_error_and_is_certified(source, capsys, tmp_path):
    run, result = simulate("spectrometer", {"source": source, "tolerance": "1.5 nm"}, seed=1)
    assert_true_and_checked(result)
    assert result.model["error"] < result.model["raw_error"] / 3
    assert {"Raw", "Corrected", "Error bounds"} <= {each.label for each in result.plots[0].series}
    assert labcal(capsys, "certificate", run.id, "--pdf", tmp_path / "c.pdf").code == 0


@pytest.mark.parametrize(
    ("source", "mistakes", "messages"),
    [
        ("instrument", "no-cap,cap-on", ["not dark", "too little light"]),
        ("instrument", "wrong-lamp,too-bright", ["not the spectrum of", "overloads"]),
        ("files", "no-cap,cap-on,too-bright", ["not dark", "empty", "saturated"]),
    ],
)
def test_mistakes_are_named_and_leave_no_trace(source, mistakes, messages):
    run, result = simulate("spectrometer", {"source": source, "repeats": 1}, mistake=mistakes)
    failures = [event.message for event in stored_events(run, "check-failed")]
    assert all(part in whole for part, whole in zip(messages, failures, strict=True))
    assert_true_and_checked(result)


def test_an_interrupted_run_resumes():
    def stop(session, event):
        if isinstance(event, events.Stored) and event.point.step == "lamp":
            session.desk.suspend()

    run, _ = simulate("spectrometer", {"repeats": 2}, listener=stop)
    assert run.state == "interrupted"
    assert Session.resume(run.id).run().state == "complete"
    with Store() as store:
        assert len(store.points(run.id).of("lamp")) == 2
        assert_true_and_checked(store.result(run.id))


def test_real_exports_need_no_instrument_and_a_new_exposure_needs_its_dark(
    reference_data, tmp_path
):
    light, dark = (reference_data / "spectrometer" / f"hg2016a0{n}.txt" for n in (1, 2))
    longer, bench = tmp_path / "longer.txt", tmp_path / "bench.toml"
    longer.write_bytes(dark.read_bytes().replace(b"(usec): 100000", b"(usec): 200000"))
    bench.write_text("[instruments]\n")
    session = Session.start("spectrometer", {"source": "files", "lamp": "mercury"}, bench)
    files = [longer, light, dark]

    def operator(event):
        if isinstance(event, events.Asked):
            if event.problem or not files:
                session.desk.suspend()
            else:
                session.desk.answer(files.pop(0) if isinstance(event.prompt, File) else None)

    run = session.run(operator)
    assert not run.simulated and not files and not stored_events(run, "check-failed")
    with Store() as store:
        curve = session.procedure.solve(store.points(run.id)).curves["wavelength"]
    assert curve.bias == pytest.approx(0.45, abs=0.15)


def test_the_live_plot_is_the_spectrum_from_the_first_lamp_on():
    run, _ = simulate("spectrometer", {"repeats": 1})
    with Store() as store:
        preview = Spectrometer().preview(store.points(run.id).of("dark", "lamp"))
    assert [each.label for each in plots(preview)[0].series] == ["Error bounds", "Raw", "Corrected"]


def test_the_second_lamp_must_be_another():
    with pytest.raises(InputError, match="share no lines"):
        Spectrometer({"check_lamp": "argon"})


def test_a_stretched_scale_fails_its_tolerance():
    settings = {"source": "files", "tolerance": "1.5 nm"}
    run, result = simulate("spectrometer", settings, stretch="3")
    assert_true_and_checked(result)
    assert summary(result, run.settings)["decision"] == "fail"


def test_an_unmatched_peak_prevents_a_plain_pass_until_it_is_listed():
    settings = {"source": "files", "tolerance": "1.5 nm", "lamp": "mercury"}
    run, result = simulate("spectrometer", settings, mistake="room-light")
    assert "unmatched-lines" in [each.code for each in result.warnings]
    assert summary(result, run.settings)["decision"] == "conditional-pass"
    own = {"lamp_lines": "404.656, 407.784 435.833; 546.075 576.961 579.067 611.6"}
    run, _ = simulate("spectrometer", settings | own, mistake="room-light")
    with Store() as store:
        fitted = Spectrometer(run.settings).solve(store.points(run.id).of("dark", "lamp"))
    assert not fitted.warnings and fitted.curves["wavelength"].at[-1] > 610
    with pytest.raises(InputError, match="two or more"):
        Spectrometer({"lamp_lines": "500"})
