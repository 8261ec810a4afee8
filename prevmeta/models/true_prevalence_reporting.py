"""What `TruePrevalence` warns of, and what its summary says."""

from typing import TYPE_CHECKING

import numpy as np

from prevmeta.exceptions import AccuracyWarning, BoundaryWarning, MethodWarning, PrevmetaWarning
from prevmeta.models.accuracy import CONTRADICTION_LEVEL, contradiction, describe_known_accuracy, span
from prevmeta.numerics.arrays import FloatArray, Limits
from prevmeta.numerics.rate_intervals import RATE_INTERVALS

if TYPE_CHECKING:
    from prevmeta.models.true_prevalence import TruePrevalence

ESTIMATORS = {
    "mle": "maximum likelihood: Rogan-Gladen, kept within its range",
    "rogan_gladen": "Rogan-Gladen, not kept within its range",
    "amle": "adjusted maximum likelihood (Rahme-Joseph)",
    "lew_levy": "posterior mean under a uniform prior (Lew-Levy)",
}
INTERVALS = {
    "wilson": "Wilson score",
    "exact": "Clopper-Pearson",
    "blaker": "Blaker",
    "arcsine": "arcsine",
    "anscombe": "Anscombe's arcsine, on (x + 3/8)/(n + 3/4)",
    "log": "log, on (x + 3/8)/(n + 3/4)",
    "wald": "Wald",
    "lang_reiczigel": "Lang-Reiczigel",
    "profile": "profile likelihood",
}


def fit_cautions(model: "TruePrevalence") -> list[PrevmetaWarning]:
    cautions: list[PrevmetaWarning] = []
    rows, unclipped = model._rows, model._surveys.rogan_gladen()
    sides = (
        ("specificity", "below the false-positive rate", unclipped < -1e-14),
        ("sensitivity", "above the sensitivity", unclipped > 1 + 1e-14),
    )
    for (accuracy, where, beyond), tail in zip(sides, model._surveys.tail_probabilities(), strict=True):
        contradicted = tail < CONTRADICTION_LEVEL
        if contradicted.any():
            cautions.append(contradiction(accuracy, rows.names(contradicted)))
        if (beyond & ~contradicted).any():
            cautions.append(
                BoundaryWarning(
                    f"The rate of positives is {where} in {rows.names(beyond & ~contradicted)}, as chance allows. "
                    "Most intervals are cut short there; method='profile' is not."
                )
            )
    return cautions


def interval_cautions(model: "TruePrevalence", method: str, limits: Limits) -> list[PrevmetaWarning]:
    cautions: list[PrevmetaWarning] = []
    point = limits[0] >= limits[1]
    at_end = point & (model._surveys.std_error(model._surveys.prevalence) == 0)
    if at_end.any():
        where = model._rows.names(at_end)
        better = "lang_reiczigel" if model._has_panels else "wilson"
        message = f"The '{method}' interval has no width in {where}, since every result is the same. Use '{better}'."
        cautions.append(MethodWarning(message))
    if (point & ~at_end).any():
        panel = "" if model._has_panels else ", give the size of its panel,"
        cautions.append(
            AccuracyWarning(
                f"The data contradict the stated accuracy in {model._rows.names(point & ~at_end)}: the '{method}' "
                "interval is empty, and its two limits coincide. That does not mean that prevalence is known. "
                f"Check the accuracy{panel} or use method='profile'."
            )
        )
    if model._has_panels and method in RATE_INTERVALS:
        cautions.append(
            MethodWarning(
                f"The '{method}' interval takes the accuracy as known, and ignores the panels' sizes. "
                "'lang_reiczigel' and 'profile' allow for them."
            )
        )
    return cautions


def methods(model: "TruePrevalence", estimator: str, method: str) -> dict[str, str]:
    interval = INTERVALS[method]
    if model._has_panels:
        interval += ", without" if method in RATE_INTERVALS else ", with"
        interval += " the uncertainty of the validation panels"
    lines = {
        "Surveys": f"{model.nobs:,}" + ", each on its own" * (model.nobs > 1),
        "Left out": model._describe_excluded(),
        "Estimator": ESTIMATORS[estimator],
        "Interval": interval,
    }
    if model._has_panels:
        lines["Sensitivity"] = _describe_panels(model._curve.sensitivity, model._surveys.infected.size)
        lines["Specificity"] = _describe_panels(model._curve.specificity, model._surveys.uninfected.size)
    else:
        lines["Test"] = describe_known_accuracy(model._curve)
    return lines


def _describe_panels(accuracy: FloatArray, size: FloatArray) -> str:
    known = np.isinf(size)
    if known.all():
        return f"{span(accuracy)}, taken as known"
    others = f"; taken as known in {known.sum():,} of {len(known):,} rows" if known.any() else ""
    return f"{span(accuracy)}, measured on {span(size[~known], ',.0f')} people{others}"
