"""Shows any Result: verdict, warnings, plots, tables, budget and assumptions."""

from PySide6.QtWidgets import QTabWidget, QWidget

from labcal.errors import InputError
from labcal.results import Array, Curve, Plot, Result, views
from labcal.results.tables import budget_tables, tables
from labcal.ui.widgets.basic import Banner, Label, clear, column, panel, scrolling
from labcal.ui.widgets.plot_deck import PlotDeck
from labcal.ui.widgets.plot_view import Pictures, no_pictures
from labcal.ui.widgets.table_view import TableView
from labcal.uncertainty.tolerance import Tolerance

_WARNINGS_IN_SIGHT = 2


def plots_of(result: Result, tolerance: str = "") -> list[Plot]:
    """The result's plots, with tolerance lines on each curve that the tolerance fits."""

    def limit(curve: Curve) -> Array | None:
        try:
            return Tolerance.parse(tolerance, curve.unit).limit(curve) if tolerance else None
        except InputError:
            return None

    return views.plots(result, limit)


class ResultView(QWidget):
    """A page may add tabs of its own to `tabs`."""

    def __init__(self) -> None:
        super().__init__()
        self.verdict = Banner()
        self.warnings = Banner()
        self.deck = PlotDeck("This result has no plot.")
        self.tabs = QTabWidget()
        self._tables = column(margin=14, spacing=16)
        self._budget = column(margin=14, spacing=16)
        self._notes = column(margin=14)
        self.tabs.addTab(panel(column(self.deck, margin=12), "clear"), "&Plots")
        self.tabs.addTab(scrolling(self._tables), "&Tables")
        self.tabs.addTab(scrolling(self._budget), "Uncertainty &budget")
        self.tabs.addTab(scrolling(self._notes), "&Warnings and assumptions")
        self.setLayout(column(self.verdict, self.warnings, self.tabs, grow=self.tabs))
        self.setFocusProxy(self.tabs)

    def show_result(
        self,
        result: Result,
        tolerance: str = "",
        pictures: Pictures = no_pictures,
        remarks: tuple[str, ...] = (),
    ) -> None:
        """`remarks` are what happened during the run."""
        if result.verdict is None:
            self.verdict.say("")
        elif result.verdict.passed:
            self.verdict.say(f"Check passed. {result.verdict.message}", "good")
        else:
            self.verdict.say(f"Check failed. {result.verdict.message}", "bad")
        said = result.verdict.message if result.verdict else ""
        warnings = [each.message for each in result.warnings if each.message != said]
        if (more := len(warnings) - _WARNINGS_IN_SIGHT) > 0:
            warnings[_WARNINGS_IN_SIGHT:] = [f"{more} more under Warnings and assumptions."]
        self.warnings.say("\n⚠  ".join(warnings), "warning")
        self.deck.show_plots(plots_of(result, tolerance), pictures, pair=len(result.curves) == 2)
        for place, layout, found in (
            (1, self._tables, tables(result)),
            (2, self._budget, budget_tables(result)),
        ):
            clear(layout)
            for table in found:
                layout.addWidget(TableView(table))
            layout.addStretch()
            self.tabs.setTabVisible(place, bool(found))
        self._show_notes(result, remarks)

    def _show_notes(self, result: Result, remarks: tuple[str, ...]) -> None:
        clear(self._notes)
        self._notes.addWidget(Label("Warnings", "heading"))
        for warning in result.warnings:
            self._notes.addWidget(Banner(warning.message, "warning"))
        if not result.warnings:
            self._notes.addWidget(Label("There are none."))
        for heading, sentences in (
            ("Left out", tuple(f"{each.what}. {each.reason}" for each in result.omissions)),
            ("Assumptions", result.assumptions),
            ("During the run", remarks),
            ("Method", (result.description,) if result.description else ()),
        ):
            if sentences:
                self._notes.addSpacing(10)
                self._notes.addWidget(Label(heading, "heading"))
            for sentence in sentences:
                self._notes.addWidget(Label(f"•  {sentence}"))
        self._notes.addStretch()
