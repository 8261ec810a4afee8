"""Row order, units and the coding of a factor do not change the answer. All data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

from prevmeta import MetaAnalysis, PrevalenceMeta

pytestmark = [pytest.mark.usefixtures("quiet"), pytest.mark.parametrize("seed", range(5))]
POOLING = ["fixed", "dl", "reml", "ml", "pm", "he", "hs", "sj"]
METHODS = [*POOLING, "glmm", "glm", "two-stage"]


def simulate(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(9, 25))
    data = pd.DataFrame(
        {
            "x": rng.normal(size=size),
            "group": rng.permutation(np.resize(["a", "b", "c"], size)),
            "variance": rng.lognormal(-2.5, 1.2, size),
            "quality": rng.uniform(0.2, 1, size),
            "total": rng.integers(80, 2000, size),
            "se": rng.uniform(0.8, 1, size),
            "sp": rng.uniform(0.95, 1, size),
        }
    )
    true = rng.normal(0.4 * data["x"] + 0.5 * (data["group"] == "b") - 1, 0.5)
    data["effect"], p = rng.normal(true, np.sqrt(data["variance"])), special.expit(true)
    data["positives"] = rng.binomial(data["total"], data["se"] * p + (1 - data["sp"]) * (1 - p))
    return data


def fit(data, method, right="x + group"):
    if method in POOLING:
        model = MetaAnalysis.from_formula(f"effect ~ {right}", data, variance="variance", quality="quality")
        return model.fit(method, "knapp_hartung")
    model = PrevalenceMeta.from_formula(f"positives ~ {right}", data, "total", sensitivity="se", specificity="sp")
    return model.fit(method.replace("two-stage", "reml"))


def assert_same_answer(first, second, first_row, second_row, unit=1.0):
    def answer(results, row, unit):
        parts = [
            [results.tau2 / unit**2, results.q, results.i2, results.r2 or 0, results._fit.covariate_test().pvalue],
            results.summary_frame(row).iloc[0] / unit,
            results.predict().sort_index() / unit,
            results.studies().sort_index()["shrunken"] / unit,
        ]
        return np.concatenate(parts)

    np.testing.assert_allclose(answer(second, second_row, unit), answer(first, first_row, 1), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_row_order(seed, method):
    data = simulate(seed)
    assert_same_answer(fit(data, method), fit(data.sample(frac=1, random_state=seed), method), data[:1], data[:1])


@pytest.mark.parametrize("method", METHODS)
def test_units_and_origin_of_a_covariate(seed, method):
    data = simulate(seed)
    moved = data.assign(x=3e6 + 1e4 * data["x"])
    assert_same_answer(fit(data, method), fit(moved, method), data[:1], moved[:1])


@pytest.mark.parametrize("method", POOLING)
@pytest.mark.parametrize("unit", [1e-7, 1e6])
def test_units_of_the_effect_and_of_quality(seed, method, unit):
    data = simulate(seed)
    scaled = data.assign(effect=data["effect"] * unit, variance=data["variance"] * unit**2, quality=data["quality"] * 9)
    first, second = fit(data, method), fit(scaled, method)
    assert_same_answer(first, second, data[:1], data[:1], unit)
    for interval in ("q_profile", "profile", "biggerstaff_tweedie") if method != "fixed" else ():
        limits = np.array(second.tau2_conf_int(method=interval)) / unit**2
        np.testing.assert_allclose(limits, first.tau2_conf_int(method=interval), rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("coding", ["C(group, Sum)", "C(group, Treatment('c'))", "0 + group"])
def test_coding_of_a_factor(seed, method, coding):
    data = simulate(seed)
    assert_same_answer(fit(data, method), fit(data, method, f"x + {coding}"), data[:1], data[:1])


@pytest.mark.parametrize("method", ["glmm", "glm", "two-stage"])
def test_counting_negatives_mirrors_the_fit(seed, method):
    data = simulate(seed)
    mirrored = data.assign(positives=data["total"] - data["positives"], se=data["sp"], sp=data["se"])
    np.testing.assert_allclose(fit(mirrored, method).params, -fit(data, method).params, atol=1e-6)
