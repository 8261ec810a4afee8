"""The time of searches and fits for pooled tests, and the error of the exact array estimator, on simulated data.

Run: python tests/benchmarks/pooled_testing.py
"""

import timeit
import warnings

import numpy as np

import prevmeta
from prevmeta.designs import Array

TEST = {"sensitivity": 0.99, "specificity": 0.99}


def search(**options):
    return lambda: prevmeta.optimal_design(0.01, **TEST, **options)


def fit_pools(groups):
    rng = np.random.default_rng(0)
    size, by = rng.integers(1, 51, 100_000), rng.integers(groups, size=100_000)
    result = rng.random(100_000) < 0.99 - 0.98 * 0.99**size
    return lambda: prevmeta.GroupTestPrevalence(result, 1, pool_size=size, by=by, **TEST).fit().conf_int()


def fit_arrays(design, dilution=None):
    runs = design.simulate(0.01, 100, dilution=dilution, rng=0, **TEST)
    return lambda: prevmeta.ArrayPrevalence(runs, design, dilution=dilution, **TEST).fit(rng=0).conf_int()


def main():
    work = {
        "Rank the square arrays up to 32 by 32": search(family="array"),
        "The same, with dilution": search(family="array", dilution=0.02),
        "The same, for estimation": search(family="array", goal="estimation"),
        "Rank the 4,851 three-stage designs up to 100": search(family="hierarchical", max_pool_size=100),
        "The same 4,851, with dilution": search(family="hierarchical", max_pool_size=100, dilution=0.02),
        "Fit 100,000 pools of 50 sizes": fit_pools(1),
        "The same, in 500 groups": fit_pools(500),
        "Fit 100 arrays of 32 by 48, exactly": fit_arrays(Array(32, 48)),
        "Fit 100 arrays of 8 by 12 with dilution, by simulation": fit_arrays(Array(8, 12), 0.02),
    }
    print("| Work | Seconds |\n|---|--:|")
    for name, task in work.items():
        print(f"| {name} | {np.median(timeit.repeat(task, number=1, repeat=3)):.3f} |", flush=True)

    design = Array(4, 4, retest="none")
    surveys = design.simulate(0.01, 100 * 10_000, rng=1, **TEST).filter(like="positive_").to_numpy().reshape(-1, 100, 2)
    frames = [prevmeta.ArrayPrevalence(each, design, **TEST).fit().summary_frame() for each in surveys]
    estimate, lower, upper = np.vstack(frames).T
    squares, covered = (estimate - 0.01) ** 2, (lower <= 0.01) & (upper >= 0.01)
    bound = 1 / 1600 / search(goal="estimation", candidates=[design])()["information_per_person"].item()
    print(
        f"\nMSE {squares.mean():.3g} (SE {squares.std() / 100:.1g}); bound {bound:.3g}; coverage {covered.mean():.1%}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", prevmeta.MethodWarning)
    main()
