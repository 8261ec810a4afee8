import numpy as np
import pandas as pd
import pytest
from scipy import stats

import prevmeta
from prevmeta import probability_of_zero, sample_size


@pytest.mark.parametrize("pool_size", [1, 10, 40])
def test_the_planned_number_of_tests_gives_the_margin_in_simulation(pool_size):
    tests = sample_size(0.02, 0.001, sensitivity=0.9, specificity=0.98, pool_size=pool_size)
    rate = np.random.default_rng(0).binomial(tests, 0.9 - 0.88 * 0.98**pool_size, 200_000) / tests
    estimate = 1 - ((0.9 - rate) / 0.88) ** (1 / pool_size)
    assert 1.96 * estimate.std() == pytest.approx(0.001, rel=0.01)


@pytest.mark.parametrize(("total", "specificity"), [(1000, 0.8), (10, 0.9), (37, 0.95), (50, 1), (100, 0.93)])
def test_the_chance_of_zero_adds_up_the_counts_whose_estimate_is_zero(total, specificity, quiet):
    counts, accuracy = np.arange(total + 1), {"sensitivity": 0.9, "specificity": specificity}
    zero = prevmeta.TruePrevalence(counts, total, **accuracy).fit().params == 0
    expected = stats.binom.pmf(counts[zero], total, 0.009 + 0.99 * (1 - specificity)).sum()
    assert probability_of_zero(0.01, total, **accuracy) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("method", ["exact", "normal"])
def test_a_perfect_test_at_the_ends_of_the_range_is_certain(method):
    assert probability_of_zero([0, 1], 10, sensitivity=1, specificity=1, method=method).tolist() == [1, 0]


def test_the_result_has_the_shape_of_the_input():
    assert type(sample_size(0.5, 0.05)) is int
    assert sample_size([0.5], 0.05).tolist() == [385]
    assert sample_size(pd.Series({"a": 0.5, "b": 0.2}), 0.05).to_dict() == {"a": 385, "b": 246}


def test_a_margin_too_wide_for_the_approximation_gets_a_warning():
    with pytest.warns(prevmeta.MethodWarning, match="normal approximation fails"):
        sample_size(0.001, 0.01)
    with pytest.warns(prevmeta.MethodWarning, match="Nearly every pool"):
        sample_size(0.1, 0.05, pool_size=25, sensitivity=0.9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"prevalence": 20}, "divide by 100"),
        ({"prevalence": 0}, "leave both results possible"),
        ({"prevalence": np.nan}, "prevalence is nan"),
        ({"margin": 0}, "margin is 0"),
        ({"pool_size": 0}, "pool_size is 0"),
        ({"pool_size": 2.5}, "whole number"),
        ({"pool_size": 5000, "sensitivity": 0.9}, "smaller pools"),
        ({"sensitivity": 0.5, "specificity": 0.5}, "no better than chance"),
        ({"alpha": 5}, "alpha"),
    ],
)
def test_bad_plans(changes, message):
    with pytest.raises(ValueError, match=message):
        sample_size(**{"prevalence": 0.2, "margin": 0.05} | changes)
