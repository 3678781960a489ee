"""The left of the Start page: the device, what is on the bench, and the method that suits both."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QButtonGroup, QCheckBox, QGridLayout, QWidget

from labcal.benches.file import read_bench
from labcal.ui.context import Context
from labcal.ui.pages.cards import Card, Offer
from labcal.ui.widgets.basic import Button, Label, column, duration, file_to_save, literal, row

if TYPE_CHECKING:
    from labcal.sequencing import Aid, Device, Printable, Use

_DEVICE_COLUMNS, _AID_COLUMNS = 4, 3
_SIMULATED = "Tick what you own. The simulated bench follows, and adds what the method needs."
_FROM_FILE = "The ticks follow the bench file, as far as it can tell. Correct them if need be."

Survey = tuple["Device | None", "set[Aid]", bool]


class MethodChoice(QWidget):
    """`cards` go by the procedures' names. Choosing a hidden one goes to its device first.

    `offer` is the chosen procedure, and `use` the way in which it suits the device and the bench.
    """

    device_changed = Signal()
    chosen = Signal()
    ticked = Signal()

    def __init__(self, context: Context, bench: QWidget) -> None:
        super().__init__()
        self.tiles: dict[Device, Card] = {}
        self.ticks: dict[Aid, QCheckBox] = {}
        self.cards: dict[str, Card] = {}
        self.print_buttons: dict[str, list[Button]] = {}
        self.device: Device | None = None
        self.offer: Offer | None = None
        self.use: Use | None = None
        self.touched = False  # once set, a bench file cannot change the device
        self.advice = Label(kind="info")
        self._context = context
        self._offers: dict[str, Offer] = {}
        self._proposing = self._own_choice = False
        self._tile_group, self._card_group = QButtonGroup(self), QButtonGroup(self)
        self._tile_grid, self._tick_grid = QGridLayout(), QGridLayout()
        self._card_list, self._printing = column(spacing=6), row()
        self.source = Label(kind="small")
        self._lay_out(bench)
        context.bench_changed.connect(self._survey)

    @property
    def aids(self) -> "frozenset[Aid]":
        """Those that are ticked, and those that the chosen method cannot do without."""
        ticked = (aid for aid, tick in self.ticks.items() if tick.isChecked())
        return frozenset((*ticked, *(self.use.aids if self.use else ())))

    def show_offers(self, offers: list[Offer]) -> None:
        for offer in offers:
            self._offers[offer.name] = offer
            card = self.cards[offer.name] = Card(offer.title, offer.purpose)
            card.setEnabled(offer.settings is not None)
            card.toggled.connect(partial(self._choose, offer))
            card.clicked.connect(self._keep_choice)
            self._card_group.addButton(card)
            self._card_list.addWidget(card)
            self.print_buttons[offer.name] = [*map(self._print_button, offer.printables)]
            for use in offer.uses:
                self._add_tile(use.device)
                for aid in use.aids:
                    self._add_tick(aid)
        self._printing.addStretch()
        if first := next(iter(self.tiles.values()), None):
            first.setChecked(True)
            self.touched = False
            first.show()  # a window that becomes active passes over a hidden focus
            self._survey()

    def select(self, name: str, settings: dict[str, object]) -> None:
        """Choose a procedure, under the device whose own settings these are, if there is one."""
        uses = self._offers[name].uses
        own = (use for use in uses if use.settings and use.settings.items() <= settings.items())
        plain = sorted(uses, key=lambda use: (bool(use.settings), use.device != self.device))
        self.tiles[next(own, plain[0]).device].setChecked(True)
        self.cards[name].click()

    def _lay_out(self, bench: QWidget) -> None:
        for grid, count in ((self._tile_grid, _DEVICE_COLUMNS), (self._tick_grid, _AID_COLUMNS)):
            grid.setSpacing(6)
            for place in range(count):
                grid.setColumnStretch(place, 1)
        device, aids, method = (
            Label(words, "title", wrap=False)
            for words in ("1  What do you calibrate?", "2  What is on the bench?", "3  Method")
        )
        steps = (
            column(device, self._tile_grid, spacing=6),
            column(row(aids, bench, spacing=24, grow=bench), self._tick_grid, self.source),
            column(method, self.advice, self._card_list, self._printing, spacing=6),
        )
        self.setLayout(column(*steps, None, spacing=14))

    def _add_tile(self, device: "Device") -> None:
        if device not in self.tiles:
            tile = Card(device.title, device.examples, "small")
            tile.toggled.connect(partial(self._choose_device, device))
            self._tile_group.addButton(tile)
            self._tile_grid.addWidget(tile, *divmod(len(self.tiles), _DEVICE_COLUMNS))
            self.tiles[device] = tile

    def _add_tick(self, aid: "Aid") -> None:
        if aid not in self.ticks:
            tick = self.ticks[aid] = QCheckBox(literal(aid.words[:1].upper() + aid.words[1:]), self)
            tick.setChecked(aid.usual)
            tick.clicked.connect(self._propose_again)
            tick.toggled.connect(self.ticked)

    def _print_button(self, printable: "Printable") -> Button:
        def save() -> None:
            title = f"Save {printable.title}"
            if path := file_to_save(self, title, printable.file_name, "PDF (*.pdf)"):
                words = f"Saved as {path}. {printable.advice}"
                self._context.work(
                    partial(printable.write, path), lambda _: self._context.report(words, "good")
                )

        button = Button(f"Save {literal(printable.title)} to &print…", save)
        self._printing.addWidget(button)
        return button

    def _uses(self, offer: Offer) -> list["Use"]:
        return [use for use in offer.uses if use.device == self.device]

    def _choose_device(self, device: "Device", chosen: bool) -> None:
        if not chosen:
            return
        self.device, self.touched = device, True
        asked = {
            aid for offer in self._offers.values() for x in self._uses(offer) for aid in x.aids
        }
        for aid, tick in self.ticks.items():
            self._tick_grid.removeWidget(tick)
            tick.setVisible(aid in asked)
        for place, aid in enumerate(aid for aid in self.ticks if aid in asked):
            self._tick_grid.addWidget(self.ticks[aid], *divmod(place, _AID_COLUMNS))
        self.source.setVisible(bool(asked))
        self.device_changed.emit()
        self._propose_again()

    def _keep_choice(self) -> None:
        self._own_choice = self.touched = True

    def _propose_again(self) -> None:
        self._own_choice = False
        self._propose()

    def _propose(self) -> None:
        """Mark each of the device's cards, and choose the best unless the user has chosen."""
        from labcal.sequencing.suitability import best_use

        present = {aid for aid, tick in self.ticks.items() if tick.isChecked()}
        uses = {
            name: best_use(self._uses(offer), present)
            for name, offer in self._offers.items()
            if self._uses(offer)
        }
        best = best_use(uses.values(), present)
        proposed = next(name for name, use in uses.items() if use is best)
        for name, card in self.cards.items():
            card.setVisible(name in uses)
            if name in uses and card.isEnabled():
                card.describe(
                    *_marks(self._offers[name], uses[name].lacks(present), name == proposed)
                )
        name = self.offer.name if self._own_choice and self.offer else proposed
        self.advice.setText(_advice(uses[name], uses[name].lacks(present), name == proposed))
        self.advice.setVisible(bool(self.advice.text()))
        self._proposing = True
        self.cards[name].setChecked(True)
        self._proposing = False
        for each, buttons in self.print_buttons.items():
            for button in buttons:
                button.setVisible(each == name)
        if self.use is not uses[name] or self.offer is not self._offers[name]:
            self.offer, self.use = self._offers[name], uses[name]
            self.chosen.emit()

    def _choose(self, offer: Offer, chosen: bool) -> None:
        if chosen and not self._proposing:
            if not self._uses(offer):
                self.tiles[offer.uses[0].device].setChecked(True)
            self.offer, self.use = offer, None
            self._keep_choice()
            self._propose()

    def _survey(self) -> None:
        """Read the bench file off the GUI thread. The lights say what is wrong with a bad one."""
        path = self._context.bench

        def show(survey: Survey) -> None:
            if path != self._context.bench or self.device is None:
                return
            device, present, simulated = survey
            self.source.setText(_SIMULATED if simulated else _FROM_FILE)
            for aid, tick in self.ticks.items():
                tick.setChecked(aid in present)
            if device is not None and not self.touched:
                self.tiles[device].setChecked(True)
                self.touched = False
            self._propose()

        task = partial(_surveyed, path, list(self.tiles), list(self.ticks))
        self._context.work(task, show, lambda error: self.source.setText(""))


def _surveyed(path: Path | None, devices: list["Device"], aids: list["Aid"]) -> Survey:
    """The device that the bench file points to, the aids that it has, and whether it lists none."""
    from labcal.sequencing.suitability import Listed

    listed: list[Listed] | None = None
    if path is not None and (bench := read_bench(path)).simulation is None:
        listed = []
        drivers = {name: bench.driver(name) for name in bench.instruments}
        for name, entry in bench.instruments.items():
            driver, others = drivers[name], tuple(x for k, x in drivers.items() if k != name)
            options = {key: entry[key] for key in entry.keys() & driver.known_options}
            listed.append(Listed(name, driver, options, others))
    likely = (each for each in devices if each.sign and any(map(each.sign, listed or ())))
    return next(likely, None), {aid for aid in aids if aid.present(listed)}, listed is None


def _listed(aids: list["Aid"]) -> str:
    return " and ".join(aid.words.partition(" (")[0] for aid in aids)


def _marks(offer: Offer, lacking: list["Aid"], best: bool) -> tuple[str, str, str]:
    """A card's words, its mark, and the mark's look."""
    time = f"usually {duration(offer.seconds)}"  # with the default settings
    if lacking:
        more = f" and {len(lacking) - 1} more" * (len(lacking) > 1)
        return offer.purpose, f"Needs {_listed(lacking[:1])}{more}", "muted"
    return offer.purpose, *((f"Proposed, {time}", "info") if best else (f"Also suits, {time}", ""))


def _advice(use: "Use", lacking: list["Aid"], best: bool) -> str:
    """One line on the chosen method."""
    if lacking:
        start = "No method suits these ticks. The nearest" if best else "Your choice"
        return f"{start} also needs {_listed(lacking)}."
    return use.why and f"{'Proposed' if best else 'Your choice suits too,'} because {use.why}."
