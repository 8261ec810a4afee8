"""How a test behaves on a pool, given how many of its specimens are infected."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import TypeAlias

import numpy as np

from prevmeta.numerics.arrays import FloatArray
from prevmeta.options import check_between, check_fraction

DilutionArgument: TypeAlias = float | Callable[[int, int], float] | None


@dataclass(frozen=True)
class Dilution:
    """The factor by which pooling lowers sensitivity."""

    rule: float | Callable[[int, int], float]
    _known: dict[int, FloatArray] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def read(cls, dilution: DilutionArgument) -> "Dilution | None":
        if callable(dilution):
            return cls(dilution)
        if dilution is not None and not isinstance(dilution, Real):
            raise ValueError(f"dilution is {dilution!r}, but must be a number, or a function of (infected, pool size).")
        return None if dilution is None or check_between("dilution", dilution, 0, 1000) == 0 else cls(dilution)

    def factors(self, size: int) -> FloatArray:
        """For 1 to ``size`` infected specimens."""
        if size not in self._known:
            if callable(self.rule):
                cells = [self._call(self.rule, infected, size) for infected in range(1, size + 1)]
                self._known[size] = np.array(cells)
            else:
                counts = np.arange(1.0, size + 1)
                self._known[size] = counts / (counts + self.rule * (size - counts))
        return self._known[size]

    def __str__(self) -> str:
        if callable(self.rule):
            return f"sensitivity times {getattr(self.rule, '__name__', 'a function')}(m, n), for m infected among n"
        return f"sensitivity times m / (m + {self.rule:g} (n - m)), for m infected among n"

    @staticmethod
    def _call(rule: Callable[[int, int], float], infected: int, size: int) -> float:
        try:
            factor = np.asarray(rule(infected, size)).tolist()
        except TypeError as error:
            rule_of_use = "It must take the number infected and the pool size."
            raise ValueError(f"dilution({infected}, {size}) failed: {error}. {rule_of_use}") from error
        return check_between(f"dilution({infected}, {size})", int(factor) if isinstance(factor, bool) else factor, 0, 1)


@dataclass(frozen=True)
class Assay:
    """Given the specimens in them, all tests are independent."""

    sensitivity: float
    specificity: float
    dilution: Dilution | None

    @classmethod
    def read(cls, sensitivity: float, specificity: float, dilution: DilutionArgument) -> "Assay":
        accuracy = check_fraction("sensitivity", sensitivity), check_fraction("specificity", specificity)
        if sum(accuracy) <= 1 + 1e-12:
            raise ValueError(
                f"sensitivity + specificity is {sum(accuracy):g}, but must exceed 1. Such a test is no better than "
                "chance, and says nothing about prevalence."
            )
        return cls(*accuracy, Dilution.read(dilution))

    def positive(self, size: int) -> FloatArray:
        """The chance that a pool is positive, for 0 to ``size`` infected specimens."""
        factors = np.ones(size) if self.dilution is None else self.dilution.factors(size)
        return np.append(1 - self.specificity, self.sensitivity * factors)
