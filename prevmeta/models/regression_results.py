"""Labelled coefficients and their tests, for any regression."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import patsy

from prevmeta.models.model import RegressionModel
from prevmeta.models.results import StudyResults
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.distributions import JointTest
from prevmeta.numerics.fits import RegressionFit
from prevmeta.options import check_alpha, choose

if TYPE_CHECKING:
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults


class RegressionResults(StudyResults):
    """Coefficients on the model's scale, under statsmodels' names.

    Attributes
    ----------
    model
        The model that was fitted.
    method, test : str
        The estimator and the reference distribution that were used.
    nobs, df_model, df_resid : int
        The numbers of studies, of coefficients besides a constant, and of studies less coefficients.
    llf : float
        The log likelihood at the estimates; the restricted one after REML.
    converged : bool
    """

    model: RegressionModel

    def __init__(self, model: RegressionModel, fit: RegressionFit, method: str, test: str) -> None:
        super().__init__(model)
        self._fit, self.method, self.test, self.df_resid = fit, method, test, fit.df_resid
        self.llf, self.converged = fit.llf, fit.converged
        self.use_t = math.isfinite(fit.df)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}, {self.nobs} studies; see summary()>"

    @property
    def df_model(self) -> int:
        return len(self._fit.covariate_constraints) if self.model._design.has_covariates else 0

    @property
    def params(self) -> pd.Series:
        return self._by_coefficient(self._fit.estimate(self._identity))

    @property
    def bse(self) -> pd.Series:
        return self._by_coefficient(self._fit.std_error(self._identity))

    @property
    def tvalues(self) -> pd.Series:
        """``params / bse``."""
        return self._by_coefficient(self._fit.wald_ratio(self._identity))

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, and below alpha exactly when the default ``conf_int(alpha)`` leaves out zero."""
        return self._by_coefficient(self._fit.coefficient_tests[1])

    @property
    def fittedvalues(self) -> pd.Series:
        """The linear predictor of each study, on the model's scale."""
        return pd.Series(self._fit.estimate(self.model.exog), index=self.model.labels)

    @property
    def aic(self) -> float:
        return 2 * self._fit.n_parameters - 2 * self.llf

    @property
    def bic(self) -> float:
        """After REML the sample size is taken as ``df_resid``."""
        size = max(self.df_resid, 1) if self._fit.restricted else self.nobs
        return self._fit.n_parameters * math.log(size) - 2 * self.llf

    def cov_params(self) -> pd.DataFrame:
        """The covariance of ``params``. An infinite coefficient has infinite variance and NaN covariances."""
        covariance = self._fit.cov_root @ self._fit.cov_root.T
        infinite = np.flatnonzero(np.isinf(self.bse))
        covariance[infinite] = covariance[:, infinite] = np.nan
        covariance[infinite, infinite] = np.inf
        return pd.DataFrame(covariance, index=self.model.exog_names, columns=self.model.exog_names)

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Confidence limits for ``params``, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"profile", "wald"}, optional
            Binomial fits have both, and "profile" is their default. Inverse-variance fits have "wald".
        """
        limits = self._fit.interval(self._identity, check_alpha(alpha), self._interval_method(method))
        return pd.DataFrame(np.column_stack(limits), index=self.model.exog_names, columns=[0, 1])

    def t_test(self, r_matrix: Any) -> "ContrastResults":
        """Wald tests of linear constraints, one at a time.

        Parameters
        ----------
        r_matrix : str, array or tuple
            Text such as ``"Intercept + 40 * latitude = 0"``; a matrix R, for R b = 0; or a pair (R, q).
        """
        # This module takes longer to import than the rest of the package.
        from statsmodels.stats.contrast import ContrastResults

        rows, null = self._constraints(r_matrix)
        ratio = self._fit.wald_ratio(rows, null)
        shared = {"effect": self._fit.estimate(rows), "sd": self._fit.std_error(rows), "df_denom": self.df_resid}
        if self.use_t:
            return ContrastResults(t=ratio, **shared)
        return ContrastResults(statistic=ratio, distribution="norm", **shared)

    def wald_test(self, r_matrix: Any, *, scalar: bool = True) -> "ContrastResults":
        """The joint Wald test of linear constraints: chi-squared after ``test="z"``, and otherwise F.

        ``r_matrix`` is as for `t_test`. As in statsmodels, ``scalar=False`` makes the statistic a 1x1 array.
        """
        from statsmodels.stats.contrast import ContrastResults

        test = self._joint_test(r_matrix)
        statistic = test.statistic if scalar else np.array([[test.statistic]])
        if self.use_t:
            return ContrastResults(F=statistic, df_num=test.df_num, df_denom=self.df_resid)
        size = test.df_num
        return ContrastResults(statistic=statistic, distribution="chi2", df_denom=size, dist_args=(size,))

    def wald_test_terms(self, skip_single: bool = False, *, scalar: bool = True) -> "WaldTestResults":
        """A joint Wald test for each term, such as all the levels of a factor. See its ``table``.

        ``skip_single`` leaves out the terms that have one coefficient. ``scalar`` is as for `wald_test`.
        """
        from statsmodels.stats.contrast import WaldTestResults

        terms = {term: self._identity[columns] for term, columns in self.model._design.terms.items()}
        tests = {term: self._joint_test(rows) for term, rows in terms.items() if len(rows) > skip_single}
        table = pd.DataFrame(
            [
                (test.statistic if scalar else np.array([[test.statistic]]), test.pvalue, test.df_num)
                for test in tests.values()
            ],
            index=list(tests),
            columns=["statistic", "pvalue", "df_constraint"],
        )
        if self.use_t:
            table["df_denom"] = self.df_resid
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    @property
    def _identity(self) -> FloatArray:
        return np.eye(self.model.exog.shape[1])

    def _by_coefficient(self, values: FloatArray) -> pd.Series:
        return pd.Series(values, index=self.model.exog_names, copy=True)

    def _interval_method(self, method: str | None) -> str:
        methods = self._fit.interval_methods
        return methods[0] if method is None else choose("method", method, methods)

    def _constraints(self, r_matrix: Any) -> tuple[FloatArray, FloatArray]:
        names = self.model.exog_names
        try:
            constraint = patsy.DesignInfo(names).linear_constraint(r_matrix)
        except (patsy.PatsyError, ValueError) as error:
            raise ValueError(
                f"The constraint {r_matrix!r} cannot be read: {getattr(error, 'message', error)}. "
                f"The coefficients are {', '.join(names)}."
            ) from None
        rows, null = np.asarray(constraint.coefs), np.asarray(constraint.constants)[:, 0]
        if not (np.isfinite(rows).all() and np.isfinite(null).all() and rows.any(axis=1).all()):
            raise ValueError(f"Each constraint in {r_matrix!r} must be finite and involve a coefficient.")
        if np.isinf(self._fit.std_error(rows)).any():
            raise ValueError(
                "A Wald test needs a finite estimate, and this one is infinite. pvalues, conf_int() and the "
                "test of the covariates in summary() use the likelihood ratio, and still hold."
            )
        return rows, null

    def _joint_test(self, r_matrix: Any) -> JointTest:
        rows, null = self._constraints(r_matrix)
        if np.linalg.matrix_rank(rows / np.abs(rows).max(axis=1, keepdims=True)) < len(rows):
            raise ValueError(f"Some constraint in {r_matrix!r} follows from the others. Remove it.")
        return self._fit.wald_test(rows, null)
