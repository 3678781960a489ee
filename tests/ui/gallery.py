"""Photographs every page, tab, dialog, menu and message box, light beside dark, to be looked at.

    xvfb-run -s "-screen 0 1366x768x24" python -m tests.ui.gallery FOLDER [PART ...]

The runs that it shows are made once, and kept in FOLDER/records.
"""

import argparse
import os
import shutil
import subprocess
import sys
from contextlib import chdir
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from unittest.mock import patch

from PIL import Image
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

import labcal
import labcal_simulators
from labcal import plugins
from labcal.records import Entry, Store
from labcal.records.backup import back_up
from labcal.records.laboratory import write_details
from labcal.results import Verdict
from labcal.runs.session import Session
from labcal.runs.simulation import Simulation
from labcal.sequencing import events
from labcal.ui import launch
from labcal.ui.window import MainWindow
from labcal_drivers.prompts import Choice, File, Number, Text
from tests.certificates import samples
from tests.certificates.keys import make_key
from tests.ui.pages.test_records import fill
from tests.ui.screenshots import settle, wait

THEMES = ("light", "dark")
JOB = {"operator": "A. Tech", "customer": "Example Works Ltd"}
TOLERANCES = {
    "adc-divider": "0.005 % of reading + 200 uV",
    "adc-pair": "2 mV",
    "angle": "20 arcsec",
}
FAILED = Verdict(False, "3 of 11 check points disagree with the curve. Look for a loose lead.")


def make_runs():
    for name in plugins.names("procedure"):
        job = JOB | {"item": f"Demo {name}", "serial": f"SN-{name[-4:]}"}
        labcal.run(name, job | {"tolerance": TOLERANCES.get(name, "")}, seed=1)


def furnish(store):
    """Equipment in each state, and runs that went wrong."""
    soon, later = (str(date.today() + timedelta(days)) for days in (10, 300))
    samples.furnish(store, replace(samples.METER, description="8½-digit multimeter", due=later))
    store.register.add(Entry("REF-10V", description="Zener reference", value="10 V", due=soon))
    store.register.add(Entry("LOGGER-7", "item", "Data logger", serial="L-77", due="2025-01-31"))
    store.register.update("DMM-1", {"drift": "2 µV/V per year"}, "Keeper")
    job = JOB | {"item": "Data logger", "serial": "L-77", "tolerance": "1 mV"}
    for days in (400, 0):
        when = samples.START - days * 86400
        samples.record(store, samples.small(days * 1e-7), when=when, **job)
    samples.record(store, samples.small(verdict=FAILED), **job | {"item": "failed-check"})
    samples.record(store, None, state="aborted", **job | {"item": "aborted"})


class Gallery:
    """Each method that PARTS names photographs one part of the window."""

    def __init__(self, window, folder):
        self.window, self.folder, self.store = window, folder, window.context.store

    def snap(self, name, widget=None, pause=0.25):
        settle(pause)
        widget = widget or QApplication.activeModalWidget() or self.window
        widget.grab().save(str(self.folder / f"{name}.png"))

    def dialog(self, name, opener, *, refused=False):
        """With `refused`, it is confirmed as it stands, and shows its error."""
        opener()
        wait(QApplication.activeModalWidget)
        dialog = QApplication.activeModalWidget()
        if refused:
            dialog.confirm.click()
            wait(dialog.confirm.isEnabled)
        self.snap(name)
        dialog.reject()

    def blocking(self, name, opener):
        """For a chooser, menu or box whose opener returns only once it is closed."""

        def shoot():
            shown = QApplication.activePopupWidget() or QApplication.activeModalWidget()
            self.snap(name, shown)
            shown.close()

        QTimer.singleShot(200, shoot)
        opener()
        settle()

    def drop_down(self, name, box):
        box.showPopup()
        self.snap(name, box.view().window())
        box.hidePopup()

    def page(self, title):
        self.window.show_page(title)
        settle(0.4)
        return self.window.page(title)

    def result(self, item):
        run = next(run for run in self.store.runs() if run.settings["item"] == item)
        self.window.context.show_result(run.id)
        page = self.window.page("Result")
        if run.state == "complete":
            wait(page.view.isVisible)
        return page

    def tabs(self, name, tabs):
        for place in filter(tabs.isTabVisible, range(tabs.count())):
            tabs.setCurrentIndex(place)
            if panel := getattr(tabs.currentWidget(), "pages", None):
                wait(panel.count)
            title = tabs.tabText(place).replace("&", "").split()[0].lower()
            self.snap(f"{name}-{title}", pause=0.5)

    def start(self):
        page = self.window.page("Start")
        wait(lambda: page.cards)
        self.snap("start", pause=1)
        self.drop_down("start-known", page.details.known)
        self.dialog("start-twins", page.bench.change.click)
        page.cards["adc-divider"].click()
        page.more.click()
        self.snap("start-more", pause=1)
        for name in ("test-plan", "angle"):
            page.cards[name].click()
            self.snap(f"start-{name}", pause=1)
            self.dialog(f"overview-{name}", page.start.click)

    def run(self):
        session = Session.start("adc-divider", JOB, simulation=Simulation(1, 30))
        session.desk.dwell = 1
        self.window.context.start_run(session)
        page = self.window.page("Run")
        wait(lambda: page.prompt.buttons and page.diagram.isVisible())
        self.snap("run-wiring")
        wait(lambda: page.result is not None)
        self.snap("run-sweep")
        page.controls.take_over.click()
        wait(page.hands.isVisible)
        self.snap("run-by-hand")
        page.controls.pause.click()
        self.snap("run-paused", pause=1.5)
        fault = "The meter did not answer within 5 s. Check its cable and its address."
        for name, prompt in {
            "problem": Choice("HP 3458A does not work properly", ("Retry", "Abort"), detail=fault),
            "number": Number("Enter the meter's reading.", "V", detail="As its display shows it."),
            "text": Text("Name this colour.", "red"),
            "file": File("Choose the near picture.", ("*.png",)),
        }.items():
            page.prompt.ask(events.Asked(prompt, name == "problem"))
            self.snap(f"run-{name}")
        self.dialog("run-abort", page.controls.abort.click)
        session.desk.suspend()
        wait(lambda: self.window.context.session is None)
        self.snap("run-stopped")
        self.page("Start")
        self.snap("start-resume", pause=1)

    def other_runs(self):
        page = self.window.page("Run")
        for name, settings, speed, moments in (
            ("test-plan", {}, 30, {"hazard": lambda: page.hazard.message}),
            (
                "angle",
                {},
                30,
                {"dial": page.gauges.dial.isVisible, "by-hand": page.hands.isVisible},
            ),
            ("colour", {"source": "patch-window"}, 30, {"patch": page.patch.isVisible}),
            ("spectrometer", {}, 100, {"fit": lambda: page.result}),
            ("lens", {}, 100, {"picture": lambda: page.result}),
        ):
            session = Session.start(name, JOB | settings, simulation=Simulation(1, speed))
            session.desk.dwell = 0.5
            self.window.context.start_run(session)
            for moment, reached in moments.items():
                if moment == "by-hand":
                    page.controls.take_over.click()
                wait(reached, 60)
                self.snap(f"run-{name}-{moment}", pause=0.03)
            if name == "test-plan":
                self.window.show_page("History")
                wait(self.window.hazard.isVisible)
                self.snap("hazard-elsewhere", pause=0)
            if name == "colour":
                self.snap("patch-window", page.patch, pause=0)
            session.desk.abort()
            wait(lambda: self.window.context.session is None)

    def examples(self):
        page = self.page("Analyse a file")
        for name, button in page.welcome.examples.items():
            button.click()
            wait(lambda name=name: page.found and page.found.name == name)
            self.snap(f"example-{name}", pause=0.5)

    def results(self):
        for name in plugins.names("procedure"):
            view = self.result(f"Demo {name}").view
            self.snap(f"result-{name}", pause=0.5)
            if name in ("adc-dial", "adc-divider", "adc-two-pass"):  # the rest is like adc-pair's
                continue
            for place in range(1, view.deck.tabs.count()):
                view.deck.tabs.setCurrentIndex(place)
                self.snap(f"result-{name}-plot-{place + 1}")
            view.tabs.setCurrentIndex(1)
            self.snap(f"result-{name}-tables", pause=0.6)
        self.result("aborted")
        self.snap("result-aborted")

    def result_tabs(self):
        view = self.result("Demo adc-divider").view
        settle()
        canvas = view.deck.views[0].canvas
        canvas.scene().sigMouseMoved.emit(canvas.sceneRect().center())
        self.snap("tab-read-out", pause=0)
        self.tabs("tab", view.tabs)
        self.tabs("failed-check", self.result("failed-check").view.tabs)

    def result_dialogs(self):
        for name in ("angle", "spectrometer", "colour", "test-plan", "lens", "adc-divider"):
            page = self.result(f"Demo {name}")
            self.dialog(f"reanalyse-{name}", page.reanalyse.click, refused=name == "angle")
        for name in ("details", "correction", "correct"):
            self.dialog(f"dialog-{name}", getattr(page, name).click)
        self.blocking("chooser-export", page.export.click)
        self.blocking("chooser-certificate", page.save.click)
        self.blocking("chooser-picture", page.view.save_picture.click)
        write_details(self.store.folder, {"signing_key": str(make_key(Path("key"))[0])})
        self.dialog("dialog-issue-signed", page.issue.click)
        write_details(self.store.folder, {"signing_key": ""})
        self.dialog("dialog-issue-refused", self.result("failed-check").issue.click, refused=True)
        page = self.result("Demo adc-divider")
        page.issue.click()
        wait(lambda: page.dialog)
        fill(page.dialog.form, by="A. Head")
        self.snap("dialog-issue")
        page.dialog.confirm.click()
        wait(lambda: page.certificate.issued and page.certificate.pages.count())
        self.snap("result-issued")
        self.dialog("dialog-label", page.certificate.label.click)
        self.dialog("dialog-withdraw", page.certificate.withdraw.click, refused=True)

    def analyse(self):
        page = self.page("Analyse a file")
        self.snap("analyse-empty")
        page.welcome.examples["direct"].click()
        wait(page.keep.isEnabled)
        self.tabs("analyse", page.tabs)
        self.dialog("dialog-keep", page.keep.click)
        page.inputs.more.click()
        self.snap("analyse-more")
        page.inputs.more.click()
        for name, text in {
            "question": "left;right;top (°C)\n" + "1,0;1,1;20\n2,0;2,1;20\n3,0;3,1;20\n",
            "bad-row": "reference,reading (µV)\n1,1.1\n2,2.1\n3,oops\n4,4.1\n",
        }.items():
            Path(f"{name}.csv").write_text(text, encoding="cp1252")
            page.inputs.take([Path(f"{name}.csv")], anew=True)
            self.snap(f"analyse-{name}", pause=1.5)

    def records(self):
        page = self.page("History")
        self.snap("history")
        self.blocking("chooser-verify", page.verify.click)
        page.search["item"].setText("Data logger")
        page.refresh()
        for button in (page.drift, page.changes):
            page.dialog = None
            button.click()
            wait(lambda: page.dialog)
            self.snap(f"dialog-{button.text().split('&')[1]}", page.dialog)
            page.dialog.close()
        page = self.page("Equipment")
        self.snap("equipment")
        page.changes.click()
        self.snap("equipment-changes", page.dialog)
        page.dialog.close()
        self.dialog("equipment-add", page.add.click, refused=True)
        self.dialog("equipment-edit", page.change.click)
        page.read_in.click()
        self.blocking("chooser-import", page.dialog.form.editors["source"]._browse)
        self.dialog("equipment-import", lambda: None, refused=True)

    def laboratory(self):
        page = self.page("Laboratory")
        self.snap("laboratory")
        self.blocking("chooser-back-up", page.back_up.click)
        back_up(self.store, Path("backup.zip"), None)

        def choose():
            chooser = QApplication.activeModalWidget()
            self.snap("chooser-restore")
            chooser.findChild(type(page.form.editors["name"])).setText("backup.zip")
            chooser.accept()

        QTimer.singleShot(200, choose)
        self.dialog("dialog-restore", page.restore.click, refused=True)
        fill(page.form, name="Another name")
        page.form.editors["annex"].setChecked(True)
        self.window.close()
        self.snap("laboratory-unsaved")
        page.form.reset(page.form.changes())

    def bench(self):
        page = self.page("Bench")
        wait(page.add.menu)
        self.snap("bench-empty")
        page.add.menu().setActiveAction(page.add.menu().actions()[1])
        self.blocking("bench-menu", page.add.showMenu)
        page.add_instrument("serial-lines")
        self.snap("bench-board")
        page.add_instrument("hp3458a")
        page.test.click()  # it names no connection, so nothing is sent
        wait(lambda: not page.probe.busy)
        self.snap("bench-failed")
        self.drop_down("bench-list", page.form.uses)
        for name, button in zip(("open", "save"), page._file_buttons, strict=True):
            self.blocking(f"chooser-bench-{name}", button.click)
        page.remove.click()
        with labcal_simulators.start("adc", free_running=True, speed=20) as bench:
            page.add_instrument("hp3458a")
            page.rows[-1].entry["resource"] = bench.instruments["dmm"]["resource"]
            page.live.click()
            wait(page.reading.text)
            self.snap("bench-live")
            page.stop.click()
            wait(lambda: not page.probe.busy)
            bench.twins["dmm"].meter.fail(4)
            page.test.click()
            wait(page.clear_faults.isVisible)
            self.snap("bench-faulty")
        page.unsaved = False

    def no_records(self):
        with patch.dict(os.environ, LABCAL_HOME=str(self.folder / "new")):
            window = MainWindow()
            window.resize(1366, 768)
            window.show()
            for title in ("History", "Equipment", "Laboratory"):
                window.show_page(title)
                self.snap(f"empty-{title.lower()}", window, pause=0.6)
            window.close()

    def boxes(self):
        self.window.help.click()
        self.snap("manual", self.window.manual, pause=0.6)
        self.window.manual.search.setText("tolerance")
        self.snap("manual-search", self.window.manual, pause=0.6)
        self.window.manual.close()
        message = "The records in /home/lab/labcal cannot be opened: the file is not a database."
        self.blocking("box-crash", lambda: launch.show_failure(message))
        page = self.window.page("Run")
        page.closing_messages = ["The source did not answer, and may still be on. Switch it off."]
        page.simulated, self.window._closing = False, True
        self.dialog("box-leave", self.window._close_if_asked)


PARTS = (
    "start", "run", "other_runs", "results", "result_tabs", "result_dialogs", "analyse", "examples",
    "records", "laboratory", "bench", "no_records", "boxes",
)  # fmt: skip


def photograph(folder, parts):
    """In one theme, on a copy of the records."""
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(folder.parent / "records", folder / "labcal")
    os.environ.update(LABCAL_HOME=str(folder / "labcal"), LABCAL_THEME=folder.name)
    with Store() as store:
        furnish(store)
    application, window = QApplication([]), MainWindow()
    window.resize(1366, 768)
    window.show()
    with chdir(folder):
        for part in parts:
            getattr(Gallery(window, folder), part)()
    window.close()
    application.quit()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--theme", choices=THEMES, help="Only this one, in FOLDER/THEME")
    arguments = parser.parse_args()
    folder = arguments.folder.resolve()
    if not (folder / "records").exists():
        os.environ["LABCAL_HOME"] = str(folder / "records")
        make_runs()
    if arguments.theme:
        photograph(folder / arguments.theme, arguments.parts or PARTS)
        return
    for theme in THEMES:
        command = [sys.executable, "-m", __spec__.name, *sys.argv[1:], "--theme", theme]
        subprocess.run(command, check=True)
    for path in sorted((folder / "light").glob("*.png")):
        light, dark = (Image.open(folder / theme / path.name) for theme in THEMES)
        both = Image.new("RGB", (light.width + dark.width + 8, light.height), "grey")
        both.paste(light)
        both.paste(dark, (light.width + 8, 0))
        both.save(folder / path.name)
        print(folder / path.name)


if __name__ == "__main__":
    main()
