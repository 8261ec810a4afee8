import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, optimize, special, stats

from prevmeta import AccuracyWarning, BoundaryWarning, ConvergenceWarning, MethodWarning, PrevalenceMeta, datasets

TRANSFORMS = ["proportion", "logit", "log", "arcsine", "anscombe", "freeman_tukey"]
# Half the 95% point of chi-squared on one degree of freedom.
FALL = stats.chi2.ppf(0.95, 1) / 2


def test_small_glmm():
    results = PrevalenceMeta([4, 3, 2, 1], [10, 20, 30, 40]).fit()
    assert [results.params.item(), results.tau2] == pytest.approx([-2.149, 0.907], abs=5e-4)
    assert (results.method, results.test, results.transform) == ("glmm", "t", "logit")


def test_bcg_vaccinated_arms_with_spiked_and_flat_integrands():
    model = PrevalenceMeta(
        "treated_events", "treated_total", sensitivity=0.95, specificity=0.995, data=datasets.load_bcg(), labels="trial"
    )
    arms = datasets.load_bcg()
    too_few = arms["trial"][stats.binom.cdf(arms["treated_events"], arms["treated_total"], 0.005) < 0.025]
    assert list(too_few) == [11, 12, 13]
    with pytest.warns(AccuracyWarning, match="specificity in study 11, study 12, study 13:"):
        results = model.fit()
    assert [results.params.item(), results.tau2] == pytest.approx([-9.23316, 19.00195], abs=1e-4)


@pytest.mark.parametrize("method", ["glmm", "glm"])
@pytest.mark.parametrize("everyone", [False, True])
def test_no_events_or_all_events_give_a_bound_and_a_finite_limit(method, everyone):
    total = np.array([20, 30, 50])
    with pytest.warns(BoundaryWarning) as caught:
        results = PrevalenceMeta(total * everyone, total).fit(method, test="z")
    assert any("not estimable" in str(warning.message) for warning in caught)
    limit = 1 - math.exp(-FALL / 100)
    expected = [1, 1 - limit, 1] if everyone else [0, 0, limit]
    assert list(results.summary_frame().iloc[0, :3]) == pytest.approx(expected, abs=1e-7)
    assert results.tau2 == 0
    assert "not estimable" in str(results.summary())


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.filterwarnings("ignore::prevmeta.PrevmetaWarning")
def test_a_two_stage_fit_with_no_events_says_that_it_is_an_artefact(transform):
    with pytest.warns(MethodWarning, match="rather than the data"):
        results = PrevalenceMeta([0, 0, 0], [20, 30, 500]).fit("reml", transform)
    assert results.tau2 == 0
    assert math.isnan(results.i2)


@pytest.mark.filterwarnings("ignore::prevmeta.BoundaryWarning")
def test_below_the_false_positive_rate_the_estimate_is_zero_with_a_warning_and_some_width():
    with pytest.warns(AccuracyWarning, match="contradict the stated specificity"):
        results = PrevalenceMeta(4, 150, sensitivity=0.9, specificity=0.9).fit()

    def fall(p):
        return stats.binom.logpmf(4, 150, 0.1) - stats.binom.logpmf(4, 150, 0.1 + 0.8 * p) - FALL

    expected = [0, 0, optimize.brentq(fall, 0, 1)]
    assert list(results.summary_frame().iloc[0, :3]) == pytest.approx(expected, abs=1e-7)
    assert list(results.studies().iloc[0, 3:6]) == pytest.approx(expected, abs=1e-7)


@pytest.mark.filterwarnings("ignore::prevmeta.BoundaryWarning")
def test_too_many_positives_contradict_the_sensitivity():
    with pytest.warns(AccuracyWarning, match="sensitivity in row 1"):
        PrevalenceMeta([50, 148], 150, sensitivity=0.9).fit("glm")


def test_the_binomial_fit_is_right_where_freeman_tukey_fails():
    model = PrevalenceMeta([1, 20, 30], [10, 20000, 30000])
    assert model.fit("glm").predict().item() == pytest.approx(51 / 50010)
    with pytest.warns(MethodWarning, match="harmonic"):
        model.fit("fixed", "freeman_tukey")


def test_a_group_with_no_events_has_an_infinite_coefficient_and_leaves_the_other_alone():
    data = pd.DataFrame({"positives": [5, 9, 0, 0], "total": [50, 60, 40, 60], "group": list("aabb")})
    with pytest.warns(BoundaryWarning, match=r"no finite estimate: group\[T.b\]"):
        results = PrevalenceMeta.from_formula("positives ~ group", data, total="total").fit("glm")
    assert list(results.params) == pytest.approx([math.log(14 / 96), -math.inf])
    assert list(results.bse) == pytest.approx([math.sqrt(1 / 14 + 1 / 96), math.inf])
    frame = results.summary_frame({"group": ["b"]})
    assert list(frame.iloc[0, :3]) == pytest.approx([0, 0, 1 - math.exp(-FALL / 100)], abs=1e-7)
    ratio = stats.chi2_contingency([[14, 96], [0, 100]], correction=False, lambda_="log-likelihood")
    assert results.pvalues["group[T.b]"] == pytest.approx(ratio.pvalue, rel=1e-5)
    with pytest.raises(ValueError, match="finite estimate"):
        results.t_test("group[T.b] = 0")


def test_studies_of_nothing_but_none_and_all_have_no_finite_variance():
    with pytest.warns(ConvergenceWarning, match="no finite estimate"):
        results = PrevalenceMeta([0, 30, 0, 40], [20, 30, 50, 40]).fit()
    assert not results.converged


def test_one_row_a_person_is_logistic_regression():
    rng = np.random.default_rng(3)
    age = rng.normal(size=400)
    simulated = pd.DataFrame({"age": age, "ill": rng.random(400) < special.expit(age - 1)})
    model = PrevalenceMeta.from_formula("ill ~ age", simulated, total=1)
    theirs = sm.Logit(simulated["ill"].astype(float), sm.add_constant(age)).fit(disp=0)
    results = model.fit("glm")
    np.testing.assert_allclose(results.conf_int(method="wald"), theirs.conf_int(), rtol=1e-6)
    assert results.pvalues["age"] == pytest.approx(theirs.llr_pvalue, rel=1e-5)
    with pytest.warns(BoundaryWarning, match="one person"):
        assert model.fit("glmm").tau2 == 0


def test_glm_with_one_test_is_the_rogan_gladen_estimate_of_the_summed_counts():
    results = PrevalenceMeta([30, 55, 41], [200, 300, 250], sensitivity=0.85, specificity=0.95).fit("glm")
    assert results.predict().item() == pytest.approx((126 / 750 - 0.05) / 0.8)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_two_stage_variances_match_the_exact_variance_of_a_large_corrected_study(transform):
    total, rate = 200_000, 0.85 * 0.3 + 0.07 * 0.7
    counts = np.arange(round(total * rate) - 2000, round(total * rate) + 2000)
    p = (counts / total - 0.07) / 0.78
    forms = {"proportion": p, "logit": special.logit(p), "log": np.log(p)}
    values, chances = forms.get(transform, np.arcsin(np.sqrt(p))), stats.binom.pmf(counts, total, rate)
    exact = chances @ (values - chances @ values) ** 2

    model = PrevalenceMeta([round(total * rate)] * 2, total, sensitivity=0.85, specificity=0.93)
    results = model.fit("fixed", transform)
    assert results.predict().item() == pytest.approx(0.3, abs=1e-5)
    assert 2 * results.bse.item() ** 2 == pytest.approx(exact, rel=1e-3)


def test_a_two_stage_fit_names_the_studies_that_it_clips_except_on_the_raw_scale():
    model = PrevalenceMeta([8, 30, 45], 100, specificity=0.9, labels=["A", "B", "C"])
    with pytest.warns(MethodWarning, match="outside 0 to 1 for study 'A'"):
        model.fit("dl")
    rates = np.array([0.08, 0.30, 0.45])
    pooled = np.average((rates - 0.1) / 0.9, weights=1 / (rates * (1 - rates)))
    assert model.fit("fixed", "proportion").params.item() == pytest.approx(pooled)


def test_the_mean_averages_prevalence_over_studies():
    results = PrevalenceMeta([4, 3, 2, 1], [10, 20, 30, 40]).fit()
    spread = stats.norm(results.params.item(), math.sqrt(results.tau2))
    expected = integrate.quad(lambda logit: special.expit(logit) * spread.pdf(logit), -20, 20)[0]
    assert results.summary_frame()["mean"].item() == pytest.approx(expected, rel=1e-9)


def test_studies_show_apparent_and_corrected_prevalence_with_exact_limits():
    table = PrevalenceMeta([30, 80], [200, 300], sensitivity=0.85, specificity=0.95).fit("glm").studies(alpha=0.1)
    exact = stats.binomtest(30, 200).proportion_ci(0.9)
    corrected = [(rate - 0.05) / 0.8 for rate in (0.15, exact.low, exact.high)]
    assert list(table.iloc[0, :6]) == pytest.approx([30, 200, 0.15, *corrected])


def test_p_values_agree_with_the_default_interval():
    results = PrevalenceMeta.from_formula("positives ~ assessment", datasets.load_hannum(), "total").fit()
    for name, pvalue in results.pvalues.items():
        assert results.conf_int(alpha=pvalue).loc[name].abs().min() == pytest.approx(0, abs=1e-5)
