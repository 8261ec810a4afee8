"""Effects recovered from a published estimate and its confidence interval."""

import numpy as np

from prevmeta.data.measures import Measure
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import DataWarning, warn
from prevmeta.numerics import scales
from prevmeta.numerics.distributions import critical_value
from prevmeta.numerics.effects import Effect, freeman_tukey

PUBLISHED = ("estimate", "ci_lower", "ci_upper")
# Rounding and exact methods leave an interval a little lopsided; a typing error leaves it far more so.
MOST_LOPSIDED = 2.0


def published_effects(table: StudyTable, measure: Measure, alpha: float) -> Effect:
    """Takes the interval to be normal on the measure's scale."""
    if alpha >= 0.5:
        raise ValueError(f"alpha is {alpha}, but must be one minus the level: 0.05 for published 95% intervals.")
    scale = measure.scale
    plain = scales.Arcsine(0, 1) if isinstance(scale, scales.FreemanTukey) else scale
    for argument in PUBLISHED:
        values = table[argument]
        if (scale.lower, scale.upper) == (0, 1):
            table.check_fraction(argument)
        possible = (scale.lower <= values) & (values <= scale.upper) & np.isfinite(plain.to_model(values))
        rule = f"be a possible {measure.natural} that is finite on the {measure.modelled} scale"
        table.require(argument, possible, rule, "Give the figure on its natural scale, or use the counts.")
    estimate, lower, upper = (plain.to_model(table[argument]) for argument in PUBLISHED)
    table.require("ci_lower", lower < upper, "be below ci_upper")
    table.require("estimate", (lower <= estimate) & (estimate <= upper), "lie between ci_lower and ci_upper")

    arms = np.sort([estimate - lower, upper - estimate], axis=0)
    lopsided = table.kept & (arms[1] > MOST_LOPSIDED * arms[0])
    if lopsided.any():
        warn(
            DataWarning(
                f"On the {measure.modelled} scale the interval is far from symmetric about the estimate for "
                f"{table.rows.names(lopsided)}, so its variance is doubtful. Check the figures and the measure."
            )
        )
    variance = ((upper - lower) / (2 * critical_value(alpha))) ** 2
    if plain is scale:
        return estimate, variance
    # The double arcsine needs a sample size: that whose arcsine interval would have this width.
    total = 1 / (4 * variance)
    return freeman_tukey(table["estimate"] * total, total)
