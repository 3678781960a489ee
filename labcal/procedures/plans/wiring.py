"""The instruction and the diagram for connecting a group of points."""

from labcal.procedures.plans.comparison import Comparison
from labcal.procedures.plans.plan import Group, PlanPoint, function_title
from labcal.sequencing import Diagram, Link, Part

_WITH_REFERENCE = {
    "dcv": "Connect the reference meter in parallel with the item.",
    "dci": "Connect the reference meter in series with the item.",
    "ohms": "You will be asked to connect each meter in turn.",
}


def wiring_text(comparison: Comparison, group: Group, first: PlanPoint) -> tuple[str, str]:
    """One short instruction, and its details. `first` is the first point with this wiring."""
    source, item = comparison.source, comparison.item
    if first.unit not in ("V", "A", "Ω"):
        return f"Set up the item and the standard: {group.title}.", group.wiring
    terminals = source.terminals(first, group.four_wire)
    what = function_title(first.function) if first.function != "ohms" else "resistance"
    sentences = (
        f"The output of {source.title} " + ("is off." if source.remote else "must be off."),
        group.wiring,
        f"On {source.title}, use {terminals}." if terminals else "",
        _WITH_REFERENCE[first.function] if comparison.reference is not None else "",
    )
    wires = ", with four wires" * group.four_wire
    text = f"Connect {item.title} to {source.title} for {what}{wires}."
    return text, " ".join(filter(None, sentences))


def wiring_diagram(comparison: Comparison, group: Group, first: PlanPoint) -> Diagram | None:
    """None for a quantity that is not electrical."""
    if first.electrical is None:
        return None
    leads = ("HI", "LO", "Sense HI", "Sense LO")[: 4 if group.four_wire else 2]
    inputs = ("I", "LO") if first.function == "dci" else leads
    title = comparison.source.title.removeprefix("the ").capitalize()
    if comparison.reference is None or first.function == "ohms":
        height = 12 + 6 * len(leads)
        return Diagram(
            (
                Part("source", title, 19, 25, 36, height, right=leads),
                Part("item", "Item", 81, 25, 36, height, left=inputs),
            ),
            tuple(Link(f"source:{a}", f"item:{b}") for a, b in zip(leads, inputs, strict=True)),
        )
    parts = (
        Part("source", title, 16, 25, 30, 22, right=leads),
        Part("item", "Item", 82, 11, 32, 19, left=inputs),
        Part("reference", "Reference", 82, 39, 32, 19, left=inputs),
    )
    if first.function == "dci":
        ends = [("source:HI", "item:I"), ("item:LO", "reference:I"), ("source:LO", "reference:LO")]
    else:
        ends = [(f"source:{x}", f"{meter}:{x}") for meter in ("item", "reference") for x in leads]
    return Diagram(parts, tuple(Link(*each) for each in ends))
