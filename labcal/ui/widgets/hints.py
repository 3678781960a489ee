"""Help with a form: the whole hint of the field in use, and messages in the form's own words."""

import re
from collections.abc import Mapping

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QWidget

from labcal.ui.widgets.basic import Label

# A whole command stays as it is. A flag in brackets only repeats the words before it.
_FLAG = re.compile(r"`[^`]*`| \(--([a-z][a-z-]*)\)|(?<![^\s(])--([a-z][a-z-]*)")
_LINES = 2


class HintLine(Label):
    """The hint of the field in `scope` that has the focus, or else `otherwise`.

    A hint inside a field is cut short at the field's width, and goes once the field has a value.
    """

    def __init__(self, scope: QWidget, otherwise: str = "") -> None:
        super().__init__(otherwise, "small")
        self._scope, self._otherwise = scope, otherwise
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setMinimumHeight(_LINES * self.fontMetrics().lineSpacing())  # so that nothing jumps
        application = QApplication.instance()
        assert isinstance(application, QApplication)
        application.focusChanged.connect(self._follow)

    def _follow(self, before: QWidget | None, field: QWidget | None) -> None:
        while field is not None and not field.toolTip():
            field = field.parentWidget()
        if field is not None and self._scope.isAncestorOf(field):
            title, hint = field.accessibleName(), field.toolTip()
            self.setText(self._otherwise if hint == title else f"{title}: {hint}")
        else:
            self.setText(self._otherwise)


def flags_in(message: str) -> set[str]:
    """The options that a message names as the terminal does: --pixel-size gives pixel_size."""
    return {_key(found) for found in _FLAG.finditer(message)} - {""}


def without_flags(message: str, titles: Mapping[str, str]) -> str:
    """The message with each flag replaced by its field's title. `titles` are by option."""

    def titled(found: re.Match[str]) -> str:
        if (title := titles.get(_key(found))) is None:
            return found[0]
        return "" if found[1] else f"“{title}”"

    return _FLAG.sub(titled, message)


def _key(found: re.Match[str]) -> str:
    return (found[1] or found[2] or "").replace("-", "_")
