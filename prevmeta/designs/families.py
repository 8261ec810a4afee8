"""The figures of whole families of designs at one prevalence, worked out together."""

import numpy as np

from prevmeta.designs.array import Array
from prevmeta.designs.design import Design, Performance
from prevmeta.designs.hierarchical import Dorfman, Hierarchical
from prevmeta.measurement.assay import Assay
from prevmeta.numerics import bernstein
from prevmeta.numerics.arrays import FloatArray


def retested_pools(p: float, assay: Assay, largest: int, stages: int) -> tuple[list[Design], Performance]:
    """Every design of two or three stages that ends with each person on their own."""
    positive, binomial = np.zeros((2, largest + 1, largest + 1))
    for size in range(largest + 1):
        binomial[size, : size + 1] = np.exp(bernstein.log_binomial(size, np.array(p)))
        positive[size, : size + 1] = assay.positive(size) if size else 0

    # For a first pool of n and a part of it of c, entry [n, c] of `both` is the chance that both are positive,
    # given that one person in the part is uninfected, or infected. A part of one is not tested as a pool.
    both, outer = np.zeros((2, largest + 1, largest + 1)), positive.copy()
    for part in range(largest - 1, 0, -1):
        # Average over one more of the people outside the part.
        rest = outer[part + 1 :]
        rest[:, : part + 1] = (1 - p) * rest[:, : part + 1] + p * rest[:, 1 : part + 2]
        chances = rest[:, : part + 1] * (positive[part, : part + 1] if part > 1 else 1)
        both[:, part + 1 :, part] = (
            chances[:, :-1] @ binomial[part - 1, :part],
            chances[:, 1:] @ binomial[part - 1, :part],
        )

    pairs = [(first, part) for first in range(2, largest + 1) for part in ([1] if stages == 2 else range(2, first))]
    first, second = np.array(pairs, dtype=np.intp).reshape(-1, 2).T
    count, left = np.divmod(first, second)
    clean, infected = (count * second * both[:, first, second] + left * both[:, first, left]) / first
    middle_tests = (count * (second > 1) + (left > 1)) * (positive * binomial).sum(axis=1)[first]
    tests = (1 + middle_tests) / first + p * infected + (1 - p) * clean
    wrong, right = assay.positive(1)
    designs: list[Design] = [Dorfman(n) if c == 1 else Hierarchical(n, c, 1) for n, c in pairs]
    return designs, Performance.of_people(np.full(len(first), p), right * infected, wrong * clean, tests)


def information(design: Design, p: float, assay: Assay) -> tuple[float, float]:
    """The Fisher information on prevalence, and the number of tests, for each person."""
    at = np.array([p])
    if isinstance(design, Array) and design.retest == "none" and assay.dilution is None:
        (chances, slopes), tests = design._outcomes(assay).exact_at(p), design._line_tests(at, assay).item()
    elif isinstance(design, Hierarchical) and design.sizes[1:] in ((), (1,)):
        positive, retested = assay.positive(design.size), len(design.sizes) > 1
        given_positive = _individual_positives(design.size, assay) if retested else np.ones((design.size + 1, 1))
        table = np.column_stack([1 - positive, positive[:, None] * given_positive])
        chances, slopes = (bernstein.average(table, at, derivative)[0] for derivative in (0, 1))
        tests = 1 / design.size + retested * (1 - chances[0])
    else:
        raise ValueError(
            f"The information from {design!r} has no exact form here. For estimation, designs can be pools that are "
            "not retested, Dorfman's, or arrays with retest='none' and no dilution."
        )
    possible = chances > 1e-290
    return float((slopes[possible] ** 2 / chances[possible]).sum()) / design.size, tests


def _individual_positives(size: int, assay: Assay) -> FloatArray:
    """The chance of each number of positive people (columns), given the number infected (rows)."""
    false_rate, sensitivity = assay.positive(1)
    return np.array(
        [
            np.convolve(
                np.exp(bernstein.log_binomial(infected, sensitivity)),
                np.exp(bernstein.log_binomial(size - infected, false_rate)),
            )
            for infected in range(size + 1)
        ]
    )
