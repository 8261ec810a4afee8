"""The binomial fits against glmer(nAGQ=25) and glm, frozen by lme4.R."""

import numpy as np
import pytest

from prevmeta import PrevalenceMeta
from tests.reference.frozen import in_r_order, load

CASES = [
    pytest.param(entry["data"], fit, id=f"{name}-{fit['right']}")
    for name, entry in load("lme4")["models"].items()
    for fit in entry["fits"]
]


def model_like(data, frozen):
    return PrevalenceMeta.from_formula(f"positives ~ {frozen['right']}", data, total="total")


@pytest.mark.parametrize(("data", "frozen"), CASES)
def test_glmm_matches_glmer(data, frozen):
    results, expected = model_like(data, frozen).fit("glmm"), frozen["glmm"]
    for member in ("params", "bse"):
        ours = in_r_order(getattr(results, member), frozen["names"])
        np.testing.assert_allclose(ours, expected[member], rtol=0, atol=1e-4)
    assert results.tau2 == pytest.approx(expected["tau2"], abs=1e-4)
    assert results.llf == pytest.approx(expected["llf"], abs=1e-4)
    assert results.converged


@pytest.mark.parametrize(("data", "frozen"), CASES)
def test_glm_matches_r(data, frozen):
    results, expected = model_like(data, frozen).fit("glm"), frozen["glm"]
    for member in ("params", "bse"):
        np.testing.assert_allclose(in_r_order(getattr(results, member), frozen["names"]), expected[member], rtol=1e-6)
    ours = [results.llf, results.aic, results.bic, results.q]
    np.testing.assert_allclose(ours, [expected[name] for name in ("llf", "aic", "bic", "deviance")], rtol=1e-9)
