"""Results of a regression over studies: heterogeneity, and answers on the natural scale."""

import math
from typing import Any

import numpy as np
import pandas as pd

from prevmeta.data.rows import Rows
from prevmeta.exceptions import BoundaryWarning, PrevmetaWarning, warn
from prevmeta.models.meta_summary import EMPTY_INTERVAL, MetaSummary
from prevmeta.models.model import RegressionModel
from prevmeta.models.regression_results import RegressionResults
from prevmeta.models.reporting import Reporting
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.fits import MetaFit
from prevmeta.numerics.inverse_variance import InverseVarianceFit
from prevmeta.numerics.scales import FreemanTukey
from prevmeta.options import check_alpha, check_scale, choose
from prevmeta.tables.summary import Summary


class MetaResults(RegressionResults):
    """Adds heterogeneity, predictions and the summary.

    Attributes
    ----------
    tau2 : float
        The variance between studies, on the model's scale; with covariates, what they leave unexplained.
        It is 0 in a fixed-effect fit, and where it cannot be estimated.
    """

    _fit: MetaFit

    def __init__(self, model: RegressionModel, fit: MetaFit, method: str, test: str, reporting: Reporting) -> None:
        super().__init__(model, fit, method, test)
        self._reporting, self.tau2 = reporting, fit.tau2
        reporting.cautions.extend(self._range_cautions(model.exog, model._rows))
        for caution in reporting.cautions:
            warn(caution)

    @property
    def q(self) -> float:
        """Cochran's Q, or the deviance in a binomial fit. NaN where heterogeneity is not estimable."""
        return self._fit.heterogeneity.q

    @property
    def q_pvalue(self) -> float:
        """The chi-squared p-value of ``q`` on ``df_resid`` degrees of freedom."""
        return self._fit.heterogeneity.q_pvalue

    @property
    def i2(self) -> float:
        """The fraction of the variation that lies between studies: from ``tau2``, or from ``q`` if fixed."""
        return self._fit.heterogeneity.i2

    @property
    def h2(self) -> float:
        """Total variance over sampling variance."""
        return self._fit.heterogeneity.h2

    @property
    def r2(self) -> float | None:
        """The fraction of ``tau2`` that covariates explain. None without them, a constant or random effects."""
        return self._fit.r2

    def tau2_conf_int(self, alpha: float = 0.05, method: str | None = None) -> tuple[float, float]:
        """Confidence limits for ``tau2``.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"q_profile", "profile", "biggerstaff_tweedie"}, optional
            The default is "q_profile". The binomial mixed model has "profile" alone. After an inverse-variance
            fit, "profile" uses the full likelihood if the estimator was "ml" and otherwise the restricted one.
        """
        methods, alpha = self._fit.tau2_interval_methods, check_alpha(alpha)
        method = methods[0] if method is None else choose("method", method, methods)
        if not self._fit.random:
            raise ValueError(f"The method '{self.method}' takes tau2 to be 0. Fit a random-effects model.")
        if not self._fit.heterogeneity_estimable:
            warn(BoundaryWarning("tau2 is not estimable from these studies, so its limits are NaN."))
            return math.nan, math.nan
        lower, upper = self._fit.tau2_interval(alpha, method)
        if upper == 0:
            warn(BoundaryWarning(f"{EMPTY_INTERVAL} It is returned as (0, 0); method='profile' is never empty."))
        return lower, upper

    def predict(self, newdata: Any = None) -> pd.Series:
        """The ``estimate`` of `summary_frame`, on the natural scale."""
        index, rows = self._design_rows(newdata)
        complete = ~np.isnan(rows).any(axis=1)
        estimate = np.full(len(rows), np.nan)
        estimate[complete] = self._reporting.scale.to_natural(self._fit.estimate(rows[complete]))
        return pd.Series(estimate, index=index, name="estimate")

    def summary_frame(self, newdata: Any = None, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """The answer on the natural scale.

        Parameters
        ----------
        newdata : DataFrame, dict or array, optional
            Values of the covariates. By default there is a row for each study, or one row if the model has no
            covariates. A row with a missing value gives NaN.
        alpha : float
            One minus the level of both intervals.
        method : str, optional
            As for `conf_int`. Each distinct row costs a profile, so prefer "wald" for thousands of them.

        Returns
        -------
        DataFrame
            ``estimate``, ``ci_lower`` and ``ci_upper``. With random effects, ``pi_lower`` and ``pi_upper``
            bound the true value in a new study. For prevalence, ``estimate`` belongs to the median study and
            ``mean`` is the average over studies.
        """
        alpha, method = check_alpha(alpha), self._interval_method(method)
        index, rows = self._design_rows(newdata)
        complete = ~np.isnan(rows).any(axis=1)
        answers = self._answers(rows[complete], alpha, method)
        cells = np.full((len(rows), len(answers)), np.nan)
        cells[complete] = np.column_stack(list(answers.values()))
        return pd.DataFrame(cells, index=index, columns=list(answers))

    def summary(self, alpha: float = 0.05, scale: float = 1) -> Summary:
        """Tables to print, show in a notebook, or export with ``as_text``, ``as_html`` and ``as_latex``.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.
        scale : float
            100 shows proportions, risk differences and rates as percentages, and 1000 per 1000.
        """
        alpha, scale = check_alpha(alpha), check_scale(scale)
        if scale != 1 and not self._reporting.per_unit:
            raise ValueError(
                f"scale is {scale:g}, but the {self._reporting.natural} cannot be shown per {scale:g}. It "
                "applies to proportions, risk differences and rates."
            )
        return Summary(MetaSummary(self, alpha, scale).page())

    def _design_rows(self, newdata: Any) -> tuple[pd.Index, FloatArray]:
        design = self.model._design
        if newdata is not None:
            index, rows = design.coding.encode(newdata)
            complete = np.flatnonzero(~np.isnan(rows).any(axis=1))
            for caution in self._range_cautions(rows[complete], Rows(index[complete])):
                warn(caution)
            return index.copy(), rows
        if design.has_covariates:
            return self.model.labels, design.matrix
        return pd.Index(["Overall"]), np.ones((1, 1))

    def _range_cautions(self, design_rows: FloatArray, rows: Rows) -> list[PrevmetaWarning]:
        scale, natural = self._reporting.scale, self._reporting.natural
        has_own_caution = isinstance(scale, FreemanTukey) and not self.model._design.has_covariates
        if has_own_caution or not isinstance(self._fit, InverseVarianceFit):
            return []
        beyond = scale.beyond(self._fit.estimate(design_rows))
        if not beyond.any():
            return []
        where = f" for {rows.names(beyond)}" if self.model._design.has_covariates else ""
        return [
            BoundaryWarning(
                f"The fitted {natural} falls outside {scale.lower:g} to {scale.upper:g}{where}. It and its limits "
                "are cut off there, which makes the interval too narrow. Use a logit or binomial model."
            )
        ]

    def _answers(self, rows: FloatArray, alpha: float, method: str) -> dict[str, FloatArray]:
        limits = self._fit.interval(rows, alpha, method)
        answers = {"estimate": self._fit.estimate(rows), "ci_lower": limits[0], "ci_upper": limits[1]}
        if self._fit.random:
            answers["pi_lower"], answers["pi_upper"] = self._fit.prediction_interval(rows, alpha, limits)
        return {name: self._reporting.scale.to_natural(values) for name, values in answers.items()}
