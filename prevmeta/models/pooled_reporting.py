"""What the models of pooled tests say about their test, and warn of."""

from collections.abc import Callable

import numpy as np

from prevmeta.exceptions import AccuracyWarning, BoundaryWarning, MethodWarning, PrevmetaWarning
from prevmeta.measurement.assay import Dilution
from prevmeta.measurement.curves import IndividualTest
from prevmeta.models.accuracy import describe_known_accuracy
from prevmeta.numerics.arrays import BoolArray, FloatArray, Limits
from prevmeta.numerics.distributions import critical_value
from prevmeta.numerics.rate_intervals import around
from prevmeta.numerics.scan import Scan

# Gives " in ..." for the chosen groups, or nothing if there are no groups.
Where = Callable[[BoolArray], str]


def describe_test(sensitivity: FloatArray, specificity: FloatArray, dilution: Dilution | None) -> dict[str, str]:
    accuracy = describe_known_accuracy(IndividualTest(sensitivity, specificity))
    if dilution is None:
        return {"Test": accuracy, "Dilution": "none: a pool is tested as accurately as one specimen"}
    return {"Test": f"{accuracy}, before dilution", "Dilution": str(dilution)}


def end_cautions(estimate: FloatArray, where: Where) -> list[PrevmetaWarning]:
    endings = {
        0: "too few pools are positive to show any infection. Report the upper limit",
        1: "too few pools are negative to rule that out. Only the lower limit is informative",
    }
    return [
        BoundaryWarning(f"The likelihood is highest at a prevalence of {end}{where(estimate == end)}: {why}.")
        for end, why in endings.items()
        if (estimate == end).any()
    ]


def rival_cautions(scan: Scan, alpha: float, method: str, where: Where) -> list[PrevmetaWarning]:
    rivals = np.less(*scan.rivals(alpha))
    outcome = "The Wald interval ignores it" if method == "wald" else "The interval spans both"
    message = f"The likelihood has a second peak, nearly as high{where(rivals)}. {outcome}."
    return [MethodWarning(message)] if rivals.any() else []


def wald_interval(
    estimate: FloatArray, error: FloatArray, alpha: float, where: Where
) -> tuple[Limits, list[PrevmetaWarning]]:
    half, at_end = critical_value(alpha) * error, (estimate == 0) | (estimate == 1)
    message = f"The Wald interval does not hold at an estimate of 0 or 1{where(at_end)}. Use method='profile'."
    return around(estimate, half), [MethodWarning(message)] if at_end.any() else []


def empty_cautions(limits: Limits, method: str, where: Where) -> list[PrevmetaWarning]:
    empty = limits[0] >= limits[1]
    message = (
        f"The '{method}' interval is empty{where(empty)}, and its two limits coincide. That does not mean that "
        "prevalence is known. Check the stated accuracy, or use method='profile'."
    )
    return [AccuracyWarning(message)] if empty.any() else []
