"""Figures for planning a survey with an imperfect test."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from prevmeta.data.columns import Column
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import MethodWarning, warn
from prevmeta.measurement.curves import IndividualTest, PooledTest
from prevmeta.models.accuracy import check_accuracy
from prevmeta.numerics.distributions import binomial_at_most, critical_value
from prevmeta.options import check_alpha, choose

FEWEST_EXPECTED = 2


def sample_size(
    prevalence: Column,
    margin: Column,
    *,
    sensitivity: Column = 1,
    specificity: Column = 1,
    pool_size: Column = 1,
    alpha: float = 0.05,
) -> Any:
    """The number of tests that estimates true prevalence to within ``margin``, by the normal approximation.

    Parameters
    ----------
    prevalence : float or array
        The true prevalence that is expected.
    margin : float or array
        Half the width of the confidence interval, as a fraction: 0.02 for 2 percentage points either way.
    sensitivity, specificity : float or array
        The accuracy of a test, taken as known and as the same for a pool as for one specimen.
    pool_size : int or array
        The number of people in each test. Positive pools are not retested.
    alpha : float
        One minus the level of the interval.

    Returns
    -------
    int, ndarray or Series
        The number of tests, rounded up. With pools it counts **pools**: multiply by ``pool_size`` for people.

    Examples
    --------
    >>> sample_size(0.2, 0.05), sample_size(0.2, 0.05, sensitivity=0.9, specificity=0.95)
    (246, 365)
    """
    z = critical_value(check_alpha(alpha))
    arguments = {"prevalence": prevalence, "margin": margin, "pool_size": pool_size}
    table, test = _read(arguments, sensitivity, specificity, count="pool_size")
    table.check_fraction("margin")
    table.require("margin", table["margin"] > 0, "be positive")
    p, size = table["prevalence"], table["pool_size"]
    curve = PooledTest(size, test.sensitivity, test.specificity)
    (positive, negative), (slope, _) = curve.probabilities(p, 1 - p), curve.slopes(p, 1 - p)
    table.require("prevalence", positive * negative > 0, "leave both results possible", "Give the value expected.")
    with np.errstate(divide="ignore", over="ignore"):
        tests = np.ceil(positive * negative * (z / (table["margin"] * slope)) ** 2)
    remedy = "Widen the margin, or use smaller pools."
    table.rows.require(tests < 1e15, "The number of tests", tests, "be below 1e15", remedy)
    few = tests * np.minimum(positive, negative) < FEWEST_EXPECTED
    if few.any():
        warn(
            MethodWarning(
                f"Fewer than {FEWEST_EXPECTED} tests are expected to give the rarer result for "
                f"{table.rows.names(few)}, so the normal approximation fails. Choose a smaller margin."
            )
        )
    saturated = (size > 1) & (test.sensitivity - positive < 3 * np.sqrt(positive * negative / tests))
    if saturated.any():
        warn(
            MethodWarning(
                f"Nearly every pool would be infected for {table.rows.names(saturated)}, so the estimate could be 1 "
                "and the margin is not assured. Use smaller pools."
            )
        )
    return _shaped(tests.astype(np.int64), table, [*arguments.values(), sensitivity, specificity])


def probability_of_zero(
    prevalence: Column,
    total: Column,
    *,
    sensitivity: Column,
    specificity: Column,
    method: Literal["exact", "normal"] = "exact",
) -> Any:
    """The chance that the corrected estimate is 0, as the rate of positives does not exceed that of false ones.

    Parameters
    ----------
    prevalence : float or array
        The true prevalence.
    total : int or array
        The number of people tested.
    sensitivity, specificity : float or array
    method : {"exact", "normal"}
        A binomial sum, or its normal approximation with no continuity correction.

    Returns
    -------
    float, ndarray or Series

    Examples
    --------
    >>> round(probability_of_zero(0.001354, 1000, sensitivity=0.9, specificity=0.8), 3)
    0.489
    """
    exact = choose("method", method, ("exact", "normal")) == "exact"
    table, test = _read({"prevalence": prevalence, "total": total}, sensitivity, specificity, count="total")
    p, size = table["prevalence"], table["total"]
    positive, negative = test.probabilities(p, 1 - p)
    if exact:
        # 1 - 0.8 falls just short of 0.2, and must not lose the count that lies on it.
        chance = binomial_at_most(np.floor(size * (1 - test.specificity + 1e-14)), size, positive)
    else:
        spread = np.sqrt(positive * negative / size)
        certain = np.where(p == 0, np.inf, -np.inf)
        chance = special.ndtr(np.divide(-test.youden * p, spread, out=certain, where=spread > 0))
    return _shaped(chance, table, [prevalence, total, sensitivity, specificity])


def _read(
    arguments: Mapping[str, object], sensitivity: Column, specificity: Column, count: str
) -> tuple[StudyTable, IndividualTest]:
    arguments = {**arguments, "sensitivity": sensitivity, "specificity": specificity}
    table = StudyTable(None, arguments, labels=None, missing="drop", counts=[count])
    for argument in table:
        table.rows.require(~np.isnan(table[argument]), argument, table[argument], "be a number")
    with np.errstate(invalid="ignore"):
        table.check_numbers()
    table.require(count, table[count] > 0, "be at least 1")
    table.check_fraction("prevalence")
    check_accuracy(table)
    return table, IndividualTest(table["sensitivity"], table["specificity"])


def _shaped(values: np.ndarray, table: StudyTable, given: list[Any]) -> Any:
    """A Series if any argument was one, a number if all were, and otherwise an array."""
    if any(isinstance(value, pd.Series) for value in given):
        return pd.Series(values, index=table.rows.result_index)
    return values if any(np.ndim(value) for value in given) else values.item()
