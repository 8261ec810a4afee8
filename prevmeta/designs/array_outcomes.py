"""The distribution of the number of positive lines along each axis of an array, given how many are infected."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from prevmeta.measurement.assay import Assay
from prevmeta.numerics.arrays import FloatArray, IntArray
from prevmeta.numerics.bernstein import log_binomial, most_infected

MOST_EXACT_PEOPLE = 128 * 128
# This many steps of the simulation take about a minute.
MOST_STEPS = 2e10


class ArrayOutcomes:
    """After a negative master pool no line is tested, and the outcome is all zeros."""

    def __init__(self, shape: tuple[int, ...], master_pool: bool, assay: Assay) -> None:
        self.shape, self.assay, self.size = shape, assay, math.prod(shape)
        self.tested = assay.positive(self.size) if master_pool else np.ones(self.size + 1)

    def exact(self, outcomes: IntArray) -> FloatArray:
        """Without dilution: a row for each number infected, and a column for each row of ``outcomes``."""
        errors, table = self._errors(), []
        for state in self._infected_lines():
            table.append(_along_each_axis(state, errors)[tuple(outcomes.T)])
        return self._after_master(np.array(table), outcomes)

    def exact_at(self, p: float) -> tuple[FloatArray, FloatArray]:
        """Without dilution: the chance of every outcome, with an axis for each of the array's, and its slope in p."""
        below = self.size * np.exp(log_binomial(self.size - 1, np.array(p)))
        weights = np.array([np.exp(log_binomial(self.size, np.array(p))), -np.diff(below, prepend=0, append=0)])
        mixed = np.zeros((2, *(side + 1 for side in self.shape)))
        likely = (weights * self.tested).T[: most_infected(self.size, p) + 1]
        for weight, state in zip(likely, self._infected_lines(), strict=False):
            mixed += np.multiply.outer(weight, state)
        errors = self._errors()
        chances, slopes = (_along_each_axis(each, errors) for each in mixed)
        for table, untested in zip((chances, slopes), weights @ (1 - self.tested), strict=True):
            table[(0,) * len(self.shape)] += untested
        return chances, slopes

    def simulated(self, outcomes: IntArray, replicates: int, most: int, rng: np.random.Generator) -> FloatArray:
        """As `exact`, up to ``most`` infected. Their places are simulated, and the tests' errors summed exactly."""
        cells = rng.permuted(np.tile(np.arange(self.size), (replicates, 1)), axis=1)[:, :most]
        places, runs = np.unravel_index(cells, self.shape), np.arange(replicates)
        held = [np.zeros((side, replicates), dtype=np.intp) for side in self.shape]
        chances = [self.assay.positive(self.size // side) for side in self.shape]
        table = np.empty((most + 1, len(outcomes)))
        for infected in range(most + 1):
            product = np.ones((len(outcomes), replicates))
            for axis, wanted in enumerate(outcomes.T):
                if infected:
                    held[axis][places[axis][:, infected - 1], runs] += 1
                product *= _count_positives(chances[axis][held[axis]], int(wanted.max()))[wanted]
            table[infected] = product.mean(axis=1)
        return self._after_master(table, outcomes)

    def check_work(self, outcomes: IntArray, replicates: int, most: int) -> None:
        each = sum(self.shape * (outcomes.max(axis=0) + 3)) + 2 * len(outcomes)
        fitting = int(MOST_STEPS / (most * float(each) + 20 * self.size))
        if replicates > fitting:
            raise ValueError(f"replicates is {replicates:,}, but for this array it must be at most {fitting:,}.")

    def _after_master(self, table: FloatArray, outcomes: IntArray) -> FloatArray:
        tested = self.tested[: len(table), None]
        return np.asarray(tested * table + (1 - tested) * ~outcomes.any(axis=1))

    def _errors(self) -> list[FloatArray]:
        """For each axis, the chance of each number of positive lines (columns) given the number infected (rows)."""
        false_rate, sensitivity = self.assay.positive(1)
        return [
            _count_positives(np.where(np.arange(side)[:, None] < np.arange(side + 1), sensitivity, false_rate), side).T
            for side in self.shape
        ]

    def _infected_lines(self) -> Iterator[FloatArray]:
        """The distribution of the numbers of infected lines, as people are infected one by one.

        The next falls in a free cell at random. Every term is positive, so nothing cancels.
        """
        if self.size > MOST_EXACT_PEOPLE or max(self.shape) > 256:
            raise ValueError(
                f"The array has shape {self.shape}, but its outcomes can be worked out only up to "
                f"{MOST_EXACT_PEOPLE:,} people and 256 lines along an axis."
            )
        used = np.indices([side + 1 for side in self.shape], dtype=float)
        moves = []
        for fresh in list(itertools.product((0, 1), repeat=len(self.shape)))[1:]:
            source = tuple(slice(None, -1 if new else None) for new in fresh)
            cells = math.prod(
                side - lines if new else lines for side, lines, new in zip(self.shape, used, fresh, strict=True)
            )
            moves.append((source, tuple(slice(new, None) for new in fresh), np.asarray(cells)[source]))
        box, state = used.prod(axis=0), (used.sum(axis=0) == 0).astype(float)
        for infected in range(self.size):
            yield state
            following = state * (box - infected).clip(min=0)
            for source, target, cells in moves:
                following[target] += state[source] * cells
            state = np.where(following > 1e-280, following / (self.size - infected), 0)
        yield state


def _count_positives(chances: FloatArray, most: int) -> FloatArray:
    """The distribution, up to ``most``, of the number of positives among the rows of independent ``chances``."""
    counts = np.zeros((most + 1, chances.shape[1]))
    counts[0] = 1
    for chance in chances:
        moved = counts[:-1] * chance
        counts *= 1 - chance
        counts[1:] += moved
    return counts


def _along_each_axis(table: FloatArray, matrices: list[FloatArray]) -> FloatArray:
    for matrix in matrices:
        table = np.moveaxis(table, 0, -1) @ matrix
    return table
