"""The Bench page: say which instruments there are and where, test them, and save the file."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QLineEdit, QMenu, QWidget

from labcal.benches.check import Finding
from labcal.benches.faults import clear_faults
from labcal.benches.file import Bench, default_path, parse_bench, reaches_twins, read_bench
from labcal.benches.routes import serial_ports
from labcal.benches.writing import bench_text, save_bench
from labcal.errors import InputError, LabcalError
from labcal.paths import no_instruments
from labcal.ui.context import Context
from labcal.ui.pages.bench_entry import EntryForm
from labcal.ui.pages.bench_models import Models, installed_models
from labcal.ui.pages.bench_probe import Probe
from labcal.ui.widgets import basic
from labcal.ui.widgets.basic import Banner, Button, Label, column, panel, row, scrolling
from labcal.ui.widgets.table_view import Grid
from labcal_drivers.instrument import Instrument, Measurement

_FILES = "Bench files (*.toml)"
_INTRODUCTION = (
    "Add each instrument and say where it is connected. Nothing is sent until you press Test or "
    "Live reading, and then only to the connections named here. Testing switches a source off."
)


@dataclass
class _Row:
    name: str
    entry: dict[str, Any]
    finding: Finding | None = None


class BenchPage(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.path = default_path()
        self.rows: list[_Row] = []
        self.grid, self.form, self.probe = Grid(), EntryForm(), Probe(self)
        self.message, self.outcome = Banner(), Banner()
        self.reading, self.ports = Label("", "reading"), Label("", "small")
        self.add = Button("&Add an instrument")
        self.remove = Button("&Remove", self._remove)
        self.test = Button("&Test", lambda: self._probe([self._row]))
        self.live = Button("&Live reading", lambda: self._probe([self._row], live=True))
        self.test_all = Button("T&est all", lambda: self._probe(self.rows))
        self.stop = Button("Sto&p", self.probe.stop)
        self.repair = QLineEdit(placeholderText="What was done about the fault")
        self.clear_faults = Button("&Clear faults", self._clear_faults)
        self.save = Button("&Save", lambda: self.save_to(self.path), "primary")
        self._file_buttons = (Button("&Open…", self._browse), Button("Save as…", self._save_as))
        self._context = context
        self._models = Models()
        self._opened = Bench()
        self._selected = -1
        self.unsaved = False
        self._where, self._heading = Label("", "muted"), Label("", "heading")
        self._lay_out()
        self.grid.selectionModel().currentRowChanged.connect(self._chosen)
        self.form.edited.connect(self._edited)
        self.probe.told.connect(self._show_news)
        self.probe.ended.connect(self._refresh)
        context.session_changed.connect(self._refresh)
        context.bench_changed.connect(self._follow)
        self._refresh()
        context.work(installed_models, self._begin)

    @property
    def simulated(self) -> bool:
        return reaches_twins(self._entries())

    def open(self, path: Path) -> None:
        try:
            bench = read_bench(path) if path.exists() else Bench()
        except InputError as error:
            self.message.say(str(error), "bad")
            return
        if bench.simulation is not None:
            self.message.say(f"{path} describes a simulated bench, which needs no connections.")
            return
        self.path, self._opened, self.unsaved = path, bench, False
        self.rows = [_Row(name, dict(entry)) for name, entry in bench.instruments.items()]
        self.message.say("")
        self._select(0)

    def add_instrument(self, model: str) -> None:
        names = [model, *(f"{model}_{count}" for count in range(2, len(self.rows) + 2))]
        name = next(name for name in names if name not in self._entries())
        self.rows.append(_Row(name, {"model": model}))
        self.unsaved = True
        self._select(len(self.rows) - 1)
        next(iter(self.form.fields.values())).setFocus()

    def save_to(self, path: Path) -> None:
        try:
            text = self._text()
            save_bench(path, text)
        except LabcalError as error:
            self.message.say(f"Not saved. {error}", "bad")
            return
        self.path, self._opened, self.unsaved = path, parse_bench(text, str(path)), False
        self._context.set_bench(path)
        self.message.say("Saved. Calibrations now use this bench.", "good")
        self._refresh()

    def showEvent(self, event: QShowEvent) -> None:
        self._look_for_ports()

    def hideEvent(self, event: QHideEvent) -> None:
        self.probe.stop()

    def _lay_out(self) -> None:
        self.grid.setAccessibleName("Instruments")
        self.grid.setSelectionMode(Grid.SelectionMode.SingleSelection)
        self.grid.horizontalHeader().setStretchLastSection(True)
        again = Button("Loo&k again", self._look_for_ports)
        left = column(
            self.grid,
            row(self.add, self.remove, None, self.test_all),
            row(self.ports, again, grow=self.ports),
            grow=self.grid,
        )
        form = self._form_area = scrolling(column(self.form, None))
        controls = row(self.test, self.live, self.stop, self.reading, grow=self.reading)
        self.repair.setAccessibleName(self.repair.placeholderText())
        clearing = row(self.repair, self.clear_faults, grow=self.repair)
        self._editor = panel(
            column(self._heading, controls, self.outcome, clearing, form, margin=12, grow=form)
        )
        body = row(spacing=16)
        body.addLayout(left, 6)
        body.addWidget(self._editor, 5)
        title = Label("Bench", "title", wrap=False)
        top = row(title, self._where, *self._file_buttons, self.save, grow=self._where, spacing=12)
        parts = (top, Label(_INTRODUCTION, "muted"), self.message, body)
        self.setLayout(column(*parts, margin=16, grow=body))

    @property
    def _row(self) -> _Row:
        return self.rows[self._selected]

    def _entries(self) -> dict[str, dict[str, Any]]:
        return {each.name: each.entry for each in self.rows}

    def _text(self) -> str:
        if len(self._entries()) < len(self.rows):
            raise InputError("Two instruments have the same name.")
        return bench_text(self._entries(), self._opened.text)

    def _driver(self, each: _Row) -> type[Instrument] | None:
        return self._models.drivers.get(str(each.entry.get("model")))

    def _title(self, each: _Row) -> str:
        driver = self._driver(each)
        return driver.title if driver else f"Unknown model {each.entry.get('model', '')}"

    def _begin(self, models: Models) -> None:
        self._models = models
        menu = QMenu(self.add)
        for model, driver in sorted(models.drivers.items(), key=lambda x: x[1].title.casefold()):
            menu.addAction(basic.literal(driver.title), partial(self.add_instrument, model))
        self.add.setMenu(menu)
        self.open(self._chosen_bench() or self.path)
        self._refresh()

    def _chosen_bench(self) -> Path | None:
        """Not the one that ships with labcal, which must stay empty."""
        return None if self._context.bench == no_instruments() else self._context.bench

    def _follow(self) -> None:
        path = self._chosen_bench()
        if path is not None and path != self.path and not (self.unsaved or self.probe.busy):
            self.open(path)

    def _browse(self) -> None:
        if path := basic.file_to_open(self, "Open a bench file", _FILES):
            self.open(path)

    def _save_as(self) -> None:
        if path := basic.file_to_save(self, "Save the bench", str(self.path), _FILES):
            self.save_to(path)

    def _look_for_ports(self) -> None:
        self._context.work(serial_ports, self._show_ports)

    def _show_ports(self, ports: dict[str, str]) -> None:
        self.form.offer_ports(ports)
        self.ports.setText(f"Serial ports on this computer: {', '.join(ports) or 'none found'}.")

    def _chosen(self) -> None:
        if 0 <= (index := self.grid.currentIndex().row()) != self._selected:
            self._select(index)

    def _select(self, index: int) -> None:
        self._selected = min(index, len(self.rows) - 1)
        self.reading.setText("")
        if self.rows:
            driver = self._driver(self._row)
            self.form.show_entry(self._row.name, self._row.entry, driver, self._models.uses(driver))
            self._form_area.verticalScrollBar().setValue(0)  # or the name may be out of sight
        self._refresh()

    def _remove(self) -> None:
        del self.rows[self._selected]
        self.unsaved = True
        self._select(self._selected)

    def _edited(self) -> None:
        self.rows[self._selected] = _Row(self.form.name.text().strip(), self.form.entry())
        self.unsaved = True
        self.message.say("")
        self._refresh()

    def _probe(self, rows: list[_Row], *, live: bool = False) -> None:
        if len(self._entries()) < len(self.rows):
            self.message.say("Two instruments have the same name.", "bad")
            return
        for each in rows:
            each.finding = None
        self.message.say("")
        self.reading.setText("")
        self.probe.start(Bench(self._entries()), [each.name for each in rows], live=live)
        self._refresh()

    def _clear_faults(self) -> None:
        try:
            clear_faults(self._row.entry, self.repair.text())
        except LabcalError as error:
            self.message.say(str(error), "bad")
            return
        self.repair.clear()
        self._probe([self._row])

    def _show_news(self, news: Finding | Measurement | str) -> None:
        if isinstance(news, Measurement):
            self.reading.setText(f"{news.value:.9g} {news.unit}")
        elif isinstance(news, Finding):
            next(each for each in self.rows if each.name == news.name).finding = news
            self._refresh()
        else:
            self.message.say(news, "bad")

    def _refresh(self) -> None:
        busy, running = self.probe.busy, self._context.session is not None
        self._where.setText(f"{self.path}{'   (not saved yet)' if self.unsaved else ''}")
        cells = [
            (each.name, self._title(each), _state(each.finding), _route(each.entry))
            for each in self.rows
        ]
        self.grid.show_rows(("Name", "Instrument", "Test", "Connection"), cells)
        for widget in (self.add, self.grid, self.form, *self._file_buttons):
            widget.setEnabled(not busy and bool(self._models.drivers))
        for button in (self.remove, self.save):
            button.setEnabled(not busy and bool(self.rows))
        for button in (self.test, self.live, self.test_all):
            button.setEnabled(not (busy or running) and bool(self.rows))
            button.setToolTip("A calibration is using the bench." if running else "")
        self.stop.setEnabled(busy)
        finding = self._row.finding if self.rows else None
        for part in (self.repair, self.clear_faults):
            part.setVisible(finding is not None and finding.faulty and not busy)
        self.form.setVisible(bool(self.rows))
        self._heading.setText(
            self._title(self._row) if self.rows else "Begin with Add an instrument, below left."
        )
        if not busy:
            self.reading.setText("")
        if self.rows:
            self.grid.selectRow(self._selected)
        if finding:
            words = self.form.titled(finding.cause or finding.message, finding.key)
            self.outcome.say(words, "good" if finding.ok else "bad")
        else:
            self.outcome.say("Connecting…" if busy else "")


def _state(finding: Finding | None) -> str:
    return "○ not tested" if finding is None else "✓ good" if finding.ok else "✕ failed"


def _route(entry: dict[str, Any]) -> str:
    resource, adapter = entry.get("resource", ""), entry.get("adapter")
    return f"{resource} on {adapter}" if adapter else str(resource)
