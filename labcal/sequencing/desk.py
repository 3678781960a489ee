"""The operator's side of a run: prompts and their answers, pause, retake and abort."""

import math
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from labcal.errors import InputError
from labcal.sequencing import events
from labcal.units import format_quantity, parse_quantity
from labcal_drivers.prompts import Action, Choice, File, Instruction, Number, Prompt, Text

T = TypeVar("T")
SimulatedOperator = Callable[[Action], Any]
_OVERLOAD = ("OL", "O.L", "0L", "0.L", "-OL", "OVLD")  # as displays show it


# These pass through drivers and procedures, whose `except Exception` must not stop them.
class Aborted(BaseException):
    """The operator ended the run, which cannot be resumed."""


class Suspended(BaseException):
    """The run stops now and can be resumed."""


class Retake(BaseException):
    """The operator wants the point with this number taken again."""

    def __init__(self, point: int) -> None:
        self.point = point


class Desk:
    """The run's thread calls `ask`, `instruct` and the checkpoints; any thread calls the rest.

    On a simulated bench, `simulated_operator` carries out each prompt's action. While `automatic`,
    it also answers each prompt once that has been shown for `dwell` real seconds.
    """

    def __init__(self, listener: events.Listener) -> None:
        self.tell = listener
        self.dwell = 0.0
        self.simulated_operator: SimulatedOperator | None = None
        self.last_point: int | None = None
        self._changed = threading.Condition()
        self._taken_over = False
        self._prompt: Prompt[Any] | None = None
        self._answer: list[Any] = []
        self._instruction: Instruction | None = None
        self._stop: type[BaseException] | None = None
        self._retake: int | None = None
        self._paused = False
        self._closing = False

    @property
    def automatic(self) -> bool:
        """Whether the simulated operator answers the prompts."""
        return self.simulated_operator is not None and not self._taken_over

    @property
    def hands(self) -> SimulatedOperator | None:
        """The released name of `simulated_operator`."""
        return self.simulated_operator

    @hands.setter
    def hands(self, operator: SimulatedOperator | None) -> None:
        self.simulated_operator = operator

    @property
    def closing(self) -> bool:
        """Whether the run is over, and its instruments are being made safe."""
        return self._closing

    def take_over(self, taken: bool = True) -> None:
        """Work the simulated bench yourself, or give it back to the simulated operator."""
        with self._changed:
            self._taken_over = taken
            instruction = self._instruction
            self._changed.notify_all()
        if self.automatic and instruction is not None:
            self.act(instruction.action)

    def act(self, action: Action | None) -> Any:
        """Do something on the simulated bench."""
        operator = self.simulated_operator
        return operator(action) if operator is not None and action is not None else None

    def answer(self, value: Any = None) -> None:
        """Answer the open prompt, if any. InputError says why an answer is refused."""
        with self._changed:
            if self._prompt is not None:
                self._answer = [_checked(self._prompt, value)]
                self._changed.notify_all()

    def pause(self, paused: bool = True) -> None:
        with self._changed:
            self._paused = paused
            self._changed.notify_all()

    def retake(self) -> None:
        """Exclude the last stored point and take it again."""
        with self._changed:
            self._retake = self.last_point
            self._changed.notify_all()

    def abort(self) -> None:
        self._request_stop(Aborted)

    def suspend(self) -> None:
        self._request_stop(Suspended)

    def checkpoint(self) -> None:
        """Stop here if asked to. Safe in the middle of a point, which is then lost."""
        if self._stop is not None and not self._closing:
            raise self._stop

    def between_points(self) -> None:
        """Also pause or retake here if asked to."""
        self._raise_requests()
        if self._paused:
            self.tell(events.Paused(True))
            try:
                with self._changed:
                    while self._paused:
                        self._raise_requests()
                        self._changed.wait(0.2)
            finally:
                self.tell(events.Paused(False))

    def begin_closing(self) -> None:
        """From now on nothing interrupts, so that sources can be switched off."""
        self._closing = True

    def ask(self, prompt: Prompt[T], *, problem: bool = False) -> T:
        self._raise_requests()
        # The simulated operator finds a value before the prompt is shown, but acts after it.
        wants_value = isinstance(prompt, Number | Text | File | Choice)
        suggestion = self.act(prompt.action) if wants_value else None
        with self._changed:
            self._prompt, self._answer, self._instruction = prompt, [], None
        try:
            self.tell(events.Asked(prompt, problem, suggestion))
            answer = self._await_answer(prompt, suggestion)
        finally:
            with self._changed:
                self._prompt = None
            self.tell(events.Answered())
        if not wants_value:
            self.act(prompt.action)
        return cast(T, answer)

    def instruct(self, instruction: Instruction) -> None:
        self._instruction = instruction
        self.tell(instruction)
        if self.automatic or self._closing:
            self.act(instruction.action)

    def _await_answer(self, prompt: Prompt[Any], suggestion: Any) -> Any:
        due = time.monotonic() + self.dwell
        with self._changed:
            while not self._answer:
                self._raise_requests()
                if self.automatic and not self._paused and time.monotonic() >= due:
                    if isinstance(prompt, Choice) and suggestion is None:
                        return prompt.options[0]
                    return _checked(prompt, suggestion)
                # A bounded wait, so that Ctrl-C gets through on Windows.
                self._changed.wait(0.05)
            return self._answer[0]

    def _raise_requests(self) -> None:
        self.checkpoint()
        with self._changed:
            point, self._retake = self._retake, None
        if point is not None and not self._closing:
            raise Retake(point)

    def _request_stop(self, signal: type[BaseException]) -> None:
        with self._changed:
            self._stop = self._stop or signal
            self._changed.notify_all()


def _checked(prompt: Prompt[Any], value: Any) -> Any:
    match prompt:
        case Number():
            return _number(prompt, value)
        case Choice():
            return _choice(prompt, value)
        case Text():
            return prompt.default if value in (None, "") else str(value)
        case File():
            path = Path(str(value or "").strip().strip('"')).expanduser()
            if not path.is_file():
                raise InputError(f"There is no file {str(value or '')!r}.")
            return path
    return None


def _number(prompt: Number, value: Any) -> float:
    if prompt.overload and (value == math.inf or str(value).strip().upper() in _OVERLOAD):
        return math.inf
    if prompt.default is not None and value in (None, ""):
        return prompt.default
    if isinstance(value, int | float):
        number = float(value)
    else:
        number = parse_quantity(str(value or ""), prompt.unit)
    if prompt.minimum is not None and number < prompt.minimum:
        raise InputError(f"It must be at least {format_quantity(prompt.minimum, prompt.unit, 6)}.")
    if prompt.maximum is not None and number > prompt.maximum:
        raise InputError(f"It must be at most {format_quantity(prompt.maximum, prompt.unit, 6)}.")
    return number


def _choice(prompt: Choice, value: Any) -> str:
    if value in prompt.options:
        return str(value)
    typed = str(value or "").strip().casefold()
    if not typed and not prompt.explicit:
        return prompt.options[0]
    matches = [option for option in prompt.options if option.casefold().startswith(typed)]
    if len(matches) != 1 or not typed:
        raise InputError(f"Choose one of: {', '.join(prompt.options)}.")
    return matches[0]
