"""One survey's prevalence corrected for test error, for any number of surveys at once."""

from typing import Literal

import numpy as np

from prevmeta.data.columns import Column, Data
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import PrevmetaWarning
from prevmeta.measurement.curves import IndividualTest
from prevmeta.models import true_prevalence_reporting as reporting
from prevmeta.models.accuracy import check_accuracy, check_panels
from prevmeta.models.model import StudyModel
from prevmeta.models.prevalence_results import PrevalenceResults
from prevmeta.numerics.arrays import FloatArray, Limits
from prevmeta.numerics.binomial import BinomialStudies
from prevmeta.numerics.panels import Sample, ValidatedSurveys
from prevmeta.numerics.prevalence_estimators import ESTIMATORS, Estimator
from prevmeta.numerics.rate_intervals import RATE_INTERVALS
from prevmeta.options import choose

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


class TruePrevalenceResults(PrevalenceResults):
    """What `TruePrevalence.fit` returns. Every table has a row for each survey.

    The interval methods "wilson" (the default without panel sizes), "exact", "blaker", "arcsine", "anscombe" and
    "log" take the accuracy as known. "lang_reiczigel" (the default with them), "profile" and "wald" carry the
    panels' uncertainty, as ``bse`` does. Only "profile" never shrinks to a point.
    """

    model: TruePrevalence
    _title = "Prevalence corrected for test error"

    def __init__(self, model: TruePrevalence, method: str) -> None:
        super().__init__(model, method, ESTIMATORS[method](model._surveys), model.labels, reporting.fit_cautions(model))

    def _std_error(self) -> FloatArray:
        return self.model._surveys.std_error(self._estimate)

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

    def _interval(self, alpha: float, method: str) -> tuple[Limits, list[PrevmetaWarning]]:
        studies = self.model._studies
        if method in PANEL_INTERVALS:
            limits = PANEL_INTERVALS[method](self.model._surveys, alpha)
        else:
            limits = studies.carry_back(RATE_INTERVALS[method](studies.positives, studies.total, alpha))
        return limits, reporting.interval_cautions(self.model, method, limits)

    def _counts(self) -> dict[str, np.ndarray]:
        positives, total = self.model._studies.positives, self.model._studies.total
        return {"positives": positives.astype(np.int64), "total": total.astype(np.int64), "apparent": positives / total}

    def _methods(self, interval: str) -> dict[str, str]:
        return reporting.methods(self.model, self.method, interval)

    @property
    def _labelled(self) -> bool:
        return self.nobs > 1 or self.model._rows.labels is not None
