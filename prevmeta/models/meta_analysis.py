"""Inverse-variance meta-analysis and meta-regression."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from prevmeta.data.columns import Column, Data
from prevmeta.data.effect_sizes import PROVENANCE
from prevmeta.data.measures import MEASURES, Measure, MeasureName
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import DataWarning, warn
from prevmeta.models import pooling
from prevmeta.models.meta_results import MetaResults
from prevmeta.models.model import RegressionModel
from prevmeta.models.reporting import Reporting
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.design_matrix import dependent_columns
from prevmeta.numerics.distributions import critical_value
from prevmeta.numerics.effects import freeman_tukey_total
from prevmeta.numerics.inverse_variance import InverseVarianceFit, Test
from prevmeta.numerics.scales import FreemanTukey, Scale
from prevmeta.numerics.tau2 import NormalStudies, Tau2Method
from prevmeta.options import check_alpha, choose


class MetaAnalysis(RegressionModel):
    """Pools effects whose sampling variances are known, with or without covariates.

    Each per-study argument is a column name of ``data``, a Series (aligned on its index), an array or a number.

    Parameters
    ----------
    effect : column
        Each study's effect, on a scale where it is roughly normal. See `effect_sizes`.
    exog : DataFrame, array or column names, optional
        The design matrix. None is an intercept; one that is given gains none. See also `from_formula`.
    variance, std_error : column
        The sampling variance of each effect, or its standard error. Give exactly one.
    measure : str, optional
        The measure, as in `effect_sizes`. Answers are then on its natural scale: risk ratios for "log_rr".
    quality : column, optional
        Scores, none negative, that multiply the weights. Only their ratios matter.
    data : DataFrame or dict, optional
        The study table. It is not changed.
    labels : column, optional
        The studies' names, for messages and as the index of per-study results.
    missing : {"drop", "raise"}
        Whether a row with a missing value is left out with a warning, or is an error.

    Notes
    -----
    The model is effect = X b + u + e, where u has variance tau2 and e has the study's own variance. The
    weights are quality / (variance + tau2). Quality does not enter Q or tau2, and the covariance allows for
    weights that are not inverse variances (Martins et al. 2013, eq. 7-11).

    Examples
    --------
    >>> results = MetaAnalysis([0.1, 0.6], variance=[0.02, 0.03]).fit("dl")
    >>> round(results.tau2, 4), round(float(results.params["Intercept"]), 4)
    (0.1, 0.34)
    """

    _outcome = "effect"

    def __init__(
        self,
        effect: Column,
        exog: Any = None,
        *,
        variance: Column | None = None,
        std_error: Column | None = None,
        measure: MeasureName | None = None,
        quality: Column | None = None,
        data: Data | None = None,
        labels: Column | None = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        if (variance is None) == (std_error is None):
            raise ValueError("Give exactly one of variance and std_error.")
        self.measure = None if measure is None else choose("measure", measure, MEASURES)
        self._spread = "variance" if std_error is None else "std_error"
        arguments = {"effect": effect, self._spread: variance if std_error is None else std_error}
        if quality is not None:
            arguments["quality"] = quality
        super().__init__(arguments, exog, data, labels, missing)
        self._check_quality()

        source = effect if data is None else data
        made = source.attrs.get(PROVENANCE, {}) if isinstance(source, pd.DataFrame | pd.Series) else {}
        self._made_as: dict[str, str] = dict(made) if self.endog_names == "effect" else {}
        if self.measure is not None and self._made_as.get("measure", self.measure) != self.measure:
            computed = self._made_as["measure"]
            warn(DataWarning(f"measure is '{self.measure}', but effect_sizes made these effects as '{computed}'."))

    @property
    def effect(self) -> FloatArray:
        """The effects of the studies that are kept."""
        return self._numbers["effect"]

    @property
    def variance(self) -> FloatArray:
        """Their sampling variances."""
        spread = self._numbers[self._spread]
        return spread if self._spread == "variance" else spread**2

    def fit(self, method: Tau2Method | Literal["fixed"] = "reml", test: Test = "z") -> "MetaAnalysisResults":
        """Fit the model.

        Parameters
        ----------
        method : str
            "fixed", or an estimator of tau2: "reml", "ml", "dl" (DerSimonian-Laird), "pm" (Paule-Mandel), "he"
            (Hedges), "hs" (Hunter-Schmidt) or "sj" (Sidik-Jonkman). The likelihood methods return the highest
            peak.
        test : {"z", "t", "knapp_hartung", "knapp_hartung_floor"}
            The basis of intervals and p-values. All but "z" use t on ``df_resid`` degrees of freedom.
            Knapp-Hartung also rescales the covariance by the residual variance, which "knapp_hartung_floor"
            keeps at 1 or more.
        """
        chosen = choose("method", method, pooling.POOLING_METHODS)
        studies = NormalStudies(self.effect, self.variance, self.exog)
        fit = InverseVarianceFit(studies, chosen, pooling.choose_test(test, studies.df), self._numbers.get("quality"))
        return MetaAnalysisResults(self, fit, fit.method, fit.test, self._reporting(fit))

    def _check(self, table: StudyTable) -> None:
        spread = table[self._spread]
        table.require(self._spread, spread > 0, "be positive", "For a zero cell, use effect_sizes' correction.")
        deviation = np.sqrt(spread) if self._spread == "variance" else spread
        # The fit takes fourth powers of these.
        rule, remedy = "be of a size that can be computed with", "Change the units."
        table.require(self._spread, (deviation > 1e-60) & (deviation < 1e60), rule, remedy)
        table.require("effect", np.abs(table["effect"]) < 1e60, rule, remedy)
        if self.measure is not None:
            self._check_range(table, MEASURES[self.measure])
        if self.measure == "freeman_tukey":
            table.require(self._spread, deviation**2 < 0.5, "be that of a Freeman-Tukey effect")
        if "quality" in table:
            table.require("quality", table["quality"] >= 0, "not be negative")

    @staticmethod
    def _check_range(table: StudyTable, measure: Measure) -> None:
        remedy = "Use effect_sizes to put it on that scale."
        if measure.transform == "none":
            remedy = "If it is a percentage, divide by 100, and its standard error too."
        rule = f"be a possible {measure.natural} on the {measure.modelled} scale"
        table.require("effect", ~measure.scale.beyond(table["effect"]), rule, remedy)

    def _check_quality(self) -> None:
        if "quality" in self._numbers:
            weighted = self.exog[self._numbers["quality"] > 0]
            if len(weighted) < self.exog.shape[1] or dependent_columns(weighted):
                unweighted = self._rows.names(self._numbers["quality"] == 0)
                raise ValueError(f"quality is 0 for {unweighted}, which leaves too few studies to fit the model.")

    def _reporting(self, fit: InverseVarianceFit) -> Reporting:
        conventions = pooling.pooling_conventions(fit)
        cautions = pooling.heterogeneity_cautions(fit) + pooling.knapp_hartung_cautions(fit)
        if "quality" in self._numbers:
            conventions["Quality"] = "scores multiply the weights; heterogeneity is estimated without them"
        title = pooling.pooling_title(fit, self._design.has_covariates)
        correction = self._made_as.get("correction", "not known; the effects were used as given")
        if self.measure is None:
            made = self._made_as.get("measure")
            transform = f"not undone; measure='{made}' would undo it" if made else "none; no measure was named"
            conventions |= {"Transform": transform, "Continuity": correction}
            return Reporting(title, "effect", "the effects' own", Scale(), True, conventions, cautions)

        measure = MEASURES[self.measure]
        scale, conventions["Transform"] = measure.scale, measure.transform
        if isinstance(scale, FreemanTukey):
            totals = freeman_tukey_total(self.variance)
            scale, conventions["Transform"], distortion = pooling.freeman_tukey_scale(fit, totals)
            cautions += distortion
        if measure.corrected:
            conventions["Continuity"] = correction
        return Reporting(title, measure.natural, measure.modelled, scale, measure.per_unit, conventions, cautions)


class MetaAnalysisResults(MetaResults):
    """What `MetaAnalysis.fit` returns."""

    model: MetaAnalysis
    _fit: InverseVarianceFit

    @property
    def resid(self) -> pd.Series:
        """Each study's effect less its fitted value, on the model's scale."""
        return -self.fittedvalues + self.model.effect

    def studies(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each study, on the natural scale.

        Returns
        -------
        DataFrame
            The study's own ``estimate``, ``ci_lower`` and ``ci_upper``; its ``weight``, as a fraction; and
            ``shrunken``, the best linear unbiased prediction of its true effect.
        """
        effect, variance, pooled = self.model.effect, self.model.variance, self._reporting.scale
        own = FreemanTukey(total=freeman_tukey_total(variance)) if isinstance(pooled, FreemanTukey) else pooled
        margin = critical_value(check_alpha(alpha)) * np.sqrt(variance)
        columns = {
            "estimate": own.to_natural(effect),
            "ci_lower": own.to_natural(effect - margin),
            "ci_upper": own.to_natural(effect + margin),
            "weight": self._fit.weights,
            "shrunken": pooled.to_natural(self._fit.shrunken()),
        }
        return pd.DataFrame(columns, index=self.model.labels)
