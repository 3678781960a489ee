"""The public Python API: each method is one function that takes arrays and returns a Result.

Names are imported on first use, so that one method does not pay for the others' libraries.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labcal.results import Result
    from labcal.solvers._colour.correction import correct_colour
    from labcal.solvers._colour.methods import colour
    from labcal.solvers._direct.methods import direct
    from labcal.solvers._lens.correction import correct_lens
    from labcal.solvers._lens.methods import lens
    from labcal.solvers._scaling.correction import correct
    from labcal.solvers._scaling.inputs import Influence, PairStandard, Standard
    from labcal.solvers._scaling.methods import scaling, scaling_pair
    from labcal.solvers._scaling.noise_study import noise_study
    from labcal.solvers._scaling.published.methods import (
        scaling_ideal,
        scaling_pair_published,
        scaling_published,
    )
    from labcal.solvers._scaling.verification import verify
    from labcal.solvers._spectrum.correction import correct_spectrum
    from labcal.solvers._spectrum.methods import spectrum
    from labcal.solvers._translation.methods import translation, translation_pair
    from labcal.solvers._translation.model import correct_angle
    from labcal.solvers._translation.planner import plan_shifts

_MODULES = {
    "Influence": "labcal.solvers._scaling.inputs",
    "PairStandard": "labcal.solvers._scaling.inputs",
    "Result": "labcal.results",
    "Standard": "labcal.solvers._scaling.inputs",
    "colour": "labcal.solvers._colour.methods",
    "correct": "labcal.solvers._scaling.correction",
    "correct_angle": "labcal.solvers._translation.model",
    "correct_colour": "labcal.solvers._colour.correction",
    "correct_lens": "labcal.solvers._lens.correction",
    "correct_spectrum": "labcal.solvers._spectrum.correction",
    "direct": "labcal.solvers._direct.methods",
    "lens": "labcal.solvers._lens.methods",
    "noise_study": "labcal.solvers._scaling.noise_study",
    "plan_shifts": "labcal.solvers._translation.planner",
    "scaling": "labcal.solvers._scaling.methods",
    "scaling_ideal": "labcal.solvers._scaling.published.methods",
    "scaling_pair": "labcal.solvers._scaling.methods",
    "scaling_pair_published": "labcal.solvers._scaling.published.methods",
    "scaling_published": "labcal.solvers._scaling.published.methods",
    "spectrum": "labcal.solvers._spectrum.methods",
    "translation": "labcal.solvers._translation.methods",
    "translation_pair": "labcal.solvers._translation.methods",
    "verify": "labcal.solvers._scaling.verification",
}

__all__ = [
    "Influence",
    "PairStandard",
    "Result",
    "Standard",
    "colour",
    "correct",
    "correct_angle",
    "correct_colour",
    "correct_lens",
    "correct_spectrum",
    "direct",
    "lens",
    "noise_study",
    "plan_shifts",
    "scaling",
    "scaling_ideal",
    "scaling_pair",
    "scaling_pair_published",
    "scaling_published",
    "spectrum",
    "translation",
    "translation_pair",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
