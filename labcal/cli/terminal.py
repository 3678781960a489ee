"""A run in the terminal: a progress bar, and prompts answered at the keyboard."""

import sys

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from labcal.cli.output import console
from labcal.cli.signals import interruptible
from labcal.errors import InputError
from labcal.records import RunRecord
from labcal.runs.session import Session
from labcal.sequencing import events
from labcal.units import format_quantity
from labcal_drivers.prompts import Choice, Confirm, Instruction, Number

_COMMANDS = "/retake or /abort"


class Terminal:
    """Writes to standard error only, which leaves standard output for the result."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._console = console(stderr=True)
        self._progress = Progress(
            BarColumn(20),
            TaskProgressColumn(),
            TextColumn("{task.fields[left]}  {task.description}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=not self._console.is_terminal,
        )
        self._task = self._progress.add_task("", total=1, left="")
        self._steps = 0
        self._instruction = ""

    def run(self) -> RunRecord:
        with interruptible(lambda: self._session.desk.closing), self._progress:
            return self._session.run(self._hear)

    def _hear(self, event: events.Event) -> None:
        match event:
            case events.Began(run_id, steps, simulated):
                self._steps = len(steps)
                bench = " on a SIMULATED bench" if simulated else ""
                self._say(f"Run {run_id}: {self._session.procedure.title}{bench}", "bold")
            case events.StepStarted(index, title):
                self._say(f"Step {index + 1} of {self._steps}: {title}", "bold")
            case events.Progress(fraction, seconds):
                left = f"{seconds // 60:.0f} min {seconds % 60:02.0f} s left"
                self._progress.update(self._task, completed=fraction, left=left)
            case events.LiveReading(label, value, unit, steady):
                state = {True: "steady", False: "moving", None: ""}[steady]
                text = f"{label} {format_quantity(value, unit, 7)} {state}"
                self._progress.update(self._task, description=text)
            case events.Notice(message):
                self._say(f"  {message}", "yellow")
            case Instruction(text):
                if text != self._instruction and not self._session.desk.automatic:
                    self._say(f"  {text}")
                self._instruction = text
            case events.Asked():
                self._ask(event)

    def _ask(self, asked: events.Asked) -> None:
        prompt = asked.prompt
        self._say(f"  {prompt.text} {prompt.detail}".rstrip(), "red" if asked.problem else None)
        if self._session.desk.automatic:
            return
        match prompt:
            case Confirm():
                hint = "Enter to continue"
            case Choice():
                hint = " / ".join(prompt.options)
            case Number():
                hint = f"A value in {prompt.unit}" if prompt.unit else "A number"
            case _:
                hint = "Your answer"
        self._progress.stop()
        try:
            while not self._take_answer(f"  {hint} (or {_COMMANDS}): "):
                pass
        finally:
            self._progress.start()

    def _take_answer(self, hint: str) -> bool:
        desk = self._session.desk
        self._console.print(hint, end="", soft_wrap=True)
        line = sys.stdin.readline()
        if not line:
            self._say("\nNobody is there to answer.")
            desk.suspend()
        elif line.strip() == "/abort":
            desk.abort()
        elif line.strip() == "/retake":
            desk.retake()
            return desk.last_point is not None
        else:
            try:
                desk.answer(line.strip())
            except InputError as error:
                self._say(f"  {error}", "red")
                return False
        return True

    def _say(self, text: str, style: str | None = None) -> None:
        self._console.print(text, style=style, soft_wrap=True)
