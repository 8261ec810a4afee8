import itertools

import numpy as np
import pandas as pd
import pytest

import prevmeta
from prevmeta import optimal_design
from prevmeta.designs import Array, Dorfman, Hierarchical, Individual
from tests.reference import enumeration

ACCURACY = {"sensitivity": 0.9, "specificity": 0.96}


@pytest.mark.parametrize(
    ("family", "largest", "best", "tests"),
    [
        ("dorfman", 40, Dorfman(11), 0.2034776),
        ("hierarchical", 24, Hierarchical(24, 5, 1), 0.1357039),
        ("array", 20, Array(20, 20), 0.1423848),
    ],
)
def test_the_best_designs_of_bingroup2(family, largest, best, tests):
    row = optimal_design(0.01, family=family, max_pool_size=largest, sensitivity=0.99, specificity=0.99).iloc[0]
    assert (row["design"], row["tests_per_person"]) == (best, pytest.approx(tests, abs=5e-8))


@pytest.mark.parametrize("dilution", [None, 0.1, lambda m, n: 0.95 * (m / n) ** 0.3])
def test_every_ranked_row_is_that_designs_own(dilution, quiet):
    ranked = optimal_design(0.04, max_pool_size=14, dilution=dilution, **ACCURACY)
    own = pd.concat(
        [design.operating_characteristics(0.04, dilution=dilution, **ACCURACY) for design in ranked["design"]]
    )
    assert ranked[own.columns].to_numpy() == pytest.approx(own.to_numpy(), rel=1e-10)
    assert ranked["tests_per_person"].is_monotonic_increasing
    assert len(set(ranked["design"])) == len(ranked) == 1 + 13 + 78 + 13 + 2


def test_floors_on_accuracy():
    assert optimal_design(0.01, min_sensitivity=0.9, **ACCURACY)["design"].tolist() == [Individual()]
    assert optimal_design(0.01, min_sensitivity=0.81, **ACCURACY)["sensitivity"].min() == pytest.approx(0.81)
    assert optimal_design(0.01, min_specificity=0.999, **ACCURACY)["specificity"].min() >= 0.999
    with pytest.raises(ValueError, match="highest sensitivity is 0.9,"):
        optimal_design(0.01, min_sensitivity=0.95, **ACCURACY)


def test_a_winner_that_misses_most_infections_gets_a_warning():
    with pytest.warns(prevmeta.MethodWarning, match="Set min_sensitivity"):
        optimal_design("1%", dilution=0.1, sensitivity="95%")


def information_from(chances_at, p):
    return (((chances_at(p + 1e-6) - chances_at(p - 1e-6)) / 2e-6) ** 2 / chances_at(p)).sum()


def test_information_matches_enumeration():
    test = {"se": 0.9, "sp": 0.96, "dilution": None}

    def pool(p, retested):
        people, weights = enumeration.patterns(4, p)
        positive = enumeration.chance_positive(people, **test)
        alone = enumeration.chance_positive(people.reshape(-1, 1), **test).reshape(people.shape)
        results = [np.where(each, alone, 1 - alone).prod(axis=1) for each in itertools.product([0, 1], repeat=4)]
        return np.array(
            [weights @ (1 - positive), *(weights @ (positive * each) for each in (results if retested else [1]))]
        )

    designs = {
        Hierarchical(4): lambda p: pool(p, False),
        Dorfman(4): lambda p: pool(p, True),
        Array(2, 3, retest="none"): lambda p: enumeration.array((2, 3), False, "none", p, **test)[1],
        Array(3, 3, master_pool=True, retest="none"): lambda p: enumeration.array((3, 3), True, "none", p, **test)[1],
    }
    ranked = optimal_design(0.05, goal="estimation", candidates=designs, test_cost=10, specimen_cost=2, **ACCURACY)
    assert ranked["information_per_cost"].is_monotonic_decreasing
    for row in ranked.itertuples():
        tests = row.design.operating_characteristics(0.05, **ACCURACY)["tests_per_person"].item()
        expected = information_from(designs[row.design], 0.05) / row.design.size / (10 * tests + 2)
        assert row.information_per_cost == pytest.approx(expected, rel=1e-7)


def test_the_best_pool_for_a_perfect_test_holds_1_594_over_the_prevalence():
    """Information per test is x^2 / (exp(x) - 1) for x = -n log(1 - p), which peaks at 1.5936."""
    best = optimal_design(0.01, goal="estimation", family="pools", max_pool_size=400)["design"][0]
    assert best == Hierarchical(round(1.5936 / -np.log(0.99)))
    assert optimal_design(0.01, goal="estimation", test_cost=0, specimen_cost=1)["information_per_cost"][
        0
    ] == pytest.approx(1 / 0.0099)


def test_arrays_are_left_out_of_estimation_with_dilution_and_it_says_so():
    with pytest.warns(prevmeta.MethodWarning, match="Arrays are left out"):
        ranked = optimal_design(0.01, goal="estimation", dilution=0.1, max_pool_size=5)
    assert len(ranked) == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"goal": "screening"}, "goal is 'screening'"),
        ({"family": "pools"}, "For classification, family is 'pools'"),
        ({"goal": "estimation", "family": "hierarchical"}, "For estimation"),
        ({"goal": "estimation", "family": "array", "dilution": 0.1}, "no exact form"),
        ({"goal": "estimation", "min_sensitivity": 0.9}, "for goal='classification'"),
        ({"goal": "estimation", "test_cost": 0}, "both 0"),
        ({"max_pool_size": 10_000}, "from 1 to"),
        ({"family": "hierarchical", "max_pool_size": 2}, "pools so small"),
        ({"candidates": Dorfman(4)}, "list of designs"),
    ],
)
def test_bad_searches(arguments, message):
    with pytest.raises(ValueError, match=message):
        optimal_design(0.01, **arguments)
