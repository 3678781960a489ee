"""A request to quit must switch sources off, as Ctrl-C does."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_CONSOLE_ENDS = (2, 5, 6)  # Windows: the console is closed, the user logs off, the system stops


@contextmanager
def on_termination(handler: Callable[[], object]) -> Iterator[None]:
    """Call `handler` on the main thread for each request to quit that is not being ignored."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
                before = signal.getsignal(number)
                if before not in (signal.SIG_IGN, None):
                    signal.signal(number, lambda number, frame: handler())
                    stack.callback(signal.signal, number, before)
            stack.enter_context(_delaying_console_close())
        yield


@contextmanager
def interruptible(is_closing: Callable[[], bool] = lambda: False) -> Iterator[None]:
    """The first request raises KeyboardInterrupt. No later one breaks into the switching off."""
    raised = False

    def interrupt() -> None:
        nonlocal raised
        if not (raised or is_closing()):
            raised = True
            raise KeyboardInterrupt

    with on_termination(interrupt):
        yield


def outlives_terminal() -> bool:
    """Whether the program was started with `nohup`."""
    hangup = getattr(signal, "SIGHUP", None)
    return hangup is not None and signal.getsignal(hangup) == signal.SIG_IGN


def console_event(finished: threading.Event, event: int) -> bool:
    """Windows ends the process when this returns, or after about 5 s. So ask, and then wait."""
    if event not in _CONSOLE_ENDS:
        return False
    _thread.interrupt_main(signal.SIGTERM)
    finished.wait()
    return True


@contextmanager
def _delaying_console_close() -> Iterator[None]:
    finished = threading.Event()
    handler = partial(console_event, finished)
    with ExitStack() as stack:
        if sys.platform == "win32":
            import ctypes

            callback = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handler)
            ctypes.windll.kernel32.SetConsoleCtrlHandler(callback, True)
            stack.callback(ctypes.windll.kernel32.SetConsoleCtrlHandler, callback, False)
        stack.callback(finished.set)
        yield
