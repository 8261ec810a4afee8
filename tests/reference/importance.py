"""The posterior of BayesianPrevalence's model by importance sampling. It shares no code with the package."""

import itertools

import numpy as np
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess


def draw_within(prior, lower, upper, size, rng):
    return prior.ppf(rng.uniform(prior.cdf(lower), prior.cdf(upper), size))


def one_side(correct, total, mu_prior, sigma_prior, size, rng):
    """Weighted draws of mu, sigma and a new site's accuracy. Each panel's logit comes from its prior or its data."""
    mu, sigma = mu_prior.rvs(size, random_state=rng), draw_within(sigma_prior, 0, np.inf, size, rng)
    log_weight = np.zeros(size)
    for right, wrong in zip(correct, total - correct, strict=True):
        from_data = np.log(rng.gamma(right + 0.5, size=size) / rng.gamma(wrong + 0.5, size=size))
        logit = np.where(rng.random(size) < 0.5, rng.normal(mu, sigma), from_data)
        log_right, log_wrong = special.log_expit(logit), special.log_expit(-logit)
        proposal = (right + 0.5) * log_right + (wrong + 0.5) * log_wrong - special.betaln(right + 0.5, wrong + 0.5)
        prior = stats.norm.logpdf(logit, mu, sigma)
        log_weight += right * log_right + wrong * log_wrong + prior - np.logaddexp(prior, proposal)
    return mu, sigma, special.expit(rng.normal(mu, sigma)), np.exp(log_weight - log_weight.max())


def posterior(data, priors, size, seed=0):
    """For one survey: draws by parameter, their weights, and the effective number of them."""
    rng, draws, accuracy, origins = np.random.default_rng(seed), {}, {}, []
    for status, name in (("positive", "sensitivity"), ("negative", "specificity")):
        positives, total = data.loc[data["status"] == status, ["positives", "total"]].to_numpy().T
        correct = positives if status == "positive" else total - positives
        *values, weight = one_side(correct, total, priors[f"mu_{name}"], priors[f"sigma_{name}"], size, rng)
        origins.append(rng.choice(size, size, p=weight / weight.sum()))
        draws[f"mu_{name}"], draws[f"sigma_{name}"], accuracy[name] = (each[origins[-1]] for each in values)

    ((positives, total),) = data.loc[data["status"] == "unknown", ["positives", "total"]].to_numpy()
    likelihood, prior = stats.beta(positives + 1, total - positives + 1), priors["prevalence"]
    floor = 1 - accuracy["specificity"]
    slope = accuracy["sensitivity"] - floor
    with np.errstate(all="ignore"):
        from_data = (likelihood.rvs(size, random_state=rng) - floor) / slope
        p = np.where(rng.random(size) < 0.5, draw_within(prior, 0, 1, size, rng), from_data)
        height = np.exp(likelihood.logpdf(floor + slope * p))
        density = np.exp(prior.logpdf(p)) / (prior.cdf(1) - prior.cdf(0))
        weight = np.where((p > 0) & (p < 1), np.nan_to_num(height / (1 + height * np.abs(slope) / density)), 0)
    weight /= weight.sum()
    # Draws that were resampled from one origin are not independent.
    effective = 1 / sum((np.bincount(origin, weight) ** 2).sum() for origin in origins)
    return {"prevalence": p, **draws}, weight, effective


def around_peaks(data, scale, size, seed=0):
    """Draws of prevalence, and their weights, from a t distribution on each peak that an optimiser finds.

    For half-normal priors of one ``scale``, and data that pull the posterior far from them. Every site's logit
    is a parameter, in standard deviations from its mean.
    """
    infected, uninfected, surveys = (
        data.loc[data["status"] == status, ["positives", "total"]].to_numpy().T
        for status in ("positive", "negative", "unknown")
    )
    count, split = surveys.shape[1], 5 + infected.shape[1] + surveys.shape[1]

    def log_posterior(x):
        p, sigma = special.expit(x[..., :1]), scale * np.exp(x[..., 3:5])
        se = special.expit(x[..., 1:2] + sigma[..., :1] * x[..., 5:split])
        false_rate = special.expit(-x[..., 2:3] - sigma[..., 1:] * x[..., split:])
        rate = p * se[..., -count:] + (1 - p) * false_rate[..., -count:]
        parts = [np.log(p * (1 - p)), -((x[..., 1:3] - 4) ** 2) / 8, x[..., 3:5] - (sigma / scale) ** 2 / 2]
        parts.append(-(x[..., 5:] ** 2) / 2)
        for (hits, total), chance in (
            (infected, se[..., :-count]),
            (uninfected, false_rate[..., :-count]),
            (surveys, rate),
        ):
            parts.append(hits * np.log(chance) + (total - hits) * np.log1p(-chance))
        return sum(part.sum(axis=-1) for part in parts)

    rng, peaks, others = np.random.default_rng(seed), [], split - 5 + uninfected.shape[1] + count
    for start in itertools.product([-7, -3.5, 0, 3], [1.5], [5], [0, 3], [0, 3]):
        with np.errstate(all="ignore"):
            peak = optimize.minimize(
                lambda x: -log_posterior(x), [*start, *np.zeros(others)], method="BFGS", jac="3-point"
            )
        if np.isfinite(peak.fun) and all(abs(peak.fun - known.fun) > 0.01 for known in peaks):
            peaks.append(peak)
    best = min(peak.fun for peak in peaks)
    proposals = [
        stats.multivariate_t(peak.x, 1.1 * np.linalg.inv(-approx_hess(peak.x, log_posterior)), df=4)
        for peak in peaks
        if peak.fun < best + 25
    ]
    draws = np.vstack([proposal.rvs(size, random_state=rng) for proposal in proposals])
    with np.errstate(all="ignore"):
        logs = log_posterior(draws) - special.logsumexp([proposal.logpdf(draws) for proposal in proposals], axis=0)
    return special.expit(draws[:, 0]), special.softmax(np.nan_to_num(logs, nan=-np.inf))
