"""The exact coverage of TruePrevalence's 95% intervals, by summing over every outcome.

Run: python tests/benchmarks/survey_coverage.py
"""

import warnings

import numpy as np
from scipy import stats

import prevmeta

KNOWN = ["wilson", "exact", "blaker", "profile", "anscombe", "arcsine", "log", "wald"]
WITH_PANELS = ["lang_reiczigel", "profile", "wald", "wilson"]
# People, sensitivity, specificity, and the highest prevalence; then the sizes of the two panels.
SURVEYS = [(30, 0.9, 0.95, 1), (100, 0.9, 0.8, 1), (500, 0.9, 1, 0.05), (3000, 0.85, 0.995, 0.05)]
VALIDATED = [(100, 0.9, 0.95, 1, 30, 30), (500, 0.9, 0.98, 0.3, 50, 100), (3000, 0.85, 0.995, 0.05, 100, 400)]


def prevalences(highest, count):
    return (np.arange(count) + 0.5) * highest / count


def cell(limits, chances_at, grid):
    lower, upper = limits.to_numpy().T
    covered, widths = np.transpose([chances_at(p) @ np.c_[(lower <= p) & (p <= upper), upper - lower] for p in grid])
    return f"{100 * covered.mean():.1f}, {100 * covered.min():.1f} ({100 * widths.mean():.3g})"


def known(total, se, sp, highest):
    counts = np.arange(total + 1)
    results = prevmeta.TruePrevalence(counts, total, sensitivity=se, specificity=sp).fit()

    def chances(p):
        return stats.binom.pmf(counts, total, p * se + (1 - p) * (1 - sp))

    return [cell(results.conf_int(method=method), chances, prevalences(highest, 2000)) for method in KNOWN]


def validated(total, se, sp, highest, infected, uninfected):
    def likely(size, low, high):
        return np.arange(stats.binom.ppf(1e-7, size, low), stats.binom.isf(1e-7, size, high) + 1)

    counts = likely(total, 1 - sp, highest * se + (1 - highest) * (1 - sp))
    found, cleared = likely(infected, se, se), likely(uninfected, sp, sp)
    panels = np.outer(stats.binom.pmf(found, infected, se), stats.binom.pmf(cleared, uninfected, sp))
    positives, sensitivity, specificity = np.meshgrid(counts, found / infected, cleared / uninfected, indexing="ij")
    accuracy = {"sensitivity": sensitivity.ravel(), "specificity": specificity.ravel()}
    model = prevmeta.TruePrevalence(
        positives.ravel(), total, sensitivity_n=infected, specificity_n=uninfected, **accuracy
    )

    def chances(p):
        return np.outer(stats.binom.pmf(counts, total, p * se + (1 - p) * (1 - sp)), panels).ravel()

    return [cell(model.fit().conf_int(method=method), chances, prevalences(highest, 500)) for method in WITH_PANELS]


def show(methods, settings, one_column):
    heads = [
        f"n {total:,}, se {se}, sp {sp}, p to {highest}" + (f", panels {sizes[0]} and {sizes[1]}" if sizes else "")
        for total, se, sp, highest, *sizes in settings
    ]
    print(f"| Interval | {' | '.join(heads)} |\n|---{'|--:' * len(heads)}|")
    for method, *cells in zip(methods, *(one_column(*setting) for setting in settings), strict=True):
        print(f"| `{method}` | {' | '.join(cells)} |")
    print()


if __name__ == "__main__":
    warnings.simplefilter("ignore", prevmeta.PrevmetaWarning)
    show(KNOWN, SURVEYS, known)
    show(WITH_PANELS, VALIDATED, validated)
