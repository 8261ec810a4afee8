"""Results whose parameters are prevalences, each estimated on its own."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from prevmeta.exceptions import PrevmetaWarning, warn
from prevmeta.models.model import StudyModel
from prevmeta.models.results import StudyResults
from prevmeta.numerics.arrays import FloatArray, Limits
from prevmeta.options import check_alpha, check_scale, refuse_newdata
from prevmeta.tables.layout import Page, Table
from prevmeta.tables.numbers import NumberFormat, format_level, format_unit
from prevmeta.tables.summary import Summary

MOST_SHOWN = 100
MOST_IN_MATRIX = 5000


class PrevalenceResults(StudyResults, ABC):
    """The members that such results share.

    Attributes
    ----------
    model
    method : str
    nobs : int
        The number of rows that were used.
    """

    _title: str

    def __init__(
        self, model: StudyModel, method: str, estimate: FloatArray, index: pd.Index, cautions: list[PrevmetaWarning]
    ) -> None:
        super().__init__(model)
        self.method = method
        self._estimate, self._index, self._cautions = estimate, index, cautions
        for caution in cautions:
            warn(caution)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}, {self.nobs} rows; see summary()>"

    @property
    def params(self) -> pd.Series:
        """True prevalence."""
        return pd.Series(self._estimate, index=self._index.copy(), copy=True)

    @property
    def bse(self) -> pd.Series:
        """Large-sample standard errors at ``params``."""
        return pd.Series(self._std_error(), index=self._index.copy())

    def cov_params(self) -> pd.DataFrame:
        """``bse`` squared, on a diagonal. It leaves out the correlation of rows that share a validation panel."""
        if len(self._index) > MOST_IN_MATRIX:
            raise ValueError(f"There are over {MOST_IN_MATRIX:,} estimates, too many for a matrix. Use bse ** 2.")
        return pd.DataFrame(np.diag(self._std_error() ** 2), index=self._index.copy(), columns=self._index.copy())

    def conf_int(self, alpha: float = 0.05, method: str | None = None) -> pd.DataFrame:
        """Confidence limits within 0 to 1, in columns 0 and 1.

        ``alpha`` is one minus the level. The results' class lists the choices of ``method``.
        """
        limits, cautions = self._interval(check_alpha(alpha), self._interval_method(method))
        for caution in cautions:
            warn(caution)
        return pd.DataFrame(np.column_stack(limits), index=self._index.copy(), columns=[0, 1])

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
        """`summary_frame`, after the counts on which each estimate rests."""
        frame = self.summary_frame(alpha=alpha, method=method)
        for place, (name, values) in enumerate(self._counts().items()):
            frame.insert(place, name, values)
        return frame

    def summary(self, alpha: float = 0.05, scale: float = 1, method: str | None = None) -> Summary:
        """Tables to print, show in a notebook, or export with ``as_text``, ``as_html`` and ``as_latex``.

        ``alpha`` and ``method`` are as for `conf_int`. ``scale=100`` shows percentages, and 1000 per 1000.
        """
        alpha, scale, method = check_alpha(alpha), check_scale(scale), self._interval_method(method)
        limits, cautions = self._interval(alpha, method)
        notes = [str(caution) for caution in [*self._cautions, *cautions]]
        outside = (limits[0] < limits[1]) & ((self._estimate < limits[0]) | (self._estimate > limits[1]))
        if outside.any():
            notes.append("An estimate lies outside its interval, which does not depend on the estimator.")
        if len(self._index) > MOST_SHOWN:
            notes.insert(0, f"Only the first {MOST_SHOWN} of {len(self._index):,} rows are shown. studies() has all.")
        return Summary(
            Page(self._title, [self._answers(limits, alpha, scale), Table.of_methods(self._methods(method))], notes)
        )

    def _answers(self, limits: Limits, alpha: float, scale: float) -> Table:
        estimate, lower, upper = (scale * values[:MOST_SHOWN] for values in (self._estimate, *limits))
        number = NumberFormat.for_answers(estimate, lower, upper, scale)
        ranges = zip(number.ranges(lower, upper), lower < upper, strict=True)
        columns: list[tuple[str, list[str]]] = [
            ("Estimate", [number(value) for value in estimate]),
            (f"{format_level(alpha)} CI", [text if wide else "empty" for text, wide in ranges]),
        ]
        for name, values in self._counts().items():
            cells = [
                number(scale * value) if values.dtype.kind == "f" else f"{value:,}" for value in values[:MOST_SHOWN]
            ]
            columns.append((name.capitalize(), cells))
        index = self._index[:MOST_SHOWN]
        labels = [
            ("" if name is None else str(name), [str(label) for label in index.get_level_values(level)])
            for level, name in enumerate(index.names)
        ] * self._labelled
        return Table.by_columns(f"True prevalence{format_unit(scale)}", [*labels, *columns], left=len(labels))

    @property
    def _labelled(self) -> bool:
        """Whether the summary shows the index."""
        return False

    @abstractmethod
    def _std_error(self) -> FloatArray: ...

    @abstractmethod
    def _interval_method(self, method: str | None) -> str: ...

    @abstractmethod
    def _interval(self, alpha: float, method: str) -> tuple[Limits, list[PrevmetaWarning]]: ...

    @abstractmethod
    def _counts(self) -> dict[str, np.ndarray]:
        """Whole numbers, or rates that the summary shows on its scale."""

    @abstractmethod
    def _methods(self, interval: str) -> dict[str, str]:
        """The summary's lines of methods."""
