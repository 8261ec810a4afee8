"""One survey's prevalence corrected for test error, for any number of surveys at once."""

from typing import Literal

import numpy as np
import pandas as pd

from prevmeta.data.columns import Column, Data
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import warn
from prevmeta.measurement.curves import IndividualTest
from prevmeta.models import true_prevalence_summary as reporting
from prevmeta.models.accuracy import check_accuracy, check_panels
from prevmeta.models.model import StudyModel
from prevmeta.numerics.arrays import Limits
from prevmeta.numerics.binomial import BinomialStudies
from prevmeta.numerics.panels import Sample, ValidatedSurveys
from prevmeta.numerics.prevalence_estimators import ESTIMATORS, Estimator
from prevmeta.numerics.rate_intervals import RATE_INTERVALS
from prevmeta.options import check_alpha, check_scale, choose, refuse_newdata
from prevmeta.tables.summary import Summary

PANEL_INTERVALS = {
    "wald": ValidatedSurveys.wald,
    "lang_reiczigel": ValidatedSurveys.lang_reiczigel,
    "profile": ValidatedSurveys.profile,
}


class TruePrevalence(StudyModel):
    """Corrects each row's rate of positives for the errors of its test. Rows are not pooled.

    Each per-survey argument is a column name of ``data``, a Series (aligned on its index), an array or a number.

    Parameters
    ----------
    positives, total : column
        The number of positive results, and of people tested.
    sensitivity, specificity : column
        The accuracy of the test, as fractions. They must add up to more than 1.
    sensitivity_n, specificity_n : column, optional
        The numbers of people known to be infected, and uninfected, on whom that accuracy was measured. The
        default interval then carries its uncertainty. Where one is absent, the accuracy is taken as known.
    data : DataFrame or dict, optional
        The table of surveys. It is not changed.
    labels : column, optional
        The surveys' names, for messages and as the index of the results.
    missing : {"drop", "raise"}
        Whether a row with a missing value is left out with a warning, or is an error.

    Examples
    --------
    >>> model = TruePrevalence(259, 509, sensitivity=84 / 127, specificity=96 / 109,
    ...                        sensitivity_n=127, specificity_n=109)
    >>> model.fit().summary_frame().round(2)
       estimate  ci_lower  ci_upper
    0      0.72      0.58      0.87
    """

    def __init__(
        self,
        positives: Column,
        total: Column,
        *,
        sensitivity: Column,
        specificity: Column,
        sensitivity_n: Column | None = None,
        specificity_n: Column | None = None,
        data: Data | None = None,
        labels: Column | None = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        panels = {"sensitivity_n": sensitivity_n, "specificity_n": specificity_n}
        arguments = {"positives": positives, "total": total, "sensitivity": sensitivity, "specificity": specificity}
        arguments |= {name: np.nan if size is None else size for name, size in panels.items()}
        counts = ("positives", "total", *panels)
        super().__init__(
            StudyTable(data, arguments, labels=labels, missing=missing, counts=counts, others=[labels], optional=panels)
        )
        numbers = self._numbers
        self._curve = IndividualTest(numbers["sensitivity"], numbers["specificity"])
        self._studies = BinomialStudies(numbers["positives"], numbers["total"], self._curve)
        sizes = [np.nan_to_num(numbers[name], nan=np.inf) for name in panels]
        self._has_panels = bool(np.isfinite(sizes).any())
        self._surveys = ValidatedSurveys(
            Sample(numbers["positives"] / numbers["total"], numbers["total"]),
            Sample(numbers["sensitivity"], sizes[0]),
            Sample(1 - numbers["specificity"], sizes[1]),
            self._studies.prevalence,
        )

    def fit(self, method: Estimator = "mle") -> "TruePrevalenceResults":
        """Estimate each row's prevalence.

        Parameters
        ----------
        method : {"mle", "rogan_gladen", "amle", "lew_levy"}
            "rogan_gladen" is (rate + specificity - 1) / (sensitivity + specificity - 1), and "mle" is that kept
            within 0 to 1. "amle" replaces an estimate of 0 by Rahme and Joseph's positive one. "lew_levy" is
            the posterior mean under a uniform prior. None depends on the panels' sizes, and the intervals are
            the same for all.
        """
        return TruePrevalenceResults(self, choose("method", method, ESTIMATORS))

    def _check(self, table: StudyTable) -> None:
        table.check_arm("positives", "total")
        check_accuracy(table)
        check_panels(table)


class TruePrevalenceResults:
    """What `TruePrevalence.fit` returns. Every table has a row for each survey.

    Attributes
    ----------
    model : TruePrevalence
    method : str
    nobs : int
    """

    def __init__(self, model: TruePrevalence, method: str) -> None:
        self.model, self.method, self.nobs = model, method, model.nobs
        self._estimate = ESTIMATORS[method](model._surveys)
        self._cautions = reporting.fit_cautions(model)
        for caution in self._cautions:
            warn(caution)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}, {self.nobs} rows; see summary()>"

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows that were left out, each with its ``reason``."""
        return self.model.excluded.copy()

    @property
    def params(self) -> pd.Series:
        """True prevalence."""
        return pd.Series(self._estimate, index=self.model.labels, copy=True)

    @property
    def bse(self) -> pd.Series:
        """Delta-method standard errors at ``params``, which include the panels' uncertainty."""
        return pd.Series(self.model._surveys.std_error(self._estimate), index=self.model.labels)

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Confidence limits within 0 to 1, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : str, optional
            "wilson" (the default without panel sizes), "exact", "blaker", "arcsine", "anscombe" and "log"
            take the accuracy as known. "lang_reiczigel" (the default with them), "profile" and "wald" carry
            the panels' uncertainty. Only "profile" never shrinks to a point.
        """
        method = self._interval_method(method)
        limits = self._limits(check_alpha(alpha), method)
        for caution in reporting.interval_cautions(self.model, method, limits):
            warn(caution)
        return pd.DataFrame(np.column_stack(limits), index=self.model.labels, columns=[0, 1])

    def predict(self, newdata: None = None) -> pd.Series:
        """The ``estimate`` of `summary_frame`."""
        refuse_newdata(newdata)
        return self.params.rename("estimate")

    def summary_frame(self, newdata: None = None, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """``estimate``, ``ci_lower`` and ``ci_upper``. ``alpha`` and ``method`` are as for `conf_int`."""
        refuse_newdata(newdata)
        frame = self.conf_int(alpha, method).set_axis(["ci_lower", "ci_upper"], axis=1)
        frame.insert(0, "estimate", self._estimate.copy())
        return frame

    def studies(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """`summary_frame`, after ``positives``, ``total`` and their ratio, the ``apparent`` prevalence."""
        studies, frame = self.model._studies, self.summary_frame(alpha=alpha, method=method)
        frame.insert(0, "positives", studies.positives.astype(np.int64))
        frame.insert(1, "total", studies.total.astype(np.int64))
        frame.insert(2, "apparent", studies.positives / studies.total)
        return frame

    def summary(self, alpha: float = 0.05, scale: float = 1, method: str | None = None) -> Summary:
        """Tables to print, show in a notebook, or export with ``as_text``, ``as_html`` and ``as_latex``.

        ``alpha`` and ``method`` are as for `conf_int`. ``scale=100`` shows percentages, and 1000 per 1000.
        """
        return Summary(reporting.page(self, check_alpha(alpha), check_scale(scale), self._interval_method(method)))

    def _interval_method(self, method: str | None) -> str:
        if method is None:
            return "lang_reiczigel" if self.model._has_panels else "wilson"
        method = choose("method", method, [*RATE_INTERVALS, *PANEL_INTERVALS])
        if method == "lang_reiczigel" and not self.model._has_panels:
            raise ValueError(
                "method is 'lang_reiczigel', which needs the sizes of the validation panels. Give the model "
                "sensitivity_n or specificity_n, or use method='wilson'."
            )
        return method

    def _limits(self, alpha: float, method: str) -> Limits:
        if method in PANEL_INTERVALS:
            return PANEL_INTERVALS[method](self.model._surveys, alpha)
        studies = self.model._studies
        return studies.carry_back(RATE_INTERVALS[method](studies.positives, studies.total, alpha))
