"""Critical values and p-values. Infinite degrees of freedom give the normal and chi-squared forms."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray


def critical_value(alpha: float, df: float = math.inf) -> float:
    """The two-sided critical value of Student's t."""
    return -float(special.ndtri(alpha / 2) if math.isinf(df) else special.stdtrit(df, alpha / 2))


def two_sided_pvalue(statistic: FloatArray, df: float = math.inf) -> FloatArray:
    """The two-sided p-value of Student's t."""
    tail = -np.abs(statistic)
    return np.asarray(2 * (special.ndtr(tail) if math.isinf(df) else special.stdtr(df, tail)))


def binomial_at_most(count: FloatArray, total: FloatArray, rate: FloatArray) -> FloatArray:
    """P(X <= count), for any whole ``count``."""
    rest = total - count
    inside = special.betainc(np.maximum(rest, 1), np.maximum(count, 0) + 1, 1 - rate)
    return np.where(count < 0, 0.0, np.where(rest > 0, inside, 1.0))


@dataclass(frozen=True)
class JointTest:
    """A test of several constraints: chi-squared, or F where ``df_denom`` is finite."""

    statistic: float
    df_num: int
    df_denom: float

    @classmethod
    def from_quadratic_form(cls, form: float, df_num: int, df_denom: float) -> "JointTest":
        return cls(form if math.isinf(df_denom) else form / df_num, df_num, df_denom)

    @property
    def pvalue(self) -> float:
        if math.isinf(self.df_denom):
            return float(special.chdtrc(self.df_num, self.statistic))
        return float(special.fdtrc(self.df_num, self.df_denom, self.statistic))


@dataclass(frozen=True)
class RatioCalibration:
    """Refers a likelihood ratio to chi-squared, or to F where ``df`` is finite.

    Among ``studies`` normal observations of equal, unknown variance, twice the log likelihood ratio for
    q constraints is exactly ``studies * log(1 + q F / df)``. Using that link allows for having estimated
    the between-study variance from few studies, as t does for a Wald interval.
    """

    studies: int
    df: float

    def cutoff(self, alpha: float) -> float:
        """Twice the fall in log likelihood at the ends of a two-sided interval."""
        square = critical_value(alpha, self.df) ** 2
        return square if math.isinf(self.df) else self.studies * math.log1p(square / self.df)

    def test(self, ratio: float, constraints: int) -> JointTest:
        """The test for twice a log likelihood ratio."""
        form = max(ratio, 0.0)
        if not math.isinf(self.df):
            form = self.df * math.expm1(min(form / self.studies, 600))
        return JointTest.from_quadratic_form(form, constraints, self.df)
