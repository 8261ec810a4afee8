"""Each measure's effect and large-sample variance. Counts arrive already corrected for zero cells."""

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray

Effect = tuple[FloatArray, FloatArray]


def proportion(events: FloatArray, total: FloatArray) -> Effect:
    return events / total, events * (total - events) / total**3


def logit(events: FloatArray, total: FloatArray) -> Effect:
    return np.log(events / (total - events)), 1 / events + 1 / (total - events)


def log_proportion(events: FloatArray, total: FloatArray) -> Effect:
    return np.log(events / total), (total - events) / (events * total)


def arcsine(events: FloatArray, total: FloatArray) -> Effect:
    return np.arcsin(np.sqrt(events / total)), 1 / (4 * total)


def anscombe(events: FloatArray, total: FloatArray) -> Effect:
    return np.arcsin(np.sqrt((events + 3 / 8) / (total + 3 / 4))), 1 / (4 * total + 2)


def freeman_tukey(events: FloatArray, total: FloatArray) -> Effect:
    angles = np.arcsin(np.sqrt(events / (total + 1))) + np.arcsin(np.sqrt((events + 1) / (total + 1)))
    return angles / 2, 1 / (4 * total + 2)


def freeman_tukey_total(variance: FloatArray) -> FloatArray:
    """The sample size that gives a Freeman-Tukey effect this variance."""
    return (1 / variance - 2) / 4


def _difference(treated: Effect, control: Effect) -> Effect:
    return treated[0] - control[0], treated[1] + control[1]


def log_odds_ratio(
    events: FloatArray, total: FloatArray, control_events: FloatArray, control_total: FloatArray
) -> Effect:
    return _difference(logit(events, total), logit(control_events, control_total))


def log_risk_ratio(
    events: FloatArray, total: FloatArray, control_events: FloatArray, control_total: FloatArray
) -> Effect:
    return _difference(log_proportion(events, total), log_proportion(control_events, control_total))


def risk_difference(
    events: FloatArray, total: FloatArray, control_events: FloatArray, control_total: FloatArray
) -> Effect:
    return _difference(proportion(events, total), proportion(control_events, control_total))


def mean_difference(
    mean: FloatArray,
    sd: FloatArray,
    total: FloatArray,
    control_mean: FloatArray,
    control_sd: FloatArray,
    control_total: FloatArray,
) -> Effect:
    return mean - control_mean, sd**2 / total + control_sd**2 / control_total


def hedges_g(
    mean: FloatArray,
    sd: FloatArray,
    total: FloatArray,
    control_mean: FloatArray,
    control_sd: FloatArray,
    control_total: FloatArray,
) -> Effect:
    df = total + control_total - 2
    pooled_sd = np.sqrt(((total - 1) * sd**2 + (control_total - 1) * control_sd**2) / df)
    # poch(a, 1/2) is gamma(a + 1/2) / gamma(a), without overflow.
    unbiasing = special.poch((df - 1) / 2, 0.5) / np.sqrt(df / 2)
    g = unbiasing * (mean - control_mean) / pooled_sd
    return g, 1 / total + 1 / control_total + g**2 / (2 * (total + control_total))


def log_rate(events: FloatArray, time: FloatArray) -> Effect:
    return np.log(events / time), 1 / events


def fisher_z(r: FloatArray, total: FloatArray) -> Effect:
    return np.arctanh(r), 1 / (total - 3)
