import pytest
from PySide6.QtWidgets import QWidget

from labcal.ui.widgets.basic import Button, column
from labcal.ui.widgets.fields import Field
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.hints import HintLine, without_flags


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("Give --unit mV, or --skip-bad-rows.", "Give “Unit” mV, or “Skip bad rows”."),
        ("Unit (--unit): no such one.", "Unit: no such one."),
        ("Run `labcal solve --unit V`, or give --unit-of.", None),
        ("The file a--unit.csv is empty (--other).", None),
    ],
)
def test_a_flag_gives_way_to_its_field(message, shown):
    titles = {"unit": "Unit", "skip_bad_rows": "Skip bad rows"}
    assert without_flags(message, titles) == (shown or message)


def test_the_hint_follows_the_focus(qtbot):
    form = Form([Field("due", "Due", "A date"), Field("key", "Key", "A .p12 file", kind="file")])
    window, line, other = QWidget(), HintLine(form, "Then save."), Button("Save")
    window.setLayout(column(form, line, other))
    qtbot.addWidget(window)
    window.show()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    for widget, text in (
        (form.editors["key"], "Key: A .p12 file"),
        (form.editors["due"], "Due: A date"),
        (other, "Then save."),
    ):
        widget.setFocus()
        assert line.text() == text
