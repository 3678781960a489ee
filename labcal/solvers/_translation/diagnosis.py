"""What the fitted series cannot account for: the allowances, assumptions and warnings."""

import numpy as np
from scipy.special import fdtrc

from labcal.errors import listed
from labcal.results import ResultWarning
from labcal.solvers._translation.drift import zero_cycles
from labcal.solvers._translation.fitting import Solution
from labcal.solvers._translation.model import UNIT, Allowances
from labcal.solvers._translation.orders import FALSE_ALARM
from labcal.solvers._translation.residuals import Residuals

_ILL_CONDITIONED = 10  # a curve's noise over that of one reading
_CERTAIN = 0.99  # the probability of errors of single positions at which they are reported


class Diagnosis:
    """`fixed` says that the user chose the order; `labels` name the devices."""

    def __init__(self, solution: Solution, fixed: bool, labels: list[str]) -> None:
        fits, estimate = solution.fits, solution.estimate
        self._solution, self._fits, self._estimate = solution, fits, estimate
        self._design, self._readings = fits.design, fits.design.readings
        self._labels = labels
        self.blind = [n for n in self._design.blind if n <= fits.highest]
        self._differences = {n: self._blind_difference(n) for n in self.blind}
        strong = [n for n, (square, floor) in self._differences.items() if square > 9 * floor]
        self.order = estimate.order if fixed else max([estimate.order, *strong])
        above = range(estimate.order + 1, fits.highest + 1)
        self._missed = [n for n in above if fits.stands_out(n)]
        top = max(fits.well_sampled, estimate.order * fixed)
        self._fine = any(fits.stands_out(n) for n in range(top + 1, fits.highest + 1))
        residuals = Residuals(solution, max(fits.likeliest, estimate.order))
        self._disagreeing = residuals.disagreements()
        self._excess = residuals.excess_scatter()
        self._cycling = zero_cycles(fits, fits.estimate(max(fits.likeliest, estimate.order)))
        self._closure = 0.0 if self._readings.timed else self._significant_drift()

    def allowances(self, device: int) -> Allowances:
        fits, roughness = self._fits, self._solution.roughness
        left_out = sum(fits.mean_square(n, device) for n in self._missed)
        if self._disagreeing:
            left_out += fits.variance(fits.likeliest)
        # Excess scatter is first laid to a device whose positions were each read only once.
        if roughness[device].like_noise or not any(each.like_noise for each in roughness):
            left_out += max(self._excess - roughness[device].variance, 0)
        return Allowances(
            blind=self._blind_variance(),
            left_out=left_out,
            position=roughness[device].variance,
        )

    def _significant_drift(self) -> float:
        """The most that a set gains or loses, or 0 if noise and wander explain it."""
        drifts = self._design.drifts
        if not len(drifts):
            return 0.0
        estimate = self._fits.estimate(self._fits.likeliest)
        values, covariance = estimate.values[drifts], estimate.from_noise[np.ix_(drifts, drifts)]
        ratio = values @ np.linalg.lstsq(covariance, values)[0] / len(drifts)
        # The order was chosen on the same readings, hence the stricter test.
        if fdtrc(len(drifts), estimate.dof, ratio) >= FALSE_ALARM / 10:
            return 0.0
        return float(np.abs(values * self._design.durations[self._design.drifting_sets]).max())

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

    def assumptions(self) -> list[str]:
        found = [
            f"The angles resolve harmonics up to {self._fits.highest}. Finer detail is taken to be "
            "no stronger than the readings show near that limit."
        ]
        if not len(self._design.drifts):
            found.append("The zero did not drift: the readings are too few to allow for it.")
        elif not self._readings.timed:
            found.append("The rows were measured in their order, at an even pace.")
        for label, own, roughness in zip(
            self._labels, self._design.positions, self._solution.roughness, strict=True
        ):
            if not len(own):
                found.append(f"{label} has no error that changes from one reading to the next.")
            elif roughness.like_noise and self._fits.noise is None:
                found.append(
                    f"{label} may have an error of its own at each position, which these sets "
                    "cannot tell from noise, so all of the scatter is in its uncertainty. A stated "
                    "noise, repeated readings, or shifts that are multiples of the step "
                    "would settle it."
                )
        return found

    def warnings(self) -> list[ResultWarning]:
        found = [*self._blind_warning(), *self._lack_of_fit()]
        if (gain := self._solution.noise_gain) > _ILL_CONDITIONED:
            message = (
                f"These shifts and angles amplify the noise of a reading {gain:.0f} times. Cover "
                "the whole circle, end each set where it began, and let `labcal plan-shifts` "
                "choose the shifts."
            )
            found.append(ResultWarning("ill-conditioned", message))
        return found

    def _blind_warning(self) -> list[ResultWarning]:
        if not self.blind:
            return []
        which = f"harmonic{'s' * (len(self.blind) > 1)} {listed(self.blind, 12)}"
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
        causes: dict[str, list[str]] = {"closure": [], "order": [], "positions": [], "sets": []}
        if self._closure:
            causes["closure"].append(
                f"The readings do not close: a set gains or loses up to {self._closure:.2g} "
                f"{UNIT}, which was taken as drift and removed. If it is instead an error that is "
                "not periodic, the curves and their uncertainty lack it. If drift is expected, "
                "give a time column."
            )
        if self._missed:
            causes["order"].append(
                f"The readings hold harmonics above order {self._estimate.order}: "
                f"{listed(self._missed, 12)}. They are in the uncertainty but not in the series: "
                "raise the order."
            )
        causes["positions"] += [
            f"{label} has an error of its own at each position, or detail as fine as the step: "
            f"{roughness.variance**0.5:.2g} {UNIT} rms. It is in the curve at the positions read, "
            "and in the uncertainty between them. Measure the positions that you will use."
            for label, roughness in zip(self._labels, self._solution.roughness, strict=True)
            if roughness.ratio and roughness.probability > _CERTAIN
        ]
        if self._fine and not causes["positions"]:
            causes["positions"].append(
                "There is detail as fine as these angles can follow, so there may be finer still. "
                "The uncertainty is widened for it. Use a smaller step."
            )
        if self._disagreeing:
            causes["sets"].append(
                f"The sets disagree at harmonic {listed(self._disagreeing, 12)}: an error changed "
                "between them, or has detail finer than the step. The uncertainty is widened for "
                "it. Check the mounting, or use a smaller step."
            )
        found = [
            ResultWarning("lack-of-fit", message, {"cause": cause})
            for cause, messages in causes.items()
            for message in messages
        ]
        if self._cycling:
            message = (
                "The zero seems to swing to and fro during the sets, as with air conditioning, or "
                "an error changed between them. Part of that passes for harmonics, so the "
                "uncertainty may be too small. Shield the level, and measure again."
            )
            found.append(ResultWarning("lack-of-fit", message, {"cause": "cycling"}))
        if excess := float(np.sqrt(self._excess)):
            message = (
                f"The residuals exceed the noise of the readings by {excess:.2g} {UNIT} rms. That "
                "is in the uncertainty, as an error of single positions that the series misses."
            )
            found.append(
                ResultWarning("lack-of-fit", message, {"cause": "scatter", "excess": excess})
            )
        return found
