"""Martins, Santos and Felgueiras on estimating prevalence from pools and arrays."""

import numpy as np
import pytest

import prevmeta
from prevmeta.designs import Array, Dorfman

EXAMPLE_3 = {"sensitivity": 0.99, "specificity": 0.99}


@pytest.mark.parametrize(
    ("size", "p", "people", "accuracy", "expected"),
    [
        (4, 0.1, 400, 0.95, [0.0034755, 2.4400e-4, 2.9227e-4]),
        (11, 0.01, 1600, 0.99, [0.00082769, 7.3791e-6, 8.5237e-6]),
    ],
)
def test_dorfmans_error_once_equation_5_counts_infected_pools_that_test_negative(size, p, people, accuracy, expected):
    error = Dorfman(size).estimator_error(p, people, sensitivity=accuracy, specificity=accuracy).iloc[0]
    assert error[["bias", "binomial_mse", "mse"]].tolist() == pytest.approx(expected, rel=2e-5)


def test_the_best_dorfman_sizes():
    best = [prevmeta.optimal_design(p, family="dorfman", max_pool_size=100)["design"][0] for p in (0.1, 0.01, 0.001)]
    assert best == [Dorfman(4), Dorfman(11), Dorfman(32)]


def test_matrix_p0():
    table = Array(2, 2).outcome_probabilities(0.1, sensitivity=0.95, specificity=0.95)
    assert table[0] == pytest.approx([0.535059, 0.068902, 0.002880], abs=5e-7)
    assert table[1:, 1:] == pytest.approx(np.array([[0.2477, 0.0277], [0.0277, 0.0183]]), abs=5e-5)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        (Array(7, 7, master_pool=True), [0.336166, 0.999464, 0.680985]),
        (Array(10, 10, master_pool=True), [0.306485, 0.999107, 0.659641]),
        (Array(10, 10, master_pool=True, retest="none"), [0.188219, 0.912424, 0.729]),  # printed as 0.22 and 0.9990
    ],
)
def test_table_2(design, expected):
    row = design.operating_characteristics(0.045, sensitivity=0.9, specificity=0.99).iloc[0]
    assert row[["tests_per_person", "specificity", "sensitivity"]].tolist() == pytest.approx(expected, abs=5e-7)


def test_example_3():
    table = np.zeros((5, 5))
    table[:3, :3] = [[76, 4, 0], [4, 14, 0], [0, 1, 1]]
    results = prevmeta.ArrayPrevalence.from_table(table, Array(4, 4, retest="none"), **EXAMPLE_3).fit()
    assert results.summary_frame().iloc[0].tolist() == pytest.approx([0.0109974, 0.0065508, 0.0170501], abs=5e-8)


@pytest.mark.parametrize(("side", "p", "accuracy", "bound"), [(2, 0.1, 0.95, 2.65e-4), (4, 0.01, 0.99, 6.49e-6)])
def test_the_exact_estimator_reaches_the_information_bound(side, p, accuracy, bound):
    """The paper's mean squared errors for Examples 2 and 3 are 5.01e-4 and 3.02e-5."""
    design, test = Array(side, side, retest="none"), {"sensitivity": accuracy, "specificity": accuracy}
    information = prevmeta.optimal_design(p, goal="estimation", candidates=[design], **test)["information_per_person"]
    assert 1 / (100 * design.size * information.item()) == pytest.approx(bound, rel=2e-3)
    surveys = design.simulate(p, 100 * 1000, rng=0, **test).filter(like="positive_").to_numpy().reshape(1000, 100, 2)
    estimates = np.array([prevmeta.ArrayPrevalence(each, design, **test).fit().params.item() for each in surveys])
    assert ((estimates - p) ** 2).mean() == pytest.approx(bound, rel=0.15)
