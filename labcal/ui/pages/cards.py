"""The registered calibrations, each as a card."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QPushButton, QSizePolicy

from labcal import plugins
from labcal.ui.widgets.basic import Label, column, duration

if TYPE_CHECKING:
    from labcal.sequencing import Need, Settings


@dataclass(frozen=True)
class Offer:
    """A procedure with its default settings. If it does not load, `settings` is None."""

    name: str
    title: str
    purpose: str
    settings: type["Settings"] | None = None
    needs: tuple["Need", ...] = ()
    seconds: float = 0
    position: int = 1_000_000


def offers() -> list[Offer]:
    """Imports every procedure, which is slow: call it off the GUI thread."""
    found = [_offer(name) for name in plugins.names("procedure")]
    return sorted(found, key=lambda offer: offer.position)


def _offer(name: str) -> Offer:
    try:
        procedure = plugins.load("procedure", name)()
        return Offer(
            name,
            procedure.title,
            procedure.purpose,
            procedure.settings_type,
            tuple(procedure.needs()),
            procedure.seconds,
            procedure.position,
        )
    except Exception as error:  # a plug-in can fail in any way, and must not hide the others
        return Offer(name, name, f"✕  Not available. {error}")


class Card(QPushButton):
    """One of a set, like a radio button: the arrow keys move the choice."""

    def __init__(self, offer: Offer) -> None:
        super().__init__()
        self.offer = offer
        self.setProperty("kind", "card")
        self.setCheckable(True)
        self.setEnabled(offer.settings is not None)
        self.setAccessibleName(offer.title)
        self.setAccessibleDescription(offer.purpose)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        title = Label(offer.title, "heading")
        self.toggled.connect(lambda chosen: title.setText("✓ " * chosen + offer.title))
        needs = ", ".join(need.label for need in offer.needs if not need.optional)
        if spare := ", ".join(need.label for need in offer.needs if need.optional):
            needs = f"{needs or 'no instrument'}; if at hand: {spare}"
        labels = [title, Label(offer.purpose)]
        if offer.settings is not None:
            facts = f"Needs: {needs or 'no instrument'}\nAbout {duration(offer.seconds)}"
            labels.append(Label(facts, "small"))
        for label in labels:
            label.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._layout = column(*labels[:2], None, *labels[2:], margin=12, spacing=5)
        self.setLayout(self._layout)

    def sizeHint(self) -> QSize:
        return QSize(200, 150)
