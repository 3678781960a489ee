"""The choice of bench on the Start page, with a light for each instrument that is needed."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QComboBox, QWidget

from labcal.benches.check import check
from labcal.benches.connect import Connection, assign
from labcal.benches.file import read_bench
from labcal.faults import explain
from labcal.paths import no_instruments
from labcal.ui.context import Context
from labcal.ui.widgets.basic import Button, Label, clear, column, file_to_open, row
from labcal_drivers.roles.electrical import Voltmeter
from labcal_drivers.surroundings import Surroundings

if TYPE_CHECKING:
    from labcal.sequencing import Need

Light = tuple[str, str]  # the label's kind, and its text


class BenchChoice(QWidget):
    """Nothing is sent to an instrument until Test is pressed. The page places `instruments`."""

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.choice = QComboBox()
        self.choice.setAccessibleName("Bench")
        self.choice.setMinimumWidth(120)
        self.choice.addItem("Simulated bench", "")
        self.choice.addItem("No instruments: by hand or files", str(no_instruments()))
        self.choice.activated.connect(self._chosen)
        self.test = Button("&Test", partial(self._look, connect=True))
        self.change = Button("T&wins and speed…")
        self.lights: list[Light] = []
        self.testing = False
        self._context = context
        self._needs: Sequence[Need] = ()
        self._twins: Mapping[str, str] = {}
        self._request = 0
        self._lights = column(spacing=3)
        self.controls = (
            self.choice,
            Button("Bench &file…", self._browse),
            Button("Set &up my bench…", partial(context.show_page, "Bench")),
        )
        self.setLayout(row(*self.controls, grow=self.choice))
        self.instruments = column(
            row(Label("Instruments", "heading"), None, self.change, self.test)
        )
        self.instruments.addLayout(self._lights)
        context.bench_changed.connect(self._look)
        context.session_changed.connect(self._enable)

    def show_needs(self, needs: Sequence["Need"], twins: Mapping[str, str] | None = None) -> None:
        """`twins` are the titles of the simulated instruments, by need, once they are known."""
        self._needs, self._twins = needs, twins or {}
        self._look()

    def show_undecided(self, reason: str) -> None:
        self._needs = ()
        self._request += 1
        self._show(self._request, False, [("warning", f"⚠  {reason}")])

    def _chosen(self) -> None:
        self._context.set_bench(Path(name) if (name := self.choice.currentData()) else None)

    def _browse(self) -> None:
        if path := file_to_open(self, "Choose a bench file", "Bench files (*.toml)"):
            self._context.set_bench(path)

    def _enable(self) -> None:
        free = self._context.session is None and not self.testing
        self.test.setEnabled(free and self._context.bench is not None)
        self.test.setVisible(self._context.bench is not None)
        self.change.setVisible(self._context.bench is None)

    def _look(self, *, connect: bool = False) -> None:
        path = self._context.bench
        if path is not None and self.choice.findData(str(path)) < 0:
            self.choice.addItem(path.name, str(path))
        self.choice.setCurrentIndex(self.choice.findData(str(path or "")))
        self._request += 1
        self.testing |= connect
        show = partial(self._show, self._request, connect)
        if connect:
            self._show(self._request, False, [("muted", "Connecting to each instrument…")])
        self._context.work(
            partial(_lights, path, self._needs, self._twins, connect),
            show,
            lambda error: show([("bad", f"✕  {explain(error)}")]),
        )

    def _show(self, request: int, tested: bool, lights: list[Light]) -> None:
        self.testing &= not tested
        self._enable()
        if request == self._request:
            self.lights = lights
            clear(self._lights)
            for kind, text in lights:
                self._lights.addWidget(Label(text, kind))


def _lights(
    path: Path | None, needs: Sequence["Need"], twins: Mapping[str, str], connect: bool
) -> list[Light]:
    bench = None if path is None else read_bench(path)
    if bench is None or bench.simulation is not None:
        simulated = [
            f"◆  {need.label}: " + (f"{twins[need.name]}, simulated" if twins else "simulated")
            for need in needs
            if need.name in twins or not twins
        ]
        return [("", words) for words in simulated or ["◆  The readings will be simulated ones."]]
    if path == no_instruments() and (missing := [n.label for n in needs if not n.optional]):
        return [("bad", f"✕  This needs instruments: {', '.join(missing)}. Set up a bench.")]
    if not needs:
        return [("muted", "–  None is needed.")]
    names = assign(bench, needs)
    lights: list[Light] = []
    unsafe: list[str] = []
    with Connection(bench, Surroundings(), unsafe.append) as connection:
        for need in needs:
            if need.name not in names:
                lights.append(("muted", f"–  {need.label}: none, and none is needed"))
                continue
            driver = bench.driver(names[need.name])
            what = f"{need.label}: {driver.title}"
            if driver.hand_set:
                how = "read by eye" if issubclass(driver, Voltmeter) else "set by hand"
                lights.append(("", f"☛  {what}" + ("" if how in what else f", {how}")))
            elif not connect:
                lights.append(("muted", f"○  {what}, not tested"))
            elif (finding := next(check(connection, [names[need.name]], read=False))).ok:
                lights.append(("good", f"✓  {what} answers"))
            else:
                lights.append(("bad", f"✕  {what}: {finding.message}"))
    if connection.simulated:
        lights.append(("warning", "◆  These are simulated twins, and the run will say so."))
    return [*lights, *(("warning", f"⚠  {message}") for message in unsafe)]
