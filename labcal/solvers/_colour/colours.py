"""Test colours with their uncertainties, checked and ready to fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._colour import repeats
from labcal.solvers._colour.repeats import Groups
from labcal.solvers._common import checks

MOST_ROWS, MOST_CHANNELS = 20_000, 16
DEFAULT_RELATIVE, DEFAULT_FLOOR = 0.005, 0.0005
XYZ = ("X", "Y", "Z")
_SMALLEST, _LARGEST = 1e-30, 1e30


@dataclass(frozen=True)
class Colours:
    """Rows of device signals and reference values, with the covariance of each row.

    `names` are by colour, and `groups` gives each row's colour. `noise_dof` counts the degrees
    of freedom behind estimated covariances. Each row is the mean of `averaged` readings.
    """

    device: Array
    reference: Array
    covariance: Array
    groups: Groups
    names: tuple[str, ...]
    origin: Literal["given", "repeats", "default"] = "given"
    noise_dof: float | None = None
    averaged: int = 1

    @property
    def channels(self) -> int:
        return int(self.device.shape[1])

    def merged(self) -> Self:
        """One row for each colour: the mean of its repeats."""
        counts = np.bincount(self.groups)
        return replace(
            self,
            device=repeats.group_means(self.device, self.groups),
            reference=repeats.group_means(self.reference, self.groups),
            covariance=repeats.group_means(self.covariance, self.groups) / counts[:, None, None],
            groups=np.arange(len(counts)),
        )

    def with_constant(self) -> Self:
        """With one more channel, which is exactly 1: its column of the matrix is an offset."""
        at = self.channels
        covariance = np.insert(np.insert(self.covariance, at, 0, axis=1), at, 0, axis=2)
        return replace(self, device=np.insert(self.device, at, 1, axis=1), covariance=covariance)


def channel_names(count: int) -> tuple[str, ...]:
    return tuple(f"d{number}" for number in range(1, count + 1))


def table(name: str, values: ArrayLike) -> Array:
    """One row for each colour."""
    array = np.atleast_2d(checks.finite(name, values))
    if array.ndim != 2 or not array.size:
        raise InputError(f"'{name}' must have one row for each colour, not shape {array.shape}.")
    return array


def uncertainties(names: Sequence[str], values: ArrayLike, count: int) -> Array:
    """A standard uncertainty for each of `count` rows and each name; fewer stand for all."""
    array = checks.finite("u", values)
    try:
        array = np.broadcast_to(array, (count, len(names)))
    except ValueError:
        raise InputError(
            f"The uncertainties of {', '.join(names)} must have {len(names)} columns and "
            f"{count} rows, not shape {array.shape}."
        ) from None
    for row, column in np.argwhere(array < 0)[:1]:
        raise InputError(
            f"The uncertainty u_{names[column]} of colour {row + 1} is negative "
            f"({array[row, column]:g}). Neither an uncertainty nor a variance can be negative."
        )
    return array


def gather(
    device: ArrayLike,
    reference: ArrayLike,
    u_device: ArrayLike | None = None,
    u_reference: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    names: Sequence[str] | None = None,
) -> Colours:
    """Uncertainties are those given, else the scatter of repeated colours, else the default."""
    signals, values = _paired(table("device", device), table("reference", reference))
    count, labels = len(signals), (*channel_names(signals.shape[1]), *XYZ)
    if names is None:
        groups = repeats.find_groups(signals, values)
        titles = tuple(str(row + 1) for row in np.unique(groups, return_index=True)[1])
    elif len(names) == count:
        groups, titles = repeats.numbered(map(str, names)), tuple(dict.fromkeys(map(str, names)))
    else:
        raise InputError(f"There are {len(names)} names for {count} rows.")
    if covariance is not None:
        if u_device is not None or u_reference is not None:
            raise InputError("Give either the covariance or the uncertainties, not both.")
        return Colours(signals, values, _covariance(labels, covariance, count), groups, titles)
    if u_device is not None or u_reference is not None:
        sides = ((labels[:-3], u_device), (XYZ, u_reference))
        u = [uncertainties(side, 0 if each is None else each, count) for side, each in sides]
        return Colours(signals, values, diagonal(np.hstack(u) ** 2), groups, titles)
    if repeats.mostly_repeated(groups):
        scatter = repeats.scatter([signals, values], groups)
        if scatter.any():
            dof = 3.0 * (count - len(titles))
            return Colours(signals, values, scatter[groups], groups, titles, "repeats", dof)
    both = np.hstack([signals, values])
    default = (DEFAULT_RELATIVE * both) ** 2 + (DEFAULT_FLOOR * np.abs(both).max(axis=0)) ** 2
    return Colours(signals, values, diagonal(default), groups, titles, "default")


def diagonal(variances: Array) -> Array:
    return np.asarray(variances[..., None] * np.eye(variances.shape[-1]))


def _paired(device: Array, reference: Array) -> tuple[Array, Array]:
    count, channels = device.shape
    if count != len(reference):
        raise InputError(
            f"The readings and the reference values do not pair up: there are {count} readings "
            f"and {len(reference)} reference values."
        )
    if reference.shape[1] != 3:
        raise InputError(f"The reference needs X, Y and Z, not {reference.shape[1]} columns.")
    if not 3 <= channels <= MOST_CHANNELS:
        raise InputError(f"The device needs 3 to {MOST_CHANNELS} channels, not {channels}.")
    if count > MOST_ROWS:
        raise InputError(f"There are {count:,} colours; the limit is {MOST_ROWS:,}.")
    largest = np.abs(np.hstack([device, reference])).max(axis=0)
    for name, size in zip((*channel_names(channels), *XYZ), largest, strict=True):
        if not size:
            raise InputError(
                f"{name} is zero for every colour, so there are too few independent colours. "
                "Check that channel, or add a colour that it sees."
            )
        if not _SMALLEST < size < _LARGEST:
            raise InputError(f"{name} reaches {size:g}. Give it in a unit that is nearer its size.")
    return device, reference


def _covariance(labels: Sequence[str], values: ArrayLike, count: int) -> Array:
    array, size = checks.finite("covariance", values), len(labels)
    if array.shape not in ((size, size), (count, size, size)):
        raise InputError(
            f"Each colour's covariance must be {size} by {size}, over {', '.join(labels)}. "
            f"The shape given is {array.shape}."
        )
    array = np.broadcast_to(array, (count, size, size))
    variances = array.diagonal(axis1=1, axis2=2)
    for row, column in np.argwhere(variances < 0)[:1]:
        raise InputError(
            f"Colour {row + 1} has a negative variance of {labels[column]} "
            f"({variances[row, column]:g})."
        )
    spread = np.sqrt(np.where(variances > 0, variances, 1e-150))
    correlation = array / spread[:, :, None] / spread[:, None]
    for row in np.flatnonzero(np.abs(correlation - correlation.mT).max(axis=(1, 2)) > 1e-6)[:1]:
        raise InputError(f"The covariance of colour {row + 1} is not symmetric.")
    for row in np.flatnonzero(np.linalg.eigvalsh(correlation)[:, 0] < -1e-6)[:1]:
        raise InputError(
            f"The covariance of colour {row + 1} is impossible: it gives some mixture of the "
            "values a negative variance. Check for a covariance too large for its uncertainties."
        )
    return np.asarray((array + array.mT) / 2)
