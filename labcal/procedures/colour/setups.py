"""How the head, the reference and the light must stand."""

from labcal.sequencing import Diagram, Link, Part, Setup
from labcal_drivers.prompts import Action

_HEAD = Part("head", "Head under test", 82, 12, 30, 14)

DARK = Setup(
    "Put the cap on the head.",
    "No light may reach it. Switch the source on now, so that it can warm up.",
    Diagram(
        (Part("cap", "Cap", 39, 25, 9, 26, "plate"), Part("head", _HEAD.label, 60, 25, 32, 20))
    ),
    Action("cap-head"),
)


def lit(source: str, advice: str, typed: bool) -> Setup:
    """With `typed` reference values, the head looks at the source alone."""
    parts = [Part("source", source, 17, 25, 28, 28, "lamp"), _HEAD]
    links = [Link("source", "head", style="light")]
    if not typed:
        parts.append(Part("reference", "Reference", 82, 38, 30, 14))
        links.append(Link("source", "reference", style="light"))
    aim = "it" if typed else "it and the reference"
    return Setup(
        f"Take the cap off the head, and aim {aim} at the {source.lower()}.",
        f"{advice} Keep room light out, and move nothing from now on.",
        Diagram(tuple(parts), tuple(links)),
        Action("uncap-head"),
    )
