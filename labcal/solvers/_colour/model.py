"""What corrects later readings, and how a result keeps it."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, Result
from labcal.results.json_format import plain
from labcal.solvers._colour.colours import diagonal
from labcal.solvers._colour.estimators import carried
from labcal.solvers._colour.linearity import Nonlinearity
from labcal.solvers._colour.misfit import Misfit
from labcal.solvers._colour.repeats import by_law

FORMAT = 1


@dataclass(frozen=True)
class Model:
    """`matrix` has one more column where an offset was fitted. `covariance` is its own, from noise.

    `noise_law` and `correlation` describe one reading. `u_level` and `u_chromaticity` are shared
    by all reference values. `gamut` outlines the test colours, and `levels` spans their Y.
    Stored results of the first release have no `nonlinearity`.
    """

    matrix: Array
    covariance: Array
    dark: Array
    noise_law: Array
    correlation: Array
    misfit: Misfit
    u_level: float
    u_chromaticity: float
    gamut: Array
    levels: Array
    device_unit: str
    nonlinearity: Nonlinearity | None = None

    def design(self, readings: Array) -> Array:
        constant = np.ones((len(readings), self.matrix.shape[1] - len(self.dark)))
        return np.hstack([readings - self.dark, constant])

    def budget(self, readings: Array, u: Array | None = None) -> dict[str, Array]:
        """Each independent source's covariance of X, Y and Z, for each reading."""
        design, gains = self.design(readings), self.matrix[:, : len(self.dark)]
        xyz = design @ self.matrix.T
        spread = np.sqrt(by_law(self.noise_law, readings - self.dark))
        usual = gains @ (spread[:, :, None] * self.correlation * spread[:, None]) @ gains.T
        own = usual if u is None else gains @ diagonal(u**2) @ gains.T
        fit = carried(self.covariance, design)
        noise = np.maximum(*((each + fit).diagonal(axis1=1, axis2=2) for each in (usual, own)))
        shifts = np.einsum("sab,nb->nsa", shared_errors(self.u_level, self.u_chromaticity), xyz)
        gain_change = self.nonlinearity and self.nonlinearity.covariance(design, self.matrix)
        return {
            "Noise of the reading": own,
            "Noise in the calibration": fit,
            "Spectral mismatch": diagonal(self.misfit.variance(design, xyz, noise)),
            "Non-linearity": np.zeros_like(own) if gain_change is None else gain_change,
            "Reference, level": shifts[:, :1].mT @ shifts[:, :1],
            "Reference, chromaticity": shifts[:, 1:].mT @ shifts[:, 1:],
        }

    def stored(self) -> dict[str, Any]:
        return {"format": FORMAT, **plain(self)}


def shared_errors(u_level: float, u_chromaticity: float) -> Array:
    """What one standard uncertainty of the level, of x and of y adds to X, Y and Z, as matrices."""
    by_x, by_y = np.outer([1, 0, -1], np.ones(3)), np.outer([0, 1, -1], np.ones(3))
    return np.array([u_level * np.eye(3), u_chromaticity * by_x, u_chromaticity * by_y])


def load(result: Result) -> Model:
    stored = result.model
    if result.method != "colour" or stored.get("format") != FORMAT:
        raise InputError(f"This is no colour result of format {FORMAT}. Solve the colours again.")
    try:
        misfit = Misfit(**_numbers(Misfit, stored["misfit"]))
        values = _numbers(Model, stored)
        values["gamut"] = values["gamut"].reshape(-1, 2)
        if (kept := stored.get("nonlinearity")) is not None:
            values["nonlinearity"] = Nonlinearity(**_numbers(Nonlinearity, kept))
        model = Model(**values, misfit=misfit, device_unit=str(stored["device_unit"]))
        (channels,), (terms,) = model.dark.shape, misfit.scales.shape
        shapes = [
            (model.matrix, (3, terms)),
            (model.covariance, (3 * terms, 3 * terms)),
            (model.noise_law, (3, channels)),
            (model.correlation, (channels, channels)),
            (model.levels, (2,)),
            (misfit.metric, (terms, terms)),
        ]
        if (found := model.nonlinearity) is not None:
            shapes += [
                (found.moments, (channels, channels)),
                (found.absorbed, (channels, 3, terms)),
                (found.scales[found.scales > 0], (channels,)),
                (found.decades, (max(found.decades.size, 1),)),
            ]
        if terms - channels not in (0, 1) or any(each.shape != due for each, due in shapes):
            raise ValueError("shape")
        # The matrix that people read is the one that must be applied.
        if not np.allclose(result.parameters["matrix"].value, model.matrix[:, :channels], 1e-9, 0):
            raise ValueError("matrix")
    except (KeyError, TypeError, ValueError):
        raise InputError("This colour result is damaged. Solve the colours again.") from None
    return model


def _numbers(kind: type[Model | Misfit | Nonlinearity], stored: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for field in fields(kind):
        if field.type in (Array, float):
            value = np.array(stored[field.name], dtype=float)
            if not np.isfinite(value).all():
                raise ValueError(field.name)
            found[field.name] = float(value) if field.type is float else value
    return found
