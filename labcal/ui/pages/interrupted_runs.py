"""Offers to resume the newest interrupted runs."""

import time
from functools import partial

from labcal.records import RunRecord
from labcal.ui import starting
from labcal.ui.context import Context
from labcal.ui.widgets.basic import Banner, Button, Label, clear, column, row

_OFFERED = 2  # History has the rest


class InterruptedRuns:
    """`lines` is empty, and takes no room, while there are none."""

    def __init__(self, context: Context) -> None:
        self.lines = column()
        self.buttons: list[Button] = []
        self._context = context

    def refresh(self) -> None:
        self._context.work(self._context.store.interrupted, self._show)

    def _show(self, runs: list[RunRecord]) -> None:
        clear(self.lines)
        self.buttons = []
        for run in runs[:_OFFERED]:
            began = time.strftime("%Y-%m-%d %H:%M", time.localtime(run.started))
            what = [run.snapshot.title, run.settings.get("item", "")[:60]]
            words = Banner(
                f"Interrupted: {', '.join(filter(None, what))}, begun {began}"
                f"{' on the simulated bench' * run.simulated}. {run.readings} readings are kept.",
                "warning",
            )
            button = Button("&Resume", partial(starting.resume, self._context, run))
            self.buttons.append(button)
            self.lines.addLayout(row(words, button, grow=words))
        if (more := len(runs) - _OFFERED) > 0:
            self.lines.addWidget(Label(f"{more} more can resume from History.", "muted"))
