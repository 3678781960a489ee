"""Colours and the style sheet, in light and dark."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QGuiApplication, QPalette
from PySide6.QtWidgets import QApplication

Tone = Literal["info", "good", "warning", "bad"]


@dataclass(frozen=True)
class Theme:
    page: str
    panel: str
    line: str
    text: str
    muted: str
    accent: str
    on_accent: str
    good: str
    warning: str
    bad: str
    second: str

    def tint(self, colour: str, share: float = 0.12) -> str:
        """The panel's colour with a little of another in it."""
        base, mixed = QColor(self.panel), QColor(colour)
        parts = (
            (base.red(), mixed.red()),
            (base.green(), mixed.green()),
            (base.blue(), mixed.blue()),
        )
        return "#" + "".join(f"{round(a + (b - a) * share):02x}" for a, b in parts)


LIGHT = Theme(
    page="#eef1f5",
    panel="#ffffff",
    line="#c9d0da",
    text="#18202b",
    muted="#566273",
    accent="#155fc0",
    on_accent="#ffffff",
    good="#17753c",
    warning="#9a5700",
    bad="#bb2525",
    second="#8440b5",
)
DARK = Theme(
    page="#13171d",
    panel="#1e242d",
    line="#3d4755",
    text="#e8ecf2",
    muted="#a0abba",
    accent="#69adff",
    on_accent="#0b1522",
    good="#5bd08a",
    warning="#f2b24c",
    bad="#ff8580",
    second="#cf9bf5",
)


def current() -> Theme:
    """The system's choice, unless LABCAL_THEME says light or dark."""
    system = DARK if QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark else LIGHT
    return {"light": LIGHT, "dark": DARK}.get(os.environ.get("LABCAL_THEME", "").lower(), system)


def apply() -> None:
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    theme = current()
    sheet = _style_sheet(theme)
    if application.styleSheet() != sheet:
        application.setStyleSheet("")
        application.setStyle("Fusion")
        application.setPalette(_palette(theme))
        application.setStyleSheet(sheet)


def _palette(theme: Theme) -> QPalette:
    palette, role = QPalette(QColor(theme.panel), QColor(theme.page)), QPalette.ColorRole
    for roles, colour in (
        ((role.Base, role.ToolTipBase), theme.panel),
        ((role.AlternateBase,), theme.tint(theme.muted, 0.07)),
        ((role.Text, role.WindowText, role.ButtonText, role.ToolTipText), theme.text),
        ((role.PlaceholderText,), theme.tint(theme.muted, 0.8)),
        ((role.Highlight, role.Accent, role.Link), theme.accent),
        ((role.HighlightedText,), theme.on_accent),
    ):
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.Text, role.WindowText, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor(theme.tint(theme.muted, 0.6)))
    return palette


def _mark(name: str) -> str:
    """A control that is given a border loses the style's own tick or arrow."""
    return f'url("{(Path(__file__).with_name("marks") / name).as_posix()}.svg")'


def _style_sheet(t: Theme) -> str:
    faint = t.tint(t.muted, 0.6)
    tones = {"info": t.accent, "good": t.good, "warning": t.warning, "bad": t.bad}
    toned = "".join(
        f"""
        QLabel[kind="{tone}"] {{ color: {colour}; font-weight: 600; }}
        QLabel[kind="banner-{tone}"] {{ background: {t.tint(colour, 0.14)}; padding: 7px 10px;
            border-left: 4px solid {colour}; border-radius: 3px; }}"""
        for tone, colour in tones.items()
    )
    return f"""{toned}
    QWidget {{ font-size: 13px; }}
    QLabel[kind="title"] {{ font-size: 20px; font-weight: 600; }}
    QLabel[kind="heading"] {{ font-size: 14px; font-weight: 600; }}
    QLabel[kind="reading"] {{ font-size: 24px; font-weight: 600; }}
    QLabel[kind="muted"] {{ color: {t.muted}; }}
    QLabel[kind="small"] {{ color: {t.muted}; font-size: 12px; }}
    QLabel[kind="badge"] {{ background: {t.warning}; color: {t.on_accent}; font-weight: 600;
        padding: 4px 10px; border-radius: 4px; }}
    QFrame[kind="panel"] {{ background: {t.panel}; border: 1px solid {t.line};
        border-radius: 8px; }}
    QFrame[kind="problem"] {{ background: {t.tint(t.bad)}; border: 2px solid {t.bad};
        border-radius: 8px; }}
    QFrame[kind="bar"] {{ background: {t.panel}; border-bottom: 1px solid {t.line}; }}
    QScrollArea, QScrollArea > QWidget, QWidget[kind="clear"] {{ background: transparent; }}
    QScrollBar {{ background: transparent; border: none; width: 12px; height: 12px; }}
    QScrollBar::handle {{ background: {t.tint(t.muted, 0.45)}; border-radius: 4px; margin: 2px;
        min-width: 8px; min-height: 8px; }}
    QScrollBar::handle:vertical {{ min-height: 28px; }}
    QScrollBar::handle:horizontal {{ min-width: 28px; }}
    QScrollBar::handle:hover {{ background: {t.muted}; }}
    QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
    QScrollBar::add-page, QScrollBar::sub-page {{ background: transparent; }}
    QPushButton {{ background: {t.panel}; border: 1px solid {t.line}; border-radius: 6px;
        padding: 7px 14px; outline: none; }}
    QPushButton:hover, QPushButton:checked {{ background: {t.tint(t.accent)}; }}
    QPushButton:focus {{ border: 2px solid {t.text}; padding: 6px 13px; }}
    QPushButton[kind="primary"] {{ background: {t.accent}; color: {t.on_accent};
        font-weight: 600; }}
    QPushButton[kind="danger"] {{ color: {t.bad}; }}
    QPushButton:disabled {{ background: {t.page}; color: {faint}; }}
    QPushButton[kind="card"] {{ border-radius: 8px; padding: 0; }}
    QPushButton[kind="card"]:checked {{ border: 2px solid {t.accent}; }}
    QPushButton[kind="card"]:focus {{ border: 3px solid {t.accent}; }}
    QPushButton[kind="tab"] {{ background: transparent; border: none; border-radius: 0;
        border-bottom: 3px solid transparent; padding: 11px 16px 8px; font-size: 14px; }}
    QPushButton[kind="tab"]:checked {{ color: {t.accent}; border-bottom-color: {t.accent}; }}
    QPushButton[kind="tab"]:hover, QPushButton[kind="tab"]:focus {{
        background: {t.tint(t.accent, 0.2)}; }}
    QLineEdit, QPlainTextEdit {{ background: {t.panel}; border: 1px solid {t.line};
        border-radius: 5px; padding: 4px 6px; placeholder-text-color: {t.tint(t.muted, 0.8)}; }}
    QLineEdit:focus, QPlainTextEdit:focus {{ border: 2px solid {t.accent}; padding: 3px 5px; }}
    QComboBox {{ background: {t.panel}; border: 1px solid {t.line}; border-radius: 5px;
        min-height: 18px; padding: 3px 7px; combobox-popup: 0; }}
    QComboBox:focus {{ border: 2px solid {t.accent}; padding: 2px 6px; }}
    QComboBox::drop-down {{ border: none; width: 22px; }}
    QComboBox::down-arrow {{ image: {_mark("arrow")}; }}
    QComboBox QLineEdit, QComboBox QLineEdit:focus {{ border: none; padding: 0; }}
    QComboBox QAbstractItemView, QMenu {{ background: {t.panel}; border: 1px solid {t.muted};
        selection-background-color: {t.accent}; selection-color: {t.on_accent}; }}
    QAbstractSpinBox {{ background: {t.panel}; border: 1px solid {t.line}; border-radius: 5px;
        padding: 3px; }}
    QAbstractSpinBox:focus {{ border: 2px solid {t.accent}; padding: 2px; }}
    QAbstractSpinBox::up-button, QAbstractSpinBox::down-button {{ border: none; width: 18px; }}
    QAbstractSpinBox::up-arrow {{ image: {_mark("arrow-up")}; }}
    QAbstractSpinBox::down-arrow {{ image: {_mark("arrow")}; }}
    QSlider::groove {{ background: {t.line}; height: 4px; border-radius: 2px; }}
    QSlider::handle {{ background: {t.accent}; width: 14px; margin: -6px 0; border-radius: 4px; }}
    QSlider::handle:focus {{ border: 2px solid {t.text}; width: 10px; }}
    QMenu::item:selected {{ background: {t.accent}; color: {t.on_accent}; }}
    QCheckBox::indicator, QTreeView::indicator {{ width: 13px; height: 13px;
        border: 1px solid {t.muted}; border-radius: 3px; background: {t.panel}; }}
    QCheckBox::indicator:checked, QTreeView::indicator:checked, QTreeView::indicator:indeterminate
        {{ background: {LIGHT.accent}; border-color: {t.accent}; image: {_mark("tick")}; }}
    QTreeView::indicator:indeterminate {{ image: {_mark("dash")}; }}
    QCheckBox::indicator:focus {{ width: 11px; height: 11px; border: 2px solid {t.text}; }}
    QCheckBox::indicator:disabled {{ border-color: {faint}; }}
    QCheckBox::indicator:checked:disabled {{ background: {faint}; }}
    QFileDialog QToolButton {{ background: {LIGHT.line}; border-radius: 4px; padding: 3px; }}
    QFileDialog QToolButton:hover, QFileDialog QToolButton:checked {{
        background: {DARK.accent}; }}
    QProgressBar {{ background: {t.tint(t.muted, 0.2)}; border: none; border-radius: 4px;
        max-height: 8px; }}
    QProgressBar::chunk {{ background: {t.accent}; border-radius: 4px; }}
    QTabWidget::pane {{ background: {t.panel}; border: 1px solid {t.line}; border-radius: 6px; }}
    QTabBar {{ outline: none; }}
    QTabBar::tab {{ padding: 7px 14px; border-bottom: 3px solid transparent; color: {t.muted}; }}
    QTabBar::tab:disabled {{ color: {t.tint(t.muted, 0.4)}; }}
    QTabBar::tab:selected {{ color: {t.accent}; border-bottom-color: {t.accent}; }}
    QTabBar::tab:selected:focus {{ background: {t.tint(t.accent, 0.2)}; }}
    QTreeView, QTextBrowser {{ border: 1px solid {t.line}; }}
    QTableView {{ border: 1px solid {t.line}; gridline-color: {t.line}; }}
    QHeaderView::section {{ background: {t.page}; color: {t.muted}; font-weight: 600;
        border: none; border-bottom: 1px solid {t.line}; padding: 5px 10px; }}
    """
