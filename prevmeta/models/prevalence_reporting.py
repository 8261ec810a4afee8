"""The conventions and cautions of a prevalence fit."""

from typing import TYPE_CHECKING

import numpy as np

from prevmeta.data.measures import TRANSFORMS, Measure
from prevmeta.exceptions import BoundaryWarning, ConvergenceWarning, MethodWarning, PrevmetaWarning
from prevmeta.models import pooling
from prevmeta.models.accuracy import contradiction_cautions, describe_known_accuracy
from prevmeta.models.reporting import Reporting
from prevmeta.numerics.continuity import Continuity
from prevmeta.numerics.fits import MetaFit
from prevmeta.numerics.inverse_variance import InverseVarianceFit
from prevmeta.numerics.mixed_binomial import MixedBinomialFit
from prevmeta.numerics.scales import FreemanTukey, Scale

if TYPE_CHECKING:
    from prevmeta.models.prevalence_meta import PrevalenceMeta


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
    if continuity.amount and not continuity.every_study:
        rate = studies.positives / studies.total if measure is TRANSFORMS["proportion"] else studies.prevalence
        conventions["Continuity"] += f" ({np.count_nonzero((rate == 0) | (rate == 1)):,} of {model.nobs:,})"

    if (studies.prevalence == 0).all() or (studies.prevalence == 1).all():
        cautions.append(
            MethodWarning(
                f"Every study's prevalence is {studies.prevalence[0]:.0f}, so a two-stage result reflects the "
                "transform and the continuity correction rather than the data. Use method='glmm'."
            )
        )
    if measure is not TRANSFORMS["proportion"] and not studies.curve.is_identity:
        cautions += _end_cautions(model, measure)
    return _reporting(model, fit, measure, scale, conventions, cautions)


def _end_cautions(model: "PrevalenceMeta", measure: Measure) -> list[PrevmetaWarning]:
    """For corrected studies that are past an end of the range, or so near it that a transform distorts them."""
    studies = model._studies
    clipped = np.abs(studies.curve.invert(studies.positives / studies.total) - studies.prevalence) > 1e-12
    findings = [(clipped, "falls outside 0 to 1 for {}, and was moved to the nearer end")]
    if measure.corrected:
        lower, upper = studies.exact_interval(0.05)
        near = (lower == 0) | ((upper == 1) & (measure is TRANSFORMS["logit"]))
        near &= ~clipped & (studies.positives > 0) & (studies.negatives > 0)
        findings.append((near, "is within sampling error of 0 or 1 for {}, which leaves it almost no weight"))
    return [
        MethodWarning(
            f"The corrected prevalence {finding.format(model._rows.names(chosen))}. That biases a two-stage fit; "
            "method='glmm' has no such fault."
        )
        for chosen, finding in findings
        if chosen.any()
    ]


def _reporting(
    model: "PrevalenceMeta",
    fit: MetaFit,
    measure: Measure,
    scale: Scale,
    conventions: dict[str, str],
    cautions: list[PrevmetaWarning],
) -> Reporting:
    studies, curve = model._studies, model._curve
    conventions = {
        "Positive": f"{studies.positives.sum():,.0f} of {studies.total.sum():,.0f} tested",
        "Test accuracy": describe_known_accuracy(curve),
        **conventions,
    }
    if fit.random and fit.heterogeneity_estimable:
        conventions["Estimate"] = "the prevalence in the median study; Mean is the average over studies"
    title = f"{pooling.pooling_title(fit, model._design.has_covariates)} of prevalence"
    individuals = bool(studies.total.max() == 1 and isinstance(fit, MixedBinomialFit) and not fit.random)
    if individuals:
        title = "Logistic regression of prevalence"
    title += "" if curve.is_identity else ", corrected for test error"
    natural = "prevalence" if curve.is_identity else "true prevalence"
    cautions = contradiction_cautions(studies, model._rows) + cautions
    return Reporting(title, natural, measure.modelled, scale, True, conventions, cautions, individuals)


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
    return [BoundaryWarning(f"{finding} The intervals are by profile; Wald intervals do not exist.")]
