"""The Run page: steps, one instruction with its diagram, the live reading and the plot."""

from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QWidget

from labcal import plugins
from labcal.errors import with_titles
from labcal.results import Plot, Result
from labcal.runs.session import Session
from labcal.sequencing import events
from labcal.ui.context import Context
from labcal.ui.pages.run_controls import RunControls
from labcal.ui.pages.simulated_controls import SimulatedControls
from labcal.ui.runner import ClosingMessage, Ended, Runner, Told
from labcal.ui.widgets.basic import ENTER, Banner, column, panel, row, scrolling
from labcal.ui.widgets.diagram_view import DiagramView
from labcal.ui.widgets.fields import setting_titles
from labcal.ui.widgets.gauges import Gauges, PatchWindow
from labcal.ui.widgets.hazard import HazardBanner
from labcal.ui.widgets.plot_deck import PlotDeck
from labcal.ui.widgets.point_table import PointTable
from labcal.ui.widgets.prompt_panel import PromptPanel
from labcal.ui.widgets.result_view import plots_of
from labcal.ui.widgets.step_list import StepList
from labcal_drivers.prompts import Action, Instruction

_NOTICES_IN_SIGHT = 2
_TABLE_HEIGHT = 268  # pixels: the header and nine rows


class RunPage(QWidget):
    session: Session
    hazard_changed = Signal()

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.simulated = False
        self.run_id = ""
        self.result: Result | None = None
        self.closing_messages: list[str] = []
        self.steps = StepList()
        self.controls = RunControls(context)
        self.prompt = PromptPanel(self._answer)
        self.hands = SimulatedControls(context, self._act)
        self.gauges = Gauges()
        self.diagram = DiagramView()
        self.notice = Banner()
        self.hazard = HazardBanner()
        self.table = PointTable()
        self.deck = PlotDeck("The plot appears as soon as the readings determine one.")
        self.patch = PatchWindow(self)
        self._context = context
        self._step_count = 0
        self._fraction = 0.0
        self._provisional = ""
        self._notices: list[str] = []
        self._shown: dict[str, Plot] = {}
        self._instruction: Instruction | None = None
        self._lay_out()
        self.controls.taken_over.connect(self._offer_controls)
        self.setFocusProxy(self.prompt)

    def begin(self, session: Session) -> None:
        self.session, self.simulated = session, session.simulated
        self.run_id, self.result, self._instruction = "", None, None
        self.closing_messages, self._notices, self._shown = [], [], {}
        self.steps.title.setText(session.procedure.title)
        self.steps.show_steps(())
        self._fraction = 0.0
        self.prompt.say("Connecting to the instruments…")
        self.notice.say("")
        self._show_hazard("")
        self.table.hide()
        self.deck.show_plots([])
        self._clear_bench()
        self._context.set_session(session)
        self._runner = Runner(session)
        self._runner.told.connect(self._hear)
        self._runner.start()

    @property
    def help_topic(self) -> str:
        return f"procedure:{self.session.name}" if hasattr(self, "session") else ""

    def closing_text(self, run_id: str) -> str:
        """What the operator must still do or know, if this is the run that has just ended."""
        return "  ".join(self.closing_messages) if run_id == self.run_id else ""

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER and not event.isAutoRepeat():
            self.prompt.proceed()

    def _lay_out(self) -> None:
        left = panel(column(self.steps, self.controls, margin=12, grow=self.steps))
        left.setFixedWidth(200)
        self._live = panel(column(self.gauges, margin=12))
        self._controls_panel = panel(column(self.hands, margin=12))
        self._drawing = panel(column(self.diagram, margin=6))
        self._drawing.setMaximumHeight(300)
        parts = column(self.prompt, self._controls_panel, self._live, self._drawing, None)
        parts.setStretchFactor(self._drawing, 1000)
        middle = scrolling(parts)
        middle.setFixedWidth(440)
        self.table.setFixedHeight(_TABLE_HEIGHT)
        plot = panel(column(self.deck, self.table, margin=12, grow=self.deck))
        right = column(self.notice, plot, grow=plot)
        body = row(left, middle, right, spacing=10, grow=right)
        self.setLayout(column(self.hazard, body, margin=12, spacing=10, grow=body))

    def _hear(self, event: Told) -> None:
        match event:
            case events.Began():
                self.run_id, self._step_count = event.run_id, len(event.steps)
                self.steps.show_steps(event.steps)
                self.controls.refresh()
            case events.StepStarted():
                self._clear_bench()
                self.steps.arrive(event.index)
                self.diagram.show_diagram(event.diagram)
                self._drawing.setVisible(event.diagram is not None)
            case events.Asked():
                self._instruction = None
                self._offer_controls()
                self._live.hide()  # nothing is read meanwhile, and an old value would mislead
                prompt = replace(event.prompt, detail=self._titled(event.prompt.detail))
                self.prompt.ask(replace(event, prompt=prompt))
            case events.Answered():
                self.prompt.withdraw()
            case Instruction():
                self._instruct(event)
            case events.Paused(True):
                self._live.hide()
                self.prompt.say("Paused", "Nothing is read until you press Go on.")
            case events.Paused(False):
                self._instruct(self._instruction or Instruction("Going on…"))
            case ClosingMessage():
                self.closing_messages.append(event.words)
            case Ended():
                self._end(event)
            case _:
                self._display(event)

    def _display(self, event: Told) -> None:
        match event:
            case events.Progress():
                self._fraction = event.fraction
                self.steps.show_progress(event, self.simulated)
                self.controls.refresh()
            case events.Solved():
                self.result, self._provisional = event.result, event.provisional
                self._fill_table()
                self._draw_plots()
            case Plot():
                new = event.title not in self._shown
                self._shown[event.title] = event
                self._draw_plots()
                if new:
                    self.deck.bring_forward(event.title)
            case events.LiveReading() | events.Clipped() | events.Coverage() | events.Dial():
                self.gauges.show_event(event)
                self._live.show()
                if isinstance(event, events.Coverage) and event.unit == "V":
                    self.hands.reach(max(abs(event.low), abs(event.high)))
            case events.Patch():
                self.patch.show_patch(event)
            case events.Hazard():
                self._show_hazard(event.message)
            case events.Notice():
                others = [each for each in self._notices if each != event.message]
                self._notices = [*others, event.message][-_NOTICES_IN_SIGHT:]
                self.notice.say("\n⚠  ".join(self._notices), "warning")

    def _instruct(self, instruction: Instruction) -> None:
        self._instruction = instruction
        self.prompt.say(instruction.text, instruction.detail)
        if instruction.action is not None and self.session.desk.automatic:
            self.hands.follow(instruction.action)
        self._offer_controls()

    def _offer_controls(self) -> None:
        action = self._instruction.action if self._instruction else None
        desk = self.session.desk
        wanted = action is not None and desk.simulated_operator is not None and not desk.automatic
        if action is not None and wanted:
            self.hands.offer(action)
        elif self.hands.isAncestorOf(self.focusWidget()):
            self.prompt.setFocus()
        self._controls_panel.setVisible(wanted)

    def _show_hazard(self, message: str) -> None:
        self.hazard.warn(message)
        self.hazard_changed.emit()

    def _fill_table(self) -> None:
        """Where there is a curve, the plot takes all the room."""
        wanted = self.result is not None and bool(self.result.points) and not self.result.curves
        self.table.setVisible(wanted)
        if self.result is not None and wanted:
            self.table.show_points(self.result)

    def _draw_plots(self) -> None:
        result, tolerance = self.result, self.session.procedure.settings.tolerance
        solved = [] if result is None else plots_of(result, tolerance)
        if self._provisional:
            solved = [_without_band(plot, self._provisional) for plot in solved]
        titles = {plot.title for plot in solved}
        self.deck.show_plots(
            [*solved, *(plot for plot in self._shown.values() if plot.title not in titles)],
            partial(self._context.store.attachment, self.run_id),
            pair=result is not None and len(result.curves) == 2,
        )

    def _clear_bench(self) -> None:
        self.gauges.reset()
        for part in (self._live, self._controls_panel, self._drawing):
            part.hide()

    def _end(self, ended: Ended) -> None:
        record = ended.record
        self._instruction = None
        self._clear_bench()
        self.steps.show_progress(events.Progress(self._fraction, 0), self.simulated)
        self.patch.hide()
        if self.hazard.message:  # it stays on this page until the next run
            self.closing_messages.insert(0, self.hazard.message)
        self._context.set_session(None)
        if record is None:
            headline = "The run has stopped" if self.run_id else "The run could not begin"
            self.prompt.say(headline, ended.problem, problem=True)
        else:
            failed, message = record.state == "failed", self._titled(record.message)
            if record.state == "interrupted":
                message += " The readings are kept. To go on, press Resume on the Start page."
            self.prompt.say(f"The run is {record.state}", message, problem=failed)
        if self.closing_messages:
            self.notice.say("  ".join(self.closing_messages), "warning")
        try:
            if record is not None and record.state == "complete":
                self.steps.arrive(self._step_count)
                self._context.show_result(record.id)
        finally:
            self._context.run_ended.emit(record)

    def _titled(self, message: str) -> str:
        """Settings and procedures are called what the Start page calls them."""
        if "`" not in message:
            return message
        named = [name for name in plugins.names("procedure") if f"`{name}`" in message]
        titles = {name: plugins.load("procedure", name).title for name in named}
        return with_titles(message, titles | setting_titles(self.session.procedure.settings_type))

    def _answer(self, value: Any) -> None:
        self.session.desk.answer(value)

    def _act(self, action: Action) -> None:
        self.session.desk.act(action)


def _without_band(plot: Plot, why: str) -> Plot:
    """A curve that cannot be trusted yet is drawn thin and grey, and its legend says why."""
    if not any(each.kind == "band" for each in plot.series):
        return plot
    series = (
        replace(each, label=f"Provisional: {why}", role="measured")
        if (each.kind, each.role) == ("line", "result")
        else each
        for each in plot.series
        if each.kind != "band"
    )
    return replace(plot, series=tuple(series))
