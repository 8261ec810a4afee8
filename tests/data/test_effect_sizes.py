import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from prevmeta import DataWarning, MetaAnalysis, effect_sizes

ARMS = {"events": [0, 3], "total": [20, 20], "control_events": [4, 6], "control_total": [20, 20]}
Z = stats.norm.ppf(0.975)


def test_only_the_study_with_a_zero_cell_is_corrected():
    table = effect_sizes("LOG_OR", **ARMS)
    assert list(table.iloc[0]) == pytest.approx([-2.4143, 2.3316], abs=5e-5)
    assert list(table.iloc[1]) == pytest.approx([math.log(3 * 14 / (17 * 6)), 1 / 3 + 1 / 17 + 1 / 6 + 1 / 14])


def test_the_table_keeps_its_rows_and_columns_and_the_summary_learns_the_correction():
    data = pd.DataFrame(ARMS, index=["b", "a"])
    table = effect_sizes("log_or", data, correction=0.25, correction_to="all")
    pd.testing.assert_frame_equal(table[list(ARMS)], data)
    summary = MetaAnalysis("effect", variance="variance", measure="log_or", data=table).fit("fixed").summary()
    assert "0.25 added to each cell of every study" in str(summary)


def test_an_empty_arm_is_left_out_and_listed():
    with pytest.warns(DataWarning, match=r"NaN for row 0 \(total is 0\)"):
        table = effect_sizes("log_or", **ARMS | {"total": [0, 20]})
    with pytest.warns(DataWarning):
        model = MetaAnalysis("effect", variance="variance", data=table)
    assert list(model.excluded.index) == [0]


def test_an_uncorrected_zero_cell_is_never_a_silent_infinity():
    with pytest.warns(DataWarning, match="zero cell is not corrected"):
        assert list(effect_sizes("log_or", correction=0, **ARMS)["effect"].isna()) == [True, False]
    assert effect_sizes("rd", correction=0, **ARMS)["effect"][0] == pytest.approx(-0.2)


def test_replacing_the_callers_own_column_is_flagged():
    with pytest.warns(DataWarning, match="replace effect"):
        effect_sizes("log_or", ARMS | {"effect": ["good", "bad"]})


@pytest.mark.parametrize("total", [30, 100])
def test_anscombes_variance_matches_enumeration_better_than_a_quarter_over_n(total):
    table = effect_sizes("anscombe", events=np.arange(total + 1), total=total)
    assert table["effect"][0] == pytest.approx(math.asin(math.sqrt(0.375 / (total + 0.75))))
    chances = stats.binom.pmf(np.arange(total + 1), total, 0.4)
    exact = chances @ (table["effect"] - chances @ table["effect"]) ** 2
    assert abs(table["variance"][0] - exact) < abs(1 / (4 * total) - exact) / 10


@pytest.mark.parametrize(
    ("measures", "undo"),
    [
        (["log_or", "log_rr", "log_rate", "log"], lambda effect: np.exp(effect - 1)),
        (["rd", "md", "smd", "proportion"], lambda effect: effect),
        (["logit"], lambda effect: 1 / (1 + np.exp(-effect))),
        (["arcsine", "anscombe"], lambda effect: np.sin(effect) ** 2),
        (["fisher_z"], np.tanh),
    ],
)
@pytest.mark.parametrize("alpha", [0.05, 0.1])
def test_a_published_interval_gives_back_its_effect_and_variance(measures, undo, alpha):
    margin = 0.1 * stats.norm.ppf(1 - alpha / 2)
    estimate, lower, upper = undo(np.array([0.4, 0.4 - margin, 0.4 + margin]))
    for measure in measures:
        table = effect_sizes(measure, estimate=estimate, ci_lower=lower, ci_upper=upper, alpha=alpha)
        assert list(table.iloc[0]) == pytest.approx([-0.6 if "log" in measure.split("_") else 0.4, 0.01])


def test_a_published_proportion_gives_the_freeman_tukey_effect_of_its_counts():
    angle, margin = math.asin(math.sqrt(0.3)), Z / math.sqrt(4 * 50)
    limits = {"ci_lower": math.sin(angle - margin) ** 2, "ci_upper": math.sin(angle + margin) ** 2}
    expected = [(math.asin(math.sqrt(15 / 51)) + math.asin(math.sqrt(16 / 51))) / 2, 1 / 202]
    assert list(effect_sizes("freeman_tukey", estimate=0.3, **limits).iloc[0]) == pytest.approx(expected)


def test_a_lopsided_published_interval_is_flagged():
    with pytest.warns(DataWarning, match="far from symmetric.*study 'Lima'"):
        effect_sizes("log_or", estimate=2.0, ci_lower=1.5, ci_upper=27, labels=["Lima"])


MEANS = {"mean": 1, "sd": 1, "total": 9, "control_mean": 0, "control_sd": 1, "control_total": 9}


@pytest.mark.parametrize(
    ("measure", "columns", "message"),
    [
        ("log_rr", ARMS | {"control_events": [4, 25]}, "control_events is 25 for row 1.*control_total, which is 20"),
        ("logit", {"events": [1]}, "total must be given"),
        ("logit", {"events": [1], "n": [5]}, "n cannot be used: 'logit' takes either events, total"),
        ("logit", {"events": [1], "estimate": [0.5]}, "Not both"),
        ("md", MEANS | {"sd": -1}, "sd is -1 for row 0"),
        ("smd", MEANS | {"sd": 0, "control_sd": 0}, "positive in at least one arm"),
        ("smd", MEANS | {"total": 1, "control_total": 2}, "add up to 4"),
        ("log_rate", {"events": 3, "time": 0}, "time is 0 for row 0"),
        ("fisher_z", {"r": 1, "total": 9}, "r is 1 for row 0"),
        ("fisher_z", {"r": 0.5, "total": 3}, "total is 3 for row 0"),
        ("log_or", {"estimate": -0.2, "ci_lower": -0.5, "ci_upper": 0.1}, "estimate is -0.2.*natural scale"),
        ("log_or", {"estimate": 2, "ci_lower": 3, "ci_upper": 1}, "ci_lower is 3.*below ci_upper"),
        ("log_or", {"estimate": 5, "ci_lower": 1, "ci_upper": 3}, "estimate is 5.*between ci_lower and ci_upper"),
        ("logit", {"estimate": 12, "ci_lower": 9, "ci_upper": 16}, "divide by 100"),
    ],
)
def test_impossible_input(measure, columns, message):
    with pytest.raises(ValueError, match=message):
        effect_sizes(measure, **columns)
