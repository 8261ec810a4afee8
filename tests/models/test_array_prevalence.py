import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import prevmeta
from prevmeta import ArrayPrevalence
from prevmeta.designs import Array, Dorfman
from tests.reference import enumeration

ACCURACY = {"sensitivity": 0.9, "specificity": 0.96}


def enumerated_log_likelihood(design, table, dilution):
    def at(p):
        chances = enumeration.array(design.shape, design.master_pool, "none", p, se=0.9, sp=0.96, dilution=dilution)[1]
        return (table * np.log(chances)).sum()

    return at, optimize.minimize_scalar(lambda p: -at(p), bounds=(0.01, 0.5), options={"xatol": 1e-10}).x


def simulated_table(design, dilution):
    runs, table = design.simulate(0.1, 300, dilution=dilution, rng=1, **ACCURACY), np.zeros(np.add(design.shape, 1))
    np.add.at(table, tuple(runs.filter(like="positive_").to_numpy().T), 1)
    return runs, table


DESIGNS = [Array(2, 3), Array(3, 3, master_pool=True), Array(2, 2, 2, master_pool=True)]


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_the_exact_fit_matches_an_enumerated_likelihood(design):
    runs, table = simulated_table(design, None)
    results, (at, peak) = (
        ArrayPrevalence(runs, design, **ACCURACY).fit(),
        enumerated_log_likelihood(design, table, None),
    )
    assert results.params.item() == pytest.approx(peak, rel=1e-6)
    assert results.llf == pytest.approx(at(peak))
    assert [2 * (at(peak) - at(limit)) for limit in results.conf_int().iloc[0]] == pytest.approx(
        [stats.chi2.ppf(0.95, 1)] * 2
    )
    curvature = (2 * at(peak) - at(peak - 1e-4) - at(peak + 1e-4)) / 1e-8
    assert np.ptp(results.conf_int(method="wald").to_numpy()) == pytest.approx(2 * 1.959964 / curvature**0.5, rel=1e-5)
    assert ArrayPrevalence.from_table(table, design, **ACCURACY).fit().params.equals(results.params)


@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_the_simulated_fit_with_dilution_is_within_its_monte_carlo_error(design):
    runs, table = simulated_table(design, 0.3)
    model, peak = (
        ArrayPrevalence(runs, design, dilution=0.3, **ACCURACY),
        enumerated_log_likelihood(design, table, 0.3)[1],
    )
    results = model.fit(rng=0)
    assert results.method == "simulated"
    assert 0 < results.monte_carlo_error < results.bse.item() / 10
    assert results.params.item() == pytest.approx(peak, abs=4 * results.monte_carlo_error)
    assert pickle.loads(pickle.dumps(model)).fit(rng=0).params.equals(results.params)


def test_the_monte_carlo_error_is_the_spread_around_the_exact_estimate(quiet):
    design = Array(4, 5)
    model = ArrayPrevalence(design.simulate(0.1, 100, rng=2, **ACCURACY), design, **ACCURACY)
    fits = [model.fit("simulated", replicates=200, rng=seed) for seed in range(30)]
    errors = np.array([fit.params.item() for fit in fits]) - model.fit().params.item()
    # Thirty errors give their spread to within 13%.
    assert np.sqrt((errors**2).mean()) == pytest.approx(np.mean([fit.monte_carlo_error for fit in fits]), rel=0.4)


@pytest.mark.parametrize("master_pool", [False, True])
@pytest.mark.parametrize("p", [0.0005, 0.02, 0.1])
def test_large_arrays_recover_the_prevalence(p, master_pool):
    design = Array(32, 48, master_pool=master_pool, retest="none")
    results = ArrayPrevalence(design.simulate(p, 2000, rng=0, **ACCURACY), design, **ACCURACY).fit()
    information = prevmeta.optimal_design(p, goal="estimation", candidates=[design], **ACCURACY)[
        "information_per_person"
    ]
    assert results.bse.item() == pytest.approx((2000 * 1536 * information.item()) ** -0.5, rel=0.15)
    assert results.params.item() == pytest.approx(p, abs=4 * results.bse.item())


def test_no_positive_lines_and_all():
    with pytest.warns(prevmeta.BoundaryWarning, match="prevalence of 0"):
        none = ArrayPrevalence([0, 0], Array(32, 48), count=5).fit()
    assert none.summary_frame().iloc[0].tolist() == pytest.approx([0, 0, 1 - np.exp(-1.9207294 / (5 * 1536))])
    with pytest.warns(prevmeta.BoundaryWarning, match="prevalence of 1"):
        every = ArrayPrevalence([[32, 48]] * 3, Array(32, 48)).fit()
    assert 0.05 < every.conf_int().iloc[0, 0] < every.params.item() == every.conf_int().iloc[0, 1] == 1
    with pytest.warns(prevmeta.AccuracyWarning, match="stated specificity"):
        ArrayPrevalence([0, 0], Array(8, 12), count=20, **ACCURACY).fit()


def test_a_crosstab_is_read_by_its_labels():
    data = pd.DataFrame([[1, 1]] * 10 + [[2, 2]] * 5 + [[2, 1]] * 2 + [[4, 3]], columns=["r", "c"])
    crossed = ArrayPrevalence.from_table(pd.crosstab(data["r"], data["c"]), Array(8, 12), **ACCURACY)
    assert crossed.fit().params.equals(ArrayPrevalence(data.to_dict("list"), Array(8, 12), **ACCURACY).fit().params)


def test_a_contaminated_plate_and_an_unused_count_get_warnings():
    with pytest.warns(prevmeta.DataWarning, match="outcome of row 30 is very unlikely"):
        ArrayPrevalence([[0, 0]] * 30 + [[32, 48]], Array(32, 48)).fit()
    with pytest.warns(prevmeta.DataWarning, match="count='count'"):
        ArrayPrevalence({"positive_rows": [1], "positive_columns": [1], "count": [9]}, Array(4, 4))


def test_columns_by_name_and_missing_rows():
    data = pd.DataFrame({"plate": list("abc"), "r": [1, None, 2], "c": [1, 0, 3], "n": [4, 1, 2]})
    with pytest.warns(prevmeta.DataWarning, match="study 'b'"):
        results = ArrayPrevalence(["r", "c"], Array(8, 12), count="n", data=data, labels="plate").fit()
    assert results.params.equals(ArrayPrevalence([[1, 1]] * 4 + [[2, 3]] * 2, Array(8, 12)).fit().params)
    assert results.studies().iloc[0, :2].tolist() == [6, 576]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ArrayPrevalence([[1, 1], [5, 1]], Array(4, 6)), "positive_rows is 5 for row 1, but must not exceed 4"),
        (lambda: ArrayPrevalence([[1, 1], [2, 0]], Array(4, 6)), "for row 1.*when the test is perfect"),
        (lambda: ArrayPrevalence([[1, -1]], Array(4, 6)), "not be negative"),
        (lambda: ArrayPrevalence([[1, 1, 1]], Array(4, 6)), "must have 2.*from_table"),
        (lambda: ArrayPrevalence(Array(4, 4, 4).simulate(0.1, 5), Array(4, 4)), "has 3 columns"),
        (lambda: ArrayPrevalence([[1, 1]], Dorfman(4)), "use GroupTestPrevalence"),
        (lambda: ArrayPrevalence([[1, 1]], Array(4, 6), count=0), "at least one array"),
        (lambda: ArrayPrevalence.from_table(np.ones((6, 5)), Array(4, 6)), "must fit within \\(5, 7\\)"),
        (lambda: ArrayPrevalence.from_table([[3, 0], [0, 0.5]], Array(4, 6)), "table\\[1, 1\\].*whole number"),
        (lambda: ArrayPrevalence([[1, 1]], Array(4, 6), dilution=0.1).fit("exact"), "method='simulated'"),
        (lambda: ArrayPrevalence([[1, 1]], Array(200, 200)).fit(), "only up to 16,384 people"),
        (lambda: ArrayPrevalence([[9, 9]], Array(200, 200)).fit("simulated"), "must be at most"),
        (lambda: ArrayPrevalence([[0, 0], [64, 64]], Array(64, 64), count=[1e6, 1]).fit(), "\\(64, 64\\) of row 1"),
    ],
)
def test_impossible_outcomes_and_limits(call, message):
    with pytest.raises(ValueError, match=message):
        call()
