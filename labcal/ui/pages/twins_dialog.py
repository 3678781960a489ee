"""Chooses the simulated bench's twins and its speed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from labcal import plugins
from labcal.errors import LabcalError
from labcal.ui.context import Context
from labcal.ui.starting import SPEEDS, Rehearsal
from labcal.ui.widgets.fields import Field
from labcal.ui.widgets.form import Form
from labcal.ui.widgets.form_dialog import FormDialog

if TYPE_CHECKING:
    from labcal.runs.simulation import Role

_SPEED = "the speed"  # no role has a space in its name
_EXPLANATION = (
    "The twins follow your device and your ticks. Others that you choose here hold until you "
    "change the device, a tick or the method."
)


def twins_dialog(
    parent: QWidget,
    context: Context,
    roles: Sequence["Role"],
    before: Rehearsal,
    check: Callable[[Rehearsal], object],
    done: Callable[[Rehearsal], object],
) -> FormDialog:
    """`check` is called off the GUI thread, and raises InputError if the twins do not suit."""
    models = {role.name: {_title(model): model for model in role.models} for role in roles}
    fields = [
        Field(role.name, role.label, choices=tuple(models[role.name]), default=_title(role.model))
        for role in roles
    ]
    speed = next(words for words, value in SPEEDS.items() if value == before.speed)
    fields.append(Field(_SPEED, "Speed", choices=tuple(SPEEDS), default=speed))

    def prepare(form: Form) -> Callable[[], Rehearsal]:
        chosen = {key: models[key][title] for key, title in form.changes().items() if key in models}
        after = replace(
            before, twins={**before.twins, **chosen}, speed=SPEEDS[form.values()[_SPEED]]
        )

        def work() -> Rehearsal:
            if chosen:
                check(after)
            return after

        return work

    dialog = FormDialog(parent, context, "Simulated bench", Form(fields), "&Use", prepare, done)
    dialog.explanation.setText(_EXPLANATION if roles else "")
    return dialog


def _title(model: str) -> str:
    try:
        return str(plugins.load("driver", model).title)
    except LabcalError:  # `none`, or a twin whose driver is missing
        return model.capitalize()
