"""What every method returns."""

from labcal.results.json_format import from_json, to_json
from labcal.results.plot import Axis, Plot, Series
from labcal.results.result import (
    BudgetLine,
    CheckPoint,
    Column,
    Contribution,
    Corrected,
    Curve,
    MeasuredPoint,
    Omission,
    Parameter,
    Result,
    ResultWarning,
    StandardUse,
    Table,
    Verdict,
)
from labcal.uncertainty.arrays import Array

__all__ = [
    "Array",
    "Axis",
    "BudgetLine",
    "CheckPoint",
    "Column",
    "Contribution",
    "Corrected",
    "Curve",
    "MeasuredPoint",
    "Omission",
    "Parameter",
    "Plot",
    "Result",
    "ResultWarning",
    "Series",
    "StandardUse",
    "Table",
    "Verdict",
    "from_json",
    "to_json",
]
