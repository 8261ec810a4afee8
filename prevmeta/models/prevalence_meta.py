"""Meta-analysis and meta-regression of prevalence, corrected for test error."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from prevmeta.data.columns import Column, Data
from prevmeta.data.measures import TRANSFORMS, Transform
from prevmeta.data.table import StudyTable
from prevmeta.measurement.curves import IndividualTest
from prevmeta.models import pooling
from prevmeta.models.accuracy import check_accuracy
from prevmeta.models.meta_results import MetaResults
from prevmeta.models.model import RegressionModel
from prevmeta.models.prevalence_reporting import binomial_reporting, two_stage_reporting
from prevmeta.models.reporting import Reporting
from prevmeta.numerics import effects
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.binomial import BinomialStudies
from prevmeta.numerics.continuity import Continuity
from prevmeta.numerics.fits import MetaFit
from prevmeta.numerics.inverse_variance import InverseVarianceFit, Test
from prevmeta.numerics.mixed_binomial import MixedBinomialFit
from prevmeta.numerics.tau2 import NormalStudies, Tau2Method
from prevmeta.numerics.two_stage import corrected_effects
from prevmeta.options import check_alpha, choose, continuity_rule

BINOMIAL_METHODS = ("glmm", "glm")


class PrevalenceMeta(RegressionModel):
    """Pools prevalence over studies that may each have used a different imperfect test.

    Each per-study argument is a column name of ``data``, a Series (aligned on its index), an array or a number.

    Parameters
    ----------
    positives, total : column
        The number of positive results, and of people tested.
    exog : DataFrame, array or column names, optional
        The design matrix. None is an intercept; one that is given gains none. See also `from_formula`.
    sensitivity, specificity : column
        The accuracy of each study's test, as fractions, taken as known. They must add up to more than 1.
    data : DataFrame or dict, optional
        The study table. It is not changed.
    labels : column, optional
        The studies' names, for messages and as the index of per-study results.
    missing : {"drop", "raise"}
        Whether a row with a missing value is left out with a warning, or is an error.

    Notes
    -----
    True prevalence p has logit p = X b + u, with u normal of variance tau2. The positives are binomial with
    probability sensitivity * p + (1 - specificity) * (1 - p). With the default accuracy this is an ordinary
    meta-analysis of proportions.

    Examples
    --------
    >>> results = PrevalenceMeta([4, 3, 2, 1], [10, 20, 30, 40]).fit()
    >>> round(float(results.params["Intercept"]), 3), round(results.tau2, 3)
    (-2.149, 0.907)
    """

    _outcome = "positives"

    def __init__(
        self,
        positives: Column,
        total: Column,
        exog: Any = None,
        *,
        sensitivity: Column = 1,
        specificity: Column = 1,
        data: Data | None = None,
        labels: Column | None = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        arguments = {"positives": positives, "total": total, "sensitivity": sensitivity, "specificity": specificity}
        super().__init__(arguments, exog, data, labels, missing, counts=("positives", "total"))
        self._curve = IndividualTest(self._numbers["sensitivity"], self._numbers["specificity"])
        self._studies = BinomialStudies(self._numbers["positives"], self._numbers["total"], self._curve)

    def fit(
        self,
        method: Literal["glmm", "glm", "fixed"] | Tau2Method = "glmm",
        transform: Transform | None = None,
        test: Test | None = None,
        *,
        correction: float = 0.5,
        correction_to: Literal["zero_studies", "all"] = "zero_studies",
    ) -> "PrevalenceMetaResults":
        """Fit the model.

        Parameters
        ----------
        method : str
            "glmm" maximises the binomial likelihood, and "glm" does so with tau2 = 0. Any method of
            `MetaAnalysis.fit` makes a two-stage fit: correct each study, transform it, and pool.
        transform : {"logit", "proportion", "log", "arcsine", "anscombe", "freeman_tukey"}, optional
            The scale of a two-stage fit. The default, and the only scale of a binomial fit, is "logit".
        test : str, optional
            As in `MetaAnalysis.fit`; binomial fits take "z" or "t". The default is "t" for "glmm", which
            allows for having estimated tau2 from few studies, and otherwise "z".
        correction, correction_to
            The continuity correction of a two-stage fit, as in `effect_sizes`. Binomial fits need none.
        """
        chosen = choose("method", method, BINOMIAL_METHODS + pooling.POOLING_METHODS)
        scale = "logit" if transform is None else choose("transform", transform, TRANSFORMS)
        continuity = continuity_rule(correction, correction_to)
        if chosen not in BINOMIAL_METHODS:
            return self._fit_two_stage(chosen, scale, "z" if test is None else test, continuity)
        if scale != "logit":
            raise ValueError(
                f"transform is '{scale}', but '{chosen}' works on the logit scale alone. For that transform "
                "choose a two-stage method, such as method='reml'."
            )
        return self._fit_binomial(chosen, test)

    def _check(self, table: StudyTable) -> None:
        table.check_arm("positives", "total")
        check_accuracy(table)

    def _fit_binomial(self, method: str, test: str | None) -> "PrevalenceMetaResults":
        logits = NormalStudies(*corrected_effects(self._studies, effects.logit, Continuity(0.5)), self.exog)
        if test is None:
            test = "t" if method == "glmm" and logits.df > 0 else "z"
        test = pooling.choose_test(test, logits.df, ("z", "t"))
        fit = MixedBinomialFit(self._studies, logits, method == "glmm", test)
        return PrevalenceMetaResults(self, fit, method, test, "logit", binomial_reporting(self, fit))

    def _fit_two_stage(self, method: str, transform: str, test: str, continuity: Continuity) -> "PrevalenceMetaResults":
        measure, studies = TRANSFORMS[transform], self._studies
        continuity = measure.rule(continuity)
        with np.errstate(divide="ignore", invalid="ignore"):
            effect, variance = corrected_effects(studies, measure.formula, continuity)
        undefined = ~(np.isfinite(effect) & np.isfinite(variance) & (variance > 0))
        if undefined.any():
            raise ValueError(
                f"correction is 0, but the prevalence is 0 or 1 for {self._rows.names(undefined)}, which the "
                f"'{transform}' transform cannot take. Give a positive correction, or use method='glmm'."
            )
        normal = NormalStudies(effect, variance, self.exog)
        # Studies that all sit on one end of the range differ only through their sizes.
        informative = not ((studies.prevalence == 0).all() or (studies.prevalence == 1).all())
        fit = InverseVarianceFit(normal, method, pooling.choose_test(test, normal.df), informative=informative)
        reporting = two_stage_reporting(self, fit, measure, continuity)
        return PrevalenceMetaResults(self, fit, method, fit.test, transform, reporting)


class PrevalenceMetaResults(MetaResults):
    """What `PrevalenceMeta.fit` returns. ``transform`` names the scale of its coefficients."""

    model: PrevalenceMeta

    def __init__(
        self, model: PrevalenceMeta, fit: MetaFit, method: str, test: str, transform: str, reporting: Reporting
    ) -> None:
        super().__init__(model, fit, method, test, reporting)
        self.transform = transform

    def studies(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each study.

        Returns
        -------
        DataFrame
            ``positives`` and ``total``; their ratio, the ``apparent`` prevalence; the corrected ``estimate``,
            with exact limits ``ci_lower`` and ``ci_upper``; after a two-stage fit the ``weight``, as a
            fraction; and ``shrunken``, the study's prevalence in the light of the others.
        """
        studies = self.model._studies
        lower, upper = studies.exact_interval(check_alpha(alpha))
        columns = {
            "positives": studies.positives.astype(np.int64),
            "total": studies.total.astype(np.int64),
            "apparent": studies.positives / studies.total,
            "estimate": studies.prevalence,
            "ci_lower": lower,
            "ci_upper": upper,
        }
        if isinstance(self._fit, InverseVarianceFit):
            columns["weight"] = self._fit.weights
        columns["shrunken"] = self._reporting.scale.to_natural(self._fit.shrunken())
        return pd.DataFrame(columns, index=self.model.labels)

    def _answers(self, rows: FloatArray, alpha: float, method: str) -> dict[str, FloatArray]:
        mean = self._reporting.scale.mean(self._fit.estimate(rows), self.tau2)
        return super()._answers(rows, alpha, method) | {"mean": mean}
