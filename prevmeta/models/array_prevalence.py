"""Prevalence from the numbers of positive lines in arrays."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from prevmeta.data.columns import Column, Data, as_frame
from prevmeta.data.rows import show
from prevmeta.data.table import StudyTable
from prevmeta.designs.array import AXES, Array
from prevmeta.designs.design import MOST_REPLICATES
from prevmeta.exceptions import ConvergenceWarning, DataWarning, PrevmetaWarning, warn
from prevmeta.measurement.assay import Assay, DilutionArgument
from prevmeta.models import pooled_reporting as reporting
from prevmeta.models.accuracy import CONTRADICTION_LEVEL, contradiction
from prevmeta.models.model import StudyModel
from prevmeta.models.prevalence_results import PrevalenceResults
from prevmeta.numerics.arrays import BoolArray, FloatArray, Limits
from prevmeta.numerics.distributions import binomial_at_most
from prevmeta.numerics.mixture_likelihood import MixtureLikelihood
from prevmeta.options import check_rng, check_whole, choose

BATCHES = 20


class ArrayPrevalence(StudyModel):
    """Estimates prevalence from arrays whose lines were tested, and nobody retested.

    Parameters
    ----------
    outcomes : array, DataFrame or list of column names
        A row for each array: its numbers of positive rows, columns and, in three ways, layers. They are all 0
        after a negative master pool. The table from `Array.simulate` serves as it is.
    design : prevmeta.designs.Array
        Its shape and master pool matter. Any retests are not used.
    count : column
        The number of arrays that had each outcome.
    sensitivity, specificity, dilution
        Those of one test, as in `prevmeta.designs.Design`, taken as known.
    data : DataFrame or dict, optional
        The table in which column names are looked up; by default ``outcomes``. It is not changed.
    labels : column, optional
        The rows' names, for messages.
    missing : {"drop", "raise"}
        Whether a row with a missing value is left out with a warning, or is an error.

    Examples
    --------
    >>> table = [[76, 4, 0], [4, 14, 0], [0, 1, 1]]
    >>> model = ArrayPrevalence.from_table(table, Array(4, 4), sensitivity=0.99, specificity=0.99)
    >>> model.fit().summary_frame().round(4)
                estimate  ci_lower  ci_upper
    prevalence     0.011    0.0066    0.0171
    """

    def __init__(
        self,
        outcomes: Any,
        design: Array,
        *,
        count: Column = 1,
        sensitivity: float = 1,
        specificity: float = 1,
        dilution: DilutionArgument = None,
        data: Data | None = None,
        labels: Column | None = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        self.design, self._assay = _check_design(design), Assay.read(sensitivity, specificity, dilution)
        outcomes = as_frame(outcomes, "outcomes") if isinstance(outcomes, Mapping) else outcomes
        if isinstance(outcomes, pd.DataFrame) and "count" in outcomes and isinstance(count, int) and count == 1:
            warn(DataWarning("outcomes has a column 'count', but each row is taken as one array. Pass count='count'."))
        self._axes = [f"positive_{name}" for name in AXES[: len(design.shape)]]
        arguments = dict(zip(self._axes, _outcome_columns(outcomes, self._axes), strict=True)) | {"count": count}
        data = outcomes if data is None and isinstance(outcomes, pd.DataFrame) else data
        super().__init__(StudyTable(data, arguments, labels=labels, missing=missing, counts=arguments, others=[labels]))
        if not self._numbers["count"].any():
            raise ValueError("count is 0 in every row, but there must be at least one array.")
        seen = np.flatnonzero(self._numbers["count"])
        lines = np.column_stack([self._numbers[axis][seen] for axis in self._axes]).astype(np.intp)
        self._outcomes, first, kind = np.unique(lines, axis=0, return_index=True, return_inverse=True)
        self._first_rows, self._seen = (
            seen[first],
            np.bincount(kind.ravel(), self._numbers["count"][seen]).astype(float),
        )

    @classmethod
    def from_table(cls, table: ArrayLike, design: Array, **kwargs: Any) -> Self:
        """Make the model from Martins' matrix O, whose entry [i, j] counts the arrays with i positive rows and j
        positive columns. Rows and columns of zeros at its ends may be left off. A DataFrame's labels are the i and j,
        as from ``pandas.crosstab``. ``kwargs`` are the model's.
        """
        cells, sides = np.asarray(table, dtype=object), [side + 1 for side in _check_design(design).shape]
        if cells.ndim != len(sides) or (np.array(cells.shape) > sides).any():
            raise ValueError(f"table has shape {cells.shape}, but for {design!r} it must fit within {tuple(sides)}.")
        places = np.indices(cells.shape).reshape(cells.ndim, -1).T
        if isinstance(table, pd.DataFrame):
            places = np.array(list(itertools.product(table.index, table.columns)), dtype=object)
        return cls(places, design, count=cells.ravel(), labels=[f"table{place.tolist()}" for place in places], **kwargs)

    def fit(
        self, method: Literal["exact", "simulated"] | None = None, *, replicates: int = 2000, rng: Any = None
    ) -> "ArrayPrevalenceResults":
        """Maximise the likelihood.

        Parameters
        ----------
        method : {"exact", "simulated"}, optional
            The default is "exact", unless there is dilution, which needs "simulated".
        replicates : int
            For "simulated", the number of arrangements of infected people, which every prevalence shares.
        rng : int or numpy.random.Generator, optional
        """
        diluted = self._assay.dilution is not None
        chosen = ("exact", "simulated")[diluted] if method is None else choose("method", method, ("exact", "simulated"))
        outcomes, size = self.design._outcomes(self._assay), self.design.size
        if chosen == "exact":
            if diluted:
                raise ValueError("method is 'exact', but with dilution there is no exact form. Use method='simulated'.")
            return ArrayPrevalenceResults(self, chosen, self._likelihood(outcomes.exact(self._outcomes)), [], 0)

        each, generator = (
            math.ceil(check_whole("replicates", replicates, MOST_REPLICATES, BATCHES) / BATCHES),
            check_rng(rng),
        )
        outcomes.check_work(self._outcomes, replicates, size)
        tables = [outcomes.simulated(self._outcomes, each, size, generator) for _ in range(BATCHES)]
        return ArrayPrevalenceResults(self, chosen, self._likelihood(np.mean(tables, axis=0)), tables, each * BATCHES)

    def _check(self, table: StudyTable) -> None:
        for axis, side in zip(self._axes, self.design.shape, strict=True):
            table.require(axis, table[axis] <= side, f"not exceed {side}, the number in {self.design!r}")
        lines, assay = np.array([table[axis] for axis in self._axes]), self._assay
        if assay.sensitivity == assay.specificity == 1 and assay.dilution is None:
            possible = lines.all(axis=0) | ~lines.any(axis=0) | (table["count"] == 0) | ~table.kept
            rule = "be 0 only if the other axes have no positive line either, when the test is perfect"
            fewest = np.nan_to_num(lines).min(axis=0)
            table.rows.require(possible, "The number of positive lines", fewest, rule, "Give the test's accuracy.")

    def _likelihood(self, table: FloatArray) -> MixtureLikelihood:
        likelihood = MixtureLikelihood(table, self._seen)
        chances = table.max(axis=0)
        if chances.min() > 0:
            chances = np.exp(likelihood.log_chances(likelihood.scan.estimate)[0])
        if chances.min() < 1e-250:
            worst = int(chances.argmin())
            raise ValueError(
                f"The outcome {show(tuple(self._outcomes[worst]))} of {self._rows.name(self._first_rows[worst])} is "
                "impossible, or all but, beside the others and with this test. Check it, and the test's accuracy. If "
                "the likelihood was simulated, try more replicates."
            )
        return likelihood


class ArrayPrevalenceResults(PrevalenceResults):
    """What `ArrayPrevalence.fit` returns.

    The interval methods are "profile" (the default) and "wald". ``bse`` is from the observed information or, at
    an estimate of 0 or 1, the width of the 95% profile interval over 1.96.

    Attributes
    ----------
    llf : float
        The log likelihood of the arrays' outcomes, in the order given.
    monte_carlo_error : float
        The standard error that simulating the likelihood adds to the estimate; 0 for the exact one.
    """

    model: ArrayPrevalence
    _title = "Prevalence from arrays of pooled tests"

    def __init__(
        self,
        model: ArrayPrevalence,
        method: str,
        likelihood: MixtureLikelihood,
        batches: list[FloatArray],
        replicates: int,
    ) -> None:
        self._likelihood, self._replicates, estimate = likelihood, replicates, likelihood.scan.estimate
        self.llf = likelihood.log_likelihood(estimate, likelihood.scan.every).item()
        self.monte_carlo_error = likelihood.jackknife_error(batches) if batches else 0.0
        cautions = _contradictions(model, estimate.item()) or reporting.end_cautions(estimate, _nowhere)
        cautions += _misfits(model, likelihood)
        if self.monte_carlo_error > 0.1 * likelihood.std_error(estimate).item():
            message = f"The Monte Carlo error, {self.monte_carlo_error:.2g}, is over a tenth of the standard error."
            cautions.append(ConvergenceWarning(f"{message} Use more replicates."))
        super().__init__(model, method, estimate, pd.Index(["prevalence"]), cautions)

    def _std_error(self) -> FloatArray:
        return self._likelihood.std_error(self._estimate)

    def _interval_method(self, method: str | None) -> str:
        return "profile" if method is None else choose("method", method, ("profile", "wald"))

    def _interval(self, alpha: float, method: str) -> tuple[Limits, list[PrevmetaWarning]]:
        cautions = reporting.rival_cautions(self._likelihood.scan, alpha, method, _nowhere)
        if method == "profile":
            return self._likelihood.scan.profile(alpha), cautions
        limits, others = reporting.wald_interval(self._estimate, self._std_error(), alpha, _nowhere)
        return limits, cautions + others

    def _counts(self) -> dict[str, np.ndarray]:
        arrays = np.array([self.model._seen.sum()], dtype=np.int64)
        return {"arrays": arrays, "specimens": arrays * self.model.design.size}

    def _methods(self, interval: str) -> dict[str, str]:
        design, assay = self.model.design, self.model._assay
        shape, master = " by ".join(map(str, design.shape)), "a" if design.master_pool else "no"
        lines = {"Design": f"{shape}, with {master} master pool; only the tests of pools are used"}
        error = f"Monte Carlo error {100 * self.monte_carlo_error:.2g} percentage points"
        simulated = f"simulated from {self._replicates:,} arrangements; {error}"
        lines["Left out"] = self.model._describe_excluded()
        lines["Estimator"] = f"maximum likelihood, {simulated if self._replicates else 'exact'}"
        lines["Interval"] = "likelihood ratio" if interval == "profile" else "Wald"
        return lines | reporting.describe_test(
            np.array([assay.sensitivity]), np.array([assay.specificity]), assay.dilution
        )


def _nowhere(chosen: BoolArray) -> str:
    return ""


def _contradictions(model: ArrayPrevalence, estimate: float) -> list[PrevmetaWarning]:
    """With nobody infected, or everybody, the lines are independent, unless they wait on a master pool."""
    if model.design.master_pool or 0 < estimate < 1:
        return []
    total, positives = model._seen.sum() * sum(model.design.shape), model._seen @ model._outcomes.sum(axis=1)
    count, rate = (total - positives, model._assay.sensitivity) if estimate else (positives, model._assay.specificity)
    if binomial_at_most(np.array(count), np.array(total), np.array(1 - rate)) >= CONTRADICTION_LEVEL:
        return []
    return [contradiction("sensitivity" if estimate else "specificity", "these arrays")]


def _misfits(model: ArrayPrevalence, likelihood: MixtureLikelihood) -> list[PrevmetaWarning]:
    """The outcomes as rare as a given one have at most its chance times the number of possible outcomes."""
    tries = model._seen.sum() * math.prod(side + 1 for side in model.design.shape)
    odd = likelihood.log_chances(likelihood.scan.estimate)[0] < math.log(0.001 / tries)
    rows = model._rows.names(np.isin(np.arange(model.nobs), model._first_rows[odd]))
    message = f"The outcome of {rows} is very unlikely at any prevalence that suits the data as a whole."
    return (
        [DataWarning(f"{message} Check for contamination, swapped axes, or arrays that differ.")] if odd.any() else []
    )


def _check_design(design: Array) -> Array:
    if not isinstance(design, Array):
        raise ValueError(
            f"design is {design!r}, but must be a prevmeta.designs.Array. For pools, use GroupTestPrevalence."
        )
    return design


def _outcome_columns(outcomes: Any, axes: list[str]) -> list[Any]:
    if isinstance(outcomes, pd.DataFrame):
        present = [name for name in (f"positive_{axis}" for axis in AXES) if name in outcomes]
        named = outcomes[present] if len(present) > 1 else outcomes
        columns: list[Any] = [column for _, column in named.items()]
    else:
        cells = np.atleast_2d(np.asarray(outcomes, dtype=object))
        if cells.ndim > 2:
            raise ValueError(f"outcomes has shape {cells.shape}, but must be a table with a row for each array.")
        names = len(cells) == 1 and all(isinstance(cell, str) for cell in cells[0])
        columns = list(cells[0] if names else cells.T)
    if len(columns) != len(axes):
        raise ValueError(
            f"outcomes has {len(columns)} columns, but must have {len(axes)}: {', '.join(axes)}. For a matrix of "
            "counts, use ArrayPrevalence.from_table."
        )
    return columns
