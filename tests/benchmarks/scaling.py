"""Time and peak memory of a fit and its summary as the number of studies grows. All data are simulated.

Run: python tests/benchmarks/scaling.py
"""

import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd
from scipy import special

import prevmeta

SIZES = {"reml": [1_000, 10_000, 100_000, 1_000_000], "glmm": [100, 1_000, 10_000]}


def simulate(size):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=size), "region": rng.choice(["north", "south", "west"], size)})
    true = rng.normal(0.5 * data["x"] - 2, 0.5)
    data["variance"], data["total"] = rng.uniform(0.05, 0.3, size), rng.integers(200, 3000, size)
    data["effect"] = rng.normal(true, np.sqrt(data["variance"]))
    data["positives"] = rng.binomial(data["total"], 0.01 + 0.89 * special.expit(true))
    return data


def measure(method, size):
    data = simulate(size)
    start = time.perf_counter()
    if method == "reml":
        model = prevmeta.MetaAnalysis.from_formula("effect ~ x + region", data, variance="variance")
    else:
        model = prevmeta.PrevalenceMeta.from_formula(
            "positives ~ x + region", data, total="total", sensitivity=0.9, specificity=0.99
        )
    results = model.fit(method)
    fitted = time.perf_counter()
    str(results.summary())
    # Linux counts this in kilobytes and macOS in bytes.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    print(f"| `{method}` | {size:,} | {fitted - start:.2f} | {time.perf_counter() - fitted:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(sys.argv[1], int(sys.argv[2]))
    else:
        print("| Method | Studies | Fit (s) | Summary (s) | Peak memory (MB) |\n|---|--:|--:|--:|--:|", flush=True)
        # A process for each, since peak memory never falls.
        for method, sizes in SIZES.items():
            for size in sizes:
                subprocess.run([sys.executable, __file__, method, str(size)], check=True)
