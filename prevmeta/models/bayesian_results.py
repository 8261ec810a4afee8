"""The posterior of `BayesianPrevalence`, labelled."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from prevmeta.data.priors import PARAMETERS
from prevmeta.data.rows import show
from prevmeta.exceptions import ConvergenceWarning, warn
from prevmeta.models import bayesian_summary as reporting
from prevmeta.models.results import StudyResults
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.bayes import predictive
from prevmeta.numerics.bayes.parameters import Parameter, covariance, draw, parameters
from prevmeta.numerics.bayes.posterior import Posterior
from prevmeta.numerics.bayes.refinement import Integration
from prevmeta.numerics.rate_intervals import clopper_pearson
from prevmeta.options import (
    check_alpha,
    check_probabilities,
    check_rng,
    check_scale,
    check_whole,
    choose,
    refuse_newdata,
)
from prevmeta.tables.summary import Summary

if TYPE_CHECKING:
    from prevmeta.models.bayesian_prevalence import BayesianPrevalence

INTERVALS = {"central": Parameter.central, "hdi": Parameter.shortest}
PANELS = {"positive": "sensitivity", "negative": "specificity"}
MOST_DRAWS = 10_000_000
MOST_PREDICTED = 1_000_000


class BayesianPrevalenceResults(StudyResults):
    """What `BayesianPrevalence.fit` returns.

    Attributes
    ----------
    model : BayesianPrevalence
    nobs : int
        The number of panels and surveys.
    tolerance : float
    integration_error : float
        The most that any cumulative probability, of a parameter or a site, changed at the last refinement of
        the grids. The error that remains is usually smaller.
    converged : bool
        Whether that is within the tolerance.
    """

    model: "BayesianPrevalence"

    def __init__(self, model: "BayesianPrevalence", integration: Integration, tolerance: float) -> None:
        super().__init__(model)
        self.tolerance = tolerance
        self._posterior, self._previous = integration.posterior, integration.previous
        self._parameters = parameters(self._posterior)
        self.integration_error = integration.error
        self.converged = self.integration_error <= tolerance
        self._cautions = reporting.fit_cautions(self)
        for caution in self._cautions:
            warn(caution)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.nobs} rows; see summary()>"

    @property
    def params(self) -> pd.Series:
        """Posterior means. The mu and sigma are on the logit scale."""
        return pd.Series([parameter.mean for parameter in self._parameters], index=PARAMETERS)

    @property
    def bse(self) -> pd.Series:
        """Posterior standard deviations."""
        return pd.Series([parameter.sd for parameter in self._parameters], index=PARAMETERS)

    def cov_params(self) -> pd.DataFrame:
        """The posterior covariance. It takes another pass over the grids."""
        return pd.DataFrame(covariance(self._posterior), index=PARAMETERS, columns=PARAMETERS)

    def quantile(self, q: ArrayLike = (0.025, 0.5, 0.975)) -> pd.DataFrame:
        """Posterior quantiles: a row for each ``q``, and a column for each parameter."""
        levels = check_probabilities("q", q)
        columns = np.column_stack([parameter.quantile(levels) for parameter in self._parameters])
        return pd.DataFrame(columns, index=pd.Index(levels, name="q"), columns=PARAMETERS)

    def conf_int(self, alpha: float = 0.05, method: Literal["central", "hdi"] | None = None) -> pd.DataFrame:
        """Credible limits, in columns 0 and 1.

        Parameters
        ----------
        alpha : float
            One minus the level.
        method : {"central", "hdi"}, optional
            Equal tails, the default; or the shortest single interval, which is that of highest density if the
            posterior has one peak.
        """
        interval, alpha = INTERVALS[_interval_method(method)], check_alpha(alpha)
        limits = [interval(parameter, alpha) for parameter in self._parameters]
        return pd.DataFrame(limits, index=PARAMETERS, columns=[0, 1])

    def predict(self, newdata: None = None) -> pd.Series:
        """The ``estimate`` of `summary_frame`."""
        return self.summary_frame(newdata)["estimate"]

    def summary_frame(
        self, newdata: None = None, alpha: float = 0.05, method: Literal["central", "hdi"] | None = None
    ) -> pd.DataFrame:
        """Prevalence: its posterior median as ``estimate``, and ``ci_lower`` and ``ci_upper`` from `conf_int`."""
        refuse_newdata(newdata)
        prevalence, interval = self._parameters[0], INTERVALS[_interval_method(method)]
        row = np.append(prevalence.quantile(np.array([0.5])), interval(prevalence, check_alpha(alpha)))
        return pd.DataFrame([row], index=["prevalence"], columns=["estimate", "ci_lower", "ci_upper"])

    def sites(self, alpha: float = 0.05) -> pd.DataFrame:
        """The test's accuracy at each site, in the order of the data: a row for a panel, and two for a survey.

        Returns
        -------
        DataFrame
            ``status``; ``accuracy``, which is "sensitivity" or "specificity"; and its posterior median
            ``estimate``, central limits ``ci_lower`` and ``ci_upper``, and ``mean``.
        """
        levels, parts = np.array([0.5, check_alpha(alpha) / 2, 1 - alpha / 2]), []
        for (panel, accuracy), side in zip(PANELS.items(), self._posterior.sides, strict=True):
            for status, sites in ((panel, side.panels), ("unknown", side.surveys)):
                estimate, lower, upper = special.expit(sites.quantile(levels)).T
                columns = {"status": status, "accuracy": accuracy, "estimate": estimate}
                columns |= {
                    "ci_lower": lower,
                    "ci_upper": upper,
                    "mean": sites.masses @ special.expit(sites.grid.nodes),
                }
                parts.append(pd.DataFrame(columns, index=np.flatnonzero(self.model._status == status)))
        frame = pd.concat(parts).sort_index(kind="stable")
        return frame.set_axis(self.model.labels[frame.index])

    def studies(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each row's rate of positive results.

        Returns
        -------
        DataFrame
            ``status``, ``positives`` and ``total``; their ratio ``estimate``, with exact limits ``ci_lower`` and
            ``ci_upper``; and ``shrunken``, the posterior mean of the rate.
        """
        status, positives, total = self.model._status, self.model._numbers["positives"], self.model._numbers["total"]
        lower, upper = clopper_pearson(positives, total, check_alpha(alpha))
        shrunken = np.empty(self.nobs)
        shrunken[status == "unknown"] = predictive.mean_survey_rates(self._posterior)
        for panel, side, sign in zip(PANELS, self._posterior.sides, (1, -1), strict=True):
            shrunken[status == panel] = side.panels.masses @ special.expit(sign * side.panels.grid.nodes)
        columns = {"status": status, "positives": positives.astype(np.int64), "total": total.astype(np.int64)}
        columns |= {"estimate": positives / total, "ci_lower": lower, "ci_upper": upper, "shrunken": shrunken}
        return pd.DataFrame(columns, index=self.model.labels)

    def posterior_predictive(
        self,
        total: int,
        *,
        site: Hashable | None = None,
        status: Literal["positive", "negative", "unknown"] | None = None,
    ) -> pd.Series:
        """The probability of each number of positive results among ``total`` further people.

        Parameters
        ----------
        total : int
            The number to be tested, up to a million.
        site : label, optional
            The row, by its label, at whose site they are tested. By default it is a new site.
        status : {"positive", "negative", "unknown"}, optional
            Whether they are infected, uninfected, or drawn from the surveyed population. The default is the
            site's own status, or "unknown" at a new site. A panel's site has only its own.

        Returns
        -------
        Series
            ``probability``, indexed by ``positives`` from 0 to ``total``.
        """
        total = check_whole("total", total, MOST_PREDICTED)
        own, place = ("unknown", None) if site is None else self._find(site)
        kind = own if status is None else choose("status", status, (*PANELS, "unknown"))
        if own not in (kind, "unknown"):
            raise ValueError(
                f"status is '{kind}', but site {show(site)} is a '{own}' panel, and has only a {PANELS[own]}. "
                "Leave out site for a new one."
            )

        def on(posterior: Posterior) -> FloatArray:
            if kind == "unknown":
                return predictive.binomial_mixture(predictive.survey_rates(posterior, place), total)
            side = posterior.sides[list(PANELS).index(kind)]
            sites = side.new_site if place is None else side.surveys if own == "unknown" else side.panels
            return predictive.binomial_mixture(predictive.panel_rates(sites, place or 0, kind == "positive"), total)

        probabilities = on(self._posterior)
        change = np.abs(np.cumsum(probabilities - on(self._previous))).max()
        if change > 10 * self.tolerance:
            message = f"The grids are coarse for a total of {total:,}: a cumulative probability may be off by"
            warn(ConvergenceWarning(f"{message} {change:.2g}. Fit with a smaller tolerance."))
        return pd.Series(probabilities, index=pd.RangeIndex(total + 1, name="positives"), name="probability")

    def sample(self, size: int = 4000, rng: Any = None) -> dict[str, FloatArray]:
        """Independent draws of the five parameters from their joint posterior.

        Parameters
        ----------
        size : int
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        dict
            An array for each parameter, of shape (1, size): one chain, as ``arviz.summary`` and others take it.
        """
        draws = draw(self._posterior, check_whole("size", size, MOST_DRAWS), check_rng(rng))
        return {name: values[None] for name, values in zip(PARAMETERS, draws, strict=True)}

    def summary(
        self, alpha: float = 0.05, scale: float = 1, method: Literal["central", "hdi"] | None = None
    ) -> Summary:
        """Tables to print, show in a notebook, or export with ``as_text``, ``as_html`` and ``as_latex``.

        ``alpha`` and ``method`` are as for `conf_int`. ``scale=100`` shows percentages, and 1000 per 1000.
        """
        return Summary(reporting.page(self, check_alpha(alpha), check_scale(scale), _interval_method(method)))

    def _find(self, site: Hashable) -> tuple[str, int]:
        """A row's status, and its place among the rows that have that status."""
        found = [place for place, label in enumerate(self.model.labels) if isinstance(site, Hashable) and label == site]
        if len(found) != 1:
            raise ValueError(
                f"site is {show(site)}, but must be the label of exactly one row, and {len(found)} have it. "
                "The labels are the index of sites(); set them with labels=."
            )
        status = self.model._status[found[0]]
        return str(status), int(np.count_nonzero(self.model._status[: found[0]] == status))


def _interval_method(method: str | None) -> str:
    return "central" if method is None else choose("method", method, INTERVALS)
