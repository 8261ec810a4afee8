"""What `TruePrevalence` warns of, and what its summary says."""

from typing import TYPE_CHECKING

import numpy as np

from prevmeta.exceptions import AccuracyWarning, BoundaryWarning, MethodWarning, PrevmetaWarning
from prevmeta.models.accuracy import CONTRADICTION_LEVEL, contradiction, describe_known_accuracy, span
from prevmeta.numerics.arrays import FloatArray, Limits
from prevmeta.numerics.prevalence_estimators import rogan_gladen
from prevmeta.numerics.rate_intervals import RATE_INTERVALS
from prevmeta.tables.layout import Page, Table
from prevmeta.tables.numbers import NumberFormat, format_counts, format_level, format_unit

if TYPE_CHECKING:
    from prevmeta.models.true_prevalence import TruePrevalence, TruePrevalenceResults

MOST_SHOWN = 100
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
    rows, unclipped = model._rows, rogan_gladen(model._surveys)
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
        cautions.append(MethodWarning(f"The '{method}' interval has no width in {where}. Use method='exact'."))
    if (point & ~at_end).any():
        cautions.append(
            AccuracyWarning(
                f"The data contradict the stated accuracy in {model._rows.names(point & ~at_end)}: the '{method}' "
                "interval is empty, and its two limits coincide. That does not mean that prevalence is known. "
                "Check the accuracy, and give the size of its panel, or use method='profile'."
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


def page(results: "TruePrevalenceResults", alpha: float, scale: float, method: str) -> Page:
    model, limits = results.model, results._limits(alpha, method)
    notes = [str(caution) for caution in [*results._cautions, *interval_cautions(model, method, limits)]]
    if model.nobs > MOST_SHOWN:
        notes.insert(0, f"Only the first {MOST_SHOWN} of {model.nobs:,} rows are shown. studies() has them all.")
    interval = INTERVALS[method]
    if model._has_panels:
        interval += ", without" if method in RATE_INTERVALS else ", with"
        interval += " the uncertainty of the validation panels"
    lines = {
        "Surveys": f"{model.nobs:,}" + ", each on its own" * (model.nobs > 1),
        "Left out": model._describe_excluded(),
        "Estimator": ESTIMATORS[results.method],
        "Interval": interval,
    }
    if model._has_panels:
        lines["Sensitivity"] = _describe_panels(model._curve.sensitivity, model._surveys.infected.size)
        lines["Specificity"] = _describe_panels(model._curve.specificity, model._surveys.uninfected.size)
    else:
        lines["Test"] = describe_known_accuracy(model._curve)
    tables = [_answers(results, limits, alpha, scale), Table.of_methods(lines)]
    return Page("Prevalence corrected for test error", tables, notes)


def _answers(results: "TruePrevalenceResults", limits: Limits, alpha: float, scale: float) -> Table:
    model, shown = results.model, slice(MOST_SHOWN)
    estimate, lower, upper, apparent = (
        scale * values[shown] for values in (results._estimate, *limits, model._surveys.survey.rate)
    )
    number = NumberFormat.for_answers(estimate, lower, upper, scale)
    ranges = zip(number.ranges(lower, upper), lower < upper, strict=True)
    columns: list[tuple[str, list[str]]] = [
        ("Estimate", [number(value) for value in estimate]),
        (f"{format_level(alpha)} CI", [text if wide else "empty" for text, wide in ranges]),
        ("Apparent", [number(value) for value in apparent]),
        ("Positives", format_counts(model._studies.positives[shown])),
        ("Tested", format_counts(model._studies.total[shown])),
    ]
    named = model.nobs > 1 or model._rows.labels is not None
    labels = [("", [str(label) for label in model.labels[shown]])] * named
    return Table.by_columns(f"True prevalence{format_unit(scale)}", [*labels, *columns], left=len(labels))


def _describe_panels(accuracy: FloatArray, size: FloatArray) -> str:
    known = np.isinf(size)
    if known.all():
        return f"{span(accuracy)}, taken as known"
    others = f"; taken as known in {known.sum():,} of {len(known):,} rows" if known.any() else ""
    return f"{span(accuracy)}, measured on {span(size[~known], ',.0f')} people{others}"
