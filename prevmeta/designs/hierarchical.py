"""Designs that split each positive pool into smaller ones."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from prevmeta.designs.design import Design, Performance, run_tests
from prevmeta.measurement.assay import Assay
from prevmeta.numerics import bernstein
from prevmeta.numerics.arrays import BoolArray, FloatArray, IntArray
from prevmeta.options import check_whole

LARGEST_POOL = 2048
# The columns of a table of expectations that has a row for each number of infected people in a pool.
TESTS, FOUND, WRONGLY_CALLED, TRUE_POOLS, FALSE_POOLS, SQUARE = range(6)


@dataclass(frozen=True, init=False, repr=False)
class Hierarchical(Design):
    """Tests a pool, splits it if it is positive, and so on through pools of the given ``sizes``.

    The last pool of a split takes the remainder, so ``Hierarchical(24, 5, 1)`` splits 24 into 5, 5, 5, 5 and 4.
    A pool of one is tested once. If the last size exceeds 1, each positive final pool counts as one infection,
    an uninfected person is misclassified only in a positive final pool that holds no infection, and predictive
    values are those of final pools. See `Design` for the methods.

    Examples
    --------
    >>> frame = Hierarchical(18, 6, 1).operating_characteristics(0.02, sensitivity=0.95, specificity=0.98)
    >>> round(frame["tests_per_person"].item(), 4)
    0.2131
    """

    sizes: tuple[int, ...]

    def __init__(self, *sizes: int) -> None:
        if any(isinstance(size, list | tuple) for size in sizes):
            raise ValueError("Give the pool sizes one by one, as in Hierarchical(24, 6, 1), or unpack a list with *.")
        checked = tuple(check_whole("A pool size", size, LARGEST_POOL) for size in sizes)
        if not checked or any(first <= second for first, second in itertools.pairwise(checked)):
            raise ValueError(
                f"The pool sizes are {checked}, but must fall at each stage, as in Hierarchical(24, 6, 1)."
            )
        object.__setattr__(self, "sizes", checked)

    def __repr__(self) -> str:
        return f"Hierarchical({', '.join(map(str, self.sizes))})"

    @property
    def size(self) -> int:
        return self.sizes[0]

    def _parts(self, size: int, stage: int) -> list[int]:
        """The pools into which a positive one is split; none if it is final."""
        if size == 1 or stage == len(self.sizes) - 1:
            return []
        count, rest = divmod(size, self.sizes[stage + 1])
        return [self.sizes[stage + 1]] * count + [rest] * (rest > 0)

    def _final_pools(self, size: int, stage: int) -> list[int]:
        parts = self._parts(size, stage)
        return [final for part in parts for final in self._final_pools(part, stage + 1)] if parts else [size]

    def _expectations(self, assay: Assay) -> FloatArray:
        @cache
        def of_pool(size: int, stage: int) -> FloatArray:
            infected, parts = np.arange(size + 1.0), self._parts(size, stage)
            if parts:
                table = of_pool(parts[0], stage + 1)
                for part in parts[1:]:
                    table = _side_by_side(table, of_pool(part, stage + 1))
            else:
                clean = infected == 0
                table = np.column_stack([0 * infected, infected, size * clean, ~clean, clean, np.ones(size + 1)])
            table = table * assay.positive(size)[:, None]
            table[:, TESTS] += 1
            return table

        return of_pool(self.size, 0)

    def _performance(self, p: FloatArray, assay: Assay) -> Performance:
        table, infected = self._expectations(assay), np.arange(1, self.size + 1)
        means = bernstein.average(table, p).T / self.size
        # For one person of known status, the number infected among the others is binomial.
        found = bernstein.average(table[1:, FOUND] / infected, p)
        wrongly_called = bernstein.average(table[:-1, WRONGLY_CALLED] / infected[::-1], p)
        sizes, counts = np.unique(self._final_pools(self.size, 0), return_counts=True)
        log_clean = special.xlog1py(sizes, -p[:, None])
        units = -np.expm1(log_clean) @ counts / self.size, np.exp(log_clean) @ counts / self.size
        return Performance(found, wrongly_called, means[TESTS], means[TRUE_POOLS], means[FALSE_POOLS], *units)

    def _mean_square(self, p: FloatArray, assay: Assay) -> FloatArray:
        return bernstein.average(self._expectations(assay)[:, SQUARE], p)

    def _run(self, infected: BoolArray, assay: Assay, rng: np.random.Generator) -> dict[str, IntArray]:
        names = ("tests", "true_positives", "false_positives", "positives")
        counts = {name: np.zeros(len(infected), dtype=np.intp) for name in names}

        def visit(people: BoolArray, runs: IntArray, stage: int) -> None:
            size, held = people.shape[1], people.sum(axis=1)
            counts["tests"][runs] += 1
            positive, parts = run_tests(held, size, assay, rng), self._parts(size, stage)
            people, runs, held = people[positive], runs[positive], held[positive]
            if not parts:
                counts["true_positives"][runs] += held
                counts["false_positives"][runs] += size * (held == 0)
                counts["positives"][runs] += 1
            elif len(runs):
                for part in np.split(people, np.cumsum(parts)[:-1], axis=1):
                    visit(part, runs, stage + 1)

        visit(infected, np.arange(len(infected)), 0)
        return counts


class Dorfman(Hierarchical):
    """Tests pools of ``n``, and then each person in a positive pool. See `Design` for the methods.

    Examples
    --------
    >>> round(Dorfman(11).operating_characteristics(0.01)["tests_per_person"].item(), 4)
    0.1956
    """

    def __init__(self, n: int) -> None:
        super().__init__(*([1] if check_whole("n", n, LARGEST_POOL) == 1 else [n, 1]))

    def __repr__(self) -> str:
        return f"Dorfman({self.size})"


class Individual(Hierarchical):
    """Tests each person once. See `Design` for the methods.

    Examples
    --------
    >>> Individual().operating_characteristics(0.1, specificity=0.9)["apparent_prevalence"].round(2).item()
    0.19
    """

    def __init__(self) -> None:
        super().__init__(1)

    def __repr__(self) -> str:
        return "Individual()"


def _side_by_side(first: FloatArray, second: FloatArray) -> FloatArray:
    """The expectations of two groups together. The infected fall between them hypergeometrically."""
    ways = [bernstein.log_ways(size) for size in (len(first) - 1, len(second) - 1, len(first) + len(second) - 2)]
    table = np.zeros((len(ways[2]), first.shape[1]))
    positives = first[:, TRUE_POOLS] + first[:, FALSE_POOLS]
    for infected, row in enumerate(second):
        sums, rows = first + row, slice(infected, infected + len(first))
        sums[:, SQUARE] += 2 * positives * (row[TRUE_POOLS] + row[FALSE_POOLS])
        table[rows] += np.exp(ways[0] + ways[1][infected] - ways[2][rows])[:, None] * sums
    return table
