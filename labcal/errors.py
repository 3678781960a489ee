"""Errors that are shown to the user as a message, with no traceback."""


class LabcalError(Exception):
    """A run, a check or the records failed. Commands exit 1."""


class InputError(LabcalError, ValueError):
    """The input or the usage is wrong; the message names the cause. Commands exit 2.

    `field` is the key of the setting or option at fault, if it is one. `cause` is then what is
    wrong with it, for a form that has its own title for the field.
    """

    def __init__(self, *message: object, field: str = "", cause: str = "") -> None:
        super().__init__(*message)
        self.field = field
        self.cause = cause
