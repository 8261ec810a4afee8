"""What every pooling design can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from prevmeta.measurement.assay import Assay, DilutionArgument
from prevmeta.numerics.arrays import BoolArray, FloatArray, IntArray, blocks
from prevmeta.options import check_fraction, check_probabilities, check_rng, check_whole

MOST_SIMULATED = 10**9
MOST_REPLICATES = 10**7


@dataclass(frozen=True)
class Performance:
    """A design's expectations at each prevalence.

    The last four count final units, which are people or the pools of a last stage, for each person tested.
    """

    found: FloatArray
    wrongly_called: FloatArray
    tests: FloatArray
    true_positives: FloatArray
    false_positives: FloatArray
    infected_units: FloatArray
    clean_units: FloatArray

    @classmethod
    def of_people(
        cls, p: FloatArray, found: FloatArray, wrongly_called: FloatArray, tests: FloatArray
    ) -> "Performance":
        return cls(found, wrongly_called, tests, p * found, (1 - p) * wrongly_called, p, 1 - p)

    @property
    def apparent(self) -> FloatArray:
        return self.true_positives + self.false_positives

    def columns(self) -> dict[str, FloatArray]:
        def share(right: FloatArray, wrong: FloatArray) -> FloatArray:
            right, wrong = np.maximum(right, 0), np.maximum(wrong, 0)
            # Where a result never occurs it is never wrong.
            return np.asarray(np.divide(right, right + wrong, out=np.ones_like(right), where=wrong > 0))

        return {
            "sensitivity": np.clip(self.found, 0, 1),
            "specificity": np.clip(1 - self.wrongly_called, 0, 1),
            "ppv": share(self.true_positives, self.false_positives),
            "npv": share(self.clean_units - self.false_positives, self.infected_units - self.true_positives),
            "tests_per_person": self.tests,
            "apparent_prevalence": np.clip(self.apparent, 0, 1),
        }


class Design(ABC):
    """The base class of the pooling designs.

    People are infected independently, and tests are independent given the specimens in them. In every method:

    Parameters
    ----------
    sensitivity, specificity : float
        The accuracy of one test.
    dilution : float or function, optional
        A number d multiplies the sensitivity by m / (m + d (n - m)) for m infected specimens in a pool of n.
        A function of (m, n) returns that factor itself.

    Examples
    --------
    >>> from prevmeta.designs import Dorfman
    >>> Dorfman(10).operating_characteristics(0.02, sensitivity=0.95, specificity=0.98).round(4).iloc[0].to_dict()
    {'sensitivity': 0.9025, 'specificity': 0.9965, 'ppv': 0.8406, 'npv': 0.998, 'tests_per_person': 0.2901,
     'apparent_prevalence': 0.0215}
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of people in one run of the design."""

    def operating_characteristics(
        self,
        prevalence: ArrayLike,
        *,
        sensitivity: float = 1,
        specificity: float = 1,
        dilution: DilutionArgument = None,
    ) -> pd.DataFrame:
        """The exact accuracy and cost of the whole procedure.

        Returns
        -------
        DataFrame
            A row for each prevalence: ``sensitivity``, ``specificity``, ``ppv``, ``npv``, ``tests_per_person``,
            and ``apparent_prevalence``, which is the expected number called positive for each person.
        """
        p = check_probabilities("prevalence", prevalence)
        columns = self._performance(p, Assay.read(sensitivity, specificity, dilution)).columns()
        return pd.DataFrame(columns, index=pd.Index(p, name="prevalence"))

    def estimator_error(
        self,
        prevalence: ArrayLike,
        total: int,
        *,
        sensitivity: float = 1,
        specificity: float = 1,
        dilution: DilutionArgument = None,
    ) -> pd.DataFrame:
        """The error of taking the proportion called positive, among ``total`` people, for the prevalence.

        Returns
        -------
        DataFrame
            A row for each prevalence: the exact ``bias``, ``variance`` and ``mse`` for ``total / size`` runs, and
            ``binomial_mse``, which treats the people in one run as independent.
        """
        p, assay = check_probabilities("prevalence", prevalence), Assay.read(sensitivity, specificity, dilution)
        total = check_whole("total", total, 10**15, least=self.size)
        rate = self._performance(p, assay).apparent
        variance = np.maximum(self._mean_square(p, assay) - (self.size * rate) ** 2, 0) / (self.size * total)
        columns = {"bias": rate - p, "variance": variance, "mse": (rate - p) ** 2 + variance}
        columns["binomial_mse"] = (rate - p) ** 2 + rate * (1 - rate) / total
        return pd.DataFrame(columns, index=pd.Index(p, name="prevalence"))

    def simulate(
        self,
        prevalence: float,
        replicates: int = 1000,
        *,
        sensitivity: float = 1,
        specificity: float = 1,
        dilution: DilutionArgument = None,
        rng: Any = None,
    ) -> pd.DataFrame:
        """Simulate runs of the design, each on ``size`` new people. ``rng`` is a seed or a NumPy Generator.

        Returns
        -------
        DataFrame
            A row for each run: the numbers of ``people``, ``infected`` and ``tests``; the people called positive
            rightly (``true_positives``) and wrongly (``false_positives``); and the count of ``positives``. An
            array adds ``positive_rows``, ``positive_columns`` and, in three ways, ``positive_layers``.
        """
        p, assay = check_fraction("prevalence", prevalence), Assay.read(sensitivity, specificity, dilution)
        replicates = check_whole("replicates", replicates, min(MOST_REPLICATES, MOST_SIMULATED // self.size))
        generator, parts = check_rng(rng), []
        for rows in blocks(replicates, self.size):
            infected = generator.random((len(range(replicates)[rows]), self.size)) < p
            counts = {"people": np.full(len(infected), self.size), "infected": infected.sum(axis=1)}
            parts.append(counts | self._run(infected, assay, generator))
        return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})

    @abstractmethod
    def _performance(self, p: FloatArray, assay: Assay) -> Performance: ...

    @abstractmethod
    def _mean_square(self, p: FloatArray, assay: Assay) -> FloatArray:
        """Of the count of positives in one run."""

    @abstractmethod
    def _run(self, infected: BoolArray, assay: Assay, rng: np.random.Generator) -> dict[str, IntArray]:
        """Tests each row of people."""


def run_tests(infected: IntArray, size: int, assay: Assay, rng: np.random.Generator) -> BoolArray:
    """Simulated results of pools of one size that hold these numbers of infected specimens."""
    return np.asarray(rng.random(infected.shape) < assay.positive(size)[infected])
