"""What the fitted series cannot account for: the allowances for it, and the warnings."""

import numpy as np

from labcal.results import ResultWarning
from labcal.solvers._translation.design import places
from labcal.solvers._translation.model import UNIT, Allowances
from labcal.solvers._translation.orders import Estimate, Ladder
from labcal.solvers._translation.residuals import disagreements, excess_scatter
from labcal.solvers._translation.shifts import listed

_ILL_CONDITIONED = 10  # a curve's noise over that of one reading


class Diagnosis:
    """`fixed` says that the user chose the order; `noise` is one reading's, if it is known."""

    def __init__(
        self, ladder: Ladder, estimate: Estimate, fixed: bool, noise: float | None, closure: float
    ) -> None:
        self._ladder, self._estimate, self._closure = ladder, estimate, closure
        self._design, self._readings = ladder.design, ladder.design.readings
        self.blind = [n for n in self._design.blind if n <= ladder.highest]
        self._differences = {n: self._blind_difference(n) for n in self.blind}
        strong = [n for n, (square, floor) in self._differences.items() if square > 9 * floor]
        self.order = estimate.order if fixed else max([estimate.order, *strong])
        standing = [n for n in range(1, ladder.highest + 1) if ladder.stands_out(n)]
        self._missed = [n for n in standing if n > estimate.order]
        # Harmonics up to an order that the user chose are taken as the whole story.
        top = max(ladder.well_sampled, estimate.order if fixed else 1)
        self._fine = max(standing, default=0) > top or ladder.more_than_noise_above(top)
        self._disagreeing = disagreements(ladder)
        self._excess = excess_scatter(ladder, noise)

    def allowances(self, device: int) -> Allowances:
        ladder, between = self._ladder, 0.0
        left_out = self._excess + sum(ladder.last_fitted(n, device)[0] for n in self._missed)
        if self._disagreeing:
            left_out += ladder.variance(ladder.likeliest)
        if self._fine or (self._disagreeing and not self._on_one_grid()):
            # As much again is taken to lie beyond the limit. It is missing between the positions
            # and folded into the fit, so it counts twice there.
            each = self._fine_per_harmonic(device)
            between = 2 * each * ladder.highest
            left_out += each * (ladder.highest - self._estimate.order + 1)
            if device == self._readings.devices - 1 and not self._on_one_grid():
                # Read at new places in each set, the shifted device's detail passes for noise.
                left_out += between + ladder.variance(ladder.highest)
                between = 0.0
        return Allowances(self._blind_variance(), left_out, between, self._closure**2 / 12)

    def _blind_difference(self, n: int) -> tuple[float, float]:
        """The squared amplitude of the devices' difference, and what noise alone would give."""
        own = self._design.harmonic == n
        estimate = self._estimate
        return float(np.sum(estimate.values[own] ** 2)), float(
            np.diag(estimate.from_noise)[own].sum()
        )

    def _blind_variance(self) -> float:
        values, harmonic = self._estimate.values, self._design.harmonic
        devices, total = self._readings.devices, 0.0
        for n, (square, floor) in self._differences.items():
            beside = [
                float(np.sum(values[harmonic == m] ** 2)) / 2 / devices for m in (n - 1, n + 1)
            ]
            # Either of two devices may own all of the difference. What they share is unseen, and
            # likely only where they have harmonics on both sides.
            total += max((square - floor) / 2, min(beside)) if devices == 2 else sum(beside) / 2
        return total

    def _fine_per_harmonic(self, device: int) -> float:
        ladder = self._ladder
        upper = [
            n for n in range(ladder.highest // 2 + 1, ladder.highest + 1) if n not in self.blind
        ]
        squares, gains = np.array([ladder.last_fitted(n, device) for n in upper]).T
        noise = min(ladder.variance(ladder.highest), ladder.variance(ladder.likeliest))
        return max(float(np.sum(squares / gains - noise) / np.sum(1 / gains)), 0.0)

    def _on_one_grid(self) -> bool:
        """Whether the shifts bring the same positions round again."""
        readings = self._readings
        moved = (
            readings.angle + readings.shift - (readings.shift[0] if readings.devices == 2 else 0)
        )
        together = places(np.concatenate([readings.angle, moved])).max() + 1
        return bool(together < 1.25 * (places(readings.angle).max() + 1) <= len(readings) * 1.25)

    def warnings(self) -> list[ResultWarning]:
        found = [*self._blind_warning(), *self._lack_of_fit()]
        estimate, terms = self._estimate, self._design.to_device(0)
        gain = np.sqrt(np.sum((terms @ estimate.from_noise) * terms) / 2) / estimate.noise
        if gain > _ILL_CONDITIONED:
            message = (
                f"These shifts and angles amplify the noise of a reading {gain:.0f} times. Cover "
                "the whole circle, and let `labcal plan-shifts` choose the shifts."
            )
            found.append(ResultWarning("ill-conditioned", message))
        return found

    def _blind_warning(self) -> list[ResultWarning]:
        if not self.blind:
            return []
        which = f"harmonic{'s' * (len(self.blind) > 1)} {listed(self.blind)}"
        if self._readings.devices == 2:
            message = (
                f"These shifts cannot separate {which} between the two devices. The difference "
                "seen there is in both uncertainties. What both devices share there is not seen, "
                "and only guessed from the neighbouring harmonics."
            )
        else:
            message = (
                f"These shifts cannot see {which}. The uncertainty allows for as much there as "
                "the neighbouring harmonics hold, which is a guess."
            )
        advice = " Add a set at another shift."
        return [ResultWarning("blind-harmonics", message + advice, {"harmonics": self.blind})]

    def _lack_of_fit(self) -> list[ResultWarning]:
        causes = []
        if self._closure:
            causes.append(
                f"The readings do not close: a set gains or loses up to {self._closure:.2g} {UNIT} "
                "in one turn, by drift or an error that is not periodic. That slope is taken out "
                "of the curves and allowed for; a slope that the comparison cancels is not seen."
            )
        if self._missed:
            causes.append(
                f"The readings hold harmonics above order {self._estimate.order}: "
                f"{listed(self._missed)}. They are in the uncertainty but not in the curve: "
                "raise the order."
            )
        if self._fine:
            causes.append(
                "There is detail as fine as these angles can follow, so there may be finer still. "
                "The uncertainty is widened for it, most between the angles: use a smaller step."
            )
        if self._disagreeing:
            causes.append(
                f"The sets disagree at harmonic {listed(self._disagreeing)}: an error changed "
                "between them, or has detail finer than the step. The uncertainty is widened for "
                "it. Check the mounting, or use a smaller step."
            )
        found = [ResultWarning("lack-of-fit", cause) for cause in causes]
        if excess := float(np.sqrt(self._excess)):
            message = (
                f"The residuals exceed the noise of the readings by {excess:.2g} {UNIT} rms. That "
                "is in the uncertainty, as detail that the series misses."
            )
            found.append(ResultWarning("lack-of-fit", message, {"excess": excess}))
        return found
