"""The conventions and cautions of a prevalence fit."""

from typing import TYPE_CHECKING

import numpy as np

from prevmeta.data.measures import TRANSFORMS, Measure
from prevmeta.exceptions import AccuracyWarning, BoundaryWarning, ConvergenceWarning, MethodWarning, PrevmetaWarning
from prevmeta.models import pooling
from prevmeta.models.reporting import Reporting
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.continuity import Continuity
from prevmeta.numerics.fits import MetaFit
from prevmeta.numerics.inverse_variance import InverseVarianceFit
from prevmeta.numerics.mixed_binomial import MixedBinomialFit
from prevmeta.numerics.scales import FreemanTukey, Scale

if TYPE_CHECKING:
    from prevmeta.models.prevalence_meta import PrevalenceMeta

# A study contradicts its test when no prevalence gives a count as extreme this often.
CONTRADICTION_LEVEL = 0.025


def binomial_reporting(model: "PrevalenceMeta", fit: MixedBinomialFit) -> Reporting:
    cutoff = "chi-squared" if np.isinf(fit.df) else f"t on {fit.df_resid} df"
    estimator = "binomial mixed model, by quadrature" if fit.random else "binomial model"
    conventions = {
        "Estimator": f"maximum likelihood, {estimator}",
        "CI and p": f"profile likelihood ratio (LR), referred to {cutoff}",
        "Transform": "logit",
        "Continuity": "none",
    }
    cautions = _convergence_cautions(fit) + _infinite_cautions(model, fit)
    individuals = model._studies.total.max() == 1
    # Nobody who fits a logistic regression to individuals is looking for heterogeneity.
    if fit.random or not individuals:
        obstacle = "every row is one person" if individuals else "the fitted prevalence is 0 or 1"
        cautions += pooling.heterogeneity_cautions(fit, obstacle)
    logit = TRANSFORMS["logit"]
    return _reporting(model, fit, logit, logit.scale, conventions, cautions)


def two_stage_reporting(
    model: "PrevalenceMeta", fit: InverseVarianceFit, measure: Measure, continuity: Continuity
) -> Reporting:
    conventions, studies = pooling.pooling_conventions(fit), model._studies
    conventions["Estimator"] = f"two-stage: {conventions['Estimator']}"
    cautions = pooling.heterogeneity_cautions(fit, "the prevalence is 0 in every study, or 1 in every study")
    cautions += pooling.knapp_hartung_cautions(fit)
    scale, conventions["Transform"] = measure.scale, measure.transform
    if isinstance(scale, FreemanTukey):
        scale, conventions["Transform"], distortion = pooling.freeman_tukey_scale(fit, studies.total)
        cautions += distortion
    conventions["Continuity"] = str(continuity)

    if (studies.prevalence == 0).all() or (studies.prevalence == 1).all():
        cautions.append(
            MethodWarning(
                f"Every study's prevalence is {studies.prevalence[0]:.0f}, so a two-stage result reflects the "
                "transform and the continuity correction rather than the data. Use method='glmm'."
            )
        )
    unclipped = studies.curve.invert(studies.positives / studies.total)
    clipped = np.abs(unclipped - studies.prevalence) > 1e-12
    if clipped.any() and measure is not TRANSFORMS["proportion"]:
        cautions.append(
            MethodWarning(
                f"The corrected prevalence falls outside 0 to 1 for {model._rows.names(clipped)}, and was moved "
                "to the nearer end. That biases a two-stage fit; method='glmm' needs no such step."
            )
        )
    pooled = fit.estimate(model.exog)
    if measure is TRANSFORMS["proportion"] and not model._design.has_covariates and not 0 <= pooled[0] <= 1:
        cautions.append(
            BoundaryWarning(
                f"The pooled prevalence is {pooled[0]:.4g}. It and its limits are cut off at 0 and 1, which makes "
                "the interval too narrow. Use method='glmm'."
            )
        )
    return _reporting(model, fit, measure, scale, conventions, cautions)


def _reporting(
    model: "PrevalenceMeta",
    fit: MetaFit,
    measure: Measure,
    scale: Scale,
    conventions: dict[str, str],
    cautions: list[PrevmetaWarning],
) -> Reporting:
    studies, curve = model._studies, model._curve
    accuracy = f"sensitivity {_span(curve.sensitivity)} and specificity {_span(curve.specificity)}, taken as known"
    conventions = {
        "Positive": f"{studies.positives.sum():,.0f} of {studies.total.sum():,.0f} tested",
        "Test accuracy": "assumed perfect" if curve.is_identity else accuracy,
        **conventions,
    }
    if fit.random and fit.heterogeneity_estimable:
        conventions["Estimate"] = "the prevalence in the median study; Mean is the average over studies"
    title = f"{pooling.pooling_title(fit, model._design.has_covariates)} of prevalence"
    title += "" if curve.is_identity else ", corrected for test error"
    natural = "prevalence" if curve.is_identity else "true prevalence"
    return Reporting(title, natural, measure.modelled, scale, True, conventions, _accuracy_cautions(model) + cautions)


def _span(values: FloatArray) -> str:
    lowest, highest = f"{values.min():.6g}", f"{values.max():.6g}"
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _accuracy_cautions(model: "PrevalenceMeta") -> list[PrevmetaWarning]:
    too_few, too_many = (tail < CONTRADICTION_LEVEL for tail in model._studies.tail_probabilities())
    findings = [
        (too_few, "specificity", "fewer positives than false positives alone would give"),
        (too_many, "sensitivity", "more positives than the test would find if everyone had the condition"),
    ]
    return [
        AccuracyWarning(
            f"The data contradict the stated {accuracy} in {model._rows.names(studies)}: there are {finding}. "
            f"The {accuracy} may be too low."
        )
        for studies, accuracy, finding in findings
        if studies.any()
    ]


def _convergence_cautions(fit: MixedBinomialFit) -> list[PrevmetaWarning]:
    if fit.tau2_unbounded:
        return [
            ConvergenceWarning(
                "The between-study variance has no finite estimate, since the studies sit at prevalences of 0 "
                f"and 1. The search stopped at {fit.tau2:g}. Do not report this fit."
            )
        ]
    return [] if fit.converged else [ConvergenceWarning("The fit did not converge. Do not report it.")]


def _infinite_cautions(model: "PrevalenceMeta", fit: MixedBinomialFit) -> list[PrevmetaWarning]:
    if not fit.search.separation.present:
        return []
    coefficients = fit.estimate(np.eye(model.exog.shape[1]))
    if model._design.has_covariates:
        names = ", ".join(np.array(model.exog_names)[~np.isfinite(coefficients)])
        studies = model._rows.names(~np.isfinite(fit.estimate(model.exog)))
        finding = f"The fitted prevalence is 0 or 1 for {studies}, so these have no finite estimate: {names}."
    else:
        finding = f"The prevalence is estimated at its bound of {int(coefficients[0] > 0)}, an infinite logit."
    return [BoundaryWarning(f"{finding} Profile intervals still hold; Wald intervals do not exist.")]
