"""Retakes the manual's screenshots from real runs on the simulated bench.

    python -m tests.ui.screenshots [--walk {guide,board,plan}]
    python -m tests.ui.screenshots --all FOLDER [--procedure NAME]

`board` and `plan` follow the tutorial; `board` takes about five minutes. `--all` saves each
screen of the walk; tests/ui/gallery.py has all screens, in both themes. LABCAL_THEME and
QT_SCALE_FACTOR apply. With no display, use xvfb-run.
"""

import argparse
import contextlib
import os
import tempfile
import time
from pathlib import Path

from PIL import Image
from PySide6.QtWidgets import QApplication

from labcal.runs.session import Session, make_procedure
from labcal.runs.simulation import Simulation
from labcal.ui.window import MainWindow

IMAGES = Path(__file__).resolve().parents[2] / "docs" / "images"
IN_THE_MANUAL = {"start", "run", "result", "analyse"}
ITEM = {"serial": "DEMO-001", "operator": "Simulated operator"}
TOLERANCES = {"adc-divider": {"tolerance": "0.005 % of reading + 200 uV"}}


def wait(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("The window did not get there.")
        QApplication.processEvents()
        time.sleep(0.005)


def settle(seconds=0.15):
    until = time.monotonic() + seconds
    wait(lambda: time.monotonic() > until)


def walk(window, procedure, options):
    """Yields the name of each screen while it is showing."""
    start = window.page("Start")
    wait(lambda: start.cards)
    start.cards[procedure].click()
    settle()
    yield "start"
    start.more.click()
    settle()
    yield "settings"
    speed = make_procedure(procedure).seconds / 12
    settings = ITEM | TOLERANCES.get(procedure, {})
    session = Session.start(procedure, settings, simulation=Simulation(1, speed, options))
    session.desk.dwell = 0.6
    window.context.start_run(session)
    run, asked, halfway = window.page("Run"), [], False
    while window.context.session is not None:
        settle(0.03)
        if run.prompt.buttons and run.prompt.headline.text() not in asked and len(asked) < 6:
            asked.append(run.prompt.headline.text())
            settle()
            yield f"prompt-{len(asked)}"
        elif not halfway and run.steps.bar.value() > 640 and run.gauges.isVisible():
            halfway = True
            yield "run"
    settle()
    if window.tabs["Result"].isChecked():
        result = window.page("Result")
        wait(result.view.isVisible)
        for place, name in enumerate(("result", "tables", "budget", "warnings", "certificate")):
            result.view.tabs.setCurrentIndex(place)
            wait(lambda: "Typesetting" not in result.certificate.status.text())
            settle()
            yield name
    for title in ("History", "Equipment", "Bench", "Laboratory"):
        window.show_page(title)
        settle(0.6)
        yield title.lower()
    window.show_page("Analyse a file")
    page = window.page("Analyse a file")
    settle(1)
    yield "analyse-empty"
    page.welcome.examples["scaling"].click()
    wait(page.keep.isEnabled)
    settle()
    yield "analyse"
    window.help.click()
    settle()
    yield "help"


def picture_of(window, name):
    """The dialog, if one is open, or else the window."""
    return (
        QApplication.activeModalWidget() or (window.manual if name == "help" else window)
    ).grab()


def main():
    from tests.ui import tutorial_walk  # it imports this module

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", type=Path, metavar="FOLDER")
    parser.add_argument("--walk", choices=("guide", "board", "plan"), default="guide")
    parser.add_argument("--procedure", default="adc-divider")
    parser.add_argument("--twin", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    folder = (arguments.all or IMAGES).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    application, pictures = QApplication([]), {}
    with tempfile.TemporaryDirectory() as home, contextlib.chdir(home):
        os.environ["LABCAL_HOME"] = "labcal"  # the Bench page shows this path
        window = MainWindow()
        window.resize(1366, 768)
        window.show()
        options = dict(option.split("=") for option in arguments.twin)
        if arguments.walk == "guide":
            screens = walk(window, arguments.procedure, options)
        else:
            screens = getattr(tutorial_walk, arguments.walk)(window)
        for name in screens:
            if arguments.all or name in IN_THE_MANUAL or name.startswith("tutorial-"):
                pictures[name] = picture_of(window, name)
        window.close()
    for name, picture in pictures.items():
        path = folder / f"{name}.png"
        picture.save(str(path))
        Image.open(path).convert("RGB").quantize(256, dither=0).save(path, optimize=True)
        print(path)
    application.quit()


if __name__ == "__main__":
    main()
