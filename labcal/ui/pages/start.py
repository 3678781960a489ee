"""The Start page: choose a calibration, name the item, choose the bench."""

import time
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer
from PySide6.QtGui import QKeyEvent, QShowEvent
from PySide6.QtWidgets import QButtonGroup, QGridLayout, QWidget

from labcal.benches.file import read_bench
from labcal.errors import InputError
from labcal.records import RunRecord
from labcal.ui import starting
from labcal.ui.context import Context
from labcal.ui.pages.bench_choice import BenchChoice
from labcal.ui.pages.cards import Card, Offer, offers
from labcal.ui.widgets.basic import (
    ENTER,
    Banner,
    Button,
    Label,
    clear,
    column,
    panel,
    row,
    scrolling,
)
from labcal.ui.widgets.fields import setting_fields
from labcal.ui.widgets.form import Form

if TYPE_CHECKING:
    from labcal.runs.session import Session
    from labcal.sequencing import Need, Overview, Settings
    from labcal.ui.widgets.overview_dialog import OverviewDialog

_TYPING_PAUSE = 400  # ms
_COLUMNS = 3
_RESUMABLE = 2  # the newest; History has the rest


class StartPage(QWidget):
    def __init__(self, context: Context) -> None:
        super().__init__()
        self.cards: dict[str, Card] = {}
        self.item: Form | None = None
        self.forms: dict[str, Form] = {}
        self.first_forms: dict[str, Form] = {}
        self.overview: OverviewDialog | None = None
        self.resume_buttons: list[Button] = []
        self.bench = BenchChoice(context)
        self.more = Button("&More settings", self._show_form)
        self.more.setCheckable(True)
        self.problem = Banner()
        self.start = Button("&Start", self._start, "primary")
        self.start.setMinimumHeight(40)
        self._context = context
        self._offer: Offer | None = None
        self._looked = False
        self._needs: tuple[Need, ...] = ()
        self._request = 0
        self._group = QButtonGroup(self)
        self._grid = QGridLayout()
        self._interrupted = column()
        self._first_place, self._item_place, self._form_place = column(), column(), column()
        self._typing = QTimer(self, interval=_TYPING_PAUSE, singleShot=True)
        self._typing.timeout.connect(self._find_needs)
        self._chosen = Label("Looking for calibrations…", "title")
        self._lay_out()
        self._enable()
        context.session_changed.connect(self._enable)
        context.bench_changed.connect(self._find_needs)

    @property
    def simulated(self) -> bool:
        try:
            return self._context.bench is None or read_bench(self._context.bench).simulated
        except InputError:  # the bench's lights say what is wrong
            return False

    def showEvent(self, event: QShowEvent) -> None:
        self._context.work(self._context.store.interrupted, self._offer_resuming)
        if not self._looked:
            self._looked = True
            self._context.work(offers, self._show_offers)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in ENTER and self.item is not None and not event.isAutoRepeat():
            if isinstance(self.focusWidget(), Card):
                next(iter(self._chosen_forms()[0].editors.values())).setFocus()
            else:
                self._start()

    def _lay_out(self) -> None:
        self._grid.setSpacing(10)
        for place in range(_COLUMNS):
            self._grid.setColumnStretch(place, 1)
        cards = scrolling(column(self._grid, None))
        left = column(self._interrupted, Label("Choose a calibration", "title"), cards, grow=cards)
        details = column(
            self._first_place,
            Label("Item under test", "heading"),
            self._item_place,
            Label("Bench", "heading"),
            self.bench,
            row(self.more, None),
            self._form_place,
            None,
            spacing=10,
        )
        details.setContentsMargins(0, 0, 4, 0)
        self._details = scrolling(details)
        parts = (self._chosen, self._details, self.problem, self.start)
        right = panel(column(*parts, margin=14, grow=self._details))
        right.setFixedWidth(460)
        self.setLayout(row(left, right, margin=12, spacing=12, grow=left))

    def _show_offers(self, found: list[Offer]) -> None:
        from labcal.sequencing.settings import EVERYDAY, Settings

        self.item = Form(setting_fields(Settings, EVERYDAY))
        self._item_place.addWidget(self.item)
        for place, offer in enumerate(found):
            card = self.cards[offer.name] = Card(offer)
            card.toggled.connect(partial(self._choose, offer))
            self._group.addButton(card)
            self._grid.addWidget(card, *divmod(place, _COLUMNS))
            if offer.settings is not None:
                self._add_forms(offer.name, offer.settings)
        self._chosen.setText("No calibration is installed")
        order: list[QWidget] = [*self.cards.values()]
        order += [editor for form in self.first_forms.values() for editor in form.editors.values()]
        order += [*self.item.editors.values(), *self.bench.controls, self.more]
        order += [editor for form in self.forms.values() for editor in form.editors.values()]
        for before, after in zip(order, [*order[1:], self.start], strict=True):
            self.setTabOrder(before, after)
        if first := next((card for card in self.cards.values() if card.isEnabled()), None):
            first.setChecked(True)
            if self.isVisible():
                first.show()  # a window that becomes active passes over a hidden focus
                first.setFocus()

    def _add_forms(self, name: str, settings: type["Settings"]) -> None:
        from labcal.sequencing.settings import EVERYDAY, Settings

        own = [key for key in settings.model_fields if key not in EVERYDAY]
        own.sort(key=Settings.model_fields.__contains__)
        if first := [key for key in own if settings.shown(key).place == "first"]:
            self.first_forms[name] = Form(setting_fields(settings, first))
            self.first_forms[name].hide()
            self._first_place.addWidget(self.first_forms[name])
        others = setting_fields(settings, (key for key in own if key not in first))
        self.forms[name] = Form(others, explained=True)
        self.forms[name].hide()
        self._form_place.addWidget(self.forms[name])
        for form in filter(None, (self.first_forms.get(name), self.forms[name])):
            form.changed.connect(self._typing.start)

    def _chosen_forms(self) -> list[Form]:
        """The forms that hold the chosen calibration's settings, from the top down."""
        name = self._offer.name if self._offer else ""
        return list(filter(None, (self.first_forms.get(name), self.item, self.forms.get(name))))

    def _settings(self) -> dict[str, str]:
        return {key: text for form in self._chosen_forms() for key, text in form.filled().items()}

    def _find_needs(self) -> None:
        """Settings and bench can change the needs. A mistake in them is reported at Start."""
        if (offer := self._offer) is None:
            return
        self._request += 1
        request = self._request

        def show(needs: tuple["Need", ...]) -> None:
            if request == self._request and needs != self._needs and not self.bench.testing:
                self._needs = needs
                self.bench.show_needs(needs)

        task = partial(starting.needs, offer.name, self._settings(), self._context.bench)
        self._context.work(task, show, lambda error: show(offer.needs))

    def _choose(self, offer: Offer, chosen: bool) -> None:
        if chosen:
            self._offer = offer
            self._chosen.setText(offer.title)
            self.problem.say("")
            if self.item is not None and offer.settings is not None:
                self.item.show_hints(setting_fields(offer.settings, self.item.editors))
            self._needs = offer.needs
            self.bench.show_needs(offer.needs)
            self._request += 1
            self._typing.start()
            self._show_form()
            self._enable()

    def _show_form(self) -> None:
        opened = self.more.isChecked()
        self.more.setText("▾ &More settings" if opened else "▸ &More settings")
        for name, form in self.forms.items():
            chosen = self._offer is not None and name == self._offer.name
            form.setVisible(chosen and opened)
            if name in self.first_forms:
                self.first_forms[name].setVisible(chosen)
            if chosen:
                self.more.setEnabled(bool(form.editors))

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
        name, settings = self._offer.name, self._settings()
        ready = partial(self._show_overview, name, settings)
        starting.prepare(self._context, name, settings, ready, self._refuse)

    def _show_overview(
        self,
        name: str,
        settings: Mapping[str, str],
        session: "Session",
        overview: "Overview | None",
    ) -> None:
        if overview is None:
            self._context.start_run(session)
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
                lambda session, _: self._context.start_run(session),
                self._refuse,
            )

        self.overview = OverviewDialog(self, overview, start)
        self.overview.finished.connect(self._forget_overview)
        self.overview.rejected.connect(self._enable)
        self.overview.open()

    def _forget_overview(self) -> None:
        self.overview = None

    def _refuse(self, error: Exception) -> None:
        forms = self._chosen_forms()
        form = next((form for form in forms if form.holds(error)), forms[0])
        if form.holds(error) and form in self.forms.values():
            self.more.setChecked(True)
            self._show_form()
        self.problem.say(form.point_at(error), "bad")
        self._enable()

    def _offer_resuming(self, runs: list[RunRecord]) -> None:
        clear(self._interrupted)
        self.resume_buttons = []
        for run in runs[:_RESUMABLE]:
            began = time.strftime("%Y-%m-%d %H:%M", time.localtime(run.started))
            what = [run.snapshot.title, run.settings.get("item", "")[:60]]
            words = Banner(
                f"Interrupted: {', '.join(filter(None, what))}, begun {began}"
                f"{' on the simulated bench' * run.simulated}. {run.readings} readings are kept.",
                "warning",
            )
            button = Button("&Resume", partial(starting.resume, self._context, run))
            self.resume_buttons.append(button)
            self._interrupted.addLayout(row(words, button, grow=words))
        if (more := len(runs) - _RESUMABLE) > 0:
            self._interrupted.addWidget(Label(f"{more} more can resume from History.", "muted"))
