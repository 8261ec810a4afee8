"""Formats numbers so that a column lines up and no value is rounded to a false 0 or 1."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from prevmeta.numerics.arrays import FloatArray
from prevmeta.tables.layout import Notation

MOST_DECIMALS = 7
UNDEFINED = Notation("undefined")


@dataclass(frozen=True)
class NumberFormat:
    """A number of decimals. ``ceiling`` is the top of the range, such as 100 for a percentage."""

    decimals: int
    ceiling: float = math.inf

    @classmethod
    def fitting(
        cls, leading: Iterable[float], others: Iterable[float] = (), usual: int = 4, ceiling: float = math.inf
    ) -> "NumberFormat":
        """The ``usual`` decimals, or enough for three digits of each ``leading`` value.

        One more is added if that gives two digits to one of the ``others``. Anything smaller gets an exponent.
        """

        def needs(values: Iterable[float], digits: int) -> list[int]:
            distances = (min(abs(value), ceiling - value) for value in values if math.isfinite(value))
            return [digits - 1 - math.floor(math.log10(distance)) for distance in distances if distance > 0]

        main = needs(leading, 3)
        # Large numbers stop at six digits.
        usual = min(usual, max(main, default=usual) + 3)
        decimals = max(0, usual, *(need for need in main if need <= MOST_DECIMALS))
        return cls(decimals + (decimals + 1 in needs(others, 2)), ceiling)

    @classmethod
    def for_answers(
        cls, estimate: FloatArray, lower: FloatArray, upper: FloatArray, scale: float, ceiling: float = 1
    ) -> "NumberFormat":
        """For estimates and limits that have been multiplied by ``scale``."""
        usual = 4 - round(math.log10(max(scale, 1)))
        return cls.fitting([*estimate, *(upper - lower)], [*lower, *upper], usual, scale * ceiling)

    def __call__(self, value: float) -> Notation:
        if math.isnan(value):
            return UNDEFINED
        if math.isinf(value):
            return Notation(value)
        step = 10.0**-self.decimals
        if value != 0 and not 9.5 * step <= abs(value) < 1e9:
            return Notation(f"{value:.2e}")
        if 0 < self.ceiling - value < step / 2:
            return Notation(f">{self.ceiling - step:.{self.decimals}f}")
        return Notation(f"{value + 0.0:.{self.decimals}f}")

    def ranges(self, lower: Iterable[float], upper: Iterable[float]) -> list[Notation]:
        """Intervals, padded so that both ends line up in a right-aligned column."""
        ends = [(self(low), self(high)) for low, high in zip(lower, upper, strict=True)]
        width = max(len(high) for _, high in ends)
        return [UNDEFINED if UNDEFINED in pair else Notation(f"{pair[0]} to {pair[1]:>{width}}") for pair in ends]


def format_pvalue(pvalue: float) -> Notation:
    if math.isnan(pvalue):
        return UNDEFINED
    return Notation("<0.0001" if pvalue < 0.0001 else f"{pvalue:.4f}")


def format_statistic(statistic: float) -> Notation:
    if math.isnan(statistic):
        return UNDEFINED
    return Notation(f"{round(statistic, 2) + 0.0:.2f}" if abs(statistic) < 1e9 else f"{statistic:.2e}")


def format_share(share: float) -> Notation:
    """A fraction as a percentage."""
    if 0 < share < 0.0005 or 0.9995 <= share < 1:
        return Notation("<0.1%" if share < 0.5 else ">99.9%")
    return Notation(f"{share:.1%}")


def format_level(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}%"


def format_unit(scale: float) -> str:
    """What follows a caption."""
    return "" if scale == 1 else " (%)" if scale == 100 else f" (per {scale:,.10g})"
