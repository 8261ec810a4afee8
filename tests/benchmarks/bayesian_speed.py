"""BayesianPrevalence beside Stan on the Bendavid data, and its time on harder, simulated data.

Run: python tests/benchmarks/bayesian_speed.py
Stan needs Debian's r-cran-rstan and libboost-dev, and is skipped without them.
"""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import prevmeta

PROGRAM = Path(__file__).parents[1] / "reference" / "prevalence.stan"
# The paper's settings, one chain after another. Compiling is not timed.
SAMPLING = """
suppressMessages(library(rstan))
model <- stan_model(commandArgs(TRUE)[1], boost_lib = "/usr/include")
rows <- read.csv(file("stdin")); rows <- split(rows, rows$status)
data <- list(n_infected = nrow(rows$positive), n_healthy = nrow(rows$negative), n_surveys = 1, sigma_scale = 0.01,
  infected_correct = rows$positive$positives, infected_total = rows$positive$total,
  healthy_correct = rows$negative$total - rows$negative$positives, healthy_total = rows$negative$total,
  survey_positives = as.array(rows$unknown$positives), survey_total = as.array(rows$unknown$total))
for (seed in 1:5) {
  fit <- sampling(model, data, chains = 4, iter = 4000, control = list(adapt_delta = 0.99), seed = seed, refresh = 0)
  cat("run", sum(get_elapsed_time(fit)), median(extract(fit)$prevalence), "\\n")
}
"""


def ours(data, scale, repeats):
    """The median time to build, fit and print, and the results."""
    priors = dict.fromkeys(["sigma_sensitivity", "sigma_specificity"], stats.halfnorm(scale=scale))
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        results = prevmeta.BayesianPrevalence("positives", "total", "status", data=data, priors=priors).fit()
        results.summary().as_text()
        times.append(time.perf_counter() - start)
    return np.median(times), results


def stan(data):
    """The median time of warm-up and sampling, by Stan's own clock, and the median prevalence."""
    if shutil.which("Rscript") is None:
        return None
    command = ["Rscript", "-e", SAMPLING, str(PROGRAM)]
    done = subprocess.run(command, input=data.to_csv(), capture_output=True, text=True, check=False)
    runs = [[float(word) for word in line.split()[1:]] for line in done.stdout.splitlines() if line.startswith("run ")]
    return np.median(runs, axis=0) if runs else None


def main():
    bendavid = prevmeta.datasets.load_bendavid()
    theirs = stan(bendavid)
    seconds, results = ours(bendavid, 0.01, 11)
    print(f"prevmeta: {seconds:.3f} s, median prevalence {results.predict().item():.5f}")
    if theirs is None:
        print("Stan: skipped, since rstan did not run")
    else:
        assert abs(theirs[1] / results.predict().item() - 1) < 0.02
        print(f"Stan: {theirs[0]:.2f} s, median prevalence {theirs[1]:.5f}; ratio {theirs[0] / seconds:.0f}")

    rng, panels = np.random.default_rng(0), bendavid[bendavid["status"] != "unknown"]
    sizes = {"One of 3,330": [3330], "One of a million": [10**6], "Two of a million": [10**6] * 2}
    sizes |= {"12 of 3,330": [3330] * 12, "48 of 3,330": [3330] * 48}
    print("\n| Surveys | Scale 0.01 | Scale 0.3 | Scale 2 |\n|---|--:|--:|--:|")
    for name, total in sizes.items():
        surveys = pd.DataFrame({"status": "unknown", "positives": rng.binomial(total, 0.015), "total": total})
        times = [ours(pd.concat([panels, surveys]), scale, 1)[0] for scale in (0.01, 0.3, 2)]
        print(f"| {name} | {' | '.join(f'{each:.2f}' for each in times)} |", flush=True)


if __name__ == "__main__":
    main()
