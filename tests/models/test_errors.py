"""Each error names the argument, the row, the value and what to do."""

import numpy as np
import pandas as pd
import pytest

from prevmeta import MetaAnalysis, PrevalenceMeta

LABELS = ["Oslo 2020", "Lima 2021", "Pune 2022"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positives": [1, 25, 3]}, "positives is 25 for study 'Lima 2021', but must not exceed total, which is 20"),
        ({"positives": [1, -2, 3]}, "positives is -2 for study 'Lima 2021', but must not be negative"),
        ({"positives": [1, 0.4, 3]}, "positives is 0.4 for study 'Lima 2021', but must be a whole number"),
        ({"positives": [1, "10%", 3]}, "positives is '10%' for study 'Lima 2021', but must be a count"),
        ({"total": [20, 0, 20]}, "positives is 2 for study 'Lima 2021', but must not exceed total, which is 0"),
        ({"total": [20, np.inf, 20]}, "total is inf for study 'Lima 2021', but must be finite"),
        ({"sensitivity": [0.9, 87.8, 0.9]}, "sensitivity is 87.8 for study 'Lima 2021'.*divide by 100"),
        ({"specificity": [1, -0.1, 1]}, "specificity is -0.1 for study 'Lima 2021', but must lie between 0 and 1"),
        ({"sensitivity": [1, 0.3, 1], "specificity": 0.7}, r"sensitivity \+ specificity is 1 for study 'Lima 2021'"),
        ({"sensitivity": 95}, r"is 95 for study 'Oslo 2020' \(the first of 3 such rows\)"),
        ({"total": [20, None, 20], "missing": "raise"}, "total is missing for study 'Lima 2021'"),
        ({"total": [20, 20]}, "total has 2 values, but there are 3 rows"),
        ({"total": None}, "total is None"),
        ({"total": np.nan}, "No study is left.*total is missing"),
        ({"missing": "none"}, "missing is 'none', but must be one of 'drop', 'raise'"),
    ],
)
def test_prevalence_input(change, message):
    with pytest.raises(ValueError, match=message):
        PrevalenceMeta(**{"positives": [1, 2, 3], "total": 20, "labels": LABELS} | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variance": [0.1, 0, 0.1]}, "variance is 0 for row 1, but must be positive"),
        ({"variance": [0.1, 1e-300, 0.1]}, "variance is 1e-300 for row 1.*Change the units"),
        ({"variance": None, "std_error": [1, -1, 1]}, "std_error is -1 for row 1, but must be positive"),
        ({"variance": None}, "exactly one of variance and std_error"),
        ({"std_error": 1}, "exactly one of variance and std_error"),
        ({"effect": [1, -np.inf, 2]}, "effect is -inf for row 1, but must be finite"),
        ({"effect": [1, "0,5", 2]}, "effect is '0,5' for row 1, but must be a number"),
        ({"effect": [], "variance": []}, "no rows"),
        ({"quality": [1, -1, 1]}, "quality is -1 for row 1, but must not be negative"),
        ({"quality": 0}, "quality is 0 for row 0, row 1, row 2"),
        ({"measure": "or"}, "measure is 'or', but must be one of 'log_or'"),
        ({"exog": np.eye(3, 4)}, "4 coefficients but only 3 studies"),
        ({"exog": {"a": [1, 2, 3], "b": [2, 4, 6]}}, "collinear: a, b"),
        ({"exog": {"a": [1, np.inf, 3]}}, "a is inf for row 1"),
        ({"exog": pd.DataFrame({"site": list("uvw")})}, "site is 'u' for row 0.*from_formula"),
    ],
)
def test_meta_analysis_input(change, message):
    with pytest.raises(ValueError, match=message):
        MetaAnalysis(**{"effect": [0.1, 0.9, 2], "variance": 0.1} | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "random"}, "method is 'random', but must be one of 'glmm', 'glm', 'fixed'"),
        ({"transform": "arcsine"}, "'glmm' works on the logit scale alone"),
        ({"test": "knapp_hartung"}, "must be one of 'z', 't'"),
        ({"method": "dl", "correction": 0}, "prevalence is 0 or 1 for row 0"),
        ({"method": "dl", "correction": -1}, "correction is -1"),
        ({"method": "dl", "correction_to": "only0"}, "correction_to is 'only0'"),
    ],
)
def test_prevalence_options(options, message):
    with pytest.raises(ValueError, match=message):
        PrevalenceMeta([0, 5, 9], 20).fit(**options)


def test_t_needs_degrees_of_freedom():
    with pytest.raises(ValueError, match="more studies than coefficients"):
        MetaAnalysis(0.3, variance=0.1).fit(test="knapp_hartung")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda results: results.conf_int(95), "alpha is 95.*0.05"),
        (lambda results: results.studies(alpha="5%"), "alpha is '5%'"),
        (lambda results: results.conf_int(method="profile"), "method is 'profile', but must be 'wald'"),
        (lambda results: results.summary(scale=100), "risk ratio cannot be shown per 100"),
        (lambda results: results.summary(scale=0), "scale is 0"),
        (lambda results: results.tau2_conf_int(), "'fixed' takes tau2 to be 0"),
        (lambda results: results.t_test("altitude = 0"), "coefficients are Intercept, latitude"),
        (lambda results: results.t_test([1, 2, 3]), "coefficients are Intercept, latitude"),
        (lambda results: results.wald_test("latitude = 0, 2 * latitude = 0"), "follows from the others"),
    ],
)
def test_results_arguments(bcg, call, message):
    results = MetaAnalysis.from_formula("effect ~ latitude", bcg, variance="variance", measure="log_rr").fit("fixed")
    with pytest.raises(ValueError, match=message):
        call(results)
