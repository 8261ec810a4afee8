"""Confidence intervals for the between-study variance of the normal model."""

from collections.abc import Callable

from scipy import special

from prevmeta.numerics.tau2 import NormalStudies


def q_profile(studies: NormalStudies, alpha: float) -> tuple[float, float]:
    """The values at which the generalised Q lies between its chi-squared quantiles."""
    high = special.chdtri(studies.df, alpha / 2)
    low = 2 * special.gammaincinv(studies.df / 2, alpha / 2)
    return studies.solve_q(high), studies.solve_q(low)


def likelihood_profile(studies: NormalStudies, alpha: float, restricted: bool) -> tuple[float, float]:
    """The range of the values that a likelihood-ratio test keeps, spanning every peak that it keeps."""
    peaks = studies.likelihood_peaks(restricted)
    floor = max(peaks.values()) - special.chdtri(1, alpha) / 2
    kept = [tau2 for tau2, height in peaks.items() if height > floor]

    def excess(tau2: float) -> float:
        return float(studies.log_likelihood(studies.fit(tau2), restricted) - floor)

    lower = 0.0 if excess(0.0) >= 0 else studies.root(excess, 0.0, min(kept))
    return lower, _first_fall(studies, excess, max(kept))


def biggerstaff_tweedie(studies: NormalStudies, alpha: float) -> tuple[float, float]:
    """Inverts the gamma distribution that has the mean and variance of Cochran's Q."""
    q, trace, trace_of_square = studies.fixed.q, studies.fixed.trace, studies.fixed.trace_of_square

    def below_q(tau2: float) -> float:
        mean = studies.df + trace * tau2
        variance = 2 * studies.df + 4 * trace * tau2 + 2 * trace_of_square * tau2**2
        return float(special.gammainc(mean**2 / variance, q * mean / variance))

    def limit(probability: float) -> float:
        if below_q(0.0) <= probability:
            return 0.0
        return _first_fall(studies, lambda tau2: below_q(tau2) - probability, 0.0)

    return limit(1 - alpha / 2), limit(alpha / 2)


def _first_fall(studies: NormalStudies, function: Callable[[float], float], start: float) -> float:
    """The root above ``start`` of a function that is positive there and ends negative."""
    end = 4 * start + studies.typical_variance
    while function(end) > 0:
        start, end = end, 4 * end
    return studies.root(function, start, end)
