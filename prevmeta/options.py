"""Checks on the arguments that are not per study."""

import math
import re
from collections.abc import Collection
from numbers import Real
from typing import Any

import numpy as np

from prevmeta.numerics.arrays import FloatArray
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


def check_whole(argument: str, value: object, most: int, least: int = 1) -> int:
    number = _number(argument, value)
    if number != round(number) or not least <= number <= most:
        raise ValueError(f"{argument} is {value}, but must be a whole number from {least} to {most:,}.")
    return int(number)


def check_between(argument: str, value: object, lower: float, upper: float) -> float:
    if not lower <= _number(argument, value) <= upper:
        raise ValueError(f"{argument} is {value}, but must lie between {lower:g} and {upper:g}.")
    return _number(argument, value)


def check_fraction(argument: str, value: object) -> float:
    if isinstance(value, str) and (percentage := re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", value, re.ASCII)):
        value = float(f"{percentage[1]}e-2")
    if 1 < _number(argument, value) <= 100:
        raise ValueError(f"{argument} is {value}, but must lie between 0 and 1. If it is a percentage, divide by 100.")
    return check_between(argument, value, 0, 1)


def check_flag(argument: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{argument} is {value!r}, but must be True or False.")
    return bool(value)


def check_probabilities(argument: str, values: object) -> FloatArray:
    cells = np.atleast_1d(np.asarray(values, dtype=object))
    return np.array([check_fraction(argument, cell) for cell in cells], dtype=float)


def check_rng(rng: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(f"rng is {rng!r}, but must be None, a whole number from 0, or a NumPy Generator.") from None


def refuse_newdata(newdata: object) -> None:
    if newdata is not None:
        raise ValueError("newdata was given, but this model has no covariates. Pass alpha and method by name.")


def continuity_rule(correction: float, correction_to: str) -> Continuity:
    if _number("correction", correction) < 0:
        raise ValueError(f"correction is {correction}, but must not be negative. The usual value is 0.5.")
    target = choose("correction_to", correction_to, ("zero_studies", "all"))
    return Continuity(float(correction), every_study=target == "all")
