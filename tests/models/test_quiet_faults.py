"""Inputs that would give a plausible but wrong answer if nothing were said."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from prevmeta import AccuracyWarning, BoundaryWarning, MetaAnalysis, MethodWarning, PrevalenceMeta, effect_sizes


@pytest.mark.parametrize(
    ("measure", "effect"), [("proportion", 12), ("proportion", -0.1), ("log", 0.2), ("rd", 5), ("arcsine", 2)]
)
def test_an_effect_that_its_measure_rules_out_is_an_error(measure, effect):
    with pytest.raises(ValueError, match=f"effect is {effect} for row 1, but must be a possible"):
        MetaAnalysis([0, effect], variance=0.01, measure=measure)


def test_a_fitted_prevalence_that_is_cut_off_is_named():
    data = pd.DataFrame({"x": [2, 4, 60, 90], "group": ["a", "a", "b", "b"]})
    model = PrevalenceMeta.from_formula("x ~ group", data, total=500, specificity=0.99, sensitivity=0.9)
    with pytest.warns(BoundaryWarning, match="outside 0 to 1 for row 0, row 1"):
        model.fit("fixed", "proportion")


def test_a_prediction_that_is_cut_off_is_named():
    data = {"x": [100, 200, 300], "age": [1, 2, 3]}
    results = PrevalenceMeta.from_formula("x ~ age", data, total=1000).fit("fixed", "proportion")
    with pytest.warns(BoundaryWarning, match="for row 2"):
        assert results.predict({"age": [4, np.nan, 12]}).tolist() == pytest.approx([0.4, np.nan, 1], nan_ok=True)


def test_two_stage_logits_warn_of_a_study_just_above_the_false_positive_rate():
    with pytest.warns(MethodWarning, match="within sampling error of 0 or 1 for row 0,"):
        PrevalenceMeta([21, 80, 120], 1000, specificity=0.98).fit("dl")


def test_a_contradiction_is_found_in_one_row_a_person():
    model = PrevalenceMeta([1] * 4 + [0] * 146, 1, sensitivity=0.9, specificity=0.9)
    with pytest.warns(BoundaryWarning), pytest.warns(AccuracyWarning, match="specificity .* taken together"):
        text = model.fit("glm").summary().as_text()
    assert "People" in text
    assert "eterogeneity" not in text


def test_a_covariate_with_decimal_commas_is_not_taken_for_a_factor():
    data = {"y": [0.1, 0.2, 0.3, 0.5, 0.2], "dose": ["0,5", "1,5", "0,5", "1,5", "2"]}
    with pytest.raises(ValueError, match="dose is '0,5' for row 0 .* decimal point"):
        MetaAnalysis.from_formula("y ~ dose", data, variance=0.1)
    assert len(MetaAnalysis.from_formula("y ~ C(dose)", data, variance=0.1).exog_names) == 3


def test_a_level_given_for_alpha_is_refused():
    with pytest.raises(ValueError, match="one minus the level"):
        effect_sizes("log_or", estimate=1, ci_lower=0.5, ci_upper=2, alpha=0.95)


@pytest.mark.parametrize(("term", "hint"), [("factor(year)", r"C\(name\)"), ("I(year^2)", r"\*\* 2")])
def test_habits_from_r_get_a_translation(bcg, term, hint):
    with pytest.raises(ValueError, match=hint):
        MetaAnalysis.from_formula(f"effect ~ {term}", bcg, variance="variance")


def test_a_series_of_new_values_is_a_column(bcg):
    results = MetaAnalysis.from_formula("effect ~ latitude", bcg, variance="variance").fit()
    assert results.predict(bcg["latitude"]).tolist() == pytest.approx(results.fittedvalues.tolist())


def test_a_series_remembers_how_its_effects_were_made(bcg):
    text = MetaAnalysis(bcg["effect"], variance=bcg["variance"]).fit().summary().as_text()
    assert "measure='log_rr' would undo it" in text
    assert "0.5 added" in text


def test_the_summary_prints_the_likelihood_ratio_of_statsmodels(bcg):
    results = PrevalenceMeta.from_formula("treated_events ~ latitude", bcg, total="treated_total").fit("glm", test="t")
    counts = np.column_stack([bcg["treated_events"], bcg["treated_total"] - bcg["treated_events"]])
    peer = sm.GLM(counts, results.model.exog, sm.families.Binomial()).fit()
    (line,) = (line for line in results.summary().as_text().splitlines() if "No effect of" in line)
    assert line.split()[-4:-1] == ["LR", f"{peer.null_deviance - peer.deviance:.2f}", "1"]
