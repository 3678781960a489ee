"""The set-ups for the dark and for a lamp."""

from labcal.sequencing import Diagram, Link, Part, Setup
from labcal_drivers.prompts import Action

_SPECTROMETER = Part("spectrometer", "Spectrometer", 80, 25, 30, 18)

DARK = Setup(
    "Cap the spectrometer's entrance.",
    "No light may reach it. Switch the lamps on now, so that they warm up.",
    Diagram((Part("cap", "Cap", 58, 25, 10, 20, "plate"), _SPECTROMETER)),
    Action("show-lamp", {"lamp": "none"}),
)


def facing(lamp: str, own_list: bool = False) -> Setup:
    """A lamp with the user's `own_list` has no name. The simulated bench then shows `lamp`."""
    name = "known" if own_list else lamp
    return Setup(
        f"Let the spectrometer see the {name} lamp, and no other light.",
        "Take the cap off and fill the entrance evenly. Shield your eyes and skin: line lamps "
        "give off ultraviolet light.",
        Diagram(
            (Part("lamp", f"{name.capitalize()} lamp", 18, 25, 26, 22, "lamp"), _SPECTROMETER),
            (Link("lamp", "spectrometer", style="light"),),
        ),
        Action("show-lamp", {"lamp": lamp}),
    )
