"""Lines up arguments given as column names, Series, arrays or scalars."""

import difflib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from prevmeta.data.cells import read_number
from prevmeta.data.rows import Rows, join_some, show

Column: TypeAlias = str | float | ArrayLike | pd.Series
Data: TypeAlias = pd.DataFrame | Mapping[str, Any]


def as_frame(data: Data, argument: str = "data") -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if not isinstance(data, Mapping):
        raise ValueError(f"{argument} is a {type(data).__name__}, but must be a DataFrame or a dict of columns.")
    one_row = all(np.ndim(column) == 0 for column in data.values())
    try:
        return pd.DataFrame([dict(data)] if one_row else dict(data))
    except ValueError as error:
        raise ValueError(f"The columns of {argument} do not make a table: {error}.") from None


def as_new_frame(newdata: Data | pd.Series, names: Iterable[Hashable]) -> pd.DataFrame:
    """A Series is one row if its index holds any of the covariates' ``names``, and otherwise one column."""
    if isinstance(newdata, pd.Series):
        return newdata.to_frame().T if newdata.index.isin(list(names)).any() else newdata.to_frame()
    return as_frame(newdata, "newdata")


def suggest(name: str, columns: Iterable[Hashable]) -> str:
    """A sentence for someone who has named a column that is not there."""
    names = [str(column) for column in columns]
    lowered = {column.lower(): column for column in names}
    close = difflib.get_close_matches(name.lower(), lowered, n=1)
    if close:
        return f"Did you mean {show(lowered[close[0]])}?"
    return f"Its columns are {join_some([show(column) for column in names[:20]], len(names))}."


def named_column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    column = frame[name]
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"The data have {column.shape[1]} columns named {show(name)}. Rename all but one.")
    return column


class Columns:
    """The rows are those of ``data``; or else of all the Series among ``arguments``, or the first array."""

    def __init__(self, data: Data | None, arguments: Iterable[object]) -> None:
        self.frame = None if data is None else as_frame(data)
        given = [self.frame, *arguments]
        labelled = [value.index for value in given if isinstance(value, pd.Series | pd.DataFrame)]
        sizes = [len(value) for value in given if _is_array(value)]  # type: ignore[arg-type]
        self.index: pd.Index = labelled[0] if labelled else pd.RangeIndex(sizes[0] if sizes else 1)
        for index in labelled[1:] if self.frame is None else ():
            if not index.equals(self.index) and index.nlevels == self.index.nlevels:
                shared = index.isin(self.index)
                # A row that only a later Series has is kept, to be reported as incomplete.
                if shared.any() and not shared.all():
                    self.index = self.index.append(index[~shared])

    def get(self, argument: str, value: object) -> pd.Series:
        """The argument's cells, in the order of the rows."""
        if isinstance(value, str):
            if self.frame is not None and value in self.frame.columns:
                return named_column(self.frame, value)
            number = read_number(value)
            if number is None or np.isnan(number):
                raise self._no_column(argument, value)
        if isinstance(value, pd.DataFrame) and value.shape[1] == 1:
            value = value.iloc[:, 0]
        if isinstance(value, pd.Series):
            return self._aligned(argument, value)
        if _is_array(value):
            return self._in_order(argument, value)
        if isinstance(value, np.ndarray):
            value = value.item()
        if read_number(value) is None:
            raise ValueError(
                f"{argument} is {'None' if value is None else f'a {type(value).__name__}'}, but must be a "
                "column name, a Series, an array or a number."
            )
        return pd.Series(value, index=pd.RangeIndex(len(self.index)))

    def rows(self, labels: object) -> Rows:
        if labels is None:
            return Rows(self.index)
        if isinstance(labels, pd.MultiIndex):
            labels = labels.to_flat_index()
        column = self.get("labels", labels)
        if column.isna().any():
            # A study is not lost for want of a name.
            fallback = [f"row {show(row)}" for row in self.index]
            column = column.astype(object).mask(column.isna().to_numpy(), np.array(fallback, dtype=object))
        return Rows(self.index, pd.Index(column, copy=True, tupleize_cols=False))

    def _no_column(self, argument: str, name: str) -> ValueError:
        if self.frame is None:
            return ValueError(f"{argument} names the column {show(name)}, but no data were given. Pass data=.")
        hint = suggest(name, self.frame.columns)
        return ValueError(f"{argument} names the column {show(name)}, which is not in data. {hint}")

    def _aligned(self, argument: str, series: pd.Series) -> pd.Series:
        if series.index.equals(self.index):
            return series
        remedy = "Give them the same index, or pass an array to match rows by position."
        if not series.index.is_unique or not self.index.is_unique:
            raise ValueError(
                f"The index of {argument} differs from that of the other data, and repeated entries make it "
                f"impossible to match rows. {remedy}"
            )
        if series.index.nlevels != self.index.nlevels or not self.index.isin(series.index).any():
            raise ValueError(f"The index of {argument} has no entry in common with the other data. {remedy}")
        return series.reindex(self.index)

    def _in_order(self, argument: str, values: Any) -> pd.Series:
        if getattr(values, "ndim", 1) > 1:
            if values.shape[1:] != (1,):
                raise ValueError(f"{argument} has shape {values.shape}, but must be a single column.")
            values = np.asanyarray(values).reshape(-1)
        if len(values) != len(self.index):
            raise ValueError(f"{argument} has {len(values)} values, but there are {len(self.index)} rows.")
        return pd.Series(values, dtype=object if len(values) == 0 else None)


def _is_array(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0
