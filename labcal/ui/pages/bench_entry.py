"""The form for one instrument's entry in a bench file."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import tomlkit
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QGridLayout, QLineEdit, QWidget

from labcal.errors import with_titles
from labcal.paths import configs
from labcal.ui.widgets.basic import Label, clear, column
from labcal.ui.widgets.suggesting import Suggesting
from labcal_drivers.instrument import Instrument

_RESOURCE_HELP = (
    "A serial port from the list, or an address such as GPIB0::22::INSTR, socket://host:5025 or "
    "TCPIP::gateway::gpib0,22::INSTR."
)
_ADAPTER_HELP = "Only behind a Prologix or AR488: its port, or socket://address:1234."
_PORT_HELP = "Its serial port, from the list."
_NAME_HELP = "Any name. If two instruments could do one job, choose each one's job from the list."
_LABEL_CHARACTERS = 17
_LABELS = {"serial": "Serial number", "resource": "Connection", "adapter": "GPIB adapter"}
_ALWAYS_TEXT = ("resource", "adapter", "serial")


class EntryForm(QWidget):
    """Keys that it has no field for stay as they are."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.name = QLineEdit()
        self.fields: dict[str, QLineEdit] = {}
        self._choosers: list[Suggesting] = []
        self._ports: Mapping[str, str] = {}
        self._entry: dict[str, Any] = {}
        self._form = column()
        self.uses = Suggesting(self.name)
        self.uses.activated.connect(self.edited)
        layout = column(_labelled("Name", self.uses, _NAME_HELP), self._form)
        layout.setContentsMargins(0, 0, 8, 0)
        self.setLayout(layout)
        self.name.textEdited.connect(self.edited)

    def show_entry(
        self,
        name: str,
        entry: dict[str, Any],
        driver: type[Instrument] | None,
        uses: Mapping[str, str] | None = None,
    ) -> None:
        """`uses` are the names by which calibrations ask for such an instrument, with meanings."""
        clear(self._form)
        self._entry, self.fields, self._choosers = dict(entry), {}, []
        self.uses.suggest(uses or {})
        self.name.setText(name)
        if driver is not None and driver.serial_only and "adapter" not in entry:
            self._add("resource", _PORT_HELP, chooser=True)
        elif driver is None or _has_connection(driver) or "resource" in entry:
            self._add("resource", _RESOURCE_HELP, chooser=True)
            self._add("adapter", _ADAPTER_HELP, chooser=True)
        options = dict(driver.known_options) if driver else {}
        unknown = entry.keys() - {"model", "forwarded", *_ALWAYS_TEXT, *options}
        options |= dict.fromkeys(sorted(unknown), "This model has no such key: empty the field.")
        for key, meaning in {"serial": "For the certificate", **options}.items():
            self._add(key, meaning)
        if entry.get("model") == "serial-lines":
            programs = (
                f"An Arduino sketch and a MicroPython script for it are in {configs() / 'board'}"
            )
            self._form.addWidget(Label(programs, "small"))

    def offer_ports(self, ports: Mapping[str, str]) -> None:
        self._ports = ports
        for chooser in self._choosers:
            chooser.suggest(ports)

    def titled(self, message: str, key: str = "") -> str:
        """A message about the field `key`, if any, with each key called by its label."""
        if key and not message.startswith(f"`{key}`"):
            message = f"{_label(key)}: {message}"
        message = with_titles(message, {each: _label(each) for each in self.fields})
        return message[:1].upper() + message[1:]

    def entry(self) -> dict[str, Any]:
        entry = dict(self._entry)
        for key, field in self.fields.items():
            text = field.text().strip()
            if not text:
                entry.pop(key, None)
            elif text != _as_text(entry.get(key, "")):
                entry[key] = text if key in _ALWAYS_TEXT else _as_value(text)
        return entry

    def _add(self, key: str, meaning: str, *, chooser: bool = False) -> None:
        field = QLineEdit()
        holder: QWidget = field
        if chooser:
            holder = box = Suggesting(field)
            self._choosers.append(box)
            box.suggest(self._ports)
        field.setText(_as_text(self._entry.get(key, "")))
        field.textChanged.connect(self.edited)
        self.fields[key] = field
        self._form.addWidget(_labelled(_label(key), holder, meaning))


def _label(key: str) -> str:
    return _LABELS.get(key) or key.replace("_", " ").capitalize()


def _labelled(text: str, editor: QWidget, meaning: str) -> QWidget:
    """Not a row of a QFormLayout, which gives wrapped text too little height."""
    editor.setAccessibleName(text)
    label, holder = Label(text), QWidget()
    label.setFixedWidth(label.fontMetrics().averageCharWidth() * _LABEL_CHARACTERS)
    grid = QGridLayout(holder)
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setVerticalSpacing(1)
    grid.addWidget(label, 0, 0)
    grid.addWidget(editor, 0, 1)
    grid.addWidget(Label(meaning, "small"), 1, 1)
    return holder


def _has_connection(driver: type[Instrument]) -> bool:
    own_classes = driver.__mro__[: driver.__mro__.index(Instrument)]
    read_through_others = any("depends_on" in vars(each) for each in own_classes)
    return not (driver.hand_set or read_through_others)


def _as_text(value: Any) -> str:
    return value if isinstance(value, str) else tomlkit.item(value).as_string()


def _as_value(text: str) -> Any:
    """A number, a switch or a list where the text spells one."""
    with suppress(ValueError):
        value = tomllib.loads(f"value = {text}")["value"]
        if isinstance(value, int | float | list | str):
            return value
    return text
