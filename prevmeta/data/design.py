"""The design matrix of a model, and covariates given as columns of numbers."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from prevmeta.data.cells import as_numbers
from prevmeta.data.columns import Columns, as_new_frame, named_column, suggest
from prevmeta.data.rows import Rows, show
from prevmeta.data.table import StudyTable
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.design_matrix import dependent_columns

INTERCEPT = "Intercept"


class Coding(Protocol):
    def encode(self, newdata: Any) -> tuple[pd.Index, FloatArray]:
        """The index of new data and their design rows, which hold NaN where a value is missing."""


@dataclass(frozen=True)
class Design:
    """``terms`` gives each term's columns, and ``covariates`` the values from which they were made."""

    matrix: FloatArray
    names: list[str]
    terms: dict[str, slice]
    covariates: pd.DataFrame
    coding: Coding

    @property
    def has_covariates(self) -> bool:
        return self.names != [INTERCEPT]

    def check(self, rows: Rows) -> None:
        """The coefficients can all be estimated."""
        studies, size = self.matrix.shape
        if size == 0:
            raise ValueError("The model has no terms. For a pooled estimate alone, use the formula '... ~ 1'.")
        for name, column in zip(self.names, self.matrix.T, strict=True):
            rows.require(np.isfinite(column), name, column, "be finite")
        if studies < size:
            raise ValueError(
                f"The model has {size} coefficients but only {studies} "
                f"{'study' if studies == 1 else 'studies'}. Remove covariates or merge categories."
            )
        dependent = [self.names[column] for column in dependent_columns(self.matrix)]
        if len(dependent) == 1:
            raise ValueError(f"{dependent[0]} is zero in every study, so it cannot be estimated. Remove it.")
        if dependent:
            raise ValueError(
                f"These terms are collinear: {', '.join(dependent)}. The studies cannot tell their effects "
                "apart, so remove one."
            )


class Covariates(ABC):
    """The right-hand side of a model, read in two steps so that incomplete rows are dropped between."""

    @abstractmethod
    def per_study_values(self) -> list[object]:
        """The arrays and Series that were given, which may define the rows."""

    @abstractmethod
    def read(self, table: StudyTable) -> dict[str, pd.Series]:
        """Each covariate on every row of the table."""

    @abstractmethod
    def design(self, values: pd.DataFrame, rows: Rows) -> Design:
        """The design for what was read, cut to the rows that are kept."""


class ExogCovariates(Covariates):
    """``exog`` as statsmodels takes it, or column names. None is an intercept; nothing else gains one."""

    def __init__(self, exog: Any) -> None:
        self._by_position = False
        columns: list[tuple[object, object]]
        if exog is None:
            columns = [(INTERCEPT, 1.0)]
        elif isinstance(exog, str):
            columns = [(exog, exog)]
        elif isinstance(exog, pd.Series):
            columns = [("x1" if exog.name is None else exog.name, exog)]
        elif isinstance(exog, pd.DataFrame | Mapping):
            columns = list(exog.items())
        elif isinstance(exog, list | tuple | pd.Index) and all(isinstance(name, str) for name in exog):
            columns = [(name, name) for name in exog]
        else:
            self._by_position = True
            columns = [(f"x{number}", column) for number, column in enumerate(_as_matrix(exog, "exog").T, 1)]
        self._columns = {str(name): column for name, column in columns}
        if len(self._columns) < len(columns):
            names = [str(name) for name, _ in columns]
            raise ValueError(f"exog has several columns named {show(max(names, key=names.count))}.")

    def per_study_values(self) -> list[object]:
        return list(self._columns.values())

    def read(self, table: StudyTable) -> dict[str, pd.Series]:
        remedy = "For a covariate with categories, use from_formula."
        return {
            name: pd.Series(as_numbers(table.columns.get("exog", column), name, table.rows, remedy=remedy))
            for name, column in self._columns.items()
        }

    def design(self, values: pd.DataFrame, rows: Rows) -> Design:
        matrix = values.to_numpy(dtype=float)
        constant = np.flatnonzero((matrix == 1).all(axis=0))[:1].tolist()
        names = [str(name) for name in values.columns]
        if constant and INTERCEPT not in names:
            if self._by_position:
                names.insert(constant[0], names.pop())
            names[constant[0]] = INTERCEPT
        terms = {name: slice(place, place + 1) for place, name in enumerate(names)}
        covariates = pd.DataFrame(matrix, columns=names, copy=False).drop(columns=[names[c] for c in constant])
        return Design(matrix, names, terms, covariates, ExogCoding(names, self._by_position))


@dataclass(frozen=True)
class ExogCoding:
    """New data are a table with the covariates' names, or an array laid out like ``exog``."""

    names: list[str]
    by_position: bool

    def encode(self, newdata: Any) -> tuple[pd.Index, FloatArray]:
        frame = self._as_frame(newdata)
        rows = Columns(frame, ()).rows(None)
        matrix = np.ones((len(frame), len(self.names)))
        for place, name in enumerate(self.names):
            if name in frame.columns:
                matrix[:, place] = as_numbers(named_column(frame, name), name, rows)
                rows.require(~np.isinf(matrix[:, place]), name, matrix[:, place], "be finite")
            elif name != INTERCEPT:
                raise ValueError(f"newdata has no column {show(name)}. {suggest(name, frame.columns)}")
        return frame.index, matrix

    def _as_frame(self, newdata: Any) -> pd.DataFrame:
        if isinstance(newdata, pd.Series | pd.DataFrame | Mapping):
            frame = as_new_frame(newdata, self.names).rename(columns=str)
            unnamed = self.by_position and not frame.columns.isin(self.names).any()
            return frame.set_axis(self.names, axis=1) if unnamed and frame.shape[1] == len(self.names) else frame
        matrix = _as_matrix(newdata, "newdata")
        if np.ndim(newdata) == 1 and len(self.names) > 1:
            matrix = matrix.T
        if matrix.shape[1] != len(self.names):
            raise ValueError(
                f"newdata has {matrix.shape[1]} values a row, but must have one for each of {', '.join(self.names)}."
            )
        return pd.DataFrame(matrix, columns=self.names)


def _as_matrix(values: Any, argument: str) -> np.ndarray:
    matrix = values if isinstance(values, np.ma.MaskedArray) else np.asarray(values, dtype=_dtype(values))
    if matrix.ndim not in (1, 2):
        raise ValueError(f"{argument} has {matrix.ndim} dimensions, but must be a column or a table.")
    return matrix[:, None] if matrix.ndim == 1 else matrix


def _dtype(values: Any) -> type | None:
    # Nested lists may hold None or text, which must reach the cell reader as they are.
    return None if isinstance(values, np.ndarray) else object
