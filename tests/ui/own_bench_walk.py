"""Calibrates three common devices in the window, from an empty Bench page, and saves each screen.

    python -m tests.ui.own_bench_walk {board,meter,supply} FOLDER

The twins run in real time on loopback, as instruments would, so a walk takes 5 to 15 minutes. This
script is the technician: it fills in the pages, moves the leads, turns the knob and types readings.
"""

import argparse
import os
import tempfile
from pathlib import Path
from unittest import mock

from PySide6.QtWidgets import QApplication, QFileDialog

import labcal_simulators
from labcal.runs.simulation import SERVED_TWINS
from labcal.ui.window import MainWindow
from labcal_drivers.prompts import Number
from tests.ui.pages.test_records import fill
from tests.ui.screenshots import settle, wait

REFERENCE = {"id": "REF", "value": "10.000012 V", "uncertainty": "20 uV (k = 2)"}
WALKS = {
    "board": ("adc-divider", {"adc": "serial-lines", "source": "hand-source", "dmm": "display"}),
    "meter": ("adc-two-pass", {"adc": "hp34401a", "source": "keithley2400", "dmm": "none"}),
    "supply": ("adc-direct", {"adc": "lawson201", "source": "scpi-supply", "dmm": "truevolt"}),
}


def describe_bench(window, twins):
    window.show_page("Bench")
    page = window.page("Bench")
    wait(page.add.isEnabled)
    yield "bench-empty"
    for name, entry in twins.instruments.items():
        page.add_instrument(entry["model"])
        page.form.name.setText(name)
        page.form.name.textEdited.emit(name)
        for key in entry.keys() - {"model"}:
            page.form.fields[key].setText(str(entry[key]))
    page.test_all.click()
    wait(lambda: not page.probe.busy)
    page.save.click()
    page.grid.selectRow(0)
    yield "bench"


def register_reference(window):
    window.show_page("Equipment")
    page = window.page("Equipment")
    page.add.click()
    fill(page.dialog.form, description="10 V Zener reference", **REFERENCE)
    page.dialog.confirm.click()
    wait(lambda: page.entries)
    yield "equipment"


def start_run(window, procedure, reference):
    window.show_page("Start")
    page = window.page("Start")
    wait(lambda: page.cards)
    page.cards[procedure].click()
    fill(page.item, serial="WALK-1", operator="A script")
    if reference:
        fill(page.first_forms[procedure], reference=REFERENCE["id"])
    settle(1)
    yield "start"
    page.start.click()
    wait(lambda: window.context.session is not None)


def work_bench(window, twins):
    page, desk = window.page("Run"), window.context.session.desk
    followed, seen, halfway = None, set(), False
    while window.context.session is not None:
        settle(0.1)
        if (instruction := desk._instruction) is not followed:
            followed = instruction
            if instruction is not None and instruction.action is not None:
                twins.perform(instruction.action.name, instruction.action.arguments)
        if page.prompt.buttons and (prompt := desk._prompt) is not None:
            print(prompt.text, prompt.detail, flush=True)
            answer = prompt.action and twins.perform(prompt.action.name, prompt.action.arguments)
            if isinstance(prompt, Number):
                page.prompt.entry.setText(str(answer))
            if prompt.text not in seen:
                seen.add(prompt.text)
                yield f"prompt-{len(seen)}"
            page.prompt.proceed()
        elif not halfway and page.steps.bar.value() > 640 and page.gauges.isVisible():
            halfway = True
            if SERVED_TWINS in page.notice.text():  # here this script moves the leads
                page.notice.say("")
            yield "run"


def use_result(window, twins, folder):
    wait(window.tabs["Result"].isChecked)
    page = window.page("Result")
    curve = window.context.store.result(page.run.id).curves["device"]
    errors = abs(curve.bias - twins.truth("device", curve.at))
    print(f"{page.run.state}; the band holds {(errors <= curve.expanded).mean():.0%} of the truth")
    yield "result"
    with mock.patch.object(QFileDialog, "getSaveFileName", lambda *_: (f"{folder}/run.pdf", "")):
        page.save.click()
        wait((folder / "run.pdf").exists)
    page.correction.click()
    fill(page.dialog.form, file=str(folder / "run.h"))
    page.dialog.confirm.click()
    wait((folder / "run.h").exists)
    yield "saved"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("walk", choices=WALKS)
    parser.add_argument("folder", type=Path)
    given = parser.parse_args()
    (procedure, options), folder = WALKS[given.walk], given.folder.resolve()
    folder.mkdir(parents=True)
    application = QApplication([])
    with (
        tempfile.TemporaryDirectory() as home,
        labcal_simulators.start("adc", options=options, free_running=True) as twins,
    ):
        os.environ["LABCAL_HOME"] = home
        window, reference = MainWindow(), given.walk == "meter"
        window.resize(1366, 768)
        window.show()
        for stage in (
            describe_bench(window, twins),
            register_reference(window) if reference else (),
            start_run(window, procedure, reference),
            work_bench(window, twins),
            use_result(window, twins, folder),
        ):
            for name in stage:
                settle()
                window.grab().save(str(folder / f"{name}.png"))
        window.close()
    application.quit()


if __name__ == "__main__":
    main()
