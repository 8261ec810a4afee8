"""Exact probabilities of patterns of positive lines in an array, whose pools overlap.

The chance of a result from a pool with m infected specimens is written as a sum of terms w z**m: two terms
without dilution, and a discrete Fourier series with it. Each term is then a product over the independent people.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prevmeta.measurement.assay import Assay
from prevmeta.numerics.arrays import FloatArray, blocks
from prevmeta.numerics.bernstein import most_infected

Numbers = NDArray[Any]
# A person's place, and the weights of their being uninfected and infected at each prevalence.
Person = tuple[tuple[int, ...], FloatArray, FloatArray]

# This many terms take about ten seconds.
MOST_TERMS = 5e8


class ArrayEvents:
    """Every event includes a positive master pool, if there is one."""

    def __init__(self, shape: tuple[int, ...], master_pool: bool, assay: Assay, p: FloatArray) -> None:
        self.shape, self.p, self.assay = shape, p, assay
        size = math.prod(shape)
        self._lines = [self._series(size // side) for side in shape]
        self._master = self._series(size) if master_pool else (np.ones(1), np.ones(1))

    def _series(self, size: int) -> tuple[Numbers, Numbers]:
        """The w and z for a positive result. The first z is 1."""
        chances = self.assay.positive(size)
        if self.assay.dilution is None:
            return np.array([chances[1], chances[0] - chances[1]]), np.array([1.0, 0.0])
        count = most_infected(size, self.p.max(initial=0)) + 1
        return np.fft.fft(chances[:count]) / count, np.exp(2j * np.pi * np.arange(count) / count)

    def chance(self, people: Sequence[Person], silent: int | None) -> FloatArray:
        """That every line through the people is positive, except that no line at all is along the ``silent`` axis."""
        last = len(self.shape) - 1 if silent is None else silent
        across = [axis for axis in range(len(self.shape)) if axis != last]
        lines = sorted({(axis, place[axis]) for place, _, _ in people for axis in across})
        terms = math.prod(len(self._lines[axis][0]) for axis in [*(axis for axis, _ in lines), last])
        if terms * len(self._master[0]) > MOST_TERMS:
            raise ValueError(
                f"With dilution, an exact figure for this array at a prevalence of {self.p.max():g} needs "
                f"{terms * len(self._master[0]):.1e} terms, past the limit of {MOST_TERMS:.0e}. Use simulate()."
            )
        rows, masters = np.divmod(np.arange(len(self.p) * len(self._master[0])), len(self._master[0]))
        sums = np.zeros(len(rows))
        for block in blocks(len(rows), terms):
            weighted = [(place, clean[rows[block]], infected[rows[block]]) for place, clean, infected in people]
            values = self._given_master(self.p[rows[block]], self._master[1][masters[block]], weighted, lines, silent)
            sums[block] = (values * self._master[0][masters[block]]).real
        return np.asarray(sums.reshape(len(self.p), len(self._master[0])).sum(axis=1))

    def _given_master(
        self, p: FloatArray, master: Numbers, people: list[Person], lines: list[tuple[int, int]], silent: int | None
    ) -> Numbers:
        """Arrays have an axis for the rows, one for the terms of each of ``lines``, and one for a last line's."""
        last = len(self.shape) - 1 if silent is None else silent
        across = [axis for axis in range(len(self.shape)) if axis != last]

        def along(values: Numbers, dimension: int) -> Numbers:
            return values.reshape([-1 if each == dimension else 1 for each in range(len(lines) + 2)])

        marks = {line: along(self._lines[line[0]][1], 1 + number) for number, line in enumerate(lines)}
        # Along each axis a cell lies on one of the named lines, or else on one of the rest.
        kinds = [[line for line in lines if line[0] == axis] + [(axis, -1)] for axis in across]

        def slab(place: int | None, weights: Numbers, bases: Numbers) -> Numbers:
            """The weighted chance of one line of the last axis. Given the marks, those are independent."""
            product: Numbers = along(weights, len(lines) + 1)
            for kind in reversed(list(itertools.product(*kinds))):
                count = math.prod(
                    self.shape[axis] - len(named) + 1 for (axis, at), named in zip(kind, kinds, strict=True) if at < 0
                )
                mark = along(master, 0) * along(bases, len(lines) + 1)
                for line in kind:
                    mark = mark * marks.get(line, 1)
                clean, infected = 1 - p, p
                for own, *its_weights in people:
                    if own[last] == place and all(own[axis] == at for axis, at in kind):
                        clean, infected = its_weights
                if count:
                    product = product * (along(clean, 0) + along(infected, 0) * mark) ** count
            return np.asarray(product.sum(axis=-1, keepdims=True))

        positive, bases = self._lines[last]
        negative = (np.arange(len(bases)) == 0) - positive
        places = {own[last] for own, _, _ in people}
        rest = slab(None, np.ones(1), np.ones(1)) if silent is None else slab(None, negative, bases)
        total = rest ** (self.shape[last] - len(places))
        for place in places:
            total = total * slab(place, positive if silent is None else negative, bases)
        for number, (axis, _) in enumerate(lines):
            total = total * along(self._lines[axis][0], 1 + number)
        return np.asarray(total.reshape(len(p), -1).sum(axis=1))
