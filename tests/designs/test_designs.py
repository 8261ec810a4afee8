import pickle

import numpy as np
import pytest
from scipy import stats

from prevmeta.designs import Array, Dorfman, Hierarchical, Individual
from tests.reference import enumeration

ACCURACY = {"sensitivity": 0.9, "specificity": 0.96}
DILUTIONS = [None, 0.2, lambda m, n: 0.95 * (m / n) ** 0.3]
RETESTS = ["standard", "intersections", "none"]


def ours(design, p, dilution):
    figures = design.operating_characteristics([0.9, p], dilution=dilution, **ACCURACY).iloc[1].to_dict()
    return figures | {
        "variance": design.estimator_error(p, design.size, dilution=dilution, **ACCURACY)["variance"].item()
    }


@pytest.mark.parametrize("dilution", DILUTIONS)
@pytest.mark.parametrize(
    "design",
    [Individual(), Dorfman(1), Dorfman(7)]
    + [
        Hierarchical(*sizes) for sizes in [(6,), (9, 3, 1), (9, 4, 1), (10, 4), (9, 4), (10, 7, 3, 1), (11, 6, 4, 3, 2)]
    ],
    ids=repr,
)
def test_hierarchical_designs_match_enumeration(design, dilution):
    for p in (0.03, 0.4):
        expected = enumeration.hierarchical(design.sizes, p, se=0.9, sp=0.96, dilution=dilution)
        assert ours(design, p, dilution) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("dilution", DILUTIONS)
@pytest.mark.parametrize("retest", RETESTS)
@pytest.mark.parametrize("master_pool", [False, True])
@pytest.mark.parametrize("shape", [(2, 2), (2, 5), (4, 3), (2, 2, 2), (2, 3, 2)])
def test_arrays_match_enumeration(shape, master_pool, retest, dilution):
    design = Array(*shape, master_pool=master_pool, retest=retest)
    expected, outcomes = enumeration.array(shape, master_pool, retest, 0.13, se=0.9, sp=0.96, dilution=dilution)
    assert ours(design, 0.13, dilution) == pytest.approx(expected, rel=1e-9)
    table = design.outcome_probabilities(0.13, dilution=dilution, rng=0, **ACCURACY)
    # A mean of 10,000 probabilities has a standard error of at most sqrt(mean / 10,000).
    slack = 1e-9 * outcomes if dilution is None else 4 * np.sqrt(outcomes / 10_000)
    assert (np.abs(table - outcomes) <= slack).all()
    assert table.sum() == pytest.approx(1, abs=1e-12)


@pytest.mark.parametrize("dilution", [None, 0.03])
@pytest.mark.parametrize(
    "design",
    [
        Dorfman(60),
        Hierarchical(200, 45, 8, 1),
        Hierarchical(100, 30, 4),
        Array(32, 48, master_pool=True),
        Array(8, 12, retest="intersections"),
        Array(16, 16, master_pool=True, retest="none"),
        Array(4, 5, 6, master_pool=True),
        Array(8, 8, 8, retest="none"),
    ],
    ids=repr,
)
def test_large_designs_match_their_simulators(design, dilution):
    p, test = 0.01, {"dilution": dilution, **ACCURACY}
    runs, exact = design.simulate(p, 20_000, rng=0, **test), design.operating_characteristics(p, **test).iloc[0]
    pairs = [
        (runs["tests"], exact["tests_per_person"]),
        (runs["positives"], exact["apparent_prevalence"]),
        (runs["true_positives"], p * exact["sensitivity"]),
        (runs["false_positives"], (1 - p) * (1 - exact["specificity"])),
    ]
    if dilution is None or len(getattr(design, "shape", ())) < 3:
        squares = (runs["positives"] - design.size * p) ** 2 / design.size
        pairs.append((squares, design.estimator_error(p, design.size, **test)["mse"].item()))
    for counts, expected in pairs:
        assert counts.mean() == pytest.approx(design.size * expected, abs=4 * counts.sem() + 1e-9)


def test_outcomes_of_a_large_array_are_a_distribution_with_binomial_margins():
    table = Array(32, 48).outcome_probabilities(0.02, **ACCURACY)
    assert table.min() >= 0
    for axis, lines, size in ((1, 32, 48), (0, 48, 32)):
        expected = stats.binom.pmf(np.arange(lines + 1), lines, 0.9 - 0.86 * 0.98**size)
        assert table.sum(axis=axis) == pytest.approx(expected, rel=1e-9, abs=1e-15)


@pytest.mark.parametrize(
    ("design", "p", "accuracy", "expected"),
    [
        (Dorfman(10), 0.02, (0.95, 0.98), [0.290122290, 0.9025, 0.996507708]),
        (Hierarchical(18, 6, 1), 0.02, (0.95, 0.98), [0.213071652, 0.857375, 0.998186148]),
        (Hierarchical(16, 8, 4, 1), 0.02, (0.95, 0.98), [0.199361682, 0.81450625, 0.998964110]),
        (Array(7, 7), 0.045, (0.9, 0.99), [0.382380647, 0.756649908, 0.999383939]),
    ],
)
def test_figures_from_bingroup2(design, p, accuracy, expected):
    row = design.operating_characteristics(p, sensitivity=accuracy[0], specificity=accuracy[1]).iloc[0]
    assert row[["tests_per_person", "sensitivity", "specificity"]].tolist() == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "design", [Dorfman(5), Hierarchical(9, 4), Array(3, 4, master_pool=True), Array(2, 3, 3)], ids=repr
)
@pytest.mark.parametrize("test", [{}, ACCURACY, {"dilution": 0.1, **ACCURACY}])
def test_the_ends_of_the_range_are_limits(design, test):
    ends, near = (design.operating_characteristics(p, **test) for p in ([0, 1], [1e-10, 1 - 1e-10]))
    assert ends.notna().all(axis=None)
    shared = ends.columns.drop(["ppv", "npv"])
    assert ends[shared].to_numpy() == pytest.approx(near[shared].to_numpy(), abs=1e-8)
    if not test:
        assert (near[["ppv", "npv"]].to_numpy() > 1 - 1e-6).all()


def test_designs_are_frozen_hashable_values():
    designs = [
        Individual(),
        Dorfman(4),
        Hierarchical(8, 4, 1),
        Array(3, 4),
        Array(3, 4, master_pool=True, retest="NONE"),
    ]
    assert len(set(designs + pickle.loads(pickle.dumps(designs)))) == 5
    assert [eval(repr(design)) for design in designs] == designs
    for design in designs:
        with pytest.raises(AttributeError):
            design.sizes = design.shape = (2, 1)


def test_simulation_repeats_with_its_seed():
    first, second = (Array(4, 5).simulate(0.1, 50, rng=7, **ACCURACY) for _ in range(2))
    assert first.equals(second)
    assert first.columns[-2:].tolist() == ["positive_rows", "positive_columns"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Hierarchical(), "must fall"),
        (lambda: Hierarchical(5, 5, 1), "must fall"),
        (lambda: Hierarchical([8, 4, 1]), "one by one"),
        (lambda: Dorfman(0), "from 1 to 2,048"),
        (lambda: Dorfman(2.5), "whole number"),
        (lambda: Array(5), "two or three numbers"),
        (lambda: Array(1, 5), "from 2 to"),
        (lambda: Array(1000, 1000), "at most 100,000"),
        (lambda: Array(3, 3, retest="all"), "retest is 'all'"),
        (lambda: Array(3, 3, master_pool="no"), "True or False"),
        (lambda: Dorfman(5).operating_characteristics(5), "divide by 100"),
        (lambda: Dorfman(5).operating_characteristics(0.1, sensitivity=0.4, specificity=0.6), "must exceed 1"),
        (lambda: Dorfman(5).operating_characteristics(0.1, dilution=-1), "dilution is -1"),
        (lambda: Dorfman(5).operating_characteristics(0.1, dilution=lambda m, n: n / m + 1), "dilution\\(1, 1\\) is 2"),
        (lambda: Dorfman(5).estimator_error(0.1, 3), "total is 3"),
        (lambda: Dorfman(5).simulate(0.1, 10**9), "replicates"),
        (lambda: Array(200, 200).outcome_probabilities(0.1), "only up to 16,384 people"),
        (lambda: Array(100, 100).outcome_probabilities(0.1, dilution=0.1), "at most"),
        (lambda: Array(20, 20, 20, master_pool=True).operating_characteristics(0.3, dilution=0.1), "Use simulate"),
    ],
)
def test_impossible_designs_and_limits(call, message):
    with pytest.raises(ValueError, match=message):
        call()
