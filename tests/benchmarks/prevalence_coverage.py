"""How often each 95% interval for the median prevalence covers it, in simulated reviews.

Run: python tests/benchmarks/prevalence_coverage.py [replicates]
"""

import sys
import warnings

import numpy as np
from scipy import special

import prevmeta

# Studies, median prevalence and tau.
SETTINGS = [(5, 0.10, 0.5), (15, 0.10, 0.5), (15, 0.02, 0.5), (15, 0.005, 0.5)]


def one_review(rng, studies, prevalence, tau):
    total = rng.integers(200, 3001, studies)
    sensitivity, specificity = rng.uniform(0.75, 0.95, studies), rng.uniform(0.96, 0.998, studies)
    p = special.expit(rng.normal(special.logit(prevalence), tau, studies))
    positives = rng.binomial(total, sensitivity * p + (1 - specificity) * (1 - p))
    model = prevmeta.PrevalenceMeta(positives, total, sensitivity=sensitivity, specificity=specificity)
    fits = {
        "`glmm`": model.fit(),
        '`glmm`, `test="z"`': model.fit(test="z"),
        "`dl`": model.fit("dl"),
        "`glmm`, uncorrected": prevmeta.PrevalenceMeta(positives, total).fit(),
    }
    return {name: results.summary_frame().iloc[0, :3].to_numpy() for name, results in fits.items()}


def main(replicates):
    warnings.simplefilter("ignore", prevmeta.PrevmetaWarning)
    rng = np.random.default_rng(0)
    for number, (studies, prevalence, tau) in enumerate(SETTINGS):
        reviews = [one_review(rng, studies, prevalence, tau) for _ in range(replicates)]
        if number == 0:
            print(f"| Studies | Prevalence | {' | '.join(reviews[0])} |\n{'|--:' * (2 + len(reviews[0]))}|")
        cells = []
        for name in reviews[0]:
            estimate, lower, upper = np.transpose([review[name] for review in reviews])
            covered = np.mean((lower <= prevalence) & (prevalence <= upper))
            cells.append(f"{covered:.1%} ({np.median(estimate) / prevalence - 1:+.0%})")
        print(f"| {studies} | {prevalence:.1%} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
