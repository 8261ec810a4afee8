"""The options, conventions and cautions that every inverse-variance fit shares."""

import math

import numpy as np

from prevmeta.exceptions import BoundaryWarning, MethodWarning, PrevmetaWarning
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.distributions import critical_value
from prevmeta.numerics.fits import MetaFit
from prevmeta.numerics.inverse_variance import InverseVarianceFit
from prevmeta.numerics.scales import FreemanTukey
from prevmeta.numerics.tau2 import TAU2_ESTIMATORS
from prevmeta.options import choose

POOLING_METHODS = ("fixed", *TAU2_ESTIMATORS)
TESTS = {
    "z": "Wald, normal distribution",
    "t": "Wald, t on {df} df",
    "knapp_hartung": "Knapp-Hartung, t on {df} df",
    "knapp_hartung_floor": "Knapp-Hartung with a variance factor of at least 1, t on {df} df",
}


def choose_test(test: object, df: int, choices: tuple[str, ...] = tuple(TESTS)) -> str:
    chosen = choose("test", test, choices)
    if chosen != "z" and df == 0:
        raise ValueError(f"test is '{chosen}', which needs more studies than coefficients. Use test='z'.")
    return chosen


def pooling_title(fit: MetaFit, has_covariates: bool) -> str:
    kind = "Random-effects" if fit.random else "Fixed-effect"
    return f"{kind} {'meta-regression' if has_covariates else 'meta-analysis'}"


def pooling_conventions(fit: InverseVarianceFit) -> dict[str, str]:
    estimator = TAU2_ESTIMATORS[fit.method][0] if fit.random else "fixed effect"
    return {"Estimator": f"inverse variance, {estimator}", "CI and p": TESTS[fit.test].format(df=fit.df_resid)}


def heterogeneity_cautions(fit: MetaFit, obstacle: str = "") -> list[PrevmetaWarning]:
    """``obstacle`` says why heterogeneity is not estimable, if not for want of studies."""
    if not fit.heterogeneity_estimable:
        if fit.df_resid == 0:
            obstacle = "there is one study" if len(fit.exog) == 1 else "each study has a coefficient to itself"
        effect = " The confidence limits hold only if there is none, and there is no prediction interval."
        return [BoundaryWarning(f"Heterogeneity is not estimable, since {obstacle}.{effect * fit.random}")]
    if fit.random and fit.tau2 == 0:
        wider = " Profile intervals are wider, since it may be larger." * ("profile" in fit.interval_methods)
        return [
            BoundaryWarning(
                "The between-study variance is estimated at its bound of 0, so the estimates are those of a "
                f"fixed-effect fit.{wider}"
            )
        ]
    return []


def knapp_hartung_cautions(fit: InverseVarianceFit) -> list[PrevmetaWarning]:
    if critical_value(0.05, fit.df) * math.sqrt(fit.variance_factor) >= critical_value(0.05):
        return []
    return [
        MethodWarning(
            "The Knapp-Hartung 95% interval is narrower than that of the z test, because the studies agree more "
            "closely than their variances imply. test='knapp_hartung_floor' prevents this."
        )
    ]


def freeman_tukey_scale(fit: InverseVarianceFit, totals: FloatArray) -> tuple[FreemanTukey, str, list[PrevmetaWarning]]:
    """The usual back-transformation, its description, and a caution if it distorts the estimate."""
    scale = FreemanTukey(total=float(1 / np.mean(1 / totals)))
    # The transform's offset goes with 1 / total, so a pooled effect carries the weighted mean of that.
    matched = FreemanTukey(total=float(1 / (fit.weights @ (1 / totals))))
    pooled = np.array([fit.weights @ fit.studies.effect])
    usual, fair = float(scale.to_natural(pooled)[0]), float(matched.to_natural(pooled)[0])
    cautions: list[PrevmetaWarning] = []
    if abs(usual - fair) > 0.1 * min(fair, 1 - fair) + 1e-12:
        cautions.append(
            MethodWarning(
                f"The Freeman-Tukey back-transformation misleads here. At the harmonic mean sample size, "
                f"{scale.total:.0f}, the pooled proportion is {usual:.4g}; at {matched.total:.0f}, the size that "
                f"matches the weights, it is {fair:.4g}. Use a binomial fit: PrevalenceMeta's 'glmm' or 'glm'."
            )
        )
    return scale, f"Freeman-Tukey, undone at the harmonic mean sample size, {scale.total:.1f}", cautions
