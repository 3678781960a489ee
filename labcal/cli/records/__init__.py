"""The commands that read, revise and back up the records."""

from typing import Annotated, Any

import typer

By = Annotated[
    str, typer.Option(metavar="NAME", help="Who makes the change; by default, your login.")
]


def text_option(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation, show_default=False)
