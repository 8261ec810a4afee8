"""Maps between the scale on which effects are pooled and the natural scale on which they are read."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from prevmeta.numerics import effects
from prevmeta.numerics.arrays import BoolArray, FloatArray, blocks


@dataclass(frozen=True)
class Scale:
    """The identity, cut off at the ends of the natural range. Subclasses transform."""

    lower: float = -math.inf
    upper: float = math.inf

    def to_model(self, natural: FloatArray) -> FloatArray:
        return natural

    def to_natural(self, effect: FloatArray) -> FloatArray:
        return np.clip(self._invert(effect), self.lower, self.upper)

    def beyond(self, effect: FloatArray) -> BoolArray:
        """Which effects no natural value gives, so that ``to_natural`` cuts them off."""
        with np.errstate(divide="ignore"):
            lowest, highest = self.to_model(np.array(self.lower, float)), self.to_model(np.array(self.upper, float))
        return (effect < lowest - 1e-12) | (effect > highest + 1e-12)

    def mean(self, centre: FloatArray, tau2: float) -> FloatArray:
        """The natural-scale mean of effects that are normal about each ``centre`` with variance ``tau2``."""
        if tau2 == 0:
            return self.to_natural(centre)
        tau = math.sqrt(tau2)
        z = np.linspace(-9, 9, 1 + 2 * math.ceil(9 / self._node_spacing(tau)))
        weights = special.softmax(-(z**2) / 2)
        distinct, position = np.unique(centre, return_inverse=True)
        means = np.empty(len(distinct))
        for block in blocks(len(distinct), len(z)):
            means[block] = self.to_natural(distinct[block, None] + tau * z) @ weights
        return np.clip(means[position], self.lower, self.upper)

    def _invert(self, effect: FloatArray) -> FloatArray:
        return effect

    def _node_spacing(self, tau: float) -> float:
        # The cut-off is a kink, at which the trapezoid rule is only second order.
        return 0.005


class Log(Scale):
    def to_model(self, natural: FloatArray) -> FloatArray:
        return np.log(natural)

    def _invert(self, effect: FloatArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.exp(effect)


class Logit(Scale):
    def to_model(self, natural: FloatArray) -> FloatArray:
        return np.asarray(special.logit(natural))

    def _invert(self, effect: FloatArray) -> FloatArray:
        return np.asarray(special.expit(effect))

    def _node_spacing(self, tau: float) -> float:
        return 0.5 / max(tau, 1)


class FisherZ(Scale):
    def to_model(self, natural: FloatArray) -> FloatArray:
        return np.arctanh(natural)

    def _invert(self, effect: FloatArray) -> FloatArray:
        return np.tanh(effect)


class Arcsine(Scale):
    def to_model(self, natural: FloatArray) -> FloatArray:
        return np.arcsin(np.sqrt(natural))

    def _invert(self, effect: FloatArray) -> FloatArray:
        return np.sin(np.clip(effect, 0, math.pi / 2)) ** 2


@dataclass(frozen=True)
class FreemanTukey(Scale):
    """The double arcsine, which can be undone only for a stated sample size."""

    lower: float = 0
    upper: float = 1
    total: FloatArray | float = 1e300

    def to_model(self, natural: FloatArray) -> FloatArray:
        return effects.freeman_tukey(natural * self.total, np.asarray(self.total))[0]

    def _invert(self, effect: FloatArray) -> FloatArray:
        none, everyone = self.to_model(np.array(0.0)), self.to_model(np.array(1.0))
        angle = 2 * np.clip(effect, none, everyone)
        sine = np.sin(angle)
        with np.errstate(divide="ignore", invalid="ignore"):
            square = np.clip(sine + (sine - 1 / sine) / self.total, 0, 1) ** 2
        # This is (1 - sqrt(1 - square)) / 2, arranged to keep its digits for a rare event.
        nearer_end = square / (2 + 2 * np.sqrt(1 - square))
        inside = np.where(angle < math.pi / 2, nearer_end, 1 - nearer_end)
        return np.where(effect <= none, 0.0, np.where(effect >= everyone, 1.0, inside))
