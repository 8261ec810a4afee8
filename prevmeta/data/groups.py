"""Rows that are analysed in separate groups."""

import numpy as np
import pandas as pd

from prevmeta.data.cells import as_categories
from prevmeta.data.columns import suggest
from prevmeta.data.rows import MOST_NAMED, join_some, show
from prevmeta.data.table import StudyTable
from prevmeta.numerics.arrays import BoolArray, IntArray


def read_groups(table: StudyTable, by: object) -> pd.DataFrame:
    """A categorical column for each key. A list of the data's column names gives several; None gives none."""
    frame, keys = table.columns.frame, [] if by is None else [by]
    if frame is not None and isinstance(by, list | tuple) and all(isinstance(name, str) for name in by):
        absent = [name for name in by if name not in frame.columns]
        if absent and (len(by) != len(frame) or len(absent) < len(by)):
            raise ValueError(
                f"by names the column {show(absent[0])}, which is not in data. {suggest(absent[0], frame)}"
            )
        keys = keys if absent else list(by)
    columns = {}
    for key in keys:
        column = table.columns.get("by", key)
        name = column.name if isinstance(column.name, str) else None
        columns[name] = as_categories(column)
        table.exclude_missing(name or "by", columns[name].codes < 0)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table.rows)))


class Groups:
    """The combinations of the keys that occur, in the order of their levels. With no keys there is one group."""

    def __init__(self, keys: pd.DataFrame) -> None:
        self.given = keys.shape[1] > 0
        self.codes: IntArray = np.zeros(len(keys), dtype=np.intp)
        self.index: pd.Index = pd.Index(["prevalence"])
        if self.given:
            codes = np.column_stack([column.cat.codes for _, column in keys.items()])
            _, first, inverse = np.unique(codes, axis=0, return_index=True, return_inverse=True)
            levels = [
                pd.Index(column.iloc[first].tolist(), name=name, tupleize_cols=False) for name, column in keys.items()
            ]
            self.codes, self.index = (
                inverse.ravel(),
                levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels),
            )

    def names(self, chosen: BoolArray) -> str:
        named = [f"group {show(label)}" for label in self.index[chosen][:MOST_NAMED]]
        return join_some(named, int(chosen.sum())) if self.given else ""

    def where(self, chosen: BoolArray) -> str:
        return f" in {self.names(chosen)}" if self.given else ""
