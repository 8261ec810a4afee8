"""What every model does with its input."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from prevmeta.data.columns import Data
from prevmeta.data.design import Covariates, ExogCovariates
from prevmeta.data.formula import Formula, caller_names
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import DataWarning, warn
from prevmeta.numerics.arrays import FloatArray


class StudyModel:
    """Checks the per-study arguments, and keeps the rows that can be used and no more of the data.

    Attributes
    ----------
    labels : Index
        The labels of the studies that are kept; without ``labels=``, their index in the data.
    nobs : int
    excluded : DataFrame
        The rows that were left out, each with its ``reason``.
    """

    def __init__(self, table: StudyTable) -> None:
        # Rows that are left out pass through the checks' arithmetic too.
        with np.errstate(invalid="ignore"):
            table.check_numbers()
            self._check(table)
        if not table.kept.any():
            raise ValueError(f"No study is left to analyse: {table.describe_excluded()}.")

        self._rows = table.rows.take(table.kept)
        self._numbers = {argument: _frozen(table[argument][table.kept]) for argument in table}
        self._left_out = table.describe_excluded()
        self.excluded = table.excluded()
        self.nobs = len(self._rows)
        if self._left_out:
            warn(DataWarning(f"Left out {len(self.excluded)} of {len(table.rows)} rows: {self._left_out}."))

    @property
    def labels(self) -> pd.Index:
        return self._rows.result_index

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.nobs} rows>"

    def _check(self, table: StudyTable) -> None:
        """Raise an error for an impossible value, and leave out the rows that hold no information."""
        raise NotImplementedError

    def _describe_excluded(self) -> str:
        return f"{len(self.excluded):,}: {self._left_out}" if self._left_out else "none"


class RegressionModel(StudyModel):
    """Reads the covariates under the same mask as the per-study arguments.

    Attributes
    ----------
    exog : ndarray
        The design matrix of the studies that are kept.
    exog_names : list of str
    endog_names : str
        The name of the outcome.
    formula : str or None
    """

    # The argument for which a formula's left side stands.
    _outcome: ClassVar[str]

    def __init__(
        self,
        arguments: Mapping[str, object],
        exog: object,
        data: Data | None,
        labels: object,
        missing: str,
        counts: Collection[str] = (),
    ) -> None:
        covariates = exog if isinstance(exog, Covariates) else ExogCovariates(exog)
        others = [*covariates.per_study_values(), labels]
        table = StudyTable(data, arguments, labels=labels, missing=missing, counts=counts, others=others)
        values = pd.DataFrame(covariates.read(table), index=pd.RangeIndex(len(table.rows)))
        for name, column in values.items():
            table.exclude_missing(str(name), column.isna().to_numpy())
        super().__init__(table)

        self._design = covariates.design(values[table.kept].reset_index(drop=True), self._rows)
        self._design.check(self._rows)
        self.exog = _frozen(self._design.matrix)
        self.formula = covariates.text if isinstance(covariates, Formula) else None
        outcome = arguments[self._outcome]
        named = outcome if isinstance(outcome, str) else getattr(outcome, "name", None)
        self.endog_names = self._outcome if named is None else str(named)

    @classmethod
    def from_formula(cls, formula: str, data: Data, *args: Any, **kwargs: Any) -> Self:
        """Make the model from a patsy formula, such as ``"effect ~ latitude + C(allocation)"``.

        Parameters
        ----------
        formula : str
            The outcome on the left and the covariates on the right; ``~ 1`` for none. Write a name that has
            spaces as ``Q("mean age")``. ``np`` and the caller's variables are available.
        data : DataFrame or dict
            The study table. It is not changed.
        *args, **kwargs
            The model's other arguments.

        Notes
        -----
        A formula is Python code, and is run. Never take one from a source that you do not trust.
        """
        for argument in ("exog", cls._outcome):
            if argument in kwargs:
                raise ValueError(f"{argument} comes from the formula, and cannot be given as well.")
        parsed = Formula(formula, data, caller_names())
        outcome = parsed.outcome(cls._outcome, kwargs.get("labels"))
        constructor: Any = cls
        model: Self = constructor(outcome, *args, exog=parsed, data=data, **kwargs)
        return model

    @property
    def exog_names(self) -> list[str]:
        return list(self._design.names)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.nobs} studies; terms {', '.join(self._design.terms)}>"


def _frozen(array: FloatArray) -> FloatArray:
    # Results work some figures out late, from these very arrays.
    array.flags.writeable = False
    return array
