"""Prevalence from pools that are each tested once."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from prevmeta.data.columns import Column, Data
from prevmeta.data.groups import Groups, read_groups
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import MethodWarning, PrevmetaWarning
from prevmeta.measurement.assay import Dilution, DilutionArgument
from prevmeta.measurement.curves import IndividualTest, PooledTest
from prevmeta.measurement.pools import PoolLikelihood
from prevmeta.models import pooled_reporting as reporting
from prevmeta.models.accuracy import CONTRADICTION_LEVEL, check_accuracy, contradiction, span
from prevmeta.models.model import StudyModel
from prevmeta.models.prevalence_results import PrevalenceResults
from prevmeta.numerics.arrays import FloatArray, Limits
from prevmeta.options import choose

LARGEST_POOL = 1_000_000
LARGEST_DILUTED_POOL = 2048
ESTIMATORS = {
    "mle": (PoolLikelihood.mle, "maximum likelihood"),
    "firth": (PoolLikelihood.firth, "maximum likelihood with Firth's correction for bias"),
    "mir": (PoolLikelihood.mir, "minimum infection rate: positive pools per specimen, not corrected for test error"),
}
INTERVALS = {
    "profile": "likelihood ratio",
    "score": "score",
    "skew_score": "score, corrected for skewness",
    "wald": "Wald, around the maximum-likelihood estimate",
    "exact": "Clopper-Pearson",
}


class GroupTestPrevalence(StudyModel):
    """Estimates prevalence from pools of any mix of sizes, with no retesting.

    Each per-row argument is a column name of ``data``, a Series (aligned on its index), an array or a number.

    Parameters
    ----------
    positives, total : column
        The number of positive pools, and of pools tested. For a row for each pool, give its result as 0 or 1,
        and ``total=1``.
    pool_size : column
        The number of specimens in each of the row's pools.
    sensitivity, specificity : column
        The accuracy of one test, taken as known.
    dilution : float or function, optional
        A number d multiplies the sensitivity by m / (m + d (n - m)) for m infected specimens in a pool of n.
        A function of (m, n) returns that factor itself.
    by : column or list of column names, optional
        Groups that each have their own prevalence.
    data : DataFrame or dict, optional
        The table of pools. It is not changed.
    labels : column, optional
        The rows' names, for messages.
    missing : {"drop", "raise"}
        Whether a row with a missing value is left out with a warning, or is an error.

    Examples
    --------
    >>> GroupTestPrevalence(3, 24, pool_size=7).fit().summary_frame(method="exact").round(5)
                estimate  ci_lower  ci_upper
    prevalence    0.0189   0.00384   0.05432
    """

    def __init__(
        self,
        positives: Column,
        total: Column,
        *,
        pool_size: Column,
        sensitivity: Column = 1,
        specificity: Column = 1,
        dilution: DilutionArgument = None,
        by: Column | Sequence[str] | None = None,
        data: Data | None = None,
        labels: Column | None = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        self._dilution = Dilution.read(dilution)
        counts = {"positives": positives, "total": total, "pool_size": pool_size}
        arguments = counts | {"sensitivity": sensitivity, "specificity": specificity}
        table = StudyTable(data, arguments, labels=labels, missing=missing, counts=counts, others=[by, labels])
        keys = read_groups(table, by)
        super().__init__(table)
        self._groups = Groups(keys[table.kept])
        numbers = self._numbers
        curve = PooledTest(numbers["pool_size"], numbers["sensitivity"], numbers["specificity"], self._dilution)
        self._likelihood = PoolLikelihood(numbers["positives"], numbers["total"], curve, self._groups.codes)

    def fit(self, method: Literal["mle", "firth", "mir"] = "mle") -> "GroupTestPrevalenceResults":
        """Estimate each group's prevalence.

        Parameters
        ----------
        method : {"mle", "firth", "mir"}
            The likelihood's highest peak; that with Firth's correction for its upward bias; or the minimum
            infection rate, which counts one infection in each positive pool. The intervals are the same for all.
        """
        return GroupTestPrevalenceResults(self, choose("method", method, ESTIMATORS))

    def _check(self, table: StudyTable) -> None:
        table.check_arm("positives", "total")
        check_accuracy(table)
        table.exclude(table.kept & (table["pool_size"] == 0) & (table["positives"] == 0), "pool_size is 0")
        table.require("pool_size", table["pool_size"] > 0, "be at least 1 in a row with a positive pool")
        largest, note = (LARGEST_POOL, "") if self._dilution is None else (LARGEST_DILUTED_POOL, " with dilution")
        table.require("pool_size", table["pool_size"] <= largest, f"be at most {largest:,}{note}")


class GroupTestPrevalenceResults(PrevalenceResults):
    """What `GroupTestPrevalence.fit` returns. Every table has a row for each group.

    The interval methods are "profile" (the default), "score", "skew_score", "wald", and "exact" for groups whose
    pools all have one size and accuracy. ``bse`` is from the expected information.
    """

    model: GroupTestPrevalence
    _title = "Prevalence from pooled tests"

    def __init__(self, model: GroupTestPrevalence, method: str) -> None:
        likelihood, groups = model._likelihood, model._groups
        cautions, explained = [], np.zeros(likelihood.groups, dtype=bool)
        for accuracy, tail in zip(("specificity", "sensitivity"), likelihood.tail_probabilities(), strict=True):
            found = (tail < CONTRADICTION_LEVEL) & (likelihood.mle() == (accuracy == "sensitivity"))
            cautions += [contradiction(accuracy, groups.names(found) or "these pools")] if found.any() else []
            explained |= found
        others = reporting.end_cautions(np.where(explained, np.nan, likelihood.mle()), groups.where)
        curve = likelihood.curve
        if method == "mir" and not (
            IndividualTest(curve.sensitivity, curve.specificity).is_identity and not curve.dilution
        ):
            others.append(MethodWarning("The minimum infection rate ignores test error, though its interval does not."))
        super().__init__(model, method, ESTIMATORS[method][0](likelihood), groups.index, [*cautions, *others])

    def _std_error(self) -> FloatArray:
        return self.model._likelihood.std_error(self._estimate)

    def _interval_method(self, method: str | None) -> str:
        method = "profile" if method is None else choose("method", method, INTERVALS)
        mixed = self.model._likelihood.mixed
        if method == "exact" and mixed.any():
            raise ValueError(
                f"method is 'exact', which needs pools of one size and accuracy, but they differ"
                f"{self.model._groups.where(mixed)}. Use 'profile' or 'skew_score'."
            )
        return method

    def _interval(self, alpha: float, method: str) -> tuple[Limits, list[PrevmetaWarning]]:
        likelihood, where = self.model._likelihood, self.model._groups.where
        cautions = reporting.rival_cautions(likelihood.scan, alpha, method, where)
        if method == "wald":
            limits, others = reporting.wald_interval(
                likelihood.mle(), likelihood.std_error(likelihood.mle()), alpha, where
            )
            return limits, cautions + others
        if method in ("score", "skew_score"):
            limits = likelihood.score_limits(alpha, skew=method != "score")
        else:
            limits = likelihood.exact_limits(alpha) if method == "exact" else likelihood.scan.profile(alpha)
        return limits, cautions + reporting.empty_cautions(limits, method, where)

    def _counts(self) -> dict[str, np.ndarray]:
        each = self.model._likelihood
        counts = {"positives": each.positives, "pools": each.total, "specimens": each.total * each.curve.size}
        return {name: each.add_up(values).astype(np.int64) for name, values in counts.items()}

    def _methods(self, interval: str) -> dict[str, str]:
        likelihood, curve = self.model._likelihood, self.model._likelihood.curve
        groups = f", in {likelihood.groups:,} groups that are fitted separately" * (likelihood.groups > 1)
        lines = {"Pools": f"{likelihood.total.sum():,.0f}, of size {span(curve.size, ',.0f')}{groups}"}
        lines |= {"Left out": self.model._describe_excluded(), "Estimator": ESTIMATORS[self.method][1]}
        lines["Interval"] = INTERVALS[interval]
        return lines | reporting.describe_test(curve.sensitivity, curve.specificity, curve.dilution)

    @property
    def _labelled(self) -> bool:
        return self.model._groups.given
