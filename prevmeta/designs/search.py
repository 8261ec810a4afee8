"""Ranks designs for finding infected people, or for estimating how many there are."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from prevmeta.designs.array import Array, Retest
from prevmeta.designs.design import Design, Performance
from prevmeta.designs.families import information, retested_pools
from prevmeta.designs.hierarchical import LARGEST_POOL, Dorfman, Hierarchical, Individual
from prevmeta.exceptions import MethodWarning, warn
from prevmeta.measurement.assay import Assay, DilutionArgument
from prevmeta.options import check_between, check_fraction, check_whole, choose

FAMILIES = {"classification": ("dorfman", "hierarchical", "array"), "estimation": ("pools", "dorfman", "array")}
LARGEST = {"pools": LARGEST_POOL, "dorfman": 256, "hierarchical": 256, "array": 128}


def optimal_design(
    prevalence: float,
    *,
    goal: Literal["classification", "estimation"] = "classification",
    family: Literal["dorfman", "hierarchical", "array", "pools"] | None = None,
    max_pool_size: int = 32,
    sensitivity: float = 1,
    specificity: float = 1,
    dilution: DilutionArgument = None,
    min_sensitivity: float = 0,
    min_specificity: float = 0,
    test_cost: float = 1,
    specimen_cost: float = 0,
    candidates: Iterable[Design] | None = None,
) -> pd.DataFrame:
    """Rank pooling designs at an expected prevalence, best first. Every figure is exact.

    Parameters
    ----------
    prevalence : float
    goal : {"classification", "estimation"}
        To find each infected person with the fewest tests, or to get the most information on prevalence for
        the cost.
    family : {"dorfman", "hierarchical", "array", "pools"}, optional
        By default, individual testing and every family that suits the goal. "hierarchical" has three stages, and
        is for classification. "pools" are not retested, and are for estimation. Arrays are square, with the
        standard retest for classification and none for estimation.
    max_pool_size : int
        The most specimens in any pool. An array may have a master pool if that is no larger.
    sensitivity, specificity, dilution
        Those of one test, as in `prevmeta.designs.Design`.
    min_sensitivity, min_specificity : float
        For classification, the least accuracy of the whole procedure.
    test_cost, specimen_cost : float
        For estimation, the cost of one test, and of collecting one person's specimen.
    candidates : list of designs, optional
        Designs to rank in place of a family, such as rectangular arrays. ``max_pool_size`` does not limit them.

    Returns
    -------
    DataFrame
        ``design`` and its operating characteristics. For estimation: ``design``, ``information_per_cost``,
        ``information_per_person``, ``tests_per_person`` and ``cost_per_person``. A budget B then gives a standard
        error of about 1 / sqrt(B * information_per_cost).

    Examples
    --------
    >>> optimal_design(0.01, sensitivity=0.99, specificity=0.99, max_pool_size=24)["design"][0]
    Hierarchical(24, 5, 1)
    """
    p, assay = check_fraction("prevalence", prevalence), Assay.read(sensitivity, specificity, dilution)
    chosen = choose("goal", goal, FAMILIES)
    floors = check_fraction("min_sensitivity", min_sensitivity), check_fraction("min_specificity", min_specificity)
    costs = check_between("test_cost", test_cost, 0, 1e15), check_between("specimen_cost", specimen_cost, 0, 1e15)
    if candidates is not None:
        families, largest = [], 1
        designs = list(candidates) if isinstance(candidates, Iterable) else []
        if family is not None or not designs or not all(isinstance(design, Design) for design in designs):
            raise ValueError("candidates must be a list of designs from prevmeta.designs, and given without family.")
    else:
        families = (
            list(FAMILIES[chosen]) if family is None else [choose(f"For {chosen}, family", family, FAMILIES[chosen])]
        )
        largest = check_whole("max_pool_size", max_pool_size, min(LARGEST[name] for name in families))
        designs = [Individual()] if family is None or families == ["pools"] else []

    if chosen == "classification":
        if costs != (1, 0):
            raise ValueError("test_cost and specimen_cost are for goal='estimation'. Classification ranks by tests.")
        return _for_classification(designs, families, largest, p, assay, floors)
    if any(floors):
        raise ValueError("min_sensitivity and min_specificity are for goal='classification'.")
    if assay.dilution is not None and family is None and families:
        warn(MethodWarning("Arrays are left out, since with dilution their information has no exact form."))
        families.remove("array")
    return _for_estimation(designs, families, largest, p, assay, costs)


def _square_arrays(largest: int, retest: Retest) -> list[Design]:
    return [
        Array(side, side, master_pool=master_pool, retest=retest)
        for side in range(2, largest + 1)
        for master_pool in (False, True)[: 1 + (side**2 <= largest)]
    ]


def _for_classification(
    designs: list[Design], families: list[str], largest: int, p: float, assay: Assay, floors: tuple[float, float]
) -> pd.DataFrame:
    if "array" in families:
        designs = designs + _square_arrays(largest, "standard")
    parts: list[tuple[list[Design], Performance]] = [
        ([each], each._performance(np.array([p]), assay)) for each in designs
    ]
    stages = {"dorfman": 2, "hierarchical": 3}
    parts += [retested_pools(p, assay, largest, stages[name]) for name in families if name in stages]
    designs, tables = [design for each, _ in parts for design in each], [each.columns() for _, each in parts]
    _require_some(designs, largest)
    frame = pd.DataFrame({"design": designs} | {name: np.concatenate([t[name] for t in tables]) for name in tables[0]})
    kept = (frame["sensitivity"] >= floors[0] - 1e-12) & (frame["specificity"] >= floors[1] - 1e-12)
    if not kept.any():
        raise ValueError(
            f"No design reaches both min_sensitivity={floors[0]:g} and min_specificity={floors[1]:g}. The highest "
            f"sensitivity is {frame['sensitivity'].max():.4g}, and the highest specificity "
            f"{frame['specificity'].max():.6g}."
        )
    ranked = frame[kept].sort_values("tests_per_person", kind="stable", ignore_index=True)
    if not floors[0] and ranked["sensitivity"][0] < 0.75 * assay.sensitivity:
        message = f"The cheapest design finds only {ranked['sensitivity'][0]:.1%} of infections"
        warn(MethodWarning(f"{message}, and saves tests by missing them. Set min_sensitivity."))
    return ranked


def _for_estimation(
    designs: list[Design], families: list[str], largest: int, p: float, assay: Assay, costs: tuple[float, float]
) -> pd.DataFrame:
    if not any(costs):
        raise ValueError("test_cost and specimen_cost are both 0, but one must be positive.")
    if not 0 < p < 1:
        raise ValueError(f"prevalence is {p:g}, but for estimation it must lie strictly between 0 and 1.")
    for name in families:
        kind = Dorfman if name == "dorfman" else Hierarchical
        designs = designs + (
            _square_arrays(largest, "none") if name == "array" else [*map(kind, range(2, largest + 1))]
        )
    _require_some(designs, largest)
    each_person, tests = np.transpose([information(design, p, assay) for design in designs])
    cost = costs[0] * tests + costs[1]
    frame = pd.DataFrame({"design": designs, "information_per_cost": each_person / cost})
    frame = frame.assign(information_per_person=each_person, tests_per_person=tests, cost_per_person=cost)
    return frame.sort_values("information_per_cost", ascending=False, kind="stable", ignore_index=True)


def _require_some(designs: list[Design], largest: int) -> None:
    if not designs:
        raise ValueError(f"max_pool_size is {largest}, but no design of that family has pools so small.")
