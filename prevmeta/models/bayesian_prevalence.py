"""Prevalence from surveys whose test was validated at other sites, by Carpenter and Gelman's model."""

import copy
import itertools
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from prevmeta.data.cells import as_categories
from prevmeta.data.columns import Column, Data
from prevmeta.data.priors import PARAMETERS, read_prior, with_defaults
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import DataWarning, warn
from prevmeta.models.bayesian_results import BayesianPrevalenceResults
from prevmeta.models.model import StudyModel
from prevmeta.numerics.bayes.marginals import NoMassError
from prevmeta.numerics.bayes.posterior import Model
from prevmeta.numerics.bayes.priors import Prior
from prevmeta.numerics.bayes.refinement import integrate
from prevmeta.numerics.bayes.sites import Counts, SideModel
from prevmeta.options import check_alpha, check_between

STATUSES = {
    "positive": "a panel of people known to be infected",
    "negative": "a panel of people known to be uninfected",
    "unknown": "a survey",
}
SPREADS = PARAMETERS[3:]


class BayesianPrevalence(StudyModel):
    """The posterior of prevalence, for a test whose accuracy varies from site to site.

    Each per-site argument is a column name of ``data``, a Series (aligned on its index) or an array.

    Parameters
    ----------
    positives, total : column
        The number of **positive results**, also in a panel of uninfected people, and the number tested.
    status : column
        "positive" for a panel of people known to be infected, "negative" for one of people known not to be, and
        "unknown" for a survey. There must be at least one of each. All the surveys share one prevalence.
    priors : dict, optional
        Frozen SciPy distributions by parameter. The defaults are ``uniform(0, 1)`` for "prevalence",
        ``norm(4, 2)`` for "mu_sensitivity" and "mu_specificity", and ``halfnorm(scale=1)`` for
        "sigma_sensitivity" and "sigma_specificity". A prior is cut off at the ends of its parameter's range.
    data : DataFrame or dict, optional
        The table of sites. It is not changed.
    labels : column, optional
        The sites' names, for messages and results.
    missing : {"drop", "raise"}
        Whether a row with a missing value is left out with a warning, or is an error.

    Notes
    -----
    Each site's logit sensitivity is normal with mean mu_sensitivity and standard deviation sigma_sensitivity, and
    likewise its specificity. A survey is a site of its own. Nothing makes the test better than chance.

    References
    ----------
    Carpenter, B. and Gelman, A. (2020). Seroprevalence and test characteristic meta-analysis.

    Examples
    --------
    >>> from prevmeta.datasets import load_bendavid
    >>> tight = stats.halfnorm(scale=0.3)
    >>> model = BayesianPrevalence("positives", "total", "status", data=load_bendavid(),
    ...                            priors={"sigma_sensitivity": tight, "sigma_specificity": tight})
    >>> model.fit().summary_frame().round(4)
                estimate  ci_lower  ci_upper
    prevalence    0.0126    0.0018    0.0226
    """

    def __init__(
        self,
        positives: Column,
        total: Column,
        status: Column,
        *,
        priors: Mapping[str, Any] | None = None,
        data: Data | None = None,
        labels: Column | None = None,
        missing: Literal["drop", "raise"] = "drop",
    ) -> None:
        self._given_priors = with_defaults(priors)
        self._priors = {name: read_prior(name, prior) for name, prior in self._given_priors.items()}
        counts = {"positives": positives, "total": total}
        table = StudyTable(data, counts, labels=labels, missing=missing, counts=counts, others=[status, labels])
        statuses = _read_status(table, status)
        super().__init__(table)
        self._status = statuses[table.kept]
        for kind, meaning in STATUSES.items():
            if kind not in self._status:
                raise ValueError(
                    f"No row has status '{kind}', which marks {meaning}. The model needs at least one row each of "
                    "'positive', 'negative' and 'unknown'. If the accuracy is known, use TruePrevalence."
                )
        infected, uninfected = (self._counts(kind) for kind in ("positive", "negative"))
        if uninfected.pooled().logits >= np.minimum(infected.pooled().logits, 0):
            warn(
                DataWarning(
                    "The test is positive in half or more of the uninfected panels' people, or as often as in the "
                    "infected ones. positives must count positive results in every row, not correct ones."
                )
            )

    @property
    def priors(self) -> dict[str, Any]:
        """All five priors, by parameter."""
        return dict(self._given_priors)

    def fit(self, *, tolerance: float = 1e-3) -> BayesianPrevalenceResults:
        """Integrate the posterior numerically. The result is the same every time.

        Parameters
        ----------
        tolerance : float
            The grids are refined until no posterior probability, of any parameter or site, changes by more than
            this. If that would take too long, the fit stops with a warning.
        """
        tolerance = check_between("tolerance", tolerance, 1e-6, 0.05)
        prevalence, *priors = self._priors.values()
        uninfected = self._counts("negative")
        sides = (
            SideModel(self._counts("positive"), priors[0], priors[2]),
            SideModel(Counts(uninfected.misses, uninfected.hits), priors[1], priors[3]),
        )
        try:
            integration = integrate(Model(self._counts("unknown"), prevalence, sides), tolerance)
        except NoMassError:
            raise ValueError(
                "The data are all but impossible under these priors, so the posterior cannot be computed. Check "
                "the counts, and widen the priors; those for sigma must allow for how much the sites differ."
            ) from None
        return BayesianPrevalenceResults(self, integration, tolerance)

    def _check(self, table: StudyTable) -> None:
        table.check_arm("positives", "total")

    def _counts(self, status: str) -> Counts:
        positives, total = (self._numbers[name][self._status == status] for name in ("positives", "total"))
        return Counts(positives, total - positives)

    def _with_priors(self, priors: Mapping[str, Any]) -> "BayesianPrevalence":
        model = copy.copy(self)
        read: dict[str, Prior] = {name: read_prior(name, prior) for name, prior in priors.items()}
        model._given_priors, model._priors = self._given_priors | dict(priors), self._priors | read
        return model


def _read_status(table: StudyTable, status: Column) -> np.ndarray:
    cells = table.columns.get("status", status)
    categories = as_categories(cells.astype(object))
    names = np.array([*(str(level).lower() for level in categories.categories), ""])[categories.codes]
    table.exclude_missing("status", categories.codes < 0)
    meanings = "; ".join(f"'{kind}' for {meaning}" for kind, meaning in STATUSES.items())
    valid = np.isin(names, list(STATUSES)) | (categories.codes < 0)
    table.rows.require(valid, "status", cells, f"be one of these: {meanings}")
    return np.asarray(names)


def prior_sensitivity(
    model: BayesianPrevalence | BayesianPrevalenceResults,
    scales: ArrayLike | Mapping[str, ArrayLike] = (0.01, 0.25, 0.5, 0.75, 1),
    *,
    alpha: float = 0.05,
) -> pd.DataFrame:
    """Prevalence under each pair of half-normal priors for the two sigmas. The other priors are the model's.

    Parameters
    ----------
    model : BayesianPrevalence or its results
    scales : array or dict
        The half-normal scales to try for both, or a dict of those for "sigma_sensitivity" and for
        "sigma_specificity".
    alpha : float
        One minus the level of the central interval.

    Returns
    -------
    DataFrame
        A row for each pair: the scales ``sigma_sensitivity`` and ``sigma_specificity``, the posterior median
        ``estimate``, ``ci_lower`` and ``ci_upper``.

    Examples
    --------
    >>> from prevmeta.datasets import load_bendavid
    >>> model = BayesianPrevalence("positives", "total", "status", data=load_bendavid())
    >>> prior_sensitivity(model, [0.01, 0.3]).round(3).iloc[[0, 3]]
       sigma_sensitivity  sigma_specificity  estimate  ci_lower  ci_upper
    0               0.01               0.01     0.013     0.007     0.019
    3               0.30               0.30     0.013     0.002     0.023
    """
    alpha, settings = check_alpha(alpha), {}
    if isinstance(model, BayesianPrevalenceResults):
        settings = {"tolerance": model.tolerance}
        model = model.model
    if not isinstance(model, BayesianPrevalence):
        raise ValueError(f"model is a {type(model).__name__}, but must be a BayesianPrevalence.")
    if isinstance(scales, Mapping) and set(scales) != set(SPREADS):
        raise ValueError(f"scales has the keys {list(scales)}, but must have {SPREADS}.")
    axes = [_read_scales(scales[name] if isinstance(scales, Mapping) else scales) for name in SPREADS]
    rows = []
    for pair in itertools.product(*axes):
        priors = {name: stats.halfnorm(scale=scale) for name, scale in zip(SPREADS, pair, strict=True)}
        rows.append([*pair, *model._with_priors(priors).fit(**settings).summary_frame(alpha=alpha).iloc[0]])
    return pd.DataFrame(rows, columns=[*SPREADS, "estimate", "ci_lower", "ci_upper"])


def _read_scales(scales: ArrayLike) -> list[float]:
    values = np.atleast_1d(np.asarray(scales, dtype=object))
    if values.ndim > 1 or len(values) == 0:
        raise ValueError(f"scales is {scales!r}, but must be a list of numbers, such as [0.01, 0.3, 1].")
    return [check_between("One of the scales", value, 1e-9, 1000) for value in values]
