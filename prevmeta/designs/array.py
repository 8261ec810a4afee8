"""Designs that test every line of a two- or three-way array."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from prevmeta.designs.array_events import ArrayEvents, Person
from prevmeta.designs.array_outcomes import ArrayOutcomes
from prevmeta.designs.design import MOST_REPLICATES, Design, Performance, run_tests
from prevmeta.measurement.assay import Assay, DilutionArgument
from prevmeta.numerics import bernstein
from prevmeta.numerics.arrays import BoolArray, FloatArray, IntArray, blocks
from prevmeta.options import check_flag, check_fraction, check_rng, check_whole, choose

AXES = ("rows", "columns", "layers")
MOST_PEOPLE = 100_000

Retest = Literal["standard", "intersections", "none"]


@dataclass(frozen=True, init=False, repr=False)
class Array(Design):
    """Lays people out in an array, and tests a pool from each line. In three ways the lines are planes.

    See `Design` for the methods.

    Parameters
    ----------
    *shape : int
        The numbers of rows, of columns and, optionally, of layers.
    master_pool : bool
        Whether everybody is first tested in one pool. If that is negative, nothing more is tested.
    retest : {"standard", "intersections", "none"}
        "intersections" retests each person whose lines are all positive. "standard" also retests those whose
        other lines are positive when one axis has no positive line. "none" calls the intersections positive.

    Examples
    --------
    >>> frame = Array(7, 7, master_pool=True).operating_characteristics(0.045, sensitivity=0.9, specificity=0.99)
    >>> frame[["sensitivity", "tests_per_person"]].round(3).iloc[0].tolist()
    [0.681, 0.336]
    """

    shape: tuple[int, ...]
    master_pool: bool
    retest: str

    def __init__(self, *shape: int, master_pool: bool = False, retest: Retest = "standard") -> None:
        if len(shape) not in (2, 3):
            raise ValueError(f"The shape is {shape}, but must be two or three numbers, as in Array(8, 12).")
        sides = tuple(check_whole("A side of the array", side, MOST_PEOPLE, least=2) for side in shape)
        if math.prod(sides) > MOST_PEOPLE:
            raise ValueError(f"The array holds {math.prod(sides):,} people, but must hold at most {MOST_PEOPLE:,}.")
        object.__setattr__(self, "shape", sides)
        object.__setattr__(self, "master_pool", check_flag("master_pool", master_pool))
        object.__setattr__(self, "retest", choose("retest", retest, ("standard", "intersections", "none")))

    def __repr__(self) -> str:
        options = ["master_pool=True"] * self.master_pool + [f"retest='{self.retest}'"] * (self.retest != "standard")
        return f"Array({', '.join([*map(str, self.shape), *options])})"

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def outcome_probabilities(
        self,
        prevalence: float,
        *,
        sensitivity: float = 1,
        specificity: float = 1,
        dilution: DilutionArgument = None,
        replicates: int = 10_000,
        rng: Any = None,
    ) -> FloatArray:
        """The chance of each number of positive lines: entry [i, j] is for i rows and j columns.

        A negative master pool counts as no positive lines. The table is exact without dilution. With it, the
        places of the infected are simulated ``replicates`` times from ``rng``.

        Examples
        --------
        >>> Array(2, 2).outcome_probabilities(0.1, sensitivity=0.95, specificity=0.95)[0].round(4).tolist()
        [0.5351, 0.0689, 0.0029]
        """
        p, assay = check_fraction("prevalence", prevalence), Assay.read(sensitivity, specificity, dilution)
        outcomes, sides = self._outcomes(assay), [side + 1 for side in self.shape]
        if assay.dilution is None:
            return outcomes.exact_at(p)[0]
        every, most = np.indices(sides).reshape(len(sides), -1).T, bernstein.most_infected(self.size, p)
        replicates, generator = check_whole("replicates", replicates, MOST_REPLICATES), check_rng(rng)
        outcomes.check_work(every, replicates, most)
        weights = np.exp(bernstein.log_binomial(self.size, np.array(p)))[: most + 1]
        counts = [len(range(replicates)[rows]) for rows in blocks(replicates, len(every) // 8 + 1)]
        total = sum(count * weights @ outcomes.simulated(every, count, most, generator) for count in counts)
        return np.reshape(total / replicates, sides)

    def _outcomes(self, assay: Assay) -> ArrayOutcomes:
        return ArrayOutcomes(self.shape, self.master_pool, assay)

    def _line_tests(self, p: FloatArray, assay: Assay) -> FloatArray:
        """The expected number of tests on pools, for each person."""
        tested = bernstein.average(assay.positive(self.size), p) if self.master_pool else np.ones_like(p)
        return (self.master_pool + sum(self.shape) * tested) / self.size

    def _picked(self, events: ArrayEvents, people: list[Person]) -> FloatArray:
        """The weighted chance that the lines point to all the people. The ways in which they can are exclusive."""
        silent_axes = range(len(self.shape)) if self.retest == "standard" else ()
        return np.maximum(sum(events.chance(people, silent) for silent in (None, *silent_axes)), 0.0)

    def _confirmation(self, assay: Assay) -> FloatArray:
        """The chance that an uninfected and an infected person is called positive, once picked."""
        return np.ones(2) if self.retest == "none" else assay.positive(1)

    def _performance(self, p: FloatArray, assay: Assay) -> Performance:
        # The first half of each array is for an uninfected person, and the second for an infected one.
        events = ArrayEvents(self.shape, self.master_pool, assay, np.tile(p, 2))
        status = np.repeat([0.0, 1.0], len(p))
        clean, infected = self._picked(events, [((0,) * len(self.shape), 1 - status, status)]).reshape(2, -1)
        tests = self._line_tests(p, assay) + (self.retest != "none") * (p * infected + (1 - p) * clean)
        wrong, right = self._confirmation(assay)
        return Performance.of_people(p, right * infected, wrong * clean, tests)

    def _mean_square(self, p: FloatArray, assay: Assay) -> FloatArray:
        events, (wrong, right) = ArrayEvents(self.shape, self.master_pool, assay, p), self._confirmation(assay)
        total, first = np.zeros_like(p), (0,) * len(self.shape)
        # A second person either shares each line with the first, or does not. The costliest comes first.
        for second in itertools.product((1, 0), repeat=len(self.shape)):
            partners = math.prod(side - 1 for side, apart in zip(self.shape, second, strict=True) if apart)
            total += partners * self._picked(events, [(place, (1 - p) * wrong, p * right) for place in {first, second}])
        return self.size * total

    def _run(self, infected: BoolArray, assay: Assay, rng: np.random.Generator) -> dict[str, IntArray]:
        cells, axes = infected.reshape(-1, *self.shape), tuple(range(1, len(self.shape) + 1))
        held = cells.sum(axis=axes, keepdims=True)
        tested = run_tests(held, self.size, assay, rng) if self.master_pool else np.ones(held.shape, dtype=bool)
        lines = []
        for axis, side in zip(axes, self.shape, strict=True):
            held = cells.sum(axis=tuple(set(axes) - {axis}), keepdims=True)
            lines.append(tested & run_tests(held, self.size // side, assay, rng))
        silent = sum(~line.any(axis=axes, keepdims=True) for line in lines)
        excused = (silent == 1) & (self.retest == "standard")
        picked = np.asarray(sum(lines)) + excused == len(axes)
        called = picked if self.retest == "none" else picked & run_tests(cells.astype(np.intp), 1, assay, rng)
        retests = picked.sum(axis=axes) * (self.retest != "none")
        return {
            "tests": self.master_pool + sum(self.shape) * tested.ravel() + retests,
            "true_positives": (called & cells).sum(axis=axes),
            "false_positives": (called & ~cells).sum(axis=axes),
            "positives": called.sum(axis=axes),
            **{f"positive_{name}": line.sum(axis=axes) for name, line in zip(AXES, lines, strict=False)},
        }
