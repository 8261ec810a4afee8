"""MetaAnalysis against metafor's rma(), frozen by metafor.R."""

import numpy as np
import pandas as pd
import pytest

from prevmeta import MetaAnalysis
from tests.reference.frozen import in_r_order, load

pytestmark = pytest.mark.usefixtures("quiet")
FROZEN = load("metafor")
TESTS = ["z", "t", "knapp_hartung", "knapp_hartung_floor"]


def cases(sets):
    return [
        pytest.param(pd.DataFrame(entry["data"]), fit, id=f"{name}-{fit['method']}-{fit['right']}")
        for name, entry in sets.items()
        for fit in entry["fits"]
    ]


def agree(ours, theirs):
    """To 1e-6 of the value itself, so that small variances and p-values are tested too."""
    np.testing.assert_allclose(np.ravel(ours), np.ravel(theirs), rtol=1e-6, atol=1e-10)


def fit_like(data, frozen, test="z", **options):
    model = MetaAnalysis.from_formula(f"effect ~ {frozen['right']}", data, variance="variance", **options)
    return model.fit(frozen["method"], test)


def check_inference(results, frozen):
    expected, names = frozen["tests"][results.test], frozen["names"]
    agree(in_r_order(results.params, names), frozen["params"])
    for member in ("bse", "tvalues", "pvalues"):
        agree(in_r_order(getattr(results, member), names), expected[member])
    agree(in_r_order(results.conf_int(), names).T, [expected["lower"], expected["upper"]])

    first = results.summary_frame().iloc[0]
    # After a z test metafor's prediction interval is normal, and ours is still t.
    width = 5 if results.use_t and results.method != "fixed" else 3
    agree(first.iloc[:width], expected["first_study"][:width])
    if results.df_model:
        joint = results.wald_test(np.eye(len(results.params))[1:])
        agree([joint.statistic, joint.pvalue], [expected["covariate_statistic"], expected["covariate_pvalue"]])


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("data", "frozen"), cases(FROZEN["models"]))
def test_coefficients_and_their_tests(data, frozen, test):
    check_inference(fit_like(data, frozen, test), frozen)


@pytest.mark.parametrize(("data", "frozen"), cases(FROZEN["models"]))
def test_heterogeneity_likelihood_and_studies(data, frozen):
    results = fit_like(data, frozen)
    for member in ("tau2", "q", "q_pvalue", "i2", "h2", "llf", "aic", "bic"):
        agree(getattr(results, member), frozen[member])
    if frozen["r2"] is None:
        assert results.r2 is None
    else:
        agree(results.r2, frozen["r2"])
    agree(in_r_order(in_r_order(results.cov_params(), frozen["names"]).T, frozen["names"]), frozen["cov"])
    agree(results.studies()["weight"], frozen["weight"])
    agree(results.studies()["shrunken"], frozen["shrunken"])
    for method in ("q_profile", "profile"):
        if frozen[method]:
            agree(results.tau2_conf_int(method=method), frozen[method])


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize(("data", "frozen"), cases({"bcg": FROZEN["quality"]}))
def test_quality_weights(data, frozen, test):
    results = fit_like(data, frozen, test, quality="quality")
    check_inference(results, frozen)
    agree([results.tau2, results.q, results.llf], [frozen["tau2"], frozen["q"], frozen["llf"]])
    agree(results.studies()["weight"], frozen["weight"])
