"""The right of the Start page: the item under test, and the chosen procedure's settings."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QComboBox, QCompleter, QLayout, QWidget

from labcal.errors import InputError, with_titles
from labcal.records import Entry, RunRecord
from labcal.records.listing import shortened
from labcal.ui.pages.cards import Offer
from labcal.ui.widgets.basic import Button, Label, column, row
from labcal.ui.widgets.fields import setting_fields, setting_titles
from labcal.ui.widgets.form import Form

_TITLES = 120  # pixels; one width lines the forms up


class _KnownItems(QComboBox):
    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()  # scrolling the settings must not replace them with another item's


class JobDetails(QWidget):
    """`item` holds what every job has. The procedures' own forms go by their names."""

    changed = Signal()
    unfolded = Signal()
    recalled = Signal(object)  # the last RunRecord of a known item

    def __init__(self, instruments: QLayout) -> None:
        super().__init__()
        self.item: Form | None = None
        self.forms: dict[str, Form] = {}
        self.first_forms: dict[str, Form] = {}
        self.known = _KnownItems(editable=True)
        self.copied = Label(kind="small")
        self.more = Button("▸ &More settings", self._fold)
        self.more.setCheckable(True)
        self._offer: Offer | None = None
        self._preset: Mapping[str, str] = {}
        self._runs: list[RunRecord] = []
        self._standard_fields: list[tuple[Form, str, str]] = []  # with the key and the unit
        self._first_place, self._item_place, self._form_place = column(), column(), column()
        self._set_up_known()
        heading = Label("Item under test", "heading", wrap=False)
        parts = (
            row(heading, self.known, spacing=12, grow=self.known),
            self.copied,
            self._first_place,
            self._item_place,
            instruments,
            row(self.more, None),
            self._form_place,
        )
        self.setLayout(column(*parts, None, spacing=8))

    def show_offers(self, offers: list[Offer]) -> None:
        from labcal.sequencing.settings import EVERYDAY, Settings

        self.item = Form(setting_fields(Settings, EVERYDAY), title_width=_TITLES)
        self._item_place.addWidget(self.item)
        self.item.show()  # a layout would show it only later, and Tab passes over it until then
        for offer in offers:
            if (settings := offer.settings) is None:
                continue
            own = [key for key in settings.model_fields if key not in EVERYDAY]
            own.sort(key=Settings.model_fields.__contains__)
            if first := [key for key in own if settings.shown(key).place == "first"]:
                form = Form(setting_fields(settings, first), title_width=_TITLES)
                self.first_forms[offer.name] = self._placed(form, self._first_place)
            others = setting_fields(settings, (key for key in own if key not in first))
            self.forms[offer.name] = self._placed(Form(others, explained=True), self._form_place)
            for key in own:
                if unit := settings.shown(key).standard_in:
                    forms = self.first_forms if key in first else self.forms
                    self._standard_fields.append((forms[offer.name], key, unit))

    def show_standards(self, entries: Sequence[Entry]) -> None:
        """Offer these entries of the register wherever a setting names a fixed standard."""
        for form, key, unit in self._standard_fields:
            form.suggest(key, _fixed_standards(entries, unit))

    def show_known(self, runs: list[RunRecord]) -> None:
        self._runs = [run for run in runs if run.procedure in self.forms]
        self.known.clear()
        self.known.addItems([_known_as(run) for run in self._runs])
        self.known.setCurrentIndex(-1)
        self.known.setVisible(bool(self._runs))

    def show_offer(self, offer: Offer, preset: Mapping[str, str]) -> None:
        """`preset` are the settings that go with this use of the procedure."""
        for form in self.chosen_forms():  # the last preset goes, unless the user has altered it
            form.reset(key for key, text in form.values().items() if self._preset.get(key) == text)
        self._offer, self._preset = offer, preset
        if self.item is not None and offer.settings is not None:
            self.item.show_hints(setting_fields(offer.settings, self.item.editors))
        for form in self.chosen_forms():
            form.enter({key: text for key, text in preset.items() if key not in form.changes()})
        self._show_forms()

    def chosen_forms(self) -> list[Form]:
        """The forms that hold the chosen calibration's settings, from the top down."""
        name = self._offer.name if self._offer else ""
        return list(filter(None, (self.first_forms.get(name), self.item, self.forms.get(name))))

    def settings(self) -> dict[str, str]:
        return {key: text for form in self.chosen_forms() for key, text in form.filled().items()}

    def clear(self) -> None:
        """Forget the item and all its settings. The operator stays."""
        for form in filter(None, (self.item, *self.first_forms.values(), *self.forms.values())):
            form.reset(form.editors.keys() - {"operator"})
        self._enter(self._preset)
        self.known.setCurrentIndex(-1)
        self.copied.hide()

    def fill_from(self, run: RunRecord) -> None:
        """Enter an earlier run's settings, and name those that are out of sight."""
        from labcal.sequencing.settings import OF_THE_DAY

        self.clear()
        self._enter({key: value for key, value in run.settings.items() if key not in OF_THE_DAY})
        self.known.setCurrentIndex(self._runs.index(run))
        if (entry := self.known.lineEdit()) is not None:
            entry.setCursorPosition(0)
        more = self.forms[run.procedure]
        unseen = [f"{more.title_of(key)}: {shortened(x, 30)}" for key, x in more.filled().items()]
        day = time.strftime("%Y-%m-%d", time.localtime(run.started))
        also = f" Under More settings: {'; '.join(unseen)}." * bool(unseen)
        self.copied.setText(f"Filled in from run {run.id} of {day}.{also}")
        self.copied.show()

    def point_at(self, error: Exception) -> str:
        """Focus the field at fault, if any, and return the message."""
        forms = self.chosen_forms()
        form = next((form for form in forms if form.holds(error)), forms[0])
        if form in self.forms.values():
            self.more.setChecked(True)
            self._show_forms()
        return self.titled(form.point_at(error))

    def titled(self, message: str) -> str:
        """The message, with the chosen procedure's settings called as the forms call them."""
        settings = self._offer.settings if self._offer else None
        return with_titles(message, setting_titles(settings)) if settings else message

    def _set_up_known(self) -> None:
        self.known.setAccessibleName("Known item")
        self.known.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.known.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        entry, completer = self.known.lineEdit(), self.known.completer()
        assert entry is not None and completer is not None
        entry.setPlaceholderText("Choose a known item, or search")
        completer.setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        self.known.activated.connect(lambda place: self.recalled.emit(self._runs[place]))
        self.known.hide()
        self.copied.hide()

    def _placed(self, form: Form, place: QLayout) -> Form:
        form.hide()
        form.changed.connect(self.changed)
        place.addWidget(form)
        return form

    def _enter(self, values: Mapping[str, Any]) -> None:
        for form in self.chosen_forms():
            form.enter(values)

    def _fold(self) -> None:
        self._show_forms()
        if self.more.isChecked():
            self.unfolded.emit()

    def _show_forms(self) -> None:
        opened = self.more.isChecked()
        self.more.setText("▾ &More settings" if opened else "▸ &More settings")
        for name, form in self.forms.items():
            chosen = self._offer is not None and name == self._offer.name
            form.setVisible(chosen and opened)
            if name in self.first_forms:
                self.first_forms[name].setVisible(chosen)


def _fixed_standards(entries: Sequence[Entry], unit: str) -> dict[str, str]:
    """The ids of those in use that have a value in this unit, each with that value."""
    found = {}
    for entry in entries:
        with suppress(InputError):
            if entry.kind == "standard" and not entry.retired:
                entry.value_on(date.today(), unit)
                found[entry.id] = f"{entry.value}   {shortened(entry.description, 30)}"
    return found


def _known_as(run: RunRecord) -> str:
    words = (shortened(run.settings.get(key, ""), 40) for key in ("item", "serial"))
    return ", ".join(filter(None, words)) + " (simulated)" * run.simulated
