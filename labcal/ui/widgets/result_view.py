"""Shows any Result: its headline, plots, tables, budget and assumptions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QBoxLayout, QTabWidget, QWidget

from labcal.errors import InputError
from labcal.results import Array, Curve, Plot, Result, Table, views
from labcal.results.conformity import assess, failed_check, with_limits
from labcal.results.headline import Headline, headline
from labcal.results.tables import budget_tables, tables
from labcal.ui.context import Context
from labcal.ui.widgets.basic import (
    Banner,
    Button,
    Label,
    clear,
    column,
    file_to_save,
    panel,
    row,
    scrolling,
)
from labcal.ui.widgets.headline_view import HeadlineView
from labcal.ui.widgets.plot_deck import PlotDeck
from labcal.ui.widgets.plot_view import Pictures, no_pictures
from labcal.ui.widgets.table_view import PrintedTable, TableView
from labcal.uncertainty.tolerance import Tolerance

_PICTURES = "PNG picture (*.png);;SVG drawing (*.svg);;PDF (*.pdf)"
_HINT = "Point at the plot to read it. Scroll to zoom, drag to move, double-click to see it all."
_FAR = 4  # times the largest error with its U
_BREATH = 10  # ms between tables
_SIDE = 310  # pixels for the headline


def plots_of(result: Result, tolerance: str = "") -> list[Plot]:
    """The result's plots, with tolerance lines on each curve that the tolerance fits."""

    def limit(curve: Curve) -> Array | None:
        try:
            return Tolerance.parse(tolerance, curve.unit).limit(curve) if tolerance else None
        except InputError:
            return None

    return views.plots(result, limit)


@dataclass(frozen=True)
class Prepared:
    """A result with all that is computed to show it.

    `remarks` tell what happened in the run. `origin` follows each title in a saved picture.
    """

    result: Result
    headline: Headline
    plots: Sequence[Plot]
    tables: Sequence[Table]
    budgets: Sequence[Table]
    pictures: Pictures
    remarks: Sequence[str]
    origin: str = ""

    def reworded(self, reword: Callable[[str], str]) -> "Prepared":
        """With each warning's message put in other words."""
        result, lead = (
            tuple(replace(each, message=reword(each.message)) for each in found)
            for found in (self.result.warnings, self.headline.warnings)
        )
        return replace(
            self,
            result=replace(self.result, warnings=result),
            headline=replace(self.headline, warnings=lead),
        )


def prepare(
    result: Result,
    settings: Mapping[str, Any],
    pictures: Pictures = no_pictures,
    remarks: Sequence[str] = (),
) -> Prepared:
    """It touches no widget, so any thread may call it. `settings` are the run's."""
    plots = [*map(_without_far_limits, plots_of(result, settings.get("tolerance", "")))]
    lead = headline(result, settings)
    judged = with_limits(tables(result), assess(result, settings)[0])
    return Prepared(result, lead, plots, judged, budget_tables(result), pictures, remarks)


def _without_far_limits(plot: Plot) -> Plot:
    """A wide tolerance would press a curve flat. The legend says where it went."""
    limits = [each for each in plot.series if each.role == "limit"]
    bounds = [y for each in plot.series for y in (each.lower, each.upper) if y is not None]
    if not limits or all(each.kind != "band" for each in plot.series):
        return plot
    if min(abs(each.y).min() for each in limits) <= _FAR * max(abs(y).max() for y in bounds):
        return plot
    key = replace(limits[0], label="Tolerance: off the plot", x=limits[0].x[:0], y=limits[0].y[:0])
    return replace(plot, series=(*(each for each in plot.series if each.role != "limit"), key))


class ResultView(QWidget):
    """The headline stands beside the tabs or, in a `narrow` view, above them.

    A page may add tabs of its own to `tabs`. A tab is filled when it is first looked at.
    """

    def __init__(self, context: Context, *, narrow: bool = False) -> None:
        super().__init__()
        self.headline = HeadlineView(strip=narrow)
        self.save_picture = Button("Save pict&ure…", self._save_picture)
        self.deck = PlotDeck("This result has no plot.", self.save_picture)
        self.tabs = QTabWidget()
        self._context = context
        self._shown: Prepared | None = None
        self._unfilled: dict[QWidget, Callable[[], None]] = {}
        plots = column(self.deck, Label(_HINT, "small"), margin=10, spacing=2, grow=self.deck)
        self._layouts = [column(margin=14, spacing=spacing) for spacing in (16, 16, 8)]
        self._pages = [panel(plots, "clear"), *map(scrolling, self._layouts)]
        titles = ("&Plots", "&Tables", "Uncertainty &budget", "&Warnings and assumptions")
        for page, title in zip(self._pages, titles, strict=True):
            self.tabs.addTab(page, title)
        self.tabs.currentChanged.connect(self._fill)
        words = column(self.headline, margin=12)
        self._lead = panel(words if narrow else column(scrolling(words), margin=2))
        if not narrow:
            self._lead.setFixedWidth(_SIDE)
        self.setLayout((column if narrow else row)(self._lead, self.tabs, grow=self.tabs))
        self.setFocusProxy(self.tabs)

    def show_result(self, shown: Prepared | None) -> None:
        """With None, only the page's own tabs remain."""
        self._shown, self._unfilled = shown, {}
        self._lead.setVisible(shown is not None)
        for layout in self._layouts:
            clear(layout)
        present = (True, shown.tables, shown.budgets, True) if shown else (False,) * 4
        for page, wanted in zip(self._pages, present, strict=True):
            self.tabs.setTabVisible(self.tabs.indexOf(page), bool(wanted))
        if shown is None:
            return
        self.headline.show_headline(shown.headline)
        self.deck.show_plots(shown.plots, shown.pictures, pair=len(shown.result.curves) == 2)
        self.save_picture.setVisible(bool(shown.plots))
        fillers = (
            partial(self._fill_tables, shown, self._layouts[0], shown.tables),
            partial(self._fill_tables, shown, self._layouts[1], shown.budgets),
            partial(_add_notes, self._layouts[2], shown),
        )
        self._unfilled = dict(zip(self._pages[1:], fillers, strict=True))
        self._fill()

    @property
    def showing(self) -> str:
        """Which of its own tabs is in front: plots, tables, budget or warnings; else empty."""
        named = zip(("plots", "tables", "budget", "warnings"), self._pages, strict=True)
        return next((name for name, page in named if page is self.tabs.currentWidget()), "")

    def show_plots(self) -> None:
        self.tabs.setCurrentWidget(self._pages[0])

    def _fill(self) -> None:
        if fill := self._unfilled.pop(self.tabs.currentWidget(), None):
            fill()

    def _fill_tables(self, shown: Prepared, layout: QBoxLayout, found: Sequence[Table]) -> None:
        def add(rest: Sequence[PrintedTable]) -> None:
            # One at a time, so that the window answers in between.
            if rest and shown is self._shown:
                layout.insertWidget(layout.count() - 1, TableView(rest[0]))
                QTimer.singleShot(_BREATH, self, partial(add, rest[1:]))

        layout.addStretch(1)
        self._context.work(lambda: [*map(PrintedTable.of, found)], add)

    def _save_picture(self) -> None:
        if self._shown and (path := file_to_save(self, "Save picture", "plot", _PICTURES)):
            self._context.work(
                partial(_save, self.deck.shown, path, self._shown),
                lambda _: self._context.report(f"The picture is saved as {path}", "good"),
            )


def _save(plots: Sequence[Plot], path: Path, shown: Prepared) -> None:
    from labcal.files.formats.plots import save_plots

    origin = shown.origin and f" ({shown.origin})"
    save_plots([replace(each, title=each.title + origin) for each in plots], path, shown.pictures)


def _add_notes(layout: QBoxLayout, shown: Prepared) -> None:
    result = shown.result
    layout.addWidget(Label("Warnings", "heading"))
    if failure := failed_check(result):
        layout.addWidget(Banner(f"Check failed. {failure}", "bad"))
    for warning in result.warnings:
        if warning.message != failure:
            layout.addWidget(Banner(warning.message, "warning"))
    if not (failure or result.warnings):
        layout.addWidget(Label("There are none."))
    for heading, sentences in (
        ("Left out", shown.headline.left_out),
        ("Assumptions", result.assumptions),
        ("During the run", shown.remarks),
        ("Method", (result.description,) if result.description else ()),
    ):
        if sentences:
            layout.addSpacing(10)
            layout.addWidget(Label(heading, "heading"))
        for sentence in sentences:
            layout.addWidget(Label(f"•  {sentence}"))
    layout.addStretch()
