import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from prevmeta import BoundaryWarning, DataWarning, MetaAnalysis, MethodWarning, effect_sizes

ESTIMATORS = ["dl", "reml", "ml", "pm", "he", "hs", "sj"]


def test_bcg_dersimonian_laird_matches_metafor(bcg):
    results = MetaAnalysis("effect", variance="variance", measure="log_rr", data=bcg).fit("dl")
    assert results.params["Intercept"] == pytest.approx(-0.714117, abs=1e-6)
    assert results.tau2 == pytest.approx(0.308760, abs=1e-6)
    assert results.predict().item() == pytest.approx(math.exp(-0.714117), abs=1e-6)


def test_no_heterogeneity_gives_zero_and_says_so():
    with pytest.warns(BoundaryWarning, match="bound of 0"):
        results = MetaAnalysis([0.10, 0.12, 0.11], variance=[0.01, 0.04, 0.09]).fit("dl")
    assert (results.tau2, results.i2) == (0, 0)
    assert [results.params.item(), results.bse.item()] == pytest.approx([0.10449, 0.08571], abs=5e-6)
    with pytest.warns(BoundaryWarning, match="empty"):
        assert results.tau2_conf_int() == (0, 0)
    assert results.tau2_conf_int(method="profile")[1] > 0


@pytest.mark.filterwarnings("ignore::prevmeta.BoundaryWarning")
def test_knapp_hartung_warns_when_narrower_than_z_and_the_floor_prevents_it():
    model = MetaAnalysis([0.10, 0.12, 0.11], variance=[0.01, 0.04, 0.09])
    with pytest.warns(MethodWarning, match="narrower"):
        results = model.fit("dl", "knapp_hartung")
    assert list(results.conf_int().iloc[0]) == pytest.approx([0.081, 0.128], abs=5e-4)
    assert model.fit("dl", "knapp_hartung_floor").bse.item() == pytest.approx(0.08571, abs=5e-6)


def test_reml_returns_the_global_maximum_where_scoring_fails():
    with pytest.warns(BoundaryWarning):
        results = MetaAnalysis([0.3, 0.4, 0.4, -0.9], variance=[0.01, 0.01, 0.1, 0.2]).fit("reml")
    assert results.tau2 == 0
    assert results.params.item() == pytest.approx(0.32326, abs=5e-6)


@pytest.mark.parametrize(("method", "tau2"), [("reml", 0.16422), ("pm", 0.17740)])
@pytest.mark.parametrize("unit", [1, 1e-4, 1e-30, 1e30])
def test_iterative_estimators_follow_the_units(method, tau2, unit):
    effect, variance = np.array([0.1, 0.5, 0.9, -0.2]), np.array([0.01, 0.04, 0.09, 0.02])
    results = MetaAnalysis(effect * unit, variance=variance * unit**2).fit(method)
    assert results.tau2 / unit**2 == pytest.approx(tau2, abs=5e-6)


def test_two_studies():
    results = MetaAnalysis([0.1, 0.6], variance=[0.02, 0.03]).fit()
    assert [results.params.item(), results.bse.item(), results.tau2] == pytest.approx([0.34, 0.2498, 0.1], abs=5e-5)


@pytest.mark.parametrize("method", ["fixed", *ESTIMATORS])
def test_one_study_is_returned_with_heterogeneity_not_estimable(method):
    with pytest.warns(BoundaryWarning, match="not estimable"):
        results = MetaAnalysis([0.3], variance=[0.04]).fit(method)
    assert [results.params.item(), results.bse.item(), results.tau2] == pytest.approx([0.3, 0.2, 0])
    assert math.isnan(results.i2)
    assert "not estimable" in str(results.summary())


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("test", ["z", "knapp_hartung"])
def test_identical_effects(method, test):
    results = MetaAnalysis([0.7, 0.7, 0.7], variance=[0.1, 0.2, 0.3]).fit(method, test)
    assert (results.tau2, results.q) == (0, 0)
    assert results.params.item() == pytest.approx(0.7)
    assert "nan" not in str(results.summary())


def test_freeman_tukey_warns_when_its_inverse_misleads():
    table = effect_sizes("freeman_tukey", events=[1, 20, 30], total=[10, 20000, 30000])
    with pytest.warns(MethodWarning, match="harmonic"):
        results = MetaAnalysis("effect", variance="variance", measure="freeman_tukey", data=table).fit("fixed")
    assert list(results.summary_frame().iloc[0]) == [0, 0, 0]
    assert list(results.studies()["estimate"]) == pytest.approx([0.1, 0.001, 0.001])


def test_prediction_interval_uses_t_after_a_z_test(bcg):
    # metafor's estimate, standard error and tau2 for these trials.
    margin = stats.t.ppf(0.95, 12) * math.sqrt(0.308760 + 0.178742**2)
    frame = MetaAnalysis("effect", variance="variance", data=bcg).fit("dl").summary_frame(alpha=0.1)
    assert list(frame.iloc[0, 3:]) == pytest.approx([-0.714117 - margin, -0.714117 + margin], abs=1e-5)


def test_standard_errors_give_the_same_fit_as_variances(bcg):
    by_error = MetaAnalysis("effect", std_error=np.sqrt(bcg["variance"]), data=bcg).fit("DL", "Z")
    assert by_error.tau2 == pytest.approx(0.308760, abs=1e-6)


def test_studies_have_their_own_intervals_on_the_natural_scale(bcg):
    results = MetaAnalysis("effect", variance="variance", measure="log_rr", data=bcg, labels="author").fit()
    ratio, margin = (4 / 123) / (11 / 139), stats.norm.ppf(0.95) * math.sqrt(1 / 4 - 1 / 123 + 1 / 11 - 1 / 139)
    own = results.studies(alpha=0.1).loc["Aronson", ["estimate", "ci_lower", "ci_upper"]]
    assert list(own) == pytest.approx([ratio, ratio * math.exp(-margin), ratio * math.exp(margin)])


def test_tests_of_constraints_match_statsmodels_weighted_least_squares(bcg):
    # A fixed-effect fit with Knapp-Hartung's factor is exactly weighted least squares.
    formula = "effect ~ latitude + allocation"
    ours = MetaAnalysis.from_formula(formula, bcg, variance="variance").fit("fixed", "knapp_hartung")
    theirs = smf.wls(formula, bcg, weights=1 / bcg["variance"]).fit()
    text = "Intercept + 40 * latitude = -1, allocation[T.random] = allocation[T.systematic]"
    pd.testing.assert_frame_equal(ours.t_test(text).summary_frame(), theirs.t_test(text).summary_frame())
    for constraint in (text, np.eye(4)[1:3], (np.eye(4)[:2], np.array([0.5, 1]))):
        joint, expected = ours.wald_test(constraint), theirs.wald_test(constraint, scalar=True)
        assert [joint.statistic, joint.pvalue] == pytest.approx([expected.statistic, expected.pvalue])
    expected = theirs.wald_test_terms(scalar=True).table
    np.testing.assert_allclose(ours.wald_test_terms().table.loc[expected.index], expected.astype(float))
    assert list(ours.wald_test_terms(skip_single=True).table.index) == ["allocation"]
    np.testing.assert_allclose(ours.resid, theirs.resid)


def test_z_tests_of_constraints_use_the_normal_and_chi_squared(bcg):
    results = MetaAnalysis.from_formula("effect ~ latitude", bcg, variance="variance").fit("fixed")
    theirs = smf.wls("effect ~ latitude", bcg, weights=1 / bcg["variance"]).fit(cov_type="fixed scale")
    text = "latitude = -0.02"
    assert results.t_test(text).pvalue == pytest.approx(theirs.t_test(text).pvalue)
    assert results.wald_test(text).pvalue == pytest.approx(theirs.wald_test(text, scalar=True).pvalue)
    assert "P>chi2" in str(results.wald_test_terms())


def test_a_given_exog_gains_no_intercept(bcg):
    results = MetaAnalysis("effect", "latitude", variance="variance", data=bcg).fit("fixed")
    weighted = bcg["latitude"] / bcg["variance"]
    assert results.params.to_dict() == {
        "latitude": pytest.approx(weighted @ bcg["effect"] / (weighted @ bcg["latitude"]))
    }
    assert "Intercept" in str(results.summary()).split("Methods")[1]


def test_a_measure_that_contradicts_effect_sizes_is_flagged(bcg):
    with pytest.warns(DataWarning, match="log_rr"):
        MetaAnalysis("effect", variance="variance", measure="log_or", data=bcg)


def test_a_million_row_reml_meta_regression_needs_little_memory():
    rng = np.random.default_rng(1)
    size = 1_000_000
    simulated = pd.DataFrame({"x": rng.normal(size=size), "variance": rng.uniform(0.05, 0.3, size)})
    simulated["effect"] = rng.normal(0.2 + 0.5 * simulated["x"], np.sqrt(0.1 + simulated["variance"]))
    tracemalloc.start()
    try:
        results = MetaAnalysis.from_formula("effect ~ x", simulated, variance="variance").fit("reml")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 500e6
    assert [*results.params, results.tau2] == pytest.approx([0.2, 0.5, 0.1], abs=0.002)
