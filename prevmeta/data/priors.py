"""Reads the priors of `BayesianPrevalence`."""

import math
from collections.abc import Mapping
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats

from prevmeta.exceptions import DataWarning, warn
from prevmeta.numerics.bayes.priors import Prior

RANGES = {
    "prevalence": (0.0, 1.0),
    "mu_sensitivity": (-math.inf, math.inf),
    "mu_specificity": (-math.inf, math.inf),
    "sigma_sensitivity": (0.0, math.inf),
    "sigma_specificity": (0.0, math.inf),
}
PARAMETERS = list(RANGES)
LOGIT_SCALE = "A mu is a logit, so an accuracy of 0.9 is 2.2."


def with_defaults(priors: Mapping[str, Any] | None) -> dict[str, Any]:
    if priors is not None and not isinstance(priors, Mapping):
        raise ValueError(f"priors is a {type(priors).__name__}, but must be a dict of SciPy distributions.")
    for name in priors or ():
        if name not in RANGES:
            raise ValueError(f"priors names {name!r}, but the parameters are {', '.join(PARAMETERS)}. {LOGIT_SCALE}")
    mu, sigma = stats.norm(4, 2), stats.halfnorm(scale=1)
    return dict(zip(PARAMETERS, (stats.uniform(0, 1), mu, mu, sigma, sigma), strict=True)) | dict(priors or {})


def read_prior(name: str, given: Any) -> Prior:
    distribution = _as_frozen(given)
    if distribution is None:
        raise ValueError(
            f"The prior for {name} is a {type(given).__name__}, but must be a continuous SciPy distribution with "
            "its parameters filled in, such as scipy.stats.halfnorm(scale=0.3). To fix a value, give a narrow one."
        )
    with np.errstate(all="ignore"):
        quartiles = np.asarray(distribution.ppf(0.25)), np.asarray(distribution.ppf(0.75))
    if quartiles[0].ndim or not np.isfinite(quartiles).all():
        rule = "have one valid value of each parameter, and finite quartiles"
        raise ValueError(f"The prior for {name} is {describe(given)}, but must {rule}.")
    prior, where = Prior(distribution, *RANGES[name]), "between 0 and 1" if name == "prevalence" else "above 0"
    if prior.kept < 1e-6:
        raise ValueError(f"The prior for {name} is {describe(given)}, but must put some probability {where}.")
    if prior.kept < 0.49:
        warn(DataWarning(f"Only {prior.kept:.2%} of the prior for {name} lies {where}. The rest is cut off."))
    if name.startswith("mu") and prior.support[0] >= 0 and prior.support[1] <= 1:
        warn(DataWarning(f"The prior for {name} lies within 0 to 1, as if it were a probability. {LOGIT_SCALE}"))
    shifted = name.startswith("sigma") and hasattr(given, "dist") and given.dist.numargs == 0 and prior.support[0] > 0
    if shifted and len(given.args) == 1 and not given.kwds:
        remedy = f"For a scale, write {given.dist.name}(scale={given.args[0]})."
        warn(DataWarning(f"The prior for {name} is {describe(given)}, which sets its location. {remedy}"))
    return prior


def describe(given: Any) -> str:
    """As it would be written in SciPy."""
    if isinstance(getattr(given, "dist", given), stats.rv_histogram):
        return "a histogram"
    if not hasattr(given, "dist"):
        return str(given)

    def number(value: object) -> str:
        return f"{float(value):.6g}" if isinstance(value, Real) else str(value)

    arguments = [*map(number, given.args), *(f"{key}={number(value)}" for key, value in given.kwds.items())]
    return f"{given.dist.name}({', '.join(arguments)})"


def _as_frozen(given: Any) -> Any:
    if isinstance(given, stats.rv_histogram) or isinstance(getattr(given, "dist", None), stats.rv_continuous):
        return given
    # SciPy's newer classes, such as stats.Normal, have other names for the same things, and no public base class.
    if any(kind.__name__ in ("ContinuousDistribution", "Mixture") for kind in type(given).__mro__):
        return SimpleNamespace(
            cdf=given.cdf, sf=given.ccdf, ppf=given.icdf, isf=given.iccdf, logpdf=given.logpdf, support=given.support
        )
    return None
