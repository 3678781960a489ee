"""A warning of danger at the bench, large enough to be seen from the leads."""

from labcal.ui import theme
from labcal.ui.widgets.basic import Label


class HazardBanner(Label):
    """It takes no room while `message` is empty."""

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Hazard")
        self.warn("")

    def warn(self, message: str) -> None:
        self.message = message
        colours = theme.current()
        self.setStyleSheet(
            f"background: {colours.bad}; color: {colours.on_accent}; font-size: 22px; "
            "font-weight: 700; padding: 10px 16px; border-radius: 6px;"
        )
        self.setText(f"⚠  {message}" if message else "")
        self.setVisible(bool(message))
