"""Finds the highest peak of the mixed binomial likelihood, and how far its profiles reach."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.binomial import BinomialStudies
from prevmeta.numerics.mixed_surface import LARGEST_TAU, MixedSurface
from prevmeta.numerics.newton import Point, maximise
from prevmeta.numerics.profile import SAME_HEIGHT, Profile
from prevmeta.numerics.separation import Separation
from prevmeta.numerics.tau2 import NormalStudies
from prevmeta.numerics.weighted import weighted_fit

# A profile that has not fallen after the studies' logits have moved this far is taken never to fall.
FARTHEST_LOGIT = 250.0


def _distinct(points: Iterable[Point]) -> list[Point]:
    """The points from highest to lowest, keeping the first of any that are level."""
    kept: list[Point] = []
    for point in points:
        if all(abs(point.value - other.value) > SAME_HEIGHT / 100 + 1e-14 * abs(point.value) for other in kept):
            kept.append(point)
    return sorted(kept, key=lambda point: -point.value)


class MixedSearch:
    """Climbs from several starts, which come from the studies' own ``logits``.

    ``peaks`` holds the maxima that were reached, ``best`` the highest, and ``fixed`` the highest at tau = 0.
    """

    def __init__(self, studies: BinomialStudies, logits: NormalStudies, random: bool) -> None:
        self.studies, self.logits = studies, logits
        self.surface = MixedSurface(studies, logits.exog)
        self.directions = np.eye(logits.exog.shape[1] + 1)[:, :-1]
        self.peaks = self._climb(self._starts(0.0))
        self.fixed = self.best

        # Without two people in some study, a varying prevalence looks just like a constant one.
        self.heterogeneity_estimable = bool(logits.df > 0 and studies.total.max() > 1)
        self.random = random and self.heterogeneity_estimable
        if self.random:
            self.directions = np.eye(logits.exog.shape[1] + 1)
            starts = [start for tau in self._starting_taus() for start in self._starts(tau)]
            self.peaks = _distinct([*self.peaks, *self._climb(starts)])

        side = self._runaway_side()
        self.separation = Separation(self.surface.design, side)
        none_to_spare = np.count_nonzero(side == 0) <= self.separation.held.shape[1]
        if self.separation.present and self.best.parameters[-1] == 0 and none_to_spare:
            self.heterogeneity_estimable = self.random = False
            self.directions = self.directions[:, : logits.exog.shape[1]]

    @property
    def best(self) -> Point:
        return self.peaks[0]

    def _climb(self, starts: Iterable[FloatArray]) -> list[Point]:
        return _distinct(maximise(self.surface, start, self.directions) for start in starts)

    def _regression(self, tau: float) -> FloatArray:
        weights = 1 / (self.logits.variance + tau**2)
        return np.append(weighted_fit(self.logits.effect, self.surface.design, weights).coefficients, tau)

    def _starts(self, tau: float) -> list[FloatArray]:
        starts = [self._regression(tau)]
        if tau == 0 and not self.studies.curve.is_identity:
            # The likelihood is then not concave, and each cluster of studies can have a peak of its own.
            constant = self.surface.design.mean(axis=0)
            levels = np.unique(np.quantile(self.logits.effect, [0, 0.25, 0.5, 0.75, 1]))
            starts += [np.append(level * constant, 0.0) for level in levels]
            starts += [np.append(self._regression(10.0)[:-1], 0.0), *self._ramps()]
        return starts

    def _ramps(self) -> Iterator[FloatArray]:
        """Steep fits that meet the study at one end of a covariate, and put the rest at 0 or 1.

        Where studies lie beyond an end of their curve, the highest peak can be of this kind.
        """
        own = self.studies.peak[0]
        for column in self.logits.exog.T:
            values = np.unique(column)
            for end, neighbour in (values[:2], values[:-3:-1]) if len(values) > 2 else ():
                level = self.logits.effect[column == end].mean()
                gap = max(abs(neighbour - end), np.ptp(values) / 40)
                for side in np.sign(np.unique(own[np.isinf(own)])):
                    ramp = level + 2 * side * np.abs(column - end) / gap
                    yield np.append(ramp @ self.surface.design / len(ramp), 0.0)

    @cached_property
    def _spread(self) -> float:
        """The scatter of the studies' logits about the regression, sampling error included."""
        return math.sqrt(float(self.logits.unweighted.q) / len(self.logits.effect)) + 0.01

    def _starting_taus(self) -> list[float]:
        if self.studies.curve.is_identity:
            return [self._spread]
        return [self._spread / 4, self._spread, 2 * self._spread + 1]

    def _runaway_side(self) -> FloatArray:
        """-1 or 1 for each study whose fitted prevalence is so near 0 or 1 that its likelihood is flat."""
        _, slope, _, curvature, _, _ = self.surface.by_study(self.best.parameters)
        centre = self.surface.design @ self.best.parameters[:-1]
        return np.where((np.abs(slope) + np.abs(curvature) < 1e-6) & (np.abs(centre) > 5), np.sign(centre), 0)

    @cached_property
    def _rivals(self) -> list[Point]:
        """Points from which a profile may reach a higher ridge than the one through the best peak."""
        if not self.random and self.studies.curve.is_identity and not self.separation.present:
            return []
        taus = self._starting_taus() if self.random else [0.0]
        starts = [self.surface.evaluate(self._regression(tau)) for tau in taus]
        return [*self.peaks[1:], *starts]

    def _profile(self, contrast: FloatArray) -> Profile:
        # The slope in tau is zero at tau = 0, so a climb that started there could never leave.
        least_tau = math.sqrt(self.logits.variance.min()) / 2 if self.random else 0.0

        def nudge(start: FloatArray) -> FloatArray:
            return np.append(start[:-1], np.clip(abs(start[-1]), min(least_tau, 0.5), LARGEST_TAU))

        return Profile(self.surface, contrast, self.directions, nudge, self._rivals)

    def _outermost(self, profile: Profile, side: int, floor: float) -> Point:
        kept = [peak for peak in self.peaks if peak.value > floor]
        return max(kept, key=lambda peak: side * profile.position(peak))

    def contrast_limits(self, contrast: FloatArray, cutoff: float) -> tuple[float, float]:
        """The range of a contrast over which twice the fall in log likelihood is within ``cutoff``."""
        length = float(np.linalg.norm(contrast))
        if length == 0:
            return 0.0, 0.0
        profile = self._profile(np.append(contrast / length, 0.0))
        infinite = self.separation.infinite_part(contrast[None, :])[0]
        floor = self.best.value - cutoff / 2

        def limit(side: int) -> float:
            if math.isnan(infinite) or side * infinite > 0:
                return side * math.inf
            origin = self._outermost(profile, side, floor)
            edge = side * (abs(profile.position(origin)) + FARTHEST_LOGIT)
            point = profile.limit(origin, floor, edge)
            # A profile that fell only because tau could grow no more gives no limit.
            if point is None or abs(point.parameters[-1]) >= LARGEST_TAU:
                return side * math.inf
            return length * profile.position(point)

        return limit(-1), limit(1)

    def tau_limits(self, cutoff: float) -> tuple[float, float]:
        """The range of tau over which twice the fall in log likelihood is within ``cutoff``."""
        floor = self.best.value - cutoff / 2
        axis = self.directions[:, -1]
        peaks = [self.surface.evaluate(np.append(p.parameters[:-1], abs(p.parameters[-1]))) for p in self.peaks]
        kept = sorted((peak for peak in peaks if peak.value > floor), key=lambda peak: peak.parameters[-1])
        profile = self._profile(axis)
        lower = None if self.fixed.value > floor else profile.limit(kept[0], floor, 0.0)
        upper = profile.limit(kept[-1], floor, LARGEST_TAU)
        return (
            0.0 if lower is None else profile.position(lower),
            math.inf if upper is None else profile.position(upper),
        )

    def ratio_at_zero(self, contrast: FloatArray) -> float:
        """Twice the log likelihood ratio against the contrast being zero."""
        profile = self._profile(np.append(contrast / np.linalg.norm(contrast), 0.0))
        ratio = 2 * (self.best.value - profile.at(0.0, self.best).value)
        return ratio if ratio > SAME_HEIGHT / 100 else 0.0

    def best_at_zero(self) -> Point:
        """The maximum with every coefficient zero."""
        start = np.zeros(len(self.directions))
        start[-1] = self.random * (self._spread + float(np.abs(self.logits.effect).mean()))
        return maximise(self.surface, start, self.directions[:, len(start) - 1 :])
