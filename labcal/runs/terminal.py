"""A run in the terminal: a progress bar, and prompts answered at the keyboard."""

import io
import sys
from collections.abc import Callable
from contextlib import suppress

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Table as TextTable

from labcal.errors import InputError
from labcal.records import RunRecord
from labcal.results.formatting import formatted
from labcal.runs.session import Session
from labcal.runs.signals import interruptible, outlives_terminal
from labcal.sequencing import events
from labcal.units import format_quantity
from labcal_drivers.prompts import Choice, Confirm, Instruction, Number

_COMMANDS = "/retake or /abort"


class _StandardError(io.TextIOBase):
    """Standard error, whose loss calls `lost` instead of raising in the middle of a run."""

    def __init__(self, lost: Callable[[], None]) -> None:
        self._lost = lost

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(sys.stderr, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        return sys.stderr is not None and sys.stderr.isatty()

    def write(self, text: str) -> int:
        try:
            print(text, end="", file=sys.stderr or io.StringIO(), flush=True)
        except OSError:
            self._lost()
        return len(text)


class Terminal:
    """Writes to standard error only, which leaves standard output for the result.

    `interrupted` says whether Ctrl-C or another signal stopped the run.
    """

    def __init__(self, session: Session) -> None:
        self.session = session
        self.interrupted = False
        self._console = Console(
            file=_StandardError(self._lose_terminal),  # type: ignore[arg-type]
            force_jupyter=False,
            markup=False,
            highlight=False,
            emoji=False,
        )
        self._progress = Progress(
            BarColumn(20),
            TaskProgressColumn(),
            TextColumn("{task.fields[left]}  {task.description}", markup=False),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
            disable=not self._console.is_terminal,
        )
        self._task = self._progress.add_task("", total=1, left="")
        self._steps = 0
        self._instruction = self._hazard = ""

    def run(self) -> RunRecord:
        with interruptible(self._note_signal), self._progress:
            return self.session.run(self.handle)

    def handle(self, event: events.Event) -> None:
        match event:
            case events.Began(run_id, steps, simulated):
                self._steps = len(steps)
                bench = " on a SIMULATED bench" if simulated else ""
                self._say(f"Run {run_id}: {self.session.procedure.title}{bench}", "bold")
                self.show_overview()
            case events.StepStarted(index, title):
                self._say(f"Step {index + 1} of {self._steps}: {title}", "bold")
            case events.Progress(fraction, seconds):
                left = f"{seconds // 60:.0f} min {seconds % 60:02.0f} s left"
                self._progress.update(self._task, completed=fraction, left=left)
            case events.LiveReading(label, value, unit, steady):
                state = {True: "steady", False: "moving", None: ""}[steady]
                text = f"{label} {format_quantity(value, unit, 7)} {state}"
                self._progress.update(self._task, description=text)
            case events.Clipped(label):
                self._progress.update(self._task, description=f"{label} clips: turn back, or wait")
            case events.Notice(message):
                self._say(f"  {message}", "yellow")
            case events.Hazard(message) if message != self._hazard:
                self._hazard = message
                self._say(f"  {message or 'The output is off.'}", "bold red" if message else None)
            case Instruction(text):
                if text != self._instruction and not self.session.desk.automatic:
                    self._say(f"  {text}")
                self._instruction = text
            case events.Asked():
                self._ask(event)

    def show_overview(self) -> None:
        """What the run will do, if its procedure has an overview."""
        if (overview := self.session.procedure.overview()) is None:
            return
        self._say(overview.title, "bold")
        for note in overview.notes:
            self._say(note)
        for table in overview.tables:
            headers, rows = formatted(table)
            text = TextTable(*headers, box=box.SIMPLE_HEAD, pad_edge=False)
            for row in rows:
                text.add_row(*row)
            self._say(table.title)
            self._console.print(text)
            if table.note:
                self._say(table.note)
        if overview.selection and (left_out := overview.selection.left_out):
            self._say(f"Left out: {', '.join(k for k in overview.selection.keys if k in left_out)}")
        if overview.hazard:
            self._say(overview.hazard, "bold red")

    def _ask(self, asked: events.Asked) -> None:
        prompt = asked.prompt
        self._say(f"  {prompt.text} {prompt.detail}".rstrip(), "red" if asked.problem else None)
        if self.session.desk.automatic:
            return
        match prompt:
            case Confirm():
                hint = "Enter to continue"
            case Choice():
                hint = " / ".join(prompt.options)
            case Number():
                hint = f"A value in {prompt.unit}" if prompt.unit else "A number"
                hint += "" if prompt.default is None else f", or Enter for {prompt.default:.12g}"
            case _:
                hint = "Your answer"
        self._progress.stop()
        try:
            while not self._take_answer(f"  {hint} (or {_COMMANDS}): "):
                pass
        finally:
            self._progress.start()

    def _take_answer(self, hint: str) -> bool:
        desk = self.session.desk
        self._console.print(hint, end="", soft_wrap=True)
        line = _read_line()
        if line is None:
            self._say("\nNobody is there to answer.")
            desk.suspend()
        elif any(each == "\ufffd" or "\ud800" <= each <= "\udfff" for each in line):
            self._say("  That has a character which cannot be read. Type it again.", "red")
            return False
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

    def _note_signal(self) -> bool:
        """Returns whether the run is over already, and must be left to switch off."""
        self.interrupted = True
        return self.session.desk.closing

    def _lose_terminal(self) -> None:
        if not outlives_terminal():
            self.session.desk.suspend()

    def _say(self, text: str, style: str | None = None) -> None:
        self._console.print(text, style=style, soft_wrap=True)


def _read_line() -> str | None:
    """None if there is no keyboard any more. A notebook provides its own `input`."""
    if isinstance(sys.stdin, io.TextIOWrapper):
        with suppress(ValueError, OSError):  # not possible once it has been read from
            sys.stdin.reconfigure(errors="replace")
    try:
        return input()
    except UnicodeDecodeError:
        return "\ufffd"
    except (EOFError, OSError, RuntimeError, ValueError):
        return None
