"""Runs a procedure. These are the names that a procedure is written with."""

from labcal.sequencing.diagram import Diagram, Link, Part
from labcal.sequencing.overview import Overview, Selection
from labcal.sequencing.procedure import Need, Procedure, Setup, Step
from labcal.sequencing.run import CheckFailed, Run
from labcal.sequencing.settings import Settings, in_unit

__all__ = [
    "CheckFailed",
    "Diagram",
    "Link",
    "Need",
    "Overview",
    "Part",
    "Procedure",
    "Run",
    "Selection",
    "Settings",
    "Setup",
    "Step",
    "in_unit",
]
