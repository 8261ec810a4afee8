"""Reads the cells of one column as numbers or as categories."""

import math
import re
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd
from pandas.api import types

from prevmeta.data.rows import Rows
from prevmeta.numerics.arrays import BoolArray, FloatArray

MINUS_SIGNS = str.maketrans(dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}", "-"))
NOT_REPORTED = frozenset({"", "-", "--", ".", "na", "n/a", "nan", "nr"})
NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(%?)", re.ASCII)
COMMA_NUMBER = r"\s*[+-]?[\d.]*(?:,[\d.]+)+\s*%?\s*"


def read_number(cell: object, percent: bool = True) -> float | None:
    """The cell's number, NaN if it says that there is none, or None if it cannot be read."""
    if isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    if not isinstance(cell, str):
        return None
    text = " ".join(cell.translate(MINUS_SIGNS).lower().split())
    if text in NOT_REPORTED:
        return math.nan
    match = NUMBER.fullmatch(text)
    if match is None or (match[2] and not percent):
        return None
    # Decimal division makes "87.8%" the very same float as 0.878.
    return float(Decimal(match[1]) / 100) if match[2] else float(match[1])


def _read(column: pd.Series, percent: bool) -> tuple[FloatArray, BoolArray]:
    """The column's numbers, and which of its cells could be read."""
    if types.is_numeric_dtype(column.dtype) and not types.is_complex_dtype(column.dtype):
        return column.to_numpy(dtype=float, na_value=np.nan, copy=True), np.ones(len(column), dtype=bool)
    codes, distinct = _factorize(column)
    # A missing cell has code -1, and so takes the last entry.
    read = [*(read_number(cell, percent) for cell in distinct), math.nan]
    readable = np.array([number is not None for number in read])
    return np.array(read, dtype=float)[codes], readable[codes]


def _factorize(column: pd.Series) -> tuple[np.ndarray, list[object]]:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError:
        # Some cell is a list or the like. As text it is still unreadable, and can be quoted.
        codes, distinct = pd.factorize(column.map(lambda cell: cell if types.is_hashable(cell) else str(cell)))
    return codes, list(distinct)


def as_numbers(column: pd.Series, argument: str, rows: Rows, count: bool = False, remedy: str = "") -> FloatArray:
    """A new array, with NaN for missing cells. Other text is an error, as is a percentage for a ``count``."""
    numbers, readable = _read(column, percent=not count)
    remedy = remedy or "Correct the cell, or leave it empty."
    rows.require(readable, argument, column, "be a count" if count else "be a number", remedy)
    return numbers


def as_categories(column: pd.Series) -> pd.Categorical:
    """Levels in the column's own order if it has one, and otherwise sorted. Blank text is missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return pd.Categorical(column, copy=True)
    codes, distinct = _factorize(column)
    cleaned = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in distinct]
    cleaned = [cell.item() if isinstance(cell, np.generic) else cell for cell in cleaned]
    levels = sorted(set(cleaned) - {None}, key=lambda level: (isinstance(level, str), level))
    position = {level: place for place, level in enumerate(levels)}
    recoded = np.array([*(position.get(cell, -1) for cell in cleaned), -1])
    return pd.Categorical.from_codes(recoded[codes], pd.Index(levels, dtype=object))


def as_covariate(column: pd.Series, name: str, rows: Rows) -> pd.Series:
    """The column as floats, nullable booleans or categories, by what it holds. Dates stay as they are."""
    column = column.reset_index(drop=True)
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "mM":
        return column
    if column.notna().any() and types.infer_dtype(column.dropna()) == "boolean":
        return column.astype("boolean")
    numbers, readable = _read(column, percent=True)
    remedy = "Correct the cell or, if the column holds categories, wrap its name in C()."
    text = column[~readable].astype(str)
    if text.str.fullmatch(COMMA_NUMBER).all():
        rule = "be a number with a decimal point and no commas"
        rows.require(readable, name, column, rule, remedy)
    if len(text) > np.count_nonzero(~np.isnan(numbers)):
        return pd.Series(as_categories(column))
    rows.require(readable, name, column, "be a number like the rest of its column", remedy)
    return pd.Series(numbers)
