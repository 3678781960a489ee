"""The commands that read, revise and back up the records."""

from typing import Annotated

import typer

By = Annotated[
    str, typer.Option(metavar="NAME", help="Who makes the change; by default, your login.")
]
