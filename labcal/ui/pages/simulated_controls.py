"""Controls for the simulated bench's knobs, for a person who takes over a simulated run."""

from collections.abc import Callable
from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDoubleSpinBox, QSlider, QWidget

from labcal.faults import explain
from labcal.ui.context import Context
from labcal.ui.widgets.basic import Button, Label, column, row
from labcal_drivers.prompts import Action

_STEP = 0.01  # volts to a notch of the slider


class SimulatedControls(QWidget):
    """`act` may wait on the bench, so it is called off the GUI thread, one action at a time."""

    def __init__(self, context: Context, act: Callable[[Action], object]) -> None:
        super().__init__()
        self.do_it = Button("&Do it for me", self._do_it)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setAccessibleName("The source's dial")
        self.slider.setSingleStep(2)
        self.volts = QDoubleSpinBox(suffix=" V", decimals=3, singleStep=0.02)
        self.volts.setKeyboardTracking(False)
        self.volts.setAccessibleName("The source's dial, in volts")
        self._context = context
        self._act = act
        self._action: Action | None = None
        self._waiting: Action | None = None
        self._busy = False
        self._reach = 0.0
        self._caption = Label(kind="muted")
        self.slider.valueChanged.connect(lambda notch: self.volts.setValue(notch * _STEP))
        self.volts.valueChanged.connect(self._turned)
        head = row(self._caption, self.do_it, grow=self._caption)
        self.setLayout(column(head, row(self.slider, self.volts, grow=self.slider), spacing=4))

    def offer(self, action: Action) -> None:
        self._action = action
        turnable = "volts" in action.arguments
        self._caption.setText("Turn the simulated dial:" if turnable else "On the simulated bench:")
        self.slider.setVisible(turnable)
        self.volts.setVisible(turnable)
        if turnable:
            self.reach(action.arguments["volts"])

    def reach(self, volts: float) -> None:
        """Let the dial go a little beyond this, on both sides of zero."""
        if (wanted := max(1.1 * abs(volts), 1.0)) > self._reach:
            self._reach = wanted
            self.volts.setRange(-wanted, wanted)
            self.slider.setRange(-round(wanted / _STEP), round(wanted / _STEP))

    def follow(self, action: Action) -> None:
        """Show where something else has turned the dial."""
        if "volts" in action.arguments:
            self.reach(action.arguments["volts"])
            self._place(action.arguments["volts"])

    def _place(self, volts: float) -> None:
        for control in (self.volts, self.slider):
            control.blockSignals(True)
        self.volts.setValue(volts)
        self.slider.setValue(round(volts / _STEP))
        for control in (self.volts, self.slider):
            control.blockSignals(False)

    def _do_it(self) -> None:
        if self._action is not None:
            self.follow(self._action)
            self._send(self._action)

    def _turned(self, volts: float) -> None:
        self._place(volts)
        if self._action is not None:
            self._send(replace(self._action, arguments={**self._action.arguments, "volts": volts}))

    def _send(self, action: Action) -> None:
        if self._busy:
            self._waiting = action
            return
        self._busy = True
        self._context.work(lambda: self._act(action), lambda _: self._next(), self._failed)

    def _failed(self, error: Exception) -> None:
        self._context.report(explain(error))
        self._next()

    def _next(self) -> None:
        self._busy, action, self._waiting = False, self._waiting, None
        if action is not None:
            self._send(action)
