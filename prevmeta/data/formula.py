"""Reads a formula: its outcome, and the covariates that it needs."""

import inspect
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from prevmeta.data.cells import as_categories, as_covariate, as_numbers
from prevmeta.data.columns import Columns, Data, as_frame
from prevmeta.data.design import Covariates, Design
from prevmeta.data.expressions import Resolver, Variable, quoting_hint, restore_modules
from prevmeta.data.formula_coding import FormulaCoding
from prevmeta.data.rows import Rows
from prevmeta.data.table import StudyTable


def caller_names() -> Mapping[str, Any]:
    """The variables of the nearest caller outside this package."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("prevmeta."):
        frame = frame.f_back
    return {} if frame is None else ChainMap(dict(frame.f_locals), frame.f_globals)


class Formula(Covariates):
    """A patsy formula. It is Python code, and may use the ``caller``'s variables and ``np``."""

    def __init__(self, text: str, data: Data, caller: Mapping[str, Any]) -> None:
        if not isinstance(text, str):
            raise ValueError(f"formula is a {type(text).__name__}, but must be text such as 'effect ~ year'.")
        self.text, self._data = text, as_frame(data)
        self._left, self._right = Resolver(text, self._data, caller), Resolver(text, self._data, caller)
        try:
            description = patsy.ModelDesc.from_formula(text)
            self._outcomes = [
                (factor.code, self._left.rewrite(factor.code))
                for term in description.lhs_termlist
                for factor in term.factors
            ]
            self._terms = [
                [(factor.code, self._right.rewrite(factor.code)) for factor in term.factors]
                for term in description.rhs_termlist
            ]
        except (patsy.PatsyError, SyntaxError) as error:
            problem = error.message if isinstance(error, patsy.PatsyError) else error.msg
            hint = quoting_hint(text, self._data)
            raise ValueError(f"The formula {text!r} cannot be read: {problem}. {hint}".strip()) from None

    def outcome(self, argument: str, labels: object) -> pd.Series:
        """The left side, which stands for the model's ``argument``."""
        if len(self._outcomes) != 1:
            raise ValueError(
                f"The formula {self.text!r} must have one column on its left side, as in '{argument} ~ 1'."
            )
        (written, code), columns = self._outcomes[0], Columns(self._data, ())
        used = {
            alias: columns.get(variable.name, self._left.values[variable.name]).set_axis(columns.index)
            for alias, variable in self._left.aliases.items()
        }
        if code in used:
            return used[code].rename(self._left.aliases[code].name)

        rows = columns.rows(labels)
        numbers = pd.DataFrame(
            {alias: as_numbers(column, self._left.aliases[alias].name, rows) for alias, column in used.items()}
        )
        names = {"I": patsy.builtins.I, **restore_modules(self._left.constants), **numbers}
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(eval(code, names), dtype=float).reshape(len(rows))
        except Exception as error:
            raise ValueError(f"{written} in the formula gives no column of numbers: {error}.") from error
        incomplete = numbers.isna().any(axis=1).to_numpy() if used else False
        rows.require(np.isfinite(values) | incomplete, written, values, "be finite")
        return pd.Series(values, index=columns.index, name=written)

    def per_study_values(self) -> list[object]:
        return []

    def read(self, table: StudyTable) -> dict[str, pd.Series]:
        values = {}
        # A column that is used in both ways is stored as it comes, and C() makes its levels from that.
        for variable in sorted(self._right.aliases.values(), key=lambda variable: not variable.categorical):
            values[variable.name] = self._read(variable, table)
        return {variable.name: values[variable.name] for variable in self._right.aliases.values()}

    def _read(self, variable: Variable, table: StudyTable) -> pd.Series:
        column = table.columns.get(variable.name, self._right.values[variable.name])
        if variable.categorical:
            return pd.Series(as_categories(column))
        return as_covariate(column, variable.name, table.rows)

    def design(self, values: pd.DataFrame, rows: Rows) -> Design:
        right = self._right
        coding = FormulaCoding(self._terms, right.aliases, right.constants, right.needs_series, values)
        return coding.design(rows)
