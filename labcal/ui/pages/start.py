"""The Start page: choose the device, the bench and the method, and name the item."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QWidget

from labcal.benches.file import read_bench
from labcal.errors import InputError
from labcal.faults import explain
from labcal.records import RunRecord
from labcal.records.items import known_items
from labcal.records.listing import due_notice
from labcal.ui import starting
from labcal.ui.context import Context
from labcal.ui.pages.bench_choice import BenchChoice
from labcal.ui.pages.cards import Offer, offers
from labcal.ui.pages.interrupted_runs import InterruptedRuns
from labcal.ui.pages.job_details import JobDetails
from labcal.ui.pages.method_choice import MethodChoice
from labcal.ui.pages.twins_dialog import twins_dialog
from labcal.ui.widgets.basic import ENTER, Banner, Button, Label, column, panel, row, scrolling
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog

if TYPE_CHECKING:
    from labcal.runs.session import Session
    from labcal.sequencing import Overview
    from labcal.ui.widgets.overview_dialog import OverviewDialog

_TYPING_PAUSE = 400  # ms
_LAYOUT_PAUSE = 50  # ms


class StartPage(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.bench = BenchChoice(context)
        self.choice = MethodChoice(context, self.bench)
        self.details = JobDetails(self.bench.instruments)
        self.cards, self.more = self.choice.cards, self.details.more
        self.forms, self.first_forms = self.details.forms, self.details.first_forms
        self.overview: OverviewDialog | None = None
        self.dialog: FormDialog | None = None
        self.interrupted = InterruptedRuns(context)
        self.due = Label(kind="muted")
        self.problem = Banner()
        self.start = Button("&Start", self._start, "primary")
        self.start.setMinimumHeight(40)
        self._context = context
        self._looked = False
        self._needed: starting.Needed | None = None
        self._rehearsal = starting.Rehearsal()
        self._request = 0
        self._running: Mapping[str, str] | None = None  # what the forms held when the run began
        self._typing = QTimer(self, interval=_TYPING_PAUSE, singleShot=True)
        self._chosen = Label("Looking for calibrations…", "title")
        self._lay_out()
        self._enable()
        self._typing.timeout.connect(self._find_needs)
        self.choice.device_changed.connect(self.details.clear)
        self.choice.chosen.connect(self._choose)
        self.choice.ticked.connect(self._follow_ticks)
        self.bench.change.clicked.connect(self._choose_twins)
        self.details.changed.connect(self._typing.start)
        self.details.unfolded.connect(lambda: self._reveal(self.more, to_top=True))
        self.details.recalled.connect(self._recall)
        context.session_changed.connect(self._enable)
        context.bench_changed.connect(self._find_needs)
        context.run_ended.connect(self._forget_item)

    @property
    def item(self) -> Form | None:
        return self.details.item

    @property
    def help_topic(self) -> str:
        return f"procedure:{self._offer.name}" if self._offer else ""

    @property
    def _offer(self) -> Offer | None:
        offer = self.choice.offer
        return offer if offer is not None and offer.settings is not None else None

    @property
    def simulated(self) -> bool:
        try:
            return self._context.bench is None or read_bench(self._context.bench).simulated
        except InputError:  # the bench's lights say what is wrong
            return False

    def showEvent(self, event: QShowEvent) -> None:
        self.interrupted.refresh()
        today = date.today()
        notice = due_notice(self._context.store.register.due(today), today)
        self.due.setText(f"⚠  {notice} See Equipment." if notice else "")
        self.due.setVisible(bool(notice))
        if not self._looked:
            self._looked = True
            self._context.work(offers, self._show_offers)
        elif self.item is not None and not event.spontaneous():
            self._find_known()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER and self.item is not None and not event.isAutoRepeat():
            focus = self.focusWidget()
            if focus is None or focus is self.details.known or self.choice.isAncestorOf(focus):
                _editors(*self.details.chosen_forms())[0].setFocus()
            else:
                self._start()

    def _lay_out(self) -> None:
        steps = scrolling(column(self.interrupted.lines, self.choice, grow=self.choice))
        left = column(steps, self.due, grow=steps)
        self.details.setContentsMargins(0, 0, 4, 0)
        details = self._details_area = scrolling(column(self.details))
        parts = (self._chosen, details, self.problem, self.start)
        right = panel(column(*parts, margin=14, grow=details))
        right.setFixedWidth(460)
        self.setLayout(row(left, right, margin=12, spacing=12, grow=left))

    def _show_offers(self, found: list[Offer]) -> None:
        self._chosen.setText("No calibration is installed")
        self.details.show_offers(found)
        self.choice.show_offers(found)
        assert self.item is not None
        self.item.changed.connect(self._note_typing)
        choice, details = self.choice, self.details
        order: list[QWidget] = [*choice.tiles.values(), *self.bench.controls]
        order += [*choice.ticks.values(), *self.cards.values()]
        order += [button for buttons in choice.print_buttons.values() for button in buttons]
        order += [details.known, *_editors(*self.first_forms.values(), self.item)]
        order += [self.bench.change, self.bench.test, self.more, *_editors(*self.forms.values())]
        for before, after in pairwise([*order, self.start]):
            self.setTabOrder(before, after)
        if self.isVisible() and choice.tiles:
            order[0].setFocus()
        self._find_known()

    def _note_typing(self) -> None:
        """A bench file that is chosen later must not change the device, and so clear the item."""
        self.choice.touched = True

    def _find_known(self) -> None:
        self._context.work(partial(known_items, self._context.store), self.details.show_known)
        self._context.work(self._context.store.register.entries, self.details.show_standards)

    def _reveal(self, widget: QWidget, *, to_top: bool = False) -> None:
        """Scroll the details to a widget, once the layout has made room for what was unfolded."""
        area = self._details_area

        def scroll() -> None:
            if to_top:
                area.verticalScrollBar().setValue(widget.y())
            else:
                area.ensureWidgetVisible(widget)

        QTimer.singleShot(_LAYOUT_PAUSE, self, scroll)

    def _recall(self, run: RunRecord) -> None:
        self.choice.select(run.procedure, run.settings)
        self.details.fill_from(run)

    def _forget_item(self, run: RunRecord | None) -> None:
        """It stays if the run never began, or if the next item was entered during the run."""
        before, now, self._running = self._running, self.details.settings(), None
        if run is not None and before is not None:
            if all(before.get(key) == now.get(key) for key in ("item", "serial")):
                self.details.clear()
            self._find_known()

    def _find_needs(self) -> None:
        """Settings and bench can change the needs. A mistake in them is reported at Start."""
        if (offer := self._offer) is None:
            return
        self._request += 1
        request = self._request

        def show(needed: starting.Needed) -> None:
            if request == self._request and needed != self._needed and not self.bench.testing:
                self._needed = needed
                self.bench.show_needs(needed.needs, needed.twins)

        def undecided(error: Exception) -> None:
            if not (offer.needs and all(need.optional for need in offer.needs)):
                show(starting.Needed(offer.needs))
            elif request == self._request and not self.bench.testing:
                # Filling optional roles by elimination could name a standard as the item.
                self._needed = None
                self.bench.show_undecided(self.details.titled(explain(error)))

        self._context.work(partial(self._needs_with(offer), self._rehearsal), show, undecided)

    def _needs_with(self, offer: Offer) -> Callable[[starting.Rehearsal], starting.Needed]:
        return partial(starting.needs, offer.name, self.details.settings(), self._context.bench)

    def _follow_ticks(self) -> None:
        device, aids = self.choice.device, self.choice.aids
        self._rehearsal = starting.Rehearsal(device, aids, speed=self._rehearsal.speed)
        self._request += 1
        self._typing.start()

    def _choose_twins(self) -> None:
        if (offer := self._offer) is None:
            return
        needs, before = self._needs_with(offer), self._rehearsal

        def use(rehearsal: starting.Rehearsal) -> None:
            self._rehearsal = rehearsal
            self._find_needs()

        def ask(needed: starting.Needed) -> None:
            self.dialog = twins_dialog(self, self._context, needed.roles, before, needs, use)
            self.dialog.open()

        self._context.work(partial(needs, before), ask, self._refuse)

    def _choose(self) -> None:
        offer, use = self.choice.offer, self.choice.use
        assert offer is not None and use is not None
        self._chosen.setText(offer.title)
        self.problem.say("")
        self.details.show_offer(offer, use.settings)
        self._needed = starting.Needed(offer.needs)
        self.bench.show_needs(offer.needs)
        self._follow_ticks()
        self._enable()

    def _enable(self) -> None:
        running = self._context.session is not None
        self.start.setEnabled(self._offer is not None and not running)
        self.start.setText("A calibration is going on" if running else "&Start")

    def _start(self) -> None:
        if self._offer is None or self.item is None or not self.start.isEnabled():
            return
        if self.bench.testing:
            self.problem.say("The instruments are being tested. Start when that is done.")
            return
        self.problem.say("")
        self.start.setEnabled(False)
        name, settings = self._offer.name, self.details.settings()
        ready = partial(self._show_overview, name, settings)
        starting.prepare(self._context, name, settings, self._rehearsal, ready, self._refuse)

    def _show_overview(
        self,
        name: str,
        settings: Mapping[str, str],
        session: "Session",
        overview: "Overview | None",
    ) -> None:
        if overview is None:
            self._begin(settings, session)
            return
        from labcal.ui.widgets.overview_dialog import OverviewDialog

        def start(changes: Mapping[str, str]) -> None:
            # The hidden settings hold what was shown, even if a file has changed meanwhile.
            shown = session.procedure.settings
            kept = shown.model_dump(include=shown.hidden())
            starting.prepare(
                self._context,
                name,
                {**settings, **kept, **changes},
                self._rehearsal,
                lambda session, _: self._begin(settings, session),
                self._refuse,
            )

        self.overview = OverviewDialog(self, overview, start)
        self.overview.finished.connect(self._forget_overview)
        self.overview.rejected.connect(self._enable)
        self.overview.open()

    def _forget_overview(self) -> None:
        self.overview = None

    def _begin(self, settings: Mapping[str, str], session: "Session") -> None:
        self._running = settings
        self._context.start_run(session)

    def _refuse(self, error: Exception) -> None:
        self.problem.say(self.details.point_at(error), "bad")
        if (focus := self.focusWidget()) is not None and self.details.isAncestorOf(focus):
            self._reveal(focus)
        self._enable()


def _editors(*forms: Form) -> list[QWidget]:
    return [editor for form in forms for editor in form.editors.values()]
