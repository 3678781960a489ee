import pytest
from PySide6.QtCore import QTimer

from labcal import __main__
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.ui import launch
from labcal.ui.launch import has_display, missing_library
from labcal.ui.window import MainWindow


def test_a_missing_system_library_is_named_with_its_package():
    error = ImportError("libEGL.so.1: cannot open shared object file: No such file or directory")
    assert "apt install libegl1" in str(missing_library(error))


def test_the_package_of_an_unlisted_library_follows_from_its_name():
    error = OSError("libxcb-shape.so.0: cannot open shared object file")
    assert "apt install libxcb-shape0" in str(missing_library(error))


def test_drawing_off_screen_is_no_display(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert not has_display()


@pytest.fixture
def supervised(qapp, qtbot):
    window = MainWindow()
    qtbot.addWidget(window)
    with launch._supervised(qapp, window):
        window.show()
        yield window


@pytest.mark.qt_no_exception_capture
def test_an_error_in_a_slot_is_one_line_with_its_log(supervised, qtbot, home):
    QTimer.singleShot(0, supervised, lambda: 1 / 0)
    qtbot.waitUntil(lambda: "faults.log" in supervised.message.text())
    assert "ZeroDivisionError" in (home / "logs" / "faults.log").read_text("utf-8")


def test_logging_off_waits_until_the_run_has_stopped(supervised, qapp, qtbot):
    session = Session.start("adc-divider", simulation=Simulation(speed=20))
    supervised.context.start_run(session)
    qtbot.waitUntil(lambda: bool(supervised.page("Run").run_id), timeout=60_000)
    supervised.terminate()  # what Qt's commitDataRequest calls
    assert supervised.context.session is None
    assert len(supervised.context.store.interrupted()) == 1


def test_the_launcher_says_why_the_window_did_not_open(home, monkeypatch):
    home.mkdir()
    (home / "records.sqlite").touch()
    monkeypatch.setattr(launch, "show_failure", (shown := []).append)
    with pytest.raises(SystemExit):
        __main__.window()
    assert "restore a backup" in shown[0]
