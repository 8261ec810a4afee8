"""Turns covariates into design rows through patsy, for the studies and for new data."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy

from prevmeta.data.cells import as_categories, as_numbers
from prevmeta.data.columns import as_new_frame, named_column, suggest
from prevmeta.data.design import Design
from prevmeta.data.expressions import Variable, restore_modules
from prevmeta.data.rows import Rows, join_some, show
from prevmeta.numerics.arrays import FloatArray

# Incomplete rows are gone before patsy sees them, so a NaN that a term makes must reach our own check.
KEEP_ROWS = patsy.NAAction(on_NA="raise", NA_types=[])


class _Factor(patsy.EvalFactor):  # type: ignore[misc]
    """Runs the code with aliases, and goes by the name that the user wrote."""

    def __init__(self, written: str, code: str) -> None:
        super().__init__(code)
        self._written = written

    def name(self) -> str:
        return self._written


class FormulaCoding:
    """``terms`` lists each term's factors, as written and with aliases. ``values`` are the covariates.

    Patsy's record of levels and centres cannot be pickled, so a copy makes it again from ``values``.
    """

    def __init__(
        self,
        terms: list[list[tuple[str, str]]],
        aliases: dict[str, Variable],
        constants: dict[str, object],
        needs_series: bool,
        values: pd.DataFrame,
    ) -> None:
        self._terms, self._aliases, self._constants = terms, aliases, constants
        self._needs_series, self._values = needs_series, values.copy(deep=False)
        for name, column in values.items():
            if isinstance(column.dtype, pd.CategoricalDtype):
                self._values[name] = column.cat.remove_unused_categories()

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_info"}

    def design(self, rows: Rows) -> Design:
        for written, code in (factor for term in self._terms for factor in term):
            if code in self._aliases and self._values[self._aliases[code].name].dtype.kind in "mM":
                raise ValueError(f"{written} holds dates or times. Convert it to a number, such as the year.")
        for factor, info in self._info.factor_infos.items():
            if info.type == "categorical" and len(info.categories) == 1:
                raise ValueError(
                    f"{factor.name()} is {show(info.categories[0])} in every study, so its effect cannot be "
                    "estimated. Remove it from the formula."
                )
        names, terms = list(self._info.column_names), dict(self._info.term_name_slices)
        return Design(self._matrix(self._values), names, terms, self._values, self)

    def encode(self, newdata: Any) -> tuple[pd.Index, FloatArray]:
        frame = as_new_frame(newdata, self._values.columns)
        if not self._rows_are_independent:
            raise ValueError(
                "A term of the formula depends on the other rows, as x - x.mean() does, so it would change "
                "its meaning in newdata. Use center(x) or standardize(x), or compute the column beforehand."
            )
        rows = Rows(frame.index)
        columns = {name: self._read_like(str(name), frame, rows) for name in self._values.columns}
        values = pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))
        complete = values.notna().all(axis=1).to_numpy(dtype=bool)
        matrix = np.full((len(frame), len(self._info.column_names)), np.nan)
        if complete.any():
            matrix[complete] = self._matrix(values[complete])
        for name, column in zip(self._info.column_names, matrix.T, strict=True):
            rows.require(np.isfinite(column) | ~complete, name, column, "be finite")
        return frame.index, matrix

    @cached_property
    def _info(self) -> Any:
        terms = [patsy.Term([_Factor(*factor) for factor in term]) for term in self._terms]
        environment = patsy.EvalEnvironment([restore_modules(self._constants)])
        arrays = self._arrays(self._values)
        return _run(patsy.design_matrix_builders, [terms], lambda: iter([arrays]), environment, KEEP_ROWS)[0]

    def _matrix(self, values: pd.DataFrame) -> FloatArray:
        if not self._info.factor_infos:
            return np.ones((len(values), len(self._terms)))
        (matrix,) = _run(patsy.build_design_matrices, [self._info], self._arrays(values), KEEP_ROWS)
        if len(matrix) != len(values):
            raise ValueError(f"The formula's terms give {len(matrix)} values for {len(values)} rows.")
        return np.asarray(matrix, dtype=float)

    def _arrays(self, values: pd.DataFrame) -> dict[str, object]:
        arrays: dict[str, object] = {}
        for alias, variable in self._aliases.items():
            column = values[variable.name]
            if column.dtype == "boolean":
                column = column.astype(bool)
            if self._needs_series or column.dtype.kind in "mM":
                arrays[alias] = column.reset_index(drop=True)
            else:
                arrays[alias] = column.array if column.dtype == "category" else column.to_numpy()
        return arrays

    @cached_property
    def _rows_are_independent(self) -> bool:
        """Whether the most extreme studies, each coded alone, get the rows that they got together."""
        if all(code in self._aliases for term in self._terms for _, code in term):
            return True
        together = self._matrix(self._values)
        tolerance = 1e-9 * np.abs(together).max(axis=0)
        try:
            return all(
                (np.abs(self._matrix(self._values.iloc[[row]]) - together[row]) <= tolerance).all()
                for row in {*together.argmin(axis=0), *together.argmax(axis=0)}
            )
        except ValueError:
            return False

    def _read_like(self, name: str, frame: pd.DataFrame, rows: Rows) -> pd.Series:
        """A column of new data, with the type and the levels that it had in the studies."""
        if name not in frame.columns:
            raise ValueError(f"newdata has no column {show(name)}. {suggest(name, frame.columns)}")
        column, fitted = named_column(frame, name).reset_index(drop=True), self._values[name]
        if fitted.dtype.kind in "mM":
            return column.astype(fitted.dtype)
        if fitted.dtype.kind == "f":
            return pd.Series(as_numbers(column, name, rows))

        levels = [False, True] if fitted.dtype == "boolean" else list(fitted.cat.categories)
        given, position = as_categories(column), {level: place for place, level in enumerate(levels)}
        codes = np.array([*(position.get(level, -2) for level in given.categories), -1])[given.codes]
        known = join_some([show(level) for level in levels[:20]], len(levels))
        rows.require(codes != -2, f"In newdata, {name}", column, f"be a level that the studies have: {known}")
        if fitted.dtype == "boolean":
            return pd.Series(codes == 1, dtype="boolean").mask(codes == -1)
        return pd.Series(pd.Categorical.from_codes(codes, fitted.cat.categories, fitted.cat.ordered))


def _run(function: Any, *arguments: object) -> Any:
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except patsy.PatsyError as error:
        raise ValueError(f"The formula cannot be evaluated. {error.message}") from error
