"""The uncertainty of a fit's unknowns, source by source."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from labcal.results import Array
from labcal.solvers._common.regression import Ladder
from labcal.solvers._scaling.fit import Fit
from labcal.solvers._scaling.prior import term_sizes
from labcal.uncertainty.coverage import effective_dof

FEW_PAIRS = 25


@dataclass(frozen=True)
class Contribution:
    """`root @ root.T` is the covariance that one source gives the unknowns."""

    source: str
    root: Array
    evaluation: Literal["A", "B"] = "B"
    dof: float | None = None
    note: str = ""


def contributions(fit: Fit) -> list[Contribution]:
    system, ladder, terms = fit.system, fit.ladder, fit.equations.device >= 0
    q, share = ladder.q[system.pair_rows], fit.linear.noise_share[:, None]
    noise = _propagated(fit, q * np.sqrt(share))
    lines = [
        *merged(_standards(fit), terms),
        Contribution("Noise", noise, "A", fit.noise_dof, "Scatter of the pairs"),
        Contribution("Order", _order(fit), "A", note="Orders that the data cannot rule out"),
    ]
    if np.any(system.u_scaled):
        scatter = _propagated(fit, q * np.sqrt(np.maximum(1 - share, 0)))
        lines.append(Contribution("Ratio scatter", scatter, note="Differs from pair to pair"))
    priors = ladder.q[system.standard_rows.stop :][: len(system.effects)]
    influences = [
        Contribution(effect.source, _propagated(fit, row[None]), "B", effect.dof, effect.note)
        for effect, row in zip(system.effects, priors, strict=True)
    ]
    return lines + merged(influences, terms)


def compact(root: Array) -> Array:
    """The same covariance from no more columns than rows."""
    return root if root.shape[1] <= len(root) else np.asarray(np.linalg.qr(root.T, mode="r")).T


def _rungs(fit: Fit) -> list[tuple[int, float]]:
    """The rungs that count, each with its weight."""
    if fit.fixed_order:
        return [(fit.best, 1.0)]
    return [(rung, weight) for rung, weight in enumerate(fit.weights) if weight]


def _propagated(fit: Fit, rows: Array) -> Array:
    """What unit errors, entering as these rows of Q, do to the unknowns, averaged over orders."""
    ladder, errors = fit.ladder, compact(rows.T)
    roots = [
        np.sqrt(weight) * ladder.r_inverse[:, : ladder.sizes[rung]] @ errors[: ladder.sizes[rung]]
        for rung, weight in _rungs(fit)
    ]
    return compact(np.hstack(roots))


def _standards(fit: Fit) -> list[Contribution]:
    system = fit.system
    rows = fit.ladder.q[system.standard_rows] / fit.linear.standard_u[:, None]
    lines = []
    for index, standard in enumerate(system.standards):
        # Two devices read the same standard, so its error does not average down between them.
        shared = standard.u * rows[index :: len(system.standards)].sum(axis=0, keepdims=True)
        note = "Their values and the readings of them"
        lines.append(Contribution("Standards", _propagated(fit, shared), "B", standard.dof, note))
    return lines


def merged(lines: list[Contribution], terms: Any = slice(None)) -> list[Contribution]:
    """One line per source. Its degrees of freedom are those of its mean over these `terms`."""
    found = []
    for source in dict.fromkeys(line.source for line in lines):
        parts = [line for line in lines if line.source == source]
        variances = [float(np.sum(part.root[terms] ** 2)) for part in parts]
        dof = effective_dof(variances, [part.dof for part in parts])
        note = "; ".join(dict.fromkeys(part.note for part in parts if part.note))
        root = compact(np.hstack([part.root for part in parts]))
        found.append(Contribution(source, root, "B", dof, note))
    return found


def _order(fit: Fit) -> Array:
    ladder, system = fit.ladder, fit.system
    if fit.restrained:
        return _propagated(fit, ladder.q[system.standard_rows.stop + len(system.effects) :])
    roots = [(ladder.solutions - fit.unknowns).T * np.sqrt(fit.weights)]
    if (system.pairs < FEW_PAIRS or not fit.reaches_zero) and not fit.fixed_order:
        roots.append(_unseen_terms(fit))
    elif not fit.fixed_order:
        roots.append(fading_terms(ladder, fit.best, 2 * len(system.bases)))
    if fit.unconverged:
        # The series has not converged, so its last changes are the measure of what is left.
        # Away from zero it may also have taken in a ripple that the pairs cannot see.
        last = ladder.solutions[len(ladder.orders) * (4 if fit.reaches_zero else 3) // 6 :]
        roots.append((last - fit.unknowns).T / np.sqrt(len(last)))
    return compact(np.hstack(roots))


def fading_terms(ladder: Ladder, rung: int, group: int, scatter: float = 1.0) -> Array:
    """What the next four orders could do, where the series fades into the noise.

    BIC expects every term to be large. After terms that were only just seen, small ones are
    likely; the odds on them are the Bayes factor of the next two orders, which have `group`
    terms. `scatter` is the standard deviation of a row.
    """
    size, projection = ladder.sizes[rung], ladder.projection / scatter
    expected = np.mean(projection[max(size - group, 0) : size] ** 2) / 2
    shrink = expected / (1 + expected)
    following = slice(size, size + 2 * group)
    seen, effects = projection[following], ladder.r_inverse[:, following] * scatter
    evidence = np.sum(shrink * seen[:group] ** 2 - np.log1p(expected)) / 2
    root = np.column_stack([effects * np.sqrt(shrink), effects @ seen * shrink])
    return np.asarray(root / np.sqrt(1 + np.exp(-evidence)))


def _unseen_terms(fit: Fit) -> Array:
    """What higher terms could do, if as large as those found and held only by the data.

    BIC drops a term that the pairs cannot see just as it drops one that they show to be absent.
    Where the pairs are few or do not reach zero, the first kind must stay in the band.
    """
    ladder, equations = fit.ladder, fit.equations
    size, degree = ladder.sizes[fit.best], equations.degree
    rung = min(max(fit.best, int(np.searchsorted(ladder.orders, 3))), len(ladder.orders) - 1)
    curved = degree >= 2
    variance = np.sum(ladder.r_inverse[curved, : ladder.sizes[rung]] ** 2)
    nonlinearity = np.sqrt(np.sum(ladder.solutions[rung][curved] ** 2) + variance)
    prior = nonlinearity * term_sizes(degree[size:]) / 2
    higher = fit.linear.design[:, size:] * prior
    absorbed = ladder.q[:, :size].T @ higher
    seen = higher - ladder.q[:, :size] @ absorbed
    held = np.linalg.inv(np.linalg.qr(np.vstack([seen, np.eye(len(prior))]), mode="r"))
    effect = -ladder.r_inverse[:, :size] @ absorbed
    effect[size:] = np.diag(prior)
    root = effect @ held
    return np.column_stack([root, root @ (held.T @ (seen.T @ fit.residuals))])
