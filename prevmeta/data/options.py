"""Checks on the arguments that are not per study."""

import math
from collections.abc import Collection
from numbers import Real

from prevmeta.numerics.continuity import Continuity


def choose(argument: str, value: object, choices: Collection[str]) -> str:
    """The choice that ``value`` names, in any letter case."""
    if isinstance(value, str) and value.lower() in choices:
        return value.lower()
    listed = ", ".join(repr(choice) for choice in choices)
    raise ValueError(f"{argument} is {value!r}, but must be {'one of ' * (len(choices) > 1)}{listed}.")


def _number(argument: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{argument} is {value!r}, but must be a finite number.")
    return float(value)


def check_alpha(alpha: float) -> float:
    if not 0 < _number("alpha", alpha) < 1:
        raise ValueError(f"alpha is {alpha}, but must lie between 0 and 1. For a 95% interval it is 0.05.")
    return float(alpha)


def check_scale(scale: float) -> float:
    if _number("scale", scale) <= 0:
        raise ValueError(f"scale is {scale}, but must be positive: 100 for percent, or 1000 for per 1000.")
    return float(scale)


def continuity_rule(correction: float, correction_to: str) -> Continuity:
    if _number("correction", correction) < 0:
        raise ValueError(f"correction is {correction}, but must not be negative. The usual value is 0.5.")
    target = choose("correction_to", correction_to, ("zero_studies", "all"))
    return Continuity(float(correction), every_study=target == "all")
