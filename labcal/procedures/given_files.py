"""What the procedures that ask the operator for files have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from labcal.errors import InputError, unreadable
from labcal.sequencing import CheckFailed, Run


def keep_original(run: Run, name: str, path: Path) -> None:
    """Store the file with the run, as NAME-original with its own ending."""
    try:
        run.attach(f"{name}-original{path.suffix.lower()}", path.read_bytes())
    except OSError as error:
        raise unreadable(path, error) from None


@contextmanager
def offering_retake(advice: str = "") -> Iterator[None]:
    """Turn the refusal of a picture or a spectrum into an offer to take it again."""
    try:
        yield
    except InputError as error:
        raise CheckFailed(f"{error}{advice}") from None
