"""The form for one instrument's entry in a bench file."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import tomlkit
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QComboBox, QFormLayout, QLineEdit, QWidget

from labcal.ui.widgets.basic import Label, column
from labcal_drivers.instrument import Instrument

_RESOURCE_HELP = (
    "A serial port from the list, GPIB0::22::INSTR, or TCPIP::gateway::gpib0,22::INSTR."
)
_ADAPTER_HELP = "Only behind a Prologix or AR488: its port, or socket://address:1234."
_ALWAYS_TEXT = ("resource", "adapter", "serial")


class EntryForm(QWidget):
    """Keys that it has no field for stay as they are."""

    edited = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.name = QLineEdit()
        self.fields: dict[str, QLineEdit] = {}
        self._choosers: list[QComboBox] = []
        self._ports: Mapping[str, str] = {}
        self._entry: dict[str, Any] = {}
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 8, 0)
        self._form.addRow("Name", self.name)
        self.name.textEdited.connect(self.edited)

    def show_entry(self, name: str, entry: dict[str, Any], driver: type[Instrument] | None) -> None:
        while self._form.rowCount() > 1:
            self._form.removeRow(1)
        self._entry, self.fields, self._choosers = dict(entry), {}, []
        self.name.setText(name)
        if driver is None or _has_connection(driver) or "resource" in entry:
            self._add("resource", "Connection", _RESOURCE_HELP, chooser=True)
            self._add("adapter", "GPIB adapter", _ADAPTER_HELP, chooser=True)
        options = dict(driver.known_options) if driver else {}
        unknown = entry.keys() - {"model", "forwarded", *_ALWAYS_TEXT, *options}
        options |= dict.fromkeys(sorted(unknown), "This model has no such key: empty the field.")
        for key, meaning in {"serial": "For the certificate", **options}.items():
            self._add(key, key.replace("_", " ").capitalize(), meaning)

    def offer_ports(self, ports: Mapping[str, str]) -> None:
        self._ports = ports
        for chooser in self._choosers:
            self._fill(chooser)

    def entry(self) -> dict[str, Any]:
        entry = dict(self._entry)
        for key, field in self.fields.items():
            text = field.text().strip()
            if not text:
                entry.pop(key, None)
            elif text != _as_text(entry.get(key, "")):
                entry[key] = text if key in _ALWAYS_TEXT else _as_value(text)
        return entry

    def _add(self, key: str, label: str, meaning: str, *, chooser: bool = False) -> None:
        field = QLineEdit()
        holder: QWidget = field
        if chooser:
            holder = box = QComboBox()
            box.setEditable(True)
            box.setLineEdit(field)
            box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
            box.setCompleter(None)  # type: ignore[arg-type]  # COM1 must not become COM10
            box.activated.connect(lambda: field.setText(box.currentData()))
            self._choosers.append(box)
            self._fill(box)
        holder.setAccessibleName(label)
        field.setText(_as_text(self._entry.get(key, "")))
        field.textChanged.connect(self.edited)
        self.fields[key] = field
        self._form.addRow(
            Label(label, wrap=False), column(holder, Label(meaning, "small"), spacing=1)
        )

    def _fill(self, box: QComboBox) -> None:
        """Filling the list must not choose from it."""
        field = box.lineEdit()
        assert field is not None
        text = field.text()
        field.blockSignals(True)
        box.clear()
        for port, description in self._ports.items():
            box.addItem(f"{port}   {description}".strip(), port)
        box.setCurrentIndex(-1)
        field.setText(text)
        field.blockSignals(False)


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
